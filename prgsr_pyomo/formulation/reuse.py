"""Keeping an instance of exact.py, and its solver, from one figure of a comparison to the next.

The figures share their breakpoints and every row on the shape of v. They differ in the objective,
and under noise or a prior in the coefficients of a few rows. Building and sending the rest again
would take longer than solving it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from pyomo.core.base import BlockData, ConstraintData

from ..solvers.instances import Instance, active_rows, can_change
from ..solvers.solver import Session
from .model_files import ModelData, ModelFiles, Tables

# The parameters in which two figures differ. A kept instance holds them as mutable.
VARYING = ("direction", "magnify", "choice_weight", "surprise_limit", "over_v0", "offset_of_v0")
# An edit to one of these may read such a parameter's value once, while the model is built. No
# instance is then kept.
FILES_THAT_READ_VARYING = ("data", "exact", "noise", "prior:block")
# The blocks to which a search adds tangents. The rows that hold VARYING parameters are there too.
BLOCKS_WITH_TANGENTS = ("noise", "prior")
# More than one is kept, because a figure against a sure loss has other bends than one between two
# random losses.
MAX_KEPT = 3


class KeptInstances:
    """The last few instances of exact.py that one formulation built.

    Each serves one search at a time, since the next search may refill it.
    """

    def __init__(self, models: ModelFiles, open_session: Callable[[Instance], Session]) -> None:
        self._models = models
        self._open_session = open_session
        self._kept: list[KeptInstance] = []

    def filled_with(self, tables: Tables) -> tuple[Instance, Session]:
        """An instance for these tables, and its session: a kept one if only VARYING data differ."""
        data = self._models.data("exact", tables)
        fixed_data = {name: values for name, values in data.items() if name not in VARYING}
        for kept in self._kept:
            if kept.fixed_data == fixed_data:
                kept.refill({name: data[name] for name in VARYING if name in data})
                return kept.instance, kept.session

        instance = self._models.instantiate("exact", tables, mutable=VARYING)
        session = self._open_session(instance)
        self._kept.append(KeptInstance(instance, session, fixed_data))
        del self._kept[:-MAX_KEPT]
        return instance, session


@dataclass
class KeptInstance:
    """An instance on its solver, with the data that it was built from and that can't change."""

    instance: Instance
    session: Session
    fixed_data: ModelData

    def refill(self, varying_data: ModelData) -> None:
        """Make it what a fresh instance with these parameters would be."""
        for block in self._blocks:
            block.tangents.clear()
        for name, values in varying_data.items():
            self.instance.component(name).store_values(values, check=False)
        self.session.adapter.restart(self._varying_rows)

    @property
    def _blocks(self) -> list[BlockData]:
        blocks = map(self.instance.component, BLOCKS_WITH_TANGENTS)
        return [block for block in blocks if hasattr(block, "tangents")]

    @cached_property
    def _varying_rows(self) -> list[ConstraintData]:
        rows = []
        for block in self._blocks:
            rows += [row for row in active_rows(block) if can_change(row)]
        return rows
