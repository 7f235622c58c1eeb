"""How far a search looks where holdings have no bounds, and when it calls a problem unbounded."""

import numpy as np

from ..errors import InputError, listing
from ..preferences.lottery import Array
from .master import Master
from .oracle import Priced
from .task import Task

FURTHER = 10
# Holdings this many times the usual size stand for infinite ones.
FURTHEST = 1e6


class Box:
    """`widths` says how far each holding may move from `centre`. They cover any finite bounds."""

    def __init__(self, task: Task, master: Master, centre: Array) -> None:
        self._task, self._centre = task, centre
        spans = master.most - master.least
        self._open = ~np.isfinite(spans)
        self.is_artificial = bool(self._open.any())
        size = max(task.holding_size, float(np.abs(centre).max()))
        # A hedge is as large as it takes to offset the base.
        self.usual = np.maximum(size, task.columns.base_spread / task.column_sizes)
        self.widths = np.where(self._open, 2 * self.usual, spans)

    @property
    def is_furthest(self) -> bool:
        return bool((self.widths >= FURTHEST * self.usual)[self._open].all())

    def runaways(self, holdings: Array) -> list[str]:
        moved = holdings - self._centre
        far = self._open & (np.abs(moved) >= FURTHEST * self.usual / 2)
        names = self._task.columns.names
        return [f"{names[k]} {'grows' if moved[k] > 0 else 'falls'}" for k in np.flatnonzero(far)]

    def refuse_if_falling(self, best: Priced, before: float) -> None:
        """`before` is the risk at an earlier stage."""
        runaways = self.runaways(best.holdings)
        if runaways and before - best.risk > self._task.gap(best.spread):
            raise InputError(
                "The problem is unbounded: the risk falls without limit as the holding of "
                f"{listing(runaways)}. Set finite `bounds`, or a `budget`."
            )
