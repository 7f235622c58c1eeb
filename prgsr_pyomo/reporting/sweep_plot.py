"""The plots of a sweep: a figure, the regrets, the choice or the holdings, against one setting."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..errors import InputError, expect
from ..sweeps.grid import (
    CASH_EQUIVALENT_COLUMN,
    HOLDING_PREFIX,
    REGRET_PREFIX,
    figure_column,
    is_result_column,
)
from ..words import listing
from .decision_summary import DUST
from .plot_style import NAME_WIDTH, fonts_for, literal, series_style, styled_axes, wrapped_name

# So many alternatives get a line, beside any that is ever the choice. So many holdings get one.
MAX_OFFERS = 6
MAX_HOLDINGS = 12
# More labels than this along the horizontal axis are turned upright.
MAX_LEVEL_LABELS = 8

# Settings whose values are names, even if they are numbers.
NAMING_SETTINGS = ("person", "column", "seed")
# The columns that are in the units of the loss.
AMOUNT_COLUMNS = (CASH_EQUIVALENT_COLUMN, "regret", "risk", "best_case", "lower", "upper")
# The column that is added for each row's position along the horizontal axis.
POSITION = "_position"


class Line(NamedTuple):
    """One line of a plot: a `column` of some `rows` of the sweep, with its `label`."""

    column: str
    label: str
    rows: pd.DataFrame


def plot_sweep(
    table: pd.DataFrame, x: str | None = None, ax: Axes | None = None, *, y: str | None = None
) -> Axes:
    """Plot a sweep's risk against one setting, with a line for each combination of the others.

    Seeds are pooled into their median and range. A lone line comes with its best case.

    A sweep of a comparison gets a line for each alternative's regret, of which the lowest is the
    choice. Of many, the best six are drawn. If other settings vary too, it gets a map of the
    choice.

    Parameters
    ----------
    table : DataFrame
        What `sweep` or `read_sweep` returns.
    x : str, optional
        The column along the horizontal axis. By default, the first setting that varies.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    y : str, optional
        The column to plot: by default "risk", or for a comparison as above.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem([0, 100], value={"family": "power"})
    >>> pr.plot_sweep(pr.sweep(problem, {"radius": [0, 0.1, 0.2]})).get_xlabel()
    'radius'
    """
    expect(table, pd.DataFrame, "Pass what `sweep` returns.")
    if "models" in table:
        table = table.assign(models=table["models"].fillna("shipped"))

    settings = [name for name in table.columns if not is_result_column(name) and name != "seed"]
    varied = [name for name in settings if table[name].nunique(dropna=False) > 1]
    x = x or (varied or settings or ["seed"])[0]
    column = y or ("choice" if "choice" in table else "risk")
    _require_column(table, x)
    _require_column(table, column)

    others = [name for name in varied if name != x]
    if x == "mean_loss" and "max_mean_loss" in others:
        others.remove("max_mean_loss")  # a frontier is one line

    ax = styled_axes(ax)
    is_numeric = _holds_numbers(table[x]) and x not in NAMING_SETTINGS
    positions = _lay_out_x_axis(ax, table, x, is_numeric)
    table = table.assign(**{POSITION: positions})

    if column != "choice":
        _draw_column(ax, table, column, others, is_numeric)
    elif y is None and not others:
        _draw_regrets(ax, table, is_numeric)
    else:
        if "seed" in table and x != "seed":
            others.append("seed")
        _draw_choices(ax, table, others)
    return ax


def _lay_out_x_axis(ax: Axes, table: pd.DataFrame, x: str, is_numeric: bool) -> pd.Series:
    """Label the horizontal axis, and return each row's position along it."""
    title = _axis_title(x)
    if "error" in table and table["error"].notna().any():
        title += f" ({table['error'].notna().sum()} failed, not shown)"
    ax.set_xlabel(title)
    if is_numeric:
        return table[x]

    values = table[x].map(str)
    labels = list(dict.fromkeys(values))
    rotation = 90 if len(labels) > MAX_LEVEL_LABELS else 0
    ax.set_xticks(range(len(labels)), map(literal, labels), rotation=rotation)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    return values.map(labels.index)


def _draw_column(
    ax: Axes, table: pd.DataFrame, column: str, others: list[str], is_numeric: bool
) -> None:
    """A line for each combination of the other settings. A lone risk comes with its best case."""
    if column == "risk":
        column = figure_column(table)
    title = column.replace("_", " ").capitalize()

    if others:
        lines = [Line(column, label, rows) for label, rows in _groups(table, others)]
    else:
        lines = [Line(column, title, table)]
        if column in ("risk", CASH_EQUIVALENT_COLUMN) and table["best_case"].notna().any():
            lines.append(Line("best_case", "Best case", table))
            title = "Cash"
    _draw_lines(ax, lines, is_numeric)

    if column in AMOUNT_COLUMNS:
        title += ", in the units of the loss"
    ax.set_ylabel(title)
    if lines:
        _legend_inside(ax, is_numeric)


