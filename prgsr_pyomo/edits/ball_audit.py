"""Whether an edited ball still has every shipped row, so that it can only have shrunk."""

import numpy as np
import pyomo.environ as pyo

from ..modelling.model_files import Tables
from ..precision import SUMMATION
from ..solvers.components import active_rows
from ..solvers.instances import Instance


def against_whole_ball(instance: Instance, tables: Tables) -> str | None:
    """Rows are known by their residuals at a random point."""
    rng = np.random.default_rng(0)
    for variable in instance.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(rng.uniform(1, 2), skip_validation=True)
    residuals = [np.inf]
    for row in active_rows(instance):
        if (value := pyo.value(row.body, exception=False)) is not None:
            ends = ((1, row.ub), (-1, row.lb))
            residuals += [sign * (value - end) for sign, end in ends if end is not None]
    found = np.sort(np.real(residuals))
    for side, radius in tables["sides"].itertuples(index=False):
        cells = tables["cells"][tables["cells"]["side"] == side]
        block = instance.w[side]
        parts = [list(getattr(block, name, {}).values()) for name in ("psi", "over", "under")]
        if any(len(part) != len(cells) or _may_be_negative(part) for part in parts):
            return f"the variables of the weighting of {side} are edited"
        psi, over, under = np.array([[x.value for x in part] for part in parts])
        width, trend, nominal, metric = cells[["width", "trend", "nominal", "metric"]].to_numpy().T
        equal = np.append(psi - nominal - over + under, width @ psi - 1)
        shape = -(trend * np.diff(psi, prepend=0))[trend != 0]
        wanted = np.concatenate((equal, -equal, shape, [metric * width @ (over + under) - radius]))
        margin = SUMMATION * np.maximum(np.abs(wanted), 1)
        if (found[np.searchsorted(found, wanted - margin)] > wanted + margin).any():
            return f"a shipped constraint on the weighting of {side} is off or changed"
    return None


def _may_be_negative(variables: list[Instance]) -> bool:
    if not all(getattr(x, "ctype", None) is pyo.Var for x in variables):
        return True
    least = (x.value if x.fixed else x.lb for x in variables)
    return any(bound is None or bound < 0 for bound in least)
