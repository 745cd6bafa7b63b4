"""Excel and OpenDocument workbooks."""

import io
import zipfile
from collections.abc import Collection
from typing import Any

from bayestrial import limits
from bayestrial.data.cells import Merged
from bayestrial.errors import InputError, suggest
from bayestrial.files.layout import find_header
from bayestrial.files.marks import Marks, ods_marks, xls_marks, xlsx_marks
from bayestrial.files.sheet import Sheet, as_cell
from bayestrial.text import listed

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def read_workbook(
    content: bytes, name: str, wanted: str | None, expected: Collection[str]
) -> Sheet:
    """The sheet that is `wanted`, or else the only one that could be the table."""
    try:
        sheets = _sheets(content, name, wanted)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # three parsers fail in many ways, and a Rust panic is no Exception
        fault = "has a password" if _ENCRYPTED in content else "is damaged, or is not a workbook"
        raise InputError(f"{name} {fault}; save the table again as a plain xlsx or CSV") from None

    found = {title: find_header(sheet.rows, expected) for title, sheet in sheets.items()}
    names = {title: count for title, (header, count) in found.items() if header}
    enough = min(2, max(names.values(), default=0))
    possible = [title for title, count in names.items() if count >= enough]
    if len(possible) > 1:
        titles = listed(f'"{title}"' for title in possible)
        raise InputError(
            f"{name}: the sheets {titles} could each be the table; name one with --sheet "
            '(or sheet = "..." for a table that the trial file names)'
        )
    return sheets[possible[0]] if possible else Sheet(name, {})


def _sheets(content: bytes, name: str, wanted: str | None) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    marks = _marks(content, name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    every = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        titles = [s.name for s in every if s.visible == SheetVisibleEnum.Visible]
    else:
        titles = [s.name for s in every if s.name.strip().casefold() == wanted.strip().casefold()]
        if not titles:
            hint = suggest(wanted, [s.name for s in every])
            raise InputError(f'{name}: there is no sheet "{wanted}". {hint}')
    cells = sum(marks[title].size[0] * marks[title].size[1] for title in titles)
    limits.at_most(cells, limits.CELLS, f"cells in {name}", "Name one sheet with --sheet.")
    return {
        title: _sheet(
            f'{name}, sheet "{title}"' if len(every) > 1 else name,
            book.get_sheet_by_name(title).to_python(skip_empty_area=False),
            marks[title],
        )
        for title in titles
    }


def _marks(content: bytes, name: str) -> dict[str, Marks]:
    if not content.startswith(b"PK"):
        return xls_marks(content, name)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        advice = "Save the table alone in a new file."
        limits.at_most(size, limits.UNPACKED_BYTES, f"unpacked bytes in {name}", advice)
        if archive.testzip():  # which also finds a part that is larger than it says
            raise zipfile.BadZipFile
        return (ods_marks if "content.xml" in archive.namelist() else xlsx_marks)(archive, name)


def _sheet(name: str, values: list[list[Any]], marks: Marks) -> Sheet:
    height, width = marks.size
    grid = [[as_cell(value) for value in row] + [None] * (width - len(row)) for row in values]
    grid += [[None] * width for _ in range(height - len(grid))]
    for (row, column), fault in marks.faults.items():
        grid[row][column] = fault
    for (row, column), digits in marks.digits.items():
        if row < height and column < width and (cell := grid[row][column]) and cell.isdigit():
            grid[row][column] = cell.zfill(digits)
    for (top, left), (bottom, _) in marks.merged:
        if top < height and left < width and (cell := grid[top][left]):
            # Across columns only the first holds the text, or a header would seem to be repeated.
            for line in grid[top : bottom + 1]:
                line[left] = Merged(cell)
    hidden = {row + 1 for row in marks.hidden_rows}
    return Sheet(name, dict(enumerate(grid, 1)), hidden, day_zero=marks.day_zero)
