"""The plot of a comparison."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..comparisons.comparison import Comparison
from ..comparisons.summary import Words
from ..errors import expect
from ..problem.losses import UNCOVERED
from .plots import (
    BLUE,
    GREY,
    NAME_WIDTH,
    RED,
    SKY,
    _axes,
    _literal,
    fonts_for,
    in_money,
    wrapped_name,
)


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
    words, fonts = Words(comparison), fonts_for("".join(comparison.verdict.shortlist))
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


def _regrets(ax: Axes, comparison: Comparison, words: Words, names: list[str]) -> None:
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


def _premiums(ax: Axes, comparison: Comparison, words: Words, names: list[str]) -> None:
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
