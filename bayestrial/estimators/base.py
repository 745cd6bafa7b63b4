"""What every endpoint offers, and what the endpoints with a benchmark share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import pandas as pd
from pydantic import Discriminator, Field, Tag

from bayestrial.data.table import Table
from bayestrial.estimators.selection import ALL, Population, Selection, Tables
from bayestrial.models.question import Question
from bayestrial.results import Block, Result, Text
from bayestrial.spec import Probability, Spec
from bayestrial.text import listed, plural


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

    def column_names(self) -> list[str]:
        """The columns that it reads in the patient table."""
        return [*self.own_columns(), *self.where, *filter(None, [self.by])]


class WeightedBenchmark(Spec):
    """A benchmark for each value of `column`, averaged over the patients analysed."""

    column: str
    rates: dict[str, Probability] = Field(min_length=1)


Benchmark = Annotated[
    Annotated[Probability, Tag("rate")] | Annotated[WeightedBenchmark, Tag("weighted")],
    Discriminator(lambda b: "weighted" if isinstance(b, Mapping | WeightedBenchmark) else "rate"),
]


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
    found = {}
    for name, rows in people.groups().items():
        done = rows[known.loc[rows].to_numpy(bool)]
        limit: Any = benchmark
        if rates is not None:
            limit = float(rates.loc[done].mean()) if len(done) else None
        frame = pd.concat([people.patient.rename("patient"), outcomes], axis=1).loc[done]
        found[name] = Sample(frame, tuple(people.patient.loc[rows.difference(done)]), limit)
    return found


def questions(
    data: Samples, by: str | None, ask: Callable[[Sample], Question]
) -> Question | dict[str, Question]:
    return {name: ask(sample) for name, sample in data.items()} if by else ask(data[ALL])


def pending_note(pending: tuple[str, ...]) -> list[Block]:
    if not pending:
        return []
    return [
        Text(
            f"Left out, with no outcome yet: {plural(len(pending), 'patient')} ({listed(pending)})."
        )
    ]
