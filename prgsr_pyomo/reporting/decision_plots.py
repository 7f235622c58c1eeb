"""The plots of a `Comparison` of offers, and of a `Decision` on holdings."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..decisions.comparison import Comparison
from ..decisions.decision import Decision
from ..errors import expect
from ..insurance.offers import UNCOVERED
from ..sweeps.grid import is_result_column
from .comparison_summary import choice_headline, format_range, format_regret
from .decision_summary import DUST, format_decision_figure, has_current_holdings, measure_noun
from .plot_style import (
    BLUE,
    GREY,
    LIGHT_GREY,
    NAME_WIDTH,
    RED,
    SKY,
    draw_exceedance,
    fonts_for,
    label_in_money,
    literal,
    styled_axes,
    wrapped_name,
)
from .sweep_plot import plot_holdings_along_sweep, plot_sweep

# So many of the largest holdings get a bar.
MAX_BARS = 25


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

    names = comparison.verdict.shortlist
    fonts = fonts_for("".join(names))
    panels = [_draw_regrets]
    if any(name in comparison.verdict.covers for name in names):
        panels.append(_draw_premiums)

    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, draw in zip(axes, panels, strict=True):
        draw(styled_axes(ax), comparison)
        label_in_money(ax.xaxis, comparison.problem.currency)
    axes[0].set_yticks(range(len(names)), map(wrapped_name, names), fontfamily=fonts)
    axes[0].set_ylim(len(names) - 0.4, -0.7)

    headline = textwrap.fill(choice_headline(comparison), 2 * NAME_WIDTH)
    figure.suptitle(literal(headline), fontweight="bold", fontfamily=fonts)
    return figure


def figure_size(comparison: Comparison) -> tuple[float, float]:
    """The width and the height, in inches, that `plot_comparison` needs for these names."""
    names = comparison.verdict.shortlist
    letters = min(max(map(len, names)), NAME_WIDTH)
    lines = max(wrapped_name(name).count("\n") + 1 for name in names)
    panels_width = 9.5 if comparison.verdict.covers else 6
    row_height = max(0.5, 0.2 * lines)
    return panels_width + letters / 14, 2.0 + row_height * len(names)


def _draw_regrets(ax: Axes, comparison: Comparison) -> None:
    """A bar for the regret of each alternative on the shortlist."""
    verdict = comparison.verdict
    names = verdict.shortlist
    regrets = [verdict.regret(name) for name in names]
    ruled_out = comparison.ruled_out if verdict.shows_all else {}

    colours = []
    labels = []
    for name in names:
        label = literal(format_regret(comparison.problem, verdict, name))
        if name == comparison.choice:
            colours.append(BLUE)
            labels.append(f"{label}, the choice")
        elif name in ruled_out:
            colours.append(LIGHT_GREY)
            labels.append(f"{label}, ruled out")
        else:
            colours.append(SKY)
            labels.append(label)

    bars = ax.barh(range(len(names)), regrets, 0.55, color=colours)
    ax.bar_label(bars, labels, padding=4)
    ax.set(title="The most it could cost against the best", xlim=(0, 1.55 * max(regrets) or 1))
    total = len(comparison.problem.alternatives)
    if len(names) < total:
        ax.set_xlabel(f"The best {len(names)} of {total} alternatives")


def _draw_premiums(ax: Axes, comparison: Comparison) -> None:
    """Each cover's premium against its break-even range. An arrow marks an open high end."""
    verdict = comparison.verdict
    covers = [name for name in verdict.shortlist if name in verdict.covers]
    rows = [verdict.shortlist.index(name) for name in covers]
    lows = [verdict.break_even(name).low for name in covers]
    highs = [verdict.break_even(name).high for name in covers]
    premiums = [comparison.problem.alternatives[name].price for name in covers]
    high_marker = ">" if verdict.open_tail(UNCOVERED) else "|"

    ax.hlines(rows, lows, highs, color=SKY, lw=9, label="Break-even with no cover")
    ax.plot(lows, rows, "|", color=BLUE, ms=13, mew=1.5)
    ax.plot(highs, rows, high_marker, color=BLUE, ms=13, mew=1.5)
    ax.plot(premiums, rows, "D", color=RED, label="Premium asked")
    for name, row, low, high in zip(covers, rows, lows, highs, strict=True):
        ax.annotate(
            literal(format_range(comparison, verdict.stated_break_even(name))),
            ((low + high) / 2, row),
            xytext=(0, 9),
            textcoords="offset points",
            ha="center",
            color=GREY,
            size=9,
        )

    ax.margins(x=0.2)
    ax.set_title("A premium left of its range is worth paying")
    ax.tick_params(axis="y", left=False)
    _legend_below(ax)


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
        return plot_holdings_along_sweep(decision, x, ax)
    expect(decision, Decision, "Pass what `optimise` returns, or a sweep of it.")
    ax = styled_axes(ax)

    holdings = decision.holdings
    title = "The holdings"
    if len(holdings) > MAX_BARS:
        holdings = _largest_holdings(decision)
        title = f"The {len(holdings)} largest of {len(decision.holdings)} holdings"

    rows = np.arange(len(holdings))
    ax.barh(rows, holdings, color=BLUE, label="Chosen")
    ax.set_yticks(rows, map(literal, holdings.index))
    ax.set(title=title, xlabel="Holding", ylim=(len(holdings) - 0.4, -0.6))

    reference = decision.reference_holdings
    if has_current_holdings(decision):
        current = reference.loc[holdings.index].replace(0, np.nan)
        ax.plot(current, rows, "D", color=GREY, mec="white", clip_on=False, label="Current")
        _legend_below(ax)
    elif reference.any():
        ax.axvline(reference.iloc[0], color=GREY, ls="--", label="Equal holdings")
        _legend_below(ax)
    return ax


