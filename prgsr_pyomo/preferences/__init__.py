"""Lotteries, weighting and value functions, and their risk. No solver and no files."""
