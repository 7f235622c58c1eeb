"""A result in plain words."""

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from html import escape

import numpy as np

from ..errors import listing
from ..precision import SAME_RESULT
from ..problem.problem import Problem
from .facts import Facts

WIDTH = 88
Rows = list[tuple[str, ...]]
PLURALS = {"choice": "choices", "price": "prices", "cash equivalent": "cash equivalents"}


def amount(value: float, size: float, digits: int = 4) -> str:
    """An amount with the digits that matter for a loss whose range is `size`."""
    if not math.isfinite(value):
        return str(value)
    reference = min(size or abs(value), abs(value) if abs(value) > size / 1000 else size) or 1.0
    decimals = max(digits - 1 - math.floor(math.log10(reference)), 0)
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def rough_amount(value: float, size: float, rounded: Callable[[float], float] = round) -> str:
    """An amount to about a thousandth of `size`, for a figure that was not solved more closely."""
    power = math.floor(math.log10(size or abs(value) or 1.0)) - 3
    return f"{rounded(round(value / 10.0**power, 6)) * 10.0**power + 0.0:,.{max(-power, 0)}f}"


def in_currency(number: str, currency: str) -> str:
    """A sign stands before the digits, and a name or a code after them."""
    if not currency or currency[-1].isalpha() or currency.endswith("."):
        return f"{number} {currency}".strip()
    return f"{'-' * number.startswith('-')}{currency}{number.removeprefix('-')}"


def count(number: int, thing: str, plural: str = "") -> str:
    return f"{number:,} {thing if number == 1 else plural or thing + 's'}"


def answers_in_words(problem: Problem) -> str:
    counts = Counter(answer.kind for answer in problem.answers)
    parts = [count(counts[kind], kind, plural) for kind, plural in PLURALS.items() if counts[kind]]
    return spoken(parts) or "no answers"


def figure_name(problem: Problem) -> str:
    """What a sentence calls the problem's measure."""
    return "risk" if problem.measure == "shortfall" else problem.risk_measure.title


def wrapped(text: str) -> str:
    return "\n".join(
        textwrap.fill(line, WIDTH, break_on_hyphens=False) for line in text.split("\n")
    )


def all_warnings(result: Facts, best: Facts | None) -> list[str]:
    """The warnings of both cases, each once."""
    return list(dict.fromkeys(result.warnings + (best.warnings if best else ())))


def shown_amount(problem: Problem, value: float) -> str:
    """The one way in which a figure is written, in text and in plots."""
    return in_currency(amount(value, problem.loss.spread), problem.currency)


def spoken(names: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


@dataclass(frozen=True)
class Summary:
    """A headline, and then paragraphs and tables.

    A table's first row is its header, if not blank.
    """

    headline: str
    parts: Sequence[str | Rows]

    def __str__(self) -> str:
        return "\n\n".join([self.headline, *map(self._text, self.parts)])

    @staticmethod
    def _text(part: str | Rows) -> str:
        if isinstance(part, str):
            return wrapped(part)
        if any(part[0]):
            return aligned(part)
        return "\n".join(f"  {name:<17}{text}" for name, text in part[1:])

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            first, *rest = map(escape, cells)
            return f"<tr><th>{first}</th>{''.join(f'<{tag}>{x}</{tag}>' for x in rest)}</tr>"

        def block(part: str | Rows) -> str:
            if isinstance(part, str):
                return f"<p>{escape(part)}</p>"
            head = f"<thead>{row(part[0], 'th')}</thead>" * any(part[0])
            return f"<table>{head}<tbody>{''.join(row(x, 'td') for x in part[1:])}</tbody></table>"

        # The class keeps a notebook from reading two dollar signs as mathematics.
        start = (
            f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(self.headline)}</strong>'
        )
        return f"{start}{''.join(map(block, self.parts))}</div>"


def summarise(result: Facts, best: Facts | None = None, without: float | None = None) -> Summary:
    """`without` is the risk when the binding answers are left out."""
    problem, loss, shown = (
        result.problem,
        result.problem.loss,
        partial(shown_amount, result.problem),
    )
    rows = {}
    if best is not None and not problem.fully_known:
        rows["Best case"] = f"{shown(best.risk)}, under the mildest preferences that fit"
    if result.likeliest_risk is not None:
        rows["Likeliest"] = f"{shown(result.likeliest_risk)}, under the preferences that fit best"
    if result.sampling_error is not None:
        rows["Sampling error"] = f"{result.sampling_error:.2g} (one standard error)"
    if result.cpt_value is not None and result.cash_equivalent is not None:
        if problem.measure == "shortfall":
            rows["Cash equivalent"] = (
                f"{shown(result.cash_equivalent)}, the sure loss that is as bad"
            )
        rows["CPT value"] = f"{result.cpt_value:.6g}"
    rows["The loss"] = (
        f"{count(len(loss), 'outcome')} from {shown(loss.least)} to {shown(loss.largest)}, "
        f"mean {shown(loss.mean)}"
    )
    if len(result.binding):
        rows["Binding answers"] = listing(result.binding["answer"], 4)
        if without is not None:
            rows["Without those"] = f"the {figure_name(problem)} is {shown(without)}"
    work = (
        f" on {result.solver}, {count(result.solves, 'solve')}" if result.solves else ", no solver"
    )
    rows["Method"] = f"{result.method}{work}, {result.seconds:.2f} s"
    if result.solves or result.gap:
        rows["Solved to"] = _accuracy(result) + ", for the weighting below" * bool(problem.ranges)
    remarks = [f"Warning: {text}" for text in all_warnings(result, best)]
    remarks += [f"Note: {text}" for text in result.notes]
    parts: list[str | Rows] = [_meaning(result, shown(abs(result.risk)))]
    parts.append([("", ""), *rows.items()])
    parts += [_members(result, best), *disagreement(result, best)] if result.members else []
    parts += [*_learnt_weighting(result), *filter(None, [proof_in_words(result)]), *remarks]
    return Summary(f"{title_of(result)}: {shown(result.risk)}", parts)


