"""What a short history, or a small sample, can't show about the alternatives.

Whether the gap between two alternatives could be a matter of luck in the data or the draws.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..amounts import format_amount
from ..data.distributions import Tail
from ..data.prospect import Reach, is_continuous
from ..insurance.claims import Claims
from ..insurance.cover import Alternative
from ..insurance.offers import Losses
from ..preferences.lottery import Array
from ..preferences.numerics import SAME_RESULT
from ..problem.problem import Problem
from ..remarks import Audience, Remark, warning
from ..words import count

# The year after a history may bring this many times its largest loss, in one claim or in several.
UNSEEN = 10
# Covers that begin to differ above this share of the largest loss are as good as untried.
NEAR_THE_TOP = 0.9
# Fewer draws than this leave a mean in doubt by over a fifth.
FEW_DRAWS = 25
ADD_LARGER_LOSSES = "Add the larger losses that could come."


def of_capacity(problem: Problem, choice: str) -> Iterator[Remark]:
    """A choice that is within `capacity` only because no rare year is in the data."""
    capacity, offer, reading = problem.capacity, problem.alternatives[choice], problem.reading
    if capacity is None:
        return
    kept, is_drawn = problem.offers.kept(choice), reading.support is not None
    reaches = reading.reach
    if offer.file is not None:
        reaches, is_drawn = problem.offers.losses[choice].reach, is_continuous(offer.file)
    elif reading.support:
        reaches = (Reach(problem.loss.largest, reading.draws, None, reading.support[1]),)
    for largest, years, risk, cap in reaches:
        far = min(UNSEEN * largest, cap)
        borne = 0.0 if offer.has_own_loss else far - offer.payout(far, risk)
        # A deductible for each claim leaves more with their number, too.
        if kept.spread and (offer.has_own_loss or (problem.period and offer.per != "period")):
            borne = max(borne, UNSEEN * kept.largest)
        if 0 < years < capacity.once_in and borne + offer.price > capacity.amount:
            data = count(years, "draw") if is_drawn else f"{count(years, 'year')} of history"
            advice, audience = ADD_LARGER_LOSSES, Audience.CLIENT
            if is_drawn:
                advice, audience = "Raise `samples`.", Audience.ANALYST
            yield warning(
                f'{data} can\'t show that "{choice}" is within the capacity once in '
                f"{format_amount(capacity.once_in)} years.",
                advice,
                audience,
            )


def of_history(
    problem: Problem, choice: str, names: Sequence[str], tolerance: float
) -> Iterator[Remark]:
    """The first cover that looks needlessly dear beside another, but that one year could repay."""
    histories = [reach for reach in problem.reading.reach if reach.years]
    costs = {name: problem.offers.losses[name].lottery.mean for name in names if histories}
    for a, b in permutations(_on_the_loss(problem, list(costs)), 2):
        one, other = problem.alternatives[a], problem.alternatives[b]
        dearer_by = costs[b] - min(costs[a], costs[choice])
        for reach in histories if b != choice and costs[b] > costs[a] - tolerance else ():
            if _unseen_gap(problem, one, other, reach) / (reach.years + 1) <= max(dearer_by, 0):
                continue
            where = "most" if _apart(problem, a, b, tolerance).any() else "only"
            if where == "only" or _are_untried(problem, one, other, reach):
                yield warning(
                    f'"{a}" and "{b}" differ {where} above '
                    f"{format_amount(reach.largest, problem.currency)}, the largest loss in "
                    f"{count(reach.years, 'year')} of history. That can't show what a higher limit "
                    "or layer is worth.",
                    ADD_LARGER_LOSSES,
                    Audience.CLIENT,
                )
                return


def _gap(one: Alternative, other: Alternative, claim: float, risk: str | None, n: int = 1) -> float:
    return one.payout(claim, risk, n) - other.payout(claim, risk, n)


def _unseen_gap(problem: Problem, one: Alternative, other: Alternative, reach: Reach) -> float:
    """How much the other's payout could gain on the one's, in a year past every limit."""
    layers, (largest, _, risk, cap) = (*one.tower, *other.tower), reach
    ends = (x + (y.aggregate_deductible or 0) for y in layers for x in (y.start, y.top))
    far = min(UNSEEN * largest + max((end for end in ends if end < np.inf), default=0), cap)
    gaps = [_gap(one, other, far, risk)]
    if problem.period:  # simulated years have many claims already
        gaps.append(_gap(one, other, largest, risk, UNSEEN))
    return _gap(one, other, largest, risk) - min(gaps)


def _are_untried(problem: Problem, one: Alternative, other: Alternative, reach: Reach) -> bool:
    """Whether they differ only by their deductibles, and no larger risk tries their limits."""

    def part(low: float, high: float, risk: str | None) -> bool:
        gaps = [_gap(one, other, claim, risk) for claim in (low, high)]
        return bool(np.ptp(gaps) > SAME_RESULT * high)

    top, larger = NEAR_THE_TOP * reach.largest, problem.reading.reach
    return not (
        part(0.99 * top, top, reach.risk)
        or any(layer.aggregate_deductible for layer in (*one.tower, *other.tower))
        or any(part(top, x.largest, x.risk) for x in larger if x.largest > reach.largest)
    )


def of_draws(
    problem: Problem, choice: str, names: Sequence[str], tolerance: float
) -> Iterator[Remark]:
    """A choice that a handful of a distribution's draws decide."""
    weights, covers = problem.offers.losses[choice].weights, _on_the_loss(problem, names)
    # Simulated years hold their rare events in due proportion.
    if not problem.reading.support or weights is None or choice not in covers:
        return
    offers, far = problem.alternatives, UNSEEN * problem.loss.largest
    for other in covers:
        draws = round(float(weights @ _apart(problem, choice, other, tolerance)))
        if draws < FEW_DRAWS and (draws or _gap(offers[choice], offers[other], far, None)):
            yield warning(
                f'"{choice}" and "{other}" differ in only {draws} of the '
                f"{problem.reading.draws:,} draws, so another `seed` could turn the choice.",
                "Raise `samples`, or give the distribution under [risks].",
            )
            return


