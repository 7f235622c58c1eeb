"""The input in words: how each table was read, and what simulated years are made of."""

import textwrap
from typing import NamedTuple

import numpy as np

from ..amounts import format_amount
from ..data.account import Amounts, TableAccount
from ..insurance.claims import Years
from ..insurance.loss_run import PastClaims
from ..preferences.lottery import Array, Indices
from ..problem.problem import Problem
from ..words import count, listing
from .digits import format_on_scale
from .text import WIDTH, Part, Rows


class Role(NamedTuple):
    """A table's part in the problem: its `title`, and the `unit` that its rows make up."""

    title: str
    unit: str


# By the setting that gave the table.
ROLES = {
    "prospect": Role("The loss", "scenario"),
    "alternatives": Role("The loss under {!r}", "scenario"),
    "risks": Role("The claims of {!r}", "claim"),
    "events": Role("The events", "event"),
    "quotes": Role("Quotes", "offer"),
    "choices": Role("Choices", "answer"),
    "prices": Role("Prices", "answer"),
    "cash_equivalents": Role("Cash equivalents", "answer"),
    "losses": Role("The weighting of losses", "point"),
    "gains": Role("The weighting of gains", "point"),
}
SIGNS = {"loss": "losses, so positive is bad", "payoff": "payoffs, so positive is good"}

# So many columns, and so many risks, are listed by name.
MAX_COLUMNS = 30
MAX_RISKS = 12
# The risks' shares are those of the worst one year in so many.
WORST_YEARS = 100

# A heading, with its paragraphs and tables.
RiskSection = tuple[str, list[Part]]


def describe_table(account: TableAccount) -> str:
    """How a table was read, as text for a terminal."""
    lines = [account_heading(account)]
    for label, text in account_rows(account):
        indent = f"  {label:14}"
        lines.append(textwrap.fill(text, WIDTH, initial_indent=indent, subsequent_indent=" " * 16))
    return "\n".join(lines)


def account_heading(account: TableAccount) -> str:
    title = ROLES[account.role].title.format(account.alternative or account.risk)
    if account.person:
        title += f" of {account.person}"
    return f"{title}, from {account.name}:"


def account_rows(account: TableAccount) -> Rows:
    """How a table was read, as labels with their values."""
    ignored = [name or "one without a name" for name in account.columns_ignored]
    rows: Rows = [
        ("Rows", _rows_used(account)),
        ("Columns used", listing(account.columns_used, MAX_COLUMNS)),
        ("Ignored", listing(ignored, MAX_COLUMNS) or "none"),
    ]
    if account.sign:
        rows += [("Sign", SIGNS[account.sign]), ("Unit", _units(account))]

    label = "As losses"
    for column in account.amounts[:MAX_COLUMNS]:
        text = _range_of_column(column)
        if len(account.amounts) > 1:
            text = f"{column.column}: {text}"
        rows.append((label, text))
        label = ""

    not_listed = len(account.amounts) - MAX_COLUMNS
    if not_listed > 0:
        rows.append(("", f"and {not_listed:,} more columns"))
    return rows


def _rows_used(account: TableAccount) -> str:
    clauses = [f"{account.rows_used:,} used, for {count(account.count, ROLES[account.role].unit)}"]
    if account.rows_of_others:
        clauses.append(f"{account.rows_of_others:,} are other people's")
    clauses.append(f"{account.rows_left_out - account.rows_of_others:,} left out")
    return "; ".join(clauses)


def _units(account: TableAccount) -> str:
    units = dict.fromkeys(column.unit or "none stated" for column in account.amounts)
    text = listing(units) or "none stated"
    if account.scale != 1:
        text += f"; multiplied by {account.scale:,.12g}"
    return text


def _range_of_column(column: Amounts) -> str:
    def six_digits(number: float) -> str:
        """A large number keeps its whole units, and is not put as a power of ten."""
        if 1e5 <= abs(number) < 1e15:
            return f"{number:,.0f}"
        return f"{number:,.6g}"

    return (
        f"least {six_digits(column.least)}, mean {six_digits(column.mean)}, "
        f"largest {six_digits(column.largest)}"
    )


