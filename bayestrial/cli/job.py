"""What every command shares: its common options, its inputs, and the printing of its result."""

import inspect
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, cast

import typer

from bayestrial.errors import InputError, log
from bayestrial.files.writing import check_target, csv_text, replacing, write_workbook
from bayestrial.results import Result, Results
from bayestrial.trial.cutting import as_date
from bayestrial.trial.data import TrialData
from bayestrial.trial.trial import Trial, load

T = TypeVar("T")

CHECK_FAILED = 3
DEFAULT_SEED = 1

Level = Annotated[float, typer.Option(help="The probability in each interval.")]
Trials = Annotated[int | None, typer.Option(help="How many trials to simulate.")]


def in_panel(help: str, panel: str) -> Any:
    """An option that the help lists under the heading `panel`."""
    return typer.Option(help=help, rich_help_panel=panel, show_default=False)


def _reading(help: str) -> Any:
    return in_panel(help, "Reading the table")


Sheet = Annotated[str | None, _reading("The sheet of a workbook.")]
Encoding = Annotated[str | None, _reading("The table's code page, such as cp1250.")]


def _output(help: str, *names: str) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Output")


@dataclass
class Job:
    """One run of a command. The fields are the common arguments and options."""

    trial_file: Annotated[Path, typer.Argument(metavar="TRIAL", help="The trial file (TOML).")]
    table: Annotated[
        str | None, typer.Argument(metavar="[TABLE]", help="The patient table; - reads stdin.")
    ] = None
    outcomes: Annotated[str | None, _reading('In place of a table: "0NN 1NT".')] = None
    sheet: Sheet = None
    date_order: Annotated[
        Literal["day_first", "month_first"] | None, _reading("How to read 01/02/2024.")
    ] = None
    encoding: Encoding = None
    as_of: Annotated[
        str | None, _reading("Take the trial as it stood at the end of this day (2025-03-01).")
    ] = None
    group: Annotated[
        str | None, typer.Option(help="In a trial with groups, just this one.", show_default=False)
    ] = None
    only: Annotated[str | None, typer.Option(help="Only the sections with these names: a,b.")] = (
        None
    )
    format: Annotated[Literal["table", "csv", "json"], _output("How to print.")] = "table"
    output: Annotated[
        Path | None, _output("Write to a .csv, .json, .xlsx or .txt file.", "--output", "-o")
    ] = None
    bom: Annotated[
        bool, _output("Start CSV with the byte-order mark that Excel needs.", "--bom")
    ] = False
    plot: Annotated[Path | None, _output("Draw the result to a .png, .svg or .pdf file.")] = None
    plot_kind: Annotated[
        str | None, _output("Which picture, if there are several: mtd, history, trace...")
    ] = None
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seeds all that is random.")] = (
        DEFAULT_SEED
    )

    @cached_property
    def trial(self) -> Trial:
        trial = load(self.trial_file)
        trial = trial if self.group is None else trial.for_group(self.group)
        trial = trial.in_force(as_date(self.as_of))
        return trial if self.only is None else trial.only(comma_list(self.only, "--only", str))

    @cached_property
    def patients(self) -> TrialData:
        """The patient table or the outcome string; with neither, no patients."""
        if self.outcomes is not None:
            if self.table is not None:
                raise InputError("give a patient table or --outcomes, not both")
            return self.trial.patients(self.trial.outcomes(self.outcomes), self.as_of)
        return self.trial.read(
            self.table,
            sheet=self.sheet,
            date_order=self.date_order,
            encoding=self.encoding,
            as_of=self.as_of,
        )

    def by_group(self, function: Callable[["Job"], Result | None]) -> Result:
        """`function` for each group of the trial, from one reading of the table."""
        if self.outcomes is not None or self.plot is not None:
            self.trial.ungrouped()
        parts = {}
        for name in self.trial.group:
            own = replace(self, group=name)
            vars(own)["patients"] = self.patients.for_group(name)
            parts[name] = function(own)
        return self.patients.headed(Results(cast(dict[str, Result], parts)))

    def inputs(self) -> list[Path]:
        """The files that output must not replace."""
        named = [] if self.trial_file is None else self.trial.files()
        return [*named, *([Path(self.table)] if self.table else [])]

    def show(self, result: Result) -> None:
        mark = "\N{BYTE ORDER MARK}" * self.bom
        whole = self.format == "table" or (self.format == "json" and hasattr(result, "warnings"))
        if (self.output or not whole) and "patients" in vars(self):
            for notice in self.patients.state.notices:  # a file or a pipe may have no room for them
                log.warning("%s", notice)
        if self.output is None:
            sys.stdout.write(mark + _as_format(result, self.format))
        elif self.output.suffix.lower() in _SUFFIXES:
            with replacing(self.output, self.inputs()) as scratch:
                kind = _SUFFIXES[self.output.suffix.lower()]
                if kind == "table":
                    kind = self.format
                if kind == "xlsx":
                    write_workbook({"result": result.table}, scratch)
                else:
                    scratch.write_text(mark + _as_format(result, kind), "utf-8")
            log.info("Wrote %s.", self.output)
        if self.plot is not None:
            from bayestrial.reporting.plots import save_plot

            save_plot(result, self.plot, self.inputs(), self.plot_kind)
            log.info("Wrote %s.", self.plot)


