"""Problems with columns, and their optima found without the package's search."""

import itertools
import re
import textwrap

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog
from support import ROOT, TK, lotteries, power

import prgsr_pyomo as pr

NEUTRAL = {"value": {"family": "power"}}
S_SHAPED = {"value": power(), **TK}
PRICE = pd.DataFrame({"question": 1, "loss": [-5, 5], "probability": 0.5, "low": 0.5, "high": 2.5})
BET = pd.DataFrame({"a": [-3, 1]})
# With u in a and 1 - u in b, the losses are 1 - 4u and 2u - 1.
PAIR = BET.assign(b=[1, -1])
SHIPPED = (ROOT / "models" / "decision.py").read_text()
# The examples in the model's docstring: a sector cap, a floor on the mean, and few holdings.
EXAMPLES = [
    textwrap.dedent(block) for block in re.findall(r":\n\n((?:(?:    .*)?\n)+)", SHIPPED)[:3]
]


def returns(scenarios=60, count=4, seed=0):
    """Heavy-tailed returns with a common factor. Later columns have higher means."""
    rng = np.random.default_rng(seed)
    cells = rng.standard_t(5, (scenarios, count)) + rng.normal(size=(scenarios, 1)) / 2
    names = ["oil", "gas", "tech", "food", *(f"s{k}" for k in range(4, count))]
    return pd.DataFrame(cells + np.linspace(0, 0.4, count), columns=names[:count])


def cvar(tail=0.1):
    """The settings for the mean loss in a tail of this chance."""
    return NEUTRAL | {"losses": lambda p: np.minimum(p / tail, 1), "rank_dependent": True}


def noisy_choices():
    """Sixty choices of S-shaped preferences, with logistic noise."""
    preferences = pr.Preferences(**S_SHAPED)
    rng = np.random.default_rng(0)
    table = lotteries(rng, 60, size=4)
    values = table.groupby(["question", "option"]).apply(
        lambda rows: preferences.cpt_value(rows[["loss", "probability"]])
    )
    takes_a = values[:, "A"] - values[:, "B"] < rng.logistic(0, 0.4, 60)
    is_chosen = table["question"].map(takes_a) == (table["option"] == "A")
    return table.assign(chosen=is_chosen.astype(int))


def portfolio(table, **settings):
    """A problem in which every column of payoffs can be held, but for a base."""
    names = [name for name in table if name not in ("probability", settings.get("base"))]
    return pr.Problem(table, columns=names, kind="payoff", **settings)


def of_losses(table, **settings):
    """A `portfolio` whose table holds losses."""
    return portfolio(-table, **settings)


def edited(folder, code, file="decision.py", swaps=()):
    """A copy of the model files, with `code` added to one, and these pairs of texts swapped."""
    path = pr.copy_models(folder) / file
    text = path.read_text()
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new)
    path.write_text(f"{text}\n{code}\n")
    return folder


def least_cvar(table, tail=0.1, bounds=(0, 1), budget=1, chances=None, base=0, rows=(), most=()):
    """Rockafellar and Uryasev's LP in (holdings, value at risk, excesses).

    It has the further constraints rows @ holdings <= most.
    """
    count, width = table.shape
    if chances is None:
        chances = np.full(count, 1 / count)
    excess_rows = sparse.hstack((-table.to_numpy(), -np.ones((count, 1)), -sparse.eye(count)))
    further_rows = np.hstack((np.reshape(rows, (-1, width)), np.zeros((len(rows), count + 1))))
    equation = {}
    if budget is not False:
        is_holding = np.arange(width + 1 + count) < width
        equation = {"A_eq": [is_holding], "b_eq": [budget]}

    optimum = linprog(
        c=np.concatenate((np.zeros(width), [1], chances / tail)),
        A_ub=sparse.vstack((excess_rows, further_rows)),
        b_ub=np.append(base + np.zeros(count), most),
        bounds=[*np.broadcast_to(bounds, (width, 2)), (None, None), *[(0, None)] * count],
        **equation,
    )
    assert optimum.success
    return optimum.fun


def least_rebalanced(table, current, cost, turnover=None, groups=(), bounds=(0, 1), tail=0.1):
    """One LP in (holdings, sizes of trades, value at risk, excesses); inf if there are no holdings.

    `groups` holds a row of ones and zeros for each, with its lower and its upper bound.
    """
    count, width = table.shape
    identity = np.eye(width)
    rows = [np.hstack((identity, -identity)), np.hstack((-identity, -identity))]
    limits = [*current, *-np.asarray(current)]
    if turnover is not None:
        rows.append([0] * width + [1] * width)
        limits.append(turnover)
    for members, lower, upper in groups:
        row = np.append(members, [0] * width)
        rows += [row, -row]
        limits += [upper, -lower]
    limit_rows = np.pad(np.vstack(rows), ((0, 0), (0, 1)))

    costs = np.tile(np.zeros(width) + cost, (count, 1))
    loss_rows = np.hstack((-table.to_numpy(), costs, -np.ones((count, 1))))
    is_holding = np.arange(2 * width + 1 + count) < width
    free = [(None, None)] * (width + 1)
    optimum = linprog(
        c=[0] * 2 * width + [1] + [1 / count / tail] * count,
        A_ub=sparse.bmat([[loss_rows, -sparse.eye(count)], [limit_rows, None]]),
        b_ub=np.append(np.zeros(count), limits),
        A_eq=[is_holding],
        b_eq=[sum(current)],
        bounds=[*np.broadcast_to(bounds, (width, 2)), *free, *[(0, None)] * count],
    )
    return optimum.fun if optimum.success else np.inf


def simplex(count, steps):
    """All holdings of `count` columns that add up to 1 in whole steps, one to a row."""
    heads = itertools.product(range(steps + 1), repeat=count - 1)
    return np.array([(*head, steps - sum(head)) for head in heads if sum(head) <= steps]) / steps


def s_shaped_terms(sorted_losses):
    """pi_i v(loss_i) under S_SHAPED, for rows of equally likely losses in rising order."""
    p = np.linspace(0, 1, sorted_losses.shape[1] + 1)

    def rank_weights(gamma):
        return np.diff(p**gamma / (p**gamma + (1 - p) ** gamma) ** (1 / gamma))

    weights = np.where(sorted_losses > 0, 2.25 * rank_weights(0.69)[::-1], -rank_weights(0.61))
    return weights * np.abs(sorted_losses) ** 0.88


def s_shaped_risks(table, holdings):
    """The risk under S_SHAPED of each row of holdings, by bisection."""
    losses = np.sort(-holdings @ table.to_numpy().T)
    low = losses[:, :1]
    high = losses[:, -1:]
    for _ in range(45):
        cash = (low + high) / 2
        is_short = s_shaped_terms(losses - cash).sum(axis=1, keepdims=True) > 0
        low = np.where(is_short, cash, low)
        high = np.where(is_short, high, cash)
    return high[:, 0]


def assert_proven(decision, least):
    """The decision is called optimal, and its bound and its risk enclose the `least` risk."""
    slack = 1e-6 * decision.result.problem.loss.spread
    assert decision.optimal
    assert decision.bound <= least + slack / 100
    assert least - slack / 100 <= decision.risk <= decision.bound + slack
