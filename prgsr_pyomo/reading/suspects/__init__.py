"""The tests for a misread table. `remarks` is the one way in.

Add no test unless it replaces one: a setting that reads the table rightly is worth more.
"""

from ...errors import Remarks
from .answers import Offers, in_answers
from .codes import Choices, exchanged
from .losses import Losses, in_losses

__all__ = ["Choices", "Losses", "Offers", "remarks"]


def remarks(read: Losses | Offers | Choices) -> Remarks:
    """What may mean something other than what was read. What surely does is refused."""
    if isinstance(read, Losses):
        return in_losses(read)
    return Remarks(tuple(in_answers(read) if isinstance(read, Offers) else exchanged(read)))
