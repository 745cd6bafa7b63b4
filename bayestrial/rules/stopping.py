"""Rules that end a dose-finding trial early."""

from typing import ClassVar, Literal

import numpy as np

from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import OneDose
from bayestrial.decisions.decisions import Decisions, Verdict
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Words
from bayestrial.models.dose import Tail
from bayestrial.models.skeleton import SkeletonCurve
from bayestrial.numerics import Array, exceeds
from bayestrial.priors import Mixture
from bayestrial.rules.base import StopRule
from bayestrial.spec import Patients, Probability
from bayestrial.text import percent, plural


class TooToxic(StopRule):
    """Stop with no dose, or eliminate a dose, when it is likely to be too toxic.

    Under a model with no curve, the rule cannot fire until someone has had its dose.

    Parameters
    ----------
    dose
        The dose to watch; by default the lowest.
    limit
        The DLT rate that is too high.
    certainty
        The rule fires when P(the DLT rate at `dose` > `limit`) is above this.
    method
        `"exact"`, or `"normal"` to take a one-parameter curve's log slope to be normal.
    min_patients
        The rule waits until this many patients have had `dose`.
    on_trigger
        `"stop"` ends the trial with no dose. `"eliminate"` closes `dose` and all above it for good,
        and the trial goes on below them.
    """

    when: Literal["too_toxic"] = "too_toxic"
    dose: OneDose | None = None
    limit: Probability
    certainty: Probability
    method: Literal["exact", "normal"] = "exact"
    min_patients: Patients | None = None
    on_trigger: Literal["stop", "eliminate"] = "stop"

    def check(self, design: Setting) -> None:
        self.condemns(design)
        if self.method == "normal" and not isinstance(design.model, SkeletonCurve):
            raise ValueError('a stop rule\'s method "normal" needs the power or logistic curve')
        if self.method == "normal" and isinstance(dict(design.model)["prior"], Mixture):
            raise ValueError('under a mixture prior, a stop rule needs method = "exact"')

    def condemns(self, design: Setting) -> int:
        return design.position(self.dose, "stop.dose")

    def tails(self, design: Setting) -> tuple[Tail, ...]:
        return (Tail(self.condemns(design), self.limit, self.method == "normal"),)

    def _fires(self, design: Setting, states: States, above: Array) -> Array:
        needed = self.min_patients or int(not design.model.has_curve)
        informed = states.treated if states.weights is None else states.tally().sizes
        ready = (states.patients[:, self.condemns(design)] >= needed) & (informed > 0)
        return ready & exceeds(above, self.certainty)

    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        (tail,) = self.tails(design)
        above = decisions.tails(tail)[:, 0]
        words = Words(
            "{tail} is {above:chance{certainty}}, above the limit of {certainty:percent}",
            tail=design.tail_name(tail),
            above=above,
            certainty=self.certainty,
        )
        return Verdict(self._fires(design, states, above) & (not self.eliminates), words, above)

    @property
    def eliminates(self) -> bool:
        return self.on_trigger == "eliminate"

    def closes(self, design: Setting, states: States) -> Array:
        model, tally = design.model, states.tally()
        above, unsure = np.empty(len(states)), np.arange(len(states))
        for effort in range(model.usual_effort, model.efforts):
            found = model.estimates(design.doses, tally[unsure], self.tails(design), effort)
            above[unsure] = found.above[:, 0]
            if found.tail_error is None:
                break
            unsure = unsure[np.abs(found.above[:, 0] - self.certainty) <= found.tail_error[:, 0]]
        watched = np.arange(len(design.doses)) == self.condemns(design)
        return self._fires(design, states, above)[:, None] & watched

    def why_closed(self, design: Setting) -> str:
        return f"{design.tail_name(*self.tails(design))} went above {percent(self.certainty)}"

    def cautions(self, design: Setting) -> list[str]:
        if not design.model.has_curve or self.min_patients:
            return []
        nobody = Outcomes(design.doses, efficacy=design.outcome_space.efficacy).tally()
        before = design.model.estimates(design.doses, nobody, self.tails(design)).above[0, 0]
        if not exceeds(before, self.certainty):
            return []
        return [
            f"Before any data, {design.tail_name(*self.tails(design))} is already above "
            f"{percent(self.certainty)}, so the prior alone can fire the rule too_toxic. Check "
            "the prior, or give the rule min_patients."
        ]

    def describe(self, design: Setting) -> str:
        name = design.dose_name(self.condemns(design))
        effect = "The trial stops with no dose"
        if self.eliminates:
            effect = f"The trial eliminates {name} and all above it"
        return f"{effect} if {self.condition(design)}."

    def condition(self, design: Setting) -> str:
        how = ", by the normal approximation," * (self.method == "normal")
        needed = self.min_patients or int(not design.model.has_curve)
        once = f", with at least {plural(needed, 'patient')} at that dose" * bool(needed)
        return (
            f"{design.tail_name(*self.tails(design))}{how} is above {percent(self.certainty)}{once}"
        )


class EnoughAtDose(StopRule):
    """Stop when enough patients have already had the recommended dose.

    That dose is selected, except in BOIN and the other interval designs, which make their usual
    isotonic selection.

    Parameters
    ----------
    patients
        How many are enough.
    if_staying
        Stop only if the last cohort had that dose too, whether the design chose to stay or had
        nowhere to go. This is `n.earlystop` in the R package BOIN.
    """

    when: Literal["enough_at_dose"] = "enough_at_dose"
    patients: Patients
    if_staying: bool = False

    ending: ClassVar[str] = "enough at a dose"

    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        dose = decisions.dose
        patients = states.at(dose)[0]
        words = Words(
            "{at:dose} is recommended and has had {patients:#patient}, and {enough} are enough",
            at=dose,
            patients=patients,
            enough=self.patients,
        )
        staying = (dose == states.last) | (not self.if_staying)
        met = staying & (patients >= self.patients)
        return Verdict(met, words, count=patients, needed=self.patients)

    def describe(self, design: Setting) -> str:
        return f"The trial stops once {self.condition(design)}."

    def condition(self, design: Setting) -> str:
        dose = "recommended dose"
        if self.if_staying:
            dose = "present dose and the decision is to stay there"
        return f"{plural(self.patients, 'patient')} have had the {dose}"
