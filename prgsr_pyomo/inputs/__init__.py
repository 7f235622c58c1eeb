"""From files and DataFrames to a validated `Problem`, in loss terms."""
