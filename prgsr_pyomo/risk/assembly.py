"""Builds a `Result` from a method's solution: its figures, its tables and its remarks."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from ..ambiguity.answered import parameter_ranges
from ..ambiguity.base import AmbiguitySet
from ..ambiguity.choose import ambiguity_set
from ..ambiguity.goal import Goal, Incumbent, RiskBounds, Solution
from ..errors import InputError
from ..formulation.formulation import Formulation
from ..formulation.options import SolveOptions
from ..preferences.lottery import Array, Lottery, thinned
from ..preferences.measure import WORST, CashEquivalent, WeightedLottery
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import merged_grid
from ..problem.problem import Problem
from ..remarks import Level, Remark, distinct, note, of_level, of_members
from . import caveats, tails, unasked
from .result import ExtremePreferences, Result

# A table of a function has a row for at most about this many outcomes of the loss.
MAX_TABLE_ROWS = 10_000
# A smooth function is also tabulated at this many further points.
SMOOTH_POINTS = 101
# A bootstrap takes as many resamples as this many outcomes in all allow, within the two limits.
RESAMPLED_OUTCOMES = 4 * 10**6
MIN_RESAMPLES = 50
MAX_RESAMPLES = 400


def assemble(solution: Solution, options: SolveOptions, started: float) -> Result:
    """The result of one person's solve, which began when `time.perf_counter()` was `started`."""
    goal = solution.goal
    bounds = solution.bounds
    admissible = solution.admissible
    formulation = goal.formulation
    problem = formulation.problem
    ambiguity = ambiguity_set(problem)
    is_worst = goal.direction == WORST
    lower, upper = sorted(formulation.cash_from_zero(end) for end in (bounds.primal, bounds.dual))

    remarks = _warnings(solution, ambiguity, upper)
    likeliest = ambiguity.likeliest(solution)
    likeliest_risk = None
    if likeliest:
        likeliest_risk = problem.risk_measure.under(*likeliest.weighting).root(likeliest.v)
    proven, parameters = _local_search_findings(solution, ambiguity)
    dropped, dropped_proven_fewest = _dropped_answers(solution)
    cpt_value, cash_equivalent = _figures_of_known_preferences(problem, bounds.incumbent)
    sampling_error = _sampling_error(goal, bounds.incumbent)
    remarks += _notes(solution, ambiguity)

    return Result(
        problem=problem,
        case="worst" if is_worst else "best",
        risk=upper if is_worst else lower,
        lower=lower - solution.resolution,
        upper=upper + solution.resolution,
        resolution=solution.resolution,
        proven=proven,
        parameters=parameters,
        likeliest=likeliest,
        likeliest_risk=likeliest_risk,
        dropped=dropped,
        dropped_proven_fewest=dropped_proven_fewest,
        cpt_value=cpt_value,
        cash_equivalent=cash_equivalent,
        sampling_error=sampling_error,
        shape=formulation.axis.shape if admissible else None,
        priors=ambiguity.priors(formulation),
        method=formulation.method if admissible else "exact",
        solver=formulation.solver.name,
        solves=formulation.solver.solves,
        path=formulation.edits.path,
        value_function=_value_table(formulation, bounds),
        weighting=_weighting_table(formulation, bounds),
        history=_history_table(formulation, bounds),
        binding=binding_table(goal, bounds),
        candidates=solution.candidates,
        remarks=distinct(
            (*remarks, *formulation.idle_edits(), *problem.remarks, *formulation.models_left_out())
        ),
        options=_options_for_further_work(formulation, options),
        incumbent=attained(bounds),
        seconds=time.perf_counter() - started,
    )


def group_result(problem: Problem, members: dict[str, Result]) -> Result:
    """The result over every member's preferences, which is that of the most extreme member."""
    results = list(members.values())
    extreme = max if results[0].case == "worst" else min
    deciding = extreme(members, key=lambda name: members[name].risk)
    priors = chain.from_iterable(result.priors for result in results)
    return replace(
        members[deciding],
        problem=problem,
        members=members,
        member=deciding,
        priors=tuple(dict.fromkeys(priors)),
        lower=extreme(result.lower for result in results),
        upper=extreme(result.upper for result in results),
        solves=sum(result.solves for result in results),
        seconds=sum(result.seconds for result in results),
        likeliest=None,
        likeliest_risk=None,
        remarks=of_members({name: result.remarks for name, result in members.items()}),
    )


