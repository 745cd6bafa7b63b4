"""The sections of a trial file that an amendment can change, and the changing of them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

from pydantic import model_validator

from bayestrial.data.spaces import DoseGrid
from bayestrial.decisions.gates import COMMITTEE
from bayestrial.designs.base import AnyDesign
from bayestrial.errors import InputError, suggest
from bayestrial.estimators.base import AnyEndpoint
from bayestrial.monitoring.base import AnyRule
from bayestrial.registry import family_of
from bayestrial.response.base import AnyResponse
from bayestrial.sizing.power import Power
from bayestrial.spec import OrKeys, Spec
from bayestrial.summaries.base import AnySummary
from bayestrial.trial.events import Changes, Expansion


class Plan(Spec):
    """What a protocol states, as it stands on one day. `Trial` describes the keys."""

    dose_finding: OrKeys[AnyDesign] | None = None
    expansion: OrKeys[Expansion] | None = None
    response: OrKeys[AnyResponse] | None = None
    monitor: dict[str, OrKeys[AnyRule]] = {}
    power: dict[str, OrKeys[Power]] = {}
    endpoint: dict[str, OrKeys[AnyEndpoint]] = {}
    summary: dict[str, OrKeys[AnySummary]] = {}

    @model_validator(mode="after")
    def _sections_meet(self) -> Self:
        if self.expansion and not self.dose_finding:
            raise ValueError("expansion: it follows dose finding; add a [dose_finding] section")
        if self.summary:  # a design may be lifted out of its trial; its gates then stay closed
            self.check_gates()
        return self

    def check_gates(self) -> None:
        """Refuse a gate that no section could open."""
        for gate in self.dose_finding.gate if self.dose_finding else ():
            able = {f"summary.{name}": s for name, s in self.summary.items() if s.has_rule}
            if gate.needs not in (*able, COMMITTEE):
                raise InputError(
                    f'dose_finding.gate: needs = "{gate.needs}" names no section that has a rule '
                    f"to meet. {suggest(gate.needs, [*able, COMMITTEE])}"
                )
            if gate.needs in able and "mtd" in str(able[gate.needs].where.get("dose")).lower():
                raise InputError(
                    f"dose_finding.gate: [{gate.needs}] is about the patients at the MTD, which is "
                    "not known while a gate matters; name their dose instead"
                )

    def sections(self) -> dict[str, Any]:
        """The sections that an amendment can change, by name."""
        return {name: getattr(self, name) for name in Plan.model_fields}


def amended(plan: Plan, amendment: Changes, name: str) -> Plan:
    """`plan` with the changes of one amendment, or of one group. An error gives their `name`."""
    sections, changes = plan.sections(), amendment.changes()
    if outgrown(plan, amendment):
        assert plan.dose_finding is not None
        sections["dose_finding"] = plan.dose_finding.replace(scenarios={})
    if "expansion" in changes:  # its two keys are two ways to give one size
        sections["expansion"] = None
    try:
        return Plan(**_merged(sections, changes))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def outgrown(plan: Plan, amendment: Changes) -> list[str]:
    """The scenarios that an amendment drops, since their rates are for other doses."""
    design, doses = plan.dose_finding, (amendment.dose_finding or {}).get("doses")
    if design is None or doses is None:
        return []
    same = isinstance(doses, list | tuple) and tuple(doses) == design.doses
    return [] if same else list(design.scenarios)


def _merged(old: Any, changes: Any) -> Any:
    """Tables merge, at any depth. Anything else is replaced."""
    if not isinstance(changes, Mapping):
        return changes
    old = old.drugs if isinstance(old, DoseGrid) else old  # which a file gives as a table
    if isinstance(old, Mapping):
        return {**old, **{key: _merged(old.get(key), value) for key, value in changes.items()}}
    if not isinstance(old, Spec):
        return changes
    family, given = family_of(old), {key: getattr(old, key) for key in old.model_fields_set}
    key = family.key if family else "family"
    kind = getattr(old, key, None)
    with suppress(InputError):
        kind = family.name_of(old) if family else kind
    if changes.get(key, kind) == kind:
        return old.replace(**_merged(given, {k: v for k, v in changes.items() if k != key}))
    # Another kind of design, model or prior keeps only the keys that it shares with the old one.
    kinds = [family.base, *family.own.get(str(changes[key]), [])] if family else []
    shared = {name for kind in kinds for name in kind.model_fields}
    return _merged({name: value for name, value in given.items() if name in shared}, changes)
