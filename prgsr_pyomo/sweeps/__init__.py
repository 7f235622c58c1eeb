"""Sweeps over a grid of settings, and the journal from which one resumes."""
