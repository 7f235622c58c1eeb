"""The exact method: closed-form weights where they hold, and the general route where not.

A known value function, or a finite list of known preferences.
"""

from ..ambiguity.goal import Goal, Incumbent, Probe, RiskBounds, Trust
from ..ambiguity.listed import own_risk_found, violated
from ..ambiguity.screening import Admissible
from ..errors import ConflictError, InputError, SolverError, SolverLimitError
from ..formulation.edits import Fact
from ..problem.functions import known_value
from ..remarks import note
from ..solvers.solver import KNOWN, Solver
from ..words import listing
from . import biconvex, lifted
from . import biconvex as joint
from .ball_lp import BallProgram
from .bounds import envelope, lp_bounds, noted_if_apart
from .search import search
from .value_lp import FixedWeights

GLOBAL_SECONDS = 60
MAX_LIFTED_SLOPES = 10_000


def exact(goal: Goal, admissible: Admissible, global_solver: str | None) -> RiskBounds:
    formulation, edits = goal.formulation, goal.formulation.edits
    if not edits.rely_on(Fact.SEPARATE_LPS):
        if admissible.fit:
            raise InputError('An edited biconvex.py can\'t be used with conflicts = "noise".')
        return _counted(goal, admissible, None, _global(goal, global_solver) or formulation.solver)
    if excess := formulation.extreme_weights(goal.direction):
        return FixedWeights(goal, admissible).risk(excess)
    found = lp_bounds(goal, admissible)
    if goal.closed(found):
        return found
    if admissible.fit:
        return noted_if_apart(goal, found, "the biconvex model can't take noisy choices.")
    if doubt := edits.doubt(Fact.OBJECTIVE):
        return noted_if_apart(goal, found, f"{doubt}, so the biconvex model can't close the gap.")
    try:
        if formulation.measure.both_random:
            joint.refuse_too_many_chances(formulation)
        else:
            formulation.refuse_too_large("biconvex", admissible.rows)
    except InputError:
        return noted_if_apart(goal, found, "the loss has too many outcomes for a global solver.")
    why = "install SCIP (pip install pyscipopt) or Gurobi to close the gap."
    if (solver := _global(goal, global_solver)) and edits.rely_on(Fact.OBJECTIVE):
        try:
            return _counted(goal, admissible, found, solver)
        except SolverError as error:
            if solver is formulation.solver:
                raise
            why = str(error)
            if isinstance(error, SolverLimitError) and error.limit == "time":
                found.timed_out = True
                why = (
                    f"{solver.name} did not finish a solve in {GLOBAL_SECONDS} s. Name it as the "
                    "solver to set your own limit, or none."
                )
    slopes = len(formulation.cells.edges[0]) * (
        len(admissible.rows.amount) + len(formulation.lottery)
    )
    small = slopes <= MAX_LIFTED_SLOPES and not formulation.measure.both_random
    if small and edits.keep(Fact.LIFTED_BOUND, Fact.SAME_SCREENING):
        lifted.narrow(goal, admissible, found)
    return noted_if_apart(goal, found, why)


def _global(goal: Goal, name: str | None) -> Solver | None:
    """The solver that closes a gap: the user's own if it can, else `name` with a time limit."""
    if goal.formulation.solver.is_global or name is None:
        return goal.formulation.solver if goal.formulation.solver.is_global else None
    solver = Solver(name, {KNOWN[name].time_option: GLOBAL_SECONDS} if name in KNOWN else {})
    if not solver.is_global:
        raise InputError(f"{name} is not a global solver. Use scip or gurobi.")
    solver.on_solve = goal.formulation.solver.on_solve
    return solver


def _counted(
    goal: Goal, admissible: Admissible, found: RiskBounds | None, solver: Solver
) -> RiskBounds:
    """Run the biconvex program on `solver`, and count its solves with the problem's."""
    main = goal.formulation.solver
    try:
        if found is None:
            found = biconvex.biconvex(goal, admissible, solver)
        else:
            narrow = (
                joint.narrow_jointly if goal.formulation.measure.both_random else biconvex.narrow
            )
            narrow(goal, admissible, found, solver)
    finally:
        main.solves += solver.solves if solver is not main else 0
    found.remarks.append(note(f"{solver.name} solved the biconvex program for the worst weights."))
    return found


MAX_OUTCOMES = 3000


def known_function(goal: Goal) -> RiskBounds:
    formulation, d = goal.formulation, goal.direction
    problem, v = formulation.problem, known_value(formulation.problem.value)
    if missed := violated(problem, v, *formulation.nominals):
        raise ConflictError(
            f"The known value function does not fit {listing(missed, 40)}. Remove these answers, "
            "or leave the value function to them.",
            missed,
        )
    if excess := formulation.extreme_weights(d):
        return own_risk_found(Incumbent(v, excess))
    # With v fixed, h(x) is one LP in the weights.
    ball = BallProgram(formulation, MAX_OUTCOMES)

    def probe(cash: float) -> Probe:
        best = Incumbent(v, ball.extreme_for(v, cash, d))
        return Probe(
            best.excess(v, cash), goal.passes(best, cash), [best], formulation.solver.rounding
        )

    found = own_risk_found(Incumbent(v, ball.extreme_for(v, formulation.lottery.mean, d)))
    found.dual = found.incumbent.excess.bracket(v)[d > 0]
    search(goal, probe, found, Trust(objective=True, own_risk=True)).remarks = ball.remarks
    if not ball.is_exact:
        found.dual = envelope(formulation, ball, d)[0].root(v)
        found.history = [row | {"dual": found.dual} for row in found.history]
    return noted_if_apart(goal, found, "the weighting model is coarser than this many outcomes.")
