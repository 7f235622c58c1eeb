"""The model files, and the DataFrames from which their models are instantiated."""
