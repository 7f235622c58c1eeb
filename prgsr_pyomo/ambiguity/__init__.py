"""The ambiguity sets: which preferences count, given what is known of the person.

Start with `base.AmbiguitySet`. `choose.ambiguity_set` picks the set for a problem:

    listed.py     KnownSet, CandidateSet   preferences that are given
    answered.py   ExactSet, NoisySet       those that fit the answers under a fixed weighting
                  LearntSet                the union of such a set over the weighting's ranges
    likely.py     CredibleSet, AutoSet     those that are likely enough under a prior

A set is asked for a `Goal` and returns a `Solution`, both in goal.py. The rest is machinery.

Under one weighting:
    screening.py          applies the `conflicts` setting, and returns what is `Admissible`
    consistency.py        whether exact answers agree, and which ones to drop if they don't
    likelihood.py         the likelihood of noisy choices
    fit.py                its maximum, and the LP's description of the set around it
    likeliest.py          the smoothed central estimate

Over a learnt weighting, where a local search moves in a `base.Region`:
    learnt.py             the region without a prior
    credible.py           the region under a prior
    weighting_search.py   finds the extreme weighting in either, and solves the models there

Numerical searches, which only show the models where to look:
    estimator.py          Newton's method on a free v, which hinges.py writes as a sum
    climb.py              pushes a figure to the edge of the set with that method
    posterior.py          SLSQP under a prior, which prior.py writes as one normal vector

A *position* holds a number from 0 to 1 for each learnt parameter of the weighting. A *level* is
cash times the goal's direction, so that the worst case and the best case both maximise it.
"""
