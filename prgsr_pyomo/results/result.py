"""What a solve returns."""

import html

from .facts import Facts
from .summary import summarise


class Result(Facts):
    """A risk in the user's units, as a loss, with the preferences that give it.

    `lower` and `upper` bound the true value. `risk` is `upper` for the worst case and `lower`
    for the best case, so that the range between the two is never too narrow.
    """

    def __repr__(self) -> str:
        return summarise(self)

    def _repr_html_(self) -> str:
        headline, _, rest = summarise(self).partition("\n")
        return f"<div><strong>{html.escape(headline)}</strong><pre>{html.escape(rest)}</pre></div>"
