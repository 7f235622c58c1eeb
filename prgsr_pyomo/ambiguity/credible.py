"""The region of preferences that count under a prior: those within an allowance of the least cost.

The cost is the negative log-likelihood plus the negative log prior, and a `Posterior` searches it.
For one weighting, and with the prior's log |v| made linear about one v, it is convex in a free v.
The models hold that convex set.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc

from ..data.answers import Answer
from ..errors import ConflictError
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..preferences.lottery import Array, Function
from ..preferences.numerics import TINY
from ..preferences.value import PiecewiseValue
from ..problem.problem import Problem
from ..remarks import Remark, warning
from .fit import Rival, allowance, fit_choices, usual_ranges
from .learnt import exact_region
from .posterior import ParametricPreferences, Posterior
from .prior import VALUE_TRAITS, Sizes
from .screening import Admissible, screen_exact

# Preferences that the models reject move these shares of the way to the centre, in turn.
RETREATS = (0.0, 0.01, 0.05, 0.2, 0.5)
# The prior is made linear anew, up to so often, while a solution's log |v| is further than this
# from where it was made linear. Within that distance the linear prior is good to about 1%.
MAX_LINEARISATIONS = 6
MAX_LINEAR_DISTANCE = 0.15
# Where the models' best fit costs this much more than the search's, an edit has displaced it.
DISPLACED_COST = 0.5
# The best fit overstates the precision. This share of it predicted unseen choices best.
PREDICTIVE_SHARE = 0.8

# A trait that is more standard deviations than this from the prior's mean draws a warning.
MAX_SCORE = 2.5
# So does a hard inequality that the mode misses by more than this, in the posterior's GIVEs.
MAX_MISS = 2
# Honest answers cost less than coin flips by this much for each choice, or by 1 in all.
MIN_LEAD = 1 / 30
# Fewer choices than this can't tell honest answers from coin flips.
MIN_TO_JUDGE = 12


@dataclass(frozen=True, eq=False)
class Credible:
    """The preferences whose cost is within the `allowance` of the least. A `Region`.

    centre: the preferences about whose v the prior is made linear for the models.
    hard: the answers' inequalities that must hold.
    model_limit: the limit on the cost in the models.
    likeliest: the best v, on the scale at which its margins are log-odds at a stake of 1.
    is_displaced: whether an edit keeps the models' best fit away from the posterior's mode.
    """

    posterior: Posterior
    centre: ParametricPreferences
    hard: Inequalities
    allowance: float
    model_limit: float = np.inf
    likeliest: PiecewiseValue | None = None
    is_displaced: bool = False
    remarks: tuple[Remark, ...] = ()

    def at(self, formulation: Formulation, position: Array) -> tuple[Formulation, Admissible]:
        formulation = formulation.at_position(position)
        hard = self.hard.under(*formulation.nominals)
        screen_exact(formulation, hard, explain=False)

        preferences = self.posterior.at(np.append(self.centre.logs, position))
        choices = self.posterior.convex_about(self.centre.logs).under(formulation)
        fit = fit_choices(formulation, choices, hard, near=preferences.function())
        # The models see only v, so the prior's cost of this weighting comes off their limit.
        limit = self.model_limit - self.weighting_cost(preferences)
        if fit.least > limit:
            raise ConflictError("No value function is likely enough under this weighting.")
        admissible = Admissible(hard, fit.v, replace(fit, limit=limit), remarks=self.remarks)
        return formulation, admissible

    def weighting_cost(self, preferences: ParametricPreferences) -> float:
        """The negative log prior of the preferences' weighting alone."""
        deviations = self.posterior.deviations(preferences)[len(preferences.logs) :]
        return float(self.posterior.model.penalty(deviations).sum())

    def centred_on(self, preferences: ParametricPreferences) -> Self:
        """The same region, with the prior made linear about other preferences."""
        return replace(self, centre=preferences)

    def centred_nearer(self, v: Function, position: Array) -> Self | None:
        """The region with the prior made linear nearer a solution's v; None if near enough now."""
        posterior = self.posterior
        old_logs = self.centre.logs
        # The solution gives v's shape but not its scale, which is therefore fitted again.
        moves = np.log(np.abs(v(posterior.prior.anchors)) + TINY) - old_logs
        logs = old_logs + np.clip(moves - np.median(moves), -1, 1)

        def rescaled(log_scale: float) -> ParametricPreferences:
            return posterior.at(np.append(logs + log_scale, position))

        log_scale = minimize_scalar(
            lambda x: posterior.cost_alone(rescaled(x)), bounds=(-2, 2), method="bounded"
        ).x
        if np.abs(logs + log_scale - old_logs).max() > MAX_LINEAR_DISTANCE:
            return self.centred_on(rescaled(log_scale))
        return None

    def retreat(self, preferences: ParametricPreferences) -> list[ParametricPreferences]:
        """These preferences, and then others ever nearer to the centre, ending there."""
        to_centre = self.centre.parameters - preferences.parameters
        steps = [share * to_centre for share in RETREATS]
        if self.posterior.weighting_misses:
            # Where an edit limits the weighting, that alone gives way first.
            weighting_alone = to_centre.copy()
            weighting_alone[: len(preferences.logs)] = 0
            steps = [share * weighting_alone for share in (*RETREATS, 1.0)] + steps[1:]
        return [*(self.posterior.at(preferences.parameters + step) for step in steps), self.centre]

    @cached_property
    def _extremes(self) -> list[Array]:
        positions = []
        for unit_vector in np.eye(len(self.centre.position)):
            positions += [self._furthest(-unit_vector), self._furthest(unit_vector)]
        return positions

    @property
    def extreme_positions(self) -> list[Array]:
        return [self.centre.position, *self._extremes]

    def edge(self, on_side: NDArray[np.bool_]) -> Iterator[Array]:
        for signs in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
            direction = np.zeros(len(on_side))
            direction[on_side] = signs
            yield self._furthest(direction)

    def _furthest(self, direction: Array) -> Array:
        """The position in the region that goes furthest in a direction."""
        gradient = np.append(np.zeros(len(self.centre.logs)), direction)

        def distance(preferences: ParametricPreferences) -> tuple[float, Array]:
            return float(gradient @ preferences.parameters), gradient

        return self.posterior.maximise(distance, self.allowance).position

    def ratio_range(self, points: Array, part: Array, whole: Array) -> tuple[float, float]:
        def signed_share(sign: int, preferences: ParametricPreferences) -> tuple[float, Array]:
            values, by_logs = preferences.interpolate(points)
            share = part @ values / (whole @ values)
            gradient = (part - share * whole) @ by_logs / (whole @ values)
            gradient = np.append(gradient, np.zeros(len(preferences.position)))
            return sign * float(share), sign * gradient

        def furthest_share(sign: int) -> float:
            preferences = self.posterior.maximise(partial(signed_share, sign), self.allowance)
            share, _ = signed_share(1, preferences)
            return share

        return furthest_share(-1), furthest_share(1)

    def test_weighting(self, formulation: Formulation) -> Rival | None:
        """Test a fixed weighting against one learnt within the usual ranges. None if it passes."""
        ranges = usual_ranges(formulation)
        learnt = Posterior.of(formulation, ranges)
        statistic = max(2 * (self.posterior.least - learnt.least), 0)
        p_value = float(chdtrc(len(ranges), statistic))
        if p_value > 1 - formulation.problem.confidence:
            return None
        return Rival(ranges.in_words(learnt.mode.position), p_value)


