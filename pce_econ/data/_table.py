"""A table of raw cells, and how to find one among a sheet's titles, notes and empty rows."""

import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError, listing, unknown_name
from ._dates import DATE_NAMES, looks_like_date
from ._numbers import is_missing, looks_like_number

MAX_CELLS = 5_000_000
# A spoilt number, whose row is data with an error in it rather than a title or a footnote.
_SLIP = re.compile(r"(\w+ )?[-+(.~<>$]?\d[\d.,]*+\S{0,3}|#\S+[!?]|#+|[-+]?inf(inity)?", re.I)
Row = tuple[int, list[Any]]  # a line number and its cells


@dataclass
class Table:
    """Named columns of cells that are not yet numbers or dates.

    Attributes
    ----------
    lines : sequence of int
        The line or row of the source that each row came from.
    delimiter : str or None
        What separated the cells, if they came from text.
    """

    names: list[str]
    columns: list[Any]
    lines: Sequence[int]
    delimiter: str | None = None

    def first_empty_line(self) -> int | None:
        """Return the first row that holds nothing, or only the dashes of a rule."""
        for line, row in zip(self.lines, zip(*self.columns, strict=True), strict=True):
            if all(isinstance(cell, str) and not cell.strip("-–—") for cell in row):
                return line
        return None

    def drop_rows(self, positions: Collection[int]) -> None:
        """Remove the rows at these positions."""
        kept = sorted(set(range(len(self.lines))).difference(positions))
        self.lines = [self.lines[at] for at in kept]
        self.columns = [
            cells[kept] if isinstance(cells, np.ndarray) else [cells[at] for at in kept]
            for cells in self.columns
        ]

    def pop(self, position: int) -> Any:
        """Remove a column, and return its cells."""
        del self.names[position]
        return self.columns.pop(position)


def tidy(cell: Any) -> Any:
    """Strip text of stray spaces and invisible marks, and make an empty cell an empty string."""
    if not isinstance(cell, str):
        return "" if cell is None else cell
    if not cell.isascii():
        cell = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFC", cell))
    return cell.strip()


def fold(name: object) -> str:
    """Return a name without the differences that are forgiven: spaces and letter case."""
    return " ".join(tidy(str(name)).split()).casefold()


