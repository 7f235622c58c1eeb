"""Plots. Each takes an optional Axes and returns it."""

import io
import textwrap
from collections.abc import Callable, Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ..amounts import format_amount
from ..data.writer import write_atomically
from ..errors import InputError, expect
from ..preferences.lottery import Lottery, thinned
from ..problem.known import Preferences
from ..risk.bands import value_band, weighting_bands
from ..risk.result import Result
from ..solvers.instances import warn_of
from ..words import listing
from .result_summary import title_of
from .wording import format_figure, format_risk

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
RED, BLUE, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    *("#D55E00", "#0072B2", "#009E73"),
    *("#E69F00", "#CC79A7", "#56B4E9"),
)
GREY = "#666666"
# A loss whose largest value is this many times its mean size has a long tail.
LONG_TAIL = 25
RAREST = 1e-7
MARKERS = "osD^vPX"
NAME_WIDTH = 32


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.locator_params(axis="x", nbins=4)  # amounts of six digits need the room
    return ax


def _axes_for(result: Result, ax: Axes | None) -> Axes:
    expect(result, Result, "Pass what `solve` or `best_case` returns.")
    return _axes(ax)


def _literal(text: object) -> str:
    """A user's label, with no dollar sign read as mathematics."""
    return str(text).replace("$", r"\$")


def wrapped_name(name: str) -> str:
    return _literal(textwrap.fill(name, NAME_WIDTH))


def fonts_for(text: str) -> list[str]:
    """The user's font, and installed ones for the letters that it lacks."""
    families = list(rcParams["font.family"])
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    lacking = {ord(letter) for letter in text if letter.isprintable()} - usual.get_charmap().keys()
    for entry in font_manager.fontManager.ttflist if lacking else ():
        if "Last Resort" not in entry.name and (
            found := lacking & font_manager.get_font(entry.fname).get_charmap().keys()
        ):
            families.append(entry.name)
            lacking -= found
    if lacking:
        warn_of(
            [
                f"No installed font has {listing(map(chr, sorted(lacking)))}, so the plot shows "
                "boxes. Install one that does."
            ],
            3,
        )
    return families


def in_money(axis: Axis, currency: str) -> None:
    """Label an axis with whole amounts in the currency, and never with a power of ten."""

    def text(value: float, _: float) -> str:
        return _literal(format_amount(round(value, 10), currency))

    axis.set_major_formatter(text)


def _case(result: Result) -> tuple[str, str]:
    return ("Worst case", RED) if result.case == "worst" else ("Best case", BLUE)


def plot_value(
    result: Result,
    ax: Axes | None = None,
    *,
    true: Preferences | None = None,
    band: bool = True,
) -> Axes:
    """Plot the value function that gives a result, in the band of all that fit.

    Parameters
    ----------
    result : Result
        What `solve` or `best_case` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    true : Preferences, optional
        Known preferences to draw too, rescaled to the same rise over the domain.
    band : bool, default True
        Whether to shade the least to the largest value at each amount, which takes some LPs.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> result = pr.solve(pr.Problem.from_file(pr.copy_example("demo")))
    >>> pr.plot_value(result, band=False).get_title()
    'Value function'
    """
    ax, result = _axes_for(result, ax), result.deciding
    table, problem = result.value_function, result.problem
    y = np.append(table["left"], table["right"].iloc[-1])
    v = np.append(table["a_j"], table["a_j"].iloc[-1]) * y
    v += np.append(table["b_j"], table["b_j"].iloc[-1])
    if band and not problem.known:
        limits = value_band(problem, result.options)
        ax.fill_between(*limits.T.to_numpy(), color=SKY, alpha=0.3, lw=0, label="All that fit")
    name, colour = _case(result)
    ax.plot(y, v, color=colour, label="Known" if problem.value.known else name)
    if result.likeliest is not None:
        fine = np.union1d(y, np.linspace(y[0], y[-1], 200))
        values = result.likeliest.v(fine)
        ax.plot(fine, values * np.ptp(v) / np.ptp(values), color=GREEN, lw=1, label="Likeliest")
    if true is not None:
        fine = np.union1d(y[0] * np.linspace(0, 1, 200) ** 3, y[-1] * np.linspace(0, 1, 200) ** 3)
        values = true.v(fine)
        ax.plot(fine, values * np.ptp(v) / np.ptp(values), "--", color="black", lw=1, label="True")
    ax.axhline(0, color=GREY, lw=0.5)
    ax.axvline(0, color=GREY, lw=0.5)
    ax.set(title="Value function", xlabel="Loss (a gain is negative)", ylabel="How much it hurts")
    in_money(ax.xaxis, problem.currency)
    ax.legend(frameon=False, loc="upper left")
    return ax


