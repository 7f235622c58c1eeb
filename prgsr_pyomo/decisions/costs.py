"""The least sure cost at which given holdings can be had."""

import numpy as np
import pyomo.environ as pyo

from ..errors import InfeasibleError, ModelError, UnboundedError
from ..modelling.model_files import ModelFiles
from ..preferences.lottery import Array
from ..solvers.components import active_objective
from ..solvers.rounding import MAGNIFY
from ..solvers.solver import Solver
from .conflict import limits_of
from .instance import instantiate
from .scaling import rescale
from .task import Task


def least_cost(task: Task, holdings: Array) -> tuple[float, list[str]]:
    """The cost, and the limits that had to be lifted because the holdings don't meet them."""
    if not task.allowed.has_cost:
        return 0.0, []
    problem, models = task.problem, ModelFiles(task.models)
    if "decision" not in models.edited:
        traded = np.abs(holdings - problem.reference_holdings())
        return problem.scale * float(problem.unit_costs() @ traded), []
    instance = instantiate(problem, models)
    for name, amount in zip(task.columns.names, holdings.tolist(), strict=True):
        holding = instance.holding[name]
        holding.unfix()
        holding.domain, holding.bounds = pyo.Reals, (amount, amount)
        if len(instance.component("largest_long") or ()):
            instance.largest_long[name] = instance.largest_short[name] = abs(amount)
    unit = task.column_size * min(task.holding_size, rescale(instance, task.holding_size)) / MAGNIFY
    instance.add_component(
        "_is_cost", pyo.Constraint(expr=instance.sure_cost / unit <= instance.risk)
    )
    active_objective(instance).set_value(instance.risk)

    def solved() -> float | None:
        try:
            Solver(task.solver, task.options).session(instance, edited=True).solve()
        except InfeasibleError:
            return None
        except UnboundedError:
            return -np.inf
        return float(pyo.value(instance.sure_cost))

    lifted = []
    if (cost := solved()) is None:
        limits = limits_of(instance)
        del limits["_is_cost in decision.py"]
        for row in (row for rows in limits.values() for row in rows):
            row.deactivate()
        cost = solved()
        for name, rows in limits.items():
            for row in rows:
                row.activate()
            if (more := solved()) is None:
                lifted.append(name)
                for row in rows:
                    row.deactivate()
            cost = cost if more is None else more
    if cost is None or np.isinf(cost):
        raise ModelError(
            f"decision.py: `sure_cost` has no least value for the {problem.reference_name}. Give "
            "its variables bounds within which these holdings can be had."
        )
    return cost, lifted
