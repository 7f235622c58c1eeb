"""A group's comparison, in which every member's preferences count.

`compare`: from a problem with alternatives to a comparison.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..ambiguity.choose import ambiguity_set
from ..errors import InputError, expect, remarks_kept
from ..formulation.formulation import Formulation
from ..formulation.options import DEFAULT_OPTIONS, SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.measure import CashEquivalent, WeightedLottery
from ..problem.problem import Problem
from ..remarks import Level, Remark, distinct, note, of_level, of_members, warning
from ..risk.assembly import attained, binding_table
from ..risk.caveats import small_answers
from ..risk.find import each_member, formulate
from ..solvers.deadline import time_limited
from ..solvers.instances import warn_of
from ..solvers.progress import progress_bar
from ..solvers.rounding import ROUGH, TOLERANCE
from ..words import listing
from .comparison import Comparison
from .pairs import Lotteries, Pairs, amounts_needed, for_alternatives, other_references
from .regrets import Regrets
from .verdict import Verdict


def of_group(problem: Problem, members: Mapping[str, Comparison]) -> Comparison:
    """Each figure is the most extreme member's."""
    everyone = list(members.values())
    verdict = Verdict([member.verdict.people[0] for member in everyone])
    verdict.solve_for_the_summary()
    likeliest = {member.likeliest for member in everyone}
    remarks = of_members({name: (*x.remarks, *_elsewhere(x)) for name, x in members.items()})
    told = {remark for member in everyone for remark in member.remarks}
    remarks += tuple(doubt for doubt in verdict.doubts if doubt not in told)
    return replace(
        everyone[0],
        problem=problem,
        verdict=verdict,
        likeliest=likeliest.pop() if len(likeliest) == 1 else None,
        other_choices={},
        dropped=tuple(f"{x} of {name}" for name, member in members.items() for x in member.dropped),
        binding=(),
        incumbent=None,
        members=members,
        priors=tuple(dict.fromkeys(prior for member in everyone for prior in member.priors)),
        solves=sum(member.solves for member in everyone),
        seconds=sum(member.seconds for member in everyone),
        remarks=distinct(remarks),
    )


def _elsewhere(member: Comparison) -> list[Remark]:
    return [
        note(
            f"Counted from {'zero' if point is None else repr(point)}, their own choice would be "
            f"{choice!r}."
        )
        for point, choice in member.other_choices.items()
    ]


# The choice from another reference point is found on summaries of this many outcomes.
MAX_OUTCOMES = 2000


