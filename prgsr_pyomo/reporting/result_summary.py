"""The summary of a `Result`: its figure, what that means, and how it was found."""

import math
from functools import partial

import pandas as pd

from ..amounts import format_amount
from ..preferences.numerics import SAME_RESULT
from ..problem.problem import Problem
from ..remarks import Remark
from ..risk.result import Result, remarks_on_the_range
from ..words import count, join_names, listing
from .digits import format_figure, format_on_scale, format_risk
from .text import NO_HEADER, Part, Proof, Rows, Summary
from .wording import BAD_YEAR, caveat_on_confidence, explain_figure

# The summary names so many of the binding answers.
MAX_BINDING = 4


def summarise_result(
    result: Result, best: Result | None = None, without: float | None = None
) -> Summary:
    """Summarise a result, beside its `best` case if that is given.

    `without` is the risk when the binding answers are left out.
    """
    table = [NO_HEADER, *_other_figures(result, best), *_basis(result, without), *_work(result)]
    parts: list[Part | Proof | Remark] = [explain_figure(result, _whom(result)), table]
    if result.members:
        parts += [_members_table(result, best), _compare_members(result, best)]
    if result.parameters is not None:
        parts.append(_weighting_table(result.parameters))

    unproven = what_is_unproven(result)
    if unproven:
        parts.append(Proof(unproven))
    parts += remarks_on_the_range(result, best)
    return Summary(f"{figure_title(result)}: {format_risk(result)}", parts)


def figure_title(result: Result) -> str:
    """What the result's figure is called, such as "Robust shortfall risk"."""
    problem = result.problem
    measure = "premium" if problem.wealth else problem.risk_measure.title
    if problem.fully_known:
        return measure.capitalize()
    if result.method == "lifted":
        return f"Upper bound on the robust {measure}"
    if result.case == "worst":
        return f"Robust {measure}"
    return f"Best-case {measure}"


def what_is_unproven(result: Result) -> str:
    """A sentence on what a local search leaves open. It is empty if all is proven."""
    if result.proven != "both" and result.method != "exact":
        return "The bounds are proven for these parameters; the others were searched."
    return result.description.unproven.format("more" if result.case == "worst" else "less")


def _whom(result: Result) -> str:
    """The preferences for which the figure holds."""
    whom = result.description.whom.format("every" if result.case == "worst" else "the mildest")
    if result.candidate:
        return f"{whom} ({result.candidate} sets it)"
    return whom


def _other_figures(result: Result, best: Result | None) -> Rows:
    """The rows of the figures that stand beside the result's own."""
    problem = result.problem
    rows: Rows = []
    if best is not None and not problem.fully_known:
        rows.append(("Best case", f"{format_risk(best)}, under the mildest preferences that fit"))
    if result.likeliest_risk is not None:
        likeliest = format_figure(problem, result.likeliest_risk, result.resolution)
        rows.append(("Likeliest", f"{likeliest}, under the preferences that fit best"))
    if result.sampling_error is not None:
        rows.append(("Sampling error", f"{result.sampling_error:.2g} (one standard error)"))

    if result.cpt_value is not None and result.cash_equivalent is not None:
        if problem.risk_measure.cash_additive:
            equivalent = format_figure(problem, result.cash_equivalent)
            rows.append(("Cash equivalent", f"{equivalent}, the sure loss that is as bad"))
        rows.append(("CPT value", f"{result.cpt_value:.6g}"))
    return rows


def _basis(result: Result, risk_without_binding: float | None) -> Rows:
    """The rows on what the figure rests on: the loss, the prior and the binding answers."""
    problem = result.problem
    rows: Rows = [("The loss", _loss_in_brief(problem))]
    if result.prior:
        rows.append(("Prior", result.prior))
    if len(result.binding):
        rows.append(("Binding answers", listing(result.binding["answer"], MAX_BINDING)))
        if risk_without_binding is not None:
            risk = format_figure(problem, risk_without_binding)
            rows.append(("Without those", f"the {problem.risk_measure.noun} is {risk}"))
    return rows


def _loss_in_brief(problem: Problem) -> str:
    loss = problem.loss
    shown = partial(format_figure, problem)
    if problem.is_simulated:
        bad = loss.quantile(1 / BAD_YEAR)
        return f"mean {shown(loss.mean)}, and {shown(bad)} once in {BAD_YEAR} years"
    return (
        f"{count(len(loss), 'outcome')} from {shown(loss.least)} to {shown(loss.largest)}, "
        f"mean {shown(loss.mean)}"
    )


def _work(result: Result) -> Rows:
    """The rows on how the figure was solved for, and how closely."""
    if result.solves:
        method = f"{result.method} on {result.solver}, {count(result.solves, 'solve')}"
    else:
        method = f"{result.method}, no solver"

    rows: Rows = [("Method", f"{method}, {result.seconds:.2f} s")]
    if result.solves or result.gap:
        rows.append(("Solved to", _accuracy(result)))
    return rows


def _accuracy(result: Result) -> str:
    """Both bounds if they are visibly apart, and otherwise their gap as a power of ten."""
    if not result.gap:
        return "the last digit"

    spread = result.problem.loss.trimmed.spread
    if result.gap > max(spread / 1000, 3 * result.resolution):
        lower = format_on_scale(result.lower, spread)
        upper = format_on_scale(result.upper, spread)
        return f"between {lower} and {upper}"

    gap = max(result.gap - result.resolution, SAME_RESULT * spread)
    power_of_ten = 10.0 ** math.ceil(math.log10(gap))
    within = f"within {format_amount(power_of_ten, result.problem.currency, size=0, digits=1)}"
    if result.resolution:
        return f"{within}, as closely as the search repeats"
    return within


def _members_table(result: Result, best: Result | None) -> Rows:
    """A row for each member of a group."""
    members = result.members.values()
    columns = {
        "Member": list(result.members),
        "Answers": [str(len(member.problem.answers)) for member in members],
    }
    if best:
        columns["Best case"] = [format_risk(member) for member in best.members.values()]
    likeliest = [
        format_figure(result.problem, member.likeliest_risk, member.resolution)
        for member in members
        if member.likeliest_risk is not None
    ]
    if len(likeliest) == len(members):
        columns["Likeliest"] = likeliest
    columns[figure_title(result)] = [format_risk(member) for member in members]
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _compare_members(result: Result, best: Result | None) -> str:
    """A paragraph on whose figure it is, and on which members' ranges lie apart."""
    if best is None:
        sentences = [f"The figure is that of {result.member}."]
    else:
        sentences = [
            f"The highest figure is {result.member}'s and the lowest {best.member}'s.",
            _ranges_apart(result, best),
        ]
    return " ".join([*sentences, *caveat_on_confidence(result.problem)])


def _ranges_apart(worst: Result, best: Result) -> str:
    clauses = []
    for name, low_end in best.members.items():
        below = [
            f"{other}'s"
            for other, high_end in worst.members.items()
            if high_end.risk < low_end.risk
        ]
        if below:
            clauses.append(f"{name}'s lies wholly above {join_names(below)}")

    if clauses:
        return f"The members' ranges disagree: {'; '.join(clauses)}."
    return "Their ranges all overlap, so nobody is shown to disagree."


def _weighting_table(parameters: pd.DataFrame) -> Rows:
    """A row for each learnt parameter of the weighting."""
    rows: Rows = [("Weighting", "For this figure", "The answers allow")]
    for row in parameters.itertuples():
        rows.append((str(row.Index), f"{row.value:.3g}", f"{row.least:.3g} to {row.most:.3g}"))
    return rows
