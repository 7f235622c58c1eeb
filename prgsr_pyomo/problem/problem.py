"""The `Problem`: a loss, what is known of the preferences, and the measure to compute."""

import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ..data import limits
from ..data.account import TableAccount, refuse_other_currencies
from ..data.answers import KINDS, Answer
from ..data.columns import columns_table, read_columns
from ..data.prospect import (
    DRAWS,
    Prospect,
    amount_column,
    is_continuous,
    prospect_table,
    sampled,
    tabulated,
    under_balls,
)
from ..data.questionnaire import Questionnaire, answer_sources, read_questionnaire
from ..data.scenarios import OwnRows, RowSettings
from ..data.table import FileState, Table
from ..errors import InputError, remarks_kept
from ..insurance import annual_loss
from ..insurance.annual_loss import SimulatedLoss
from ..insurance.claims import Years
from ..insurance.cover import Alternative
from ..insurance.offers import Offers
from ..insurance.quotes import Quotes, quotes_table, read_quotes
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import MEASURES, Measure
from ..remarks import Level, Remark, distinct, note, texts_of
from ..validation import FrozenDict
from . import functions, specification
from .holdings import DecisionSettings, check_decision
from .known import WEIGHTING_KEYS, Preferences, unpacked
from .offer_losses import check_alternatives, read_offers, with_tables_read
from .problem_file import read_problem_file
from .specification import AUTO, Specification

PROSPECT_SETTINGS = {"prospect", "column", "kind", "scale", "samples", "seed", "floor", "cap"}
PROSPECT_SETTINGS |= RowSettings.model_fields.keys() | {"columns", "base", "budget", "current"}
PROSPECT_SETTINGS |= {"risks", "rate", "once_in", "low", "high"}


class PersonKey:
    """Shared by problems that differ only in their loss, and so in no work on the answers."""


