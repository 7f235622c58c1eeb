"""The problem that `prgsr example` writes."""
