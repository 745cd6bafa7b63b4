"""The reference pages, made from the docstrings of the public names."""

import inspect
import re
import shutil
import tomllib
from importlib import import_module
from pathlib import Path

import bayestrial as bt

MEMBERS = tomllib.loads(Path(__file__).with_name("members.toml").read_text(encoding="utf-8"))

# Each page takes the classes of these packages. The functions have a page of their own.
TOPICS = {
    "The trial and its data": ["trial", "data", "errors"],
    "Dose-finding designs": ["designs"],
    "Rules on the dose, and stop rules": ["rules"],
    "Models and priors": ["models", "priors", "elicitation"],
    "Pathways and operating characteristics": ["planning"],
    "Phase II designs and sample size": ["response", "sizing"],
    "Safety rules": ["monitoring"],
    "Fits and sensitivity studies": ["inference", "robustness"],
    "Endpoints, summaries and validation": ["estimators", "summaries", "validation"],
    "Scenarios, gates and the parts of a decision": ["decisions"],
}
# Classes that users never name, but whose members many public objects have.
COMMON = {
    "bayestrial.spec.Spec": "Every design, rule, model, prior and trial",
    "bayestrial.results.base.Result": "Every result",
    "bayestrial.models.base.Model": "Every model",
    "bayestrial.models.dose_posterior.DosePosterior": "The exact posterior of a dose model",
    "bayestrial.monitoring.base.Rule": "Every safety rule",
}


def write_pages(folder: Path) -> None:
    public = {name: getattr(bt, name) for name in sorted(bt.__all__) if name != "__version__"}
    functions = [name for name, value in public.items() if not inspect.isclass(value)]
    pages = {"Functions": [f".. autofunction:: {name}" for name in functions]}
    pages["What all objects of a kind have"] = [
        block for path, title in COMMON.items() for block in _common(path, title)
    ]
    topics = {package: title for title, packages in TOPICS.items() for package in packages}
    pages |= {title: [] for title in TOPICS}
    for name, value in public.items():
        if inspect.isclass(value):
            pages[topics[value.__module__.split(".")[1]]].append(_class(name, value))
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for number, (title, blocks) in enumerate(pages.items(), 1):
        parts = [f"{title}\n{'=' * len(title)}", ".. currentmodule:: bayestrial", *blocks]
        (folder / f"{number:02}.rst").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def add_defaults(
    app: object, what: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """Put each key's default, where it is a plain value, before its description."""
    # In "a, b", Sphinx would take the first name for the type of the second.
    lines[:] = [re.sub(r"^:(ivar|vartype) [\w, ]+:", _unspaced, line) for line in lines]
    for key, field in getattr(value, "model_fields", {}).items():
        if isinstance(field.default, bool | int | float | str) and field.default != "":
            start, default = f":param {key}:", f"Default ``{field.default!r}``."
            lines[:] = [line.replace(start, f"{start} {default}") for line in lines]


def _unspaced(field: re.Match[str]) -> str:
    return field[0].replace(", ", ",")


def _class(name: str, kind: type) -> str:
    bases = [base.__name__ for base in kind.__mro__[1:] if base.__name__ in bt.__all__]
    inside = [f"A kind of :class:`{base}`, whose keys and members it also has." for base in bases]
    inside = inside[:1] + _members(name, kind)
    return "\n\n   ".join([f".. autoclass:: {name}()", *inside])


def _common(path: str, title: str) -> list[str]:
    module, _, name = path.rpartition(".")
    kind = getattr(import_module(module), name)
    return [f"{title}\n{'-' * len(title)}", f".. currentmodule:: {module}", *_members(name, kind)]


def _members(name: str, kind: type) -> list[str]:
    return [
        f".. auto{'method' if callable(getattr(kind, member)) else 'property'}:: {name}.{member}"
        for member in MEMBERS.get(name, ())
    ]