def plot_weighting(result: Result, ax: Axes | None = None, *, band: bool = True) -> Axes:
    """Plot the weighting of losses and of gains that gives a result, beside the fixed weighting.

    Parameters
    ----------
    result : Result
        What `solve` or `best_case` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    band : bool, default True
        Whether to shade all the curves that fit, if the weighting is learnt.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> result = pr.solve(pr.Problem.from_file(pr.copy_example("demo")))
    >>> pr.plot_weighting(result).get_title()
    'Probability weighting'
    """
    ax, table, name = _axes_for(result, ax), result.weighting, _case(result)[0].lower()
    problem, chances = result.deciding.problem, np.sin(np.linspace(0, np.pi / 2, 101)) ** 2
    bands = weighting_bands(problem, chances, result.options) if band and problem.ranges else {}
    ax.plot([0, 1], [0, 1], color=GREY, lw=0.5)
    for (side, colour), ball in zip((("losses", RED), ("gains", BLUE)), problem.balls, strict=True):
        title = side.capitalize()
        ax.plot(table["p"], table[side], color=colour, label=f"{title}, {name}")
        if side in bands:
            label = f"{title}, all that fit"
            centre = np.interp(chances, table["p"], table[f"nominal_{side}"])
            bands[side] = np.array(
                [np.minimum(bands[side][0], centre), np.maximum(bands[side][1], centre)]
            )
            # Two tints would overlap in a third colour, which no legend explains.
            fill: dict[str, Any] = {"facecolor": colour, "alpha": 0.18, "lw": 0}
            if side == "gains":
                fill = {"facecolor": "none", "edgecolor": colour, "lw": 0.8, "ls": "--"}
            ax.fill_between(chances, *bands[side], label=label, **fill)
        if side not in bands or ball.radius:
            nominal = table[f"nominal_{side}"]
            ax.plot(table["p"], nominal, ":", color=colour, label=f"{title}, nominal")
    ax.set(title="Probability weighting", ylabel="Weight")
    ax.set_xlabel("Chance of a loss, or a gain, at least so large")
    ax.legend(frameon=False, loc="upper left", fontsize="small")
    return ax


def plot_search(result: Result, ax: Axes | None = None) -> Axes:
    """Plot `h(x)`, how bad the loss still is, at each cash amount `x` that was tried.

    The risk is where it reaches zero. The first few amounts are numbered in order.

    Parameters
    ----------
    result : Result
        What `solve` or `best_case` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> result = pr.solve(pr.Problem.from_file(pr.copy_example("demo")))
    >>> pr.plot_search(result).get_title()
    'The search'
    """
    ax, history = _axes_for(result, ax), result.history
    ax.axhline(0, color=GREY, lw=0.5)
    _mark(ax, result, result.risk)
    if len(history) > 1:
        ordered = history.sort_values("x")
        ax.plot(
            ordered["x"], ordered["h"], "o:", color="black", ms=4, lw=0.8, label="Amounts tried"
        )
        apart = np.ptp(history["x"]) / 25
        for number, (x, h) in enumerate(zip(history["x"], history["h"], strict=True), 1):
            if (np.abs(history["x"][: number - 1] - x) > apart).all():
                ax.annotate(str(number), (x, h), xytext=(4, 4), textcoords="offset points")
    else:
        ax.set_yticks([])
        said = "One solve proved it" if len(history) else "No search was needed"
        ax.text(0.03, 0.7, said, transform=ax.transAxes, color=GREY)
    ax.set(title="The search", xlabel="Cash x", ylabel="h(x): acceptable at or below 0")
    if not result.problem.risk_measure.cash_on_loss:
        ax.set(xlabel="Sure loss x", ylabel="h(x): how much worse the loss is than x")
    in_money(ax.xaxis, result.problem.currency)
    ax.legend(frameon=False)
    return ax


def _mark(ax: Axes, result: Result, x: float, name: str = "", **style: Any) -> None:
    """A vertical line with its amount in the legend; without a name, the result's own."""
    title = title_of(result) if result.case == "worst" else "Best case"
    text = format_figure(result.problem, x, result.resolution)
    label = f"{name or title} {_literal(format_risk(result) if x == result.risk else text)}"
    ax.axvline(x, label=label, **{"color": _case(result)[1], **style})


