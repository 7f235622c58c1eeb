"""Which weightings the answers admit, when its parameters are given as ranges.

A weighting is admissible if some value function fits the answers as read under it. The estimator
searches the parameters, which is not a convex problem. The models then judge what it finds.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from ..errors import ConflictError, ModelError
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..preferences.lottery import Array, Function
from ..preferences.numerics import SLOPE
from ..problem.functions import known_value
from ..remarks import Remark
from ..words import listing
from .estimator import (
    ACCURACY,
    Endpoint,
    Estimator,
    Iterate,
    Limit,
    least_violation,
    likeliest_iterate,
    profile,
    starts,
)
from .fit import allowance, fit_choices, structure_rows
from .hinges import UNCONSTRAINED, ProfileConstraint
from .likelihood import Choices
from .screening import Admissible, agreeing, coin_flip_warning

# A free v and a free weighting fit some of the noise, so that the chi-squared allowance is too
# small and the precision is overstated. These were set by simulation: docs/method.md.
ALLOWANCE_FACTOR = 1.6
# Between these numbers of choices the factor falls to 1.
SHORT, LONG = 60, 120
REVERSALS = 0.7
# Of a parameter's position, which runs from 0 to 1.
RESOLUTION = 0.004
# How far a position that the models reject moves towards one that they accept, in turn.
RETREATS = (0.0, *np.geomspace(SLOPE, 0.1, 7), 0.3, 0.6, 1.0)
# Points round the edge of one side's two ranges, corners included.
EDGE = np.array([(x, y) for x in range(4) for y in range(4) if {x, y} & {0, 3}]) / 3


@dataclass(frozen=True, eq=False)
class Learnt:
    """`centre` fits best, and `nll` is the models' limit under noise."""

    estimator: Estimator
    limit: Limit
    centre: Iterate
    hard: Inequalities
    nll: float = np.inf
    remarks: tuple[Remark, ...] = ()

    @property
    def everything(self) -> range:
        return range(len(self.centre.position))

    def fit(
        self,
        iterate: Iterate,
        constraint: ProfileConstraint = UNCONSTRAINED,
        held: tuple[int, ...] = (),
    ) -> Iterate:
        free = (at for at in self.everything if at not in held)
        return self.estimator.fit(iterate, constraint, free, ACCURACY)

    def along(self, step: Array, start: Iterate | None = None) -> Iterate:
        """The furthest admissible preferences on a ray. Parameters that it leaves out are free."""
        start, moved = start or self.centre, np.flatnonzero(~np.isnan(step))
        origin, step = start.position[moved], step[moved]
        room = np.min(np.where(step > 0, 1 - origin, origin)[step != 0] / np.abs(step[step != 0]))

        def fit(distance: float, iterate: Iterate) -> Iterate:
            position = iterate.position.copy()
            position[moved] = np.clip(origin + distance * step, 0, 1)
            return self.fit(replace(iterate, position=position), held=tuple(moved))

        if self.limit.admits(last := fit(room, start)):
            return last
        first = Endpoint(0.0, start, None)
        return profile(fit, self.limit, first, room, RESOLUTION, min(room / 2, 0.15)).inside

    @cached_property
    def extremes(self) -> list[Iterate]:
        """Preferences with each parameter's least and largest admissible value, and others."""
        axes = np.where(np.eye(len(self.everything)), 1.0, np.nan)
        found = [self.along(sign * axis) for axis in axes for sign in (-1, 1)]
        found += self._elsewhere()
        # One parameter's extreme can lie further out in another than that one's own search went.
        for at, axis in enumerate(axes):
            for side, sign in enumerate((-1, 1)):
                best = max(found, key=lambda iterate: sign * iterate.position[at])
                if sign * (best.position - found[2 * at + side].position)[at] > RESOLUTION:
                    found[2 * at + side] = self.along(sign * axis, best)
        return found

    @property
    def extreme_positions(self) -> list[Array]:
        return [iterate.position for iterate in (self.centre, *self.extremes)]

    def edge(self, on_side: NDArray[np.bool_]) -> Iterator[Array]:
        """Positions round the edge of two parameters' admissible values, along rays."""
        for target in EDGE:
            step = np.full(len(on_side), np.nan)
            step[on_side] = target - self.centre.position[on_side]
            if length := np.linalg.norm(step[on_side]):
                yield self.along(step / length).position

    def _elsewhere(self) -> list[Iterate]:
        """Admissible preferences from scattered starts, since they may form separate regions."""
        count = len(self.everything)
        if count > 2 and self.estimator.choices:
            return []  # with so much freedom, the likelihood's ridges join up
        grid = itertools.product(np.linspace(0, 1, 9 if count == 1 else 3), repeat=count)
        positions = map(np.array, grid) if count <= 2 else starts(count, 6)
        iterates = (self.fit(replace(self.centre, position=position)) for position in positions)
        return list(filter(self.limit.admits, iterates))

    def share_range(self, points: Array, part: Array, whole: Array) -> tuple[float, float]:
        """The range of part @ v(points) over whole @ v(points), a share from 0 to 1."""
        values = self.estimator.function(self.centre)(points)
        share, ends = float(part @ values / (whole @ values or 1.0)), []
        for sign in (-1, 1):

            def fit(level: float, iterate: Iterate, sign: int = sign) -> Iterate:
                masses = level * whole - sign * part
                return self.fit(iterate, ProfileConstraint(points=points, masses=masses))

            start, end = Endpoint(sign * share, self.centre, None), max(sign, 0)
            found = profile(fit, self.limit, start, end, RESOLUTION / 2, sign * share + 0.05)
            ends.append(sign * min(found.level + RESOLUTION / 2, end))
        return ends[0], ends[1]

    def at(
        self, formulation: Formulation, position: Array
    ) -> tuple[Formulation, Admissible | None]:
        """The problem under one weighting. Raises if the models admit no v there."""
        formulation = formulation.at(position)
        if self.estimator.known:
            return formulation, None
        hard = self.hard.under(*formulation.nominals)
        admissible = agreeing(formulation, hard, explain=False)
        if self.estimator.choices:
            fit = fit_choices(formulation, self.estimator.choices.under(formulation), hard)
            if fit.least > self.nll:
                raise ConflictError("No value function is likely enough under this weighting.")
            admissible = Admissible(hard, fit.v, replace(fit, limit=self.nll))
        return formulation, replace(admissible, remarks=self.remarks)

    def retreat(self, position: Array) -> Iterator[Array]:
        return (position + share * (self.centre.position - position) for share in RETREATS)


