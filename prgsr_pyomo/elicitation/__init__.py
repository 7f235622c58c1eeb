"""Diagnosing answers and choosing questions."""
