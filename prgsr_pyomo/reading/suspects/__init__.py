"""The tests for a misread table. `remarks` is the one way in.

Add no test unless it replaces one: a setting that reads the table rightly is worth more.
"""

from ...errors import Remarks
from .answers import Offers, in_answers
from .codes import Choices, exchanged
from .losses import Losses, in_losses
from .priced import Priced, lists_claims

__all__ = ["Choices", "Losses", "Offers", "Priced", "remarks"]


def remarks(read: Losses | Priced | Offers | Choices) -> Remarks:
    """What may mean something other than what was read. What surely does is refused."""
    match read:
        case Losses():
            return in_losses(read)
        case Priced():
            return Remarks(tuple(lists_claims(read)))
        case Offers():
            return Remarks(tuple(in_answers(read)))
        case Choices():
            return Remarks(tuple(exchanged(read)))
