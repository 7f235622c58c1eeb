"""Timing, and printing a table."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import prgsr_pyomo as pr

Row = Sequence[Any]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def least_seconds(work: Callable[[pr.Problem], Any], problem: pr.Problem, turns: int = 3) -> float:
    """In CPU seconds, on copies that remember no earlier work."""
    times = []
    for copy in [problem.replace() for _ in range(turns)]:
        started = time.process_time()
        work(copy)
        times.append(time.process_time() - started)
    return min(times)


def solve_time(problem: pr.Problem, repeats: int = 1, **how: Any) -> tuple[float, pr.Result]:
    """The median time of `pr.solve`, each on a fresh copy that remembers no earlier work."""
    copies = [problem.replace() for _ in range(repeats)]
    runs = [timed(lambda copy=copy: pr.solve(copy, progress=False, **how)) for copy in copies]
    return statistics.median(seconds for seconds, _ in runs), runs[0][1]


def cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def table(header: Row, rows: Iterable[Row]) -> None:
    print(f"\n| {' | '.join(map(str, header))} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
