"""The validated `Problem`, its settings, and the problem file that holds them."""
