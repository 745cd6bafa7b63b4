"""The 3+3 design."""

from typing import ClassVar, Literal

import numpy as np

from bayestrial.designs.base import Fitted
from bayestrial.designs.elimination import Eliminating
from bayestrial.designs.states import NO_DOSE, Decisions, States, highest
from bayestrial.numerics import Array
from bayestrial.spec import Probability
from bayestrial.text import plural


class ThreePlusThree(Eliminating):
    """Go up after 0 DLTs in 3 or 1 in 6. The MTD is the dose below one with 2 DLTs.

    With `six_at_mtd`, a dose is selected only once six have had it. `target` sets no dose: it
    defines the true MTD in operating characteristics.
    """

    design: Literal["3+3"] = "3+3"
    target: Probability = 0.25
    cohort_size: Literal[3] = 3
    six_at_mtd: bool = False

    own_cohorts: ClassVar[bool] = True

    @property
    def most_patients(self) -> int:
        return self.max_patients or 6 * len(self.doses)

    def _eliminates(self, patients: Array, dlts: Array) -> Array:
        return (dlts >= 2) & (6 * dlts > patients)

    def choose(self, states: States, final: Array, fit: Fitted, decisions: Decisions) -> None:
        ceiling, begun = self._ceiling(states), states.treated > 0
        cleared = ((states.patients >= 3) & (states.dlts == 0)) | (states.patients >= 6)
        last = np.where(states.last == NO_DOSE, states.highest_tried, states.last)
        dose = np.minimum(last, ceiling)
        passed = cleared[np.arange(len(states)), dose]
        patients = states.at(dose)[0]

        def seen(row: int, at: int) -> str:
            dlts = plural(states.dlts[row, at], "DLT")
            return f"{dlts} among {states.patients[row, at]} at {self.dose_name(at)}"

        def limit(row: int) -> str:
            if ceiling[row] == self.top:
                return "It is the top dose."
            return f"The dose above is too toxic, with {seen(row, ceiling[row] + 1)}."

        def stay(row: int) -> str:
            more = f" {limit(row)}" if dose[row] < last[row] or passed[row] else ""
            return f"Treat more at {self.dose_name(dose[row])}: {seen(row, dose[row])}.{more}"

        decisions.set(begun & (dose == last), "stay", dose, stay)
        decisions.set(dose < last, "de_escalate", dose, stay)
        going_up = begun & passed & (dose < ceiling)
        decisions.set(going_up, "escalate", dose + 1, lambda r: f"Go up: {seen(r, dose[r])}.")
        decisions.places = 3 - states.at(decisions.dose)[0] % 3

        enough = cleared & (states.patients >= 6 * self.six_at_mtd)
        best = highest(enough & (np.arange(len(self.doses)) <= ceiling[:, None]))
        decisions.set(
            final,
            "selection",
            best,
            lambda row: (
                f"No dose has been cleared{' with six patients' * self.six_at_mtd}."
                if best[row] == NO_DOSE
                else f"The highest dose cleared has {seen(row, best[row])}."
            ),
        )
        found = begun & passed & (dose == ceiling) & ((patients >= 6) | (not self.six_at_mtd))
        for rule, where in (("top_dose", dose == self.top), ("mtd_found", dose < self.top)):
            decisions.set(
                found & where,
                rule,
                dose,
                lambda r: f"Stop: {seen(r, dose[r])}. {limit(r)}",
                end=True,
            )
        decisions.set(
            ceiling == NO_DOSE,
            "eliminated",
            NO_DOSE,
            lambda row: f"Stop: the lowest dose is too toxic, with {seen(row, 0)}.",
            end=True,
        )

    def _describe(self) -> list[str]:
        six = ", once six have had it" * self.six_at_mtd
        return [
            "The 3+3 design treats three patients at a dose. After no DLT it goes up one dose. "
            "After one it treats three more, and goes up if none of them has a DLT.",
            "A dose with two DLTs among up to six patients is too toxic, and is not given again. "
            f"The MTD is the highest dose cleared{six}.",
        ]