def _largest_holdings(decision: Decision) -> pd.Series:
    """The chosen holdings that are largest now or were before, in falling order."""
    sizes = decision.holdings.abs()
    if has_current_holdings(decision):
        sizes = np.maximum(sizes, decision.reference_holdings.abs())
    sizes = sizes.nlargest(MAX_BARS)
    shown = sizes[sizes >= DUST * sizes.max()].index
    return decision.holdings.loc[shown].sort_values(ascending=False)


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
    ax = styled_axes(ax)
    results = {"Chosen": decision.result, decision.reference_name.capitalize(): decision.reference}

    losses = {}
    for name, result in results.items():
        risk = format_decision_figure(decision, result.risk)
        losses[f"{name}: {measure_noun(decision)} {risk}"] = result.problem.loss
    draw_exceedance(ax, losses, decision.result.problem.currency)

    curves = ax.lines[-2:]
    for result, curve, colour in zip(results.values(), curves, (BLUE, GREY), strict=True):
        curve.set_color(colour)
        ax.axvline(result.risk, color=colour, ls=curve.get_linestyle(), lw=0.8)

    ax.set(title="The loss before and after", xlabel="Loss")
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", min_n_ticks=3)  # with two, both may lie among the gains
    ax.legend(loc="lower left", fontsize="small", edgecolor="none")
    return ax


def draw_decision(decision: Decision, figure: Figure) -> None:
    """The picture of the command `optimise`: the holdings, and the loss before and after."""
    left, right = figure.subplots(1, 2)
    plot_holdings(decision, left)
    plot_before_after(decision, right)


def draw_sweep(table: pd.DataFrame, figure: Figure) -> None:
    """The picture of a sweep that optimises: the risk, and the holdings if one setting varies."""
    varied = [
        name for name in table.columns if not is_result_column(name) and table[name].nunique() > 1
    ]
    if len(varied) > 1:
        plot_sweep(table, ax=figure.subplots())
        return

    # A frontier is drawn against the mean loss that was reached, and not against its cap.
    x = "mean_loss" if varied == ["max_mean_loss"] else None
    left, right = figure.subplots(1, 2)
    plot_sweep(table, x, left)
    plot_holdings(table, right, x=x)


def _legend_below(ax: Axes) -> None:
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)
