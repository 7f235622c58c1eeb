"""What each loss comes to, from an ordinary year to a very bad one.

The browser draws it, so its text has one size on any screen, and any letters.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..amounts import format_amount
from ..preferences.lottery import RAREST, Array, Lottery

# Amounts that span more than this factor are drawn on a logarithmic scale.
WIDE = 30
STEPS = 240
# On a phone, "1 in 2" takes up to this many hundredths of the width.
FIRST_LABEL = 25


@dataclass(frozen=True)
class Chart:
    """Places are in hundredths of the width, and of the height from the top.

    `lines` holds each loss's points, and `across` and `up` the places and labels of the two axes.
    """

    caption: str
    lines: dict[str, str]
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]
    is_logarithmic: bool

    @classmethod
    def of(cls, caption: str, losses: Mapping[str, Lottery], currency: str) -> Self:
        rarest = min(loss.probabilities[-1] for loss in losses.values())
        decades = max(math.ceil(-math.log10(max(rarest, RAREST)) - 0.01), 1)
        shares = np.linspace(0, 1, STEPS)
        chances = 0.5 * (2 * 10.0**-decades) ** shares
        curves = {
            n: loss.losses[np.searchsorted(-loss.above(), -chances, "right")]
            for n, loss in losses.items()
        }
        every = np.concatenate(list(curves.values()))
        least = max(every[every > 0].min(initial=np.inf), every.max() / 10**4)
        is_logarithmic = bool(every.min() >= 0 and every.max() > WIDE * least)
        if is_logarithmic:
            ticks = 10.0 ** np.arange(np.floor(np.log10(least)), np.ceil(np.log10(every.max())) + 1)
            ticks = np.append(0, ticks) if every.min() < ticks[0] else ticks
        else:
            ticks = _even_ticks(min(every.min(), 0), every.max())

        def height(amounts: Array) -> Array:
            at = np.arange(len(ticks))
            if is_logarithmic:  # straight from zero to the first power of ten
                first = ticks[ticks > 0][0]
                at = (
                    at[ticks > 0][0]
                    + np.log10(np.maximum(amounts / first, 1))
                    + np.minimum(amounts / first - 1, 0)
                )
                return np.asarray(100 - 100 * at / (len(ticks) - 1))
            return 100 - 100 * np.interp(amounts, ticks, at) / at[-1]

        lines = {
            name: " ".join(
                f"{100 * x:.1f},{y:.1f}" for x, y in zip(shares, height(curve), strict=True)
            )
            for name, curve in curves.items()
        }
        step = 1 if decades < 4 else 2
        years = [2, *(10**power for power in range(step, decades + 1, step))]
        across = [(100 * math.log(n / 2) / math.log(10**decades / 2), f"{n:,}") for n in years]
        across = [(x, label) for x, label in across if not 0 < x < FIRST_LABEL]
        labels = (format_amount(float(f"{tick:.10g}"), currency) for tick in ticks)
        return cls(
            caption, lines, across, list(zip(height(ticks), labels, strict=True)), is_logarithmic
        )


def _even_ticks(low: float, high: float) -> Array:
    rough = (high - low or 1.0) / 4
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    return np.arange(first, max(math.ceil(high / step), first + 1) + 1, dtype=float) * step
