"""Rows that are linear in a continuous v, written on its slopes, and the shape that they make."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..modelling.axis import Axis
from ..modelling.inequalities import Terms, sure
from ..precision import SAME_RESULT, SLOPE, SUMMATION
from ..preferences.lottery import Array
from ..preferences.shape import CONCAVE, CONVEX, FREE, STRAIGHT, Curvature, Shape
from ..solvers.instances import Instance


@dataclass(frozen=True, eq=False)
class SlopeRow:
    """factors @ a + constant * scale <= 0, on the breakpoints y."""

    y: Array
    factors: Array
    constant: float

    def order(self, ratio: float = 1.0) -> tuple[int, int] | None:
        """(j, sign) if the row is sign * (a[j] - ratio * a[j - 1]) >= 0, counted from 0."""
        used = np.flatnonzero(self.factors)
        if self.constant or len(used) != 2 or used[1] != used[0] + 1:
            return None
        before, factor = self.factors[used]
        is_order = abs(before / factor + ratio) <= SLOPE * ratio
        return (int(used[1]), -int(np.sign(factor))) if is_order else None

    def is_implied(self, shape: Shape, *, at_stakes: bool) -> bool:
        """Whether every v of the shape meets the row, here and on any other breakpoints."""
        zero = int(np.searchsorted(self.y, 0.0))
        if shape.slope_ratio and self.order(shape.slope_ratio) == (zero, 1):
            return True
        local = np.count_nonzero(self.factors) <= 2 or (self.factors <= 0).all()
        if self.constant > 0 or not (at_stakes or local):
            return False
        # The row's left side on each of the hinges that span the shape.
        sums = []
        for side, factors in ((-1, self.factors[:zero][::-1]), (1, self.factors[zero:])):
            bend = shape.outwards(side)
            sums.append(
                factors
                if bend is FREE
                else np.cumsum(factors[::-bend])
                if bend
                else [factors.sum()]
            )
        worst = self.factors.sum() if shape.smooth else max(map(np.max, sums))
        return bool(worst <= SLOPE * np.abs(self.factors).max(initial=0))

    def reads_an_end(self, axis: Axis) -> bool:
        ends = zip(self.factors[[0, -1]], (axis.alpha, axis.beta), strict=True)
        return any(factor and end not in axis.stakes for factor, end in ends)

    def terms(self, axis: Axis, knots: Array) -> Terms:
        """The row in v's values, with the scale replaced by v's rise."""
        density = self.factors / np.diff(self.y) + self.constant * axis.value_unit / axis.span
        masses = -np.diff(density, prepend=0, append=0) * (knots != 0)
        size = np.abs(masses).max() or 1.0
        kept = np.abs(masses) >= min(SAME_RESULT * size, np.abs(masses).max())
        return sure(knots[kept], masses[kept] / size)


def slope_rows(instance: Instance, y: Array, row: Any, terms: Any) -> list[SlopeRow] | None:
    """One for each end of the row; None if it is not linear in a, b and the scale."""
    block, scale = instance.v, instance.component("scale")
    (on_a, on_b), constant = np.zeros((2, len(y) - 1)), terms.constant
    for factor, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
        if variable is scale:
            constant += factor
        elif (component := variable.parent_component()) is block.a or component is block.b:
            (on_a if component is block.a else on_b)[variable.index() - 1] += factor
        else:
            return None
    if terms.nonlinear_expr is not None:
        return None
    # b[j] is v at the segment's inner end, less a[j] times that end.
    is_loss, before = y[:-1] >= 0, np.cumsum(on_b) - on_b
    inner = np.where(is_loss, y[:-1], y[1:])
    further = np.where(is_loss, on_b.sum() - before - on_b, -before)
    factors = on_a - on_b * inner + further * np.diff(y)
    factors[np.abs(factors) <= SUMMATION * (np.abs(on_a) + np.abs(on_b * inner)).max()] = 0
    ends = ((1, row.ub), (-1, row.lb))
    return [SlopeRow(y, s * factors, s * (constant - end)) for s, end in ends if end is not None]


def _curvature(orders: set[Any], kinks: range) -> Curvature:
    rises, falls = (all((j, sign) in orders for j in kinks) for sign in (CONVEX, CONCAVE))
    return rises - falls if rises or falls else FREE


def shape_of(rows: list[SlopeRow], y: Array, setting: Shape) -> Shape:
    """The narrowest that the rows impose and that the methods have a shortcut for."""
    if setting.slope_ratio:
        return setting
    orders, zero = {row.order() for row in rows}, int(np.searchsorted(y, 0.0))
    gains = _curvature(orders, range(1, zero))
    losses = _curvature(orders, range(zero + 1, len(y) - 1))
    shape = Shape(FREE if gains == CONCAVE else gains, losses)
    return replace(
        shape, smooth=gains == losses == STRAIGHT == _curvature(orders, range(zero, zero + 1))
    )


def keeps(rows: list[SlopeRow], y: Array, shape: Shape) -> bool:
    """Whether the rows impose all of this shape."""
    orders, zero = {row.order() for row in rows}, int(np.searchsorted(y, 0.0))
    parts = [(shape.gains, range(1, zero)), (shape.losses, range(zero + 1, len(y) - 1))]
    if shape.smooth:
        parts.append((STRAIGHT, range(zero, zero + 1)))
    elif shape.slope_ratio and all(row.order(shape.slope_ratio) != (zero, 1) for row in rows):
        return False
    return all(
        bend is FREE or _curvature(orders, kinks) in (bend, STRAIGHT) for bend, kinks in parts
    )
