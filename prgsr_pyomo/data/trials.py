"""Choices with one row for each trial, reshaped to one row for each outcome."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..validation import Codes, Number, Settings
from ..words import listing
from . import units
from .answer_checks import pooled, timed_out
from .cells import EMPTY_WORDS, Mask
from .probabilities import ROUND_OFF, possible
from .selection import Doubt, Label, Labels, code_key, refuse, words
from .table import Origin, Table
from .unused_columns import unused

Operand = str | Number
Operands = Annotated[
    tuple[Operand, ...], BeforeValidator(lambda given: given if np.ndim(given) else [given])
]


class OptionColumns(Settings):
    """A lottery. Each term is a header or a number; a minus turns the sign of an amount."""

    amounts: Annotated[Operands, Field(min_length=1)]
    probabilities: Operands = ()

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if len(self.amounts) - len(self.probabilities) not in (0, 1):
            raise InputError(
                f"{len(self.amounts)} `amounts` need as many `probabilities`, or one fewer, not "
                f"{len(self.probabilities)}."
            )
        return self


class Chosen(Settings):
    """The column that holds the answer, and its code or codes for each option."""

    column: Label
    a: Annotated[Labels, Field(min_length=1)]
    b: Annotated[Labels, Field(min_length=1)]

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if set(self.a) & set(self.b):
            raise InputError("`a` and `b` need different codes.")
        return self


class Trials(Settings):
    """Where a table with one row for each choice keeps what."""

    kind: Literal["loss", "payoff"]
    a: OptionColumns
    b: OptionColumns
    chosen: Chosen
    person: Label | None = None
    question: Label | None = None
    missing: Codes = ()

    @property
    def options(self) -> dict[str, OptionColumns]:
        return {"a": self.a, "b": self.b}

    @property
    def headers(self) -> list[str]:
        terms = [t for o in self.options.values() for t in (*o.amounts, *o.probabilities)]
        names = [*terms, self.chosen.column, self.person, self.question]
        return [n for name in names if isinstance(name, str) for n in {name, _unsigned(name)}]


def one_row_for_each_outcome(table: Table, trials: Trials) -> Table:
    """A choices table whose rows keep the names of their trials' rows."""
    person = trials.person or ("person" if table.has("person") else None)
    origin = table.origin or Origin(len(table), table.headers)
    numbers = _numbers(table, trials)
    named = [_header(table, t) for o in trials.options.values() for t in _named(o.amounts)]
    amounts = list(dict.fromkeys(named))
    notes = [*table.notes, *units.dashes(table, amounts)]
    unit = next(filter(None, (str(units.unit_of(table, name)) for name in amounts)), "")
    idle, doubts = _idle_rows(table, trials, numbers)
    doubts += [*units.doubts(table, amounts), *_signs(table, trials, numbers)]
    kept = np.flatnonzero(~idle)
    if idle.any():
        notes.append(
            f"{table.name}: {idle.sum():,} rows with no lottery were skipped, from row "
            f"{table.rows[idle.argmax()]}."
        )
        table, numbers = table.take(kept), {name: column[kept] for name, column in numbers.items()}
    taken = _taken(table, trials)
    doubts += timed_out(table, trials.headers, taken != "")
    if numbers and not person:
        doubts += pooled(table, trials.headers, list(numbers.values()), range(len(table)))
    refuse(table, doubts)
    labels = {"question": table.labels(trials.question) if trials.question else kept + 1}
    if person:
        labels["person"] = table.labels(person)
    if trials.question:
        _refuse_repeats(table, trials.question, pd.DataFrame(labels))
    parts = [
        pd.DataFrame(
            {
                **labels,
                "option": name,
                trials.kind: amounts,
                "probability": chances,
                "chosen": np.where(taken == "", np.nan, taken == name),
            }
        )[~np.isnan(amounts)]
        for name, option in trials.options.items()
        for amounts, chances in _outcomes(table, name, option, numbers)
    ]
    rows = pd.concat(parts).sort_index(kind="stable")
    used = (*origin.used, *trials.headers, *filter(None, [person]))
    renamed = {"chosen": trials.chosen.column, "person": person or "person"}
    return Table(
        table.name,
        tuple(rows.columns),
        tuple(cells for _, cells in rows.items()),
        table.rows.to_flat_index().rename(None)[rows.index],
        notes=tuple(notes),
        numbered=trials.question is None,
        as_is=table.as_is,
        source=table.source,
        origin=Origin(origin.rows, origin.headers, used, renamed, True, unit),
    )


