"""How the files in frozen/ were made. They are never made again, and this will not replace one.

With commit fc2f278 first on the path: python tests/release/record.py PART...
frozen/trials is that commit's models/. frozen/designs was written by hand, with invented patients.
"""

import gzip
import json
import random
import re
import sys
import time
from pathlib import Path

from release_calls import FROZEN, answer
from release_surface import EXAMPLES, fields_of, member_of, parameters_of, signature_of

import bayestrial as bt
from bayestrial.cli.main import COMMANDS

RELEASE = Path(bt.__file__).parent.parent
TRIALS = sorted(path.parent.name for path in FROZEN.glob("trials/*/trial.toml"))
DESIGNS = sorted(path.stem for path in FROZEN.glob("designs/*.toml"))
TRUTHS = "--truth 0.05,0.12,0.25,0.45 --truth 0.3,0.45,0.6,0.7"


def write(name, content):
    with (FROZEN / f"{name}.json.gz").open("xb") as file:
        file.write(gzip.compress(json.dumps(content, indent=1).encode(), mtime=0))


def answers(lines, formats=("json", "csv")):
    """What the release gave for each line that it accepted, with the CPU seconds that it took."""
    found = {}
    for line in (f"{line} --format {kind}" for line in lines for kind in formats):
        start = time.process_time()
        given = answer(line)
        if "message" not in given:
            found[line] = given | {"seconds": round(time.process_time() - start, 2)}
        print(f"{time.process_time() - start:6.2f}", line, given.get("message", ""), flush=True)
    return found


def trial(name):
    return f"trials/{name}/trial.toml"


def with_table(name):
    return f"{trial(name)} trials/{name}/patients.csv"


def fits():
    """A saved fit of each kind of model and of a whole trial, with what it gave when opened."""

    def design(name):
        return bt.load(FROZEN / name).dose_finding

    sshht, adult = (bt.load(FROZEN / trial(name)) for name in ("sshht", "seludex-adult"))
    boin, counts = design("designs/boin.toml"), bt.Counts(events=4, patients=9)
    groups = bt.Counts.by_group({"a": counts, "b": bt.Counts(events=1, patients=6)})
    subjects = {
        "logistic-crm": (sshht, FROZEN / "trials/sshht/patients.csv"),
        "whole-trial": (adult, FROZEN / "trials/seludex-adult/patients.csv"),
        "power-curve": (adult.dose_finding.model, adult.dose_finding.outcomes("0NN 0NT")),
        "logistic2-storer": (design(trial("y90-bc8")), "10N 12N 14T 12NNNN 14NTNN"),
        "separate-rates-boin": (boin, "10NNN 20NTN 20NNN 30TTN"),
        "beta-binomial": (bt.BetaBinomial(), counts),
        "response": (bt.Response(threshold=0.35, certainty=0.8, max_patients=13), counts),
        "hierarchical-rates": (bt.HierarchicalRates(), groups),
        "piecewise-hazard": (
            bt.PiecewiseHazard(window_days=365, breaks=[100], causes=["death", "relapse"]),
            bt.Times(days=[40, 200, 365], cause=["death", "relapse", None]),
        ),
    }
    (FROZEN / "fits").mkdir()
    found = {}
    for name, (subject, data) in subjects.items():
        bt.fit(subject, data, draws=20, chains=2).save(path := FROZEN / "fits" / f"{name}.nc")
        found[name] = bt.load_fit(path).to_dict()
        print(name, flush=True)
    write("fits", found)


def sampled():
    lines = [
        f"fit {with_table('sshht')}",
        f"fit {with_table('seludex-adult')} --thresholds 0.2,0.5 --level 0.9",
        f"sensitivity {with_table('sshht')} --vary mean=0.2,5 --sample",
        'fit designs/boin.toml --outcomes "10NNN 20NTN 20NNN 30TTN"',
    ]
    write("sampled", answers(lines))


