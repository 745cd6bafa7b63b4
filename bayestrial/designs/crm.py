"""The continual reassessment method, and its time-to-event form."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from bayestrial.data.cells import Dose
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.timed import Timed
from bayestrial.numerics import nearest, pick
from bayestrial.rules.base import DoseRule
from bayestrial.rules.steps import Coherence, NoSkipping, NoSkippingDown
from bayestrial.spec import Many
from bayestrial.text import listed

_ESTIMATES = {"plugin": "plug-in", "mean": "posterior mean"}
_MODEL = (
    "The model favours {dose:dose}: its {estimate} DLT rate, {rate:.1%}, is nearest the target "
    "of {design.target:percent}."
)
_INITIAL = "There has been no DLT, so the initial design gives {dose:dose} to cohort {cohort}."


class CRM(Timed):
    """The continual reassessment method: give the dose whose estimated rate is nearest the target.

    It takes the keys of `Design`, and these.

    Parameters
    ----------
    estimate
        `"plugin"` is the curve at the posterior mean of its parameters, and `"mean"` is each DLT
        rate's posterior mean.
    initial
        Each cohort's dose until the first DLT.
    no_skipping
        Go at most one dose above the `"highest_tried"` or the `"last_cohort"`'s; or `"off"`.
    no_skipping_down
        Go at most one dose below the `"lowest_tried"` or the `"last_cohort"`'s; or `"off"`.
    coherence
        Do not go up after too many DLTs at the last `"dose"` or in the last `"cohort"`; or `"off"`.
    final_selection
        With `"restricted"`, those limits bind the selection of the MTD too. With `"model"`, the
        model alone selects it.
    weights
        `"linear"` or `"adaptive"` weights over `window_days` make it a time-to-event CRM.
    accrual, days_between_patients
        How patients arrive when a time-to-event design is simulated.

    Examples
    --------
    >>> import bayestrial as bt
    >>> curve = bt.PowerCurve(skeleton=[0.05, 0.12, 0.25, 0.40])
    >>> bt.CRM(doses=[10, 20, 40, 80], target=0.25, model=curve).next("10NNN 20NNT").dose
    20
    """

    cites = (
        "O'Quigley, Pepe and Fisher (1990). Biometrics 46, 33. The continual reassessment method",
    )

    design: Literal["crm"] = "crm"
    estimate: Literal["plugin", "mean"] = "plugin"
    initial: Many[Dose] = ()
    no_skipping: Literal["highest_tried", "last_cohort", "off"] = "highest_tried"
    no_skipping_down: Literal["off", "lowest_tried", "last_cohort"] = "off"
    coherence: Literal["dose", "cohort", "off"] = "dose"
    final_selection: Literal["restricted", "model"] = "restricted"

    steered_by_model: ClassVar[bool] = True
    needs_curve: ClassVar[bool] = True

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        steps = np.diff(self._initial)
        if self.start is not None and self.first_position != self.position(self.start):
            raise ValueError(f"initial begins at {self.initial[0]} but start is {self.start}")
        if (steps < 0).any():
            raise ValueError("initial may not go down")
        if (steps > 1).any() and self.no_skipping != "off":
            raise ValueError('initial skips a dose; add that dose, or set no_skipping = "off"')
        return self

    @property
    def _initial(self) -> list[int]:
        return [self.position(dose, "initial") for dose in self.initial]

    @property
    def first_position(self) -> int:
        return self._initial[0] if self.initial else super().first_position

    @property
    def rules_bind_selection(self) -> bool:
        return self.final_selection == "restricted"

    @property
    def monotone(self) -> bool:
        return True

    def own_rules(self) -> list[DoseRule]:
        rules: list[DoseRule] = []
        if self.no_skipping != "off":
            rules.append(NoSkipping.shared(above=self.no_skipping))
        if self.no_skipping_down != "off":
            rules.append(NoSkippingDown.shared(below=self.no_skipping_down))
        return rules if self.coherence == "off" else [*rules, Coherence.shared(by=self.coherence)]

    def admissible(self, states: States, decisions: Decisions) -> np.ndarray:
        return np.ones(states.patients.shape, bool)

    def choose(self, states: States, decisions: Decisions) -> None:
        self._by_model(decisions, (states.treated > 0) | decisions.final)
        if self.initial:
            early = ~states.dlts.any(axis=1) & (states.cohorts < len(self.initial))
            decisions.planned = early & (states.treated > 0) & ~decisions.final
            planned = np.take(self._initial, states.cohorts, mode="clip")
            decisions.set(
                decisions.planned, "initial", planned, _INITIAL, cohort=states.cohorts + 1
            )

    def _by_model(self, decisions: Decisions, where: np.ndarray) -> None:
        rates = getattr(decisions.estimates, self.estimate)
        best, estimate = nearest(rates, self.target), _ESTIMATES[self.estimate]
        decisions.set(where, "model", best, _MODEL, estimate=estimate, rate=pick(rates, best))

    def method(self) -> list[str]:
        sentences = [
            f"The continual reassessment method gives each cohort of {self.cohort_size} the dose "
            f"whose {_ESTIMATES[self.estimate]} DLT rate is nearest the target.",
        ]
        if self.initial:
            sentences.append(
                f"Until the first DLT, the cohorts instead get {listed(self.initial, 100)} in turn."
            )
        if self.timed:
            sentences.append(
                f"Patients still being watched enter the model with {self.weights} weights "
                "(TITE-CRM)."
            )
        if not self.rules_bind_selection:
            sentences.append(
                "When all patients have been treated, the model alone selects the MTD."
            )
        return sentences
