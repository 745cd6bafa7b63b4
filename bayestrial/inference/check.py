"""The check of a sample: its convergence, and its agreement with the exact posterior."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayestrial.models.base import Posterior
from bayestrial.results import Text
from bayestrial.text import plural

if TYPE_CHECKING:
    import xarray as xr

MOST_ERRORS = 4.5  # a right sample passes 100 such comparisons 999 times in 1,000
MOST_R_HAT = 1.01
LEAST_ESS = 400
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
PROBABILITIES = ("rate", "response_rate", "survival", "incidence", "centre")


@dataclass(frozen=True)
class Check:
    """Whether the sampler converged, and whether its draws agree with the exact posterior.

    Attributes
    ----------
    passed : bool
        Whether every test was passed.
    failures : list of str
        What is wrong, if anything is.
    max_z : float
        The largest gap from the exact posterior, in Monte Carlo standard errors.
    max_r_hat : float
        The largest R-hat of any variable.
    min_ess : float
        The least effective sample size, in the bulk or the tails.
    divergences : int
        How many of the sampler's trajectories diverged.
    """

    max_z: float
    max_r_hat: float
    min_ess: float
    divergences: int

    @property
    def failures(self) -> list[str]:
        """Each criterion that the draws fail, in words."""
        tests = {
            f"the draws differ from the exact posterior by {self.max_z:.1f} standard errors": (
                self.max_z <= MOST_ERRORS
            ),
            f"R-hat is {self.max_r_hat:.3f}, above {MOST_R_HAT}": self.max_r_hat <= MOST_R_HAT,
            f"the ESS is {self.min_ess:.0f}, below {LEAST_ESS}": self.min_ess >= LEAST_ESS,
            f"the sampler had {plural(self.divergences, 'divergence')}": not self.divergences,
        }
        return [failure for failure, passed in tests.items() if not passed]

    @property
    def passed(self) -> bool:
        """Whether the draws meet every criterion."""
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, **vars(self), "failures": self.failures}

    def text(self) -> Text:
        if self.failures:
            return Text(
                f"The check FAILED: {'; '.join(self.failures)}. Do not report the sampled figures; "
                "try more draws, or a less extreme prior.",
                "warning",
            )
        return Text(
            f"Check passed: the draws are within {self.max_z:.1f} Monte Carlo standard errors of "
            f"the exact posterior; R-hat at most {self.max_r_hat:.3f}, ESS at least "
            f"{self.min_ess:,.0f}, no divergences.",
            "note",
        )


def check_sample(idata: "xr.DataTree", summary: pd.DataFrame, exact: Posterior) -> Check:
    """Compare every mean, and five quantiles of each parameter."""
    gaps, ess = [], summary[["ess_bulk", "ess_tail"]].min(axis=1)
    numerical = exact.errors()

    def beyond(gap: Any, name: str, kind: int) -> Any:
        """The part of a gap that the exact posterior's own numerical error cannot explain."""
        return np.maximum(np.abs(gap) - np.ravel(numerical.get(name, (0, 0))[kind]), 0)

    for name, (mean, sd) in exact.moments().items():
        count = ess[[name]].to_numpy()
        # A rate that is nearly always 0 has its mean set by a few draws, each of which may be 1.
        error = np.hypot(np.ravel(sd) / np.sqrt(count), (name in PROBABILITIES) * 1.5 / count)
        gaps.append(beyond(summary["mean"][[name]].to_numpy() - np.ravel(mean), name, 0) / error)
    for name, cdf in exact.cdfs().items():
        draws = idata["posterior"][name].transpose("chain", "draw", ...).to_numpy()
        for probability, value in zip(
            QUANTILES, np.quantile(draws, QUANTILES, axis=(0, 1)), strict=True
        ):
            error = np.sqrt(probability * (1 - probability) / ess[[name]].to_numpy())
            gaps.append(beyond(np.ravel(cdf(value)) - probability, name, 1) / error)
    gaps.append([idata["sample_stats"].attrs.get("weights_z", 0)])
    varying = summary.sd > 0
    return Check(
        max_z=float(np.abs(np.concatenate(gaps)).max()),
        max_r_hat=float(summary.r_hat[varying].max()),
        min_ess=float(ess[varying].min()),
        divergences=int(idata["sample_stats"]["diverging"].sum()),
    )
