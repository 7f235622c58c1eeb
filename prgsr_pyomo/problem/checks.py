"""The checks that refuse settings of different sections which make no sense together."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..data.table import Table
from ..errors import InputError
from ..preferences.measure import MEASURES
from ..preferences.numerics import SAME_RESULT
from ..preferences.value import CONVEX, SHAPES, STRAIGHT
from ..preferences.weighting import least_slope_ratio
from ..words import listing, suggestion
from .known import refuse_own_gains
from .specification import refuse_shortfall_settings

if TYPE_CHECKING:
    from .problem import Problem

# `require` is refused if it would make losses weigh more than this many times as much as gains.
MAX_SLOPE_RATIO = 1e4


def check_preferences(problem: Problem) -> None:
    """Check what is said of the preferences against the measure, the prior and `conflicts`."""
    refuse_own_gains(problem.rank_dependent, problem.gains)
    measure = MEASURES[problem.measure]
    if not measure.cash_additive:
        refuse_shortfall_settings(problem, f"the {measure.title}")
    if problem.candidates:
        _check_candidates(problem)
    if problem.prior:
        _check_prior(problem)
    if problem.known:
        _check_known_value(problem)
    elif problem.acceptance_level:
        _check_value_has_scale(problem)
    if problem.ranges:
        _check_learnt_weighting(problem)
        _check_corners_of_ranges(problem)
    _check_ends_fit_shape(problem)


def _check_candidates(problem: Problem) -> None:
    states_a_function = problem.value.given() or problem.losses.given() or problem.gains.given()
    if states_a_function or problem.rank_dependent:
        raise InputError(
            "Each of the `candidates` has its own value and weighting functions; remove the "
            "problem's."
        )


def _check_prior(problem: Problem) -> None:
    if problem.known:
        raise InputError("`prior` is for an unknown value function, but this one is known.")
    if problem.conflicts != "noise":
        raise InputError(
            "`prior` allows for mistakes, so it does not go with conflicts = "
            f"{problem.conflicts!r}. Remove one of them."
        )
    if not problem.require:
        return
    ranges = problem.ranges
    prior_sets_weighting = ranges.losses != problem.losses or ranges.gains != problem.gains
    if prior_sets_weighting:
        raise InputError(
            "`require` needs a concave weighting, and that of the `prior` is not. Give one."
        )


def _check_known_value(problem: Problem) -> None:
    if problem.conflicts != "raise":
        raise InputError(
            f"conflicts = {problem.conflicts!r} is for an unknown value function. A known one "
            "either fits the answers or doesn't."
        )
    if problem.require:
        raise InputError("`require` restricts an unknown value function, but this is known.")


def _check_value_has_scale(problem: Problem) -> None:
    if not problem.value.ends or problem.is_noisy:
        raise InputError(
            "`acceptance_level` needs a known scale for the value function: give `ends` or a "
            'known function. With `ends`, set conflicts = "raise": under a prior or "noise" the '
            "scale is free."
        )


def _check_learnt_weighting(problem: Problem) -> None:
    if problem.conflicts == "drop":
        raise InputError(
            'conflicts = "drop" does not go with a learnt weighting, because each weighting would '
            'set other answers aside. Use "noise", or give numbers in place of the ranges.'
        )
    if problem.require and not problem.rank_dependent:
        raise InputError(
            "`require` with a learnt weighting would tie the value function to the weighting. "
            "Set `rank_dependent`, or give numbers in place of the ranges."
        )


def _check_corners_of_ranges(problem: Problem) -> None:
    """The weighting must be a valid one at every end of its parameters' ranges."""
    ranges = problem.ranges
    for corner in ranges.corners():
        try:
            losses, _ = ranges.balls(corner)
            if problem.require and losses.turning_point != 1:
                raise InputError("`require` needs a concave weighting of losses.")
        except InputError as error:
            values = ranges.values(corner)
            is_s_shaped = any(name == "gamma" and value > 1 for (_, name), value in values.items())
            advice = "Keep gamma at 1 or below." if is_s_shaped else "Narrow them."
            place = listing(ranges.in_words(corner))
            raise InputError(f"At {place}, an end of the ranges: {error} {advice}") from None


