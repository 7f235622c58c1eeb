"""The weighting parameters that are given as ranges, to be learnt from the answers."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..preferences.lottery import Array
from ..preferences.weighting import Ball, Dual, WeightingFunction
from . import functions
from .settings import Weighting

# The two weightings, and the parameters of each that may be a range.
SIDES = ("losses", "gains")
PARAMETERS = ("gamma", "delta")
# These ranges are wide enough for nearly every person in the published laboratory studies.
USUAL_RANGES = {"family": "log-odds", "gamma": (0.3, 1.0), "delta": (0.25, 4.5)}
# A prior keeps the parameters in check, so under one the ranges can be wider.
RANGES_UNDER_A_PRIOR = {"family": "log-odds", "gamma": (0.2, 1.0), "delta": (0.125, 8.0)}
# Under a prior, a learnt weighting runs straight to zero below this chance. No answer shows how so
# small a chance is weighed, and a gamma of 0.2 would lift 1e-25 to 1e-5.
STRAIGHT_BELOW = 1e-7


def under_a_prior(weighting: Weighting) -> Weighting:
    """The settings of one side as a prior takes them: a curve that is not given is learnt."""
    is_given = weighting.family or weighting.function or weighting.table is not None
    if not is_given:
        weighting = weighting.model_copy(update=RANGES_UNDER_A_PRIOR)
    if weighting.learnt and weighting.straight_below is None:
        weighting = weighting.model_copy(update={"straight_below": STRAIGHT_BELOW})
    return weighting


@dataclass(frozen=True, eq=False)
class Ranges:
    """The weightings of losses and gains, as functions of the parameters that are to be learnt.

    A *position* picks one value in each range. It holds a share t from 0 to 1 for each of the
    `bounds`, which stands for low * (high / low) ** t. With no ranges the object is falsy.

    With `any_shape`, a weighting without a radius needn't be inverse-S. A straight weighting of
    losses gets the `linear_turning_point`, and one of gains its mirror image.
    """

    losses: Weighting
    gains: Weighting
    rank_dependent: bool
    any_shape: bool
    linear_turning_point: float

    @cached_property
    def bounds(self) -> dict[tuple[str, str], tuple[float, float]]:
        """The low and the high end of each range, by its side and its parameter's name."""
        bounds = {}
        for side, name in itertools.product(SIDES, PARAMETERS):
            given = getattr(getattr(self, side), name)
            if isinstance(given, tuple):
                bounds[side, name] = given
        return bounds

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def middle(self) -> Array:
        """The position in the middle of every range."""
        return np.full(len(self), 0.5)

    def corners(self) -> Iterator[Array]:
        """Four positions, which between them hold every corner of each side's ranges."""
        for gamma_end, delta_end in itertools.product((0.0, 1.0), repeat=2):
            ends = {"gamma": gamma_end, "delta": delta_end}
            yield np.array([ends[name] for _, name in self.bounds])

    def values(self, position: Array) -> dict[tuple[str, str], float]:
        """The value of each parameter at a position, which is taken as within the ranges."""
        values = {}
        for (key, (low, high)), share in zip(self.bounds.items(), position, strict=True):
            if share >= 1:
                values[key] = float(high)
            else:
                values[key] = float(low * (high / low) ** max(float(share), 0))
        return values

    def in_words(self, position: Array) -> tuple[str, ...]:
        """Each value at a position, as "losses.gamma = 0.6"."""
        values = self.values(position)
        return tuple(f"{side}.{name} = {value:.3g}" for (side, name), value in values.items())

    def settings(self, position: Array) -> tuple[Weighting, Weighting]:
        """The settings for losses and for gains, with a number in place of each range."""
        values = self._values_by_side(position)
        losses = self.losses.model_copy(update=values["losses"])
        gains = self.gains.model_copy(update=values["gains"])
        return losses, gains

    def balls(self, position: Array, *, checked: bool = True) -> tuple[Ball, Ball]:
        """The balls for losses and for gains at a position. `checked` refuses a faulty shape."""
        losses, gains = self.settings(position)
        # Only families are cached: a user's function may change, and a table can't be a key.
        is_cached = self and losses.family and gains.family
        build = functions.build_ball_cached if is_cached else functions.build_ball

        turn = self.linear_turning_point
        loss_ball = build(losses, "losses", turn, any_shape=self.any_shape, checked=checked)
        if self.rank_dependent:
            return loss_ball, loss_ball.dual()
        gain_ball = build(gains, "gains", 1 - turn, any_shape=self.any_shape, checked=checked)
        return loss_ball, gain_ball

    def weightings(self, position: Array) -> tuple[WeightingFunction, WeightingFunction]:
        """The weightings of losses and of gains at a position, without the checks of `balls`."""
        values = self._values_by_side(position)
        losses = functions.build_weighting(self.losses, "losses", **values["losses"])
        if self.rank_dependent:
            return losses, Dual(losses)
        return losses, functions.build_weighting(self.gains, "gains", **values["gains"])

    def _values_by_side(self, position: Array) -> dict[str, dict[str, float]]:
        by_side: dict[str, dict[str, float]] = {side: {} for side in SIDES}
        for (side, name), value in self.values(position).items():
            by_side[side][name] = value
        return by_side
