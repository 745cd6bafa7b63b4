"""The shape of the package: no private name crosses a package, and imports make no circle."""

import ast
import dataclasses
import graphlib
import inspect
import re
import typing

import pytest
from support import ROOT

import bayestrial as bt

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in sorted((ROOT / "bayestrial").rglob("*.py"))
}
NOT_OURS = {"_replace", "_asdict", "_fields", "_make"}  # a named tuple's public methods


def package(module):
    return ".".join(module.split(".")[:2])


def private(name):
    return name.startswith("_") and not name.endswith("_") and name not in NOT_OURS


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def test_no_private_name_crosses_a_package():
    names = {}
    for module, tree in SOURCES.items():
        names.setdefault(package(module), set()).update(filter(private, defined(tree)))
    ours = set().union(*names.values())
    crossing = set()
    for module, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and node.attr in ours - names[package(module)]:
                crossing.add((module, node.attr))
            elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("bayestrial"):
                crossing |= {(module, alias.name) for alias in node.names if private(alias.name)}
    assert sorted(crossing) == []


def imports(tree):
    """Every module imported, inside functions and for annotations too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in SOURCES else node.module


def test_imports_make_no_circle():
    graph = {module: set(imports(tree)) & SOURCES.keys() for module, tree in SOURCES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


def described(docstring):
    """The names that head an entry of a numpydoc section."""
    lines = re.findall(r"^\**(\w+(?:, \**\w+)*)(?: :.*)?\n {4}\S", docstring or "", re.MULTILINE)
    return {name.lstrip("*") for line in lines for name in line.split(", ")}


@pytest.mark.parametrize("name", sorted(set(bt.__all__) - {"__version__"}))
def test_every_field_and_parameter_is_described(name):
    value = getattr(bt, name)
    if not inspect.isclass(value):
        assert set(inspect.signature(value).parameters) - described(inspect.getdoc(value)) == set()
        assert "Returns\n-------" in inspect.getdoc(value)
        return
    fields = (
        {f.name for f in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else set()
    )
    fields |= {*getattr(value, "model_fields", ()), *getattr(value, "_fields", ())}
    texts = (inspect.cleandoc(vars(kind).get("__doc__") or "") for kind in value.__mro__)
    missing = fields - set().union(*map(described, texts))
    # A key that can have but one value, such as `design = "simon"`, is not the user's to give.
    keys = getattr(value, "model_fields", {})
    missing -= {k for k, key in keys.items() if typing.get_args(key.annotation) == (key.default,)}
    assert {field for field in missing if not field.startswith("_")} == set()
