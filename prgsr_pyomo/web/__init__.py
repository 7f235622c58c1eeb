"""Holds the interview as a web page, which is served to this machine alone.

`server` runs the routes, `guard` refuses foreign requests, and `page` holds what the page does.
"""
