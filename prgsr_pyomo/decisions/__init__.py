"""Choosing the holdings with the least robust risk."""
