"""The base class of every group of settings, and the types of number that settings take."""

import inspect
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NoReturn, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from .errors import InputError, TooLargeError
from .words import suggestion

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

# An error message cuts its quotation of the faulty input to this many characters.
MAX_QUOTED = 80


def _refuse_boolean(given: object) -> object:
    """Pydantic would take true for 1, and false for 0."""
    if isinstance(given, bool):
        raise ValueError("needs a number, not true or false")
    return given


def _list_codes(given: object) -> list[object]:
    """Make a list of one or more codes for a missing value. None and NaN are missing anyway."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    return [_refuse_boolean(code) for code in given if code is not None and code == code]


Number = Annotated[float, BeforeValidator(_refuse_boolean), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_refuse_boolean), Field(ge=0)]
Codes = Annotated[tuple[str | float, ...], BeforeValidator(_list_codes)]


def needs(description: str) -> WrapValidator:
    """Annotate a type so that any fault in it reads "needs {description}, not {the input}".

    It is for pairs and unions, where pydantic's own message names only the part that failed.
    """

    def reword(given: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError(f"needs {description}, not {given!r}.") from None

    return WrapValidator(reword)


class _ShortHelp(ModelMetaclass):
    """Keeps pydantic's names, and internal ones, out of `help`, which shows what `dir` lists.

    Only a metaclass can set `dir` of a class. Without it, `help(Problem)` is four times as long.
    """

    _public_methods: tuple[str, ...]

    def __dir__(cls) -> list[str]:
        return list(cls._public_methods)


class Settings(BaseModel, metaclass=_ShortHelp):
    """A group of immutable settings, whose every fault is an `InputError` that names the key."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)
    # The methods that `help` shows.
    _public_methods: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **settings: Any) -> None:
        fields = type(self).model_fields
        for key in settings:
            if key not in fields:
                raise InputError(f"unknown setting {key!r}. {suggestion(key, fields)}")
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise _as_input_error(error) from None

    @classmethod
    def parse(cls, settings: Mapping[str, Any], where: str) -> Self:
        """Validate a dict of settings. An error starts with `where` they were given."""
        try:
            return cls(**{str(key): value for key, value in settings.items()})
        except InputError as error:
            raise type(error)(f"{where}: {error}") from None

    def given(self) -> dict[str, Any]:
        """The settings that were stated, by name, in the order of the fields."""
        stated = self.model_fields_set
        return {name: getattr(self, name) for name in type(self).model_fields if name in stated}

    def _refuse(self, names: Iterable[str], reason: str) -> None:
        """Raise an error for the first of these settings that is not None."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"`{name}` {reason}.")

    def __repr_args__(self) -> Iterable[tuple[str, object]]:
        return self.given().items()

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: object) -> None:
        """Leave the validators out of the signature that `help` and `?` show."""
        parameters = [
            parameter.replace(annotation=parameter.empty)
            for parameter in inspect.signature(cls).parameters.values()
            if parameter.kind != parameter.VAR_KEYWORD
        ]
        cls.__signature__ = inspect.Signature(parameters)


def _as_input_error(error: ValidationError) -> InputError:
    """Word the first fault that pydantic found as "key: cause"."""
    fault = error.errors()[0]
    raised = fault.get("ctx", {}).get("error")
    if isinstance(raised, TooLargeError):
        return raised

    if raised:
        cause = str(raised)
    else:
        cause = fault["msg"][0].lower() + fault["msg"][1:]
        if fault["type"] != "missing":
            cause += f", not {fault['input']!r}"[:MAX_QUOTED]
        cause += "."

    # A part with brackets, such as "tuple[float, float]", is a member of a union and not a key.
    keys = [str(part) for part in fault["loc"] if "[" not in str(part)]
    place = ".".join(keys)
    if not place:
        return InputError(cause)
    return InputError(f"{place}: {cause}")


class FrozenDict(dict[str, Any]):
    """A setting's dict, which can't be changed: what was derived from it would not follow."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A Problem can't be changed in place. Use `replace` for a changed copy.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, Any]]]:
        return type(self), (dict(self),)
