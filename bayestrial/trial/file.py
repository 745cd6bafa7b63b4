"""The keys of a trial file, and the opening of the tables that it names."""

from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, PrivateAttr, model_validator

from bayestrial.data.table import Table
from bayestrial.errors import InputError, suggest
from bayestrial.estimators.selection import Filter, overlap
from bayestrial.files.tables import Source, read_table
from bayestrial.spec import Many, OrKeys, Positive, Spec
from bayestrial.text import listed
from bayestrial.trial.analysis_sets import AnalysisSet
from bayestrial.trial.committee import check_decisions
from bayestrial.trial.events import Amendment, Decision
from bayestrial.trial.groups import Group, members
from bayestrial.trial.labels import check_labels, in_use
from bayestrial.trial.plan import Plan, amended
from bayestrial.trial.tables import LongTable, TrialTables, mark_unknown

T = TypeVar("T")
DateOrder = Literal["day_first", "month_first"]

_SINGLE = ("dose_finding", "response")
_NAMED = ("monitor", "power", "endpoint", "summary")
_OWN_COLUMNS = ("patient", "dose", "dlt", "cohort", "patients", "dlts", "response", "group")


class Study(Spec):
    """The priors to compare for one section: a grid to `vary`, and `named` sets of changes."""

    vary: dict[str, list[Any]] = {}
    named: dict[str, dict[str, Any]] = {}