def _check_ends_fit_shape(problem: Problem) -> None:
    """A linear value function has the same slope towards both of its `ends`."""
    value = problem.value
    if not (problem.shape and SHAPES[problem.shape].smooth and value.domain and value.ends):
        return
    gain_slope, loss_slope = np.divide(value.ends, value.domain)
    if not np.isclose(gain_slope, loss_slope, rtol=SAME_RESULT / 10, atol=0):
        raise InputError("No linear value function has these `ends`; remove them.")


def check_answers(problem: Problem) -> None:
    """The likelihood of a noisy choice is defined for two options only."""
    if not problem.is_noisy:
        return
    for answer in problem.answers:
        if len(answer.lotteries) > 2:
            raise InputError(
                f'{answer.name} has over two options, but a prior or "noise" needs pairs. To '
                'take the answers as exact, set conflicts = "raise".'
            )


def required_slope_ratio(problem: Problem) -> float:
    """The lower bound on v'(0+) / v'(0-) that `require` sets, or 0 without `require`.

    It raises an error if the other settings leave no convex measure.
    """
    losses, gains = problem.balls
    if not problem.require:
        return 0.0

    requirement = f"require = {problem.require!r}"
    _check_shape_for_requirement(problem, requirement)
    if problem.wealth:
        raise InputError(f"{requirement} does not go with `wealth`.")
    if problem.require == "coherent" and problem.acceptance_level:
        raise InputError(f"{requirement} does not go with `acceptance_level`.")
    if losses.turning_point != 1 or gains.turning_point != 0:
        raise InputError(
            f"{requirement} needs a concave weighting of losses (turning point 1) and a convex "
            "weighting of gains (turning point 0)."
        )

    if problem.rank_dependent:
        return 1.0
    if losses.radius or gains.radius:
        raise InputError(
            f"{requirement} with separate balls would tie the value function to the weighting. "
            "Set `rank_dependent`, or radius 0."
        )

    ratio = least_slope_ratio(losses.nominal, gains.nominal)
    has_no_kink = SHAPES[str(problem.shape)].smooth
    max_ratio = 1 + SAME_RESULT if has_no_kink else MAX_SLOPE_RATIO
    if ratio > max_ratio:
        raise InputError(
            f"{requirement} can't hold: with these weighting functions losses would have to weigh "
            f"{ratio:.4g} times as much as gains."
        )
    return ratio


def _check_shape_for_requirement(problem: Problem, requirement: str) -> None:
    """A convex measure needs a convex value function, and a coherent one two straight pieces."""
    curvatures = {STRAIGHT}
    if problem.require == "convex":
        curvatures.add(CONVEX)
    shapes = [name for name, shape in SHAPES.items() if {shape.gains, shape.losses} <= curvatures]
    if problem.shape not in shapes:
        raise InputError(f"{requirement} needs one of the shapes {listing(shapes)}.")


def check_alternatives(problem: Problem) -> None:
    """Refuse what can be seen to be wrong with the alternatives without reading their tables."""
    alternatives = problem.alternatives
    reference = problem.reference
    if len(alternatives) == 1 and not problem.has_plans:
        raise InputError(
            "`alternatives` needs at least two. One with no keys is the loss as it is."
        )
    if reference is not None and reference not in alternatives:
        advice = suggestion(reference, alternatives) if alternatives else "There are none."
        raise InputError(f"reference = {reference!r} is not among the `alternatives`. {advice}")
    if problem.capacity and not alternatives:
        raise InputError("`capacity` sets `alternatives` aside, but there are none.")
    if alternatives and problem.columns:
        raise InputError("Give `alternatives` to compare or `columns` to optimise, not both.")

    if problem.has_plans and any(offer.is_cover for offer in alternatives.values()):
        raise InputError("A `plan` can't be compared with a cover, and has no `premium`.")

    has_scenarios = isinstance(problem.prospect, Table) and not problem.is_simulated
    for name, offer in alternatives.items():
        if offer.per == "period" and not problem.has_claims:
            raise InputError(
                f'alternative {name!r}: per = "period" needs the prospect\'s `period`.'
            )
        if offer.column is not None and offer.file is None and not has_scenarios:
            raise InputError(f"alternative {name!r}: `column` needs a table of scenarios.")
