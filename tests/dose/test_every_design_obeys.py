"""Whatever the design and the history, holds are obeyed and a data cut gives the past table."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_every_design import ALL, FIRST_OF_A_KIND

import bayestrial as bt

WINDOW = 28
DESIGNS = [
    pytest.param(
        design,
        id=name,
        marks=[pytest.mark.slow] * (design.model.shares_points or name not in FIRST_OF_A_KIND),
    )
    for name, design in ALL.items()
]
PATIENT = st.tuples(
    st.integers(0, 3),  # the dose
    st.integers(0, 25),  # the days since the patient before
    st.one_of(st.none(), st.none(), st.integers(1, WINDOW)),  # the day of a DLT
    st.one_of(st.none(), st.integers(1, WINDOW)),  # that of a monitored harm
    st.booleans(),  # a response, which is seen at the end of the window
)


def day(number):
    return datetime.date(2024, 1, 1) + datetime.timedelta(days=number)


def table_on(design, patients, today):
    """The table as it would have been filled in on the day `today`."""
    rows, start, window = [], 0, int(design.window_days)
    for number, (at, gap, dlt, harm, response) in enumerate(patients):
        start += gap
        if start > today:
            break
        seen, dose = today - start, design.doses[at % len(design.doses)]
        row = {"patient": f"P{number}", "start_date": str(day(start))}
        drugs = design.space.drugs
        row |= (
            dict(zip((f"dose_{d}" for d in drugs), dose.amounts, strict=True))
            if drugs
            else {"dose": dose}
        )
        dlt = dlt and min(dlt, window)
        had_dlt, had_harm = bool(dlt and dlt <= seen), bool(harm and harm <= seen)
        row |= {"dlt": had_dlt, "followup_days": dlt if had_dlt else min(seen, window)}
        row |= {"harm": had_harm, "harm_days": harm if had_harm else min(seen, WINDOW)}
        row["response"] = response if seen >= window else None
        row["response_date"] = str(day(start + window)) if seen >= window else None
        rows.append(row | {"backfill": False})
    return pd.DataFrame(rows)


@pytest.mark.parametrize("design", DESIGNS)
@settings(max_examples=6)
@given(
    patients=st.lists(PATIENT, min_size=1, max_size=9),
    gate=st.integers(1, 3),
    cut=st.integers(25, 160),
    expands=st.booleans(),
)
def test_holds_and_cuts(design, patients, gate, cut, expands):
    gate = min(gate, design.top)
    gates = [{"dose": design.doses[gate], "needs": "committee"}]
    design = design.replace(gate=gates, window_days=design.window_days or WINDOW)
    watch = {"event": "harm", "days": "harm_days", "window_days": WINDOW, "on_trigger": "suspend"}
    trial = bt.Trial(
        dose_finding=design,
        expansion={"patients": 3} if expands else None,
        monitor={"m": bt.BoundaryTable(patients=[3, 9], events=[2, 5], or_fewer=True, **watch)},
    )
    then = trial.read(table_on(design, patients, cut))
    found = trial.next(then)
    closed = np.array(design.doses, object)[design.space.at_or_above[gate]].tolist()
    offered = [found.dose] * bool(found.places)
    offered += [found.extra_dose, found.to_dict()["backfill_dose"]]
    assert not [dose for dose in offered if dose in closed]
    if found.phase == "dose_finding":
        assert found.dose not in closed
    if bt.monitor(trial, then)["m"].triggered:
        assert offered == [None, None] and "monitor.m" in [hold["by"] for hold in found.holds]
    whole = table_on(design, patients, 10_000)
    assert trial.next(whole, as_of=day(cut)).to_dict() == found.to_dict()
