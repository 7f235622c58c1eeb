"""The errors and the warning that the package raises."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple


class PrgsrError(Exception):
    """Base of every error that the package raises on purpose.

    `warnings` and `notes` are those of the input, which may explain it. They end its message.
    """

    exit_status = 2
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def cause(self) -> str:
        """The message alone."""
        return super().__str__()

    def __str__(self) -> str:
        remarks = [("Warning", text) for text in self.warnings] + [("Note", t) for t in self.notes]
        return self.cause + "".join(
            f"\n{k}: {text}" for k, text in remarks if text not in self.cause
        )

    def at(self, place: object) -> "PrgsrError":
        """The same error, with a file's name in front."""
        self.args = (f"{place}: {self.cause}",)
        return self


class InputError(PrgsrError, ValueError):
    """A table or a setting is wrong, or two settings don't go together."""


class ModelError(InputError):
    """An edited model file can't be loaded, built or used."""


class TooLargeError(InputError):
    """A table or a model is past a stated limit."""


class ConflictError(PrgsrError):
    """No admissible preferences fit the answers. `answers` names a set that can't all hold."""

    exit_status = 3

    def __init__(self, message: str, answers: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.answers = tuple(answers)


class SolverError(PrgsrError):
    """A solver ended without an optimum."""

    exit_status = 4


class SolverNotFoundError(SolverError):
    """The solver is not installed."""


class SolverLimitError(SolverError):
    """The solver hit the `limit` named: of its licence, its time, its iterations or the like."""

    def __init__(self, message: str, licence: bool = False, *, limit: str = "") -> None:
        super().__init__(message)
        self.limit = "licence" if licence else limit


class InfeasibleError(SolverError):
    """The solver found that a model has no solution."""


class UnboundedError(SolverError):
    """The solver found that a model's objective has no bound."""


class PrgsrWarning(UserWarning):
    """The result holds, with a caveat that changes how to read it."""


class Remarks(NamedTuple):
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@contextmanager
def remarks_kept(source: Any) -> Iterator[None]:
    """Give any error the `warnings` and `notes` that `source` has by then."""
    try:
        yield
    except PrgsrError as error:
        error.warnings = tuple(dict.fromkeys((*error.warnings, *source.warnings)))
        error.notes = tuple(dict.fromkeys((*error.notes, *source.notes)))
        raise


def expect(given: object, kind: type, hint: str) -> None:
    """Refuse an argument of another type, and say where to get the right one."""
    if not isinstance(given, kind):
        raise InputError(f"Expected a {kind.__name__}, not {type(given).__name__}. {hint}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(word.casefold(), known, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {listing(known, 30)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first `most` items, with a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
