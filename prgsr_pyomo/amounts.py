"""Writing an amount of money: exactly, or rounded up, down or to the nearest."""

import math
from collections.abc import Callable

import numpy as np

# One of `round`, `math.ceil` and `math.floor`.
Rounder = Callable[[float], float]

# Below this share of an amount, a range is rounding.
NO_RANGE = 1e-9


def format_amount(
    value: float,
    currency: str = "",
    *,
    size: float | None = None,
    digits: int = 4,
    resolution: float = 0.0,
    rounding: Rounder = round,
) -> str:
    """The one way in which an amount is written, in text, pages and plots.

    Without a `size` it keeps all its digits, as a user's own amount must. Otherwise it is rounded
    as `round_amount` does.
    """
    if not math.isfinite(value):
        return str(value)
    if size is None:
        number = _with_all_digits(value)
    else:
        power = _last_digit(size or abs(value), digits, resolution)
        rounded = _round_to_power(value, power, rounding)
        number = f"{rounded:,.{max(-power, 0)}f}"
    return _with_currency(number, currency)


def round_amount(
    value: float,
    size: float,
    digits: int = 4,
    resolution: float = 0.0,
    rounding: Rounder = round,
) -> float:
    """To so many `digits` of `size`, or of the value if that is 0.

    It is no finer than the `resolution` with which a local search repeats the amount.
    """
    power = _last_digit(size or abs(value), digits, resolution)
    return _round_to_power(value, power, rounding)


def size_of_figure(figure: float, spread: float) -> float:
    """The `size` for a figure about a loss with this range, so that it keeps every whole unit.

    A figure has the digits of the smaller of the two, unless it is next to nothing.
    """
    is_sure = spread <= NO_RANGE * abs(figure)
    if is_sure:
        size = abs(figure)
    elif abs(figure) > spread / 1000:
        size = min(spread, abs(figure))
    else:
        size = spread
    return min(size, 1000)


def _last_digit(size: float, digits: int, resolution: float) -> int:
    """The power of ten that the last digit stands for."""
    power = math.floor(math.log10(size or 1.0)) - digits + 1
    if resolution:
        return max(power, math.ceil(math.log10(resolution)))
    return power


def _round_to_power(value: float, power: int, rounding: Rounder) -> float:
    step = 10.0**power
    # Without the inner rounding, noise in the last bits could add a whole step.
    steps = rounding(round(value / step, 6))
    return steps * step + 0.0  # the sum turns -0.0 into 0.0


def _with_all_digits(value: float) -> str:
    text = np.format_float_positional(abs(value), precision=12, fractional=False, trim="-")
    whole, point, decimals = text.partition(".")
    sign = "-" if value < 0 else ""
    return f"{sign}{int(whole):,}{point}{decimals}"


def _with_currency(number: str, currency: str) -> str:
    """A sign stands before the digits, and a name or a code after them."""
    is_a_sign = currency and not currency[-1].isalpha() and not currency.endswith(".")
    if not is_a_sign:
        return f"{number} {currency}".strip()
    if number[-2:-1] == ".":
        number += "0"  # cents have two digits
    if number.startswith("-"):
        return f"-{currency}{number[1:]}"
    return f"{currency}{number}"
