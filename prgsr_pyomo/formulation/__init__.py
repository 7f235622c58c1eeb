"""From a `Problem` to DataFrames, Pyomo instances and solvers."""
