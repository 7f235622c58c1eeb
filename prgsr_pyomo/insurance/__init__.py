"""Risks, loss runs, simulated years, covers and quotes."""
