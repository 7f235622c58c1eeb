"""A result in plain words."""

import math
from functools import partial

from ..amounts import format_amount, size_of_figure
from ..preferences.numerics import SAME_RESULT
from ..problem.problem import Problem
from ..risk.result import Result, remarks_on_the_range
from ..words import count, listing, spoken
from .text import Rows, Summary
from .wording import BAD_YEAR, format_figure, format_risk, meaning


def summarise(result: Result, best: Result | None = None, without: float | None = None) -> Summary:
    """`without` is the risk when the binding answers are left out."""
    problem = result.problem
    loss = result.problem.loss
    shown = partial(format_figure, result.problem)
    words, rows = result.description, {}
    if best is not None and not problem.fully_known:
        rows["Best case"] = f"{format_risk(best)}, under the mildest preferences that fit"
    if result.likeliest_risk is not None:
        rows["Likeliest"] = (
            f"{shown(result.likeliest_risk, result.resolution)}, under the preferences that fit "
            "best"
        )
    if result.sampling_error is not None:
        rows["Sampling error"] = f"{result.sampling_error:.2g} (one standard error)"
    if result.cpt_value is not None and result.cash_equivalent is not None:
        if problem.risk_measure.cash_additive:
            rows["Cash equivalent"] = (
                f"{shown(result.cash_equivalent)}, the sure loss that is as bad"
            )
        rows["CPT value"] = f"{result.cpt_value:.6g}"
    rows["The loss"] = (
        f"{count(len(loss), 'outcome')} from {shown(loss.least)} to {shown(loss.largest)}, "
        f"mean {shown(loss.mean)}"
    )
    if problem.is_simulated:
        rows["The loss"] = (
            f"mean {shown(loss.mean)}, and {shown(loss.quantile(1 / BAD_YEAR))} once in {BAD_YEAR} "
            "years"
        )
    if result.prior:
        rows["Prior"] = result.prior
    if len(result.binding):
        rows["Binding answers"] = listing(result.binding["answer"], 4)
        if without is not None:
            rows["Without those"] = f"the {problem.risk_measure.noun} is {shown(without)}"
    work = (
        f" on {result.solver}, {count(result.solves, 'solve')}" if result.solves else ", no solver"
    )
    rows["Method"] = f"{result.method}{work}, {result.seconds:.2f} s"
    if result.solves or result.gap:
        rows["Solved to"] = _accuracy(result)
    remarks = [remark.labelled() for remark in remarks_on_the_range(result, best)]
    whom = words.whom.format("every" if result.case == "worst" else "the mildest")
    whom += f" ({result.candidate} sets it)" if result.candidate else ""
    parts: list[str | Rows] = [meaning(result, whom)]
    parts.append([("", ""), *rows.items()])
    parts += [_members(result, best), *disagreement(result, best)] if result.members else []
    parts += [*_learnt_weighting(result), *filter(None, [proof_in_words(result)]), *remarks]
    return Summary(f"{title_of(result)}: {format_risk(result)}", parts)


def _members(result: Result, best: Result | None) -> Rows:
    members, problem = result.members.values(), result.problem
    cells = [("Best case", *map(format_risk, best.members.values()))] if best else []
    if None not in (member.likeliest_risk for member in members):
        cells.append(
            (
                "Likeliest",
                *(format_figure(problem, x.likeliest_risk, x.resolution) for x in members),
            )
        )
    cells.append((title_of(result), *map(format_risk, members)))
    counts = ("Answers", *(str(len(member.problem.answers)) for member in result.members.values()))
    return list(zip(("Member", *result.members), counts, *cells, strict=True))


def disagreement(result: Result, best: Result | None) -> list[str]:
    """Which members' ranges lie apart, and whose the confidence is."""
    texts = [f"The figure is that of {result.member}."]
    if best:
        apart = [
            f"{name}'s lies wholly above {spoken(lower)}"
            for name, member in best.members.items()
            if (
                lower := [
                    f"{n}'s" for n, other in result.members.items() if other.risk < member.risk
                ]
            )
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
    if not (problem.group and problem.is_noisy):
        return []
    return [
        f"The {100 * problem.confidence:g}% confidence is each member's, not the group's: the "
        "chance that some member's figure is missed is larger."
    ]


def _accuracy(result: Result) -> str:
    spread = result.problem.loss.trimmed.spread
    if result.gap > max(spread / 1000, 3 * result.resolution):
        lower = format_amount(result.lower, size=size_of_figure(result.lower, spread))
        upper = format_amount(result.upper, size=size_of_figure(result.upper, spread))
        return f"between {lower} and {upper}"
    if not result.gap:
        return "the last digit"
    step = 10.0 ** math.ceil(math.log10(max(result.gap - result.resolution, SAME_RESULT * spread)))
    within = f"within {format_amount(step, result.problem.currency, size=0, digits=1)}"
    return f"{within}, as closely as the search repeats" if result.resolution else within


def _learnt_weighting(result: Result) -> list[Rows]:
    if result.parameters is None:
        return []
    rows = (
        (str(row.Index), f"{row.value:.3g}", f"{row.least:.3g} to {row.most:.3g}")
        for row in result.parameters.itertuples()
    )
    return [[("Weighting", "For this figure", "The answers allow"), *rows]]


def proof_in_words(result: Result) -> str:
    """What a local search leaves unproven."""
    if result.proven != "both" and result.method != "exact":
        return "The bounds are proven for these parameters; the others were searched."
    unproven = result.description.unproven
    return unproven.format("more" if result.case == "worst" else "less")


def title_of(result: Result) -> str:
    measure = "premium" if result.problem.wealth else result.problem.risk_measure.title
    if result.problem.fully_known:
        return measure.capitalize()
    if result.method == "lifted":
        return f"Upper bound on the robust {measure}"
    return f"{'Robust' if result.case == 'worst' else 'Best-case'} {measure}"
