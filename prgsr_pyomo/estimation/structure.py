"""What the settings and the edits say about v, as inequalities like those of the answers."""

import numpy as np

from ..formulation import Formulation
from ..modelling.inequalities import SETTING, Inequalities, Terms, sure
from ..precision import STEP


def structure_rows(form: Formulation) -> Inequalities:
    """The shape itself is left to the hinges, and an edit that is not linear in v to the LPs."""
    axis, ends = form.axis, np.array([form.axis.alpha, form.axis.beta])
    rows: list[Terms] = []
    if axis.ends:
        rows.append(sure(ends, np.array([axis.ends[1], -axis.ends[0]]) / axis.span))
    if axis.shape.smooth:
        rows.append(sure(ends, np.array([axis.beta, -axis.alpha]) / axis.width))
    rows += [-row for row in rows]
    if axis.shape.slope_ratio:
        near = STEP * min(axis.width, -axis.alpha / STEP, axis.beta / STEP)
        rows.append(sure([-near, near], -np.array([axis.shape.slope_ratio, 1]) / (100 * STEP)))
    if form.edits.rows_on_v_edited:
        rows += form.inspector.linear_rows(exact=form.edits.in_play("exact"))
    return Inequalities.of((SETTING, row) for row in rows)
