"""The report's chart: what each loss comes to, from an ordinary year to a very bad one.

Only its coordinates are worked out here. The browser draws it from templates/chart.html, so that
its text has one size on any screen, and can be in any script.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..amounts import format_amount
from ..preferences.lottery import MIN_ASKED_CHANCE, Array, Lottery

# The points of each curve.
POINTS = 240
# Amounts that span more than this factor are drawn on a logarithmic scale.
MAX_LINEAR_SPAN = 30
# That scale starts near the largest amount over this factor, at the lowest.
MAX_LOGARITHMIC_SPAN = 10**4
# On a phone, the label "1 in 2" takes up to this many hundredths of the width.
FIRST_LABEL_WIDTH = 25


class Tick(NamedTuple):
    """A label on an axis, and its position."""

    position: float
    label: str


@dataclass(frozen=True)
class Chart:
    """For each loss, the amount that it passes once in n years, against the logarithm of n.

    Positions are in hundredths of the width, and of the height from the top. `lines` has each
    loss's points as SVG takes them. `is_logarithmic` is about the amounts.
    """

    caption: str
    lines: dict[str, str]
    year_ticks: list[Tick]
    amount_ticks: list[Tick]
    is_logarithmic: bool

    @classmethod
    def from_losses(
        cls,
        caption: str,
        losses: Mapping[str, Lottery],
        currency: str,
        *,
        sign: int = 1,
        from_zero: bool = True,
    ) -> Self:
        """A `sign` of -1 draws profits. Without `from_zero`, the axis need not hold zero."""
        # The chances fall evenly in their logarithm, from 1/2 to 10 ** -decades.
        rarest = min(loss.probabilities[-1] for loss in losses.values())
        decades = max(math.ceil(-math.log10(max(rarest, MIN_ASKED_CHANCE)) - 0.01), 1)
        across = np.linspace(0, 1, POINTS)
        chances = 0.5 * (2 * 10.0**-decades) ** across

        curves = {name: sign * _amounts_passed(loss, chances) for name, loss in losses.items()}
        axis = _AmountAxis.holding(np.concatenate(list(curves.values())), from_zero)
        lines = {
            name: _svg_points(100 * across, axis.positions(amounts))
            for name, amounts in curves.items()
        }
        return cls(caption, lines, _year_ticks(decades), axis.ticks(currency), axis.is_logarithmic)


@dataclass(frozen=True)
class _AmountAxis:
    """The vertical axis. Its ticks are evenly spaced, and stand at these `levels`."""

    levels: Array
    is_logarithmic: bool

    @classmethod
    def holding(cls, amounts: Array, from_zero: bool) -> Self:
        """An axis with round levels, on which all these amounts fit."""
        least = amounts.min()
        largest = amounts.max()
        least_positive = amounts[amounts > 0].min(initial=np.inf)
        start = max(least_positive, largest / MAX_LOGARITHMIC_SPAN)
        if least < 0 or largest <= MAX_LINEAR_SPAN * start:
            lowest = min(least, 0) if from_zero else least
            return cls(_even_levels(lowest, largest), is_logarithmic=False)

        levels = 10.0 ** np.arange(np.floor(np.log10(start)), np.ceil(np.log10(largest)) + 1)
        if least < levels[0]:
            levels = np.append(0, levels)
        return cls(levels, is_logarithmic=True)

    def positions(self, amounts: Array) -> Array:
        """How far from the top each amount is drawn."""
        if self.is_logarithmic:
            # The scale is straight from zero to the first power of ten.
            first = np.flatnonzero(self.levels > 0)[0]
            multiples = amounts / self.levels[first]
            steps_up = first + np.log10(np.maximum(multiples, 1)) + np.minimum(multiples - 1, 0)
        else:
            steps_up = np.interp(amounts, self.levels, np.arange(len(self.levels)))
        return np.asarray(100 - 100 * steps_up / (len(self.levels) - 1))

    def ticks(self, currency: str) -> list[Tick]:
        labels = [format_amount(float(f"{level:.10g}"), currency) for level in self.levels]
        return list(map(Tick, self.positions(self.levels), labels))


def _amounts_passed(loss: Lottery, chances: Array) -> Array:
    """For each chance, the least outcome that the loss passes with a smaller chance than that."""
    return loss.losses[np.searchsorted(-loss.above(), -chances, "right")]


def _svg_points(xs: Array, ys: Array) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))


def _year_ticks(decades: int) -> list[Tick]:
    """Ticks at 2 years and at powers of ten, but for any that would run into the first label."""
    ticks = [Tick(0.0, "2")]
    step = 1 if decades < 4 else 2
    for power in range(step, decades + 1, step):
        years = 10**power
        position = 100 * math.log(years / 2) / math.log(10**decades / 2)
        if position >= FIRST_LABEL_WIDTH:
            ticks.append(Tick(position, f"{years:,}"))
    return ticks


def _even_levels(low: float, high: float) -> Array:
    """About five levels that span a range, in steps of 1, 2 or 5 times a power of ten."""
    rough_step = (high - low or 1.0) / 4
    power = 10.0 ** math.floor(math.log10(rough_step))
    step = min(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough_step)
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    return np.arange(first, last + 1, dtype=float) * step