def sampled_trials():
    others = [name for name in TRIALS if name not in ("sshht", "seludex-adult")]
    write("sampled_trials", answers(f"fit {with_table(name)}" for name in others))


def worked():
    """Each command that needs no random numbers, on each worked trial that it applies to."""
    adult, paediatric = trial("seludex-adult"), trial("seludex-paediatric")
    commands = ("next", "pathways", "sensitivity", "monitor", "power", "endpoints", "summarise")
    lines = [f"{command} {with_table(name)}" for command in commands for name in TRIALS]
    lines += [f"{c} {trial(name)}" for c in ("next", "boundaries", "power") for name in TRIALS]
    lines += [
        f'next {trial("fhcc-2186")} --outcomes "12N 14N 16T 14NNNN" --cap 38 --ratio 2.5',
        f'next {adult} --outcomes "0NN 0NT" --level 0.8',
        f"pathways {adult} --cohorts 2,2,2 --no-initial --pad --numbered",
        f"pathways {paediatric} --cohorts 2,2,2",
        f"pathways {adult} --outcomes 0NT --cohorts 1,3",
        f'pathways {trial("sshht")} --outcomes "0.5NNN 3NNT" --cohorts 3,3',
        f'pathways {trial("y90-bc8")} --outcomes "10N 12N 14T" --cohorts 4,4',
        f'sensitivity {adult} --outcomes "0NN 0NT 0NN" --vary mean=-2:2:5',
        f"sensitivity {adult} --outcomes 0NT --vary variance=0.5,4 --vary curve=power,logistic",
        f"monitor {with_table('bmtctn-0603')} --only trm",
        "power --null-rate 0.30 --alternative-rate 0.54 --treated 9",
        "power --null-rate 0.2 --alternative-rate 0.4 --alpha 0.1 --power 0.9 --test exact",
        "power --patients 50 --level 0.9 --interval wald --observed-rates 0.5,0.6,0.7",
        "power --patients 50 --level 0.9 --true-rates 0.6,0.7 --thresholds 0.4,0.5",
    ]
    write("worked", answers(lines))


def histories(design, count=14):
    """Outcome strings: every step of some trials that follow the design, and some that do not."""
    chance, doses = random.Random(1), design.doses
    mark = ":" if isinstance(doses[0], str) else ""

    def cohort(dose, size, rate):
        return f"{dose}{mark}" + "".join("NT"[chance.random() < rate] for _ in range(size))

    found = []
    for odds in (0, 0.03, 0.06, 0.1, 0.2, 0.4, 1, 100):
        text = ""
        while not (advice := design.next(text or None).to_dict())["stop"]:
            rate = 1 - 1 / (1 + odds * 2 ** doses.index(advice["dose"]))
            text = f"{text} {cohort(advice['dose'], advice['places'], rate)}".strip()
            found.append(text)
    found = list(dict.fromkeys(found))
    found = sorted(chance.sample(found, min(len(found), 30)))
    for _ in range(count):
        steps = range(chance.randint(1, 5))
        found.append(
            " ".join(cohort(chance.choice(doses), chance.randint(1, 4), 0.2) for _ in steps)
        )
    return list(dict.fromkeys(found))


def designs():
    lines = []
    for name in DESIGNS:
        file = f"designs/{name}.toml"
        strings = histories(bt.load(FROZEN / file).dose_finding)
        tables = sorted(f"designs/{path.name}" for path in FROZEN.glob("designs/*.csv"))
        lines += [f"next {file}", f"pathways {file}", f"boundaries {file}"]
        lines += [f'next {file} --outcomes "{text}"' for text in strings]
        lines += [f"next {file} {table}" for table in tables]
        lines += [f"pathways {file} {table} --cohorts 2" for table in tables[2:]]
        lines += [f'pathways {file} --outcomes "{text}" --cohorts 2,3' for text in strings[::15]]
        lines += [f'sensitivity {file} --outcomes "{strings[3]}"']
    write("designs", answers(lines, ["json"]))


