"""The `Problem`: a loss, what is known of the preferences, and the measure to compute."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ..errors import InputError, Remarks, remarks_kept
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import CashEquivalent, Measure, Shortfall
from ..reading.account import TableAccount, other_currencies
from ..reading.answers import KINDS, Answer
from ..reading.columns import columns_table, read_columns
from ..reading.prospect import (
    DRAWS,
    Prospect,
    is_continuous,
    prospect_table,
    sampled,
    tabulated,
    under_balls,
)
from ..reading.questionnaire import Questionnaire, answer_sources, read_questionnaire
from ..reading.scenarios import RowSettings
from ..tables.table import FileState, Table
from . import combinations, functions
from .holdings import DecisionSettings, check_decision
from .offers import Offers, check_alternatives, read_offers, with_tables_read
from .problem_file import read_problem_file
from .specification import Specification

PROSPECT_SETTINGS = {"prospect", "column", "kind", "scale", "samples", "seed", "floor", "cap"}
PROSPECT_SETTINGS |= RowSettings.model_fields.keys() | {"columns", "base", "budget", "current"}


class PersonKey:
    """Shared by problems that differ only in their loss, and so in no work on the answers."""


class Problem(Specification):
    """A loss and what is known of a decision maker's preferences. Validated and immutable.

    `prospect` is a DataFrame, Series, array, path, SciPy distribution or a sampler
    `f(rng, size)`. Each answer table is a DataFrame, a path or a list of them. `value`, `losses`
    and `gains` take a `Value` or `Weighting`, a dict of its settings, or a callable.
    The other settings are those of the problem file: see docs/formats.md.
    """

    def __init__(self, prospect: Any, **settings: Any) -> None:
        read = settings.pop("_read", None)
        super().__init__(prospect=prospect, **settings)
        # Tables are read once, here: a later change to a file or a DataFrame can't reach them.
        state = self.__dict__
        if self.prior and "conflicts" not in settings:
            state["conflicts"] = "noise"
        check_decision(self, self.column, self.kind)
        if self.columns and not is_continuous(prospect):
            state["prospect"] = columns_table(prospect, self)
        elif not is_continuous(prospect):
            state["prospect"] = prospect_table(prospect, self.column, self.kind, self)
        for setting in KINDS:
            state[setting] = answer_sources(state[setting], setting)
        for side in ("losses", "gains"):
            state[side] = functions.with_table_read(state[side], side)
        if read is not None:
            state["reading"] = read
        combinations.check(self)
        with remarks_kept(self._parsed):
            combinations.check_answers(self, self.answers)
        with remarks_kept(self.reading):
            _ = self.loss, self.slope_ratio
        check_alternatives(self)
        if self.alternatives:
            state["alternatives"] = with_tables_read(self)
            if self.reference and any(own.file is not None for own in self.alternatives.values()):
                self.offers.counted_from(self.reference)
            _ = self.offers

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a TOML problem file and the tables that it names."""
        source, settings = FileState.of(Path(path)), read_problem_file(path)
        try:
            problem = cls(**settings)
        except InputError as error:
            raise error.at(path) from None
        vars(problem)["source"] = source
        return problem

    @cached_property
    def source(self) -> FileState | None:
        """The problem file, unless settings have been changed since."""
        return None

    def replace(self, **changes: Any) -> Self:
        """A copy with other settings.

        A dict for `value`, `losses` or `gains` changes only the keys that it holds, and
        `radius` sets both balls.
        """
        settings = self.given()
        if "radius" in changes:
            radius = changes.pop("radius")
            both = self.replace(**changes)
            sides = ("losses",) if both.rank_dependent else ("losses", "gains")
            return both.replace(**{side: {"radius": radius} for side in sides})
        for key, change in changes.items():
            nested = key in ("value", "losses", "gains") and isinstance(change, Mapping)
            settings[key] = {**getattr(self, key).given(), **change} if nested else change
        if not changes.keys() & {*PROSPECT_SETTINGS, "currency"}:
            settings["_read"] = self.reading
        return type(self)(**settings)

    def with_answers(self, answers: Iterable[Answer], **changes: Any) -> Self:
        if self.group:
            raise InputError("Answers can be picked for one `person` at a time, not for a group.")
        answers = list(answers)
        tables = {key: [a for a in answers if a.kind == kind] for key, kind in KINDS.items()}
        return self.replace(**tables, person=None, **changes)

    def with_loss(self, losses: Array) -> Self:
        """The same person and measure, facing these losses in the scenarios of `columns`."""
        columns, _ = self.reading.columns, self.person_key
        assert columns is not None
        cells = {"loss": losses} | ({} if columns.weights is None else {"weight": columns.weights})
        series = tuple(pd.Series(values, copy=False) for values in cells.values())
        reading = Prospect(
            Lottery.of(losses, columns.weights),
            columns.notes,
            warnings=columns.warnings,
            account=columns.account,
        )
        gone = (PROSPECT_SETTINGS | DecisionSettings.model_fields.keys()) - {"prospect"}
        held = self.model_copy(
            update={"prospect": Table("prospect", tuple(cells), series, series[0].index)}
        )
        vars(held).update({key: type(self).model_fields[key].default for key in gone})
        vars(held).update(reading=reading, loss=reading.lottery)
        held.model_fields_set.difference_update(gone)
        return held if columns.weights is None else held.model_copy(update={"weight": "weight"})

    @cached_property
    def person_key(self) -> PersonKey:
        return PersonKey()

    @cached_property
    def reading(self) -> Prospect:
        factor = -self.scale if self.kind == "payoff" else self.scale
        if self.columns:
            columns = read_columns(self.prospect, self, factor)
            which = self.reference_name
            warning = f"The loss here is that of {which}. `optimise` chooses among the `columns`."
            lottery = columns.lottery(self.reference_holdings())
            warnings = (*columns.warnings, warning)
            return Prospect(
                lottery, columns.notes, warnings=warnings, columns=columns, account=columns.account
            )
        if isinstance(self.prospect, Table):
            used = [a.column for a in self.alternatives.values() if a.column and a.file is None]
            return tabulated(self.prospect, self.column, self.kind, self.scale, self, used)
        draws, seed = self.samples or DRAWS, self.seed or 0
        return sampled(self.prospect, factor, draws, seed, self.floor, self.cap)

    @cached_property
    def loss(self) -> Lottery:
        """The loss: its distinct outcomes in rising order, with their probabilities."""
        return under_balls(self.reading, self.balls)

    @cached_property
    def offers(self) -> Offers:
        """The loss under each alternative."""
        return read_offers(self, self.loss)

    @property
    def risk_measure(self) -> Measure:
        if self.measure == "cash-equivalent":
            return CashEquivalent(self.loss)
        return Shortfall.at(self.loss, self.acceptance_level, self.wealth)

    @cached_property
    def _parsed(self) -> Questionnaire:
        if not isinstance(self.person, tuple):
            return read_questionnaire({key: getattr(self, key) for key in KINDS}, self.person)
        own = [vars(member._parsed).values() for member in self.members.values()]  # noqa: SLF001
        return Questionnaire(*(sum(parts, ()) for parts in zip(*own, strict=True)))

    @cached_property
    def members(self) -> dict[str, Self]:
        """Each member's own problem, if `person` is a list."""
        tables = [
            t for key in KINDS for t in getattr(self, key) if not isinstance(t, Table) or len(t)
        ]
        if (
            self.group
            and tables
            and not any(isinstance(t, Table) and t.has("person") for t in tables)
        ):
            raise InputError("`person` is a group, but no table of answers has a column 'person'.")
        try:
            return {name: self.replace(person=name) for name in self.group}
        except InputError as error:
            if "there is no person" not in str(error):
                raise
            raise InputError(f"{error} To interview a member: prgsr ask --person NAME") from None

    @property
    def questions(self) -> tuple[Answer, ...]:
        """Every question of the tables, even those left blank."""
        return self._parsed.questions

    @cached_property
    def answers(self) -> tuple[Answer, ...]:
        """The answers, in loss terms."""
        return tuple(question for question in self.questions if not question.blank)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped, rescaled or assumed while reading the input."""
        tables = [side.table for side in (self.losses, self.gains) if side.table is not None]
        return self.reading.notes + self._parsed.notes + sum((t.notes for t in tables), ())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What in the input may have been misread. Every result repeats these as its own."""
        tables = [side.table for side in (self.losses, self.gains) if side.table is not None]
        own = (*self.reading.warnings, *self._parsed.warnings, *other_currencies(self.tables))
        return own + sum((t.warnings for t in tables), ())

    @property
    def remarks(self) -> Remarks:
        """What may explain an error: the warnings and notes of every table that was read."""
        warnings, notes = self.warnings, self.notes
        if columns := self.reading.columns:  # without the one on which holdings `solve` takes
            warnings = (*columns.warnings, *warnings[len(self.reading.warnings) :])
        if self.alternatives:
            warnings, notes = (*warnings, *self.offers.warnings), (*notes, *self.offers.notes)
        return Remarks(tuple(dict.fromkeys(warnings)), tuple(dict.fromkeys(notes)))

    @cached_property
    def tables(self) -> tuple[TableAccount, ...]:
        """How each table was read: its rows and columns, its sign, and the range of its amounts."""
        curves = (
            TableAccount.of(table, side, ("p", "w"), len(table), len(table))
            for side in ("losses", "gains")
            if (table := getattr(self, side).table) is not None
        )
        offered = self.offers.accounts if self.alternatives else ()
        return (*filter(None, [self.reading.account]), *offered, *self._parsed.accounts, *curves)

    @cached_property
    def slope_ratio(self) -> float:
        """The least ratio of v's slopes right and left of zero; 0 where there is no condition."""
        return combinations.slope_ratio(self)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __repr_args__(self) -> Any:
        counts = {key: sum(a.kind == kind for a in self.answers) for key, kind in KINDS.items()}
        rest = {k: v for k, v in self.given().items() if k not in KINDS and k != "prospect"}
        return {
            "outcomes": len(self.loss),
            **{k: n for k, n in counts.items() if n},
            **rest,
        }.items()
