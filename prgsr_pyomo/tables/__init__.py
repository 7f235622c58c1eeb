"""Files, workbooks and frames to a `Table` and back. Knows nothing of risk."""
