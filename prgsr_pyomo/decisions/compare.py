"""`compare`: from a problem with alternatives to the `Comparison` of them.

The work is done in layers. pairs.py solves for what one alternative needs against another,
regrets.py finds the least regret from that, and verdict.py adds the capacity and the doubts. This
file gathers their results and remarks, for one person or for a group.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.goal import Solution
from ..errors import InputError, attach_remarks_to_errors, expect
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
from .pairs import Lotteries, PairSolver, amounts_needed, formulate_comparison, other_references
from .regrets import Regrets
from .verdict import Verdict

# A rough choice, such as that from another reference point, sums up each loss in so many outcomes.
MAX_ROUGH_OUTCOMES = 2000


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


def run_comparison(problem: Problem, options: SolveOptions = DEFAULT_OPTIONS) -> Comparison:
    """Do the work of `compare`. The warnings are in the result, but are not raised."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")

    def compare_alone(member: Problem) -> Comparison:
        with attach_remarks_to_errors(member.input_remarks):
            return _compare_for_one_person(formulate(member, options), options)

    with time_limited(options.time_limit):
        if problem.group:
            return _combine_members(problem, each_member(problem, compare_alone))
        return compare_alone(problem)


def reach_verdict(formulation: Formulation, options: SolveOptions = DEFAULT_OPTIONS) -> Verdict:
    """One person's verdict. It is the one way to a choice, for `compare` and the interview."""
    return Verdict([pair_solver(formulation, options)])


def pair_solver(formulation: Formulation, options: SolveOptions) -> PairSolver:
    formulation, lotteries = formulate_comparison(formulation)
    return PairSolver(formulation, lotteries, options.tolerance, options.global_solver_name)


def remarks_on_verdict(verdict: Verdict, member: PairSolver) -> list[Remark]:
    """The remarks on one member's input, ambiguity set, solves and models, and on the choice."""
    first = member.first_solution()
    return [
        *_warnings(member.formulation.problem, verdict, first),
        *_remarks_of_solves(verdict, member),
        *_remarks_on_the_model(verdict, first),
    ]


def least_regret_among(
    problem: Problem, options: SolveOptions, lotteries: Lotteries, tie_winner: str
) -> str:
    """The rough choice if the alternatives had these losses, which must lie within their own."""
    formulations = []
    for member in problem.members.values() or [problem]:
        formulation, _ = formulate_comparison(formulate(member, options))
        formulations.append(formulation)
    return _rough_choice(formulations, lotteries, tie_winner)


def _compare_for_one_person(formulation: Formulation, options: SolveOptions) -> Comparison:
    started = time.perf_counter()
    problem = formulation.problem
    verdict = reach_verdict(formulation, options)

    with progress_bar(options.progress, bar_format="Comparing: {n} solves in {elapsed}") as bar:
        formulation.solver.on_solve = bar.update
        verdict.solve_for_the_summary()
        first = verdict.members[0].first_solution()
        against_rival = verdict.solution(verdict.choice, verdict.rival)
        likeliest = _likeliest_choice(verdict)
        other_choices, untried_references = _choices_from_other_references(verdict)
    formulation.solver.on_solve = None

    remarks = untried_references + remarks_on_verdict(verdict, verdict.members[0])

    dropped: tuple[str, ...] = ()
    shape = None
    if first.admissible:
        dropped = tuple(answer.name for answer in first.admissible.dropped.answers)
        shape = first.goal.formulation.axis.shape

    binding: tuple[str, ...] = ()
    incumbent = None
    if against_rival:
        binding = tuple(binding_table(against_rival.goal, against_rival.bounds)["answer"])
        incumbent = attained(against_rival.bounds)

    return Comparison(
        problem=problem,
        verdict=verdict,
        likeliest=likeliest,
        other_choices=other_choices,
        proven="lower" if problem.needs_local_search else "both",
        dropped=dropped,
        binding=binding,
        solver=formulation.solver.name,
        solves=formulation.solver.solves,
        incumbent=incumbent,
        shape=shape,
        priors=ambiguity_set(problem).priors(first.goal.formulation),
        seconds=time.perf_counter() - started,
        remarks=distinct(remarks),
    )


