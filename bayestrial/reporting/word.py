"""A report as a Word file, in Word's own styles so that it takes on a protocol's template."""

import datetime
import io
import textwrap
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from bayestrial.reporting.document import (
    SHORT_TABLE,
    Document,
    Picture,
    column_shares,
    printed,
    type_scale,
)
from bayestrial.reporting.plots import image, plot
from bayestrial.results import Grid, Heading, Text
from bayestrial.text import printable

_TEXT_MM, _MARGIN_MM, _TALLEST_INCHES = 170, 20, 9.0
_PROPERTY_LENGTH = 255
_INK, _BLUE, _GREY = "222222", "005A8D", "555555"
_STYLES = {  # size, bold, colour, and points before and after
    "Normal": (10, False, _INK, 0, 6),
    "Title": (18, True, _INK, 0, 4),
    "Heading 1": (14, True, _BLUE, 16, 5),
    "Heading 2": (11.5, True, _BLUE, 12, 4),
    "Heading 3": (10, True, _INK, 10, 3),
    "Heading 4": (10, True, _GREY, 8, 3),
    "Caption": (8.5, False, _GREY, 2, 8),
    "Footer": (8, False, _GREY, 0, 0),
    "Lead": (10, True, _INK, 0, 6),
    "Note": (8.5, False, _GREY, 0, 6),
    "Warning": (10, False, _INK, 2, 6),
    "Table Caption": (8.5, True, _INK, 4, 3),
    "Table Text": (8.5, False, _INK, 1, 1),
    "Table Heading": (8.5, True, _INK, 1, 1),
    "After Table": (4, False, _INK, 0, 4),
}
_TONES = {"plain": "Normal", "lead": "Lead", "note": "Note", "warning": "Warning"}


def write_word(document: Document, path: Path) -> None:
    word = docx.Document()
    _set_styles(word)
    _set_page(word, printable(document.title))
    word.add_paragraph(printable(document.title), "Title")
    word.add_paragraph(printable(document.subtitle), "Note")
    for part in printed(document.parts):
        if isinstance(part, Heading):
            word.add_heading(printable(part.text), min(part.level, 4))
        elif isinstance(part, Text):
            paragraph = word.add_paragraph(style=_TONES[part.tone])
            if part.tone == "warning":
                paragraph.add_run("Warning: ").bold = True
            paragraph.add_run(printable(part.text))
        elif isinstance(part, Grid):
            _add_table(word, part)
        else:
            _add_picture(word, part)
    content = io.BytesIO()
    word.save(content)
    path.write_bytes(content.getvalue())


def _element(tag: str, *children: Any, **attributes: Any) -> Any:
    element = OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})
    element.extend(children)
    return element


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
            style.element.get_or_add_pPr().append(_element("shd", val="clear", fill="FBE6D9"))
        spacing.space_before, spacing.space_after, spacing.line_spacing = (
            Pt(before),
            Pt(after),
            1.05,
        )
    for name in ("Lead", "Table Caption", "Table Heading"):
        word.styles[name].paragraph_format.keep_with_next = True


def _set_page(word: Any, title: str) -> None:
    page, about = word.sections[0], word.core_properties
    page.page_width, page.page_height = Mm(_TEXT_MM + 2 * _MARGIN_MM), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(_MARGIN_MM)
    about.title, about.author, about.comments = title[:_PROPERTY_LENGTH], "bayestrial", ""
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    footer.add_run(f"{textwrap.shorten(title, 90, placeholder='...')}, page ")
    footer._p.append(_element("fldSimple", _element("r", _element("t")), instr="PAGE"))


def _add_picture(word: Any, picture: Picture) -> None:
    figure = plot(picture.result, picture.kind)
    width, height = figure.get_size_inches()
    shown = min(Mm(_TEXT_MM), Inches(width * _TALLEST_INCHES / height))
    paragraph = word.add_paragraph()
    paragraph.paragraph_format.keep_with_next, paragraph.paragraph_format.space_after = True, 0
    shape = paragraph.add_run().add_picture(io.BytesIO(image(figure, "png")), width=shown)
    shape._inline.docPr.set("descr", printable(picture.caption))
    word.add_paragraph(printable(picture.caption), "Caption")


def _rule(side: str, colour: str) -> Any:
    return _element(side, val="single", sz=4, space=0, color=colour)


def _add_table(word: Any, grid: Grid) -> None:
    if grid.caption:
        word.add_paragraph(printable(grid.caption), "Table Caption")
    widths = [Mm(_TEXT_MM * share) for share in column_shares(grid)]
    lines, numeric = [grid.header(), *grid.rows()], grid.numeric()
    scale = type_scale(grid)
    table = word.add_table(len(lines), len(widths))
    table.autofit = False
    layout = table._tbl.tblPr.find(qn("w:tblLayout"))
    rules = _rule("top", _INK), _rule("bottom", _INK), _rule("insideH", "DDDDDD")
    layout.addprevious(_element("tblBorders", *rules))
    margins = (_element(side, w=int(80 * scale), type="dxa") for side in ("left", "right"))
    layout.addnext(_element("tblCellMar", *margins))
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    # By id, since python-docx searches all the styles each time that it is given a name.
    body, head = (word.styles[name].style_id for name in ("Table Text", "Table Heading"))
    for index, (row, texts) in enumerate(zip(table.rows, lines, strict=True)):
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        if index == 0:
            row._tr.trPr.append(_element("tblHeader"))
        for cell, text, width, right in zip(row.cells, texts, widths, numeric, strict=True):
            cell.width, paragraph = width, cell.paragraphs[0]
            paragraph._p.style = body if index else head
            run = paragraph.add_run(text)
            if scale < 1:
                run.font.size = Pt(int(2 * scale * _STYLES["Table Text"][0]) / 2)
            if right:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            if index < len(grid.frame) <= SHORT_TABLE:
                paragraph.paragraph_format.keep_with_next = True
            if index == 0:
                cell._tc.tcPr.append(_element("tcBorders", _rule("bottom", _INK)))
                cell._tc.tcPr.append(_element("vAlign", val="bottom"))
    word.add_paragraph(style="After Table")
