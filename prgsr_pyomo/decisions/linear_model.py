"""A linear Pyomo model as arrays: reading it, choosing units for it, and writing it back.

Units matter because a solver's tolerances are absolute. Beside variables of a billion they ask for
more digits than a float has, and branching then goes wrong. Every unit is a power of two, so
scaling changes no digits. There are two ways to choose them. `units_from_anchors` is for a model
in which the size of some variables is known, as that of holdings is. `geometric_units` is for a
user's model, of which nothing is known but its numbers.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression
from pyomo.core.expr.numvalue import NumericValue
from pyomo.repn.standard_repn import StandardRepn
from scipy import sparse

from ..errors import ModelError
from ..preferences.lottery import Array
from ..preferences.numerics import TINY
from ..solvers.instances import linear_sums, terms_of
from ..solvers.rounding import MAX_SCALING
from ..solvers.through_pyomo import quiet
from ..words import listing

Expression: TypeAlias = NumericValue | float

# Solvers take a bound of this size or more for none.
INFINITE = 1e20
# A size within this factor of 1 needs no scaling.
NEAR_ONE = 100
# Scaling may leave a row's coefficients this many times apart, or as far apart as they were.
MAX_COEFFICIENT_RATIO = 1_000_000
# How often geometric scaling alternates between the rows and the variables.
SCALING_PASSES = 30


class Bounds(NamedTuple):
    """A lower and an upper bound for each of several things. A missing bound is infinite."""

    lower: Array
    upper: Array

    def in_units(self, units: Array | float) -> "Bounds":
        return Bounds(self.lower / units, self.upper / units)


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Linear constraints on the variables x, and some expressions in them, as arrays alone.

    row_bounds.lower <= matrix @ x <= row_bounds.upper      one for each row
        bounds.lower <= x <= bounds.upper                   one for each variable
    constants + expressions @ x                             one for each expression
    """

    bounds: Bounds
    is_integer: NDArray[np.bool_]
    matrix: sparse.csr_array
    row_bounds: Bounds
    expressions: sparse.csr_array
    constants: Array


class LinearReading(NamedTuple):
    """The linear part of a Pyomo model, with the components behind its columns and its rows.

    A constraint that is not linear is left out. Of such an expression only the linear part is
    kept, and `is_linear` is False for it. `nonlinearities` has a sentence on each of either kind.
    """

    model: LinearModel
    variables: list[VarData]
    rows: list[ConstraintData]
    is_linear: list[bool]
    nonlinearities: list[str]


def read_linear_model(
    constraints: Iterable[ConstraintData],
    expressions: Sequence[tuple[str, Expression]],
    first_variables: Iterable[VarData],
    place: str,
) -> LinearReading:
    """Read constraints, and expressions that each come with their description for messages.

    `first_variables` get the first columns, even if nothing uses them. The others follow as they
    are met. `place` opens the message about a variable whose bounds cross.
    """
    nonlinearities = []
    expression_terms = []
    rows = []
    row_terms = []
    row_bounds = []
    with quiet():
        for description, expression in expressions:
            terms = _read_terms(expression, description)
            expression_terms.append(terms)
            if not terms.is_linear():
                nonlinearities.append(_describe_nonlinearity(terms, description))
        for row in constraints:
            lower, body, upper = _read_row(row)
            terms = _read_terms(body, row)
            if terms.is_linear():
                row_bounds.append((lower, upper))
                rows.append(row)
                row_terms.append(terms)
            else:
                nonlinearities.append(_describe_nonlinearity(terms, row))

    by_id = {id(x): x for x in first_variables}
    for terms in expression_terms + row_terms:
        by_id.update((id(x), x) for x in terms.linear_vars)
    variables = list(by_id.values())
    column_by_id = {key: column for column, key in enumerate(by_id)}

    lowers, uppers = _as_bounds(row_bounds)
    row_constants = _constants(row_terms)
    model = LinearModel(
        bounds=variable_bounds(variables, place),
        is_integer=np.array([not x.is_continuous() for x in variables], dtype=bool),
        matrix=_coefficients(row_terms, column_by_id),
        row_bounds=Bounds(lowers - row_constants, uppers - row_constants),
        expressions=_coefficients(expression_terms, column_by_id),
        constants=_constants(expression_terms),
    )
    is_linear = [terms.is_linear() for terms in expression_terms]
    return LinearReading(model, variables, rows, is_linear, nonlinearities)


def variable_bounds(variables: Sequence[VarData], place: str = "decision.py") -> Bounds:
    """The bounds of these variables. A fixed one has its value for both."""
    lower, upper = _as_bounds([_read_bounds(variable) for variable in variables])
    for column, variable in enumerate(variables):
        if variable.fixed:
            lower[column] = max(lower[column], variable.value)
            upper[column] = min(upper[column], variable.value)

    crossed = np.flatnonzero(lower > upper)
    if len(crossed):
        name = variables[crossed[0]].name
        raise ModelError(f"{place}: no value of {name} lies within its bounds.")
    return Bounds(lower, upper)


