"""What a short history, or a small sample, can't show about the alternatives.

The data may hold no year that tries a limit or a capacity. And the gap between two alternatives may
be a matter of luck in the data or in the draws. Either puts the choice in doubt.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..amounts import format_amount
from ..data.distributions import Tail
from ..data.prospect import Reach, is_continuous
from ..insurance.claims import Claims
from ..insurance.cover import Alternative
from ..preferences.lottery import Array
from ..preferences.numerics import SAME_RESULT
from ..problem.problem import Problem
from ..remarks import Audience, Remark, warning
from ..words import count

# The year after a history may bring this many times its largest loss, in one claim or in several.
UNSEEN_MULTIPLE = 10
# Covers that begin to differ above this share of the largest loss are as good as untried.
NEAR_THE_TOP = 0.9
# Fewer draws than this leave a mean in doubt by over a fifth.
MIN_DRAWS = 25
# A lead of fewer standard errors than this settles nothing.
MIN_STANDARD_ERRORS = 2

ADD_LARGER_LOSSES = "Add the larger losses that could come."
MORE_DATA = "A longer record, or a larger gap in the premiums, would settle it."
MORE_DRAWS = "Raise `samples`."


def capacity_doubts(problem: Problem, choice: str) -> list[Remark]:
    """Warn if the choice is within `capacity` only because no rare year is in the data."""
    capacity = problem.capacity
    if capacity is None:
        return []

    premium = problem.alternatives[choice].price
    reaches, is_drawn = _reaches_of_data(problem, choice)
    doubts = []
    for reach in reaches:
        is_short = 0 < reach.years < capacity.once_in
        if (
            not is_short
            or _kept_in_unseen_year(problem, choice, reach) + premium <= capacity.amount
        ):
            continue

        failing = (
            f'can\'t show that "{choice}" is within the capacity once in '
            f"{format_amount(capacity.once_in)} years."
        )
        if is_drawn:
            doubts.append(warning(f"{count(reach.years, 'draw')} {failing}", MORE_DRAWS))
        else:
            cause = f"{count(reach.years, 'year')} of history {failing}"
            doubts.append(warning(cause, ADD_LARGER_LOSSES, Audience.CLIENT))
    return doubts


def _reaches_of_data(problem: Problem, name: str) -> tuple[Sequence[Reach], bool]:
    """How far the data behind an alternative reach, and whether they are draws, not a history."""
    offer = problem.alternatives[name]
    if offer.file is not None:
        return problem.offers.losses[name].reach, is_continuous(offer.file)

    reading = problem.reading
    if reading.support:
        _, cap = reading.support
        return [Reach(problem.loss.largest, reading.draws, None, cap)], True
    return reading.reach, False


def _kept_in_unseen_year(problem: Problem, name: str, reach: Reach) -> float:
    """What an alternative could leave to bear in a year far worse than any in the data."""
    offer = problem.alternatives[name]
    of_one_claim = 0.0
    if not offer.has_own_loss:
        claim = min(UNSEEN_MULTIPLE * reach.largest, reach.cap)
        of_one_claim = claim - offer.payout(claim, reach.risk)

    # A deductible for each claim leaves more with their number, too.
    kept = problem.offers.kept(name)
    is_per_claim = problem.period and offer.per != "period"
    if kept.spread and (offer.has_own_loss or is_per_claim):
        return max(of_one_claim, UNSEEN_MULTIPLE * kept.largest)
    return of_one_claim


def history_doubts(
    problem: Problem, choice: str, names: Sequence[str], tolerance: float
) -> list[Remark]:
    """Warn of the first cover that looks needlessly dear, but that one more year could repay."""
    histories = [reach for reach in problem.reading.reach if reach.years]
    if not histories:
        return []

    offers = problem.alternatives
    costs = {name: problem.offers.losses[name].lottery.mean for name in names}
    for cheaper, dearer in permutations(_on_the_same_loss(problem, names), 2):
        if dearer == choice or costs[dearer] <= costs[cheaper] - tolerance:
            continue

        extra_cost = max(costs[dearer] - min(costs[cheaper], costs[choice]), 0)
        for reach in histories:
            gain = _gain_in_unseen_year(problem, offers[cheaper], offers[dearer], reach)
            if gain / (reach.years + 1) <= extra_cost:
                continue
            if not _scenarios_apart(problem, cheaper, dearer, tolerance).any():
                return [_history_warning(problem, f'"{cheaper}" and "{dearer}" differ only', reach)]
            if _limits_are_untried(problem, offers[cheaper], offers[dearer], reach):
                return [_history_warning(problem, f'"{cheaper}" and "{dearer}" differ most', reach)]
    return []


def _history_warning(problem: Problem, opening: str, reach: Reach) -> Remark:
    cause = (
        f"{opening} above {format_amount(reach.largest, problem.currency)}, the largest loss in "
        f"{count(reach.years, 'year')} of history. That can't show what a higher limit or layer is "
        "worth."
    )
    return warning(cause, ADD_LARGER_LOSSES, Audience.CLIENT)


def _gain_in_unseen_year(
    problem: Problem, cheaper: Alternative, dearer: Alternative, reach: Reach
) -> float:
    """How much the dearer cover's payout could gain on the other's, in a year past every limit."""
    thresholds = []
    for layer in (*cheaper.tower, *dearer.tower):
        aggregate = layer.aggregate_deductible or 0
        thresholds += [layer.start + aggregate, layer.top + aggregate]
    highest = max(filter(math.isfinite, thresholds), default=0)
    huge_claim = min(UNSEEN_MULTIPLE * reach.largest + highest, reach.cap)

    seen = _extra_payout(dearer, cheaper, reach.largest, reach.risk)
    unseen = _extra_payout(dearer, cheaper, huge_claim, reach.risk)
    if problem.period:  # simulated years have many claims already
        of_many_claims = _extra_payout(dearer, cheaper, reach.largest, reach.risk, UNSEEN_MULTIPLE)
        unseen = max(unseen, of_many_claims)
    return unseen - seen


def _limits_are_untried(
    problem: Problem, cover: Alternative, other: Alternative, reach: Reach
) -> bool:
    """Whether two covers differ only by their deductibles, as far as any risk's data reach."""

    def drift_apart(low: float, high: float, risk: str | None) -> bool:
        """Whether the gap in their payouts changes between claims of these two sizes."""
        at_low = _extra_payout(cover, other, low, risk)
        at_high = _extra_payout(cover, other, high, risk)
        return abs(at_high - at_low) > SAME_RESULT * high

    top = NEAR_THE_TOP * reach.largest
    if drift_apart(0.99 * top, top, reach.risk):
        return False
    if any(layer.aggregate_deductible for layer in (*cover.tower, *other.tower)):
        return False

    larger_risks = [larger for larger in problem.reading.reach if larger.largest > reach.largest]
    return not any(drift_apart(top, larger.largest, larger.risk) for larger in larger_risks)


