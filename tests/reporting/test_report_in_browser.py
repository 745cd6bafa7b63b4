"""The HTML report, opened in Chromium."""

import shutil
import subprocess

import pandas as pd
import pytest
from chromium_page import CHROMIUM, chromium
from support import MODELS

import bayestrial as bt

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")

TITLE = "</title><script>console.error('title')</script> & <b>$x^2$</b>"
NOTE = '"; } </style><script>console.error("note")</script>'
NAMES = ["<img src=gone.png onerror=console.error(1)>", '"></td></table><i>', "{{ 7 * 7 }} &amp;"]

# The text of each cell that spills out of its column.
CLIPPED = """[...document.querySelectorAll('td, th, p, h1')]
    .filter(cell => cell.scrollWidth > cell.clientWidth + 1).map(cell => cell.textContent)"""
# Each word of a column's heading that is split over two lines.
BROKEN = """[...document.querySelectorAll('th')].flatMap(cell =>
    [...cell.textContent.matchAll(/[A-Za-z]+/g)].filter(word => {
        const range = new Range();
        range.setStart(cell.firstChild, word.index);
        range.setEnd(cell.firstChild, word.index + word[0].length);
        return range.getClientRects().length > 1;
    }).map(word => word[0]))"""

FIRST_PAGES = "[...document.querySelectorAll('.first')].map(page => page.offsetHeight)"
PAGE_PIXELS = 257 / 25.4 * 96


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as page:
        yield page


def test_markup_in_a_title_and_in_names_stays_text(page, tmp_path):
    trial = bt.load(MODELS / "sshht" / "trial.toml").replace(
        title=TITLE, note=NOTE, dose_labels={"0.5": NAMES[0]}
    )
    simulated = pd.DataFrame({"patient": NAMES, "dose": 0.5, "dlt": ["no", "yes", None]})
    bt.report(trial, simulated, tmp_path / "report.html")
    page.open(tmp_path / "report.html")

    assert page.value("document.title") == TITLE
    assert page.value("document.querySelector('h1').textContent") == TITLE
    assert page.value("document.querySelector('mark').textContent") == NOTE
    cells = page.value("[...document.querySelectorAll('td')].map(cell => cell.textContent)")
    assert set(NAMES) <= set(cells)
    assert f"not yet in the model, for {NAMES[2]}" in page.value("document.body.innerText")
    assert page.value("document.querySelectorAll('script, b, i, [onerror]').length") == 0
    widths = page.value("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 5 and min(widths) > 0
    assert page.console == []
    assert page.requests == []
    assert page.value(CLIPPED) == []
    page.call(
        "Emulation.setDeviceMetricsOverride",
        width=1000,
        height=900,
        deviceScaleFactor=1,
        mobile=False,
    )
    page.value("document.documentElement.style.fontFamily = 'DejaVu Sans'")  # wider than Arial
    assert page.value(BROKEN) == []


def test_the_browser_notices_errors_and_requests(page, tmp_path):
    (tmp_path / "unescaped.html").write_text(
        f"<!DOCTYPE html><p>{NAMES[0]}<script>missing()</script>"
    )
    page.open(tmp_path / "unescaped.html")
    assert page.requests == [(tmp_path / "gone.png").as_uri()]
    said = str(page.console)
    assert "ERR_FILE_NOT_FOUND" in said and "missing is not defined" in said
    assert any(message.get("type") == "error" for message in page.console)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.parent.name for path in MODELS.glob("*/trial.toml")))
def test_each_worked_report_fits_a_printed_page(page, tmp_path, name):
    folder = MODELS / name
    trial = bt.load(folder / "trial.toml")
    trial = trial.for_group("adult") if trial.group else trial
    bt.report(trial, folder / "patients.csv", tmp_path / "report.html")
    page.open(tmp_path / "report.html")
    size = {"width": 643, "height": 900, "deviceScaleFactor": 1, "mobile": False}  # 170 mm
    page.call("Emulation.setDeviceMetricsOverride", **size)
    page.call("Emulation.setEmulatedMedia", media="print")
    assert page.value("document.documentElement.scrollWidth") <= size["width"]
    assert page.value(BROKEN) == []
    assert max(page.value(FIRST_PAGES)) <= PAGE_PIXELS
    assert (page.value(CLIPPED), page.console, page.requests) == ([], [], [])


@pytest.mark.slow
def test_a_crowded_first_page_fits_in_the_browser_and_in_word(page, tmp_path):
    trial = bt.load(MODELS / "fhcc-2186" / "trial.toml")
    trial = trial.replace(title="A trial with a title that runs on and on " * 3, summary={})
    options = {"as_of": "2024-08-01", "since": "2024-04-01", "cap": 43, "ratio": 3}
    for name in ("report.html", "report.docx"):
        bt.report(trial, MODELS / "fhcc-2186" / "patients.csv", tmp_path / name, **options)
    page.open(tmp_path / "report.html")
    size = {"width": 643, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    page.call("Emulation.setDeviceMetricsOverride", **size)
    page.call("Emulation.setEmulatedMedia", media="print")
    assert 0.85 * PAGE_PIXELS < page.value(FIRST_PAGES)[0] <= PAGE_PIXELS
    if not (shutil.which("soffice") and shutil.which("pdftotext")):
        pytest.skip("LibreOffice or pdftotext is not on PATH")
    profile = f"-env:UserInstallation={(tmp_path / 'office').as_uri()}"
    convert = ["soffice", profile, "--headless", "--convert-to", "pdf", "report.docx"]
    subprocess.run(convert, cwd=tmp_path, check=True, capture_output=True)
    second = ["pdftotext", "-f", "2", "-l", "2", "report.pdf", "-"]
    assert subprocess.check_output(second, cwd=tmp_path, text=True).startswith("Contents")
