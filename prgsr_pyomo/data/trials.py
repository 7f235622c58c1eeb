"""This module reshapes choices with one row for each trial to one row for each outcome.

Laboratory software logs a choice as one row, such as `gain, loss, sure, took`. The `Trials`
settings say how those columns make two lotteries, `a` and `b`, and an answer.
"""

import re
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..validation import Codes, Number, Settings
from ..words import listing
from . import units
from .answer_checks import doubt_pooled_people, doubt_timeouts
from .cells import EMPTY_WORDS, Mask, Positions, code_key, header_words
from .probabilities import ROUND_OFF, check_probabilities
from .selection import Doubt, Label, Labels, as_sequence, refuse
from .table import Origin, Table
from .unused_columns import unused

# A term gives an amount or a probability: as a header, or as a number that holds for every trial.
Term = str | Number
Terms = Annotated[tuple[Term, ...], BeforeValidator(as_sequence)]

# Headers that say which sign their amounts should have: "loss amount", "win".
LOSS_HEADER = re.compile(r"\bloss")
GAIN_HEADER = re.compile(r"\b(gain|win)")


class OptionColumns(Settings):
    """These settings make one option's lottery. A minus before an amount's header turns its sign.

    The last probability may be left out, and is then what the others leave of 1.
    """

    amounts: Annotated[Terms, Field(min_length=1)]
    probabilities: Terms = ()

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.amounts) - len(self.probabilities) not in (0, 1):
            raise InputError(
                f"{len(self.amounts)} `amounts` need as many `probabilities`, or one fewer, not "
                f"{len(self.probabilities)}."
            )
        return self


class Chosen(Settings):
    """These settings name the column that holds the answer, and its codes for each option."""

    column: Label
    a: Annotated[Labels, Field(min_length=1)]
    b: Annotated[Labels, Field(min_length=1)]

    @model_validator(mode="after")
    def _check_codes_differ(self) -> Self:
        if set(self.a) & set(self.b):
            raise InputError("`a` and `b` need different codes.")
        return self


class Trials(Settings):
    """These settings say where a table with one row for each choice keeps what."""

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
    def amount_terms(self) -> list[str]:
        """The amounts of both options that name a column, each once, with any minus."""
        return _column_terms(*self.a.amounts, *self.b.amounts)

    @property
    def probability_terms(self) -> list[str]:
        return _column_terms(*self.a.probabilities, *self.b.probabilities)

    @property
    def headers(self) -> list[str]:
        """All headers that the settings may mean. A minus may be part of one, or turn its sign."""
        others = _column_terms(self.chosen.column, self.person, self.question)
        terms = [*self.amount_terms, *self.probability_terms, *others]
        return list(dict.fromkeys([*terms, *map(_without_minus, terms)]))


class _Outcome(NamedTuple):
    """This is one outcome of an option, in each trial. Its amount is NaN where it isn't offered."""

    amounts: Array
    probabilities: Array


def one_row_for_each_outcome(table: Table, trials: Trials) -> Table:
    """Reshape the trials into an ordinary choices table, whose rows keep their trials' names."""
    person_column = trials.person or ("person" if table.has("person") else None)
    amount_columns = list(dict.fromkeys(_header(table, term) for term in trials.amount_terms))
    numbers = _read_numbers(table, amount_columns, trials.probability_terms)
    origin = _reshaped_origin(table, trials, person_column, amount_columns)
    notes = [*table.notes, *units.dashes(table, amount_columns)]

    is_idle, doubts = _find_idle_rows(table, trials, numbers)
    doubts += units.doubts(table, amount_columns)
    doubts += _doubt_signs(table, trials, numbers)

    kept = np.flatnonzero(~is_idle)
    if is_idle.any():
        notes.append(
            f"{table.name}: {is_idle.sum():,} rows with no lottery were skipped, from row "
            f"{table.rows[is_idle.argmax()]}."
        )
        table = table.take(kept)
        numbers = {name: column[kept] for name, column in numbers.items()}

    taken = _read_taken(table, trials)
    doubts += doubt_timeouts(table, trials.headers, taken != "")
    if numbers and not person_column:
        offered = list(numbers.values())
        doubts += doubt_pooled_people(table, trials.headers, offered, range(len(table)))
    refuse(table, doubts)

    labels = _read_labels(table, trials.question, person_column, kept)
    outcomes = _outcome_rows(table, trials, numbers, labels, taken)
    return Table(
        name=table.name,
        headers=tuple(outcomes.columns),
        columns=tuple(cells for _, cells in outcomes.items()),
        rows=table.rows.to_flat_index().rename(None)[outcomes.index],
        notes=tuple(notes),
        numbered=trials.question is None,
        as_is=table.as_is,
        source=table.source,
        origin=origin,
    )


def _column_terms(*terms: Term | None) -> list[str]:
    """The terms that name a column, each once."""
    return list(dict.fromkeys(term for term in terms if isinstance(term, str)))


def _without_minus(term: str) -> str:
    return term.strip().removeprefix("-").removeprefix("−").strip()


