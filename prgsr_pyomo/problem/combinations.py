"""Refusing settings that make no sense together."""

from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from ..precision import SAME_RESULT
from ..preferences.measure import MEASURES
from ..preferences.shape import CONVEX, SHAPES, STRAIGHT
from ..preferences.weighting import least_slope_ratio
from ..reading.answers import Answer
from ..reading.prospect import is_continuous
from ..words import listing
from .known import refuse_own_gains
from .specification import Specification


def check_loss(problem: Specification) -> None:
    """Each kind of loss refuses the settings of the others."""

    def refuse(keys: str, reason: str) -> None:
        for key in (key for key in keys.split() if getattr(problem, key) is not None):
            raise InputError(f"`{key}` {reason}.")

    of_tables = "column columns weight period periods missing leave_out as_is rate once_in"
    if problem.prospect is None and not problem.risks:
        raise InputError("prospect: give one list of amounts, a table, or `risks` in its place.")
    if problem.risks:
        refuse("prospect", "and `risks` both give the loss. Keep one")
        refuse(f"{of_tables} kind low high", "is for the prospect's table, not for `risks`")
        refuse("floor cap", "is for a distribution. Each of the `risks` takes its own `cap`")
    elif is_continuous(problem.prospect):
        refuse(of_tables, "is for a table, not for a distribution or a sampler")
    elif problem.is_simulated:
        refuse("columns weight period periods floor cap", "does not go with `rate` or `once_in`")
        if problem.rate is not None:
            refuse("once_in", "and `rate` both say how often an event comes. Keep one")
        if (problem.low is None) != (problem.high is None):
            raise InputError("`low` and `high` go together.")
        if problem.low is not None:
            refuse("column", "does not go with `low` and `high`")
        if problem.kind == "payoff":
            raise InputError('Events with a `rate` are losses, not of the kind "payoff".')
    else:
        refuse("samples seed floor cap", "is for a distribution or a sampler, not for a table")
    if not problem.is_simulated:
        refuse("low high", "is for a table of events, and needs `rate` or `once_in`")


def check(problem: Specification) -> None:
    refuse_own_gains(problem.rank_dependent, problem.gains)
    if not (measure := MEASURES[problem.measure]).cash_additive:
        refuse_shortfall_settings(problem, f"the {measure.title}")
    value = problem.value
    if problem.candidates:
        stated = value.given() or problem.losses.given() or problem.gains.given()
        if stated or problem.rank_dependent:
            raise InputError(
                "Each of the `candidates` has its own value and weighting functions; remove the "
                "problem's."
            )
    if problem.prior:
        _check_prior(problem)
    if value.known or problem.candidates:
        if problem.conflicts != "raise":
            raise InputError(
                f"conflicts = {problem.conflicts!r} is for an unknown value function. A known one "
                "either fits the answers or doesn't."
            )
        if problem.require:
            raise InputError("`require` restricts an unknown value function, but this is known.")
    elif problem.acceptance_level and (not value.ends or problem.is_noisy):
        raise InputError(
            "`acceptance_level` needs a known scale for the value function: give `ends` or a "
            'known function. With `ends`, set conflicts = "raise": under a prior or "noise" the '
            "scale is free."
        )
    if problem.ranges:
        _check_ranges(problem)
    if problem.shape and SHAPES[problem.shape].smooth and value.domain and value.ends:
        left, right = np.divide(value.ends, value.domain)
        if not np.isclose(left, right, rtol=SAME_RESULT / 10, atol=0):
            raise InputError("No linear value function has these `ends`; remove them.")


def refuse_shortfall_settings(problem: Specification, figure: str) -> None:
    instead = {
        "acceptance_level": "Remove it.",
        "wealth": "To count from another point, take that amount off the loss.",
        "require": "To restrict the value function, set its `shape`.",
    }
    for key, advice in instead.items():
        if getattr(problem, key):
            raise InputError(f"`{key}` is for the shortfall risk, not for {figure}. {advice}")


def _check_prior(problem: Specification) -> None:
    if problem.known:
        raise InputError("`prior` is for an unknown value function, but this one is known.")
    if problem.conflicts != "noise":
        raise InputError(
            f"`prior` allows for mistakes, so it does not go with conflicts = "
            f"{problem.conflicts!r}. Remove one of them."
        )
    if problem.require and (problem.ranges.losses, problem.ranges.gains) != (
        problem.losses,
        problem.gains,
    ):
        raise InputError(
            "`require` needs a concave weighting, and that of the `prior` is not. Give one."
        )


def _check_ranges(problem: Specification) -> None:
    ranges = problem.ranges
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
    for corner in ranges.corners():
        try:
            losses, _ = ranges.balls(corner)
            if problem.require and losses.turning_point != 1:
                raise InputError("`require` needs a concave weighting of losses.")
        except InputError as error:
            at, values = listing(ranges.in_words(corner)), ranges.values(corner)
            s_shaped = any(name == "gamma" and x > 1 for (_, name), x in values.items())
            advice = "Keep gamma at 1 or below." if s_shaped else "Narrow them."
            raise InputError(f"At {at}, an end of the ranges: {error} {advice}") from None


def check_answers(problem: Specification, answers: Iterable[Answer]) -> None:
    if problem.is_noisy:
        for answer in answers:
            if len(answer.lotteries) > 2:
                raise InputError(
                    f'{answer.name} has over two options, but a prior or "noise" needs pairs. To '
                    'take the answers as exact, set conflicts = "raise".'
                )


def slope_ratio(problem: Specification) -> float:
    """The bound on v'(0+) / v'(0-) that makes the measure convex, after checking the rest."""
    losses, gains = problem.balls
    if not problem.require:
        return 0.0
    asked = f"require = {problem.require!r}"
    allowed = {STRAIGHT, CONVEX} if problem.require == "convex" else {STRAIGHT}
    shapes = [name for name, shape in SHAPES.items() if {shape.gains, shape.losses} <= allowed]
    if problem.shape not in shapes:
        raise InputError(f"{asked} needs one of the shapes {listing(shapes)}.")
    if problem.wealth or (problem.require == "coherent" and problem.acceptance_level):
        key = "wealth" if problem.wealth else "acceptance_level"
        raise InputError(f"{asked} does not go with `{key}`.")
    if losses.turning_point != 1 or gains.turning_point != 0:
        raise InputError(
            f"{asked} needs a concave weighting of losses (turning point 1) and a convex "
            "weighting of gains (turning point 0)."
        )
    if problem.rank_dependent:
        return 1.0
    if losses.radius or gains.radius:
        raise InputError(
            f"{asked} with separate balls would tie the value function to the weighting. "
            "Set `rank_dependent`, or radius 0."
        )
    ratio = least_slope_ratio(losses.nominal, gains.nominal)
    if ratio > (1 + SAME_RESULT if SHAPES[str(problem.shape)].smooth else 1e4):
        raise InputError(
            f"{asked} can't hold: with these weighting functions losses would have to weigh "
            f"{ratio:.4g} times as much as gains."
        )
    return ratio
