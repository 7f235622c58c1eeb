"""The interview as a web page, served to this machine alone."""
