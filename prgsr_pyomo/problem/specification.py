"""A pydantic model for each section of the problem file. That of [decision] is in holdings.py.

`Problem` combines the models side by side, and its docstring explains each setting. To add a
setting, add a field to its section and describe it there: `Problem`, the problem file and sweeps
all take their keys from the fields. A table's field is `Any`, since it may be given in many forms.
`Problem` replaces it by the table that was read.
"""

from typing import Annotated, Any, Literal

from pydantic import Field

from ..data import limits
from ..data.answers import People
from ..data.columns import ColumnSettings
from ..data.prospect import is_continuous
from ..data.selection import Label
from ..errors import InputError
from ..insurance.cover import Alternatives
from ..insurance.risks import Risks
from ..preferences.measure import MEASURES
from ..validation import Count, NonNegative, Number, Positive, Settings
from .known import Preferences
from .settings import Capacity, Value, ValueLike, Weighting, WeightingLike

# The `prior` under which the answers weigh every prior of the model file.
AUTO = "auto"
# The settings that mean something only if the prospect is a table.
TABLE_KEYS = (
    "column",
    "columns",
    "weight",
    "period",
    "periods",
    "missing",
    "leave_out",
    "as_is",
    "rate",
    "once_in",
)


class LossSettings(ColumnSettings):
    """The [prospect] section, or [risks] in its place, says where the random loss comes from.

    The loss is a table of scenarios, a table of events with their rates, a distribution, or named
    risks. The settings for a table's rows and columns are inherited from the reader's own models.
    """

    prospect: Any = None
    risks: Risks = Field(default_factory=dict)
    rate: Label | None = None
    once_in: Label | None = None
    low: Label | None = None
    high: Label | None = None
    column: Label | None = None
    kind: Literal["loss", "payoff"] | None = None
    scale: Positive = 1.0
    samples: Annotated[Count, Field(ge=100, le=limits.MAX_SCENARIOS)] | None = None
    seed: Count | None = None
    currency: Annotated[str, Field(max_length=30)] = ""
    floor: Number | None = None
    cap: Number | None = None

    @property
    def is_simulated(self) -> bool:
        """Whether the years are built from events."""
        return bool(self.risks) or self.rate is not None or self.once_in is not None

    @property
    def has_claims(self) -> bool:
        """Whether the loss is known claim by claim."""
        return self.is_simulated or self.period is not None

    @property
    def stated_unit(self) -> tuple[float, str]:
        return self.scale, self.currency

    def _check_kind_of_loss(self) -> None:
        """Refuse the settings that belong to another kind of loss than the one given."""
        if self.risks:
            self._check_risks()
        elif self.prospect is None:
            raise InputError(
                "prospect: give one list of amounts, a table, or `risks` in its place."
            )
        elif is_continuous(self.prospect):
            self._refuse(TABLE_KEYS, "is for a table, not for a distribution or a sampler")
        elif self.is_simulated:
            self._check_events()
        else:
            self._refuse(
                ("samples", "seed", "floor", "cap"),
                "is for a distribution or a sampler, not for a table",
            )
        if not self.is_simulated:
            self._refuse(("low", "high"), "is for a table of events, and needs `rate` or `once_in`")

    def _check_risks(self) -> None:
        self._refuse(("prospect",), "and `risks` both give the loss. Keep one")
        self._refuse(
            (*TABLE_KEYS, "kind", "low", "high"), "is for the prospect's table, not for `risks`"
        )
        self._refuse(
            ("floor", "cap"), "is for a distribution. Each of the `risks` takes its own `cap`"
        )

    def _check_events(self) -> None:
        self._refuse(
            ("columns", "weight", "period", "periods", "floor", "cap"),
            "does not go with `rate` or `once_in`",
        )
        if self.rate is not None:
            self._refuse(("once_in",), "and `rate` both say how often an event comes. Keep one")
        if (self.low is None) != (self.high is None):
            raise InputError("`low` and `high` go together.")
        if self.low is not None:
            self._refuse(("column",), "does not go with `low` and `high`")
        if self.kind == "payoff":
            raise InputError('Events with a `rate` are losses, not of the kind "payoff".')


class AnswerSettings(Settings):
    """The [answers] section holds the tables of answers, and says how to treat mistakes in them."""

    choices: Any = None
    prices: Any = None
    cash_equivalents: Any = None
    person: People = None
    conflicts: Literal["raise", "drop", "noise"] = "raise"
    prior: Annotated[str, Field(min_length=1)] | None = None
    confidence: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    rounding: Annotated[NonNegative, Field(le=1)] = 0.0
    drop_seconds: Positive = 10.0

    @property
    def group(self) -> tuple[str, ...]:
        """The members' names, if `person` is a list."""
        if isinstance(self.person, tuple):
            return self.person
        return ()

    @property
    def is_noisy(self) -> bool:
        """Whether choices may be mistakes, as they may under any prior."""
        return self.conflicts == "noise"


class PreferenceSettings(Settings):
    """The [value], [weighting] and [[candidates]] sections say what is known before any answer."""

    value: ValueLike = Value()
    losses: WeightingLike = Weighting()
    gains: WeightingLike = Weighting()
    rank_dependent: bool = False
    candidates: tuple[Preferences, ...] = ()

    @property
    def known(self) -> bool:
        """Whether the value function is given, alone or among candidates."""
        return self.value.known or bool(self.candidates)

    @property
    def states_a_weighting(self) -> bool:
        """Whether anything at all was said of the weighting, even that it is the identity."""
        states_a_side = bool(self.losses.given() or self.gains.given())
        return states_a_side or "rank_dependent" in self.model_fields_set


class OfferSettings(Settings):
    """The [alternatives] and [quotes] sections hold what `compare` chooses among."""

    alternatives: Alternatives = Field(default_factory=dict)
    quotes: Any = None

    @property
    def has_plans(self) -> bool:
        """Whether the alternatives are plans, and so are not spoken of as offers."""
        return any(each.plan is not None for each in self.alternatives.values())


class MeasureSettings(Settings):
    """The [measure] section says which figure to find. The file calls `measure` its `name`."""

    measure: Literal[*MEASURES] = "shortfall"  # type: ignore[valid-type]
    reference: Label | None = None
    capacity: Capacity | None = None
    acceptance_level: Number = 0.0
    wealth: Number = 0.0
    require: Literal["convex", "coherent"] | None = None


class InterviewSettings(Settings):
    """The [interview] section holds the texts that head the interview and the report."""

    title: Annotated[str, Field(max_length=200)] = ""
    introduction: Annotated[str, Field(max_length=10_000)] = ""


def refuse_shortfall_settings(
    problem: MeasureSettings, figure: str, allowed: tuple[str, ...] = ()
) -> None:
    """Refuse the settings that only the shortfall risk has. `figure` names what is wanted."""
    advice_by_key = {
        "acceptance_level": "Remove it.",
        "wealth": "To count from another point, take that amount off the loss.",
        "require": "To restrict the value function, set its `shape`.",
    }
    for key, advice in advice_by_key.items():
        if getattr(problem, key) and key not in allowed:
            raise InputError(f"`{key}` is for the shortfall risk, not for {figure}. {advice}")
