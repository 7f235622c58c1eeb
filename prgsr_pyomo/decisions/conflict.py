"""Naming the limits that no holdings can meet together."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from ..errors import InfeasibleError, InputError, ModelError, listing
from ..solvers.components import active_rows
from ..solvers.instances import Instance
from ..solvers.solver import Session
from .instance import LINKS, TRADES

SETTINGS = {
    f"meets_{key}": f"`{key}`"
    for key in ("budget", "max_mean_loss", "max_turnover", "max_holdings")
}


def limits_of(instance: Instance) -> dict[str, list[Any]]:
    """The active rows of each limit, under the name by which the user knows it."""
    found: dict[str, list[Any]] = {}
    for row in active_rows(instance):
        name = row.parent_component().name
        if name == "meets_group_bounds":
            found[f"`groups.{row.index()}`"] = [row]
        elif name not in (*TRADES, *LINKS):
            found.setdefault(SETTINGS.get(name, f"{name} in decision.py"), []).append(row)
    return found


def refuse_conflict(
    instance: Instance, session: Callable[[Instance], Session], *, edited: bool
) -> None:
    """Name constraints that can't all hold, though any fewer can. If all can, load a solution."""
    limits, needed = limits_of(instance), []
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
    for name, rows in limits.items():
        for row in rows:
            row.deactivate()
        if is_feasible():
            needed.append(name)
            for row in rows:
                row.activate()
    what = " together with ".join(filter(None, (listing(needed[:-1]), *needed[-1:])))
    raise (ModelError if edited else InputError)(
        f"No holdings within the bounds meet {what or 'the domains of the variables'}. "
        "Loosen one of these."
    )
