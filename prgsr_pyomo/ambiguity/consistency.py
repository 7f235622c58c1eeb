"""Whether exact answers agree. If they don't: which ones conflict, and which ones to set aside.

Everything rests on one LP, models/consistency.py. It lets each inequality be missed by a slack, and
minimises the sum of each slack times a penalty. Some answers *agree* if all their slacks can be
zero. A *core* is a set of answers that conflict, but that agree once any one of them is removed.
"""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ..data.answers import Answer
from ..errors import ConflictError, InfeasibleError, InputError, NoValueFunctionError, PrgsrError
from ..formulation.formulation import Formulation
from ..formulation.inequalities import BOUND, Inequalities
from ..preferences.value import PiecewiseValue
from ..solvers.instances import values_of
from ..words import join_names, listing

# Among more answers than this, only one order of them is searched for a core.
MAX_TO_REORDER = 500
# The search for answers to drop starts again so often, and each start solves so many LPs.
MAX_RESTARTS = 25
MAX_REWEIGHTINGS = 8
# The penalty on a bound from the settings, which is never dropped. An answer's is about 1 or less.
BOUND_PENALTY = 1e4
# The work to prove that no fewer answers will do grows exponentially, so it is tried up to here.
MAX_TO_PROVE = 12


class Consistency:
    """The slack LP of some answers, kept on its solver to try one subset after another."""

    def __init__(self, formulation: Formulation, rows: Inequalities) -> None:
        self.answers = rows.distinct_answers()
        self._formulation = formulation
        self._rows = rows
        self._axis = formulation.axis_for(rows)
        self._knots = self._axis.knots(rows.amount)
        tables = self._axis.tables(self._knots, rows)
        self._instance = formulation.models.instantiate("consistency", tables)
        self._session = formulation.session(self._instance)

    def agree(self, answers: Iterable[Answer]) -> bool:
        """Whether a strictly increasing value function meets all these answers."""
        penalties = dict.fromkeys(answers, 1.0)
        return penalties.keys().isdisjoint(self.solve(penalties))

    def solve(self, penalties: Mapping[Answer, float]) -> dict[Answer, float]:
        """Minimise the penalised slack, and return the slack of each answer that is missed.

        An answer without a penalty may be missed for free.
        """
        instance = self._instance
        answer_of_row = self._rows.answers
        by_row = {k: penalties.get(answer_of_row[k], 0.0) for k in instance.ANSWERS}
        instance.penalty.store_values(by_row, check=False)
        try:
            self._session.solve()
        except InfeasibleError:
            raise _no_value_function_error(self._formulation) from None

        missed: dict[Answer, float] = {}
        for k, slack in zip(instance.ANSWERS, values_of(instance.miss), strict=True):
            # Slack is in units of the least slope times the answer's largest amount.
            if slack > self._formulation.solver.rounding.slack:
                answer = answer_of_row[k]
                missed[answer] = missed.get(answer, 0.0) + slack
        return missed

    def last_function(self) -> PiecewiseValue:
        """The v of the last solve, carried over to the problem's domain and scale."""
        axis = self._formulation.axis
        scale = self._instance.scale.value
        if self._axis is axis and scale:
            return axis.read(self._instance.v, self._knots, scale)

        v = self._axis.read(self._instance.v, self._knots)
        knots = axis.knots(self._knots)
        middles = (knots[:-1] + knots[1:]) / 2
        slopes = v.slopes_on(np.append(middles, np.inf))
        return PiecewiseValue(knots, slopes * axis.span / (slopes @ np.diff(knots)))

    def core(self, suspects: Sequence[Answer]) -> list[Answer]:
        """A core among conflicting `suspects`, which favours the early ones (QuickXplain)."""

        def explain(kept: list[Answer], has_grown: bool, rest: Sequence[Answer]) -> list[Answer]:
            """A minimal part of `rest` that makes a conflict together with `kept`."""
            if has_grown and not self.agree(kept):
                return []
            if len(rest) == 1:
                return list(rest)
            half = len(rest) // 2
            early = list(rest[:half])
            late_culprits = explain(kept + early, True, rest[half:])
            early_culprits = explain(kept + late_culprits, bool(late_culprits), early)
            return early_culprits + late_culprits

        return explain([], False, suspects)

    def small_core(self) -> list[Answer]:
        """The smallest of the cores that a few orders of the answers lead to."""
        missed = self.solve(dict.fromkeys(self.answers, 1.0))
        worst_first = sorted(self.answers, key=lambda answer: -missed.get(answer, 0.0))
        smallest = self.core(worst_first)
        for order in (self.answers, self.answers[::-1]):
            if len(smallest) > 2 and len(self.answers) <= MAX_TO_REORDER:
                smallest = min(smallest, self.core(order), key=len)
        return [answer for answer in self.answers if answer in smallest]


