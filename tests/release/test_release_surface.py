"""The names, signatures, members and flags of release 0.1.0 are all still there."""

import re

import pytest
from release_calls import FROZEN, printed, recorded
from release_compare import CORRECTIONS, assert_kept, changed, compare, compare_columns, lost
from release_surface import EXAMPLES, REQUIRED, fields_of, member_of, parameters_of, signature_of
from support import ROOT

import bayestrial as bt

SURFACE = recorded("surface")


def compare_parameters(then, now, path=()):
    """Each keeps its name, position and default. One may become optional; new ones must be."""
    found = {p["name"]: (position, p) for position, p in enumerate(now)}
    for position, old in enumerate(then):
        place = (*path, old["name"])
        if old["name"] not in found:
            yield lost(place)
            continue
        at, new = found.pop(old["name"])
        positional = old["kind"] != "KEYWORD_ONLY"
        if positional and (at, new["kind"]) != (position, old["kind"]):
            yield changed(place, (position, old["kind"]), (at, new["kind"]))._replace(lost=True)
        if old["default"] != REQUIRED:
            yield from compare(old["default"], new["default"], place)
    for name, (_, new) in found.items():
        if new["default"] == REQUIRED and not new["kind"].startswith("VAR_"):
            yield changed((*path, name), "absent", REQUIRED)


def compare_fields(then, now):
    for name, old in then.items():
        if name not in now:
            yield lost((name,))
        elif old != REQUIRED:
            yield from compare(old, now[name], (name,))
    for name in now.keys() - then.keys():
        if now[name] == REQUIRED:
            yield changed((name,), "absent", REQUIRED)


def compare_members(then, owner):
    for name, old in then.items():
        if not hasattr(owner, name):
            yield lost((name,))
            continue
        new = member_of(owner, name)
        if old.keys() != new.keys():
            yield changed((name,), old, new)
        elif "parameters" in old:
            yield from compare_parameters(old["parameters"], new["parameters"], (name,))
        elif "columns" in old:
            yield from compare_columns(old["columns"], new["columns"], (name,))


@pytest.mark.parametrize("name", SURFACE["names"])
def test_public_name(name):
    assert name in bt.__all__
    then, now = SURFACE["names"][name], getattr(bt, name)
    if "parameters" in then:
        assert_kept(name, compare_parameters(then["parameters"], signature_of(now)))
    if "fields" in then:
        assert_kept(name, compare_fields(then["fields"], fields_of(now)))
        assert_kept(name, compare_members(then["members"], now))


def test_bad_input_is_a_value_error():
    assert issubclass(bt.InputError, ValueError)


@pytest.mark.parametrize("kind", SURFACE["results"])
def test_members_of_a_result(kind):
    result = EXAMPLES[kind]()
    assert_kept(kind, compare_members(SURFACE["results"][kind], result))
    if "to_dict" in SURFACE["results"][kind]:
        assert str(result) and result._repr_html_()


def compare_flags(then, now):
    for flag, old in then["options"].items():
        if (new := now["options"].get(flag)) is None:
            yield lost((flag,))
            continue
        yield from (lost((flag, word)) for word in old["choices"] if word not in new["choices"])
        same = {key: old[key] for key in ("default", "switch")}
        yield from compare(same | ({"repeats": True} if old["repeats"] else {}), new, (flag,))
    names = [[argument["name"] for argument in side["arguments"]] for side in (then, now)]
    if names[1][: len(names[0])] != names[0]:
        yield changed(("arguments",), *names)._replace(lost=True)
    for name in required(now) - required(then):
        yield changed((name,), "optional", REQUIRED)


def required(command):
    given = command["options"] | {argument["name"]: argument for argument in command["arguments"]}
    return {name for name, facts in given.items() if facts["required"]}


@pytest.mark.parametrize("command", SURFACE["commands"])
def test_flags_and_arguments(command):
    assert_kept(command, compare_flags(SURFACE["commands"][command], parameters_of(command)))


def test_the_worked_trials_are_still_offered():
    offered = re.findall(r"^\S+", printed("new")[1], re.MULTILINE)
    assert {path.parent.name for path in FROZEN.glob("trials/*/trial.toml")} <= set(offered)


def test_each_correction_is_in_the_upgrade_notes():
    notes = " ".join((ROOT / "docs" / "upgrading.md").read_text("utf-8").split())
    for entry in CORRECTIONS:
        assert entry.keys() == {"upgrading", "calls", "keys"}, entry
        assert isinstance(entry["calls"], list) and isinstance(entry["keys"], list), entry
        assert len(entry["upgrading"]) >= 10 and " ".join(entry["upgrading"].split()) in notes, (
            entry
        )
