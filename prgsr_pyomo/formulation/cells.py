"""The cells of probability on which a weighting function is linear, and their DataFrames."""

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
from ..solvers.rounding import LEAST_COEFFICIENT, PRINTED
from .axis import locate
from .model_files import Tables

# A narrower cell would put a coefficient below the solvers' tolerances.
LEAST_WIDTH = LEAST_COEFFICIENT
# What a slope loses when it is taken over so narrow a cell.
ROUNDING = SUMMATION / LEAST_WIDTH


@dataclass(frozen=True, eq=False)
class Cells:
    """The edges of the cells, for losses and for gains."""

    balls: tuple[Ball, Ball]
    rank_dependent: bool
    edges: tuple[Array, Array]

    @classmethod
    def around(
        cls, balls: tuple[Ball, Ball], rank_dependent: bool, above: Array, below: Array
    ) -> Self:
        """Cells that hold the balls' own knots and the given cumulative probabilities."""
        edges = []
        for ball, chances in zip(balls, (above, below), strict=True):
            points = [ball.nominal.knots, np.array([ball.turning_point]), chances]
            if ball.nominal.smooth and ball.radius:
                points += [ball.envelope(direction).knots for direction in (1, -1)]
            edges.append(merged_grid(*points, gap=LEAST_WIDTH))
        return cls(
            balls, rank_dependent, (edges[0], 1 - edges[0][::-1] if rank_dependent else edges[1])
        )

    def hold(self, needed: tuple[Array, Array]) -> bool:
        """Whether the cells represent the balls exactly at these chances of losses and gains."""
        for edges, chances in zip(self.edges, needed, strict=True):
            at = locate(edges, chances) - 1
            at_an_end = (at == 0) | (at == len(edges) - 1)
            if at_an_end.any() or (np.abs(edges[at] - chances) > LEAST_WIDTH).any():
                return False
        return True

    def tables(self) -> Tables:
        """The DataFrames that fill `data.weighting_data`."""
        parts: list[pd.DataFrame] = []
        for side, ball, edges in zip(SIDES, self.balls, self.edges, strict=True):
            start, slopes = edges[:-1], ball.nominal.slopes(edges)
            trend = np.sign(start - edges[locate(edges, np.array([ball.turning_point]))[0] - 1])
            trend[0] = 0
            slopes = _in_order(slopes, trend)
            slopes /= slopes @ np.diff(edges)
            if self.rank_dependent and parts:
                slopes = parts[0]["nominal"].to_numpy()[::-1]
            # Only beside a known value function may a nominal have another shape.
            trend[np.diff(slopes, prepend=slopes[0]) * trend < -ROUNDING] = 0
            columns = {
                "side": side,
                "cell": np.arange(1, len(edges)),
                "start": start,
                "width": np.diff(edges),
                "nominal": slopes,
                "metric": ball.metric_at((start + edges[1:]) / 2),
                "trend": trend.astype(int),
            }
            parts.append(pd.DataFrame(columns))
        return {
            "sides": pd.DataFrame({"side": SIDES, "radius": [ball.radius for ball in self.balls]}),
            "weighting": pd.DataFrame({"rank_dependent": [self.rank_dependent]}),
            "cells": pd.concat(parts, ignore_index=True),
        }

    def outcome_table(self, lottery: Lottery, net: Array, points: Indices) -> pd.DataFrame:
        """For each outcome but a `net` loss of zero: its breakpoint, its side and its cells."""
        tail = locate(self.edges[0], np.concatenate(([1.0], lottery.above(), [0.0])))
        head = locate(self.edges[1], np.concatenate(([0.0], lottery.below(), [1.0])))
        table = pd.DataFrame(
            {
                "i": np.arange(1, len(net) + 1),
                "net_loss": net,
                "probability": lottery.probabilities,
                "point": points,
                "side": np.where(net > 0, *SIDES),
                "first_cell": np.where(net > 0, tail[1:], head[:-1]),
                "last_cell": np.where(net > 0, tail[:-1], head[1:]) - 1,
            }
        )
        return table[net != 0]

    def read(self, instance: Instance) -> tuple[PiecewiseWeighting, PiecewiseWeighting]:
        """The solved weighting blocks as functions."""
        losses, gains = (values_of(instance.w[side].psi) for side in SIDES)
        return self.function(0, losses), self.function(1, gains)

    def function(self, side: int, slopes: Array) -> PiecewiseWeighting:
        rises = slopes * np.diff(self.edges[side])
        if max(abs(rises.sum() - 1), -rises.min()) > PRINTED.fault:
            raise ModelError(
                f"weighting.py: the weighting of {SIDES[side]} must rise from 0 to w(1) = 1. Keep "
                "`certain_at_one`, and slopes of 0 or more."
            )
        rises = np.maximum(rises, 0)
        return PiecewiseWeighting(self.edges[side], np.append(0, np.cumsum(rises)) / rises.sum())


def _in_order(slopes: Array, trend: Array) -> Array:
    """The slopes, levelled where rounding in a narrow cell has put one against the trend."""
    levelled = slopes.copy()
    for at in np.flatnonzero(trend):
        if -ROUNDING <= (levelled[at] - levelled[at - 1]) * trend[at] < 0:
            levelled[at] = levelled[at - 1]
    return levelled
