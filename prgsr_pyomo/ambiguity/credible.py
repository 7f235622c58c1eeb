"""Which preferences count under the prior: those within an allowance of the least cost.

The cost is the negative log-likelihood plus the negative log prior. For one weighting, and with the
prior's log |v| made linear about one v, it is convex in a free v. The models hold that set.

How the answers weigh the priors.

A prior's *evidence* is the log probability of the answers under it. The Bayes factor of one prior
over another is the exponential of the difference. It rests on the answers alone, so that every loss
and every offer is judged under the same priors.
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
from ..errors import ConflictError, NoValueFunctionError, PrgsrError
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..preferences.lottery import Array, Function, Lottery
from ..preferences.measure import CashEquivalent
from ..preferences.numerics import TINY
from ..preferences.value import PiecewiseValue
from ..remarks import Remark, warning
from .fit import Rival, allowance, fit_choices, usual_ranges
from .learnt import exact_set
from .posterior import Parametric, Posterior
from .prior import OF_VALUE, Sizes, largest_asked, moments
from .screening import Admissible, agreeing

# Shares of the way back to the centre, for preferences that the models reject.
RETREATS = (0.0, 0.01, 0.05, 0.2, 0.5)
# A trait this many of the prior's standard deviations from its mean is far from it.
FAR = 2.5
# Honest answers cost less than coin flips by this much for each choice, or by 1 in all.
LEAD = 1 / 30
# Fewer choices can't tell the two apart.
MIN_TO_JUDGE = 12
# The best fit overstates the precision. This share of it predicted unseen choices best.
PREDICTIVE = 0.8
# Where the models' best fit costs this much more than the search's, an edit has moved it.
DISPLACED = 0.5
MAX_LINEARISATIONS = 6
# Within this distance in log |v|, the linear prior is good to about 1%.
NEAR = 0.15


@dataclass(frozen=True, eq=False)
class Credible:
    """`limit` is on the models' cost, with the prior made linear about `centre`'s v.

    `likeliest` is the best v there, on the scale at which its margins are log-odds at a stake of 1.
    """

    posterior: Posterior
    centre: Parametric
    hard: Inequalities
    allowance: float
    limit: float = np.inf
    likeliest: PiecewiseValue | None = None
    is_displaced: bool = False
    remarks: tuple[Remark, ...] = ()

    def about(self, person: Parametric) -> Self:
        return replace(self, centre=person)

    def following(self, v: Function, position: Array) -> Self | None:
        """The same with the prior made linear nearer a solution's v; None if it is near enough."""
        posterior, before = self.posterior, self.centre.parameters[: self.centre.count]
        steps = np.log(np.abs(v(posterior.prior.anchors)) + TINY) - before
        logs = before + np.clip(steps - np.median(steps), -1, 1)

        def at(scale: float) -> Parametric:
            return posterior.at(np.append(logs + scale, position))

        best = minimize_scalar(lambda x: posterior.cost(at(x))[0], bounds=(-2, 2), method="bounded")
        return self.about(at(best.x)) if np.abs(logs + best.x - before).max() > NEAR else None

    def retreat(self, person: Parametric) -> Iterator[Parametric]:
        """Towards the centre. Where an edit limits the weighting, that alone gives way first."""
        way = self.centre.parameters - person.parameters
        of_weighting = way * (np.arange(len(way)) >= person.count)
        steps = [share * of_weighting for share in (*RETREATS, 1.0) if self.posterior.missed]
        for step in (*steps, *(share * way for share in RETREATS[bool(steps) :])):
            yield self.posterior.at(person.parameters + step)

    def at(self, formulation: Formulation, position: Array) -> tuple[Formulation, Admissible]:
        """The problem under one weighting. Raises if the models admit no v there."""
        formulation, posterior = formulation.at(position), self.posterior
        hard, logs = (
            self.hard.under(*formulation.nominals),
            self.centre.parameters[: self.centre.count],
        )
        agreeing(formulation, hard, explain=False)
        person = posterior.at(np.append(logs, position))
        choices = posterior.convex_about(logs).under(formulation)
        fit = fit_choices(formulation, choices, hard, posterior.function(person))
        room = self.limit - self.cost_of_weighting(person)
        if fit.least > room:
            raise ConflictError("No value function is likely enough under this weighting.")
        return formulation, Admissible(hard, fit.v, replace(fit, limit=room), remarks=self.remarks)

    def cost_of_weighting(self, person: Parametric) -> float:
        terms = self.posterior.deviations(person)[person.count :]
        return float(self.posterior.model.penalty(terms).sum())

    def _furthest(self, direction: Array) -> Array:
        """The position that goes furthest in a direction."""
        gradient = np.append(np.zeros(self.centre.count), direction)
        return self.posterior.largest(
            lambda person: (float(gradient @ person.parameters), gradient), self.allowance
        ).position

    @cached_property
    def _extremes(self) -> list[Array]:
        axes = np.eye(len(self.centre.position))
        return [self._furthest(sign * axis) for axis in axes for sign in (-1, 1)]

    @property
    def extreme_positions(self) -> list[Array]:
        """The centre, and the positions with each parameter's least and largest value."""
        return [self.centre.position, *self._extremes]

    def edge(self, on_side: NDArray[np.bool_]) -> Iterator[Array]:
        """Positions round the edge of two parameters' admissible values."""
        for signs in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
            yield self._furthest(np.eye(len(on_side))[:, on_side] @ signs)

    def share_range(self, points: Array, part: Array, whole: Array) -> tuple[float, float]:
        """The range of part @ v(points) over whole @ v(points), as the search finds it."""

        def share(person: Parametric, sign: int = 1) -> tuple[float, Array]:
            values, slopes = person.family(person.parameters[: person.count], points)
            ratio = part @ values / (whole @ values)
            gradient = (part - ratio * whole) @ slopes / (whole @ values)
            return sign * float(ratio), sign * np.append(gradient, 0 * person.position)

        least, most = (
            share(self.posterior.largest(partial(share, sign=sign), self.allowance))[0]
            for sign in (-1, 1)
        )
        return least, most

    def rival(self, formulation: Formulation) -> Rival | None:
        """A test of a fixed weighting against the population's. None if it passes."""
        ranges = usual_ranges(formulation)
        other = Posterior.of(formulation, ranges)
        p_value = float(chdtrc(len(ranges), max(2 * (self.posterior.least - other.least), 0)))
        passes = p_value > 1 - formulation.problem.confidence
        return None if passes else Rival(ranges.in_words(other.mode.position), p_value)


