"""One simulated patient table, saved in each of the ways that must read the same."""

import csv
import datetime
import io
from pathlib import Path

import openpyxl
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from bayestrial.files.tables import read_table

FIXTURES = Path(__file__).parent / "fixtures"
CLEAN = (FIXTURES / "patients.csv").read_text("utf-8")
HEADER, *BODY = csv.reader(io.StringIO(CLEAN))
EXPECTED = ("patient", "dose", "dlt", "cohort", "patients", "dlts", "start", "last")


def text(rows, delimiter=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return stream.getvalue()


def changed(**changes):
    """The rows, with a function applied to the cells of each named column."""
    return [
        HEADER,
        *(
            [changes.get(name, str)(cell) for name, cell in zip(HEADER, row, strict=True)]
            for row in BODY
        ),
    ]


def dated(write, **changes):
    def each(cell):
        return cell and write(datetime.date.fromisoformat(cell))

    return changed(start=each, last=each, **changes)


def printed(pattern):
    return text(dated(lambda date: date.strftime(pattern)))


def outcomes(yes, no, blank=""):
    return text(changed(dlt={"yes": yes, "no": no, "": blank}.get))


def typed_rows(write=lambda date: date):
    return dated(write, dose=float, dlt={"yes": True, "no": False}.get)


def workbook(sheets, mac=False, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if mac:
        book.epoch = CALENDAR_MAC_1904
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    edit(book)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def marked_workbook():
    """A merged dose and outcome, a hidden row, an error, formulas, and 7 shown as 007."""

    def edit(book):
        sheet = book.active
        sheet["A2"].number_format = "000"
        sheet.merge_cells("B2:B3")
        sheet.merge_cells("D2:D3")
        sheet.row_dimensions[4].hidden = True

    rows = [
        ["patient", "dose", "dlt", "response", "days"],
        [7, 10, "no", "yes", "=20+8"],
        [8, None, "=1/0", None, '=IF(1=1,"",1)'],
        [9, 20, "yes", "no", 3],
    ]
    return workbook({"Simulated": rows}, edit=edit)


def since(*day_zero):
    return lambda date: (date - datetime.date(*day_zero)).days


def _comma(cell):
    return cell.replace(".", ",")


FORMS = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{code: CLEAN.encode(code) for code in ("utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "code fence": f"```csv\n{CLEAN}```\n",
    "tabs": text(changed(), "\t"),
    "excel unicode text": text(changed(), "\t").replace("\n", "\r\n").encode("utf-16"),
    "bars": text(changed(), "|"),
    "semicolons and decimal commas": text(changed(dose=_comma), ";"),
    "quoted decimal commas": text(changed(dose=_comma)),
    "sep line": "sep=;\n" + text(changed(dose=_comma), ";"),
    "all quoted": text(changed(), quoting=csv.QUOTE_ALL),
    "spaces": CLEAN.replace(",", " , "),
    "non-breaking spaces": CLEAN.replace(",", "\u00a0,\u200b"),
    "delimiter ends each row": CLEAN.replace("\n", ",\n"),
    "blank last cells left off": "\n".join(line.rstrip(",") for line in CLEAN.split("\n")),
    "titles": "Dose\nExported,2024-07-01\n\n" + CLEAN,
    "title that looks like a header": "Dose,DLT,by,week,and,site\n" + CLEAN,
    "title with commas over semicolons": "Patient list, site 1, draft\n" + text(changed(), ";"),
    "empty rows and columns": text(
        [[], *(["", r[0], "", *r[1:], ""] for r in changed()), [""] * 9]
    ),
    "blank lines": CLEAN.replace("\n", "\n\n"),
    "repeated header": text([HEADER, *BODY[:3], HEADER, *BODY[3:]]),
    "totals": CLEAN + "Total,,2,,,\n",
    "footnotes": CLEAN + "\nNote: DLT, dose-limiting toxicity\nAll of these are simulated\n",
    "header case": text([[" PATIENT ", "Dose", "D.L.T.?", "Start", "LAST", "Note"], *BODY]),
    "header remarks": text(
        [["Patient", "Dose (Gy)", "DLT (Y/N)", "Start (yyyy-mm-dd)", "last", "note"], *BODY]
    ),
    "column order": text(row[::-1] for row in changed()),
    "kept as text": text(changed(patient='="{}"'.format)),
    "Y and N": outcomes("Y", "N"),
    "TRUE and FALSE": outcomes("TRUE", "FALSE", "NA"),
    "WAHR and FALSCH": outcomes("WAHR", "FALSCH"),
    "1 and 0": outcomes("1", "0", "."),
    "1.0 and 0.0": outcomes("1.0", "0.0", "NaN"),
    "doses with decimals": text(changed(dose=lambda cell: f"{float(cell):.3f}")),
    "doses with a unit": text(changed(dose="{}\u00a0gy".format)),
    "typographic minus": text(changed(dose=lambda cell: cell.replace("-", "−"))),
    "float noise": CLEAN.replace("0.3", "0.30000000000000004"),
    "SAS dates": text(dated(lambda date: date.strftime("%d%b%Y").upper())),
    "SAS times": printed("%d%b%y:23:59:00"),
    "ISO times": printed("%Y-%m-%dT23:30:00-05:00"),
    "day first": printed("%d/%m/%Y"),
    "day first with points and times": printed("%d.%m.%Y %H:%M"),
    "month first": printed("%m/%d/%Y 1:05 PM"),
    "month first with short years": printed("%m/%d/%y"),
    "month names": printed("%A, %B %d, %Y"),
    "Excel's day numbers": text(dated(since(1899, 12, 30))),
    "xlsx of text": workbook({"a": changed()}),
    "xlsx of 1904": workbook({"a": typed_rows()}, mac=True),
    "xlsx of 1904 day numbers": workbook({"a": typed_rows(since(1904, 1, 1))}, mac=True),
    "xlsx with a cover sheet": workbook(
        {"Cover": [["Dose"], ["escalation log"]], "Log": [["Simulated"], [], *typed_rows()]}
    ),
    **{
        name: FIXTURES / name
        for name in (
            *("patients.xlsx", "patients.xls", "patients.ods", "patients.sas7bdat"),
            *("patients.xpt", "patients-v8.xpt", "unformatted.xpt"),
        )
    },
}


def save(folder, content, name="table.csv"):
    """Write text, bytes or a copy of a file. The suffix is .csv for all, and so often lies."""
    path = folder / name
    content = content.read_bytes() if isinstance(content, Path) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def table(folder, content, **options):
    return read_table(save(folder, content), expected=EXPECTED, **options)
