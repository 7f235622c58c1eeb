"""The sets and parameters that the DataFrames fill. `prgsr_pyomo.model_data` shows them.

Amounts are losses, divided by `unit`; values of v are divided by `value_unit`. Both are powers
of ten that bring the numbers near 1.
"""

from collections import defaultdict
from collections.abc import Iterable

import pyomo.environ as pyo


def _by_row(terms: Iterable[tuple[int, int]]) -> dict[int, list[int]]:
    points = defaultdict(list)
    for k, j in terms:
        points[k].append(j)
    return points


def value_data(m: pyo.AbstractModel) -> None:
    m.unit = pyo.Param(doc="The user's amount that y = 1 stands for")
    m.value_unit = pyo.Param(doc="The user's value that v = 1 stands for")
    m.last = pyo.Param(doc="J: the last breakpoint, at beta")
    m.zero = pyo.Param(doc="j_0: the breakpoint at 0, and the first segment of losses")
    m.BREAKPOINTS = pyo.Set(dimen=1)
    m.y = pyo.Param(m.BREAKPOINTS, doc="y_j, rising from alpha to beta")
    m.SEGMENTS = pyo.Set(dimen=1, doc="Segment j runs from y_j to y_(j+1)")
    m.GAIN_KINKS = pyo.Set(dimen=1, doc="Breakpoints strictly between alpha and 0")
    m.LOSS_KINKS = pyo.Set(dimen=1, doc="Breakpoints strictly between 0 and beta")

    m.shape = pyo.Param(within=pyo.Any, doc="s-shaped, convex, two-slope, linear or monotone")
    m.slope_ratio = pyo.Param(doc="Least v'(0+) / v'(0-); 0 for no condition")
    m.fixed_ends = pyo.Param(doc="Whether the two values below are given")
    m.value_at_alpha = pyo.Param(doc="b_l")
    m.value_at_beta = pyo.Param(doc="b_r")

    m.ANSWER_TERMS = pyo.Set(dimen=2, doc="(k, j): inequality k of the answers involves v(y_j)")
    m.answer_weight = pyo.Param(m.ANSWER_TERMS, doc="Net decision weight on v(y_j)")
    m.ANSWERS = pyo.Set(initialize=lambda m: list(_by_row(m.ANSWER_TERMS)), dimen=1)
    m.answer_points = pyo.Param(
        m.ANSWERS, initialize=lambda m: _by_row(m.ANSWER_TERMS), within=pyo.Any
    )


def noise_data(m: pyo.AbstractModel) -> None:
    m.CHOICES = pyo.Set(dimen=1, doc="Choices that may be mistakes")
    m.share = pyo.Param(m.CHOICES, doc="1, or a half for each way of an indifference")
    m.CHOICE_TERMS = pyo.Set(dimen=2, doc="(k, j): choice k involves v(y_j)")
    m.choice_weight = pyo.Param(m.CHOICE_TERMS, doc="Net decision weight, times a precision")
    m.choice_points = pyo.Param(
        m.CHOICES, initialize=lambda m: _by_row(m.CHOICE_TERMS), within=pyo.Any
    )
    m.surprise_limit = pyo.Param(default=0, doc="Largest admissible negative log-likelihood")


def weighting_data(m: pyo.AbstractModel) -> None:
    m.SIDES = pyo.Set(dimen=1, doc="losses (the paper's +) and gains (its -)")
    m.radius = pyo.Param(m.SIDES, doc="r")
    m.rank_dependent = pyo.Param(doc="Whether w_gains(p) = 1 - w_losses(1 - p)")
    m.CELLS = pyo.Set(dimen=2, doc="(side, l): the probabilities from t_l to t_(l+1)")
    m.start = pyo.Param(m.CELLS, doc="t_l")
    m.width = pyo.Param(m.CELLS, doc="t_(l+1) - t_l")
    m.nominal = pyo.Param(m.CELLS, doc="psi0_l: the nominal slope")
    m.metric = pyo.Param(m.CELLS, doc="g_l: the cell's weight in the distance")
    m.trend = pyo.Param(m.CELLS, doc="From the cell before, slopes fall (-1), rise (1) or jump (0)")


def outcome_data(m: pyo.AbstractModel) -> None:
    m.OUTCOMES = pyo.Set(dimen=1, doc="i: the outcomes of the loss, other than x itself")
    m.point = pyo.Param(m.OUTCOMES, doc="The breakpoint at xi_i - x - wealth")
    m.side = pyo.Param(m.OUTCOMES, within=pyo.Any, doc="Whether that is among losses or gains")
    m.first_cell = pyo.Param(m.OUTCOMES, doc="The first cell of its probability")
    m.last_cell = pyo.Param(m.OUTCOMES, doc="The last cell of its probability")
    m.reference = pyo.Param(doc="The breakpoint at -wealth")


def objective_data(m: pyo.AbstractModel) -> None:
    m.direction = pyo.Param(doc="1 for the worst case, -1 for the best")
    m.magnify = pyo.Param(doc="Lifts the objective clear of the solver's tolerances")
