"""The admissible value functions that make a ratio of value differences least and largest.

The bands of all admissible value functions, and of all learnt weighting functions.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.credible import Credible
from ..ambiguity.learnt import Learnt
from ..ambiguity.screening import Admissible, screen
from ..formulation.axis import locate
from ..formulation.formulation import Formulation
from ..formulation.options import SolveOptions
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue
from ..problem.problem import Problem
from ..problem.ranges import SIDES
from .find import formulate
from .value_lp import MAX_REFINEMENTS, ValueProgram, answer_points, likelihood_set


def ratio_extremes(
    formulation: Formulation, admissible: Admissible, amounts: tuple[float, float, float]
) -> list[tuple[float, PiecewiseValue]]:
    """The ends of the range of (v(r2) - v(r1)) / (v(r3) - v(r1)), each with its function."""
    knots = formulation.axis.knots(answer_points(admissible), np.array(amounts))
    r1, r2, r3 = locate(knots, np.array(amounts)).tolist()
    tables = formulation.axis.tables(knots, admissible.rows, r1=r1, r2=r2, r3=r3)
    noise = likelihood_set(formulation, admissible)
    instance = formulation.models.instantiate(
        "ratio", tables | (noise.tables(knots) if noise else {})
    )
    if noise:
        noise.attach(instance)
    session = formulation.session(instance)
    ends = []
    for direction in (-1, 1):
        instance.direction = direction
        ratio = direction * session.solve()
        for _ in range(MAX_REFINEMENTS if noise else 0):
            if noise and noise.refine(instance):
                noise.attach(instance)
                ratio = direction * session.solve()
            else:
                break
        ends.append((ratio, formulation.axis.read(instance.v, knots)))
    return ends


POINTS_EACH_SIDE = 25
NOISY_POINTS_EACH_SIDE = 7
# Enough for a picture; stopping early can only widen the band.
REFINEMENTS = 2


def value_band(problem: Problem, options: SolveOptions) -> pd.DataFrame:
    """The least and the largest admissible v at some amounts across the domain."""
    formulation = formulate(problem, options)
    if regions := ambiguity_set(problem).regions(formulation):
        return _learnt_value_band(formulation, regions)
    admissible, axis = screen(formulation), formulation.axis
    amounts = _amounts(formulation, NOISY_POINTS_EACH_SIDE if admissible.fit else POINTS_EACH_SIDE)
    knots = axis.knots(answer_points(admissible), amounts)
    program = ValueProgram(
        formulation, admissible, knots, 1, likelihood_set(formulation, admissible)
    )
    band = {"loss": amounts}
    for name, sign in (("low", -1), ("high", 1)):
        values = np.zeros(len(amounts))
        for at in np.flatnonzero(amounts):
            between = np.diff(np.clip(knots, min(amounts[at], 0), max(amounts[at], 0)))
            program.weigh(sign * np.sign(amounts[at]) * between)
            for _ in range(REFINEMENTS):
                objective, _, loose = program.solve()
                if not loose:
                    break
            values[at] = sign * objective / formulation.magnify * axis.value_unit
        band[name] = values
    return pd.DataFrame(band)


def _amounts(formulation: Formulation, each_side: int) -> Array:
    shares = np.linspace(0, 1, each_side + 1) ** 2.5
    return np.union1d(formulation.axis.alpha * shares, formulation.axis.beta * shares) + 0.0


def _learnt_value_band(
    formulation: Formulation, regions: Sequence[Learnt | Credible]
) -> pd.DataFrame:
    axis, rows = formulation.axis, []
    for amount in _amounts(formulation, NOISY_POINTS_EACH_SIDE - 2):
        points, sign = np.array([amount, axis.alpha, axis.beta]), np.sign(amount)
        part, whole = np.array([[sign, 0, 0], [0, -1, 1]])
        shares = [0.0]
        if amount:
            shares = [x for region in regions for x in region.share_range(points, part, whole)]
        values = sign * axis.span * np.array(shares)
        rows.append((amount, values.min(), values.max()))
    return pd.DataFrame(rows, columns=["loss", "low", "high"])


def weighting_bands(problem: Problem, chances: Array, options: SolveOptions) -> dict[str, Array]:
    """For each side that is learnt, the least and the largest admissible weight on each chance."""
    ranges, positions = problem.ranges, []
    learnt_sides = [side for side, _ in ranges.bounds]
    for region in ambiguity_set(problem).regions(formulate(problem, options)):
        positions += region.extreme_positions
        for side in (side for side in SIDES if learnt_sides.count(side) == 2):
            positions += region.edge(np.array(learnt_sides) == side)
    curves = np.array([[w(chances) for w in ranges.weightings(at)] for at in positions])
    return {
        side: np.array([curves[:, at].min(axis=0), curves[:, at].max(axis=0)])
        for at, side in enumerate(SIDES)
        if side in learnt_sides or problem.rank_dependent
    }