def credible(formulation: Formulation) -> Credible:
    sizes = Sizes.of(formulation)
    if not formulation.models.priors[str(formulation.prior)].steepening[1]:
        sizes = sizes._replace(ruin=0.0)
    return formulation.remembered(_credible, sizes)


def _credible(formulation: Formulation) -> Credible:
    posterior, (_, hard) = Posterior.of(formulation), formulation.split_noisy()
    room = posterior.prior.numbers.allowance * allowance(formulation.problem.confidence)
    found, mode = Credible(posterior, posterior.mode, hard, room), posterior.mode
    for position in _positions(formulation, hard, mode.position):
        try:
            return _centred(formulation, found, position)
        except ConflictError:
            continue
    raise AssertionError("the last position was confirmed")


def _positions(formulation: Formulation, hard: Inequalities, first: Array) -> Iterator[Array]:
    """From the mode's, towards one at which the answers that must hold do so."""
    yield first
    if not formulation.problem.ranges:
        agreeing(formulation, hard)
    yield from exact_set(formulation, hard).retreat(first)


def _centred(formulation: Formulation, found: Credible, position: Array) -> Credible:
    """The limit, from the models' best fit. If edits move that, the prior is made linear anew."""
    posterior, logs = found.posterior, found.centre.parameters[: found.centre.count]
    for _ in range(MAX_LINEARISATIONS):
        found = found.about(posterior.at(np.append(logs, position)))
        fit = found.at(formulation, position)[1].fit
        assert fit
        least = fit.least + found.cost_of_weighting(found.centre)
        v = PiecewiseValue(fit.v.knots, fit.precision * fit.v.slopes)
        before = logs
        logs = np.log(np.maximum(np.abs(v(posterior.prior.anchors)), np.exp(logs) / 10))
        if np.abs(logs - before).max() < NEAR:
            break
    displaced = least > posterior.least + DISPLACED
    if not (len(posterior.hard) or posterior.missed or formulation.edits.doubt(Fact.WHOLE_SHAPE)):
        # The models may bend v between the anchors, and so fit best at other anchors.
        v = posterior.function(posterior.mode)
    numbers = posterior.prior.numbers
    scale = 1 if numbers.relative else posterior.prior.unit**numbers.stakes_exponent
    return replace(
        found,
        limit=least + found.allowance,
        likeliest=PiecewiseValue(v.knots, v.slopes * PREDICTIVE * scale),
        is_displaced=displaced,
        remarks=tuple(doubts(formulation, posterior)),
    )


