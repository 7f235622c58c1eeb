"""Rows that are linear in a continuous v, written on its slopes, and the shape that they make.

What an edited model says about the value function, read from an instance and not its text.

A row is tested on random continuous functions. If moving v between the stakes leaves the row's
value as it was, the row speaks of v only at the stakes, and means the same on any breakpoints.
The rows that order neighbouring slopes give the shape, and a row that the shape implies is no edit.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import coo_array
from scipy.sparse.csgraph import structural_rank

from ..errors import ModelError
from ..preferences.lottery import Array
from ..preferences.numerics import SAME_AMOUNT, SAME_RESULT, SLOPE, SUMMATION
from ..preferences.value import CONCAVE, CONVEX, FREE, STRAIGHT, Curvature, PiecewiseValue, Shape
from ..solvers.instances import (
    Instance,
    active_objective,
    active_rows,
    can_change,
    terms_of,
    values_of,
)
from .axis import Axis, locate
from .inequalities import Terms, sure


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


# Where extra breakpoints go: beside each stake, and across the domain.
BESIDE = np.array([0.1, 0.382])
ACROSS = (np.arange(8) + 0.382) / 8
# These rows involve v at the answers' own breakpoints, which every instance has.
OF_ANSWERS = ("fits_answer", "margin_of_choice")
OF_SCALE = ("span", "right_end")


@dataclass(frozen=True)
class Audit:
    """Each text names a row or a variable, and says what it does.

    `added` goes beyond the shape, `between` constrains v between the stakes, and `scaled` changes
    its meaning with the domain. `off` is a shipped row that is not in force. `span` is whether v's
    rise is fixed, and `rows` are those of the added ones that are linear in v alone.
    """

    shape: Shape
    added: str | None
    between: str | None
    scaled: str | None
    off: str | None
    span: bool
    rows: list[Terms]


@dataclass(frozen=True)
class Grid:
    """Breakpoints for an audit. `asked` marks those of every instance, and `staked` the stakes."""

    axis: Axis
    knots: Array
    asked: Any
    staked: Any

    @classmethod
    def around(cls, axis: Axis, points: Array) -> "Grid":
        inner, stakes = axis.knots(points), axis.knots()
        at = locate(inner, stakes) - 1
        neighbours = inner[np.clip(at[:, None] + [-1, 1], 0, len(inner) - 1)]
        beside = stakes[:, None, None] + (neighbours - stakes[:, None])[..., None] * BESIDE
        knots = axis.knots(inner, beside.ravel(), axis.alpha + axis.width * ACROSS)
        number = np.arange(1, len(knots) + 1)
        return cls(axis, knots, *(np.isin(number, locate(knots, x)) for x in (inner, stakes)))


def audit_value(instance: Instance, grid: Grid, value_at: Any) -> Audit:
    """Refuse a value block that no method can honour, and describe any other."""
    terms = _terms(instance)
    _refuse_unscalable(instance, terms)
    verdict = _examine(instance, grid, terms, "value.py")
    _refuse_other_values(instance, grid, value_at)
    return verdict


def audit_exact(instance: Instance, grid: Grid, shape: Shape) -> Audit:
    """The same for an instance of exact.py, against the shape of value.py."""
    return _examine(instance, grid, _terms(instance), "exact.py", shape)


def objective_terms(instance: Instance, variables: Any) -> Array | None:
    """The maximised objective's coefficients on these variables, if it has no other terms."""
    objective = active_objective(instance)
    terms = terms_of(objective.expr)
    factors = dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True))
    found = np.array([factors.pop(id(variable), 0.0) for variable in variables])
    plain = not (factors or terms.constant or terms.nonlinear_expr is not None)
    return found if plain and not objective.is_minimizing() else None


