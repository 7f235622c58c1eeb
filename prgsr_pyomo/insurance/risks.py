"""The settings of one kind of event: how often it comes, and how large it is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..data import distributions, limits
from ..data.cells import label
from ..data.files import with_file_keys
from ..data.prospect import amount_column, prospect_table
from ..data.scenarios import OwnRows
from ..data.selection import Labels, Selection
from ..errors import InputError
from ..preferences.lottery import Array
from ..validation import Codes, NonNegative, Number, Positive
from .loss_run import Dating, LossRun, PastClaims, read_loss_run

OF_CLAIMS = (
    "column",
    "claim",
    "years",
    "date",
    "inflation",
    "tail_above",
    "missing",
    "leave_out",
    "as_is",
)
# A distribution may go below 0 with this chance, and then counts as 0.
NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Severity:
    """An event passes `passed_with(p)` with the chance p, before its risk's `cap`."""

    rate: float
    passed_with: Callable[[Array], Array]
    past: PastClaims | None = None


class Risk(Selection):
    """docs/claims.md explains each setting."""

    rate: NonNegative | None = None
    once_in: Positive | None = None
    loss: Positive | None = None
    low: Positive | None = None
    high: Positive | None = None
    cap: Positive | None = None
    distribution: Any = None
    parameters: dict[str, Any] | None = None
    file: Any = None
    column: Annotated[Labels, Field(min_length=1)] | None = None
    claim: Annotated[str, Field(min_length=1)] | None = None
    years: Positive | None = None
    date: Annotated[str, Field(min_length=1)] | None = None
    inflation: Annotated[Number, Field(gt=-1, lt=1)] | None = None
    tail_above: Positive | None = None
    missing: Codes | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.file is None:
            self._refuse(OF_CLAIMS, "needs a `file` of past claims")
        if (self.low is None) != (self.high is None):
            raise InputError("`low` and `high` go together.")
        if sum(x is not None for x in (self.rate, self.once_in, self.years)) != 1:
            raise InputError("give one of `rate`, `once_in` and, for past claims, `years`.")
        if sum(x is not None for x in (self.loss, self.low, self.distribution, self.file)) != 1:
            raise InputError("give one of `loss`, `low` with `high`, `distribution` and `file`.")
        if not isinstance(self.distribution, str):
            self._refuse(("parameters",), "needs the name of a `distribution`")
        if self.low and self.high and self.low > self.high:
            raise InputError(f"`low` ({self.low:g}) is above `high` ({self.high:g}).")
        if self.date is None:
            self._refuse(("inflation",), "needs `date`, the column of each claim's date or year")
        if self.tail_above and not self.tail_above < (self.cap or 0):
            raise InputError("`tail_above` needs a `cap` above it: the most that a claim can cost.")
        return self

    def with_table_read(self, name: str) -> Self:
        if self.file is None:
            return self
        first, *others = self.column or (None,)
        rows = self._rows((1.0, ""))
        try:
            table = prospect_table(self.file, first, "loss", rows, (*others, self.date))
        except InputError as error:
            raise error.at(f"risk {name!r}") from None
        return self.model_copy(update={"file": table})

    def loss_run(self, unit: tuple[float, str]) -> LossRun | None:
        """`unit` is the problem's `scale` and `currency`."""
        if self.file is None:
            return None
        rows = self._rows(unit)
        columns = self.column or amount_column(self.file, None, "loss", rows)[:1]
        return read_loss_run(
            self.file, columns, rows, Dating(self.date, self.years, self.inflation)
        )

    def sizes(self, run: LossRun | None, today: float) -> Severity:
        """Past claims are brought to the money of `today`, a fractional year."""
        rate = self.rate or 1 / (self.once_in or np.inf)
        if run and (rate or self.years):
            amounts = run.inflated(self.inflation or 0.0, today)
            years = self.years or len(amounts) / rate
            past = PastClaims(np.sort(amounts)[::-1], years, self.tail_above)
            return Severity(len(amounts) / years, past.passed_with, past)
        if self.distribution is None:
            ends = (self.low or self.loss or 1.0, self.high or self.loss or 1.0)
            return Severity(rate, partial(distributions.between, *ends))
        source = self.distribution
        if isinstance(source, str):
            source = distributions.named(source, self.parameters or {})
        source = distributions.with_quantiles(source)
        try:
            least = distributions.passed_with(source, 1 - NEGLIGIBLE)
        except (AttributeError, TypeError):
            raise InputError("`distribution` needs one of SciPy's, with its parameters.") from None
        if np.ndim(least) or np.isnan(least):
            raise InputError("the `distribution` is not defined for these parameters.")
        if least < 0:
            raise InputError("the `distribution` gives negative sizes, and a claim can't be one.")
        if not self.cap and distributions.lacks_mean(source):
            raise InputError(
                "this `distribution` has no mean. Set `cap`, the most that one event can cost."
            )
        return Severity(rate, partial(distributions.passed_with, source))

    def _rows(self, unit: tuple[float, str]) -> OwnRows:
        return OwnRows(
            unit=unit,
            each_row="claim",
            claim=self.claim,
            also_read=tuple(filter(None, [self.date])),
            missing=self.missing,
            leave_out=self.leave_out,
            as_is=self.as_is,
        )


def _named(given: Any) -> dict[str, Risk]:
    if not isinstance(given, Mapping | None):
        raise ValueError('needs a name for each, as {"fire": {"once_in": 50, "loss": 1e6}}.')
    limits.refuse_above(len(given or ()), limits.RISKS, "risks", "risks")
    found = {}
    for name, risk in (given or {}).items():
        limits.refuse_long_name(label(name), "risks")
        if not isinstance(risk, Mapping | Risk):
            raise ValueError(f"{name!r} needs its settings, such as `rate` and `loss`.")
        if not isinstance(risk, Risk):
            risk = Risk.parse(with_file_keys(risk), repr(name))
        found[label(name)] = risk
    if len(found) < len(given or ()) or "" in found:
        raise ValueError("each needs a name of its own.")
    return found


Risks = Annotated[dict[str, Risk], BeforeValidator(_named)]
