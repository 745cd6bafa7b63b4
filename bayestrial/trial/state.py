"""The one state of a running trial, from its file, its table and a date. Every command reads it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from bayestrial.data.conduct import Hold
from bayestrial.data.events import Counts
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.spaces import NO_DOSE
from bayestrial.data.table import MTD, Table
from bayestrial.designs.base import Design
from bayestrial.designs.cautions import PROVISIONAL, awaited_for_selection, cautions, is_provisional
from bayestrial.designs.history import cohorts_of, decide_next, replay, select_now
from bayestrial.designs.reading import has_outcomes, read_doses
from bayestrial.errors import InputError, without_notes
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.status import Status
from bayestrial.response.base import ResponseRule
from bayestrial.response.reading import has_responses
from bayestrial.text import listed, plural
from bayestrial.trial.committee import above, with_chosen_dose
from bayestrial.trial.cutting import held_back_warning, misdated
from bayestrial.trial.gates import behind, closed_gates, passed_gates
from bayestrial.trial.phases import as_in_whole, check_doses_kept, with_eras, with_phases
from bayestrial.trial.record import Record
from bayestrial.trial.safety import Safety, first_line, resumed


@dataclass(frozen=True, eq=False)
class TrialState:
    """Each part is worked out when first asked for, from those above it.

    The state is that of the whole trial, whichever sections a command has been limited to.
    If `record` holds only an analysis set, its phases and its MTD are those of the `whole` trial.
    """

    record: Record
    whole: "TrialState | None" = None

    @property
    def design(self) -> Design:
        """The design in force."""
        design = self.record.plan.dose_finding
        assert design is not None
        return design

    @property
    def finds_doses(self) -> bool:
        """Whether the trial has a design, and the table, if there is one, has its outcomes."""
        table = self.record.table
        return self.record.plan.dose_finding is not None and (table is None or has_outcomes(table))

    @cached_property
    def _patients(self) -> Outcomes:
        """The patients, each with their era and phase, and the gates that are closed."""
        record, design, table = self.record, self.design, self.record.table
        if table is None:
            data = design.prepare(record.outcomes)
        else:
            record.check_start()
            record.check_cut("dlt")
            check_doses_kept(table, design, record.replaced)
            data = design.read(table)
        data = with_eras(data, record.replaced)
        data = with_phases(design, data, record.plan.expansion is not None, record.decisions)
        if self.whole is not None and self.whole._patients.conduct.fixed:
            return as_in_whole(data, self.whole._patients)
        closed = list(closed_gates(design, record, self.table_for))
        given = {patient.position for patient in data.patients}
        later = any(patient.expansion for patient in data.patients)
        # A dose that nobody has had is no MTD while its gate is closed, or once the trial has
        # gone on below it.
        shut = [behind(design, g) for g in design.gate] if later else [h.barred for h in closed]
        unselectable = {dose for doses in shut if given.isdisjoint(doses) for dose in doses}
        conduct = replace(
            data.conduct,
            enrolled=sum(len(c.patients) for c in cohorts_of(design, data) if not c.backfill),
            holds=tuple(closed),
            unselectable=tuple(sorted(unselectable)),
        )
        return replace(data, conduct=conduct)

    @cached_property
    def mtd(self) -> int:
        """The position of the MTD once dose finding has ended with one, before any safety stop."""
        if self.whole is not None:
            return self.whole.mtd
        fixing = [decision for decision in self.record.decisions if decision.mtd is not None]
        if fixing:
            return self.design.position(fixing[-1].mtd, "mtd")
        data = self._patients
        if data.conduct.fixed:
            data = data.dose_finding()
        elif data.ordered and (is_provisional(data) or awaited_for_selection(self.design, data)):
            return NO_DOSE
        states = replay(self.design, data)
        if data.conduct.fixed or not data.ordered:
            return int(select_now(self.design, data, states).dose[0])
        decisions = self.design.decide(states)
        return int(decisions.dose[0]) if decisions.ended[0] else NO_DOSE

    def _rows_at_mtd(self, table: Table) -> pd.Index:
        """The rows of the patient table that `dose = "mtd"` stands for."""
        if self.mtd == NO_DOSE:
            table.warn(
                'dose finding has not ended with an MTD, so no patient matches dose = "mtd". If '
                "the committee has chosen one, record it in a [[decision]]."
            )
            return table.frame.index[:0]
        position, given = read_doses(table, self.design).values()
        return table.frame.index[(position == self.mtd) & given.isna()]

    def table_for(self, section: Any, table: Table) -> Table:
        """`table`, able to pick the patients at the MTD, and with its doses spelt one way."""
        design = self.record.plan.dose_finding
        if design is None:
            return table
        if MTD not in (str(dose).casefold() for dose in design.doses):
            table = replace(table, rows_at_mtd=self._rows_at_mtd)
        used = [*(section.where or ()), getattr(section, "by", None)]
        if "dose" not in used or design.space.drugs or not table.has("dose"):
            return table
        doses = zip(*read_doses(table, design).values(), strict=True)
        spelt = (
            design.doses[at] if pd.notna(at) and pd.isna(amount) else amount for at, amount in doses
        )
        return table.with_cells(
            table.header("dose"), (None if pd.isna(d) else str(d) for d in spelt)
        )

    def histories(self, rule: Rule) -> Histories | None:
        """A safety rule's data, or None if it has none."""
        table = self.record.table_of(rule)
        return None if table is None else self.record.histories(rule, self.table_for(rule, table))

    def status(self, name: str, rule: Rule, day: date | None = None) -> Status | None:
        """Where a safety rule stands, on `day` if not today, with the committee's clearances."""

        def on(day: date | None) -> Status | None:
            record = self.record if day is None else self.record.on(day)
            table = record.table_of(rule)
            # Its bad cells are raised here and now, whatever else is being checked.
            return (
                None if table is None else record.status(rule, self.table_for(rule, table.apart()))
            )

        found = on(day)
        decisions = [d for d in self.record.decisions if d.resume == f"monitor.{name}"]
        return None if found is None else resumed(found, decisions, on)

    @cached_property
    def safety(self) -> Safety:
        """The holds and warnings of all the safety rules."""
        record, found = self.record, Safety()
        for name, rule in record.plan.monitor.items():
            try:
                status = self.status(name, rule)
            except InputError as error:
                found.unreadable(name, rule, first_line(error))
                continue
            if status is not None:
                found.add(name, status)
            elif record.table is not None or (record.outcomes and record.outcomes.patients):
                found.absent(name, rule, record.table)
        for day, name, old in record.replaced_rules():
            if record.table is None or any(h.by == f"monitor.{name}" for h in found.holds):
                continue
            with suppress(InputError):  # the rule in force has said what cannot be read
                if (then := self.status(name, old, day - timedelta(days=1))) is not None:
                    found.add(name, then, f", as it stood before {day},")
        return found

    def treated_at(self, position: int) -> list[Patient]:
        """The patients who had a dose itself, and not a capped amount in its place."""
        table, capped = self.record.table, set()
        if table is not None and table.matching("planned_dose"):
            capped = set(table.patients()[read_doses(table, self.design)["given"].notna()])
        there = (patient for patient in self._patients.patients if patient.position == position)
        return [patient for patient in there if patient.name not in capped]

    @cached_property
    def _room(self) -> int:
        """The patients whom the expansion still needs, by its size alone."""
        if self.whole is not None:
            return self.whole._room
        expansion, data = self.record.plan.expansion, self._patients
        if expansion is None or not data.conduct.fixed:
            return 0
        there = [patient.expansion for patient in self.treated_at(self.mtd)]
        return max(expansion.size(there.count(False)) - there.count(True), 0)

    @cached_property
    def _responses(self) -> Counts | None:
        """The responses, where an expansion that has begun sizes their rule."""
        plan, table = self.record.plan, self.record.table
        if plan.response is None or plan.expansion is None or table is None:
            return None
        if not (self.finds_doses and self._patients.conduct.fixed and has_responses(table)):
            return None
        self.record.check_cut("response", plan.response.sequential)
        return plan.response.read(self.table_for(plan.response, table.apart()))

    def response_rule(self, rule: ResponseRule) -> ResponseRule:
        """`rule`, with the size that an expansion gives it: everyone at the MTD."""
        counts = self._responses
        size = counts and counts.patients + len(counts.pending) + self._room
        return rule.sized(size) if size else rule

    def _with_looks(self, data: Outcomes) -> Outcomes:
        """`data` with what the interim looks at the responses mean for the expansion."""
        rule, conduct = self.record.plan.response, replace(data.conduct, room=self._room)
        if rule is None or not rule.sequential or not conduct.room:
            return replace(data, conduct=conduct)
        try:
            counts = self._responses
            if counts is None:
                said = 'The response rule is NOT checked: there is no column "response".'
                return replace(data, conduct=replace(conduct, warnings=(*conduct.warnings, said)))
            state = self.response_rule(rule).state(counts)
            wait = state.reason if state.decision == "wait" else None
        except InputError as error:
            state, wait = None, f"Wait: the response rule cannot be checked. {error}"
        if wait:
            conduct = replace(conduct, holds=(*conduct.holds, Hold("response", wait, "wait")))
        elif state is not None and state.ended:
            conduct = replace(conduct, room=0, ended_by=state.reason)
        elif state is not None:
            conduct = replace(conduct, next_look=state.places)
        return replace(data, conduct=conduct)

    @cached_property
    def outcomes(self) -> Outcomes:
        """The patients of dose finding, with all that the rest of the trial means for them."""
        design = self.design
        data = self._with_looks(self._patients)
        data = with_chosen_dose(design, data, self.record.decisions, self._dlts_known_on)
        given = [p.position for p in data.patients if p.counted and not p.backfill]
        higher = above(design, given[-1] if given else design.first_position)
        holds = [replace(hold, barred=higher) for hold in self.safety.holds]
        cut = self.record.cut
        if cut is not None and cut.held_back:
            holds.append(Hold("as_of", held_back_warning(cut), "ceiling", higher))
        conduct = replace(
            data.conduct,
            holds=(*data.conduct.holds, *holds),
            warnings=(*self._warnings(), *data.conduct.warnings, *passed_gates(data)),
            remarks=tuple(self.record.history()),
        )
        return replace(data, conduct=conduct)

    def _dlts_known_on(self, day: date) -> set[str] | None:
        """The patients whose DLT a data cut on `day` shows; None if the table cannot be cut."""
        try:
            with without_notes():
                then = self.record.on(day)
                then.check_cut("dlt")
                assert then.table is not None
                table = then.table.apart()
                return set(table.patients()[table.flags("dlt").fillna(False).astype(bool)])
        except InputError:
            return None

    def _warnings(self) -> list[str]:
        record, cut = self.record, self.record.cut
        ahead = [event.date for event in record.events() if event.date > date.today()]
        future = (
            f"The trial file has an entry dated {min(ahead, default='')}, which is applied now."
        )
        return [
            *([held_back_warning(cut)] if cut is not None and cut.held_back else []),
            *self.safety.warnings,
            *[future] * bool(ahead and cut is None),
            *misdated(record.table, record.plan.dose_finding),
        ]

    @cached_property
    def notices(self) -> tuple[str, ...]:
        """The holds and warnings, as `next` gives them, for the head of any other result."""
        if groups := self.record.trial.group:
            each = {name: TrialState(self.record.for_group(name)) for name in groups}
            held = [(name, hold.reason) for name in each for hold in each[name].safety.holds]
            rest = [(name, said) for name in each for said in each[name].notices]
            return tuple(f"Group {name}: {said}" for name, said in dict.fromkeys(held + rest))
        if self.finds_doses and (self.record.table is not None or self.record.outcomes):
            try:
                return self._dose_warnings()
            except InputError as error:  # it must not cost the user a result that is sound
                fault = f"Dose finding cannot be judged: {first_line(error)}"
                return (*(hold.reason for hold in self.safety.holds), *self._warnings(), fault)
        return (*(hold.reason for hold in self.safety.holds), *self._warnings())

    def _dose_warnings(self) -> tuple[str, ...]:
        design, data = self.design, self.outcomes
        decide = decide_next if data.ordered else select_now
        found = cautions(design, data, decide(design, data, replay(design, data)))
        # At the head of another result, "this" would be taken to mean that result.
        pending = listed([*data.named("pending"), *data.awaiting_response()], 8)
        said = f"In dose finding, an outcome is pending for patient {pending}."
        return tuple(said if each == PROVISIONAL else each for each in found)

    @property
    def unfinished(self) -> str | None:
        """Why a verdict on an endpoint is not yet the trial's, if more patients are to come."""
        cut, interim = self.record.cut, "so a verdict here is not the trial's final one"
        with suppress(InputError):  # `notices` says so, if dose finding cannot be judged
            alone = self.finds_doses and not self.record.trial.group
            if alone and (room := self.outcomes.conduct.room):
                return f"The expansion is {plural(room, 'patient')} short, {interim}."
        if cut is not None and len(cut.table) < len(cut.whole):
            return f"More patients entered after {cut.date}, {interim}."
        return None
