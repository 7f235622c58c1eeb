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
    rng = np.random.default_rng(seed)
    cells = rng.standard_t(5, (scenarios, count)) + rng.normal(size=(scenarios, 1)) / 2
    names = ["oil", "gas", "tech", "food", *(f"s{k}" for k in range(4, count))]
    return pd.DataFrame(cells + np.linspace(0, 0.4, count), columns=names[:count])


def cvar(tail=0.1):
    return NEUTRAL | {"losses": lambda p: np.minimum(p / tail, 1), "rank_dependent": True}


def noisy_choices():
    person = pr.Preferences(value=power(), **TK)
    rng = np.random.default_rng(0)
    table = lotteries(rng, 60, size=4)
    values = table.groupby(["question", "option"]).apply(
        lambda rows: person.cpt_value(rows[["loss", "probability"]])
    )
    takes_a = values[:, "A"] - values[:, "B"] < rng.logistic(0, 0.4, 60)
    return table.assign(chosen=(table["question"].map(takes_a) == (table["option"] == "A")) * 1)


def portfolio(table, **settings):
    names = [name for name in table if name not in ("probability", settings.get("base"))]
    return pr.Problem(table, columns=names, kind="payoff", **settings)


def of_losses(table, **settings):
    return portfolio(-table, **settings)


def edited(folder, code, file="decision.py", swaps=()):
    path = pr.copy_models(folder) / file
    text = path.read_text()
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new)
    path.write_text(f"{text}\n{code}\n")
    return folder


def least_cvar(table, tail=0.1, bounds=(0, 1), budget=1, chances=None, base=0, rows=(), most=()):
    """Rockafellar and Uryasev's LP in (holdings, value at risk, excesses), with further `rows`."""
    count, width = table.shape
    chances = np.full(count, 1 / count) if chances is None else chances
    matrix = sparse.hstack((-table.to_numpy(), -np.ones((count, 1)), -sparse.eye(count)))
    further = np.hstack((np.reshape(rows, (-1, width)), np.zeros((len(rows), count + 1))))
    total = {"A_eq": [np.arange(width + 1 + count) < width], "b_eq": [budget]}
    found = linprog(
        np.concatenate((np.zeros(width), [1], chances / tail)),
        sparse.vstack((matrix, further)),
        np.append(base + np.zeros(count), most),
        bounds=[*np.broadcast_to(bounds, (width, 2)), (None, None), *[(0, None)] * count],
        **({} if budget is False else total),
    )
    assert found.success
    return found.fun


def least_rebalanced(table, current, cost, turnover=None, groups=(), bounds=(0, 1), tail=0.1):
    """One LP in (holdings, sizes of trades, value at risk, excesses); inf if there are no holdings.

    `groups` holds a row of ones and zeros for each, with its least and its most.
    """
    (count, width), eye = table.shape, np.eye(table.shape[1])
    rows = [np.hstack((sign * eye, -eye)) for sign in (1, -1)]
    most = [*current, *-np.asarray(current)]
    if turnover is not None:
        rows.append([0] * width + [1] * width)
        most.append(turnover)
    for members, low, high in groups:
        rows += [np.append(sign * np.asarray(members), [0] * width) for sign in (1, -1)]
        most += [high, -low]
    losses = np.hstack(
        (-table.to_numpy(), np.tile(np.zeros(width) + cost, (count, 1)), -np.ones((count, 1)))
    )
    limits = np.pad(np.vstack(rows), ((0, 0), (0, 1)))
    found = linprog(
        [0] * 2 * width + [1] + [1 / count / tail] * count,
        sparse.bmat([[losses, -sparse.eye(count)], [limits, None]]),
        np.append(np.zeros(count), most),
        [np.arange(2 * width + 1 + count) < width],
        [sum(current)],
        [*np.broadcast_to(bounds, (width, 2)), *[(None, None)] * (width + 1), *[(0, None)] * count],
    )
    return found.fun if found.success else np.inf


def simplex(count, steps):
    heads = itertools.product(range(steps + 1), repeat=count - 1)
    return np.array([(*head, steps - sum(head)) for head in heads if sum(head) <= steps]) / steps


def s_shaped_risks(table, holdings):
    """Those of S_SHAPED at many holdings, by bisection."""
    losses, p = np.sort(-holdings @ table.to_numpy().T), np.linspace(0, 1, len(table) + 1)
    up, down = (np.diff(p**g / (p**g + (1 - p) ** g) ** (1 / g)) for g in (0.69, 0.61))
    low, high = losses[:, :1], losses[:, -1:]
    for _ in range(45):
        net = losses - (cash := (low + high) / 2)
        terms = np.where(net > 0, 2.25 * up[::-1], -down) * np.abs(net) ** 0.88
        short = terms.sum(axis=1, keepdims=True) > 0
        low, high = np.where(short, cash, low), np.where(short, high, cash)
    return high[:, 0]


def assert_proven(decision, least):
    slack = 1e-6 * decision.result.problem.loss.spread
    assert decision.optimal
    assert decision.bound <= least + slack / 100
    assert least - slack / 100 <= decision.risk <= decision.bound + slack
