"""SAS data sets and transport files."""

import codecs
import io
import re
from contextlib import suppress
from typing import Any

from bayestrial import limits
from bayestrial.data.dates import SAS
from bayestrial.data.table import Table
from bayestrial.errors import InputError, log
from bayestrial.files.content import ASK_FOR_ENCODING, WINDOWS, codec
from bayestrial.files.layout import table_of
from bayestrial.files.sheet import Sheet, as_cell, check_size

_TRANSPORT = b"HEADER RECORD*******LIB"
_PROC_CPORT = b"**COMPRESSED**"
_DATA_SET = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
SAS_STARTS = (_TRANSPORT, _PROC_CPORT, _DATA_SET)

_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB")
_CARD = 80
_BYTES = "ISO-8859-1"  # gives each byte as a character, so that Python can do the decoding


def read_sas(content: bytes, name: str, encoding: str | None) -> Table:
    """The observations, numbered from 1 as SAS numbers them."""
    # pandas' own reader drops the last rows of a transport file whose last text cells are blank.
    import pyreadstat

    if content.startswith(_PROC_CPORT):
        raise InputError(f"{name} is from PROC CPORT, which only SAS reads; use the XPORT engine")
    transport = content.startswith(_TRANSPORT)
    if transport and len(_MEMBER.findall(content)) > 1:
        raise InputError(f"{name} holds several data sets; export the table alone")
    damaged = InputError(f"{name} is damaged or cut short; export it again")
    if transport and len(content) % _CARD:
        raise damaged
    reader: Any = pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat

    def read(encoding: str | None) -> dict[str, list[Any]]:
        options = {"output_format": "dict", "encoding": encoding}
        _, about = reader(io.BytesIO(content), metadataonly=True, **options)
        check_size(name, about.number_rows or 0, about.number_columns)
        most = min(limits.ROWS, limits.CELLS // max(about.number_columns, 1))
        return reader(io.BytesIO(content), row_limit=most + 1, **options)[0]

    columns = None
    try:
        if not encoding:
            with suppress(UnicodeDecodeError, pyreadstat.ReadstatError):
                columns = read(None)
        if columns is None:
            columns = _decoded(read(_BYTES), name, encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, OverflowError, UnicodeError):
        raise damaged from None
    lines = enumerate(zip(*columns.values(), strict=True), 1)
    rows = {number: list(map(as_cell, line)) for number, line in lines}
    check_size(name, len(rows), len(columns))
    return table_of(Sheet(name, rows, day_zero=SAS), list(columns), rows)


def _decoded(
    columns: dict[str, list[Any]], name: str, encoding: str | None
) -> dict[str, list[Any]]:
    """`columns`, which were read byte by byte, in `encoding` or else in Windows-1252."""
    decoder = codecs.getincrementaldecoder(codec(encoding or WINDOWS))

    def text(value: Any) -> Any:
        # Not as a final piece: SAS cuts a long text by bytes, even within a character.
        return decoder().decode(value.encode(_BYTES)) if isinstance(value, str) else value

    try:
        decoded = {text(header): list(map(text, values)) for header, values in columns.items()}
    except UnicodeError:
        tried = encoding or "UTF-8 or Windows-1252"
        raise InputError(f"{name}: its text is not {tried}; {ASK_FOR_ENCODING}") from None
    if not encoding:
        log.warning(
            "%s is not UTF-8, and was read as Windows-1252. If that is wrong, give --encoding.",
            name,
        )
    return decoded
