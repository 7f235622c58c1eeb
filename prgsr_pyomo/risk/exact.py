"""The exact method, and the case of a known value function.

The method takes the cheapest route that proves the risk:

1. If the worst weights have a closed form, h is one LP in v.
2. If not, LPs in v and in the weights bound the risk from both sides.
3. If those bounds are apart, a global solver closes the gap on the biconvex program.
4. Without one, the lifted LP may narrow it, and the result says why it is still open.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from ..ambiguity.goal import Goal, Incumbent, Probe, RiskBounds, Trust
from ..ambiguity.listed import known_bounds, missed_answers
from ..ambiguity.screening import Admissible
from ..errors import ConflictError, InputError, SolverError, SolverLimitError
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..problem.functions import build_known_value
from ..remarks import Remark, note
from ..solvers.solver import KNOWN, Solver
from ..words import listing
from . import biconvex, lifted
from .ball_lp import BallProgram
from .bounds import envelope, explain_gap, lp_bounds
from .search import search
from .value_lp import FixedWeights

# The time limit for each solve of a global solver that the user did not name as the solver.
MAX_GLOBAL_SECONDS = 60
# The largest lifted LP that is tried for narrowing a gap.
MAX_LIFTED_SLOPES = 10_000
# With a known v, the most outcomes whose chances become edges of cells in the LP in the weights.
MAX_OUTCOMES = 3000


def solve_exact(goal: Goal, admissible: Admissible, global_solver: str | None) -> RiskBounds:
    """Bounds on one end of the range. `global_solver` names the solver that may close a gap."""
    formulation = goal.formulation
    if not formulation.edits.rely_on(Fact.SEPARATE_LPS):
        return _solve_edited_biconvex(goal, admissible, global_solver)

    excess = formulation.closed_form_excess(goal.direction)
    if excess:
        return FixedWeights(goal, admissible).risk(excess)

    bounds = lp_bounds(goal, admissible)
    if goal.closed(bounds):
        return bounds
    obstacle = _obstacle_to_biconvex(formulation, admissible)
    if obstacle:
        return explain_gap(goal, bounds, obstacle)

    failure = _close_gap(goal, admissible, bounds, global_solver)
    if failure is None:
        return bounds
    if _lifted_lp_may_help(formulation, admissible):
        lifted.narrow(goal, admissible, bounds)
    return explain_gap(goal, bounds, failure)


def _solve_edited_biconvex(
    goal: Goal, admissible: Admissible, global_solver: str | None
) -> RiskBounds:
    """Separate LPs would miss an edit to biconvex.py, so solve that program itself."""
    if admissible.fit:
        raise InputError('An edited biconvex.py can\'t be used with conflicts = "noise".')
    main = goal.formulation.solver
    solver = _global_solver(main, global_solver) or main
    with _solves_counted(solver, main):
        bounds = biconvex.solve_biconvex(goal, admissible, solver)
    bounds.remarks.append(_biconvex_note(solver))
    return bounds


def _obstacle_to_biconvex(formulation: Formulation, admissible: Admissible) -> str | None:
    """Why the biconvex program can't close a gap on any solver; None if it can."""
    if admissible.fit:
        return "the biconvex model can't take noisy choices."
    doubt = formulation.edits.doubt(Fact.OBJECTIVE)
    if doubt:
        return f"{doubt}, so the biconvex model can't close the gap."
    try:
        if formulation.measure.both_random:
            biconvex.refuse_too_many_chances(formulation)
        else:
            formulation.refuse_too_large("biconvex", admissible.rows)
    except InputError:
        return "the loss has too many outcomes for a global solver."
    return None