def covers_more_of(problem: Problem, tail: Tail, name: str, other: str) -> bool:
    """Whether the first cover pays more than the other for a claim past all their limits."""
    if len(_on_the_loss(problem, (name, other))) < 2:
        return name != other
    one, second = problem.alternatives[name], problem.alternatives[other]
    layers = (*one.tower, *second.tower)
    ends = [x for y in layers for x in (y.top, y.start + y.most) if x < np.inf]
    years = problem.years
    risk = years.names[tail.risk] if years else None
    return _gap(one, second, UNSEEN * max(problem.loss.largest, *ends, 0.0), risk) > 0


def _on_the_loss(problem: Problem, names: Sequence[str]) -> list[str]:
    """The alternatives that cover the problem's loss, or leave it as it is."""
    return [name for name in names if not problem.alternatives[name].has_own_loss]


def _apart(problem: Problem, name: str, other: str, tolerance: float) -> np.ndarray:
    """The scenarios in which two covers leave different amounts, premiums aside."""
    amounts, others = (problem.offers.losses[n].at_premium(0).amounts for n in (name, other))
    return ~np.isclose(amounts, others, rtol=SAME_RESULT, atol=tolerance)


# A lead of fewer standard errors than this settles nothing.
ERRORS = 2
MORE_DATA = "A longer record, or a larger gap in the premiums, would settle it."


@dataclass(frozen=True)
class SamplingError:
    """The standard error of the mean gap between what two alternatives leave to bear.

    `premiums` is what the rival costs more for sure. `size` is the gap's mean absolute size if it
    all comes from the data in doubt, and else infinite.
    """

    amount: float
    premiums: float
    size: float
    remark: Remark

    def could_turn(self, lead: float) -> bool:
        """Someone who puts the gap at several times its mean feels its error as much more."""
        loading = max(abs(lead - self.premiums) / self.size, 1.0)
        return lead < ERRORS * loading * self.amount


def error_of(problem: Problem, choice: str, rival: str) -> SamplingError | None:
    """None if the loss is given exactly, or if the choice is never the worse."""
    ours, theirs = (problem.offers.losses[name] for name in (choice, rival))
    if not ours.matches(theirs) or (ours.amounts <= theirs.amounts).all():
        return None
    premiums = problem.alternatives[rival].price - problem.alternatives[choice].price
    gaps = theirs.amounts - ours.amounts - premiums
    errors = _of_scenarios(problem, ours, gaps) | _of_loss_runs(problem, choice, rival)
    if not any(errors.values()):
        return None
    source, advice = max(errors, key=errors.__getitem__)
    has_other_risks = any(risk.file is None for risk in problem.risks.values())
    size = math.inf if has_other_risks else float(np.average(abs(gaps), weights=ours.weights))
    cause = f'By luck alone, {source} could have put "{choice}" ahead of "{rival}".'
    audience = Audience.CLIENT if advice == MORE_DATA else Audience.ANALYST
    remark = warning(cause, advice, audience)
    return SamplingError(math.hypot(*errors.values()), premiums, size or math.inf, remark)


def _of_scenarios(problem: Problem, loss: Losses, gaps: Array) -> dict[tuple[str, str], float]:
    reading, more_draws = problem.reading, "Raise `samples`."
    if problem.years:
        return {("the simulated years", more_draws): problem.years.error(gaps)}
    mean = np.average(gaps, weights=loss.weights)
    deviation = math.sqrt(np.average((gaps - mean) ** 2, weights=loss.weights))
    if reading.draws:
        return {(count(reading.draws, "draw"), more_draws): deviation / math.sqrt(reading.draws)}
    years = reading.years_of_history
    if years < 2:
        return {}
    return {(f"{count(years, 'year')} of history", MORE_DATA): deviation / math.sqrt(years - 1)}


def _of_loss_runs(problem: Problem, *names: str) -> dict[tuple[str, str], float]:
    """The variance of a compound Poisson sum is estimated by the sum of its squared terms."""
    years = problem.years
    if not years:
        return {}
    errors = {}
    for risk, run in years.past.items():
        sizes = problem.scale * np.minimum(run.amounts, problem.risks[risk].cap or np.inf)
        places = np.full(len(sizes), years.names.index(risk))
        alone = Claims(sizes, np.arange(len(sizes)), len(sizes), places, years.names)
        ours, theirs = (problem.alternatives[name].settled(alone).kept for name in names)
        source = f"the {count(len(sizes), 'past claim')} of {risk!r}"
        errors[source, MORE_DATA] = float(np.linalg.norm(theirs - ours)) / run.years
    return errors
