"""From a problem to its robust risk: the search over cash, the three methods, and the `Result`.

The robust risk is the least cash x with h(x) <= 0, where h(x) is the largest excess of any
admissible preferences. docs/method.md has the mathematics. A solve passes through these files:

solve.py         `solve`, `best_case` and `influence`
find.py          formulates the problem, and hands a method to its ambiguity set
exact.py         the default method; lifted.py and biconvex.py are the paper's two
search.py        the search over x, for which every method evaluates h
value_lp.py      h for fixed weights: an LP in v, kept small by bends.py and ironing.py
ball_lp.py       h for a fixed v: an LP in the weights
bounds.py        bounds from those two LPs, where the worst weights have no closed form
assembly.py      builds the `Result` of result.py
caveats.py       its notes and warnings, with those of tails.py and unasked.py

bands.py and build_model.py solve and show the same models for other purposes.
"""
