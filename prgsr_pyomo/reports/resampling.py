"""How much a figure owes to the luck of its sample of scenarios.

The preferences that attain the figure are held fixed. To first order the figure moves as theirs
does, so no model is solved.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..comparisons.facts import Facts
from ..precision import STEEP_SLOPE
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import Measure
from ..problem.problem import Problem
from ..results.facts import Attained
from ..results.result import Result

FEWEST_SCENARIOS, MOST_LEFT_OUT = 10, 5
MOST_RESAMPLES, FEWEST_RESAMPLES, WORK = 400, 40, 10**7
# The largest few scenarios carry a figure if it moves by this share without them.
CARRIED = 0.1


@dataclass(frozen=True)
class Resampling:
    """Nine in ten resamples put the figure between `low` and `high`.

    Without the `left_out` largest scenarios it is `without`.
    """

    scenarios: int
    resamples: int
    figure: float
    low: float
    high: float
    left_out: int
    without: float
    carried: bool


def of_result(result: Result) -> Resampling | None:
    """None unless the loss is a sample of equally likely scenarios."""
    problem, loss = result.own.problem, result.problem.loss

    def measure(counts: Array) -> Measure:
        return problem.risk_measure.of(Lottery(loss.losses[counts > 0], counts[counts > 0]))

    return _resampled(problem, loss.masses, loss.losses, measure, result.incumbent, result.risk)


def of_comparison(comparison: Facts) -> Resampling | None:
    """For what the choice needs against its closest rival, if the two share their scenarios."""
    choice, rival = comparison.choice, comparison.rival
    if comparison.members:
        worst = max(comparison.members.values(), key=lambda own: own.needs.loc[choice, rival])
        return of_comparison(worst) if (worst.choice, worst.rival) == (choice, rival) else None
    problem = comparison.problem
    base, *sides = (problem.offers.losses[name] for name in ("", choice, rival))
    point = problem.offers.losses[problem.reference] if problem.reference else None
    if not all(base.matches(own) for own in (*sides, point or base)):
        return None
    amounts = [own.amounts - (point.amounts if point else 0.0) for own in sides]

    def measure(counts: Array) -> Measure:
        return Measure(Lottery.of(amounts[0], counts), Lottery.of(amounts[1], counts))

    masses = np.ones(len(base.amounts)) if base.weights is None else base.weights
    figure = float(comparison.needs.loc[choice, rival])
    return _resampled(problem, masses, base.amounts, measure, comparison.incumbent, figure)


def _counts(problem: Problem, masses: Array) -> Array | None:
    """How many scenarios each mass stands for."""
    account = problem.reading.account
    total = problem.reading.draws or problem.periods or (account.count if account else masses.sum())
    counts = masses / masses.sum() * total
    whole = problem.reading.draws or np.allclose(counts, counts.round(), rtol=STEEP_SLOPE, atol=0)
    return counts.round() if whole and total >= FEWEST_SCENARIOS else None


def _resampled(
    problem: Problem,
    masses: Array,
    sizes: Array,
    measure: Callable[[Array], Measure],
    person: Attained | None,
    figure: float,
) -> Resampling | None:
    if person is None or (counts := _counts(problem, masses)) is None:
        return None

    def value(counts: Array) -> float:
        return measure(counts).under(person.losses, person.gains).root(person.v)

    total, rng, offset = int(counts.sum()), np.random.default_rng(0), figure - value(counts)
    resamples = int(np.clip(WORK // len(counts), FEWEST_RESAMPLES, MOST_RESAMPLES))
    drawn = [value(rng.multinomial(total, counts / total).astype(float)) for _ in range(resamples)]
    low, high = np.quantile(drawn, (0.05, 0.95)) + offset
    left_out, order = int(np.clip(total // 100, 1, MOST_LEFT_OUT)), np.argsort(-sizes)
    fewer = counts.copy()
    fewer[order] -= np.diff(np.minimum(np.cumsum(counts[order]), left_out), prepend=0)
    without = value(fewer) + offset
    scale = max(abs(figure), float(np.abs(sizes) @ counts) / total)
    carried = bool(abs(without - figure) > CARRIED * scale)
    return Resampling(total, resamples, figure, float(low), float(high), left_out, without, carried)
