"""The distributions of a loss or of an event's size.

The end of a distribution that its sample, or the simulated years, leave out.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self
from warnings import catch_warnings

import numpy as np

from ..errors import InputError
from ..preferences.lottery import Array, Lottery
from ..words import suggestion

# A table of quantiles has this many points, and ends where the chance of more is below the second.
POINTS, RAREST = 4000, 1e-13


@dataclass(frozen=True, eq=False)
class Quantiles:
    """log(amount - least), straight in the log-odds of passing it, as a Pareto's is far out."""

    least: float
    log_odds: Array
    logs: Array

    def isf(self, chances: Any) -> Array:
        from scipy.interpolate import make_interp_spline
        from scipy.special import logit

        line = make_interp_spline(self.log_odds, self.logs, k=1)
        with np.errstate(over="ignore"):
            return self.least + np.exp(line(-logit(chances)))


def with_quantiles(source: Any) -> Any:
    """The distribution, or a table of it where SciPy would search for each of its quantiles."""
    from scipy import special, stats

    if has_quantiles(source) or not hasattr(source, "sf"):
        return source
    if isinstance(getattr(source, "dist", source), stats.rv_discrete):
        if hasattr(getattr(source, "dist", source), "xk"):  # a table already
            return source
        raise InputError(
            "SciPy is too slow at this `distribution`. Give a table of events instead."
        )
    least, middle = float(source.ppf(1e-9)), float(source.median())
    if not middle > least:
        return source
    far = middle - least
    while source.sf(least + far) > RAREST and far < 1e40 * (middle - least):
        far *= 2
    steps = np.geomspace(1e-6 * (middle - least), far, POINTS)
    chances = np.minimum.accumulate(source.sf(least + steps))
    is_new = (np.diff(chances, prepend=1.0) < -1e-9 * chances) & (chances > RAREST)
    return Quantiles(least, -special.logit(chances[is_new]), np.log(steps[is_new]))


def named(name: Any, parameters: Any) -> Any:
    """One of SciPy's."""
    from scipy import stats

    families = {
        key: family
        for key, family in vars(stats).items()
        if isinstance(family, stats.rv_continuous | stats.rv_discrete)
    }
    if not isinstance(name, str) or name not in families:
        raise InputError(f"SciPy has no distribution {name!r}. {suggestion(str(name), families)}")
    try:
        return families[name](**{key: float(number) for key, number in parameters.items()})
    except (AttributeError, TypeError, ValueError):
        scale = "scale" if isinstance(families[name], stats.rv_continuous) else None
        names = ", ".join(filter(None, (families[name].shapes, "loc", scale)))
        raise InputError(f"`parameters` of {name} must give numbers for: {names}.") from None


def passed_with(distribution: Any, chances: Any, side: int = 1) -> Array:
    """The amounts that are passed with these chances: upwards, or with a `side` of -1 downwards."""
    old, new = ("isf", "iccdf") if side > 0 else ("ppf", "icdf")
    inverse = getattr(distribution, old, None) or getattr(distribution, new)
    return np.asarray(inverse(chances), dtype=float)


def has_quantiles(source: Any) -> bool:
    """Whether they have a formula. SciPy's search for them is slow, and stalls in a far tail."""
    from scipy import stats

    family = type(getattr(source, "dist", source))
    generic = {stats.rv_continuous._ppf, stats.rv_discrete._ppf, None}  # noqa: SLF001
    return hasattr(source, "iccdf") or getattr(family, "_ppf", None) not in generic


def lacks_mean(distribution: Any, side: int = 1) -> bool:
    """Whether a tail is as heavy as 1 / x. SciPy's own `mean` is finite for some that are."""
    try:
        with np.errstate(all="ignore"):
            middle, far, farther = passed_with(distribution, np.array([0.5, 1e-6, 1e-9]), side)
    except (AttributeError, RuntimeError, ValueError):
        return False
    return bool(abs(farther - middle) > 999 * abs(far - middle) > 0)


def between(low: Any, high: Any, chances: Any) -> Array:
    """The same as `passed_with`, for the lognormal whose 5% and 95% points are given."""
    from scipy.special import ndtri

    return low * (high / low) ** ((1 + ndtri(chances) / ndtri(0.05)) / 2)


STRATA = 120
# A distribution's own quantiles are followed to the first chance, and fitted ones to the second.
RAREST_KNOWN, RAREST_FITTED = 1e-300, 1e-12
LARGEST = 1e150
# A tail is fitted to this many of the largest draws, or to a tenth of them if that is fewer.
FITTED_DRAWS, MIN_FITTED = 200, 10
# An exponential tail adds the same amount each time its chance falls by a given factor. A tail is
# heavy if that step ends this many times as large as it starts.
HEAVY = 3
# A tail decides a figure if it moves it by this share, and by more than a sample's usual error.
DECIDES = 0.02


