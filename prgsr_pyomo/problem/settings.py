"""The settings of a weighting, a value function and a capacity, in Python or in a file."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..data.limits import MAX_WEIGHTING_CELLS
from ..errors import InputError
from ..preferences.value import SHAPES
from ..preferences.weighting import FAMILIES
from ..validation import Count, NonNegative, Number, Positive, Settings, needs

# The parameters of each family of value functions.
FAMILY_KEYS = {
    "power": ("loss_exponent", "gain_exponent", "loss_aversion"),
    "exponential": ("loss_rate", "gain_rate", "loss_aversion"),
    "piecewise-linear": ("points",),
}
# The settings that describe a set of value functions, and not a known one.
UNKNOWN_VALUE_KEYS = ("shape", "domain", "ends", "loss_aversion_bounds", "stake")


def _array_as_tuple(given: object) -> object:
    """Without this, an array of one number would pass for that number."""
    if isinstance(given, np.ndarray):
        return tuple(given)
    return given


def _check_range(given: float | tuple[float, float]) -> float | tuple[float, float]:
    """Refuse a range that runs backwards. One whose ends are equal is a number."""
    if not isinstance(given, tuple):
        return given
    low, high = given
    if low > high:
        raise ValueError(f"the range has its low above its high: {[low, high]}.")
    if low == high:
        return low
    return given


# A parameter of a weighting's family: a number, or a range in which it is learnt.
Parameter = Annotated[
    Positive | tuple[Positive, Positive],
    BeforeValidator(_array_as_tuple),
    needs("a number greater than 0, or a range of two such as [0.3, 1]"),
    AfterValidator(_check_range),
]


class Weighting(Settings):
    """A probability weighting function `w`, and the doubt about it.

    Give one of `family`, `table` and `function`. With none, chances count at face value.

    Parameters
    ----------
    family : {"identity", "log-odds", "tversky-kahneman", "prelec", "power", "tail"}, optional
        A family of curves. docs/formats.md has their formulas.
    gamma : float or pair, optional
        Bends the family's curve. A range such as (0.3, 1) is learnt from the answers.
    delta : float or pair, default 1
        Raises a "log-odds" curve, and lowers a "prelec" one. A range is learnt too.
    straight_below : float, optional
        Below this chance a family's curve runs straight to zero.
    table : DataFrame or path, optional
        Points of the curve, in the columns `p` and `w`.
    function : callable, optional
        The curve, rising from `w(0) = 0` to `w(1) = 1`.
    cells : int, optional
        Makes the curve piecewise linear on this many equal intervals of chances.
    turning_point : float, optional
        The chance at which slopes stop falling and start to rise. By default, the inflection.
    radius : float, default 0
        Every weighting within this distance counts too. At 0.1, no weight moves by over 0.05.
    metric : sequence of float, optional
        The weight of each cell in that distance. By default 1.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> wary = pr.Weighting(family="prelec", gamma=0.65)
    >>> one_in_100 = {"loss": [0, 1000], "probability": [0.99, 0.01]}
    >>> round(pr.solve(pr.Problem(one_in_100, value={"family": "power"}, losses=wary)).risk)
    64
    """

    family: Literal["identity", *FAMILIES] | None = None  # type: ignore[valid-type]
    gamma: Parameter | None = None
    delta: Parameter | None = None
    straight_below: Annotated[NonNegative, Field(le=0.001)] | None = None
    table: Any = None
    function: Callable[..., Any] | None = None
    cells: Annotated[Count, Field(ge=1, le=MAX_WEIGHTING_CELLS)] | None = None
    turning_point: Annotated[Number, Field(ge=0, le=1)] | None = None
    radius: NonNegative = 0.0
    metric: tuple[Positive, ...] | None = None

    @property
    def learnt(self) -> bool:
        """Whether a parameter is a range, which the answers are to narrow."""
        return isinstance(self.gamma, tuple) or isinstance(self.delta, tuple)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        curves = (self.family, self.table, self.function)
        if sum(curve is not None for curve in curves) > 1:
            raise InputError("give only one of a family, a table and a function.")
        if self.family in (None, "identity"):
            self._refuse(("gamma", "delta", "straight_below"), "needs a `family` that has it")
            return self

        if self.gamma is None:
            raise InputError(f"the {self.family} family needs `gamma`.")
        has_delta = FAMILIES[self.family][1]
        if not has_delta and self.delta not in (None, 1):
            raise InputError(f"the {self.family} family has no `delta`.")
        return self


class Value(Settings):
    """What is known of the value function `v`, which says how much each loss hurts.

    Either describe a set of functions, with the first five settings, or name one function, with
    a `family` and its parameters or with `function`.

    Parameters
    ----------
    shape : {"s-shaped", "convex", "two-slope", "linear", "monotone"}, optional
        S-shaped means that each further unit of loss, or of gain, counts for less. A
        monotone function only rises. By default the prior's shape, or else "s-shaped".
    domain : pair, optional
        The amounts on which `v` is defined, from a gain to a loss. By default just wide enough.
    ends : pair, optional
        The values of `v` at the two ends of `domain`. By default left to the answers.
    loss_aversion_bounds : pair, optional
        The range of `v(stake) / -v(-stake)`. Its upper end may be infinite.
    stake : float, optional
        The amount at which those bounds hold.
    family : {"power", "exponential", "piecewise-linear"}, optional
        The family of a known function.
    loss_exponent, gain_exponent : float, default 1
        For "power": a loss `y` is valued at `loss_aversion * y ** loss_exponent`, and a gain `z`
        at `-z ** gain_exponent`.
    loss_rate, gain_rate : float, default 0
        For "exponential": a loss `y` is valued at `loss_aversion * (1 - exp(-rate * y)) / rate`,
        and a gain `z` at `-(1 - exp(-rate * z)) / rate`.
    loss_aversion : float, default 1
        For both of those: the factor on losses.
    points : sequence of pairs, optional
        For "piecewise-linear": (loss, value) pairs on both sides of zero.
    function : callable, optional
        Any rising function of the loss, for arrays or for single numbers.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> averse = pr.Value(shape="two-slope", loss_aversion_bounds=(1.5, 3), stake=10)
    >>> result = pr.solve(pr.Problem([0, 100], value=averse, conflicts="raise"))
    >>> round(result.best.risk), round(result.risk)
    (60, 75)
    """

    shape: Literal[*SHAPES] | None = None  # type: ignore[valid-type]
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
        """Whether it is one function, and not a set of them."""
        return self.family is not None or self.function is not None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.family and self.function:
            raise InputError("give a family or a function, not both.")
        self._refuse_other_families()
        if self.known:
            self._refuse(
                UNKNOWN_VALUE_KEYS, "describes an unknown value function, but this one is known"
            )
        if self.family == "piecewise-linear" and not self.points:
            raise InputError("the piecewise-linear family needs `points`, as [loss, value] pairs.")
        self._check_domain()
        self._check_loss_aversion_bounds()
        return self

    def _refuse_other_families(self) -> None:
        other_keys: set[str] = set().union(*FAMILY_KEYS.values())
        owner = "a value function without `family`"
        if self.family:
            other_keys.difference_update(FAMILY_KEYS[self.family])
            owner = f"the {self.family} family"
        self._refuse(sorted(other_keys), f"is not a parameter of {owner}")

    def _check_domain(self) -> None:
        if self.ends and not self.domain:
            raise InputError("`ends` needs `domain`: they are the values at its two ends.")
        for name, pair in (("domain", self.domain), ("ends", self.ends)):
            if pair and not pair[0] < 0 < pair[1]:
                raise InputError(f"`{name}` must run from below 0 to above 0, not {list(pair)}.")

    def _check_loss_aversion_bounds(self) -> None:
        bounds = self.loss_aversion_bounds
        if (bounds is None) != (self.stake is None):
            raise InputError("`loss_aversion_bounds` and `stake` go together.")
        if bounds and bounds[0] > bounds[1]:
            raise InputError(f"`loss_aversion_bounds` has its low above its high: {list(bounds)}.")


class Capacity(Settings):
    """The most that can be borne, premium included, in all but one year of `once_in`."""

    amount: Number
    once_in: Annotated[Number, Field(gt=1)]


def _expand_shorthand(given: object) -> object:
    """A callable stands for `function`, and None for no settings."""
    if callable(given):
        return {"function": given}
    if given is None:
        return {}
    return given


ValueLike = Annotated[Value, BeforeValidator(_expand_shorthand)]
WeightingLike = Annotated[Weighting, BeforeValidator(_expand_shorthand)]
