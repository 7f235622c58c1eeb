"""Two searches for holdings: the highest CPT value, and a real person's with a learnt weighting."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import prgsr_pyomo as pr

from .decisions import cpu_time, in_turns, optimised, returns
from .measure import Row, table
from .people import CHOICES, RETURNS
from .population import LEARNT

# The preferences of cptopt's example: rates of saturation, and Tversky-Kahneman weights.
LOSS_RATE, GAIN_RATE, GAMMAS = 11.4, 8.4, {"losses": 0.79, "gains": 0.77}
INVESTOR = {
    "measure": "cash-equivalent",
    "value": pr.Value(
        family="exponential",
        loss_rate=LOSS_RATE,
        gain_rate=GAIN_RATE,
        loss_aversion=LOSS_RATE / GAIN_RATE,
    ),
    **{side: {"family": "tversky-kahneman", "gamma": gamma} for side, gamma in GAMMAS.items()},
}
STARTS, TURNS = 8, 7
STOCKS, PEOPLE = ["KO", "PG", "XOM", "MSFT", "JNJ"], (1, 2, 3)


class CptValue:
    """The investor's value of holdings, written with NumPy alone."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.cells, p = frame.to_numpy(), np.linspace(0, 1, len(frame) + 1)
        losses, gains = (np.diff(p**g / (p**g + (1 - p) ** g) ** (1 / g)) for g in GAMMAS.values())
        self.as_loss, self.as_gain = losses, gains[::-1]

    def negated(self, holdings: np.ndarray) -> tuple[float, np.ndarray]:
        """With its exact gradient."""
        order = np.argsort(r := self.cells @ holdings)
        r, pull = r[order], np.empty(len(r))
        weights = np.where(r < 0, self.as_loss, self.as_gain)
        rates = np.where(r < 0, LOSS_RATE, GAIN_RATE)
        decay = np.exp(-rates * np.abs(r))
        pull[order] = weights * rates * decay
        return -float(weights @ (np.sign(r) * (1 - decay))), -pull @ self.cells


def slsqp(frame: pd.DataFrame) -> float:
    value, count = CptValue(frame), frame.shape[1]
    starts = np.random.default_rng(0).dirichlet(np.ones(count), STARTS)
    starts[0] = 1 / count
    how = {
        "jac": True,
        "method": "SLSQP",
        "bounds": [(0, 1)] * count,
        "constraints": {"type": "eq", "fun": lambda u: u.sum() - 1, "jac": np.ones_like},
        "options": {"ftol": 1e-9, "maxiter": 300},
    }
    return -min(minimize(value.negated, start, **how).fun for start in starts)


def highest_value(data: Path | None) -> Iterator[Row]:
    frames = {f"Simulated, seed {seed}": returns(400, 20, seed) for seed in range(3)}
    if data:
        frames["20 real stocks"] = pd.read_csv(data / RETURNS, index_col=0)
    for name, frame in frames.items():
        timers = partial(cpu_time, optimised, frame, INVESTOR), partial(cpu_time, slsqp, frame)
        (own, decision), (seconds, value) = in_turns(TURNS, *timers)
        reached = -CptValue(frame).negated(decision.holdings.to_numpy())[0]
        yield name, f"{reached:.7f}", f"{value:.7f}", seconds, own / seconds


def real_people(data: Path) -> Iterator[Row]:
    """Each turn gets a new problem, which remembers no fit."""
    settings = {"columns": STOCKS, "kind": "payoff", "scale": 250, "conflicts": "noise", **LEARNT}
    for person in PEOPLE:
        choices = pd.read_csv(data / CHOICES[0]).query(f"person == {person}")
        problems = iter([pr.Problem(data / RETURNS, choices=choices, **settings) for _ in range(6)])

        def next_one(work: Callable[..., Any], problems: Iterator[pr.Problem] = problems) -> Any:
            return work(next(problems), progress=False)

        timers = (partial(cpu_time, next_one, work) for work in (pr.solve, pr.optimise))
        (seconds, equal), (own, found) = in_turns(3, *timers)
        yield person, f"{equal.risk:.4f}", f"{found.risk:.4f}", found.solves, seconds, own / seconds


def run(data: Path | None) -> None:
    optimised(returns(100, 5), INVESTOR)
    header = ("Returns", "CPT value", "SLSQP's", "SLSQP, s", "Times its time")
    table(header, highest_value(data))
    if data is None:
        print("\nThe real people need --data.")
        return
    header = ("Person", "Equal holdings", "Risk", "Solves", "One solve, s", "Times its time")
    table(header, real_people(data))
