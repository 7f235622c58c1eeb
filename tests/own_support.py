"""Two-stage Pyomo models, and their optima results without the package's search."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import linprog

import prgsr_pyomo as pr


@dataclass
class Sites:
    """Open some sites, then serve each scenario's demand from them or pay for the shortage."""

    fixed: np.ndarray
    capacity: np.ndarray
    shipping: np.ndarray
    demand: np.ndarray
    chances: np.ndarray
    penalty: float = 40.0

    @classmethod
    def random(cls, seed, sites=4, towns=3, scenarios=8, equal=False):
        rng = np.random.default_rng(seed)
        demand = rng.lognormal(2, 0.5, (scenarios, towns)) * rng.lognormal(0, 0.5, (scenarios, 1))
        capacity = rng.uniform(1, 3, sites) * 8 * towns / sites
        fixed = capacity * rng.uniform(4, 10, sites)
        shipping = rng.uniform(1, 9, (sites, towns))
        chances = np.full(scenarios, 1 / scenarios) if equal else rng.dirichlet([3] * scenarios)
        return cls(fixed, capacity, shipping, demand, chances)

    def model(self, domain=pyo.Binary):
        m = pyo.ConcreteModel()
        sites, towns = map(range, self.shipping.shape)
        m.open = pyo.Var(sites, domain=domain)
        m.building = pyo.Objective(expr=sum(self.fixed[i] * m.open[i] for i in sites))

        @m.Block(range(len(self.demand)))
        def year(b, s):
            b.ship = pyo.Var(sites, towns, domain=pyo.NonNegativeReals)
            b.short = pyo.Var(towns, domain=pyo.NonNegativeReals)

            @b.Constraint(towns)
            def served(b, j):
                return sum(b.ship[:, j]) + b.short[j] >= self.demand[s, j]

            @b.Constraint(sites)
            def within_capacity(b, i):
                return sum(b.ship[i, :]) <= self.capacity[i] * m.open[i]

        @m.Expression(range(len(self.demand)))
        def cost(m, s):
            shipped = sum(self.shipping[key] * x for key, x in m.year[s].ship.items())
            return m.building.expr + shipped + self.penalty * sum(m.year[s].short.values())

        return m

    def losses(self, design):
        """Each scenario's loss with these sites open and the best recourse, by SciPy."""
        sites, towns = self.shipping.shape
        served = np.c_[np.tile(np.eye(towns), sites), np.eye(towns)]
        sent = np.c_[np.repeat(np.eye(sites), towns, axis=1), np.zeros((sites, towns))]
        prices = np.append(self.shipping, np.full(towns, self.penalty))
        recourse = []
        for demand in self.demand:
            limits = np.append(-demand, self.capacity * design)
            recourse.append(linprog(prices, np.r_[-served, sent], limits).fun)
        return self.fixed @ design + np.array(recourse)

    def designs(self, preferences):
        """A row for each design: its fixed cost, its mean loss, and its risk by `solve`."""
        rows = {}
        for design in itertools.product((0, 1), repeat=len(self.fixed)):
            losses = self.losses(np.array(design))
            table = pd.DataFrame({"loss": losses, "probability": self.chances})
            risk = pr.solve(pr.Problem(table, **preferences), tolerance=1e-8).risk
            rows[design] = self.fixed @ design, self.chances @ losses, risk
        return pd.DataFrame(rows.values(), list(rows), ["fixed", "mean", "risk"])


def design_of(model):
    return np.array([x.value for x in model.open.values()])


def extensive(model, losses, chances, tail, mean_weight=0.0, solver="highs", options=None):
    """Rockafellar and Uryasev's optimum, as one model on Pyomo's own interface."""
    for objective in model.component_objects(pyo.Objective):
        objective.deactivate()
    model.t = pyo.Var()
    model.over = pyo.Var(list(losses), domain=pyo.NonNegativeReals)
    model.is_over = pyo.Constraint(list(losses), rule=lambda m, s: m.over[s] >= losses[s] - m.t)
    pairs = list(zip(losses, chances, strict=True))
    cvar = model.t + sum(p / tail * model.over[s] for s, p in pairs)
    mean = sum(p * losses[s] for s, p in pairs)
    model.blend = pyo.Objective(expr=(1 - mean_weight) * cvar + mean_weight * mean)
    results = pyo.SolverFactory(solver).solve(model, options=options or {"mip_rel_gap": 0})
    pyo.assert_optimal_termination(results)
    return pyo.value(model.blend)


def newsvendor(demands, cost=1.0, price=3.0, most=None, domain=pyo.NonNegativeReals):
    """Order papers before the demand is known, and then sell as many as possible."""
    m = pyo.ConcreteModel()
    days = range(len(demands))
    m.order = pyo.Var(domain=domain, bounds=(0, most))
    m.sold = pyo.Var(days, domain=domain, bounds=lambda m, s: (0, demands[s]))
    m.in_stock = pyo.Constraint(days, rule=lambda m, s: m.sold[s] <= m.order)
    m.loss = pyo.Expression(days, rule=lambda m, s: cost * m.order - price * m.sold[s])
    return m


def farmer():
    """Birge and Louveaux's farmer, with yields a fifth below, at and above the mean."""
    m = pyo.ConcreteModel()
    years = {"poor": 0.8, "usual": 1.0, "good": 1.2}
    yields = {"wheat": 2.5, "corn": 3, "beets": 20}
    planting = {"wheat": 150, "corn": 230, "beets": 260}
    prices = {"wheat": 170, "corn": 150, "beets": 36}
    needs = {"wheat": 200, "corn": 240}
    m.acres = pyo.Var(list(yields), domain=pyo.NonNegativeReals)
    m.sold = pyo.Var(list(years), list(yields), domain=pyo.NonNegativeReals)
    m.bought = pyo.Var(list(years), list(needs), domain=pyo.NonNegativeReals)
    m.over_quota = pyo.Var(list(years), domain=pyo.NonNegativeReals)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    m.quota = pyo.Constraint(list(years), rule=lambda m, s: m.sold[s, "beets"] <= 6000)

    @m.Constraint(list(years), list(yields))
    def harvest(m, s, crop):
        grown = years[s] * yields[crop] * m.acres[crop]
        if crop == "beets":
            return m.sold[s, crop] + m.over_quota[s] <= grown
        return m.sold[s, crop] + needs[crop] - m.bought[s, crop] <= grown

    @m.Expression(list(years))
    def profit(m, s):
        trade = sum(prices[c] * m.sold[s, c] - planting[c] * m.acres[c] for c in yields)
        return trade + 10 * m.over_quota[s] - sum(1.4 * prices[c] * m.bought[s, c] for c in needs)

    m.mean_profit = pyo.Objective(expr=sum(m.profit.values()) / 3, sense=pyo.maximize)
    return m
