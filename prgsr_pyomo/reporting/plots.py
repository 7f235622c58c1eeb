"""The plots of a `Result`: its loss, value function, weighting and search."""

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..data.writer import write_atomically
from ..decisions.plan import Plan
from ..errors import InputError, expect
from ..preferences.lottery import Array
from ..problem.known import Preferences
from ..risk.bands import value_band, weighting_bands
from ..risk.result import Result
from .digits import format_figure, format_risk
from .plan_summary import solutions_to_show
from .plot_style import (
    BLUE,
    GREEN,
    GREY,
    RED,
    SKY,
    draw_exceedance,
    label_in_money,
    literal,
    styled_axes,
)
from .result_summary import figure_title

# By a result's `case`.
CASE_NAMES = {"worst": "Worst case", "best": "Best case"}
CASE_COLOURS = {"worst": RED, "best": BLUE}
# By the side of a weighting.
SIDE_COLOURS = {"losses": RED, "gains": BLUE}
# The points of a smooth value function.
CURVE_POINTS = 200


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
    has_search = len(result.history) > 1
    if has_search:
        axes = figure.subplot_mosaic([["loss", "value"], ["weighting", "search"]])
    else:
        axes = figure.subplot_mosaic([["loss", "loss"], ["value", "weighting"]])

    plot_loss(result, axes["loss"], best=best)
    plot_value(result, axes["value"], true=true)
    plot_weighting(result, axes["weighting"])
    if has_search:
        plot_search(result, axes["search"])
    return figure


def plot_loss(result: Result | Plan, ax: Axes | None = None, *, best: Result | None = None) -> Axes:
    """Plot the loss's exceedance curve on a log scale, with its mean and the risk marked.

    Parameters
    ----------
    result : Result or Plan
        What `solve` returns. A plan of least regret is drawn beside that of least mean.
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
    losses = {}
    if isinstance(result, Plan):
        losses = {name: each.loss for name, each in solutions_to_show(result).items()}
        result = result.result
    ax = _axes_for(result, ax)
    problem = result.problem

    if len(losses) > 1:  # The colours are taken by the plans.
        draw_exceedance(ax, losses, problem.currency)
        _mark(ax, result, problem.loss.mean, "This plan's mean", "black", ":")
    else:
        # The underscore keeps the curve out of the legend.
        draw_exceedance(ax, {"_loss": problem.loss}, problem.currency)
        _mark_figures(ax, result, best)

    ax.set_title("The loss")
    ax.set_xlabel(f"Loss ({literal(problem.column)})" if problem.column else "Loss")
    ax.legend(loc="lower left", framealpha=0.95, edgecolor="none", fontsize="small")
    return ax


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
    ax = _axes_for(result, ax)
    result = result.deciding
    problem = result.problem
    if band and not problem.known:
        limits = value_band(problem, result.options)
        ax.fill_between(*limits.T.to_numpy(), color=SKY, alpha=0.3, lw=0, label="All that fit")

    amounts, values = _corners(result.value_function)
    label = "Known" if problem.value.known else CASE_NAMES[result.case]
    ax.plot(amounts, values, color=CASE_COLOURS[result.case], label=label)

    def rescaled(other_values: Array) -> Array:
        """With the same rise over the domain as the result's function."""
        return np.asarray(other_values * np.ptp(values) / np.ptp(other_values))

    if result.likeliest is not None:
        grid = np.union1d(amounts, np.linspace(amounts[0], amounts[-1], CURVE_POINTS))
        ax.plot(grid, rescaled(result.likeliest.v(grid)), color=GREEN, lw=1, label="Likeliest")
    if true is not None:
        # The points crowd towards zero, where a power function bends most.
        shares = np.linspace(0, 1, CURVE_POINTS) ** 3
        grid = np.union1d(amounts[0] * shares, amounts[-1] * shares)
        ax.plot(grid, rescaled(true.v(grid)), "--", color="black", lw=1, label="True")

    ax.axhline(0, color=GREY, lw=0.5)
    ax.axvline(0, color=GREY, lw=0.5)
    ax.set(title="Value function", xlabel="Loss (a gain is negative)", ylabel="How much it hurts")
    label_in_money(ax.xaxis, problem.currency)
    ax.legend(frameon=False, loc="upper left")
    return ax


