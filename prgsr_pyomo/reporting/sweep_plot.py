"""The plot of a sweep: its risk, or for a comparison the regrets and where the choice turns."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from ..errors import InputError, expect
from ..sweeps.grid import EQUIVALENT, REGRET, RESULTS, figure_of, is_result
from ..words import listing
from .plots import COLOURS, MARKERS, NAME_WIDTH, _axes, _literal, fonts_for, wrapped_name

MAX_OFFERS = 6
# The column to plot, its label, and the rows.
Line = tuple[str, str, pd.DataFrame]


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
    keys = [key for key in table.columns if not is_result(key) and key != "seed"]
    varied = [key for key in keys if table[key].nunique(dropna=False) > 1]
    x = x or next(iter(varied or keys), "seed")
    is_default, y = y is None, y or ("choice" if "choice" in table else "risk")
    for column in (column for column in (x, y) if column not in table):
        raise InputError(f"The sweep has no column {column!r}: {listing(table)}.")
    y = figure_of(table) if y == "risk" else y
    along = (x, "max_mean_loss") if x == "mean_loss" else (x,)  # a frontier is one line
    ax, others = _axes(ax), [key for key in varied if key not in along]
    numeric = table[x].dtype.kind in "fiu" and x not in ("person", "column", "seed")
    labels = list(dict.fromkeys(table[x].map(str)))
    table = table.assign(_place=table[x] if numeric else table[x].map(str).map(labels.index))
    if not numeric:
        ax.set_xticks(range(len(labels)), map(_literal, labels), rotation=90 * (len(labels) > 8))
        ax.set_xlim(-0.5, len(labels) - 0.5)
    failed = int(table["error"].notna().sum()) if "error" in table else 0
    ax.set_xlabel(
        _literal(x).replace("_", " ") + (f" ({failed} failed, not shown)" if failed else "")
    )
    if y == "choice" and (others or not is_default):
        _draw_choices(ax, table, others + (["seed"] if "seed" in table and x != "seed" else []))
        return ax
    lines = _lines(table, y, others)
    _draw_lines(ax, lines, numeric)
    name = "Regret" if y == "choice" else y.replace("_", " ").capitalize()
    name = "Cash" if lines and lines[-1][0] == "best_case" != y else name
    is_amount = y in (EQUIVALENT, "choice", "regret", *RESULTS[:4])
    ax.set_ylabel(f"{name}, in the units of the loss" if is_amount else name)
    if y == "choice" and len(lines) < len(_alternatives(table)):
        _legend_beside(ax, f"The best {len(lines)} of {len(_alternatives(table))}")
    elif y == "choice" and max(map(len, _alternatives(table))) > NAME_WIDTH:
        _legend_beside(ax, None)
    elif lines:
        ax.legend(frameon=not numeric)  # unframed, its markers would pass for points
    return ax


def _legend_beside(ax: Axes, title: str | None) -> None:
    font = {"family": fonts_for("".join(ax.get_legend_handles_labels()[1])), "size": "small"}
    ax.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1), prop=font)


def _groups(table: pd.DataFrame, keys: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """The rows of each combination of these settings, with its name."""
    groups = table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]
    return [
        (", ".join(f"{k} = {_literal(v)}" for k, v in zip(keys, values, strict=True)), rows)
        for values, rows in groups
    ]


def _lines(table: pd.DataFrame, y: str, others: list[str]) -> list[Line]:
    if y == "choice":
        names = _alternatives(table)
        best = sorted(names, key=lambda name: (table[REGRET + name] - table["regret"]).min())
        shown = {*best[:MAX_OFFERS], *table["choice"]}
        return [(REGRET + name, wrapped_name(name), table) for name in names if name in shown]
    if others:
        return [(y, name, rows) for name, rows in _groups(table, others)]
    lines = [(y, y.replace("_", " ").capitalize(), table)]
    has_best = y in ("risk", EQUIVALENT) and table["best_case"].notna().any()
    return [*lines, ("best_case", "Best case", table)] if has_best else lines


def _alternatives(table: pd.DataFrame) -> list[str]:
    return [key.removeprefix(REGRET) for key in table.columns if str(key).startswith(REGRET)]


def _style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def _draw_lines(ax: Axes, lines: list[Line], numeric: bool) -> None:
    for number, (column, name, rows) in enumerate(lines):
        spread, style = rows.groupby("_place")[column].agg(["median", "min", "max"]), _style(number)
        ax.plot(spread.index, spread["median"], ls="-" if numeric else "", label=name, **style)
        if (spread["max"] > spread["min"]).any():
            fill, width = (ax.fill_between, 0) if numeric else (ax.vlines, 3)
            fill(
                spread.index,
                spread["min"],
                spread["max"],
                color=style["color"],
                alpha=0.2,
                lw=width,
            )


def _draw_choices(ax: Axes, table: pd.DataFrame, others: list[str]) -> None:
    """A row of markers for each combination of the others. An open one is not settled."""
    groups = _groups(table, others)
    table = pd.concat(rows.assign(_row=row) for row, (_, rows) in enumerate(groups))
    for number, name in enumerate(_alternatives(table)):
        rows, style = table[table["choice"] == name], _style(number)
        if len(rows):
            faces = [style["color"] if settled else "white" for settled in rows["settled"]]
            ax.scatter(rows["_place"], rows["_row"], 70, facecolors=faces, **style)
            ax.scatter([], [], 70, label=wrapped_name(name), **style)
    ax.set_yticks(range(len(groups)), [name for name, _ in groups])
    ax.set_ylim(len(groups) - 0.5, -0.5)
    if table["choice"].notna().any():
        _legend_beside(ax, "Choice; open if not settled")
