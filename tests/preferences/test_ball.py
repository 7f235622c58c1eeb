"""The closed-form envelopes of a ball, against an LP written here."""

import numpy as np
import pytest
from scipy.optimize import linprog

import prgsr_pyomo as pr

GRID = np.linspace(0, 1, 21)


def extreme_by_lp(ball, edge, direction):
    """The extreme w(GRID[edge]). The variables are each cell's slope, then its deviation."""
    cells = len(GRID) - 1
    nominal = ball.nominal.slopes(GRID)
    eye = np.eye(cells)
    zeros = np.zeros(cells)
    trend = np.sign(GRID[1:-1] - ball.turning_point).round()
    trend[np.isclose(GRID[1:-1], ball.turning_point)] = 0
    order = -trend[:, None] * np.diff(eye, axis=0)
    optimum = linprog(
        np.r_[-direction * (np.arange(cells) < edge), zeros] / cells,
        A_ub=np.block(
            [[eye, -eye], [-eye, -eye], [order, 0 * order], [zeros, np.ones(cells) / cells]]
        ),
        b_ub=np.r_[nominal, -nominal, zeros[1:], ball.radius],
        A_eq=[np.r_[np.ones(cells) / cells, zeros]],
        b_eq=[1],
    )
    return -direction * optimum.fun


@pytest.mark.parametrize("radius", [0.01, 0.3, 1.2])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("family", ["log-odds", "tversky-kahneman", "prelec"])
def test_the_envelope_is_the_extreme_at_every_point(family, direction, radius):
    weighting = {"family": family, "gamma": 0.6, "cells": 10, "radius": radius}
    ball = pr.Problem([0, 1], losses=weighting).balls[0]
    expected = [extreme_by_lp(ball, edge, direction) for edge in range(1, 20)]
    assert ball.extreme(direction)(GRID[1:-1]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("weighting", "turning_point"),
    [
        ({}, 0.5),
        ({"family": "power", "gamma": 0.5}, 1),
        ({"family": "power", "gamma": 2}, 0),
        ({"family": "prelec", "gamma": 0.6}, 1 / np.e),
        ({"family": "log-odds", "gamma": 0.6, "cells": 10}, 0.4),
    ],
)
def test_default_turning_points(weighting, turning_point):
    ball = pr.Problem([0, 1], losses=weighting).balls[0]
    assert ball.turning_point == pytest.approx(turning_point, abs=1e-5)
