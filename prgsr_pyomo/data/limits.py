"""Limits on input, set well above real use so that a wrong file is refused at once."""

from ..errors import TooLargeError

FILE_BYTES = 2_000_000_000
PROBLEM_FILE_BYTES = 1_000_000
SCENARIOS = 50_000_000
ANSWER_ROWS = 2_000_000
ANSWERS = 20_000
TABLE_CELLS = 200_000_000
WEIGHTING_CELLS = 10_000
ALTERNATIVES = 200
LAYERS = 50
MEMBERS = 100
NAME_LENGTH = 200
RISKS = 100
EVENTS = 1_000_000
CLAIMS = 50_000_000


def refuse_above(count: int, limit: int, what: str, where: str) -> None:
    if count > limit:
        raise TooLargeError(f"{where}: {count:,} {what} is past the limit of {limit:,}.")


def refuse_long_name(name: str, where: str) -> None:
    refuse_above(len(name), NAME_LENGTH, f"characters in the name {name[:20]!r}...", where)
