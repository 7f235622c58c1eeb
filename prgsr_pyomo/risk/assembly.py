"""The tables of a `Result`.

How a figure moves when its sample of scenarios is drawn again.

To first order the robust figure moves as that of its maximiser does, so no model is solved.

Putting a `Result` together from what a method found.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..ambiguity.answered import parameter_ranges
from ..ambiguity.choose import ambiguity_set
from ..ambiguity.goal import Goal, Incumbent, RiskBounds, Solution
from ..formulation.formulation import Formulation
from ..formulation.options import SolveOptions
from ..preferences.lottery import Array, Lottery, thinned
from ..preferences.measure import WORST, CashEquivalent, WeightedLottery
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import merged_grid
from ..problem.problem import Problem
from ..remarks import Level, distinct, note, of_level, of_members
from . import caveats, tails, unasked
from .caveats import at_the_extreme
from .result import ExtremePreferences, Result

MAX_TABLE_ROWS = 10_000


def value_table(formulation: Formulation, found: RiskBounds) -> pd.DataFrame:
    """v(y) = a_j y + b_j from `left` to `right`. A smooth known function is given by its chords."""
    v = found.incumbent.v
    if isinstance(v, PiecewiseValue):
        knots, values, slopes = v.knots, v.values, v.slopes
    else:
        net = thinned(formulation.measure.net(found.attained)[0], MAX_TABLE_ROWS)
        extent = np.abs(net).max() or 1.0
        knots = np.union1d(net, extent * np.linspace(-1, 1, 101) ** 3)
        values = v(knots)
        slopes = np.diff(values) / np.diff(knots)
    inner = np.where(knots[:-1] >= 0, 0, 1) + np.arange(len(slopes))
    return pd.DataFrame(
        {
            "left": knots[:-1],
            "right": knots[1:],
            "a_j": slopes,
            "b_j": values[inner] - slopes * knots[inner],
        },
        index=pd.RangeIndex(1, len(knots), name="j"),
    )


def weighting_table(formulation: Formulation, found: RiskBounds) -> pd.DataFrame:
    """Both functions at their knots and the loss's cumulative probabilities, linear between."""
    loss, lottery = found.incumbent.excess.loss, formulation.lottery
    functions = {"losses": loss.losses, "gains": loss.gains}
    nominals = (ball.nominal for ball in formulation.balls)
    if formulation.problem.candidates:
        nominals = (w for w in functions.values())
    functions |= dict(zip(("nominal_losses", "nominal_gains"), nominals, strict=True))
    points = [thinned(p, MAX_TABLE_ROWS) for p in (lottery.above(), lottery.below())]
    points += [w.knots for w in functions.values()]
    points.append(np.array([ball.turning_point for ball in formulation.balls]))
    if any(w.smooth for w in functions.values()):
        points.append(np.linspace(0, 1, 101))
    p = merged_grid(*points)
    return pd.DataFrame({"p": p, **{name: w(p) for name, w in functions.items()}})


def history_table(formulation: Formulation, found: RiskBounds) -> pd.DataFrame:
    rows = [
        (
            formulation.in_user_terms(row["x"]),
            row["h"],
            row["h_attained"],
            *sorted(formulation.in_user_terms(row[end]) for end in ("primal", "dual")),
        )
        for row in found.history
    ]
    columns = ["x", "h", "h_attained", "lower", "upper"]
    return pd.DataFrame(np.array(rows).reshape(-1, len(columns)), columns=columns)


def binding_table(goal: Goal, found: RiskBounds) -> pd.DataFrame:
    """The answers in the proof of the dual bound, by their share of its duals."""
    parts = sorted((found.duals or {}).items(), key=lambda item: -item[1])
    if parts and at_the_extreme(goal, found):
        parts = []
    total = sum(part for _, part in parts)
    return pd.DataFrame(
        {"answer": [a.name for a, _ in parts], "share": [part / total for _, part in parts]}
    )


MAX_RESAMPLES, MIN_RESAMPLES, WORK = 400, 50, 4 * 10**6


