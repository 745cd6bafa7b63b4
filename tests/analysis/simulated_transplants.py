"""The two transplant trials of simulate_tables.py."""

from datetime import date, timedelta

import numpy as np
from simulated_draws import adverse_event, name

VISITS = {"Baseline": -7, "Day 28": 28, "Day 56": 56, "Day 100": 100}
VISITS |= {"Day 180": 180, "Day 365": 365, "Day 730": 730}


def course(draw, start, followed, early_death):
    """The days of what follows a transplant, None for what was not seen; and their dates."""
    relapse = 40 + draw.wait(1100)
    other = draw.whole(12, 100) if draw.happens(early_death) else 100 + draw.wait(3000)
    death = min(other, relapse + draw.wait(200))
    last, acute = min(death, followed), draw.whole(20, 90)
    grade = draw.one([0, 1, 2, 3, 4], [0.35, 0.2, 0.25, 0.13, 0.07]) if acute < last else 0
    days = {
        "relapsed": relapse if relapse < death else None,
        "died": death,
        "acute_gvhd_2_to_4": acute if grade >= 2 else None,
        "acute_gvhd_3_to_4": acute + draw.whole(0, min(5, last - acute - 1))
        if grade >= 3
        else None,
        "chronic_gvhd": draw.whole(110, 400) if draw.happens(0.35) else None,
        "last_seen": last,
    }
    days = {key: day if day is not None and day <= last else None for key, day in days.items()}
    dates = {key: None if day is None else start + timedelta(day) for key, day in days.items()}
    cause = "Relapse" if days["relapsed"] else draw.one(["Infection", "Organ failure"])
    return days, dates | {
        "cause_of_death": cause if days["died"] else None,
        "acute_gvhd_grade": grade,
    }


def blood(draw, patient, last, engrafts=True):
    """Counts that fall to a nadir and recover, and the platelet transfusions given meanwhile."""
    neutrophils, platelets = (draw.whole(13, 25), draw.whole(18, 40)) if engrafts else (999, 999)
    counts, transfusions = [], []
    for day in [*range(0, 32, 2), *range(35, 106, 7)]:
        if day > last:
            break
        row = {"patient": patient, "day": day}
        rise = 1 / (1 + np.exp(np.clip(neutrophils + 3 - day, -50, 50) / 2))
        row["neutrophils"] = draw.near(1800 * np.exp(-day / 1.5) + 20 + 2800 * rise, 0.15)
        rise = 1 / (1 + np.exp(np.clip(platelets + 12 - day, -50, 50) / 5))
        row["platelets"] = 1000 * draw.near(90 * np.exp(-day / 3) + 9 + 140 * rise, 0.15)
        counts.append(row)
        if row["platelets"] <= 10_000:
            transfusions.append({"patient": patient, "day": day})
    return counts, transfusions


def transplant_tables(draw, tables, patient, start, last, engrafts=True):
    counts, transfusions = blood(draw, patient, last, engrafts)
    tables["counts"] += counts
    tables["transfusions"] += transfusions
    for _ in range(draw.whole(0, 4)):
        day = draw.whole(1, min(last, 200))
        visit = next(visit for visit, due in VISITS.items() if day <= due)
        event = adverse_event(draw, patient, [2, 3, 3, 3, 4])
        event |= {"onset": start + timedelta(day), "visit": visit, "expected": draw.happens(0.8)}
        tables["adverse_events"].append(event)
    for _ in range(draw.one([0, 0, 1, 1, 2, 3, 6])):
        organism = draw.one(["bacterial", "viral", "fungal"], [0.5, 0.4, 0.1])
        severity = draw.one(["moderate", "severe", "life-threatening"], [0.6, 0.3, 0.1])
        row = {"patient": patient, "onset": start + timedelta(draw.whole(1, min(last, 365)))}
        row |= {"organism": organism, "body_site": draw.one(["blood", "lung", "gut"])}
        tables["infections"].append(row | {"severity": severity})


def donor_percent(draw):
    return draw.whole(96, 100) if draw.happens(0.7) else draw.whole(40, 95)


def bmtctn_0603(draw):
    keys = ("patients", "counts", "transfusions", "adverse_events", "infections", "chimerism")
    tables = {key: [] for key in keys}
    for number, start in enumerate(draw.days(date(2022, 1, 3), 1090, 50), 1):
        patient = name(number)
        days, dates = course(draw, start, min((date(2026, 1, 5) - start).days, 800), 0.18)
        last, failure = days["last_seen"], draw.whole(28, 56)
        failed = draw.happens(0.1) and failure < last
        row = {"patient": patient, "registered": start, "last_seen": dates["last_seen"]}
        row |= {"trm": bool(days["died"] and not days["relapsed"]), "trm_days": last}
        row |= {"graft_failure": failed, "graft_failure_days": failure if failed else last}
        row |= {"survival_days": last, "survival_status": "dead" if days["died"] else "alive"}
        row |= dates | {"graft_failed": start + timedelta(failure) if failed else None}
        row |= {"age": draw.whole(8, 70), "sex": draw.one(["female", "male"])}
        row["ethnicity"] = draw.one(["Hispanic", "not Hispanic"], [0.15, 0.85])
        row |= {
            "disease": draw.one(["AML", "ALL", "lymphoma"]),
            "karnofsky": draw.one([80, 90, 100]),
        }
        row |= {"prior_autograft": draw.happens(0.2), "donor_age": draw.whole(18, 65)}
        row["bilirubin"] = draw.near(0.6, 0.4, 1) if draw.happens(0.95) else None
        tables["patients"].append(row)
        transplant_tables(draw, tables, patient, start, last, engrafts=not failed)
        for visit in ("Day 28", "Day 56", "Day 180", "Day 365"):
            if VISITS[visit] <= last and draw.happens(0.95):
                value = draw.whole(0, 4) if failed else donor_percent(draw)
                tables["chimerism"].append(
                    {
                        "patient": patient,
                        "visit": visit,
                        "day": VISITS[visit],
                        "donor_percent": value,
                    }
                )
    return tables


