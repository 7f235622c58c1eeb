"""The shape of the value function: its curvature on each side of zero, and the condition there.

A new shape needs an entry in SHAPES, and its rows in models/value.py.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .lottery import Indices

CONCAVE, STRAIGHT, CONVEX, FREE = -1, 0, 1, None
Curvature = int | None
_WORDS = {
    CONCAVE: ("concave", "no more than", "at least as much as"),
    STRAIGHT: ("straight", "as much as", "as much as"),
    CONVEX: ("convex", "at least as much as", "no more than"),
    FREE: ("free", "more or less than", "more or less than"),
}


@dataclass(frozen=True)
class Shape:
    """v'(0+) is at least `slope_ratio` times v'(0-). If v is `smooth`, the two are equal."""

    gains: Curvature
    losses: Curvature
    smooth: bool = False
    slope_ratio: float = 0.0

    @property
    def name(self) -> str:
        plain = replace(self, slope_ratio=0.0)
        described = f"{_WORDS[self.gains][0]}-{_WORDS[self.losses][0]}"
        return next((name for name, shape in SHAPES.items() if shape == plain), described)

    @property
    def words(self) -> str:
        return (
            f"Each further unit of loss counts for {_WORDS[self.losses][1]} the last, and each "
            f"further unit of gain for {_WORDS[self.gains][2]} the last."
        )

    def outwards(self, side: int) -> Curvature:
        """1 if v steepens away from zero among losses (side 1) or gains (-1), -1 if it flattens."""
        curvature = self.losses if side > 0 else self.gains
        return FREE if curvature is FREE else side * curvature

    def curvatures(self, is_loss: NDArray[np.bool_]) -> Indices:
        """That of each segment, with 0 on a free side."""
        return np.where(is_loss, self.losses or 0, self.gains or 0)

    def is_free(self, is_loss: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.where(is_loss, self.losses is FREE, self.gains is FREE)


SHAPES = {
    "s-shaped": Shape(gains=CONVEX, losses=CONCAVE),
    "convex": Shape(gains=CONVEX, losses=CONVEX),
    "two-slope": Shape(gains=STRAIGHT, losses=STRAIGHT),
    "linear": Shape(gains=STRAIGHT, losses=STRAIGHT, smooth=True),
    "monotone": Shape(gains=FREE, losses=FREE),
}
