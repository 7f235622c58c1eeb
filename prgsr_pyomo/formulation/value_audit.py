"""What an edited model says about the value function v, read from an instance and not its text.

An audit asks two things of each row.

1. Where does it read v? The row is evaluated at a random continuous v, and again after v has been
   moved everywhere but at the stakes. If its value stays, the row speaks of v only at the stakes,
   and so means the same on any breakpoints.
2. What does it say about the slopes? A row that is linear in v is rewritten as a `SlopeRow`. Those
   that order neighbouring slopes give the shape, and a row that the shape implies is no edit.

Here y holds the J breakpoints in the model's units, and v(y) = a[j] y + b[j] on each of the J - 1
segments. Arrays count from 0, where the model counts from 1.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base import BlockData, ConstraintData, VarData
from pyomo.repn import StandardRepn
from scipy.sparse import coo_array
from scipy.sparse.csgraph import structural_rank

from ..errors import ModelError
from ..preferences.lottery import Array
from ..preferences.numerics import SAME_AMOUNT, SAME_RESULT, SLOPE, SUMMATION
from ..preferences.value import CONCAVE, CONVEX, FREE, STRAIGHT, Curvature, PiecewiseValue, Shape
from ..solvers.instances import (
    Expression,
    Instance,
    active_objective,
    active_rows,
    can_change,
    terms_of,
    values_of,
)
from .axis import Axis, locate
from .inequalities import Terms, sure

# value.py's function `value_at`, which gives v at a breakpoint.
ValueAt = Callable[[BlockData, int], Expression]

# An audit adds breakpoints at these shares of the way from each stake to its two neighbours,
BESIDE = np.array([0.1, 0.382])
# and at these shares of the whole domain.
ACROSS = (np.arange(8) + 0.382) / 8
# The shipped constraints that read v at the answers' own breakpoints, which every instance has.
ANSWER_CONSTRAINTS = ("fits_answer", "margin_of_choice")
# The shipped constraints that fix the scale of v.
SCALE_CONSTRAINTS = ("span", "right_end")
# The doubt about a model that does not fix the rise of v as the shipped one does.
SPAN_EDITED = "the row `span` is edited"


@dataclass(frozen=True)
class Audit:
    """What a model's constraints on v come to.

    Each text names one row or variable, for a message. It is None if the audit found none.

    Attributes
    ----------
    shape : Shape
        The shape that the constraints impose.
    beyond_shape : str or None
        Something that makes the value functions other than all those of the shape.
    between_stakes : str or None
        Something that constrains v between the stakes, and so depends on the breakpoints.
    scale_dependent : str or None
        An added row whose meaning changes with the domain.
    switched_off : str or None
        A shipped row that is not in force.
    keeps_span : bool
        Whether the whole rise of v is fixed as shipped.
    linear_rows : list of Terms
        The added rows that are linear in v alone.
    """

    shape: Shape
    beyond_shape: str | None
    between_stakes: str | None
    scale_dependent: str | None
    switched_off: str | None
    keeps_span: bool
    linear_rows: list[Terms]


@dataclass(frozen=True)
class Grid:
    """The breakpoints of an audit: the usual ones, and more at which v can be moved.

    `is_usual` marks the knots that every instance has, and `is_stake` those at the stakes, 0 and
    the ends.
    """

    axis: Axis
    knots: Array
    is_usual: NDArray[np.bool_]
    is_stake: NDArray[np.bool_]

    @classmethod
    def around(cls, axis: Axis, amounts: Array) -> Self:
        """The grid for answers that mention these amounts."""
        usual = axis.knots(amounts)
        stakes = axis.knots()

        # `neighbours` has the shape (stakes, 2), and `beside` (stakes, 2, BESIDE).
        places = locate(usual, stakes) - 1
        neighbours = usual[np.clip(places[:, None] + [-1, 1], 0, len(usual) - 1)]
        beside = stakes[:, None, None] + (neighbours - stakes[:, None])[..., None] * BESIDE
        knots = axis.knots(usual, beside.ravel(), axis.alpha + axis.width * ACROSS)

        numbers = np.arange(1, len(knots) + 1)
        is_usual = np.isin(numbers, locate(knots, usual))
        is_stake = np.isin(numbers, locate(knots, stakes))
        return cls(axis, knots, is_usual, is_stake)

    @property
    def y(self) -> Array:
        """The breakpoints in the model's units."""
        return self.knots / self.axis.unit