@dataclass(frozen=True, eq=False)
class Tail:
    """Each of the `amounts` is passed with its chance in `passed`, from the sample's end outwards.

    It `is_open` if nothing limits it. `risk` is the place of its risk among the problem's.
    """

    amounts: Array
    passed: Array
    is_open: bool
    risk: int = 0

    @classmethod
    def of(
        cls,
        passed_with: Callable[[Array], Array],
        first: float,
        limits: tuple[float, float],
        last: float = RAREST_KNOWN,
    ) -> Self | None:
        """From the chance `first` to `last`, within the limits. None if it adds nothing."""
        passed = np.exp(-np.geomspace(-np.log(first), -np.log(last), STRATA))
        with np.errstate(all="ignore"), catch_warnings(action="ignore"):
            amounts = passed_with(passed)
        is_known = np.logical_and.accumulate(np.abs(amounts) < LARGEST)
        amounts = np.clip(amounts[is_known], *limits)
        if not len(amounts) or amounts[-1] == amounts[0]:
            return None
        is_open = np.isinf(limits[int(amounts[-1] > amounts[0])])
        return cls(amounts, passed[is_known], bool(is_open))

    @property
    def chances(self) -> Array:
        """Each stratum counts at its inner end, so that a tail is never overstated."""
        return -np.diff(self.passed, append=0.0)

    @property
    def grows(self) -> bool:
        """Whether the loss has no bound in it."""
        return self.is_open and bool(self.amounts[-1] > self.amounts[len(self.amounts) // 2])

    @property
    def is_heavy(self) -> bool:
        """Whether it has no exponential moment, as a lognormal or a Pareto has none."""
        if not self.grows or len(self.amounts) < 3:
            return False
        middle = len(self.amounts) // 4 + 1
        ends = [0, middle, -1]
        inner, outer = np.diff(self.amounts[ends]) / -np.diff(np.log(self.passed[ends]))
        return bool(outer > HEAVY * inner)


def of_sample(source: Any, factor: float, losses: Array, ends: tuple[float, float]) -> list[Tail]:
    """`losses` are draws of `factor` times the source, and `ends` are the loss's limits."""
    first, tails = 1 / len(losses), []
    for side in (-1, 1):

        def exact(chances: Array, side: int = side) -> Array:
            return factor * passed_with(source, chances, side * int(np.sign(factor)))

        if has_quantiles(source):
            tails.append(Tail.of(exact, first, ends))
        elif fitted := _fitted(losses, side):
            tails.append(Tail.of(fitted, first, ends, RAREST_FITTED))
    return [tail for tail in tails if tail]


def _fitted(losses: Array, side: int) -> Callable[[Array], Array] | None:
    """The quantiles of a generalised Pareto fit to the furthest draws on one side."""
    from scipy.stats import genpareto

    count = min(FITTED_DRAWS, len(losses) // 10)
    threshold, *furthest = np.sort(side * losses)[-count - 1 :]
    excesses = np.array([x - threshold for x in furthest if x > threshold])
    if len(excesses) < MIN_FITTED or excesses[-1] == excesses[-2]:
        return None
    with np.errstate(all="ignore"):
        shape, _, _ = genpareto.fit(excesses / np.median(excesses), floc=0)
    # A mixture can make the fit overshoot, so it is scaled to meet the furthest draw.
    scale = excesses[-1] / genpareto.isf(1 / len(excesses), shape)
    share = len(excesses) / len(losses)
    return lambda chances: side * (threshold + scale * genpareto.isf(chances / share, shape))


def noticeable_share(draws: int) -> float:
    return max(DECIDES, 1 / float(np.sqrt(draws)))


def decides_the_mean(loss: Lottery, tails: Iterable[Tail], draws: int) -> Tail | None:
    """The first tail that holds a noticeable share of the mean size of the loss."""
    least = noticeable_share(draws) * float(loss.probabilities @ np.abs(loss.losses))
    for tail in tails:
        if tail.chances @ np.abs(tail.amounts - tail.amounts[0]) > least:
            return tail
    return None


def with_tails(loss: Lottery, tails: Iterable[Tail], *, cut: bool = False) -> Lottery:
    """The loss with its tails, or with each `cut` off where it starts."""
    amounts, chances = [loss.losses], [loss.probabilities]
    for tail in tails:
        amounts.append(np.full(len(tail.amounts), tail.amounts[0]) if cut else tail.amounts)
        chances.append(tail.chances)
    return Lottery.of(np.concatenate(amounts), np.concatenate(chances))


def remedy(tail: Tail, risks: tuple[str, ...] = ()) -> str:
    """What would bring a tail within what is simulated. `risks` are the problem's, if any."""
    if risks:
        verb = "Give a" if tail.is_open else "Lower the"
        return f"{verb} `cap` for the risk {risks[tail.risk]!r}: the most that one event can cost."
    key = "cap" if tail.amounts[-1] > tail.amounts[0] else "floor"
    if tail.is_open:
        return f"Set `{key}`, the {'most' if key == 'cap' else 'least'} that the loss can be."
    return f"Set a nearer `{key}`, raise `samples`, or give the distribution under [risks]."
