"""The trial file as an object."""

from datetime import date
from pathlib import Path
from typing import Any

from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.recommendation import Recommendation
from bayestrial.errors import InputError
from bayestrial.files.tables import Source
from bayestrial.files.toml import read_toml
from bayestrial.trial.cutting import as_date
from bayestrial.trial.data import TrialData
from bayestrial.trial.file import DateOrder, Study, TrialFile

__all__ = ["Study", "Trial", "load"]

FORMAT = 1


class Trial(TrialFile):
    """A whole trial, as its file states it. Every section is optional.

    Parameters
    ----------
    dose_finding
        The dose-finding design.
    expansion
        More patients at the maximum tolerated dose, which is then fixed when dose finding ends.
    response
        The rule on the response rate.
    monitor, power, endpoint, summary
        Safety rules, sample sizes, endpoints and descriptive tables, each by a name of yours.
    format
        The version of the file format.
    title
        The trial's title, for reports.
    protocol
        The protocol's number, for reports.
    note
        Words that every page of a report carries, such as "Simulated data" or "Confidential".
    dose_labels
        What a report calls each dose, by the dose written as text, as in
        `{"-1": "Level -1 (60 mg)"}`. A dose that an amendment adds may have one too.
    date_order
        Whether 01/02/2024 is `"day_first"` or `"month_first"`.
    columns
        Your header for each column name that differs from ours.
    tables
        Further tables, which may have several rows for a patient.
    sensitivity
        The priors to compare, by section.
    rows
        Only the rows with these values are patients.
    known
        For an outcome's column, the values elsewhere in the row that say it has been filled in.
    analysis_set
        Named sets of patients, on which `fit` and `sensitivity` repeat the analysis.
    known_after_days
        For an outcome's column that has no dates, the days after which a data cut takes it as
        known. By default that is the design's `window_days`.
    amendment
        Changes to the sections, each with its date and reason.
    decision
        The committee's decisions, each with its date and reason.
    group
        Groups of patients by name, each with its own dose finding.

    Examples
    --------
    >>> import bayestrial as bt
    >>> design = bt.BOIN(doses=[10, 20], target=0.3, gate=[bt.Gate(dose=20, needs="committee")])
    >>> trial = bt.Trial(dose_finding=design)
    >>> found = trial.next(trial.outcomes("10NNN"))
    >>> found.dose, found.decided_by
    (10, 'gate')
    """

    def read(
        self,
        table: Source | None = None,
        *,
        sheet: str | None = None,
        date_order: DateOrder | None = None,
        encoding: str | None = None,
        as_of: date | str | None = None,
    ) -> TrialData:
        """Read a patient table.

        Parameters
        ----------
        table
            A file, "-" for standard input, or a DataFrame. None stands for no patients.
        sheet
            The sheet of a workbook.
        date_order
            How to read 01/02/2024, if the trial file does not say.
        encoding
            The table's code page, such as "cp1250".
        as_of
            Take the trial as it stood at the end of this day.

        Returns
        -------
        TrialData
            Each section's data, which every function takes in place of the table.
        """
        day = as_date(as_of)
        if table is None:
            return TrialData(self.in_force(day), as_of=day)
        tables = self.open_tables(table, sheet, date_order, encoding)
        data = TrialData(self.in_force(), tables.patient_table(), encoding=encoding, further=tables)
        return data if day is None else data.on(day)

    def outcomes(self, text: str) -> TrialData:
        """Read an outcome string, in place of a patient table.

        Parameters
        ----------
        text
            Cohorts such as "0NN 1NT".

        Returns
        -------
        TrialData
            The patients of dose finding. No other section has data.
        """
        trial = self.in_force()
        design = trial.needs("dose_finding", trial.dose_finding)
        return TrialData(trial, outcomes=design.outcomes(text))

    def patients(self, data: Any, as_of: date | str | None = None) -> TrialData:
        """`data` if it has been read already, and else the table that it is or names."""
        if isinstance(data, Outcomes):
            data = TrialData(self.in_force(), outcomes=data)
        if not isinstance(data, TrialData):
            return self.read(data, as_of=as_of)
        day = as_date(as_of)
        return data if day is None or day == data.as_of else data.on(day)

    def next(
        self,
        table: TrialData | Outcomes | Source | None = None,
        *,
        as_of: date | str | None = None,
        level: float = 0.95,
        cap: float | None = None,
        ratio: float | None = None,
    ) -> Recommendation:
        """Give the whole trial's recommendation, with its phase and any hold.

        Parameters
        ----------
        table
            The patient table, or what `read` or `outcomes` returned.
        as_of
            Take the trial as it stood at the end of this day.
        level
            The probability in each credible interval.
        cap
            The most that a second organ may receive.
        ratio
            This patient's dose to that organ for each unit of the trial's dose.

        Returns
        -------
        Recommendation
            The dose, its reason and the estimates behind it.
        """
        data = self.patients(table, as_of)
        if data.trial.stated != self.stated:
            raise InputError("these patients were read for another trial; use this trial's read")
        return data.design.next(data.dose_finding, level=level, cap=cap, ratio=ratio)


def load(path: str | Path) -> Trial:
    """Read and validate a trial file.

    Parameters
    ----------
    path
        The file, in TOML.

    Returns
    -------
    Trial
        The trial that it states. The tables that it names are looked for beside it.
    """
    content = read_toml(Path(path))
    number = content.get("format", FORMAT)
    if isinstance(number, int) and number > FORMAT:
        raise InputError(
            f"{path} is in format {number}, and this bayestrial reads up to format {FORMAT}; "
            "upgrade bayestrial"
        )
    try:
        trial = Trial(**content)
        for each in [trial, *map(trial.for_group, trial.group)]:
            for plan in each.plans():
                plan.check_gates()
    except InputError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).split("\n"))) from None
    trial._path = Path(path)
    return trial
