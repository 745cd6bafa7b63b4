"""Saved fits."""

import json
import shutil
from pathlib import Path

import arviz
import h5py
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MODELS, design_of

import bayestrial as bt

FORMAT_1 = Path(__file__).with_name("format-1.nc")
RELEASED = Path(__file__).parents[1] / "release" / "frozen" / "trials"


def test_arviz_opens_a_saved_fit_with_all_that_made_it(cli, tmp_path):
    files = MODELS / "sshht" / "trial.toml", MODELS / "sshht" / "patients.csv"
    printed = cli(
        "fit", *files, "--seed", 5, "--save", tmp_path / "fit.nc", "--format", "json"
    ).json
    opened = arviz.from_netcdf(str(tmp_path / "fit.nc"))
    assert opened.posterior["rate"].dose.values.tolist() == [0.5, 1, 3, 5, 6]
    assert (opened.attrs["format"], opened.attrs["seed"]) == (1, 5)
    assert json.loads(opened.attrs["versions"])["xarray"] == xr.__version__
    (tmp_path / "trial.toml").write_text(opened.attrs["trial"])
    assert bt.load(tmp_path / "trial.toml") == bt.load(files[0])
    assert bt.load_fit(tmp_path / "fit.nc").to_dict() == printed
    assert cli("fit", *files, "--save", files[1]).status == 2


@settings(max_examples=6)
@given(
    doses=st.sampled_from(
        [[-1, 0, 1], [0.1, 0.30000000000000004, 7], ["low", "a/b", "\N{MICRO SIGN}g"]]
    ),
    rows=st.lists(st.tuples(st.integers(0, 2), st.sampled_from(["yes", "no", None])), max_size=6),
    name=st.text(st.characters(categories=["L", "P", "S"]), max_size=5),
    variance=st.floats(0.1, 4),
    seed=st.integers(0, 2**32 - 1),
)
def test_a_fit_comes_back_whole(tmp_path_factory, doses, rows, name, variance, seed):
    design = bt.CRM(
        doses=doses, target=0.2, model=design_of("seludex-adult").model.varied("variance", variance)
    )
    table = pd.DataFrame(
        [(f"p{name}{i}", doses[k], dlt) for i, (k, dlt) in enumerate(rows)],
        columns=["patient", "dose", "dlt"],
    )
    fit = bt.fit(
        design, bt.Trial(dose_finding=design).read(table).dose_finding, draws=50, seed=seed
    )
    fit.save(path := tmp_path_factory.mktemp("fits") / "fit.nc")
    back = bt.load_fit(path)
    assert (back.subject, back.data, back.to_dict()) == (design, fit.data, fit.to_dict())
    assert back.idata.equals(fit.idata)


def test_format_1_opens_whole():
    """The file holds simulated data, with few draws to keep it small. It is never rewritten."""
    fits = bt.load_fit(FORMAT_1)
    dose, response = fits["dose_finding"], fits["response"]
    released = bt.load(RELEASED / "seludex-adult" / "trial.toml")
    assert dose.subject == released.dose_finding and dose.mtd["dose"] == -1
    assert [p.status for p in dose.data.patients] == ["no DLT", "DLT", "no DLT", "pending"]
    assert dose.idata["posterior"]["rate"].shape == (2, 10, 3)
    assert [group["exact_mean"] for group in response.to_dict()["groups"]["alone"]] == [0.5, 0.75]
    assert response.hierarchical.idata["posterior"]["rate"].group.values.tolist() == ["a", "b"]
    assert fits["monitor"]["trm"].data == bt.Times(
        days=[20, 100, 100, 5], cause=["event", None, None, None]
    )
    assert "Monitor: trm" in str(fits)


def test_a_newer_format_and_other_files_are_refused(tmp_path):
    shutil.copy(FORMAT_1, tmp_path / "newer.nc")
    with h5py.File(tmp_path / "newer.nc", "r+") as file:
        file.attrs["format"] = 2
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    (tmp_path / "text.nc").write_text("not a fit")
    messages = {
        "newer": "format 2.*upgrade",
        "other": "not a fit",
        "text": "not a NetCDF",
        "absent": "no such",
    }
    for name, message in messages.items():
        with pytest.raises(bt.InputError, match=message):
            bt.load_fit(tmp_path / f"{name}.nc")
