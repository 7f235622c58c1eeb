"""The region of preferences that fit without a prior, when the weighting's parameters are ranges.

A weighting is admissible if some value function fits the answers as read under it. The estimator
searches the parameters, which is not a convex problem. The models then judge what it finds.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ..errors import ConflictError, ModelError
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..preferences.lottery import Array
from ..preferences.numerics import SLOPE
from ..problem.functions import build_known_value
from ..remarks import Remark
from ..words import listing
from .climb import Endpoint, Limit, find_endpoint
from .estimator import (
    ACCURACY,
    Estimator,
    Iterate,
    ScaledValue,
    maximise_likelihood,
    minimise_violation,
    scattered_positions,
)
from .fit import allowance, fit_choices
from .hinges import UNCONSTRAINED, ProfileConstraint
from .likelihood import Choices
from .screening import Admissible, coin_flip_warning, screen_exact

# A free v and a free weighting fit some of the noise, so that the chi-squared allowance is too
# small and the precision is overstated. Two corrections were set by simulation: docs/method.md.
# The first is a factor on the allowance, which falls to 1 between these numbers of choices.
ALLOWANCE_FACTOR = 1.6
FACTOR_FALLS_BETWEEN = (60, 120)
# The second is the number of choices, spread over them all, that count as reversed.
REVERSALS = 0.7
# How closely the edge of the region is found, in a position's units.
RESOLUTION = 0.004
# A position that the models reject moves these shares of the way to the centre, in turn.
RETREATS = (0.0, *np.geomspace(SLOPE, 0.1, 7), 0.3, 0.6, 1.0)
# Twelve points round the edge of one side's two ranges, corners included.
EDGE = np.array([(x, y) for x, y in np.ndindex(4, 4) if x in (0, 3) or y in (0, 3)]) / 3


@dataclass(frozen=True, eq=False)
class Learnt:
    """The preferences whose objective, to the `estimator`, is within the `limit`. A `Region`.

    centre: the preferences that fit best.
    hard: the answers' inequalities that must hold.
    model_limit: the limit on the negative log-likelihood in the models, if choices are noisy.
    """

    estimator: Estimator
    limit: Limit
    centre: Iterate
    hard: Inequalities
    model_limit: float = np.inf
    remarks: tuple[Remark, ...] = ()

    def at(
        self, formulation: Formulation, position: Array
    ) -> tuple[Formulation, Admissible | None]:
        formulation = formulation.at_position(position)
        if self.estimator.known:
            return formulation, None

        hard = self.hard.under(*formulation.nominals)
        admissible = screen_exact(formulation, hard, explain=False)
        if self.estimator.choices:
            fit = fit_choices(formulation, self.estimator.choices.under(formulation), hard)
            if fit.least > self.model_limit:
                raise ConflictError("No value function is likely enough under this weighting.")
            admissible = Admissible(hard, fit.v, replace(fit, limit=self.model_limit))
        return formulation, replace(admissible, remarks=self.remarks)

    def retreat(self, position: Array) -> Iterator[Array]:
        """This position, and then others ever nearer to the centre, ending there."""
        return (position + share * (self.centre.position - position) for share in RETREATS)

    def fit(
        self,
        start: Iterate,
        constraint: ProfileConstraint = UNCONSTRAINED,
        held: tuple[int, ...] = (),
    ) -> Iterate:
        """The best fit near `start`, over v and every parameter that is not `held`."""
        free = [parameter for parameter in range(len(start.position)) if parameter not in held]
        return self.estimator.fit(start, constraint, free, ACCURACY)

    @property
    def extreme_positions(self) -> list[Array]:
        return [iterate.position for iterate in (self.centre, *self.extremes)]

    @cached_property
    def extremes(self) -> list[Iterate]:
        """Preferences with each parameter's least and largest value, then any from other starts."""
        ends = list(itertools.product(range(len(self.centre.position)), (-1, 1)))
        extremes = [self._push(self.centre, parameter, sign) for parameter, sign in ends]
        extremes += self._scattered_members()

        # One parameter's extreme can lie further out in another than that one's own search went.
        for index, (parameter, sign) in enumerate(ends):
            reaches = [sign * iterate.position[parameter] for iterate in extremes]
            furthest = int(np.argmax(reaches))
            if reaches[furthest] - reaches[index] > RESOLUTION:
                extremes[index] = self._push(extremes[furthest], parameter, sign)
        return extremes

    def edge(self, on_side: NDArray[np.bool_]) -> Iterator[Array]:
        for target in EDGE:
            direction = np.full(len(on_side), np.nan)
            direction[on_side] = target - self.centre.position[on_side]
            length = np.linalg.norm(direction[on_side])
            if length:
                yield self._follow_ray(self.centre, direction / length).position

    def ratio_range(self, points: Array, part: Array, whole: Array) -> tuple[float, float]:
        values = self.estimator.function(self.centre)(points)
        central_share = float(part @ values / (whole @ values or 1.0))

        def furthest_share(sign: int) -> float:
            def fit_at(level: float, start: Iterate) -> Iterate:
                # sign * share >= level, multiplied through by the denominator.
                masses = level * whole - sign * part
                return self.fit(start, ProfileConstraint(points=points, masses=masses))

            max_level = max(sign, 0)
            endpoint = find_endpoint(
                fit_at,
                self.limit,
                Endpoint(sign * central_share, self.centre),
                first_level=sign * central_share + 0.05,
                max_level=max_level,
                tolerance=RESOLUTION / 2,
            )
            return sign * min(endpoint.level + RESOLUTION / 2, max_level)

        return furthest_share(-1), furthest_share(1)

    def _push(self, start: Iterate, parameter: int, sign: int) -> Iterate:
        """Move one parameter as far down (-1) or up (1) as is admissible. The others follow."""
        direction = np.full(len(start.position), np.nan)
        direction[parameter] = sign
        return self._follow_ray(start, direction)

    def _follow_ray(self, start: Iterate, direction: Array) -> Iterate:
        """The furthest admissible preferences on a ray. A NaN direction leaves a parameter free."""
        on_ray = np.flatnonzero(~np.isnan(direction))
        origin = start.position[on_ray]
        direction = direction[on_ray]
        to_bounds = np.where(direction > 0, 1 - origin, origin)
        moves = direction != 0
        max_distance = np.min(to_bounds[moves] / np.abs(direction[moves]))

        def fit_at(distance: float, iterate: Iterate) -> Iterate:
            position = iterate.position.copy()
            position[on_ray] = np.clip(origin + distance * direction, 0, 1)
            return self.fit(replace(iterate, position=position), held=tuple(on_ray))

        at_the_bound = fit_at(max_distance, start)
        if self.limit.admits(at_the_bound):
            return at_the_bound
        endpoint = find_endpoint(
            fit_at,
            self.limit,
            Endpoint(0.0, start),
            first_level=min(max_distance / 2, 0.15),
            max_level=max_distance,
            tolerance=RESOLUTION,
        )
        return endpoint.inside

    def _scattered_members(self) -> list[Iterate]:
        """Admissible preferences from scattered starts, since the region may not be connected."""
        count = len(self.centre.position)
        positions: Iterable[Array]
        if count <= 2:
            ticks = np.linspace(0, 1, 9 if count == 1 else 3)
            positions = map(np.array, itertools.product(ticks, repeat=count))
        elif self.estimator.choices:
            return []  # with so much freedom, the likelihood's ridges join up
        else:
            positions = scattered_positions(count, 6)
        iterates = [self.fit(replace(self.centre, position=position)) for position in positions]
        return [iterate for iterate in iterates if self.limit.admits(iterate)]


