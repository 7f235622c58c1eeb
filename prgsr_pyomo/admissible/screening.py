"""Applying the `conflicts` setting: from all the answers to the set of value functions to use."""

from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from ..errors import listing
from ..formulation.formulation import Formulation
from ..formulation.rows import Rows
from ..formulation.shortcuts import Shortcut
from ..preferences.value import PiecewiseValue
from .consistency import Consistency, conflict_error
from .drop import Dropped, fewest_to_drop
from .noise import Fit, fit_choices


@dataclass(frozen=True)
class Admissible:
    """The inequalities that must hold, the fit of any noisy choices, and one `member`."""

    rows: Rows
    member: PiecewiseValue
    fit: Fit | None = None
    dropped: Dropped = field(default_factory=Dropped)
    warnings: tuple[str, ...] = ()


_SCREENED: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


def screen(form: Formulation) -> Admissible:
    """Done once for a problem, so that its worst and best case rest on the same answers."""
    form.shortcuts.audit_value()
    key = (form.models.digest, form.solver.name, repr(form.solver.options))
    memo = _SCREENED.setdefault(form.problem, {})
    if key not in memo:
        memo[key] = _screen(form), set(form.models.used)
    admissible, used = memo[key]
    form.models.used |= used
    return admissible


def _screen(form: Formulation) -> Admissible:
    problem = form.problem
    if problem.conflicts != "noise":
        return _agreeing(form, form.rows)
    choices, rest = form.split_noisy()
    hard = _agreeing(form, rest)
    if not len(choices):
        return hard
    fit = fit_choices(form, choices, rest)
    if fit.informative:
        return Admissible(rest, fit.v, fit)
    warning = (
        f"The choices fit no better than coin flips at {problem.confidence:.0%} confidence, so "
        "they say nothing. The result does without them."
    )
    return Admissible(rest, hard.member, warnings=(warning,))


def _agreeing(form: Formulation, rows: Rows) -> Admissible:
    if not (len(rows) or form.axis.slope_ratio) and form.shortcuts.allow(Shortcut.LIGHT_SCREENING):
        return Admissible(rows, form.axis.linear())
    lp = Consistency(form, rows)
    if lp.agree(lp.answers):
        return Admissible(rows, lp.function())
    bounds = [answer for answer in lp.answers if answer not in form.problem.answers]
    if not lp.agree(bounds):
        raise conflict_error(form, bounds)
    if form.problem.conflicts != "drop":
        raise conflict_error(form, lp.small_core())
    dropped = fewest_to_drop(lp, form.problem.drop_seconds)
    kept = [answer for answer in lp.answers if answer not in dropped.answers]
    if not lp.agree(kept):
        raise conflict_error(form, lp.core(kept))
    proof = "proven fewest" if dropped.proven_fewest else "the fewest found, not proven fewest"
    warning = (
        f"{len(dropped.answers)} of {len(form.problem.answers)} answers were set aside ({proof}): "
        f"{listing((answer.name for answer in dropped.answers), 200)}. The result trusts all the "
        "rest completely, and setting aside others could give another number."
    )
    return Admissible(rows.only(kept), lp.function(), None, dropped, (warning,))
