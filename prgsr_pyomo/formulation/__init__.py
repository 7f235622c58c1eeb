"""From a problem to the models' DataFrames and instances, and what a user's edits allow."""
