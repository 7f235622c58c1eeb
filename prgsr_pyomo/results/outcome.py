"""What every kind of result has in common: its remarks, and a summary that it prints as."""

import math
from typing import TYPE_CHECKING, Any

from ..remarks import HasRemarks

if TYPE_CHECKING:
    from .text import Summary


class Outcome(HasRemarks):
    """The base of `Result`, `Comparison`, `Decision` and `Plan`. They hold figures, not words."""

    def _summary(self) -> "Summary":
        # The one import against the flow of data: Python asks the result itself for its text.
        from ..reports.summaries import summary_of

        return summary_of(self)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary().html()


def without_infinities(item: Any) -> Any:
    """With None for each infinite amount, which JSON can't hold."""
    if isinstance(item, dict):
        return {key: without_infinities(value) for key, value in item.items()}
    if isinstance(item, tuple):
        return tuple(map(without_infinities, item))
    return None if item == math.inf else item
