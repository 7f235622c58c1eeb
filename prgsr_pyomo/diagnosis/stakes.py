"""What `check` says of the amounts that matter for this loss."""

import math
from typing import Any

import numpy as np

from ..admissible.screening import Admissible
from ..amounts import format_amount, size_of_figure
from ..elicitation.ratios import ratio_extremes
from ..formulation import Formulation
from ..modelling.inequalities import Inequalities
from ..results.remarks import more_on_loss_aversion
from ..sets.choose import preference_set


def loss_aversion(form: Formulation, admissible: Admissible, facts: dict[str, Any]) -> str:
    stake = form.problem.value.stake or float(f"{form.size / 2:.2g}")
    facts["stake"] = stake = min(stake, form.axis.beta, -form.axis.alpha)
    # The ratio is the gain's share of v(stake) - v(-stake).
    if regions := preference_set(form.problem).regions(form):
        sides = np.array([[-stake, stake], [-1, 0], [-1, 1]], dtype=float)
        shares = [share for region in regions for share in region.share_range(*sides)]
        least, most = min(shares), max(shares)
    else:
        (least, _), (most, _) = ratio_extremes(form, admissible, (-stake, 0.0, stake))
    zero = form.solver.rounding.slack
    low, high = (max(1 / share - 1, 0.0) if share > zero else math.inf for share in (most, least))
    facts["loss_aversion"] = (low, high)
    shown = format_amount(stake, form.problem.currency)
    if math.isfinite(high):
        return (
            f"A loss of {shown} weighs {format_amount(low, size=0, digits=3)} to "
            f"{format_amount(high, size=0, digits=3)} times as much as that gain."
        )
    unbounded = f"The answers put no upper bound on loss aversion at a stake of {shown}"
    if form.measure.cash_additive:
        return f"{unbounded}, so the risk is the largest loss. {more_on_loss_aversion(form)}"
    if form.lottery.least < 0 < form.lottery.largest:
        return f"{unbounded}. {more_on_loss_aversion(form)}"
    return f"{unbounded}. That has no part in this cash equivalent, whose amounts have one sign."


def _span(form: Formulation, ends: tuple[float, float]) -> str:
    currency, width = form.problem.currency, ends[1] - ends[0]
    # Whole units are kept, as three digits of 100 are.
    sizes = (min(size_of_figure(end, width), 100) for end in ends)
    texts = (
        format_amount(end, currency, size=size, digits=3)
        for end, size in zip(ends, sizes, strict=True)
    )
    return " to ".join(texts)


def amounts_covered(form: Formulation, facts: dict[str, Any]) -> str:
    """Compare the amounts that were asked about with the loss minus its mean."""
    lottery = form.lottery.trimmed if form.problem.is_simulated else form.lottery
    net = form.measure.of(lottery).net(lottery.mean)[0]
    facts["loss_reaches"] = needed = (float(net[0]), float(net[-1]))
    rows: Inequalities = form.rows
    start = "Net of its mean, the" if form.measure.cash_additive else "The"
    span = f"{start} loss runs from {_span(form, needed)}"
    if form.problem.is_simulated:
        span += " but for its rarest years"
    if not len(rows):
        return f"{span}; ask about amounts of that size."
    facts["answers_reach"] = asked = (float(rows.amount.min()), float(rows.amount.max()))
    short = [
        side
        for side, have, need in (("gains", -asked[0], -needed[0]), ("losses", asked[1], needed[1]))
        if need > 0 and have < 0.9 * need
    ]
    verdict = "So the questions used amounts that are large enough for this loss."
    if short:
        verdict = (
            f"They don't reach its largest {' or '.join(short)}, where only the shape of the value "
            "function limits the result."
        )
    return f"{span}, and the answers cover {_span(form, asked)}. {verdict}"
