"""Which patients' outcomes decide, as a result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import listed, plural

_CHANGES = {
    "dlt": "a DLT",
    "no_dlt": "no DLT",
    "response": "a response",
    "no_response": "no response",
    "event": "an event",
    "no_event": "no event",
    "left_out": "left out",
}
MOST_CLAUSES, MOST_NAMES = 4, 5


class Change(NamedTuple):
    """A patient's other outcome, and the decision that follows. `given` is the dose that they had.

    Where the data are counts, `patient` is None, and the change stands for `patients` like ones,
    whose outcome on record is `had`.
    """

    patient: str | None
    change: str
    decision: Any
    given: Any = None
    patients: int = 1
    had: str = ""


@dataclass(frozen=True, repr=False, eq=False)
class Fragility(Result):
    """How few patients' outcomes would have to differ for the decision to differ.

    Every patient keeps the dose that they were given, and a pending patient stays pending.

    Attributes
    ----------
    decision
        The decision on the data as they are.
    fewest : int or None
        The least number of patients whose changed outcomes move it; None if `depth` do not.
    depth : int
        How many changes at once were searched. It is never more than `patients`.
    patients : int
        The patients whose outcome is known.
    changes : list of dict
        Each single change that moves the decision: the `patient`, the `change` (such as `dlt`,
        `no_dlt` or `left_out`) and the new decision, which is `dose` in dose finding.
    example : list of dict
        One set of `fewest` changes that moves it.
    sentence : str
        The finding, in words.

    Examples
    --------
    >>> import bayestrial as bt
    >>> curve = bt.PowerCurve(skeleton=[0.05, 0.12, 0.25, 0.40])
    >>> design = bt.CRM(doses=[10, 20, 40, 80], target=0.25, model=curve)
    >>> bt.sensitivity(design, "10NNN 20NNT").fragility.fewest
    1
    """

    decision: Any
    fewest: int | None
    depth: int
    patients: int
    _key: str
    _singles: tuple[Change, ...]
    _example: tuple[Change, ...]
    _says: Callable[[Any], str]

    def _record(self, change: Change) -> dict[str, Any]:
        named = {"patient": change.patient, "change": change.change, self._key: change.decision}
        if change.patient is not None:
            return named
        return named | {"patients": change.patients} | ({"had": change.had} if change.had else {})

    @property
    def changes(self) -> list[dict[str, Any]]:
        """Each single change that moves the decision, with the decision that it gives."""
        return list(map(self._record, self._singles))

    @property
    def example(self) -> list[dict[str, Any]]:
        """One set of the fewest changes that together move the decision."""
        return list(map(self._record, self._example))

    @property
    def table(self) -> pd.DataFrame:
        columns = None if self._singles else ["patient", "change", self._key]
        return pd.DataFrame(self.changes, columns=columns, dtype=object)

    def content(self) -> Any:
        own = ["fewest", "changes", "depth", "example", "patients", "sentence"]
        return {name: getattr(self, name) for name in own}

    def _alike(self, *fields: str) -> dict[tuple[Any, ...], list[Change]]:
        groups: dict[tuple[Any, ...], list[Change]] = {}
        for change in sorted(self._singles, key=lambda single: single.change == "left_out"):
            groups.setdefault(tuple(getattr(change, name) for name in fields), []).append(change)
        return groups

    @property
    def sentence(self) -> str:
        """The finding in words."""
        clauses = [
            f"{_any_one(alike)}, {self._says(decision)}."
            for (_, _, decision), alike in self._alike("change", "had", "decision").items()
        ]
        if len(clauses) > MOST_CLAUSES:
            clauses[MOST_CLAUSES:] = ["Other single changes move it too."]
        if self.fewest == 1:
            return " ".join(["One patient's outcome can change the decision.", *clauses])
        if self.fewest is None:
            every = self.depth == self.patients
            some = "" if every else f" in up to {plural(self.depth, 'patient')}"
            further = "" if every else "; more were not tried"
            first = f"No change of outcome{some} moves the decision{further}."
        else:
            changes = listed(map(_one_change, self._example))
            first = (
                f"The outcomes of {self.fewest} of the {self.patients} patients would have to "
                f"change to move the decision: with {changes}, "
                f"{self._says(self._example[0].decision)}."
            )
        return " ".join([first, *clauses])

    def blocks(self) -> list[Block]:
        return [Text(self.sentence, "lead"), *self.grids("Single changes that move the decision")]

    def grids(self, caption: str) -> list[Block]:
        """The table of single changes, if there are any and the patients have names."""
        rows = [
            {
                "change": _CHANGES[change],
                "given": given,
                "patient": listed((one.patient for one in alike), 8),
                "then": self._says(decision),
            }
            for (change, given, decision), alike in self._alike(
                "change", "given", "decision"
            ).items()
            if alike[0].patient is not None
        ]
        labels = {"given": "Their dose", "patient": "Any one of the patients"}
        frame = pd.DataFrame(rows, dtype=object)
        return [Grid(frame, labels, {"given": "g"}, caption)] if rows else []


def _any_one(alike: list[Change]) -> str:
    """As in "If any one of patients 1 and 4 (at dose 1 or 3) is changed to a DLT"."""
    first, count = alike[0], sum(change.patients for change in alike)
    who = f"any one of {count} patients" if count > 1 else "one particular patient"
    if first.patient is not None and count <= MOST_NAMES:
        names = listed(change.patient for change in alike)
        who = f"any one of patients {names}" if count > 1 else f"patient {names}"
    if first.given is not None:
        doses = listed(dict.fromkeys(change.given for change in alike))
        who += f" (at dose {' or '.join(doses.rsplit(' and ', 1))})"
    if first.had:
        who += f" with {_CHANGES[first.had]}"
    return f"If {who} is {'changed to ' * (first.change != 'left_out')}{_CHANGES[first.change]}"


def _one_change(change: Change) -> str:
    who = (
        plural(change.patients, "patient")
        if change.patient is None
        else f"patient {change.patient}"
    )
    return f"{who} changed to {_CHANGES[change.change]}"