def load_function(block: Instance, y: Array, slopes: Array) -> None:
    """Make the block's a and b those of a continuous function with v(0) = 0."""
    inner = np.arange(len(slopes)) + (y[:-1] < 0)
    intercepts = PiecewiseValue(y, slopes).values[inner] - slopes * y[inner]
    for variable, values in ((block.a, slopes), (block.b, intercepts)):
        for item, value in zip(variable.values(), values.tolist(), strict=True):
            item.set_value(value, skip_validation=True)


def _terms(instance: Instance) -> list[tuple[Any, Any]]:
    return [(r, terms_of(r.body)) for r in active_rows(instance)]


def _refuse_unscalable(instance: Instance, terms: list[tuple[Any, Any]]) -> None:
    """An edited value block must be a linear cone, or its scaled copies would be wrong."""
    for variable in instance.v.component_data_objects(pyo.Var):
        if any(variable.bounds) or variable.fixed or not variable.is_continuous():
            raise ModelError(
                f"value.py: {variable.name} must be continuous, not fixed, and bounded only by 0. "
                "Write a bound as a constraint, with its constant times `scale`. Integer "
                "variables and Piecewise components belong in exact.py."
            )
    for row, term in terms:
        if term.nonlinear_expr is not None:
            raise ModelError(f"value.py: {row.name} is not linear. Move it to exact.py.")
        if any(end not in (None, term.constant) for end in (row.lb, row.ub)):
            raise ModelError(
                f"value.py: {row.name} has a constant that is not multiplied by `scale`. "
                "Write, for example, `v.a[j] <= 3 * scale`."
            )


def _refuse_other_values(instance: Instance, grid: Grid, value_at: Any) -> None:
    y = grid.knots / grid.axis.unit
    slopes = np.random.default_rng(0).uniform(1, 2, len(y) - 1)
    load_function(instance.v, y, slopes)
    for j, value in enumerate(PiecewiseValue(y, slopes).values, 1):
        if abs(pyo.value(value_at(instance.v, j)) - value) > SAME_RESULT:
            raise ModelError(
                "value.py: value_at must return a_j y_j + b_j, because the risk is computed from "
                "the slopes. Give other quantities a function of their own."
            )


def _examine(
    instance: Instance,
    grid: Grid,
    terms: list[tuple[Any, Any]],
    file: str,
    shape: Shape | None = None,
) -> Audit:
    block, y = instance.v, grid.knots / grid.axis.unit
    rng = np.random.default_rng(0)
    for variable in instance.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(rng.uniform(1, 2), skip_validation=True)
    between = next(_on_variables(instance), None)
    room = np.minimum(np.diff(y, prepend=-np.inf), np.diff(y, append=np.inf))
    slopes, bumps = rng.uniform(2, 3, len(y) - 1), rng.uniform(0.2, 1, len(y)) * room

    def evaluated(moved: Any) -> Array:
        load_function(block, y, slopes + np.diff(bumps * moved) / np.diff(y))
        return np.array([_value(row, term) for row, term in terms])

    off_answers, off_stakes, base = map(evaluated, (~grid.asked, ~grid.staked, False))
    margin = SAME_AMOUNT * np.maximum(np.abs(base), 1)
    of_answers = np.array([row.parent_component().local_name in OF_ANSWERS for row, _ in terms])
    pointwise = np.abs(np.where(of_answers, off_answers, off_stakes) - base) <= margin
    met = [
        term
        for (row, term), value in zip(terms, base, strict=True)
        if row.equality and term.nonlinear_expr is None and abs(value - row.ub) <= SAME_AMOUNT
    ]
    _refuse_jumps(block, met, file)

    names = [row.parent_component().local_name for row, _ in terms]
    linear = [
        None if name in (*OF_ANSWERS, *OF_SCALE) else slope_rows(instance, y, row, term)
        for name, (row, term) in zip(names, terms, strict=True)
    ]
    known = [slope_row for rows in linear for slope_row in rows or ()]
    shape = shape or shape_of(known, y, grid.axis.shape)
    added, scaled, rows = between, None, []
    for (row, _), name, its_rows, at_stakes in zip(terms, names, linear, pointwise, strict=True):
        extra = [x for x in its_rows or () if not x.is_implied(shape, at_stakes=at_stakes)]
        if extra or (its_rows is None and not _is_shipped(instance, row, name, y)):
            added = added or f"{row.name} is added"
            if not at_stakes:
                between = between or f"{row.name} constrains v between the STAKES"
        if file == "exact.py" and can_change(row):
            between = between or f"{row.name} holds a mutable parameter"
        if any(x.constant or (at_stakes and x.reads_an_end(grid.axis)) for x in extra):
            scaled = scaled or f"{row.name} in {file}"
        rows += [x.terms(grid.axis, grid.knots) for x in extra]
    counts, off = Counter(names), None
    shipped = {"fits_answer": len(instance.ANSWERS), "right_end": bool(grid.axis.ends)}
    for name in (name for name, count in shipped.items() if counts[name] < count):
        off = f"{name} is off"
    if not keeps(known, y, shape):
        between = off = "a constraint on v's shape is off"
    span = any(
        name == "span" and _is_shipped(instance, row, name, y)
        for name, (row, _) in zip(names, terms, strict=True)
    )
    added = added or off or (None if span else "the row `span` is edited")
    return Audit(shape, added, between, scaled, off, span, rows)


