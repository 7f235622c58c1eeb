"""What `check` returns."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from ..reading.account import TableAccount
from ..results.summary import wrapped
from .tables import in_words


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `check` found. A field is None where its question doesn't arise or has no answer.

    `conflict` is an irreducible set of answers, and `fewest_to_drop` a set whose removal
    reconciles the rest. `loss_aversion` is the range of v(stake) / -v(-stake). `answers_reach`
    and `loss_reaches` are the ranges of amounts that the answers test and that the loss needs.
    `tables` says how each table was read.
    """

    answers: str
    agree: bool
    solvable: bool
    conflict: tuple[str, ...] = ()
    fewest_to_drop: tuple[str, ...] = ()
    proven_fewest: bool | None = None
    least_rounding: float | None = None
    stake: float | None = None
    loss_aversion: tuple[float, float] | None = None
    answers_reach: tuple[float, float] | None = None
    loss_reaches: tuple[float, float] | None = None
    better_than_coin_flips: bool | None = None
    choices_explained: float | None = None
    findings: tuple[str, ...] = field(default=())
    weighting_rejected: bool | None = None
    weighting_p_value: float | None = None
    parameters: dict[str, tuple[float, float]] | None = None
    tables: tuple[TableAccount, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON, with None for a loss aversion that has no upper bound."""
        content = asdict(self)
        if self.loss_aversion:
            content["loss_aversion"] = [b if math.isfinite(b) else None for b in self.loss_aversion]
        return content

    def __repr__(self) -> str:
        return "\n\n".join([*map(in_words, self.tables), *map(wrapped, self.findings)])
