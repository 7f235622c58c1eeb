"""The `Result`, its tables and its words."""
