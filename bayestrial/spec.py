"""The base of everything that a trial file can state: frozen, validated, and clear when wrong."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import lru_cache
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Self,
    TypeAlias,
    TypeVar,
    dataclass_transform,
    get_args,
    get_origin,
)

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from bayestrial.errors import InputError, suggest
from bayestrial.limits import PATIENTS
from bayestrial.registry import check_registered

T = TypeVar("T")

Probability = Annotated[float, Field(gt=0, lt=1)]
Rate = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Patients = Annotated[int, Field(ge=1, le=PATIENTS)]

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass

    # A field holds a tuple, but is given as a list or an array, and a `Spec` may be given as its
    # keys. With `Any`, a type checker allows those, and still checks what is done with the field.
    Many: TypeAlias = tuple[T, ...] | Any
    Pair: TypeAlias = tuple[T, T] | Any
    OrKeys: TypeAlias = T | Any
else:
    ModelMetaclass = type(BaseModel)
    Many, Pair, OrKeys = tuple[T, ...], tuple[T, T], Annotated[T, "or its keys"]


@dataclass_transform(kw_only_default=True, field_specifiers=(Field,))
class _RaisesInputError(ModelMetaclass):
    def __call__(cls, *args: Any, **values: Any) -> Any:
        try:
            kind = cls.kind_for(values)  # type: ignore[attr-defined]
            return super().__call__(*args, **values) if kind is cls else kind(*args, **values)
        except ValidationError as error:
            raise InputError(_explain(error, values)) from None


class Spec(BaseModel, metaclass=_RaisesInputError):
    """A frozen value whose fields are the keys of its part of a trial file.

    A validator reports a fault by raising `ValueError` with a sentence that says what to change.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    cites: ClassVar[tuple[str, ...]] = ()  # the papers that a report lists for it

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        for key, value in values.items():
            if key not in cls.model_fields:
                raise ValueError(f'unknown key "{key}". {suggest(str(key), cls.model_fields)}')
            if isinstance(value, set | frozenset):
                raise ValueError(f"{key} cannot be a set, which has no order; give a list")
            if isinstance(value, bool) and not _admits(cls.model_fields[key].annotation, bool):
                raise ValueError(f"{key} cannot be true or false")
        return {k: v.tolist() if hasattr(v, "tolist") else v for k, v in values.items()}

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some keys changed, validated anew.

        Parameters
        ----------
        **changes
            The keys and their new values.

        Returns
        -------
        Self
            The changed copy.
        """
        return type(self)(**{**dict(self), **changes})

    def to_dict(self) -> dict[str, Any]:
        """Give the keys and values, as a trial file would hold them.

        Returns
        -------
        dict
            Plain Python values.

        Raises
        ------
        InputError
            If it holds a design, a model or a rule of your own that is not registered.
        """
        check_saveable(self)
        return self.model_dump(mode="json", exclude_none=True)

    @classmethod
    @lru_cache(maxsize=256)
    def shared(cls, **keys: Any) -> Self:
        """The object with these keys, made once, for code that asks for it again and again."""
        return cls(**keys)

    @classmethod
    def kind_for(cls, keys: Mapping[str, Any]) -> type["Spec"]:
        """The class that a call with these keys makes: as a rule, this one."""
        return cls

    def identity(self) -> Any:
        """What must be registered for this to be saved: as a rule, its class."""
        return type(self)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        """The object that a file describes, when its class was registered."""
        return cls.model_validate(keys)

    def with_keys(self, keys: Mapping[str, Any]) -> Self:
        """The object that a file describes, when this one was registered to give its defaults."""
        return self.model_validate({**dict(self), **keys})


def check_saveable(value: Any) -> None:
    """Refuse `value` if, at any depth, it holds something that a file could not name."""
    if isinstance(value, Spec):
        check_registered(value)
    if isinstance(value, Spec) or is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            check_saveable(item)


def checked(kind: Any, value: T, name: str) -> T:
    """`value`, validated as the annotated type `kind`; for arguments that are not in a Spec."""
    try:
        return _adapter(kind).validate_python(value)
    except ValidationError as error:
        raise InputError(f"{name}: {_explain(error, value)}") from None


@lru_cache(maxsize=128)
def _adapter(kind: Any) -> TypeAdapter[Any]:
    bare = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    configured = is_dataclass(bare) or (isinstance(bare, type) and issubclass(bare, BaseModel))
    return TypeAdapter(kind, config=None if configured else ConfigDict(allow_inf_nan=False))


def _admits(annotation: Any, kind: type) -> bool:
    return annotation is kind or any(_admits(part, kind) for part in get_args(annotation))


def _explain(error: ValidationError, values: Any) -> str:
    """One line for each key at fault."""
    lines: dict[str, str] = {}
    for fault in error.errors():
        place = _place(fault["loc"], values, missing=fault["type"] == "missing")
        if fault["type"] == "too_short" and any(known.startswith(place) for known in lines):
            continue  # the list is short only because its items were refused
        lines.setdefault(place, _sentence(fault))
    return "\n".join(f"{place}: {line}" if place else line for place, line in lines.items())


def _place(location: tuple[int | str, ...], values: Any, missing: bool) -> str:
    """The dotted key, without the names that pydantic adds for the members of a union."""
    place = ""
    for index, part in enumerate(location):
        if isinstance(values, Mapping) and part in values:
            place, values = f"{place}.{part}", values[part]
        elif isinstance(part, int) and isinstance(values, list | tuple) and part < len(values):
            place, values = f"{place} (item {part + 1})", values[part]
        elif missing and index == len(location) - 1 and isinstance(part, str):
            place = f"{place}.{part}"
    return place.removeprefix(".")


def _sentence(fault: Any) -> str:
    context, given = fault.get("ctx", {}), fault["input"]
    key = str(context.get("discriminator", "")).strip("'")
    match fault["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "is required; add it"
        case "union_tag_not_found":
            return f'needs the key "{key}", which says what kind it is'
        case "union_tag_invalid":
            known = context["expected_tags"].replace("'", "").split(", ")
            return f'unknown {key.removesuffix("()")} "{context["tag"]}". ' + suggest(
                context["tag"], known
            )
        case "tuple_type":
            return f"should be a list in square brackets, not {given!r}"
        case "model_type" | "dict_type" | "model_attributes_type":
            return f"should be a table of keys, not {given!r}"
    message = fault["msg"].removeprefix("Input ").replace("Tuple", "the list")
    return f"{message.replace(' after validation', '')} (it is {given!r})"
