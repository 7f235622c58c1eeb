"""Reading a Pyomo instance: what it asks of a solver, and whether a solution meets all of it.

The rows that stand for a matrix, and the lock that makes Pyomo safe for threads, are here too.
"""

import math
import sys
import threading
import warnings
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from enum import Enum
from itertools import pairwise
from typing import TextIO, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, Component, ConstraintData, ObjectiveData, VarData
from pyomo.core.expr.numeric_expr import (
    Expr_ifExpression,
    ExternalFunctionExpression,
    LinearExpression,
    MaxExpression,
    MinExpression,
    NumericValue,
    UnaryFunctionExpression,
)
from pyomo.core.expr.visitor import IdentifyMutableParamVisitor
from pyomo.network import Port
from pyomo.repn import StandardRepn, generate_standard_repn
from scipy import sparse

from ..errors import ModelError, PrgsrWarning
from ..preferences.lottery import Array, Indices
from ..words import listing

# The coefficients of some rows, as (rows, variables).
Matrix: TypeAlias = Array | sparse.csr_array
# A model with its data, as `create_instance` returns it.
Instance: TypeAlias = pyo.ConcreteModel
# The body of a constraint or of an objective, or a part of one.
Expression: TypeAlias = NumericValue

# Pyomo keeps global state while it builds, writes and solves, and swaps the standard streams.
PYOMO_LOCK = threading.RLock()


class Feature(Enum):
    """Something in a model that goes beyond an LP. Its value follows "... is" in a message."""

    INTEGER = "an integer variable"
    SOS = "an SOS constraint"
    QUADRATIC = "quadratic"
    NONLINEAR = "nonlinear"
    SPECIAL = "made with a function such as floor or Expr_if"


# The features that need a global solver.
CURVED = frozenset({Feature.QUADRATIC, Feature.NONLINEAR, Feature.SPECIAL})
# The functions of one argument that count as NONLINEAR. Any other is SPECIAL.
USUAL_FUNCTIONS = {"abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh"}
# The other expressions that are SPECIAL.
SPECIAL_EXPRESSIONS = (Expr_ifExpression, MaxExpression, MinExpression, ExternalFunctionExpression)

# The components that solvers take.
SENT = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Var)
# The components that constrain nothing, and so need not be sent.
PASSIVE = (
    pyo.Param,
    pyo.Set,
    pyo.RangeSet,
    pyo.SetOf,
    pyo.Expression,
    pyo.Suffix,
    pyo.BuildAction,
    pyo.BuildCheck,
    pyo.BooleanVar,
    Port,
)
# The Pyomo transformation that turns any other component into SENT ones, by the name of its type.
TRANSFORMATIONS = {
    "Disjunction": "gdp.bigm",
    "Disjunct": "gdp.bigm",
    "DerivativeVar": "dae.finite_difference",
    "Integral": "dae.finite_difference",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction",
    "Arc": "network.expand_arcs",
    "Connector": "core.expand_connectors",
}


# The parts of an instance


def active_objective(instance: Instance) -> ObjectiveData:
    return next(instance.component_data_objects(pyo.Objective, active=True))


def active_rows(block: BlockData) -> Iterator[ConstraintData]:
    return block.component_data_objects(pyo.Constraint, active=True)


def values_of(variable: pyo.Var | Mapping[int, VarData]) -> Array:
    """The solution's values of an indexed variable; 0 for one that the solver never saw."""
    return np.array([item.value or 0.0 for item in variable.values()], dtype=float)


def terms_of(expression: Expression, *, quadratic: bool = False) -> StandardRepn:
    """An expression split into its constant, its linear terms and the rest."""
    with PYOMO_LOCK:  # Pyomo keeps `quadratic` in a global meanwhile.
        return generate_standard_repn(expression, quadratic=quadratic)