def guessing(posterior: Posterior) -> bool:
    """Whether the choices and the prior together cost about as much as coin flips, or more."""
    choices, person = posterior.choices, posterior.mode
    count, terms = choices.share.sum(), posterior.deviations(person)
    # An edit or a bound may hold the preferences away from the prior's middle, at no fault.
    cost = choices.nll(person.margins(choices.rows)) + (
        0 if len(posterior.hard) else terms @ terms / 2
    )
    lead = choices.coin_flips - cost
    return bool(count >= MIN_TO_JUDGE and lead < min(LEAD * count, 1))


def _always_the_safer(answers: Iterable[Answer]) -> bool:
    """Whether each choice took an option whose largest loss is the least."""
    for answer in (answer for answer in answers if answer.chosen):
        largest = np.array([lottery.largest for lottery in answer.lotteries])
        if largest[list(answer.chosen)].min() > largest.min():
            return False
    return True


def doubts(formulation: Formulation, posterior: Posterior) -> Iterator[Remark]:
    """Warnings of answers that the prior does not suit."""
    mode, ranges = posterior.mode, formulation.problem.ranges
    if posterior.misses(mode)[0].max(initial=0) > 2:
        yield warning(
            "The prices, cash equivalents or bounds, which are taken as exact, are far from what "
            "the prior expects, so the range may be too narrow.",
            "Allow some `rounding`.",
        )
    elif guessing(posterior) and _always_the_safer(formulation.problem.answers):
        yield warning(
            "Every answer took the safer option, however dear, so the answers don't show where "
            "cover stops being worth its price.",
            "The range may miss this person's figure.",
        )
    elif guessing(posterior):
        causes = ["the questions were understood"]
        if not ranges:
            causes.append("the fixed weighting suits this person, or give it ranges to learn")
        if formulation.problem.has_coded_choices:
            causes.append("the answers' codes are the right way round")
        yield warning(
            "The answers look like guessing: coin flips explain them about as well as the prior's "
            "people do.",
            f"The range may miss this person's figure. Check that {'; and that '.join(causes)}.",
        )
    names = [*OF_VALUE, *(".".join(key) for key in ranges.bounds)]
    mean, covariance = moments(posterior.prior.numbers, OF_VALUE)
    spreads = np.sqrt(
        np.append(np.diag(covariance), np.diag(posterior.prior.covariance)[mode.count :])
    )
    offsets = (mode.parameters - posterior.prior.mean)[mode.count :]
    scores = np.append(posterior.prior.traits(mode.parameters) - mean, offsets) / spreads
    scores[0] = min(scores[0], 0)  # a very consistent person only gets too wide a range
    far = [
        f"a very {'high' if score > 0 else 'low'} {name}"
        for name, score in zip(names, scores, strict=True)
        if abs(score) > FAR
    ]
    if far:
        yield warning(
            f"The answers are far from the prior: they point to {' and '.join(far)}.",
            "The prior pulls the range towards other people's, so it may miss. Ask more questions, "
            'or solve with conflicts = "noise" and no prior.',
        )


# Under "auto", a prior counts in a figure until another leads it by the first Bayes factor, and
# is tested by the questions until the second. The third casts doubt on a stated one.
COUNTS_WITHIN, ASKS_WITHIN, FAR_BETTER = 5, 20, 100
NO_LOSS = CashEquivalent(Lottery.of([0.0]))


def bayes_factors(formulation: Formulation) -> dict[str, float]:
    """By how much the likeliest prior leads each, from that one down. Raises if none fits."""
    first = next(iter(formulation.models.priors))
    return formulation.on_domain(prior=first, measure=NO_LOSS).remembered(_bayes_factors)


def priors_within(formulation: Formulation, factor: float) -> list[str]:
    return [name for name, lead in bayes_factors(formulation).items() if lead <= factor]


def _bayes_factors(formulation: Formulation) -> dict[str, float]:
    evidence: dict[str, float] = {}
    rejections: list[PrgsrError] = []
    for name in formulation.models.priors:
        try:
            evidence[name] = _evidence(formulation.with_prior(name))
        except (ConflictError, NoValueFunctionError) as error:
            rejections.append(error)
    if not evidence:
        raise rejections[0]
    ranked = sorted(evidence, key=evidence.__getitem__, reverse=True)
    with np.errstate(over="ignore"):
        return {name: float(np.exp(evidence[ranked[0]] - evidence[name])) for name in ranked}


def _evidence(formulation: Formulation) -> float:
    """Raises if exact answers or edits leave no value function of this prior's shape."""
    _, exact = formulation.split_noisy()
    if len(exact) or formulation.edits.rows_on_v_edited:
        credible(formulation)
    if not len(formulation.rows):
        return 0.0
    ruin = largest_asked(formulation.problem.answers) or formulation.axis.width
    sizes = Sizes.of(formulation)._replace(ruin=ruin)
    return Posterior.of(formulation, sizes=sizes, rough=True).evidence
