"""Applies the `conflicts` setting, to find the value functions that count under one weighting."""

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
    """The value functions that count under one weighting.

    rows: the inequalities that each of them must meet.
    member: one of them.
    fit: the best fit of any noisy choices, whose limit on the likelihood they must keep too.
    dropped: the answers that were set aside.
    """

    rows: Inequalities
    member: PiecewiseValue
    fit: Fit | None = None
    dropped: Dropped = field(default_factory=Dropped)
    remarks: tuple[Remark, ...] = ()


def screen(formulation: Formulation) -> Admissible:
    """The value functions that count under the fixed weighting. Raises if there are none."""
    return formulation.remembered(_screen)


def _screen(formulation: Formulation) -> Admissible:
    problem = formulation.problem
    if problem.conflicts != "noise":
        return screen_exact(formulation, formulation.rows)

    noisy, hard = formulation.choices_and_others()
    exact = screen_exact(formulation, hard)
    if not len(noisy):
        return exact

    fit = fit_choices(formulation, Choices.of(formulation, noisy), hard)
    if fit.informative:
        return Admissible(hard, fit.v, fit)
    return Admissible(hard, exact.member, remarks=(coin_flip_warning(problem.confidence),))


def screen_exact(
    formulation: Formulation, rows: Inequalities, *, explain: bool = True
) -> Admissible:
    """The value functions that meet inequalities which are taken as exact.

    If there are none, ConflictError names the answers at fault, or under conflicts = "drop" some
    are set aside. Without `explain` neither is tried, and the error comes at once.
    """
    axis = formulation.axis
    may_conflict = len(rows) or axis.shape.slope_ratio or (axis.shape.smooth and axis.ends)
    if not may_conflict and formulation.edits.rely_on(Fact.WHOLE_SHAPE):
        return Admissible(rows, axis.linear())

    lp = Consistency(formulation, rows)
    if lp.agree(lp.answers):
        return Admissible(rows, lp.last_function())
    if not explain:
        raise ConflictError("The answers conflict under this weighting.")

    bounds = [answer for answer in lp.answers if answer not in formulation.problem.answers]
    if not lp.agree(bounds):
        raise conflict_error(formulation, bounds)
    if formulation.problem.conflicts != "drop":
        raise conflict_error(formulation, lp.small_core())
    return _drop_conflicts(formulation, rows, lp)


def _drop_conflicts(formulation: Formulation, rows: Inequalities, lp: Consistency) -> Admissible:
    problem = formulation.problem
    dropped = fewest_to_drop(lp, problem.drop_seconds)
    kept = [answer for answer in lp.answers if answer not in dropped.answers]
    if not lp.agree(kept):
        raise conflict_error(formulation, lp.core(kept))

    proof = "proven fewest" if dropped.proven_fewest else "the fewest found, not proven fewest"
    names = listing((answer.name for answer in dropped.answers), 200)
    remark = warning(
        f"{len(dropped.answers)} of {len(problem.answers)} answers were set aside "
        f"({proof}): {names}.",
        "The result trusts all the rest completely, and setting aside others could give another "
        "number.",
    )
    return Admissible(rows.only(kept), lp.last_function(), dropped=dropped, remarks=(remark,))


def coin_flip_warning(confidence: float) -> Remark:
    return warning(
        f"The choices fit no better than coin flips at {100 * confidence:g}% confidence, so they "
        "say nothing.",
        "The result does without them.",
    )
