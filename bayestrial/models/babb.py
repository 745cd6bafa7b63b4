"""The logistic curve of the first overdose control design, with its prior on the MTD itself."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Tally
from bayestrial.errors import InputError
from bayestrial.models.general import GeneralModel
from bayestrial.numerics import Array
from bayestrial.spec import Probability
from bayestrial.text import rounded


class BabbCurve(GeneralModel):
    """A logistic curve with uniform priors on the MTD and on the DLT rate at the least dose.

    This is the model of Babb, Rogatko and Zacks (1998), for `EWOC`. The logit of the dose-limiting
    toxicity (DLT) rate is a straight line in the dose. It passes through `lowest_rate` at
    `min_dose`, and through `rate_at_mtd` at the maximum tolerated dose, `mtd`. Since `min_dose` is
    taken to be safe, the model never finds that dose too toxic.

    Parameters
    ----------
    curve : {"babb"}
        The kind of model, as a trial file names it.
    min_dose, max_dose : float
        The prior of the MTD is uniform between these.
    rate_at_mtd : float
        The design's target. The prior of the DLT rate at `min_dose` is uniform from 0 to this.

    Examples
    --------
    >>> import bayestrial as bt
    >>> model = bt.BabbCurve(min_dose=140, max_dose=425, rate_at_mtd=0.33)
    >>> design = bt.EWOC(doses=[140, 200, 260, 320], target=0.33, cohort_size=1, model=model)
    >>> design.next("140N").dose
    200
    """

    curve: Literal["babb"] = "babb"
    min_dose: float
    max_dose: float
    rate_at_mtd: Probability

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.max_dose <= self.min_dose:
            raise ValueError(f"max_dose must be above min_dose, which is {self.min_dose:g}")
        return self

    def check_doses(self, doses: Sequence[Dose]) -> None:
        if any(isinstance(dose, str) for dose in doses):
            raise InputError("the babb curve needs doses of one drug that are numbers")

    def check_target(self, target: float) -> None:
        if abs(target - self.rate_at_mtd) > 1e-6:
            raise InputError(
                f"the model's rate_at_mtd is {self.rate_at_mtd:g} but the target is {target:g}; "
                "make them the same"
            )

    def cautions(self, doses: Sequence[Dose]) -> list[str]:
        if float(doses[0]) > self.min_dose:
            return []
        return [
            f"This prior takes the dose {self.min_dose:g} to be safe: its DLT rate cannot be above "
            f"{self.rate_at_mtd:g}, whatever the data. So the model cannot stop the trial for "
            "toxicity; only a rule that counts the DLTs can, such as elimination."
        ]

    def chances(self, amounts: Array, listed: int) -> Sequence[Any]:
        import pymc as pm

        mtd = pm.Uniform("mtd", self.min_dose, self.max_dose)
        lowest = pm.math.logit(pm.Uniform("lowest_rate", 0, self.rate_at_mtd))
        along = (amounts - self.min_dose) / (mtd - self.min_dose)
        logit = lowest + (special.logit(self.rate_at_mtd) - lowest) * along
        return pm.math.invlogit(-logit), pm.math.invlogit(logit)

    def continuous(
        self, doses: tuple[Dose, ...], tally: Tally, limit: float, risk: float
    ) -> dict[str, float]:
        """The `mean_mtd`, and the `dose` at which P(DLT rate > `limit`) is `risk`."""
        posterior = self.posterior(doses, tally)
        mtd, lowest = posterior.values["mtd"], posterior.values["lowest_rate"]
        start = special.logit(np.clip(lowest, 1e-300, self.rate_at_mtd * (1 - 1e-12)))
        along = (special.logit(limit) - start) / (special.logit(self.rate_at_mtd) - start)
        reached = self.min_dose + (mtd - self.min_dose) * along
        order = np.argsort(reached)
        dose = np.interp(risk, np.cumsum(posterior.mass[order]), reached[order])
        return {"mean_mtd": float(mtd @ posterior.mass), "dose": float(dose)}

    def remarks(self, findings: Mapping[str, Any]) -> list[str]:
        if "continuous" not in findings:
            return super().remarks(findings)
        found = findings["continuous"]
        sentence = (
            f"On a continuous scale, the MTD has posterior mean {rounded(found['mean_mtd'], '.4g')}"
            f", and overdose control alone allows up to {rounded(found['dose'], '.4g', down=True)}."
            " That takes no account of limits on escalation, or of rules that stop the trial."
        )
        return [sentence, *super().remarks(findings)]

    def describe(self) -> str:
        return f"The logistic curve of Babb, Rogatko and Zacks, with {self.describe_prior()}."

    def describe_prior(self) -> str:
        return (
            f"uniform priors on the MTD from {self.min_dose:g} to {self.max_dose:g}, and on the "
            f"DLT rate at {self.min_dose:g} from 0 to {self.rate_at_mtd:g}"
        )

    def prior_settings(self) -> dict[str, float]:
        return {"max_dose": self.max_dose}

    def usual_grid(self) -> dict[str, list[float]]:
        span = self.max_dose - self.min_dose
        return {"max_dose": [self.min_dose + span / 2, self.max_dose, self.max_dose + span]}

    def varied(self, name: str, value: Any) -> Self:
        return self.replace(**{name: value})
