"""The amounts of a loss run: what is incurred is what was paid and what is outstanding."""

import re
from collections.abc import Iterator, Sequence

from ...tables.table import Table
from ..selection import as_is
from ..unused import Unused, words

PAID, OUTSTANDING = re.compile("paid"), re.compile("outstanding|reserve")
INCURRED = re.compile("incurred|ultimate|^total$")


def in_claims(table: Table, columns: Sequence[str], others: list[Unused]) -> Iterator[str]:
    paid, outstanding, incurred = (
        [name for name in columns if kind.search(words(name))]
        for kind in (PAID, OUTSTANDING, INCURRED)
    )
    if incurred and (paid or outstanding) and not table.trusted(incurred[0]):
        yield (
            f"{table.name}: the column {incurred[0]!r} may hold {(paid + outstanding)[0]!r} "
            f"already, but they are added up. If so, give it alone; if not, set "
            f"{as_is(incurred[0])}."
        )
    for other in () if incurred or outstanding else others:
        if other.named(OUTSTANDING) and other.numbers.any() and not other.trusted:
            yield (
                f"{other} is not counted in the claims. If {columns[0]!r} leaves it out, add it to "
                f"`column`; if not, set {as_is(other.header)}."
            )