def can_change(row: ConstraintData, among: Container[int] | None = None) -> bool:
    """Whether a constraint holds a mutable parameter, or one with an id `among` those given."""
    # Ctrl-C or a second thread would leave Pyomo's shared walker half way, so this one is new.
    parameters = IdentifyMutableParamVisitor().walk_expression(row.expr)
    return any(among is None or id(parameter) in among for parameter in parameters)


# From arrays to rows


def compressed_rows(matrix: Matrix) -> tuple[Indices, Indices, Array]:
    """Where each row starts, and the column and the coefficient of each entry that is not zero.

    SciPy takes longer to convert one dense cut than a solver takes to add it.
    """
    if isinstance(matrix, sparse.csr_array):
        return matrix.indptr, matrix.indices, matrix.data
    rows, columns = matrix.nonzero()
    return np.searchsorted(rows, np.arange(len(matrix) + 1)), columns, matrix[rows, columns]


def linear_sums(matrix: Matrix, variables: Sequence[VarData]) -> list[LinearExpression]:
    """The Pyomo expression for each row of matrix @ variables."""
    starts, columns, entries = compressed_rows(matrix)
    coefficients = entries.tolist()
    members = [variables[column] for column in columns.tolist()]
    return [
        LinearExpression(linear_coefs=coefficients[start:end], linear_vars=members[start:end])
        for start, end in pairwise(starts.tolist())
    ]


def relation(lower: float, body: LinearExpression, upper: float) -> tuple:
    """Pyomo's tuple for lower <= body <= upper, which is an equation if the two meet."""
    if lower == upper:
        return body, lower
    return finite_or_none(lower), body, finite_or_none(upper)


def finite_or_none(bound: float) -> float | None:
    return None if math.isinf(bound) else bound


# What an instance asks of a solver


def features(instance: Instance) -> dict[Feature, str]:
    """Each feature of the active components, with the name of the first that has it.

    Raises a ModelError for an instance that no solver takes.
    """
    refuse_unsent(instance)
    _require_one_objective(instance)

    components: dict[Feature, str] = {}
    for variable in instance.component_data_objects(pyo.Var, active=True):
        if variable.is_continuous() or variable.fixed:
            continue
        if not variable.is_integer():
            raise ModelError(
                f"{instance.local_name}: the domain of {variable.name} has gaps, which no "
                "solver takes. Use an integer variable, or binary ones."
            )
        components.setdefault(Feature.INTEGER, variable.name)

    for sos in instance.component_data_objects(pyo.SOSConstraint, active=True):
        components.setdefault(Feature.SOS, sos.name)

    for row in instance.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        body = row.expr if row.ctype is pyo.Objective else row.body
        feature = _curved_feature(body)
        if feature:
            components.setdefault(feature, row.name)
    return components


def _require_one_objective(instance: Instance) -> None:
    objectives = instance.component_data_objects(pyo.Objective, active=True)
    names = [objective.name for objective in objectives]
    if len(names) != 1:
        raise ModelError(
            f"{instance.local_name}: the model needs one active objective, not {len(names)} "
            f"({listing(names) or 'none'}). Add the terms to one, and deactivate the others."
        )


def _curved_feature(expression: Expression) -> Feature | None:
    """Which of the CURVED features an expression has; None if it is linear."""
    if expression.polynomial_degree() in (0, 1):
        return None
    terms = terms_of(expression, quadratic=True)
    if terms.is_linear():
        return None
    if _is_special(expression):
        return Feature.SPECIAL
    if terms.nonlinear_expr is None:
        return Feature.QUADRATIC
    return Feature.NONLINEAR


def _is_special(node: Expression) -> bool:
    """Whether an expression applies a function such as floor or Expr_if to a variable."""
    if not (pyo.is_potentially_variable(node) and node.is_expression_type()):
        return False
    if isinstance(node, UnaryFunctionExpression) and node.getname() not in USUAL_FUNCTIONS:
        return True
    return isinstance(node, SPECIAL_EXPRESSIONS) or any(map(_is_special, node.args))