def _likeliest_choice(verdict: Verdict) -> str | None:
    """The best alternative for the likeliest preferences, among those that are not ruled out.

    Those preferences come from the solve against the closest rival, so they lie within its range.
    """
    if verdict.misfits:  # the best fit then says little of the person
        return None

    for other in (verdict.rival, *verdict.shortlist):
        solution = verdict.solution(verdict.choice, other)
        if solution:
            break
    else:
        return None

    (member,) = verdict.members
    preferences = ambiguity_set(member.formulation.problem).likeliest(solution)
    if preferences is None:
        return None

    def cpt_value(name: str) -> float:
        loss = WeightedLottery(member.lotteries[name], *preferences.weighting)
        return loss.expectation(preferences.v)

    ranked = sorted(verdict.names, key=cpt_value)
    return next(name for name in ranked if name == verdict.choice or not verdict.beaten_by(name))


def _choices_from_other_references(verdict: Verdict) -> tuple[dict[str | None, str], list[Remark]]:
    """The choice from each other reference point where it differs, and notes on any not tried."""
    formulation = verdict.members[0].formulation
    problem = formulation.problem
    choices = {}
    notes = []
    for reference in other_references(problem):
        losses = problem.offers.counted_from(reference)
        lotteries = {name: losses[name].summarised(MAX_ROUGH_OUTCOMES) for name in verdict.names}
        widened = _on_domain_for(formulation, lotteries, verdict.choice)
        try:
            choice = _rough_choice([widened], lotteries, verdict.choice)
        except InputError as error:
            point = reference or "zero"
            notes.append(note(f"The choice was not tried from {point!r}: {error}"))
            continue
        if choice != verdict.choice:
            choices[reference] = choice
    return choices, notes


def _on_domain_for(formulation: Formulation, lotteries: Lotteries, choice: str) -> Formulation:
    """The formulation, on another domain if its own does not hold every pair of these losses."""
    needed = partial(amounts_needed, list(lotteries.values()), tight=True)
    if formulation.problem.known or formulation.axis.holds(np.array(needed(is_core=False))).all():
        return formulation
    return formulation.on_domain(measure=CashEquivalent(lotteries[choice]), also_needed=needed)


def _rough_choice(formulations: list[Formulation], lotteries: Lotteries, tie_winner: str) -> str:
    """The least regret among summaries of these losses, with one formulation for each member."""
    names = sorted(lotteries, key=lambda name: name != tie_winner)
    summaries = {name: lotteries[name].summarised(MAX_ROUGH_OUTCOMES) for name in names}
    members = [PairSolver(formulation, summaries, ROUGH / 10) for formulation in formulations]
    return Regrets(members, names, first_wins=True).choice


def _warnings(problem: Problem, verdict: Verdict, first: Solution) -> list[Remark]:
    """The warnings on the input, on the choice and on the ambiguity set, in that order."""
    ambiguity = ambiguity_set(problem)
    warnings = of_level([*problem.remarks, *problem.offers.remarks], Level.WARNING)
    warnings += verdict.doubts
    warnings += ambiguity.doubts(first.goal.formulation) or ambiguity.warnings(first)
    return warnings


def _remarks_of_solves(verdict: Verdict, member: PairSolver) -> list[Remark]:
    """What each solve had to say, and a warning if the bounds of any are still apart."""
    remarks: list[Remark] = []
    for solution in member.solutions:
        remarks += solution.bounds.remarks

    reason = verdict.why_bounds_are_apart()
    if reason:
        remarks.append(_open_gaps_warning(verdict, reason))
    return remarks


