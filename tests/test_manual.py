"""The manual's examples run, its links lead somewhere, and it names every key."""

import re
import shlex
import shutil
import tomllib

import pytest
from support import MODELS, ROOT

import bayestrial as bt

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
READMES = sorted(MODELS.glob("*/README.md"))


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize(
    "page", [*PAGES, *(pytest.param(page, marks=pytest.mark.slow) for page in READMES)], ids=name
)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text(encoding="utf-8"), {}
    if page != PAGES[0]:  # the README starts from an empty folder
        shutil.copytree(MODELS, tmp_path, dirs_exist_ok=True)
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(compile(code, name(page), "exec"), scope)
        elif language == "toml":
            assert tomllib.loads(code)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                run = cli(*arguments)
                assert (program, run.status) == ("bayestrial", 0), line + run.err


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


def test_every_public_name_and_key_is_documented():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in bt.__all__ if f"`{name}" not in reference] == []
    keys = {key for name in bt.__all__ for key in getattr(getattr(bt, name), "model_fields", ())}
    assert sorted(key for key in keys if not re.search(rf"\b{key}\b", manual)) == []