_SUFFIXES = {".csv": "csv", ".json": "json", ".xlsx": "xlsx", ".txt": "table"}
_PICTURES = (".png", ".svg", ".pdf")
_READING = {"table", "outcomes", "sheet", "date_order", "encoding", "as_of"}


def _as_format(result: Result, kind: str) -> str:
    if kind == "json":
        return json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"
    return csv_text(result.table) if kind == "csv" else f"{result}\n"


def command(
    trial: Literal["required", "optional", "none"] = "required",
    table: bool = True,
    without: tuple[str, ...] = (),
    sections: bool = False,
    writes: tuple[str, ...] = (),
    by_group: bool = True,
) -> Callable[[Callable[..., Result | None]], Callable[..., None]]:
    """Make a typer command of `function(job, **own_options) -> Result`.

    It gains the fields of `Job` as options, less those for a table when `table` is false and any
    named in `without`. Where the trial is not required, `job.trial_file` may be None. A command
    that runs over `sections` gains `--only`. Files with the endings in `writes` are the command's
    own to write. In a trial with groups, it runs for each unless `by_group` is false.
    """
    dropped = {*without, *(() if table else _READING), *(["trial_file"] * (trial == "none"))}
    dropped |= {"group"} if trial == "none" else set()
    dropped |= set() if sections else {"only"}
    dropped |= {"plot_kind"} if "plot" in dropped else set()
    dropped |= {"bom"} if "format" in dropped else set()
    keyword = inspect.Parameter.KEYWORD_ONLY

    def decorate(function: Callable[..., Result | None]) -> Callable[..., None]:
        common = [p for p in inspect.signature(Job).parameters.values() if p.name not in dropped]
        if trial == "optional":
            common[0] = common[0].replace(default=None)
        own = list(inspect.signature(function).parameters.values())[1:]
        shared = {field.name for field in fields(Job)} - dropped

        def run(**values: Any) -> None:
            given: dict[str, Any] = {"trial_file": None} | {k: values.pop(k) for k in shared}
            job = Job(**given)
            if job.output is not None:
                kind = _SUFFIXES.get(job.output.suffix.lower())
                if job.output.suffix.lower() in writes:
                    kind = job.output.suffix
                if kind is None:
                    endings = ", ".join([*_SUFFIXES, *writes])
                    raise InputError(f"{job.output}: end the name in one of {endings}")
                if "table" not in (kind, job.format) and kind != job.format:
                    raise InputError(f"{job.output} is not {job.format}; leave out --format")
            suffix = job.output.suffix.lower() if job.output else ""
            if job.bom and job.format != "csv" and suffix != ".csv":
                raise InputError("--bom is for CSV; add --format csv, or -o with a .csv file")
            if job.plot is not None and job.plot.suffix.lower() not in _PICTURES:
                raise InputError(f"{job.plot}: end the name in one of {', '.join(_PICTURES)}")
            if job.plot is None and job.plot_kind is not None:
                raise InputError("--plot-kind needs a file to draw to; add --plot FILE")
            for target in filter(None, [job.output, job.plot]):
                check_target(target, job.inputs())
            if by_group and job.trial_file is not None and job.trial.group:
                if suffix in writes:
                    job.trial.ungrouped()
                result: Result | None = job.by_group(partial(function, **values))
            else:
                result = function(job, **values)
            if result is not None:
                job.show(result)
                if not result.passed:
                    raise typer.Exit(CHECK_FAILED)

        parameters = [p.replace(kind=keyword) for p in [*own, *common]]
        run.__doc__ = function.__doc__
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return run

    return decorate


def true_rates(text: str) -> Any:
    """The option --truth: DLT rates, and then any response rates after a slash."""
    dlt, slash, response = text.partition("/")
    rates = comma_list(dlt, "--truth", float)
    return {"dlt": rates, "response": comma_list(response, "--truth", float)} if slash else rates


def comma_list(text: str, option: str, kind: Callable[[str], T]) -> list[T]:
    """An option's value such as "0.1,0.2", as a list."""
    try:
        return [kind(item.strip()) for item in text.split(",")]
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise InputError(f'{option} "{text}": give {wanted} with commas between') from None
