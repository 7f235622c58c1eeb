"""Next year's loss, from named risks or from a table of events with their rates."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..data import limits
from ..data.cells import cell_at, label
from ..data.distributions import LARGEST, Tail, between, decides_the_mean, remedy
from ..data.prospect import Prospect, Reach
from ..data.scenarios import OwnRows, read_scenarios
from ..data.table import Table, header_key
from ..data.unused_columns import unused
from ..errors import InputError
from ..preferences.lottery import Array, Indices, Lottery
from ..preferences.numerics import TINY
from ..remarks import Remark
from .claims import Years
from .loss_run import claim_amounts
from .risks import Risk
from .simulation import RAREST_YEAR, YEARS, Events, simulate

# The most cells for the sizes of one event in a table, and about the most for all its events.
EVENT_CELLS, ALL_CELLS = 60, 2_000_000
# A risk reaches the size that this share of its events pass, or of its years if those are fewer.
RARE_SIZE = 0.01
CAP = "cap"


@dataclass(frozen=True, kw_only=True)
class SimulatedLoss(Prospect):
    """A loss over simulated `years`. Its largest outcome means nothing, nor are masses counts."""

    years: Years
    is_simulated: ClassVar[bool] = True


def of_risks(
    risks: Mapping[str, Risk], unit: tuple[float, str], years: int | None, seed: int
) -> Prospect:
    """The rarest events of each risk come first, so that a cover of a minor one is priced too.

    Those of a rare or large risk come sooner, so that many small ones can't crowd it out.
    """
    runs, sizes, remarks, accounts = {}, {}, [], []
    for name, risk in risks.items():
        with _naming(name):
            runs[name] = risk.loss_run(unit)
    today = max((run.last_date for run in runs.values() if run), default=0.0)
    for name, risk in risks.items():
        with _naming(name):
            of_risk = sizes[name] = risk.sizes(run := runs[name], today)
        if of_risk.past and run and run.read.account:
            accounts.append(replace(run.read.account.as_losses(unit[0]), role="risks", risk=name))
            remarks += run.read.remarks
            for remark in of_risk.past.remarks(risk.cap or np.inf):
                remarks.append(remark.at(f"risk {name!r}"))

    def size_of(name: str, chances: Array) -> Array:
        with np.errstate(over="ignore"):
            return unit[0] * np.clip(sizes[name].passed_with(chances), 0, risks[name].cap)

    def size(risk: Indices, chances: Array) -> Array:
        for at, name in enumerate(risks):
            among = risk == at
            chances[among] = size_of(name, chances[among])
        return chances

    rates = np.array([severity.rate for severity in sizes.values()])
    if not rates.any():
        raise InputError("Every risk has a `rate` of 0, so there is no loss.")
    bands = np.geomspace(RAREST_YEAR * min(rates.max(), 1), rates.max(), 16)
    cuts = np.minimum(np.append(0, bands) / np.maximum(rates, TINY)[:, None], 1)
    middles = np.clip((cuts[:, :-1] + cuts[:, 1:]) / 2, TINY, 0.5)
    usual = np.array([size_of(name, chances) for name, chances in zip(risks, middles, strict=True)])
    with np.errstate(all="ignore"):
        order = np.outer(rates, bands) / usual
    found = simulate(Events(rates, size, cuts, order), years, seed)
    past = {name: severity.past for name, severity in sizes.items() if severity.past}
    claims = replace(found.claims, names=tuple(risks))
    found = replace(found, claims=claims, names=tuple(risks), past=past)

    def reach(name: str) -> Reach:
        observed = max(round(past[name].years), 1) if name in past else 0
        observed = 0 if risks[name].tail_above else observed
        chance = 0.0 if observed else RARE_SIZE / max(sizes[name].rate, 1)
        cap = unit[0] * (risks[name].cap or np.inf)
        return Reach(float(size_of(name, np.array([chance]))[0]), observed, name, cap)

    tails = [
        _tail(partial(size_of, name), at, rates[at], is_open=risk.cap is None)
        for at, (name, risk) in enumerate(risks.items())
        if rates[at]
    ]
    reading = _prospect(found, tails, remarks)
    return replace(reading, accounts=tuple(accounts), reach=tuple(map(reach, risks)))


@contextmanager
def _naming(risk: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.at(f"risk {risk!r}") from None


def of_events(
    table: Table, columns: tuple[str, ...], rows: OwnRows, years: int | None, seed: int
) -> Prospect:
    """`columns` are the amounts, or their low and high estimates. The largest come first."""
    limits.refuse_above(len(table), limits.EVENTS, "events", table.name)
    found = read_scenarios(table, columns, rows, [CAP])
    table, rates, scale = found.table.take(found.kept), found.weights, rows.unit[0]
    assert rates is not None and found.account
    claim_amounts(found)
    if rows.each_row == "return period":
        for row in np.flatnonzero(rates == 0)[:1].tolist():
            table.fail(row, str(rows.weight), "an event can't come once in 0 years.")
        rates = 1 / rates
    low, high = scale * found.amounts[:, 0], scale * found.amounts[:, -1]
    for row in np.flatnonzero((low > high) | ((low <= 0) & (low < high)))[:1].tolist():
        table.fail(row, columns[0], f"it must be above 0, and no more than {columns[-1]!r}.")
    has_cap = table.has(CAP) and not table.trusted(CAP) and header_key(columns[0]) != CAP
    caps = (
        scale * _caps(table, (*columns, str(rows.weight)))
        if has_cap
        else np.full(len(rates), np.inf)
    )

    def size(risk: Any, chances: Array) -> Array:
        if len(columns) == 1:
            return np.minimum(low[risk], caps[risk])
        sizes = np.nan_to_num(between(low[risk], high[risk], chances), nan=0.0, posinf=np.inf)
        return np.minimum(sizes, caps[risk])

    cells = 1 if len(columns) == 1 else min(EVENT_CELLS, ALL_CELLS // len(rates))
    # Even in the normal quantile, so that each cell spans the same ratio of sizes.
    cuts = np.append(
        0, np.exp(-(np.linspace(np.sqrt(-np.log(RAREST_YEAR)), 0, cells + 1)[1:] ** 2))
    )
    with np.errstate(invalid="ignore", over="ignore"):
        order = -size(np.arange(len(rates))[:, None], (cuts[:-1] + cuts[1:]) / 2)
        events = Events(rates, size, np.tile(cuts, (len(rates), 1)), order)
        simulated = simulate(events, years, seed)
    others = unused(table, (*columns, rows.weight))
    labels = next((o.cells for o in others if o.values is None and o.header != "index"), None)
    names = tuple(
        (labels is not None and label(cell_at(labels, at))) or f"row {row}"
        for at, row in enumerate(table.rows)
    )
    account = replace(found.account.as_losses(scale), role="events")
    account = account.using([CAP] if has_cap else [])
    # Of many events, these have the largest tail where it starts, and far out.
    with np.errstate(divide="ignore", invalid="ignore"):
        spreads = np.where(np.isinf(caps), np.nan_to_num(high / low), 0)
        gravest = {int(np.argmin(order[:, 0])), int(np.argmax(spreads))}
    tails = [
        _tail(partial(size, at), at, rates[at], is_open=bool(np.isinf(caps[at])))
        for at in sorted(gravest)
        if low[at] < high[at] and rates[at]
    ]
    reading = _prospect(replace(simulated, names=names), tails, found.remarks)
    return replace(reading, accounts=(account,))


def _caps(table: Table, beside: tuple[str, ...]) -> Array:
    """The most that each event can cost. An empty cell sets no bound.

    The columns `beside` it may prove its decimal mark.
    """
    caps, *_ = table.numbers(CAP, *beside, optional=[CAP], shares=beside)
    for row in np.flatnonzero(caps <= 0)[:1].tolist():
        table.fail(row, CAP, "it must be above 0. Leave it empty for no cap.")
    return np.nan_to_num(caps, nan=np.inf)


def _tail(size: Callable[[Array], Array], risk: int, rate: float, *, is_open: bool) -> Tail | None:
    """The events of one risk that are rarer than any simulated year."""

    def passed_in_a_year(chances: Array) -> Array:
        return size(np.minimum(chances / rate, 0.5))

    tail = Tail.of(passed_in_a_year, RAREST_YEAR, (0.0, np.inf))
    return tail and replace(tail, risk=risk, is_open=is_open)


def _prospect(years: Years, tails: list[Tail | None], remarks: list[Remark]) -> Prospect:
    totals = years.claims.by_year(years.claims.amounts)
    if not totals.max() < LARGEST:
        raise InputError("Some events are too large to work with. Check their sizes, or set `cap`.")
    lottery, unseen = Lottery.of(totals, years.weights), tuple(filter(None, tails))
    if tail := decides_the_mean(lottery, unseen, YEARS):
        raise InputError(
            "Much of the mean loss lies in years rarer than one in a billion, which are not "
            f"simulated. {remedy(tail, years.names)}"
        )
    return SimulatedLoss(lottery, tuple(remarks), len(totals), years=years, tails=unseen)