def find_columns(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the position of each wanted name. An exact match wins over a forgiven one."""
    positions = []
    for name in wanted:
        found = [at for at, each in enumerate(names) if each == name] or [
            at for at, each in enumerate(names) if fold(each) == fold(name) and each not in wanted
        ]
        if not found:
            taken = {fold(each) for each in wanted if each != name}
            spare = [each for each in names if fold(each) not in taken]
            if not spare:
                raise DataError(f"The data lack a series, {name!r}. They have {listing(names)}.")
            raise DataError(f"The data lack a series. {unknown_name('series', name, spare)}")
        if len(found) > 1:
            rivals = listing(repr(names[at]) for at in found)
            raise DataError(f"The columns {rivals} could each be {name!r}. Rename all but one.")
        positions.append(found[0])
    if len(set(positions)) < len(positions):
        twice = names[Counter(positions).most_common(1)[0][0]]
        raise DataError(f"The column {twice!r} is asked for twice among {listing(wanted)}.")
    return positions


def check_size(cells: int) -> None:
    """Refuse a table that is too large."""
    if cells > MAX_CELLS:
        raise DataError(f"The table is past the limit of {MAX_CELLS:,} cells. Save a part of it.")


def from_rows(
    rows: list[Row], header: int | None, marks: Collection[Any], delimiter: str | None = None
) -> Table:
    """Find the header, drop titles and footnotes, and return the columns below it."""
    rows = [(line, [tidy(cell) for cell in cells]) for line, cells in rows]
    while rows and (not _filled(rows[-1][1]) or _is_text(rows[-1][1], marks)):
        rows.pop()
    if not rows:
        raise DataError("There are no numbers. Give a row of names, and then a row per period.")
    top = _find_header(rows, marks) if header is None else _find_line(rows, header)
    names = [re.sub(r"^'(?=[-=+@])", "", str(cell)) for cell in rows[top][1]]
    body = rows[top + 1 :]
    if header is None:  # units and descriptions may stand between the names and the numbers
        body = body[next(at for at, (_, row) in enumerate(body) if not _is_text(row, marks)) :]
    if delimiter is not None:
        body = [row for row in body if len(row[1]) > 1 or len(names) == 1 or _filled(row[1])]
        names = _align(names, body)
    width = max([len(names), *(len(cells) for _, cells in body)])
    check_size(width * len(body))
    names += [""] * (width - len(names))
    columns = zip(*(cells + [""] * (width - len(cells)) for _, cells in body), strict=True)
    used = [(n, list(c)) for n, c in zip(names, columns, strict=False) if n or _filled(c)]
    lines = [line for line, _ in body]
    return Table([name for name, _ in used], [cells for _, cells in used], lines, delimiter)


def _filled(cells: Sequence[Any]) -> int:
    return sum(cell != "" for cell in cells)


def _is_text(cells: list[Any], marks: Collection[Any]) -> bool:
    """Tell whether a row has words, and neither numbers nor dates."""
    if any(looks_like_number(cell) or looks_like_date(cell) for cell in cells):
        return False
    return not all(is_missing(cell, marks) or _SLIP.fullmatch(str(cell)) for cell in cells)


def _find_line(rows: list[Row], line: int) -> int:
    for at, (number, cells) in enumerate(rows[:-1]):
        if number == line and _filled(cells):
            return at
    raise DataError(f"header={line} is not a row of names with data below it. Rows count from 1.")


def _find_header(rows: list[Row], marks: Collection[Any]) -> int:
    """Return the first row of words that is as wide as the data, or a better one just below it."""
    rows = rows[:500]
    words = [at for at, (_, cells) in enumerate(rows[:-1]) if _is_text(cells, marks)]
    data = [at for at, (_, cells) in enumerate(rows) if at not in words and _filled(cells)]
    width = statistics.median_high([_filled(rows[at][1][1:]) for at in data] or [0])
    fit = {at: min(width, _filled(rows[at][1][1:])) for at in words}
    best = [at for at in words if fit[at] == max(fit.values())]
    full = [at for at in data if _filled(rows[at][1][1:]) >= width]

    def merit(at: int) -> tuple[bool, bool, int]:
        names = [fold(cell) for cell in rows[at][1] if cell != ""]
        return not DATE_NAMES.isdisjoint(names), len(set(names)) == len(names), at

    if below := [at for at in full if best and at > best[0]]:
        top = max((at for at in best if at < below[0]), key=merit)
        # A row of numbers above the names would be data that is lost.
        numbers = (sum(map(looks_like_number, cells)) for _, cells in rows[:top])
        if all(count < max(width, 1) + (width == 1) for count in numbers):
            return top
    raise DataError(
        "No row of names was found above the numbers. Add one, or pass header= with its row "
        "number if some names are numbers."
    )


def _align(names: list[str], body: list[Row]) -> list[str]:
    """Check that each line of text has a cell for each name, lest values land in other columns."""
    full = [(line, cells) for line, cells in body if _filled(cells)]
    if all(len(cells) == len(names) + 1 for _, cells in full) and any(c[-1] for _, c in full):
        first = [cells[0] for _, cells in full]
        counted = first == [str(row + 1) for row in range(len(first))] and len(names) > 1
        if fold(names[0]) not in DATE_NAMES and (counted or all(map(looks_like_date, first))):
            return ["", *names]  # R leaves out the name of its row labels
    needed = max(at for at, name in enumerate(names) if name) + 1
    usual = statistics.mode([len(cells) for _, cells in full] or [0])
    for line, cells in full:
        spills = any(map(looks_like_number, cells[needed:]))
        if len(cells) < needed or spills or (len(cells) > max(usual, needed) and cells[-1] == ""):
            raise DataError(
                f"Row {line} has {len(cells)} cells, but the header has {needed} names. Give each "
                "column a name and each row a cell for it, and quote numbers that hold commas."
            )
    return names
