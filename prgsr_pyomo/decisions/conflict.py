"""Naming the limits that no holdings can meet together."""

from collections.abc import Callable

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from ..errors import InfeasibleError, InputError, ModelError, listing
from ..solvers.instances import Instance
from ..solvers.solver import Session

SETTINGS = {"meets_budget": "`budget`", "meets_max_mean_loss": "`max_mean_loss`"}


def refuse_conflict(
    instance: Instance, session: Callable[[Instance], Session], *, edited: bool
) -> None:
    """Name constraints that can't all hold, though any fewer can. If all can, load a solution."""
    constraints, needed = list(instance.component_objects(pyo.Constraint, active=True)), []
    instance.add_component(
        unique_component_name(instance, "floor"), pyo.Constraint(expr=instance.risk >= 0)
    )

    def is_feasible() -> bool:
        try:
            session(instance).solve()
        except InfeasibleError:
            return False
        return True

    if is_feasible():
        return
    for constraint in constraints:
        rows = [row for row in constraint.values() if row.active]
        for row in rows:
            row.deactivate()
        if rows and is_feasible():
            needed.append(SETTINGS.get(constraint.name, f"{constraint.name} in decision.py"))
            for row in rows:
                row.activate()
    what = " together with ".join(filter(None, (listing(needed[:-1]), *needed[-1:])))
    raise (ModelError if edited else InputError)(
        f"No holdings within the bounds meet {what or 'the domains of the variables'}. "
        "Loosen one of these."
    )
