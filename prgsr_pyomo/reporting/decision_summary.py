"""The summary of a `Decision` on holdings."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from ..amounts import format_amount
from ..decisions.decision import Decision
from ..remarks import Remark
from ..words import count
from .digits import format_on_scale
from .text import Part, Proof, Rows, Summary

# The summary lists so many holdings, and adds up the others.
MAX_HOLDINGS = 30
# A holding below this share of the largest is not shown by itself.
DUST = 5e-5


def summarise_decision(decision: Decision) -> Summary:
    parts: list[Part | Proof | Remark] = [
        Proof(_optimality_of_holdings(decision)),
        _holdings_table(decision),
        _comparison_table(decision),
    ]
    if has_current_holdings(decision):
        parts.append(_rebalancing(decision))
    elif decision.cost:
        cost = format_decision_figure(decision, decision.cost)
        parts.append(f"These figures include a sure cost of {cost}.")
    parts.append(_work(decision))
    parts += decision.remarks

    risk = format_decision_figure(decision, decision.risk)
    return Summary(f"{measure_noun(decision).capitalize()} of the chosen holdings: {risk}", parts)


def measure_noun(decision: Decision) -> str:
    """What the figure is called: "risk" or "cash equivalent"."""
    return decision.result.problem.risk_measure.noun


def has_current_holdings(decision: Decision) -> bool:
    """Whether the chosen holdings are compared with ones that the user holds now."""
    return decision.reference_name == "current holdings"


def format_decision_figure(decision: Decision, value: float) -> str:
    """An amount on the scale of the loss of the chosen holdings."""
    problem = decision.result.problem
    spread = problem.loss.spread or decision.reference.problem.loss.spread
    # A risk near zero is what the search is after, so it keeps its digits for longer.
    if abs(value) <= spread / 1000:
        spread /= 1000
    return format_on_scale(value, spread, problem.currency)


def _optimality_of_holdings(decision: Decision) -> str:
    """What is proven: a bound on the risk of all holdings, or else how the search went."""
    shown = partial(format_decision_figure, decision)
    if decision.bound is not None:
        proof = (
            f"no allowed holdings have a {measure_noun(decision)} below {shown(decision.bound)}."
        )
        if decision.optimal:
            return f"Optimal to within the tolerance: {proof}"
        gap = decision.risk - decision.bound
        return f"The best found, up to {gap:.2g} from the optimum: {proof}"

    if not decision.starts:
        return "The best found so far. Other holdings may do better."

    low = shown(min(decision.starts))
    high = shown(max(decision.starts))
    if decision.result.proven != "both":  # a search that lagged was not taken to its end
        ending = ""
    elif low == high:
        ending = f", which ended at {low}"
    else:
        ending = f", which ended between {low} and {high}"
    return (
        f"The best found from {count(len(decision.starts), 'start')}{ending}. It is not proven "
        "that no other holdings do better."
    )


def _holdings_table(decision: Decision) -> Rows:
    """The largest holdings with their shares of the risk, and the other holdings in one row.

    The shares of the base and of the cost come last.
    """
    columns = {}
    if has_current_holdings(decision):
        columns["Current"] = decision.reference_holdings
        columns["Trade"] = decision.trades
    columns["Holding"] = decision.holdings

    amounts = pd.DataFrame(columns).reset_index(drop=True)
    sizes = amounts.abs().max(axis=1)
    listed = sizes[sizes > DUST * sizes.max()].nlargest(MAX_HOLDINGS).index.sort_values()
    decimals = max(4 - int(np.ceil(np.log10(sizes.max() or 1.0))), 0)

    shares = decision.risk_shares.to_numpy()
    largest_share = max(np.abs(shares).max(), abs(decision.risk))

    def format_share(share: float) -> str:
        """All shares have the decimals of the largest."""
        if not largest_share:
            return format_decision_figure(decision, share)
        return format_amount(share, decision.result.problem.currency, size=largest_share)

    def row(name: object, holdings: Iterable[float], share: float) -> tuple[str, ...]:
        # Adding zero turns -0.0 into 0.0.
        cells = [f"{round(holding, decimals) + 0.0:,.{decimals}f}" for holding in holdings]
        return str(name), *cells, format_share(share)

    names = decision.holdings.index
    rows = [row(names[index], amounts.loc[index], shares[index]) for index in listed]

    rest = amounts.drop(listed)
    if len(rest) == 1:
        rows.append(row(names[rest.index[0]], rest.sum(), shares[rest.index].sum()))
    elif len(rest) > 1:
        label = f"{len(rest):,} others, together" if rows else "all"
        rows.append(row(label, rest.sum(), shares[rest.index].sum()))

    blanks = [""] * len(columns)
    for name, share in decision.risk_shares.iloc[len(amounts) :].items():
        rows.append((str(name), *blanks, format_share(share)))
    return [("Column", *columns, f"Share of {measure_noun(decision)}"), *rows]


def _comparison_table(decision: Decision) -> Rows:
    """One row for the chosen holdings, and one for the reference holdings."""
    shown = partial(format_decision_figure, decision)
    results = [decision.result, decision.reference]
    columns = {"": ["Chosen holdings", decision.reference_name.capitalize()]}
    columns[measure_noun(decision).capitalize()] = [shown(result.risk) for result in results]

    likeliest = [shown(risk) for risk in decision.likeliest_risks if risk is not None]
    if likeliest:
        columns["Likeliest"] = likeliest
    columns["Mean loss"] = [shown(result.problem.loss.mean) for result in results]
    columns["Largest loss"] = [shown(result.problem.loss.largest) for result in results]
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _rebalancing(decision: Decision) -> str:
    """A paragraph on the trades, and on what they gain over the current holdings."""
    turnover = float(decision.trades.abs().sum())
    if not turnover:
        return "Keep the current holdings."

    shown = partial(format_decision_figure, decision)
    sentences = [f"The turnover is {format_on_scale(turnover, 0)}."]
    gain = f"gain over keeping the current holdings is {shown(decision.gain)}"
    if decision.cost:
        sentences.append(f"The sure cost is {shown(decision.cost)}, and after it the {gain}.")
    else:
        sentences.append(f"The {gain}.")

    if decision.likeliest_gain is not None:
        likeliest_gain = shown(decision.likeliest_gain)
        sentences.append(f"To the likeliest preferences the gain is {likeliest_gain}.")
    return " ".join(sentences)


def _work(decision: Decision) -> str:
    solves = count(decision.solves, "solve")
    return f"{solves} of the risk on {decision.result.solver}, {decision.seconds:.2f} s"
