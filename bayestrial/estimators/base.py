"""What every endpoint offers, and what the endpoints with a benchmark share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, cast

import pandas as pd
from pydantic import Discriminator, Field, Tag

from bayestrial.data.table import Table
from bayestrial.data.timing import Timing
from bayestrial.estimators.selection import ALL, Population, Selection, Tables
from bayestrial.models.question import Question
from bayestrial.registry import Kinds
from bayestrial.results import Block, Result, Text
from bayestrial.spec import Probability, Spec
from bayestrial.text import chance, listed, percent, plural
from bayestrial.workers import progress


class Endpoint(Selection, ABC):
    """An `[endpoint.NAME]` section."""

    level: Probability = 0.95

    @abstractmethod
    def own_columns(self) -> list[str]:
        """The columns of the patient table that hold the outcome."""

    @abstractmethod
    def read(self, table: Table, tables: Tables) -> Any:
        """The endpoint's data, or None when the table has none of its outcome columns."""

    @abstractmethod
    def question(self, data: Any) -> Question | dict[str, Question] | None:
        """What a Bayesian fit is asked; with `by`, one question for each group."""

    @abstractmethod
    def estimate(self, data: Any) -> Result:
        """The classical estimates, beside the exact posterior where there is a model."""

    @abstractmethod
    def plan(self) -> str:
        """How it will be analysed, in sentences for a protocol."""

    def planned(self, method: str, *rest: str) -> str:
        """The sentences of `plan`, with one on the groups after the `method`."""
        groups = self.by and f"It is given for each {self.by}."
        return " ".join(filter(None, [method, groups, *rest]))

    def timings(self) -> list[Timing]:
        """How its outcomes are dated, for a data cut."""
        return [Timing(column) for column in self.own_columns()]

    def column_names(self) -> list[str]:
        """The columns that it reads in the patient table."""
        return [*self.own_columns(), *self.where, *filter(None, [self.by])]


ENDPOINTS = Kinds(Endpoint, "kind", default="time_to_event")
AnyEndpoint = Annotated[Endpoint, ENDPOINTS]


class WeightedBenchmark(Spec):
    """A benchmark for each value of `column`, averaged over the patients analysed."""

    column: str
    rates: dict[str, Probability] = Field(min_length=1)


Benchmark = Annotated[
    Annotated[Probability, Tag("rate")] | Annotated[WeightedBenchmark, Tag("weighted")],
    Discriminator(lambda b: "weighted" if isinstance(b, Mapping | WeightedBenchmark) else "rate"),
]


def benchmark_sentence(benchmark: float | WeightedBenchmark | None) -> str:
    """The sentence that states a benchmark, if there is one."""
    if isinstance(benchmark, WeightedBenchmark):
        rates = listed(f"{percent(rate)} for {name}" for name, rate in benchmark.rates.items())
        return f"The benchmark is the patients' mean of {rates}."
    return "" if benchmark is None else f"The benchmark is {percent(benchmark)}."


@dataclass(frozen=True, eq=False)
class Sample:
    """One group's outcomes, a row for each patient, and the patients with no outcome yet."""

    outcomes: pd.DataFrame
    pending: tuple[str, ...]
    benchmark: float | None


Samples = Mapping[str, Sample]


def samples(
    people: Population,
    outcomes: pd.DataFrame,
    known: pd.Series,
    benchmark: float | WeightedBenchmark | None,
) -> Samples:
    """`outcomes`, which has the population's rows, split into its groups."""
    rates = None
    if isinstance(benchmark, WeightedBenchmark):
        kinds = people.table.rows(known).choice(benchmark.column, list(benchmark.rates), True)
        rates = kinds.map(benchmark.rates).astype(float)
    found, whole = {}, pd.concat([people.patient.rename("patient"), outcomes], axis=1)
    names, is_known = people.patient.to_numpy(), known.to_numpy(bool)
    for name, rows in people.each_group():
        places = whole.index.get_indexer(rows)
        done, limit = places[is_known[places]], cast(Any, benchmark)
        if rates is not None:
            limit = float(rates.loc[whole.index[done]].mean()) if len(done) else None
        found[name] = Sample(whole.iloc[done], tuple(names[places[~is_known[places]]]), limit)
    return found


def each_sample(data: Samples) -> Iterable[tuple[str, Sample]]:
    """Each group's name and sample, with a progress bar if the work on them is long."""
    return progress(data.items(), len(data), "Estimating")


def questions(
    data: Samples, by: str | None, ask: Callable[[Sample], Question]
) -> Question | dict[str, Question]:
    return {name: ask(sample) for name, sample in data.items()} if by else ask(data[ALL])


def mixed(asked: Question | dict[str, Question], level: float) -> dict[str, Any]:
    """`Question.mixed`, with the rows of every group together."""
    if isinstance(asked, Question):
        return asked.mixed(level)
    each = [question.mixed(level, f" in the group {name}") for name, question in asked.items()]
    return {key: [row for one in each for row in one[key]] for key in each[0]} if each else {}


def pending_note(pending: tuple[str, ...]) -> list[Block]:
    if not pending:
        return []
    return [
        Text(
            f"Left out, with no outcome yet: {plural(len(pending), 'patient')} ({listed(pending)})."
        )
    ]


def better_sentence(probability: float) -> str:
    """No posterior is certain, though its tail may round to nothing."""
    shown = chance(min(max(probability, 1e-9), 1 - 1e-9))
    return f"The posterior probability of beating the benchmark is {shown}."


def posterior_sentence(model: Any) -> str:
    """The Bayesian model that stands beside an endpoint's classical estimate."""
    described = model.describe()
    return f"The posterior assumes {described[0].lower()}{described[1:]}"
