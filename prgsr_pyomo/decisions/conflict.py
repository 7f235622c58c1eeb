"""Naming the constraints that can't all hold."""

from collections.abc import Callable
from typing import Any

from ..errors import InfeasibleError
from ..solvers.components import active_rows
from ..solvers.instances import Instance
from ..words import listing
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


def conflict(limits: dict[str, list[Any]], solve: Callable[[], object]) -> str | None:
    """In words, limits that can't all hold, though any fewer can. None if all can."""
    needed = []

    def is_feasible() -> bool:
        try:
            solve()
        except InfeasibleError:
            return False
        return True

    if is_feasible():
        return None
    for name, rows in limits.items():
        for row in rows:
            row.deactivate()
        if is_feasible():
            needed.append(name)
            for row in rows:
                row.activate()
    what = " together with ".join(filter(None, (listing(needed[:-1]), *needed[-1:])))
    return what or "the domains of the variables"
