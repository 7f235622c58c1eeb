"""Warnings and notes, as every part of the package makes and keeps them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum

from .words import listing


class Level(Enum):
    """A warning changes how to read a result. A note only explains it."""

    WARNING = "Warning"
    NOTE = "Note"


class Audience(Enum):
    """Who can follow a remark's advice. Advice that names a setting is for the analyst."""

    ANALYST = "analyst"
    CLIENT = "client"


@dataclass(frozen=True)
class Remark:
    """Something that the reader of a result should know.

    The `cause` says what is the matter, and anyone may be shown it. The `advice` says what follows
    and what to do. In a group, `members` names those whom it is about, unless that is all of them.
    """

    level: Level
    cause: str
    advice: str = ""
    audience: Audience = Audience.ANALYST
    members: tuple[str, ...] = ()

    def __str__(self) -> str:
        text = f"{self.cause} {self.advice}".rstrip()
        if self.members:
            return f"For {listing(self.members)}: {text}"
        return text

    def labelled(self) -> str:
        """With its level in front."""
        return f"{self.level.value}: {self}"

    def for_the_client(self) -> str:
        """Without advice that only an analyst can follow."""
        advice = self.advice if self.audience is Audience.CLIENT else ""
        return str(replace(self, advice=advice)).replace("`", "")

    def at(self, place: str) -> "Remark":
        """The same, with the name of a risk, an offer or a file in front."""
        return replace(self, cause=f"{place}: {self.cause}")


def warning(cause: str, advice: str = "", audience: Audience = Audience.ANALYST) -> Remark:
    return Remark(Level.WARNING, cause, advice, audience)


def note(cause: str, advice: str = "", audience: Audience = Audience.ANALYST) -> Remark:
    return Remark(Level.NOTE, cause, advice, audience)


def distinct(remarks: Iterable[Remark]) -> tuple[Remark, ...]:
    """Each remark once. The warnings come first, and otherwise the order stays."""
    once = dict.fromkeys(remarks)
    return tuple(sorted(once, key=lambda remark: remark.level is Level.NOTE))


def of_level(remarks: Iterable[Remark], level: Level) -> list[Remark]:
    return [remark for remark in remarks if remark.level is level]


def texts_of(remarks: Iterable[Remark], level: Level) -> tuple[str, ...]:
    return tuple(map(str, of_level(remarks, level)))


def of_members(by_member: Mapping[str, Iterable[Remark]]) -> tuple[Remark, ...]:
    """A group's remarks: each once, with the members whom it is about."""
    names_by_remark: dict[Remark, list[str]] = {}
    for name, remarks in by_member.items():
        for remark in distinct(remarks):
            names_by_remark.setdefault(remark, []).append(name)
    merged = []
    for remark, names in names_by_remark.items():
        if len(names) < len(by_member):
            remark = replace(remark, members=tuple(names))
        merged.append(remark)
    return distinct(merged)


class HasRemarks:
    """Gives users the `remarks` of a result or an error as plain text."""

    remarks: tuple[Remark, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What changes how to read it."""
        return texts_of(self.remarks, Level.WARNING)

    @property
    def notes(self) -> tuple[str, ...]:
        """What explains it."""
        return texts_of(self.remarks, Level.NOTE)