class Row(NamedTuple):
    """An active row of an instance, with the terms of its body and its constraint's plain name."""

    constraint: ConstraintData
    terms: StandardRepn
    family: str


def audit_value(instance: Instance, grid: Grid, value_at: ValueAt) -> Audit:
    """Audit value.py's block, built on this grid. Refuses one that no method can honour."""
    rows = _read_rows(instance)
    _refuse_unscalable(instance, rows)
    audit = _audit(instance, grid, rows, "value.py", shape=None)
    _refuse_other_values(instance, grid, value_at)
    return audit


def audit_exact(instance: Instance, grid: Grid, shape: Shape) -> Audit:
    """Audit an instance of exact.py on this grid, against the shape that value.py imposes."""
    return _audit(instance, grid, _read_rows(instance), "exact.py", shape)


def _read_rows(instance: Instance) -> list[Row]:
    return [
        Row(row, terms_of(row.body), row.parent_component().local_name)
        for row in active_rows(instance)
    ]


def _audit(
    instance: Instance, grid: Grid, rows: list[Row], file: str, shape: Shape | None
) -> Audit:
    """Describe the rows of an instance. Without a `shape`, it is inferred from them."""
    y = grid.y
    # This leaves a random continuous v loaded, at which the later steps evaluate rows.
    at_stakes = _find_rows_at_stakes(instance, grid, rows)
    _refuse_jumps(instance.v, rows, file)

    on_slopes = [_as_slope_rows(instance, y, row) for row in rows]
    every_slope_row = []
    for slope_rows in on_slopes:
        every_slope_row += slope_rows or []
    shape = shape or _infer_shape(every_slope_row, y, grid.axis.shape)

    # Each of the three texts keeps the first thing that is found.
    between_stakes = _restriction_outside_rows(instance)
    beyond_shape = between_stakes
    scale_dependent = None
    linear_rows = []
    for row, slope_rows, is_at_stakes in zip(rows, on_slopes, at_stakes, strict=True):
        constraint = row.constraint
        if slope_rows is None:
            added = []
            is_added = not _is_as_shipped(instance, row, y)
        else:
            added = [side for side in slope_rows if not side.is_implied(shape, is_at_stakes)]
            is_added = bool(added)

        if is_added:
            beyond_shape = beyond_shape or f"{constraint.name} is added"
        if is_added and not is_at_stakes:
            between_stakes = between_stakes or f"{constraint.name} constrains v between the STAKES"
        if file == "exact.py" and can_change(constraint):
            between_stakes = between_stakes or f"{constraint.name} holds a mutable parameter"
        if any(side.depends_on_domain(grid.axis, is_at_stakes) for side in added):
            scale_dependent = scale_dependent or f"{constraint.name} in {file}"
        linear_rows += [side.on_values(grid) for side in added]

    if _imposes(shape, every_slope_row, y):
        switched_off = _missing_constraint(instance, rows, grid.axis)
    else:
        switched_off = "a constraint on v's shape is off"
        between_stakes = switched_off
    beyond_shape = beyond_shape or switched_off

    keeps_span = any(row.family == "span" and _is_as_shipped(instance, row, y) for row in rows)
    if not keeps_span:
        beyond_shape = beyond_shape or SPAN_EDITED
    return Audit(
        shape, beyond_shape, between_stakes, scale_dependent, switched_off, keeps_span, linear_rows
    )


# Where a row reads v


