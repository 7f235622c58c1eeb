"""This module gives the quantiles of a loss or of an event's size, and the tails of its sample.

A sample, or a run of simulated years, stops at some largest draw. A `Tail` holds what lies beyond,
so that a figure which the tail would decide can be refused.

SciPy is slow to import, so each function imports what it needs.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias
from warnings import catch_warnings

import numpy as np

from ..errors import InputError
from ..preferences.lottery import Array, Lottery
from ..words import suggestion

# A SciPy distribution of the classic or the newer kind, a `QuantileTable`, or a sampler. They share
# no base class, and are told apart by their methods.
Distribution: TypeAlias = Any
# This gives, for each chance, the amount that is passed with that chance.
QuantileFunction = Callable[[Array], Array]

# A table of quantiles has this many points, and ends where the chance of more is below the second.
TABLE_POINTS = 4000
MIN_TABLE_CHANCE = 1e-13

# A tail is cut into this many strata of chance.
TAIL_STRATA = 120
# A distribution's own quantiles are followed to the first chance, and fitted ones to the second.
MIN_KNOWN_CHANCE = 1e-300
MIN_FITTED_CHANCE = 1e-12
# A tail ends before its amounts reach this, since their squares could overflow.
MAX_TAIL_AMOUNT = 1e150
# A tail is fitted to this many of the furthest draws, or to a tenth of all if that is fewer.
MAX_FITTED_DRAWS = 200
MIN_FITTED_DRAWS = 10
# An exponential tail adds the same amount each time its chance falls by a given factor. A tail is
# heavy if that step ends this many times as large as it starts.
HEAVY_GROWTH = 3
# A tail decides a figure if it moves it by this share, and by more than a sample's usual error.
MIN_DECIDING_SHARE = 0.02


# Distributions and their quantiles


def named(name: object, parameters: Mapping[str, Any]) -> Distribution:
    """The distribution of this name in `scipy.stats`, frozen with these parameters."""
    from scipy import stats

    families = {
        key: family
        for key, family in vars(stats).items()
        if isinstance(family, stats.rv_continuous | stats.rv_discrete)
    }
    if not isinstance(name, str) or name not in families:
        raise InputError(f"SciPy has no distribution {name!r}. {suggestion(str(name), families)}")

    family = families[name]
    try:
        return family(**{key: float(number) for key, number in parameters.items()})
    except (AttributeError, TypeError, ValueError):
        needed = "loc"
        if family.shapes:
            needed = f"{family.shapes}, loc"
        if isinstance(family, stats.rv_continuous):
            needed += ", scale"
        raise InputError(f"`parameters` of {name} must give numbers for: {needed}.") from None


def passed_with(distribution: Distribution, chances: Array | float, side: int = 1) -> Array:
    """The amounts x that are passed with these chances.

    That is P(X > x) = chance, or with a `side` of -1, P(X <= x) = chance.
    """
    if side > 0:
        inverse = getattr(distribution, "isf", None) or distribution.iccdf
    else:
        inverse = getattr(distribution, "ppf", None) or distribution.icdf
    return np.asarray(inverse(chances), dtype=float)


def lognormal_quantiles(low: Array | float, high: Array | float, chances: Array | float) -> Array:
    """The amounts that a lognormal passes with these chances, given its 5% and 95% points.

    The amount is low * (high / low)^t, where t rises linearly with the normal score, from 0 at
    the 5% point to 1 at the 95% point.
    """
    from scipy.special import ndtri

    return low * (high / low) ** ((1 + ndtri(chances) / ndtri(0.05)) / 2)


def lacks_mean(distribution: Distribution) -> bool:
    """Whether the upper tail is as heavy as 1 / x. SciPy's `mean` is finite for some that are.

    In such a tail, a chance that is 1,000 times smaller lies at least 1,000 times as far out.
    """
    try:
        with np.errstate(all="ignore"):
            median, far, farther = passed_with(distribution, np.array([0.5, 1e-6, 1e-9]))
    except (AttributeError, RuntimeError, ValueError):
        return False
    return bool(abs(farther - median) > 999 * abs(far - median) > 0)


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """This stands in for a distribution whose quantiles SciPy would have to search for.

    It interpolates log(x - least) linearly in the log-odds against passing x. Far out, a Pareto is
    straight on those axes.
    """

    least: float
    log_odds: Array  # (points,), rising
    log_excesses: Array  # (points,)

    def isf(self, chances: Array | float) -> Array:
        """The amounts that are passed with these chances, under SciPy's name for that."""
        from scipy.interpolate import make_interp_spline
        from scipy.special import logit

        line = make_interp_spline(self.log_odds, self.log_excesses, k=1)
        with np.errstate(over="ignore"):
            return self.least + np.exp(line(-logit(chances)))


