"""What a solve returns."""

from ..errors import PrgsrError
from .facts import Facts
from .summary import Summary, summarise


class Result(Facts):
    """A risk in the user's units, as a loss, with the preferences that give it.

    `lower` and `upper` bound the true value. `risk` is `upper` for the worst case and `lower`
    for the best case, so that the range between the two is never too narrow.
    """

    def _summary(self) -> Summary:
        try:
            return summarise(self, self.best)
        except PrgsrError as error:
            own = summarise(self)
            return Summary(own.headline, [*own.parts, f"The best case was not found: {error}"])

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary().html()
