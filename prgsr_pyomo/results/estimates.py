"""What the answers say of the person: the weighting's parameters and the likeliest preferences."""

from typing import Any

import numpy as np
import pandas as pd

from ..admissible.learning import RESOLUTION, learn
from ..admissible.likeliest import likeliest_preferences
from ..admissible.nominal import likelier
from ..admissible.screening import remembered, screen
from ..formulation.formulation import Formulation
from ..methods.goal import Solved
from ..preferences.lottery import Array


def parameter_ranges(form: Formulation, *also: Array) -> pd.DataFrame:
    """The range of each learnt parameter that the answers allow, rounded outwards."""
    ranges = form.problem.ranges
    seen = np.array([*also, *(trial.position for trial in learn(form).extremes)])
    ends = {"least": seen.min(axis=0) - RESOLUTION, "most": seen.max(axis=0) + RESOLUTION}
    return pd.DataFrame(
        {name: list(ranges.values(position).values()) for name, position in ends.items()},
        index=pd.Index([".".join(key) for key in ranges.bounds], name="parameter"),
    )


def parameter_table(solved: Solved) -> pd.DataFrame:
    """The same, after each parameter's value in the result."""
    form = solved.goal.form
    table = parameter_ranges(form, solved.position)
    table.insert(0, "value", list(form.problem.ranges.values(solved.position).values()))
    return table


def likeliest(solved: Solved) -> dict[str, Any]:
    form = solved.goal.form
    if not (solved.admissible and solved.admissible.fit):
        return {}
    if (person := remembered(form, likeliest_preferences)) is None:
        return {}
    risk = person.shortfall_risk(form.problem.loss, wealth=form.problem.wealth)
    return {"likeliest": person, "likeliest_risk": risk}


def rejected_nominal(solved: Solved) -> list[str]:
    if not (solved.admissible and solved.admissible.fit):
        return []
    if (rival := remembered(solved.goal.form, _rival)) is None:
        return []
    return [
        f"The choices reject the nominal weighting (p = {rival.p_value:.1g}), so the range may "
        "miss the true risk. Learn the weighting instead: `prgsr check` prints the settings."
    ]


def _rival(form: Formulation) -> Any:
    admissible = screen(form)
    assert admissible.fit
    return likelier(form, admissible.fit, admissible.rows, thorough=False)
