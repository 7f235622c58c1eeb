"""The page for the client, in everyday words. It also ends an interview."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..comparisons.summary import shown_cautiously
from ..decisions.decision import DUST, Decision
from ..elicitation.wording import money, title_of
from ..problem.problem import Problem
from ..results.result import Result
from ..results.summary import all_warnings, count, in_currency, shown_amount, spoken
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
    problem, you = result.problem, _reader(result.problem)
    high, low = (shown_amount(problem, own.risk) for own in (result, best or result))
    span = high if low == high else f"{low} to {high}"
    span = span if best or problem.fully_known else f"at most {high}"
    if problem.measure == "cash-equivalent":
        headline = f"This risk is as bad as a sure loss of {span}"
        meaning = (
            f"The figure in the heading is the most that {you} would pay to be rid of the risk."
        )
        advice = f"Full cover is worth buying below {low}, and not above {high}."
        if min(result.risk, (best or result).risk) < 0:
            advice = f"To be on the safe side, use {high}."
        if max(result.risk, (best or result).risk) < 0:
            least, most = (shown_amount(problem, -own.risk) for own in (result, best or result))
            gain = least if least == most else f"{least} to {most}"
            gain = gain if best or problem.fully_known else f"at least {gain}"
            headline = f"This risk is as good as a sure gain of {gain}"
            meaning = f"The figure in the heading is the least that {you} would take to give it up."
            advice = f"To be on the safe side, count on {least}."
    elif problem.wealth:
        headline = f"Ask {span} to take on this risk"
        meaning = f"With that payment, {you} would be no worse off than without the risk."
        advice = f"To be on the safe side, ask {high}."
    else:
        headline = f"Set aside {span} against this risk"
        meaning = (
            f"With that much cash behind it, {you} would find the risk acceptable. It is not the "
            "price to pay for insurance, and the loss itself can be larger."
            if result.risk < problem.loss.largest
            else f"With that much cash behind it, {you} would find the risk acceptable. The upper "
            "figure is simply the largest possible loss."
        )
        advice = f"To be on the safe side, use {high}."
    paragraphs = [_the_loss(problem), meaning]
    if low != high:
        paragraphs.append(
            f"What is known of {_whose(problem)} attitude to risk leaves a range. {advice}"
        )
    if min(result.risk, (best or result).risk) < 0:
        paragraphs.append(f"A figure below zero means that {you} would pay to take the risk on.")

    def bar(label: str, amount: float, stressed: bool = False) -> Bar:
        return Bar(label, amount, shown_amount(problem, amount), stressed)

    bars = [bar("Average loss", problem.loss.mean)]
    bars += [bar("Low end of the range", best.risk)] if best and low != high else []
    bars += (
        [bar("Best estimate", result.likeliest_risk)] if result.likeliest_risk is not None else []
    )
    bars += [bar(f"High end for {name}", own.risk) for name, own in result.members.items()]
    bars.append(bar("High end of the range" if span != high else "The figure", result.risk, True))
    caption = "The figures beside the average loss"
    cautions = len(all_warnings(result, best))
    return FirstPage(
        title_of(problem), headline, paragraphs, caption, bars, _limits(problem), cautions
    )


def of_choice(
    problem: Problem,
    choice: str,
    regret: Mapping[str, float],
    tolerance: float,
    own_choices: Mapping[str, str] | None = None,
    warnings: int = 0,
) -> FirstPage:
    """`own_choices` are those of a group's members."""

    def shown(name: str) -> str:
        return shown_cautiously(problem, tolerance, regret[name], math.ceil)

    meaning = [_the_loss(problem, "Without cover, the")]
    if regret[choice] <= tolerance:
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
    if others := [f"{n} would take “{c}”" for n, c in (own_choices or {}).items() if c != choice]:
        meaning.append(f"Not everyone agrees: alone, {spoken(others)}.")
    names = sorted(regret, key=lambda name: (name != choice, regret[name]))[:MOST_BARS]
    bars = [Bar(n, regret[n], shown(n), n == choice, _terms(problem, n)) for n in names]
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
        title_of(problem), f"Take “{choice}”", meaning, caption, bars, limits, warnings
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
    what = "need at most {} of cash behind them"
    if problem.measure == "cash-equivalent":
        what = "are no worse than a sure loss of {}"
    if decision.risk < 0:
        what = "have a figure of {}: they " + (
            "are at least as good as a sure gain of that size"
            if problem.measure == "cash-equivalent"
            else "would still be acceptable after giving up that much"
        )
    meaning = [
        f"These holdings {what.format(own)}. With {decision.reference_name} the figure is "
        f"{before}. "
        "Lower is better, and below zero means a net gain.",
        "No other holdings within the limits do better."
        if decision.optimal
        else "They are the best that a search found. Others might do better.",
    ]
    if decision.cost:
        meaning.append(f"The figure includes a cost of {cost}.")
    title, cautions = problem.title or "Which holdings to take", len(decision.warnings)
    return FirstPage(
        title, "Hold these amounts", meaning, "The holdings", bars, _limits(problem), cautions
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
    answers = count(len(problem.answers), "answer")
    source = f"{answers} from {spoken(problem.group)}" if problem.group else answers
    if problem.known:
        basis = "This rests on an attitude to risk that was given, and not found by asking."
    elif not problem.answers:
        basis = "No questions have been answered yet, so this is not specific to anyone."
    elif problem.conflicts == "noise":
        each = " for each member, which is less for all of them together" * bool(problem.group)
        like = ", and on how other people have answered such questions" * bool(problem.prior)
        basis = (
            f"This rests on {source}{like}. It allows for slips, and is meant to be right "
            f"{100 * problem.confidence:g} times in 100{each}."
        )
    else:
        basis = f"This rests on {source}, and assumes that those used hold no mistake."
    return [
        basis,
        "The possible losses and their chances are taken as given. If they are wrong, so is this.",
    ]
