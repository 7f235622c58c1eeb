"""The distributions of a loss or of an event's size."""

from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from ..preferences.lottery import Array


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
        names = ", ".join(filter(None, (families[name].shapes, "loc", "scale")))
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
