"""Reading a written report back, as text."""

import re
from datetime import date, timedelta
from html.parser import HTMLParser

import docx
import pandas as pd
from docx.table import Table
from python_calamine import CalamineWorkbook

import bayestrial as bt


class _Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.lines, self.open, self.in_contents = [], False, False
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.in_contents |= tag == "nav"
        if self.in_contents:
            self.open = False
        elif tag in ("h1", "h2", "h3", "h4", "h5", "p", "tr", "caption", "figcaption"):
            self.lines.append("Warning: " * (("class", "warning") in attributes))
            self.open = True
        elif tag in ("td", "th") and self.lines[-1]:
            self.lines[-1] += " | "

    def handle_endtag(self, tag):
        self.in_contents &= tag != "nav"

    def handle_data(self, data):
        if self.open:
            self.lines[-1] += data.strip("\n")


def lines_of(path):
    """A line for each heading, paragraph and table row, but for the contents."""
    if path.suffix == ".html":
        return _Page(path.read_text("utf-8")).lines
    return list(_word_lines(docx.Document(path)))


def _word_lines(container):
    for item in container.iter_inner_content():
        if isinstance(item, Table) and len(item.rows) == 1:  # a picture, with words beside it
            yield from (line for cell in item.rows[0].cells for line in _word_lines(cell))
        elif isinstance(item, Table):
            yield from (" | ".join(cell.text for cell in row.cells) for row in item.rows)
        elif item.text and not item.style.name.startswith("Contents"):
            yield " ".join(item.text.split("  "))


class Written:
    """A report, read from its workbook, which has no pictures to wait for."""

    def __init__(self, path):
        self.sheets = sheets_of(path)
        self.rows = self.sheets["Report"][1:]
        self.said = [text for section, sheet, text in self.rows if section and not sheet]
        self.sections = list(dict.fromkeys(row[0].split(": ")[0] for row in self.rows if row[0]))

    def under(self, section):
        return [text for name, sheet, text in self.rows if name == section and not sheet]

    def table(self, caption):
        """The first table with these words in its caption."""
        number = next(sheet for _, sheet, text in self.rows if sheet and caption in text).split()[1]
        head, *rows = next(v for k, v in self.sheets.items() if k.startswith(f"{number} "))
        return pd.DataFrame(rows, columns=head)


def written(folder, trial, data, **options):
    bt.report(trial, data, folder / "report.xlsx", **options)
    return Written(folder / "report.xlsx")


def patients(outcomes, **columns):
    """A table from an outcome string, with ? for pending. Cohorts start 50 days apart in 2025."""
    rows = [
        {
            "cohort": cohort + 1,
            "dose": dose,
            "dlt": {"N": "no", "T": "yes"}.get(letter),
            "start_date": str(date(2025, 1, 1) + timedelta(50 * cohort)),
        }
        for cohort, (dose, letters) in enumerate(re.findall(r"([\d.]+)([NT?]+)", outcomes))
        for letter in letters
    ]
    return pd.DataFrame(rows).assign(patient=[f"P{n + 1}" for n in range(len(rows))], **columns)


def sheets_of(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
