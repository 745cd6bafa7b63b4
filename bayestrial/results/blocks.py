"""The three things that a result is shown as: headings, sentences and tables."""

import html
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from bayestrial.text import printable, rounded, whole_percent

LINE_WIDTH = 100
# No colour is set for text, so that it suits a notebook's dark theme as well as its light one.
_NOTEBOOK_STYLE = """<style>
.bayestrial p { max-width: 52em; margin: 0.5em 0; }
.bayestrial .lead { font-weight: bold; }
.bayestrial .note { font-size: 0.9em; opacity: 0.75; }
.bayestrial .warning { border-left: 4px solid #d55e00; background: #d55e0022; padding: 0.4em; }
.bayestrial .warning::before { content: "Warning: "; font-weight: bold; }
.bayestrial table { border-collapse: collapse; margin: 0.9em 0; table-layout: auto; }
.bayestrial caption { caption-side: top; text-align: left; font-weight: bold; color: inherit; }
.bayestrial th, .bayestrial td { padding: 0.25em 0.7em; }
.bayestrial thead { border-bottom: 1px solid; }
.bayestrial table .text { text-align: left; }
.bayestrial table .number { text-align: right; font-variant-numeric: tabular-nums; }
</style>"""


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1


@dataclass(frozen=True)
class Text:
    """A paragraph. `lead` is the answer, `note` the small print, `warning` a thing to act on.

    `code` is lines to be copied, which are never wrapped. Reports do not take it.
    """

    text: str
    tone: Literal["plain", "lead", "note", "warning", "code"] = "plain"


@dataclass(frozen=True)
class Grid:
    """A table. Cells stay numbers until shown, so that a workbook can hold them as numbers.

    `labels` gives a column's heading (else its name, with spaces). `formats` gives its format
    spec; floats without one get three decimals, "g" suits doses, and "%" gives a whole percentage.
    The index is not shown. `about` says what the table holds, where its caption does not: a report
    prints it, since there a table must stand alone.
    """

    frame: pd.DataFrame
    labels: Mapping[str, str] = field(default_factory=dict)
    formats: Mapping[str, str] = field(default_factory=dict)
    caption: str = ""
    about: str = ""

    def header(self) -> list[str]:
        return [printable(self.labels.get(c, _as_label(str(c)))) for c in self.frame.columns]

    def rows(self) -> list[list[str]]:
        specs = [self.formats.get(c, "g" if c == "dose" else "") for c in self.frame.columns]
        return [
            [_cell(value, spec) for value, spec in zip(row, specs, strict=True)]
            for row in self.frame.itertuples(index=False)
        ]

    def numeric(self) -> list[bool]:
        """Which columns are set to the right: those in which most cells start like a number."""
        columns = zip(self.header(), *self.rows(), strict=True)
        filled = [[cell for cell in column[1:] if cell] for column in columns]
        return [
            2 * sum(cell.lstrip("-+<> ")[:1].isdigit() for cell in cells) > len(cells)
            and max(map(len, cells)) < 30
            for cells in filled
        ]


Block = Heading | Text | Grid


def _as_label(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def _cell(value: Any, spec: str) -> str:
    if isinstance(value, str):
        return printable(value)
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    if spec == "%":
        return whole_percent(value)
    if pd.api.types.is_float(value):
        return rounded(value, ".10g" if spec == "g" else spec or ".3f")
    return rounded(value, spec) if spec not in ("", "g") else printable(str(value))


def as_text(blocks: Iterable[Block]) -> str:
    """Blocks as plain text. Nothing in it is markup, and no number is cut to fit."""
    return "\n\n".join(_block_text(block) for block in blocks)


def _block_text(block: Block) -> str:
    if isinstance(block, Heading):
        title = printable(block.text)
        return f"{title}\n{('=' if block.level == 1 else '-') * min(len(title), LINE_WIDTH)}"
    if isinstance(block, Text) and block.tone == "code":
        return "\n".join(map(printable, block.text.split("\n")))
    if isinstance(block, Text):
        prefix = "WARNING: " if block.tone == "warning" else ""
        return textwrap.fill(prefix + printable(block.text), LINE_WIDTH, break_on_hyphens=False)
    rows = [block.header(), *block.rows()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    pads = [str.rjust if right else str.ljust for right in block.numeric()]
    lines = [
        "  ".join(pad(c, w) for c, w, pad in zip(row, widths, pads, strict=True)).rstrip()
        for row in rows
    ]
    caption = textwrap.wrap(printable(block.caption), max(LINE_WIDTH, len(lines[1])))
    return "\n".join([*caption, *lines])


def as_html(blocks: Iterable[Block]) -> str:
    """Blocks as an HTML fragment, with all text escaped."""
    return "\n".join(_block_html(block) for block in blocks)


def as_notebook(blocks: Iterable[Block]) -> str:
    """Blocks as HTML, with a style that touches nothing else on the page."""
    return f'<div class="bayestrial">{_NOTEBOOK_STYLE}\n{as_html(blocks)}</div>'


def _block_html(block: Block) -> str:
    if isinstance(block, Heading):
        tag = f"h{min(block.level + 1, 6)}"
        return f"<{tag}>{html.escape(printable(block.text))}</{tag}>"
    if isinstance(block, Text) and block.tone == "code":
        return f"<pre>{html.escape(_block_text(block))}</pre>"
    if isinstance(block, Text):
        return f'<p class="{block.tone}">{html.escape(printable(block.text))}</p>'
    kinds = ["number" if right else "text" for right in block.numeric()]

    def row(tag: str, cells: list[str]) -> str:
        pairs = zip(kinds, cells, strict=True)
        inner = "".join(f'<{tag} class="{k}">{html.escape(c)}</{tag}>' for k, c in pairs)
        return f"<tr>{inner}</tr>"

    caption = f"<caption>{html.escape(printable(block.caption))}</caption>" * bool(block.caption)
    body = "\n".join(row("td", cells) for cells in block.rows())
    return (
        f"<table>{caption}<thead>{row('th', block.header())}</thead><tbody>{body}</tbody></table>"
    )