def _close_gap(
    goal: Goal, admissible: Admissible, bounds: RiskBounds, global_solver: str | None
) -> str | None:
    """Narrow the bounds in place on a global solver. Returns why that failed, or else None."""
    formulation = goal.formulation
    solver = _global_solver(formulation.solver, global_solver)
    if not (solver and formulation.edits.rely_on(Fact.OBJECTIVE)):
        return "install SCIP (pip install pyscipopt) or Gurobi to close the gap."

    try:
        with _solves_counted(solver, formulation.solver):
            if formulation.measure.both_random:
                biconvex.narrow_two_losses(goal, admissible, bounds, solver)
            else:
                biconvex.narrow(goal, admissible, bounds, solver)
    except SolverError as error:
        if solver is formulation.solver:
            raise
        if isinstance(error, SolverLimitError) and error.limit == "time":
            bounds.timed_out = True
            return (
                f"{solver.name} did not finish a solve in {MAX_GLOBAL_SECONDS} s. Name it as the "
                "solver to set your own limit, or none."
            )
        return str(error)
    bounds.remarks.append(_biconvex_note(solver))
    return None


def _lifted_lp_may_help(formulation: Formulation, admissible: Admissible) -> bool:
    """Whether the lifted LP is a valid bound here, and small enough to try."""
    breakpoints = len(admissible.rows.amount) + len(formulation.loss)
    slopes = len(formulation.cells.edges[0]) * breakpoints
    if slopes > MAX_LIFTED_SLOPES or formulation.measure.both_random:
        return False
    return formulation.edits.hold(Fact.LIFTED_BOUND, Fact.SAME_SCREENING)


def _global_solver(main: Solver, name: str | None) -> Solver | None:
    """The solver that closes a gap: the `main` one if it can, else `name` with a time limit."""
    if main.is_global:
        return main
    if name is None:
        return None

    options = {KNOWN[name].time_option: MAX_GLOBAL_SECONDS} if name in KNOWN else {}
    solver = Solver(name, options)
    if not solver.is_global:
        raise InputError(f"{name} is not a global solver. Use scip or gurobi.")
    solver.on_solve = main.on_solve
    return solver


@contextmanager
def _solves_counted(solver: Solver, main: Solver) -> Iterator[None]:
    """Add a second solver's solves to the count of the `main` one, even if it fails."""
    try:
        yield
    finally:
        if solver is not main:
            main.solves += solver.solves


def _biconvex_note(solver: Solver) -> Remark:
    return note(f"{solver.name} solved the biconvex program for the worst weights.")


def solve_known_value(goal: Goal) -> RiskBounds:
    """Bounds on one end of the range, where v is known and only the weights are open."""
    formulation = goal.formulation
    d = goal.direction
    v = build_known_value(formulation.problem.value)
    missed = missed_answers(formulation.problem, v, *formulation.nominals)
    if missed:
        raise ConflictError(
            f"The known value function does not fit {listing(missed, 40)}. Remove these answers, "
            "or leave the value function to them.",
            missed,
        )

    excess = formulation.closed_form_excess(d)
    if excess:
        return known_bounds(Incumbent(v, excess))

    # With v fixed, h(x) is one LP in the weights.
    ball = BallProgram(formulation, MAX_OUTCOMES)

    def probe(cash: float) -> Probe:
        incumbent = Incumbent(v, ball.extreme_for(v, cash, d))
        h = incumbent.excess(v, cash)
        return Probe(h, goal.passes(incumbent, cash), [incumbent], formulation.solver.rounding)

    excess = ball.extreme_for(v, formulation.loss.mean, d)
    bounds = known_bounds(Incumbent(v, excess))
    low, high = excess.bracket(v)
    bounds.dual = high if d > 0 else low
    search(goal, probe, bounds, Trust(objective=True, own_risk=True))
    bounds.remarks = ball.remarks

    if not ball.is_exact:  # the search proved its dual bound for these cells only
        outermost, _ = envelope(formulation, ball, d)
        bounds.dual = outermost.root(v)
        bounds.history = [row | {"dual": bounds.dual} for row in bounds.history]
    return explain_gap(goal, bounds, "the weighting model is coarser than this many outcomes.")
