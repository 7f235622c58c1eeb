"""Carrying the constraints of exact.py and ball.py into the models that don't build them.

What an edited ball says: whether it has only shrunk, and which learnt weightings it leaves.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from ..errors import ModelError
from ..preferences.lottery import Array
from ..preferences.numerics import SAME_RESULT, SUMMATION
from ..preferences.weighting import merged_grid
from ..problem.ranges import SIDES, Ranges
from ..solvers.instances import Instance, active_rows, can_change, features, terms_of
from .cells import Cells
from .model_files import ModelFiles, Tables
from .value_audit import objective_terms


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


# The cells on which a constraint reads a smooth curve.
_RARE = np.outer(10.0 ** np.arange(-6, -2), (1, 2, 5)).ravel()
CHANCES = np.concatenate((_RARE, np.arange(1, 200) / 200, 1 - _RARE))
SHIPPED_ROWS = ("inverse_s", "certain_at_one", "deviation", "within_ball", "mirrored")


@dataclass(frozen=True, eq=False)
class WeightingRows:
    """The added rows, matrix @ psi <= most, that mean the same for every learnt weighting.

    A ball's members can lower a row by its `room`. Each constraint's rows begin at one of `starts`.
    With `is_whole`, a weighting that meets them is all that its ball holds, and no other counts.
    """

    ranges: Ranges
    edges: tuple[Array, Array]
    matrix: Array
    most: Array
    room: Array
    starts: list[int]
    is_whole: bool

    @classmethod
    def of(cls, models: ModelFiles, ranges: Ranges) -> Self:
        balls = ranges.balls(ranges.middle)
        losses, gains = (
            merged_grid(CHANCES) if b.nominal.smooth else b.nominal.knots for b in balls
        )
        edges = losses, 1 - losses[::-1] if ranges.rank_dependent else gains
        # A row that differs between two weightings involves the nominal.
        found, is_whole = [], not any(ball.radius for ball in balls)
        for position in (ranges.middle / 2, 1.5 * ranges.middle):
            tables = Cells(ranges.balls(position), ranges.rank_dependent, edges).tables()
            instance = ball_instance(models, tables)
            found.append(_added_rows(instance))
            is_whole = is_whole and not against_whole_ball(instance, tables)
        rows = {key: row for key, row in found[0].items() if row and row == found[1].get(key)}
        is_whole = is_whole and len(rows) == len(found[0]) == len(found[1])
        keys, widths = sorted(rows), [np.diff(side) for side in edges]
        table = np.reshape([rows[key] for key in keys], (-1, sum(map(len, widths)) + 1))
        sides = zip(balls, np.split(table[:, :-1], [len(widths[0])], axis=1), widths, strict=True)
        room = sum(ball.lift * np.ptp(factors / width, axis=1) for ball, factors, width in sides)
        starts = [at for at, key in enumerate(keys) if not at or key[:2] != keys[at - 1][:2]]
        return cls(ranges, edges, table[:, :-1], table[:, -1], np.array(room), starts, is_whole)

    def missed(self, position: Array, *, by_nominal: bool = False) -> Array:
        """By how much every member of the balls here, or the nominal, misses each constraint."""
        sides = zip(self.ranges.weightings(position), self.edges, strict=True)
        over = self.matrix @ np.concatenate([w.slopes(edges) for w, edges in sides]) - self.most
        return np.maximum.reduceat(over if by_nominal else over - self.room, self.starts)


def _added_rows(instance: Instance) -> dict[tuple[str, int, str], list[float] | None]:
    """By constraint, sign and row: its factors on psi and its bound, or None if it has others."""
    slopes = [x for side in SIDES for x in instance.w[side].psi.values()]
    column = {id(x): at for at, x in enumerate(slopes)}
    # At radius 0 nothing deviates.
    blocks = [instance.w[side] for side in SIDES if not instance.radius[side]]
    zeros = {id(x) for w in blocks for n in ("over", "under") for x in getattr(w, n, {}).values()}
    items: list[tuple[Any, Any]] = [(x, x) for x in slopes if x.bounds != (0, None)]
    items += [
        (row, row.body)
        for row in active_rows(instance)
        if row.parent_component().local_name not in SHIPPED_ROWS
    ]
    found: dict[tuple[str, int, str], list[float] | None] = {}
    for item, body in items:
        terms, factors = terms_of(body), np.zeros(len(slopes))
        is_plain = terms.is_linear()
        for factor, x in zip(terms.linear_coefs, terms.linear_vars, strict=True):
            if id(x) in column:
                factors[column[id(x)]] = factor
            elif id(x) not in zeros:
                is_plain = False
        for sign, end in ((1, item.ub), (-1, item.lb)):
            if end is not None:
                signed = sign * np.append(factors, end - terms.constant)
                key = item.parent_component().name, sign, item.name
                found[key] = (signed / (abs(signed[-1]) or 1.0)).tolist() if is_plain else None
    if any(x.fixed or x.is_integer() for x in instance.component_data_objects(pyo.Var)):
        found["variables", 0, ""] = None
    return found


def against_whole_ball(instance: Instance, tables: Tables) -> str | None:
    """Rows are known by their residuals at a random point."""
    rng = np.random.default_rng(0)
    for variable in instance.component_data_objects(pyo.Var):
        if not variable.fixed:
            variable.set_value(rng.uniform(1, 2), skip_validation=True)
    residuals = [np.inf]
    for row in active_rows(instance):
        if (value := pyo.value(row.body, exception=False)) is not None:
            ends = ((1, row.ub), (-1, row.lb))
            residuals += [sign * (value - end) for sign, end in ends if end is not None]
    found = np.sort(np.real(residuals))
    for side, radius in tables["sides"].itertuples(index=False):
        cells = tables["cells"][tables["cells"]["side"] == side]
        block = instance.w[side]
        parts = [list(getattr(block, name, {}).values()) for name in ("psi", "over", "under")]
        if any(len(part) != len(cells) or _may_be_negative(part) for part in parts):
            return f"the variables of the weighting of {side} are edited"
        psi, over, under = np.array([[x.value for x in part] for part in parts])
        width, trend, nominal, metric = cells[["width", "trend", "nominal", "metric"]].to_numpy().T
        equal = np.append(psi - nominal - over + under, width @ psi - 1)
        shape = -(trend * np.diff(psi, prepend=0))[trend != 0]
        wanted = np.concatenate((equal, -equal, shape, [metric * width @ (over + under) - radius]))
        margin = SUMMATION * np.maximum(np.abs(wanted), 1)
        if (found[np.searchsorted(found, wanted - margin)] > wanted + margin).any():
            return f"a shipped constraint on the weighting of {side} is off or changed"
    return None


def _may_be_negative(variables: list[Instance]) -> bool:
    if not all(getattr(x, "ctype", None) is pyo.Var for x in variables):
        return True
    least = (x.value if x.fixed else x.lb for x in variables)
    return any(bound is None or bound < 0 for bound in least)
