"""The tables of a `Result`."""

import numpy as np
import pandas as pd

from ..formulation import Formulation
from ..methods.goal import Found, Goal
from ..preferences.lottery import thinned
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import merged_grid
from .remarks import at_the_extreme

MOST_TABLE_ROWS = 10_000


def value_table(form: Formulation, found: Found) -> pd.DataFrame:
    """v(y) = a_j y + b_j from `left` to `right`. A smooth known function is given by its chords."""
    v = found.incumbent.v
    if isinstance(v, PiecewiseValue):
        knots, values, slopes = v.knots, v.values, v.slopes
    else:
        net = thinned(form.measure.net(found.attained)[0], MOST_TABLE_ROWS)
        extent = np.abs(net).max() or 1.0
        knots = np.union1d(net, extent * np.linspace(-1, 1, 101) ** 3)
        values = v(knots)
        slopes = np.diff(values) / np.diff(knots)
    inner = np.where(knots[:-1] >= 0, 0, 1) + np.arange(len(slopes))
    return pd.DataFrame(
        {
            "left": knots[:-1],
            "right": knots[1:],
            "a_j": slopes,
            "b_j": values[inner] - slopes * knots[inner],
        },
        index=pd.RangeIndex(1, len(knots), name="j"),
    )


def weighting_table(form: Formulation, found: Found) -> pd.DataFrame:
    """Both functions at their knots and the loss's cumulative probabilities, linear between."""
    loss, lottery = found.incumbent.excess.loss, form.lottery
    functions = {"losses": loss.losses, "gains": loss.gains}
    nominals = (ball.nominal for ball in form.balls)
    if form.problem.candidates:
        nominals = (w for w in functions.values())
    functions |= dict(zip(("nominal_losses", "nominal_gains"), nominals, strict=True))
    points = [thinned(p, MOST_TABLE_ROWS) for p in (lottery.above(), lottery.below())]
    points += [w.knots for w in functions.values()]
    points.append(np.array([ball.turning_point for ball in form.balls]))
    if any(w.smooth for w in functions.values()):
        points.append(np.linspace(0, 1, 101))
    p = merged_grid(*points)
    return pd.DataFrame({"p": p, **{name: w(p) for name, w in functions.items()}})


def history_table(form: Formulation, found: Found) -> pd.DataFrame:
    rows = [
        (
            form.in_user_terms(row["x"]),
            row["h"],
            row["h_attained"],
            *sorted(form.in_user_terms(row[end]) for end in ("primal", "dual")),
        )
        for row in found.history
    ]
    columns = ["x", "h", "h_attained", "lower", "upper"]
    return pd.DataFrame(np.array(rows).reshape(-1, len(columns)), columns=columns)


def binding_table(goal: Goal, found: Found) -> pd.DataFrame:
    """The answers in the proof of the dual bound, by their share of its duals."""
    parts = sorted((found.duals or {}).items(), key=lambda item: -item[1])
    if parts and at_the_extreme(goal, found):
        parts = []
    total = sum(part for _, part in parts)
    return pd.DataFrame(
        {"answer": [a.name for a, _ in parts], "share": [part / total for _, part in parts]}
    )
