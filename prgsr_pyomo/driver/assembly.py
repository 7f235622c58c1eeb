"""Putting a `Result` together from what a method found."""

import time
from dataclasses import replace
from typing import Any

from ..methods.goal import Found, Goal, Incumbent, Solved
from ..modelling.options import SolveOptions
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import WORST, CashEquivalent
from ..problem.problem import Problem
from ..remarks import Level, distinct, note, of_level, of_members
from ..results import remarks, tables, tails, unasked
from ..results.result import Attained, Result
from ..sets.choose import preference_set
from ..sets.searched import parameter_ranges
from .bootstrap import FEWEST_RESAMPLES, resampled


def attained(found: Found) -> Attained:
    weights = found.incumbent.excess.loss
    return Attained(found.incumbent.v, weights.losses, weights.gains)


def of_group(problem: Problem, members: dict[str, Result]) -> Result:
    """The figure over every member's preferences, which is the most extreme member's."""
    results = list(members.values())
    extreme = max if results[0].case == "worst" else min
    name = extreme(members, key=lambda name: members[name].risk)
    return replace(
        members[name],
        problem=problem,
        members=members,
        member=name,
        priors=tuple(dict.fromkeys(prior for member in results for prior in member.priors)),
        lower=extreme(member.lower for member in results),
        upper=extreme(member.upper for member in results),
        solves=sum(member.solves for member in results),
        seconds=sum(member.seconds for member in results),
        likeliest=None,
        likeliest_risk=None,
        remarks=of_members({name: member.remarks for name, member in members.items()}),
    )


def _sampling_error(goal: Goal, found: Found) -> float:
    form, weights = goal.form, found.incumbent.excess.loss

    def risk(masses: Array) -> float:
        sample = Lottery(form.lottery.losses[masses > 0], masses[masses > 0])
        excess = form.measure.of(sample).under(weights.losses, weights.gains)
        return goal.own_risk(Incumbent(found.incumbent.v, excess))

    return float(
        resampled(form.lottery.masses, risk, form.problem.seed or 0, FEWEST_RESAMPLES).std(ddof=1)
    )


def assemble(solved: Solved, options: SolveOptions, started: float) -> Result:
    goal, found, admissible = solved.goal, solved.found, solved.admissible
    form, problem, worst = goal.form, goal.form.problem, goal.direction == WORST
    lower, upper = sorted(form.in_user_terms(end) for end in (found.primal, found.dual))
    fitting = preference_set(problem)
    said = of_level(problem.remarks, Level.WARNING)
    said += fitting.doubts(form) or fitting.warnings(solved)
    said += found.remarks
    said += unasked.of_figure(solved, upper) if worst else []
    said += remarks.open_gap(goal, found) + tails.of_figure(solved)
    said += form.edits.remarks()
    extra: dict[str, Any] = {}
    if person := fitting.likeliest(solved):
        risk = problem.risk_measure.under(*person.weighting).root(person.v)
        extra |= {"likeliest": person, "likeliest_risk": risk}
    if regions := fitting.regions(form):
        extra["proven"] = "lower" if worst else "upper"
    if regions and problem.ranges:
        table = extra["parameters"] = parameter_ranges(form, regions, solved.position)
        table.insert(0, "value", list(problem.ranges.values(solved.position).values()))
    if admissible is None and form.method != "exact":
        said.append(note(f"With a known value function {form.method} is the exact method."))
    if admissible and admissible.dropped.answers:
        extra["dropped"] = tuple(answer.name for answer in admissible.dropped.answers)
        extra["dropped_proven_fewest"] = admissible.dropped.proven_fewest
    if problem.fully_known or problem.candidates:
        v, weights = found.incumbent.v, found.incumbent.excess.loss
        loss = WeightedLottery(problem.loss, weights.losses, weights.gains)
        equivalent = CashEquivalent(problem.loss).excess(loss).root(v)
        extra |= {"cpt_value": loss.expectation(v), "cash_equivalent": equivalent}
    if problem.reading.support:
        extra["sampling_error"] = _sampling_error(goal, found)
    said += (
        remarks.remarks(goal, found, admissible)
        + fitting.notes(solved)
        + remarks.small_answers(solved)
    )
    return Result(
        problem=problem,
        case="worst" if worst else "best",
        risk=upper if worst else lower,
        lower=lower - solved.resolution,
        upper=upper + solved.resolution,
        resolution=solved.resolution,
        shape=form.axis.shape if admissible else None,
        priors=fitting.priors(form),
        method=form.method if admissible else "exact",
        solver=form.solver.name,
        solves=form.solver.solves,
        path=form.edits.path,
        value_function=tables.value_table(form, found),
        weighting=tables.weighting_table(form, found),
        history=tables.history_table(form, found),
        binding=tables.binding_table(goal, found),
        candidates=solved.candidates,
        remarks=distinct((*said, *form.idle_edits(), *problem.remarks, *form.models_left_out())),
        options=replace(
            options,
            method="exact",
            solver=form.solver.name,
            models=form.models.sources,
            progress=False,
        ),
        incumbent=attained(found),
        seconds=time.perf_counter() - started,
        **extra,
    )