# Which answers to set aside


@dataclass(frozen=True)
class Dropped:
    """The answers that are set aside, and whether it is proven that no fewer would do."""

    answers: tuple[Answer, ...] = ()
    proven_fewest: bool = True


def fewest_to_drop(lp: Consistency, seconds: float) -> Dropped:
    """Find as few answers as possible without which the rest agree, in about so many seconds.

    Local searches from seeded starts come first, and then a proof where it is in reach. The first
    search always finishes. The user's bounds on loss aversion are never dropped.
    """
    deadline = time.monotonic() + seconds
    rng = np.random.default_rng(0)
    best = _search_locally(lp, dict.fromkeys(lp.answers, 1.0), deadline)
    for _ in range(MAX_RESTARTS):
        if len(best) <= MAX_TO_PROVE or time.monotonic() > deadline:
            break
        dropped = _search_locally(lp, _random_penalties(lp.answers, best, rng), deadline)
        if len(dropped) <= len(best):
            best = dropped

    is_proven = False
    if len(best) <= MAX_TO_PROVE:
        best, is_proven = _prove_fewest(lp, best, deadline)
    return Dropped(tuple(answer for answer in lp.answers if answer in best), is_proven)


def _random_penalties(
    answers: list[Answer], dropped: set[Answer], rng: np.random.Generator
) -> dict[Answer, float]:
    """Penalties that lead near the `dropped` set, but force a few of its answers back in."""
    penalties = {}
    for answer in answers:
        penalties[answer] = rng.lognormal()
        if answer in dropped and rng.random() < 0.7:
            penalties[answer] *= 0.02
    return penalties


def _search_locally(
    lp: Consistency, penalties: dict[Answer, float], deadline: float
) -> set[Answer]:
    """A small set of answers without which the rest agree, found from these first penalties."""
    # Slack that is penalised by its own inverse gathers on few answers.
    bounds = {answer: BOUND_PENALTY for answer in lp.answers if answer.kind == BOUND}
    missed: dict[Answer, float] = {}
    for _ in range(MAX_REWEIGHTINGS):
        missed_before = missed
        missed = lp.solve(penalties | bounds)
        if missed.keys() == missed_before.keys():
            break
        small = float(np.median(list(missed.values()))) / 10
        penalties = {answer: small / (missed.get(answer, 0.0) + small) for answer in lp.answers}

    # Drop those answers, and one more from each conflict that remains.
    dropped = set(missed) - bounds.keys()
    kept = _without(lp.answers, dropped)
    while not lp.agree(kept):
        droppable = [answer for answer in lp.core(kept) if answer not in bounds]
        dropped.add(droppable[0])
        kept = _without(lp.answers, dropped)

    # Take back whichever fit after all, the least missed first.
    for answer in sorted(dropped, key=lambda answer: (missed.get(answer, 0.0), answer.name)):
        if time.monotonic() < deadline and lp.agree(_without(lp.answers, dropped - {answer})):
            dropped.remove(answer)
    return dropped


def _prove_fewest(lp: Consistency, best: set[Answer], deadline: float) -> tuple[set[Answer], bool]:
    """The `best` set to drop or a smaller one, and whether it is proven to be the smallest.

    Any such set takes an answer from every core. So the smallest set that hits all the cores found
    so far is a lower bound, and it is the optimum if the other answers agree.
    """
    droppable = [answer for answer in lp.answers if answer.kind != BOUND]
    cores: list[list[Answer]] = []
    hitting_set: set[Answer] = set()
    while len(best) > max(len(hitting_set), 1):
        kept = _without(lp.answers, hitting_set)
        if lp.agree(kept):
            return hitting_set, True

        # Collect cores that share no answer, until what is left agrees.
        while True:
            if time.monotonic() > deadline:
                return best, False
            core = lp.core(sorted(kept, key=lambda answer: answer not in best))
            cores.append(core)
            kept = [answer for answer in kept if answer not in core or answer.kind == BOUND]
            if lp.agree(kept):
                break

        smallest = _smallest_hitting_set(droppable, cores, best, deadline)
        if smallest is None:
            return best, False
        hitting_set = smallest
    return best, True


def _smallest_hitting_set(
    answers: list[Answer], cores: list[list[Answer]], best: set[Answer], deadline: float
) -> set[Answer] | None:
    """The fewest of the answers that include one from every core; None if time runs out."""
    # Among equally small sets, the one nearest to the best so far is likeliest to work.
    cost = np.array([1 - (answer in best) / (2 * len(best)) for answer in answers])
    incidence = np.zeros((len(cores), len(answers)))
    for row, core in enumerate(cores):
        incidence[row] = [answer in core for answer in answers]

    result = milp(
        cost,
        constraints=LinearConstraint(incidence, lb=1),
        integrality=np.ones(len(cost)),
        bounds=Bounds(0, 1),
        options={"time_limit": max(deadline - time.monotonic(), 0.01)},
    )
    if result.status != 0:
        return None
    return {answer for answer, taken in zip(answers, result.x, strict=True) if taken > 0.5}


