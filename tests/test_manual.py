"""The manual's examples run and show their real output, and it names all that is public."""

import doctest
import inspect
import re
import tomllib
from importlib import import_module

import nbformat
import pytest
from manual_examples import DOCS, NOTEBOOKS, PAGES, README, examples, excerpt, executed, same
from support import MODELS, ROOT

import bayestrial as bt

READMES = sorted(MODELS.glob("*/README.md"))
# These compile several models, or write reports.
SLOW = {"case-seludex.md", "final-analysis.md", "historical-priors.md", "reports.md"}
REFRESH = "the output has changed; run `make docs-output`, and read the text around it again"


def name(page):
    return str(page.relative_to(ROOT))


def marked(page):
    return pytest.param(page, marks=[pytest.mark.slow] * (page.name in SLOW or page in READMES))


@pytest.mark.parametrize("page", [marked(page) for page in PAGES + READMES], ids=name)
def test_examples_run_and_show_their_output(page, tmp_path):
    for example, output in examples(page, tmp_path):
        if output and not same(example["shown"] or "", output, example["sampled"]):
            assert example["shown"] == output, REFRESH


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_notebooks_run_and_show_their_output(path, tmp_path):
    def text(cell):
        outputs = cell.get("outputs", [])
        return "\n".join(o.get("text") or o.data["text/plain"] for o in outputs)

    for old, new in zip(nbformat.read(path, 4).cells, executed(path, tmp_path).cells, strict=True):
        if not same(text(old), text(new), "sampled" in old.metadata.get("tags", [])):
            assert text(old) == text(new), REFRESH


def test_only_sampled_numbers_may_move_and_only_a_little():
    shown = "Dose  Mean\n----  ----\n   5  0.372\n"
    assert same(shown, shown.replace("0.372", "0.365"), sampled=True)
    assert not same(shown, shown.replace("0.372", "0.371"), sampled=False)
    for old, new in [("0.372", "0.45"), ("5 ", "3 "), ("Mean", "Median"), ("0.372", "")]:
        assert not same(shown, shown.replace(old, new), sampled=True)


def test_an_excerpt_marks_what_it_leaves_out():
    assert excerpt("a\n\nb\n\nc\n\nd\n\ne\n", '1, "d" 1') == "a\n\n[...]\n\nd\n\n[...]\n"
    assert excerpt("a\n\nb\n", '"b" 1') == "[...]\n\nb\n"


def modules_with_examples():
    for file in sorted((ROOT / "bayestrial").rglob("*.py")):
        if ">>> " in file.read_text(encoding="utf-8"):
            yield ".".join(file.relative_to(ROOT).with_suffix("").parts)


@pytest.mark.slow
@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_docstring_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(import_module(module), optionflags=doctest.ELLIPSIS, verbose=False)
    assert result.attempted and not result.failed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


def test_the_readme_and_the_site_list_every_page():
    readme, index = (file.read_text(encoding="utf-8") for file in (README, DOCS / "index.rst"))
    pages = [*PAGES[1:], *NOTEBOOKS]
    assert [page.name for page in pages if f"(docs/{page.name})" not in readme] == []
    assert [page.name for page in pages if f"   {page.stem}\n" not in index] == []


ABBREVIATIONS = {
    "MTD": "maximum tolerated dose",
    "DLT": "dose-limiting toxicit",
    "CRM": "continual reassessment method",
    "BLRM": "Bayesian logistic regression model",
    "BOIN": "Bayesian optimal interval",
    "HPD": "highest posterior density",
    "HDI": "highest density interval",
    "ESS": "effective sample size",
    "AUC": "area under the curve",
    "SPRT": "sequential probability ratio test",
    "GVHD": "graft-versus-host disease",
    "TITE": "time-to-event",
}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_spells_out_its_abbreviations(page):
    text = re.sub(r"```.*?```|`[^`]*`|\]\(.*?\)", "", page.read_text(encoding="utf-8"), flags=re.S)
    words = " ".join(text.split()).lower()
    used = [short for short in ABBREVIATIONS if re.search(rf"\b{short}s?\b", text)]
    assert [short for short in used if ABBREVIATIONS[short].lower() not in words] == []


def test_every_member_in_the_reference_has_a_whole_docstring():
    members = tomllib.loads((DOCS / "site" / "members.toml").read_text(encoding="utf-8"))
    classes = [value for name in bt.__all__ if inspect.isclass(value := getattr(bt, name))]
    owners = {base.__name__: base for kind in classes for base in kind.__mro__}
    owners |= {kind.__name__: kind for kind in classes}
    owners["DosePosterior"] = import_module("bayestrial.models.dose_posterior").DosePosterior
    lacking = []
    for owner, member in ((key, each) for key, names in members.items() for each in names):
        value = getattr(owners[owner], member)
        text = inspect.getdoc(value) or ""
        parameters = set(inspect.signature(value).parameters) if callable(value) else set()
        entries = " ".join(re.findall(r"^([\w*, ]+)(?: :.*)?\n {4}\S", text, re.MULTILINE))
        if not text or parameters - {"self", *re.findall(r"\w+", entries)}:
            lacking.append(f"{owner}.{member}")
    assert lacking == []


def test_every_public_name_and_key_is_documented():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in bt.__all__ if f"`{name}" not in reference] == []
    keys = {key for name in bt.__all__ for key in getattr(getattr(bt, name), "model_fields", ())}
    assert sorted(key for key in keys if not re.search(rf"\b{key}\b", manual)) == []
