"""Whether a set of answers agrees, and if not, a small part of it that doesn't.

Setting aside as few answers as can be found in a bounded time.
"""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ..data.answers import Answer
from ..errors import ConflictError, InfeasibleError, InputError, NoValueFunctionError
from ..formulation.formulation import Formulation
from ..formulation.inequalities import BOUND, Inequalities
from ..preferences.value import PiecewiseValue
from ..solvers.instances import values_of
from ..words import listing, spoken


class Consistency:
    """The slack LP of some answers, kept warm to try one subset after another."""

    def __init__(self, formulation: Formulation, rows: Inequalities) -> None:
        self._form, self._rows = formulation, rows
        self._axis = formulation.axis_for(rows)
        self._knots = self._axis.knots(rows.amount)
        self._instance = formulation.models.instantiate(
            "consistency", self._axis.tables(self._knots, rows)
        )
        self._session = formulation.session(self._instance)
        self.answers = rows.distinct_answers()

    def misses(self, penalties: Mapping[Answer, float]) -> dict[Answer, float]:
        """The answers missed, and by how much, by the v with the least penalised slack."""
        instance, owners = self._instance, self._rows.answers
        instance.penalty.store_values(
            {k: penalties.get(owners[k], 0.0) for k in instance.ANSWERS}, check=False
        )
        try:
            self._session.solve()
        except InfeasibleError:
            if self._form.models.edited & {"value", "consistency", "data"}:
                raise NoValueFunctionError(
                    "No strictly increasing value function meets the constraints in the edited "
                    "value.py, whatever the answers. Check them against `ends` and `shape`."
                ) from None
            raise InputError(
                "No strictly increasing value function has this `shape` and these `ends` and "
                "meets `require`."
            ) from None
        missed: dict[Answer, float] = {}
        for k, slack in zip(instance.ANSWERS, values_of(instance.miss), strict=True):
            # Slack is in units of the least slope times the answer's largest amount.
            if slack > self._form.solver.rounding.slack:
                missed[owners[k]] = missed.get(owners[k], 0.0) + slack
        return missed

    def agree(self, answers: Iterable[Answer]) -> bool:
        penalties = dict.fromkeys(answers, 1.0)
        return not penalties.keys() & self.misses(penalties).keys()

    def function(self) -> PiecewiseValue:
        """The last solution, carried over to the problem's domain and scale."""
        v, axis = self._axis.read(self._instance.v, self._knots), self._form.axis
        if self._axis is axis and (scale := self._instance.scale.value):
            return axis.read(self._instance.v, self._knots, scale)
        knots = axis.knots(self._knots)
        slopes = v.slopes_on(np.append((knots[:-1] + knots[1:]) / 2, np.inf))
        return PiecewiseValue(knots, slopes * axis.span / (slopes @ np.diff(knots)))

    def core(self, suspects: Sequence[Answer]) -> list[Answer]:
        """An irreducible conflict among `suspects`, favouring the early ones (QuickXplain)."""

        def explain(kept: list[Answer], added: bool, rest: Sequence[Answer]) -> list[Answer]:
            if added and not self.agree(kept):
                return []
            if len(rest) == 1:
                return list(rest)
            first, second = list(rest[: len(rest) // 2]), rest[len(rest) // 2 :]
            late = explain(kept + first, True, second)
            return explain(kept + late, bool(late), first) + late

        return explain([], False, suspects)

    def small_core(self) -> list[Answer]:
        """The smallest of the conflicts that a few orders of the answers lead to."""
        missed = self.misses(dict.fromkeys(self.answers, 1.0))
        worst_first = sorted(self.answers, key=lambda answer: -missed.get(answer, 0.0))
        best = self.core(worst_first)
        for order in (self.answers, self.answers[::-1]):
            if len(best) > 2 and len(self.answers) <= 500:
                best = min(best, self.core(order), key=len)
        return [answer for answer in self.answers if answer in best]


def sign_slips(answers: Iterable[Answer]) -> str:
    """A sentence on stated amounts that lie wholly outside their lottery, if there are any."""
    outside = [
        answer.name
        for answer in answers
        if any(answer.low > x.largest or answer.high < x.least for x in answer.lotteries)
    ]
    if not outside:
        return ""
    return (
        f" The amounts stated in {listing(outside)} lie outside the lottery's outcomes: `low` and "
        "`high` need the same sign and units as the amount column."
    )


def conflict_error(formulation: Formulation, core: list[Answer]) -> ConflictError:
    names = [answer.name for answer in core]
    blames_require = _agree_without_require(formulation, core)
    limits = " with these `ends`" if formulation.axis.ends else ""
    limits += " under the edited value.py" if formulation.models.changed("value") else ""
    function = f"No strictly increasing {formulation.axis.shape.name} value function{limits}"
    if len(core) == 1:
        fact = f"{function} fits {names[0]}, even alone."
    else:
        fact = f"{function} fits all of: {listing(names, 40)}. Without any one, the others agree."
    if blames_require:
        require = formulation.problem.require
        fact += f' The cause is require = "{require}", which limits the value function'
        if not formulation.problem.states_a_weighting:
            fact += " and, with no weighting stated, takes chances as they are"
        fact += "."
    remedies = "; or ".join(_remedies(formulation, core, blames_require))
    return ConflictError(
        f"The answers conflict. {fact}{sign_slips(core)}\nYou can {remedies}. "
        "There may be other conflicts: `prgsr check` says more.",
        names,
    )


def _agree_without_require(formulation: Formulation, core: list[Answer]) -> bool:
    problem = formulation.problem
    if not problem.require:
        return False
    shape = problem.value.shape or "monotone"
    relaxed = problem.replace(require=None, conflicts=problem.conflicts, value={"shape": shape})
    trial = Formulation(relaxed, formulation.models, formulation.solver, prior=formulation.prior)
    return Consistency(trial, formulation.rows.only(core)).agree(core)


def _remedies(formulation: Formulation, core: list[Answer], blames_require: bool) -> Iterator[str]:
    """The prior comes first, because a real person's answers seldom all agree."""
    problem, kinds = formulation.problem, {answer.kind for answer in core}
    is_noisy = problem.is_noisy
    if not problem.prior:
        in_the_way = [f"`{key}`" for key in ("conflicts", "require") if problem.given().get(key)]
        instead = f" in place of {spoken(in_the_way)}" if in_the_way else ""
        yield (
            f'set prior = "auto"{instead}, which suits a real person: it allows for mistakes in '
            "choices, and learns any weighting that is not stated"
        )
    if blames_require:
        yield "remove `require`"
    yield "correct or remove one of them" if len(core) > 1 else "correct or remove it"
    if kinds - {"choice", BOUND}:
        yield "raise `rounding`" + (" (only choices may be mistakes)" if is_noisy else "")
    if any(len(lottery) > 1 for answer in core for lottery in answer.lotteries):
        if problem.ranges:
            yield "widen the weighting's ranges"
        else:
            yield "learn the probability weighting under which they are read"
    if "choice" in kinds and not is_noisy:
        yield 'set conflicts = "noise" to allow for mistakes in choices'
    if not (problem.ranges or problem.prior):
        yield 'set conflicts = "drop" to set the fewest answers aside'


RESTARTS = 25
REWEIGHTINGS = 8
# Proof by conflicts grows exponentially, so it is tried only for this many answers or fewer.
MAX_TO_PROVE = 12


@dataclass(frozen=True)
class Dropped:
    answers: tuple[Answer, ...] = ()
    proven_fewest: bool = True


def fewest_to_drop(lp: Consistency, seconds: float) -> Dropped:
    """Reweighted slack LPs from seeded starts, then a proof by hitting sets where it is in reach.

    The user's bounds on loss aversion are never dropped. One start always finishes.
    """
    deadline = time.monotonic() + seconds
    rng = np.random.default_rng(0)
    best = _local_search(lp, dict.fromkeys(lp.answers, 1.0), deadline)
    for _ in range(RESTARTS):
        if len(best) <= MAX_TO_PROVE or time.monotonic() > deadline:
            break
        # Start near the best set so far, with a few of its answers forced back in.
        start = {
            answer: rng.lognormal() * (0.02 if answer in best and rng.random() < 0.7 else 1.0)
            for answer in lp.answers
        }
        best = min(_local_search(lp, start, deadline), best, key=len)
    proven = False
    if len(best) <= MAX_TO_PROVE:
        best, proven = _prove(lp, best, deadline)
    return Dropped(tuple(answer for answer in lp.answers if answer in best), proven)


def _local_search(lp: Consistency, penalties: dict[Answer, float], deadline: float) -> set[Answer]:
    """Slack weighted by its own inverse gathers on few answers; then take back what fits."""
    bounds = {answer: 1e4 for answer in lp.answers if answer.kind == BOUND}
    missed: dict[Answer, float] = {}
    for _ in range(REWEIGHTINGS):
        before, missed = missed, lp.misses(penalties | bounds)
        if missed.keys() == before.keys():
            break
        typical = float(np.median(list(missed.values()))) / 10
        penalties = {answer: typical / (missed.get(answer, 0.0) + typical) for answer in lp.answers}
    aside = set(missed) - bounds.keys()
    while not lp.agree(kept := [answer for answer in lp.answers if answer not in aside]):
        aside.add(next(answer for answer in lp.core(kept) if answer not in bounds))
    for answer in sorted(aside, key=lambda answer: (missed.get(answer, 0.0), answer.name)):
        if time.monotonic() < deadline and lp.agree({*lp.answers} - aside | {answer}):
            aside.remove(answer)
    return aside


def _prove(lp: Consistency, best: set[Answer], deadline: float) -> tuple[set[Answer], bool]:
    """Any solution takes an answer from every conflict, so the least hitting set is a bound."""
    droppable = [answer for answer in lp.answers if answer.kind != BOUND]
    conflicts: list[list[bool]] = []
    aside: set[Answer] = set()
    while len(best) > max(len(aside), 1):
        kept = [answer for answer in lp.answers if answer not in aside]
        if lp.agree(kept):
            return aside, True
        while True:
            if time.monotonic() > deadline:
                return best, False
            core = lp.core(sorted(kept, key=lambda answer: answer not in best))
            conflicts.append([answer in core for answer in droppable])
            kept = [answer for answer in kept if answer not in core or answer.kind == BOUND]
            if lp.agree(kept):
                break
        # Among equally small sets, the one nearest to the best so far is likeliest to work.
        cost = np.array([1 - (answer in best) / (2 * len(best)) for answer in droppable])
        found = milp(
            cost,
            constraints=LinearConstraint(np.array(conflicts, dtype=float), lb=1),
            integrality=np.ones(len(cost)),
            bounds=Bounds(0, 1),
            options={"time_limit": max(deadline - time.monotonic(), 0.01)},
        )
        if found.status != 0:
            return best, False
        aside = {answer for answer, taken in zip(droppable, found.x, strict=True) if taken > 0.5}
    return best, True
