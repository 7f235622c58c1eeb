"""How much a figure owes to the luck of its sample of scenarios.

A choice can turn, so it is made again without the largest scenarios.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..decisions.compare import least_regret_among
from ..decisions.comparison import Comparison
from ..formulation.options import SolveOptions
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import Measure
from ..preferences.numerics import STEEP_SLOPE
from ..problem.problem import Problem
from ..risk.assembly import resampled
from ..risk.result import ExtremePreferences, Result

MIN_SCENARIOS, MAX_LEFT_OUT = 10, 5
# The largest few scenarios carry a figure if it moves by this share without them.
CARRIED = 0.1


@dataclass(frozen=True)
class Resampling:
    """Nine in ten resamples put the figure between `low` and `high`.

    Without the `left_out` largest scenarios it is `without`, and a comparison's choice is
    `choice_without`.
    """

    scenarios: int
    resamples: int
    figure: float
    low: float
    high: float
    left_out: int
    without: float
    carried: bool
    choice_without: str | None = None


def of_result(result: Result) -> Resampling | None:
    """None unless the loss is a sample of equally likely scenarios."""
    problem, loss = result.deciding.problem, result.problem.loss

    def measure(counts: Array) -> Measure:
        return problem.risk_measure.of(Lottery(loss.losses[counts > 0], counts[counts > 0]))

    if result.incumbent is None or (counts := _counts(problem, loss.masses)) is None:
        return None
    return _resampled(counts, loss.losses, measure, result.incumbent, result.risk)[0]


def of_comparison(comparison: Comparison, options: SolveOptions) -> Resampling | None:
    """For what the choice needs against its closest rival, if the two share their scenarios."""
    problem, choice, rival = comparison.problem, comparison.choice, comparison.rival
    losses, base = problem.offers.losses, problem.offers.losses[""]
    point = losses[problem.reference] if problem.reference else None
    if not all(base.matches(loss) for loss in (losses[choice], losses[rival], point or base)):
        return None

    def counted(name: str, counts: Array) -> Lottery:
        return Lottery.of(losses[name].amounts - (point.amounts if point else 0.0), counts)

    def measure(counts: Array) -> Measure:
        return Measure(counted(choice, counts), counted(rival, counts))

    members = comparison.members.values() or [comparison]
    worst = max(members, key=lambda member: member.verdict.needs(choice, rival)[0])
    if (worst.choice, worst.rival) != (choice, rival):
        return None
    masses = np.ones(len(base.amounts)) if base.weights is None else base.weights
    if worst.incumbent is None or (counts := _counts(worst.problem, masses)) is None:
        return None
    figure = worst.verdict.needs(choice, rival)[0]
    found, fewer = _resampled(counts, base.amounts, measure, worst.incumbent, figure)
    whole = worst.problem.offers.counted_from(problem.reference)
    lotteries = {
        name: counted(name, fewer) if base.matches(losses[name]) else whole[name]
        for name in comparison.verdict.names
    }
    then = least_regret_among(problem, options, lotteries, choice)
    return replace(found, carried=found.carried or then != choice, choice_without=then)


def _without_largest(counts: Array, sizes: Array) -> Array:
    """The largest 1% of the scenarios go: at least one, and at most MAX_LEFT_OUT."""
    left_out, order = np.clip(counts.sum() // 100, 1, MAX_LEFT_OUT), np.argsort(-sizes)
    fewer = counts.copy()
    fewer[order] -= np.diff(np.minimum(np.cumsum(counts[order]), left_out), prepend=0)
    return fewer


def _counts(problem: Problem, masses: Array) -> Array | None:
    """How many scenarios each mass stands for."""
    if problem.is_simulated:
        return None
    account = problem.reading.account
    total = problem.reading.draws or problem.periods or (account.count if account else masses.sum())
    counts = masses / masses.sum() * total
    whole = problem.reading.draws or np.allclose(counts, counts.round(), rtol=STEEP_SLOPE, atol=0)
    return counts.round() if whole and total >= MIN_SCENARIOS else None


def _resampled(
    counts: Array,
    sizes: Array,
    measure: Callable[[Array], Measure],
    person: ExtremePreferences,
    figure: float,
) -> tuple[Resampling, Array]:
    """The resampling, and the counts without the largest scenarios."""

    def value(counts: Array) -> float:
        return measure(counts).under(person.losses, person.gains).root(person.v)

    total, offset, drawn = int(counts.sum()), figure - value(counts), resampled(counts, value)
    low, high = np.quantile(drawn, (0.05, 0.95)) + offset
    fewer = _without_largest(counts, sizes)
    left_out, without = total - int(fewer.sum()), value(fewer) + offset
    scale = max(abs(figure), float(np.abs(sizes) @ counts) / total)
    carried = bool(abs(without - figure) > CARRIED * scale)
    found = Resampling(
        total, len(drawn), figure, float(low), float(high), left_out, without, carried
    )
    return found, fewer