def _corners(segments: pd.DataFrame) -> tuple[Array, Array]:
    """The breakpoints of a table like `Result.value_function`, and v at each."""
    last = segments.iloc[-1]
    amounts = np.append(segments["left"], last["right"])
    slopes = np.append(segments["a_j"], last["a_j"])
    intercepts = np.append(segments["b_j"], last["b_j"])
    return amounts, slopes * amounts + intercepts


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
    ax = _axes_for(result, ax)
    problem = result.deciding.problem
    table = result.weighting
    case = CASE_NAMES[result.case].lower()

    # The chances crowd towards 0 and 1, where a weighting is steepest.
    chances = np.sin(np.linspace(0, np.pi / 2, 101)) ** 2
    bands = {}
    if band and problem.ranges:
        bands = weighting_bands(problem, chances, result.options)

    ax.plot([0, 1], [0, 1], color=GREY, lw=0.5)
    for (side, colour), ball in zip(SIDE_COLOURS.items(), problem.balls, strict=True):
        nominal = table[f"nominal_{side}"]
        ax.plot(table["p"], table[side], color=colour, label=f"{side.capitalize()}, {case}")
        if side in bands:
            _draw_band(ax, side, chances, bands[side], np.interp(chances, table["p"], nominal))
        if side not in bands or ball.radius:
            ax.plot(table["p"], nominal, ":", color=colour, label=f"{side.capitalize()}, nominal")

    ax.set(title="Probability weighting", ylabel="Weight")
    ax.set_xlabel("Chance of a loss, or a gain, at least so large")
    ax.legend(frameon=False, loc="upper left", fontsize="small")
    return ax


def _draw_band(ax: Axes, side: str, chances: Array, band: Array, nominal: Array) -> None:
    """Draw the band of all weightings that fit, widened to hold the `nominal` one.

    `band` has two rows, with the least and the largest weight on each chance.
    """
    low = np.minimum(band[0], nominal)
    high = np.maximum(band[1], nominal)
    colour = SIDE_COLOURS[side]
    label = f"{side.capitalize()}, all that fit"

    # Gains get an outline. Two tints would overlap in a third colour, which no legend explains.
    if side == "losses":
        ax.fill_between(chances, low, high, label=label, facecolor=colour, alpha=0.18, lw=0)
    else:
        ax.fill_between(
            chances, low, high, label=label, facecolor="none", edgecolor=colour, lw=0.8, ls="--"
        )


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
    ax = _axes_for(result, ax)
    history = result.history
    ax.axhline(0, color=GREY, lw=0.5)
    _mark_risk(ax, result)

    if len(history) > 1:
        _draw_history(ax, history)
    else:
        ax.set_yticks([])
        reason = "One solve proved it" if len(history) else "No search was needed"
        ax.text(0.03, 0.7, reason, transform=ax.transAxes, color=GREY)

    ax.set_title("The search")
    if result.problem.risk_measure.cash_on_loss:
        ax.set(xlabel="Cash x", ylabel="h(x): acceptable at or below 0")
    else:
        ax.set(xlabel="Sure loss x", ylabel="h(x): how much worse the loss is than x")
    label_in_money(ax.xaxis, result.problem.currency)
    ax.legend(frameon=False)
    return ax


def _draw_history(ax: Axes, history: pd.DataFrame) -> None:
    """Draw the amounts that were tried, and number each that is clear of all earlier ones."""
    ordered = history.sort_values("x")
    ax.plot(ordered["x"], ordered["h"], "o:", color="black", ms=4, lw=0.8, label="Amounts tried")

    amounts = history["x"].to_numpy()
    clearance = np.ptp(amounts) / 25
    for index, (x, h) in enumerate(zip(amounts, history["h"], strict=True)):
        if (np.abs(amounts[:index] - x) > clearance).all():
            ax.annotate(str(index + 1), (x, h), xytext=(4, 4), textcoords="offset points")


def save_figure(path: Path, draw: Callable[[Figure], object], size: tuple[float, float]) -> None:
    """Draw on a figure that needs no screen, and save it in the format of the path's suffix."""
    figure = Figure(figsize=size, layout="constrained")
    draw(figure)

    image = io.BytesIO()
    try:
        figure.savefig(image, format=path.suffix.removeprefix(".") or None, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the plot can't be saved: {error}") from None

    if not path.suffix:
        path = path.with_suffix(".png")
    write_atomically(path, image.getvalue())


def _axes_for(result: Result, ax: Axes | None) -> Axes:
    """Check the argument before a figure is opened for it."""
    expect(result, Result, "Pass what `solve` or `best_case` returns.")
    return styled_axes(ax)


def _mark_figures(ax: Axes, result: Result, best: Result | None) -> None:
    _mark(ax, result, result.problem.loss.mean, "Mean", "black", ":")
    if best is not None and not result.problem.fully_known:
        _mark(ax, result, best.risk, "Best case", BLUE, "--")
    if result.likeliest_risk is not None:
        _mark(ax, result, result.likeliest_risk, "Likeliest", GREEN, "-.")
    _mark_risk(ax, result)


def _mark_risk(ax: Axes, result: Result) -> None:
    name = figure_title(result) if result.case == "worst" else "Best case"
    label = f"{name} {literal(format_risk(result))}"
    ax.axvline(result.risk, label=label, color=CASE_COLOURS[result.case])


def _mark(ax: Axes, result: Result, amount: float, name: str, colour: str, style: str) -> None:
    """Draw a vertical line with its amount in the legend. One at the risk is rounded as that is."""
    if amount == result.risk:
        text = format_risk(result)
    else:
        text = format_figure(result.problem, amount, result.resolution)
    ax.axvline(amount, label=f"{name} {literal(text)}", color=colour, ls=style)
