"""Builds next year's loss from named risks, or from a table of events with their rates.

Both are turned into the `Events` that simulation.py draws years from. The work here is to cut each
risk's sizes into cells, and to order the cells so that the events that matter most come first.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ..data import limits
from ..data.cells import cell_at, label
from ..data.distributions import (
    MAX_TAIL_AMOUNT,
    Tail,
    lognormal_quantiles,
    remedy,
    tail_deciding_the_mean,
)
from ..data.prospect import Prospect, Reach
from ..data.scenarios import TableRowSettings, read_scenarios
from ..data.table import Table, header_key
from ..data.unused_columns import unused
from ..errors import InputError
from ..preferences.lottery import Array, Indices, Lottery
from ..preferences.numerics import TINY
from ..remarks import Remark
from .claims import Years
from .loss_run import LossRun, claim_amounts
from .risks import Risk, RiskModel
from .simulation import DEFAULT_YEARS, RAREST_YEAR, Events, simulate

# The sizes of a named risk are cut into this many cells.
CELLS_PER_RISK = 16
# In a table of events, the most cells for one event's sizes, and about the most for all events.
MAX_CELLS_PER_EVENT = 60
MAX_CELLS = 2_000_000
# A risk reaches the size that this share of its events exceed, or of its years if those are fewer.
RARE_SIZE_CHANCE = 0.01
# The header of the column that holds the most that each event can cost.
CAP = "cap"


@dataclass(frozen=True, kw_only=True)
class SimulatedLoss(Prospect):
    """A loss over simulated `years`.

    The years are weighted, so its masses are no counts, and its largest outcome means nothing.
    """

    years: Years
    is_simulated: ClassVar[bool] = True


def simulate_risks(
    risks: Mapping[str, Risk], unit: tuple[float, str], year_count: int | None, seed: int
) -> SimulatedLoss:
    """Simulate the yearly sum of named risks. `unit` is the problem's `scale` and `currency`."""
    scale, _ = unit
    runs: dict[str, LossRun | None] = {}
    for name, risk in risks.items():
        with _naming_the_risk(name):
            runs[name] = risk.read_claims(unit)

    today = max((run.last_date for run in runs.values() if run), default=0.0)
    models = {}
    for name, risk in risks.items():
        with _naming_the_risk(name):
            models[name] = risk.build_model(runs[name], today)
    past_by_name = {name: model.past for name, model in models.items() if model.past}

    accounts = []
    remarks = []
    for name, past in past_by_name.items():
        run = runs[name]
        if run and run.rows.account:
            accounts.append(replace(run.rows.account.as_losses(scale), role="risks", risk=name))
            remarks += run.rows.remarks
            for remark in past.remarks(risks[name].cap or np.inf):
                remarks.append(remark.at(f"risk {name!r}"))

    named = _NamedRisks(risks, models, scale)
    years = simulate(named.events(), year_count, seed)
    claims = replace(years.claims, names=tuple(risks))
    years = replace(years, claims=claims, names=tuple(risks), past=past_by_name)

    loss = _sum_years(years, named.tails(), remarks)
    return replace(loss, accounts=tuple(accounts), reach=tuple(map(named.reach, risks)))


