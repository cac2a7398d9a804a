"""Read the cells of text files and Excel workbooks."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

from .._checks import check_choice, require
from ..errors import DataError, listing
from ._dates import looks_like_date
from ._numbers import is_missing, looks_like_number
from ._table import Row, check_size, tidy

MAX_BYTES = 128 * 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """Return the content of a file that is within the size limit."""
    try:
        with path.open("rb") as file:
            content = file.read(min(path.stat().st_size or MAX_BYTES, MAX_BYTES) + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(f"Cannot read the file: {reason}. Check the path.") from None
    _check_bytes(len(content))
    return content


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(f"The file is past the limit of {MAX_BYTES >> 20} MiB. Save a part of it.")


def decode(content: bytes, encoding: str | None) -> str:
    """Return a file's text, with plain line ends."""
    marked = [name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)]
    if not marked and content[:200].count(0) > len(content[:200]) / 3:
        marked = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    # Digits are the same in every code page, so a wrong guess can only misspell a name.
    for name in [encoding] if encoding else marked[:1] or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(name)
        except (UnicodeError, LookupError):
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        if "\0" not in text:
            return re.sub(r"\r{0,2}\n|\r", "\n", text)
    raise DataError(
        f"The file is not {encoding or 'readable'} text. Save it as CSV in UTF-8, as .xlsx or as "
        ".mat, or pass its encoding= to read_data."
    )


def text_rows(text: str) -> tuple[list[Row], str]:
    """Split text into rows of cells, at the delimiter that explains the most of them."""
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text):  # Excel's hint
        text, delimiter = text[declared.end() :], declared[1]
    else:
        head = "\n".join(text.split("\n", 200)[:200])
        delimiter = max("\t;,| ", key=lambda each: _merit(head, each))
    check_size(text.count(delimiter) if delimiter != " " else 0)
    return _split(text, delimiter), delimiter


def _split(text: str, delimiter: str) -> list[Row]:
    lines = [line.strip() if delimiter == " " else line for line in text.split("\n")]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise DataError(f"Row {reader.line_num} cannot be split into cells ({error}).") from None


def _merit(text: str, delimiter: str) -> tuple[bool, float, bool]:
    """Rank a delimiter: the names must split as the rows do, into cells that make sense."""
    rows = [[tidy(cell) for cell in cells] for _, cells in _split(text, delimiter) if any(cells)]
    sound = [[looks_like_number(c) or looks_like_date(c) for c in cells] for cells in rows]
    data = [at for at, flags in enumerate(sound) if any(flags)]
    if not data:
        return False, 0.0, delimiter == ","
    width = Counter(len(rows[at]) for at in data).most_common(1)[0][0]
    words = [cells for cells, flags in zip(rows, sound, strict=True) if not any(flags)]
    named = any(max(width - 1, min(width, 2)) <= len(cells) <= width + 1 for cells in words)
    good = sum(sum(sound[at]) + sum(map(is_missing, rows[at])) for at in data)
    if width == 1:  # one column, or else 1,2 under a,b: a real split wins a tie
        return named and delimiter == "\t", len(data) / len(rows), False
    share = good / sum(len(rows[at]) for at in data)
    return named, len(data) / len(rows) * (share if delimiter == " " else 1.0), True


def excel_rows(content: bytes, sheet: str | None) -> list[Row]:
    """Return the rows of a workbook's only sheet with numbers, or of the one that is named."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheets = _new_sheets(content) if content.startswith(b"PK") else _old_sheets(content)
    except (DataError, ImportError):
        raise
    except Exception as error:  # the readers raise errors of many types
        raise DataError(
            f"The file is not a readable Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from error
    if sheet is None:
        used = [
            name
            for name, rows in sheets.items()
            if sum(any(looks_like_number(tidy(cell)) for cell in row) for row in rows) > 1
        ] or list(sheets)[:1]
        if len(used) != 1:
            raise DataError(f"The sheets {listing(used)} hold numbers. Pass sheet= to read_data.")
        sheet = used[0]
    return list(enumerate(sheets[check_choice("sheet", sheet, sheets)], start=1))


def _new_sheets(content: bytes) -> dict[str, list[list[Any]]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as bundle:
        _check_bytes(sum(info.file_size for info in bundle.infolist()))
    books = [
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
        for computed in (True, False)
    ]
    sheets: dict[str, list[list[Any]]] = {}
    count = 0
    for values, formulas in zip(*(book.worksheets for book in books), strict=True):
        rows = sheets[values.title] = []
        values.reset_dimensions()  # some programs state a wrong size
        formulas.reset_dimensions()
        for cells, written in zip(values.iter_rows(), formulas.values, strict=True):
            check_size(count := count + len(cells) + 1)
            # A formula that was never computed must not pass for a missing value.
            rows.append(
                [
                    str(formula) if c.value is None and formula and c.data_type == "n" else c.value
                    for c, formula in zip(cells, written, strict=True)
                ]
            )
    return sheets


def _old_sheets(content: bytes) -> dict[str, list[list[Any]]]:
    xlrd = require("xlrd", "Reading an .xls file")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    return {
        sheet.name: [[value(cell) for cell in row] for row in sheet.get_rows()]
        for sheet in book.sheets()
    }