def draw_exceedance(ax: Axes, losses: Mapping[str, Lottery], currency: str) -> None:
    """The chance of a loss at least so large, on a log scale.

    A long tail gets one for amounts too.
    """
    styles = cycle(("-", "--", "-.", ":"))
    colours = cycle(COLOURS if len(losses) > 1 else ["#333333"])
    rarest = 1.0
    for (name, loss), style, colour in zip(losses.items(), styles, colours, strict=False):
        chances = np.append(1.0, loss.above())
        kept = thinned(np.flatnonzero(chances > max(chances[-1], RAREST) / 2).astype(float), 1500)
        amounts, chances = (x[kept.astype(int)] for x in (loss.losses, chances))
        # Each step falls at an outcome, and the last one falls out of the picture.
        edges, heights = np.append(amounts, amounts[-1]), np.append(chances, chances[-1] / 1e6)
        ax.step(edges, heights, where="pre", ls=style, color=colour, label=_literal(name))
        rarest = min(rarest, chances[-1])
    ax.set(yscale="log", ylim=(min(rarest / 2, 0.08), 1.3), ylabel="Chance of this loss or more")
    ax.yaxis.set_major_formatter(
        lambda chance, _: f"1 in {1 / chance:,.0f}" if chance < 1 else "Sure"
    )
    ax.yaxis.set_minor_formatter(lambda *_: "")
    widest = max(losses.values(), key=lambda loss: loss.spread)
    size = float(widest.probabilities @ np.abs(widest.losses))
    if size and widest.least >= 0 and widest.largest > LONG_TAIL * size:
        decades = 10.0 ** np.arange(np.floor(np.log10(size)), np.log10(widest.largest) + 0.01)
        ax.set_xscale("symlog", linthresh=decades[0], linscale=0.6)
        ax.set(xticks=[0, *decades], xlim=(-decades[0] / 10, None))
    in_money(ax.xaxis, currency)


def plot_loss(result: Result, ax: Axes | None = None, *, best: Result | None = None) -> Axes:
    """Plot the loss's exceedance curve on a log scale, with its mean and the risk marked.

    Parameters
    ----------
    result : Result
        What `solve` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    best : Result, optional
        The best case to mark too, such as `result.best`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> result = pr.solve(pr.Problem.from_file(pr.copy_example("demo")))
    >>> pr.plot_loss(result, best=result.best).get_ylabel()
    'Chance of this loss or more'
    """
    if best is not None:
        expect(best, Result, "As `best`, pass what `best_case` returns.")
    ax, problem = _axes_for(result, ax), result.problem
    draw_exceedance(ax, {"_loss": problem.loss}, problem.currency)
    _mark(ax, result, problem.loss.mean, "Mean", color="black", ls=":")
    if best is not None and not problem.fully_known:
        _mark(ax, result, best.risk, "Best case", color=BLUE, ls="--")
    if result.likeliest_risk is not None:
        _mark(ax, result, result.likeliest_risk, "Likeliest", color=GREEN, ls="-.")
    _mark(ax, result, result.risk)
    ax.set_title("The loss")
    ax.set_xlabel(f"Loss ({_literal(problem.column)})" if problem.column else "Loss")
    ax.legend(loc="lower left", framealpha=0.95, edgecolor="none", fontsize="small")
    return ax


def plot_overview(
    result: Result,
    figure: Figure | None = None,
    *,
    best: Result | None = None,
    true: Preferences | None = None,
) -> Figure:
    """Plot the loss, the value function, the weighting and any search in one figure.

    Parameters
    ----------
    result : Result
        What `solve` returns.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on.
    best : Result, optional
        As for `plot_loss`.
    true : Preferences, optional
        As for `plot_value`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> result = pr.solve(pr.Problem([0, 40, 100], value={"family": "power"}))
    >>> pr.plot_overview(result).savefig("overview.png")
    """
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(10, 7.5), layout="constrained")
    # One solve leaves no search to show, so the loss takes its room.
    searched = len(result.history) > 1
    axes = figure.subplot_mosaic("lv;ws" if searched else "ll;vw")
    plot_loss(result, axes["l"], best=best)
    plot_value(result, axes["v"], true=true)
    plot_weighting(result, axes["w"])
    if searched:
        plot_search(result, axes["s"])
    return figure


def save_figure(path: Path, draw: Callable[[Figure], object], size: tuple[float, float]) -> None:
    """Draw on a figure that needs no screen, and save it in the format of the path's suffix."""
    figure = Figure(figsize=size, layout="constrained")
    draw(figure)
    try:
        figure.savefig(image := io.BytesIO(), format=path.suffix[1:] or None, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the plot can't be saved: {error}") from None
    write_atomically(path if path.suffix else path.with_suffix(".png"), image.getvalue())