def draw_doubts(
    problem: Problem, choice: str, names: Sequence[str], tolerance: float
) -> list[Remark]:
    """Warn if a handful of a distribution's draws decide the choice."""
    weights = problem.offers.losses[choice].weights
    covers = _on_the_same_loss(problem, names)
    # Simulated years have no `support`. They hold their rare events in due proportion.
    if not problem.reading.support or weights is None or choice not in covers:
        return []

    offers = problem.alternatives
    huge_claim = UNSEEN_MULTIPLE * problem.loss.largest
    for other in covers:
        draws = round(float(weights @ _scenarios_apart(problem, choice, other, tolerance)))
        if draws >= MIN_DRAWS:
            continue
        if draws or _extra_payout(offers[choice], offers[other], huge_claim, None):
            cause = (
                f'"{choice}" and "{other}" differ in only {draws} of the '
                f"{problem.reading.draws:,} draws, so another `seed` could turn the choice."
            )
            return [warning(cause, "Raise `samples`, or give the distribution under [risks].")]
    return []


def covers_more_of(problem: Problem, tail: Tail, name: str, other: str) -> bool:
    """Whether `name` pays more than `other` for a claim from this tail, past all their limits.

    If either has a loss of its own there is no telling, so it is taken to.
    """
    cover = problem.alternatives[name]
    rival = problem.alternatives[other]
    if cover.has_own_loss or rival.has_own_loss:
        return name != other

    thresholds = [problem.loss.largest, 0.0]
    for layer in (*cover.tower, *rival.tower):
        thresholds += [layer.top, layer.start + layer.annual_limit]
    huge_claim = UNSEEN_MULTIPLE * max(filter(math.isfinite, thresholds))
    risk = problem.years.names[tail.risk] if problem.years else None
    return _extra_payout(cover, rival, huge_claim, risk) > 0


def _extra_payout(
    cover: Alternative, other: Alternative, claim: float, risk: str | None, claims: int = 1
) -> float:
    """How much more `cover` pays than `other`, in a year with so many claims of this size."""
    return cover.payout(claim, risk, claims) - other.payout(claim, risk, claims)


def _on_the_same_loss(problem: Problem, names: Sequence[str]) -> list[str]:
    """The alternatives that cover the problem's loss, or leave it as it is."""
    return [name for name in names if not problem.alternatives[name].has_own_loss]