def credible_region(formulation: Formulation) -> Credible:
    """The region under the formulation's prior. Raises if the hard inequalities conflict."""
    # It is remembered by the sizes, which depend on the loss. Ruin matters only if v steepens.
    sizes = Sizes.of(formulation)
    _, steepening_spread = formulation.models.priors[str(formulation.prior)].steepening
    if not steepening_spread:
        sizes = sizes._replace(ruin=0.0)
    return formulation.remembered(_fit_region, sizes)


def _fit_region(formulation: Formulation) -> Credible:
    posterior = Posterior.of(formulation)
    _, hard = formulation.choices_and_others()
    room = posterior.prior.definition.allowance * allowance(formulation.problem.confidence)
    unconfirmed = Credible(posterior, posterior.mode, hard, room)
    for position in _central_positions(formulation, hard, posterior.mode.position):
        try:
            return _confirm_at(formulation, unconfirmed, position)
        except ConflictError:
            continue
    raise AssertionError("the last position was confirmed")


def _central_positions(
    formulation: Formulation, hard: Inequalities, mode_position: Array
) -> Iterator[Array]:
    """The mode's position, then others ever nearer to one at which the hard inequalities hold."""
    yield mode_position
    if not formulation.problem.ranges:
        screen_exact(formulation, hard)  # no other weighting can help, so name the conflict
    yield from exact_region(formulation, hard).retreat(mode_position)


