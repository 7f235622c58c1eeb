"""`Preferences` that are fully known: one value function with its two weightings."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..data.prospect import plain_lottery
from ..errors import InputError
from ..preferences.lottery import Function, Lottery
from ..preferences.measure import CashEquivalent, Shortfall, WeightedLottery
from ..preferences.weighting import Dual, WeightingFunction
from ..validation import Number, Positive, Settings
from . import functions
from .settings import ValueLike, Weighting, WeightingLike

# The settings that make up the weighting, in a `Problem` or in `Preferences`.
WEIGHTING_KEYS = ("losses", "gains", "rank_dependent")
# The constructors of `Preferences` that a problem file can name.
CLASSICAL = ("neutral", "cvar", "expectile", "entropic")


class Preferences(Settings):
    """A known value function with its weighting of losses and of gains. It needs no solver.

    Parameters
    ----------
    value : Value, dict or callable
        One value function: a `family` with its parameters, or a function of the loss.
    losses, gains : Weighting, dict or callable, optional
        Fixed weightings, without a radius. By default, the identity.
    rank_dependent : bool, default False
        Whether the weighting of gains follows from that of losses, as `1 - w(1 - p)`.
    name : str, optional
        Its label among a problem's `candidates`.

    Attributes
    ----------
    v : callable
        The value function, for arrays of losses.
    weighting : pair of callables
        The weighting of losses and of gains, for arrays of probabilities.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> preferences = pr.Preferences(value={"family": "power", "loss_aversion": 3})
    >>> round(preferences.shortfall_risk([0, 100]))
    75
    >>> round(preferences.cash_equivalent([0, 100]))
    50
    """

    value: ValueLike
    losses: WeightingLike = Weighting()
    gains: WeightingLike = Weighting()
    rank_dependent: bool = False
    name: str | None = None

    _public_methods = ("cash_equivalent", "cpt_value", "shortfall_risk", *CLASSICAL)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        refuse_own_gains(self.rank_dependent, self.gains)
        if self.losses.radius or self.gains.radius:
            raise InputError("Known preferences have no radius; use a Problem for a ball.")
        if self.losses.learnt or self.gains.learnt:
            raise InputError("Known preferences have no ranges; use a Problem to learn from one.")
        # These are cached now, so that their faults are raised as the preferences are made.
        _ = self.v
        _ = self.weighting
        return self

    @classmethod
    def neutral(cls) -> Self:
        """The preferences whose shortfall risk is the mean.

        Returns
        -------
        Preferences

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> round(pr.Preferences.neutral().shortfall_risk([0, 0, 0, 100]))
        25
        """
        return cls(value={"family": "power"}, name="neutral")

    @classmethod
    def cvar(cls, level: float) -> Self:
        """The preferences whose shortfall risk is CVaR: the mean of the worst losses.

        Parameters
        ----------
        level : float
            From 0 to below 1. At 0.95 it is the mean of the worst 5%.

        Returns
        -------
        Preferences

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> round(pr.Preferences.cvar(0.5).shortfall_risk([0, 0, 0, 100]))
        50
        """
        level = _CvarLevel.parse({"level": level}, "cvar").level
        tail = {"family": "tail", "gamma": round(1 - level, 15)}
        name = f"CVaR {level:.12g}"
        return cls(value={"family": "power"}, losses=tail, rank_dependent=True, name=name)

    @classmethod
    def expectile(cls, level: float) -> Self:
        """The preferences whose shortfall risk is an expectile.

        Parameters
        ----------
        level : float
            Between 0 and 1. At 0.9, a shortfall weighs 9 times as much as a surplus.

        Returns
        -------
        Preferences

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> round(pr.Preferences.expectile(0.9).shortfall_risk([0, 100]))
        90
        """
        level = _ExpectileLevel.parse({"level": level}, "expectile").level
        value = {"family": "power", "loss_aversion": level / (1 - level)}
        return cls(value=value, name=f"expectile {level:.12g}")

    @classmethod
    def entropic(cls, rate: float) -> Self:
        """The preferences whose shortfall risk is `log(E[exp(rate * loss)]) / rate`.

        Parameters
        ----------
        rate : float
            The aversion to risk, above 0. Its inverse is the risk tolerance, an amount.

        Returns
        -------
        Preferences

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> round(pr.Preferences.entropic(0.02).shortfall_risk([0, 100]))
        72
        """
        rate = _EntropicRate.parse({"rate": rate}, "entropic").rate
        value = {"family": "exponential", "loss_rate": -rate, "gain_rate": rate}
        return cls(value=value, name=f"entropic {rate:.12g}")

    @cached_property
    def v(self) -> Function:
        """The value function, for arrays of losses."""
        return functions.build_known_value(self.value)

    @cached_property
    def weighting(self) -> tuple[WeightingFunction, WeightingFunction]:
        """The weighting of losses and of gains, for arrays of probabilities."""
        losses = functions.build_checked_weighting(self.losses, "losses")
        if self.rank_dependent:
            return losses, Dual(losses)
        return losses, functions.build_checked_weighting(self.gains, "gains")

    def cpt_value(self, prospect: object) -> float:
        """The prospect-theory value of a loss, `E[v(loss)]`: the higher, the worse.

        Parameters
        ----------
        prospect : DataFrame, Series, array or path
            The loss.

        Returns
        -------
        float

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> pr.Preferences(value={"family": "power", "loss_aversion": 3}).cpt_value([-10, 10])
        10.0
        """
        return self._weigh(prospect).expectation(self.v)

    def cash_equivalent(self, prospect: object) -> float:
        """The sure loss that is as bad as the prospect.

        Parameters
        ----------
        prospect : DataFrame, Series, array or path
            The loss.

        Returns
        -------
        float

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> preferences = pr.Preferences(value={"family": "power", "loss_exponent": 0.5})
        >>> round(preferences.cash_equivalent([0, 100]))
        25
        """
        loss = self._weigh(prospect)
        return CashEquivalent(loss.lottery).excess(loss).root(self.v)

    def shortfall_risk(
        self, prospect: object, *, acceptance_level: float = 0.0, wealth: float = 0.0
    ) -> float:
        """The least cash that makes the prospect acceptable.

        Parameters
        ----------
        prospect : DataFrame, Series, array or path
            The loss.
        acceptance_level : float, default 0
            The largest value that is acceptable.
        wealth : float, default 0
            An insurer's wealth. The result is then the premium that leaves it no worse off.

        Returns
        -------
        float

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> preferences = pr.Preferences(value={"family": "power", "loss_aversion": 3})
        >>> round(preferences.shortfall_risk([0, 100]))
        75
        """
        loss = self._weigh(prospect)
        return Shortfall.at(loss.lottery, acceptance_level, wealth).excess(loss).root(self.v)

    def _weigh(self, prospect: object) -> WeightedLottery:
        """Read a loss, and pair it with the weightings."""
        if not isinstance(prospect, Lottery):
            prospect = plain_lottery(prospect)
        return WeightedLottery(prospect, *self.weighting)


class _CvarLevel(Settings):
    """Validates the argument of `Preferences.cvar`."""

    level: Annotated[Number, Field(ge=0, lt=1)]


class _ExpectileLevel(Settings):
    """Validates the argument of `Preferences.expectile`."""

    level: Annotated[Number, Field(gt=0, lt=1)]


class _EntropicRate(Settings):
    """Validates the argument of `Preferences.entropic`."""

    rate: Positive


def refuse_own_gains(rank_dependent: bool, gains: Weighting) -> None:
    """Refuse a weighting of gains where it would follow from that of losses."""
    if rank_dependent and gains.given():
        raise InputError(
            "With `rank_dependent` the weighting of gains follows from that of losses; remove it."
        )


def unpack_preferences(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Copy a problem's settings, with any `Preferences` under `value` taken apart."""
    preferences = settings.get("value")
    if not isinstance(preferences, Preferences):
        return dict(settings)
    for key in WEIGHTING_KEYS:
        if key in settings:
            raise InputError(
                f"The `Preferences` under `value` have their own `{key}`; remove this one."
            )
    parts = preferences.given()
    parts.pop("name", None)
    return {**settings, **parts}
