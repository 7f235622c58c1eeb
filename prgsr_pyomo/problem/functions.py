"""Builds the value and weighting functions that settings describe, and checks their shapes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..data.limits import MAX_WEIGHTING_CELLS
from ..data.reader import read_table
from ..data.table import Table
from ..errors import InputError
from ..preferences.lottery import Array, Function
from ..preferences.numerics import ARITHMETIC, SUMMATION
from ..preferences.value import ExponentialValue, PiecewiseValue, PowerValue
from ..preferences.weighting import (
    IDENTITY,
    Ball,
    PiecewiseWeighting,
    SmoothWeighting,
    WeightingFunction,
    default_turning_point,
    parametric,
    shape_fault,
    straightened,
)
from .settings import Value, Weighting

# The values of a user's function are cut off at this size, so that their differences are finite.
MAX_VALUE = 1e300


@dataclass(frozen=True)
class UserFunction:
    """A user's callable, which is checked to rise wherever it is used.

    The `function` may take arrays or only single numbers. Errors call it by its `role`.
    """

    function: Callable[..., Any]
    role: str

    def __call__(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self._evaluate(points)
            is_nan = np.isnan(values)
            if is_nan.any():
                raise InputError(f"The {self.role} gives NaN at {points[is_nan][0]:g}.")
            values = np.clip(values, -MAX_VALUE, MAX_VALUE)
            rises = np.diff(values) * np.sign(np.diff(points))
            falls = rises < -SUMMATION * np.abs(values[1:])

        if falls.any():
            first = int(falls.argmax())
            low, high = sorted(points[first : first + 2])
            raise InputError(f"The {self.role} must rise, but falls between {low:g} and {high:g}.")
        return values

    def _evaluate(self, points: Array) -> Array:
        try:
            return np.asarray(self.function(points), dtype=float).reshape(points.shape)
        except (TypeError, ValueError):
            return np.array([self.function(float(point)) for point in points], dtype=float)


def build_known_value(value: Value) -> Function:
    """Build the one value function that a `family` or a `function` gives."""
    aversion = value.loss_aversion or 1.0
    if value.function:
        return UserFunction(value.function, "value function")
    if value.family == "power":
        return PowerValue(value.loss_exponent or 1.0, value.gain_exponent or 1.0, aversion)
    if value.family == "exponential":
        return ExponentialValue(value.loss_rate or 0.0, value.gain_rate or 0.0, aversion)
    if not value.points:
        raise InputError("Known preferences need a value function: a `family` or a `function`.")

    knots, values = np.array(sorted({*value.points, (0.0, 0.0)})).T
    widths = np.diff(knots)
    rises = np.diff(values)
    if not knots[0] < 0 < knots[-1] or (widths == 0).any() or (rises < 0).any():
        raise InputError(
            "`points` must hold [loss, value] pairs on both sides of zero, each loss once, "
            "with values that rise through [0, 0]."
        )
    return PiecewiseValue(knots, rises / widths)


def with_table_read(weighting: Weighting, side: str) -> Weighting:
    """The weighting's settings with their table in memory, so that no file is read twice."""
    if weighting.table is None:
        return weighting
    table = read_table(weighting.table, f"weighting of {side}", ("p", "w"), MAX_WEIGHTING_CELLS + 1)
    return weighting.model_copy(update={"table": table})


def build_weighting(weighting: Weighting, side: str, **learnt: float) -> WeightingFunction:
    """Build the weighting of one `side`, "losses" or "gains", without checking its shape.

    `learnt` holds a number for each parameter that the settings give as a range.
    """
    gamma = learnt.get("gamma", weighting.gamma)
    delta = learnt.get("delta", weighting.delta or 1.0)
    assert not isinstance(gamma, tuple) and not isinstance(delta, tuple)

    w: WeightingFunction = IDENTITY
    if weighting.table is not None:
        w = _interpolate_table(with_table_read(weighting, side).table)
    elif weighting.function:
        w = SmoothWeighting(UserFunction(weighting.function, f"weighting of {side}"))
    elif weighting.family and gamma:
        curve = partial(parametric, weighting.family, gamma, delta)
        if weighting.straight_below:
            curve = partial(straightened, curve, weighting.straight_below)
        w = SmoothWeighting(curve)

    if weighting.cells:
        edges = np.arange(weighting.cells + 1) / weighting.cells
        return PiecewiseWeighting(edges, w(edges))
    return w


