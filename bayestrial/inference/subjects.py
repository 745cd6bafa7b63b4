"""What can be fitted, and the model and data that each kind stands for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bayestrial.data.events import Counts, Times
from bayestrial.designs.base import Design
from bayestrial.errors import InputError
from bayestrial.inference.basket_fit import BasketFit
from bayestrial.inference.dose_fit import DoseFit
from bayestrial.inference.fit import Fit
from bayestrial.inference.question_fit import QuestionFit
from bayestrial.inference.response_fit import ResponseFit
from bayestrial.models.base import Model
from bayestrial.models.dose import DoseModel
from bayestrial.models.hazard import PiecewiseHazard
from bayestrial.models.question import Question
from bayestrial.response.base import ResponseRule
from bayestrial.response.basket import Basket

if TYPE_CHECKING:
    import xarray as xr

Subject = Design | ResponseRule | Question | Model
Draw = Callable[[Model, Any], "xr.DataTree"]


def model_of(subject: Subject) -> Model:
    return subject if isinstance(subject, Model) else subject.model


def data_for(subject: Subject, data: Any) -> Any:
    """`data` as `subject` takes it, with None for no patients."""
    if isinstance(subject, Design):
        return subject.prepare(data)
    if isinstance(subject, Question):
        return subject.data
    model = model_of(subject)
    if isinstance(model, DoseModel):
        model.check_data(data)
        return data
    empty = Times() if isinstance(model, PiecewiseHazard) else Counts(events=0, patients=0)
    if data is not None and not isinstance(data, type(empty)):
        raise InputError(f"give the data as {type(empty).__name__}, not {type(data).__name__}")
    data = empty if data is None else data
    return subject.prepare(data) if isinstance(subject, Basket) else data


def fit_subject(subject: Subject, data: Any, draw: Draw, level: float) -> Fit:
    """The fit of `subject`, with its samples from `draw`: the sampler, or a saved file."""
    model, data = model_of(subject), data_for(subject, data)
    idata = draw(model, data)
    if isinstance(subject, Design):
        return DoseFit(subject, model, data, idata, level)
    if isinstance(subject, Question):
        return QuestionFit(subject, model, data, idata, level)
    if isinstance(subject, Basket):
        return BasketFit(subject, model, data, idata, level)
    if not isinstance(subject, ResponseRule):
        return Fit(subject, model, data, idata, level)
    hierarchical = None
    if len(data.groups or ()) > 1:
        hierarchical = fit_subject(subject.group_model, data, draw, level)
    return ResponseFit(subject, model, data, idata, level, hierarchical)
