"""A result in plain words."""

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import listing
from ..precision import SAME_RESULT
from ..problem.problem import Problem
from .facts import Facts

WIDTH = 88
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
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:]))) or "no answers"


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


def summarise(result: Facts, best: Facts | None = None, without: float | None = None) -> str:
    """`without` is the risk when the binding answers are left out."""
    problem, loss = result.problem, result.problem.loss

    def shown(value: float, digits: int = 4) -> str:
        return in_currency(amount(value, loss.spread, digits), problem.currency)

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
    parts = [
        f"{_title(result)}: {shown(result.risk)}",
        wrapped(_meaning(result, shown(abs(result.risk)))),
        "\n".join(f"  {name:<17}{text}" for name, text in rows.items()),
        *_learnt_weighting(result),
        *map(wrapped, remarks),
    ]
    return "\n\n".join(parts)


def _accuracy(result: Facts) -> str:
    spread = result.problem.loss.spread
    if result.gap > spread / 1000:
        return f"between {amount(result.lower, spread)} and {amount(result.upper, spread)}"
    if not result.gap:
        return "the last digit"
    step = 10.0 ** math.ceil(math.log10(max(result.gap, SAME_RESULT * spread)))
    return f"within {in_currency(amount(step, step, 1), result.problem.currency)}"


def _learnt_weighting(result: Facts) -> list[str]:
    if result.parameters is None:
        return []
    lines = [f"  {'Weighting':<17}{'For this figure':<18}The answers allow"]
    lines += [
        f"  {row.Index:<17}{row.value:<18.3g}{row.least:.3g} to {row.most:.3g}"
        for row in result.parameters.itertuples()
    ]
    other = "more" if result.case == "worst" else "less"
    proof = (
        "This figure is proven for the weighting above, which fits. A search found no weighting "
        f"that needs {other} cash, but it is not proven that none exists."
    )
    if result.method != "exact":
        proof = "The bounds are proven for these parameters; the others were searched."
    whole = np.allclose(
        result.parameters[["least", "most"]], list(result.problem.ranges.bounds.values())
    )
    if whole and result.problem.answers:
        proof += " Answers often narrow the risk without narrowing the parameters."
    return ["\n".join(lines), wrapped(proof)]


def _title(result: Facts) -> str:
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
        if problem.conflicts == "noise" and problem.answers:
            who += f" at {problem.confidence:.0%} confidence"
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
