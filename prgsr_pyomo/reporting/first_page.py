"""The client's page, in everyday words. It opens the report, and it ends an interview.

This file has the page for a risk and that for holdings, and the caveats that every page carries.
The page for a choice among offers is in choice_page.py, and those for plans in plan_page.py.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from unicodedata import east_asian_width

import numpy as np

from ..ambiguity.base import Description
from ..decisions.decision import Decision
from ..insurance.loss_run import PastClaims
from ..problem.problem import Problem
from ..remarks import Level, Remark, of_level
from ..risk.result import Result, remarks_on_the_range
from ..words import count
from .audit import without_folders
from .chart import Chart
from .decision_summary import DUST, format_decision_figure
from .digits import format_figure, format_risk
from .question_wording import page_title
from .resampling import Resampling
from .wording import describe_loss, explain_figure, headline_and_advice

# So many holdings get a bar each, and so many warnings are told. The others are summed up.
MAX_BARS = 12
MAX_CAUTIONS = 4
# A sheet of A4 holds so many lines beside the chart, of so many letters in a wide font.
LINES_PER_SHEET = 38
LETTERS_PER_LINE = 90
# The heights of some parts of the page, in lines.
CHART_LINES = 14
BAR_LINES = 2.5
ROW_LINES = 1.3
CAUTION_BOX_LINES = 3
# Even a bar for zero can be seen. This is in hundredths of the picture's width.
MIN_BAR_WIDTH = 0.4


@dataclass(frozen=True)
class Bar:
    """One bar of the picture. `text` is its amount as shown, and `detail` follows its label."""

    label: str
    amount: float
    text: str
    stressed: bool = False
    detail: str = ""


@dataclass(frozen=True)
class AlternativeRow:
    """One row of the table of offers or plans. The one that is advised is `stressed`."""

    name: str
    terms: str
    amounts: list[str]
    stressed: bool


@dataclass(frozen=True)
class FirstPage:
    """What templates/first_page.html shows.

    A plan's `decisions` and the paragraphs of `meaning` come first. Then comes a picture under its
    `caption`: either `bars`, or a table of `alternatives` under its `columns`, with their `chart`.
    After it, `cautions` are what to ask the adviser about, and `limits` are the small print.
    """

    title: str
    headline: str
    meaning: list[str]
    caption: str
    limits: list[str]
    cautions: list[str]
    bars: Sequence[Bar] = ()
    decisions: Sequence[tuple[str, ...]] = ()
    columns: Sequence[str] = ()
    alternatives: Sequence[AlternativeRow] = ()
    chart: Chart | None = None

    @property
    def zoom(self) -> float:
        """The scale at which the page fits on one sheet.

        Smaller type takes both fewer lines and lower ones, so the height goes with its square.
        """
        paragraphs = [self.title, *self.meaning, *self.cautions, " ".join(self.limits)]
        lines: float = sum(map(_count_lines, paragraphs))
        lines += 1.5 * _count_lines(self.headline, width=0.6)  # its type is larger
        lines += BAR_LINES * len(self.bars)
        for variable, *_ in self.decisions:
            lines += ROW_LINES * _count_lines(variable, width=0.4)
        for row in self.alternatives:
            lines += _count_lines(row.name, width=0.45) + _count_lines(row.terms, width=0.55)
        if self.cautions:
            lines += CAUTION_BOX_LINES
        if self.chart is None:
            lines -= CHART_LINES

        zoom = math.sqrt(LINES_PER_SHEET / max(lines, 1))
        return round(min(zoom, 1.0), 2)

    def extent(self, bar: Bar) -> tuple[float, float]:
        """Where a bar starts, and its width, in hundredths of the picture's width."""
        amounts = [0.0, *(other.amount for other in self.bars)]
        scale = 100 / (max(amounts) - min(amounts) or 1.0)
        start = (min(bar.amount, 0) - min(amounts)) * scale
        return start, max(abs(bar.amount) * scale, MIN_BAR_WIDTH)


def _count_lines(text: str, width: float = 1.0) -> int:
    """The lines that a text takes, in this share of the page's width."""
    # An East Asian letter is as wide as two others.
    wide_letters = sum(east_asian_width(letter) in "WF" for letter in text)
    return math.ceil((len(text) + wide_letters) / (LETTERS_PER_LINE * width))


def risk_page(result: Result, best: Result | None, resampling: Resampling | None) -> FirstPage:
    """The page for one figure, or for its range from the `best` case."""
    problem = result.problem
    headline, advice = headline_and_advice(result, best)
    paragraphs = [f"Here {describe_loss(problem)}.", explain_figure(result, the_client(problem))]
    if advice:
        paragraphs.append(f"What is known of {their_attitude(problem)} leaves a range. {advice}")

    # There is advice only if the two ends differ as they are shown.
    low_end = best if advice else None
    return FirstPage(
        title=page_title(problem),
        headline=headline,
        meaning=paragraphs,
        caption="The figures beside the average loss",
        limits=general_limits(problem, result.description),
        cautions=cautions_for(problem, remarks_on_the_range(result, best), resampling),
        bars=_figure_bars(result, low_end),
    )


