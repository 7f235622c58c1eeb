"""These limits on input lie well above real use, so that a wrong file is refused at once."""

from ..errors import TooLargeError

MAX_FILE_BYTES = 2_000_000_000  # of a table's file, packed or unpacked
MAX_PROBLEM_FILE_BYTES = 1_000_000
MAX_TABLE_CELLS = 200_000_000
MAX_SCENARIOS = 50_000_000  # rows of a table of losses, or draws from a distribution
MAX_ANSWER_ROWS = 2_000_000  # rows of an answer table, which may hold many people's answers
MAX_ANSWERS = 20_000  # of one person in one table
MAX_MEMBERS = 100  # of a group
MAX_NAME_LENGTH = 200  # of an alternative, a risk or a person
MAX_WEIGHTING_CELLS = 10_000  # linear pieces of a weighting function
MAX_ALTERNATIVES = 200  # with the quotes
MAX_LAYERS = 50  # in one tower of cover
MAX_RISKS = 100
MAX_EVENTS = 1_000_000  # rows of a table of events
MAX_CLAIMS = 50_000_000  # to simulate: their yearly rate times the number of years


def refuse_above(count: int, limit: int, what: str, where: str) -> None:
    """Refuse a count past its limit. `what` names the things counted, and `where` their source."""
    if count > limit:
        raise TooLargeError(f"{where}: {count:,} {what} is past the limit of {limit:,}.")


def refuse_long_name(name: str, where: str) -> None:
    refuse_above(len(name), MAX_NAME_LENGTH, f"characters in the name {name[:20]!r}...", where)
