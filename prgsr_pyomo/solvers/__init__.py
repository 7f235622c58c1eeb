"""The solvers, behind one interface that returns an optimum or raises a named error.

solver.py         `Solver` picks an adapter by name, and a `Session` solves one instance with it
adapter.py        `Adapter`: what the package needs from any solver
highs.py          the adapter for HiGHS, which calls highspy directly
through_pyomo.py  the base of the other adapters: cbc.py, glpk.py, gurobi.py and scip.py
instances.py      what a Pyomo instance asks of a solver, and whether a solution meets it
rounding.py       how far a solver's output may be off
deadline.py       one time limit for all the solves of a call
progress.py       the progress bar

To add a solver, write its adapter in a file of its own, and enter it in `KNOWN` in solver.py.
"""
