"""What may differ from release 0.1.0: additions, wording, Monte Carlo error and corrections."""

import math
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

CORRECTIONS = tomllib.loads(Path(__file__).with_name("corrections.toml").read_text("utf-8")).get(
    "correction", []
)

EXACT = 1e-6  # absolute, and relative for figures above 1
ERRORS = 5 * math.sqrt(2)  # five standard errors of the difference between two runs
DRAWS = 1_000  # the effective draws that a fit is taken to have
LEAST_TRIALS = 2_000  # of any recorded simulation
MOST_PATIENTS = 45  # of the design that is pruned

WORDING = {"reason", "sentence", "description", "title", "ess_method", "diagnosis"}
SENTENCES = {"warnings", "flags"}  # none may be lost
DIAGNOSTICS = {"r_hat", "ess_bulk", "ess_tail", "max_z", "max_r_hat", "min_ess", "divergences"}
DIAGNOSTICS |= {"failures", "prior_sensitivity", "likelihood_sensitivity"}
CHANCES = {"p_select", "p_no_dose", "p_correct", "p_stop", "sample_size"}
MEANS = {"patients", "dlts", "mean_patients", "mean_dlts", "share_above_mtd"}


class Difference(NamedTuple):
    path: tuple
    text: str
    lost: bool = False


def assert_kept(call, differences):
    """Fail on the differences that no correction names."""
    left = [
        f"  {'/'.join(map(str, found.path))}: {found.text}"
        for found in differences
        if found.lost or not _corrected(call, found.path)
    ]
    assert not left, "\n".join([f"Not as in release 0.1.0: {call}", *left[:15]])


def _corrected(call, path):
    places = ["/".join(map(str, path[: n + 1])) for n in range(len(path))]
    return any(
        any(fnmatchcase(call, pattern) for pattern in entry["calls"])
        and any(fnmatchcase(place, pattern) for place in places for pattern in entry["keys"])
        for entry in CORRECTIONS
    )


def changed(path, then, now):
    return Difference(path, f"was {then!r:.200}, is {now!r:.200}")


def lost(path):
    return Difference(path, "is lost", lost=True)


def compare(then, now, path=(), error=0.0, sampled=True):
    """The differences between two JSON values. `sampled` is false where the draws are the same."""
    if isinstance(then, dict) and isinstance(now, dict):
        yield from _records(then, now, path, error, sampled)
    elif isinstance(then, list) and isinstance(now, list):
        if len(then) != len(now):
            yield Difference(path, f"had {len(then)} items, has {len(now)}")
        errors = error if isinstance(error, list) else [error] * len(then)
        for index, (old, new, allowed) in enumerate(zip(then, now, errors, strict=False)):
            yield from compare(old, new, (*path, index), allowed, sampled)
    elif _is_number(then) and _is_number(now):
        if not abs(then - now) <= error + EXACT * max(1, abs(then)):
            yield changed(path, then, now)
    elif type(then) is not type(now) or then != now:
        yield changed(path, then, now)


def _is_number(value):
    return type(value) in (int, float)


def _records(then, now, path, error, sampled):
    then, now = _aligned(then, now)
    errors = _errors(then, now, path, sampled)
    for key, old in then.items():
        place, new = (*path, key), now.get(key)
        if key not in now:
            yield lost(place)
        elif key in SENTENCES and isinstance(old, list):
            if not isinstance(new, list) or len(new) < len(old):
                yield changed(place, old, new)
        elif key in WORDING and isinstance(old, str):
            if not isinstance(new, str) or (old and not new):
                yield changed(place, old, new)
        elif errors.get(key) == math.inf:
            yield from compare_keys(old, new, place)
        else:
            yield from compare(old, new, place, errors.get(key, error), sampled)


def _aligned(then, now):
    """Key the lists whose rows may come and go: a fit's variables, and rare ends of a trial."""
    then, now = dict(then), dict(now)
    for record in (then, now):
        if "check" in record and isinstance(record.get("summary"), list):
            record["summary"] = {row.get("variable"): row for row in record["summary"]}
        if "dropped" in record and isinstance(record.get("sample_size"), list):
            record["sample_size"] = {r["patients"]: r["probability"] for r in record["sample_size"]}
    # An end that no trial reaches is not listed, so its absence is a chance of 0, not a lost key.
    for key in ("p_stop", "sample_size"):
        if isinstance(then.get(key), dict) and isinstance(now.get(key), dict):
            never = dict.fromkeys([*then[key], *now[key]], 0.0)
            then[key], now[key] = never | then[key], never | now[key]
    return then, now


