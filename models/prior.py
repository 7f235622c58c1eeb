"""The priors on preferences, and the block that adds one to the likelihood of noise.py.

With s = log(|y| / unit), where the unit is the person's usual stake, on each side of zero

    log |v(y)| = log precision +- log loss aversion / 2 + exponent * s + a random walk in s.

A firm's losses also steepen. With r = y / ruin, where ruin is the largest loss in view, log v gains
steepening * r ** 0.8 and a further walk in sqrt(r). Past ruin both level off, and v runs straight.

Every part is normal, so log |v| at a few anchors is one normal vector. Its negative log density
is a sum of penalty(z_i), over independent standard normal deviations z. That is not convex in v.
So a search outside the models finds the weighting, and a v0 about which log |v| is made linear.
The block then holds every v whose likelihood and prior together stay within the limit.

The search reads PRIORS, `steepened` and `penalty` too. Constraints on v belong in value.py.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import hypot
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .noise import choices
from .value import value_at


@dataclass(frozen=True)
class Prior:
    """What a kind of person is like before they answer.

    `traits` holds each mean and standard deviation. All but the exponents are logarithms.
    """

    shape: str  # that of v, unless the problem states one
    basis: str  # for the client, to follow "This rests on 20 answers, and on"
    source: str  # for the analyst, in whole sentences
    traits: dict[str, tuple[float, float]]
    covariances: dict[tuple[str, str], float]
    walk: float  # the walk's standard deviation over each doubling of the amount
    # A choice's log-odds are its margin over (stake / unit) ** stakes_exponent. The stake is the
    # options' standard deviation, or with `relative` the amount that their mean value stands for.
    stakes_exponent: float
    allowance: float  # the limit on the cost, in halves of the chi-squared quantile
    relative: bool = False
    steepening: tuple[float, float] = (0, 0)
    kinks: float = 0  # the standard deviation of the further walk, from zero to ruin


def widened(mean: float, spread: float, *, moved: float = 0, added: float) -> tuple[float, float]:
    """A trait that was fitted to students with small stakes, with room for other people."""
    return mean + moved, hypot(spread, added)


# A problem may name any of these as its `prior`. Under "auto" the answers weigh them all, so a new
# one can widen every default range. Start it from a copy of the nearer one: it needs all eight
# traits, and its `allowance` was set so that the ranges of simulated people held 95 times in 100.
PRIORS = {
    "population": Prior(
        shape="s-shaped",
        basis="how other people have answered such questions",
        source=(
            "The person is taken to be somewhat like other people, by a wide prior fitted to the "
            "choices of 94 people in Rieskamp (2008) and in Glöckner and Pachur (2012)."
        ),
        traits={
            "precision": widened(1.89, 0.35, moved=-0.6, added=0.3),
            "loss aversion": widened(-0.01, 0.37, added=0.8),
            "exponent of losses": widened(0.66, 0.23, moved=0.1, added=0.1),
            "exponent of gains": widened(0.60, 0.21, moved=0.15, added=0.1),
            "losses.gamma": widened(-0.29, 0.51, added=0.2),
            "losses.delta": widened(0.53, 0.46, added=0.35),
            "gains.gamma": widened(-0.41, 0.47, added=0.2),
            "gains.delta": widened(-0.17, 0.38, added=0.35),
        },
        covariances={
            ("exponent of losses", "exponent of gains"): 0.38 * 0.23 * 0.21,
            ("losses.gamma", "gains.gamma"): 0.90 * 0.51 * 0.47,
        },
        walk=0.1,
        stakes_exponent=0.6,
        allowance=1.65,
    ),
    "firm": Prior(
        shape="convex",
        basis="a judgement of how firms weigh large losses",
        source=(
            "The person is taken to weigh chances nearly as they are, and perhaps to fear a large "
            "loss more than in proportion. That prior is a judgement, and was not fitted to data."
        ),
        traits={
            "precision": (2.0, 0.45),
            "loss aversion": (0.1, 0.3),
            "exponent of losses": (1.0, 0.05),
            "exponent of gains": (0.97, 0.08),
            "losses.gamma": (-0.05, 0.1),
            "losses.delta": (0.0, 0.25),
            "gains.gamma": (-0.05, 0.1),
            "gains.delta": (0.0, 0.25),
        },
        covariances={("losses.gamma", "gains.gamma"): 0.8 * 0.1 * 0.1},
        walk=0.05,
        stakes_exponent=1,
        allowance=1.65,
        relative=True,
        steepening=(1.5, 1.5),
        kinks=1.8,
    ),
}


def towards_ruin(r: Any, power: float) -> Any:
    """r ** power, which levels off smoothly past r = 1."""
    return np.minimum(r, 1) ** power + power * (1 - 1 / np.maximum(r, 1))


def steepened(prior: Prior, r: Any) -> tuple[Any, Any]:
    """What the steepening is multiplied by, and the variance of the further walk, up to each r."""
    return towards_ruin(r, 0.8), prior.kinks**2 * towards_ruin(r, 0.5)


def penalty(deviation: Any) -> Any:
    return deviation**2 / 2


def penalty_slope(deviation: Any) -> Any:
    return deviation


def prior_block(prior: pyo.Block) -> None:
    """Fill the block `prior`. As in noise.py, every variable is multiplied by the softness."""
    m = prior.model()
    if m.noise.component("total") is None:  # there are no choices yet
        choices(m.noise, m.v)
        m.noise.likely = pyo.Constraint(expr=m.noise.total <= m.surprise_limit * m.noise.softness)

    prior.offset = pyo.Var(m.ANCHORS, doc="log |v| less its prior mean")
    prior.deviation = pyo.Var(m.ANCHORS, doc="z_i")
    prior.cost = pyo.Var(m.ANCHORS, domain=pyo.NonNegativeReals, doc="penalty(z_i)")
    prior.tangents = pyo.ConstraintList(doc="Lower bounds on each cost, added as they are needed")

    @prior.Constraint(m.ANCHORS, doc="log |v| = log |v0| + v / v0 - 1")
    def linear_in_v(prior, i):
        share = m.over_v0[i] * value_at(m.v, m.anchor_point[i])
        return prior.offset[i] == (m.offset_of_v0[i] - 1) * m.noise.softness + share

    @prior.Constraint(m.ANCHORS, doc="z = W offset, where W'W is the inverse covariance")
    def whitened(prior, i):
        return prior.deviation[i] == sum(m.whitening[i, k] * prior.offset[k] for k in range(i + 1))

    m.noise.total.set_value(m.noise.total.expr + sum(prior.cost.values()))


def add_tangents(prior: pyo.Block, tangents: Iterable[tuple[int, float, float]]) -> None:
    """Each tangent of `penalty` is (i, slope, intercept)."""
    softness = prior.model().noise.softness
    for i, slope, intercept in tangents:
        gap = 100 * prior.cost[i] - 100 * slope * prior.deviation[i] - 100 * intercept * softness
        prior.tangents.add(gap >= 0)


def add_prior(m: pyo.AbstractModel) -> None:
    """The driver calls this on a copy of each model that has the blocks `v` and `noise`."""
    m.ANCHORS = pyo.Set(dimen=1, doc="i, from 0: the amounts at which the prior reads v")
    m.anchor_point = pyo.Param(m.ANCHORS, doc="The anchor's breakpoint")
    m.over_v0 = pyo.Param(m.ANCHORS, doc="1 / v0 there")
    m.offset_of_v0 = pyo.Param(m.ANCHORS, doc="log |v0| less its prior mean")
    m.ANCHOR_PAIRS = pyo.Set(dimen=2, doc="(i, k), with k up to i")
    m.whitening = pyo.Param(m.ANCHOR_PAIRS, doc="W_ik")
    m.prior = pyo.Block(rule=prior_block)