def _open_gaps_warning(verdict: Verdict, reason: str) -> Remark:
    """Name the pairs whose bounds are furthest apart, and say if the choice could change."""
    names = verdict.shortlist
    needs = {pair: verdict.needs(*pair) for pair in product(names, names)}
    gaps = {pair: need.cautious - need.attained for pair, need in needs.items()}

    examples = []
    for name, other in sorted(gaps, key=lambda pair: -gaps[pair]):
        if gaps[name, other] > verdict.tolerance:
            need = needs[name, other]
            examples.append(f"{name} against {other} ({need.attained:.6g} to {need.cautious:.6g})")
    cause = "Some figures are the cautious one of two proven bounds that are still apart"
    if examples:
        cause += f", such as what these need: {listing(examples, 3)}"

    contenders = []
    for name in names[1:]:
        attained_regret = max(needs[name, other].attained for other in names)
        if attained_regret < verdict.regret(verdict.choice) - verdict.tolerance:
            contenders.append(name)
    effect = "They do not change the choice."
    if contenders:
        effect = f"With closer bounds the choice might be {' or '.join(contenders)}."

    return warning(f"{cause}.", f"{effect} {reason[0].upper()}{reason[1:]}")


def _remarks_on_the_model(verdict: Verdict, first: Solution) -> list[Remark]:
    """The remarks on the edited models, the ambiguity set and the loss. Most are notes."""
    formulation = first.goal.formulation
    problem = formulation.problem
    remarks = [
        *formulation.edits.remarks(),
        *verdict.far_losses,
        *formulation.idle_edits(),
        *ambiguity_set(problem).notes(first),
        *small_answers(first),
        *problem.remarks,
        *problem.offers.remarks,
        *formulation.models_left_out(),
    ]
    if problem.reading.draws:
        unit = "simulated years" if problem.is_simulated else "draws"
        cause = f"The loss is a sample of {problem.reading.draws:,} {unit}."
        remarks.append(note(cause, "Another `seed` shows its error."))
    return remarks


def _combine_members(problem: Problem, members: Mapping[str, Comparison]) -> Comparison:
    """A group's comparison, in which each figure is that of the most extreme member."""
    comparisons = list(members.values())
    verdict = Verdict([comparison.verdict.members[0] for comparison in comparisons])
    verdict.solve_for_the_summary()

    dropped: list[str] = []
    priors = []
    for name, comparison in members.items():
        dropped += [f"{answer} of {name}" for answer in comparison.dropped]
        priors += list(comparison.priors)
    likeliest_choices = {comparison.likeliest for comparison in comparisons}

    return replace(
        comparisons[0],
        problem=problem,
        verdict=verdict,
        likeliest=likeliest_choices.pop() if len(likeliest_choices) == 1 else None,
        other_choices={},
        dropped=tuple(dropped),
        binding=(),
        incumbent=None,
        members=members,
        priors=tuple(dict.fromkeys(priors)),
        solves=sum(comparison.solves for comparison in comparisons),
        seconds=sum(comparison.seconds for comparison in comparisons),
        remarks=_remarks_of_group(verdict, members),
    )


def _remarks_of_group(verdict: Verdict, members: Mapping[str, Comparison]) -> tuple[Remark, ...]:
    """The members' remarks, and those doubts of the group's choice that no member has."""
    by_member = {}
    known_to_members: set[Remark] = set()
    for name, comparison in members.items():
        by_member[name] = [*comparison.remarks, *_notes_on_other_references(comparison)]
        known_to_members.update(comparison.remarks)

    new_doubts = [doubt for doubt in verdict.doubts if doubt not in known_to_members]
    return distinct([*of_members(by_member), *new_doubts])


def _notes_on_other_references(member: Comparison) -> list[Remark]:
    notes = []
    for reference, choice in member.other_choices.items():
        point = "zero" if reference is None else repr(reference)
        notes.append(note(f"Counted from {point}, their own choice would be {choice!r}."))
    return notes
