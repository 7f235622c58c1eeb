"""A `capacity` in a user's own model: the loss may pass an amount only once in so many times.

A scenario that is likelier than that must stay within the amount, which is a linear row. Which of
the rarer ones may pass it is a choice that needs big-M rows, so their chance is only checked. A
solution that passes the check is the best within the capacity, since the rows leave none out.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from ..amounts import format_amount
from ..errors import ModelError
from ..precision import SAME_RESULT
from ..preferences.lottery import Lottery
from ..problem.settings import Capacity
from ..solvers.instances import PYOMO_LOCK
from ..solvers.rounding import LOOSE


def capacity_of(preferences: Any) -> Capacity | None:
    if not isinstance(preferences, Mapping):
        return getattr(preferences, "capacity", None)
    given = preferences.get("capacity")
    return Capacity.parse(given, "capacity") if isinstance(given, Mapping) else given


def rows_for(capacity: Capacity | None, losses: Mapping[Any, Any], chances: pd.Series) -> Any:
    """Constraints that belong to no model, so that the user's stays as it is."""
    with PYOMO_LOCK:
        rows = pyo.ConstraintList(name="`capacity`")
        rows.construct()
        if capacity is None:
            return rows
        most_likely = (1 + SAME_RESULT) / capacity.once_in
        for loss, chance in zip(losses.values(), chances, strict=True):
            if chance > most_likely and pyo.is_potentially_variable(loss):
                rows.add(loss <= capacity.amount)
    return rows


def refuse_if_broken(capacity: Capacity | None, losses: pd.Series, chances: pd.Series) -> None:
    if capacity is None:
        return
    loss = Lottery.of(losses, chances)
    borne = loss.quantile(1 / capacity.once_in)
    if borne <= capacity.amount + LOOSE * max(abs(capacity.amount), loss.deviation):
        return
    raise ModelError(
        f"The best solution leaves {borne:,.6g} to bear once in {format_amount(capacity.once_in)} "
        f"times, past the `capacity` of {format_amount(capacity.amount)}. `minimise` can't choose "
        "which rare scenarios may pass it. Limit those losses in your model, or remove `capacity`."
    )
