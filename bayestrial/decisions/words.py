"""Reasons, kept as a template and its figures, and put into words only when someone reads one."""

from collections.abc import Mapping
from string import Formatter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.decisions.setting import Setting
from bayestrial.text import chance, percent, plural, rounded


class Words:
    """A template as for `str.format`, with figures that have a value for each trial.

    Beside the usual format specs, `{best:dose}` names the dose at a position, `{dlts:#DLT}` counts
    a noun, `{limit:percent}` writes 0.25 as 25%, and `{p:chance0.9}` writes a probability as a
    percentage with enough digits to tell it from 90%. The design is `{design}`. A figure
    may itself be `Words` or a `Choice`.

    Parameters
    ----------
    template
        The words, which are filled in only when someone reads them.
    **figures
        Single values, arrays with a value for each trial, or functions of a trial's row.
    """

    def __init__(self, template: str, **figures: Any) -> None:
        self._template, self._figures = template, figures

    def say(self, design: Setting, row: int, around: Mapping[str, Any] | None = None) -> str:
        """The words for one trial. `around` holds the figures of the sentence that they are in."""
        figures = {"design": design, **(around or {}), **self._figures}
        return _Writer(design, row).vformat(self._text(row), (), figures)

    def _text(self, row: int) -> str:
        return self._template


class Choice(Words):
    """One of several templates, by each trial's `index`; false picks the first, true the second."""

    def __init__(self, index: ArrayLike, *templates: str) -> None:
        super().__init__("")
        self._index, self._templates = np.asarray(index), templates

    def _text(self, row: int) -> str:
        return self._templates[int(self._index[row] if self._index.ndim else self._index)]


class _Writer(Formatter):
    def __init__(self, design: Setting, row: int) -> None:
        self._design, self._row = design, row

    def get_value(self, key: Any, args: Any, figures: Mapping[str, Any]) -> Any:
        value = figures[key]
        if isinstance(value, Words):
            return value.say(self._design, self._row, figures)
        if isinstance(value, np.ndarray):
            return (value[self._row] if value.ndim else value).item()
        return value(self._row) if callable(value) else value

    def format_field(self, value: Any, spec: str) -> str:
        if spec == "dose":
            return self._design.dose_name(value)
        if spec == "percent":
            return percent(value)
        if spec.startswith("#"):
            return plural(value, spec[1:])
        if spec.startswith("chance"):
            return chance(value, float(spec.removeprefix("chance") or "nan"))
        return rounded(value, spec) if isinstance(value, float) and spec else format(value, spec)
