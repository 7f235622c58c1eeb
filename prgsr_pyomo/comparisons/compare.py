"""`compare`: from a problem with alternatives to a comparison."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..driver import estimates
from ..driver.assembly import attained as attained_by
from ..driver.find import each_member, formulate, open_gains, refuse_tolerance
from ..edits.shortcuts import Shortcut
from ..errors import InputError, expect, listing, remarks_kept
from ..formulation import Formulation
from ..methods.goal import Solved
from ..modelling.sources import ModelSource
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Lottery
from ..preferences.measure import BEST, WORST, CashEquivalent
from ..problem.combinations import refuse_shortfall_settings
from ..problem.known import Preferences
from ..problem.offers import UNCOVERED
from ..problem.problem import Problem
from ..results.remarks import answer_remarks
from ..results.tables import binding_table
from ..solvers.instances import warn_of
from ..solvers.progress import progress_bar
from ..solvers.rounding import ROUGH, TOLERANCE
from ..solvers.solver import installed_global_solver
from .choice import verdict
from .comparison import Comparison
from .group import of_group
from .pairs import Pairs, amounts_needed

# The choice from another reference point is found on summaries of this many outcomes.
MOST_OUTCOMES = 2000
NO_WEIGHTING = (
    "No weighting of losses is given, so chances count as they are. Then no s-shaped preferences "
    "buy full cover for more than it pays on average, whatever the answers say. For a real person "
    'set prior = "population", or give a weighting.'
)


def compare(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = None,
) -> Comparison:
    """Say which of the problem's alternatives to take: the one with the least regret.

    Parameters
    ----------
    problem : Problem
        With two or more `alternatives`.
    solver, options, models, global_solver, progress
        As for `solve`.
    tolerance : float
        A share of the range of all the alternatives' losses.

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
    how = {"solver": solver, "options": options, "models": models}
    comparison = compared(problem, how, tolerance, global_solver, progress)
    warn_of(comparison.warnings, stacklevel=2)
    return comparison


def pairs_of(form: Formulation, tolerance: float, global_solver: str | None = None) -> Pairs:
    """Call it before the formulation's axis is used. `tolerance` is a share of the range."""
    problem = form.problem
    refuse_tolerance(tolerance)
    if not problem.alternatives:
        raise InputError(
            "`compare` needs at least two `alternatives`, such as [alternatives.none] and "
            "[alternatives.full] with a `premium`."
        )
    refuse_shortfall_settings(problem, "a comparison")
    if open_gains(problem):
        raise InputError(
            "With a positive radius a comparison puts weight on the largest possible gain, and "
            "this loss has none. Set `floor`."
        )
    lotteries = problem.offers.counted_from(problem.reference)
    if not any(own.is_cover for own in problem.alternatives.values()):
        del lotteries[UNCOVERED]
    form.take(CashEquivalent(max(lotteries.values(), key=lambda lottery: lottery.spread)))
    form.also_needed = needed = amounts_needed(lotteries, tight=bool(problem.value.domain))
    if not (problem.known or problem.value.domain or form.shortcuts.doubt(Shortcut.WIDER_DOMAIN)):
        # One domain for every reference point lets them share the work on the answers.
        for _, shift in _other_references(problem, lotteries):
            form.also_needed = [*form.also_needed, *(x - shift for x in needed)]
    return Pairs(form, lotteries, tolerance, global_solver)


