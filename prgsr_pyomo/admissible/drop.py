"""Setting aside as few answers as can be found in a bounded time."""

import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ..modelling.inequalities import BOUND
from ..reading.answers import Answer
from .consistency import Consistency

RESTARTS = 25
REWEIGHTINGS = 8
# Proof by conflicts grows exponentially, so it is tried only for this many answers or fewer.
MOST_TO_PROVE = 12


@dataclass(frozen=True)
class Dropped:
    answers: tuple[Answer, ...] = ()
    proven_fewest: bool = True


def fewest_to_drop(lp: Consistency, seconds: float) -> Dropped:
    """Reweighted slack LPs from seeded starts, then a proof by hitting sets where it is in reach.

    The user's bounds on loss aversion are never dropped. One start always finishes.
    """
    deadline = time.monotonic() + seconds
    rng = np.random.default_rng(0)
    best = _local_search(lp, dict.fromkeys(lp.answers, 1.0), deadline)
    for _ in range(RESTARTS):
        if len(best) <= MOST_TO_PROVE or time.monotonic() > deadline:
            break
        # Start near the best set so far, with a few of its answers forced back in.
        start = {
            answer: rng.lognormal() * (0.02 if answer in best and rng.random() < 0.7 else 1.0)
            for answer in lp.answers
        }
        best = min(_local_search(lp, start, deadline), best, key=len)
    proven = False
    if len(best) <= MOST_TO_PROVE:
        best, proven = _prove(lp, best, deadline)
    return Dropped(tuple(answer for answer in lp.answers if answer in best), proven)


def _local_search(lp: Consistency, penalties: dict[Answer, float], deadline: float) -> set[Answer]:
    """Slack weighted by its own inverse gathers on few answers; then take back what fits."""
    bounds = {answer: 1e4 for answer in lp.answers if answer.kind == BOUND}
    missed: dict[Answer, float] = {}
    for _ in range(REWEIGHTINGS):
        before, missed = missed, lp.misses(penalties | bounds)
        if missed.keys() == before.keys():
            break
        typical = float(np.median(list(missed.values()))) / 10
        penalties = {answer: typical / (missed.get(answer, 0.0) + typical) for answer in lp.answers}
    aside = set(missed) - bounds.keys()
    while not lp.agree(kept := [answer for answer in lp.answers if answer not in aside]):
        aside.add(next(answer for answer in lp.core(kept) if answer not in bounds))
    for answer in sorted(aside, key=lambda answer: (missed.get(answer, 0.0), answer.name)):
        if time.monotonic() < deadline and lp.agree({*lp.answers} - aside | {answer}):
            aside.remove(answer)
    return aside


def _prove(lp: Consistency, best: set[Answer], deadline: float) -> tuple[set[Answer], bool]:
    """Any solution takes an answer from every conflict, so the least hitting set is a bound."""
    droppable = [answer for answer in lp.answers if answer.kind != BOUND]
    conflicts: list[list[bool]] = []
    aside: set[Answer] = set()
    while len(best) > max(len(aside), 1):
        kept = [answer for answer in lp.answers if answer not in aside]
        if lp.agree(kept):
            return aside, True
        while True:
            if time.monotonic() > deadline:
                return best, False
            core = lp.core(sorted(kept, key=lambda answer: answer not in best))
            conflicts.append([answer in core for answer in droppable])
            kept = [answer for answer in kept if answer not in core or answer.kind == BOUND]
            if lp.agree(kept):
                break
        # Among equally small sets, the one nearest to the best so far is likeliest to work.
        cost = np.array([1 - (answer in best) / (2 * len(best)) for answer in droppable])
        found = milp(
            cost,
            constraints=LinearConstraint(np.array(conflicts, dtype=float), lb=1),
            integrality=np.ones(len(cost)),
            bounds=Bounds(0, 1),
            options={"time_limit": max(deadline - time.monotonic(), 0.01)},
        )
        if found.status != 0:
            return best, False
        aside = {answer for answer, taken in zip(droppable, found.x, strict=True) if taken > 0.5}
    return best, True