def learn(formulation: Formulation) -> Learnt:
    """The region that the formulation's answers admit. Raises if no weighting is found to fit."""
    return formulation.remembered(_learn)


def _learn(formulation: Formulation) -> Learnt:
    confidence = formulation.problem.confidence
    noisy, hard = formulation.noisy_and_hard()
    exact = exact_region(formulation, hard)
    if not len(noisy):
        return exact

    choices = Choices.of(formulation, noisy, REVERSALS)
    estimator = replace(exact.estimator, choices=choices)
    factor = np.interp(len(noisy.distinct_answers()), FACTOR_FALLS_BETWEEN, (ALLOWANCE_FACTOR, 1))
    room = float(factor) * allowance(confidence)
    best = maximise_likelihood(estimator, exact.centre.position)
    if choices.coin_flips <= best.objective + room:
        return replace(exact, remarks=(coin_flip_warning(confidence),))

    # The estimator only penalises a missed inequality, so the models may reject its best fit. The
    # centre is then the nearest position that they accept, and their own fit there sets the limit.
    unconfirmed = Learnt(estimator, Limit(best.objective, best.objective + room), best, hard)
    for position in exact.retreat(best.position):
        try:
            _, admissible = unconfirmed.at(formulation, position)
        except ConflictError:
            continue
        assert admissible and admissible.fit
        least = admissible.fit.least
        centre = estimator.fit(replace(best, position=position))
        limit = Limit(centre.objective, max(centre.objective, least) + room)
        return Learnt(estimator, limit, centre, hard, model_limit=least + room)
    raise AssertionError("the last position was confirmed above")


