"""The preferences that fit: one protocol, with a class for each kind of knowledge."""
