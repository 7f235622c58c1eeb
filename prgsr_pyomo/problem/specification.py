"""Every setting of a problem, and what follows from the settings without reading the loss."""

from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from ..preferences.ball import Ball
from ..preferences.measure import MEASURES
from ..reading.labels import Label
from ..reading.people import People
from ..reading.risks import Risks
from ..tables import limits
from ..validation import Count, NonNegative, Number, Positive
from .alternatives import Alternatives
from .holdings import DecisionSettings
from .known import Preferences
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