def _members(result: Facts, best: Facts | None) -> Rows:
    columns = {
        "Best case": [own.risk for own in best.members.values()] if best else [None],
        "Likeliest": [own.likeliest_risk for own in result.members.values()],
        title_of(result): [own.risk for own in result.members.values()],
    }
    cells = [
        (name, *(shown_amount(result.problem, x or 0.0) for x in own))
        for name, own in columns.items()
        if None not in own
    ]
    counts = ("Answers", *(str(len(own.problem.answers)) for own in result.members.values()))
    return list(zip(("Member", *result.members), counts, *cells, strict=True))


def disagreement(result: Facts, best: Facts | None) -> list[str]:
    """Which members' ranges lie apart, and whose the confidence is."""
    texts = [f"The figure is that of {result.member}."]
    if best:
        apart = [
            f"{name}'s lies wholly above {spoken(lower)}"
            for name, own in best.members.items()
            if (lower := [f"{n}'s" for n, other in result.members.items() if other.risk < own.risk])
        ]
        texts = [
            f"The highest figure is {result.member}'s and the lowest {best.member}'s. "
            + (
                f"The members' ranges disagree: {'; '.join(apart)}."
                if apart
                else "Their ranges all overlap, so nobody is shown to disagree."
            )
        ]
    return [" ".join([*texts, *whose_confidence(result.problem)])]


def whose_confidence(problem: Problem) -> list[str]:
    if not (problem.group and problem.conflicts == "noise"):
        return []
    return [
        f"The {100 * problem.confidence:g}% confidence is each member's, not the group's: the "
        "chance that some member's figure is missed is larger."
    ]


def _accuracy(result: Facts) -> str:
    spread = result.problem.loss.spread
    if result.gap > spread / 1000:
        return f"between {amount(result.lower, spread)} and {amount(result.upper, spread)}"
    if not result.gap:
        return "the last digit"
    step = 10.0 ** math.ceil(math.log10(max(result.gap, SAME_RESULT * spread)))
    return f"within {in_currency(amount(step, step, 1), result.problem.currency)}"


def _learnt_weighting(result: Facts) -> list[Rows]:
    if result.parameters is None:
        return []
    rows = (
        (str(row.Index), f"{row.value:.3g}", f"{row.least:.3g} to {row.most:.3g}")
        for row in result.parameters.itertuples()
    )
    return [[("Weighting", "For this figure", "The answers allow"), *rows]]


def proof_in_words(result: Facts) -> str:
    """What a local search leaves unproven."""
    other = "more" if result.case == "worst" else "less"
    if result.proven == "both":
        return ""
    if result.method != "exact":
        return "The bounds are proven for these parameters; the others were searched."
    if result.parameters is None or result.problem.prior:
        return (
            "Preferences that fit attain this figure. A search found none that need "
            f"{other} cash, but it is not proven that none exist."
        )
    proof = (
        "This figure is proven for the weighting above, which fits. A search found no weighting "
        f"that needs {other} cash, but it is not proven that none exists."
    )
    whole = np.allclose(
        result.parameters[["least", "most"]], list(result.problem.ranges.bounds.values())
    )
    if whole and result.problem.answers:
        proof += " Answers often narrow the risk without narrowing the parameters."
    return proof


def title_of(result: Facts) -> str:
    measure = "premium" if result.problem.wealth else result.problem.risk_measure.title
    if result.problem.fully_known:
        return measure.capitalize()
    if result.method == "lifted":
        return f"Upper bound on the robust {measure}"
    return f"{'Robust' if result.case == 'worst' else 'Best-case'} {measure}"


def _meaning(result: Facts, cash: str) -> str:
    problem = result.problem
    some = "every" if result.case == "worst" else "the mildest"
    if problem.fully_known:
        who = "these preferences"
    elif problem.candidates:
        who = f"{some} candidate that fits {answers_in_words(problem)} ({result.candidate} sets it)"
    elif problem.value.known:
        who = f"this value function under {some} weighting that fits"
    else:
        who = f"{some} preference that fits the {answers_in_words(problem)}"
        who = who if problem.answers else f"{some} preference of the given shape"
        who += " that the prior allows" * bool(problem.prior and not problem.answers)
        if problem.group:
            who = f"{some} preference that fits the answers of {spoken(problem.group, 'or')}"
        if problem.conflicts == "noise" and problem.answers:
            who += f" at {100 * problem.confidence:g}% confidence"
    if problem.measure == "cash-equivalent":
        how = (
            "worth the same as" if problem.fully_known or result.case == "best" else "no worse than"
        )
        sure = f"a sure {'gain' if result.risk < 0 else 'loss'} of {cash}"
        return f"To {who}, this prospect is {how} {sure}."
    if problem.wealth:
        return (
            f"At a wealth of {problem.wealth:g}, a premium of {'-' * (result.risk < 0)}{cash} "
            f"makes taking on this loss acceptable to {who}."
        )
    if result.risk < 0:
        return (
            f"This prospect is a net gain: after paying {cash} for it, it is acceptable to {who}."
        )
    units = "" if problem.currency else ", in the units of the loss,"
    return f"Cash of {cash}{units} makes this loss acceptable to {who}."


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table of text, with its first column to the left and the others to the right."""
    first, *widths = (max(map(len, cells)) for cells in zip(*rows, strict=True))
    lines = (("", name.ljust(first), *map(str.rjust, cells, widths)) for name, *cells in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)