def _confirm_at(formulation: Formulation, region: Credible, position: Array) -> Credible:
    """Complete a region from the models' own best fit at a position, which sets their limit."""
    posterior = region.posterior
    prior = posterior.prior

    # If edits move that fit away from where the prior was made linear, make it linear there.
    logs = region.centre.logs
    for _ in range(MAX_LINEARISATIONS):
        region = region.centred_on(posterior.at(np.append(logs, position)))
        _, admissible = region.at(formulation, position)
        fit = admissible.fit
        assert fit
        least = fit.least + region.weighting_cost(region.centre)
        v = PiecewiseValue(fit.v.knots, fit.precision * fit.v.slopes)

        old_logs = logs
        logs = np.log(np.maximum(np.abs(v(prior.anchors)), np.exp(old_logs) / 10))
        if np.abs(logs - old_logs).max() < MAX_LINEAR_DISTANCE:
            break

    is_constrained = (
        len(posterior.hard)
        or posterior.weighting_misses
        or formulation.edits.doubt(Fact.WHOLE_SHAPE)
    )
    if not is_constrained:
        # The models may bend v between the anchors, and so fit best at other anchors.
        v = posterior.mode.function()
    scale = 1 if prior.definition.relative else prior.unit**prior.definition.stakes_exponent
    return replace(
        region,
        model_limit=least + region.allowance,
        likeliest=PiecewiseValue(v.knots, v.slopes * PREDICTIVE_SHARE * scale),
        is_displaced=least > posterior.least + DISPLACED_COST,
        remarks=tuple(_misfit_warnings(formulation.problem, posterior)),
    )


# Answers that the prior does not suit


def _misfit_warnings(problem: Problem, posterior: Posterior) -> Iterator[Remark]:
    misses, _ = posterior.misses(posterior.mode)
    if misses.max(initial=0) > MAX_MISS:
        yield warning(
            "The prices, cash equivalents or bounds, which are taken as exact, are far from what "
            "the prior expects, so the range may be too narrow.",
            "Allow some `rounding`.",
        )
    elif _looks_like_guessing(posterior):
        yield _guessing_warning(problem)

    unusual = _unusual_traits(problem, posterior)
    if unusual:
        yield warning(
            f"The answers are far from the prior: they point to {' and '.join(unusual)}.",
            "The prior pulls the range towards other people's, so it may miss. Ask more questions, "
            'or solve with conflicts = "noise" and no prior.',
        )


def _looks_like_guessing(posterior: Posterior) -> bool:
    """Whether the choices and the prior together cost about as much as coin flips, or more."""
    choices = posterior.choices
    cost = choices.nll(posterior.mode.margins(choices.rows))
    # An edit or a bound may hold the preferences away from the prior's middle, at no fault.
    if not len(posterior.hard):
        deviations = posterior.deviations(posterior.mode)
        cost += float(deviations @ deviations) / 2

    count = choices.share.sum()
    lead = choices.coin_flips - cost
    return bool(count >= MIN_TO_JUDGE and lead < min(MIN_LEAD * count, 1))


def _guessing_warning(problem: Problem) -> Remark:
    if _always_took_the_safer(problem.answers):
        return warning(
            "Every answer took the safer option, however dear, so the answers don't show where "
            "safety stops being worth its price.",
            "The range may miss this person's figure.",
        )

    checks = ["the questions were understood"]
    if not problem.ranges:
        checks.append("the fixed weighting suits this person, or give it ranges to learn")
    if problem.has_coded_choices:
        checks.append("the answers' codes are the right way round")
    return warning(
        "The answers look like guessing: coin flips explain them about as well as the prior's "
        "people do.",
        f"The range may miss this person's figure. Check that {'; and that '.join(checks)}.",
    )


def _always_took_the_safer(answers: Iterable[Answer]) -> bool:
    """Whether each choice took an option whose largest loss is the least."""
    for answer in answers:
        if not answer.chosen:
            continue
        largest = np.array([lottery.largest for lottery in answer.lotteries])
        if largest[list(answer.chosen)].min() > largest.min():
            return False
    return True


def _unusual_traits(problem: Problem, posterior: Posterior) -> list[str]:
    """Phrases such as "a very high loss aversion", for the traits that are far from the prior."""
    names = [*VALUE_TRAITS, *(".".join(key) for key in problem.ranges.bounds)]
    scores = posterior.prior.trait_scores(posterior.mode.parameters)
    phrases = []
    for name, score in zip(names, scores, strict=True):
        if score < -MAX_SCORE:
            phrases.append(f"a very low {name}")
        # A very consistent person only gets too wide a range.
        elif score > MAX_SCORE and name != "precision":
            phrases.append(f"a very high {name}")
    return phrases
