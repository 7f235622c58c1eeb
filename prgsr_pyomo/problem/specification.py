"""Every setting of a problem, and what follows from the settings without reading the loss.

Refusing settings that make no sense together.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ..data import limits
from ..data.answers import Answer, People
from ..data.prospect import is_continuous
from ..data.selection import Label
from ..errors import InputError
from ..insurance.cover import Alternatives
from ..insurance.risks import Risks
from ..preferences.measure import MEASURES
from ..preferences.numerics import SAME_RESULT
from ..preferences.value import CONVEX, SHAPES, STRAIGHT
from ..preferences.weighting import Ball, least_slope_ratio
from ..validation import Count, NonNegative, Number, Positive
from ..words import listing
from .holdings import DecisionSettings
from .known import Preferences, refuse_own_gains
from .ranges import Ranges, under_a_prior
from .settings import Capacity, Value, ValueLike, Weighting, WeightingLike

# The `prior` under which the answers weigh every prior of the model file.
AUTO = "auto"


class Specification(DecisionSettings):
    """`Problem` explains each setting."""

    prospect: Any = None
    risks: Risks = Field(default_factory=dict)
    rate: Label | None = None
    once_in: Label | None = None
    low: Label | None = None
    high: Label | None = None
    column: Label | None = None
    kind: Literal["loss", "payoff"] | None = None
    scale: Positive = 1.0
    samples: Annotated[Count, Field(ge=100, le=limits.SCENARIOS)] | None = None
    seed: Count | None = None
    currency: Annotated[str, Field(max_length=30)] = ""
    floor: Number | None = None
    cap: Number | None = None

    choices: Any = None
    prices: Any = None
    cash_equivalents: Any = None
    person: People = None
    conflicts: Literal["raise", "drop", "noise"] = "raise"
    prior: Annotated[str, Field(min_length=1)] | None = None
    confidence: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    rounding: Annotated[NonNegative, Field(le=1)] = 0.0
    drop_seconds: Positive = 10.0

    value: ValueLike = Value()
    losses: WeightingLike = Weighting()
    gains: WeightingLike = Weighting()
    rank_dependent: bool = False
    candidates: tuple[Preferences, ...] = ()

    measure: Literal[*MEASURES] = "shortfall"  # type: ignore[valid-type]
    alternatives: Alternatives = Field(default_factory=dict)
    quotes: Any = None
    reference: Label | None = None
    capacity: Capacity | None = None
    acceptance_level: Number = 0.0
    wealth: Number = 0.0
    require: Literal["convex", "coherent"] | None = None

    title: Annotated[str, Field(max_length=200)] = ""
    introduction: Annotated[str, Field(max_length=10_000)] = ""

    @property
    def group(self) -> tuple[str, ...]:
        """The members' names, if `person` is a list."""
        return self.person if isinstance(self.person, tuple) else ()

    @property
    def is_simulated(self) -> bool:
        """Whether the years are built from events."""
        return bool(self.risks) or self.rate is not None or self.once_in is not None

    @property
    def has_claims(self) -> bool:
        """Whether the loss is known claim by claim."""
        return self.is_simulated or self.period is not None

    @cached_property
    def ranges(self) -> Ranges:
        """The weighting parameters to learn; empty where the weighting is fixed."""
        turn = 1.0 if self.require else 0.5
        losses, gains = self.losses, self.gains
        if self.prior:
            losses = under_a_prior(losses)
            gains = gains if self.rank_dependent else under_a_prior(gains)
        return Ranges(losses, gains, self.rank_dependent, self.value.known, turn)

    @cached_property
    def balls(self) -> tuple[Ball, Ball]:
        """The balls of weighting functions for losses and for gains, in the middle of any range."""
        return self.ranges.balls(self.ranges.middle)

    @property
    def stated_unit(self) -> tuple[float, str]:
        return self.scale, self.currency

    @property
    def states_a_weighting(self) -> bool:
        sides = self.losses.given() or self.gains.given()
        return bool(sides) or "rank_dependent" in self.model_fields_set

    @property
    def states_a_model(self) -> bool:
        """Whether the settings say how to read the answers. If not, the `prior` is "auto"."""
        of_mistakes = self.model_fields_set & {"prior", "conflicts"}
        return bool(of_mistakes or self.states_a_weighting or self.require or self.known)

    @property
    def shape(self) -> str | None:
        """The setting, or None if it is left to the prior. value.py makes the `Shape` of it."""
        if self.value.shape:
            return self.value.shape
        if self.require:
            return "convex" if self.require == "convex" else "two-slope"
        return None if self.prior else "s-shaped"

    @property
    def known(self) -> bool:
        """Whether the value function is given, alone or among candidates."""
        return self.value.known or bool(self.candidates)

    @property
    def is_noisy(self) -> bool:
        """Whether choices may be mistakes, as they may under any prior."""
        return self.conflicts == "noise"

    @property
    def needs_local_search(self) -> bool:
        """Whether a search picks parameters, for which alone a figure's dual bound is proven."""
        return bool(self.prior or self.ranges)

    @property
    def fully_known(self) -> bool:
        return self.value.known and not (self.ranges or any(ball.radius for ball in self.balls))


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
