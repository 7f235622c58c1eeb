"""Testing a fixed weighting against the usual ranges of the log-odds family."""

from dataclasses import dataclass, replace

from scipy.special import chdtrc, chdtri

from ..formulation import Formulation
from ..modelling.inequalities import Inequalities
from ..preferences.lottery import Array
from ..problem.ranges import SIDES, USUAL, Ranges
from ..problem.settings import Weighting
from .estimator import Estimator
from .fit import Fit
from .multistart import ACCURACY, SEARCHES, least_violation, likeliest_iterate
from .structure import structure_rows

LONG = 100


@dataclass(frozen=True)
class Rival:
    """The weighting that suits the answers best, and the p-value of the nominal against it."""

    parameters: tuple[str, ...]
    p_value: float


def usual_ranges(form: Formulation) -> Ranges:
    problem = form.problem
    gains = Weighting() if problem.rank_dependent else Weighting(**USUAL)
    return replace(problem.ranges, losses=Weighting(**USUAL), gains=gains)


def settings_instead(rank_dependent: bool) -> str:
    """The sections of a problem file that learn the weighting."""
    lines = [
        f'family = "{USUAL["family"]}"',
        *(f"{k} = {list(USUAL[k])}" for k in ("gamma", "delta")),
    ]
    sides = SIDES[: 1 if rank_dependent else 2]
    return "\n".join(f"    {line}" for side in sides for line in (f"[weighting.{side}]", *lines))


def likelier(form: Formulation, fit: Fit, hard: Inequalities, *, thorough: bool) -> Rival | None:
    """A likelihood-ratio test at the problem's confidence. None if the nominal passes."""
    ranges = usual_ranges(form)
    estimator = Estimator(form.axis, ranges.weightings, hard + structure_rows(form), fit.choices)
    enough = fit.least - chdtri(len(ranges), 1 - form.problem.confidence) / 2
    if enough <= 0:
        return None
    if thorough:
        iterate = likeliest_iterate(estimator, ranges.middle)
    else:
        iterate = estimator.fit(
            estimator.start(ranges.middle), free=range(len(ranges)), accuracy=10 * ACCURACY
        )
    if iterate.objective >= enough:
        return None
    p_value = float(chdtrc(len(ranges), 2 * (fit.least - iterate.objective)))
    return Rival(ranges.in_words(iterate.position), p_value)


def best_reading(form: Formulation, ranges: Ranges) -> tuple[Array, bool]:
    """The position at which the answers come nearest to agreeing, and whether they do."""
    estimator = Estimator(form.axis, ranges.weightings, form.rows + structure_rows(form))
    # A long questionnaire smooths the objective, and makes each search dear.
    iterate = least_violation(estimator, len(ranges), SEARCHES if len(form.rows) < LONG else 2)
    return iterate.position, iterate.objective <= estimator.exact_fit