def _figure_bars(result: Result, low_end: Result | None) -> list[Bar]:
    problem = result.problem
    mean = problem.loss.mean
    bars = [Bar("Average loss", mean, format_figure(problem, mean))]
    if low_end:
        bars.append(Bar("Low end of the range", low_end.risk, format_risk(low_end)))
    if result.likeliest_risk is not None:
        text = format_figure(problem, result.likeliest_risk, result.resolution)
        bars.append(Bar("Best estimate", result.likeliest_risk, text))
    for name, member in result.members.items():
        bars.append(Bar(f"High end for {name}", member.risk, format_risk(member)))

    label = "The figure" if problem.fully_known else "High end of the range"
    bars.append(Bar(label, result.risk, format_risk(result), stressed=True))
    return bars


def holdings_page(problem: Problem, decision: Decision, resampling: Resampling | None) -> FirstPage:
    """The page for chosen holdings."""
    shown = partial(format_decision_figure, decision)
    paragraphs = [
        f"{explain_figure(decision.result, the_client(problem))} With {decision.reference_name} "
        f"the figure is {shown(decision.reference.risk)}, against {shown(decision.risk)} with "
        "these. Lower is better, and below zero means a net gain."
    ]
    if decision.optimal:
        paragraphs.append("No other holdings within the limits do better.")
    else:
        paragraphs.append("They are the best that a search found. Others might do better.")
    if decision.cost:
        paragraphs.append(f"The figure includes a cost of {shown(decision.cost)}.")

    return FirstPage(
        title=problem.title or "Which holdings to take",
        headline="Hold these amounts",
        meaning=paragraphs,
        caption="The holdings",
        limits=general_limits(problem, decision.result.description),
        cautions=cautions_for(problem, decision.remarks, resampling),
        bars=_holding_bars(problem, decision),
    )


def _holding_bars(problem: Problem, decision: Decision) -> list[Bar]:
    """The largest holdings first, and then those that are sold off."""
    holdings = decision.holdings
    trades = decision.trades
    sizes = holdings.abs().reset_index(drop=True)
    decimals = max(3 - math.ceil(math.log10(sizes.max() or 1.0)), 0)

    order = list(sizes[sizes > DUST * sizes.max()].nlargest(len(sizes)).index)
    if problem.current:
        still_held = set(order)
        held_before = np.flatnonzero(decision.reference_holdings.to_numpy())
        order += [index for index in held_before if index not in still_held]

    def bar(label: object, amount: float, trade: float = 0.0) -> Bar:
        detail = ""
        if problem.current and round(trade, decimals):
            action = "Buy" if trade > 0 else "Sell"
            detail = f"{action} {abs(trade):,.{decimals}f}"
        return Bar(str(label), amount, f"{amount:,.{decimals}f}", stressed=True, detail=detail)

    bars = [bar(holdings.index[i], holdings.iloc[i], trades.iloc[i]) for i in order[:MAX_BARS]]
    others = order[MAX_BARS:]
    if others:
        bars.append(bar(f"{len(others)} others, together", holdings.iloc[others].sum()))
    return bars


def cautions_for(
    problem: Problem,
    remarks: Sequence[Remark],
    resampling: Resampling | None,
    decisive: Sequence[Remark] = (),
) -> list[str]:
    """The warnings among some remarks, as the client is told them.

    Those that are `decisive` for a choice come first, and are all told. Those on how the input was
    read come last.
    """
    warnings = of_level(remarks, Level.WARNING)
    others = [remark for remark in warnings if replace(remark, members=()) not in decisive]
    others.sort(key=lambda remark: remark in problem.input_remarks)
    cautions = [remark.for_the_client() for remark in (*decisive, *others[:MAX_CAUTIONS])]

    untold = len(others) - MAX_CAUTIONS
    if untold > 0:
        cautions.append(f"The adviser has {count(untold, 'further warning')}.")
    if resampling and resampling.carried:
        cautions.append(
            f"Much depends on the worst {resampling.left_out} of the {resampling.scenarios:,} "
            "cases in the data. Another set of cases could give a different answer."
        )
    return [without_folders(problem, caution) for caution in cautions]


def general_limits(problem: Problem, preferences: Description) -> list[str]:
    """The small print of every page: what the figures rest on."""
    limits = [
        preferences.basis,
        "The possible losses and their chances are taken as given. If they are wrong, so is this.",
    ]
    if problem.years and problem.years.past:
        limits.append(_least_sure_loss_run(problem, problem.years.past))
    return limits


def _least_sure_loss_run(problem: Problem, runs: Mapping[str, PastClaims]) -> str:
    """A sentence on the loss run whose mean has the largest standard error."""
    means = {}
    errors = {}
    for name, run in runs.items():
        means[name], errors[name] = run.yearly_mean_and_error(problem.risks[name].cap or math.inf)

    name = max(errors, key=lambda name: errors[name])
    return (
        f"“{name}” rests on {count(len(runs[name].amounts), 'past claim')}, so its average could "
        f"well be off by {errors[name] / means[name]:.0%}."
    )


def the_client(problem: Problem) -> str:
    """How the page addresses its reader."""
    return "the group" if problem.group else "you"


def their_attitude(problem: Problem) -> str:
    """How the page names its reader's preferences."""
    return "the members' attitude to risk" if problem.group else "your attitude to risk"
