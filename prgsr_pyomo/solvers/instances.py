"""What all code that handles a Pyomo instance shares.

What an instance asks of a solver, and whether a solution meets all of it.
"""

import sys
import threading
import warnings
from collections.abc import Container, Iterable, Iterator
from enum import Enum
from typing import Any, TextIO

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import (
    Expr_ifExpression,
    ExternalFunctionExpression,
    MaxExpression,
    MinExpression,
    UnaryFunctionExpression,
)
from pyomo.core.expr.visitor import IdentifyMutableParamVisitor
from pyomo.network import Port
from pyomo.repn import generate_standard_repn

from ..errors import ModelError, PrgsrWarning
from ..words import listing

Instance = Any

# Pyomo keeps global state while it builds, writes and solves, and swaps the standard streams.
PYOMO_LOCK = threading.RLock()


def standard_error() -> TextIO:
    """The real stream, not one that another thread's solve has put in its place."""
    with PYOMO_LOCK:
        return sys.stderr


def warn_of(texts: Iterable[str], stacklevel: int) -> None:
    """Raise warnings where no solve can swallow them. `stacklevel` counts from the caller."""
    with PYOMO_LOCK:
        for text in texts:
            warnings.warn(text, PrgsrWarning, stacklevel=stacklevel + 1)


def values_of(variable: Any) -> Any:
    """The solution's values of an indexed variable; 0 for one that the solver never saw."""
    return np.array([item.value or 0.0 for item in variable.values()], dtype=float)


def terms_of(expression: Any, *, quadratic: bool = False) -> Any:
    """Its standard representation. Pyomo keeps `quadratic` in a global meanwhile."""
    with PYOMO_LOCK:
        return generate_standard_repn(expression, quadratic=quadratic)


class Feature(Enum):
    """What goes beyond an LP."""

    INTEGER = "an integer variable"
    SOS = "an SOS constraint"
    QUADRATIC = "quadratic"
    NONLINEAR = "nonlinear"
    SPECIAL = "made with a function such as floor or Expr_if"


USUAL_FUNCTIONS = {"abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh"}
CURVED = frozenset({Feature.QUADRATIC, Feature.NONLINEAR, Feature.SPECIAL})
# Solvers take these. Any other active component would be passed over without a word.
SENT = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Var)
PASSIVE = (
    *(pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix),
    *(pyo.BuildAction, pyo.BuildCheck, pyo.BooleanVar, Port),
)
# The Pyomo transformations that turn other components into those, by the name of their type.
TRANSFORMATIONS = {
    **dict.fromkeys(("Disjunction", "Disjunct"), "gdp.bigm"),
    **dict.fromkeys(("DerivativeVar", "Integral"), "dae.finite_difference"),
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction",
    "Arc": "network.expand_arcs",
    "Connector": "core.expand_connectors",
}


def without_disjunctions(instance: Instance) -> Instance:
    """The instance, with any disjunctions rewritten exactly, by binary variables and big M."""
    from pyomo.gdp import Disjunction, GDP_Error

    for found in list(instance.component_data_objects(Disjunction, active=True))[:1]:
        try:
            pyo.TransformationFactory("gdp.bigm").apply_to(instance)
        except GDP_Error as error:
            raise ModelError(
                f"{instance.local_name}: the Disjunction {found.name} can't be rewritten with "
                "binary variables. State it in variables of your own that have bounds. "
                f"Pyomo says: {str(error)[:200]}"
            ) from None
    return instance


