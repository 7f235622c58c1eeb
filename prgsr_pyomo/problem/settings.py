"""The groups of settings, shared by Python and the problem file."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from ..errors import InputError
from ..preferences.weighting import FAMILIES
from ..tables.limits import WEIGHTING_CELLS
from ..validation import Count, NonNegative, Number, Positive, Settings

Shape = Literal["s-shaped", "convex", "two-slope", "linear"]


_NUMBER, _RANGE = TypeAdapter(Positive), TypeAdapter(tuple[Positive, Positive])


def _number_or_range(given: Any) -> float | tuple[float, float] | None:
    if given is None:
        return None
    try:
        if not isinstance(given, list | tuple | np.ndarray):
            return float(_NUMBER.validate_python(given))
        low, high = _RANGE.validate_python(tuple(given))
    except ValidationError:
        raise ValueError(
            f"needs a number greater than 0, or a range of two such as [0.3, 1], not {given!r}."
        ) from None
    if low > high:
        raise ValueError(f"the range has its low above its high: {[low, high]}.")
    return (low, high) if low < high else low


Parameter = Annotated[float | tuple[float, float] | None, PlainValidator(_number_or_range)]


class Weighting(Settings):
    """A nominal probability weighting function and the ball around it.

    Give a `family` with `gamma` (and `delta`), a `table` with columns p and w, or a `function`.
    A range such as (0.3, 1) in place of `gamma` or `delta` is learnt from the answers.
    `cells` makes the curve piecewise linear; `metric` weighs each cell in the ball's distance.
    """

    family: Literal["identity", *FAMILIES] | None = None  # type: ignore[valid-type]
    gamma: Parameter = None
    delta: Parameter = None
    table: Any = None
    function: Callable[..., Any] | None = None
    cells: Annotated[Count, Field(ge=1, le=WEIGHTING_CELLS)] | None = None
    turning_point: Annotated[Number, Field(ge=0, le=1)] | None = None
    radius: NonNegative = 0.0
    metric: tuple[Positive, ...] | None = None

    @property
    def learnt(self) -> bool:
        return isinstance(self.gamma, tuple) or isinstance(self.delta, tuple)

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if sum(source is not None for source in (self.family, self.table, self.function)) > 1:
            raise InputError("give only one of a family, a table and a function.")
        if self.family in (None, "identity"):
            self._refuse(("gamma", "delta"), "needs a `family` that has it")
        elif self.gamma is None:
            raise InputError(f"the {self.family} family needs `gamma`.")
        elif not FAMILIES[self.family][1] and self.delta not in (None, 1):
            raise InputError(f"the {self.family} family has no `delta`.")
        return self


FAMILY_KEYS = {
    "power": ("loss_exponent", "gain_exponent", "loss_aversion"),
    "exponential": ("loss_rate", "gain_rate", "loss_aversion"),
    "piecewise-linear": ("points",),
    None: (),
}


class Value(Settings):
    """What is known of the value function, in loss terms.

    Either describe a set (`shape`, `domain`, `ends`, `loss_aversion_bounds` at a `stake`), or
    name one function: a `family` with its parameters, or a Python `function`.
    """

    shape: Shape | None = None
    domain: tuple[Number, Number] | None = None
    ends: tuple[Number, Number] | None = None
    loss_aversion_bounds: tuple[NonNegative, Annotated[float, Field(gt=0)]] | None = None
    stake: Positive | None = None
    family: Literal["power", "exponential", "piecewise-linear"] | None = None
    loss_exponent: Positive | None = None
    gain_exponent: Positive | None = None
    loss_rate: Number | None = None
    gain_rate: Number | None = None
    loss_aversion: Positive | None = None
    points: tuple[tuple[Number, Number], ...] | None = None
    function: Callable[..., Any] | None = None

    @property
    def known(self) -> bool:
        return self.family is not None or self.function is not None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.family and self.function:
            raise InputError("give a family or a function, not both.")
        others = {key for keys in FAMILY_KEYS.values() for key in keys}
        others -= set(FAMILY_KEYS[self.family])
        owner = f"the {self.family} family" if self.family else "a value function without `family`"
        self._refuse(tuple(sorted(others)), f"is not a parameter of {owner}")
        if self.known:
            unknowns = ("shape", "domain", "ends", "loss_aversion_bounds", "stake")
            self._refuse(unknowns, "describes an unknown value function, but this one is known")
        if self.family == "piecewise-linear" and not self.points:
            raise InputError("the piecewise-linear family needs `points`, as [loss, value] pairs.")
        if self.ends and not self.domain:
            raise InputError("`ends` needs `domain`: they are the values at its two ends.")
        for name, pair in (("domain", self.domain), ("ends", self.ends)):
            if pair and not pair[0] < 0 < pair[1]:
                raise InputError(f"`{name}` must run from below 0 to above 0, not {list(pair)}.")
        if (self.loss_aversion_bounds is None) != (self.stake is None):
            raise InputError("`loss_aversion_bounds` and `stake` go together.")
        if (bounds := self.loss_aversion_bounds) and bounds[0] > bounds[1]:
            raise InputError(f"`loss_aversion_bounds` has its low above its high: {list(bounds)}.")
        return self


def _from_callable(given: Any) -> Any:
    return {"function": given} if callable(given) else {} if given is None else given


ValueLike = Annotated[Value, BeforeValidator(_from_callable)]
WeightingLike = Annotated[Weighting, BeforeValidator(_from_callable)]