def compared(
    problem: Problem,
    how: Mapping[str, Any],
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = False,
) -> Comparison:
    """The same as `compare`, with its warnings in the result but not raised."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")

    def one(own: Problem) -> Comparison:
        with remarks_kept(own.remarks):
            return _for_one(formulate(own, **how), tolerance, global_solver, progress)

    return of_group(problem, each_member(problem, one)) if problem.group else one(problem)


def _for_one(
    form: Formulation, tolerance: float, global_solver: str | None, progress: bool | None
) -> Comparison:
    started, problem, names = time.perf_counter(), form.problem, list(form.problem.alternatives)
    chosen = installed_global_solver() if global_solver == "auto" else global_solver
    pairs = pairs_of(form, tolerance, chosen)
    with progress_bar(progress, bar_format="Comparing: {n} solves in {elapsed}") as bar:
        form.solver.on_solve = bar.update
        figures = [[pairs.needs(a, b) for b in names] for a in names]
        equivalents = {
            name: (pairs.equivalent(name, BEST).value, pairs.equivalent(name, WORST).value)
            for name in names
        }
        covers = [name for name in names if problem.alternatives[name].is_cover]
        break_even = {name: _break_even(pairs, name) for name in covers}
        if not pairs.solved:  # every loss is sure, but the answers must still be judged
            pairs.screen()
        index = {"index": pd.Index(names, name="take"), "columns": pd.Index(names, name="against")}
        needs = pd.DataFrame([[own.value for own in row] for row in figures], **index)
        attained = pd.DataFrame([[own.attained for own in row] for row in figures], **index)
        decided = verdict(needs, equivalents, pairs.tolerance)
        choice = decided["choice"]
        person = _likeliest(pairs, choice, needs)
        elsewhere, notes = _choices_elsewhere(pairs, choice)
    solves = [figure.solved for figure in pairs.solved.values() if figure.solved]
    admissible = solves[0].admissible
    cautions = _cautions(problem, solves)
    cautions += _open_gaps(pairs, needs, attained, choice)
    notes += [text for own in solves for text in own.found.notes] + form.shortcuts.notes()
    notes += [*answer_remarks(form, admissible), *problem.notes, *problem.offers.notes]
    if draws := problem.reading.draws:
        notes.append(f"The loss is a sample of {draws:,} draws. Another `seed` shows its error.")
    left = (name for name in names if name not in decided["ruled_out"])
    values = {name: _value(person, pairs.lotteries[name]) for name in left if person}
    solved = pairs.needs(choice, needs.loc[choice].drop(choice).idxmax()).solved
    return Comparison(
        problem=problem,
        **decided,
        needs=needs,
        needs_lower=attained,
        cash_equivalents=equivalents,
        likeliest=min(values, key=values.__getitem__, default=None),
        break_even=break_even,
        reference=problem.reference,
        other_choices=elsewhere,
        proven="lower" if problem.searched else "both",
        tolerance=pairs.tolerance,
        dropped=tuple(a.name for a in admissible.dropped.answers) if admissible else (),
        binding=tuple(binding_table(solved.goal, solved.found)["answer"]) if solved else (),
        solver=form.solver.name,
        solves=form.solver.solves,
        incumbent=attained_by(solved.found) if solved else None,
        seconds=time.perf_counter() - started,
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys([*cautions, *form.unused_edits()])),
    )


def regrets(
    problem: Problem, how: Mapping[str, Any]
) -> tuple[str, dict[str, float], float, Sequence[str]]:
    """The comparison's choice, regrets, tolerance and warnings, by as few solves as it takes."""
    names, pairs = list(problem.alternatives), pairs_of(formulate(problem, **how), TOLERANCE)
    if pairs.estimate(*names[:2]) is not None:
        regret = {name: pairs.regret(name, names) for name in names}
        first, second, *_ = sorted(names, key=regret.__getitem__)
        solves = [figure.solved for figure in pairs.solved.values() if figure.solved]
        if solves and regret[first] + pairs.tolerance < regret[second]:
            return first, regret, pairs.tolerance, _cautions(problem, solves)
    found = compared(problem, how)
    return found.choice, found.regret, found.tolerance, found.warnings


def least_regret_among(
    problem: Problem, how: Mapping[str, Any], lotteries: Mapping[str, Lottery], first: str
) -> str:
    """The choice if the alternatives had these losses, within their own. `first` wins a tie."""
    names = sorted(problem.alternatives, key=lambda name: name != first)
    summaries = {name: lotteries[name].summarised(MOST_OUTCOMES) for name in names}
    each = [
        Pairs(pairs_of(formulate(own, **how), ROUGH).form, summaries, ROUGH / 10, None)
        for own in (problem.members or {"": problem}).values()
    ]
    if len(each) == 1:
        return each[0].least_regret(names)[0]
    regret = {name: max(own.regret(name, names) for own in each) for name in names}
    least = min(regret.values()) + each[0].tolerance
    return next(name for name in names if regret[name] <= least)


def _cautions(problem: Problem, solves: list[Solved]) -> list[str]:
    admissible = solves[0].admissible
    texts = [
        *problem.warnings,
        *problem.offers.warnings,
        *(admissible.warnings if admissible else ()),
    ]
    texts += [text for own in solves for text in own.found.warnings]
    texts += [] if problem.ranges else estimates.rejected_nominal(solves[0])
    return list(dict.fromkeys([*texts, *[NO_WEIGHTING] * _is_decided_by_default(problem)]))


