"""Reading a written report back, as text."""

from html.parser import HTMLParser

import docx
from docx.table import Table
from python_calamine import CalamineWorkbook


class _Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.lines, self.open = [], False
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        if tag in ("h1", "h2", "h3", "h4", "h5", "p", "tr", "caption", "figcaption"):
            self.lines.append("Warning: " * (("class", "warning") in attributes))
            self.open = True
        elif tag in ("td", "th") and self.lines[-1]:
            self.lines[-1] += " | "
        elif tag == "nav":
            self.open = False

    def handle_data(self, data):
        if self.open:
            self.lines[-1] += data.strip("\n")


def lines_of(path):
    """A line for each heading, paragraph and table row."""
    if path.suffix == ".html":
        return _Page(path.read_text("utf-8")).lines
    lines = []
    for item in docx.Document(path).iter_inner_content():
        if isinstance(item, Table):
            lines += [" | ".join(cell.text for cell in row.cells) for row in item.rows]
        elif item.text:
            lines.append(item.text)
    return lines


def sheets_of(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
