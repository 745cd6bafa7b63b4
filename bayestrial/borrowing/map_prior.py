"""The public function behind `bayestrial prior`."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, Literal, TypeAlias

from bayestrial.borrowing.reading import read_studies, studies_table
from bayestrial.data.table import Table
from bayestrial.errors import InputError
from bayestrial.files.tables import Source
from bayestrial.inference.map_fit import MAPFit
from bayestrial.inference.sampling import CHAINS, DRAWS, Sampler
from bayestrial.models.meta_analysis import MetaAnalysis
from bayestrial.priors.historical.studies import Studies
from bayestrial.spec import Probability, checked

Numbers: TypeAlias = float | Sequence[float] | None

_RATE = {"centre_mean": 0.0, "centre_sd": 2.0, "spread_sd": 1.0, "spread_log_sd": 0.35}
_CURVE = {
    "centre_mean": (-1.386, 0.0),  # a rate of 20% at the reference dose, and a slope of 1
    "centre_sd": (2.0, 1.0),
    "spread_sd": 0.5,
    "spread_log_sd": 0.35,
}


def map_prior(
    table: Source | Table,
    *,
    spread_sd: Numbers = None,
    spread_median: Numbers = None,
    spread_log_sd: Numbers = None,
    centre_mean: Numbers = None,
    centre_sd: Numbers = None,
    robust: float = 0.0,
    events: str | None = None,
    reference_dose: float | None = None,
    scale: Literal["log", "linear"] | None = None,
    doses: Sequence[float] | None = None,
    level: float = 0.95,
    draws: int = DRAWS,
    chains: int = CHAINS,
    seed: int = 1,
) -> MAPFit:
    """Make the meta-analytic predictive (MAP) prior for a new trial, from earlier studies.

    A table with no doses gives a mixture of betas, for a rate. One with doses gives a mixture of
    bivariate normals, for the two-parameter logistic curve. For a curve, each setting of the
    centre and the spread is a pair: for the intercept, and for the log slope.

    Parameters
    ----------
    table : path or DataFrame
        The columns `study`, `patients` and `responders` (or `events` or `dlts`), and any `dose`.
    spread_sd : float or pair, optional
        The scale of the half-normal prior on the standard deviation between studies, in log odds.
        By default it is 1, or 0.5 for a curve. One number gives the log slope half as much.
    spread_median : float or pair, optional
        In place of `spread_sd`, the median of a log-normal prior.
    spread_log_sd : float or pair, optional
        That prior's standard deviation on the log scale; by default 0.35.
    centre_mean, centre_sd : float or pair, optional
        The normal prior on the studies' centre. By default its mean is 0 and its standard deviation
        2; for a curve, they are (-1.386, 0) and (2, 1).
    robust : float, default 0
        The weight of a vague component, which takes over if the new trial conflicts.
    events : str, optional
        The column of counts, if the table has several.
    reference_dose : float, optional
        The curve's reference dose; by default, the middle one of the doses.
    scale : {"log", "linear"}, optional
        The curve's scale of dose; by default "log".
    doses : sequence of float, optional
        The new trial's doses, at which the prior is shown; by default, those of the table.
    level : float, default 0.95
        The probability in each interval.
    draws, chains, seed : int, optional
        For the sample that checks the posterior. They do not move the prior.

    Returns
    -------
    MAPFit
        The `prior`, what it implies, and the checked fit of the meta-analysis.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayestrial as bt
    >>> studies = pd.DataFrame({"patients": [107, 44, 51], "responders": [23, 12, 19]})
    >>> rule = bt.Response(prior=bt.map_prior(studies, robust=0.2).prior)
    """
    sampler = Sampler(draws=draws, chains=chains, seed=seed)
    level = checked(Probability, level, "level")
    model, studies = meta_analysis(
        table,
        events=events,
        doses=doses,
        spread_sd=spread_sd,
        spread_median=spread_median,
        spread_log_sd=spread_log_sd,
        centre_mean=centre_mean,
        centre_sd=centre_sd,
        robust=robust,
        reference_dose=reference_dose,
        scale=scale,
    )
    return MAPFit.of(model, studies, sampler.sample, level)


def meta_analysis(
    table: Source | Table,
    events: str | None = None,
    doses: Sequence[float] | None = None,
    **given: Any,
) -> tuple[MetaAnalysis, Studies]:
    """The model and its data. A setting that is not `given`, or is None, takes its default."""
    studies, unit = read_studies(studies_table(table), events)
    given = {key: value for key, value in given.items() if value is not None}
    keys: dict[str, Any] = dict(_CURVE if studies.curve else _RATE)
    del keys["spread_sd" if "spread_median" in given else "spread_log_sd"]
    keys |= given
    if not studies.curve:
        if doses is not None or given.keys() & {"reference_dose", "scale"}:
            raise InputError("a reference dose, a scale and doses need a table with a dose column")
        return MetaAnalysis(**keys), studies
    for key, share in (("spread_sd", 0.5), ("spread_median", 0.5), ("spread_log_sd", 1)):
        if isinstance(one := keys.get(key), Real):
            keys[key] = one, share * float(one)
    tried = [row.dose or 0 for row in studies.rows]
    shown = sorted(set(checked(list[float], tried if doses is None else doses, "doses")))
    if not shown or shown[0] < 0 or shown[-1] == 0:
        raise InputError("doses: a curve needs amounts, and not levels of 0 or less")
    middle = next(dose for dose in shown[len(shown) // 2 :] if dose > 0)
    keys = {"reference_dose": middle, "scale": "log"} | keys
    return MetaAnalysis(**keys, doses=shown, unit=unit), studies
