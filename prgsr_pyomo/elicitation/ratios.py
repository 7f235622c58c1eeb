"""The admissible value functions that make a ratio of value differences least and largest."""

import numpy as np

from ..admissible.screening import Admissible
from ..formulation import Formulation
from ..methods.value_lp import MOST_REFINEMENTS, answer_points, likelihood_set
from ..modelling.axis import locate
from ..preferences.value import PiecewiseValue


def ratio_extremes(
    form: Formulation, admissible: Admissible, amounts: tuple[float, float, float]
) -> list[tuple[float, PiecewiseValue]]:
    """The ends of the range of (v(r2) - v(r1)) / (v(r3) - v(r1)), each with its function."""
    knots = form.axis.knots(answer_points(admissible), np.array(amounts))
    r1, r2, r3 = locate(knots, np.array(amounts)).tolist()
    tables = form.axis.tables(knots, admissible.rows, r1=r1, r2=r2, r3=r3)
    noise = likelihood_set(form, admissible)
    instance = form.models.instantiate("ratio", tables | (noise.tables(knots) if noise else {}))
    if noise:
        noise.attach(instance)
    session = form.session(instance)
    ends = []
    for direction in (-1, 1):
        instance.direction = direction
        ratio = direction * session.solve()
        for _ in range(MOST_REFINEMENTS if noise else 0):
            if noise and noise.refine(instance):
                noise.attach(instance)
                ratio = direction * session.solve()
            else:
                break
        ends.append((ratio, form.axis.read(instance.v, knots)))
    return ends
