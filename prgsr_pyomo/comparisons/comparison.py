"""What `compare` returns."""

from .facts import Compared
from .summary import Words


class Comparison(Compared):
    """Which alternative to take, and what each could cost against the others.

    Of more than eight alternatives, the figures that the summary leaves out are solved for when
    they are first asked for.

    Attributes
    ----------
    choice : str
        The alternative with the least regret.
    regret : dict
        By name, the most that taking it could cost against another.
    needs, needs_lower : DataFrame
        The most cash that the row needs to be as good as the column: an upper bound, and a lower
        one that preferences attain. They differ by more than `tolerance` only with a warning.
    settled : bool
        Whether the choice is best for every preference that fits, with no warning that could
        turn it.
    cash_equivalents : dict
        By name, the least and the largest sure loss that is as bad.
    prior : str or None
        The prior that it rests on. Under "auto" that may be several, as "firm and population".
    likeliest : str or None
        Under noise, the best alternative for the likeliest preferences.
    ruled_out : dict
        Each alternative that is never the best, with one that always matches or beats it.
    set_aside : dict
        Each alternative that breaks `capacity`, with what it leaves to bear at that chance. The
        regrets and ranges are those of the others.
    costs : DataFrame
        By alternative: `premium`, `mean_kept`, `mean_cost`, `kept_1_in_10`, `kept_1_in_100`,
        `kept_1_in_200` and `chance_past_limit`. What is kept is before premiums.
    break_even : dict
        By cover, the least and the largest premium at which it is just as good as no cover.
    reference : str or None
        The alternative that amounts are counted from; None for zero.
    other_choices : dict
        The choice from another sure reference point, where it differs.
    binding : tuple of str
        The answers that do most to hold the choice's regret down.
    members : dict
        For a group, each member's own `Comparison`.
    proven : str
        "both" bounds, or with a learnt weighting just the "lower".
    tolerance : float
        The accuracy of the figures, as an amount.
    dropped : tuple of str
        The answers set aside under `conflicts="drop"`.
    notes, warnings : tuple of str
        Remarks in words. Each warning is also raised as a `PrgsrWarning`.
    problem : Problem
        What was compared.
    solver : str
        What solved it.
    solves : int
        The number of calls to a solver.
    seconds : float
        The time in all.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> offers = {"none": {}, "full": {"premium": 40}}
    >>> found = pr.compare(pr.Problem([0, 100], value={"family": "power"}, alternatives=offers))
    >>> found.choice, found.settled, found.ruled_out
    ('full', True, {'none': 'full'})
    """

    def __repr__(self) -> str:
        return str(Words(self).summary())

    def _repr_html_(self) -> str:
        return Words(self).summary().html()