def with_quantiles(source: Distribution) -> Distribution:
    """The distribution, or a `QuantileTable` of it where its own quantiles would be slow."""
    from scipy import special, stats

    if _has_quantile_formula(source) or not hasattr(source, "sf"):
        return source
    family = _family(source)
    if isinstance(family, stats.rv_discrete):
        if hasattr(family, "xk"):  # it is a table already
            return source
        raise InputError(
            "SciPy is too slow at this `distribution`. Give a table of events instead."
        )

    least = float(source.ppf(1e-9))
    median_excess = float(source.median()) - least
    if not median_excess > 0:
        return source
    last_excess = median_excess
    while source.sf(least + last_excess) > MIN_TABLE_CHANCE and last_excess < 1e40 * median_excess:
        last_excess *= 2

    excesses = np.geomspace(1e-6 * median_excess, last_excess, TABLE_POINTS)
    chances = np.minimum.accumulate(source.sf(least + excesses))
    has_fallen = np.diff(chances, prepend=1.0) < -1e-9 * chances
    is_kept = has_fallen & (chances > MIN_TABLE_CHANCE)
    return QuantileTable(least, -special.logit(chances[is_kept]), np.log(excesses[is_kept]))


def _has_quantile_formula(source: Distribution) -> bool:
    """Without one SciPy searches for each quantile, which is slow and stalls in a far tail."""
    from scipy import stats

    if hasattr(source, "iccdf"):
        return True
    method = getattr(type(_family(source)), "_ppf", None)
    return method not in {stats.rv_continuous._ppf, stats.rv_discrete._ppf, None}  # noqa: SLF001


def _family(source: Distribution) -> Distribution:
    """The family of a frozen distribution; anything else as it is."""
    return getattr(source, "dist", source)


# Tails