def _read_bounds(variable: VarData) -> tuple[float | None, float | None]:
    try:
        return variable.bounds
    except (TypeError, ValueError) as error:
        raise ModelError(f"The limits of {variable.name} must be numbers: {error}") from None


def _read_row(row: ConstraintData) -> tuple[float | None, Expression, float | None]:
    """A constraint's lower bound, its body and its upper bound."""
    try:
        return row.to_bounded_expression(evaluate_bounds=True)
    except (TypeError, ValueError) as error:
        raise ModelError(f"The limits of {row.name} must be numbers: {error}") from None


def _as_bounds(pairs: Sequence[tuple[float | None, float | None]]) -> Bounds:
    """Pyomo's pairs as arrays. None becomes NaN, which fails both comparisons."""
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return Bounds(
        np.where(lower > -INFINITE, lower, -np.inf), np.where(upper < INFINITE, upper, np.inf)
    )


def _read_terms(expression: Expression, source: str | ConstraintData) -> StandardRepn:
    try:
        terms = terms_of(expression)
        total = float(sum(terms.linear_coefs, terms.constant))
    except (AttributeError, TypeError, ValueError, ArithmeticError) as error:
        raise ModelError(
            f"{_describe(source)} can't be read as a linear expression: {error}"
        ) from None
    if not math.isfinite(total):
        raise ModelError(f"{_describe(source)} holds a number that is infinite or NaN.")
    return terms


def _describe(source: str | ConstraintData) -> str:
    """A constraint is named only when a message needs it, since Pyomo is slow to find a name."""
    if isinstance(source, str):
        return source
    return f"The constraint {source}"


def _describe_nonlinearity(terms: StandardRepn, source: str | ConstraintData) -> str:
    return f"{_describe(source)} is not linear in {listing(terms.nonlinear_vars)}."


def _constants(sums: list[StandardRepn]) -> Array:
    return np.array([terms.constant for terms in sums], dtype=float)


def _coefficients(sums: list[StandardRepn], column_by_id: dict[int, int]) -> sparse.csr_array:
    """A matrix with a row for each sum, and a column for each variable."""
    coefficients: list[float] = []
    columns: list[int] = []
    row_starts = [0]
    for terms in sums:
        coefficients.extend(terms.linear_coefs)
        columns.extend(column_by_id[id(x)] for x in terms.linear_vars)
        row_starts.append(len(columns))

    shape = (len(sums), len(column_by_id))
    matrix = sparse.csr_array((coefficients, columns, row_starts), shape, dtype=float)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


# Back to Pyomo


def linear_sum(coefficients: Array, variables: Sequence[VarData]) -> LinearExpression:
    """The Pyomo expression for coefficients @ variables."""
    (total,) = linear_sums(coefficients[None], variables)
    return total


def scaled_matrix(
    matrix: sparse.csr_array, row_units: Array, variable_units: Array
) -> sparse.csr_array:
    """The matrix with its rows and its variables counted in these units."""
    scaled = matrix.copy()
    scaled.data *= variable_units[matrix.indices] / np.repeat(row_units, np.diff(matrix.indptr))
    return scaled


# Units


@dataclass(frozen=True, eq=False)
class Units:
    """What the solver takes for 1 in each variable, row and expression of a `LinearModel`."""

    variables: Array
    rows: Array
    expressions: Array


def units_from_anchors(model: LinearModel, anchors: int, size: float) -> Units | None:
    """Units that bring the first `anchors` variables from this size to about 1.

    Each other continuous variable gets the unit at which it balances a row in which some units are
    known. Each row gets that of its largest term, and the expressions keep theirs. None if the
    coefficients of some row would end up too far apart.
    """
    entries = sparse.coo_array(abs(model.matrix))
    entries.eliminate_zeros()

    known = np.zeros(len(model.is_integer))  # 0 until a variable has its unit
    known[:anchors] = _nearest_power_of_two(np.array(size))
    while True:
        largest = _row_maxima(entries, entries.data * known[entries.col])[entries.row]
        is_new = (largest > 0) & (known[entries.col] == 0) & ~model.is_integer[entries.col]
        if not is_new.any():
            break
        balancing = _nearest_power_of_two(largest[is_new] / entries.data[is_new])
        np.maximum.at(known, entries.col[is_new], balancing)
    variable_units = np.where(known > 0, known, 1.0)

    scaled = entries.data * variable_units[entries.col]
    allowed_ratios = np.maximum(MAX_COEFFICIENT_RATIO, _row_ratios(entries, entries.data))
    if (_row_ratios(entries, scaled) > allowed_ratios).any():
        return None
    row_units = _nearest_power_of_two(_row_maxima(entries, scaled))
    return Units(variable_units, row_units, np.ones(len(model.constants)))


def _row_maxima(entries: sparse.coo_array, sizes: Array) -> Array:
    """The largest size in each row, given one for each entry. 0 for an empty row."""
    maxima = np.zeros(entries.shape[0])
    np.maximum.at(maxima, entries.row, sizes)
    return maxima