def learn(formulation: Formulation) -> Learnt:
    return formulation.remembered(_learn)


def exact_set(formulation: Formulation, hard: Inequalities) -> Learnt:
    """The weightings under which some v meets these inequalities. Raises if none is found."""
    problem = formulation.problem
    if problem.value.known:
        estimator = Estimator(
            formulation.axis, problem.ranges.weightings, hard, known=ScaledValue.of(formulation)
        )
    else:
        estimator = Estimator(
            formulation.axis, problem.ranges.weightings, hard + structure_rows(formulation)
        )
    member = None
    if (rows := formulation.weighting_rows) and rows.starts:
        # A nominal that meets the edits is sure to have a ball that does.
        strict = replace(estimator, missed=partial(rows.missed, by_nominal=True))
        member = least_violation(strict, len(problem.ranges))
        estimator = replace(estimator, missed=rows.missed)
    if member is None or member.objective > estimator.exact_fit:
        member = least_violation(estimator, len(problem.ranges))
    exact = Learnt(estimator, Limit(0.0, max(estimator.exact_fit, member.objective)), member, hard)
    _confirm(formulation, exact)
    return exact


def _learn(formulation: Formulation) -> Learnt:
    problem, (noisy, hard) = formulation.problem, formulation.noisy_and_hard()
    exact = exact_set(formulation, hard)
    estimator, member = exact.estimator, exact.centre
    if not len(noisy):
        return exact
    estimator = replace(estimator, choices=Choices.of(formulation, noisy, REVERSALS))
    assert estimator.choices
    factor = np.interp(len(noisy.distinct_answers()), (SHORT, LONG), (ALLOWANCE_FACTOR, 1))
    room = float(factor) * allowance(problem.confidence)
    centre = likeliest_iterate(estimator, member.position)
    if estimator.choices.coin_flips <= centre.objective + room:
        return replace(exact, remarks=(coin_flip_warning(problem.confidence),))
    learnt = Learnt(estimator, Limit(centre.objective, centre.objective + room), centre, hard)
    for position in exact.retreat(centre.position):
        try:
            admissible = learnt.at(formulation, position)[1]
        except ConflictError:
            continue
        assert admissible and admissible.fit
        centre = estimator.fit(replace(centre, position=position))
        least = admissible.fit.least
        limit = Limit(centre.objective, max(centre.objective, least) + room)
        return Learnt(estimator, limit, centre, hard, least + room)
    raise AssertionError("the last position was confirmed above")


def _confirm(formulation: Formulation, learnt: Learnt) -> None:
    """Refuse answers that conflict even under the weighting that suits them best."""
    ranges, position = formulation.problem.ranges, learnt.centre.position
    try:
        best = formulation.at(position)
    except ConflictError:
        stated = [answer.name for answer in learnt.hard.distinct_answers()]
        message = (
            "No weighting within the ranges was found that meets the constraints in the edited "
            f"weighting.py or ball.py{' and fits the answers' if stated else ''}. Loosen them, or "
            "widen the ranges."
        )
        raise ConflictError(message, stated) if stated else ModelError(message) from None
    if learnt.estimator.known:
        return  # solving for a known function names the answers that it misses
    try:
        agreeing(best, learnt.hard.under(*best.nominals))
    except ConflictError as conflict:
        raise ConflictError(
            f"No weighting within the ranges was found under which the answers agree. They come "
            f"nearest at {listing(ranges.in_words(position))}. There: {conflict}",
            conflict.answers,
        ) from None


@dataclass(frozen=True)
class ScaledValue:
    """A known v, moved to pass through zero and to rise by 1 over the domain."""

    v: Function
    offset: float
    rise: float

    @classmethod
    def of(cls, formulation: Formulation) -> "ScaledValue":
        v = known_value(formulation.problem.value)
        low, offset, high = v(np.array([formulation.axis.alpha, 0.0, formulation.axis.beta]))
        return cls(v, offset, high - low or 1.0)

    def __call__(self, points: Array) -> Array:
        return (self.v(points) - self.offset) / self.rise