@dataclass(frozen=True, eq=False)
class Tail:
    """A tail is the part of a distribution that lies beyond one end of its sample."""

    amounts: Array  # (strata,), from the sample's end outwards
    passed: Array  # (strata,): the chance of passing each amount
    is_open: bool  # whether no floor or cap limits it
    risk: int = 0  # the position of its risk among the problem's

    @classmethod
    def of(
        cls,
        quantiles: QuantileFunction,
        first_chance: float,
        limits: tuple[float, float],
        last_chance: float = MIN_KNOWN_CHANCE,
    ) -> Self | None:
        """The tail between these two chances, clipped to the limits; None if it adds nothing."""
        passed = np.exp(-np.geomspace(-np.log(first_chance), -np.log(last_chance), TAIL_STRATA))
        with np.errstate(all="ignore"), catch_warnings(action="ignore"):
            amounts = quantiles(passed)

        is_known = np.logical_and.accumulate(np.abs(amounts) < MAX_TAIL_AMOUNT)
        floor, cap = limits
        amounts = np.clip(amounts[is_known], floor, cap)
        if not len(amounts) or amounts[-1] == amounts[0]:
            return None
        limit = cap if amounts[-1] > amounts[0] else floor
        return cls(amounts, passed[is_known], is_open=bool(np.isinf(limit)))

    @property
    def chances(self) -> Array:
        """The chance of each stratum. It counts at its inner end, so a tail is never overstated."""
        return -np.diff(self.passed, append=0.0)

    @property
    def grows(self) -> bool:
        """Whether the loss has no upper bound in it."""
        return self.is_open and bool(self.amounts[-1] > self.amounts[len(self.amounts) // 2])

    @property
    def is_heavy(self) -> bool:
        """Whether it has no exponential moment, as a lognormal or a Pareto has none."""
        if not self.grows or len(self.amounts) < 3:
            return False
        points = [0, len(self.amounts) // 4 + 1, -1]
        steps = np.diff(self.amounts[points]) / -np.diff(np.log(self.passed[points]))
        inner_step, outer_step = steps
        return bool(outer_step > HEAVY_GROWTH * inner_step)


def sample_tails(
    source: Distribution, factor: float, losses: Array, limits: tuple[float, float]
) -> tuple[Tail, ...]:
    """The lower and the upper tail beyond `losses`, which are draws of `factor` times the source.

    `limits` are the least and the largest that the loss can be. An empty tail is left out.
    """
    tails = [_sample_tail(source, factor, losses, limits, side) for side in (-1, 1)]
    return tuple(tail for tail in tails if tail)


def _sample_tail(
    source: Distribution, factor: float, losses: Array, limits: tuple[float, float], side: int
) -> Tail | None:
    first_chance = 1 / len(losses)

    def exact_quantiles(chances: Array) -> Array:
        return factor * passed_with(source, chances, side * int(np.sign(factor)))

    if _has_quantile_formula(source):
        return Tail.of(exact_quantiles, first_chance, limits)

    fitted_quantiles = _fit_pareto_tail(losses, side)
    if fitted_quantiles is None:
        return None
    return Tail.of(fitted_quantiles, first_chance, limits, MIN_FITTED_CHANCE)


def _fit_pareto_tail(losses: Array, side: int) -> QuantileFunction | None:
    """The quantiles of a generalised Pareto fit to the furthest draws on one side.

    None if too few draws lie there, or if the furthest repeats, which shows that they end there.
    """
    from scipy.stats import genpareto

    count = min(MAX_FITTED_DRAWS, len(losses) // 10)
    furthest = np.sort(side * losses)[-count - 1 :]
    threshold = furthest[0]
    excesses = furthest[furthest > threshold] - threshold
    if len(excesses) < MIN_FITTED_DRAWS or excesses[-1] == excesses[-2]:
        return None

    with np.errstate(all="ignore"):
        shape, _, _ = genpareto.fit(excesses / np.median(excesses), floc=0)
    # A mixture can make the fit overshoot, so it is scaled to meet the furthest draw.
    scale = excesses[-1] / genpareto.isf(1 / len(excesses), shape)
    share = len(excesses) / len(losses)
    return lambda chances: side * (threshold + scale * genpareto.isf(chances / share, shape))


def noticeable_share(draws: int) -> float:
    """The share of a figure by which a tail must move it to matter, beside so many draws."""
    return max(MIN_DECIDING_SHARE, 1 / float(np.sqrt(draws)))


def tail_deciding_the_mean(loss: Lottery, tails: Iterable[Tail], draws: int) -> Tail | None:
    """The first tail that holds a noticeable share of the mean size of the loss, if any does."""
    noticeable = noticeable_share(draws) * float(loss.probabilities @ np.abs(loss.losses))
    for tail in tails:
        if tail.chances @ np.abs(tail.amounts - tail.amounts[0]) > noticeable:
            return tail
    return None


def with_tails(loss: Lottery, tails: Iterable[Tail], *, cut: bool = False) -> Lottery:
    """The loss with its tails added. If they are `cut`, each has all its chance where it starts."""
    amounts = [loss.losses]
    chances = [loss.probabilities]
    for tail in tails:
        if cut:
            amounts.append(np.full(len(tail.amounts), tail.amounts[0]))
        else:
            amounts.append(tail.amounts)
        chances.append(tail.chances)
    return Lottery.of(np.concatenate(amounts), np.concatenate(chances))


def remedy(tail: Tail, risks: tuple[str, ...] = ()) -> str:
    """Advice on how to bring a tail within what is simulated. `risks` are the problem's, if any."""
    if risks:
        verb = "Give a" if tail.is_open else "Lower the"
        return f"{verb} `cap` for the risk {risks[tail.risk]!r}: the most that one event can cost."

    if tail.amounts[-1] > tail.amounts[0]:
        setting = "cap"
        extreme = "most"
    else:
        setting = "floor"
        extreme = "least"
    if tail.is_open:
        return f"Set `{setting}`, the {extreme} that the loss can be."
    return f"Set a nearer `{setting}`, raise `samples`, or give the distribution under [risks]."