def matched_on(draw):
    return {
        "age": draw.whole(28, 62),
        "sex": draw.one(["female", "male"], [0.2, 0.8]),
        "disease": draw.one(["AML", "ALL", "lymphoma"]),
        "conditioning": draw.one(["myeloablative", "reduced intensity"]),
    }


def bmtctn_0903(draw):
    keys = ("patients", "counts", "transfusions", "adverse_events", "infections", "visits")
    tables = {key: [] for key in (*keys, "deviations", "registry", "controls")}
    calendar = draw.calendar()
    for number, start in enumerate(draw.days(date(2022, 5, 2), 1150, 15), 1):
        patient = name(number)
        days, dates = course(draw, start, min((date(2026, 1, 5) - start).days, 740), 0.15)
        last = days["last_seen"]
        status = "relapse" if days["relapsed"] else "death" if days["died"] else "alive"
        row = {"patient": patient, "nrm_by_day_100": status == "death" and last <= 100}
        row |= {"days": days["relapsed"] or last, "status": status, "transplanted": start} | dates
        row["alive_at_day_180"] = last > 180 or (False if days["died"] else None)
        chronic = bool(days["chronic_gvhd"])
        row["chronic_gvhd_grade"] = draw.one(["limited", "extensive"]) if chronic else "none"
        row["chronic_gvhd_severity"] = (
            draw.one(["mild", "moderate", "severe"]) if chronic else "none"
        )
        row["response_at_baseline"] = draw.one(["CR", "PR"], [0.8, 0.2])
        early = (days["relapsed"] or 999) <= 100
        row["response_at_day_100"] = "relapse" if early else "died" if last <= 100 else "CR"
        row |= matched_on(draw) | {"site": draw.one(["Site A", "Site B", "Site C", "Site D"])}
        row |= {
            "karnofsky": draw.one([70, 80, 90, 100]),
            "hla_match": draw.one(["7/8", "8/8", "8/8"]),
        }
        row |= {"cmv_positive": draw.happens(0.7), "bilirubin": draw.near(0.6, 0.4, 1)}
        row["baseline_cd4"] = draw.near(250, 0.5) if draw.happens(0.9) else None
        tables["patients"].append(row)
        transplant_tables(draw, tables, patient, start, last)
        for visit, day in VISITS.items():
            if day <= last:
                seen = {"patient": patient, "visit": visit, "day": day}
                tables["visits"].append(seen | visit_of(draw, day))
        if draw.happens(0.25):
            what = draw.one(
                ["Visit outside its window", "Sample not collected", "Prophylaxis given late"]
            )
            day = calendar.whole(1, min(last, 365))
            tables["deviations"].append({"patient": patient, "day": day, "description": what})
    for number in range(1, 401):
        nrm = draw.happens(0.14)
        outcomes = {"nrm_by_day_100": nrm, "alive_at_day_180": not nrm and draw.happens(0.85)}
        tables["registry"].append({"patient": f"SIM-R{number:03}"} | matched_on(draw) | outcomes)
    free = list(tables["registry"])
    for row in tables["patients"]:
        alike = [c for c in free if all(c[k] == row[k] for k in ("sex", "disease", "conditioning"))]
        for control in sorted(alike, key=lambda c: abs(c["age"] - row["age"]))[:4]:
            if abs(control["age"] - row["age"]) <= 10:
                free.remove(control)
                pair = {"patient": row["patient"], "control": control["patient"], "day": 0}
                tables["controls"].append(pair | control | pair)
    return tables


def visit_of(draw, day):
    regained = 1 if day < 0 else 0.3 + day / 500
    row = {
        key: draw.near(median * regained, 0.4)
        for key, median in {"cd3": 900, "cd4": 250, "cd8": 600, "cd19": 120}.items()
    }
    row |= {"igg": draw.near(800, 0.3), "neutrophils": draw.near(2600, 0.35)}
    row |= {"haemoglobin": draw.near(11.5, 0.1, 1), "platelets": 1000 * draw.near(150, 0.3)}
    row["transfused"] = 0 < day <= 100 and draw.happens(0.15)
    for assay, done in {"t_cell": 0.7, "marrow": 0.5, "blood": 0.8}.items():
        row[f"{assay}_chimerism"] = donor_percent(draw) if day > 0 and draw.happens(done) else None
    row["viral_load"] = draw.near(200, 0.8) if draw.happens(0.25) else "undetectable"
    return row | {"on_antiretrovirals": draw.happens(0.95)}
