"""Carrying the constraints of exact.py and ball.py into the models that don't build them."""

import numpy as np
import pyomo.environ as pyo

from ..errors import ModelError
from ..modelling.model_files import ModelFiles, Tables
from ..precision import SAME_RESULT
from ..solvers.components import active_rows, can_change, features
from ..solvers.instances import Instance
from .audit import objective_terms


def ball_instance(models: ModelFiles, tables: Tables) -> Instance:
    """ball.py, whose objective is the driver's means of asking questions about the ball."""
    instance = models.instantiate("ball", tables)
    if models.changed("ball"):
        features(instance)
        payoffs = np.linspace(1, 2, len(instance.CELLS))
        instance.payoff.store_values(dict(zip(instance.CELLS, payoffs.tolist(), strict=True)))
        found = objective_terms(instance, [instance.w[s].psi[cell] for s, cell in instance.CELLS])
        if found is None or not np.allclose(found, payoffs, rtol=SAME_RESULT, atol=0):
            raise ModelError(
                "ball.py: the objective must stay as it is, because it serves to explore the "
                "ball. Edit the objective of biconvex.py instead."
            )
        _refuse_moving(instance, "ball.py")
    return instance


def transfer_ball(host: Instance, models: ModelFiles, tables: Tables, *, replace: bool) -> None:
    """With `replace`, ball.py's rows stand in for the host's, so that what is off there is off."""
    guest = ball_instance(models, {key: tables[key] for key in ("sides", "weighting", "cells")})
    pairs = [(host.w[s].psi[cell], guest.w[s].psi[cell]) for s, cell in host.CELLS]
    _attach(host, "ball_py", guest, pairs, [host.w, host.mirrored] if replace else [])


def transfer_exact(host: Instance, models: ModelFiles, tables: Tables, *, replace: bool) -> None:
    guest = models.instantiate("exact", tables)
    _refuse_moving(guest, "exact.py")
    pairs = [(host.v.a[j], guest.v.a[j]) for j in host.SEGMENTS]
    pairs += [(host.v.b[j], guest.v.b[j]) for j in host.SEGMENTS]
    _attach(host, "exact_py", guest, pairs, [host.v] if replace else [])


def _refuse_moving(instance: Instance, file: str) -> None:
    driven = {id(p) for name in ("area", "payoff") for p in getattr(instance, name, {}).values()}
    for row in active_rows(instance):
        if can_change(row, driven):
            raise ModelError(
                f"{file}: {row.name} holds the objective's weights, which have no meaning when "
                "the weights are solved for. Write it in biconvex.py."
            )


def _attach(
    host: Instance, name: str, guest: Instance, pairs: list[tuple], replaced: list[Instance]
) -> None:
    for objective in guest.component_objects(pyo.Objective):
        objective.deactivate()
    for component in replaced:
        for part in component.values():
            for row in list(active_rows(part)) if part.ctype is pyo.Block else [part]:
                row.deactivate()
    host.add_component(name, guest)
    guest.same_as_host = pyo.ConstraintList()
    for mine, other in pairs:
        guest.same_as_host.add(mine == other)