def attained(bounds: RiskBounds) -> ExtremePreferences:
    """The preferences that attain the figure, without the loss."""
    loss = bounds.incumbent.excess.loss
    return ExtremePreferences(bounds.incumbent.v, loss.losses, loss.gains)


def _options_for_further_work(formulation: Formulation, options: SolveOptions) -> SolveOptions:
    """Options for the exact method, with the very solver and model text that this solve used."""
    return replace(
        options,
        method="exact",
        solver=formulation.solver.name,
        models=formulation.models.sources,
        progress=False,
    )


# Remarks


def _warnings(solution: Solution, ambiguity: AmbiguitySet, upper: float) -> list[Remark]:
    """The remarks that come first. Raises a TailError if a missing tail decides the figure."""
    goal = solution.goal
    formulation = goal.formulation
    remarks = of_level(formulation.problem.remarks, Level.WARNING)
    remarks += ambiguity.doubts(formulation) or ambiguity.warnings(solution)
    remarks += solution.bounds.remarks
    if goal.direction == WORST:
        remarks += unasked.check_figure(solution, upper)
    remarks += caveats.open_gap(goal, solution.bounds)
    remarks += tails.check_figure(solution)
    remarks += formulation.edits.remarks()
    return remarks


def _notes(solution: Solution, ambiguity: AmbiguitySet) -> list[Remark]:
    method = solution.goal.formulation.method
    notes = []
    if solution.admissible is None and method != "exact":
        notes.append(note(f"With a known value function {method} is the exact method."))
    notes += caveats.surprising_worst_case(solution)
    notes += ambiguity.notes(solution)
    notes += caveats.small_answers(solution)
    return notes


# Figures that only some problems have


def _local_search_findings(
    solution: Solution, ambiguity: AmbiguitySet
) -> tuple[str, pd.DataFrame | None]:
    """Which bounds are proven, and the table of a learnt weighting's parameters."""
    formulation = solution.goal.formulation
    regions = ambiguity.regions(formulation)
    if not regions:
        return "both", None

    proven = "lower" if solution.goal.direction == WORST else "upper"
    ranges = formulation.problem.ranges
    if not ranges:
        return proven, None
    parameters = parameter_ranges(formulation, regions, solution.position)
    parameters.insert(0, "value", list(ranges.values(solution.position).values()))
    return proven, parameters


def _dropped_answers(solution: Solution) -> tuple[tuple[str, ...], bool | None]:
    """The names of the answers that were set aside, and whether no fewer would do."""
    if not (solution.admissible and solution.admissible.dropped.answers):
        return (), None
    dropped = solution.admissible.dropped
    return tuple(answer.name for answer in dropped.answers), dropped.proven_fewest


def _figures_of_known_preferences(
    problem: Problem, incumbent: Incumbent
) -> tuple[float | None, float | None]:
    """E[v(loss)] and the cash equivalent, if the preferences are fully known or a candidate's."""
    if not (problem.fully_known or problem.candidates):
        return None, None
    weighted = incumbent.excess.loss  # its outcomes are counted from the formulation's origin
    loss = WeightedLottery(problem.loss, weighted.losses, weighted.gains)
    cash_equivalent = None
    with suppress(InputError):  # v is flat there, which need not stop the figure that was asked for
        cash_equivalent = CashEquivalent(problem.loss).excess(loss).root(incumbent.v)
    return loss.expectation(incumbent.v), cash_equivalent


def _sampling_error(goal: Goal, incumbent: Incumbent) -> float | None:
    """The figure's standard error, for a loss that was drawn from a distribution.

    To first order the robust figure moves as that of its maximiser does, so no model is solved.
    """
    formulation = goal.formulation
    if not formulation.problem.reading.support:
        return None
    weighted = incumbent.excess.loss

    def risk(masses: Array) -> float:
        sample = Lottery(formulation.loss.losses[masses > 0], masses[masses > 0])
        excess = formulation.measure.of(sample).under(weighted.losses, weighted.gains)
        return goal.own_risk(Incumbent(incumbent.v, excess))

    seed = formulation.problem.seed or 0
    risks = resampled(formulation.loss.masses, risk, seed, MIN_RESAMPLES)
    return float(risks.std(ddof=1))


