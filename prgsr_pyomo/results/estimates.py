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


def parameter_table(solved: Solved) -> pd.DataFrame:
    """Each learnt parameter's value in the result, and the range that the answers allow."""
    ranges = solved.goal.form.problem.ranges
    seen = np.array([solved.position, *(t.position for t in learn(solved.goal.form).extremes)])
    ends = solved.position, seen.min(axis=0) - RESOLUTION, seen.max(axis=0) + RESOLUTION
    columns = (list(ranges.values(position).values()) for position in ends)
    return pd.DataFrame(
        dict(zip(("value", "least", "most"), columns, strict=True)),
        index=pd.Index([".".join(key) for key in ranges.bounds], name="parameter"),
    )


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