def describe_risks(problem: Problem) -> list[RiskSection]:
    """For simulated years, each risk's part in the loss, and each fitted tail. Otherwise none."""
    years = problem.years
    if years is None:
        return []

    risk_sections = [("The risks", _shares_of_risks(problem, years))]
    for name, run in years.past.items():
        cap = problem.risks[name].cap
        if run.tail_above and cap:
            tail = _fitted_tail(problem, run, run.tail_above, cap)
            risk_sections.append((f"The fitted tail of {name}", tail))
    return risk_sections


def _shares_of_risks(problem: Problem, years: Years) -> list[Part]:
    """Each risk's rate, mean loss and share of a bad year, with the largest share first."""
    bad_loss = problem.loss.quantile(1 / WORST_YEARS)
    means = _loss_by_risk(years, years.weights)
    in_bad_years = _loss_by_risk(years, _chances_of_bad_years(years, bad_loss))

    def row(name: str, risks: Indices) -> tuple[str, ...]:
        mean = format_on_scale(means[risks].sum(), 0, problem.currency)
        share = in_bad_years[risks].sum() / (in_bad_years.sum() or 1)
        return name, _how_often(years.rates[risks].sum()), mean, f"{share:.1%}"

    order = np.lexsort((-means, -in_bad_years))
    rows: Rows = [("Risk", "Events", "Mean loss a year", "Share of a bad year")]
    rows += [row(years.names[risk], np.array([risk])) for risk in order[:MAX_RISKS]]
    others = order[MAX_RISKS:]
    if len(others):
        rows.append(row(count(len(others), "other"), others))
    if len(order) > 1:
        rows.append(row("All", order))

    explanation = (
        f"A bad year is among the worst 1 in {WORST_YEARS}, and loses "
        f"{format_on_scale(bad_loss, 0, problem.currency)} or more. The figures come from "
        f"{len(years.weights):,} simulated years, weighted so that rare ones are well represented. "
        "Events are taken to come independently, at a steady rate."
    )
    return [rows, explanation]


def _chances_of_bad_years(years: Years, bad_loss: float) -> Array:
    """The chance of each year if it is a bad one, and else 0. They add up to 1 / WORST_YEARS."""
    totals = years.claims.by_year(years.claims.amounts)
    worse = years.weights * (totals > bad_loss)
    tied = years.weights * (totals == bad_loss)
    # Years that tie at the quantile make up what the worse ones leave of its chance.
    return worse + tied * (1 / WORST_YEARS - worse.sum()) / tied.sum()


def _loss_by_risk(years: Years, chances: Array) -> Array:
    """For each risk, the sum of its claims times the chances of their years."""
    claims = years.claims
    assert claims.risk is not None and claims.year is not None
    weighted_claims = chances[claims.year] * claims.amounts
    return np.asarray(np.bincount(claims.risk, weighted_claims, len(years.names)), dtype=float)


def _how_often(rate: float) -> str:
    if 0 < rate < 1:
        return f"1 in {1 / rate:,.4g} years"
    return f"{rate:,.4g} a year"


def _fitted_tail(problem: Problem, run: PastClaims, start: float, cap: float) -> list[Part]:
    """The Pareto tail of a loss run, against the claims that were seen.

    Of n claims above `start`, it expects n * (start / level) ** alpha to reach a level.
    """

    def shown(amount: float) -> str:
        return format_amount(problem.scale * amount, problem.currency)

    # At the claims themselves the count is always ahead of the fit, so the levels are round ones.
    round_levels = [float(f"{level:.2g}") for level in np.geomspace(start, cap, 7)[1:-1]]
    between = [level for level in round_levels if start < level < cap]

    claims = run.tail
    rows: Rows = [("Claims of at least", "Seen", "Fitted", "Fitted, once in")]
    for level in sorted({start, *between, cap}):
        seen = (claims >= level).sum()
        fitted = len(claims) * (start / level) ** run.alpha
        once_in = "never"
        if fitted:
            once_in = f"{format_amount(run.years / fitted, size=0, digits=3)} years"
        rows.append((shown(level), f"{seen:,}", f"{fitted:,.2f}", once_in))

    explanation = (
        f"Above {shown(start)}, a Pareto with the index {run.alpha:.2f} stands in for the "
        f"{len(claims):,} claims of {run.years:.4g} years. No claim costs more than {shown(cap)}."
    )
    return [explanation, rows]
