"""From a model and no answers to the plan of least regret, for simulated firms that make mistakes.

A seed draws the model, the firm and its mistakes. The search was set on seeds below 1,000. Each
firm's true optimum is found without the package's search: by trying every plan of the MILP, and on
a grid and then by Nelder and Mead's method for the LP.
"""

import itertools
import os
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import minimize

import prgsr_pyomo as pr
from prgsr_pyomo.preferences.lottery import Lottery
from prgsr_pyomo.preferences.measure import Measure

from .firms import firm
from .interviews import interview
from .measure import table

SEEDS = range(1000, 1064)
QUESTIONS = 20
SCENARIOS = 40

# A firm's value of the losses in each scenario: the higher, the worse.
Value = Callable[[np.ndarray], float]


@dataclass(frozen=True)
class Suppliers:
    """A MILP: sign up some of seven suppliers, each of which may fail. A shortage is dear."""

    fee: np.ndarray
    price: np.ndarray
    supply: np.ndarray  # (scenarios, suppliers), by rising price
    demand: np.ndarray
    penalty: float

    @classmethod
    def draw(cls, seed: int) -> "Suppliers":
        rng = np.random.default_rng([seed, 21])
        capacity = rng.uniform(400, 1100, 7)
        failure = np.sort(rng.uniform(0.02, 0.2, 7))[::-1]
        fee = capacity * rng.uniform(15, 30, 7) * (1.3 - 3 * failure)
        is_up = rng.random((SCENARIOS, 7)) > failure
        demand = 1000 * rng.lognormal(0, 0.15, SCENARIOS)
        price = np.sort(rng.uniform(10, 25, 7))
        return cls(fee, price, is_up * capacity, demand, penalty=rng.uniform(100, 300))

    def model(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        suppliers = range(len(self.fee))
        scenarios = range(SCENARIOS)
        m.first = pyo.Var(suppliers, domain=pyo.Binary)
        m.bought = pyo.Var(scenarios, suppliers, domain=pyo.NonNegativeReals)
        m.short = pyo.Var(scenarios, domain=pyo.NonNegativeReals)

        @m.Constraint(scenarios, suppliers)
        def supplied(m: Any, s: int, i: int) -> Any:
            return m.bought[s, i] <= self.supply[s, i] * m.first[i]

        @m.Constraint(scenarios)
        def served(m: Any, s: int) -> Any:
            return sum(m.bought[s, i] for i in suppliers) + m.short[s] >= self.demand[s]

        @m.Expression(scenarios)
        def cost(m: Any, s: int) -> Any:
            paid = sum(self.fee[i] * m.first[i] + self.price[i] * m.bought[s, i] for i in suppliers)
            return paid + self.penalty * m.short[s]

        return m

    def losses(self, first: np.ndarray) -> np.ndarray:
        return _merit_order(self.fee @ first, self.price, self.supply * first, self)

    def best(self, value: Value) -> np.ndarray:
        plans = map(np.array, itertools.product((0, 1), repeat=len(self.fee)))
        return min(map(self.losses, plans), key=value)


@dataclass(frozen=True)
class Plant:
    """An LP: size a plant that may break down, and a dearer reserve, before a skewed demand."""

    fee: np.ndarray
    price: np.ndarray
    supply: np.ndarray  # (scenarios, 2): the share of each that works
    demand: np.ndarray
    penalty: float

    @classmethod
    def draw(cls, seed: int) -> "Plant":
        rng = np.random.default_rng([seed, 22])
        plant = np.where(rng.random(SCENARIOS) < 0.08, rng.uniform(0, 0.5, SCENARIOS), 1)
        supply = np.column_stack((plant, np.ones(SCENARIOS)))
        demand = 1000 * rng.lognormal(0, rng.uniform(0.25, 0.5), SCENARIOS)
        fee = np.array([rng.uniform(18, 25), rng.uniform(12, 18)])
        price = np.array([10, rng.uniform(25, 40)])
        return cls(fee, price, supply, demand, penalty=rng.uniform(100, 300))

    def model(self) -> pyo.ConcreteModel:
        m = Suppliers(**vars(self)).model()
        m.first.domain = pyo.NonNegativeReals
        return m

    def losses(self, first: np.ndarray) -> np.ndarray:
        first = np.maximum(first, 0)
        return _merit_order(self.fee @ first, self.price, self.supply * first, self)

    def best(self, value: Value) -> np.ndarray:
        def value_at(first: Iterable[float]) -> float:
            return value(self.losses(np.array(first)))

        sizes = np.linspace(0, self.demand.max(), 25)
        starts = sorted(itertools.product(sizes, sizes), key=value_at)[:3]
        ends = [minimize(value_at, start, method="Nelder-Mead") for start in starts]
        return self.losses(min(ends, key=lambda end: end.fun).x)


def _merit_order(
    fees: float, prices: np.ndarray, supply: np.ndarray, case: Suppliers | Plant
) -> np.ndarray:
    """Each scenario's cost when the cheapest supply is used first."""
    served = np.minimum(np.cumsum(supply, axis=1), case.demand[:, None])
    bought = np.diff(served, axis=1, prepend=0)
    return fees + bought @ prices + case.penalty * (case.demand - served[:, -1])


def timed(solve: Callable[..., pr.Plan], model: Any, problem: pr.Problem) -> tuple[pr.Plan, float]:
    started = time.process_time()
    plan = solve(model, model.cost, problem, progress=False)
    return plan, time.process_time() - started


def one_firm(kind: type[Suppliers | Plant], seed: int) -> dict[str, Any]:
    """Regrets are shares of the cash equivalent of the firm's best plan."""
    warnings.simplefilter("ignore", pr.PrgsrWarning)
    case = kind.draw(seed)
    model = case.model()
    plans = pr.frontier(model, model.cost)
    who = firm(seed, plans.table["worst"].max())
    person = who.preferences
    best = Lottery.of(case.best(lambda losses: person.cpt_value(Lottery.of(losses))))
    scale = person.cash_equivalent(best)

    def true_regret(losses: pd.Series) -> float:
        needs = Measure(Lottery.of(losses), best).under(*person.weighting).root(person.v)
        return max(needs, 0) / scale

    run = {"least mean": true_regret(plans.losses["Plan 1"]), "plans": len(plans.table)}
    if len(plans.table) == 1:  # There is nothing to ask, and the firm takes that plan.
        return run | {"true": run["least mean"], "stated": 0.0}

    *_, (problem, _) = interview(plans.problem(), who, QUESTIONS)
    reserve_plan, minimise_seconds = timed(pr.minimise, model, problem)
    plan, seconds = timed(pr.least_regret, model, problem)
    return run | {
        "true": true_regret(plan.losses),
        "stated": plan.regret / scale,
        "minimise": true_regret(reserve_plan.losses),
        "likeliest": true_regret((plan.likeliest or plan).losses),
        "seconds": seconds,
        "ratio": seconds / minimise_seconds,
        "compared": plan.standing.compared,
    }


def summary(runs: pd.DataFrame) -> dict[str, str]:
    held = runs["true"] <= runs["stated"] + 1e-5
    return {
        "The stated regret held": f"{held.sum()} of {len(runs)}",
        "Stated regret, median": f"{runs['stated'].median():.1%}",
        "True regret, mean": f"{runs['true'].mean():.2%}",
        "The same, at most": f"{runs['true'].max():.1%}",
        "That of the likeliest preferences' plan, mean": f"{runs['likeliest'].mean():.2%}",
        "That of `minimise`, mean": f"{runs['minimise'].mean():.2%}",
        "That of the least mean, mean": f"{runs['least mean'].mean():.2%}",
        "Seconds, median": f"{runs['seconds'].median():.1f}",
        "Times those of `minimise`, median": f"{runs['ratio'].median():.1f}",
        "The same, at most ": f"{runs['ratio'].max():.1f}",
    }


def run() -> None:
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        columns = [
            summary(pd.DataFrame(pool.map(partial(one_firm, kind), SEEDS)))
            for kind in (Suppliers, Plant)
        ]
    table(("", "MILP", "LP"), ((name, *(each[name] for each in columns)) for name in columns[0]))
