"""A proportion, with its exact interval and a one-sample test against a benchmark."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import pandas as pd
from pydantic import model_validator

from bayestrial.data.events import Counts
from bayestrial.data.table import Table
from bayestrial.estimators.base import (
    Benchmark,
    Endpoint,
    Sample,
    Samples,
    benchmark_sentence,
    better_sentence,
    each_sample,
    mixed,
    pending_note,
    posterior_sentence,
    questions,
    samples,
)
from bayestrial.estimators.binomial import Test, count_and_percent, exact_limits, one_sided_p
from bayestrial.estimators.selection import Cell, Tables, overlap
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.mixing import mixing_remarks
from bayestrial.models.question import Question
from bayestrial.priors import Beta, BetaPrior, Mixture
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.spec import Many
from bayestrial.text import decimal_chance, percent, rounded


class Binary(Endpoint):
    """An outcome in one `column`: yes or no, or else the values listed in `yes` and `no`."""

    column: str
    yes: Many[Cell] = ()
    no: Many[Cell] = ()

    @model_validator(mode="after")
    def _both_lists(self) -> Self:
        if bool(self.yes) != bool(self.no):
            raise ValueError("give both yes and no, so that an unknown value can be caught")
        if twice := overlap(self.yes, self.no):
            raise ValueError(f'"{twice[0]}" is named twice; give it one meaning')
        return self

    def own_columns(self) -> list[str]:
        return [self.column]

    def read_events(self, table: Table) -> pd.Series:
        """Whether each row has the outcome; missing where that is not known yet."""
        if not self.yes:
            return table.flags(self.column)
        values = table.choice(self.column, [*self.yes, *self.no])
        return values.isin(self.yes).astype("boolean").mask(values.isna())


class Proportion(Binary):
    """The proportion of patients with an outcome, with exact limits.

    The test against a benchmark is one-sided, at (1 - `level`) / 2.

    Parameters
    ----------
    column : str
        The column of outcomes.
    yes, no : sequence, optional
        The values that count as each, where the column does not say yes or no.
    benchmark : float or dict, optional
        The rate to beat; or a `column` and the `rates` for its values, which are averaged over the
        patients analysed.
    higher_is_better : bool, optional
        The direction of the test, which a benchmark needs.
    test : {"exact", "chi_square"}, default "exact"
        The exact binomial test, or the chi-square test with no continuity correction.
    prior : Beta or Mixture, optional
        The prior on the proportion; by default Beta(1, 1).
    title : str, optional
        The table's caption.
    where : dict, optional
        The patients to use: the wanted value, or values, of each column.
    by : str, optional
        A column, each of whose values is estimated apart.
    blank_is_no : sequence of str, optional
        The columns in which a blank means no.
    level : float, default 0.95
        The probability in each two-sided interval.
    kind : str, optional
        The name of this kind of endpoint in a trial file.

    Examples
    --------
    >>> import bayestrial as bt
    >>> response = bt.Proportion(column="response", yes=["CR", "PR"], no=["SD", "PD"])
    """

    kind: Literal["proportion"] = "proportion"
    benchmark: Benchmark | None = None
    higher_is_better: bool | None = None
    test: Test = "exact"
    prior: BetaPrior = Beta(a=1, b=1)

    @model_validator(mode="after")
    def _has_direction(self) -> Self:
        if self.benchmark is not None and self.higher_is_better is None:
            raise ValueError("a benchmark needs higher_is_better = true or false")
        return self

    @property
    def model(self) -> BetaBinomial:
        """The Bayesian model."""
        return BetaBinomial(prior=self.prior)

    def read(self, table: Table, tables: Tables) -> Samples | None:
        if not table.has(self.column):
            return None
        with table.checking():
            people = self.population(table)
            events = self.read_events(people.table)
            return samples(people, events.to_frame("event"), events.notna(), self.benchmark)

    def plan(self) -> str:
        return self.planned(
            f"The proportion is given with {percent(self.level)} Clopper-Pearson limits.",
            benchmark_sentence(self.benchmark),
            posterior_sentence(self.model),
        )

    def question(self, data: Samples) -> Question | dict[str, Question]:
        return questions(data, self.by, self._ask)

    def _ask(self, sample: Sample) -> Question:
        return Question(
            self.model,
            _counts(sample),
            "the proportion",
            limit=sample.benchmark,
            higher_is_better=bool(self.higher_is_better),
        )

    def estimate(self, data: Samples) -> "ProportionResult":
        rows = [{"group": name} | self._row(sample) for name, sample in each_sample(data)]
        pending = tuple(patient for sample in data.values() for patient in sample.pending)
        return ProportionResult(
            self,
            pd.DataFrame(rows),
            pending,
            _mixed=mixed(self.question(data), self.level)
            if isinstance(self.prior, Mixture)
            else {},
        )

    def _row(self, sample: Sample) -> dict[str, Any]:
        counts = _counts(sample)
        events, patients = counts.events, counts.patients
        row: dict[str, Any] = {"events": events, "patients": patients}
        rate = events / patients if patients else math.nan
        row |= {"estimate": rate, "se": math.sqrt(rate * (1 - rate) / max(patients, 1))}
        row["lower"], row["upper"] = exact_limits(events, patients, self.level)
        posterior = self.model.exact(counts)
        row["mean"] = float(posterior.mean) if patients else math.nan
        region = posterior.hpd(self.level) if patients else [(math.nan, math.nan)]
        row["hdi_lower"], row["hdi_upper"] = region[0][0], region[-1][1]
        if self.benchmark is not None:
            row |= {
                "benchmark": sample.benchmark,
                "p_value": None,
                "success": None,
                "p_better": None,
            }
        if patients and sample.benchmark is not None:
            higher, above = bool(self.higher_is_better), float(posterior.p_above(sample.benchmark))
            row["p_value"] = one_sided_p(events, patients, sample.benchmark, higher, self.test)
            row["success"] = row["p_value"] < (1 - self.level) / 2
            row["p_better"] = above if higher else 1 - above
        return row


def _counts(sample: Sample) -> Counts:
    events = sample.outcomes["event"]
    return Counts(events=int(events.sum()), patients=len(events), pending=sample.pending)


@dataclass(frozen=True, eq=False, repr=False)
class ProportionResult(Result):
    """The estimates of a proportion.

    Attributes
    ----------
    endpoint : Proportion
        The endpoint.
    estimates : pandas.DataFrame
        A row for each group, with confidence limits, the posterior and any test.
    pending : tuple of str
        The patients who were left out, with no outcome yet.
    """

    endpoint: Proportion
    estimates: pd.DataFrame
    pending: tuple[str, ...]
    _mixed: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @property
    def table(self) -> pd.DataFrame:
        return self.estimates

    def content(self) -> Any:
        spec = self.endpoint
        head = {"kind": spec.kind, "level": spec.level, "test": spec.test}
        return head | {"estimates": self.estimates, "pending": self.pending} | self._mixed

    def blocks(self) -> list[Block]:
        spec = self.endpoint
        columns = [
            "events",
            "patients",
            "estimate",
            "lower",
            "upper",
            "mean",
            "hdi_lower",
            "hdi_upper",
        ]
        labels = {
            "events": "Yes",
            "mean": "Posterior mean",
            "hdi_lower": "HPD lower",
            "hdi_upper": "HPD upper",
        }
        method = f"Two-sided {percent(spec.level)} Clopper-Pearson limits."
        return [
            *(Text(self._sentence(row), "lead") for _, row in self.estimates.iterrows()),
            Grid(
                self.estimates[["group"] * bool(spec.by) + columns],
                labels,
                caption=spec.title,
                about="The proportion, with its confidence limits and its posterior",
            ),
            *map(Text, mixing_remarks(self._mixed)),
            *pending_note(self.pending),
            Text(f"{method} {posterior_sentence(spec.model)}", "note"),
        ]

    def _sentence(self, row: pd.Series) -> str:
        spec = self.endpoint
        opening = f"{spec.by} {row['group']}: " if spec.by else ""
        if not row["patients"]:
            return f"{opening}No patient has an outcome yet."
        text = (
            f"{opening}{count_and_percent(row['events'], row['patients'])}, with "
            f"{percent(spec.level)} "
            f"confidence limits of {rounded(row['lower'], '.1%')} to "
            f"{rounded(row['upper'], '.1%')}."
        )
        if spec.benchmark is None:
            return text
        alpha = round((1 - spec.level) / 2, 10)
        test = "exact binomial" if spec.test == "exact" else "chi-square"
        side = "above" if spec.higher_is_better else "below"
        return (
            f"{text} {'Success' if row['success'] else 'Success is not shown'}: the one-sided "
            f"{test} test for a rate {side} the benchmark of "
            f"{percent(row['benchmark'], 3)} gives "
            f"p {p_text(row['p_value'], alpha)}, against {alpha:g}. "
            f"{better_sentence(row['p_better'])}"
        )


def p_text(value: float, beside: float | None = None) -> str:
    """As in "= 0.031" and "< 0.0001"."""
    return "< 0.0001" if value < 1e-4 else f"= {decimal_chance(value, beside, digits=3)}"
