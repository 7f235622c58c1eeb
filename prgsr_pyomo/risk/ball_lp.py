"""The LP in the weights, for balls whose worst member has no closed form.

A weighting is straight on each cell, so w(p) is linear in the cells' slopes psi_l. So is the excess
of a fixed v, and models/ball.py maximises it. Side 0 is that of losses, and side 1 that of gains.
"""

import numpy as np

from ..errors import InfeasibleError, ModelError
from ..formulation.ball_audit import ball_instance, doubt_about_shipped_ball
from ..formulation.cells import Cells
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, Function, thinned
from ..preferences.measure import Excess
from ..preferences.numerics import ARITHMETIC
from ..preferences.weighting import WeightingFunction
from ..problem.ranges import SIDES
from ..remarks import Remark, note
from ..solvers.rounding import MAGNIFY

# The ends of the chords that stand in for a smooth nominal weighting.
CHORD_ENDS = np.arange(1, 200) / 200
SMOOTH_NOTE = note(
    "A smooth nominal weighting has no exact finite model here, so chords stand in for it. They "
    "can only widen the ball: the result is on the cautious side, perhaps by more than its bounds "
    "show. Set `cells` for an exact model."
)


class BallProgram:
    """An instance of models/ball.py, which stays warm on its solver.

    chances    for each side, the chances at which the measure evaluates the weighting
    cells      the cells of the model. Their edges include about `max_outcomes` of those chances.
    is_exact   whether they include all
    remarks    what a result that rests on this model must say
    """

    def __init__(self, formulation: Formulation, max_outcomes: int) -> None:
        self._formulation = formulation
        self.chances = formulation.measure.chances()
        self.remarks: list[Remark] = []

        above, below = (thinned(chances, max_outcomes) for chances in self.chances)
        if any(ball.nominal.smooth and ball.radius > 0 for ball in formulation.balls):
            above = np.append(above, CHORD_ENDS)
            below = np.append(below, CHORD_ENDS)
            self.remarks.append(SMOOTH_NOTE)
        rank_dependent = formulation.problem.rank_dependent
        self.cells = Cells.around(formulation.balls, rank_dependent, above, below)
        self.is_exact = self.cells.hold(self.chances)

        tables = self.cells.tables()
        self._instance = ball_instance(formulation.models, tables)
        formulation.edits.examine(
            Fact.WITHIN_BALL, lambda: doubt_about_shipped_ball(self._instance, tables)
        )
        self._session = formulation.session(self._instance)

    def extreme_for(self, v: Function, cash: float, direction: int) -> Excess:
        """The excess under the weights that are worst (or best) for this v at this cash.

        Taken by parts, a lottery's value is a constant, plus w_losses(chance above) times each rise
        of v between outcomes among losses, less w_gains(chance below) times each among gains.
        """
        measure = self._formulation.measure
        losses, gains = self._no_payoffs()
        lotteries = (measure.loss, measure.benchmark)
        for sign, lottery, net in zip((1, -1), lotteries, measure.net(cash), strict=True):
            if lottery and len(lottery) > 1:
                losses += self.payoffs(0, lottery.above(), sign * np.diff(v(np.maximum(net, 0))))
                gains -= self.payoffs(1, lottery.below(), sign * np.diff(v(np.minimum(net, 0))))
        return measure.under(*self.maximise(direction * losses, direction * gains))

    def payoffs(self, side: int, chances: Array, factors: Array) -> Array:
        """(cells,): the coefficient of each cell's slope in the sum of factors * w(chances).

        A chance counts the whole width of each earlier cell, and its own cell up to itself.
        """
        edges = self.cells.edges[side]
        count = len(edges) - 1
        cell = np.searchsorted(edges, chances, side="right") - 1

        in_cell = np.bincount(cell, factors, count)
        from_cell_on = np.cumsum(in_cell[::-1])[::-1]
        in_later_cells = np.append(from_cell_on[1:count], 0.0)
        own_parts = np.bincount(cell, factors * (chances - edges[cell]), count)
        return in_later_cells * np.diff(edges) + own_parts

    def maximise(self, losses: Array, gains: Array) -> tuple[WeightingFunction, WeightingFunction]:
        """The member that maximises these payoffs on the slopes of its two sides."""
        self._set_objective(losses, gains)
        try:
            self._session.solve()
        except InfeasibleError:
            raise ModelError(
                "No weighting function in the ball meets the constraints in the edited "
                "weighting.py or ball.py. Loosen them, or raise the radius."
            ) from None

        solved = self.cells.read(self._instance)
        if self._formulation.edits.doubt(Fact.WITHIN_BALL):
            return solved
        # The only member at radius 0 is the nominal itself, of which the cells hold chords.
        w_losses, w_gains = (
            w if ball.radius else ball.nominal
            for w, ball in zip(solved, self.cells.balls, strict=True)
        )
        return w_losses, w_gains

    def maximise_side(self, side: int, payoffs: Array) -> WeightingFunction:
        """The weighting of one side that maximises these payoffs, whatever the other side's is."""
        both = self._no_payoffs()
        both[side] = payoffs
        return self.maximise(*both)[side]

    def _no_payoffs(self) -> list[Array]:
        return [np.zeros(len(edges) - 1) for edges in self.cells.edges]

    def _set_objective(self, losses: Array, gains: Array) -> None:
        size = max(np.abs(losses).max(), np.abs(gains).max()) or 1.0
        values = {}
        for side, payoffs in zip(SIDES, (losses, gains), strict=True):
            for cell, payoff in enumerate((MAGNIFY * payoffs / size).tolist(), 1):
                values[side, cell] = payoff

        # A model with nothing in its objective trips some solvers' file formats.
        if not values["losses", 1]:
            values["losses", 1] = ARITHMETIC**2
        self._instance.payoff.store_values(values, check=False)