def resampled(
    masses: Array, figure: Callable[[Array], float], seed: int = 0, most: int = MAX_RESAMPLES
) -> Array:
    """The figure under each resample's masses. A mass below 1 is no draw, and stays as it is."""
    counts, rng = np.where(masses < 1, 0.0, masses), np.random.default_rng(seed)
    resamples = int(np.clip(WORK // len(counts), MIN_RESAMPLES, most))
    draws = (rng.multinomial(round(counts.sum()), counts / counts.sum()) for _ in range(resamples))
    return np.array([figure(masses - counts + drawn) for drawn in draws])


def attained(found: RiskBounds) -> ExtremePreferences:
    weights = found.incumbent.excess.loss
    return ExtremePreferences(found.incumbent.v, weights.losses, weights.gains)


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


def _sampling_error(goal: Goal, found: RiskBounds) -> float:
    formulation, weights = goal.formulation, found.incumbent.excess.loss

    def risk(masses: Array) -> float:
        sample = Lottery(formulation.lottery.losses[masses > 0], masses[masses > 0])
        excess = formulation.measure.of(sample).under(weights.losses, weights.gains)
        return goal.own_risk(Incumbent(found.incumbent.v, excess))

    return float(
        resampled(
            formulation.lottery.masses, risk, formulation.problem.seed or 0, MIN_RESAMPLES
        ).std(ddof=1)
    )


def assemble(solved: Solution, options: SolveOptions, started: float) -> Result:
    goal, found, admissible = solved.goal, solved.bounds, solved.admissible
    formulation, problem, worst = (
        goal.formulation,
        goal.formulation.problem,
        goal.direction == WORST,
    )
    lower, upper = sorted(formulation.in_user_terms(end) for end in (found.primal, found.dual))
    ambiguity = ambiguity_set(problem)
    said = of_level(problem.remarks, Level.WARNING)
    said += ambiguity.doubts(formulation) or ambiguity.warnings(solved)
    said += found.remarks
    said += unasked.of_figure(solved, upper) if worst else []
    said += caveats.open_gap(goal, found) + tails.of_figure(solved)
    said += formulation.edits.remarks()
    extra: dict[str, Any] = {}
    if person := ambiguity.likeliest(solved):
        risk = problem.risk_measure.under(*person.weighting).root(person.v)
        extra |= {"likeliest": person, "likeliest_risk": risk}
    if regions := ambiguity.regions(formulation):
        extra["proven"] = "lower" if worst else "upper"
    if regions and problem.ranges:
        table = extra["parameters"] = parameter_ranges(formulation, regions, solved.position)
        table.insert(0, "value", list(problem.ranges.values(solved.position).values()))
    if admissible is None and formulation.method != "exact":
        said.append(note(f"With a known value function {formulation.method} is the exact method."))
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
        caveats.remarks(goal, found, admissible)
        + ambiguity.notes(solved)
        + caveats.small_answers(solved)
    )
    return Result(
        problem=problem,
        case="worst" if worst else "best",
        risk=upper if worst else lower,
        lower=lower - solved.resolution,
        upper=upper + solved.resolution,
        resolution=solved.resolution,
        shape=formulation.axis.shape if admissible else None,
        priors=ambiguity.priors(formulation),
        method=formulation.method if admissible else "exact",
        solver=formulation.solver.name,
        solves=formulation.solver.solves,
        path=formulation.edits.path,
        value_function=value_table(formulation, found),
        weighting=weighting_table(formulation, found),
        history=history_table(formulation, found),
        binding=binding_table(goal, found),
        candidates=solved.candidates,
        remarks=distinct(
            (*said, *formulation.idle_edits(), *problem.remarks, *formulation.models_left_out())
        ),
        options=replace(
            options,
            method="exact",
            solver=formulation.solver.name,
            models=formulation.models.sources,
            progress=False,
        ),
        incumbent=attained(found),
        seconds=time.perf_counter() - started,
        **extra,
    )
