"""How much a figure owes to the luck of its sample of scenarios.

The scenarios are drawn again with replacement, and the figure is found for each such resample
under the preferences that gave it. It is also found without the largest scenarios. A choice can
turn, so it is made again without those.

Throughout, `counts` says how many scenarios of the sample each outcome stands for.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..decisions.compare import least_regret_among
from ..decisions.comparison import Comparison
from ..formulation.options import SolveOptions
from ..insurance.offers import UNCOVERED
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import Measure
from ..preferences.numerics import STEEP_SLOPE
from ..problem.problem import Problem
from ..risk.assembly import resampled
from ..risk.result import ExtremePreferences, Result

# Fewer scenarios than this are not taken for a sample.
MIN_SCENARIOS = 10
# The largest 1% of the scenarios are left out: at least one, and at most so many.
MAX_LEFT_OUT = 5
# Those scenarios carry a figure if it moves by this share without them.
CARRIED = 0.1


@dataclass(frozen=True)
class Resampling:
    """What resampling did to a `figure`. Nine resamples in ten put it between `low` and `high`.

    Without the `left_out` largest scenarios it is `without`, and a comparison's choice is
    `choice_without`. The result is `carried` by those scenarios if either changes much.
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


def resample_result(result: Result) -> Resampling | None:
    """Resample a result's figure. None unless the loss is a sample of equally likely scenarios."""
    if result.incumbent is None:
        return None

    problem = result.deciding.problem
    loss = result.problem.loss
    counts = _scenario_counts(problem, loss.masses)
    if counts is None:
        return None

    def measure(counts: Array) -> Measure:
        is_drawn = counts > 0
        return problem.risk_measure.of(Lottery(loss.losses[is_drawn], counts[is_drawn]))

    return _resample(result.risk, measure, result.incumbent, loss.losses, counts)


def resample_comparison(comparison: Comparison, options: SolveOptions) -> Resampling | None:
    """Resample what the choice needs against its closest rival.

    None unless those two and the reference share a sample of equally likely scenarios.
    """
    problem = comparison.problem
    choice = comparison.choice
    rival = comparison.rival
    losses = problem.offers.losses
    uncovered = losses[UNCOVERED]
    involved = [choice, rival, problem.reference or UNCOVERED]
    if not all(uncovered.matches(losses[name]) for name in involved):
        return None

    # Only the preferences behind a member's own choice and rival are kept.
    members = comparison.members.values() or [comparison]
    neediest = max(members, key=lambda member: member.verdict.needs(choice, rival).cautious)
    if (neediest.choice, neediest.rival) != (choice, rival) or neediest.incumbent is None:
        return None

    masses = uncovered.weights
    if masses is None:
        masses = np.ones(len(uncovered.amounts))
    counts = _scenario_counts(neediest.problem, masses)
    if counts is None:
        return None

    def measure(counts: Array) -> Measure:
        return Measure(_net_loss(problem, choice, counts), _net_loss(problem, rival, counts))

    need = neediest.verdict.needs(choice, rival).cautious
    resampling = _resample(need, measure, neediest.incumbent, uncovered.amounts, counts)
    choice_without = _choose_again(comparison, options, _without_largest(uncovered.amounts, counts))
    carried = resampling.carried or choice_without != choice
    return replace(resampling, carried=carried, choice_without=choice_without)


def _choose_again(comparison: Comparison, options: SolveOptions, counts: Array) -> str:
    """The choice if the scenarios had these counts. A loss with other scenarios stays as it is."""
    problem = comparison.problem
    losses = problem.offers.losses
    unchanged = problem.offers.counted_from(problem.reference)
    lotteries = {}
    for name in comparison.verdict.names:
        if losses[UNCOVERED].matches(losses[name]):
            lotteries[name] = _net_loss(problem, name, counts)
        else:
            lotteries[name] = unchanged[name]
    return least_regret_among(problem, options, lotteries, tie_winner=comparison.choice)


def _net_loss(problem: Problem, name: str, counts: Array) -> Lottery:
    """An alternative's loss from the reference point, if the scenarios had these counts."""
    losses = problem.offers.losses
    amounts = losses[name].amounts
    if problem.reference:
        amounts = amounts - losses[problem.reference].amounts
    return Lottery.of(amounts, counts)


def _resample(
    figure: float,
    measure: Callable[[Array], Measure],
    preferences: ExtremePreferences,
    amounts: Array,
    counts: Array,
) -> Resampling:
    """`measure` gives the figure's measure for any counts of the outcomes at these `amounts`."""

    def figure_for(counts: Array) -> float:
        excess = measure(counts).under(preferences.losses, preferences.gains)
        return excess.root(preferences.v)

    # The stated figure is a cautious bound, so each one here is moved by its gap from the attained.
    offset = figure - figure_for(counts)
    figures = resampled(counts, figure_for)
    low, high = np.quantile(figures, (0.05, 0.95)) + offset

    scenarios = int(counts.sum())
    fewer = _without_largest(amounts, counts)
    without = figure_for(fewer) + offset
    mean_size = float(np.abs(amounts) @ counts) / scenarios
    return Resampling(
        scenarios=scenarios,
        resamples=len(figures),
        figure=figure,
        low=float(low),
        high=float(high),
        left_out=scenarios - int(fewer.sum()),
        without=without,
        carried=bool(abs(without - figure) > CARRIED * max(abs(figure), mean_size)),
    )


def _without_largest(amounts: Array, counts: Array) -> Array:
    """The counts once the largest scenarios are left out."""
    left_out = np.clip(counts.sum() // 100, 1, MAX_LEFT_OUT)
    largest_first = np.argsort(-amounts)
    left_out_so_far = np.minimum(np.cumsum(counts[largest_first]), left_out)
    fewer = counts.copy()
    fewer[largest_first] -= np.diff(left_out_so_far, prepend=0)
    return fewer


def _scenario_counts(problem: Problem, masses: Array) -> Array | None:
    """How many scenarios each mass stands for. None unless they are equally likely, and enough."""
    if problem.is_simulated:
        return None

    reading = problem.reading
    rows = reading.account.count if reading.account else masses.sum()
    scenarios = reading.draws or problem.periods or rows
    if scenarios < MIN_SCENARIOS:
        return None

    counts = masses / masses.sum() * scenarios
    if reading.draws or np.allclose(counts, counts.round(), rtol=STEEP_SLOPE, atol=0):
        return counts.round()
    return None