def resampled(
    masses: Array, figure: Callable[[Array], float], seed: int = 0, limit: int = MAX_RESAMPLES
) -> Array:
    """The figure under the masses of each bootstrap resample, of which there are up to `limit`.

    `masses` counts the draws of each outcome. A mass below 1 is no draw, and stays as it is.
    """
    counts = np.where(masses < 1, 0.0, masses)
    resamples = int(np.clip(RESAMPLED_OUTCOMES // len(counts), MIN_RESAMPLES, limit))
    rng = np.random.default_rng(seed)
    figures = []
    for _ in range(resamples):
        drawn = rng.multinomial(round(counts.sum()), counts / counts.sum())
        figures.append(figure(masses - counts + drawn))
    return np.array(figures)


# Tables


def _value_table(formulation: Formulation, bounds: RiskBounds) -> pd.DataFrame:
    """v(y) = a_j y + b_j from `left` to `right`. A smooth known function is given by its chords."""
    v = bounds.incumbent.v
    if isinstance(v, PiecewiseValue):
        knots = v.knots
        values = v.values
        slopes = v.slopes
    else:
        outcomes = thinned(formulation.measure.net(bounds.attained)[0], MAX_TABLE_ROWS)
        extent = np.abs(outcomes).max() or 1.0
        crowded_at_zero = extent * np.linspace(-1, 1, SMOOTH_POINTS) ** 3
        knots = np.union1d(outcomes, crowded_at_zero)
        values = v(knots)
        slopes = np.diff(values) / np.diff(knots)

    # Each intercept is taken at the segment's end that is nearer zero.
    segments = np.arange(len(slopes))
    inner_end = np.where(knots[:-1] >= 0, segments, segments + 1)
    intercepts = values[inner_end] - slopes * knots[inner_end]
    return pd.DataFrame(
        {"left": knots[:-1], "right": knots[1:], "a_j": slopes, "b_j": intercepts},
        index=pd.RangeIndex(1, len(knots), name="j"),
    )


def _weighting_table(formulation: Formulation, bounds: RiskBounds) -> pd.DataFrame:
    """Both weightings and their nominals, at their knots and at the loss's cumulative chances."""
    weighted = bounds.incumbent.excess.loss
    nominal_losses, nominal_gains = formulation.nominals
    if formulation.problem.candidates:  # a candidate's answers are read under its own weighting
        nominal_losses = weighted.losses
        nominal_gains = weighted.gains
    functions = {
        "losses": weighted.losses,
        "gains": weighted.gains,
        "nominal_losses": nominal_losses,
        "nominal_gains": nominal_gains,
    }

    points = [
        thinned(formulation.loss.above(), MAX_TABLE_ROWS),
        thinned(formulation.loss.below(), MAX_TABLE_ROWS),
        np.array([ball.turning_point for ball in formulation.balls]),
    ]
    points += [w.knots for w in functions.values()]
    if any(w.smooth for w in functions.values()):
        points.append(np.linspace(0, 1, SMOOTH_POINTS))
    p = merged_grid(*points)
    return pd.DataFrame({"p": p} | {name: w(p) for name, w in functions.items()})


def _history_table(formulation: Formulation, bounds: RiskBounds) -> pd.DataFrame:
    """Each probe of the search, with its cash and the bounds after it in the user's terms."""
    rows = []
    for step in bounds.history:
        cash = formulation.cash_from_zero(step["x"])
        lower, upper = sorted(formulation.cash_from_zero(step[end]) for end in ("primal", "dual"))
        rows.append((cash, step["h"], step["h_attained"], lower, upper))
    columns = ["x", "h", "h_attained", "lower", "upper"]
    return pd.DataFrame(np.array(rows).reshape(-1, len(columns)), columns=columns)


def binding_table(goal: Goal, bounds: RiskBounds) -> pd.DataFrame:
    """The answers in the proof of the dual bound, by their share of its duals."""
    parts = bounds.duals or {}
    if parts and caveats.is_at_end_of_bracket(goal, bounds):
        parts = {}  # the end of the loss's range bounds the risk, whatever the answers
    answers = sorted(parts, key=lambda answer: -parts[answer])
    total = sum(parts[answer] for answer in answers)
    return pd.DataFrame(
        {
            "answer": [answer.name for answer in answers],
            "share": [parts[answer] / total for answer in answers],
        }
    )
