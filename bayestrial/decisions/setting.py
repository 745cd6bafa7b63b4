"""The keys of a design that say what is studied: the doses, the target and the model."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial import limits
from bayestrial.data.cells import Dose
from bayestrial.data.spaces import NO_DOSE, TOXICITY, Doses, DoseSpace, OneDose, OutcomeSpace
from bayestrial.decisions.gates import Gate
from bayestrial.decisions.scenarios import TOO_TOXIC_MARGIN, AnyScenario, Scenario, Truth
from bayestrial.errors import InputError, log
from bayestrial.models.dose import AnyDoseModel, Tail
from bayestrial.models.separate_rates import SeparateRates
from bayestrial.numerics import Array, nearest
from bayestrial.spec import Many, Pair, Patients, Positive, Probability, Rate, Spec, checked
from bayestrial.text import percent

TARGET_MARGIN = 0.05


class Setting(Spec):
    """What a rule may know of the design that holds it. `Design` describes the keys."""

    design: str = ""
    doses: Doses
    unit: str | None = None
    target: Probability
    target_interval: Pair[Rate] | None = None
    start: OneDose | None = None
    cohort_size: int = Field(default=3, ge=1, le=100)
    max_patients: Patients | None = None
    window_days: Positive | None = None
    withdrawn: str | None = Field(default=None, min_length=1)
    replace_unevaluable: bool = False
    gate: Many[Gate] = Field(default=(), max_length=limits.DOSES)
    model: AnyDoseModel = SeparateRates()
    scenarios: dict[str, AnyScenario] = {}

    steered_by_model: ClassVar[bool] = False
    """Whether the model sets each dose, and not just the final estimates."""
    own_cohorts: ClassVar[bool] = False
    """Whether the design fixes each cohort's size, and waits to fill it."""
    backfills: ClassVar[bool] = False
    """Whether patients may be treated outside the cohorts; see `backfill_dose`."""
    outcome_space: ClassVar[OutcomeSpace] = TOXICITY
    """The outcomes that the design reads."""
    takes_grid: ClassVar[bool] = False
    """Whether the doses may be a grid of two drugs."""
    goal: ClassVar[str] = "MTD"
    """What the dose that the design selects is called."""
    needs_curve: ClassVar[bool] = False
    """Whether the model must tell of doses that nobody has had."""

    @model_validator(mode="after")
    def _setting_holds_together(self) -> Self:
        if self.space.drugs and not self.takes_grid:
            raise ValueError("this design takes one drug, so give doses as a list")
        if self.model.outcome_space != self.outcome_space:
            reads = "toxicity and efficacy" if self.outcome_space.efficacy else "toxicity alone"
            raise ValueError(f"model: this design needs a model of {reads}")
        if self.needs_curve and not self.model.has_curve:
            raise ValueError(
                "model: this design needs a curve; give one, as in { skeleton = [...] }"
            )
        self.model.check_doses(self.doses)
        self.model.check_target(self.target)
        self.position(self.start, "start")
        for gate in self.gate:
            self.position(gate.dose, "gate.dose")
        if not self.interval[0] <= self.target <= self.interval[1]:
            raise ValueError(
                "target_interval must run from below the target to above it, but "
                f"{self.interval[0]:g} to {self.interval[1]:g} misses the target {self.target:g}"
            )
        for name, scenario in self.scenarios.items():
            self.truth(scenario, f'the scenario "{name}"')
        return self

    @property
    def space(self) -> DoseSpace:
        """How the doses stand to one another."""
        return DoseSpace.of(self.doses)

    @property
    def first_position(self) -> int:
        """The position of the first cohort's dose."""
        return self.position(self.start, "start")

    @property
    def reads_response(self) -> bool:
        """Whether the design needs the column `response`."""
        return self.outcome_space.efficacy

    @property
    def top(self) -> int:
        """The position of the highest dose."""
        return len(self.doses) - 1

    @property
    def interval(self) -> tuple[float, float]:
        """The DLT rates that count as on target."""
        around = max(self.target - TARGET_MARGIN, 0), min(self.target + TARGET_MARGIN, 1)
        return self.target_interval or (round(around[0], 12), round(around[1], 12))

    def position(self, dose: Dose | None, key: str = "dose") -> int:
        """Where `dose` stands in `doses`; the lowest when it is None. An error names `key`."""
        try:
            return 0 if dose is None else self.space.position(dose, self.unit)
        except ValueError as error:
            raise InputError(f"{key}: {dose} {error}") from None

    def aim(self) -> str:
        """A sentence that says what `target` means."""
        return f"The target DLT rate is {percent(self.target)}."

    def dose_at(self, position: int) -> Dose | None:
        """The dose at a position, or None for no dose."""
        return None if position == NO_DOSE else self.doses[position]

    def dose_name(self, position: int) -> str:
        """A dose in a sentence, as in "dose -1", "dose 12 Gy" and "no dose"."""
        if position == NO_DOSE:
            return "no dose"
        return " ".join(filter(None, ["dose", str(self.doses[position]), self.unit]))

    def tail_name(self, tail: Tail) -> str:
        """A tail probability in a sentence."""
        event = "DLT" if tail.event == "dlt" else tail.event
        return (
            f"the probability that the {event} rate at {self.dose_name(tail.position)} exceeds "
            f"{percent(tail.limit)}"
        )

    def truth(self, given: Any, name: str = "truth") -> Truth:
        """A scenario, given as DLT rates or as a `Scenario`, checked against the doses."""
        scenario = checked(AnyScenario, given, name)
        if not isinstance(scenario, Scenario):
            scenario = Scenario(dlt=scenario)
        if (
            len(scenario.dlt)
            == len(self.doses) + 1
            == math.prod(map(len, self.space.drugs.values()))
        ):
            scenario = scenario.replace(dlt=scenario.dlt[1:])  # rows may begin with neither drug
        for rates in (scenario.dlt, scenario.response):
            if rates is not None and len(rates) != len(self.doses):
                raise InputError(
                    f"{name} has {len(rates)} rates for {len(self.doses)} doses; give one for each "
                    "dose"
                )
        if self.outcome_space.efficacy and scenario.response is None:
            raise InputError(
                f"{name} needs response rates too; write it as {{ dlt = [...], response = [...] }}"
                ", or in --truth give them after a slash"
            )
        dlt = np.array(scenario.dlt)
        response = None if scenario.response is None else np.array(scenario.response)
        chances = self.outcome_space.chances(dlt, response, scenario.odds_ratio)
        return Truth(dlt, response, chances, scenario.odds_ratio)

    def usual_scenarios(self) -> dict[str, Scenario]:
        """The target at the start, halfway up and at the top, with the odds doubling each dose."""
        if self.outcome_space.efficacy:
            raise InputError(
                "this design needs true response rates too; under [dose_finding.scenarios], write "
                "name = { dlt = [...], response = [...] }"
            )
        log.info("No scenarios were given, so the odds of a DLT are taken to double at each dose.")
        scenarios, height, first = {}, self.space.levels.sum(axis=1), self.first_position
        for mtd in sorted({first, (first + self.top) // 2, self.top}):
            odds = self.target / (1 - self.target) * 2.0 ** (height - height[mtd])
            scenarios[f"MTD is {self.dose_name(mtd)}"] = Scenario(dlt=odds / (1 + odds))
        return scenarios

    def scoring(self) -> str:
        """Sentences that say what `right_doses` and `overdoses` are."""
        nearest = (
            "whose true rate is nearest the target, or none if all are more than "
            f"{100 * TOO_TOXIC_MARGIN:g} percentage points above it."
        )
        if not self.space.drugs:
            return f"The true MTD is the dose {nearest}"
        return (
            "The right doses are the combinations with a true DLT rate from "
            f"{percent(self.interval[0])} to {percent(self.interval[1])}, and the one {nearest} "
            "An overdose has a true rate above all those."
        )

    @property
    def seeks_one_mtd(self) -> bool:
        """Whether the one right dose is that nearest the target, as for one drug's toxicity."""
        return not (self.space.drugs or self.outcome_space.efficacy)

    def true_utility(self, truth: Truth) -> Array | None:
        """Each dose's utility in a scenario, if the design chooses by one."""
        return None

    def true_mtd(self, truth: Truth) -> int:
        """The dose whose true DLT rate is nearest the target, or -1 if all are far above it."""
        if truth.dlt.min() > self.target + TOO_TOXIC_MARGIN + 1e-12:
            return NO_DOSE
        order = np.argsort(truth.dlt, kind="stable")
        return int(order[nearest(truth.dlt[order], self.target)])

    def right_doses(self, truth: Truth) -> Array:
        """The doses that it would be right to select, as a mask. If none is, no dose is right.

        This is the true MTD and, in a grid, every other dose in the target interval.

        Parameters
        ----------
        truth : Truth
            The scenario, with its true `dlt` rate at each dose.

        Returns
        -------
        numpy.ndarray of bool
            An entry for each dose.
        """
        mtd = self.true_mtd(truth)
        right = np.arange(len(self.doses)) == mtd
        if not self.space.drugs or mtd == NO_DOSE:
            return right
        low, high = self.interval
        inside = (truth.dlt >= low - 1e-12) & (truth.dlt <= high + 1e-12)
        return inside | np.isclose(truth.dlt, truth.dlt[mtd], rtol=0, atol=1e-12)

    def overdoses(self, truth: Truth) -> Array:
        """The doses above the true MTD, as a mask.

        Parameters
        ----------
        truth : Truth
            The scenario, with its true `dlt` rate at each dose.

        Returns
        -------
        numpy.ndarray of bool
            An entry for each dose.
        """
        mtd = self.true_mtd(truth)
        if not self.space.drugs or mtd == NO_DOSE:
            return np.arange(len(self.doses)) > mtd
        return truth.dlt > max(truth.dlt[mtd], self.interval[1]) + 1e-12