def _draw_regrets(ax: Axes, table: pd.DataFrame, is_numeric: bool) -> None:
    """A line for the regret of each alternative that is the choice somewhere, or comes near it."""
    names = _alternatives(table)
    nearest_first = sorted(
        names, key=lambda name: (table[REGRET_PREFIX + name] - table["regret"]).min()
    )
    shown = {*nearest_first[:MAX_OFFERS], *table["choice"]}
    lines = [
        Line(REGRET_PREFIX + name, wrapped_name(name), table) for name in names if name in shown
    ]
    _draw_lines(ax, lines, is_numeric)

    ax.set_ylabel("Regret, in the units of the loss")
    if len(lines) < len(names):
        _legend_beside(ax, f"The best {len(lines)} of {len(names)}")
    elif any(len(name) > NAME_WIDTH for name in names):
        _legend_beside(ax, None)
    elif lines:
        _legend_inside(ax, is_numeric)


def _draw_lines(ax: Axes, lines: list[Line], is_numeric: bool) -> None:
    """Rows at one position, such as those of several seeds, give their median and their range."""
    for number, line in enumerate(lines):
        style = series_style(number)
        pooled = line.rows.groupby(POSITION)[line.column].agg(["median", "min", "max"])
        line_style = "-" if is_numeric else ""
        ax.plot(pooled.index, pooled["median"], ls=line_style, label=line.label, **style)

        low = pooled["min"]
        high = pooled["max"]
        if not (high > low).any():
            continue
        if is_numeric:
            ax.fill_between(pooled.index, low, high, color=style["color"], alpha=0.2, lw=0)
        else:
            ax.vlines(pooled.index, low, high, color=style["color"], alpha=0.2, lw=3)


def _draw_choices(ax: Axes, table: pd.DataFrame, others: list[str]) -> None:
    """A map of the choice, with a row of markers for each combination of the other settings.

    An open marker is a choice that is not settled.
    """
    groups = _groups(table, others)
    table = pd.concat(rows.assign(_height=height) for height, (_, rows) in enumerate(groups))
    for number, name in enumerate(_alternatives(table)):
        rows = table[table["choice"] == name]
        if rows.empty:
            continue
        style = series_style(number)
        faces = [style["color"] if settled else "white" for settled in rows["settled"]]
        ax.scatter(rows[POSITION], rows["_height"], 70, facecolors=faces, **style)
        ax.scatter([], [], 70, label=wrapped_name(name), **style)  # a filled one for the legend

    ax.set_yticks(range(len(groups)), [label for label, _ in groups])
    ax.set_ylim(len(groups) - 0.5, -0.5)
    if table["choice"].notna().any():
        _legend_beside(ax, "Choice; open if not settled")


def plot_holdings_along_sweep(table: pd.DataFrame, x: str | None, ax: Axes | None) -> Axes:
    """Draw a line for each of the largest holdings. This is `plot_holdings` for a sweep."""
    columns = [name for name in table.columns if str(name).startswith(HOLDING_PREFIX)]
    if not columns:
        raise InputError("This sweep has no holdings. Give its problem `columns` to optimise.")

    settings = [name for name in table.columns if not is_result_column(name)]
    varied = [name for name in settings if table[name].nunique() > 1]
    x = x or (varied or settings)[0]
    _require_column(table, x)

    table = table[table["risk"].notna()]
    if x in settings and table[x].duplicated().any():
        raise InputError(
            f"Several points of the sweep share a value of {x!r}. Pass the rows for one value of "
            "each other setting."
        )

    ax = styled_axes(ax)
    if _holds_numbers(table[x]):
        table = table.sort_values(x)
        positions = table[x]
        line_style = "-"
    else:
        positions = np.arange(len(table))
        line_style = ""
        ax.set_xticks(positions, map(literal, table[x]))

    sizes = table[columns].abs().max().nlargest(MAX_HOLDINGS)
    shown = sizes[sizes >= DUST * sizes.max()].index
    for number, column in enumerate(shown):
        label = literal(column.removeprefix(HOLDING_PREFIX))
        holdings = table[column].fillna(0)
        ax.plot(positions, holdings, ls=line_style, label=label, **series_style(number))

    title = "The holdings"
    if len(shown) < len(columns):
        title = f"The {len(shown)} largest of {len(columns)} holdings"
    ax.set(title=title, xlabel=_axis_title(x), ylabel="Holding")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def _groups(table: pd.DataFrame, settings: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """For each combination of these settings, a label and its rows."""
    if not settings:
        return [("", table)]

    groups = []
    for values, rows in table.groupby(settings, sort=False, dropna=False):
        pairs = zip(settings, values, strict=True)
        label = ", ".join(f"{setting} = {literal(value)}" for setting, value in pairs)
        groups.append((label, rows))
    return groups


def _alternatives(table: pd.DataFrame) -> list[str]:
    return [
        name.removeprefix(REGRET_PREFIX)
        for name in table.columns
        if str(name).startswith(REGRET_PREFIX)
    ]


def _require_column(table: pd.DataFrame, column: str) -> None:
    if column not in table:
        raise InputError(f"The sweep has no column {column!r}: {listing(table)}.")


def _holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu"


def _axis_title(column: str) -> str:
    return literal(column).replace("_", " ")


def _legend_inside(ax: Axes, is_numeric: bool) -> None:
    # Where the plot has no lines, the markers of an unframed legend would pass for points.
    ax.legend(frameon=not is_numeric)


def _legend_beside(ax: Axes, title: str | None) -> None:
    _, labels = ax.get_legend_handles_labels()
    font = {"family": fonts_for("".join(labels)), "size": "small"}
    ax.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1), prop=font)
