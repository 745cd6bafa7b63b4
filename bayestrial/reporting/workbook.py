"""A report's tables as an Excel workbook, after a sheet that holds its words and lists them."""

from pathlib import Path

import pandas as pd

from bayestrial.files.writing import write_workbook
from bayestrial.reporting.document import Document, Part, flat
from bayestrial.results import Grid, Heading, Text


def write_tables(document: Document, path: Path) -> None:
    lines = [("", "", document.title), ("", "", document.subtitle)]
    lines += [("", "", document.note)] * bool(document.note)
    parts: list[Part] = []
    for page in document.pages:
        own = [Text(page.title)] * (page.title != document.title)
        parts += [Heading("Summary"), *own, Text(page.facts), *page.parts]
    sheets: dict[str, pd.DataFrame] = {}
    trail: list[str] = []
    for part in flat([*parts, *document.parts]):
        if isinstance(part, Heading):
            trail[part.level - 1 :] = [part.text]
        elif isinstance(part, Text):
            lines.append((": ".join(trail), "", "WARNING: " * (part.tone == "warning") + part.text))
        elif isinstance(part, Grid):
            number = len(sheets) + 1
            sheets[f"{number} {trail[-1]}"] = part.frame.set_axis(part.header(), axis=1)
            lines.append((": ".join(trail), f"Sheet {number}", part.caption or trail[-1]))
    write_workbook(
        {"Report": pd.DataFrame(lines, columns=["Section", "Table", "Text"])} | sheets, path
    )
