"""From a `Problem` to DataFrames and Pyomo instances, and what edits to the models allow."""
