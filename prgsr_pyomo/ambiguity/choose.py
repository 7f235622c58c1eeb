"""The one place that asks what is known of the preferences."""

from ..problem.problem import Problem
from ..problem.specification import AUTO
from .answered import ExactSet, LearntSet, NoisySet
from .base import AmbiguitySet
from .likely import AutoSet, CredibleSet
from .listed import CandidateSet, KnownSet


def ambiguity_set(problem: Problem) -> AmbiguitySet:
    if problem.candidates:
        return CandidateSet(problem)
    if problem.prior == AUTO:
        return AutoSet(problem)
    if problem.prior:
        return CredibleSet(problem)
    kind = KnownSet if problem.known else NoisySet if problem.is_noisy else ExactSet
    return LearntSet(kind(problem)) if problem.ranges else kind(problem)
