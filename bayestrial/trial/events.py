"""What a trial file says of its conduct: the expansion, amendments and committee decisions."""

import datetime
from typing import Any, Self

from pydantic import Field, model_validator

from bayestrial.data.spaces import OneDose
from bayestrial.spec import Patients, Spec


class Expansion(Spec):
    """More patients at the maximum tolerated dose (MTD), which is fixed when dose finding ends.

    Parameters
    ----------
    patients
        How many more are treated at the MTD.
    total
        In place of `patients`: how many in all, counting those treated there in dose finding.

    Examples
    --------
    >>> import bayestrial as bt
    >>> design = bt.ThreePlusThree(doses=[10, 20])
    >>> trial = bt.Trial(dose_finding=design, expansion=bt.Expansion(patients=9))
    >>> found = trial.next(trial.outcomes("10NNN 20NTT 10NN"))
    >>> found.phase, found.mtd, found.places
    ('expansion', 10, 7)
    """

    patients: Patients | None = None
    total: Patients | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.patients is None) == (self.total is None):
            raise ValueError(
                "give either patients, the number to add at the MTD, or total, which counts "
                "those already there"
            )
        return self

    def size(self, already: int) -> int:
        """The patients to add, when `already` had the MTD in dose finding."""
        return self.patients or max((self.total or 0) - already, 0)

    def describe(self) -> str:
        """The expansion in a sentence, fit for a protocol."""
        how_many = f"{self.patients} more patients are treated at that dose"
        if self.total:
            how_many = f"patients are added at that dose until {self.total} have had it"
        return f"When dose finding ends, the MTD is fixed, and {how_many}."


class Dated(Spec):
    """Something that was done on a `date`, for a `reason`."""

    date: datetime.date
    reason: str = Field(min_length=1)

    def when_and_why(self) -> str:
        """The end of a sentence that says what was done."""
        return f"on {self.date} ({self.reason.strip().rstrip('.')})."


class Changes(Spec):
    """The keys that change in each section of a trial."""

    dose_finding: dict[str, Any] | None = None
    expansion: dict[str, Any] | None = None
    response: dict[str, Any] | None = None
    monitor: dict[str, Any] | None = None
    power: dict[str, Any] | None = None
    endpoint: dict[str, Any] | None = None
    summary: dict[str, Any] | None = None

    def changes(self) -> dict[str, dict[str, Any]]:
        """The changes, by the name of their section."""
        return {k: keys for k, keys in self if keys and k in Changes.model_fields}


class Amendment(Changes, Dated):
    """A change to the trial, for the patients who start on or after its date.

    Each section holds only the keys that change. Tables merge, and lists replace.

    Parameters
    ----------
    date
        The first day on which it applies.
    reason
        Why it was made.
    dose_finding, expansion, response, monitor, power, endpoint, summary
        The changes to the section of that name.
    """

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.changes():
            raise ValueError(
                "changes nothing; add the keys that change, as in dose_finding = {...}"
            )
        return self

    def describe(self) -> str:
        """The amendment in a sentence."""
        return f"The trial was amended {self.when_and_why()}"


class Decision(Dated):
    """A decision of the trial's committee. None hides a safety stop.

    Parameters
    ----------
    date
        The day on which it was made.
    reason
        Why it was made.
    resume
        The safety rule, such as `"monitor.rejection"`, whose crossings up to `date` are cleared.
    open
        The gate to open, named by its dose or by what it needs.
    dose
        The dose for the next cohort, in place of the design's.
    mtd
        The maximum tolerated dose. It ends dose finding.
    """

    resume: str | None = None
    open: OneDose | None = None
    dose: OneDose | None = None
    mtd: OneDose | None = None

    @model_validator(mode="after")
    def _decides_something(self) -> Self:
        if all(getattr(self, key) is None for key in ("resume", "open", "dose", "mtd")):
            raise ValueError("decides nothing; add resume, open, dose or mtd")
        return self

    def describe(self) -> str:
        """The decision in a sentence."""
        acts = {
            "resume": "cleared the safety rule [{}]",
            "open": "opened the gate on {}",
            "dose": "chose the dose {} for one cohort",
            "mtd": "fixed the MTD at {}",
        }
        done = [act.format(v) for k, act in acts.items() if (v := getattr(self, k)) is not None]
        return f"The committee {' and '.join(done)} {self.when_and_why()}"
