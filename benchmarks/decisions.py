"""Choosing holdings, beside skfolio and SciPy's SLSQP."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize

import prgsr_pyomo as pr

from .measure import Row, table

FREE_SOLVERS = ("CLARABEL", "HIGHS", "SCIPY")
CVAR = {
    "value": {"family": "power"},
    "losses": {"table": pd.DataFrame({"p": [0.05], "w": [1.0]})},
    "rank_dependent": True,
}
EXPONENT, AVERSION, GAMMAS = 0.88, 2.25, {"losses": 0.69, "gains": 0.61}
S_SHAPED = {
    "value": pr.Value(
        family="power", loss_exponent=EXPONENT, gain_exponent=EXPONENT, loss_aversion=AVERSION
    ),
    **{side: {"family": "tversky-kahneman", "gamma": gamma} for side, gamma in GAMMAS.items()},
}


def returns(scenarios: int, columns: int, seed: int = 0) -> pd.DataFrame:
    """Three common factors and each column's own noise, all with heavy tails."""
    rng = np.random.default_rng(seed)
    cells = rng.standard_t(5, (scenarios, 3)) @ rng.uniform(0, 0.01, (3, columns))
    cells += rng.standard_t(5, (scenarios, columns)) * rng.uniform(0.01, 0.03, columns)
    cells += rng.uniform(0, 0.002, columns)
    return pd.DataFrame(cells, columns=[f"s{k}" for k in range(columns)])


def cpu_time(work: Callable[..., Any], *arguments: Any, repeats: int = 1) -> tuple[float, Any]:
    """The median over the repeats, and the last result."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = work(*arguments)
        seconds.append(time.process_time() - started)
    return float(np.median(seconds)), result


def in_turns(turns: int, *timers: Callable[[], tuple[float, Any]]) -> list[tuple[float, Any]]:
    """The same for several timers, in turn, so that a slow spell of the machine falls on all."""
    runs = zip(*([timer() for timer in timers] for _ in range(turns)), strict=True)
    return [(float(np.median([seconds for seconds, _ in own])), own[-1][1]) for own in runs]


def problem_of(frame: pd.DataFrame, person: dict[str, Any]) -> pr.Problem:
    return pr.Problem(frame, columns=list(frame), kind="payoff", **person)


def optimised(frame: pd.DataFrame, person: dict[str, Any]) -> pr.Decision:
    """From the DataFrame, so that reading and checking it count too."""
    return pr.optimise(problem_of(frame, person), progress=False)


def skfolio_cvar(frame: pd.DataFrame, solver: str) -> float:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    weights = MeanRisk(risk_measure=RiskMeasure.CVAR, solver=solver).fit(frame).weights_
    return float(np.sort(-frame.to_numpy() @ weights)[-len(frame) // 20 :].mean())


def against_skfolio() -> Iterator[Row]:
    """At 100,000 the peer gets only Clarabel, which slows least as the table grows."""
    skfolio_cvar(returns(100, 5), FREE_SOLVERS[0])
    for scenarios, solvers, turns in ((10_000, FREE_SOLVERS, 7), (100_000, FREE_SOLVERS[:1], 1)):
        frame = returns(scenarios, 50)
        own = partial(cpu_time, optimised, frame, CVAR, repeats=9)
        reading = partial(cpu_time, problem_of, frame, CVAR, repeats=9)
        peers = [partial(cpu_time, skfolio_cvar, frame, solver) for solver in solvers]
        (ours, decision), (read, _), *others = in_turns(turns, own, reading, *peers)
        (seconds, risk), fastest = min(zip(others, solvers, strict=True))
        difference = f"{decision.risk / risk - 1:.0e}"
        size, peer = f"{scenarios:,} × 50", f"{seconds:.3g} ({fastest})"
        yield size, ours, read, peer, seconds / ours, difference


def large() -> Iterator[Row]:
    smaller = cpu_time(optimised, returns(100_000, 50), CVAR)[0]
    frame = returns(1_000_000, 50)
    tracemalloc.start()
    seconds, decision = cpu_time(optimised, frame, CVAR)
    peak = tracemalloc.get_traced_memory()[1] / frame.memory_usage().sum()
    tracemalloc.stop()
    yield "1,000,000 × 50", seconds, seconds / smaller, peak, "yes" if decision.optimal else "no"


def slsqp(frame: pd.DataFrame) -> float:
    """The best of 20 starts, on a risk written with NumPy alone."""
    cells, rng = frame.to_numpy(), np.random.default_rng(0)
    p, count = np.linspace(0, 1, len(cells) + 1), cells.shape[1]
    losses, gains = (np.diff(p**g / (p**g + (1 - p) ** g) ** (1 / g)) for g in GAMMAS.values())
    losses = AVERSION * losses[::-1]

    def risk(holdings: np.ndarray) -> float:
        y = np.sort(-cells @ holdings)
        return brentq(
            lambda x: np.where(y > x, losses, -gains) @ np.abs(y - x) ** EXPONENT, y[0], y[-1]
        )

    limits = {
        "bounds": [(0, 1)] * count,
        "constraints": {"type": "eq", "fun": lambda u: sum(u) - 1},
    }
    starts = rng.dirichlet(np.ones(count), 20)
    return min(minimize(risk, start, method="SLSQP", **limits).fun for start in starts)


def against_slsqp() -> Iterator[Row]:
    for seed in range(3):
        frame = 100 * returns(300, 48, seed)
        own, decision = cpu_time(optimised, frame, S_SHAPED)
        seconds, risk = cpu_time(slsqp, frame)
        yield seed, f"{decision.risk:.6f}", f"{risk:.6f}", own, seconds


def run(path: Path | None = None) -> None:
    """`path` is a problem file with `columns`, to optimise at the default settings."""
    optimised(returns(100, 5), CVAR)
    if path:
        seconds, found = cpu_time(pr.optimise, pr.Problem.from_file(path))
        row = found.risk, max(found.starts, default=found.risk), found.reference.risk
        header = ("Risk", "Worst start", "Reference", "Solves", "s")
        table(header, [(*row, found.solves, seconds)])
    if find_spec("skfolio"):
        times = ("s", "Of which reading", "skfolio, s", "Times faster")
        table(("Least CVaR", *times, "Relative difference in CVaR"), against_skfolio())
    else:
        print("\nFor the comparison of least CVaR: pip install skfolio")
    header = ("Least CVaR", "s", "Times 100,000 × 50", "Peak memory, in tables", "Proven")
    table(header, large())
    table(("Seed", "Risk", "SLSQP's risk", "s", "SLSQP, s"), against_slsqp())