def _errors(then, now, path, sampled):
    """How far each figure of a record may move. Infinity leaves only its keys to compare."""
    errors = {}
    if then.get("method") == "simulate":
        errors |= _simulated(then, now)
    elif then.get("method") == "pruned":
        errors |= _pruned(then, now)
    if sampled:
        errors |= _sampled(then, path)
    return errors | dict.fromkeys(DIAGNOSTICS, math.inf)


def _binomial(chance, size):
    return ERRORS * math.sqrt(chance * (1 - chance) / size) + 10 / size


def _simulated(then, now):
    """From the recorded standard errors, with room for events too rare to have been seen."""
    trials = then.get("trials") or LEAST_TRIALS
    stated = then.get("se") or {k[:-3]: v for k, v in then.items() if k.endswith("_se")}

    def allowed(se, key):
        if isinstance(se, list):
            return [allowed(one, key) for one in se]
        se = max(se.values()) if isinstance(se, dict) else se
        return ERRORS * se + (10 if key.startswith("p_") else 30) / trials

    errors = {key: allowed(se, key) for key, se in stated.items() if se is not None}
    errors |= {key: math.inf for key in then if key == "se" or key.endswith("_se")}
    if "sample_size" in then:
        errors["sample_size"] = _binomial(min(0.5, max(then["sample_size"].values())), trials)
    if "looks" in then:
        errors["looks"] = _binomial(min(0.5, then["p_trigger"]), trials)
    if then.get("benchmark_patients") != now.get("benchmark_patients"):  # a rounded mean
        errors |= {"benchmark_patients": 1, "p_select_benchmark": math.inf}
    return errors


def _pruned(then, now):
    """Both runs are too low by at most what they dropped, which may not pass the stated 0.001."""
    bound = max(then["dropped"], min(now.get("dropped") or 0, 0.001))
    errors = dict.fromkeys(CHANCES, bound) | dict.fromkeys(MEANS, bound * MOST_PATIENTS)
    if now.get("method") == "exact":
        errors["method"] = math.inf
    return errors | {"dropped": bound}


def _sampled(then, path):
    errors = {}
    if _is_number(then.get("hdi_lower")):
        width = then["hdi_upper"] - then["hdi_lower"]
        sd = max(then.get("sd") or 0, width / 3)
        mean = ERRORS * sd / math.sqrt(DRAWS) + 1.5 / DRAWS
        errors["sampled_mean" if "sampled_mean" in then else "mean"] = mean
        errors |= dict.fromkeys(["sd", "hdi_lower", "hdi_upper"], 2 * mean)
    if "partly_pooled" in (*path, then.get("analysis")) and _is_number(then.get("p_above")):
        errors["p_above"] = _binomial(then["p_above"], DRAWS)
    if "p_alike_partly_pooled" in then:
        errors["p_alike_partly_pooled"] = _binomial(then["p_alike_partly_pooled"], DRAWS)
    return errors


def compare_keys(then, now, path=()):
    """The keys that are lost, whatever their values. A list is taken by its first item."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, old in then.items():
            if key not in now:
                yield lost((*path, key))
            elif key not in ("versions", "p_stop"):
                yield from compare_keys(old, now[key], (*path, key))
    elif isinstance(then, list) and isinstance(now, list):
        for old, new in zip(then[:1], now[:1], strict=False):
            yield from compare_keys(old, new, (*path, 0))
    elif isinstance(then, dict | list):
        yield changed(path, then, now)


def compare_columns(then, now, path=("columns",), ordered=True):
    yield from (lost((*path, name)) for name in then if name not in now)
    if ordered and [name for name in now if name in then] != [name for name in then if name in now]:
        yield changed(path, then, now)


def compare_answers(then, now, values=True):
    """The differences between two runs of a command, each as `release_calls.answer` gives it."""
    if then["status"] != now["status"] or "message" in now:
        yield Difference(
            ("status",), f"was {then['status']}, is {now['status']} {now.get('message', '')}"
        )
    if "message" in now:
        return
    if "json" in then:
        yield from (compare if values else compare_keys)(then["json"], now["json"])
        return
    old, new = _sections(then["rows"]), _sections(now["rows"])
    # Stacked tables share columns, so a column that one section gains moves in the whole.
    yield from compare_columns(then["columns"], now["columns"], ordered=len(old) == 1)
    for name, rows in old.items() if values else ():
        filled = {key for row in rows for key, cell in row.items() if cell is not None}
        rows = [{key: row[key] for key in row if key in filled} for row in rows]
        yield from compare(rows, new[name], (name,)) if name in new else [lost((name,))]


def _sections(rows):
    sections = {}
    for row in rows:
        sections.setdefault(row.get("section") or "rows", []).append(row)
    return sections
