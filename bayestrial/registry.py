"""The one registry: every name that a trial file or a saved fit may use for a kind of thing.

Our own kinds are found by looking through their package, so adding one takes no edit elsewhere.
Other people's are named by `bt.register` or by the entry point group `bayestrial`. A file can only
choose among those names: nothing in it is ever imported or run.
"""

import inspect
import pkgutil
import re
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic_core import core_schema

from bayestrial.errors import InputError, log, suggest

ENTRY_POINT_GROUP = "bayestrial"

REGISTERED: dict[str, Any] = {}
"""What `bt.register` has named."""
FAMILIES: list["Kinds"] = []


class Kinds:
    """The kinds that one key can name, such as the designs for the key `design`.

    It annotates a field, as in `Annotated[Design, DESIGNS]`, which then reads and writes any kind.

    Parameters
    ----------
    base
        The class that every kind derives from.
    key
        The key that holds the name. Our own classes declare it as a `Literal`. Two may share a
        name if one has a class method `suits(keys)` that tells them apart.
    default
        The kind that is meant when the key is left out.
    package
        The package that holds our own kinds; by default the one that holds `base`.
    """

    def __init__(self, base: Any, key: str, default: str | None = None, package: str = "") -> None:
        self.base, self.key, self.default = base, key, default
        self._package = package or base.__module__.rpartition(".")[0]
        self._named: dict[str, list[Any]] = {}
        FAMILIES.append(self)

    @cached_property
    def _classes(self) -> list[Any]:
        return own_classes(self._package, self.base)

    @cached_property
    def own(self) -> dict[str, list[Any]]:
        """Our own classes, by name."""
        return self._by_name(self._classes)

    def _by_name(self, classes: list[Any]) -> dict[str, list[Any]]:
        named: dict[str, list[Any]] = {}
        for kind in classes:
            field = kind.model_fields.get(self.key)
            if field is not None and get_origin(field.annotation) is Literal:
                for name in get_args(field.annotation):
                    named.setdefault(name, []).append(kind)
        return named

    def named(self, name: str) -> list[Any]:
        """Our own classes with one name. To start quickly, it imports just their modules."""
        if name not in self._named:
            declares = re.compile(rf'^    {self.key}: Literal\[.*"{re.escape(name)}"', re.MULTILINE)

            def has_one(source: str) -> bool:
                return bool(declares.search(source)) or ("def suits" in source and name in source)

            found = self._by_name(own_classes(self._package, self.base, has_one)).get(name)
            self._named[name] = found or self.own.get(name, [])
        return self._named[name]

    def adopted(self, thing: Any) -> Any:
        """`thing` as a class or an instance of this family, or None if it belongs to another.

        One of our classes may have a class method `adopt(function)` that wraps a plain function.
        """
        if inspect.isclass(thing):
            return thing if issubclass(thing, self.base) else None
        if isinstance(thing, self.base):
            return thing
        wrappers = [kind for kind in self._classes if hasattr(kind, "adopt")]
        return wrappers[0].adopt(thing) if wrappers and callable(thing) else None

    def read(self, value: Any) -> Any:
        """The object that a table of keys describes."""
        if isinstance(value, self.base):
            return value
        if not isinstance(value, Mapping):
            raise ValueError(f"should be a table of keys, not {value!r}")
        name = value.get(self.key, self.default)
        if name is None:
            raise ValueError(f'needs the key "{self.key}", which says what kind it is')
        name = str(name)
        if self.named(name):
            return self._suiting(name, value).model_validate(value)
        thing = self.adopted(_named(name))
        if thing is None:
            others = [known for known, it in REGISTERED.items() if self.adopted(it) is not None]
            raise ValueError(
                f'unknown {self.key} "{name}". {suggest(name, [*self.own, *others])} If it is '
                "your own, name it with bt.register first, or install the package that provides it."
            )
        keys = {key: item for key, item in value.items() if key != self.key}
        return thing.with_keys(keys) if isinstance(thing, self.base) else thing.from_keys(keys)

    def _suiting(self, name: str, keys: Mapping[str, Any]) -> Any:
        able = sorted(self.named(name), key=lambda kind: not hasattr(kind, "suits"))
        return next((k for k in able if not hasattr(k, "suits") or k.suits(keys)), able[0])

    def sharing(self, kind: Any, keys: Mapping[str, Any]) -> Any:
        """`kind`, or another of our classes with its name that `suits` these keys better."""
        name = kind.model_fields[self.key].default
        general = kind in self.named(name) and not hasattr(kind, "suits")
        return self._suiting(name, keys) if general else kind

    def name_of(self, value: Any) -> str:
        """The name under which `value` is saved. It is never that of a base class."""
        identity, stated = value.identity(), getattr(value, self.key, None)
        if identity in self.named(str(stated)):
            return str(stated)
        for names in (lambda: REGISTERED, _installed):
            for name in names():
                thing = self.adopted(_named(name))
                if thing is not None and identity == (
                    thing if inspect.isclass(thing) else thing.identity()
                ):
                    return name
        raise unregistered(identity)

    def write(self, value: Any, info: Any) -> dict[str, Any]:
        """The table of keys that describes `value`."""
        keys = value.model_dump(mode=info.mode, exclude_none=info.exclude_none)
        name = self.name_of(value)
        if name == self.default and self.key not in keys:  # the default may leave its name unsaid
            return keys
        return {self.key: None} | keys | {self.key: name}

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        write = core_schema.plain_serializer_function_ser_schema(self.write, info_arg=True)
        return core_schema.no_info_plain_validator_function(self.read, serialization=write)


