"""The sentences and tables of an elicitation."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.elicitation.curve import NUMBERS, USUAL_SD
from bayestrial.elicitation.implied import Findings
from bayestrial.elicitation.minimal import QUANTILES
from bayestrial.elicitation.statements import WORDS
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.priors import Beta, BivariateNormal
from bayestrial.results import Block, Grid, Text
from bayestrial.robustness.tables import ESS_METHOD
from bayestrial.text import percent, rounded

FIXED_SLOPE = 0.2  # a log slope with a smaller standard deviation can hardly be learnt
_SHARE = ".1%"


def dose_heading(unit: str | None) -> str:
    return f"Dose ({unit})" if unit else "Dose"


def _dose(amount: float, unit: str | None) -> str:
    return f"{amount:g} {unit}" if unit else f"{amount:g}"


def lead(found: Findings, fitted: Any, unit: str | None, ess: float) -> Text:
    worth = f"is worth {rounded(ess, '.1f')} patients"
    if not isinstance(fitted, Logistic2Curve):
        return Text(f"The prior is {fitted}. It {worth}.", "lead")
    kind = "prior" if found.required is None else "minimally informative prior"
    return Text(
        f"The {kind} of the two-parameter logistic curve is {fitted.prior}, with the reference "
        f"dose {_dose(fitted.reference_dose, unit)}. On average over the doses, it {worth}.",
        "lead",
    )


def warnings(found: Findings, fitted: Any, unit: str | None) -> list[str]:
    said, prior = [], getattr(fitted, "prior", fitted)
    missed = found.statements[~found.statements["honoured"]]
    if len(missed):
        family = "beta distribution" if isinstance(prior, Beta) else "prior of this curve"
        each = " ".join(_miss(row, found, unit) for row in missed.itertuples())
        said.append(
            f"No {family} meets every statement. {each} Show the clinicians what it implies, and "
            "ask again."
            if found.required is None
            else f"The nearest {family} does not keep to the thresholds. {each}"
        )
    if found.unsettled:
        said.append(_open(found, prior))
    if isinstance(prior, Beta) and max(prior.a, prior.b) < 1:
        said.append(
            "The prior is U-shaped: it holds rates near 0% and 100% to be the most likely. If "
            "that is not meant, bring the bounds nearer together."
        )
    if isinstance(prior, BivariateNormal) and prior.sd[1] < FIXED_SLOPE:
        low, high = (math.exp(prior.mean[1] + z * prior.sd[1]) for z in (-1.96, 1.96))
        said.append(
            f"The prior all but fixes the slope: its 95% interval is {rounded(low, '.3g')} to "
            f"{rounded(high, '.3g')}. The trial's data will move the curve up or down, but can "
            "hardly show that it is steeper. To leave room for that, set the log slope's standard "
            "deviation, as with --slope-sd 0.7, and compare the two priors."
        )
    return said + (fitted.cautions(found.rates["dose"].tolist()) if fitted is not prior else [])


def _miss(row: Any, found: Findings, unit: str | None) -> str:
    place = "" if pd.isna(row.dose) else f" at dose {_dose(row.dose, unit)}"
    start = f'For "{WORDS[row.statement]} {percent(row.said)}"{place}, the prior'
    if row.statement == "about":
        return f"{start} has the {found.meaning.about_is} {rounded(row.implied, _SHARE)}."
    chance = row.p_below if row.statement == "unlikely_below" else row.p_above
    return (
        f"{start} puts {rounded(chance, _SHARE)} beyond that rate, and its own bound is "
        f"{rounded(row.implied, _SHARE)}."
    )


def _open(found: Findings, prior: Any) -> str:
    if isinstance(prior, Beta):
        return (
            "One statement leaves the prior undetermined. This is the least informative beta "
            "distribution that meets it and has no shape below 1. Give a best guess and a bound."
        )
    kinds = set(found.statements["statement"])
    wanted = "a best guess and a bound at three doses or more"
    if kinds == {"about"}:
        wanted = "bounds, which say how sure the best guesses are"
    return (
        f"The statements leave the prior undetermined: {found.unsettled} of its {NUMBERS} numbers "
        f"{'is' if found.unsettled == 1 else 'are'} open. Of the priors that fit, this one is "
        f"nearest to a weakly informative one (a slope of 1, standard deviations of "
        f"{USUAL_SD[0]:g} and {USUAL_SD[1]:g}, and no correlation). So it holds beliefs that "
        f"nobody stated. Give {wanted}."
    )


def comparison(found: Findings, unit: str | None, largest_gap: float) -> list[Block]:
    frame, meaning = found.statements, found.meaning
    one_rate = frame["dose"].isna().all()
    beyond = np.where(frame["statement"] == "unlikely_below", frame["p_below"], frame["p_above"])
    shown = frame[["dose", "statement", "said", "implied"]].assign(
        statement=frame["statement"].map(WORDS),
        beyond=np.where(frame["statement"] == "about", np.nan, beyond),
        honoured=frame["honoured"],
    )
    grid = Grid(
        shown.drop(columns="dose") if one_rate else shown,
        {"dose": dose_heading(unit), "beyond": "Chance beyond what was said"},
        dict.fromkeys(("said", "implied", "beyond"), _SHARE),
        "What was said, and what the prior implies",
    )
    words = (
        f'"Very unlikely" is taken as a chance of {percent(meaning.unlikely)} beyond each bound '
        "(--unlikely)."
    )
    if (frame["statement"] == "about").any():
        words = f'"About" is taken as the {meaning.about_is} (--about-is). {words}'
    if found.required is None:
        return [grid, Text(words, "note")]
    columns = {"dose": found.rates["dose"]}
    labels = {"dose": dose_heading(unit)}
    for name, title in zip(QUANTILES, ("2.5% point", "Median", "97.5% point"), strict=True):
        columns |= {name: found.required[name], f"own_{name}": found.rates[name]}
        labels |= {name: f"{title}: required", f"own_{name}": "implied"}
    caption = f"The method's quantiles; the largest gap is {rounded(largest_gap, '.3f')}"
    return [grid, Text(words, "note"), Grid(pd.DataFrame(columns), labels, caption=caption)]


def summary(found: Findings, unit: str | None) -> list[Block]:
    one_rate = found.rates["dose"].isna().all()
    shown = found.rates[["dose", "mean", "median", "lower", "upper", "ess"]]
    rate = "rate" if one_rate else "rate of dose-limiting toxicity (DLT)"
    grid = Grid(
        shown.drop(columns="dose") if one_rate else shown,
        {"dose": dose_heading(unit), "lower": "95% from", "upper": "to", "ess": "ESS"},
        dict.fromkeys(("mean", *QUANTILES), _SHARE) | {"ess": ".1f"},
        f"The {rate} under the prior, with its equal-tailed interval",
    )
    return [grid, Text(f"ESS is the effective sample size, in patients: {ESS_METHOD}.", "note")]