def _value(row: Any, terms: Any) -> float:
    if terms.nonlinear_expr is not None:
        value = pyo.value(row.body, exception=False)
        return value if isinstance(value, float) else np.nan
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return float(terms.constant + sum(factor * variable.value for factor, variable in pairs))


def _on_variables(instance: Instance) -> Iterator[str]:
    """What restricts single slopes or intercepts other than a row."""
    block = instance.v
    for variable, bounds in ((block.a, (0, None)), (block.b, (None, None))):
        for item in variable.values():
            if item.bounds != bounds or item.fixed or not item.is_continuous():
                yield f"{item.name} has other bounds"
    for sos in instance.component_data_objects(pyo.SOSConstraint, active=True):
        if any(item.parent_block() is block for item in sos.get_variables()):
            yield f"{sos.name} is an SOS constraint on v"


def _refuse_jumps(block: Instance, met: list[Any], file: str) -> None:
    """The equations that every continuous v meets must leave no intercept free."""
    column = {id(variable): at for at, variable in enumerate(block.b.values())}
    entries = [
        (at, column[id(variable)])
        for at, terms in enumerate(met)
        for variable in terms.linear_vars
        if id(variable) in column
    ]
    pattern = coo_array(
        (np.ones(len(entries)), np.array(entries, np.int32).reshape(-1, 2).T),
        (max(len(met), 1), len(column)),
    )
    if structural_rank(pattern.tocsr()) < len(column):
        raise ModelError(
            f"{file}: v must be continuous with v(0) = 0, because the risk is computed from its "
            "slopes. Keep `continuous` and `neutral_at_zero` in value.py. For a jump, put a small "
            "amount in STAKES and constrain v there, which makes a steep segment."
        )


def _is_shipped(instance: Instance, row: Any, name: str, y: Array) -> bool:
    """Whether a row about the answers or the scale has its shipped residual for the loaded v."""
    values = PiecewiseValue(y, values_of(instance.v.a)).values
    scale = pyo.value(getattr(instance, "scale", 1))
    if name == "fits_answer" and row.lb is None and row.index() in instance.ANSWERS:
        k = row.index()
        shipped = sum(
            instance.answer_weight[k, j] * values[j - 1] for j in instance.answer_points[k]
        )
    elif name in OF_SCALE and row.equality:
        shipped = values[-1] - instance.value_at_beta.value * scale
        if name == "span":
            shipped -= values[0] - instance.value_at_alpha.value * scale
    else:
        return False
    residual = (pyo.value(row.body, exception=False) or 0.0) - row.ub
    return bool(
        abs((abs(residual) - abs(shipped)) if row.equality else residual - shipped) <= SAME_RESULT
    )
