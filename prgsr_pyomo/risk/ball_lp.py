"""The LP in the weights, for balls whose worst member has no closed form."""

from collections.abc import Iterable

import numpy as np

from ..errors import InfeasibleError, ModelError
from ..formulation.ball_audit import against_whole_ball, ball_instance
from ..formulation.cells import Cells
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, Function, thinned
from ..preferences.measure import Excess
from ..preferences.numerics import ARITHMETIC
from ..preferences.weighting import WeightingFunction
from ..problem.ranges import SIDES
from ..remarks import note
from ..solvers.rounding import MAGNIFY

CHORD_ENDS = np.arange(1, 200) / 200
SMOOTH_NOTE = note(
    "A smooth nominal weighting has no exact finite model here, so chords stand in for it. They "
    "can only widen the ball: the result is on the cautious side, perhaps by more than its bounds "
    "show. Set `cells` for an exact model."
)


class BallProgram:
    """An instance of models/ball.py. Past `most_outcomes` its cells are coarser than the loss."""

    def __init__(self, formulation: Formulation, most_outcomes: int) -> None:
        self._form, problem = formulation, formulation.problem
        self.chances = formulation.measure.chances()
        above, below = (thinned(chances, most_outcomes) for chances in self.chances)
        smooth = any(ball.nominal.smooth and ball.radius > 0 for ball in formulation.balls)
        if smooth:
            above, below = np.append(above, CHORD_ENDS), np.append(below, CHORD_ENDS)
        self.cells = Cells.around(formulation.balls, problem.rank_dependent, above, below)
        self.is_exact = self.cells.hold(self.chances)
        self.remarks = [SMOOTH_NOTE] if smooth else []
        self._instance = ball_instance(formulation.models, tables := self.cells.tables())
        formulation.edits.examine(
            Fact.WITHIN_BALL, lambda: against_whole_ball(self._instance, tables)
        )
        self._session = formulation.session(self._instance)

    def extreme_for(self, v: Function, cash: float, direction: int) -> Excess:
        """The weights that are worst (or best) for this value function at this cash."""
        measure, payoffs = self._form.measure, [np.zeros(len(e) - 1) for e in self.cells.edges]
        lotteries = measure.loss, measure.benchmark
        for sign, lottery, net in zip((1, -1), lotteries, measure.net(cash), strict=True):
            if lottery and len(lottery) > 1:
                payoffs[0] += self.payoffs(
                    0, lottery.above(), sign * np.diff(v(np.maximum(net, 0)))
                )
                payoffs[1] -= self.payoffs(
                    1, lottery.below(), sign * np.diff(v(np.minimum(net, 0)))
                )
        return measure.under(*self.maximise(*(direction * payoff for payoff in payoffs)))

    def payoffs(self, side: int, chances: Array, weights: Array) -> Array:
        """The coefficient of each cell's slope in the sum of weights * w(chances)."""
        edges = self.cells.edges[side]
        count = len(edges) - 1
        cell = np.searchsorted(edges, chances, side="right") - 1
        inside = np.bincount(cell, weights, count)
        later = np.append(np.cumsum(inside[::-1])[-2::-1][: count - 1], 0.0)
        return later * np.diff(edges) + np.bincount(cell, weights * (chances - edges[cell]), count)

    def maximise_each(self, asked: list[tuple[int, Array]]) -> Iterable[WeightingFunction]:
        """For each side and payoffs, that side of the best member."""
        zeros = [np.zeros(len(edges) - 1) for edges in self.cells.edges]
        return (
            self.maximise(*zeros[:side], costs, *zeros[side + 1 :])[side] for side, costs in asked
        )

    def maximise(self, *payoffs: Array) -> tuple[WeightingFunction, WeightingFunction]:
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
        found, balls = self.cells.read(self._instance), self.cells.balls
        if self._form.edits.doubt(Fact.WITHIN_BALL):
            return found
        # The only member at radius 0 is the nominal itself, of which the cells hold chords.
        losses, gains = (w if b.radius else b.nominal for w, b in zip(found, balls, strict=True))
        return losses, gains
