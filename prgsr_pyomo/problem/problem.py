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
from ..data.scenarios import TableRowSettings
from ..data.table import FileState, Table
from ..errors import InputError, attach_remarks_to_errors
from ..insurance.annual_loss import SimulatedLoss, simulate_event_table, simulate_risks
from ..insurance.claims import Years
from ..insurance.offers import Offers
from ..insurance.quotes import Quotes, quotes_table, read_quotes
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import MEASURES, Measure
from ..preferences.weighting import Ball
from ..remarks import Level, Remark, distinct, note, texts_of
from ..validation import FrozenDict
from . import checks, functions, offer_losses
from .holdings import DECISION_KEYS, DecisionSettings, check_decision
from .known import WEIGHTING_KEYS, Preferences, unpack_preferences
from .problem_file import read_problem_file
from .ranges import SIDES, Ranges, under_a_prior
from .specification import (
    AUTO,
    AnswerSettings,
    InterviewSettings,
    LossSettings,
    MeasureSettings,
    OfferSettings,
    PreferenceSettings,
)

# A change to any of these means that the loss is read anew. With `columns`, the loss is that of
# the `current` holdings, or of equal parts of the `budget`.
LOSS_KEYS = {*LossSettings.model_fields, "budget", "current"}
# `with_loss` puts these back to their defaults, since they describe the table that it replaces.
RESET_WITH_LOSS = {*LossSettings.model_fields, *DECISION_KEYS} - {"prospect", "currency"}


class PreferencesKey:
    """A token that problems share if they differ only in their loss.

    Work on the answers is cached under it, and so is done once for all of those problems.
    """


