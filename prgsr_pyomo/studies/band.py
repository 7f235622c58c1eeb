"""The band of all admissible value functions."""

from typing import Any

import numpy as np
import pandas as pd

from ..admissible.screening import screen
from ..driver.find import formulate
from ..methods.value_lp import ValueProgram, answer_points, likelihood_set
from ..problem.problem import Problem

POINTS_EACH_SIDE = 25
NOISY_POINTS_EACH_SIDE = 7
# Enough for a picture; stopping early can only widen the band.
REFINEMENTS = 2


def value_band(problem: Problem, **how: Any) -> pd.DataFrame:
    """The least and the largest admissible v at some amounts across the domain."""
    form = formulate(problem, **how)
    admissible, axis = screen(form), form.axis
    points = NOISY_POINTS_EACH_SIDE if admissible.fit else POINTS_EACH_SIDE
    shares = np.linspace(0, 1, points + 1) ** 2.5
    amounts = np.union1d(axis.alpha * shares, axis.beta * shares) + 0.0
    knots = axis.knots(answer_points(admissible), amounts)
    program = ValueProgram(form, admissible, knots, 1, likelihood_set(form, admissible))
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
            values[at] = sign * objective / form.magnify * axis.value_unit
        band[name] = values
    return pd.DataFrame(band)
