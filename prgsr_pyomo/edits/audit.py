"""What an edited model says about the value function, read from an instance and not its text.

A row is tested on random continuous functions. If moving v between the stakes leaves the row's
value as it was, the row speaks of v only at the stakes, and means the same on any breakpoints.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from scipy.sparse import coo_array
from scipy.sparse.csgraph import structural_rank

from ..errors import ModelError
from ..modelling.axis import Axis, locate
from ..modelling.inequalities import Inequalities, Terms, sure
from ..modelling.model_files import ModelFiles
from ..precision import SAME_AMOUNT, SAME_RESULT
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue
from ..solvers.components import active_objective, active_rows, can_change
from ..solvers.instances import Instance

# Where extra breakpoints go: beside each stake, and across the domain.
BESIDE = np.array([0.1, 0.382])
ACROSS = (np.arange(8) + 0.382) / 8
# These rows involve v at the answers' own breakpoints, which every instance has.
OF_ANSWERS = ("fits_answer", "margin_of_choice")
SHIPPED_ROWS = (
    *OF_ANSWERS,
    "continuous",
    "neutral_at_zero",
    "span",
    "right_end",
    "shape_in_losses",
    "shape_in_gains",
    "shape_at_zero",
)


@dataclass(frozen=True)
class Verdict:
    """`between` says what constrains v between the stakes; `span` whether v's rise is fixed.

    `off` names a shipped constraint that is not in force.
    """

    between: str | None = None
    span: bool = True
    off: str | None = None


@dataclass(frozen=True)
class Grid:
    """Breakpoints for an audit. `asked` marks those of every instance, and `staked` the stakes."""

    axis: Axis
    knots: Array
    asked: Any
    staked: Any

    @classmethod
    def around(cls, axis: Axis, points: Array) -> "Grid":
        own, stakes = axis.knots(points), axis.knots()
        at = locate(own, stakes) - 1
        neighbours = own[np.clip(at[:, None] + [-1, 1], 0, len(own) - 1)]
        beside = stakes[:, None, None] + (neighbours - stakes[:, None])[..., None] * BESIDE
        knots = axis.knots(own, beside.ravel(), axis.alpha + axis.width * ACROSS)
        number = np.arange(1, len(knots) + 1)
        return cls(axis, knots, *(np.isin(number, locate(knots, x)) for x in (own, stakes)))


def audit_value(models: ModelFiles, axis: Axis, rows: Inequalities) -> Verdict:
    """Refuse a value block that no method can honour, and describe any other."""
    grid = Grid.around(axis, rows.amount)
    instance = models.value_block(axis.tables(grid.knots, rows))
    terms = _terms(instance)
    _refuse_unscalable(instance, terms)
    verdict = _examine(instance, grid, terms, "value.py")
    _refuse_other_values(instance, grid, models.module("value").value_at)
    return verdict


def audit_exact(instance: Instance, grid: Grid) -> Verdict:
    """The same for an instance of exact.py on the grid."""
    return _examine(instance, grid, _terms(instance), "exact.py")


def objective_terms(instance: Instance, variables: Any) -> Array | None:
    """The maximised objective's coefficients on these variables, if it has no other terms."""
    objective = active_objective(instance)
    terms = generate_standard_repn(objective.expr, quadratic=False)
    factors = dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True))
    found = np.array([factors.pop(id(variable), 0.0) for variable in variables])
    plain = not (factors or terms.constant or terms.nonlinear_expr is not None)
    return found if plain and not objective.is_minimizing() else None


def linear_rows(instance: Instance, grid: Grid) -> Iterator[Terms]:
    """Each added row in a, b and the scale as inequalities in v's values, free of the scale."""
    y, axis = grid.knots / grid.axis.unit, grid.axis
    place = {
        id(x): (at, j - 1)
        for at, own in enumerate((instance.v.a, instance.v.b))
        for j, x in own.items()
    }
    scale = instance.component("scale")
    rise = np.zeros(len(y))
    rise[[0, -1]] = np.array([-1, 1]) * axis.value_unit / axis.span
    for row in active_rows(instance):
        if row.parent_component().local_name in SHIPPED_ROWS or row.body.polynomial_degree() != 1:
            continue
        terms, factors, constant = generate_standard_repn(row.body), np.zeros((2, len(y) - 1)), 0.0
        for factor, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
            if variable is scale:
                constant = factor
            elif id(variable) in place:
                factors[place[id(variable)]] = factor
            else:
                break
        else:
            on_slopes = (factors[0] - y[:-1] * factors[1]) / np.diff(y)
            masses = np.append(factors[1] - on_slopes, 0) + np.append(0, on_slopes)
            for sign, end in ((1, row.ub), (-1, row.lb)):
                if end is not None:
                    own = sign * (masses + (constant + terms.constant - end) * rise) * (y != 0)
                    kept = np.abs(own) > SAME_RESULT * np.abs(own).max()
                    if kept.any():
                        yield sure(grid.knots[kept], own[kept] / np.abs(own).max())


