"""The page for the client, in everyday words. It also ends an interview."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from unicodedata import east_asian_width

from ..decisions.decision import Decision
from ..elicitation.wording import title_of
from ..problem.problem import Problem
from ..remarks import Level, Remark, of_level
from ..results.result import Result, remarks_on_the_range
from ..results.wording import headline_and_advice, meaning, shown_amount, shown_figure, the_loss
from ..sets.protocol import Description
from ..words import count
from .audit import without_folders
from .chart import Chart
from .decision_summary import DUST, DecisionWords
from .resampling import Resampling

MOST_BARS, MOST_CAUTIONS = 12, 4
# A sheet of A4 holds so many lines beside the chart, of so many letters in a wide font.
LINES, LETTERS = 38, 90


@dataclass(frozen=True)
class Bar:
    label: str
    amount: float
    text: str
    stressed: bool = False
    detail: str = ""


@dataclass(frozen=True)
class Offer:
    """A row of the table of offers."""

    name: str
    terms: str
    amounts: list[str]
    stressed: bool


@dataclass(frozen=True)
class FirstPage:
    """`meaning` comes before the picture, and the `cautions` and `limits` after it.

    The picture is `bars` under a `caption`, or a table of `offers` with their `chart`.
    """

    title: str
    headline: str
    meaning: list[str]
    caption: str
    limits: list[str]
    cautions: list[str]
    bars: Sequence[Bar] = ()
    offers: Sequence[Offer] = ()
    chart: Chart | None = None

    @property
    def zoom(self) -> float:
        """What fits it on one sheet. Smaller type takes both fewer lines and lower ones."""
        texts = [self.title, *self.meaning, *self.cautions, " ".join(self.limits)]
        lines = sum(map(_lines, texts)) + 1.5 * _lines(self.headline, 0.6) + 3 * bool(self.cautions)
        lines += sum(_lines(x.name, 0.45) + _lines(x.terms, 0.55) for x in self.offers)
        lines += 2.5 * len(self.bars) - 14 * (not self.chart)
        return round(min(math.sqrt(LINES / max(lines, 1)), 1.0), 2)

    def place(self, bar: Bar) -> tuple[float, float]:
        """Where a bar starts, and its width, in hundredths of the picture's."""
        amounts = [0.0, *(other.amount for other in self.bars)]
        scale = 100 / (max(amounts) - min(amounts) or 1.0)
        return (min(bar.amount, 0) - min(amounts)) * scale, max(abs(bar.amount) * scale, 0.4)


def _lines(text: str, width: float = 1.0) -> int:
    """In this share of the page's width. An East Asian letter is as wide as two others."""
    letters = len(text) + sum(east_asian_width(letter) in "WF" for letter in text)
    return math.ceil(letters / (LETTERS * width))


def of_figure(result: Result, best: Result | None, doubt: Resampling | None) -> FirstPage:
    problem, (headline, advice) = result.problem, headline_and_advice(result, best)
    paragraphs = [f"Here {the_loss(problem)}.", meaning(result, reader_of(problem))]
    if advice:
        paragraphs.append(
            f"What is known of {whose(problem)} attitude to risk leaves a range. {advice}"
        )

    def bar(label: str, amount: float, resolution: float = 0.0) -> Bar:
        return Bar(label, amount, shown_amount(problem, amount, resolution))

    def end(label: str, found: Result) -> Bar:
        return Bar(label, found.risk, shown_figure(found), found is result)

    bars = [bar("Average loss", problem.loss.mean)]
    bars += [end("Low end of the range", best)] if best and advice else []
    if result.likeliest_risk is not None:
        bars.append(bar("Best estimate", result.likeliest_risk, result.resolution))
    bars += [end(f"High end for {name}", member) for name, member in result.members.items()]
    bars.append(end("The figure" if problem.fully_known else "High end of the range", result))
    caption = "The figures beside the average loss"
    cautions = cautions_of(problem, remarks_on_the_range(result, best), doubt)
    return FirstPage(
        title_of(problem),
        headline,
        paragraphs,
        caption,
        limits_of(problem, result.description),
        cautions,
        bars,
    )


