"""Find where a table keeps its dates: in its index, in one column, or in two."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ._dates import DATE_NAMES, PART_NAMES, YEAR_NAMES, label, looks_like_date, parse_dates
from ._numbers import is_missing, looks_like_number
from ._table import Table, find_columns, fold


def take_calendar(
    table: Table, index: pd.Index | None, dates: str | bool, dayfirst: bool | None
) -> pd.Index | None:
    """Remove the dates from a table and return them: periods, a count of periods, or None."""
    if isinstance(dates, str):
        positions = find_columns(table.names, [dates])
    elif index is not None and _is_dated(index):
        return _parse(index, table.lines, dayfirst)
    else:
        positions = _find(table)
    if not positions:
        return None
    dated = [table.columns[at] for at in positions]
    table.drop_rows(
        [
            row
            for row in range(len(table.lines))
            if is_missing(dated[-1][row]) and all(is_missing(c[row]) for c in table.columns)
        ]
    )
    if not table.lines:
        raise DataError("The table has no values. Give a row per period.")
    cells = table.columns[positions[0]]
    if len(positions) == 2:
        letter = PART_NAMES.get(fold(table.names[positions[1]]), "")
        cells = _join(cells, table.columns[positions[1]], letter)
    for position in sorted(positions, reverse=True):
        table.pop(position)
    return _parse(cells, table.lines, dayfirst)


def _is_dated(index: pd.Index) -> bool:
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return True
    if isinstance(index, pd.MultiIndex):
        return False
    if index.dtype.kind in "iuf" and fold(index.name) not in DATE_NAMES:
        # Rows 1900 to 1999 of a long table are not years, and as years they would be regular.
        return _runs_like_years(index) and not (np.diff(index) == 1).all()
    return _holds_dates(index.tolist(), named=fold(index.name) in DATE_NAMES)


def _find(table: Table) -> list[int]:
    """Return the position of the date column, or those of the year and the part of the year."""
    names = [fold(name) for name in table.names]
    year = next((at for at, name in enumerate(names) if name in YEAR_NAMES), None)
    for at, name in enumerate(names):
        if year is not None and (name in PART_NAMES or name in ("period", "q")):
            parts = [label(cell) for cell in table.columns[at] if not is_missing(cell)]
            form = "[1-4]" if name == "q" else r"[qm]?\d\d?|[a-z]{1,9}"
            if parts and all(re.fullmatch(form, part) for part in parts):
                return [year, at]
    # A full date is better than a year, and a column named as dates better than any other.
    for at in sorted(
        range(len(names)), key=lambda at: (names[at] in YEAR_NAMES, names[at] not in DATE_NAMES)
    ):
        cells, unnamed = table.columns[at], at == 0 and names[0] in ("", "unnamed: 0")
        if unnamed and label(cells[0]) in ("0", "1"):
            table.names[0] = ""  # the row numbers that pandas and R write
        elif _holds_dates(cells, named=unnamed or names[at] in DATE_NAMES) or (
            at == 0 and _runs_like_years(cells)
        ):
            return [at]
    return []


def _runs_like_years(cells: Any) -> bool:
    """Tell whether numbers lie among the years, and mostly step by a year, quarter or month."""
    texts = [label(cell).replace(",", ".") for cell in cells[:50]]
    if len(texts) < 8 or not all(re.fullmatch(r"(18|19|20)\d\d(\.\d+)?", t) for t in texts):
        return False
    steps = 12 * np.abs(np.diff([float(text) for text in texts]))
    return any(np.mean(np.abs(steps - months) < 0.1) > 0.7 for months in (1, 3, 12))


def _holds_dates(cells: Any, named: bool) -> bool:
    """Tell whether a column is meant as dates. Plain numbers are only if its name says so."""
    if not named and not isinstance(cells, list):
        return False
    sample = [cell for cell in cells[:50] if not is_missing(cell)]
    if 2 * sum(map(looks_like_date, sample)) > len(sample):
        return True
    if not named or not sample:
        return False
    texts = [label(cell) for cell in sample]
    if not any(map(looks_like_number, sample)):
        return all(re.search(r"\d\d", text) for text in texts)
    counts = all(text.isdecimal() for text in texts) and 2 * len(set(texts)) > len(texts)
    return counts or all(re.fullmatch(r"(1[6-9]|2[01])\d\d([.,]\d+)?", text) for text in texts)


def _join(years: Sequence[Any], parts: Sequence[Any], letter: str) -> list[str]:
    """Join years and their quarters or months. A year may stand in its first row only."""
    labels, year = [], ""
    for cell, part in zip(years, map(label, parts), strict=True):
        year = year if is_missing(cell) else label(cell)
        labels.append(f"{year}{letter}{part}" if letter and part.isdecimal() else f"{year} {part}")
    return labels


def _parse(cells: Any, lines: Sequence[int], dayfirst: bool | None) -> pd.Index:
    if isinstance(cells, pd.PeriodIndex) and not cells.hasnans:
        return cells
    cells = cells.tolist() if hasattr(cells, "tolist") else cells
    if all(isinstance(cell, pd.Period) and cell.freq == cells[0].freq for cell in cells):
        return pd.PeriodIndex(cells)
    texts = [label(cell) for cell in cells]
    if all(re.fullmatch(r"\d{1,9}", text, re.ASCII) for text in texts):
        numbers = pd.Index([int(text) for text in texts])
        if numbers.min() < 1600:
            return numbers
    return parse_dates(cells, lines, dayfirst)
