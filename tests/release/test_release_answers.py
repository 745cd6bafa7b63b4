"""Commands, saved fits and the manual's examples give what they gave in release 0.1.0."""

import shutil

import numpy as np
import pytest
import xarray as xr
from release_calls import FROZEN, answer, printed, recorded
from release_compare import assert_kept, compare, compare_answers

import bayestrial as bt

QUICK_SECONDS = 0.5  # a call that took the release longer than this is a slow test


def calls(part, slow=lambda line, then: then["seconds"] > QUICK_SECONDS):
    return [
        pytest.param(line, then, id=line, marks=[pytest.mark.slow] * slow(line, then))
        for line, then in recorded(part).items()
    ]


def always(line, then):
    return True


@pytest.mark.parametrize(
    ("line", "then"),
    [
        *calls("worked"),
        *calls("designs"),
        *calls("planning"),
        *calls("worked_planning"),
        *calls("pruned"),
        *calls("sampled", always),
        *calls("sampled_trials", always),
    ],
)
def test_command(line, then):
    assert_kept(line, compare_answers(then, answer(line)))


@pytest.mark.parametrize(("line", "then"), calls("keys_only"))
def test_keys_and_status(line, then):
    assert_kept(line, compare_answers(then, answer(line), values=False))


@pytest.mark.slow
def test_the_released_figures_still_validate():
    assert printed("validate trials")[0] == 0


FITS = recorded("fits")


@pytest.mark.parametrize("name", FITS)
def test_saved_fit_loads_whole(name, tmp_path):
    path = FROZEN / "fits" / f"{name}.nc"
    fit = bt.load_fit(path)
    assert_kept(f"fits/{name}.nc", compare(FITS[name], fit.to_dict(), sampled=False))
    assert str(fit) and len(fit.table)
    first = fit if hasattr(fit, "idata") else fit["dose_finding"]
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        for group in stored.children.keys() - {"sections"}:
            for variable, values in stored[group].data_vars.items():
                np.testing.assert_array_equal(first.idata[group][variable], values)
    if hasattr(fit, "idata"):
        fit.save(tmp_path / "again.nc")
        assert bt.load_fit(tmp_path / "again.nc").to_dict() == fit.to_dict()


MANUAL = recorded("manual")
QUICK_PAGES = {"endpoints.md", "from-r.md", "input.md", "monitoring.md", "power.md", "python.md"}
QUICK_PAGES |= {"sensitivity.md", "summaries.md"}


def pages(language, quick=()):
    return [
        pytest.param(page, marks=[pytest.mark.slow] * (page not in quick))
        for page, blocks in MANUAL.items()
        if language in dict(blocks)
    ]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The frozen worked trials, where the manual expects them."""
    shutil.copytree(FROZEN / "trials", tmp_path, dirs_exist_ok=True)
    shutil.copytree(tmp_path / "seludex-adult", tmp_path / "my-trial")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", pages("python", QUICK_PAGES))
def test_python_examples_of_the_manual(page, folder):
    scope = {}
    for language, code in MANUAL[page]:
        if language == "python":
            exec(compile(code, page, "exec"), scope)


@pytest.mark.parametrize("page", pages("sh"))
def test_command_lines_of_the_manual(page, folder):
    script = "".join(code for language, code in MANUAL[page] if language == "sh")
    for line in script.splitlines():
        if not line.startswith("bayestrial new"):
            status, _, notes = printed(line.removeprefix("bayestrial "), folder)
            assert status == 0, line + notes
