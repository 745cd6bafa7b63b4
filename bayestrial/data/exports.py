"""What the exports of REDCap and CDISC look like, and what to tell a user who has one."""

import re
from collections.abc import Collection, Iterable

from bayestrial.data import cells, headers

IDENTIFIERS = ("USUBJID", "SUBJID", "record_id")
"""Headers that name the patient. Without `patient`, the first that a table has must not repeat."""

DOUBTFUL_IDENTIFIER = "study_id"
"""The patient in many REDCap projects, but the whole trial in CDISC."""

_CHECKBOX = re.compile(r".+___\w+|.*\(choice ?=.*\)", re.IGNORECASE)
_FORM_STATUS = re.compile(r"\w+_complete|Complete\?( #\d+)?")
_LONG_UNIT = re.compile(r"(week|month|year)s?", re.IGNORECASE)

# Raw and labelled headers that tell a patient's rows apart, each with a value to suggest.
_ROW_KINDS = {
    "redcap_event_name": "...",
    "Event Name": "...",
    "redcap_repeat_instrument": "",
    "Repeat Instrument": "",
    "PARAMCD": "...",
}


def advice_on_repeats(known_headers: Collection[str]) -> str:
    """What to do about a patient who has several rows, as the end of a sentence."""
    keys = [
        f'{toml_key(header)} = "{value}"'
        for kind, value in _ROW_KINDS.items()
        for header in headers.matching(kind, known_headers)
    ]
    if not keys:
        return "give each patient one row"
    return f"choose each patient's one row with rows = {{ {', '.join(keys)} }} in the trial file"


def toml_key(name: str) -> str:
    """`name` as a trial file must write it before an equals sign."""
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'


def is_checkbox(header: str, filled: Iterable[str]) -> bool:
    """Whether a column is a REDCap checkbox, which reads no until someone ticks it."""
    ticks = any(cell.casefold() in ("checked", "unchecked") for cell in filled)
    return ticks or bool(_CHECKBOX.fullmatch(header))


def checkbox_warning(column: str, later_headers: Iterable[str]) -> str:
    """`later_headers` start with the checkbox's own. The next form status is that of its form."""
    header, *others = later_headers
    status = next(filter(_FORM_STATUS.fullmatch, others), "form_complete")
    complete = "2" if "_" in status else '"Complete"'
    return (
        f'"{header}" is a checkbox, so a form that nobody has filled in reads as no. Name the '
        "column that says the answer is known, under [known] in the trial file, as in "
        f"{toml_key(column)} = {{ {toml_key(status)} = {complete} }}."
    )


def longer_than_days(units: Iterable[str | None]) -> str | None:
    """The first of an ADaM set's units that is weeks, months or years."""
    return next((unit for unit in units if unit and _LONG_UNIT.fullmatch(unit)), None)


def only_yes(filled: Collection[str]) -> bool:
    """Whether a column never says no, as an ADaM flag does not."""
    return bool(filled) and all(cells.as_flag(cell) for cell in filled)


def only_yes_warning(column: str, header: str) -> str:
    return (
        f'"{header}" holds only yes and blanks, and a blank is not read as no. If it means no, as '
        f'in an ADaM flag, add blank_is_no = ["{column}"] to the endpoint or summary. For a DLT or '
        "a monitored event, the table must say no."
    )
