"""A report as a Word file, in Word's own styles so that it takes on a protocol's template."""

import datetime
import io
import textwrap
from functools import singledispatch
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from bayestrial.reporting.document import (
    BESIDE_MM,
    TEXT_MM,
    Beside,
    Document,
    Entry,
    Part,
    Picture,
    contents,
    printed,
)
from bayestrial.reporting.fitting import HEADING_POINTS, POINTS, TABLE_POINTS, TITLE_POINTS
from bayestrial.reporting.plots import image
from bayestrial.reporting.word_tables import INK, add_table, element
from bayestrial.results import Grid, Heading, Text
from bayestrial.text import printable

_MARGIN_MM = 20
_PROPERTY_LENGTH = 255
_BLUE, _GREY = "005A8D", "555555"
_STYLES = {  # size, bold, colour, and points before and after
    "Normal": (10, False, INK, 0, 6),
    "Title": (TITLE_POINTS, True, INK, 0, 4),
    "Heading 1": (14, True, _BLUE, 16, 5),
    "Heading 2": (11.5, True, _BLUE, 12, 4),
    "Heading 3": (10, True, INK, 10, 3),
    "Heading 4": (10, True, _GREY, 8, 3),
    "Contents Heading": (14, True, _BLUE, 0, 5),
    "Contents 1": (10, False, _BLUE, 2, 0),
    "Contents 2": (8.5, False, _BLUE, 0, 0),
    "Caption": (8.5, False, _GREY, 2, 8),
    "Footer": (8, False, _GREY, 0, 0),
    "Lead": (10, True, INK, 0, 6),
    "Note": (8.5, False, _GREY, 0, 6),
    "Warning": (10, False, INK, 2, 6),
    "Table Caption": (8.5, True, INK, 4, 3),
    "Table Text": (8.5, False, INK, 1, 1),
    "Table Heading": (8.5, True, INK, 1, 1),
    "After Table": (4, False, INK, 0, 4),
}
_TONES = {"plain": "Normal", "lead": "Lead", "note": "Note", "warning": "Warning"}


def write_word(document: Document, path: Path) -> None:
    word = docx.Document()
    _set_styles(word)
    _set_page(word, printable(document.title), printable(document.note))
    for number, page in enumerate(document.pages):
        _add_head(word, document, page.title, page.facts).page_break_before = number > 0
        for part in printed(page.parts):
            _add(part, word, page.scale)
    parts = printed(document.parts)
    if document.pages:
        _add_contents(word, contents(parts))
    else:
        _add_head(word, document, document.title, "")
    for place, part in enumerate(parts):
        paragraph = _add(part, word, None)
        if isinstance(part, Heading):
            paragraph._p.insert(1, element("bookmarkStart", id=place, name=_bookmark(place)))
            paragraph._p.append(element("bookmarkEnd", id=place))
    content = io.BytesIO()
    word.save(content)
    path.write_bytes(content.getvalue())


def _bookmark(place: int) -> str:
    return f"_Toc{place:08}"


def _add_head(word: Any, document: Document, title: str, facts: str) -> Any:
    """The title and the lines below it. Gives the title's format."""
    head = word.add_paragraph(printable(title), "Title")
    word.add_paragraph(printable(document.subtitle), "Note").paragraph_format.space_after = Pt(3)
    if document.note or facts:
        line = word.add_paragraph()
        if document.note:
            run = line.add_run(printable(document.note))
            run.bold = True
            run._r.rPr.append(element("shd", val="clear", fill="FFF2B3"))
        line.add_run("  " * bool(document.note and facts) + printable(facts))
        line.paragraph_format.space_after = Pt(4)
    return head.paragraph_format


def _add_contents(word: Any, entries: list[Entry]) -> None:
    """Links to the headings. Their page numbers are fields, which Word fills in as it prints."""
    word.add_paragraph("Contents", "Contents Heading").paragraph_format.page_break_before = True
    for top in entries:
        for entry in (top, *top.below):
            line = word.add_paragraph(style="Contents 1" if entry is top else "Contents 2")
            link = element("hyperlink", anchor=_bookmark(entry.place))
            link.append(line.add_run(printable(entry.text))._r)
            line._p.append(link)
            line.add_run("\t")
            line._p.append(_field(f"PAGEREF {_bookmark(entry.place)} \\h"))


def _field(instruction: str) -> Any:
    return element("fldSimple", element("r", element("t")), instr=instruction)


def _resize(paragraph: Any, points: float, before: float, after: float) -> None:
    for run in paragraph.runs:
        run.font.size = Pt(int(2 * points) / 2)
    spacing = paragraph.paragraph_format
    spacing.space_before, spacing.space_after = Pt(before), Pt(after)