def _find_rows_at_stakes(instance: Instance, grid: Grid, rows: list[Row]) -> list[bool]:
    """For each row, whether its value stays as it is when v moves between the stakes.

    The rows of the answers may read v at the answers' amounts too. Afterwards the unmoved v is
    loaded, and any other variables hold random values.
    """
    rng = np.random.default_rng(0)
    for variable in unfixed_variables(instance):
        variable.set_value(rng.uniform(1, 2), skip_validation=True)

    # A bump lifts v at one breakpoint. It is smaller than either segment there, so v still rises.
    y = grid.y
    room = np.minimum(np.diff(y, prepend=-np.inf), np.diff(y, append=np.inf))
    slopes = rng.uniform(2, 3, len(y) - 1)
    bumps = rng.uniform(0.2, 1, len(y)) * room

    def evaluate_with(lifts: Array) -> Array:
        load_function(instance.v, y, slopes + np.diff(lifts) / np.diff(y))
        return np.array([_evaluate(row) for row in rows])

    moved_off_answers = evaluate_with(bumps * ~grid.is_usual)
    moved_off_stakes = evaluate_with(bumps * ~grid.is_stake)
    unmoved = evaluate_with(np.zeros(len(y)))

    is_answer = np.array([row.family in ANSWER_CONSTRAINTS for row in rows])
    moved = np.where(is_answer, moved_off_answers, moved_off_stakes)
    margin = SAME_AMOUNT * np.maximum(np.abs(unmoved), 1)
    return (np.abs(moved - unmoved) <= margin).tolist()


def _evaluate(row: Row) -> float:
    """The body of a row at the loaded values; NaN if it has no real value there."""
    terms = row.terms
    if terms.nonlinear_expr is not None:
        value = pyo.value(row.constraint.body, exception=False)
        return value if isinstance(value, float) else np.nan
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return float(terms.constant + sum(factor * variable.value for factor, variable in pairs))


def _restriction_outside_rows(instance: Instance) -> str | None:
    """The first thing other than a row that restricts single slopes or intercepts, in words."""
    block = instance.v
    for variable, shipped_bounds in ((block.a, (0, None)), (block.b, (None, None))):
        for item in variable.values():
            if item.bounds != shipped_bounds or item.fixed or not item.is_continuous():
                return f"{item.name} has other bounds"

    for sos in instance.component_data_objects(pyo.SOSConstraint, active=True):
        if any(member.parent_block() is block for member in sos.get_variables()):
            return f"{sos.name} is an SOS constraint on v"
    return None


# What a row says about the slopes


class Order(NamedTuple):
    """The statement that a[kink] is at least (CONVEX) or at most (CONCAVE) the slope before it."""

    kink: int
    curvature: Curvature


@dataclass(frozen=True, eq=False)
class SlopeRow:
    """The inequality  factors @ a + constant * scale <= 0  on the slopes of a continuous v."""

    y: Array
    factors: Array
    constant: float

    def order(self, ratio: float = 1.0) -> Order | None:
        """The order that the row puts on a[j] and ratio * a[j - 1], if that is all that it says."""
        used = np.flatnonzero(self.factors)
        if self.constant or len(used) != 2 or used[1] != used[0] + 1:
            return None
        on_earlier, on_later = self.factors[used]
        if abs(on_earlier / on_later + ratio) <= SLOPE * ratio:
            return Order(int(used[1]), CONVEX if on_later < 0 else CONCAVE)
        return None

    def is_slope_ratio(self, shape: Shape) -> bool:
        """Whether the row is the shape's own condition  v'(0+) >= slope_ratio * v'(0-)."""
        if not shape.slope_ratio:
            return False
        return self.order(shape.slope_ratio) == Order(_index_of_zero(self.y), CONVEX)

    def is_implied(self, shape: Shape, is_at_stakes: bool) -> bool:
        """Whether every v of the shape meets the row, here and on any other breakpoints."""
        if self.is_slope_ratio(shape):
            return True
        if self.constant > 0:
            return False

        # Any other row might say something else on other breakpoints.
        is_simple = np.count_nonzero(self.factors) <= 2 or (self.factors <= 0).all()
        if not (is_at_stakes or is_simple):
            return False

        if shape.smooth:
            largest = self.factors.sum()
        else:
            zero = _index_of_zero(self.y)
            on_gains = _largest_on_hinges(self.factors[:zero][::-1], shape.outwards(-1))
            on_losses = _largest_on_hinges(self.factors[zero:], shape.outwards(1))
            largest = max(on_gains, on_losses)
        return bool(largest <= SLOPE * np.abs(self.factors).max(initial=0))

    def depends_on_domain(self, axis: Axis, is_at_stakes: bool) -> bool:
        """Whether the row refers to the scale of v, or to v at an end that is not a stake."""
        if self.constant:
            return True
        reads_alpha = self.factors[0] != 0 and axis.alpha not in axis.stakes
        reads_beta = self.factors[-1] != 0 and axis.beta not in axis.stakes
        return is_at_stakes and (reads_alpha or reads_beta)

    def on_values(self, grid: Grid) -> Terms:
        """The row as a weighted sum of v's values, in which the largest weight has the size 1."""
        # a[j] is the rise over segment j divided by its width, and the scale is the whole rise
        # divided by the span. So the row is a weighted sum of rises, which is then summed by parts.
        axis = grid.axis
        on_rises = self.factors / np.diff(self.y) + self.constant * axis.value_unit / axis.span
        weights = -np.diff(on_rises, prepend=0, append=0) * (grid.knots != 0)

        largest = np.abs(weights).max()
        kept = np.abs(weights) >= SAME_RESULT * largest
        return sure(grid.knots[kept], weights[kept] / (largest or 1.0))


