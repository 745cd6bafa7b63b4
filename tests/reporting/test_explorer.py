"""The pathway explorer, clicked through in Chromium."""

import itertools

import pandas as pd
import pytest
from chromium_page import CHROMIUM, chromium
from support import MODELS, design_of

import bayestrial as bt

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")

MARKUP = "</script><img src=x onerror=console.error(1)> & <b>$x$</b>"
SSHHT, SO_FAR = MODELS / "sshht" / "trial.toml", "0.5NNN 3NNT"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture
def explore(page, cli, tmp_path):
    def opened(*arguments):
        run = cli("pathways", *arguments, "-o", tmp_path / "paths.html")
        assert not run.status, run.err
        page.open(tmp_path / "paths.html")
        return page

    yield opened
    assert (page.console, page.requests) == ([], [])


def text(page, selector):
    return page.value(f"document.querySelector('{selector}').innerText")


def click(page, cohort, option):
    box = page.value(
        f"(() => {{ const label = document.querySelectorAll('fieldset')[{cohort}]"
        f".querySelectorAll('label')[{option}]; label.scrollIntoView({{block: 'center'}});"
        "return label.getBoundingClientRect().toJSON() })()"
    )
    at = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    for kind in ("mousePressed", "mouseReleased"):
        page.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **at)


def press(page, key, code):
    for kind in ("keyDown", "keyUp"):
        typed = {"text": key} if len(key) == 1 and kind == "keyDown" else {}
        page.call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code, **typed)


def test_every_click_shows_what_next_gives(explore):
    page, design = explore(SSHHT, "--outcomes", SO_FAR, "--cohorts", "3,2"), design_of("sshht")
    for outcomes in itertools.product(range(4), range(3)):
        seen = SO_FAR
        for cohort, (dlts, size) in enumerate(zip(outcomes, (3, 2), strict=True)):
            seen += f" {design.next(seen).dose}{'T' * dlts}{'N' * (size - dlts)}"
            click(page, cohort, dlts)
        expected = design.next(seen)
        assert text(page, "#headline") == f"Next: dose {expected.dose} mg/m2/day."
        assert text(page, "#reason") == expected.reason
        (row,) = expected.table[expected.table.recommended].itertuples()
        assert text(page, "#rates .chosen").split() == [
            *(str(expected.dose), f"{row.mean:.0%}"),
            *(f"{row.hpd_lower:.0%}", "to", f"{row.hpd_upper:.0%}"),
        ]
        assert page.value("document.querySelectorAll('#curve circle').length") == len(design.doses)


def test_it_works_by_keyboard_on_a_phone_and_prints_as_a_table(explore):
    page, design = explore(SSHHT, "--outcomes", SO_FAR, "--cohorts", "3,3"), design_of("sshht")
    page.call(
        "Emulation.setDeviceMetricsOverride",
        width=360,
        height=700,
        deviceScaleFactor=1,
        mobile=True,
    )
    for key in [("Tab", 9), ("ArrowDown", 40), ("Tab", 9), (" ", 32)]:
        press(page, *key)
    assert text(page, "#reason") == design.next(f"{SO_FAR} 5NNT 5NNN").reason
    assert page.value("document.documentElement.scrollWidth") <= 360
    for key in [("Tab", 9), (" ", 32)]:  # the button to start again
        press(page, *key)
    assert text(page, "#reason") == design.next(SO_FAR).reason
    page.call("Emulation.clearDeviceMetricsOverride")
    page.call("Emulation.setEmulatedMedia", media="print")
    shown = "[...document.querySelectorAll('{}')].filter(each => each.offsetHeight).length"
    counts = [page.value(shown.format(selector)) for selector in ("fieldset", "#table tbody tr")]
    page.call("Emulation.setEmulatedMedia", media="")
    assert counts == [0, 16]


def test_a_closed_gate_comes_first_and_is_named_at_each_step_that_needs_it(explore):
    page = explore(
        MODELS / "seludex-adult" / "trial.toml", "--outcomes", "0NN 0NN", "--cohorts", "2"
    )
    assert text(page, "main p").startswith("The gate on dose 1 is closed")
    assert text(page, "#headline") == "Next: dose 0, for 2 patients."
    click(page, 0, 0)
    assert text(page, "#headline") == "Next: dose 1, if its gate has opened."
    assert "The gate on dose 1 is closed" in text(page, "#cautions")
    click(page, 0, 1)
    assert (text(page, "#headline"), text(page, "#cautions")) == ("Next: dose 0.", "")


def test_warnings_come_first_and_users_text_stays_text(explore, tmp_path):
    design = bt.BOIN(doses=[MARKUP, "high"], unit=MARKUP, target=0.3)
    trial = bt.Trial(title=MARKUP, dose_finding=design)
    (tmp_path / "trial.toml").write_text(trial.to_toml())
    frame = pd.DataFrame({"patient": ["A", "B", MARKUP], "dose": MARKUP, "dlt": ["no", "no", None]})
    frame.to_csv(tmp_path / "patients.csv", index=False)
    page = explore(tmp_path / "trial.toml", tmp_path / "patients.csv", "--cohorts", "3")
    today = design.next(trial.read(frame).dose_finding)
    assert text(page, "main p") == today.warnings[0]
    assert text(page, "#reason") == today.reason
    click(page, 0, 1)
    for selector in ("h1", "legend", "#headline", "#rates", "#table"):
        assert MARKUP in text(page, selector)
    assert page.value("document.querySelectorAll('img, b').length") == 0
