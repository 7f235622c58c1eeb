"""Each holding's share of the risk, to one person.

With chords s_i = v(y_i) / y_i, the equation that defines a risk is linear in the losses:

    shortfall risk     y_i = loss_i - risk     sum_i pi_i s_i (loss_i - risk) = 0
    cash equivalent    y_i = loss_i            sum_i pi_i s_i loss_i = s(risk) risk

Either way the risk is sum_i q_i loss_i, and a holding's share is the same sum of its own losses.
Where doubling the loss doubles the risk, this is Euler's rule: the holding times the risk's slope.

From a finished search to a `Decision`: pricing its holdings, and saying what is proven.
"""

import math
import time
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from ..ambiguity.goal import Incumbent, Solution
from ..amounts import format_amount
from ..formulation.options import SolveOptions
from ..preferences.lottery import Array, Function, Lottery
from ..preferences.measure import WORST, WeightedLottery
from ..preferences.numerics import SAME_RESULT, SLOPE, SUMMATION
from ..problem.problem import Problem
from ..remarks import Remark, distinct, note, warning
from ..risk.assembly import assemble
from ..risk.find import find_extreme, formulate, goal_of
from ..risk.result import Result
from ..risk.solve import with_best_case
from ..solvers.rounding import ROUGH
from ..words import listing
from .cuts import Candidate
from .decision import Decision
from .holdings_master import least_cost
from .oracle import NOT_CONVEX
from .search import Search

# The shares are unsteady if one moves by this part of their total size.
UNSTEADY = 0.05


def risk_shares(
    problem: Problem, position: Candidate, incumbent: Incumbent, risk: float
) -> tuple[Array, dict[str, float]]:
    """Those of the columns, and by name those of the other parts of the loss."""
    columns, point = position.columns, position
    q = _scenario_weights(problem, position, incumbent, risk)
    others = {} if columns.base is None else {str(problem.base): float(q @ columns.base)}
    if point.cost:
        others["sure cost"] = float(q.sum()) * point.cost
    shares = point.holdings * (q @ columns.amounts) + 0.0
    if problem.acceptance_level:
        others["acceptance level"] = risk - float(shares.sum()) - sum(others.values())
    return shares, others


def unsteady_by(
    problem: Problem, position: Candidate, incumbent: Incumbent, risk: float, shares: Array
) -> float:
    """How far a share moves if the risk is a hair higher or lower; 0 if that is of no account.

    `shares` are all those at this risk, the columns' first. A v with a near-step at zero puts most
    of q on whichever outcomes lie next to the risk.
    """
    can_step = not problem.known and incumbent.excess.measure.cash_on_loss
    if problem.acceptance_level or not can_step:
        return 0.0
    hair = ROUGH * position.spread
    nearby = (risk_shares(problem, position, incumbent, risk + step)[0] for step in (-hair, hair))
    move = max(float(np.abs(moved - shares[: len(moved)]).max()) for moved in nearby)
    return move if move > max(UNSTEADY * np.abs(shares).sum(), 2 * hair) else 0.0


def _scenario_weights(
    problem: Problem, position: Candidate, incumbent: Incumbent, risk: float
) -> Array:
    """q, for each scenario. Scenarios with the same loss share a weight by their chances."""
    losses, masses = position.losses, position.columns.weights
    masses, order = np.ones(len(losses)) if masses is None else masses, np.argsort(losses)
    size = position.spread + abs(risk) or 1.0
    is_new = np.append(True, np.diff(losses[order]) > SAME_RESULT * position.spread)
    outcome = np.empty(len(losses), dtype=np.intp)
    outcome[order] = np.cumsum(is_new) - 1
    totals = np.bincount(outcome, masses).astype(float)
    outcomes = np.bincount(outcome, masses * losses) / totals
    like, v = incumbent.excess.loss, incumbent.v
    loss = WeightedLottery(Lottery(outcomes, totals), like.losses, like.gains)
    if not incumbent.excess.measure.cash_on_loss:
        weights = loss.decision_weights()
        q = weights * _chords(v, 0.0, outcomes, size)
        # The factor is 1 / s(risk), unless v is flat there or the risk is next to nothing.
        mean, slope = float(q @ outcomes), float(_chords(v, 0.0, np.array([risk]), size)[0])
        if slope > 0 and abs(mean - slope * risk) < abs(mean) / 100:
            return (q * risk / mean / totals)[outcome] * masses
        q = weights * _chords(v, risk, outcomes - risk, size)
    else:
        weights = loss.decision_weights(risk + problem.wealth)
        q = weights * _chords(v, -problem.wealth, outcomes - risk, size)
    q += SUMMATION * (q.sum() or 1.0) * totals / totals.sum()
    if not problem.acceptance_level:
        q = _balanced(q, outcomes - risk)
    return (q / q.sum() / totals)[outcome] * masses


def _chords(v: Function, start: float, steps: Array, size: float) -> Array:
    steps = np.where(steps > 0, 1, -1) * np.maximum(np.abs(steps), SLOPE * size)
    return np.maximum((v(start + steps) - v(np.array([start]))) / steps, 0)


def _balanced(q: Array, net: Array) -> Array:
    """With one side scaled so that q @ net = 0, which the solve's tolerance leaves a little off."""
    above, below = float(q @ np.maximum(net, 0)), float(q @ np.maximum(-net, 0))
    if above and below:
        return q * np.where(net > 0, below, above) / max(above, below)
    return 1.0 * (np.abs(net) == np.abs(net).min())