def of_holdings(problem: Problem, decision: Decision, doubt: Resampling | None) -> FirstPage:
    held, sizes = decision.holdings, decision.holdings.abs()
    order = sizes.reset_index(drop=True)[lambda x: x > DUST * x.max()].nlargest(len(held)).index
    decimals = max(3 - math.ceil(math.log10(sizes.max() or 1.0)), 0)

    def bar(label: object, amount: float, trade: float | None = None) -> Bar:
        detail = ""
        if trade is not None and problem.current and round(trade, decimals):
            detail = f"{'Buy' if trade > 0 else 'Sell'} {abs(trade):,.{decimals}f}"
        return Bar(str(label), amount, f"{amount:,.{decimals}f}", True, detail)

    if problem.current:
        sold = (decision.reference_holdings.to_numpy() != 0).nonzero()[0]
        order = order.append(type(order)([at for at in sold if at not in order], dtype=int))
    bars = [
        bar(held.index[at], held.iloc[at], decision.trades.iloc[at]) for at in order[:MOST_BARS]
    ]
    if len(rest := order[MOST_BARS:]):
        bars.append(bar(f"{len(rest)} others, together", held.iloc[rest].sum()))
    after, before, cost = map(
        DecisionWords(decision).shown, (decision.risk, decision.reference.risk, decision.cost)
    )
    texts = [
        f"{meaning(decision.result, reader_of(problem))} With {decision.reference_name} the figure "
        f"is {before}, against {after} with these. Lower is better, and below zero means a net "
        "gain.",
        "No other holdings within the limits do better."
        if decision.optimal
        else "They are the best that a search found. Others might do better.",
    ]
    if decision.cost:
        texts.append(f"The figure includes a cost of {cost}.")
    title = problem.title or "Which holdings to take"
    cautions = cautions_of(problem, decision.remarks, doubt)
    limits = limits_of(problem, decision.result.description)
    return FirstPage(title, "Hold these amounts", texts, "The holdings", limits, cautions, bars)


def cautions_of(
    problem: Problem,
    remarks: Sequence[Remark],
    doubt: Resampling | None,
    decisive: Sequence[Remark] = (),
) -> list[str]:
    """The warnings, as the client is told them.

    Those that are `decisive` for a choice come first, and those on how the input was read last.
    """
    warnings = of_level(remarks, Level.WARNING)
    others = [remark for remark in warnings if replace(remark, members=()) not in decisive]
    others.sort(key=lambda remark: remark in problem.input_remarks)
    texts = [remark.for_the_client() for remark in (*decisive, *others[:MOST_CAUTIONS])]
    if (more := len(others) - MOST_CAUTIONS) > 0:
        texts.append(f"The adviser has {count(more, 'further warning')}.")
    if doubt and doubt.carried:
        texts.append(
            f"Much depends on the worst {doubt.left_out} of the {doubt.scenarios:,} cases in the "
            "data. Another set of cases could give a different answer."
        )
    return [without_folders(problem, text) for text in texts]


def reader_of(problem: Problem) -> str:
    return "the group" if problem.group else "you"


def whose(problem: Problem) -> str:
    return "the members'" if problem.group else "your"


def limits_of(problem: Problem, preferences: Description) -> list[str]:
    return [
        preferences.basis,
        "The possible losses and their chances are taken as given. If they are wrong, so is this.",
        *_least_sure_risk(problem),
    ]


def _least_sure_risk(problem: Problem) -> list[str]:
    """The loss run that leaves the most money in doubt, by one standard error."""
    if not (runs := problem.years and problem.years.past):
        return []
    yearly = {name: run.yearly(problem.risks[name].cap or math.inf) for name, run in runs.items()}
    name, (mean, error) = max(yearly.items(), key=lambda item: item[1][1])
    return [
        f"“{name}” rests on {count(len(runs[name].amounts), 'past claim')}, so its average could "
        f"well be off by {error / mean:.0%}."
    ]
