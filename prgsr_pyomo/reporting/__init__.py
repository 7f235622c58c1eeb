"""Summaries, `check`, plots and the report."""
