"""One interface, an adapter for each solver, and one model of their rounding."""
