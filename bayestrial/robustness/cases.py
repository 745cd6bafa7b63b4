"""The case that stands for each thing that can be studied."""

from typing import Any

from bayestrial.data.events import Counts
from bayestrial.designs.base import Design
from bayestrial.errors import InputError
from bayestrial.inference.subjects import Subject, data_for
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.hazard import PiecewiseHazard
from bayestrial.models.question import Question
from bayestrial.response.base import ResponseRule
from bayestrial.robustness.case import Case
from bayestrial.robustness.dose_case import DoseCase
from bayestrial.robustness.rate_cases import CountCase, ResponseCase, SequentialCase, TimeCase


def case_of(subject: Subject, data: Any) -> Case:
    data = data_for(subject, data)
    if isinstance(subject, Design):
        return DoseCase(subject, data)
    if isinstance(subject, ResponseRule):
        kind: type[Case] = SequentialCase if subject.sequential else ResponseCase
        return kind(subject, data)
    counted = isinstance(data, Counts)
    if isinstance(subject, BetaBinomial | PiecewiseHazard):
        subject = Question(subject, data, "the rate" if counted else "survival")
    if not isinstance(subject, Question):
        raise InputError("give the design or the response rule that uses this model")
    return (CountCase if counted else TimeCase)(subject, data)
