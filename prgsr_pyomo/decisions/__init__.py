"""Least regret among offers, the best holdings, and the best plan of a user's own model."""
