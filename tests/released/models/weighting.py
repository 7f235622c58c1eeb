"""The constraints on the weighting functions, written once for every method.

w is piecewise linear, with slope psi[l] on cell l. Keep added constraints linear. For example,
no chance of a loss counts more than 2.2 times over:

    @w.Constraint(w.CELLS)
    def capped(w, cell):
        return w.psi[cell] <= 2.2 if side == "losses" else pyo.Constraint.Skip
"""

import pyomo.environ as pyo


def weighting_function(w: pyo.Block, side: str) -> None:
    """Fill block `w` with the ball of one side, "losses" or "gains"."""
    m = w.model()
    w.CELLS = pyo.Set(initialize=[cell for its_side, cell in m.CELLS if its_side == side])

    w.psi = pyo.Var(w.CELLS, domain=pyo.NonNegativeReals, doc="psi_l: slope")
    w.under = pyo.Var(w.CELLS, domain=pyo.NonNegativeReals, doc="eta_l: shortfall from nominal")
    w.over = pyo.Var(w.CELLS, domain=pyo.NonNegativeReals, doc="theta_l: excess over nominal")

    @w.Constraint(w.CELLS, doc="Slopes fall up to the turning point, and rise after it")
    def inverse_s(w, cell):
        if m.trend[side, cell] == 0:
            return pyo.Constraint.Skip
        return m.trend[side, cell] * (w.psi[cell] - w.psi[cell - 1]) >= 0

    @w.Constraint(doc="w(1) = 1")
    def certain_at_one(w):
        return sum(m.width[side, cell] * w.psi[cell] for cell in w.CELLS) == 1

    @w.Constraint(w.CELLS, doc="psi_l - psi0_l = theta_l - eta_l")
    def deviation(w, cell):
        return w.psi[cell] - m.nominal[side, cell] == w.over[cell] - w.under[cell]

    @w.Constraint(doc="The integral of g |psi - psi0| is at most r")
    def within_ball(w):
        distance = sum(
            m.metric[side, cell] * m.width[side, cell] * (w.over[cell] + w.under[cell])
            for cell in w.CELLS
        )
        return distance <= m.radius[side]


def both_sides(m: pyo.AbstractModel) -> None:
    """Give the model a block w[side] for each side."""
    m.w = pyo.Block(m.SIDES, rule=weighting_function)

    @m.Constraint(m.CELLS, doc="Rank-dependent: the gains' cells mirror the losses'")
    def mirrored(m, side, cell):
        if side == "losses" or not m.rank_dependent.value:
            return pyo.Constraint.Skip
        return m.w["gains"].psi[cell] == m.w["losses"].psi[len(m.w["losses"].CELLS) + 1 - cell]
