"""Descriptions of signatures, fields and flags, and an example of each kind of result."""

import inspect
import json
from typing import get_args
from unittest import mock

import pandas as pd
import typer
from pydantic_core import to_jsonable_python
from release_calls import FROZEN, printed

import bayestrial as bt

REQUIRED = "(required)"


def as_json(value):
    """A default as plain values. A Spec is its keys, so that it may gain more."""
    return json.loads(json.dumps(to_jsonable_python(value, fallback=repr)))


def signature_of(function):
    return [
        {
            "name": p.name,
            "kind": p.kind.name,
            "default": REQUIRED if p.default is p.empty else as_json(p.default),
        }
        for p in inspect.signature(function).parameters.values()
    ]


def fields_of(spec):
    return {
        name: REQUIRED if f.is_required() else as_json(f.get_default(call_default_factory=True))
        for name, f in spec.model_fields.items()
    }


def parameters_of(command):
    """A command's arguments in order, and its options by each of their flags."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as called:
        printed(command)
    top = typer.main.get_command(called.call_args.args[0])
    arguments, options = [], {}
    for p in (top.commands[command] if command else top).params:
        facts = {"required": p.required, "default": as_json(p.default)}
        if p.param_type_name == "argument":
            arguments.append(facts | {"name": p.name})
            continue
        facts |= {"switch": p.is_flag, "repeats": p.multiple}
        facts["choices"] = _choices(p)
        options |= dict.fromkeys([*p.opts, *p.secondary_opts], facts)
    return {"arguments": arguments, "options": options}


def _choices(option):
    """Where typer keeps them depends on its version."""
    if hasattr(option, "type"):
        return list(getattr(option.type, "choices", ()))
    kind = option.type_descriptor.annotation
    return [
        word for part in (kind, *get_args(kind)) for word in get_args(part) if isinstance(word, str)
    ]


def trial(name):
    return bt.load(FROZEN / "trials" / name / "trial.toml")


def table(name):
    return FROZEN / "trials" / name / "patients.csv"


def run(function, name):
    return function(trial(name), table(name))


def saved(name):
    return bt.load_fit(FROZEN / "fits" / f"{name}.nc")


def crm():
    return trial("seludex-adult").dose_finding


def registry():
    return FROZEN / "trials" / "bmtctn-0903" / "registry.csv"


EXAMPLES = {
    "trial data": lambda: trial("seludex-adult").read(table("seludex-adult")),
    "next dose": lambda: crm().next("0NN 0NT"),
    "pathways": lambda: bt.pathways(crm(), "0NN 0NT", [2]),
    "decision table": lambda: bt.BOIN(doses=[1, 2], target=0.3, max_patients=9).decision_table(),
    "dose posterior": lambda: crm().model.exact(crm().outcomes("0NN 0NT")),
    "logistic2 posterior": lambda: (d := trial("y90-bc8").dose_finding).model.exact(
        d.outcomes("10N 12T")
    ),
    "separate rates posterior": lambda: bt.SeparateRates().exact(crm().outcomes("0NN 0NT")),
    "beta posterior": lambda: bt.BetaBinomial().exact(bt.Counts(events=1, patients=4)),
    "hazard posterior": lambda: bt.PiecewiseHazard(window_days=9).exact(
        bt.Times(days=[4], cause=[None])
    ),
    "fit of a design": lambda: saved("separate-rates-boin"),
    "fit of a response": lambda: saved("response"),
    "fit of a model": lambda: saved("beta-binomial"),
    "fits of a trial": lambda: saved("logistic-crm"),
    "sensitivity": lambda: bt.sensitivity(crm(), "0NN 0NT", {"mean": [0, 1]}),
    "characteristics": lambda: bt.operating_characteristics(crm(), [0.1, 0.2, 0.3]),
    "characteristics of a rule": lambda: bt.operating_characteristics(
        trial("y90-bc8").monitor["biodistribution"]
    ),
    "calibration": lambda: bt.calibrate(crm(), halfwidth=0.05),
    "count boundary": lambda: bt.boundaries(trial("y90-bc8"))["biodistribution"],
    "timed boundary": lambda: bt.boundaries(trial("bmtctn-0603"))["trm"],
    "count status": lambda: run(bt.monitor, "y90-bc8")["biodistribution"],
    "timed status": lambda: run(bt.monitor, "bmtctn-0603")["trm"],
    "power": lambda: bt.power(bt.Power(null_rate=0.3, alternative_rate=0.54, treated=9)),
    "time to event": lambda: run(bt.endpoints, "y90-bc8")["pfs"],
    "proportion": lambda: run(bt.endpoints, "y90-bc8")["overall_response"],
    "matched controls": lambda: bt.match_controls(
        trial("bmtctn-0903"), table("bmtctn-0903"), registry()
    ),
    "summary": lambda: run(bt.summarise, "y90-bc8")["baseline"],
    "validation": lambda: bt.validate(FROZEN / "trials" / "fhcc-2186-marrow"),
}


def member_of(owner, name):
    """A method's signature, a table's columns or, for any other member, nothing more."""
    member = getattr(owner, name)
    if inspect.isroutine(member):
        return {"parameters": signature_of(member)}
    if isinstance(member, pd.DataFrame):
        return {"columns": [str(column) for column in member.columns]}
    return {}