class AnyKind:
    """Annotates a field that holds a kind of a family which its own layer cannot import."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        def read(stored: Mapping[str, Any]) -> Any:
            ((key, value),) = stored.items()
            return next(kinds for kinds in FAMILIES if kinds.base.__name__ == key).read(value)

        def write(value: Any, info: Any) -> dict[str, Any]:
            family = family_of(value)
            assert family is not None
            return {family.base.__name__: family.write(value, info)}

        serializer = core_schema.plain_serializer_function_ser_schema(write, info_arg=True)
        return core_schema.no_info_plain_validator_function(read, serialization=serializer)


def family_of(value: Any) -> Kinds | None:
    """The family that `value` is a kind of, if any."""
    return next((kinds for kinds in FAMILIES if isinstance(value, kinds.base)), None)


def own_classes(package: str, base: type, wanted: Callable[[str], bool] | None = None) -> list[Any]:
    """The classes in the modules of `package` that derive from `base` and are not abstract.

    A module whose source is not `wanted` is passed over, and so is not imported.
    """
    found: list[Any] = []
    (folder,) = import_module(package).__path__
    for entry in pkgutil.iter_modules([folder]):
        file = Path(folder, f"{entry.name}.py")
        if wanted and file.is_file() and not wanted(file.read_text(encoding="utf-8")):
            continue
        module = import_module(f"{package}.{entry.name}")
        found += [
            value
            for value in vars(module).values()
            if inspect.isclass(value)
            and value.__module__ == module.__name__
            and base in value.__mro__
            and not inspect.isabstract(value)
        ]
    return found


def check_registered(value: Any) -> None:
    """Refuse `value` unless a file could name it and read it back as what it is."""
    identity = value.identity()
    if inspect.isclass(identity) and identity.__module__.startswith("bayestrial."):
        return
    family = family_of(value)
    if family is None:
        raise InputError(
            f"{identity.__name__} is a class of your own, of a kind that cannot be registered, so "
            "it cannot be saved. To keep a fit's draws alone, use fit.idata.to_netcdf."
        )
    family.name_of(value)


def unregistered(identity: Any) -> InputError:
    name = getattr(identity, "__name__", repr(identity))
    return InputError(
        f"{name} is not registered, so a file could not name it. Call "
        f'bt.register("a_name", {name}) first, here and wherever the file is to be opened.'
    )


def _named(name: str) -> Any:
    return REGISTERED[name] if name in REGISTERED else _loaded(name)


@cache
def _installed() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}


@cache
def _loaded(name: str) -> Any:
    if name not in _installed():
        return None
    try:
        return _installed()[name].load()
    except Exception as error:  # another package's fault must not cost the user every trial
        log.warning('The installed extension "%s" could not be loaded: %s', name, error)
        return None