def _largest_on_hinges(factors: Array, bend: Curvature) -> float:
    """The most that factors @ a can be over the hinges: the functions that span one side's shape.

    `factors` run outwards from zero, and `bend` is from `Shape.outwards`. Each hinge has the slope
    1 on some segments, and 0 on the others.
    """
    if bend is FREE:  # on any one segment
        return factors.max()
    if bend == STRAIGHT:  # on all of them
        return factors.sum()
    if bend > 0:  # from any segment outwards
        return np.cumsum(factors[::-1]).max()
    return np.cumsum(factors).max()  # from zero out to any segment


def _as_slope_rows(instance: Instance, y: Array, row: Row) -> list[SlopeRow] | None:
    """A SlopeRow for each bound of a row.

    It is None for the shipped rows on the answers and the scale, and for any row that is not linear
    in a, b and the scale alone.
    """
    terms = row.terms
    if row.family in ANSWER_CONSTRAINTS + SCALE_CONSTRAINTS or terms.nonlinear_expr is not None:
        return None

    scale = instance.component("scale")
    on_a = np.zeros(len(y) - 1)
    on_b = np.zeros(len(y) - 1)
    constant = terms.constant
    for factor, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
        if variable is scale:
            constant += factor
        elif variable.parent_component() is instance.v.a:
            on_a[variable.index() - 1] += factor
        elif variable.parent_component() is instance.v.b:
            on_b[variable.index() - 1] += factor
        else:
            return None

    factors = _eliminate_intercepts(y, on_a, on_b)
    return [
        SlopeRow(y, sign * factors, sign * (constant - bound))
        for sign, bound in signed_bounds(row.constraint)
    ]


def _eliminate_intercepts(y: Array, on_a: Array, on_b: Array) -> Array:
    """The factors with  factors @ a = on_a @ a + on_b @ b  for every continuous v with v(0) = 0."""
    # b[j] is v at the segment's inner end, less a[j] times that end. And v there is the sum of the
    # rises between it and zero, so each rise counts in the intercepts of all segments further out.
    is_loss = y[:-1] >= 0
    inner_end = np.where(is_loss, y[:-1], y[1:])
    on_earlier = np.cumsum(on_b) - on_b
    on_further = np.where(is_loss, on_b.sum() - on_earlier - on_b, -on_earlier)
    factors = on_a - on_b * inner_end + on_further * np.diff(y)

    rounding = SUMMATION * (np.abs(on_a) + np.abs(on_b * inner_end)).max()
    factors[np.abs(factors) <= rounding] = 0
    return factors


# The shape that the rows impose


class Curvatures(NamedTuple):
    """The curvature that some rows impose among gains, at zero, and among losses."""

    gains: Curvature
    at_zero: Curvature
    losses: Curvature