def _idle_rows(table: Table, trials: Trials, numbers: dict[str, Array]) -> tuple[Mask, list[Doubt]]:
    """The rows of instructions and pauses, which laboratory software logs too; and any doubt.

    They offer no lottery. If one has an answer, some other column should set it apart.
    """
    options = trials.options.values()
    terms = [[_header(table, term) for term in _named(option.amounts)] for option in options]
    terms = [term for term in terms if term] or ([list(numbers)] if numbers else [])
    if not terms:
        return np.zeros(len(table), dtype=bool), []
    gaps = np.array([np.isnan([numbers[name] for name in term]).all(axis=0) for term in terms])
    lacking, empty = gaps.any(axis=0), gaps.all(axis=0)
    if not lacking.any():
        return np.zeros(len(table), dtype=bool), []
    if lacking.all():  # some setting names the wrong column, and an error will say so
        return empty & (_taken(table, trials) == ""), []
    apart = np.zeros(len(table), dtype=bool)
    for other in unused(table, (*trials.headers, "person")):
        usual = np.unique(other.groups[~lacking])
        if len(usual) <= max(1, (~lacking).sum() // 4):
            apart |= lacking & ~np.isin(other.groups, usual)
    column, codes = trials.chosen.column, set(map(code_key, (*trials.chosen.a, *trials.chosen.b)))
    cells = table.labels(column, required=False)
    doubted = [row for row in np.flatnonzero(empty & ~apart) if code_key(cells[row]) in codes]
    rows = listing(table.rows[doubted])
    cause = f"rows with an answer have no lottery: {rows}. If they are trials, fill in the amounts."
    return empty | apart, [Doubt(column, cause)] if doubted else []


def _unsigned(term: str) -> str:
    return term.strip().removeprefix("-").removeprefix("−").strip()


def _header(table: Table, term: str) -> str:
    return term if table.has(term) else _unsigned(term)


def _named(terms: tuple[Operand, ...]) -> list[str]:
    return [term for term in terms if isinstance(term, str)]


def _numbers(table: Table, trials: Trials) -> dict[str, Array]:
    options = trials.options.values()
    shares = [term for option in options for term in _named(option.probabilities)]
    amounts = [_header(table, term) for option in options for term in _named(option.amounts)]
    names = list(dict.fromkeys(amounts + shares))
    return dict(zip(names, table.numbers(*names, optional=names, shares=shares), strict=True))


def _outcomes(
    table: Table, name: str, option: OptionColumns, numbers: dict[str, Array]
) -> Iterator[tuple[Array, Array]]:
    """Each outcome's amounts and chances. An amount is NaN where the outcome is not offered."""

    def values(term: Operand) -> Array:
        if not isinstance(term, str):
            return np.full(len(table), term)
        return numbers[term] if table.has(term) else -numbers[_header(table, term)]

    amounts, chances = list(map(values, option.amounts)), []
    for term, amount in zip(option.probabilities, amounts, strict=False):
        if isinstance(term, str):
            table.refuse_gaps(term, np.isnan(numbers[term]) & ~np.isnan(amount))
        elif not 0 <= term <= 1:
            raise InputError(f"{table.name}: option {name} has a probability of {term:g}.")
        chances.append(possible(table, np.nan_to_num(values(term)), str(term)))
    if len(chances) < len(amounts):
        rest = 1 - sum(chances, np.zeros(len(table)))
        for row in np.flatnonzero(rest < -ROUND_OFF)[:1].tolist():
            cause = f"the probabilities of option {name} add up to {1 - rest[row]:g}."
            table.fail(row, str(option.probabilities[-1]), cause)
        chances.append(np.where(rest < SUMMATION, 0.0, rest.round(15)))
    for term, amount, chance in zip(option.amounts, amounts, chances, strict=True):
        if isinstance(term, str):
            table.refuse_gaps(_header(table, term), np.isnan(amount) & (chance > 0))
    for row in np.flatnonzero(np.isnan(amounts).all(axis=0))[:1].tolist():
        table.fail(row, _header(table, str(option.amounts[0])), f"option {name} has no outcome.")
    return zip(amounts, chances, strict=True)


def _taken(table: Table, trials: Trials) -> np.ndarray:
    """'a' or 'b' for each row, or '' where there is no answer."""
    chosen = trials.chosen
    exact = dict.fromkeys(chosen.a, "a") | dict.fromkeys(chosen.b, "b")
    loose = dict.fromkeys([*EMPTY_WORDS, *map(code_key, trials.missing)], "")
    if not set(map(code_key, chosen.a)) & set(map(code_key, chosen.b)):
        loose |= {code_key(code): option for code, option in exact.items()}
    cells = table.labels(chosen.column, required=False)
    options = {cell: exact.get(cell, loose.get(code_key(cell))) for cell in dict.fromkeys(cells)}
    if unknown := [cell for cell, option in options.items() if option is None]:
        table.fail(
            cells.index(unknown[0]),
            chosen.column,
            f"{unknown[0][:60]!r} is neither a code of a ({listing(chosen.a)}) nor one of b "
            f"({listing(chosen.b)}). If it means an option, list it there, as a = [1, 2]. If it "
            f"means no answer, add missing = [{listing(map(repr, unknown), 3)}] to this table's "
            "settings.",
        )
    return np.array([options[cell] for cell in cells], dtype="U1")


def _refuse_repeats(table: Table, column: str, labels: pd.DataFrame) -> None:
    for row in np.flatnonzero(labels.duplicated())[:1].tolist():
        table.fail(
            row,
            column,
            f"an earlier row has the label {labels['question'][row]!r} too. Leave out `question` "
            "to number the rows, or set `person` to the column that tells people apart.",
        )


def _signs(table: Table, trials: Trials, numbers: dict[str, Array]) -> Iterator[Doubt]:
    """Files write losses with either sign. A column of losses must not come out as gains."""
    terms = (term for option in trials.options.values() for term in _named(option.amounts))
    for term in dict.fromkeys(terms):
        header = _header(table, term)
        said = words(header)
        losses, gains = (bool(re.search(w, said)) for w in (r"\bloss", r"\b(gain|win)"))
        turned = (header != term) != (trials.kind == "loss")
        payoffs = -numbers[header] if turned else numbers[header]
        wrong = payoffs if losses else -payoffs
        if losses != gains and (wrong > 0).any() and not (wrong < 0).any():
            other = header if header != term else f"-{header}"
            yield Doubt(
                header,
                f"with kind = {trials.kind!r}, every amount of {term!r} is a "
                f"{'gain' if losses else 'loss'}. If the sign is wrong, write {other!r}.",
            )
