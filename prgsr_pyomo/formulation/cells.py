"""The cells of probability on which a weighting function is linear, and their DataFrames.

In a model, a weighting has the slope psi_l on cell l, the chances from t_l to t_(l+1), with l
counted from 1. Each side, losses and gains, has cells of its own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..errors import ModelError
from ..preferences.lottery import Array, Indices, Lottery
from ..preferences.numerics import SUMMATION
from ..preferences.weighting import Ball, PiecewiseWeighting, merged_grid
from ..problem.ranges import SIDES
from ..solvers.instances import Instance, values_of
from ..solvers.rounding import MIN_COEFFICIENT, PRINTED
from .axis import locate
from .model_files import Tables

# A narrower cell would put a coefficient below the solvers' tolerances.
MIN_WIDTH = MIN_COEFFICIENT
# What a slope loses to rounding when it is taken over so narrow a cell.
SLOPE_ROUNDING = SUMMATION / MIN_WIDTH


@dataclass(frozen=True, eq=False)
class Cells:
    """A partition of [0, 1] for each of the two weightings, which ties their balls to a model.

    `balls` and `edges` hold the side of losses first, then that of gains. Each array of edges rises
    from 0 to 1. If `rank_dependent`, the gains' cells mirror the losses'.
    """

    balls: tuple[Ball, Ball]
    rank_dependent: bool
    edges: tuple[Array, Array]

    @classmethod
    def around(
        cls, balls: tuple[Ball, Ball], rank_dependent: bool, above: Array, below: Array
    ) -> Self:
        """Cells with edges at the balls' own knots, and where the weightings will be read.

        That of losses is read at the chances `above`, and that of gains at those `below`.
        """
        loss_ball, gain_ball = balls
        loss_edges = _edges_for(loss_ball, above)
        if rank_dependent:
            return cls(balls, rank_dependent, (loss_edges, 1 - loss_edges[::-1]))
        return cls(balls, rank_dependent, (loss_edges, _edges_for(gain_ball, below)))

    def hold(self, needed: tuple[Array, Array]) -> bool:
        """Whether each of these chances, of losses and of gains, is an edge other than 0 and 1.

        The cells then represent the balls exactly at those chances.
        """
        for edges, chances in zip(self.edges, needed, strict=True):
            nearest = locate(edges, chances) - 1
            is_an_end = (nearest == 0) | (nearest == len(edges) - 1)
            is_apart = np.abs(edges[nearest] - chances) > MIN_WIDTH
            if is_an_end.any() or is_apart.any():
                return False
        return True

    # To a model

    def tables(self) -> Tables:
        """The DataFrames that fill `data.weighting_data`."""
        loss_slopes = self._nominal_slopes(0)
        gain_slopes = loss_slopes[::-1] if self.rank_dependent else self._nominal_slopes(1)
        cells = [self._cell_table(0, loss_slopes), self._cell_table(1, gain_slopes)]
        return {
            "sides": pd.DataFrame({"side": SIDES, "radius": [ball.radius for ball in self.balls]}),
            "weighting": pd.DataFrame({"rank_dependent": [self.rank_dependent]}),
            "cells": pd.concat(cells, ignore_index=True),
        }

    def _cell_table(self, side: int, nominal_slopes: Array) -> pd.DataFrame:
        edges = self.edges[side]

        # Beside a known value function a nominal may have another shape than the inverse S. Its
        # slopes are then left free wherever it breaks the trend.
        trend = self._trend(side)
        steps = np.diff(nominal_slopes, prepend=nominal_slopes[0])
        trend[steps * trend < -SLOPE_ROUNDING] = 0

        return pd.DataFrame(
            {
                "side": SIDES[side],
                "cell": np.arange(1, len(edges)),
                "start": edges[:-1],
                "width": np.diff(edges),
                "nominal": nominal_slopes,
                "metric": self.balls[side].metric_at((edges[:-1] + edges[1:]) / 2),
                "trend": trend.astype(int),
            }
        )

    def _trend(self, side: int) -> Array:
        """Whether each cell's slope falls (-1) or rises (1) from the one before, or is free (0).

        Slopes fall up to the turning point, and rise after it.
        """
        edges = self.edges[side]
        turning_point = np.array([self.balls[side].turning_point])
        turning_edge = edges[locate(edges, turning_point)[0] - 1]
        trend = np.sign(edges[:-1] - turning_edge)
        trend[0] = 0
        return trend

    def _nominal_slopes(self, side: int) -> Array:
        """The nominal's slope on each cell, mended so that it meets the model's constraints."""
        edges = self.edges[side]
        slopes = self.balls[side].nominal.slopes(edges).copy()

        # Rounding in a narrow cell can put a slope against the trend.
        trend = self._trend(side)
        for cell in np.flatnonzero(trend):
            if -SLOPE_ROUNDING <= (slopes[cell] - slopes[cell - 1]) * trend[cell] < 0:
                slopes[cell] = slopes[cell - 1]

        return slopes / (slopes @ np.diff(edges))  # w(1) = 1

    def outcome_table(self, lottery: Lottery, net_loss: Array, points: Indices) -> pd.DataFrame:
        """The DataFrame that fills `data.outcome_data`: each outcome's side and its run of cells.

        `net_loss` is each outcome after the cash, and `points` its breakpoint. An outcome with a
        net loss of zero has no row.
        """
        # The numbers of the edges at the cumulative chances. Entry i lies between outcomes i - 1
        # and i.
        loss_edges, gain_edges = self.edges
        tail = locate(loss_edges, np.concatenate(([1.0], lottery.above(), [0.0])))
        head = locate(gain_edges, np.concatenate(([0.0], lottery.below(), [1.0])))

        is_loss = net_loss > 0
        table = pd.DataFrame(
            {
                "i": np.arange(1, len(net_loss) + 1),
                "net_loss": net_loss,
                "probability": lottery.probabilities,
                "point": points,
                "side": np.where(is_loss, "losses", "gains"),
                "first_cell": np.where(is_loss, tail[1:], head[:-1]),
                "last_cell": np.where(is_loss, tail[:-1], head[1:]) - 1,
            }
        )
        return table[net_loss != 0]

    # From a model

    def read(self, instance: Instance) -> tuple[PiecewiseWeighting, PiecewiseWeighting]:
        """The solved weighting of losses, and that of gains, as functions."""
        losses = self.function(0, values_of(instance.w["losses"].psi))
        gains = self.function(1, values_of(instance.w["gains"].psi))
        return losses, gains

    def function(self, side: int, slopes: Array) -> PiecewiseWeighting:
        """The weighting with these slopes, for losses (side 0) or gains (1)."""
        rises = slopes * np.diff(self.edges[side])
        if max(abs(rises.sum() - 1), -rises.min()) > PRINTED.fault:
            raise ModelError(
                f"weighting.py: the weighting of {SIDES[side]} must rise from 0 to w(1) = 1. Keep "
                "`certain_at_one`, and slopes of 0 or more."
            )

        rises = np.maximum(rises, 0)
        return PiecewiseWeighting(self.edges[side], np.append(0, np.cumsum(rises)) / rises.sum())


def _edges_for(ball: Ball, chances: Array) -> Array:
    points = [ball.nominal.knots, np.array([ball.turning_point]), chances]
    if ball.nominal.smooth and ball.radius:
        points += [ball.envelope(direction).knots for direction in (1, -1)]
    return merged_grid(*points, gap=MIN_WIDTH)