class TrialFile(Plan):
    """The half of `Trial` that needs no patients."""

    format: Literal[1] = 1
    title: str = ""
    protocol: str = ""
    note: str = ""
    dose_labels: dict[str, str] = {}
    date_order: DateOrder | None = None
    columns: dict[str, str] = {}
    tables: dict[str, OrKeys[LongTable]] = {}
    sensitivity: dict[str, OrKeys[Study]] = {}
    analysis_set: dict[str, OrKeys[AnalysisSet]] = {}
    rows: Filter = {}
    known: dict[str, Annotated[Filter, Field(min_length=1)]] = {}
    known_after_days: dict[str, Positive] = {}
    amendment: Many[Amendment] = Field(default=(), max_length=100)
    decision: Many[Decision] = Field(default=(), max_length=1000)
    group: dict[str, OrKeys[Group]] = Field(default={}, max_length=50)

    _path: Path | None = PrivateAttr(None)
    _plans: list[Plan] = PrivateAttr([])
    _stated: Self | None = PrivateAttr(None)
    _amended: int = PrivateAttr(0)
    _kept: tuple[str, ...] = PrivateAttr(())
    _among: tuple[Self, str] | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _studies_have_sections(self) -> Self:
        for name in set(self.sensitivity) - set(self._model_sections()):
            hint = suggest(name, self._model_sections())
            raise ValueError(f'sensitivity: there is no section "{name}". {hint}')
        return self

    @model_validator(mode="after")
    def _joined_once(self) -> Self:
        if twice := overlap(*(table.join for table in self.tables.values())):
            raise ValueError(
                f'tables: "{twice[0]}" is joined twice; give it a name of its own in each table, '
                'with columns = { new_name = "header" }'
            )
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TrialFile) and dict(self) == dict(other)

    @model_validator(mode="after")
    def _can_be_conducted(self) -> Self:
        plans: list[Plan] = [Plan.model_construct(**self.sections())]
        for amendment in self.amendments():
            plans.append(amended(plans[-1], amendment, f"the amendment of {amendment.date}"))
        self._plans = plans
        if not self.group:
            check_decisions(self.decision, self.plan_on)
        every = [*plans, *(plan for name in self.group for plan in self.for_group(name)._plans)]
        check_labels(self.dose_labels, (plan.dose_finding for plan in every))
        return self

    @property
    def path(self) -> Path | None:
        """The file that the trial was loaded from, if it was."""
        return self._path

    @property
    def stated(self) -> Self:
        """The whole trial as its file states it, if this is a part of it or its amended form."""
        return self._stated or self

    def for_group(self, name: str) -> Self:
        """Give one group of a trial as a trial of its own.

        Parameters
        ----------
        name
            The name of a `[group.NAME]` section.

        Returns
        -------
        Trial
            It has that group's sections, and reads that group's rows of the whole trial's table.
        """
        whole = self.stated
        if name not in whole.group:
            hint = suggest(name, whole.group) if whole.group else "It has no groups."
            raise InputError(f'{whole._path or "the trial"} has no group "{name}". {hint}')
        group = whole.group[name]
        keys = dict(whole) | amended(whole._plans[0], group, f"group.{name}").sections()
        keys |= {
            "group": {},
            "dose_labels": {},
            "title": f"{whole.title or 'Untitled trial'}: group {name}",
            "amendment": (*whole.amendment, *group.amendment),
            "decision": (*whole.decision, *group.decision),
        }
        try:
            own = type(self)(**keys)
        except InputError as error:
            raise InputError(f"group.{name}: {error}") from None
        labels = in_use(whole.dose_labels, (plan.dose_finding for plan in own._plans))
        own = own.model_copy(update={"dose_labels": labels})
        own._path, own._among = whole._path, (whole, name)
        return own.only(list(self._kept)) if self._kept else own

    def ungrouped(self) -> Self:
        """This trial, or an error if it has groups, since each has a state of its own."""
        if self.group:
            raise InputError(
                f"{self._path or 'the trial'} has the groups {listed(self.group)}. Choose one with "
                "--group or, in Python, with trial.for_group(name)."
            )
        return self

    def members(self, table: Table) -> Table:
        """The rows of the patient table that are this trial's, if it is one group of several."""
        return members(table, self._among[0].group, self._among[1]) if self._among else table

    def amendments(self, day: date | None = None) -> list[Amendment]:
        """The amendments made by `day`, or all of them, in order of date."""
        made = (each for each in self.amendment if each.date <= (day or date.max))
        return sorted(made, key=lambda amendment: amendment.date)

    def plans(self, day: date | None = None) -> list[Plan]:
        """All the sections, as first stated and then after each amendment made by `day`."""
        return self._plans[: len(self.amendments(day)) + 1]

    def plan_on(self, day: date | None) -> Plan:
        """All the sections as they stand on `day`."""
        return self.plans(day)[-1]

    def in_force(self, as_of: date | None = None) -> Self:
        """Apply the amendments.

        Parameters
        ----------
        as_of
            Later amendments are not applied. By default all are.

        Returns
        -------
        Trial
            The trial whose sections are those in force.
        """
        if len(self.amendments(as_of)) == self._amended:
            return self
        now = self.with_sections(self.plan_on(as_of).sections())
        now._amended = len(self.amendments(as_of))
        return now._limited() if self._kept else now

    def with_sections(self, sections: dict[str, Any]) -> Self:
        """A copy with these sections in place of its own, which is still `stated` as this is."""
        copy = self.model_copy(update=sections)
        copy._stated = self.stated
        return copy

    def open_tables(
        self, table: Source, sheet: str | None, date_order: DateOrder | None, encoding: str | None
    ) -> TrialTables:
        """The patient table's file, with the further tables that the trial file names."""
        order, whole = date_order or self.date_order, self.stated
        return TrialTables(
            whole._open(table, sheet, order, encoding),
            self.rows,
            self.known,
            self.tables,
            partial(whole._open_beside, date_order=order, encoding=encoding),
            ("dlt", *(rule.event for rule in whole.monitor.values())),
            whole.members,
        )

    def to_toml(self) -> str:
        """The text of a trial file that loads as this trial."""
        import tomli_w

        keys = self.stated.to_dict()
        return tomli_w.dumps({key: value for key, value in keys.items() if value})

    def needs(self, name: str, section: T | None) -> T:
        """`section`, or an error saying that the file lacks the section called `name`."""
        self.ungrouped()
        if not section:
            raise InputError(f"{self._path or 'the trial'} has no [{name}] section; add one")
        return section

    def files(self) -> list[Path]:
        """The trial file and the tables that it names."""
        named = [self.beside(table.file) for table in self.tables.values() if table.file]
        return [*filter(None, [self._path]), *dict.fromkeys(named)]

    def only(self, names: list[str]) -> Self:
        """A copy with just these sections, each named by its kind, its name or "kind.name"."""
        single = [kind for kind in _SINGLE if getattr(self, kind)]
        named = [(kind, name) for kind in _NAMED for name in getattr(self, kind)]
        known = [*single, *(word for pair in named for word in (*pair, ".".join(pair)))]
        for name in names:
            if name not in known:
                raise InputError(
                    f'{self._path} has no section "{name}". {suggest(name, dict.fromkeys(known))}'
                )
        copy = self.with_sections({})
        copy._kept = tuple(names)
        return copy._limited()

    def _limited(self) -> Self:
        names = self._kept
        kept: dict[str, Any] = {kind: None for kind in _SINGLE if kind not in names}
        for kind in _NAMED:
            sections = getattr(self, kind).items()
            kept[kind] = {n: s for n, s in sections if {kind, n, f"{kind}.{n}"} & set(names)}
        return self.model_copy(update=kept)

    def _model_sections(self) -> list[str]:
        """The sections that can have a prior, named as in the trial file."""
        single = [name for name in _SINGLE if getattr(self, name)]
        return single + [
            f"{kind}.{name}" for kind in ("monitor", "endpoint") for name in getattr(self, kind)
        ]

    def beside(self, name: str) -> Path:
        return self._path.parent / name if self._path else Path(name)

    def open_table(self, source: Source, encoding: str | None = None) -> Table:
        """A table that the trial file does not name, such as a registry, under its `columns`."""
        return mark_unknown(self._open(source, None, self.date_order, encoding), self.known)

    def _open_beside(
        self, file: str, sheet: str | None, date_order: DateOrder | None, encoding: str | None
    ) -> Table:
        return self._open(self.beside(file), sheet, date_order, encoding, file)

    def _open(
        self,
        source: Source,
        sheet: str | None,
        date_order: DateOrder | None,
        encoding: str | None,
        file: str | None = None,
    ) -> Table:
        """Every row of a file. The headers that the trial file names help to find its own."""
        entries = [entry for entry in self.tables.values() if entry.file == file]
        sections: list[Any] = [*self.monitor.values(), *self.endpoint.values()]
        named = [column for section in sections for column in section.column_names()]
        named += [column for summary in self.summary.values() for column in summary.own_columns()]
        spellings = [self.columns | entry.columns for entry in entries]
        spellings += [] if file else [self.columns]
        named += [column for entry in entries for column in (*entry.rows, *entry.join)]
        named += [*_OWN_COLUMNS, *self.rows]
        expected = [aliases.get(column, column) for aliases in spellings for column in named]
        table = read_table(source, expected=expected, sheet=sheet, encoding=encoding)
        return replace(table, aliases=self.columns, date_order=date_order)
