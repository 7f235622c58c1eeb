"""Where floating-point arithmetic stops telling two numbers apart.

Each constant is a share of the numbers compared. What a solver adds is in `solvers.rounding`.
"""

# A stand-in for zero that may be divided by.
TINY = 1e-300
# What a few operations lose.
ARITHMETIC = 1e-14
# What a long sum, or a difference of two sums, loses.
SUMMATION = 1e-12
# Two amounts this close are one breakpoint.
SAME_AMOUNT = 1e-11
# Two results of different computations this close are equal.
SAME_RESULT = 1e-9
# What a slope loses when it is taken from a function's values on a grid.
SLOPE = 1e-7
# The same for a smooth curve near its ends, where it is steep.
STEEP_SLOPE = 1e-5
# The step of a numerical derivative.
STEP = 1e-4
