"""Write the simulated tables of the worked trials: python tests/analysis/simulate_tables.py

No row describes a real patient. Dose histories follow each trial's design, by rules that are
written out here and do not call bayestrial.
"""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from simulated_dates import date_outcome, date_seludex, put, start_in_cohorts
from simulated_draws import TERMS, Draw, adverse_event, name
from simulated_transplants import bmtctn_0603, bmtctn_0903


def treated(cohorts):
    """Patient rows from (dose, outcomes) pairs, with T for a DLT and N for none."""
    rows = [
        {"cohort": cohort, "dose": dose, "dlt": letter == "T"}
        for cohort, (dose, outcomes) in enumerate(cohorts, 1)
        for letter in outcomes
    ]
    return [{"patient": name(number)} | row for number, row in enumerate(rows, 1)]


def storer(draw, doses, truth, start, second_stage, close_early):
    """Single patients up to the first DLT; then cohorts of four, from one dose lower."""
    level, cohorts = doses.index(start), []
    while True:
        # A freak early DLT would leave the example with too few doses to fit a curve to.
        dlt = draw.happens(truth[level]) and truth[level] > 0.1
        cohorts.append((doses[level], "NT"[dlt]))
        if dlt or level == len(doses) - 1:
            break
        level += 1
    level -= dlt
    while second_stage:
        assert level >= 0, "the trial ended with no safe dose"
        outcomes = ""
        while len(outcomes) < min(4, second_stage):
            outcomes += "NT"[draw.happens(truth[level])]
            if close_early and outcomes.count("T") == 2:
                break
        cohorts.append((doses[level], outcomes))
        second_stage -= len(outcomes)
        level = min(level + 1 - min(outcomes.count("T"), 2), len(doses) - 1)
    return treated(cohorts)


def fhcc_2186(draw):
    truth = [0.01, 0.01, 0.02, 0.02, 0.03, 0.05, 0.08, 0.12, 0.18, 0.25, 0.35, 0.45, 0.55]
    patients = storer(draw, list(range(2, 27, 2)), truth, 12, 20, close_early=False)
    for row in patients:
        row |= {"rejection": draw.happens(0.12), "severe_gvhd": draw.happens(0.2)}
        row |= {"age": draw.whole(22, 68), "disease": draw.one(["AML", "ALL", "MDS"])}
    calendar = draw.calendar()
    start_in_cohorts(calendar, patients, date(2024, 1, 8), window=30)
    for row in patients:
        for column, days in {
            "dlt": (3, 30),
            "rejection": (28, 84),
            "severe_gvhd": (20, 95),
        }.items():
            date_outcome(row, column, calendar.whole(*days))
    return {"patients": patients}


def fhcc_2186_marrow(draw):
    patients = treated([(43, "NNN"), (48, "NTN"), (48, "NNN")])
    start_in_cohorts(draw, patients, date(2024, 1, 8), window=28)
    for row in patients:
        row["graft_failure"] = row.pop("dlt")
        date_outcome(row, "graft_failure", draw.whole(21, 28))
    return {"patients": patients}


def y90_bc8(draw):
    truth = [0.03, 0.06, 0.1, 0.17, 0.25, 0.35, 0.47, 0.6]
    patients = storer(draw, list(range(10, 25, 2)), truth, 10, 24, close_early=True)
    organs = []
    for row in patients:
        medians = {
            "lymph nodes": 14,
            "marrow": 16,
            "spleen": 40,
            "liver": 8,
            "lung": 3,
            "kidney": 4,
        }
        doses = {organ: draw.near(median, 0.28, 2) for organ, median in medians.items()}
        organs += [
            {"patient": row["patient"], "organ": k, "absorbed_dose": v} for k, v in doses.items()
        ]
        values = list(doses.values())
        row["unfavourable"] = min(values[:3]) <= max(values[3:])
        row["histology"] = draw.one(["early-relapse DLBCL", "MYC+ DLBCL", "FL", "HL", "T-NHL"])
        row["response"] = draw.one(["CR", "PR", "SD", "PD"], [0.55, 0.2, 0.15, 0.1])
        seen, other_death = draw.whole(380, 900), draw.wait(4000)
        progression = draw.whole(30, 90) if row["response"] == "PD" else 90 + draw.wait(700)
        death = min(progression + draw.wait(400), other_death)
        ends = {"progression": progression, "death": death, "alive": seen}
        status = min(ends, key=ends.get)
        row |= {"pfs_days": ends[status], "pfs_status": status}
        row["progression_free_at_1_year"] = ends[status] > 365
        row["survival_days"] = min(death, seen)
        row["survival_status"] = "dead" if death <= seen else "alive"
    calendar = draw.calendar()
    start_in_cohorts(calendar, patients, date(2022, 1, 10), window=30)
    for row in patients:
        date_outcome(row, "dlt", min(calendar.whole(3, 30), row["survival_days"]))
        date_outcome(row, "response", min(90, row["pfs_days"]))
        put(row, "unfavourable", unfavourable_date=row["start_date"])  # imaging comes first
    for row in organs:
        put(row, "patient", day=0)
    return {"patients": patients, "organ_doses": organs}


