"""Simulated years: their error, their cost beside a comparison, and how that grows."""

import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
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


def largest_misses(problems: Iterable[pr.Problem], exact: list[float]) -> np.ndarray:
    """Of each offer's mean payout, as a share of the exact one."""
    paid = np.array([one.loss.mean - one.offers.costs["mean_kept"] for one in problems])
    return np.abs(paid / exact - 1).max(axis=0)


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
    misses = largest_misses(problems, [mean for _, mean in exact.values()])
    return [(name, f"{miss:.3%}") for name, miss in zip(exact, misses, strict=True)]


def stop_losses(seeds: int = 8) -> Iterator[Row]:
    """The exact means come from a Fourier transform of the sizes, in steps of 0.05."""
    amounts = np.arange(2**21) * 0.05
    for name, rate, s, deductible, limit in (
        ("50 claims a year of `lognorm(s=0.7, scale=20)`", 50, 0.7, 0, None),
        ("The five claims above", 5, 1.5, 0, None),
        ("The same, with a limit of 50 for each claim", 5, 1.5, 0, 50),
        ("The same, with 400 above 100 for each claim", 5, 1.5, 100, 400),
    ):
        below = stats.lognorm(s, scale=20).cdf(deductible + amounts + 0.025)
        sizes = np.diff(np.where(amounts < (limit or amounts[-1] / 2), below, 1), prepend=0)
        chances = np.fft.irfft(np.exp(rate * (np.fft.rfft(sizes) - 1)))
        starts = [amounts[np.argmax(1 - np.cumsum(chances) < 1 / n)] for n in (10, 200, 20_000)]
        exact = [chances @ np.maximum(amounts - start, 0) for start in starts]
        each = {"deductible": deductible, "limit": limit}
        offers = {str(x): each | {"aggregate_deductible": x} for x in starts}
        risk = {"rate": rate, "distribution": stats.lognorm(s, scale=20), "cap": amounts[-1] / 2}
        problems = (
            pr.Problem(risks={"claims": risk}, seed=seed, alternatives=offers)
            for seed in range(seeds)
        )
        yield name, *(f"{miss:.2%}" for miss in largest_misses(problems, exact))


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
    table(("Annual deductible passed once in", "10", "200", "20,000"), stop_losses())
    table(("Claims a year", "Years and four offers, s", "Peak MB"), map(growth, (5, 50)))
    problem = model(alternatives=OFFERS, prior="population")
    comparison = seconds(lambda: pr.compare(problem, progress=False), repeats=1)
    print(f"\nAt 5 claims a year, the years alone take {seconds(model):.2g} s.")
    print(f"Comparing those offers under the prior takes {comparison:.2g} s.")
