"""The names by which a trial's clinicians know its doses."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from bayestrial.designs.base import Design
from bayestrial.errors import InputError


def by_position(labels: Mapping[str, str], design: Design) -> dict[int, str]:
    """The labels of those doses that `design` has. An amendment may add or drop others."""
    found = {}
    for dose, label in labels.items():
        with suppress(InputError):
            found[design.position(dose)] = label
    return found


def in_use(labels: Mapping[str, str], designs: Iterable[Design | None]) -> dict[str, str]:
    """The labels of the doses that any of `designs` has."""
    known = [design for design in designs if design is not None]
    return {
        dose: label
        for dose, label in labels.items()
        if any(by_position({dose: label}, design) for design in known)
    }


def check_labels(labels: Mapping[str, str], designs: Iterable[Design | None]) -> None:
    """Refuse a label that names no dose, or that could make a reader take one dose for another."""
    known = [design for design in designs if design is not None]
    for dose in labels.keys() - in_use(labels, known).keys():
        doses = dict.fromkeys(str(each) for design in known for each in design.doses)
        hint = f"Its doses are {', '.join(doses)}." if doses else "It has no [dose_finding]."
        raise ValueError(f'dose_labels: the trial has no dose "{dose}". {hint}')
    if not all(label.strip() for label in labels.values()):
        raise ValueError("dose_labels: a label is blank; write it, or leave that dose out")
    for design in known:
        own = in_use(labels, [design])
        if len({label.strip() for label in by_position(own, design).values()}) < len(own):
            raise ValueError("dose_labels: give each dose one label, and no two doses the same")
