"""Choosing among alternatives by least regret."""