@contextmanager
def _naming_the_risk(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.at(f"risk {name!r}") from None


@dataclass(frozen=True)
class _NamedRisks:
    """The sizes of named risks, after each one's `cap` and then the problem's `scale`."""

    risks: Mapping[str, Risk]
    models: Mapping[str, RiskModel]
    scale: float

    def upper_quantile(self, name: str, chances: Array) -> Array:
        """The sizes that one risk's events exceed with these chances."""
        with np.errstate(over="ignore"):
            sizes = self.models[name].upper_quantile(chances)
            return self.scale * np.clip(sizes, 0, self.risks[name].cap)

    def sizes(self, risk: Indices, chances: Array) -> Array:
        """The size of each event, given its risk's index. It overwrites `chances`, to save room."""
        for index, name in enumerate(self.risks):
            is_of_risk = risk == index
            chances[is_of_risk] = self.upper_quantile(name, chances[is_of_risk])
        return chances

    def events(self) -> Events:
        """Cut each risk where its larger events come at each of some yearly rates.

        A cell's key is its risk's rate * the rate at its cut / its typical size. So the rarest
        events of each risk come first, and a cover of a minor risk is priced too. Those of a rare
        or large risk come sooner, so that many small risks can't crowd it out.
        """
        rates = np.array([model.rate for model in self.models.values()])
        if not rates.any():
            raise InputError("Every risk has a `rate` of 0, so there is no loss.")

        cut_rates = np.geomspace(RAREST_YEAR * min(rates.max(), 1), rates.max(), CELLS_PER_RISK)
        cuts = np.minimum(np.append(0, cut_rates) / np.maximum(rates, TINY)[:, None], 1)
        middles = np.clip((cuts[:, :-1] + cuts[:, 1:]) / 2, TINY, 0.5)  # risks by cells
        typical_sizes = [
            self.upper_quantile(name, chances)
            for name, chances in zip(self.risks, middles, strict=True)
        ]
        with np.errstate(all="ignore"):
            order = np.outer(rates, cut_rates) / np.array(typical_sizes)
        return Events(rates, self.sizes, cuts, order)

    def tails(self) -> list[Tail]:
        """The tail of each risk that has sizes beyond the simulated ones."""
        tails = []
        for index, (name, risk) in enumerate(self.risks.items()):
            rate = self.models[name].rate
            if not rate:
                continue
            tail = _tail(partial(self.upper_quantile, name), index, rate, is_open=risk.cap is None)
            if tail:
                tails.append(tail)
        return tails

    def reach(self, name: str) -> Reach:
        """The largest past claim, where the sizes are past claims alone, and else a rare size."""
        risk = self.risks[name]
        model = self.models[name]
        if model.past and not risk.tail_above:
            years_observed = max(round(model.past.years), 1)
            chance = 0.0
        else:
            years_observed = 0
            chance = RARE_SIZE_CHANCE / max(model.rate, 1)
        largest = float(self.upper_quantile(name, np.array([chance]))[0])
        return Reach(largest, years_observed, name, self.scale * (risk.cap or np.inf))


def simulate_event_table(
    table: Table,
    columns: tuple[str, ...],
    settings: TableRowSettings,
    year_count: int | None,
    seed: int,
) -> SimulatedLoss:
    """Simulate the yearly sum of a table's events, each of which is a row with its own rate.

    `columns` is the header of the fixed sizes, or the two headers of their low and high estimates.
    """
    limits.refuse_above(len(table), limits.MAX_EVENTS, "events", table.name)
    rows = read_scenarios(table, columns, settings, [CAP])
    assert rows.weights is not None and rows.account
    claim_amounts(rows)  # refuses negative sizes
    kept = rows.table.take(rows.kept)
    scale, _ = settings.unit

    rates = _yearly_rates(kept, rows.weights, settings)
    low = scale * rows.amounts[:, 0]
    high = scale * rows.amounts[:, -1]
    is_no_range = (low > high) | ((low <= 0) & (low < high))
    if is_no_range.any():
        cause = f"it must be above 0, and no more than {columns[-1]!r}."
        kept.fail(int(is_no_range.argmax()), columns[0], cause)

    caps = np.full(len(rates), np.inf)
    cap_columns = []
    if kept.has(CAP) and not kept.trusted(CAP) and header_key(columns[0]) != CAP:
        caps = scale * _read_caps(kept, (*columns, str(settings.weight)))
        cap_columns.append(CAP)

    event_table = _EventTable(rates, low, high, caps, has_fixed_sizes=len(columns) == 1)
    with np.errstate(invalid="ignore", over="ignore"):
        events = event_table.events()
        years = simulate(events, year_count, seed)
    years = replace(years, names=_event_names(kept, (*columns, settings.weight)))

    account = replace(rows.account.as_losses(scale), role="events").using(cap_columns)
    loss = _sum_years(years, event_table.tails(events), rows.remarks)
    return replace(loss, accounts=(account,))


@dataclass(frozen=True, eq=False)
class _EventTable:
    """Events whose sizes are lognormal, with `low` and `high` as their 5% and 95% points.

    Each array has an entry for each event. With fixed sizes, `low` and `high` are equal.
    """

    rates: Array
    low: Array
    high: Array
    caps: Array
    has_fixed_sizes: bool

    def sizes(self, event: Indices | int, chances: Array) -> Array:
        """The sizes that these events exceed with these chances."""
        if self.has_fixed_sizes:
            return np.minimum(self.low[event], self.caps[event])
        sizes = lognormal_quantiles(self.low[event], self.high[event], chances)
        sizes = np.nan_to_num(sizes, nan=0.0, posinf=np.inf)
        return np.minimum(sizes, self.caps[event])

    def events(self) -> Events:
        """Cut every event's sizes at the same chances. The cells of the largest come first."""
        event_count = len(self.rates)
        cell_count = 1
        if not self.has_fixed_sizes:
            cell_count = min(MAX_CELLS_PER_EVENT, MAX_CELLS // event_count)

        # The chances exp(-z^2) for evenly spaced z are about even in the normal quantile, so that
        # each cell spans the same ratio of sizes.
        z = np.linspace(np.sqrt(-np.log(RAREST_YEAR)), 0, cell_count + 1)[1:]
        cuts = np.append(0, np.exp(-(z**2)))
        middles = (cuts[:-1] + cuts[1:]) / 2
        order = -self.sizes(np.arange(event_count)[:, None], middles)  # events by cells
        return Events(self.rates, self.sizes, np.tile(cuts, (event_count, 1)), order)

    def tails(self, events: Events) -> list[Tail]:
        """Of many events, two stand for all: the largest where the tails start, and far out."""
        with np.errstate(divide="ignore", invalid="ignore"):
            spreads = np.where(np.isinf(self.caps), np.nan_to_num(self.high / self.low), 0)
        largest_at_start = int(np.argmin(events.order[:, 0]))
        largest_far_out = int(np.argmax(spreads))

        tails = []
        for event in sorted({largest_at_start, largest_far_out}):
            if not (self.low[event] < self.high[event] and self.rates[event]):
                continue
            is_open = bool(np.isinf(self.caps[event]))
            tail = _tail(partial(self.sizes, event), event, self.rates[event], is_open=is_open)
            if tail:
                tails.append(tail)
        return tails


def _yearly_rates(table: Table, frequencies: Array, settings: TableRowSettings) -> Array:
    """The events' rates, from a column of rates or of return periods."""
    if settings.each_row != "return period":
        return frequencies
    is_zero = frequencies == 0
    if is_zero.any():
        cause = "an event can't come once in 0 years."
        table.fail(int(is_zero.argmax()), str(settings.weight), cause)
    return 1 / frequencies


def _read_caps(table: Table, other_columns: tuple[str, ...]) -> Array:
    """The most that each event can cost. An empty cell sets no bound.

    The other columns are read with it, since they may prove its decimal mark.
    """
    caps, *_ = table.numbers(CAP, *other_columns, optional=[CAP], shares=other_columns)
    is_not_positive = caps <= 0
    if is_not_positive.any():
        cause = "it must be above 0. Leave it empty for no cap."
        table.fail(int(is_not_positive.argmax()), CAP, cause)
    return np.nan_to_num(caps, nan=np.inf)


def _event_names(table: Table, used_columns: tuple[str | None, ...]) -> tuple[str, ...]:
    """Name each event by its cell in the first unused column of text, or else by its row."""
    names = [f"row {row}" for row in table.rows]
    for column in unused(table, used_columns):
        if column.values is None and column.header != "index":
            return tuple(
                label(cell_at(column.cells, index)) or name for index, name in enumerate(names)
            )
    return tuple(names)


def _tail(
    upper_quantile: Callable[[Array], Array], risk: int, rate: float, *, is_open: bool
) -> Tail | None:
    """The events of one risk that are rarer than any simulated year. None if they add nothing."""

    def exceeded_in_a_year(chances: Array) -> Array:
        return upper_quantile(np.minimum(chances / rate, 0.5))

    tail = Tail.of(exceeded_in_a_year, RAREST_YEAR, (0.0, np.inf))
    if not tail:
        return None
    return replace(tail, risk=risk, is_open=is_open)


def _sum_years(years: Years, tails: list[Tail], remarks: list[Remark]) -> SimulatedLoss:
    """Add up each year's claims. It refuses a loss whose mean the simulated years can't show."""
    totals = years.claims.by_year(years.claims.amounts)
    if not totals.max() < MAX_TAIL_AMOUNT:
        raise InputError("Some events are too large to work with. Check their sizes, or set `cap`.")

    lottery = Lottery.of(totals, years.weights)
    deciding_tail = tail_deciding_the_mean(lottery, tails, DEFAULT_YEARS)
    if deciding_tail:
        raise InputError(
            "Much of the mean loss lies in years rarer than one in a billion, which are not "
            f"simulated. {remedy(deciding_tail, years.names)}"
        )
    return SimulatedLoss(lottery, tuple(remarks), len(totals), years=years, tails=tuple(tails))
