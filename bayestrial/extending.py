"""Naming a design, a model or a rule of your own, for trial files and saved fits."""

import inspect
import re
from importlib import import_module
from typing import TypeVar

from bayestrial.errors import InputError
from bayestrial.registry import FAMILIES, REGISTERED

T = TypeVar("T")


def register(name: str, thing: T) -> T:
    """Give a design, a model or a rule of your own a name that trial files and saved fits can use.

    A file holds only the name, and never code, so the name must be registered wherever the file is
    opened. An installed package can do that through the entry point group `bayestrial`.

    Parameters
    ----------
    name
        The value for the key `design`, `curve`, `when` or `rule`.
    thing
        A subclass of `Design`, of a dose model, of `StopRule` or of `DoseRule`; a `CustomCurve`,
        whose settings become the defaults; or a curve's function.

    Returns
    -------
    object
        `thing`, unchanged.

    Examples
    --------
    >>> import bayestrial as bt
    >>> class Cautious(bt.BOIN):
    ...     elimination_certainty: float = 0.8
    >>> _ = bt.register("cautious", Cautious)
    >>> bt.Trial(dose_finding={"design": "cautious", "doses": [1, 2], "target": 0.3}).dose_finding
    Cautious(...)
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w+.-]*", name):
        raise InputError(f"register: give a name of letters, digits and underscores, not {name!r}")
    import_module("bayestrial.trial.trial")  # which defines every family of kinds
    family = next((kinds for kinds in FAMILIES if kinds.adopted(thing) is not None), None)
    if family is None:
        raise InputError(f"register: give a design, a dose model or a rule, not {thing!r}")
    if inspect.isabstract(thing):
        missing = ", ".join(sorted(thing.__abstractmethods__))  # type: ignore[attr-defined]
        raise InputError(f"register: {thing.__name__} still lacks {missing}")  # type: ignore[attr-defined]
    if name in family.own:
        raise InputError(f'register: "{name}" is one of bayestrial\'s own; choose another name')
    # A notebook's cell may be run again, which makes a new object from the same definition.
    if name in REGISTERED and _origin(REGISTERED[name]) != _origin(thing):
        raise InputError(f'register: "{name}" already names something else; choose another name')
    REGISTERED[name] = thing
    return thing


def _origin(thing: object) -> tuple[object, object]:
    made = thing if inspect.isclass(thing) or not hasattr(thing, "identity") else thing.identity()
    return getattr(made, "__module__", None), getattr(made, "__qualname__", None)
