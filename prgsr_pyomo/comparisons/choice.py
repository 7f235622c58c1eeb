"""From what each alternative needs against each other, to the choice."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def verdict(
    needs: pd.DataFrame, equivalents: Mapping[str, tuple[float, float]], tolerance: float
) -> dict[str, Any]:
    """A comparison's `choice`, `regret`, `settled` and `ruled_out`."""
    regret = {name: float(most) for name, most in needs.max(axis=1).items()}
    least = min(regret.values()) + tolerance
    # An alternative is beaten by one that is never worse, and sometimes better.
    beaten = (tolerance >= needs.T) & (needs > 2 * tolerance)
    ruled_out = {name: needs[name][row].idxmin() for name, row in beaten.iterrows() if row.any()}
    tied = (name for name in regret if regret[name] <= least)
    choice = min(tied, key=lambda name: (name in ruled_out, equivalents[name][1]))
    ruled_out.pop(choice, None)
    settled = regret[choice] <= tolerance
    return {"choice": choice, "regret": regret, "settled": settled, "ruled_out": ruled_out}
