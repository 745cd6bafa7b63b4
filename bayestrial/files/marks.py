"""What a workbook shows that its values alone do not: errors, merges, hidden rows, zeros in front.

The library that reads the values gives an error as an empty cell, which would read as pending.
"""

import datetime
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from urllib.parse import unquote
from xml.etree.ElementTree import Element, fromstring, iterparse

from bayestrial.data.cells import Uncalculated
from bayestrial.data.dates import EXCEL_1900, EXCEL_1904
from bayestrial.files.sheet import check_size

Place = tuple[int, int]
"""A row and a column, from 0."""

_UNCALCULATED = Uncalculated("=...")


@dataclass
class Marks:
    """One sheet's marks. `digits` is for numbers shown as 007; `merged` gives opposite corners."""

    day_zero: datetime.date = EXCEL_1900
    faults: dict[Place, str] = field(default_factory=dict)
    digits: dict[Place, int] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    size: Place = (0, 0)

    def reach(self, rows: int, columns: int, name: str) -> None:
        """Note a filled cell, and refuse one so far out that the sheet would not fit in memory."""
        if rows > self.size[0] or columns > self.size[1]:
            self.size = max(rows, self.size[0]), max(columns, self.size[1])
            check_size(name, *self.size)


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(key): value for key, value in element.items()}


def _elements(archive: zipfile.ZipFile, part: str, *tags: str) -> Iterator[tuple[str, Element]]:
    """The elements of a part that have one of `tags`, each dropped from memory after its turn."""
    with archive.open(part) as stream:
        for _, element in iterparse(stream):
            if (tag := _local(element.tag)) in tags:
                yield tag, element
                element.clear()


def _place(reference: str) -> Place:
    letters, column = reference.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]) - 1, column - 1


def _zeros(number_format: str) -> int:
    return len(number_format) if re.fullmatch("00+", number_format) else 0


def _links(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[str, str, str]]:
    """The id, the kind and the name in the archive of each part that `part` refers to."""
    stored = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
    folder, file = posixpath.split(part.replace("\\", "/"))
    listing = stored[posixpath.join(folder, "_rels", f"{file}.rels").casefold()]
    for link in fromstring(archive.read(listing)):
        path = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
        path = path.lstrip("/").casefold()
        if target := stored.get(path) or stored.get(unquote(path)):
            yield link.get("Id", ""), link.get("Type", "").rpartition("/")[2], target


