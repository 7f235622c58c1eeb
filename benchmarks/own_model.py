"""Mean-CVaR in a facility-location model, beside Rockafellar and Uryasev's extensive form."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

import prgsr_pyomo as pr

from .decisions import cpu_time, in_turns
from .measure import Row, table

SITES, TOWNS, SCENARIOS, PENALTY = 9, 24, 50, 30
TAIL, MEAN_WEIGHT, TURNS = 0.1, 0.5, 3
CVAR = {
    "value": {"family": "power"},
    "losses": lambda p: np.minimum(p / TAIL, 1),
    "rank_dependent": True,
}


def facilities(seed: int, domain: Any) -> Any:
    """Open sites on a unit square, then ship each scenario's demand or pay for the shortage."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    distance = 10 * np.linalg.norm(rng.random((SITES, 1, 2)) - rng.random((TOWNS, 2)), axis=2)
    demand = rng.lognormal(2, 0.4, (SCENARIOS, TOWNS)) * rng.lognormal(0, 0.3, (SCENARIOS, 1))
    capacity = rng.uniform(1.5, 3.5, SITES) * demand.sum(axis=1).mean() / SITES
    fixed = capacity * rng.uniform(3, 6, SITES)
    m.SITES, m.TOWNS, m.SCENARIOS = (pyo.RangeSet(0, n - 1) for n in (SITES, TOWNS, SCENARIOS))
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


def extensive(m: Any) -> float:
    """On Pyomo's own interface to HiGHS, with the gap of our default tolerance."""
    m.threshold, m.excess = pyo.Var(), pyo.Var(m.SCENARIOS, domain=pyo.NonNegativeReals)
    m.tail = pyo.Constraint(m.SCENARIOS, rule=lambda m, s: m.excess[s] >= m.cost[s] - m.threshold)
    cvar = m.threshold + sum(m.excess.values()) / (TAIL * SCENARIOS)
    mean = sum(m.cost.values()) / SCENARIOS
    m.blend = pyo.Objective(expr=(1 - MEAN_WEIGHT) * cvar + MEAN_WEIGHT * mean)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 1e-6})
    return pyo.value(m.blend)


def ours(m: Any) -> float:
    plan = pr.minimise(m, m.cost, CVAR, mean_weight=MEAN_WEIGHT, progress=False)
    assert plan.optimal
    return plan.objective


def timed(work: Any, seed: int, domain: Any) -> tuple[float, float]:
    """From the user's built model to its solution."""
    return cpu_time(work, facilities(seed, domain))


def rows() -> Iterator[Row]:
    for name, domain in (("Binary", pyo.Binary), ("Continuous", pyo.UnitInterval)):
        for seed in range(3):
            timers = (partial(timed, work, seed, domain) for work in (ours, extensive))
            (seconds, found), (peer, least) = in_turns(TURNS, *timers)
            yield name, str(seed), seconds, peer, seconds / peer, f"{found / least - 1:.0e}"


def run() -> None:
    header = ("First stage", "Seed", "s", "Extensive form, s", "Times its time")
    table((*header, "Relative difference"), rows())
