"""From settings to validated weighting and value functions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..data.limits import WEIGHTING_CELLS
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


@dataclass(frozen=True)
class UserFunction:
    """A user's callable, for arrays or for single numbers, checked to rise wherever it is used."""

    function: Callable[..., Any]
    what: str

    def __call__(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(self.function(points), dtype=float).reshape(points.shape)
            except (TypeError, ValueError):
                values = np.array([self.function(float(point)) for point in points], dtype=float)
            if np.isnan(values).any():
                raise InputError(f"The {self.what} gives NaN at {points[np.isnan(values)][0]:g}.")
            values = np.clip(values, -1e300, 1e300)
            falls = np.diff(values) * np.sign(np.diff(points)) < -SUMMATION * np.abs(values[1:])
        if falls.any():
            at = int(falls.argmax())
            low, high = sorted(points[at : at + 2])
            raise InputError(f"The {self.what} must rise, but falls between {low:g} and {high:g}.")
        return values


def with_table_read(weighting: Weighting, side: str) -> Weighting:
    """The same settings with their table in memory, so that no file is read twice."""
    if weighting.table is None:
        return weighting
    table = read_table(weighting.table, f"weighting of {side}", ("p", "w"), WEIGHTING_CELLS + 1)
    return weighting.model_copy(update={"table": table})


def unchecked(weighting: Weighting, side: str, **learnt: float) -> WeightingFunction:
    """`learnt` holds a number for each parameter that is a range."""
    gamma, delta = learnt.get("gamma", weighting.gamma), learnt.get("delta", weighting.delta or 1.0)
    assert not isinstance(gamma, tuple) and not isinstance(delta, tuple)
    w: WeightingFunction = IDENTITY
    if weighting.table is not None:
        w = _tabulated(with_table_read(weighting, side).table)
    elif weighting.function:
        w = SmoothWeighting(UserFunction(weighting.function, f"weighting of {side}"))
    elif weighting.family and gamma:
        curve = partial(parametric, weighting.family, gamma, delta)
        chance = weighting.straight_below
        w = SmoothWeighting(partial(straightened, curve, chance) if chance else curve)
    if weighting.cells:
        edges = np.arange(weighting.cells + 1) / weighting.cells
        w = PiecewiseWeighting(edges, w(edges))
    return w


def nominal(weighting: Weighting, side: str) -> WeightingFunction:
    w = unchecked(weighting, side)
    grid = w.shape_grid()
    with np.errstate(all="ignore"):
        values = w(grid)
    if not (abs(values[0]) <= SUMMATION and abs(values[-1] - 1) <= SUMMATION):
        raise InputError(f"The weighting of {side} must run from w(0) = 0 to w(1) = 1.")
    if (falls := ~(np.diff(values) >= -ARITHMETIC)).any():
        raise InputError(
            f"The weighting of {side} must rise, but falls after p = {grid[falls.argmax()]:.4g}. "
            "Check its parameters."
        )
    return w


def _tabulated(table: Table) -> PiecewiseWeighting:
    """The table's points, with (0, 0) and (1, 1) where it leaves them out."""
    p, w = table.numbers("p", "w")
    if not len(p):
        raise InputError(f"{table.name}: the table has no rows.")
    for column, values in (("p", p), ("w", w)):
        for row in np.flatnonzero((values < 0) | (values > 1)):
            table.fail(int(row), column, f"{values[row]:g} is not between 0 and 1.")
    for row in np.flatnonzero(((p == 0) | (p == 1)) & (w != p)):
        table.fail(int(row), "w", f"w({p[row]:g}) must be {p[row]:g}.")
    order = np.argsort(p, kind="stable")
    for row in order[1:][np.diff(p[order]) == 0]:
        table.fail(int(row), "p", f"{p[row]:g} is given twice.")
    for row in order[1:][np.diff(w[order]) < 0]:
        table.fail(int(row), "w", f"w must rise with p, but falls at p = {p[row]:g}.")
    inner = order[(p[order] > 0) & (p[order] < 1)]
    return PiecewiseWeighting(np.r_[0.0, p[inner], 1.0], np.r_[0.0, w[inner], 1.0])


def ball(
    weighting: Weighting, side: str, *, any_shape: bool | None, if_linear: float = 0.5
) -> Ball:
    """The ball of one side. With `any_shape`, a lone function needn't be inverse-S.

    None skips every check.
    """
    w = (unchecked if any_shape is None else nominal)(weighting, side)
    turning_point = weighting.turning_point
    if turning_point is None:
        turning_point = default_turning_point(w, if_linear)
    matters = any_shape is not None and (weighting.radius or not any_shape)
    if matters and (fault := shape_fault(w, turning_point)):
        source = f" in {weighting.table.name}" if isinstance(weighting.table, Table) else ""
        raise InputError(
            f"The weighting of {side}{source} is not inverse-S, concave or convex: {fault}, the "
            "turning point. Slopes must fall up to the turning point and rise after it."
        )
    if weighting.metric is None:
        return Ball(w, weighting.radius, turning_point)
    cells = len(w.knots) - 1
    if len(weighting.metric) != cells:
        has = "is one piece; set `cells`" if cells == 1 else f"has {cells} cells"
        raise InputError(
            f"`metric` has {len(weighting.metric)} weights, one for each cell, "
            f"but the weighting of {side} {has}."
        )
    return Ball(w, weighting.radius, turning_point, np.array(weighting.metric))


def known_value(value: Value) -> Function:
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
    if not knots[0] < 0 < knots[-1] or (np.diff(knots) == 0).any() or (np.diff(values) < 0).any():
        raise InputError(
            "`points` must hold [loss, value] pairs on both sides of zero, each loss once, "
            "with values that rise through [0, 0]."
        )
    return PiecewiseValue(knots, np.diff(values) / np.diff(knots))


# Checking a curve's shape takes a while, and an interview makes a new problem for each answer.
family_ball = lru_cache(64)(ball)
