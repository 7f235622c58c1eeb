"""How far the admissible preferences spread, apart from any loss.

The plots show the band of all admissible value functions, and that of a learnt weighting. The range
of a ratio of value differences gives loss aversion, and the paper's way of choosing questions.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.credible import Credible
from ..ambiguity.learnt import Learnt
from ..ambiguity.screening import Admissible, screen
from ..formulation.axis import Axis, locate
from ..formulation.formulation import Formulation
from ..formulation.options import SolveOptions
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue
from ..problem.problem import Problem
from ..problem.ranges import SIDES
from .find import formulate
from .value_lp import MAX_REFINEMENTS, ValueProgram, answer_points, likelihood_set

# The amounts on each side of zero at which a band is solved for: with exact answers, with noisy
# ones, and by a local search. Each of these is slower than the last.
EXACT_POINTS_EACH_SIDE = 25
NOISY_POINTS_EACH_SIDE = 7
LEARNT_POINTS_EACH_SIDE = 5
# The solves for one point of a band. They are enough for a picture: stopping early only widens it.
MAX_SOLVES_PER_POINT = 2


def value_band(problem: Problem, options: SolveOptions) -> pd.DataFrame:
    """The least (`low`) and the largest (`high`) admissible v, at amounts across the domain."""
    formulation = formulate(problem, options)
    regions = ambiguity_set(problem).regions(formulation)
    if regions:
        return _value_band_by_search(formulation.axis, regions)

    admissible = screen(formulation)
    axis = formulation.axis
    each_side = NOISY_POINTS_EACH_SIDE if admissible.fit else EXACT_POINTS_EACH_SIDE
    amounts = _amounts_across(axis, each_side)
    knots = axis.knots(answer_points(admissible), amounts)
    likelihood = likelihood_set(formulation, admissible)
    program = ValueProgram(formulation, admissible, knots, 1, likelihood)

    band = {"loss": amounts}
    for name, sign in (("low", -1), ("high", 1)):
        values = [_extreme_value(formulation, program, amount, sign) for amount in amounts]
        band[name] = np.array(values)
    return pd.DataFrame(band)


def _extreme_value(
    formulation: Formulation, program: ValueProgram, amount: float, sign: int
) -> float:
    """The largest (`sign` 1) or the least (-1) admissible v(amount)."""
    if amount == 0:
        return 0.0

    # |v(amount)| is the sum of each slope times its segment's length between zero and the amount.
    lengths = np.diff(np.clip(program.knots, min(amount, 0), max(amount, 0)))
    program.set_objective(sign * np.sign(amount) * lengths)
    for _ in range(MAX_SOLVES_PER_POINT):
        solution = program.solve()
        if not solution.needs_more_cuts:
            break
    return sign * solution.objective / formulation.magnify * formulation.axis.value_unit


def _value_band_by_search(axis: Axis, regions: Sequence[Learnt | Credible]) -> pd.DataFrame:
    """The band under a prior or a learnt weighting, from the range of |v| over its whole rise."""
    rows = []
    for amount in _amounts_across(axis, LEARNT_POINTS_EACH_SIDE):
        if amount == 0:
            rows.append((amount, 0.0, 0.0))
            continue

        # part @ v(points) is |v(amount)|, and whole @ v(points) is v(beta) - v(alpha).
        sign = np.sign(amount)
        points = np.array([amount, axis.alpha, axis.beta])
        part = np.array([sign, 0.0, 0.0])
        whole = np.array([0.0, -1.0, 1.0])
        shares = np.array([region.ratio_range(points, part, whole) for region in regions])
        values = sign * axis.span * shares
        rows.append((amount, values.min(), values.max()))
    return pd.DataFrame(rows, columns=["loss", "low", "high"])


def _amounts_across(axis: Axis, each_side: int) -> Array:
    """Zero and amounts out to both ends of the domain, crowded towards zero."""
    shares = np.linspace(0, 1, each_side + 1) ** 2.5
    return np.union1d(axis.alpha * shares, axis.beta * shares) + 0.0  # the sum turns -0.0 into 0.0


def weighting_bands(problem: Problem, chances: Array, options: SolveOptions) -> dict[str, Array]:
    """For each side that is learnt, (2, chances): the least and the largest admissible weights."""
    ranges = problem.ranges
    side_of_parameter = [side for side, _ in ranges.bounds]

    # The band is that of each parameter's extremes, and of the edge where a side has two.
    positions: list[Array] = []
    for region in ambiguity_set(problem).regions(formulate(problem, options)):
        positions += region.extreme_positions
        for side in SIDES:
            if side_of_parameter.count(side) == 2:
                positions += region.edge(np.array(side_of_parameter) == side)

    weightings = [ranges.weightings(position) for position in positions]
    bands = {}
    for number, side in enumerate(SIDES):
        if side in side_of_parameter or problem.rank_dependent:
            curves = np.array([pair[number](chances) for pair in weightings])
            bands[side] = np.array([curves.min(axis=0), curves.max(axis=0)])
    return bands


def ratio_extremes(
    formulation: Formulation, admissible: Admissible, amounts: tuple[float, float, float]
) -> list[tuple[float, PiecewiseValue]]:
    """The least and the largest (v(r2) - v(r1)) / (v(r3) - v(r1)), each with the v that has it.

    `amounts` is (r1, r2, r3). Each end is an optimum of models/ratio.py.
    """
    axis = formulation.axis
    knots = axis.knots(answer_points(admissible), np.array(amounts))
    r1, r2, r3 = locate(knots, np.array(amounts)).tolist()
    tables = axis.tables(knots, admissible.rows, r1=r1, r2=r2, r3=r3)
    likelihood = likelihood_set(formulation, admissible)
    if likelihood:
        tables |= likelihood.tables(knots)

    instance = formulation.models.instantiate("ratio", tables)
    if likelihood:
        likelihood.attach(instance)
    session = formulation.session(instance)

    ends = []
    for direction in (-1, 1):
        instance.direction = direction
        objective = session.solve()
        for _ in range(MAX_REFINEMENTS):
            if not (likelihood and likelihood.refine(instance)):
                break
            likelihood.attach(instance)
            objective = session.solve()
        ends.append((direction * objective, axis.read(instance.v, knots)))
    return ends