def refuse_unsent(instance: Instance) -> None:
    """Refuse any active component that a solver would pass over without a word."""
    for component in instance.component_objects(active=True):
        kind = component.ctype.__name__
        if component.ctype in SENT + PASSIVE or kind == "ContinuousSet":
            continue
        if not _has_active_part(component):
            continue

        if kind in TRANSFORMATIONS:
            advice = f'First apply TransformationFactory("{TRANSFORMATIONS[kind]}") to the model'
        else:
            advice = "Write it as constraints, with binary variables if need be"
        raise ModelError(
            f"{instance.local_name}: {component.name} is a {kind}, which no solver takes as it "
            f"is. {advice}."
        )


def _has_active_part(component: Component) -> bool:
    parts = component.values() if component.is_indexed() else [component]
    return any(getattr(part, "active", True) for part in parts)


def rewrite_disjunctions(instance: Instance) -> None:
    """Rewrite any disjunctions exactly, with binary variables and big M."""
    from pyomo.gdp import Disjunction, GDP_Error

    disjunctions = list(instance.component_data_objects(Disjunction, active=True))
    if not disjunctions:
        return
    try:
        pyo.TransformationFactory("gdp.bigm").apply_to(instance)
    except GDP_Error as error:
        raise ModelError(
            f"{instance.local_name}: the Disjunction {disjunctions[0].name} can't be rewritten "
            "with binary variables. State it in variables of your own that have bounds. "
            f"Pyomo says: {str(error)[:200]}"
        ) from None


# Whether a solution meets an instance


def missed_component(instance: Instance, tolerance: float) -> str | None:
    """The name of the first active component that the loaded solution does not meet.

    The integer variables are rounded first, and stay so.
    """
    for variable in instance.component_data_objects(pyo.Var, active=True):
        value = variable.value
        if value is None or variable.stale:
            continue
        if variable.is_integer():
            variable.set_value(round(value), skip_validation=True)
        if _distance_outside(value, *variable.bounds) > tolerance * max(1, abs(value)):
            return f"the bounds of {variable.name}"

    for sos in instance.component_data_objects(pyo.SOSConstraint, active=True):
        weighted = sorted(sos.get_items(), key=lambda member_and_weight: member_and_weight[1])
        nonzero = np.flatnonzero([abs(member.value or 0) > tolerance for member, _ in weighted])
        if len(nonzero) and nonzero[-1] - nonzero[0] >= sos.level:
            return str(sos.name)

    return missed_row(active_rows(instance), tolerance)


def missed_row(rows: Iterable[ConstraintData], tolerance: float) -> str | None:
    """The name of the first row that is off by more than `tolerance`.

    The miss must exceed it both in itself and as a share of the row's terms.
    """
    for row in rows:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        value = pyo.value(body, exception=False)
        if value is None:
            continue  # Its variables cancel, so the solver never gave them values.
        miss = _distance_outside(value, lower, upper)
        if miss > tolerance and miss > tolerance * _size_of_terms(body):
            return str(row.name)
    return None


def _size_of_terms(expression: Expression) -> float:
    terms = terms_of(expression)
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return sum(abs(factor * variable.value) for factor, variable in pairs)


def _distance_outside(value: float, lower: float | None, upper: float | None) -> float:
    """How far a value lies outside its bounds; at most 0 if it is within them."""
    below = 0 if lower is None else lower - value
    above = 0 if upper is None else value - upper
    return max(below, above)


# Output while another thread may be solving


def standard_error() -> TextIO:
    """The real stream, not one that another thread's solve has put in its place."""
    with PYOMO_LOCK:
        return sys.stderr


def warn_of(texts: Iterable[str], stacklevel: int) -> None:
    """Raise warnings where no solve can swallow them. `stacklevel` counts from the caller."""
    with PYOMO_LOCK:
        for text in texts:
            warnings.warn(text, PrgsrWarning, stacklevel=stacklevel + 1)
