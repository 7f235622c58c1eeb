"""The page for the client, in everyday words. It also ends an interview."""

import math
from dataclasses import dataclass, field, replace

from ..comparisons.comparison import Comparison
from ..comparisons.summary import Words
from ..decisions.decision import DUST, Decision
from ..elicitation.wording import title_of
from ..problem.problem import Problem
from ..results.result import Result
from ..results.summary import all_warnings
from ..results.wording import headline_and_advice, meaning, shown_amount, shown_figure
from ..sets.choose import preference_set
from ..words import in_currency, money, spoken
from .resampling import Resampling

MOST_BARS = 12


@dataclass(frozen=True)
class Bar:
    label: str
    amount: float
    text: str
    stressed: bool = False
    detail: str = ""


@dataclass(frozen=True)
class FirstPage:
    """`meaning` comes before the picture, which is `bars` under a `caption`, and `limits` after."""

    title: str
    headline: str
    meaning: list[str]
    caption: str
    bars: list[Bar]
    limits: list[str] = field(default_factory=list)
    warnings: int = 0

    def place(self, bar: Bar) -> tuple[float, float]:
        """Where a bar starts, and its width, in hundredths of the picture's."""
        amounts = [0.0, *(own.amount for own in self.bars)]
        scale = 100 / (max(amounts) - min(amounts) or 1.0)
        return (min(bar.amount, 0) - min(amounts)) * scale, max(abs(bar.amount) * scale, 0.4)


def of_figure(result: Result, best: Result | None) -> FirstPage:
    problem, (headline, advice) = result.problem, headline_and_advice(result, best)
    paragraphs = [_the_loss(problem), meaning(result, _reader(problem))]
    if advice:
        paragraphs.append(
            f"What is known of {_whose(problem)} attitude to risk leaves a range. {advice}"
        )

    def bar(label: str, amount: float, resolution: float = 0.0) -> Bar:
        return Bar(label, amount, shown_amount(problem, amount, resolution))

    def end(label: str, own: Result) -> Bar:
        return Bar(label, own.risk, shown_figure(own), own is result)

    bars = [bar("Average loss", problem.loss.mean)]
    bars += [end("Low end of the range", best)] if best and advice else []
    if result.likeliest_risk is not None:
        bars.append(bar("Best estimate", result.likeliest_risk, result.resolution))
    bars += [end(f"High end for {name}", own) for name, own in result.members.items()]
    bars.append(end("The figure" if problem.fully_known else "High end of the range", result))
    caption = "The figures beside the average loss"
    cautions = len(all_warnings(result, best))
    return FirstPage(
        title_of(problem), headline, paragraphs, caption, bars, _limits(problem), cautions
    )


def of_choice(found: Comparison) -> FirstPage:
    problem, choice, shown = found.problem, found.choice, Words(found).regret
    meaning = [_the_loss(problem, "Without cover, the")]
    if found.settled:
        meaning.append(
            f"Going by what is known of {_whose(problem)} attitude to risk, no other option is "
            "better."
        )
    else:
        meaning.append(
            f"What is known of {_whose(problem)} attitude to risk does not fully settle the "
            "choice. If "
            f"another option suits {_reader(problem)} better, it is better by at most "
            f"{shown(choice)}. "
            "Any other choice could be wrong by as much or more."
        )
    if others := [
        f"{n} would take “{x.choice}”" for n, x in found.members.items() if x.choice != choice
    ]:
        meaning.append(f"Not everyone agrees: alone, {spoken(others)}.")
    bars = [
        Bar(n, found.verdict.regret(n), shown(n), n == choice, _terms(problem, n))
        for n in found.verdict.shortlist
    ]
    limits = _limits(problem)
    if problem.reference:
        limits.append(f"Gains and losses are counted from having “{problem.reference}”.")
    elif any(own.premium for own in problem.alternatives.values()):
        limits.append(
            "A premium is counted as a loss. Someone who takes being insured for granted may "
            "choose otherwise."
        )
    caption = "How much worse than the best each option could be"
    return FirstPage(
        title_of(problem), f"Take “{choice}”", meaning, caption, bars, limits, len(found.warnings)
    )


def of_holdings(problem: Problem, decision: Decision) -> FirstPage:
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
    own, before, cost = map(decision.shown, (decision.risk, decision.reference.risk, decision.cost))
    texts = [
        f"{meaning(decision.result, _reader(problem))} With {decision.reference_name} the figure "
        f"is {before}, against {own} with these. Lower is better, and below zero means a net gain.",
        "No other holdings within the limits do better."
        if decision.optimal
        else "They are the best that a search found. Others might do better.",
    ]
    if decision.cost:
        texts.append(f"The figure includes a cost of {cost}.")
    title, cautions = problem.title or "Which holdings to take", len(decision.warnings)
    return FirstPage(
        title, "Hold these amounts", texts, "The holdings", bars, _limits(problem), cautions
    )


def with_doubt(page: FirstPage, doubt: Resampling | None) -> FirstPage:
    if not (doubt and doubt.carried):
        return page
    text = (
        f"Much depends on the worst {doubt.left_out} of the {doubt.scenarios:,} cases in the data. "
        "Another set of cases could give a different answer."
    )
    return replace(page, limits=[*page.limits, text])


def _reader(problem: Problem) -> str:
    return "the group" if problem.group else "you"


def _whose(problem: Problem) -> str:
    return "the members'" if problem.group else "your"


def _the_loss(problem: Problem, start: str = "The") -> str:
    loss = problem.loss
    mean, largest = (shown_amount(problem, abs(x)) for x in (loss.mean, loss.largest))
    usual = f"loss is {mean}" if loss.mean >= 0 else f"outcome is a gain of {mean}"
    worst = (
        f"the loss can reach {largest}" if loss.largest > 0 else f"at worst the gain is {largest}"
    )
    return f"{start} average {usual}, and {worst}."


def _terms(problem: Problem, name: str) -> str:
    own = problem.alternatives[name]
    if not own.is_cover:
        return "" if own.given() or name.casefold() == "no cover" else "No cover"
    keys = ("premium", "deductible", "limit")
    parts = [
        f"{k} {in_currency(money(x), problem.currency)}"
        for k in keys
        if 0 < (x := getattr(own, k) or 0) < math.inf
    ]
    parts += [f"pays {own.share:.0%}"] if own.share is not None else []
    text = ", ".join(parts)
    return text[:1].upper() + text[1:]


def _limits(problem: Problem) -> list[str]:
    return [
        preference_set(problem).words.basis,
        "The possible losses and their chances are taken as given. If they are wrong, so is this.",
    ]
