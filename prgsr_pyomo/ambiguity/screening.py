"""Applying the `conflicts` setting: from all the answers to the set of value functions to use."""

from dataclasses import dataclass, field

from ..errors import ConflictError
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..preferences.value import PiecewiseValue
from ..remarks import Remark, warning
from ..words import listing
from .consistency import Consistency, Dropped, conflict_error, fewest_to_drop
from .fit import Fit, fit_choices
from .likelihood import Choices


@dataclass(frozen=True)
class Admissible:
    """The inequalities that must hold, the fit of any noisy choices, and one `member`."""

    rows: Inequalities
    member: PiecewiseValue
    fit: Fit | None = None
    dropped: Dropped = field(default_factory=Dropped)
    remarks: tuple[Remark, ...] = ()


def screen(formulation: Formulation) -> Admissible:
    """The value functions that count under a fixed weighting."""
    return formulation.remembered(_screen)


def _screen(formulation: Formulation) -> Admissible:
    problem = formulation.problem
    if problem.conflicts != "noise":
        return agreeing(formulation, formulation.rows)
    choices, rest = formulation.split_noisy()
    hard = agreeing(formulation, rest)
    if not len(choices):
        return hard
    fit = fit_choices(formulation, Choices.of(formulation, choices), rest)
    if fit.informative:
        return Admissible(rest, fit.v, fit)
    return Admissible(rest, hard.member, remarks=(coin_flip_warning(problem.confidence),))


def coin_flip_warning(confidence: float) -> Remark:
    return warning(
        f"The choices fit no better than coin flips at {100 * confidence:g}% confidence, so they "
        "say nothing.",
        "The result does without them.",
    )


def agreeing(formulation: Formulation, rows: Inequalities, *, explain: bool = True) -> Admissible:
    shape = formulation.axis.shape
    may_conflict = len(rows) or shape.slope_ratio or (shape.smooth and formulation.axis.ends)
    if not may_conflict and formulation.edits.rely_on(Fact.WHOLE_SHAPE):
        return Admissible(rows, formulation.axis.linear())
    lp = Consistency(formulation, rows)
    if lp.agree(lp.answers):
        return Admissible(rows, lp.function())
    if not explain:
        raise ConflictError("The answers conflict under this weighting.")
    bounds = [answer for answer in lp.answers if answer not in formulation.problem.answers]
    if not lp.agree(bounds):
        raise conflict_error(formulation, bounds)
    if formulation.problem.conflicts != "drop":
        raise conflict_error(formulation, lp.small_core())
    dropped = fewest_to_drop(lp, formulation.problem.drop_seconds)
    kept = [answer for answer in lp.answers if answer not in dropped.answers]
    if not lp.agree(kept):
        raise conflict_error(formulation, lp.core(kept))
    proof = "proven fewest" if dropped.proven_fewest else "the fewest found, not proven fewest"
    remark = warning(
        f"{len(dropped.answers)} of {len(formulation.problem.answers)} answers were set aside "
        f"({proof}): {listing((answer.name for answer in dropped.answers), 200)}.",
        "The result trusts all the rest completely, and setting aside others could give another "
        "number.",
    )
    return Admissible(rows.only(kept), lp.function(), None, dropped, (remark,))
