"""Keys of a trial file, as lines that a user can paste into one."""

import json
from collections.abc import Mapping
from typing import Any

from bayestrial.results.blocks import Block, Text
from bayestrial.spec import Spec


def toml_lines(keys: Mapping[str, Any] | Spec, section: str = "") -> str:
    """One key to a line, below any `section` heading.

    Numbers keep every digit, so the lines load as the very same object. Round a prior before
    working out what it implies, and those figures are then true of what is pasted.
    """
    plain = keys.to_dict() if isinstance(keys, Spec) else keys
    lines = [f"{key} = {_value(value)}" for key, value in plain.items()]
    return "\n".join([f"[{section}]", *lines] if section else lines)


def prior_lines(prior: Spec, curve: Spec | None) -> str:
    """The key of one rate's prior or, if it is that of a `curve`, the whole model's section."""
    return (
        toml_lines({"prior": prior}) if curve is None else toml_lines(curve, "dose_finding.model")
    )


def to_paste(lines: str, curve: bool) -> list[Block]:
    """The lines of a prior, for a curve or for one rate, below a sentence on where they go."""
    where = "in place of its model" if curve else "under [response] or a posterior safety rule"
    return [Text(f"Paste this into the trial file, {where}:"), Text(lines, "code")]


def _value(value: Any) -> str:
    if isinstance(value, Spec):
        value = value.to_dict()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        items = [_value(item) for item in value]
        if any(item.startswith("{") for item in items):  # only a list may run over several lines
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return f"[{', '.join(items)}]"
    if isinstance(value, float):
        return repr(float(value) + 0.0).removesuffix(".0")  # adding zero drops the sign of -0.0
    return json.dumps(value, ensure_ascii=False)
