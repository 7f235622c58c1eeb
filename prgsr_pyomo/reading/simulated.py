"""Next year's loss, from named risks or from a table of events with their rates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import InputError
from ..preferences.lottery import Array, Indices, Lottery
from ..tables import limits
from ..tables.cells import cell_at, holds_text, label
from ..tables.table import Table
from .claims import Years
from .distributions import between
from .loss_run import claim_amounts
from .prospect import Prospect, Reach
from .risks import Risk
from .scenarios import OwnRows, read_scenarios
from .tails import LARGEST, Tail, decides_the_mean, remedy
from .unused import unused
from .years import RAREST_YEAR, YEARS, Events, simulate

# The most cells for the sizes of one event in a table, and about the most for all its events.
EVENT_CELLS, ALL_CELLS = 60, 2_000_000
# A risk reaches the size that this share of its events pass, or of its years if those are fewer.
RARE_SIZE = 0.01


def of_risks(
    risks: Mapping[str, Risk], unit: tuple[float, str], years: int | None, seed: int
) -> Prospect:
    """The rarest events of each risk come first, so that a cover of a minor one is priced too."""
    sizes, notes, warnings, accounts = {}, [], [], []
    for name, risk in risks.items():
        try:
            of_risk = sizes[name] = risk.sizes(unit)
        except InputError as error:
            raise error.at(f"risk {name!r}") from None
        if of_risk.past and of_risk.read and of_risk.read.account:
            accounts.append(
                replace(of_risk.read.account.as_losses(unit[0]), role="risks", risk=name)
            )
            notes += of_risk.read.notes
            warnings += of_risk.read.warnings
            for is_grave, text in of_risk.past.remarks(risk.cap or np.inf):
                (warnings if is_grave else notes).append(f"risk {name!r}: {text}")

    def size_of(name: str, chances: Array) -> Array:
        with np.errstate(over="ignore"):
            return unit[0] * np.clip(sizes[name].passed_with(chances), 0, risks[name].cap)

    def size(risk: Indices, chances: Array) -> Array:
        for at, name in enumerate(risks):
            among = risk == at
            chances[among] = size_of(name, chances[among])
        return chances

    rates = np.array([severity.rate for severity in sizes.values()])
    bands = np.geomspace(RAREST_YEAR * min(rates.max(), 1), rates.max(), 16)
    cuts = np.minimum(np.append(0, bands) / rates[:, None], 1)
    order = np.tile(bands, (len(rates), 1))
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
    ]
    reading = _prospect(found, tails, notes, warnings)
    return replace(reading, accounts=tuple(accounts), reach=tuple(map(reach, risks)))


def of_events(
    table: Table, columns: tuple[str, ...], rows: OwnRows, years: int | None, seed: int
) -> Prospect:
    """`columns` are the amounts, or their low and high estimates. The largest come first."""
    limits.refuse_above(len(table), limits.EVENTS, "events", table.name)
    found = read_scenarios(table, columns, rows)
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

    def size(risk: Indices, chances: Array) -> Array:
        if len(columns) == 1:
            return low[risk]
        return np.nan_to_num(between(low[risk], high[risk], chances), nan=0.0, posinf=np.inf)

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
    labels = next((o.cells for o in others if holds_text(o.cells) and o.head is None), None)
    names = tuple(
        (labels is not None and label(cell_at(labels, at))) or f"row {row}"
        for at, row in enumerate(table.rows)
    )
    account = replace(found.account.as_losses(scale), role="events")
    # Of many events, these have the largest tail where it starts, and far out.
    with np.errstate(divide="ignore", invalid="ignore"):
        gravest = {int(np.argmin(order[:, 0])), int(np.argmax(np.nan_to_num(high / low)))}
    tails = [
        _tail(partial(between, low[at], high[at]), at, rates[at], is_open=True)
        for at in sorted(gravest)
        if low[at] < high[at] and rates[at]
    ]
    reading = _prospect(replace(simulated, names=names), tails, found.notes, found.warnings)
    if (low < high).any() and table.has("cap") and not table.trusted("cap"):
        text = (
            f"{table.name}: the column 'cap' is not used, so sizes have no bound. To cap them, "
            "give the risks under [risks]. Otherwise list the column under `as_is`."
        )
        reading = replace(reading, warnings=(*reading.warnings, text))
    return replace(reading, accounts=(account,))


def _tail(size: Callable[[Array], Array], risk: int, rate: float, *, is_open: bool) -> Tail | None:
    """The events of one risk that are rarer than any simulated year."""

    def passed_in_a_year(chances: Array) -> Array:
        return size(np.minimum(chances / rate, 0.5))

    tail = Tail.of(passed_in_a_year, RAREST_YEAR, (0.0, np.inf))
    return tail and replace(tail, risk=risk, is_open=is_open)


def _prospect(
    years: Years, tails: list[Tail | None], notes: list[str], warnings: list[str]
) -> Prospect:
    totals = years.claims.by_year(years.claims.amounts)
    if not totals.max() < LARGEST:
        raise InputError("Some events are too large to work with. Check their sizes, or set `cap`.")
    lottery, unseen = Lottery.of(totals, years.weights), tuple(filter(None, tails))
    if tail := decides_the_mean(lottery, unseen, YEARS):
        raise InputError(
            "Much of the mean loss lies in years rarer than one in a billion, which are not "
            f"simulated. {remedy(tail, years.names)}"
        )
    return Prospect(
        lottery, tuple(notes), len(totals), warnings=tuple(warnings), years=years, tails=unseen
    )
