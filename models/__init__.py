"""The Pyomo models. Edit them here, or copy them with `prgsr models DIR`.

data.py         the sets and parameters that the DataFrames fill
value.py        the constraints on the value function; every method uses them
weighting.py    the constraints on a weighting function; every method uses them
biconvex.py     the program of Theorem 4.1
lifted.py       its lifted LP
exact.py        the LP in the value function, for fixed weights
ball.py         the LP in the weights, for a fixed value function
consistency.py  whether a strictly increasing value function fits the answers
noise.py        the likelihood-ratio set of a logit chooser
prior.py        the priors on preferences, and their block beside the likelihood
ratio.py        the range of a ratio of value differences
decision.py     the holdings that `optimise` may choose
"""
