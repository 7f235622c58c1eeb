"""The `prgsr` command. Commands import the numerical stack only when they run."""
