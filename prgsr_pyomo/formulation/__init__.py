"""From a problem to instances of the Pyomo models, and what a user's edits to those allow.

Start with formulation.py. Its `Formulation` holds the rest together, for the other folders.

From a problem to DataFrames:

    inequalities.py  the answers as inequalities that are linear in v
    domain.py        choosing the amounts on which v is defined
    axis.py          v's units and breakpoints, and their DataFrames
    cells.py         the cells on which a weighting is linear, and their DataFrames

From DataFrames to an instance:

    sources.py       finding the model files, and telling whether they were edited
    model_files.py   running them, and filling their models
    table_checks.py  checking DataFrames that a user has edited
    reuse.py         keeping an instance from one figure to the next

What an edit allows:

    edits.py         which shortcuts still hold
    inspector.py     the instances on which an edit to v is tested
    value_audit.py   what their rows say about v
    ball_audit.py    what edited rows say about the weighting

options.py holds the keywords of a call, such as the method and the solver.
"""