def _header(table: Table, term: str) -> str:
    """The column that a term names. A minus is part of the header, if the table has such a one."""
    if table.has(term):
        return term
    return _without_minus(term)


def _read_numbers(table: Table, amounts: list[str], probabilities: list[str]) -> dict[str, Array]:
    """These columns by header, with NaN for each gap."""
    names = list(dict.fromkeys(amounts + probabilities))
    columns = table.numbers(*names, optional=names, shares=probabilities)
    return dict(zip(names, columns, strict=True))


def _reshaped_origin(
    table: Table, trials: Trials, person_column: str | None, amount_columns: list[str]
) -> Origin:
    """What the reshaped table remembers of this one. Its unit is known once it is read."""
    original = table.original
    used = [*original.used, *trials.headers]
    if person_column:
        used.append(person_column)
    stated_units = [str(units.column_unit(table, name)) for name in amount_columns]
    return Origin(
        rows=original.rows,
        headers=original.headers,
        used=tuple(used),
        renamed={"chosen": trials.chosen.column, "person": person_column or "person"},
        reshaped=True,
        unit=next((unit for unit in stated_units if unit), ""),
    )


def _find_idle_rows(
    table: Table, trials: Trials, numbers: dict[str, Array]
) -> tuple[Mask, list[Doubt]]:
    """The rows of instructions and pauses, which laboratory software logs too; and any doubt.

    Such rows offer no lottery. If one has an answer, some other column should set it apart.
    """
    no_rows = np.zeros(len(table), dtype=bool)
    if not numbers:
        return no_rows, []
    gaps = _option_gaps(table, trials, numbers)
    lacks_an_option = np.logical_or.reduce(gaps)
    is_empty = np.logical_and.reduce(gaps)
    if not lacks_an_option.any():
        return no_rows, []
    if lacks_an_option.all():  # some setting names the wrong column, and an error will say so
        return is_empty & (_read_taken(table, trials) == ""), []

    is_apart = _are_set_apart(table, trials, lacks_an_option)
    is_idle = is_empty | is_apart

    chosen = trials.chosen
    codes = set(map(code_key, (*chosen.a, *chosen.b)))
    cells = table.labels(chosen.column, required=False)
    answered = [
        row for row in np.flatnonzero(is_empty & ~is_apart) if code_key(cells[row]) in codes
    ]
    if not answered:
        return is_idle, []
    rows = listing(table.rows[answered])
    cause = f"rows with an answer have no lottery: {rows}. If they are trials, fill in the amounts."
    return is_idle, [Doubt(chosen.column, cause)]


def _option_gaps(table: Table, trials: Trials, numbers: dict[str, Array]) -> Mask:
    """Whether each row lacks all amounts of each option that has columns: (options, rows).

    If no option takes its amounts from columns, the probabilities stand in as one option.
    """
    options = []
    for option in trials.options.values():
        columns = [numbers[_header(table, term)] for term in _column_terms(*option.amounts)]
        if columns:
            options.append(columns)
    if not options:
        options.append(list(numbers.values()))
    return np.array([np.isnan(columns).all(axis=0) for columns in options])


