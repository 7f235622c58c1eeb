"""The LP in the weights, for balls whose worst member has no closed form."""

from dataclasses import dataclass

import numpy as np

from ..errors import InfeasibleError, ModelError
from ..formulation.cells import Cells
from ..formulation.formulation import Formulation
from ..formulation.graft import ball_instance
from ..formulation.shortcuts import Shortcut
from ..precision import ARITHMETIC, SAME_RESULT
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Function
from ..preferences.weighting import WeightingFunction
from ..problem.ranges import SIDES
from ..solvers.rounding import MAGNIFY

ENVELOPE_POINTS = 120
# Keeps a chance that was summed in another order on its own step of a staircase.
NUDGE = 10 * ARITHMETIC
CHORD_ENDS = np.arange(1, 200) / 200
SMOOTH_NOTE = (
    "A smooth nominal weighting has no exact finite model here, so chords stand in for it. They "
    "can only widen the ball: the result is on the cautious side, perhaps by more than its bounds "
    "show. Set `cells` for an exact model."
)


@dataclass(frozen=True, eq=False)
class Staircase(WeightingFunction):
    """A bound on rising functions that is known at some points, within an optional other bound."""

    points: Array
    bounds: Array
    direction: int
    other: WeightingFunction | None

    def __call__(self, p: Array) -> Array:
        if self.direction > 0:
            bound = self.bounds[
                np.searchsorted(self.points, np.where(p > SAME_RESULT, p - NUDGE, p))
            ]
            return np.minimum(bound, self.other(p)) if self.other else bound
        p_up = np.where(p < 1 - SAME_RESULT, p + NUDGE, p)
        bound = self.bounds[np.searchsorted(self.points, p_up, side="right") - 1]
        return np.maximum(bound, self.other(p)) if self.other else bound


def thinned(chances: Array, most: int) -> Array:
    """About `most` of the probabilities, crowded towards 0 and 1, where slopes are steep."""
    if len(chances) <= most:
        return chances
    from_end = np.geomspace(1, len(chances) / 2, most // 3).astype(int) - 1
    even = np.linspace(0, len(chances) - 1, most // 3).astype(int)
    return chances[np.unique(np.concatenate((from_end, even, len(chances) - 1 - from_end)))]


class BallProgram:
    """An instance of models/ball.py. Past `most_outcomes` its cells are coarser than the loss."""

    def __init__(self, form: Formulation, most_outcomes: int) -> None:
        self._form, problem = form, form.problem
        self._chances = form.lottery.above(), form.lottery.below()
        above, below = (thinned(chances, most_outcomes) for chances in self._chances)
        smooth = any(ball.nominal.smooth and ball.radius > 0 for ball in form.balls)
        if smooth:
            above, below = np.append(above, CHORD_ENDS), np.append(below, CHORD_ENDS)
        self._cells = Cells.around(form.balls, problem.rank_dependent, above, below)
        self.is_exact = self._cells.hold(form.lottery)
        self.notes = [SMOOTH_NOTE] * smooth
        self._instance = ball_instance(form.models, self._cells.tables())
        self._session = form.session(self._instance)

    def extreme_for(self, v: Function, cash: float, direction: int) -> WeightedLottery:
        """The weights that are worst (or best) for this value function at this cash."""
        net = self._form.net_losses(cash)
        rises = np.diff(v(np.maximum(net, 0))), -np.diff(v(np.minimum(net, 0)))
        payoffs = map(_slope_payoffs, self._cells.edges, self._chances, rises)
        return self._form.weighted(*self._maximise(*(direction * payoff for payoff in payoffs)))

    def envelopes(self, direction: int) -> WeightedLottery:
        """Weights that no member passes at any point. They needn't be a member themselves."""
        return self._form.weighted(self._envelope(0, direction), self._envelope(1, -direction))

    def _envelope(self, side: int, direction: int) -> WeightingFunction:
        ball, edges = self._cells.balls[side], self._cells.edges[side]
        shipped = not self._form.shortcuts.doubt(Shortcut.CLOSED_FORM)
        if shipped and (extreme := ball.extreme(direction)):
            return extreme
        chances = self._chances[side]
        inner = np.sort(chances) if self.is_exact else edges[1:-1]
        points = np.concatenate(([0.0], thinned(inner, ENVELOPE_POINTS), [1.0]))
        bounds = points.copy()
        for at in range(1, len(points) - 1):
            payoffs = [np.zeros(len(own) - 1) for own in self._cells.edges]
            payoffs[side] = _slope_payoffs(edges, points[at : at + 1], np.array([1.0 * direction]))
            bounds[at] = self._maximise(*payoffs)[side](points[at : at + 1])[0]
        return Staircase(points, bounds, direction, ball.envelope(direction) if shipped else None)

    def _maximise(self, *payoffs: Array) -> tuple[WeightingFunction, WeightingFunction]:
        size = max(np.abs(payoff).max() for payoff in payoffs) or 1.0
        values = {
            (side, cell): value
            for side, payoff in zip(SIDES, payoffs, strict=True)
            for cell, value in enumerate((MAGNIFY * payoff / size).tolist(), 1)
        }
        # A model with nothing in its objective trips some solvers' file formats.
        values[SIDES[0], 1] = values[SIDES[0], 1] or ARITHMETIC**2
        self._instance.payoff.store_values(values, check=False)
        try:
            self._session.solve()
        except InfeasibleError:
            raise ModelError(
                "No weighting function in the ball meets the constraints in the edited "
                "weighting.py or ball.py. Loosen them, or raise the radius."
            ) from None
        return self._cells.read(self._instance)


def _slope_payoffs(edges: Array, chances: Array, weights: Array) -> Array:
    """The coefficient of each cell's slope in the sum of weights * w(chances)."""
    cells = len(edges) - 1
    cell = np.searchsorted(edges, chances, side="right") - 1
    inside = np.bincount(cell, weights, cells)
    later = np.append(np.cumsum(inside[::-1])[-2::-1][: cells - 1], 0.0)
    return later * np.diff(edges) + np.bincount(cell, weights * (chances - edges[cell]), cells)
