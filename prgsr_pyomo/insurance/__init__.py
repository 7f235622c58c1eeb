"""Insurance losses: risks and loss runs, the years simulated from them, covers and quotes."""
