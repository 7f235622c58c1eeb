"""Picks the ambiguity set for a problem. No other code asks what is known of the preferences."""

from ..problem.problem import Problem
from ..problem.specification import AUTO
from .answered import ExactSet, LearntSet, NoisySet
from .base import AmbiguitySet
from .likely import AutoSet, CredibleSet
from .listed import CandidateSet, KnownSet


def ambiguity_set(problem: Problem) -> AmbiguitySet:
    """The set of preferences that fit the problem's answers and settings."""
    if problem.candidates:
        return CandidateSet(problem)
    if problem.prior == AUTO:
        return AutoSet(problem)
    if problem.prior:
        return CredibleSet(problem)
    if problem.ranges:
        return LearntSet(_under_a_fixed_weighting(problem))
    return _under_a_fixed_weighting(problem)


def _under_a_fixed_weighting(problem: Problem) -> AmbiguitySet:
    if problem.known:
        return KnownSet(problem)
    if problem.is_noisy:
        return NoisySet(problem)
    return ExactSet(problem)
