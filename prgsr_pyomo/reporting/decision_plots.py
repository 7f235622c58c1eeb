"""The plot of a comparison.

Plots of a decision. Each takes an optional Axes and returns it.
"""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..decisions.comparison import Comparison
from ..decisions.decision import Decision
from ..errors import InputError, expect
from ..insurance.offers import UNCOVERED
from ..sweeps.grid import HOLDING, is_result
from ..words import listing
from .comparison_summary import ComparisonWords
from .decision_summary import DUST, DecisionWords
from .plots import (
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    NAME_WIDTH,
    RED,
    SKY,
    _axes,
    _literal,
    draw_exceedance,
    fonts_for,
    in_money,
    wrapped_name,
)
from .sweep_plot import plot_sweep


def figure_size(comparison: Comparison) -> tuple[float, float]:
    names = comparison.verdict.shortlist
    lines = max(wrapped_name(name).count("\n") + 1 for name in names)
    width = (9.5 if comparison.verdict.covers else 6) + min(max(map(len, names)), NAME_WIDTH) / 14
    return width, 2.0 + max(0.5, 0.2 * lines) * len(names)


def plot_comparison(comparison: Comparison, figure: Figure | None = None) -> Figure:
    """Each alternative's regret, and each cover's premium against its break-even range.

    Parameters
    ----------
    comparison : Comparison
        What `compare` returns.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> offers = {"none": {}, "full": {"premium": 30}}
    >>> problem = pr.Problem([0, 0, 0, 100], value={"family": "power"}, alternatives=offers)
    >>> len(pr.plot_comparison(pr.compare(problem)).axes)
    2
    """
    expect(comparison, Comparison, "Pass what `compare` returns.")
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=figure_size(comparison), layout="constrained")
    words, fonts = ComparisonWords(comparison), fonts_for("".join(comparison.verdict.shortlist))
    names = comparison.verdict.shortlist
    has_covers = bool(set(names) & set(comparison.verdict.covers))
    axes = figure.subplots(1, 1 + has_covers, sharey=True, squeeze=False)[0]
    for ax, draw in zip(axes, (_regrets, _premiums), strict=False):
        draw(_axes(ax), comparison, words, names)
        in_money(ax.xaxis, comparison.problem.currency)
    axes[0].set_yticks(range(len(names)), map(wrapped_name, names), fontfamily=fonts)
    axes[0].set_ylim(len(names) - 0.4, -0.7)
    figure.suptitle(
        _literal(textwrap.fill(words.headline(), 2 * NAME_WIDTH)),
        fontweight="bold",
        fontfamily=fonts,
    )
    return figure


def _regrets(ax: Axes, comparison: Comparison, words: ComparisonWords, names: list[str]) -> None:
    regrets = [comparison.verdict.regret(name) for name in names]
    marks = dict.fromkeys(
        comparison.ruled_out if comparison.verdict.is_short else (), (", ruled out", "#CCCCCC")
    )
    marks[comparison.choice] = (", the choice", BLUE)
    texts, colours = zip(*(marks.get(name, ("", SKY)) for name in names), strict=True)
    bars = ax.barh(range(len(names)), regrets, 0.55, color=colours)
    labels = [_literal(words.regret(name) + text) for name, text in zip(names, texts, strict=True)]
    ax.bar_label(bars, labels, padding=4)
    ax.set(title="The most it could cost against the best", xlim=(0, 1.55 * max(regrets) or 1))
    if len(names) < (total := len(comparison.problem.alternatives)):
        ax.set_xlabel(f"The best {len(names)} of {total} alternatives")


def _premiums(ax: Axes, comparison: Comparison, words: ComparisonWords, names: list[str]) -> None:
    covers = [name for name in names if name in comparison.verdict.covers]
    places = [names.index(name) for name in covers]
    low, high = zip(*map(comparison.verdict.break_even, covers), strict=True)
    alternatives = comparison.problem.alternatives
    premiums = [alternatives[name].price for name in covers]
    ax.hlines(places, low, high, color=SKY, lw=9, label="Break-even with no cover")
    ax.plot(low, places, "|", color=BLUE, ms=13, mew=1.5)
    is_open = comparison.verdict.open_tail(UNCOVERED)
    ax.plot(high, places, ">" if is_open else "|", color=BLUE, ms=13, mew=1.5)
    ax.plot(premiums, places, "D", color=RED, label="Premium asked")
    for name, place, *ends in zip(covers, places, low, high, strict=True):
        where: dict[str, Any] = {"xytext": (0, 9), "textcoords": "offset points", "ha": "center"}
        ax.annotate(
            _literal(words.span("break_even", name)),
            (sum(ends) / 2, place),
            color=GREY,
            size=9,
            **where,
        )
    ax.margins(x=0.2)
    ax.set_title("A premium left of its range is worth paying")
    ax.tick_params(axis="y", left=False)
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)


MAX_BARS, MAX_LINES = 25, 12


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
    if len(holdings) > MAX_BARS:
        sizes = np.maximum(holdings.abs(), before.abs() * has_current).nlargest(MAX_BARS)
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
    sizes = table[held].abs().max().nlargest(MAX_LINES)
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