@singledispatch
def _add(part: Part, where: Any, scale: float | None) -> Any:
    """Add a part to the document or to a cell. `scale` is that of a first page, or else None."""
    raise NotImplementedError


@_add.register
def _add_heading(part: Heading, where: Any, scale: float | None) -> Any:
    paragraph = where.add_paragraph(printable(part.text), f"Heading {min(part.level, 4)}")
    if scale:
        _resize(paragraph, HEADING_POINTS * scale, 8 * scale, 3)
    return paragraph


@_add.register
def _add_text(part: Text, where: Any, scale: float | None) -> None:
    paragraph = where.add_paragraph(style=_TONES[part.tone])
    if part.tone == "warning":
        paragraph.add_run("Warning: ").bold = True
    paragraph.add_run(printable(part.text))
    if scale:
        _resize(paragraph, POINTS[part.tone] * scale, 0, 4)


@_add.register
def _add_grid(part: Grid, where: Any, scale: float | None) -> None:
    if part.caption:
        caption = where.add_paragraph(printable(part.caption), "Table Caption")
        if scale:
            _resize(caption, TABLE_POINTS * scale, 3, 2)
    add_table(where, part, scale or 1)


@_add.register
def _add_beside(part: Beside, where: Any, scale: float | None) -> None:
    table = where.add_table(1, 2)
    table.autofit = False
    margins = (element(side, w=0, type="dxa") for side in ("left", "right"))
    table._tbl.tblPr.find(qn("w:tblLayout")).addnext(element("tblCellMar", *margins))
    left, right = table.rows[0].cells
    widths = Mm(BESIDE_MM + 4), Mm(TEXT_MM - BESIDE_MM - 4)
    for column, cell, width in zip(table.columns, (left, right), widths, strict=True):
        column.width = cell.width = width
    _add_picture(part.picture, left, scale, BESIDE_MM)
    left.paragraphs[-1].paragraph_format.right_indent = Mm(4)
    for words in part.words:
        _add(words, right, scale)
        if isinstance(words, Text) and words.tone == "lead":
            _resize(right.paragraphs[-1], POINTS["plain"] * (scale or 1), 0, 4)
    for cell in (left, right):
        if len(cell.paragraphs) > 1:
            cell._tc.remove(cell.paragraphs[0]._p)  # the empty one with which a cell is made


@_add.register
def _add_picture(part: Picture, where: Any, scale: float | None, room: float = TEXT_MM) -> None:
    figure = part.draw()
    width, height = figure.get_size_inches()
    shown = Mm(min(room, width * part.height / height))
    paragraph = where.add_paragraph()
    paragraph.paragraph_format.keep_with_next, paragraph.paragraph_format.space_after = True, 0
    shape = paragraph.add_run().add_picture(io.BytesIO(image(figure, "png")), width=shown)
    for side in "TBLR":
        shape._inline.set(f"dist{side}", "0")
    shape._inline.docPr.set("descr", printable(part.caption))
    caption = where.add_paragraph(printable(part.caption), "Caption")
    if scale:
        _resize(caption, POINTS["note"] * scale, 0, 2)


def _set_styles(word: Any) -> None:
    for name, (size, bold, colour, before, after) in _STYLES.items():
        if name not in word.styles:
            word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = word.styles["Normal"]
        style = word.styles[name]
        style.element.get_or_add_rPr()._remove_rFonts()  # the theme's font would win over ours
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold, font.italic = "Arial", Pt(size), bold, False
        font.color.rgb = RGBColor.from_string(colour)
        if name == "Warning":
            style.element.get_or_add_pPr().append(element("shd", val="clear", fill="FBE6D9"))
        spacing.space_before, spacing.space_after, spacing.line_spacing = (
            Pt(before),
            Pt(after),
            1.05,
        )
    for name in ("Lead", "Table Caption", "Table Heading"):
        word.styles[name].paragraph_format.keep_with_next = True
    for name in ("Contents 1", "Contents 2"):
        stops = word.styles[name].paragraph_format.tab_stops
        stops.add_tab_stop(Mm(TEXT_MM / 2 + 20), WD_TAB_ALIGNMENT.RIGHT)
    word.styles["Contents 2"].paragraph_format.left_indent = Mm(5)


def _set_page(word: Any, title: str, note: str) -> None:
    page, about = word.sections[0], word.core_properties
    page.page_width, page.page_height = Mm(TEXT_MM + 2 * _MARGIN_MM), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(_MARGIN_MM)
    about.title, about.author, about.comments = title[:_PROPERTY_LENGTH], "bayestrial", ""
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    if note:
        footer.add_run(
            f"{textwrap.shorten(note, 100, placeholder='...').rstrip('.')}. "
        ).bold = True
    footer.add_run(f"{textwrap.shorten(title, 90, placeholder='...')}, page ")
    footer._p.append(_field("PAGE"))
