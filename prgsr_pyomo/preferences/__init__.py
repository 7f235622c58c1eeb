"""Lotteries, value and weighting functions, and the measures of risk that they define.

Nothing here calls a solver or reads a file. Every amount is a loss, so a gain is negative.
"""