def _imposed_curvatures(rows: list[SlopeRow], y: Array) -> Curvatures:
    orders = {row.order() for row in rows}

    def curvature_at(kinks: range) -> Curvature:
        is_convex = all(Order(kink, CONVEX) in orders for kink in kinks)
        is_concave = all(Order(kink, CONCAVE) in orders for kink in kinks)
        if is_convex and is_concave:
            return STRAIGHT
        if is_convex:
            return CONVEX
        if is_concave:
            return CONCAVE
        return FREE

    zero = _index_of_zero(y)
    return Curvatures(
        gains=curvature_at(range(1, zero)),
        at_zero=curvature_at(range(zero, zero + 1)),
        losses=curvature_at(range(zero + 1, len(y) - 1)),
    )


def _infer_shape(rows: list[SlopeRow], y: Array, stated: Shape) -> Shape:
    """The narrowest shape that the rows impose and that the methods have a shortcut for."""
    if stated.slope_ratio:
        return stated

    gains, at_zero, losses = _imposed_curvatures(rows, y)
    if gains == CONCAVE:  # There is no shortcut for this, so its rows count as added ones.
        gains = FREE
    return Shape(gains, losses, smooth=gains == at_zero == losses == STRAIGHT)


def _imposes(shape: Shape, rows: list[SlopeRow], y: Array) -> bool:
    """Whether the rows impose all of this shape."""
    imposed = _imposed_curvatures(rows, y)
    for wanted, curvature in ((shape.gains, imposed.gains), (shape.losses, imposed.losses)):
        if wanted is not FREE and curvature not in (wanted, STRAIGHT):
            return False

    if shape.smooth:
        return imposed.at_zero == STRAIGHT
    if shape.slope_ratio:
        return any(row.is_slope_ratio(shape) for row in rows)
    return True


def _index_of_zero(y: Array) -> int:
    """The index of the breakpoint at 0, which is also that of the first segment of losses."""
    return int(np.searchsorted(y, 0.0))


# Whether the shipped rows are intact


def _missing_constraint(instance: Instance, rows: list[Row], axis: Axis) -> str | None:
    """A shipped constraint, on the ends or on the answers, of which a row is off, in words."""
    counts = Counter(row.family for row in rows)
    if axis.ends and not counts["right_end"]:
        return "right_end is off"
    if counts["fits_answer"] < len(instance.ANSWERS):
        return "fits_answer is off"
    return None


def _is_as_shipped(instance: Instance, row: Row, y: Array) -> bool:
    """Whether a row is on the answers or the scale, and has the shipped residual at this v."""
    constraint = row.constraint
    values = PiecewiseValue(y, values_of(instance.v.a)).values
    if row.family == "fits_answer" and constraint.lb is None:
        k = constraint.index()
        if k not in instance.ANSWERS:
            return False
        points = instance.answer_points[k]
        shipped = sum(instance.answer_weight[k, j] * values[j - 1] for j in points)
    elif row.family in SCALE_CONSTRAINTS and constraint.equality:
        scale = pyo.value(getattr(instance, "scale", 1))
        shipped = values[-1] - instance.value_at_beta.value * scale
        if row.family == "span":
            shipped -= values[0] - instance.value_at_alpha.value * scale
    else:
        return False

    residual = (pyo.value(constraint.body, exception=False) or 0.0) - constraint.ub
    if constraint.equality:  # Its two sides may be written either way round.
        return bool(abs(abs(residual) - abs(shipped)) <= SAME_RESULT)
    return bool(abs(residual - shipped) <= SAME_RESULT)


# What no method can honour


def _refuse_unscalable(instance: Instance, rows: list[Row]) -> None:
    """An edited value block must be a linear cone, or its scaled copies would be wrong."""
    for variable in instance.v.component_data_objects(pyo.Var):
        if any(variable.bounds) or variable.fixed or not variable.is_continuous():
            raise ModelError(
                f"value.py: {variable.name} must be continuous, not fixed, and bounded only by 0. "
                "Write a bound as a constraint, with its constant times `scale`. Integer "
                "variables and Piecewise components belong in exact.py."
            )

    for constraint, terms, _ in rows:
        if terms.nonlinear_expr is not None:
            raise ModelError(f"value.py: {constraint.name} is not linear. Move it to exact.py.")
        if any(bound != terms.constant for _, bound in signed_bounds(constraint)):
            raise ModelError(
                f"value.py: {constraint.name} has a constant that is not multiplied by `scale`. "
                "Write, for example, `v.a[j] <= 3 * scale`."
            )


