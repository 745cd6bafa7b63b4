"""The trial file as an object."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, PrivateAttr, model_validator

from bayestrial.designs.base import AnyDesign
from bayestrial.errors import InputError, suggest
from bayestrial.estimators.base import AnyEndpoint
from bayestrial.estimators.selection import Filter, overlap
from bayestrial.files.tables import Source, read_table
from bayestrial.files.toml import read_toml
from bayestrial.monitoring.base import AnyRule
from bayestrial.response.base import AnyResponse
from bayestrial.sizing.power import Power
from bayestrial.spec import Spec
from bayestrial.summaries.base import AnySummary
from bayestrial.trial.tables import LongTable, TrialTables, mark_unknown

if TYPE_CHECKING:
    from bayestrial.data.table import Table
    from bayestrial.trial.data import TrialData

T = TypeVar("T")
DateOrder = Literal["day_first", "month_first"]

FORMAT = 1
_NAMED = ("monitor", "power", "endpoint", "summary")
_OWN_COLUMNS = ("patient", "dose", "dlt", "cohort", "patients", "dlts", "response", "group")


class Study(Spec):
    """The priors to compare for one section: a grid to `vary`, and `named` sets of changes."""

    vary: dict[str, list[Any]] = {}
    named: dict[str, dict[str, Any]] = {}


class Trial(Spec):
    """A whole trial file. Every section is optional."""

    format: Literal[1] = 1
    title: str = ""
    date_order: DateOrder | None = None
    columns: dict[str, str] = {}
    tables: dict[str, LongTable] = {}
    dose_finding: AnyDesign | None = None
    response: AnyResponse | None = None
    monitor: dict[str, AnyRule] = {}
    power: dict[str, Power] = {}
    endpoint: dict[str, AnyEndpoint] = {}
    summary: dict[str, AnySummary] = {}
    sensitivity: dict[str, Study] = {}
    rows: Filter = {}
    known: dict[str, Annotated[Filter, Field(min_length=1)]] = {}

    _path: Path | None = PrivateAttr(None)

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
        return isinstance(other, Trial) and dict(self) == dict(other)

    def read(
        self,
        table: Source | None = None,
        *,
        sheet: str | None = None,
        date_order: DateOrder | None = None,
        encoding: str | None = None,
    ) -> "TrialData":
        """Read a patient table: a file, "-" or a DataFrame. None stands for no patients."""
        from bayestrial.trial.data import TrialData

        if table is None:
            return TrialData(self)
        order = date_order or self.date_order
        tables = TrialTables(
            self._open(table, sheet, order, encoding),
            self.rows,
            self.known,
            self.tables,
            partial(self._open_beside, date_order=order, encoding=encoding),
            ("dlt", *(rule.event for rule in self.monitor.values())),
        )
        return TrialData(self, tables.patient_table(), encoding=encoding, further=tables)

    def outcomes(self, text: str) -> "TrialData":
        """An outcome string such as "0NN 1NT", in place of a patient table."""
        from bayestrial.trial.data import TrialData

        design = self.needs("dose_finding", self.dose_finding)
        return TrialData(self, outcomes=design.outcomes(text))

    def to_toml(self) -> str:
        """The text of a trial file that loads as this trial."""
        import tomli_w

        return tomli_w.dumps({key: value for key, value in self.to_dict().items() if value})

    def needs(self, name: str, section: T | None) -> T:
        """`section`, or an error saying that the file lacks the section called `name`."""
        if not section:
            raise InputError(f"{self._path or 'the trial'} has no [{name}] section; add one")
        return section

    def files(self) -> list[Path]:
        """The trial file and the tables that it names."""
        named = [self.beside(table.file) for table in self.tables.values() if table.file]
        return [*filter(None, [self._path]), *dict.fromkeys(named)]

    def patients(self, data: Any) -> "TrialData":
        """`data` if it has been read already, and else the table that it is or names."""
        from bayestrial.trial.data import TrialData

        return data if isinstance(data, TrialData) else self.read(data)

    def only(self, names: list[str]) -> Self:
        """A copy with just these sections, each named by its kind, its name or "kind.name"."""
        single = [kind for kind in ("dose_finding", "response") if getattr(self, kind)]
        named = [(kind, name) for kind in _NAMED for name in getattr(self, kind)]
        known = [*single, *(word for pair in named for word in (*pair, ".".join(pair)))]
        for name in names:
            if name not in known:
                raise InputError(
                    f'{self._path} has no section "{name}". {suggest(name, dict.fromkeys(known))}'
                )
        kept: dict[str, Any] = {kind: None for kind in single if kind not in names}
        for kind in _NAMED:
            sections = getattr(self, kind).items()
            kept[kind] = {n: s for n, s in sections if {kind, n, f"{kind}.{n}"} & set(names)}
        return self.model_copy(update=kept)

    def _model_sections(self) -> list[str]:
        """The sections that can have a prior, named as in the trial file."""
        single = [name for name in ("dose_finding", "response") if getattr(self, name)]
        return single + [
            f"{kind}.{name}" for kind in ("monitor", "endpoint") for name in getattr(self, kind)
        ]

    def beside(self, name: str) -> Path:
        return self._path.parent / name if self._path else Path(name)

    def open_table(self, source: Source, encoding: str | None = None) -> "Table":
        """A table that the trial file does not name, such as a registry, under its `columns`."""
        return mark_unknown(self._open(source, None, self.date_order, encoding), self.known)

    def _open_beside(
        self, file: str, sheet: str | None, date_order: DateOrder | None, encoding: str | None
    ) -> "Table":
        return self._open(self.beside(file), sheet, date_order, encoding, file)

    def _open(
        self,
        source: Source,
        sheet: str | None,
        date_order: DateOrder | None,
        encoding: str | None,
        file: str | None = None,
    ) -> "Table":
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


def load(path: str | Path) -> Trial:
    """Read and validate a trial file."""
    content = read_toml(Path(path))
    number = content.get("format", FORMAT)
    if isinstance(number, int) and number > FORMAT:
        raise InputError(
            f"{path} is in format {number}, and this bayestrial reads up to format {FORMAT}; "
            "upgrade bayestrial"
        )
    try:
        trial = Trial(**content)
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).split("\n"))) from None
    trial._path = Path(path)
    return trial
