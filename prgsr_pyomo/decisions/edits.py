"""What an edited decision.py may do, and keeping it apart from the files that price a loss."""

import re
from collections.abc import Mapping

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from ..errors import ModelError
from ..modelling.sources import SHIPPED, ModelSource, edits, read_sources
from ..solvers.components import active_objective, active_rows
from ..solvers.instances import PYOMO_LOCK, Instance


def all_sources(models: ModelSource) -> dict[str, str]:
    """The text of every model file. The shipped decision.py stands in for a missing one."""
    sources = read_sources(models)
    return sources if "decision" in sources else read_sources(None) | sources


def risk_sources(sources: Mapping[str, str]) -> dict[str, str]:
    """Without an edited decision.py and the user's modules that it alone imports."""
    if "decision" not in edits(sources):
        return dict(sources)
    others = _imported(sources, (sources.keys() & SHIPPED.keys()) - {"decision"})
    own = _imported(sources, {"decision"}) - others
    return {name: text for name, text in sources.items() if name not in own}


def _imported(sources: Mapping[str, str], names: set[str]) -> set[str]:
    """These modules, and those that they import, directly or not."""
    text = "\n".join(sources[name] for name in names)
    imports = re.findall(r"^\s*from\s+\.(\w*)\s+import\s+(\([^)]*\)|.*)", text, re.MULTILINE)
    words = {word for module, items in imports for word in re.findall(r"\w+", module or items)}
    found = names | (words & sources.keys())
    return found if found == names else _imported(sources, found)


def refuse_other_goals(instance: Instance, names: tuple[str, ...]) -> None:
    """The search reads the objective as its cuts' height, so nothing else may bear on that."""
    holding, risk = instance.component("holding"), instance.component("risk")
    if not (isinstance(holding, pyo.Var) and set(holding) == set(names)):
        raise ModelError(
            "decision.py needs the variable `holding`, with one entry for each column."
        )
    plain = isinstance(risk, pyo.Var) and not risk.is_indexed()
    if not (plain and risk.is_continuous() and not risk.fixed and risk.bounds == (None, None)):
        raise ModelError("decision.py needs the variable `risk`, continuous and without bounds.")
    objective = active_objective(instance)
    if objective.expr is not risk or not objective.is_minimizing():
        raise ModelError(
            f"decision.py: the objective {objective.name} must minimise `risk` and nothing else. "
            "Put a cost into its column of the table, or limit it with a constraint. To trade the "
            "risk against the mean, sweep `max_mean_loss`."
        )
    sets = instance.component_data_objects(pyo.SOSConstraint, active=True)
    with PYOMO_LOCK:
        uses = [(row, list(identify_variables(row.expr))) for row in active_rows(instance)]
    for item, variables in (*uses, *((sos, sos.get_variables()) for sos in sets)):
        if any(variable is risk for variable in variables):
            raise ModelError(
                f"decision.py: {item.name} involves `risk`, which only stands for the cuts. State "
                "it in the holdings. For the best mean at a given risk, sweep `max_mean_loss`."
            )