def _refuse_jumps(block: BlockData, rows: list[Row], file: str) -> None:
    """The equations that every continuous v meets must leave no intercept free.

    The v that is loaded is a random one, and stands for them all.
    """
    equations = [row for row in rows if _is_met_equation(row)]
    column_by_id = {id(intercept): column for column, intercept in enumerate(block.b.values())}
    entries = []
    for number, equation in enumerate(equations):
        for variable in equation.terms.linear_vars:
            if id(variable) in column_by_id:
                entries.append((number, column_by_id[id(variable)]))

    # The pattern has a 1 wherever an equation holds an intercept.
    places = np.array(entries, np.int32).reshape(-1, 2).T
    shape = (max(len(equations), 1), len(column_by_id))
    pattern = coo_array((np.ones(len(entries)), places), shape)
    if structural_rank(pattern.tocsr()) < len(column_by_id):
        raise ModelError(
            f"{file}: v must be continuous with v(0) = 0, because the risk is computed from its "
            "slopes. Keep `continuous` and `neutral_at_zero` in value.py. For a jump, put a small "
            "amount in STAKES and constrain v there, which makes a steep segment."
        )


def _is_met_equation(row: Row) -> bool:
    """Whether a row is a linear equation that the loaded values meet."""
    if not row.constraint.equality or row.terms.nonlinear_expr is not None:
        return False
    return abs(_evaluate(row) - row.constraint.ub) <= SAME_AMOUNT


def _refuse_other_values(instance: Instance, grid: Grid, value_at: ValueAt) -> None:
    """`value_at` must give the values that follow from the slopes."""
    y = grid.y
    slopes = np.random.default_rng(0).uniform(1, 2, len(y) - 1)
    load_function(instance.v, y, slopes)
    for j, value in enumerate(PiecewiseValue(y, slopes).values, 1):
        if abs(pyo.value(value_at(instance.v, j)) - value) > SAME_RESULT:
            raise ModelError(
                "value.py: value_at must return a_j y_j + b_j, because the risk is computed from "
                "the slopes. Give other quantities a function of their own."
            )


# Tools that the other audits share


def load_function(block: BlockData, y: Array, slopes: Array) -> None:
    """Make the block's a and b those of the continuous v with these slopes and v(0) = 0."""
    inner_end = np.arange(len(slopes)) + (y[:-1] < 0)  # Each segment's breakpoint nearer to zero.
    intercepts = PiecewiseValue(y, slopes).values[inner_end] - slopes * y[inner_end]
    for variable, values in ((block.a, slopes), (block.b, intercepts)):
        for item, value in zip(variable.values(), values.tolist(), strict=True):
            item.set_value(value, skip_validation=True)


def has_objective(instance: Instance, variables: Iterable[VarData], coefficients: Array) -> bool:
    """Whether an instance maximises  coefficients @ variables,  with no other terms."""
    objective = active_objective(instance)
    terms = terms_of(objective.expr)
    if objective.is_minimizing() or terms.constant or terms.nonlinear_expr is not None:
        return False

    remaining = dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True))
    actual = np.array([remaining.pop(id(variable), 0.0) for variable in variables])
    return not remaining and np.allclose(actual, coefficients, rtol=SAME_RESULT, atol=0)


def unfixed_variables(instance: Instance) -> Iterator[VarData]:
    return (variable for variable in instance.component_data_objects(pyo.Var) if not variable.fixed)


def signed_bounds(bounded: ConstraintData | VarData) -> list[tuple[int, float]]:
    """Each bound that a row or a variable has, as (sign, bound):  sign * (body - bound) <= 0."""
    bounds = ((1, bounded.ub), (-1, bounded.lb))
    return [(sign, bound) for sign, bound in bounds if bound is not None]
