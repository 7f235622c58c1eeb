"""Whether the gap between two alternatives could be a matter of luck in the data or the draws."""

import math
from dataclasses import dataclass

import numpy as np

from ..preferences.lottery import Array
from ..problem.losses import Losses
from ..problem.problem import Problem
from ..reading.claims import Claims
from ..remarks import Audience, Remark, warning
from ..words import count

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
