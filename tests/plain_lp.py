"""needs(A, B) by bisection on an LP with every outcome as a breakpoint, without the package."""

import numpy as np
from scipy.optimize import linprog


def decision_weights(losses, chances, w_losses, w_gains):
    """For rising losses."""
    up, down = np.cumsum(chances[::-1])[::-1], np.cumsum(chances)
    up, down = (np.clip(p / p.max(), 0, 1) for p in (up, down))
    as_loss = w_losses(up) - w_losses(np.append(up[1:], 0))
    return np.where(losses > 0, as_loss, w_gains(down) - w_gains(np.append(0, down[:-1])))


def extreme_difference(problem, a, b, direction, weighting=None, floor=0.0):
    """The largest direction * (E[v(a)] - E[v(b)]). Each loss is (amounts, chances)."""
    nominal = [ball.nominal for ball in problem.balls]

    def worth(lottery, cash=0.0):
        losses = lottery.losses - cash
        return losses, decision_weights(losses, lottery.probabilities, *nominal)

    rows = []
    for answer in problem.answers:
        if answer.kind == "choice":
            taken, other = answer.lotteries[:: 1 if answer.chosen[0] else -1]
            rows.append([(1, worth(taken)), (-1, worth(other))])
        else:
            rows.append([(1, worth(answer.lotteries[0], answer.high))])
            rows.append([(-1, worth(answer.lotteries[0], answer.low))])
    goal = [
        (sign, (losses, decision_weights(losses, chances, *(weighting or nominal))))
        for sign, (losses, chances) in ((direction, a), (-direction, b))
    ]
    points = [losses for row in (goal, *rows) for _, (losses, _) in row]
    knots = np.unique(np.concatenate([[0, -3, 3], *points]).round(11))
    left, right = knots[:-1], knots[1:]

    def on_slopes(terms):
        total = 0
        for sign, (losses, weights) in terms:
            rises = np.clip(losses[:, None], left, right) - np.clip(0, left, right)
            total = total + sign * weights @ rises
        return total

    steps, inner = np.diff(np.eye(len(left)), axis=0), knots[1:-1]
    falls = (inner > 0) & (problem.shape == "s-shaped")
    shape = (steps * np.where(falls, 1, -1)[:, None])[inner != 0]
    shape = np.vstack((shape, -shape)) if problem.shape == "two-slope" else shape
    shape = shape[:0] if problem.shape == "monotone" else shape
    matrix = np.vstack([shape, *map(on_slopes, rows)])
    found = linprog(
        -1e4 * on_slopes(goal), matrix, np.zeros(len(matrix)), [right - left], [1], (floor, None)
    )
    return -found.fun / 1e4


def needs(problem, a, b, direction=1, accuracy=2e-5, **how):
    """The largest (1) or least (-1) cash x with E[v(a - x)] <= E[v(b)]."""
    a, b = ((np.sort(x), chances[np.argsort(x)]) for x, chances in (a, b))
    low, high = a[0][0] - b[0][-1], a[0][-1] - b[0][0]
    while high - low > accuracy:
        cash = (low + high) / 2
        positive = extreme_difference(problem, (a[0] - cash, a[1]), b, direction, **how) > 1e-10
        low, high = (cash, high) if positive == (direction > 0) else (low, cash)
    return (low + high) / 2


def sure(amount):
    return np.array([float(amount)]), np.ones(1)
