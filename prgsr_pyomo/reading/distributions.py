"""The distributions of a loss or of an event's size."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..preferences.lottery import Array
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
