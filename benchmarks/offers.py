"""The cash equivalent and a comparison of four covers, against the shortfall risk."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

import prgsr_pyomo as pr

from .cases import paper_problem, paper_sample
from .measure import Row, table


def four_covers(sample: np.ndarray) -> dict[str, dict[str, float]]:
    """Each at 1.3 times what it pays on average."""
    return {
        f"above {share:.0%}": {"deductible": at, "premium": 1.3 * np.maximum(sample - at, 0).mean()}
        for share in (0.2, 0.5, 0.8, 0.95)
        for at in [float(np.quantile(sample, share))]
    }


def least_seconds(work: Callable[[pr.Problem], Any], problem: pr.Problem) -> float:
    """In CPU seconds, on copies that remember no earlier work."""
    times = []
    for copy in [problem.replace() for _ in range(3)]:
        started = time.process_time()
        work(copy)
        times.append(time.process_time() - started)
    return min(times)


def row(small: pr.Problem, size: int) -> Row:
    sample = paper_sample(size)
    problem = small.replace(prospect=sample)
    risk = least_seconds(pr.solve, problem)
    equivalent = least_seconds(pr.solve, problem.replace(measure="cash-equivalent"))
    covers = four_covers(sample)
    comparison = least_seconds(pr.compare, problem.replace(alternatives=covers))
    tracemalloc.start()
    pr.compare(small.replace(prospect=sample, alternatives=covers))
    peak = tracemalloc.get_traced_memory()[1] + sample.nbytes
    tracemalloc.stop()
    return size, risk, equivalent / risk, comparison / risk, peak / size


def run() -> None:
    header = "Scenarios", "Shortfall risk, s", "Cash equivalent", "Four covers", "Peak bytes each"
    for radius in (0, 0.01):
        print(f"\nAt a radius of {radius}:")
        small = paper_problem(5, 5, radius=radius).replace(value={"domain": None, "ends": None})
        table(header, (row(small, size) for size in (100_000, 1_000_000)))