def xlsx_marks(archive: zipfile.ZipFile, name: str) -> dict[str, Marks]:
    main = next(part for _, kind, part in _links(archive, "") if kind == "officeDocument")
    book, links = fromstring(archive.read(main)), list(_links(archive, main))
    parts = {key: part for key, _, part in links}
    mac = any(p.get("date1904") in ("1", "true") for p in book.iterfind("{*}workbookPr"))
    # A program that cannot calculate stores 0 for each formula, and asks for this.
    stale = any(p.get("fullCalcOnLoad") in ("1", "true") for p in book.iterfind("{*}calcPr"))
    digits = {}
    for styles in (fromstring(archive.read(part)) for _, kind, part in links if kind == "styles"):
        codes = {
            f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/*")
        }
        for position, style in enumerate(styles.iterfind("{*}cellXfs/*")):
            digits[str(position)] = _zeros(codes.get(style.get("numFmtId"), ""))

    sheets = {}
    for sheet in map(_attributes, book.iterfind("{*}sheets/*")):
        marks = sheets[sheet["name"]] = Marks(EXCEL_1904 if mac else EXCEL_1900)
        part, row = parts[sheet["id"]], -1
        for tag, element in _elements(archive, part, "row", "mergeCell"):
            if tag == "mergeCell":
                corners = element.attrib["ref"].split(":")
                marks.merged.append((_place(corners[0]), _place(corners[-1])))
            else:
                row = int(element.get("r", row + 2)) - 1
                _xlsx_row(element, row, digits, stale, marks, name)
    return sheets


def _xlsx_row(
    element: Element, row: int, digits: dict[str, int], stale: bool, marks: Marks, name: str
) -> None:
    if element.get("hidden") in ("1", "true"):
        marks.hidden_rows.add(row)
    column = -1
    for cell in element:
        row, column = _place(cell.attrib["r"]) if "r" in cell.attrib else (row, column + 1)
        inner = {_local(child.tag): child.text for child in cell}
        if inner:
            marks.reach(row + 1, column + 1, name)
        value = inner.get("v")
        stored = value or ("v" in inner and cell.get("t") == "str")
        if cell.get("t") == "e":
            marks.faults[row, column] = value or "#VALUE!"
        elif "f" in inner and (not stored or (stale and value == "0")):
            marks.faults[row, column] = _UNCALCULATED
        elif zeros := digits.get(cell.get("s", "0")):
            marks.digits[row, column] = zeros


def ods_marks(archive: zipfile.ZipFile, name: str) -> dict[str, Marks]:
    sheets, marks, row, day_zero = {}, Marks(), 0, EXCEL_1900
    for tag, element in _elements(archive, "content.xml", "null-date", "table-row", "table"):
        given = _attributes(element)
        if tag == "null-date":
            day_zero = datetime.date.fromisoformat(given.get("date-value", str(day_zero))[:10])
        elif tag == "table":
            marks.day_zero = day_zero
            sheets[given.get("name", "")], marks, row = marks, Marks(), 0
        else:
            rows = range(row, row + int(given.get("number-rows-repeated", 1)))
            if _ods_row(element, rows, marks, name) and given.get("visibility") in (
                "collapse",
                "filter",
            ):
                marks.hidden_rows.update(rows)
            row = rows.stop
    return sheets


def _ods_row(element: Element, rows: range, marks: Marks, name: str) -> bool:
    """Mark a run of equal rows, and say whether they hold anything."""
    column, filled = 0, False
    for cell in element:
        given = _attributes(cell)
        columns = range(column, column + int(given.get("number-columns-repeated", 1)))
        column = columns.stop
        if "value-type" not in given and "formula" not in given:
            continue
        filled = True
        marks.reach(rows.stop, columns.stop, name)
        shown = "".join("".join(line.itertext()) for line in cell.iterfind("{*}p"))
        places = [(r, c) for r in rows for c in columns]
        if "formula" in given and shown.startswith(("#", "Err:")):
            marks.faults |= dict.fromkeys(places, shown)
        elif "value-type" not in given and not len(cell):
            marks.faults |= dict.fromkeys(places, _UNCALCULATED)
        elif re.fullmatch(r"0\d+", shown):
            marks.digits |= dict.fromkeys(places, len(shown))
        down, across = (int(given.get(f"number-{k}-spanned", 1)) - 1 for k in ("rows", "columns"))
        if down or across:
            marks.merged += [((r, c), (r + down, c + across)) for r, c in places]
    return filled


def xls_marks(content: bytes, name: str) -> dict[str, Marks]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    codes = {key: style.format_str or "" for key, style in book.format_map.items()}
    digits = [_zeros(codes.get(style.format_key, "")) for style in book.xf_list]
    sheets = {}
    for sheet in book.sheets():
        marks = sheets[sheet.name] = Marks(EXCEL_1904 if book.datemode else EXCEL_1900)
        marks.merged = [((r, c), (r2 - 1, c2 - 1)) for r, r2, c, c2 in sheet.merged_cells]
        marks.hidden_rows = {row for row, info in sheet.rowinfo_map.items() if info.hidden}
        for row, line in enumerate(sheet.get_rows()):
            for column, cell in enumerate(line):
                if cell.value != "":
                    marks.reach(row + 1, column + 1, name)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.faults[row, column] = xlrd.error_text_from_code.get(cell.value, "#VALUE!")
                elif cell.ctype == xlrd.XL_CELL_NUMBER and digits[cell.xf_index]:
                    marks.digits[row, column] = digits[cell.xf_index]
    return sheets
