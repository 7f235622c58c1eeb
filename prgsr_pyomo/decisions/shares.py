"""Each holding's share of the risk, to one person.

With chords s_i = v(y_i) / y_i, the equation that defines a risk is linear in the losses:

    shortfall risk     y_i = loss_i - risk     sum_i pi_i s_i (loss_i - risk) = 0
    cash equivalent    y_i = loss_i            sum_i pi_i s_i loss_i = s(risk) risk

Either way the risk is sum_i q_i loss_i, and a holding's share is the same sum of its own losses.
Where doubling the loss doubles the risk, this is Euler's rule: the holding times the risk's slope.
"""

import numpy as np

from ..methods.goal import Incumbent
from ..precision import SAME_RESULT, SLOPE, SUMMATION
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Function, Lottery
from ..problem.problem import Problem
from ..solvers.rounding import ROUGH
from .cuts import Position

# The shares are unsteady if one moves by this part of their total size.
UNSTEADY = 0.05


def risk_shares(
    problem: Problem, position: Position, incumbent: Incumbent, risk: float
) -> tuple[Array, dict[str, float]]:
    """Those of the columns, and by name those of the other parts of the loss."""
    columns, point = position.columns, position.point
    q = _scenario_weights(problem, position, incumbent, risk)
    others = {} if columns.base is None else {str(problem.base): float(q @ columns.base)}
    if point.cost:
        others["sure cost"] = float(q.sum()) * point.cost
    shares = point.holdings * (q @ columns.amounts) + 0.0
    if problem.acceptance_level:
        others["acceptance level"] = risk - float(shares.sum()) - sum(others.values())
    return shares, others


def unsteady_by(
    problem: Problem, position: Position, incumbent: Incumbent, risk: float, shares: Array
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
    problem: Problem, position: Position, incumbent: Incumbent, risk: float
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
