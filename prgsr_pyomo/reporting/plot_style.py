"""What all plots share: colours, axes, labels, fonts, and the curve of a loss."""

import textwrap
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from ..amounts import format_amount
from ..preferences.lottery import Array, Lottery, thinned
from ..solvers.instances import warn_of
from ..words import listing

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
RED = "#D55E00"
BLUE = "#0072B2"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
COLOURS = (RED, BLUE, GREEN, ORANGE, PURPLE, SKY)

LIGHT_GREY = "#CCCCCC"
GREY = "#666666"
DARK_GREY = "#333333"

MARKERS = "osD^vPX"
LINE_STYLES = ("-", "--", "-.", ":")

# An alternative's name is wrapped after so many letters.
NAME_WIDTH = 32
# The curve of a loss ends at about this chance, and has at most so many steps.
MIN_CHANCE = 1e-7
MAX_STEPS = 1500
# A loss whose largest value is this many times its mean size has a long tail.
LONG_TAIL = 25


def styled_axes(ax: Axes | None) -> Axes:
    """The given Axes, or those of a new figure, in the style of all plots."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.locator_params(axis="x", nbins=4)  # amounts of six digits need the room
    return ax


def series_style(number: int) -> dict[str, Any]:
    """The colour and the marker of a plot's first, second or later series."""
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def literal(text: object) -> str:
    """A user's label, with no dollar sign read as mathematics."""
    return str(text).replace("$", r"\$")


def wrapped_name(name: str) -> str:
    return literal(textwrap.fill(name, NAME_WIDTH))


def label_in_money(axis: Axis, currency: str) -> None:
    """Label an axis with whole amounts in the currency, and never with a power of ten."""

    def label(value: float, _position: float) -> str:
        return literal(format_amount(round(value, 10), currency))

    axis.set_major_formatter(label)


def fonts_for(text: str) -> list[str]:
    """The user's font, and installed ones for the letters of a text that it lacks."""
    families = list(rcParams["font.family"])
    letters = {ord(letter) for letter in text if letter.isprintable()}
    lacking = letters - _letters_in(font_manager.findfont(font_manager.FontProperties()))

    for font in font_manager.fontManager.ttflist:
        if not lacking:
            break
        if "Last Resort" in font.name:  # it has a box for every letter
            continue
        supplied = lacking & _letters_in(font.fname)
        if supplied:
            families.append(font.name)
            lacking -= supplied

    if lacking:
        message = (
            f"No installed font has {listing(map(chr, sorted(lacking)))}, so the plot shows boxes. "
            "Install one that does."
        )
        warn_of([message], stacklevel=3)
    return families


def _letters_in(font_file: str) -> set[int]:
    return set(font_manager.get_font(font_file).get_charmap())


def draw_exceedance(ax: Axes, losses: Mapping[str, Lottery], currency: str) -> None:
    """Draw the chance that each loss is at least so large, on a log scale."""
    colours = COLOURS if len(losses) > 1 else (DARK_GREY,)
    rarest = 1.0
    for name, style, colour in zip(losses, cycle(LINE_STYLES), cycle(colours)):
        amounts, chances = _exceedance_curve(losses[name])
        # Each step falls at an outcome, and the last one falls out of the picture.
        edges = np.append(amounts, amounts[-1])
        heights = np.append(chances, chances[-1] / 1e6)
        ax.step(edges, heights, where="pre", ls=style, color=colour, label=literal(name))
        rarest = min(rarest, chances[-1])

    ax.set(yscale="log", ylim=(min(rarest / 2, 0.08), 1.3), ylabel="Chance of this loss or more")
    ax.yaxis.set_major_formatter(_chance_label)
    ax.yaxis.set_minor_formatter(lambda *_: "")
    _make_room_for_a_long_tail(ax, max(losses.values(), key=lambda loss: loss.spread))
    label_in_money(ax.xaxis, currency)


def _exceedance_curve(loss: Lottery) -> tuple[Array, Array]:
    """Enough of the outcomes to draw, and the chance of a loss at least as large as each."""
    chances = np.append(1.0, loss.above())
    visible = np.flatnonzero(chances > max(chances[-1], MIN_CHANCE) / 2)
    drawn = thinned(visible.astype(float), MAX_STEPS).astype(int)
    return loss.losses[drawn], chances[drawn]


def _chance_label(chance: float, _position: float) -> str:
    if chance < 1:
        return f"1 in {1 / chance:,.0f}"
    return "Sure"


def _make_room_for_a_long_tail(ax: Axes, loss: Lottery) -> None:
    """Put the amounts on a log scale too, if the loss has a long tail and no gains."""
    size = float(loss.probabilities @ np.abs(loss.losses))
    if size and loss.least >= 0 and loss.largest > LONG_TAIL * size:
        decades = 10.0 ** np.arange(np.floor(np.log10(size)), np.log10(loss.largest) + 0.01)
        ax.set_xscale("symlog", linthresh=decades[0], linscale=0.6)
        ax.set(xticks=[0, *decades], xlim=(-decades[0] / 10, None))
