"""The `prgsr` command.

`prgsr --help` must be quick, so each command imports the numerical stack only when it runs.
"""
