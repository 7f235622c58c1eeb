"""The search over cash, the three methods, and the `Result`."""
