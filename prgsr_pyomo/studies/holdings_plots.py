"""Plots of a decision. Each takes an optional Axes and returns it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..decisions.decision import Decision
from ..errors import InputError, expect
from ..reports.decision_summary import DUST, DecisionWords
from ..words import listing
from .grid import HOLDING, is_result
from .plots import BLUE, COLOURS, GREY, MARKERS, _axes, _literal, draw_exceedance
from .sweep_plot import plot_sweep

MOST_BARS, MOST_LINES = 25, 12


def plot_holdings(
    decision: Decision | pd.DataFrame, ax: Axes | None = None, *, x: str | None = None
) -> Axes:
    """Draw a bar for each holding, or a line for each along a sweep.

    Parameters
    ----------
    decision : Decision or pandas.DataFrame
        What `optimise` returns, or the table of a sweep over a problem with `columns`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    x : str, optional
        For a sweep, the column along the horizontal axis. By default, the setting that varies.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import prgsr_pyomo as pr
    >>> returns = pd.DataFrame({"bonds": [1, 1], "shares": [-2, 8]})
    >>> problem = pr.Problem(returns, columns=list(returns), kind="payoff", value=lambda y: y)
    >>> pr.plot_holdings(pr.optimise(problem)).get_title()
    'The holdings'
    """
    if isinstance(decision, pd.DataFrame):
        return _along(decision, x, ax)
    expect(decision, Decision, "Pass what `optimise` returns, or a sweep of it.")
    ax, holdings, before = _axes(ax), decision.holdings, decision.reference_holdings
    title, has_current = "The holdings", decision.reference_name == "current holdings"
    if len(holdings) > MOST_BARS:
        sizes = np.maximum(holdings.abs(), before.abs() * has_current).nlargest(MOST_BARS)
        kept = sizes[sizes >= DUST * sizes.max()].index
        title = f"The {len(kept)} largest of {len(holdings)} holdings"
        holdings = holdings.loc[kept].sort_values(ascending=False)
    places = np.arange(len(holdings))
    ax.barh(places, holdings, color=BLUE, label="Chosen")
    ax.set_yticks(places, map(_literal, holdings.index))
    ax.set(title=title, xlabel="Holding", ylim=(len(holdings) - 0.4, -0.6))
    if has_current:
        today = before.loc[holdings.index].replace(0, np.nan)
        ax.plot(today, places, "D", color=GREY, mec="white", clip_on=False, label="Current")
    elif before.any():
        ax.axvline(before.iloc[0], color=GREY, ls="--", label="Equal holdings")
    if has_current or before.any():
        ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)
    return ax


def _along(table: pd.DataFrame, x: str | None, ax: Axes | None) -> Axes:
    held = [key for key in table.columns if str(key).startswith(HOLDING)]
    if not held:
        raise InputError("This sweep has no holdings. Give its problem `columns` to optimise.")
    keys = [key for key in table.columns if not is_result(key)]
    x = x or next((key for key in keys if table[key].nunique() > 1), keys[0])
    if x not in table:
        raise InputError(f"The sweep has no column {x!r}: {listing(table)}.")
    table = table[table["risk"].notna()]
    if x in keys and table[x].duplicated().any():
        raise InputError(
            f"Several points of the sweep share a value of {x!r}. Pass the rows for one value of "
            "each other setting."
        )
    numeric = table[x].dtype.kind in "fiu"
    table = table.sort_values(x) if numeric else table
    places = table[x] if numeric else np.arange(len(table))
    sizes = table[held].abs().max().nlargest(MOST_LINES)
    ax, shown = _axes(ax), sizes[sizes >= DUST * sizes.max()].index
    for number, key in enumerate(shown):
        colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
        name = _literal(key.removeprefix(HOLDING))
        ax.plot(
            places,
            table[key].fillna(0),
            ls="-" if numeric else "",
            label=name,
            c=colour,
            marker=marker,
        )
    if not numeric:
        ax.set_xticks(places, map(_literal, table[x]))
    some = f"The {len(shown)} largest of {len(held)} holdings"
    ax.set(title="The holdings" if len(shown) == len(held) else some, ylabel="Holding")
    ax.set_xlabel(_literal(x).replace("_", " "))
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def plot_before_after(decision: Decision, ax: Axes | None = None) -> Axes:
    """Draw the chance of each size of loss, and the risk, for the chosen and reference holdings.

    Parameters
    ----------
    decision : Decision
        What `optimise` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import prgsr_pyomo as pr
    >>> returns = pd.DataFrame({"bonds": [1, 1], "shares": [-2, 8]})
    >>> problem = pr.Problem(returns, columns=list(returns), kind="payoff", value=lambda y: y)
    >>> pr.plot_before_after(pr.optimise(problem)).get_title()
    'The loss before and after'
    """
    expect(decision, Decision, "Pass what `optimise` returns.")
    ax = _axes(ax)
    words = DecisionWords(decision)
    cases = {"Chosen": decision.result, decision.reference_name.capitalize(): decision.reference}
    losses = {
        f"{name}: {words.figure} {words.shown(result.risk)}": result.problem.loss
        for name, result in cases.items()
    }
    draw_exceedance(ax, losses, decision.result.problem.currency)
    for result, line, colour in zip(cases.values(), ax.lines[-2:], (BLUE, GREY), strict=True):
        line.set_color(colour)
        ax.axvline(result.risk, color=colour, ls=line.get_linestyle(), lw=0.8)
    ax.set(title="The loss before and after", xlabel="Loss")
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", min_n_ticks=3)  # with two, both may lie among the gains
    ax.legend(loc="lower left", fontsize="small", edgecolor="none")
    return ax


def draw_decision(decision: Decision, figure: Figure) -> None:
    left, right = figure.subplots(1, 2)
    plot_holdings(decision, left)
    plot_before_after(decision, right)


def draw_sweep(table: pd.DataFrame, figure: Figure) -> None:
    """The risk, and beside it the holdings if one setting alone was varied."""
    varied = [key for key in table.columns if not is_result(key) and table[key].nunique() > 1]
    x = "mean_loss" if varied == ["max_mean_loss"] else None
    if len(varied) > 1:
        plot_sweep(table, ax=figure.subplots())
        return
    left, right = figure.subplots(1, 2)
    plot_sweep(table, x, left)
    plot_holdings(table, right, x=x)
