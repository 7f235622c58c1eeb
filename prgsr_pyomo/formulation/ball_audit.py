"""What an edited model says about the weighting, and how its edits reach the other models.

A user may constrain the weighting in weighting.py or in ball.py. Three things then need doing.

- `doubt_about_shipped_ball` tests whether the shipped constraints are all still in force, so that
  the ball has only shrunk.
- `WeightingRows` turns the added constraints into limits on a learnt weighting's parameters.
- `transfer_ball` carries the constraints of ball.py into the biconvex or the lifted model, which
  does not build them. `transfer_exact` does the same for those of exact.py.

As in the models, psi holds a weighting's slope on each cell.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base import BlockData, Component, VarData

from ..errors import ModelError
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..preferences.weighting import Ball, merged_grid
from ..problem.ranges import SIDES, Ranges
from ..solvers.instances import Expression, Instance, active_rows, can_change, features, terms_of
from .cells import Cells
from .model_files import ModelFiles, Tables
from .value_audit import has_objective, signed_bounds, unfixed_variables

# The edges of the cells on which an added constraint reads a smooth weighting. They are 0.005
# apart, and closer near 0 and 1: 1e-6, 2e-6, 5e-6, 1e-5 and so on.
RARE_CHANCES = np.outer(10.0 ** np.arange(-6, -2), (1, 2, 5)).ravel()
SMOOTH_EDGES = np.concatenate((RARE_CHANCES, np.arange(1, 200) / 200, 1 - RARE_CHANCES))
# The constraints that weighting.py has as shipped.
SHIPPED_CONSTRAINTS = ("inverse_s", "certain_at_one", "deviation", "within_ball", "mirrored")
# The parameters that hold the objective's weights, in exact.py and in ball.py.
OBJECTIVE_PARAMETERS = ("area", "payoff")


def ball_instance(models: ModelFiles, tables: Tables) -> Instance:
    """An instance of ball.py. Refuses edits to its objective, by which methods explore the ball."""
    instance = models.instantiate("ball", tables)
    if not models.changed("ball"):
        return instance

    features(instance)  # It refuses what no solver takes.
    payoffs = np.linspace(1, 2, len(instance.CELLS))
    instance.payoff.store_values(dict(zip(instance.CELLS, payoffs.tolist(), strict=True)))
    slopes = [instance.w[side].psi[cell] for side, cell in instance.CELLS]
    if not has_objective(instance, slopes, payoffs):
        raise ModelError(
            "ball.py: the objective must stay as it is, because it serves to explore the "
            "ball. Edit the objective of biconvex.py instead."
        )
    _refuse_objective_weights_in_rows(instance, "ball.py")
    return instance


# Whether the ball has only shrunk


def doubt_about_shipped_ball(instance: Instance, tables: Tables) -> str | None:
    """A doubt that every shipped constraint on the weighting is in force; None if they all are.

    Rows are recognised by their residuals at a random point, so their names don't matter.
    """
    rng = np.random.default_rng(0)
    for variable in unfixed_variables(instance):
        variable.set_value(rng.uniform(1, 2), skip_validation=True)
    residuals = _sorted_residuals(instance)

    for side, radius in tables["sides"].itertuples(index=False):
        cells = tables["cells"][tables["cells"]["side"] == side]
        block = instance.w[side]
        if not all(_is_intact(block, name, len(cells)) for name in ("psi", "over", "under")):
            return f"the variables of the weighting of {side} are edited"

        wanted = _shipped_residuals(block, cells, radius)
        margin = SUMMATION * np.maximum(np.abs(wanted), 1)
        nearest = residuals[np.searchsorted(residuals, wanted - margin)]
        if (nearest > wanted + margin).any():
            return f"a shipped constraint on the weighting of {side} is off or changed"
    return None


def _sorted_residuals(instance: Instance) -> Array:
    """The left side of each row, written as `... <= 0`. An infinity ends the array."""
    residuals = [np.inf]
    for row in active_rows(instance):
        value = pyo.value(row.body, exception=False)
        if value is not None:
            residuals += [sign * (value - bound) for sign, bound in signed_bounds(row)]
    return np.sort(np.real(residuals))


def _shipped_residuals(block: BlockData, cells: pd.DataFrame, radius: float) -> Array:
    """The residuals that the shipped constraints on one side would have at the loaded values."""
    psi = np.array([variable.value for variable in block.psi.values()])
    over = np.array([variable.value for variable in block.over.values()])
    under = np.array([variable.value for variable in block.under.values()])
    width, trend, nominal, metric = cells[["width", "trend", "nominal", "metric"]].to_numpy().T

    deviation = psi - nominal - over + under
    certain_at_one = width @ psi - 1
    inverse_s = -(trend * np.diff(psi, prepend=0))[trend != 0]
    within_ball = metric * width @ (over + under) - radius

    equations = np.append(deviation, certain_at_one)
    return np.concatenate((equations, -equations, inverse_s, [within_ball]))


def _is_intact(block: BlockData, name: str, count: int) -> bool:
    """Whether the block's `name` is still `count` variables that can't be negative."""
    variables = _members(block, name)
    if len(variables) != count:
        return False
    for variable in variables:
        if getattr(variable, "ctype", None) is not pyo.Var:
            return False
        least = variable.value if variable.fixed else variable.lb
        if least is None or least < 0:
            return False
    return True


def _members(block: BlockData, name: str) -> list[VarData]:
    """The members of an indexed component; none if an edit has removed it."""
    return list(getattr(block, name, {}).values())


# Limits on a learnt weighting


@dataclass(frozen=True, eq=False)
class WeightingRows:
    """The added rows,  matrix @ psi <= upper,  that mean the same for every learnt weighting.

    psi holds the slopes on the cells of losses, and then on those of gains.

    Attributes
    ----------
    ranges : Ranges
        The parameters that are learnt.
    edges : tuple of ndarray
        The edges of the cells, for losses and for gains.
    matrix, upper : ndarray
        Of the shapes (rows, cells) and (rows,).
    room : ndarray
        For each row, the most by which a member of the balls can lower it from the nominal's.
    starts : list of int
        The first row of each added constraint. The two sides of an equation count as two.
    is_whole : bool
        Whether these rows are all that the edits do, and the balls have no radius. A weighting
        that meets them is then all that its ball holds, and no other counts.
    """

    ranges: Ranges
    edges: tuple[Array, Array]
    matrix: Array
    upper: Array
    room: Array
    starts: list[int]
    is_whole: bool

    @classmethod
    def read(cls, models: ModelFiles, ranges: Ranges) -> Self:
        """Read the rows from instances of ball.py."""
        balls = ranges.balls(ranges.middle)
        loss_edges, gain_edges = map(_edges_for, balls)
        if ranges.rank_dependent:
            gain_edges = 1 - loss_edges[::-1]
        edges = (loss_edges, gain_edges)

        # The model is built around two nominals. A row that differs between them involves the
        # nominal, and is left out.
        is_whole = not any(ball.radius for ball in balls)
        readings = []
        for position in (ranges.middle / 2, 1.5 * ranges.middle):
            tables = Cells(ranges.balls(position), ranges.rank_dependent, edges).tables()
            instance = ball_instance(models, tables)
            readings.append(_added_rows(instance))
            is_whole = is_whole and not doubt_about_shipped_ball(instance, tables)
        first, second = readings
        rows = {key: row for key, row in first.items() if row and row == second.get(key)}
        is_whole = is_whole and len(rows) == len(first) == len(second)

        keys = sorted(rows)
        cell_count = (len(loss_edges) - 1) + (len(gain_edges) - 1)
        table = np.reshape([rows[key] for key in keys], (-1, cell_count + 1))
        matrix = table[:, :-1]
        upper = table[:, -1]
        room = _room_within(balls, edges, matrix)
        return cls(ranges, edges, matrix, upper, room, _constraint_starts(keys), is_whole)

    def missed(self, position: Array, *, by_nominal: bool = False) -> Array:
        """For each constraint, the least by which the balls at this position miss it.

        With `by_nominal` it is the miss of their centres. A miss of 0 or less is none.
        """
        sides = zip(self.ranges.weightings(position), self.edges, strict=True)
        psi = np.concatenate([weighting.slopes(edges) for weighting, edges in sides])
        excess = self.matrix @ psi - self.upper
        if not by_nominal:
            excess = excess - self.room
        return np.maximum.reduceat(excess, self.starts)


class _RowKey(NamedTuple):
    """Identifies one bound of one row. Sorting the keys groups them by constraint and sign."""

    constraint: str
    sign: int
    row: str


def _edges_for(ball: Ball) -> Array:
    if ball.nominal.smooth:
        return merged_grid(SMOOTH_EDGES)
    return ball.nominal.knots


def _added_rows(instance: Instance) -> dict[_RowKey, list[float] | None]:
    """Each added row, or changed bound on a slope, as its factors on psi and then its upper bound.

    An entry is None if it is not linear in psi alone.
    """
    slopes: list[VarData] = []
    zeros: list[VarData] = []
    for side in SIDES:
        block = instance.w[side]
        slopes += block.psi.values()
        if not instance.radius[side]:  # At radius 0 nothing deviates from the nominal.
            zeros += _members(block, "over") + _members(block, "under")
    column_by_id = {id(slope): column for column, slope in enumerate(slopes)}
    zero_ids = set(map(id, zeros))

    added = [(slope, slope) for slope in slopes if slope.bounds != (0, None)]
    for row in active_rows(instance):
        if row.parent_component().local_name not in SHIPPED_CONSTRAINTS:
            added.append((row, row.body))

    rows: dict[_RowKey, list[float] | None] = {}
    for bounded, body in added:
        factors, constant = _linear_in_slopes(body, column_by_id, zero_ids)
        for sign, bound in signed_bounds(bounded):
            key = _RowKey(bounded.parent_component().name, sign, bounded.name)
            if factors is None:
                rows[key] = None
            else:
                entries = sign * np.append(factors, bound - constant)
                rows[key] = (entries / (abs(entries[-1]) or 1.0)).tolist()

    variables = instance.component_data_objects(pyo.Var)
    if any(variable.fixed or variable.is_integer() for variable in variables):
        rows[_RowKey("variables", 0, "")] = None  # No linear row stands for such a restriction.
    return rows


def _linear_in_slopes(
    body: Expression, column_by_id: dict[int, int], zero_ids: set[int]
) -> tuple[Array | None, float]:
    """A body's factor on each slope, and its constant. The factors are None if it has other terms.

    The variables with `zero_ids` are known to be zero, and don't count as other terms.
    """
    terms = terms_of(body)
    if not terms.is_linear():
        return None, terms.constant

    factors = np.zeros(len(column_by_id))
    for factor, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
        if id(variable) in column_by_id:
            factors[column_by_id[id(variable)]] = factor
        elif id(variable) not in zero_ids:
            return None, terms.constant
    return factors, terms.constant


def _room_within(balls: tuple[Ball, Ball], edges: tuple[Array, Array], matrix: Array) -> Array:
    """For each row, the most by which members of the balls can lower it from the nominals'.

    A member moves at most `lift` of weight, at best from the dearest cell to the cheapest.
    """
    by_side = np.split(matrix, [len(edges[0]) - 1], axis=1)
    room = np.zeros(len(matrix))
    for ball, side_edges, factors in zip(balls, edges, by_side, strict=True):
        cost_of_weight = factors / np.diff(side_edges)
        room += ball.lift * np.ptp(cost_of_weight, axis=1)
    return room


def _constraint_starts(keys: list[_RowKey]) -> list[int]:
    """Where each run of one constraint and sign begins among sorted keys."""
    starts: dict[tuple[str, int], int] = {}
    for index, key in enumerate(keys):
        starts.setdefault((key.constraint, key.sign), index)
    return list(starts.values())


# Carrying edits into the biconvex program and the lifted LP


def transfer_ball(host: Instance, models: ModelFiles, tables: Tables, *, replace: bool) -> None:
    """Make the weightings of the `host` obey the constraints of ball.py.

    With `replace`, those stand in for the host's own, so that what is off in ball.py is off.
    """
    guest = ball_instance(models, {name: tables[name] for name in ("sides", "weighting", "cells")})
    if replace:
        _deactivate_rows(host.w)
        _deactivate_rows(host.mirrored)
    pairs = [(host.w[side].psi[cell], guest.w[side].psi[cell]) for side, cell in host.CELLS]
    _attach(host, "ball_py", guest, pairs)


def transfer_exact(host: Instance, models: ModelFiles, tables: Tables, *, replace: bool) -> None:
    """Make the v of the `host` obey the constraints of exact.py, which these tables fill.

    With `replace`, those stand in for the host's own, so that what is off in exact.py is off.
    """
    guest = models.instantiate("exact", tables)
    _refuse_objective_weights_in_rows(guest, "exact.py")
    if replace:
        _deactivate_rows(host.v)
    pairs = [(host.v.a[j], guest.v.a[j]) for j in host.SEGMENTS]
    pairs += [(host.v.b[j], guest.v.b[j]) for j in host.SEGMENTS]
    _attach(host, "exact_py", guest, pairs)


def _attach(
    host: Instance, name: str, guest: Instance, pairs: Iterable[tuple[VarData, VarData]]
) -> None:
    """Add the guest to the host as a block without an objective, and equate each pair."""
    for objective in guest.component_objects(pyo.Objective):
        objective.deactivate()
    host.add_component(name, guest)
    guest.same_as_host = pyo.ConstraintList()
    for in_host, in_guest in pairs:
        guest.same_as_host.add(in_host == in_guest)


def _deactivate_rows(component: Component) -> None:
    """Deactivate every row of a constraint, or every row within a block."""
    for part in component.values():
        rows = list(active_rows(part)) if part.ctype is pyo.Block else [part]
        for row in rows:
            row.deactivate()


def _refuse_objective_weights_in_rows(instance: Instance, file: str) -> None:
    weights: set[int] = set()
    for name in OBJECTIVE_PARAMETERS:
        weights.update(map(id, _members(instance, name)))

    for row in active_rows(instance):
        if can_change(row, weights):
            raise ModelError(
                f"{file}: {row.name} holds the objective's weights, which have no meaning when "
                "the weights are solved for. Write it in biconvex.py."
            )