def seludex_group(draw, cohorts, ages, opened, span, mg, pending=0, interaction=1.6):
    patients = treated(cohorts)
    tables = {key: [] for key in ("adverse_events", "dosing", "forms", "concentrations")}
    sites = {"Site A": "UK", "Site B": "UK", "Site C": "UK", "Site D": "Denmark"}
    for number, row in enumerate(patients):
        patient, site = row["patient"], draw.one(sites)
        # Cohorts are far enough apart for each DLT window to close before the next begins.
        entry = opened + timedelta(span * (row["cohort"] - 1) + 7 * (number % 2) + draw.whole(0, 6))
        death, seen = 50 + draw.wait(260), draw.whole(150, 215)
        if pending:
            seen = (opened + timedelta(span * len(cohorts)) - entry).days
        row["response"] = draw.one(["CR", "CRi", "PR", "NR"], [0.35, 0.2, 0.15, 0.3])
        if number >= len(patients) - pending:
            row["response"] = None
        row |= {"phase": "I" if number < 12 else "II", "registered": entry, "site": site}
        row |= {
            "country": sites[site],
            "age": draw.whole(*ages),
            "sex": draw.one(["female", "male"]),
        }
        row |= {"lineage": draw.one(["B", "T"], [0.75, 0.25]), "marrow_blasts": draw.whole(25, 95)}
        row |= {"eligible": number != 13, "treated": True}
        row["ineligible_because"] = None if row["eligible"] else "Entry echocardiogram out of date"
        row["died"] = entry + timedelta(death) if death <= seen else None
        row["last_seen"] = entry + timedelta(min(death, seen))
        row["lost_to_follow_up"] = row["died"] is None and draw.happens(0.1)
        events = [adverse_event(draw, patient, [1, 1, 2, 2, 2]) for _ in range(draw.whole(1, 5))]
        if row["dlt"]:
            dlt = {"term": "Diarrhoea", "organ_class": TERMS["Diarrhoea"], "related": "probably"}
            events.append(adverse_event(draw, patient, [3, 4]) | dlt)
        for event in events:
            serious = event["grade"] >= 3
            event |= {"baseline": event["grade"] == 1 and draw.happens(0.3), "serious": serious}
            event["reason"] = "Admitted to hospital" if serious else None
            event["outcome"] = draw.one(["resolved", "resolved with sequelae"], [0.9, 0.1])
        tables["adverse_events"] += events
        for cycle in range(1, min(min(death, seen) // 28, 3) + 1):
            for drug, full in {"selumetinib": mg[row["dose"]], "dexamethasone": 6}.items():
                tables["dosing"].append(
                    {"patient": patient, "drug": drug, "cycle": cycle} | cycle_of(draw, full)
                )
        for form in ("Baseline", "Treatment", "Adverse events", "Response"):
            done = row["response"] is not None if form == "Response" else draw.happens(0.92)
            tables["forms"].append({"patient": patient, "form": form, "completed": done})
        tables["concentrations"] += profiles(
            draw, patient, 75 * mg[row["dose"]] / mg[0], interaction
        )
    return date_seludex(draw.calendar(), {"patients": patients} | tables)


def cycle_of(draw, full):
    delayed, interrupted, modified = (draw.happens(chance) for chance in (0.15, 0.2, 0.12))
    reasons = ["Toxicity", "Infection", "Patient's choice"]
    return {
        "dose_received": full * (0.75 if modified else 1),
        "delay_days": delayed * draw.whole(1, 7),
        "delay_reason": draw.one(reasons) if delayed else None,
        "interruptions": interrupted * draw.whole(1, 2),
        "interrupted_days": interrupted * draw.whole(2, 6),
        "interruption_reason": draw.one(reasons) if interrupted else None,
        "modified": modified,
        "modification_reason": draw.one(reasons[:2]) if modified else None,
    }


def profiles(draw, patient, mg, interaction):
    """One compartment with first-order absorption; the second drug speeds elimination."""
    absorption, elimination = draw.near(1.6, 0.2, 3), draw.near(0.25, 0.15, 3)
    scale, rows = draw.near(20 * mg, 0.25), []
    for period, rate in {
        "alone": elimination,
        "combined": elimination * draw.near(interaction, 0.1, 3),
    }.items():
        for hours in (0, 0.5, 1, 2, 4, 6, 8, 12):
            curve = np.exp(-rate * hours) - np.exp(-absorption * hours)
            value = draw.near(scale * absorption / (absorption - rate) * float(curve), 0.05, 1)
            row = {"patient": patient, "period": period, "hours": hours}
            rows.append(row | {"concentration": value if value >= 2 else "<2"})
    return rows


def seludex_adult(draw):
    # The first four doses are row 10 of the plan's Table 6. The rest are the model's choices.
    finding = [(0, "NT"), (-1, "NN"), (-1, "NN"), (0, "NN"), (0, "NN"), (0, "NN")]
    cohorts = [*finding, (0, "TN"), (0, "NN"), (0, "N")]
    return seludex_group(draw, cohorts, (19, 72), date(2024, 1, 8), 80, {-1: 60, 0: 75})


def seludex_paediatric(draw):
    # The initial design, up to its first DLT.
    cohorts = [(-1, "NN"), (-1, "NN"), (0, "NT")]
    return seludex_group(draw, cohorts, (2, 17), date(2024, 1, 8), 80, {-1: 20, 0: 25}, pending=1)


def seludex(draw):
    """Both groups to their end. The AUC falls enough to open level 1 in the adults alone."""
    adults = [(0, "NN"), (0, "NN"), (1, "NN"), (1, "NT"), (1, "NN"), (1, "NN")]
    adults += [(1, "NN"), (1, "TN"), (1, "NN"), (1, "NN"), (1, "N")]
    children = [(-1, "NN"), (-1, "NN"), (0, "NT"), (0, "NN"), (0, "NN"), (0, "NT")]
    children += [(0, "NN"), (0, "NN"), (0, "NT"), (0, "NN"), (0, "N")]
    groups = {
        "adult": (adults, (19, 72), {0: 75, 1: 90}, 2.0),
        "paediatric": (children, (2, 17), {-1: 20, 0: 25}, 1.3),
    }
    kept = ["cohort", "start_date", "dose", "dlt", "dlt_date", "response", "response_date", "age"]
    patients, samples = [], []
    for number, (group, (cohorts, ages, mg, interaction)) in enumerate(groups.items(), 2):
        own = Draw(*draw.stream, number)
        tables = seludex_group(own, cohorts, ages, date(2024, 1, 8), 65, mg, 0, interaction)
        names = {
            row["patient"]: name(len(patients) + n) for n, row in enumerate(tables["patients"], 1)
        }
        for row in tables["patients"]:
            patients.append(
                {"patient": names[row["patient"]], "group": group} | {k: row[k] for k in kept}
            )
        samples += [row | {"patient": names[row["patient"]]} for row in tables["concentrations"]]
    return {"patients": patients, "concentrations": samples}


def assessed(draw, starts, rates, pending=0):
    """Rows with a best response for each start date. The last `pending` are not yet known."""
    rows = []
    for number, (start, rate) in enumerate(zip(starts, rates, strict=True), 1):
        chances = [0.19 * rate, 0.76 * rate, 0.38 * (1 - rate), 0.57 * (1 - rate), 0.05]
        response = draw.one(["CR", "PR", "SD", "PD", "NE"], chances)
        known = number <= len(starts) - pending
        rows.append({"patient": name(number), "start_date": start, "response": response * known})
    return rows


def simon(draw):
    starts = draw.days(date(2024, 2, 5), 330, 22)
    return {"patients": assessed(draw, starts, [0.4] * 22, pending=2)}


def basket(draw):
    rates = {"lung": 0.4, "thyroid": 0.4, "bile duct": 0.35, "colon": 0.05}
    groups = draw.rng.permutation(np.repeat(list(rates), 14)).tolist()
    rows = assessed(draw, draw.days(date(2024, 2, 5), 540, 56), map(rates.get, groups))
    return {"patients": [row | {"group": group} for row, group in zip(rows, groups, strict=True)]}


TRIALS = [
    bmtctn_0603,
    bmtctn_0903,
    fhcc_2186,
    fhcc_2186_marrow,
    seludex_adult,
    seludex_paediatric,
    y90_bc8,
    simon,
    basket,
    seludex,
]


def write(models):
    for stream, simulate in enumerate(TRIALS):
        folder = models / simulate.__name__.replace("_", "-")
        folder.mkdir(exist_ok=True)
        for table, rows in simulate(Draw(stream)).items():
            cells = [
                {k: ("no", "yes")[v] if isinstance(v, bool) else v for k, v in row.items()}
                for row in rows
            ]
            frame = pd.DataFrame(cells, dtype=object)
            frame.to_csv(folder / f"{table}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "models")
