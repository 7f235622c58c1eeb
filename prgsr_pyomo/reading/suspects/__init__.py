"""The tests for a misread table. Each yields doubts, which `selection.refuse` makes one error of.

Add no test unless it replaces one, and none that misfires on ordinary tables. Where headers are
listed, it is best that an unknown one leads to a refusal and not to a figure.
"""
