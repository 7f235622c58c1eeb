"""The settings of one risk, or kind of event: how often it comes, and how large it is."""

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
from ..data.scenarios import TableRowSettings
from ..data.selection import Labels, Selection
from ..errors import InputError
from ..preferences.lottery import Array
from ..validation import Codes, NonNegative, Number, Positive
from .loss_run import Dating, LossRun, PastClaims, read_loss_run

# The settings that mean something only with a `file` of past claims.
LOSS_RUN_KEYS = (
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
# A distribution of sizes may go below 0 with up to this chance. Such a size then counts as 0.
MAX_NEGATIVE_CHANCE = 1e-3


@dataclass(frozen=True)
class RiskModel:
    """A risk as it is simulated: `rate` events a year, and the distribution of their sizes.

    An event exceeds `upper_quantile(p)` with the chance p, before the risk's `cap`. `past` holds
    the claims that the sizes come from, if they do.
    """

    rate: float
    upper_quantile: Callable[[Array], Array]
    past: PastClaims | None = None


class Risk(Selection):
    """One kind of event, with one way to say how often it comes and one to say how large it is.

    How often is a `rate`, `once_in`, or the `years` of a loss run. How large is a fixed `loss`, a
    lognormal from `low` to `high`, a `distribution`, or a `file` of past claims. docs/claims.md
    explains each setting.
    """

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
    def _check_together(self) -> Self:
        if self.file is None:
            self._refuse(LOSS_RUN_KEYS, "needs a `file` of past claims")
        if (self.low is None) != (self.high is None):
            raise InputError("`low` and `high` go together.")
        if not _exactly_one(self.rate, self.once_in, self.years):
            raise InputError("give one of `rate`, `once_in` and, for past claims, `years`.")
        if not _exactly_one(self.loss, self.low, self.distribution, self.file):
            raise InputError("give one of `loss`, `low` with `high`, `distribution` and `file`.")
        if not isinstance(self.distribution, str):
            self._refuse(["parameters"], "needs the name of a `distribution`")
        if self.low and self.high and self.low > self.high:
            raise InputError(f"`low` ({self.low:g}) is above `high` ({self.high:g}).")
        if self.date is None:
            self._refuse(["inflation"], "needs `date`, the column of each claim's date or year")
        if self.tail_above and self.tail_above >= (self.cap or 0):
            raise InputError("`tail_above` needs a `cap` above it: the most that a claim can cost.")
        return self

    def with_table_read(self, name: str) -> Self:
        """The risk with its `file` in memory, so that no file is read twice."""
        if self.file is None:
            return self
        first_column, *other_columns = self.column or (None,)
        rows = self._row_settings(unit=(1.0, ""))
        try:
            table = prospect_table(
                self.file, first_column, "loss", rows, (*other_columns, self.date)
            )
        except InputError as error:
            raise error.at(f"risk {name!r}") from None
        return self.model_copy(update={"file": table})

    def read_claims(self, unit: tuple[float, str]) -> LossRun | None:
        """Read its past claims, if it has any. `unit` is the problem's `scale` and `currency`."""
        if self.file is None:
            return None
        rows = self._row_settings(unit)
        columns = self.column
        if not columns:
            header, _ = amount_column(self.file, None, "loss", rows)
            columns = (header,)
        dating = Dating(self.date, self.years, self.inflation)
        return read_loss_run(self.file, columns, rows, dating)

    def _row_settings(self, unit: tuple[float, str]) -> TableRowSettings:
        return TableRowSettings(
            unit=unit,
            each_row="claim",
            claim=self.claim,
            also_read=(self.date,) if self.date else (),
            missing=self.missing,
            leave_out=self.leave_out,
            as_is=self.as_is,
        )

    def build_model(self, run: LossRun | None, today: float) -> RiskModel:
        """Find its rate and sizes. The claims of its `run` are brought to the money of `today`.

        `today` is a fractional year.
        """
        rate = self.rate or 1 / (self.once_in or np.inf)
        if run and (rate or self.years):
            amounts = run.inflated(self.inflation or 0.0, today)
            years = self.years or len(amounts) / rate
            past = PastClaims(np.sort(amounts)[::-1], years, self.tail_above)
            return RiskModel(len(amounts) / years, past.upper_quantile, past)
        if self.distribution is not None:
            return RiskModel(rate, self._distribution_quantiles())

        # A fixed loss is a lognormal with no spread. A loss run at a rate of 0 has no sizes to use.
        low = self.low or self.loss or 1.0
        high = self.high or self.loss or 1.0
        return RiskModel(rate, partial(distributions.lognormal_quantiles, low, high))

    def _distribution_quantiles(self) -> Callable[[Array], Array]:
        """The upper quantiles of its `distribution`, which must be fit for sizes of claims."""
        distribution = self.distribution
        if isinstance(distribution, str):
            distribution = distributions.named(distribution, self.parameters or {})
        distribution = distributions.with_quantiles(distribution)

        try:
            smallest = distributions.passed_with(distribution, 1 - MAX_NEGATIVE_CHANCE)
        except (AttributeError, TypeError):
            raise InputError("`distribution` needs one of SciPy's, with its parameters.") from None
        if np.ndim(smallest) or np.isnan(smallest):
            raise InputError("the `distribution` is not defined for these parameters.")
        if smallest < 0:
            raise InputError("the `distribution` gives negative sizes, and a claim can't be one.")
        if not self.cap and distributions.lacks_mean(distribution):
            raise InputError(
                "this `distribution` has no mean. Set `cap`, the most that one event can cost."
            )
        return partial(distributions.passed_with, distribution)


def _exactly_one(*settings: object) -> bool:
    return sum(setting is not None for setting in settings) == 1


def _parse_risks(given: object) -> dict[str, Risk]:
    """Validate the setting `risks`, which holds a risk for each name."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError('needs a name for each, as {"fire": {"once_in": 50, "loss": 1e6}}.')
    limits.refuse_above(len(given), limits.MAX_RISKS, "risks", "risks")

    by_name = {}
    for name, risk in given.items():
        limits.refuse_long_name(label(name), "risks")
        if isinstance(risk, Risk):
            by_name[label(name)] = risk
        elif isinstance(risk, Mapping):
            by_name[label(name)] = Risk.parse(with_file_keys(risk), repr(name))
        else:
            raise ValueError(f"{name!r} needs its settings, such as `rate` and `loss`.")
    if len(by_name) < len(given) or "" in by_name:
        raise ValueError("each needs a name of its own.")
    return by_name


Risks = Annotated[dict[str, Risk], BeforeValidator(_parse_risks)]
