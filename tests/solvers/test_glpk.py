"""glpsol's primal simplex method never ends on cycling.lp, a master of `minimise`."""

from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest
from scipy import sparse
from support import needs

from prgsr_pyomo.solvers.solver import Solver


@needs("glpk")
def test_a_model_on_which_glpk_cycles_is_solved():
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(Path(__file__).with_name("cycling.lp")))
    highs.run()
    lp = highs.getLp()

    m = pyo.ConcreteModel()
    by_column = lp.a_matrix_
    matrix = sparse.csc_array((by_column.value_, by_column.index_, by_column.start_)).toarray()
    m.x = pyo.Var(
        range(lp.num_col_),
        domain=lambda _, j: pyo.Integers if int(lp.integrality_[j]) else pyo.Reals,
        bounds=lambda _, j: (lp.col_lower_[j], lp.col_upper_[j]),
    )

    def times_x(factors):
        return sum(float(factor) * m.x[j] for j, factor in enumerate(factors) if factor)

    m.rows = pyo.ConstraintList()
    for low, factors, high in zip(lp.row_lower_, matrix, lp.row_upper_, strict=True):
        if low == high:
            m.rows.add(times_x(factors) == low)
        else:
            m.rows.add((low, times_x(factors), high))
    m.objective = pyo.Objective(expr=times_x(lp.col_cost_))

    objective = Solver("glpk", None).session(m, edited=True).solve()
    assert objective == pytest.approx(highs.getObjectiveValue())