def compare(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Comparison:
    """Say which of the problem's alternatives to take: the one with the least regret.

    Parameters
    ----------
    problem : Problem
        With two or more `alternatives`.
    solver, options, models, global_solver, progress, time_limit
        As for `solve`.
    tolerance : float
        A share of the amounts at stake: the premiums and the mean loss.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> offers = {"none": {}, "full": {"premium": 30}}
    >>> problem = pr.Problem([0, 0, 0, 100], value={"family": "power"}, alternatives=offers)
    >>> pr.compare(problem).regret
    {'none': 0.0, 'full': 5.0}
    """
    solve_options = SolveOptions(
        solver=solver,
        solver_options=options,
        models=models,
        tolerance=tolerance,
        global_solver=global_solver,
        time_limit=time_limit,
        progress=progress,
    )
    comparison = run_comparison(problem, solve_options)
    warn_of(comparison.warnings, stacklevel=2)
    return comparison


def verdict_of(formulation: Formulation, options: SolveOptions = DEFAULT_OPTIONS) -> Verdict:
    """The one way to a choice, for `compare`, the interview and the report."""
    return Verdict([Pairs.of(formulation, options.tolerance, options.global_solver_name)])


def run_comparison(problem: Problem, options: SolveOptions = DEFAULT_OPTIONS) -> Comparison:
    """The same as `compare`, with its warnings in the result but not raised."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")

    def one(member: Problem) -> Comparison:
        with remarks_kept(member.input_remarks):
            return _for_one(formulate(member, options), options)

    with time_limited(options.time_limit):
        return of_group(problem, each_member(problem, one)) if problem.group else one(problem)


def _for_one(formulation: Formulation, options: SolveOptions) -> Comparison:
    started, problem, ambiguity = (
        time.perf_counter(),
        formulation.problem,
        ambiguity_set(formulation.problem),
    )
    verdict = verdict_of(formulation, options)
    pairs = verdict.people[0]
    with progress_bar(options.progress, bar_format="Comparing: {n} solves in {elapsed}") as bar:
        formulation.solver.on_solve = bar.update
        choice = verdict.choice
        verdict.solve_for_the_summary()
        first, solved = pairs.any_solve(), verdict.solved(choice, verdict.rival)
        likeliest = _likeliest(verdict)
        elsewhere, untried = _choices_elsewhere(verdict)
    formulation.solver.on_solve, admissible = None, first.admissible
    remarks = of_level([*problem.remarks, *problem.offers.remarks], Level.WARNING)
    remarks += verdict.doubts
    remarks += ambiguity.doubts(first.goal.formulation) or ambiguity.warnings(first)
    remarks += untried
    for each in pairs.solves:
        remarks += each.bounds.remarks
    remarks += _open_gaps(verdict)
    remarks += [
        *first.goal.formulation.edits.remarks(),
        *verdict.far_losses,
        *formulation.idle_edits(),
    ]
    remarks += [*ambiguity.notes(first), *small_answers(first)]
    remarks += [*problem.remarks, *problem.offers.remarks, *formulation.models_left_out()]
    if draws := problem.reading.draws:
        what = "simulated years" if problem.is_simulated else "draws"
        sample = f"The loss is a sample of {draws:,} {what}."
        remarks.append(note(sample, "Another `seed` shows its error."))
    return Comparison(
        problem=problem,
        verdict=verdict,
        likeliest=likeliest,
        other_choices=elsewhere,
        proven="lower" if problem.needs_local_search else "both",
        dropped=tuple(a.name for a in admissible.dropped.answers) if admissible else (),
        binding=tuple(binding_table(solved.goal, solved.bounds)["answer"]) if solved else (),
        solver=formulation.solver.name,
        solves=formulation.solver.solves,
        incumbent=attained(solved.bounds) if solved else None,
        shape=first.goal.formulation.axis.shape if admissible else None,
        priors=ambiguity.priors(first.goal.formulation),
        seconds=time.perf_counter() - started,
        remarks=distinct(remarks),
    )


def least_regret_among(
    problem: Problem, options: SolveOptions, lotteries: Lotteries, first: str
) -> str:
    """The choice if the alternatives had these losses, within their own. `first` wins a tie."""
    formulations = [
        for_alternatives(formulate(member, options))[0]
        for member in (problem.members or {"": problem}).values()
    ]
    return _rough_choice(formulations, lotteries, first)


def _rough_choice(formulations: list[Formulation], lotteries: Lotteries, first: str) -> str:
    names = sorted(lotteries, key=lambda name: name != first)
    summaries = {name: lotteries[name].summarised(MAX_OUTCOMES) for name in names}
    people = [Pairs(formulation, summaries, ROUGH / 10) for formulation in formulations]
    return Regrets(people, names, first_wins=True).choice


def _likeliest(verdict: Verdict) -> str | None:
    """The choice of preferences that are kept in the range of the choice's closest figure."""
    if verdict.misfits:  # the best fit then says little of the person
        return None
    (pairs,), choice = verdict.people, verdict.choice
    solves = (verdict.solved(choice, other) for other in (verdict.rival, *verdict.shortlist))
    solved = next(filter(None, solves), None)
    if not (person := solved and ambiguity_set(pairs.formulation.problem).likeliest(solved)):
        return None

    def value(name: str) -> float:
        return WeightedLottery(pairs.lotteries[name], *person.weighting).expectation(person.v)

    ranked = sorted(verdict.names, key=value)
    return next(name for name in ranked if name == choice or not verdict.beaten_by(name))


def _choices_elsewhere(verdict: Verdict) -> tuple[dict[str | None, str], list[Remark]]:
    """The choice from each other reference point where it differs, and notes on any not tried."""
    formulation, choice, untried = verdict.people[0].formulation, verdict.choice, []
    problem, found = formulation.problem, dict[str | None, str]()
    is_asked = not problem.known
    for reference, _ in other_references(problem):
        counted = problem.offers.counted_from(reference)
        lotteries = {name: counted[name].summarised(MAX_OUTCOMES) for name in verdict.names}
        other, needed = formulation, partial(amounts_needed, list(lotteries.values()), tight=True)
        if is_asked and not formulation.axis.holds(np.array(needed(False))).all():
            other = formulation.on_domain(
                measure=CashEquivalent(lotteries[choice]), also_needed=needed
            )
        try:
            best = _rough_choice([other], lotteries, choice)
        except InputError as error:
            untried.append(note(f"The choice was not tried from {reference or 'zero'!r}: {error}"))
            continue
        found |= {reference: best} if best != choice else {}
    return found, untried


def _open_gaps(verdict: Verdict) -> list[Remark]:
    reasons = (solved.bounds.why_apart for solved in verdict.people[0].solves)
    if not (why := next(filter(None, reasons), None)):
        return []
    names, choice, tolerance = verdict.shortlist, verdict.choice, verdict.tolerance
    bounds = {(a, b): verdict.needs(a, b) for a in names for b in names}
    apart = [
        f"{a} against {b} ({low:.6g} to {high:.6g})"
        for (a, b), (high, low) in sorted(bounds.items(), key=lambda item: item[1][1] - item[1][0])
        if high - low > tolerance
    ]
    least = verdict.regret(choice) - tolerance
    rivals = [a for a in names[1:] if max(bounds[a, b][1] for b in names) < least]
    effect = "They do not change the choice."
    if rivals:
        effect = f"With closer bounds the choice might be {' or '.join(rivals)}."
    such = f", such as what these need: {listing(apart, 3)}" if apart else ""
    return [
        warning(
            f"Some figures are the cautious one of two proven bounds that are still apart{such}.",
            f"{effect} {why[0].upper()}{why[1:]}",
        )
    ]
