"""`optimise`: from a problem with columns to a `Decision`, with the shares of its risk."""

import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..ambiguity.goal import Incumbent
from ..amounts import format_amount
from ..errors import InputError, attach_remarks_to_errors
from ..formulation.model_files import ModelFiles
from ..formulation.options import DEFAULT_OPTIONS, STARTS, SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.lottery import Array, Function, Lottery
from ..preferences.measure import WeightedLottery
from ..preferences.numerics import SAME_RESULT, SLOPE, SUMMATION
from ..problem.problem import Problem
from ..remarks import Remark, distinct, note
from ..risk.result import Result
from ..solvers.instances import warn_of
from ..solvers.rounding import ROUGH, TOLERANCE
from ..words import listing
from ..workers import Workers
from .cuts import Candidate
from .decision import Decision
from .decision_model import check_edits, feasible_region, instantiate
from .holdings_master import HoldingsMaster, least_sure_cost
from .search import Search
from .task import HoldingsTask, deadline_from_now, refuse_unknown_preferences, resolve_options

# The shares of the risk are unsteady if one moves by more than this part of their total size.
MAX_STEADY_MOVE = 0.05


def optimise(
    problem: Problem,
    solver: str | None = None,
    *,
    starts: int = STARTS,
    seed: int = 0,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Decision:
    """Find the holdings of the problem's `columns` with the least robust risk.

    The risk is the problem's `measure`: the shortfall risk, or the cash equivalent. For known
    preferences, the least cash equivalent is the highest prospect-theory value. To choose among a
    few offers, use `compare`, which weighs them all with the same preferences.

    Parameters
    ----------
    problem : Problem
        One with `columns`, and any limits on the holdings: see docs/holdings.md.
    solver : str, optional
        "highs" by default.
    starts : int
        The number of local searches. A convex problem needs none, and gets a proven bound.
    seed : int
        Draws the starts.
    time_limit : float, optional
        Seconds after which the best holdings so far are priced and returned, as after Ctrl-C.
    options : mapping, optional
        Passed to the solver.
    models : path, optional
        A folder of edited model files. decision.py holds the constraints and the costs.
    tolerance : float
        The accuracy of the risk, as a share of the loss's range.
    global_solver : str or None
        As for `solve`.
    jobs : int
        The number of processes on which the starts run.
    executor : concurrent.futures.Executor or Dask client, optional
        Runs the starts instead.
    scheduler : str, optional
        The address of a Dask scheduler that runs the starts instead.
    progress : bool, optional
        Whether to show a progress bar. By default, in a terminal or a notebook.

    Returns
    -------
    Decision

    Examples
    --------
    >>> import pandas as pd
    >>> import prgsr_pyomo as pr
    >>> returns = pd.DataFrame({"ice cream": [3, -1], "umbrellas": [-1, 1]})
    >>> averse = {"family": "power", "loss_aversion": 4}
    >>> problem = pr.Problem(returns, columns=list(returns), kind="payoff", value=averse)
    >>> pr.optimise(problem).holdings.round(2).to_dict()
    {'ice cream': 0.33, 'umbrellas': 0.67}
    """
    solve_options = SolveOptions(
        solver=solver,
        solver_options=options,
        models=models,
        tolerance=tolerance,
        global_solver=global_solver,
        time_limit=time_limit,
        progress=progress,
        starts=starts,
        seed=seed,
    )
    decision = run_optimisation(problem, solve_options, Workers(jobs, executor, scheduler))
    warn_of(decision.warnings, stacklevel=2)
    return decision


optimize = optimise


def run_optimisation(
    problem: Problem,
    options: SolveOptions = DEFAULT_OPTIONS,
    workers: Workers = Workers(),  # noqa: B008
) -> Decision:
    """Do the work of `optimise`, but leave its warnings in the decision and don't raise them."""
    started = time.perf_counter()
    resolved = resolve_options(problem, options)
    deadline = deadline_from_now(options)
    if problem.columns is None:
        raise InputError(
            "`optimise` needs `columns`: the headers of what can be held. To choose among a "
            "few offers, use `compare`."
        )
    columns = problem.reading.columns
    assert columns is not None

    models = ModelFiles(resolved.models)
    instance = instantiate(problem, models)
    check_edits(instance, problem, models)
    refuse_unknown_preferences(problem, resolved)

    task = HoldingsTask(problem, resolved, deadline, feasible_region(instance, columns.names))
    search = Search(HoldingsMaster(task, instance=instance), workers)
    with attach_remarks_to_errors(problem.input_remarks):
        search.run()
    return _conclude(search, options, started)


def _conclude(search: Search, options: SolveOptions, started: float) -> Decision:
    """Solve for the risks of the best holdings and of the reference, and say what is proven."""
    task = search.task
    problem = task.problem
    best = search.tidied or search.best
    chosen = best.candidate
    cost, unmet_limits = least_sure_cost(task, chosen.exposures)
    if not unmet_limits:  # only rounding can leave one unmet
        chosen = replace(chosen, sure_cost=cost)
    reference_holdings = problem.reference_holdings()
    reference_cost, lifted_limits = least_sure_cost(task, reference_holdings)
    unchanged = Candidate(task.columns, reference_holdings, reference_cost)

    result, solution = search.result_at(chosen, options)
    reference, _ = search.result_at(unchanged, options)
    proof = search.proof_for(chosen, result, best.gap)
    likeliest_gain = _likeliest_gain(result, reference)
    splitter = _RiskSplitter(problem, chosen, solution.bounds.incumbent)
    shares = splitter.shares(result.risk)
    remarks = (
        *result.remarks,
        *proof.remarks,
        *_notes_on_reference(result, reference, likeliest_gain, lifted_limits, best.gap),
        *splitter.notes_on_steadiness(result.risk, shares.to_numpy()),
    )

    labels = pd.Index(task.columns.labels, name="column")
    return Decision(
        holdings=pd.Series(chosen.exposures, labels, name="holding"),
        cost=chosen.sure_cost,
        risk_shares=shares,
        result=result,
        bound=proof.bound,
        optimal=proof.is_optimal,
        reference_name=problem.reference_name,
        reference_holdings=pd.Series(reference_holdings, labels, name="holding"),
        reference=reference,
        likeliest_gain=likeliest_gain,
        starts=tuple(search.final_values(result.risk)),
        stopped=search.stopped,
        solves=search.solves,
        seconds=time.perf_counter() - started,
        remarks=distinct(remarks),
    )


def _likeliest_gain(result: Result, reference: Result) -> float | None:
    """The gain over the reference, to the likeliest preferences of `result`.

    They judge both, since the likeliest preferences can differ a little with the loss.
    """
    likeliest = result.likeliest
    if likeliest is None or result.likeliest_risk is None:
        return None
    reference_risk = reference.problem.risk_measure.under(*likeliest.weighting).root(likeliest.v)
    return reference_risk - result.likeliest_risk


def _notes_on_reference(
    result: Result,
    reference: Result,
    likeliest_gain: float | None,
    lifted_limits: list[str],
    gap: float,
) -> list[Remark]:
    texts = []
    if reference.risk < result.risk - gap:
        texts.append("The holdings to compare with have a lower risk, but they are not allowed.")
    if lifted_limits:
        texts.append(
            f"The holdings to compare with don't meet {listing(lifted_limits)}, so their sure cost "
            "leaves that out."
        )
    if (likeliest_gain or 0.0) < -gap and result.risk < reference.risk:
        texts.append(
            "The likeliest preferences favour the holdings to compare with. The chosen ones guard "
            "against other preferences that also fit the answers."
        )
    return [note(text) for text in texts]


class _RiskSplitter:
    """Splits the risk of some holdings into shares, under the preferences of one incumbent.

    With chords s_i = v(y_i) / y_i, the equation that defines a risk is linear in the losses:

        shortfall risk     y_i = loss_i - risk     sum_i pi_i s_i (loss_i - risk) = 0
        cash equivalent    y_i = loss_i            sum_i pi_i s_i loss_i = s(risk) risk

    Either way the risk is sum_i q_i loss_i, and a holding's share is the same sum of its own
    losses. Where doubling the loss doubles the risk, this is Euler's rule: the holding times the
    risk's slope.
    """

    def __init__(self, problem: Problem, candidate: Candidate, incumbent: Incumbent) -> None:
        self._problem = problem
        self._candidate = candidate
        self._v = incumbent.v
        self._is_shortfall = incumbent.excess.measure.cash_on_loss

        losses = candidate.losses
        masses = candidate.columns.weights
        self._masses = np.ones(len(losses)) if masses is None else masses

        # Scenarios with the same loss are one outcome, and share its weight by their chances.
        order = np.argsort(losses)
        is_new = np.append(True, np.diff(losses[order]) > SAME_RESULT * candidate.spread)
        self._outcome_by_scenario = np.empty(len(losses), dtype=np.intp)
        self._outcome_by_scenario[order] = np.cumsum(is_new) - 1
        self._outcome_masses = np.bincount(self._outcome_by_scenario, self._masses).astype(float)
        totals = np.bincount(self._outcome_by_scenario, self._masses * losses)
        self._outcomes = totals / self._outcome_masses

        weighted = incumbent.excess.loss
        lottery = Lottery(self._outcomes, self._outcome_masses)
        self._loss = WeightedLottery(lottery, weighted.losses, weighted.gains)

    def shares(self, risk: float) -> pd.Series:
        """The shares of the columns, and then those of the other parts of the loss."""
        columns = self._candidate.columns
        q = self._scenario_weights(risk)
        of_columns = self._column_shares(q)

        others = {}
        if columns.base is not None:
            others[str(self._problem.base)] = float(q @ columns.base)
        if self._candidate.sure_cost:
            others["sure cost"] = float(q.sum()) * self._candidate.sure_cost
        if self._problem.acceptance_level:
            others["acceptance level"] = risk - float(of_columns.sum()) - sum(others.values())

        labels = [*columns.labels, *others]
        return pd.Series([*of_columns, *others.values()], labels, name="risk share")

    def notes_on_steadiness(self, risk: float, shares: Array) -> list[Remark]:
        """A note, if one of these shares moves far when the risk is a hair higher or lower.

        A v with a near-step at zero puts most of q on whichever outcomes lie next to the risk.
        """
        may_have_step = self._is_shortfall and not self._problem.known
        if self._problem.acceptance_level or not may_have_step:
            return []

        hair = ROUGH * self._candidate.spread
        move = 0.0
        for nearby_risk in (risk - hair, risk + hair):
            moved = self._column_shares(self._scenario_weights(nearby_risk))
            move = max(move, float(np.abs(moved - shares[: len(moved)]).max()))
        if move <= max(MAX_STEADY_MOVE * np.abs(shares).sum(), 2 * hair):
            return []
        return [
            note(
                "The shares of the risk are unsteady: the worst-case preferences weigh the "
                "scenarios next to the risk most, and a hair's change in it moves a share by "
                f"{format_amount(move, size=0, digits=2)}."
            )
        ]

    def _column_shares(self, q: Array) -> Array:
        shares = self._candidate.exposures * (q @ self._candidate.columns.amounts)
        return shares + 0.0  # the sum turns -0.0 into 0.0

    def _scenario_weights(self, risk: float) -> Array:
        """q, for each scenario."""
        per_mass = self._outcome_weights(risk) / self._outcome_masses
        return per_mass[self._outcome_by_scenario] * self._masses

    def _outcome_weights(self, risk: float) -> Array:
        """q, for each outcome."""
        outcomes = self._outcomes
        size = self._candidate.spread + abs(risk) or 1.0
        if self._is_shortfall:
            wealth = self._problem.wealth
            weights = self._loss.decision_weights(risk + wealth)
            q = weights * _chords(self._v, -wealth, outcomes - risk, size)
        else:
            weights = self._loss.decision_weights()
            q = weights * _chords(self._v, 0.0, outcomes, size)
            mean = float(q @ outcomes)
            chord_at_risk = float(_chords(self._v, 0.0, np.array([risk]), size)[0])
            if chord_at_risk > 0 and abs(mean - chord_at_risk * risk) < abs(mean) / 100:
                return q * risk / mean  # which is q / s(risk)
            # v is flat at the risk, or the risk is next to nothing. Take chords from there.
            q = weights * _chords(self._v, risk, outcomes - risk, size)

        # Where v is flat, this trace of the chances decides.
        q += SUMMATION * (q.sum() or 1.0) * self._outcome_masses / self._outcome_masses.sum()
        if not self._problem.acceptance_level:
            q = _balanced(q, outcomes - risk)
        return q / q.sum()


def _chords(v: Function, start: float, steps: Array, size: float) -> Array:
    """The slopes of v from `start` over these steps, with none so short that rounding decides."""
    steps = np.where(steps > 0, 1, -1) * np.maximum(np.abs(steps), SLOPE * size)
    return np.maximum((v(start + steps) - v(np.array([start]))) / steps, 0)


def _balanced(q: Array, net: Array) -> Array:
    """q with one side scaled so that q @ net = 0, which a solve's tolerance leaves a little off."""
    above = float(q @ np.maximum(net, 0))
    below = float(q @ np.maximum(-net, 0))
    if above and below:
        return q * np.where(net > 0, below, above) / max(above, below)
    is_nearest = np.abs(net) == np.abs(net).min()
    return is_nearest.astype(float)
