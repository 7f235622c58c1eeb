"""What `compare` returns."""

import html

import pandas as pd

from .facts import Facts
from .summary import Words


class Comparison(Facts):
    """Which alternative to take, and what each could cost against the others.

    Attributes
    ----------
    choice : str
        The alternative with the least regret.
    regret : dict
        By name, the most that taking it could cost against another.
    needs, needs_lower : DataFrame
        The most cash that the row needs to be as good as the column: an upper bound, and a lower
        one that preferences attain. They differ by more than `tolerance` only with a warning.
    settled : bool
        Whether the choice is best for every preference that fits.
    cash_equivalents : dict
        By name, the least and the largest sure loss that is as bad.
    likeliest : str or None
        Under noise, the best alternative for the likeliest preferences.
    ruled_out : dict
        Each alternative that is never the best, with one that always matches or beats it.
    break_even : dict
        By cover, the least and the largest premium at which it is just as good as no cover.
    reference : str or None
        The alternative that amounts are counted from; None for zero.
    other_choices : dict
        The choice from another sure reference point, where it differs.
    proven : str
        "both" bounds, or with a learnt weighting just the "lower".
    """

    def __repr__(self) -> str:
        return Words(self).summary()

    def _repr_html_(self) -> str:
        words = Words(self)
        (_, *header), *rows = words.table()
        table = pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], header)
        first, after = (
            "".join(f"<p>{html.escape(text)}</p>" for text in part)
            for part in (words.verdict(), words.small_print())
        )
        headline = f"<strong>{html.escape(words.headline())}</strong>"
        return f"<div>{headline}{first}{table.to_html()}{after}</div>"
