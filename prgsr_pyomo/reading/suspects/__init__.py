"""The tests for a misread table. `remarks` is the one way in.

Add no test unless it replaces one: a setting that reads the table rightly is worth more.
"""

from ...errors import Remarks
from .answers import AnswerRows, in_answers
from .codes import CodedChoices, exchanged
from .losses import LossRows, in_losses
from .priced import PricedRows, lists_claims

__all__ = ["AnswerRows", "CodedChoices", "LossRows", "PricedRows", "remarks"]


def remarks(read: LossRows | PricedRows | AnswerRows | CodedChoices) -> Remarks:
    """What may mean something other than what was read. What surely does is refused."""
    match read:
        case LossRows():
            return in_losses(read)
        case PricedRows():
            return Remarks(tuple(lists_claims(read)))
        case AnswerRows():
            return Remarks(tuple(in_answers(read)))
        case CodedChoices():
            return Remarks(tuple(exchanged(read)))
