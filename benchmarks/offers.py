"""The cash equivalent and a comparison of four covers, against the shortfall risk; many offers."""

import itertools
import tempfile
import tracemalloc

import numpy as np

import prgsr_pyomo as pr

from .cases import paper_problem, paper_sample
from .measure import Row, least_seconds, table


def four_covers(sample: np.ndarray) -> dict[str, dict[str, float]]:
    """Each at 1.3 times what it pays on average."""
    return {
        f"above {share:.0%}": {"deductible": at, "premium": 1.3 * np.maximum(sample - at, 0).mean()}
        for share in (0.2, 0.5, 0.8, 0.95)
        for at in [float(np.quantile(sample, share))]
    }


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


def many(prior: str) -> Row:
    """The `offers` example with a card of deductibles by limits, as far as the printed summary."""
    with tempfile.TemporaryDirectory() as folder:
        problem = pr.Problem.from_file(pr.copy_example(folder, "offers")).replace(prior=prior)
    loss = problem.loss

    def seconds(deductibles: tuple[int, ...], limits: tuple[int, ...]) -> float:
        offers = {}
        for deductible, limit in itertools.product(deductibles, limits):
            paid = loss.probabilities @ np.clip(loss.losses - 1000 * deductible, 0, 1000 * limit)
            terms = {"deductible": 1000 * deductible, "limit": 1000 * limit}
            offers[f"{limit} above {deductible}"] = terms | {"premium": round(1.4 * paid + 300)}
        return least_seconds(lambda own: str(pr.compare(own)), problem.replace(alternatives=offers))

    four = seconds((10, 100), (250, 1200))
    thirty = seconds((0, 5, 10, 25, 50, 100), (100, 250, 500, 800, 1200))
    return prior, four, thirty, thirty / four


def run() -> None:
    table(("Prior", "Four offers, s", "Thirty, s", "Ratio"), map(many, ("firm", "population")))
    header = "Scenarios", "Shortfall risk, s", "Cash equivalent", "Four covers", "Peak bytes each"
    for radius in (0, 0.01):
        print(f"\nAt a radius of {radius}:")
        small = paper_problem(5, 5, radius=radius).replace(value={"domain": None, "ends": None})
        table(header, (row(small, size) for size in (100_000, 1_000_000)))
