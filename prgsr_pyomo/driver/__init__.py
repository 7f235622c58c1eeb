"""From a `Problem` to a `Result`: what users call."""
