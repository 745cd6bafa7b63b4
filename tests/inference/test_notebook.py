"""Results in a real notebook, and what a fit writes to a terminal, a pipe and a log."""

import base64
import io
import logging
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import nbclient
import nbformat
import pytest
from support import MODELS

import bayestrial as bt

COUNTS = bt.Counts(events=6, patients=13)
CELLS = {
    "advice": """import bayestrial as bt
trial = bt.load("trial.toml")
trial.dose_finding.next("0.5NNN 3NNT")""",
    "first picture": "_.plot()",
    "fit": 'fit = bt.fit(trial, "patients.csv")\nfit',
    "picture": 'fit.plot("predictive")',
    "own axes": """import matplotlib.pyplot as plt
figure, (left, right) = plt.subplots(1, 2)
fit.plot("curve", ax=left)
fit.plot("mtd", ax=right)""",
    "picture after pyplot": "fit.plot()",
}


def test_a_notebook_in_a_fresh_kernel_shows_tables_pictures_and_progress():
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": MODELS / "sshht"}})
    updates, process = [], client.process_message

    def listen(message, *rest):
        if message["msg_type"] == "update_display_data":
            updates.append(message["content"]["data"]["text/plain"])
        return process(message, *rest)

    client.process_message = listen
    client.execute(env={k: v for k, v in os.environ.items() if k != "MPLBACKEND"})
    outputs = dict(zip(CELLS, (cell.outputs for cell in notebook.cells), strict=True))

    def shown(cell, kind):
        return [output.data[kind] for output in outputs[cell] if kind in output.data]

    assert [o for each in outputs.values() for o in each if o.output_type == "stream"] == []
    assert "<table>" in shown("advice", "text/html")[0]
    assert '<td class="number">0.156</td>' in shown("fit", "text/html")[0]
    for cell in ("first picture", "picture", "own axes", "picture after pyplot"):
        (picture,) = shown(cell, "image/png")
        assert base64.b64decode(picture).startswith(b"\x89PNG")
    assert any(line.startswith("Sampling [") for line in updates) and updates[-1] == ""


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_alone_and_then_goes(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    bt.fit(bt.BetaBinomial(), COUNTS, draws=50)
    written = stream.getvalue()
    assert ("Sampling [" in written and written.endswith(" \r")) if terminal else not written


class Noisy(bt.BetaBinomial):
    def pymc(self, data):
        warnings.warn("a library's warning", stacklevel=1)
        logging.getLogger("pymc").error("a library's log line")
        return super().pymc(data)


def test_fits_in_threads_are_silent_and_leave_the_filters_as_they_were(capfd, caplog):
    def fitted(events):
        return bt.fit(Noisy(), bt.Counts(events=events, patients=13), draws=50).to_dict()

    alone = [fitted(events) for events in range(6)]
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(3) as pool:
        warnings.simplefilter("always")
        before = list(warnings.filters), logging.getLogger("pymc").level
        assert list(pool.map(fitted, range(6))) == alone
        assert (warnings.filters, logging.getLogger("pymc").level) == before
    assert not caught and not caplog.records and capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_a_first_fit_with_no_home_to_write_in_is_silent(tmp_path):
    (tmp_path / "home").write_text("a file, so that nothing can be made inside it")
    unset = ("BAYESTRIAL_CACHE", "XDG_CACHE_HOME", "PYTENSOR_FLAGS")
    env = {k: v for k, v in os.environ.items() if k not in unset} | {"HOME": str(tmp_path / "home")}
    code = """import bayestrial as bt
fit = bt.fit(bt.BetaBinomial(), bt.Counts(events=6, patients=13))
fit.to_arviz()
print(fit.passed)"""
    run = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("True\n", "")
