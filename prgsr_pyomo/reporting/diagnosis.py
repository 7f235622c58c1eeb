"""`Diagnosis`, which is what `check` returns."""

from dataclasses import asdict, dataclass
from typing import Any

from ..data.account import TableAccount
from ..risk.result import without_infinities
from .input_summary import RiskSection, account_heading, account_rows, describe_table
from .text import NO_HEADER, Part, Summary, wrapped


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `check` found. It prints as a summary, and shows as tables in a notebook.

    An attribute is None where its question doesn't arise or has no answer.

    Attributes
    ----------
    tables : tuple
        How each table was read.
    risks : tuple
        For simulated years, headings with their paragraphs and rows: each risk's part in the
        loss, and each fitted tail against its claims.
    answers : str
        How many answers there are of each kind, in words.
    agree : bool
        Whether all the answers can hold.
    solvable : bool
        Whether `solve` accepts them under the problem's `conflicts`.
    conflict : tuple of str
        Answers that can't all hold. Without any one of them, the others agree.
    fewest_to_drop : tuple of str
        Answers whose removal reconciles the rest.
    proven_fewest : bool or None
        Whether no fewer would do.
    least_rounding : float or None
        The least `rounding` that reconciles the stated amounts.
    loss_aversion : pair or None
        The range of `v(stake) / -v(-stake)` that the answers leave.
    stake : float or None
        The amount at which that range holds.
    answers_reach, loss_reaches : pair or None
        The range of amounts that the answers test, and the range that the loss needs.
    better_than_coin_flips : bool or None
        Whether noisy choices say anything.
    choices_explained : float or None
        The share of the choices that the best fit predicts.
    weighting_rejected : bool or None
        Whether the answers reject a fixed weighting.
    weighting_p_value : float or None
        The p-value of that test, for choices with mistakes.
    parameters : dict or None
        The range of each learnt parameter that the answers allow.
    findings : tuple of str
        All this in words, with the warnings and notes.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> diagnosis = pr.check(pr.Problem.from_file(pr.copy_example("demo")))
    >>> diagnosis.answers, diagnosis.agree
    ('5 choices and 5 prices', True)
    """

    answers: str
    agree: bool
    solvable: bool
    conflict: tuple[str, ...] = ()
    fewest_to_drop: tuple[str, ...] = ()
    proven_fewest: bool | None = None
    least_rounding: float | None = None
    stake: float | None = None
    loss_aversion: tuple[float, float] | None = None
    answers_reach: tuple[float, float] | None = None
    loss_reaches: tuple[float, float] | None = None
    better_than_coin_flips: bool | None = None
    choices_explained: float | None = None
    findings: tuple[str, ...] = ()
    weighting_rejected: bool | None = None
    weighting_p_value: float | None = None
    parameters: dict[str, tuple[float, float]] | None = None
    tables: tuple[TableAccount, ...] = ()
    risks: tuple[RiskSection, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, ready for JSON.

        Returns
        -------
        dict
            In it, None stands for a loss aversion that has no upper bound.

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> found = pr.check(pr.Problem([0, 100], value={"family": "power"})).to_dict()
        >>> found["solvable"], found["tables"][0]["rows_used"]
        (True, 2)
        """
        content = asdict(self)
        if self.loss_aversion:
            content["loss_aversion"] = list(without_infinities(self.loss_aversion))
        return content

    def __repr__(self) -> str:
        blocks = [describe_table(account) for account in self.tables]
        blocks += [str(Summary(f"{heading}:", parts)) for heading, parts in self.risks]
        blocks += [wrapped(finding) for finding in self.findings]
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        parts: list[Part] = []
        for account in self.tables:
            parts += [account_heading(account), [NO_HEADER, *account_rows(account)]]
        for heading, section in self.risks:
            parts += [f"{heading}:", *section]
        for finding in self.findings:
            parts += [line for line in finding.splitlines() if line]
        return Summary(f"Check of a problem with {self.answers}", parts).html()