def conclude(search: Search, options: SolveOptions, started: float) -> Decision:
    task, best = search.task, search.tidied or search.best.best
    assert best
    problem, columns, plain = task.problem, task.columns, task.problem.reference_holdings()
    cost, unmet = least_cost(task, best.holdings)  # only rounding can leave a limit unmet
    point = best.point if unmet else replace(best.point, cost=cost)
    plain_cost, lifted = least_cost(task, plain)
    position = point
    result, solved = solved_at(search, position, options)
    incumbent = solved.bounds.incumbent
    reference, _ = solved_at(search, Candidate(columns, plain, plain_cost), options)
    bound, optimal, of_the_proof = proof_of(search, result, point, best.gap)
    likeliest_gain = _likeliest_gain(result, reference)
    shares, others = risk_shares(problem, position, incumbent, result.risk)
    risk_share = pd.Series(
        [*shares, *others.values()], [*columns.labels, *others], name="risk share"
    )
    move = unsteady_by(problem, position, incumbent, result.risk, risk_share.to_numpy())
    remarks = {
        "The holdings to compare with have a lower risk, but they are not allowed.": (
            reference.risk < result.risk - best.gap
        ),
        f"The holdings to compare with don't meet {listing(lifted)}, so their sure cost leaves "
        "that out.": lifted,
        "The likeliest preferences favour the holdings to compare with. The chosen ones guard "
        "against other preferences that also fit the answers.": (
            (likeliest_gain or 0.0) < -best.gap and result.risk < reference.risk
        ),
        "The shares of the risk are unsteady: the worst-case preferences weigh the scenarios next "
        "to the risk most, and a hair's change in it moves a share by "
        f"{format_amount(move, size=0, digits=2)}.": move,
    }
    notes = map(note, compress(remarks, remarks.values()))
    # An estimate, or the tolerance of a solve, can leave a start a little below the result.
    ends = (state.end for state in search.states[1:])
    names = pd.Index(columns.labels, name="column")
    return Decision(
        holdings=pd.Series(best.holdings, names, name="holding"),
        cost=point.cost,
        risk_shares=risk_share,
        result=result,
        bound=bound,
        optimal=optimal,
        reference_name=problem.reference_name,
        reference_holdings=pd.Series(plain, names, name="holding"),
        reference=reference,
        likeliest_gain=likeliest_gain,
        starts=tuple(max(end, result.risk) for end in ends if math.isfinite(end)),
        stopped=search.stopped,
        solves=search.solves,
        seconds=time.perf_counter() - started,
        remarks=distinct((*result.remarks, *of_the_proof, *notes)),
    )


def proof_of(
    search: Search, result: Result, point: Candidate, gap: float
) -> tuple[float | None, bool, list[Remark]]:
    """The bound, whether it meets the value of this point, and the remarks on both."""
    proof, weight, subject = search.proof, search.task.objective.weight, search.task.subject
    low, value, high = (
        weight * x + point.linear for x in (result.lower, result.risk, result.upper)
    )
    doubt = proof.doubt
    if not doubt and proof.dropped - {frozenset(result.dropped)}:
        doubt = "not every solve set aside the same answers; raise `drop_seconds`"
    if not doubt and proof.bound > high + gap:
        doubt = "rounding put a cut above the risk"
    bound = None if doubt or math.isinf(proof.bound) else float(min(proof.bound, low))
    optimal = bound is not None and bool(value - bound <= gap)
    remarks = []
    if doubt and doubt != NOT_CONVEX:
        remarks.append(note(f"There is no lower bound, because {doubt}."))
    if result.proven != "both":
        remarks.append(
            note(
                "Preferences that fit attain this risk. That no other weighting gives a larger one "
                "rests on a search of its parameters, as it does for `solve`."
            )
        )
    if search.stopped and not optimal:
        cause = "an interrupt" if search.stopped == "interrupt" else "the time limit"
        these = "These are" if subject == "holdings" else "This is"
        so_far = f"{these} the best {subject} so far."
        remarks.append(warning(f"The search was stopped by {cause}.", so_far))
    return bound, optimal, remarks


def solved_at(
    search: Search, position: Candidate, options: SolveOptions
) -> tuple[Result, Solution]:
    task, started = search.task, time.perf_counter()
    if (solved := search.kept.get(position.key)) is None:
        problem = task.problem.with_loss(position.losses)
        formulation = formulate(problem, replace(options, models=task.risk_models))
        solved = find_extreme(
            goal_of(formulation, WORST, task.risk_tolerance(position)), task.options.global_solver
        )
        search.proof.solves += 1
    solved.goal.formulation.models.given = options.models
    # The time limit is for the search, and not for a best case that is asked for later.
    unlimited = replace(options, time_limit=None)
    return with_best_case(assemble(solved, unlimited, started)), solved


def _likeliest_gain(result: Result, reference: Result) -> float | None:
    """One person judges both: the likeliest preferences can differ a little with the loss."""
    if (person := result.likeliest) is None or result.likeliest_risk is None:
        return None
    before = reference.problem.risk_measure.under(*person.weighting).root(person.v)
    return before - result.likeliest_risk
