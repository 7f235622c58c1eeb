"""Keeping an instance of exact.py, and its solver, from one figure of a comparison to the next.

The figures share their breakpoints and every row on the shape of v. They differ in the objective,
and under noise or a prior in the coefficients of a few rows. Building and sending the rest again
would take longer than solving it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..solvers.instances import Instance, active_rows, can_change
from ..solvers.solver import Session
from .model_files import ModelFiles, Tables

# The parameters in which two figures differ. A kept instance holds them as mutable.
VARYING = ("direction", "magnify", "choice_weight", "surprise_limit", "over_v0", "offset_of_v0")
# An edit to one of these may read such a parameter's value once, while the model is built.
FILES_THAT_READ_THEM = ("data", "exact", "noise", "prior:block")
BLOCKS_WITH_TANGENTS = ("noise", "prior")
# A figure against a sure loss has other bends than one between two random losses.
MAX_KEPT = 3


@dataclass
class KeptInstance:
    """An instance on its solver, with the `fixed` data that it was built from."""

    instance: Instance
    session: Session
    fixed: dict[str, Any]

    def refill(self, varying: dict[str, Any]) -> None:
        """Make it what a fresh instance with these parameters would be."""
        for block in self._blocks:
            block.tangents.clear()
        for name, values in varying.items():
            self.instance.component(name).store_values(values, check=False)
        self.session.adapter.restart(self._varying_rows)

    @property
    def _blocks(self) -> list[Instance]:
        blocks = map(self.instance.component, BLOCKS_WITH_TANGENTS)
        return [block for block in blocks if hasattr(block, "tangents")]

    @cached_property
    def _varying_rows(self) -> list[Any]:
        return [row for block in self._blocks for row in active_rows(block) if can_change(row)]


class KeptInstances:
    """The instances of one formulation. Each serves one search at a time."""

    def __init__(self, models: ModelFiles, open_session: Callable[[Instance], Session]) -> None:
        self._models = models
        self._open_session = open_session
        self._kept: list[KeptInstance] = []

    def filled_with(self, tables: Tables) -> tuple[Instance, Session]:
        """An instance of exact.py for these tables: a kept one if only VARYING data differ."""
        data = self._models.data("exact", tables)
        fixed = {name: values for name, values in data.items() if name not in VARYING}
        for kept in self._kept:
            if kept.fixed == fixed:
                kept.refill({name: data[name] for name in VARYING if name in data})
                return kept.instance, kept.session
        instance = self._models.instantiate("exact", tables, mutable=VARYING)
        session = self._open_session(instance)
        self._kept.append(KeptInstance(instance, session, fixed))
        del self._kept[:-MAX_KEPT]
        return instance, session
