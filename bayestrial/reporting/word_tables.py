"""A table in Word, which the reader can edit."""

from typing import Any

from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt

from bayestrial.reporting.columns import SHORT_TABLE, column_shares, type_scale
from bayestrial.reporting.document import TEXT_MM
from bayestrial.reporting.fitting import TABLE_POINTS
from bayestrial.results import Grid

INK = "222222"


def element(tag: str, *children: Any, **attributes: Any) -> Any:
    made = OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})
    made.extend(children)
    return made


def _rule(side: str, colour: str) -> Any:
    return element(side, val="single", sz=4, space=0, color=colour)


def add_table(word: Any, grid: Grid, scale: float) -> None:
    """Add `grid` without its caption, in type that is `scale` times the usual size."""
    widths = [Mm(TEXT_MM * share) for share in column_shares(grid)]
    lines, numeric = [grid.header(), *grid.rows()], grid.numeric()
    scale *= type_scale(grid)
    marked = getattr(grid, "row", None)
    table = word.add_table(len(lines), len(widths))
    table.autofit = False
    layout = table._tbl.tblPr.find(qn("w:tblLayout"))
    rules = _rule("top", INK), _rule("bottom", INK), _rule("insideH", "DDDDDD")
    layout.addprevious(element("tblBorders", *rules))
    margins = (element(side, w=int(80 * scale), type="dxa") for side in ("left", "right"))
    layout.addnext(element("tblCellMar", *margins))
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    # By id, since python-docx searches all the styles each time that it is given a name.
    body, head = (word.styles[name].style_id for name in ("Table Text", "Table Heading"))
    for index, (row, texts) in enumerate(zip(table.rows, lines, strict=True)):
        row._tr.get_or_add_trPr().append(element("cantSplit"))
        if index == 0:
            row._tr.trPr.append(element("tblHeader"))
        for cell, text, width, right in zip(row.cells, texts, widths, numeric, strict=True):
            cell.width, paragraph = width, cell.paragraphs[0]
            paragraph._p.style = body if index else head
            run = paragraph.add_run(text)
            if scale < 1:
                run.font.size = Pt(int(2 * scale * TABLE_POINTS) / 2)
            if right:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            if index < len(grid.frame) <= SHORT_TABLE:
                paragraph.paragraph_format.keep_with_next = True
            if index - 1 == marked:
                run.bold = True
                cell._tc.tcPr.append(element("shd", val="clear", fill="E3EFF7"))
            if index == 0:
                cell._tc.tcPr.append(element("tcBorders", _rule("bottom", INK)))
                cell._tc.tcPr.append(element("vAlign", val="bottom"))
    word.add_paragraph(style="After Table")