def _without(answers: list[Answer], dropped: set[Answer]) -> list[Answer]:
    return [answer for answer in answers if answer not in dropped]


# What the user is told


def conflict_error(formulation: Formulation, core: list[Answer]) -> ConflictError:
    """The error that names a core, its likely cause, and what the user can do about it."""
    problem = formulation.problem
    names = [answer.name for answer in core]
    blames_require = _agree_without_require(formulation, core)

    subject = f"No strictly increasing {formulation.axis.shape.name} value function"
    if formulation.axis.ends:
        subject += " with these `ends`"
    if formulation.models.changed("value"):
        subject += " under the edited value.py"

    if len(core) == 1:
        fact = f"{subject} fits {names[0]}, even alone."
    else:
        fact = f"{subject} fits all of: {listing(names, 40)}. Without any one, the others agree."
    if blames_require:
        fact += f' The cause is require = "{problem.require}", which limits the value function'
        if not problem.states_a_weighting:
            fact += " and, with no weighting stated, takes chances as they are"
        fact += "."

    remedies = "; or ".join(_remedies(formulation, core, blames_require))
    return ConflictError(
        f"The answers conflict. {fact}{sign_slips_sentence(core)}\nYou can {remedies}. "
        "There may be other conflicts: `prgsr check` says more.",
        names,
    )


def sign_slips_sentence(answers: Iterable[Answer]) -> str:
    """A sentence on stated amounts that lie wholly outside their lottery; "" if there are none."""
    names = [answer.name for answer in answers if _is_outside_its_lottery(answer)]
    if not names:
        return ""
    return (
        f" The amounts stated in {listing(names)} lie outside the lottery's outcomes: `low` and "
        "`high` need the same sign and units as the amount column."
    )


def _is_outside_its_lottery(answer: Answer) -> bool:
    return any(
        answer.low > lottery.largest or answer.high < lottery.least for lottery in answer.lotteries
    )


def _agree_without_require(formulation: Formulation, core: list[Answer]) -> bool:
    """Whether the problem has a `require` setting, and the core would agree without it."""
    problem = formulation.problem
    if not problem.require:
        return False
    shape = problem.value.shape or "monotone"
    relaxed = problem.replace(require=None, conflicts=problem.conflicts, value={"shape": shape})
    trial = Formulation(relaxed, formulation.models, formulation.solver, prior=formulation.prior)
    return Consistency(trial, formulation.rows.only(core)).agree(core)


def _remedies(formulation: Formulation, core: list[Answer], blames_require: bool) -> Iterator[str]:
    """What the user can do about a core, as phrases to follow "You can"."""
    problem = formulation.problem
    kinds = {answer.kind for answer in core}

    # The prior comes first, because a real person's answers seldom all agree.
    if not problem.prior:
        setting = 'prior = "auto"'
        in_the_way = [f"`{key}`" for key in ("conflicts", "require") if problem.given().get(key)]
        if in_the_way:
            setting += f" in place of {join_names(in_the_way)}"
        yield (
            f"set {setting}, which suits a real person: it allows for mistakes in choices, and "
            "learns any weighting that is not stated"
        )
    if blames_require:
        yield "remove `require`"
    yield "correct or remove one of them" if len(core) > 1 else "correct or remove it"

    if kinds - {"choice", BOUND}:
        if problem.is_noisy:
            yield "raise `rounding` (only choices may be mistakes)"
        else:
            yield "raise `rounding`"
    if any(map(_has_a_random_lottery, core)):
        if problem.ranges:
            yield "widen the weighting's ranges"
        else:
            yield "learn the probability weighting under which they are read"
    if "choice" in kinds and not problem.is_noisy:
        yield 'set conflicts = "noise" to allow for mistakes in choices'
    if not (problem.ranges or problem.prior):
        yield 'set conflicts = "drop" to set the fewest answers aside'


def _has_a_random_lottery(answer: Answer) -> bool:
    return any(len(lottery) > 1 for lottery in answer.lotteries)


def _no_value_function_error(formulation: Formulation) -> PrgsrError:
    """The error for an infeasible slack LP, which no answer can have caused."""
    if formulation.models.edited & {"value", "consistency", "data"}:
        return NoValueFunctionError(
            "No strictly increasing value function meets the constraints in the edited "
            "value.py, whatever the answers. Check them against `ends` and `shape`."
        )
    return InputError(
        "No strictly increasing value function has this `shape` and these `ends` and "
        "meets `require`."
    )