class Problem(Specification):
    """A loss, and what is known of the preferences of whoever bears it. Validated and immutable.

    The settings are those of the problem file, which docs/formats.md describes with examples.
    Tables are read once, here. Amounts are losses, so a gain is negative.

    Parameters
    ----------
    prospect : DataFrame, Series, array, path, SciPy distribution or callable
        The random loss. A table has a column `loss` or `payoff`, and perhaps `probability`.
        A callable is a sampler, `f(rng, size)`. Leave it out with `risks`.
    risks : dict, optional
        By name, the kinds of event that make a year's loss, as docs/claims.md describes:
        `{"fire": {"once_in": 50, "low": 5e5, "high": 3e6}}`.
    rate, once_in : str, optional
        In a table of events, the column of how many come in a year, or of the years between two.
    low, high : str, optional
        In such a table, the columns of the 5% and 95% points of each event's size.
    column : str, optional
        The header of the amounts, if it is neither `loss` nor `payoff`.
    kind : {"loss", "payoff"}, optional
        Whether a positive amount is bad or good. `column` and `columns` need it.
    scale : float, default 1
        Multiplies the prospect's amounts.
    currency : str, optional
        A sign or a name, such as "€", for questions, summaries and plots.
    weight : str, optional
        The column of counts or relative weights, in place of `probability`.
    period : str, optional
        The column, such as the year, by which rows are added up into scenarios.
    periods : int, optional
        The number of all periods, which `period` needs. Those without a row have no loss.
    missing : list, optional
        Codes for a missing value. Once it is set, even to `[]`, rows with such a code or an
        empty cell are left out instead of refused.
    leave_out : dict, optional
        By column, the label or labels of rows to leave out.
    as_is : list of str, optional
        Columns that are meant as they stand, and are not doubted.
    samples : int, default 100,000
        The number of draws from a distribution or a sampler, or of simulated years.
    seed : int, default 0
        The seed of those draws.
    floor, cap : float, optional
        Limits on the drawn loss.
    choices : DataFrame, path, dict or list of them, optional
        Choices between lotteries, with the columns `question`, `option`, `loss` or `payoff`,
        `probability` and `chosen`. A dict holds a `file` and says how to read it.
    prices : DataFrame, path, dict or list of them, optional
        The cash that just makes a lottery acceptable, with the columns `question`, `loss` or
        `payoff`, `probability`, `low` and `high`.
    cash_equivalents : DataFrame, path, dict or list of them, optional
        The sure loss that is as bad as a lottery, with the columns of `prices`.
    person : str or list of str, optional
        Whose answers to use, where a table holds several people's. A list is a group, in which
        every member's preferences count.
    prior : str, optional
        What the person is taken to be like until their answers say otherwise: "population",
        "firm", or a name that you added to prior.py. Under "auto" the answers weigh them all. That
        is the default, unless `conflicts`, a weighting, `rank_dependent`, `require` or known
        preferences are given. A prior allows for mistakes, and learns any weighting not given.
    conflicts : {"raise", "drop", "noise"}, optional
        Without a prior, what to do with answers that contradict each other: raise `ConflictError`,
        as the paper does, set the fewest aside, or allow for mistakes in choices.
    confidence : float, default 0.95
        The confidence of the range under "noise". In a group it is each member's.
    rounding : float, default 0
        Moves each `low` and `high` outward by this share of its lottery's range.
    drop_seconds : float, default 10
        The time that "drop" may search.
    value : Value, dict, callable or Preferences, optional
        What is known of the value function. By default it has the prior's shape, or else is
        S-shaped. `Preferences` bring their weightings with them.
    losses, gains : Weighting, dict or callable, optional
        The weighting of the chances of losses, and of gains. By default a prior learns it, and
        without one chances count as they are.
    rank_dependent : bool, default False
        Whether the weighting of gains follows from that of losses, as `1 - w(1 - p)`.
    candidates : list of Preferences, optional
        A few known preferences, in place of `value`, `losses` and `gains`. Those that fit the
        answers count.
    measure : {"shortfall", "cash-equivalent"}, default "shortfall"
        The figure to find: the least cash that makes the loss acceptable, or the sure loss that
        is as bad.
    acceptance_level : float, default 0
        The largest value that is acceptable. It needs a known value function, or its `ends`.
    wealth : float, default 0
        An insurer's wealth. The risk is then the premium that leaves it no worse off.
    require : {"convex", "coherent"}, optional
        Count only preferences whose risk measure is of this kind.
    alternatives : dict, optional
        By name, what `compare` chooses among. `{}` is the prospect as it is. A cover has a
        `premium` and pays `share * min(max(loss - deductible, 0), limit)`, with `per` "row" or
        "period" if `period` is set. A `column`, a `file`, or anything that a prospect may be,
        holds the whole loss under that alternative. Amounts are after `scale`. docs/claims.md
        has annual terms, reinstatements and towers.
    quotes : DataFrame, path or dict, optional
        More alternatives, one a row, with `name` and a cover's terms as headers.
    reference : str, optional
        The alternative from which `compare` counts every amount. By default, from 0.
    capacity : dict, optional
        The most that can be borne, as `{"amount": 1e6, "once_in": 200}`. `compare` sets aside the
        alternatives that leave more at that chance, premium included.
    columns : list of str, optional
        The headers of what `optimise` may hold. Each column is the amount for one unit.
    base : str, optional
        The header of what is held whatever is decided.
    budget : float or False, default 1
        What the holdings add up to. False sets no budget. With a `base` it must be stated.
    bounds : pair or dict of pairs, optional
        The least and the most of every holding, or by column. An end may be infinite. By default
        from 0 to the budget, or without one to 1.
    max_mean_loss : float, optional
        The largest mean loss allowed, after `scale`. For a mean return of 5 or more, give -5.
    current : dict or Series, optional
        What is held today, by column. Trades and the gain are counted from it.
    cost : float or dict, default 0
        The cost of each unit bought or sold, in the columns' own units; or by column.
    max_turnover : float, optional
        The limit on the sum of `abs(holding - current)`.
    max_holdings : int, optional
        The most columns that may be held, long or short.
    groups : dict, optional
        Limits on sums of holdings, as `{"energy": {"columns": ["oil", "gas"], "bounds": (0, 1)}}`.
    title : str, optional
        The heading of the interview and the report.
    introduction : str, optional
        Plain text, shown before the interview's first question.

    Attributes
    ----------
    loss : Lottery
        The distinct outcomes, as `losses` in rising order and their `probabilities`.
    answers : tuple
        The answers, in loss terms.
    members : dict
        For a group, each member's own problem.
    tables : tuple
        How each table was read.
    notes, warnings : tuple of str
        What was skipped or rescaled in reading, and what the loss leaves unknown.

    Raises
    ------
    InputError
        If a table or a setting is wrong, or two settings don't go together.

    Examples
    --------
    This person wants cash of 30 to 40 behind an even chance of losing 50.

    >>> import prgsr_pyomo as pr
    >>> price = {"question": [1, 1], "loss": [0, 50], "probability": [0.5, 0.5]}
    >>> price |= {"low": [30, 30], "high": [40, 40]}
    >>> exact = {"value": {"shape": "two-slope"}, "conflicts": "raise"}
    >>> problem = pr.Problem([0, 100], prices=price, **exact)
    >>> problem.loss.mean, len(problem.answers)
    (50.0, 1)
    >>> round(pr.solve(problem).risk)
    80
    """

    _public_methods = ("from_file", "replace")

    def __init__(self, prospect: Any = None, **settings: Any) -> None:
        read, offered = settings.pop("_read", None), settings.pop("_offers", None)
        source = {} if prospect is None else {"prospect": prospect}
        if settings.get("prior", AUTO) is None:
            del settings["prior"]
        super().__init__(**source, **unpacked(settings))
        # Tables are read once, here: a later change to a file or a DataFrame can't reach them.
        state = self.__dict__
        if not self.states_a_model:
            state["prior"] = AUTO
        if self.prior and "conflicts" not in settings:
            state["conflicts"] = "noise"
        check_decision(self, self.column, self.kind)
        specification.check_loss(self)
        if self.risks:
            state["risks"] = {name: risk.with_table_read(name) for name, risk in self.risks.items()}
        elif self.columns:
            state["prospect"] = columns_table(prospect, self)
        elif not is_continuous(prospect):
            more = (self.rate, self.once_in, self.high)
            column = self.low or self.column
            state["prospect"] = prospect_table(prospect, column, self.kind, self, more)
        if self.quotes is not None:
            state["quotes"] = quotes_table(self.quotes)
            state["alternatives"] = self._with_quotes()
        for setting in KINDS:
            state[setting] = answer_sources(state[setting], setting)
        for side in ("losses", "gains"):
            state[side] = functions.with_table_read(state[side], side)
        if read is not None:
            state["reading"] = read
        specification.check(self)
        with remarks_kept(list(map(note, self._parsed.notes))):
            specification.check_answers(self, self.answers)
        with remarks_kept(self.reading.remarks):
            _ = self.loss, self.slope_ratio
        check_alternatives(self)
        if self.alternatives:
            state["alternatives"] = with_tables_read(self)
            if offered is not None:
                state["offers"] = offered
            if self.reference and any(
                offer.file is not None for offer in self.alternatives.values()
            ):
                self.offers.counted_from(self.reference)
            _ = self.offers
        refuse_other_currencies(self.tables)
        state.update({key: FrozenDict(x) for key, x in state.items() if type(x) is dict})

    @cached_property
    def _quoted(self) -> Quotes | None:
        return None if self.quotes is None else read_quotes(self.quotes, self.currency)

    def _with_quotes(self) -> dict[str, Alternative]:
        assert self._quoted
        quoted = self._quoted.alternatives
        for name in (name for name in quoted if name in self.alternatives):
            raise InputError(f"{name!r} is among both the `alternatives` and the `quotes`.")
        count = len(self.alternatives) + len(quoted)
        limits.refuse_above(count, limits.ALTERNATIVES, "offers", "alternatives and quotes")
        return self.alternatives | quoted

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a TOML problem file and the tables that it names.

        Parameters
        ----------
        path : str or path
            The problem file. Paths in it are relative to its folder.

        Returns
        -------
        Problem

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> problem = pr.Problem.from_file(pr.copy_example("demo"))
        >>> len(problem.loss), len(problem.answers)
        (10, 10)
        """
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

        Parameters
        ----------
        **changes
            Any settings of `Problem`. A dict for `value`, `losses` or `gains` changes only the
            keys that it holds, and `radius` sets that of both weightings. New
            `alternatives` replace those from `quotes` too, and a `prior` replaces `conflicts`.

        Returns
        -------
        Problem

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> problem = pr.Problem([0, 100], losses={"family": "prelec", "gamma": 0.7})
        >>> problem.replace(radius=0.1).losses
        Weighting(family='prelec', gamma=0.7, radius=0.1)
        """
        settings = self.given()
        if "radius" in changes:
            radius = changes.pop("radius")
            both = self.replace(**changes)
            sides = ("losses",) if both.rank_dependent else ("losses", "gains")
            return both.replace(**{side: {"radius": radius} for side in sides})
        if self._quoted and "alternatives" in changes:
            del settings["quotes"]
        elif self._quoted and "alternatives" in settings:
            quoted = self._quoted.alternatives
            settings["alternatives"] = {
                n: a for n, a in self.alternatives.items() if n not in quoted
            }
        if changes.get("prior"):
            settings.pop("conflicts", None)
        if isinstance(changes.get("value"), Preferences):
            settings = {key: x for key, x in settings.items() if key not in WEIGHTING_KEYS}
        for key, change in changes.items():
            nested = key in ("value", "losses", "gains") and isinstance(change, Mapping)
            settings[key] = {**getattr(self, key).given(), **change} if nested else change
        offer_keys = () if self.is_simulated else ("alternatives", "quotes")
        if not changes.keys() & {*PROSPECT_SETTINGS, "currency", *offer_keys}:
            settings["_read"] = self.reading
        if self.alternatives and changes.keys() <= {*KINDS, "person"}:
            settings["_offers"] = self.offers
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
            columns.remarks,
            account=columns.account,
        )
        gone = (PROSPECT_SETTINGS | DecisionSettings.model_fields.keys()) - {"prospect"}
        held = self.model_copy(
            update={"prospect": Table("prospect", tuple(cells), series, series[0].index)}
        )
        fields = type(self).model_fields
        vars(held).update({key: fields[key].get_default(call_default_factory=True) for key in gone})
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
            whose = f"The loss here is that of {which}. `optimise` chooses among the `columns`."
            return Prospect(
                columns.lottery(self.reference_holdings()),
                (*columns.remarks, note(whose)),
                columns=columns,
                account=columns.account,
            )
        if self.risks:
            return annual_loss.of_risks(self.risks, self.stated_unit, self.samples, self.seed or 0)
        if self.is_simulated:
            return self._of_events()
        if isinstance(self.prospect, Table):
            used = [a.column for a in self.alternatives.values() if a.column and a.file is None]
            priced = any(offer.tower and offer.price for offer in self.alternatives.values())
            return tabulated(self.prospect, self.column, self.kind, self.scale, self, used, priced)
        draws, seed = self.samples or DRAWS, self.seed or 0
        return sampled(self.prospect, factor, draws, seed, self.floor, self.cap)

    def _of_events(self) -> Prospect:
        rows = OwnRows(
            unit=self.stated_unit,
            each_row="rate" if self.once_in is None else "return period",
            weight=self.rate if self.once_in is None else self.once_in,
            **{key: getattr(self, key) for key in ("missing", "leave_out", "as_is")},
        )
        columns = tuple(name for name in (self.low, self.high) if name is not None)
        columns = columns or amount_column(self.prospect, self.column, "loss", rows)[:1]
        return annual_loss.of_events(self.prospect, columns, rows, self.samples, self.seed or 0)

    @property
    def years(self) -> Years | None:
        """The simulated years, if the loss is built from events."""
        return self.reading.years if isinstance(self.reading, SimulatedLoss) else None

    @cached_property
    def loss(self) -> Lottery:
        """The loss: its distinct outcomes in rising order, with their probabilities."""
        return under_balls(self.reading, self.balls)

    @cached_property
    def offers(self) -> Offers:
        """The loss under each alternative."""
        return read_offers(self, self.loss, self.reading)

    @property
    def risk_measure(self) -> Measure:
        return MEASURES[self.measure].at(self.loss, self.acceptance_level, self.wealth)

    @cached_property
    def _parsed(self) -> Questionnaire:
        if not isinstance(self.person, tuple):
            return read_questionnaire({key: getattr(self, key) for key in KINDS}, self.person)
        parsed = [vars(member._parsed).values() for member in self.members.values()]  # noqa: SLF001
        return Questionnaire(*(sum(parts, ()) for parts in zip(*parsed, strict=True)))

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
        return {name: self.replace(person=name) for name in self.group}

    @property
    def questions(self) -> tuple[Answer, ...]:
        """Every question of the tables, even those left blank."""
        return self._parsed.questions

    @cached_property
    def answers(self) -> tuple[Answer, ...]:
        """The answers, in loss terms."""
        return tuple(question for question in self.questions if not question.blank)

    @property
    def remarks(self) -> tuple[Remark, ...]:
        """Those on the loss, the answers and the other tables. Every result repeats them."""
        return distinct((*self.reading.remarks, *self._remarks_on_other_tables))

    @property
    def input_remarks(self) -> tuple[Remark, ...]:
        """What may explain an error: the remarks on every table that was read."""
        # Those of the columns say nothing of which holdings `solve` takes.
        loss = self.reading.columns or self.reading
        remarks = [*loss.remarks, *self._remarks_on_other_tables]
        if self.alternatives:
            remarks += self.offers.remarks
        return distinct(remarks)

    @property
    def _remarks_on_other_tables(self) -> list[Remark]:
        texts = list(self._parsed.notes)
        if self._quoted:
            texts += self._quoted.notes
        for side in (self.losses, self.gains):
            if side.table is not None:
                texts += side.table.notes
        return list(map(note, texts))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped, rescaled or assumed while reading the input."""
        return texts_of(self.remarks, Level.NOTE)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the loss leaves unknown, as few claims do. Every result repeats these."""
        return texts_of(self.remarks, Level.WARNING)

    @cached_property
    def tables(self) -> tuple[TableAccount, ...]:
        """How each table was read: its rows and columns, its sign, and the range of its amounts."""
        curves = (
            TableAccount.of(table, side, ("p", "w"), len(table), len(table))
            for side in ("losses", "gains")
            if (table := getattr(self, side).table) is not None
        )
        offered = self.offers.accounts if self.alternatives else ()
        loss = (*filter(None, [self.reading.account]), *self.reading.accounts)
        quoted = [self._quoted.account] if self._quoted else []
        return (*loss, *quoted, *offered, *self._parsed.accounts, *curves)

    @property
    def has_coded_choices(self) -> bool:
        """Whether a table tells the option taken by a code, which the interview never does."""
        origins = (table.origin for table in self.choices if isinstance(table, Table))
        return any(origin and origin.reshaped for origin in origins)

    @cached_property
    def slope_ratio(self) -> float:
        """The least ratio of v's slopes right and left of zero; 0 where there is no condition."""
        return specification.slope_ratio(self)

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
