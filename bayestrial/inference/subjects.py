"""What can be fitted: each subclass of `Fit` in this package is found, with what it fits."""

import inspect
from functools import cache
from typing import Any

from bayestrial.errors import InputError
from bayestrial.inference.fit import Draw, Fit
from bayestrial.models.base import Model
from bayestrial.registry import own_classes

Subject = Any
"""A design, a rule, a question or a bare model: whatever some kind of fit takes."""


@cache
def kinds_of_fit() -> list[type[Fit]]:
    """Every kind of fit."""
    return own_classes(__package__, Fit)


def kind_for(subject: Subject) -> type[Fit]:
    """The kind of fit that is nearest to `subject`: of two that suit it, the more particular."""
    lineage = inspect.getmro(type(subject))
    able = [kind for kind in kinds_of_fit() if kind.takes in lineage and kind.suits(subject)]
    if not able:
        raise InputError(
            f"give a Trial, a design, a rule or a model, not a {type(subject).__name__}"
        )
    return min(able, key=lambda kind: (lineage.index(kind.takes), -len(kind.__mro__)))


def model_of(subject: Subject) -> Model:
    """The model behind `subject`."""
    return kind_for(subject).model_of(subject)


def data_for(subject: Subject, data: Any) -> Any:
    """`data` as `subject` takes it, with None for no patients."""
    return kind_for(subject).data_for(subject, data)


def fit_subject(subject: Subject, data: Any, draw: Draw, level: float) -> Fit:
    """The fit of `subject`, with its samples from `draw`: the sampler, or a saved file."""
    return kind_for(subject).of(subject, data, draw, level)