def features(instance: Instance) -> dict[Feature, str]:
    """Each feature of the active components, with the name of one that has it."""
    refuse_unsent(instance)
    active = instance.component_data_objects(pyo.Objective, active=True)
    if len(objectives := [item.name for item in active]) != 1:
        raise ModelError(
            f"{instance.local_name}: the model needs one active objective, not {len(objectives)} "
            f"({listing(objectives) or 'none'}). Add the terms to one, and deactivate the others."
        )
    found: dict[Feature, str] = {}
    for variable in instance.component_data_objects(pyo.Var, active=True):
        if variable.is_continuous() or variable.fixed:
            continue
        if not variable.is_integer():
            raise ModelError(
                f"{instance.local_name}: the domain of {variable.name} has gaps, which no "
                "solver takes. Use an integer variable, or binary ones."
            )
        found.setdefault(Feature.INTEGER, variable.name)
    for sos in instance.component_data_objects(pyo.SOSConstraint, active=True):
        found.setdefault(Feature.SOS, sos.name)
    for item in instance.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        body = item.expr if item.ctype is pyo.Objective else item.body
        if body.polynomial_degree() not in (0, 1):
            terms = terms_of(body, quadratic=True)
            if not terms.is_linear():
                kind = Feature.QUADRATIC if terms.nonlinear_expr is None else Feature.NONLINEAR
                found.setdefault(Feature.SPECIAL if _is_special(body) else kind, item.name)
    return found


def _is_special(node: Any) -> bool:
    if not (pyo.is_potentially_variable(node) and node.is_expression_type()):
        return False
    if isinstance(node, UnaryFunctionExpression) and node.getname() not in USUAL_FUNCTIONS:
        return True
    unusual = Expr_ifExpression | MaxExpression | MinExpression | ExternalFunctionExpression
    return isinstance(node, unusual) or any(map(_is_special, node.args))


def refuse_unsent(instance: Instance) -> None:
    for component in instance.component_objects(active=True):
        kind = component.ctype.__name__
        if component.ctype in SENT + PASSIVE or kind == "ContinuousSet":
            continue
        parts = component.values() if component.is_indexed() else [component]
        if not any(getattr(part, "active", True) for part in parts):
            continue
        advice = "Write it as constraints, with binary variables if need be"
        if kind in TRANSFORMATIONS:
            advice = f'First apply TransformationFactory("{TRANSFORMATIONS[kind]}") to the model'
        raise ModelError(
            f"{instance.local_name}: {component.name} is a {kind}, which no solver takes as it "
            f"is. {advice}."
        )


def active_objective(instance: Instance) -> Any:
    return next(instance.component_data_objects(pyo.Objective, active=True))


def active_rows(block: Instance) -> Iterator[Any]:
    return block.component_data_objects(pyo.Constraint, active=True)


def can_change(row: Any, among: Container[int] | None = None) -> bool:
    """Whether a constraint holds a mutable parameter, or one with an id `among` those given."""
    # Ctrl-C or a second thread would leave Pyomo's shared walker half way.
    parameters = IdentifyMutableParamVisitor().walk_expression(row.expr)
    return any(among is None or id(p) in among for p in parameters)


def first_miss(instance: Instance, tolerance: float) -> str | None:
    """An active component that the loaded solution does not meet, once integers are rounded."""
    for variable in instance.component_data_objects(pyo.Var, active=True):
        if (value := variable.value) is None or variable.stale:
            continue
        if variable.is_integer():
            variable.set_value(round(value), skip_validation=True)
        if _outside(value, *variable.bounds) > tolerance * max(1, abs(value)):
            return f"the bounds of {variable.name}"
    for sos in instance.component_data_objects(pyo.SOSConstraint, active=True):
        members = sorted(sos.get_items(), key=lambda item: item[1])
        used = [at for at, (item, _) in enumerate(members) if abs(item.value or 0) > tolerance]
        if used and used[-1] - used[0] >= sos.level:
            return str(sos.name)
    return missed_row(active_rows(instance), tolerance)


def missed_row(rows: Iterable[Any], tolerance: float) -> str | None:
    """The first row that is off by more than this share of its terms."""
    for row in rows:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        value = pyo.value(body, exception=False)
        if value is None or (miss := _outside(value, lower, upper)) <= tolerance:
            continue  # without a value, its variables cancel
        terms = terms_of(body)
        pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
        if miss > tolerance * sum(abs(factor * variable.value) for factor, variable in pairs):
            return str(row.name)
    return None


def _outside(value: float, lower: float | None, upper: float | None) -> float:
    return max(0 if lower is None else lower - value, 0 if upper is None else value - upper)