def _is_decided_by_default(problem: Problem) -> bool:
    """With v concave over losses and no weighting, a mean-preserving spread is always welcome."""
    if problem.known or problem.prior or problem.losses.given() or problem.reference:
        return False
    has_premium = any(own.premium for own in problem.alternatives.values())
    is_pure = problem.loss.least >= 0 and not problem.balls[0].radius
    return has_premium and is_pure and problem.shape == "s-shaped"


def _value(person: Preferences, lottery: Lottery) -> float:
    return WeightedLottery(lottery, *person.weighting).expectation(person.v)


def _break_even(pairs: Pairs, name: str) -> tuple[float, float]:
    """Below the first premium all preferences take the cover, and above the second none does."""
    problem = pairs.form.problem
    premium = problem.alternatives[name].premium or 0.0
    if name == problem.reference:  # its premium moves the reference point, and not its own loss
        low, high = (premium + pairs.needs(UNCOVERED, name, d).value for d in (BEST, WORST))
    else:
        low, high = (premium - pairs.needs(name, UNCOVERED, d).value for d in (WORST, BEST))
    return min(low, high), max(low, high)


def _likeliest(pairs: Pairs, choice: str, needs: pd.DataFrame) -> Preferences | None:
    """They are kept within the range of what the choice needs against its closest rival."""
    rivals = needs.loc[choice].drop(choice).sort_values(ascending=False).index
    solved = next(filter(None, (pairs.needs(choice, rival).solved for rival in rivals)), None)
    return estimates.likeliest_person(solved) if solved else None


def _other_references(
    problem: Problem, lotteries: Mapping[str, Lottery]
) -> Iterator[tuple[str | None, float]]:
    """The other sure points to count from, each with how far it lies past the present one."""
    losses = problem.offers.losses
    sure = {
        n: float(losses[n].amounts[0])
        for n in problem.alternatives
        if not np.ptp(losses[n].amounts)
    }
    here = 0.0 if problem.reference is None else sure.get(problem.reference)
    points: dict[float, str | None] = {0.0: None} if problem.reference in sure else {}
    points |= {min(sure.values()): min(sure, key=sure.__getitem__)} if sure else {}
    return ((name, amount - (here or 0.0)) for amount, name in points.items() if amount != here)


def _choices_elsewhere(pairs: Pairs, choice: str) -> tuple[dict[str | None, str], list[str]]:
    """The choice from each other reference point where it differs, and notes on any not tried."""
    form, problem, notes = pairs.form, pairs.form.problem, []
    found: dict[str | None, str] = {}
    names = sorted(problem.alternatives, key=lambda name: name != choice)
    for reference, _ in _other_references(problem, pairs.lotteries):
        counted = problem.offers.counted_from(reference)
        lotteries = {name: counted[name].summarised(MOST_OUTCOMES) for name in names}
        other, needed = form, amounts_needed(lotteries, tight=True)
        if not (problem.known or form.axis.holds(np.array(needed)).all()):
            other = Formulation(problem, form.models, form.solver)
            other.take(CashEquivalent(lotteries[choice]))
            other.also_needed = needed
        try:
            best, _ = Pairs(other, lotteries, ROUGH, None).least_regret(names)
        except InputError as error:
            notes.append(f"The choice was not tried from {reference or 'zero'!r}: {error}")
            continue
        found |= {reference: best} if best != choice else {}
    return found, notes


def _open_gaps(pairs: Pairs, needs: pd.DataFrame, attained: pd.DataFrame, choice: str) -> list[str]:
    reasons = (own.solved.found.why_apart for own in pairs.solved.values() if own.solved)
    if not (why := next(filter(None, reasons), None)):
        return []
    gaps = (needs - attained).stack()
    apart = [
        f"{a} against {b} ({attained.loc[a, b]:.6g} to {needs.loc[a, b]:.6g})"
        for a, b in gaps[gaps > pairs.tolerance].sort_values(ascending=False).index
    ]
    rivals = attained.max(axis=1).drop(choice) < needs.loc[choice].max() - pairs.tolerance
    effect = "They do not change the choice."
    if rivals.any():
        effect = f"With closer bounds the choice might be {' or '.join(rivals.index[rivals])}."
    return [
        "Some figures are the cautious one of two proven bounds that are still apart"
        f"{', such as what these need: ' * bool(apart)}{listing(apart, 3)}. {effect} "
        f"{why[0].upper()}{why[1:]}"
    ]
