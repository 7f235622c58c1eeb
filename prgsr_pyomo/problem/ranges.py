"""The weighting parameters that are given as ranges, to be learnt from the answers."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..preferences.lottery import Array
from ..preferences.weighting import Ball, Dual, WeightingFunction
from . import functions
from .settings import Weighting

SIDES = ("losses", "gains")
PARAMETERS = ("gamma", "delta")
# Wide enough for nearly every person in the published laboratory studies.
USUAL: dict[str, Any] = {"family": "log-odds", "gamma": (0.3, 1.0), "delta": (0.25, 4.5)}
# Under the population's prior, which keeps the parameters in check, the ranges can be wider.
WIDE: dict[str, Any] = {"family": "log-odds", "gamma": (0.2, 1.0), "delta": (0.125, 8.0)}
# No answer shows how so small a chance is weighed, and a gamma of 0.2 would lift 1e-25 to 1e-5.
STRAIGHT_BELOW = 1e-7


def under_a_prior(side: Weighting) -> Weighting:
    """Learnt, unless it is given."""
    if not (side.family or side.function or side.table is not None):
        side = side.model_copy(update=WIDE)
    is_open = side.learnt and side.straight_below is None
    return side.model_copy(update={"straight_below": STRAIGHT_BELOW}) if is_open else side


@dataclass(frozen=True, eq=False)
class Ranges:
    """A *position* holds a number from 0 to 1 for each range, on a logarithmic scale.

    With `any_shape` a lone function needn't be inverse-S. `if_linear` is a line's turning point.
    """

    losses: Weighting
    gains: Weighting
    rank_dependent: bool
    any_shape: bool
    if_linear: float

    @cached_property
    def bounds(self) -> dict[tuple[str, str], tuple[float, float]]:
        """Each range, by side and parameter."""
        given = {(s, p): getattr(getattr(self, s), p) for s in SIDES for p in PARAMETERS}
        return {key: pair for key, pair in given.items() if isinstance(pair, tuple)}

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def middle(self) -> Array:
        return np.full(len(self), 0.5)

    def corners(self) -> Iterator[Array]:
        """Positions that between them hold every corner of each side's ranges."""
        names = [PARAMETERS.index(name) for _, name in self.bounds]
        return (np.array(ends)[names] for ends in itertools.product((0.0, 1.0), repeat=2))

    def values(self, position: Array) -> dict[tuple[str, str], float]:
        return {
            key: float(high if share >= 1 else low * (high / low) ** max(share, 0))
            for (key, (low, high)), share in zip(
                self.bounds.items(), map(float, position), strict=True
            )
        }

    def in_words(self, position: Array) -> tuple[str, ...]:
        return tuple(f"{s}.{name} = {x:.3g}" for (s, name), x in self.values(position).items())

    def _by_side(self, position: Array) -> dict[str, dict[str, float]]:
        found: dict[str, dict[str, float]] = {side: {} for side in SIDES}
        for (side, name), value in self.values(position).items():
            found[side][name] = value
        return found

    def settings(self, position: Array) -> tuple[Weighting, Weighting]:
        """Each side's settings with a number in place of each range."""
        changes = self._by_side(position)
        losses, gains = (getattr(self, s).model_copy(update=changes[s]) for s in SIDES)
        return losses, gains

    def balls(self, position: Array, *, checked: bool = True) -> tuple[Ball, Ball]:
        losses, gains = self.settings(position)
        any_shape = self.any_shape if checked else None
        ball = functions.family_ball if self and losses.family and gains.family else functions.ball
        first = ball(losses, "losses", any_shape=any_shape, if_linear=self.if_linear)
        if self.rank_dependent:
            return first, first.dual()
        return first, ball(gains, "gains", any_shape=any_shape, if_linear=1 - self.if_linear)

    def weightings(self, position: Array) -> tuple[WeightingFunction, WeightingFunction]:
        """The nominal functions, without the checks that `balls` makes."""
        by_side = self._by_side(position)
        first = functions.unchecked(self.losses, "losses", **by_side["losses"])
        if self.rank_dependent:
            return first, Dual(first)
        return first, functions.unchecked(self.gains, "gains", **by_side["gains"])
