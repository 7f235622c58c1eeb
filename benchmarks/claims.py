"""Simulated years: their error, their cost beside a comparison, and how that grows."""

import time
import timeit
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from scipy.integrate import quad

import prgsr_pyomo as pr

from .measure import Row, table

SIZES = {"s": 1.5, "scale": 20}
LAYER = {"deductible": 100, "limit": 400}
ANNUAL = LAYER | {"aggregate_deductible": 100, "aggregate_limit": 800}
OFFERS = {
    "none": {},
    "layer": LAYER | {"premium": 120},
    "annual": ANNUAL | {"premium": 75},
    "franchise": {"franchise": 50, "limit": 500, "premium": 260},
}


def model(rate: float = 5, **settings: Any) -> pr.Problem:
    risk = {"rate": rate, "distribution": "lognorm", "parameters": SIZES}
    return pr.Problem(risks={"claims": risk}, **settings)


def errors(seeds: int = 20) -> list[Row]:
    """The exact means come from SciPy, and with annual terms from aggregate 0.30.1."""
    sizes = stats.lognorm(**SIZES)
    far = sizes.isf(1 / 20_000 / 5)
    exact = {
        "Everything": ({"share": 1}, 5 * sizes.mean()),
        "400 above 100": (LAYER, 5 * quad(sizes.sf, 100, 500)[0]),
        "The same, with annual terms": (ANNUAL, 56.2400),
        "A layer reached once in 20,000 years": (
            {"deductible": far, "limit": far},
            5 * quad(sizes.sf, far, 2 * far)[0],
        ),
    }
    offers = {name: terms for name, (terms, _) in exact.items()}
    problems = (model(seed=seed, alternatives=offers) for seed in range(seeds))
    paid = np.array([own.loss.mean - own.offers.costs["mean_kept"] for own in problems])
    misses = np.abs(paid / [mean for _, mean in exact.values()] - 1).max(axis=0)
    return [(name, f"{miss:.3%}") for name, miss in zip(exact, misses, strict=True)]


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The least CPU time."""
    return min(timeit.repeat(work, timer=time.process_time, repeat=repeats, number=1))


def growth(rate: int) -> Row:
    def build() -> pr.Problem:
        return model(rate, samples=100_000, alternatives=OFFERS)

    tracemalloc.start()
    build()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return rate, seconds(build), peak / 1e6


def run() -> None:
    table(("Cover", "Largest error of the mean payout"), errors())
    table(("Claims a year", "Years and four offers, s", "Peak MB"), map(growth, (5, 50)))
    problem = model(alternatives=OFFERS, prior="population")
    comparison = seconds(lambda: pr.compare(problem, progress=False), repeats=1)
    print(f"\nAt 5 claims a year, the years alone take {seconds(model):.2g} s.")
    print(f"Comparing those offers under the prior takes {comparison:.2g} s.")