def _scenarios_apart(
    problem: Problem, name: str, other: str, tolerance: float
) -> NDArray[np.bool_]:
    """For each scenario, whether two covers leave different amounts, premiums aside."""
    kept = problem.offers.losses[name].at_premium(0).amounts
    kept_by_other = problem.offers.losses[other].at_premium(0).amounts
    return ~np.isclose(kept, kept_by_other, rtol=SAME_RESULT, atol=tolerance)


@dataclass(frozen=True)
class SamplingError:
    """The standard error of the mean gap between what the choice and a rival leave to bear.

    `premium_gap` is what the rival costs more for sure. `gap_size` is the gap's mean absolute size
    if it all comes from the data in doubt, and else infinite. `remark` is the warning to give.
    """

    standard_error: float
    premium_gap: float
    gap_size: float
    remark: Remark

    def could_turn(self, lead: float) -> bool:
        """Whether luck could account for this lead of the choice.

        Someone who puts the gap at several times its mean feels its error as much more.
        """
        loading = max(abs(lead - self.premium_gap) / self.gap_size, 1.0)
        return lead < MIN_STANDARD_ERRORS * loading * self.standard_error


class _Sample(NamedTuple):
    """Data or draws that leave a mean gap in doubt, with the advice that would mend that."""

    name: str
    standard_error: float
    advice: str
    audience: Audience


def sampling_error(problem: Problem, choice: str, rival: str) -> SamplingError | None:
    """How far luck may have moved the gap between the choice and a rival.

    None if the loss is given exactly, or if the choice is never the worse.
    """
    loss = problem.offers.losses[choice]
    rival_loss = problem.offers.losses[rival]
    if not loss.matches(rival_loss) or (loss.amounts <= rival_loss.amounts).all():
        return None

    premium_gap = problem.alternatives[rival].price - problem.alternatives[choice].price
    gaps = rival_loss.amounts - loss.amounts - premium_gap
    samples = _scenario_samples(problem, gaps, loss.weights)
    samples += _loss_run_samples(problem, choice, rival)
    errors = [sample.standard_error for sample in samples]
    if not any(errors):
        return None

    gap_size = float(np.average(abs(gaps), weights=loss.weights))
    has_risks_without_data = any(risk.file is None for risk in problem.risks.values())
    if has_risks_without_data or not gap_size:
        gap_size = math.inf

    weakest = max(samples, key=lambda sample: sample.standard_error)
    cause = f'By luck alone, {weakest.name} could have put "{choice}" ahead of "{rival}".'
    remark = warning(cause, weakest.advice, weakest.audience)
    return SamplingError(math.hypot(*errors), premium_gap, gap_size, remark)


def _scenario_samples(problem: Problem, gaps: Array, weights: Array | None) -> list[_Sample]:
    """The scenarios as a sample, if they are simulated years, draws or a history."""
    if problem.years:
        error = problem.years.error(gaps)
        return [_Sample("the simulated years", error, MORE_DRAWS, Audience.ANALYST)]

    mean = np.average(gaps, weights=weights)
    deviation = math.sqrt(np.average((gaps - mean) ** 2, weights=weights))
    draws = problem.reading.draws
    if draws:
        error = deviation / math.sqrt(draws)
        return [_Sample(count(draws, "draw"), error, MORE_DRAWS, Audience.ANALYST)]

    years = problem.reading.years_of_history
    if years < 2:
        return []
    error = deviation / math.sqrt(years - 1)
    return [_Sample(f"{count(years, 'year')} of history", error, MORE_DATA, Audience.CLIENT)]


def _loss_run_samples(problem: Problem, choice: str, rival: str) -> list[_Sample]:
    """Each risk's past claims as a sample.

    The variance of a compound Poisson sum is estimated by the sum of its squared terms. So the
    standard error is the norm of the claims' gaps, over the years that the loss run spans.
    """
    years = problem.years
    if not years:
        return []

    samples = []
    for risk, run in years.past.items():
        sizes = problem.scale * np.minimum(run.amounts, problem.risks[risk].cap or np.inf)
        risk_indices = np.full(len(sizes), years.names.index(risk))
        one_a_year = Claims(sizes, np.arange(len(sizes)), len(sizes), risk_indices, years.names)
        kept = problem.alternatives[choice].settle(one_a_year).kept
        kept_by_rival = problem.alternatives[rival].settle(one_a_year).kept

        error = float(np.linalg.norm(kept_by_rival - kept)) / run.years
        name = f"the {count(len(sizes), 'past claim')} of {risk!r}"
        samples.append(_Sample(name, error, MORE_DATA, Audience.CLIENT))
    return samples
