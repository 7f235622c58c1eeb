"""The methods that find a risk, and the search that they share."""
