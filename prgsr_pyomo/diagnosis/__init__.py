"""`check`: whether the answers agree, and what they can tell about this loss."""