def _row_ratios(entries: sparse.coo_array, sizes: Array) -> Array:
    """The largest size in each row over the smallest."""
    return _row_maxima(entries, sizes) * _row_maxima(entries, 1 / sizes)


def _nearest_power_of_two(sizes: Array) -> Array:
    """A size of 0 gives 1."""
    return 2.0 ** np.log2(np.where(sizes > 0, sizes, 1.0)).round()


def geometric_units(model: LinearModel, chances: Array) -> Units:
    """Units for a model whose expressions are the scenarios' losses, and lastly an objective.

    Geometric scaling makes the mean of the logarithms of the coefficients 0 in each row and each
    column. That leaves a common factor open, which the integers, the bounds and the losses'
    constants settle. The work is on logarithms to base 2, and an expression counts as a row.
    """
    stacked = sparse.vstack((model.matrix, model.expressions))
    pattern = sparse.csr_array(stacked != 0, dtype=float)
    logs = sparse.csr_array(abs(stacked))
    logs.eliminate_zeros()
    logs.data = np.log2(logs.data)

    row_sums = logs @ np.ones(logs.shape[1])
    row_counts = np.diff(pattern.indptr)
    column_sums = logs.T @ np.ones(logs.shape[0])
    column_counts = pattern.T @ np.ones(logs.shape[0])

    threshold = loose_bound_threshold(model)
    side_logs, side_counts = _bound_logs(_right_hand_sides(model), threshold)
    bound_logs, bound_counts = _bound_logs(model.bounds, threshold)
    row_totals = np.maximum(row_counts + side_counts, 1)
    column_totals = np.maximum(column_counts + bound_counts, 1)

    column_logs = np.zeros(logs.shape[1])
    for _ in range(SCALING_PASSES):
        row_logs = (row_sums + pattern @ column_logs + side_logs) / row_totals
        column_logs = (pattern.T @ row_logs - column_sums + bound_logs) / column_totals
        column_logs[model.is_integer] = 0
    variable_units = 2 ** _round_or_drop(column_logs)
    row_logs = (row_sums + pattern @ np.log2(variable_units)) / np.maximum(row_counts, 1)

    constraints = slice(model.matrix.shape[0])
    losses = slice(model.matrix.shape[0], -1)
    largest_terms = (abs(model.expressions[:-1]) * variable_units).max(axis=1).toarray().ravel()
    loss_logs = _loss_logs(row_logs[losses], row_counts[losses] > 0, largest_terms, chances)
    return Units(
        variables=variable_units,
        rows=2 ** _round_or_drop(row_logs[constraints]),
        expressions=2 ** np.append(loss_logs, row_logs[-1].round()),
    )


def loose_bound_threshold(model: LinearModel) -> float:
    """The size beyond which a bound may stand for none, and says nothing of the solution's size.

    Bounds that rule out zero show that size. Without any, the smallest of the others does. The
    model is as for `geometric_units`.
    """
    lower, upper = np.hstack((_right_hand_sides(model), model.bounds))
    sizes = np.abs(np.append(lower, upper))
    size = max(lower.max(), -upper.min(), 0) or sizes[sizes > 0].min(initial=INFINITE)
    return NEAR_ONE * max(float(size), 1.0)


def _right_hand_sides(model: LinearModel) -> Bounds:
    """The rows' bounds, then each loss's constant less their median, then 0 for the objective."""
    base = model.constants[:-1]
    offsets = np.append(base - np.median(base), 0.0)
    lower, upper = model.row_bounds
    return Bounds(np.append(lower, offsets), np.append(upper, offsets))


def _bound_logs(bounds: Bounds, threshold: float) -> tuple[Array, Array]:
    """The logarithm of each larger bound up to `threshold`, and a count of 1 where it is not 0."""
    sizes = np.abs(bounds)
    sizes = np.where(sizes <= threshold, sizes, 0).max(axis=0)
    return np.log2(np.where(sizes > 0, sizes, 1)), np.sign(sizes)


def _round_or_drop(logs: Array) -> Array:
    """Whole logarithms, but 0 for what is near enough to 1 to stay as the user wrote it."""
    return np.where(np.abs(logs) > math.log2(NEAR_ONE), logs.round(), 0.0)


def _loss_logs(
    mean_logs: Array, has_variables: NDArray[np.bool_], largest_terms: Array, chances: Array
) -> Array:
    """The logarithm of each loss's unit. A constant loss gets the median of the others."""
    logs = mean_logs.round()
    if has_variables.any():
        logs[~has_variables] = np.median(logs[has_variables]).round()

    # A rare, huge loss is counted in units so large that the solver sees its part of the mean.
    visible = 2 ** np.median(logs) / MAX_SCALING / np.where(chances > 0, chances, np.inf)
    return np.maximum(logs, np.log2(np.minimum(largest_terms, visible) + TINY).round())
