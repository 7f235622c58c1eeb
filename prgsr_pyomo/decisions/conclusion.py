"""From a finished search to a `Decision`: pricing its holdings, and saying what is proven."""

import math
import time
from dataclasses import replace
from itertools import compress

import pandas as pd

from ..amounts import format_amount
from ..driver.assembly import assemble
from ..driver.find import find, formulate, goal_of
from ..driver.solve import with_best_case
from ..methods.goal import Solved
from ..modelling.options import SolveOptions
from ..preferences.measure import WORST
from ..remarks import Remark, distinct, note, warning
from ..results.result import Result
from ..words import listing
from .costs import least_cost
from .cuts import Point, Position
from .decision import Decision
from .oracle import NOT_CONVEX
from .search import Search
from .shares import risk_shares, unsteady_by


def conclude(search: Search, options: SolveOptions, started: float) -> Decision:
    task, best = search.task, search.tidied or search.best.best
    assert best
    problem, columns, plain = task.problem, task.columns, task.problem.reference_holdings()
    cost, unmet = least_cost(task, best.holdings)  # only rounding can leave a limit unmet
    point = best.point if unmet else replace(best.point, cost=cost)
    plain_cost, lifted = least_cost(task, plain)
    position = Position(columns, point)
    result, solved = solved_at(search, position, options)
    incumbent = solved.found.incumbent
    reference, _ = solved_at(search, Position(columns, Point(plain, plain_cost)), options)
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
    search: Search, result: Result, point: Point, gap: float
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


def solved_at(search: Search, position: Position, options: SolveOptions) -> tuple[Result, Solved]:
    task, started = search.task, time.perf_counter()
    if (solved := search.kept.get(position.point.key)) is None:
        problem = task.problem.with_loss(position.losses)
        form = formulate(problem, replace(options, models=task.risk_models))
        solved = find(goal_of(form, WORST, task.risk_tolerance(position)), task.global_solver)
        search.proof.solves += 1
    solved.goal.form.models.given = options.models
    # The time limit is for the search, and not for a best case that is asked for later.
    unlimited = replace(options, time_limit=None)
    return with_best_case(assemble(solved, unlimited, started)), solved


def _likeliest_gain(result: Result, reference: Result) -> float | None:
    """One person judges both: the likeliest preferences can differ a little with the loss."""
    if (person := result.likeliest) is None or result.likeliest_risk is None:
        return None
    before = reference.problem.risk_measure.under(*person.weighting).root(person.v)
    return before - result.likeliest_risk
