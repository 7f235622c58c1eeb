"""Least CVaR and mean-CVaR in a user's model, beside Rockafellar and Uryasev's program."""

import resource
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pyomo.environ as pyo

import prgsr_pyomo as pr

from .decisions import cpu_time, in_turns
from .measure import Row, table

SITES, TOWNS, PENALTY = 9, 24, 30
TAIL = 0.1
MEAN_WEIGHTS = (0, 0.5)
TURNS = 5
MANY_SCENARIOS = 30_000


def facilities(domain: Any, scenarios: int) -> Any:
    """Open sites on a unit square, then ship each scenario's demand or pay for the shortage."""
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    distance = 10 * np.linalg.norm(rng.random((SITES, 1, 2)) - rng.random((TOWNS, 2)), axis=2)
    demand = rng.lognormal(2, 0.4, (scenarios, TOWNS)) * rng.lognormal(0, 0.3, (scenarios, 1))
    capacity = rng.uniform(1.5, 3.5, SITES) * demand.sum(axis=1).mean() / SITES
    fixed = capacity * rng.uniform(3, 6, SITES)
    m.SITES, m.TOWNS, m.SCENARIOS = (pyo.RangeSet(0, n - 1) for n in (SITES, TOWNS, scenarios))
    m.open = pyo.Var(m.SITES, domain=domain)
    m.ship = pyo.Var(m.SCENARIOS, m.SITES, m.TOWNS, domain=pyo.NonNegativeReals)
    m.short = pyo.Var(m.SCENARIOS, m.TOWNS, domain=pyo.NonNegativeReals)

    @m.Constraint(m.SCENARIOS, m.TOWNS)
    def served(m: Any, s: int, j: int) -> Any:
        return sum(m.ship[s, i, j] for i in m.SITES) + m.short[s, j] >= demand[s, j]

    @m.Constraint(m.SCENARIOS, m.SITES)
    def within_capacity(m: Any, s: int, i: int) -> Any:
        return sum(m.ship[s, i, j] for j in m.TOWNS) <= capacity[i] * m.open[i]

    @m.Expression(m.SCENARIOS)
    def cost(m: Any, s: int) -> Any:
        shipped = sum(distance[i, j] * m.ship[s, i, j] for i in m.SITES for j in m.TOWNS)
        short = sum(m.short[s, j] for j in m.TOWNS)
        return sum(fixed[i] * m.open[i] for i in m.SITES) + shipped + PENALTY * short

    return m


def farm(scenarios: int) -> Any:
    """Birge and Louveaux's farmer, with lognormal yields that move partly together."""
    yields = {"wheat": 2.5, "corn": 3, "beets": 20}
    planting = {"wheat": 150, "corn": 230, "beets": 260}
    prices = {"wheat": 170, "corn": 150, "beets": 36}
    needs = {"wheat": 200, "corn": 240}
    rng = np.random.default_rng(0)
    weather = rng.lognormal(0, 0.15, (3, scenarios)) * rng.lognormal(0, 0.15, scenarios)
    factors = dict(zip(yields, weather.tolist(), strict=True))

    m = pyo.ConcreteModel()
    years = range(scenarios)
    m.acres = pyo.Var(list(yields), domain=pyo.NonNegativeReals)
    m.sold = pyo.Var(years, list(yields), domain=pyo.NonNegativeReals)
    m.bought = pyo.Var(years, list(needs), domain=pyo.NonNegativeReals)
    m.over_quota = pyo.Var(years, domain=pyo.NonNegativeReals)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    m.quota = pyo.Constraint(years, rule=lambda m, s: m.sold[s, "beets"] <= 6000)

    @m.Constraint(years, list(yields))
    def harvest(m: Any, s: int, crop: str) -> Any:
        grown = factors[crop][s] * yields[crop] * m.acres[crop]
        if crop == "beets":
            return m.sold[s, crop] + m.over_quota[s] <= grown
        return m.sold[s, crop] + needs[crop] - m.bought[s, crop] <= grown

    @m.Expression(years)
    def cost(m: Any, s: int) -> Any:
        trade = sum(planting[c] * m.acres[c] - prices[c] * m.sold[s, c] for c in yields)
        return trade - 10 * m.over_quota[s] + sum(1.4 * prices[c] * m.bought[s, c] for c in needs)

    return m


def extensive(m: Any, mean_weight: float) -> float:
    """On Pyomo's own interface to HiGHS, with the gap of our default tolerance."""
    scenarios = list(m.cost)
    m.threshold, m.excess = pyo.Var(), pyo.Var(scenarios, domain=pyo.NonNegativeReals)
    m.tail = pyo.Constraint(scenarios, rule=lambda m, s: m.excess[s] >= m.cost[s] - m.threshold)
    blend = (1 - mean_weight) * (m.threshold + sum(m.excess.values()) / (TAIL * len(scenarios)))
    if mean_weight:
        blend += mean_weight * sum(m.cost.values()) / len(scenarios)
    m.blend = pyo.Objective(expr=blend)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-6})
    return pyo.value(m.blend)


def ours(m: Any, mean_weight: float) -> float:
    cvar = pr.Preferences.cvar(1 - TAIL)
    plan = pr.minimise(m, m.cost, cvar, mean_weight=mean_weight, progress=False)
    assert plan.optimal
    return plan.objective


def timed(work: Any, build: Callable[[], Any], mean_weight: float) -> tuple[float, float]:
    """From the user's built model to its solution."""
    return cpu_time(work, build(), mean_weight)


def rows() -> Iterator[Row]:
    models = [
        ("Facilities, a MILP", 50, partial(facilities, pyo.Binary)),
        ("Facilities, an LP", 50, partial(facilities, pyo.UnitInterval)),
        ("Farm", 50, farm),
        ("Farm", 3000, farm),
    ]
    for name, scenarios, build in models:
        for weight in MEAN_WEIGHTS:
            built = partial(build, scenarios)
            timers = (partial(timed, work, built, weight) for work in (ours, extensive))
            (seconds, found), (peer, least) = in_turns(TURNS, *timers)
            yield name, scenarios, weight, seconds, peer, seconds / peer, f"{found / least - 1:.0e}"


def seconds_and_megabytes(work: Any, mean_weight: float) -> tuple[float, float]:
    """On the large farm. The memory is the peak of the whole process."""
    seconds, _ = timed(work, partial(farm, MANY_SCENARIOS), mean_weight)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def large_rows() -> Iterator[Row]:
    """The two sides run at once, each in a process of its own."""
    for weight in MEAN_WEIGHTS:
        with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
            own, peer = pool.map(seconds_and_megabytes, (ours, extensive), [weight] * 2)
        yield weight, own[0], own[0] / peer[0], own[1], own[1] / peer[1]


def run() -> None:
    header = ("Model", "Scenarios", "Weight on the mean", "s", "The program, s", "Times its time")
    table((*header, "Relative difference"), rows())
    table(("Weight on the mean", "s", "Times its time", "Peak MB", "Times its peak"), large_rows())
