"""A trial file reads the same however it was saved, and format 1 stays readable."""

import tomllib

import pytest
from table_forms import FIXTURES, save

from bayestrial.errors import InputError
from bayestrial.trial.trial import load

FROZEN = (FIXTURES / "format-1.toml").read_text("utf-8")

FORMS = {
    "as frozen": FROZEN,
    **{code: FROZEN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": FROZEN.replace("\n", "\r\n"),
    "cr": FROZEN.replace("\n", "\r"),
    "non-breaking spaces": FROZEN.replace(" = ", "\u00a0=\u00a0"),
    "typographic minus": FROZEN.replace("[-1", "[−1").replace("= -1", "= –1"),
    "curly quotes": FROZEN.replace('"crm"', "“crm”").replace('"Gy"', "‘Gy’"),
}


def assert_holds(found, stated, key="the file"):
    """Every key that the file states has that value. Keys with defaults may be added."""
    if isinstance(stated, dict):
        for name, value in stated.items():
            assert_holds(found[name], value, name)
    elif isinstance(stated, list):
        for one, other in zip(found, stated, strict=True):
            assert_holds(one, other, key)
    else:
        assert found == stated, key


@pytest.mark.parametrize("form", FORMS)
def test_format_1(tmp_path, form):
    assert_holds(load(save(tmp_path, FORMS[form], "trial.toml")).to_dict(), tomllib.loads(FROZEN))


def test_typography_in_text_is_kept(tmp_path):
    title = "The “low” dose’s −1\u00a0# step"
    for quotes in ('"', "'", '"""', "'''"):
        content = f"# it's \"a\ntitle = {quotes}{title}{quotes}"
        assert load(save(tmp_path, content, "trial.toml")).title == title


REFUSED = {
    "newer format": ("format = 2\nunheard_of = 1", "is in format 2.*upgrade"),
    "decimal comma": ("a = 1\ntarget = 0,25", r"line 2.*\n  target = 0,25\nWrite decimals with a"),
    "no leading zero": ("skeleton = [0.1, .2]", "Write a zero before the point"),
    "per cent": ("target = 25%", "0.25 for 25%"),
    "bare word": ("design = crm", "Put text in quotes"),
    "Python's True": ("early = True", "in lower case"),
    "Windows path": (r'file = "C:\Users\a.csv"', "Write / in place of"),
    "repeated key": ("a = 1\na = 2\n", "only once"),
    "open bracket": ("doses = [1, 2", "not closed"),
    "patient table": ("patient,dose,dlt\n1,1,no", "name the trial file first"),
    "workbook": (FIXTURES / "patients.xlsx", "is not text"),
    "deep": ("a = " + "[" * 5000 + "]" * 5000, "nested"),
    "too large": ("#" * 1_000_001, "larger than the limit of 1,000,000 bytes"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(tmp_path, case):
    content, message = REFUSED[case]
    with pytest.raises(InputError, match=f"(?s)trial.toml.*{message}"):
        load(save(tmp_path, content, "trial.toml"))
