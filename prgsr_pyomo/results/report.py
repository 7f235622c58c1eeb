"""From the bounds that a method found to the tables and remarks of a `Result`."""

import numpy as np
import pandas as pd

from ..admissible.screening import Admissible
from ..formulation import Formulation
from ..methods.goal import Found, Goal, Incumbent
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Lottery, thinned
from ..preferences.shortfall import shortfall_risk
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import merged_grid
from ..reading.prospect import TRACE
from .summary import amount

MOST_TABLE_ROWS = 10_000
RESAMPLES = 50
FEW_CHOICES = 60


def value_table(form: Formulation, found: Found) -> pd.DataFrame:
    """v(y) = a_j y + b_j from `left` to `right`. A smooth known function is given by its chords."""
    v = found.incumbent.v
    if isinstance(v, PiecewiseValue):
        knots, values, slopes = v.knots, v.values, v.slopes
    else:
        net = thinned(form.net_losses(found.attained), MOST_TABLE_ROWS)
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
    loss, lottery = found.incumbent.loss, form.lottery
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


def at_the_extreme(goal: Goal, found: Found) -> bool:
    form = goal.form
    end = form.lottery.spread if goal.direction > 0 else 0.0
    plain = form.lottery.spread > 0 and not form.acceptance.level
    return plain and abs(found.primal - end) <= goal.tolerance


def links_gains_with_losses(form: Formulation, admissible: Admissible) -> bool:
    """Whether anything compares the two sides of the value function."""
    sets = [admissible.rows, *([admissible.fit.choices.rows] if admissible.fit else [])]
    mixed = any(len(np.intersect1d(r.row[r.amount > 0], r.row[r.amount < 0])) for r in sets)
    return mixed or form.axis.ends is not None or form.axis.shape == "linear"


def more_on_loss_aversion(form: Formulation) -> str:
    """How to bound loss aversion, short of advising a setting that is in use."""
    value = form.problem.value
    advice = "Add choices between lotteries with both a gain and a loss (`prgsr ask`)"
    if not value.loss_aversion_bounds:
        return f"{advice}, or set `loss_aversion_bounds` and `stake`."
    if np.isinf(value.loss_aversion_bounds[1]):
        return f"{advice}, or give loss aversion a finite upper bound."
    return f"{advice}, at stakes as large as the loss's."


def remarks(goal: Goal, found: Found, admissible: Admissible | None) -> list[str]:
    """Notes on what drives a worst case that may surprise."""
    form = goal.form
    if goal.direction < 0 or not form.lottery.spread:
        return []
    if admissible and at_the_extreme(goal, found):
        why = "they don't rule out preferences under which no gain makes up for a loss this size"
        if not links_gains_with_losses(form, admissible):
            why = "none weighs a gain against a loss, so loss aversion has no bound"
        why = f"the answers say too little: {why}" if len(form.rows) else "there are no answers yet"
        return [f"The risk is just the largest loss, because {why}. {more_on_loss_aversion(form)}"]
    weight = found.incumbent.loss.tail[-2]
    chance = form.lottery.masses[-1] / form.lottery.masses.sum()
    nominal = form.balls[0].nominal(np.array([chance]))[0]
    if form.balls[0].radius and weight > 2 * nominal:
        return [
            f"The worst-case weighting puts {weight:.3g} on the largest loss alone, against "
            f"{nominal:.2g} at radius 0. With a heavy tail that one outcome can dominate the risk."
        ]
    return []


def answer_remarks(form: Formulation, admissible: Admissible | None) -> list[str]:
    """Notes on answers that say less than they seem to."""
    notes = []
    fixed = admissible.fit if admissible and not form.problem.ranges else None
    if fixed and fixed.least < 0.01:
        notes.append(
            "No choice contradicts another, so nothing measures how often this person errs. The "
            "range all but trusts every choice, and may hold the true risk less often than stated."
        )
    elif fixed and len(fixed.choices.rows) < FEW_CHOICES:
        notes.append(
            "With so few choices and a fixed weighting, the range holds the true risk less often "
            "than stated. A learnt weighting allows for that."
        )
    extent = np.abs(form.rows.amount).max(initial=0) if admissible else 0
    if 0 < extent < form.lottery.spread / 20:
        notes.append(
            f"The answers involve amounts up to {amount(extent, 0)}, but the loss has a range of "
            f"{amount(form.lottery.spread, 0)}. Check that their units agree; past the answers, "
            "only the shape of the value function limits the result."
        )
    return notes


def beyond_the_sample(goal: Goal, found: Found, admissible: Admissible | None) -> list[str]:
    """A warning if a continuous loss's risk rests on an end that the sample doesn't reach."""
    form, d = goal.form, goal.direction
    assert form.problem.reading.support
    end = form.problem.reading.support[d > 0]
    if d * (end - form.in_user_terms(form.lottery.spread * (d > 0))) <= goal.tolerance:
        return []
    # Past the answers' largest amount, a convex v may be as steep as it likes.
    steep = admissible is not None and d > 0 and form.axis.shape == "convex"
    steep = steep and end - form.in_user_terms(found.dual) > form.rows.amount.max(initial=0)
    if not (steep or at_the_extreme(goal, found)):
        return []
    return [
        "The result rests on the sample's most extreme draws, so it moves on as the sample grows. "
        f"The true value may lie anywhere from it to the distribution's end at {end:g}."
    ]


def sampling_error(goal: Goal, found: Found) -> float:
    """A bootstrap of the worst-case preferences' own risk.

    To first order the robust risk moves as that of its maximiser does, so no model is solved.
    """
    form, incumbent = goal.form, found.incumbent
    problem, lottery = form.problem, form.lottery
    rng = np.random.default_rng(problem.seed or 0)
    risks = []
    for _ in range(RESAMPLES):
        masses = np.where(lottery.masses < 1, TRACE, 0.0)
        masses += rng.poisson(lottery.masses)
        resample = Lottery(lottery.losses[masses > 0], masses[masses > 0])
        loss = WeightedLottery(resample, incumbent.loss.losses, incumbent.loss.gains)
        if problem.value.known or problem.candidates:
            risks.append(shortfall_risk(loss, incumbent.v, form.acceptance))
        else:
            risks.append(goal.own_risk(Incumbent(incumbent.v, loss)))
    return float(np.std(risks, ddof=1))