def build_checked_weighting(weighting: Weighting, side: str) -> WeightingFunction:
    """Build the weighting of one side, and check that it rises from w(0) = 0 to w(1) = 1."""
    w = build_weighting(weighting, side)
    grid = w.shape_grid()
    with np.errstate(all="ignore"):
        values = w(grid)

    # Both tests are written so that NaN fails them.
    if not (abs(values[0]) <= SUMMATION and abs(values[-1] - 1) <= SUMMATION):
        raise InputError(f"The weighting of {side} must run from w(0) = 0 to w(1) = 1.")
    falls = ~(np.diff(values) >= -ARITHMETIC)
    if falls.any():
        raise InputError(
            f"The weighting of {side} must rise, but falls after p = {grid[falls.argmax()]:.4g}. "
            "Check its parameters."
        )
    return w


def _interpolate_table(table: Table) -> PiecewiseWeighting:
    """Join the table's points, with (0, 0) and (1, 1) where it leaves them out."""
    p, w = table.numbers("p", "w")
    if not len(p):
        raise InputError(f"{table.name}: the table has no rows.")
    _check_points(table, p, w)

    order = np.argsort(p, kind="stable")
    is_repeat = np.diff(p[order]) == 0
    if is_repeat.any():
        row = int(order[is_repeat.argmax() + 1])
        table.fail(row, "p", f"{p[row]:g} is given twice.")
    falls = np.diff(w[order]) < 0
    if falls.any():
        row = int(order[falls.argmax() + 1])
        table.fail(row, "w", f"w must rise with p, but falls at p = {p[row]:g}.")

    inner = order[(p[order] > 0) & (p[order] < 1)]
    return PiecewiseWeighting(np.r_[0.0, p[inner], 1.0], np.r_[0.0, w[inner], 1.0])


def _check_points(table: Table, p: Array, w: Array) -> None:
    """Each point must lie in the unit square, and keep w(0) = 0 and w(1) = 1."""
    for column, values in (("p", p), ("w", w)):
        is_outside = (values < 0) | (values > 1)
        if is_outside.any():
            row = int(is_outside.argmax())
            table.fail(row, column, f"{values[row]:g} is not between 0 and 1.")

    moves_an_end = ((p == 0) | (p == 1)) & (w != p)
    if moves_an_end.any():
        row = int(moves_an_end.argmax())
        table.fail(row, "w", f"w({p[row]:g}) must be {p[row]:g}.")


def build_ball(
    weighting: Weighting, side: str, linear_turning_point: float, *, any_shape: bool, checked: bool
) -> Ball:
    """Build the ball of weightings around that of one side.

    A straight line gets the `linear_turning_point`. With `any_shape`, a weighting without a radius
    needn't be inverse-S. If not `checked`, nothing about its shape is checked at all.
    """
    build = build_checked_weighting if checked else build_weighting
    w = build(weighting, side)

    turning_point = weighting.turning_point
    if turning_point is None:
        turning_point = default_turning_point(w, linear_turning_point)
    if checked and (weighting.radius or not any_shape):
        _check_inverse_s(weighting, side, w, turning_point)

    if weighting.metric is None:
        return Ball(w, weighting.radius, turning_point)
    cells = len(w.knots) - 1
    if len(weighting.metric) != cells:
        mismatch = "is one piece; set `cells`" if cells == 1 else f"has {cells} cells"
        raise InputError(
            f"`metric` has {len(weighting.metric)} weights, one for each cell, "
            f"but the weighting of {side} {mismatch}."
        )
    return Ball(w, weighting.radius, turning_point, np.array(weighting.metric))


# Checking a curve's shape takes a while, and an interview makes a new problem for each answer.
build_ball_cached = lru_cache(64)(build_ball)


def _check_inverse_s(
    weighting: Weighting, side: str, w: WeightingFunction, turning_point: float
) -> None:
    fault = shape_fault(w, turning_point)
    if not fault:
        return
    subject = f"The weighting of {side}"
    if isinstance(weighting.table, Table):
        subject += f" in {weighting.table.name}"
    raise InputError(
        f"{subject} is not inverse-S, concave or convex: {fault}, the turning point. Slopes must "
        "fall up to the turning point and rise after it."
    )
