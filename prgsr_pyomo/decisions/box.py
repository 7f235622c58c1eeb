"""How far a search looks where holdings have wide bounds or none, and when it gives up."""

import numpy as np

from ..preferences.lottery import Array
from .oracle import Evaluation
from .task import Task

FURTHER = 10
# Bounds this many times the usual size apart say nothing of where the optimum is.
WIDE = 100
# Holdings this many times the usual size stand for infinite ones.
FURTHEST = 1e6


class SearchBox:
    """`widths` says how far each holding may move from `centre`; `spans`, how far it ever can."""

    def __init__(self, task: Task, centre: Array) -> None:
        self._task, self._centre = task, centre
        least, most = task.allowed.range
        self._open = np.isinf(most - least)
        self.usual = task.usual(centre)
        widest = float((most - least)[~self._open].max(initial=0))
        if task.objective.cap < np.inf:
            widest = max(widest, abs(task.objective.cap - task.columns.base_mean))
        furthest = np.maximum(FURTHEST * self.usual, WIDE * widest)
        self.spans = np.where(self._open, furthest, most - least)
        self.widths = np.where(self.spans > WIDE * self.usual, 2 * self.usual, self.spans)

    @property
    def is_furthest(self) -> bool:
        return bool((self.widths >= self.spans).all())

    @property
    def holds_all(self) -> bool:
        return self.is_furthest and not self._open.any()

    def widths_of_start(self, number: int) -> Array:
        """In turn, starts come from near the usual size, from all that is allowed, and between."""
        share = (0.0, 1.0, np.random.default_rng([self._task.options.seed, number, 1]).random())[
            number % 3
        ]
        near = np.minimum(self.spans, self.usual * (1 if self._task.allowed.total else 2))
        far = np.where(self._open, WIDE * self.usual, self.spans)
        return near ** (1 - share) * far**share

    def draw(self, rng: np.random.Generator, widths: Array) -> Array:
        """Random holdings within `widths` of the centre. They meet the budget, but no other row."""
        (least, most), total = self._task.allowed.range, self._task.allowed.total
        low = np.maximum(least, self._centre - widths)
        high = np.minimum(most, self._centre + widths)
        if total is None:
            return rng.uniform(np.minimum(low, high), high)
        return low + (total - low.sum()) * rng.dirichlet(np.full(len(low), rng.uniform(0.2, 1)))

    def refuse_if_falling(self, best: Evaluation, before: float) -> None:
        """`before` is the value at an earlier stage."""
        moved = best.holdings - self._centre
        far = np.flatnonzero(self._open & (np.abs(moved) >= self.spans / 2))
        if len(far) and before - best.value > best.gap:
            raise self._task.unbounded(far, moved)
