"""Timing, and printing a table."""

import statistics
import time

import prgsr_pyomo as pr


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def solve_time(problem, repeats=1, **how):
    """The median time of `pr.solve`, each on a fresh copy that remembers no earlier work."""
    copies = [problem.replace() for _ in range(repeats)]
    runs = [timed(lambda copy=copy: pr.solve(copy, progress=False, **how)) for copy in copies]
    return statistics.median(seconds for seconds, _ in runs), runs[0][1]


def cell(value):
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def table(header, rows):
    print(f"\n| {' | '.join(map(str, header))} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
