"""What a solve returns."""

from ..errors import PrgsrError
from .facts import Facts
from .summary import Summary, summarise


class Result(Facts):
    """What `solve` or `best_case` found: a risk, with the preferences that give it.

    It prints as a summary, and shows as tables in a notebook. Amounts are losses, in the units of
    the problem.

    Attributes
    ----------
    risk : float
        The figure. It is `upper` for the robust risk and `lower` for the best case, so that the
        range between the two is never too narrow.
    lower, upper, gap : float
        Numerical bounds on that one figure, and their distance.
    best : Result or None
        The best case, solved for on first use. None for a best case itself, and for the methods
        "lifted" and "biconvex".
    proven : str
        "both" bounds, or with a learnt weighting or a prior just the "lower" or the "upper".
    prior : str or None
        The prior that it rests on. Under "auto" that may be several, as "firm and population".
    likeliest : Preferences or None
        Under noise, the preferences that fit best.
    likeliest_risk : float or None
        Their risk.
    members : dict
        For a group, each member's own `Result`.
    member : str or None
        The member who sets a group's figure.
    value_function : DataFrame
        `v(y) = a_j y + b_j` from `left` to `right`, with a row for each segment.
    weighting : DataFrame
        `losses` and `gains` at each `p`, and as `nominal_losses` and `nominal_gains` the curves
        under which the answers were read.
    parameters : DataFrame or None
        Each learnt parameter's `value`, and the `least` and `most` that the answers allow.
    binding : DataFrame
        Each `answer` that holds the risk down, and its `share`.
    history : DataFrame
        Each cash amount `x` that was tried, its `h`, and the bounds after it.
    dropped : tuple of str
        The answers set aside under `conflicts="drop"`.
    dropped_proven_fewest : bool or None
        Whether no fewer would do.
    candidate : str or None
        The candidate that gives the risk.
    candidates : DataFrame or None
        All the candidates.
    cpt_value, cash_equivalent : float or None
        For fully known preferences.
    sampling_error : float or None
        One standard error, for a loss drawn from a distribution.
    notes, warnings : tuple of str
        Remarks in words. Each warning is also raised as a `PrgsrWarning`.
    problem : Problem
        What was solved.
    case : str
        "worst" for the robust risk, or "best".
    method, solver : str
        What solved it.
    path : tuple of str
        The shortcuts that the model files allowed.
    solves : int
        The number of calls to a solver.
    seconds : float
        The time in all.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> result = pr.solve(pr.Problem.from_file(pr.copy_example("demo")))
    >>> round(result.best.risk, 4), round(result.risk, 4), result.proven
    (0.1261, 0.2978, 'both')
    """

    def _summary(self) -> Summary:
        try:
            return summarise(self, self.best)
        except PrgsrError as error:
            worst = summarise(self)
            return Summary(worst.headline, [*worst.parts, f"The best case was not found: {error}"])

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary().html()