def planning():
    adult = trial("seludex-adult")
    lines = [f"oc designs/{name}.toml {TRUTHS}" for name in DESIGNS if "tite" not in name]
    lines += [
        f"oc designs/{name}.toml {TRUTHS} --method simulate --trials 2000"
        for name in ("crm-stops", "boin", "storer", "tite-linear", "tite-adaptive")
    ]
    lines += [
        f"calibrate {adult} --p-stop 0.6",
        f"calibrate {adult} --vary halfwidth=0.04,0.06 --vary certainty=0.7,0.85",
        f"calibrate designs/crm.toml --halfwidth 0.06 --prior-mtd 20 {TRUTHS}",
    ]
    both = [
        f"oc {adult} --compare {trial('seludex-paediatric')}",
        f"oc designs/boin.toml {TRUTHS} --method simulate --trials 5000",
        f"calibrate {adult} --halfwidth 0.05 --prior-mtd 0 --find-variance",
        f"calibrate {adult} --vary variance=0.5,2",
    ]
    write("planning", answers(lines, ["json"]) | answers(both))


def pruned():
    write("pruned", answers(["oc designs/long/crm.toml --truth 0.02,0.05,0.1,0.16,0.25,0.38,0.55"]))


def worked_planning():
    write("worked_planning", answers(f"oc {trial(name)}" for name in TRIALS))


def manual():
    """The Python examples of each page, and its command lines."""
    pages = {}
    for page in [RELEASE / "README.md", *sorted(RELEASE.glob("docs/*.md"))]:
        blocks = re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.S | re.M)
        if blocks:
            pages[page.name] = blocks
    write("manual", pages)


def others():
    """`validate` and the drawing of controls, of which only the keys are compared."""
    registry = "--match-controls trials/bmtctn-0903/registry.csv"
    lines = [
        "validate trials/fhcc-2186-marrow",
        f"endpoints {with_table('bmtctn-0903')} {registry}",
    ]
    write("keys_only", answers(lines))


# The members that the manual describes. A class or a result is held to those that it had.
ON_CLASSES = """
    replace to_dict outcomes next describe decision_table responders_needed pymc exact by_group
"""
ON_RESULTS = {
    "": "table to_dict passed",
    "trial data": "dose_finding response monitor endpoint summary",
    "next dose": "dose reason stop places",
    "posterior": "moments",
    "dose posterior": "mean plugin p_above quantile p_mtd",
    "logistic2 posterior": "mean plugin p_above quantile p_mtd",
    "separate rates posterior": "mean plugin p_above quantile p_mtd",
    "fit": "idata summary check save mtd data",
    "sensitivity": "sentence tipping_points dataset",
    "characteristics": "overall",
    "calibration": "design",
    "status": "triggered events exposure_years p_above",
    "power": "patients still_needed tests",
    "time to event": "curves",
    "summary": "parts",
    "validation": "counts",
}


def surface():
    def members(owner, names):
        return {name: member_of(owner, name) for name in names.split() if hasattr(owner, name)}

    names = {}
    for name in bt.__all__:
        value = getattr(bt, name)
        if not isinstance(value, type):
            names[name] = {"parameters": signature_of(value)}
        elif hasattr(value, "model_fields"):
            own = ON_CLASSES + " read to_toml" * (name == "Trial")
            names[name] = {"fields": fields_of(value), "members": members(value, own)}
        else:
            names[name] = {}
    results = {
        kind: members(make(), " ".join(own for key, own in ON_RESULTS.items() if key in kind))
        for kind, make in EXAMPLES.items()
    }
    del results["trial data"]["table"]
    commands = {name: parameters_of(name) for name in ["", *COMMANDS]}
    write("surface", {"names": names, "results": results, "commands": commands})


if __name__ == "__main__":
    for part in sys.argv[1:]:
        globals()[part]()
