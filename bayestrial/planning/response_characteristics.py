"""The response rule's exact operating characteristics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.errors import InputError
from bayestrial.numerics import binomial
from bayestrial.response.single import Response
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.spec import Rate, checked


@dataclass(frozen=True, repr=False, eq=False)
class ResponseCharacteristics(Result):
    rule: Response
    _frame: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return self._frame.assign(responders_needed=self.rule.responders_needed, method="exact")

    def content(self) -> Any:
        return self.table

    def blocks(self) -> list[Block]:
        labels = {"rate": "True response rate", "p_success": "P(success)"}
        return [
            Text(" ".join(self.rule.describe()), "lead"),
            Grid(self._frame, labels, {"rate": ".3g"}, "Exact chance of success"),
        ]


def response_characteristics(
    rule: Response, truth: Sequence[float] | None = None
) -> ResponseCharacteristics:
    if rule.threshold is None or rule.certainty is None or rule.max_patients is None:
        raise InputError("a response rule needs threshold, certainty and max_patients for this")
    around = [round(rule.threshold + step, 12) for step in (-0.1, 0, 0.1, 0.2)]
    usual = rule.true_rates or [rate for rate in around if 0 <= rate <= 1]
    rates = checked(list[Rate], np.ravel(usual if truth is None else truth).tolist(), "truth")
    wins = rule.succeeds(np.arange(rule.max_patients + 1), rule.max_patients)
    chances = np.minimum(binomial(rule.max_patients, rates) @ wins, 1)
    return ResponseCharacteristics(rule, pd.DataFrame({"rate": rates, "p_success": chances}))