def load_function(block: Instance, y: Array, slopes: Array) -> None:
    """Make the block's a and b those of a continuous function with v(0) = 0."""
    inner = np.arange(len(slopes)) + (y[:-1] < 0)
    intercepts = PiecewiseValue(y, slopes).values[inner] - slopes * y[inner]
    for variable, values in ((block.a, slopes), (block.b, intercepts)):
        for item, value in zip(variable.values(), values.tolist(), strict=True):
            item.set_value(value, skip_validation=True)


def _terms(instance: Instance) -> list[tuple[Any, Any]]:
    return [(r, generate_standard_repn(r.body, quadratic=False)) for r in active_rows(instance)]


def _refuse_unscalable(instance: Instance, terms: list[tuple[Any, Any]]) -> None:
    """An edited value block must be a linear cone, or its scaled copies would be wrong."""
    for variable in instance.v.component_data_objects(pyo.Var):
        if any(variable.bounds) or variable.fixed or not variable.is_continuous():
            raise ModelError(
                f"value.py: {variable.name} must be continuous, not fixed, and bounded only by 0. "
                "Write a bound as a constraint, with its constant times `scale`. Integer "
                "variables and Piecewise components belong in exact.py."
            )
    for row, own in terms:
        if own.nonlinear_expr is not None:
            raise ModelError(f"value.py: {row.name} is not linear. Move it to exact.py.")
        if any(end not in (None, own.constant) for end in (row.lb, row.ub)):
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


def _examine(instance: Instance, grid: Grid, terms: list[tuple[Any, Any]], file: str) -> Verdict:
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
        return np.array([_value(row, own) for row, own in terms])

    off_answers, off_stakes, base = map(evaluated, (~grid.asked, ~grid.staked, False))
    margin = SAME_AMOUNT * np.maximum(np.abs(base), 1)
    of_answers = np.array([row.parent_component().local_name in OF_ANSWERS for row, _ in terms])
    pointwise = np.abs(np.where(of_answers, off_answers, off_stakes) - base) <= margin
    met = [
        own
        for (row, own), value in zip(terms, base, strict=True)
        if row.equality and own.nonlinear_expr is None and abs(value - row.ub) <= SAME_AMOUNT
    ]
    _refuse_jumps(block, met, file)

    wanted = set(_shape_rows(grid.axis, y))
    missing = set(wanted)
    segment = {id(variable): j for j, variable in block.a.items()}
    for (row, own), at_stakes in zip(terms, pointwise, strict=True):
        shape = None if at_stakes else _as_shape_row(row, own, segment)
        missing.discard(shape)
        if not (at_stakes or shape in wanted):
            between = between or f"{row.name} constrains v between the STAKES"
        elif file == "exact.py" and can_change(row):
            between = between or f"{row.name} holds a mutable parameter"
    if missing:
        between = between or "a constraint on v's shape is off"
    span = any(_fixes_span(instance, row, own, y) for row, own in terms if row.equality)
    counts = Counter(row.parent_component().local_name for row, _ in terms)
    shipped = {"fits_answer": len(instance.ANSWERS), "right_end": bool(grid.axis.ends)}
    off = [name for name, count in shipped.items() if counts[name] < count]
    off += ["a constraint on v's shape"] * bool(missing)
    return Verdict(between, span, f"{off[0]} is off" if off else None)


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


ShapeRow = tuple[int, float, int]


def _shape_rows(axis: Axis, y: Array) -> Iterator[ShapeRow]:
    """(j, r, sign) stands for a[j] - r a[j - 1] being at least (1), at most (-1) or just (0) 0."""
    in_losses = {"s-shaped": -1, "convex": 1}.get(axis.shape, 0)
    for j, kink in enumerate(y[1:-1], 2):
        if kink:
            yield j, 1.0, in_losses if kink > 0 else abs(in_losses)
        elif axis.shape == "linear":
            yield j, 1.0, 0
        elif axis.slope_ratio:
            yield j, np.float32(axis.slope_ratio).item(), 1


def _as_shape_row(row: Any, terms: Any, segment: dict[int, int]) -> ShapeRow | None:
    found = [segment.get(id(variable), -1) for variable in terms.linear_vars]
    ends = {end for end in (row.lb, row.ub) if end is not None}
    if len(found) != 2 or terms.nonlinear_expr is not None or ends != {terms.constant}:
        return None
    (first, before), (j, factor) = sorted(zip(found, terms.linear_coefs, strict=True))
    sign = int(np.sign(factor)) * ((row.lb is not None) - (row.ub is not None))
    return (j, np.float32(-before / factor).item(), sign) if 0 < first == j - 1 else None


def _fixes_span(instance: Instance, row: Any, terms: Any, y: Array) -> bool:
    """Whether this is the shipped row `span`."""
    if row.parent_component().local_name != "span" or terms.nonlinear_expr is not None:
        return False
    scale = instance.component("scale")
    rise = pyo.value(instance.value_at_beta - instance.value_at_alpha)
    slopes = np.array([item.value for item in instance.v.a.values()])
    shipped = slopes @ np.diff(y) - rise * (1 if scale is None else scale.value)
    own = {id(variable) for variable in identify_variables(row.body)}
    return len(own) <= 5 and abs(abs(_value(row, terms) - row.ub) - abs(shipped)) <= SAME_RESULT