def _are_set_apart(table: Table, trials: Trials, lacks_an_option: Mask) -> Mask:
    """Which incomplete rows have a label that no trial has, in a column such as "screen type"."""
    is_trial = ~lacks_an_option
    max_labels = max(1, is_trial.sum() // 4)
    is_apart = np.zeros(len(table), dtype=bool)
    for column in unused(table, (*trials.headers, "person")):
        trial_groups = np.unique(column.groups[is_trial])
        if len(trial_groups) <= max_labels:
            is_apart |= lacks_an_option & ~np.isin(column.groups, trial_groups)
    return is_apart


def _doubt_signs(table: Table, trials: Trials, numbers: dict[str, Array]) -> Iterator[Doubt]:
    """Doubt a column of losses that comes out as gains, or the other way round.

    Files write losses with either sign.
    """
    for term in trials.amount_terms:
        header = _header(table, term)
        has_minus = header != term
        payoffs = numbers[header]
        if has_minus:
            payoffs = -payoffs
        if trials.kind == "loss":
            payoffs = -payoffs

        has_gains = (payoffs > 0).any()
        has_losses = (payoffs < 0).any()
        says_loss = LOSS_HEADER.search(header_words(header))
        says_gain = GAIN_HEADER.search(header_words(header))
        if says_loss and not says_gain and has_gains and not has_losses:
            read_as = "gain"
        elif says_gain and not says_loss and has_losses and not has_gains:
            read_as = "loss"
        else:
            continue

        opposite = header if has_minus else f"-{header}"
        yield Doubt(
            header,
            f"with kind = {trials.kind!r}, every amount of {term!r} is a {read_as}. If the sign is "
            f"wrong, write {opposite!r}.",
        )


def _read_taken(table: Table, trials: Trials) -> NDArray[np.str_]:
    """The option that was taken in each row: "a" or "b", or "" where there is no answer."""
    chosen = trials.chosen
    by_code = dict.fromkeys(chosen.a, "a") | dict.fromkeys(chosen.b, "b")
    by_key = dict.fromkeys([*EMPTY_WORDS, *map(code_key, trials.missing)], "")
    # Any spelling of a code counts, unless only the spelling tells the options apart, as f and F.
    if set(map(code_key, chosen.a)).isdisjoint(map(code_key, chosen.b)):
        by_key |= {code_key(code): option for code, option in by_code.items()}

    cells = table.labels(chosen.column, required=False)
    options = {cell: by_code.get(cell, by_key.get(code_key(cell))) for cell in dict.fromkeys(cells)}
    unknown = [cell for cell, option in options.items() if option is None]
    if unknown:
        table.fail(
            cells.index(unknown[0]),
            chosen.column,
            f"{unknown[0][:60]!r} is neither a code of a ({listing(chosen.a)}) nor one of b "
            f"({listing(chosen.b)}). If it means an option, list it there, as a = [1, 2]. If it "
            f"means no answer, add missing = [{listing(map(repr, unknown), 3)}] to this table's "
            "settings.",
        )
    return np.array([options[cell] for cell in cells], dtype="U1")


def _read_labels(
    table: Table, question_column: str | None, person_column: str | None, positions: Positions
) -> pd.DataFrame:
    """Each trial's question, and its person if there are any. One person's questions must differ.

    Without a column of questions, the trials are numbered from 1 by their original `positions`.
    """
    questions = table.labels(question_column) if question_column else positions + 1
    labels = pd.DataFrame({"question": questions})
    if person_column:
        labels["person"] = table.labels(person_column)
    if not question_column:
        return labels

    repeats = np.flatnonzero(labels.duplicated())
    if len(repeats):
        row = int(repeats[0])
        table.fail(
            row,
            question_column,
            f"an earlier row has the label {questions[row]!r} too. Leave out `question` "
            "to number the rows, or set `person` to the column that tells people apart.",
        )
    return labels


def _outcome_rows(
    table: Table,
    trials: Trials,
    numbers: dict[str, Array],
    labels: pd.DataFrame,
    taken: NDArray[np.str_],
) -> pd.DataFrame:
    """A row for each outcome that was offered, indexed by the position of its trial."""
    parts = []
    for name, option in trials.options.items():
        is_chosen = np.where(taken == "", np.nan, taken == name)
        for outcome in _read_outcomes(table, name, option, numbers):
            columns = {
                "option": name,
                trials.kind: outcome.amounts,
                "probability": outcome.probabilities,
                "chosen": is_chosen,
            }
            parts.append(labels.assign(**columns)[~np.isnan(outcome.amounts)])
    return pd.concat(parts).sort_index(kind="stable")


def _read_outcomes(
    table: Table, name: str, option: OptionColumns, numbers: dict[str, Array]
) -> list[_Outcome]:
    """The outcomes of the option with this name. An amount may be empty only at probability 0."""
    amounts = [_term_values(table, term, numbers) for term in option.amounts]
    probabilities = _read_probabilities(table, name, option, numbers, amounts)
    outcomes = [_Outcome(*pair) for pair in zip(amounts, probabilities, strict=True)]

    for term, outcome in zip(option.amounts, outcomes, strict=True):
        if isinstance(term, str):
            is_lacking = np.isnan(outcome.amounts) & (outcome.probabilities > 0)
            table.refuse_gaps(_header(table, term), is_lacking)

    has_no_outcome = np.isnan(amounts).all(axis=0)
    if has_no_outcome.any():
        column = _header(table, str(option.amounts[0]))
        table.fail(int(has_no_outcome.argmax()), column, f"option {name} has no outcome.")
    return outcomes


def _read_probabilities(
    table: Table, name: str, option: OptionColumns, numbers: dict[str, Array], amounts: list[Array]
) -> list[Array]:
    """The probabilities of the option's `amounts`. One may be empty if its amount is too."""
    probabilities = []
    for term, amount in zip(option.probabilities, amounts, strict=False):
        if isinstance(term, str):
            table.refuse_gaps(term, np.isnan(numbers[term]) & ~np.isnan(amount))
        elif not 0 <= term <= 1:
            raise InputError(f"{table.name}: option {name} has a probability of {term:g}.")
        values = np.nan_to_num(_term_values(table, term, numbers))
        probabilities.append(check_probabilities(table, values, str(term)))
    if len(probabilities) == len(amounts):
        return probabilities

    rest = 1 - sum(probabilities, np.zeros(len(table)))
    is_overfull = rest < -ROUND_OFF
    if is_overfull.any():
        row = int(is_overfull.argmax())
        cause = f"the probabilities of option {name} add up to {1 - rest[row]:g}."
        table.fail(row, str(option.probabilities[-1]), cause)
    return [*probabilities, np.where(rest < SUMMATION, 0.0, rest.round(15))]


def _term_values(table: Table, term: Term, numbers: dict[str, Array]) -> Array:
    """The term's value in each row."""
    if not isinstance(term, str):
        return np.full(len(table), term)
    if table.has(term):
        return numbers[term]
    return -numbers[_without_minus(term)]