def exact_region(formulation: Formulation, hard: Inequalities) -> Learnt:
    """The weightings under which some v meets these inequalities. Raises if none is found."""
    problem = formulation.problem
    weightings = problem.ranges.weightings
    count = len(problem.ranges)
    if problem.value.known:
        estimator = Estimator(formulation.axis, weightings, hard, known=_scaled_value(formulation))
    else:
        estimator = Estimator.of(formulation, weightings, hard)

    member = None
    edited_rows = formulation.weighting_rows
    if edited_rows and edited_rows.starts:
        # A nominal that meets the edits is sure to have a ball that does, so seek one first.
        strict = replace(estimator, weighting_misses=partial(edited_rows.missed, by_nominal=True))
        member = minimise_violation(strict, count)
        estimator = replace(estimator, weighting_misses=edited_rows.missed)
    if member is None or member.objective > estimator.exact_fit:
        member = minimise_violation(estimator, count)

    region = Learnt(estimator, Limit(0.0, max(estimator.exact_fit, member.objective)), member, hard)
    _confirm_centre(formulation, region)
    return region


def _scaled_value(formulation: Formulation) -> ScaledValue:
    axis = formulation.axis
    v = build_known_value(formulation.problem.value)
    at_alpha, at_zero, at_beta = v(np.array([axis.alpha, 0.0, axis.beta]))
    return ScaledValue(v, offset=at_zero, rise=at_beta - at_alpha or 1.0)


def _confirm_centre(formulation: Formulation, region: Learnt) -> None:
    """Raise if the models find a conflict even under the weighting that suits the answers best."""
    position = region.centre.position
    try:
        best = formulation.at_position(position)
    except ConflictError:
        raise _edited_weighting_error(region.hard) from None
    if region.estimator.known:
        return  # solving for a known function names the answers that it misses

    try:
        screen_exact(best, region.hard.under(*best.nominals))
    except ConflictError as conflict:
        parameters = listing(formulation.problem.ranges.in_words(position))
        raise ConflictError(
            "No weighting within the ranges was found under which the answers agree. They come "
            f"nearest at {parameters}. There: {conflict}",
            conflict.answers,
        ) from None


def _edited_weighting_error(hard: Inequalities) -> ConflictError | ModelError:
    names = [answer.name for answer in hard.distinct_answers()]
    fact = (
        "No weighting within the ranges was found that meets the constraints in the edited "
        "weighting.py or ball.py"
    )
    remedy = "Loosen them, or widen the ranges."
    if names:
        return ConflictError(f"{fact} and fits the answers. {remedy}", names)
    return ModelError(f"{fact}. {remedy}")
