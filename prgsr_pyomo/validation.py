"""The base of every group of settings, and the kinds of number that they take."""

import inspect
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from .errors import InputError, TooLargeError
from .words import suggestion

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("needs a number, not true or false")
    return value


def _codes(given: Any) -> Any:
    """One code or a list of them. NaN is missing anyway."""
    codes = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [_no_flag(code) for code in codes if code is not None and code == code]


Number = Annotated[float, BeforeValidator(_no_flag), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_no_flag), Field(ge=0)]
Codes = Annotated[tuple[str | float, ...], BeforeValidator(_codes)]


class FrozenDict(dict[str, Any]):
    """A setting's table. What was derived from it would not follow a change."""

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError("A Problem can't be changed in place. Use `replace` for a changed copy.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class _Brief(ModelMetaclass):
    """`help` shows what `dir` lists of a class. Keep pydantic's names and internal ones out."""

    _public_methods: tuple[str, ...]

    def __dir__(cls) -> list[str]:
        return list(cls._public_methods)


class Settings(BaseModel, metaclass=_Brief):
    """Immutable settings whose every fault is an `InputError` that names the key."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)
    _public_methods: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """Leave the validators out of the signature that `help` and `?` show."""
        named = inspect.signature(cls).parameters.values()
        cls.__signature__ = inspect.Signature(
            [
                parameter.replace(annotation=parameter.empty)
                for parameter in named
                if parameter.kind != parameter.VAR_KEYWORD
            ]
        )

    def __init__(self, /, **settings: Any) -> None:
        for key in settings.keys() - type(self).model_fields.keys():
            raise InputError(f"unknown setting {key!r}. {suggestion(key, type(self).model_fields)}")
        try:
            super().__init__(**settings)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(str(part) for part in fault["loc"] if "[" not in str(part))
            raised = fault.get("ctx", {}).get("error")
            given = "" if fault["type"] == "missing" else f", not {fault['input']!r}"[:80]
            cause = (
                str(raised) if raised else f"{fault['msg'][0].lower()}{fault['msg'][1:]}{given}."
            )
            if isinstance(raised, TooLargeError):
                raise raised from None
            raise InputError(f"{place}: {cause}" if place else cause) from None

    @classmethod
    def parse(cls, settings: Mapping[str, Any], where: str) -> Self:
        try:
            return cls(**{str(key): value for key, value in settings.items()})
        except InputError as error:
            raise type(error)(f"{where}: {error}") from None

    def given(self) -> dict[str, Any]:
        """The settings that were stated, by name."""
        names = (name for name in type(self).model_fields if name in self.model_fields_set)
        return {name: getattr(self, name) for name in names}

    def __repr_args__(self) -> Any:
        return self.given().items()

    def _refuse(self, names: tuple[str, ...], reason: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"`{name}` {reason}.")
