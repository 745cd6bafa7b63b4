"""The response rule's exact operating characteristics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.data.events import Counts
from bayestrial.response.base import ResponseRule
from bayestrial.response.boundary import Chances
from bayestrial.response.replay import conditional_chances
from bayestrial.response.state import ResponseState
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.spec import Rate, checked


@dataclass(frozen=True, repr=False, eq=False)
class ResponseCharacteristics(Result):
    """What a response rule does under each true rate, exactly.

    Attributes
    ----------
    rule : ResponseRule
        The rule.
    table : pandas.DataFrame
        `rate` and `p_success`. A design with interim looks adds `mean_patients`, and the chances
        of an early stop, `p_stop_futility` and `p_stop_success`.
    state : ResponseState or None
        The patients so far, if the chances are those of the rest of a trial.
    """

    rule: ResponseRule
    _frame: pd.DataFrame
    state: ResponseState | None = None

    @property
    def table(self) -> pd.DataFrame:
        return self._frame.assign(responders_needed=self.rule.responders_needed, method="exact")

    def content(self) -> Any:
        return self.table

    def blocks(self) -> list[Block]:
        labels = {
            "rate": "True response rate",
            "p_success": "P(success)",
            "mean_patients": "Mean patients",
            "p_stop_futility": "P(early stop for futility)",
            "p_stop_success": "P(early stop for success)",
        }
        shown, formats = self._frame, {"rate": ".3g", "mean_patients": ".1f"}
        if "p_stop_success" in shown and not shown.p_stop_success.any():
            shown = shown.drop(columns="p_stop_success")
        moved = self.rule.departures(self.rule.boundary().size)
        described = " ".join(self.rule.describe())
        if self.state is not None:
            return [
                Text(self.state.reason, "lead"),
                *(Text(warning, "warning") for warning in self.state.warnings),
                Grid(shown, labels, formats, "Exact chances, given the responses known so far"),
                Text(described, "note"),
            ]
        return [
            Text(described, "lead"),
            *(Text(departure, "warning") for departure in moved),
            Grid(shown, labels, formats, "Exact chance of success"),
        ]


def response_characteristics(
    rule: ResponseRule, truth: Sequence[float] | None = None, data: Counts | None = None
) -> ResponseCharacteristics:
    """The rule's exact chances at the rates in `truth`, or else at its usual ones.

    With `data`, they are conditional on the responses known so far.
    """
    state = None if data is None else rule.state(data)
    chances: Callable[[float], Chances] = rule.boundary().chances
    if state is not None:
        chances = partial(conditional_chances, state.boundary, state.data)
    usual = rule.usual_rates() if truth is None else truth
    rates = checked(list[Rate], np.ravel(usual).tolist(), "truth")
    frame = pd.DataFrame(list(map(chances, rates)), columns=list(Chances._fields))
    frame.insert(0, "rate", rates)
    return ResponseCharacteristics(
        rule, frame if rule.sequential else frame[["rate", "p_success"]], state
    )