# Pydantic lists the fields of the last base first.
class Problem(
    InterviewSettings,
    MeasureSettings,
    OfferSettings,
    PreferenceSettings,
    AnswerSettings,
    LossSettings,
    DecisionSettings,
):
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
        # The package's own callers pass what they have read already under these two keywords.
        reading = settings.pop("_read", None)
        offers = settings.pop("_offers", None)

        super().__init__(**_as_fields(prospect, settings))
        self._default_the_prior()
        check_decision(self, self.column, self.kind)
        self._check_kind_of_loss()
        self._load_tables()
        checks.check_preferences(self)
        self._read_answers()
        self._read_loss(reading)
        self._read_offers(offers)
        refuse_other_currencies(self.tables)
        self._freeze_dicts()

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
        source = FileState.of(Path(path))
        settings = read_problem_file(path)
        try:
            problem = cls(**settings)
        except InputError as error:
            raise error.at(path) from None
        problem._store(source=source)
        return problem

    # The steps of `__init__`.

    def _store(self, **values: object) -> None:
        """Set fields or cached properties of a problem that is still being made.

        A field that is set here does not count as `given`.
        """
        self.__dict__.update(values)

    def _default_the_prior(self) -> None:
        if not self.states_a_model:
            self._store(prior=AUTO)
        if self.prior and "conflicts" not in self.model_fields_set:
            self._store(conflicts="noise")

    def _load_tables(self) -> None:
        """Take the tables into memory, where no later change to a file or a DataFrame reaches."""
        if self.risks:
            risks = {name: risk.with_table_read(name) for name, risk in self.risks.items()}
            self._store(risks=risks)
        elif self.columns:
            self._store(prospect=columns_table(self.prospect, self))
        elif not is_continuous(self.prospect):
            column = self.low or self.column
            others = (self.rate, self.once_in, self.high)
            self._store(prospect=prospect_table(self.prospect, column, self.kind, self, others))

        if self.quotes is not None:
            self._load_quotes()
        for key in KINDS:
            self._store(**{key: answer_sources(getattr(self, key), key)})
        self._store(losses=functions.with_table_read(self.losses, "losses"))
        self._store(gains=functions.with_table_read(self.gains, "gains"))

    def _load_quotes(self) -> None:
        """Read the sheet of quotes, and add its rows to the alternatives."""
        self._store(quotes=quotes_table(self.quotes))
        assert self._quote_sheet
        quoted = self._quote_sheet.alternatives
        for name in quoted:
            if name in self.alternatives:
                raise InputError(f"{name!r} is among both the `alternatives` and the `quotes`.")
        count = len(self.alternatives) + len(quoted)
        limits.refuse_above(count, limits.MAX_ALTERNATIVES, "offers", "alternatives and quotes")
        self._store(alternatives=self.alternatives | quoted)

    def _read_answers(self) -> None:
        notes = [note(text) for text in self._questionnaire.notes]
        with attach_remarks_to_errors(notes):
            checks.check_answers(self)

    def _read_loss(self, reading: Prospect | None) -> None:
        if reading is not None:
            self._store(reading=reading)
        with attach_remarks_to_errors(self.reading.remarks):
            # These are cached now, so that their faults are raised as the problem is made.
            _ = self.loss
            _ = self.slope_ratio

    def _read_offers(self, offers: Offers | None) -> None:
        checks.check_alternatives(self)
        if not self.alternatives:
            return
        alternatives = {
            name: offer_losses.with_table_read(name, offer, self)
            for name, offer in self.alternatives.items()
        }
        self._store(alternatives=alternatives)
        if offers is not None:
            self._store(offers=offers)
        _ = self.offers  # cached now, so that its faults are raised as the problem is made

        has_other_files = any(offer.file is not None for offer in alternatives.values())
        if self.reference and has_other_files:
            self.offers.counted_from(self.reference)  # refuses scenarios that don't match

    def _freeze_dicts(self) -> None:
        dicts = {name: value for name, value in self.__dict__.items() if type(value) is dict}
        self._store(**{name: FrozenDict(value) for name, value in dicts.items()})

    # Changed copies.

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
        if "radius" in changes:
            radius = {"radius": changes.pop("radius")}
            changed = self.replace(**changes)
            if changed.rank_dependent:
                return changed.replace(losses=radius)
            return changed.replace(losses=radius, gains=radius)

        settings = self._settings_kept_under(changes)
        for key, change in changes.items():
            if key in ("value", *SIDES) and isinstance(change, Mapping):
                settings[key] = {**getattr(self, key).given(), **change}
            else:
                settings[key] = change
        return type(self)(**settings | self._readings_kept_under(changes))

    def _settings_kept_under(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The given settings, without those that the changes overrule or that are made anew."""
        settings = self.given()
        if self._quote_sheet and "alternatives" in changes:
            del settings["quotes"]
        elif self._quote_sheet and "alternatives" in settings:
            quoted = self._quote_sheet.alternatives
            settings["alternatives"] = {
                name: offer for name, offer in self.alternatives.items() if name not in quoted
            }
        if changes.get("prior"):
            settings.pop("conflicts", None)
        if isinstance(changes.get("value"), Preferences):
            for key in WEIGHTING_KEYS:
                settings.pop(key, None)
        return settings

    def _readings_kept_under(self, changes: Mapping[str, Any]) -> dict[str, Prospect | Offers]:
        """The private keywords that pass on the loss and the offers, if the changes leave them."""
        loss_keys = set(LOSS_KEYS)
        if not self.is_simulated:
            # The offers decide which of a table's columns count as used, and what is doubted.
            loss_keys.update(OfferSettings.model_fields)

        kept: dict[str, Prospect | Offers] = {}
        if loss_keys.isdisjoint(changes):
            kept["_read"] = self.reading
        if self.alternatives and changes.keys() <= {*KINDS, "person"}:
            kept["_offers"] = self.offers
        return kept

    def with_answers(self, answers: Iterable[Answer], **changes: Any) -> Self:
        """A copy with these answers in place of its tables, and with any other `changes`."""
        if self.group:
            raise InputError("Answers can be picked for one `person` at a time, not for a group.")
        answers = list(answers)
        by_setting = {}
        for key, kind in KINDS.items():
            by_setting[key] = [answer for answer in answers if answer.kind == kind]
        return self.replace(**by_setting, person=None, **changes)

    def with_loss(self, losses: Array) -> Self:
        """A copy whose loss is one amount for each scenario of the `columns`.

        A search over holdings calls this for each candidate, so nothing is validated again, and
        the copy shares all that was cached of the answers and the preferences.
        """
        columns = self.reading.columns
        assert columns is not None
        _ = self.person_key  # cached before the copy is made, so that the two share it

        cells = {"loss": losses}
        if columns.weights is not None:
            cells["weight"] = columns.weights
        series = tuple(pd.Series(values, copy=False) for values in cells.values())
        table = Table("prospect", tuple(cells), series, series[0].index)
        lottery = Lottery.of(losses, columns.weights)
        reading = Prospect(lottery, columns.remarks, account=columns.account)

        fields = type(self).model_fields
        defaults = {
            key: fields[key].get_default(call_default_factory=True) for key in RESET_WITH_LOSS
        }
        copy = self.model_copy(update={"prospect": table})
        copy._store(**defaults, reading=reading, loss=lottery)  # noqa: SLF001
        copy.model_fields_set.difference_update(RESET_WITH_LOSS)
        if columns.weights is None:
            return copy
        return copy.model_copy(update={"weight": "weight"})

    # The loss.

    @cached_property
    def loss(self) -> Lottery:
        """The loss: its distinct outcomes in rising order, with their probabilities."""
        return under_balls(self.reading, self.balls)

    @cached_property
    def reading(self) -> Prospect:
        """The loss as it was read, sampled or simulated, with an account of how."""
        seed = self.seed or 0
        factor = -self.scale if self.kind == "payoff" else self.scale
        if self.columns:
            return self._read_columns(factor)
        if self.risks:
            return simulate_risks(self.risks, self.stated_unit, self.samples, seed)
        if self.is_simulated:
            return self._simulate_events(seed)
        if isinstance(self.prospect, Table):
            return self._read_scenarios()
        return sampled(self.prospect, factor, self.samples or DRAWS, seed, self.floor, self.cap)

    def _read_columns(self, factor: float) -> Prospect:
        """Read what can be held. Until holdings are chosen, the loss is the reference holdings'."""
        columns = read_columns(self.prospect, self, factor)
        whose_loss = note(
            f"The loss here is that of {self.reference_name}. `optimise` chooses among the "
            "`columns`."
        )
        return Prospect(
            columns.lottery(self.reference_holdings()),
            (*columns.remarks, whose_loss),
            columns=columns,
            account=columns.account,
        )

    def _simulate_events(self, seed: int) -> Prospect:
        each_row = "rate"
        frequency_column = self.rate
        if self.once_in is not None:
            each_row = "return period"
            frequency_column = self.once_in
        rows = TableRowSettings(
            unit=self.stated_unit,
            each_row=each_row,
            weight=frequency_column,
            missing=self.missing,
            leave_out=self.leave_out,
            as_is=self.as_is,
        )

        size_columns = tuple(name for name in (self.low, self.high) if name is not None)
        if not size_columns:
            header, _ = amount_column(self.prospect, self.column, "loss", rows)
            size_columns = (header,)
        return simulate_event_table(self.prospect, size_columns, rows, self.samples, seed)

    def _read_scenarios(self) -> Prospect:
        offers = self.alternatives.values()
        also_used = [offer.column for offer in offers if offer.column and offer.file is None]
        is_priced = any(offer.tower and offer.price for offer in offers)
        return tabulated(
            self.prospect, self.column, self.kind, self.scale, self, also_used, is_priced
        )

    @property
    def years(self) -> Years | None:
        """The simulated years, if the loss is built from events."""
        if isinstance(self.reading, SimulatedLoss):
            return self.reading.years
        return None

    @cached_property
    def offers(self) -> Offers:
        """The loss under each alternative."""
        reader = offer_losses.OfferReader(
            self, self.alternatives, self.reading, self.loss, self.balls
        )
        return reader.read()

    @cached_property
    def _quote_sheet(self) -> Quotes | None:
        if self.quotes is None:
            return None
        return read_quotes(self.quotes, self.currency)

    @property
    def risk_measure(self) -> Measure:
        """The measure that is named by `measure`, set up for this loss."""
        return MEASURES[self.measure].at(self.loss, self.acceptance_level, self.wealth)

    # The answers.

    @cached_property
    def answers(self) -> tuple[Answer, ...]:
        """The answers, in loss terms."""
        return tuple(question for question in self.questions if not question.blank)

    @property
    def questions(self) -> tuple[Answer, ...]:
        """Every question of the tables, even those left blank."""
        return self._questionnaire.questions

    @cached_property
    def _questionnaire(self) -> Questionnaire:
        if not isinstance(self.person, tuple):
            return read_questionnaire({key: getattr(self, key) for key in KINDS}, self.person)
        parts = [member._questionnaire for member in self.members.values()]  # noqa: SLF001
        return Questionnaire(
            sum((part.entries for part in parts), ()),
            sum((part.notes for part in parts), ()),
            sum((part.accounts for part in parts), ()),
        )

    @cached_property
    def members(self) -> dict[str, Self]:
        """Each member's own problem, if `person` is a list."""
        if not self.group:
            return {}
        sources = (*self.choices, *self.prices, *self.cash_equivalents)
        filled = [source for source in sources if not isinstance(source, Table) or len(source)]
        names_people = any(isinstance(source, Table) and source.has("person") for source in filled)
        if filled and not names_people:
            raise InputError("`person` is a group, but no table of answers has a column 'person'.")
        return {name: self.replace(person=name) for name in self.group}

    @property
    def has_coded_choices(self) -> bool:
        """Whether a table tells the option taken by a code, which the interview never does."""
        origins = (table.origin for table in self.choices if isinstance(table, Table))
        return any(origin and origin.reshaped for origin in origins)

    @cached_property
    def person_key(self) -> PreferencesKey:
        """The key under which work on the answers is cached. `with_loss` keeps it."""
        return PreferencesKey()

    # What the settings say of the preferences.

    @property
    def states_a_model(self) -> bool:
        """Whether the settings say how to read the answers. If not, the `prior` is "auto"."""
        states_mistakes = self.model_fields_set & {"prior", "conflicts"}
        return bool(states_mistakes or self.states_a_weighting or self.require or self.known)

    @property
    def shape(self) -> str | None:
        """The name of the value function's shape, or None if it is left to the prior.

        The model file value.py makes the `Shape` of it.
        """
        if self.value.shape:
            return self.value.shape
        if self.require == "convex":
            return "convex"
        if self.require == "coherent":
            return "two-slope"
        if self.prior:
            return None
        return "s-shaped"

    @cached_property
    def slope_ratio(self) -> float:
        """The least ratio of v's slopes right and left of zero; 0 where there is no condition."""
        return checks.required_slope_ratio(self)

    @cached_property
    def ranges(self) -> Ranges:
        """The weighting parameters to learn; empty where the weighting is fixed."""
        losses = self.losses
        gains = self.gains
        if self.prior:
            losses = under_a_prior(losses)
            if not self.rank_dependent:
                gains = under_a_prior(gains)
        # A straight line may turn anywhere, and `require` needs it to count as concave.
        linear_turning_point = 1.0 if self.require else 0.5
        return Ranges(losses, gains, self.rank_dependent, self.value.known, linear_turning_point)

    @cached_property
    def balls(self) -> tuple[Ball, Ball]:
        """The balls of weighting functions for losses and for gains, in the middle of any range."""
        return self.ranges.balls(self.ranges.middle)

    @property
    def needs_local_search(self) -> bool:
        """Whether a search picks parameters, for which alone a figure's dual bound is proven."""
        return bool(self.prior or self.ranges)

    @property
    def fully_known(self) -> bool:
        """Whether the value function and both weightings are given, with no range or radius."""
        if not self.value.known or self.ranges:
            return False
        return not any(ball.radius for ball in self.balls)

    # How the input was read.

    @cached_property
    def source(self) -> FileState | None:
        """The problem file, which `from_file` stores. A copy with other settings has none."""
        return None

    @cached_property
    def tables(self) -> tuple[TableAccount, ...]:
        """How each table was read: its rows and columns, its sign, and the range of its amounts."""
        accounts = []
        if self.reading.account:
            accounts.append(self.reading.account)
        accounts += self.reading.accounts
        if self._quote_sheet:
            accounts.append(self._quote_sheet.account)
        if self.alternatives:
            accounts += self.offers.accounts
        accounts += self._questionnaire.accounts
        for side in SIDES:
            table = getattr(self, side).table
            if table is not None:
                accounts.append(TableAccount.of(table, side, ("p", "w"), len(table), len(table)))
        return tuple(accounts)

    @property
    def remarks(self) -> tuple[Remark, ...]:
        """The remarks on the loss, the answers and the other tables. Every result repeats them."""
        return distinct((*self.reading.remarks, *self._remarks_on_other_tables))

    @property
    def input_remarks(self) -> tuple[Remark, ...]:
        """What may explain an error: the remarks on every table that was read."""
        # The columns' own remarks leave out the note on which holdings `solve` takes.
        loss = self.reading.columns or self.reading
        remarks = [*loss.remarks, *self._remarks_on_other_tables]
        if self.alternatives:
            remarks += self.offers.remarks
        return distinct(remarks)

    @property
    def _remarks_on_other_tables(self) -> list[Remark]:
        texts = list(self._questionnaire.notes)
        if self._quote_sheet:
            texts += self._quote_sheet.notes
        for weighting in (self.losses, self.gains):
            if weighting.table is not None:
                texts += weighting.table.notes
        return [note(text) for text in texts]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped, rescaled or assumed while reading the input."""
        return texts_of(self.remarks, Level.NOTE)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the loss leaves unknown, as when it rests on few claims. Results repeat these."""
        return texts_of(self.remarks, Level.WARNING)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __repr_args__(self) -> Iterable[tuple[str, object]]:
        """Show counts in place of the loss and the answers."""
        shown: dict[str, object] = {"outcomes": len(self.loss)}
        for key, kind in KINDS.items():
            count = sum(answer.kind == kind for answer in self.answers)
            if count:
                shown[key] = count
        for key, value in self.given().items():
            if key != "prospect" and key not in KINDS:
                shown[key] = value
        return shown.items()


def _as_fields(prospect: object, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a problem's keywords into its fields. A `prospect` or a `prior` of None is not given."""
    fields = unpack_preferences(settings)
    if prospect is not None:
        fields["prospect"] = prospect
    if fields.get("prior") is None:
        fields.pop("prior", None)
    return fields
