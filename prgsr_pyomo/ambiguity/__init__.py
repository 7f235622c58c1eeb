"""The ambiguity sets: the preferences that are listed, fit exactly, or are likely enough."""
