"""Turn cells into numbers, with one decimal mark for the whole table."""

import math
import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import DataError

_MARKS = {
    *("", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#n/a n/a", "<na>", "nan", "-nan", "nd"),
    *("null", "none", "missing", "#nv", "\\n", ".", "..", "...", "…", ":", "?", "-", "--", "---"),
    *("–", "—"),
}
_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0)
_SPELLING = str.maketrans("−–dD\u00a0\u202f\u2009’", "--ee   '")
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def is_missing(cell: Any, marks: Collection[Any] = ()) -> bool:
    """Tell whether a cell marks a missing value."""
    if isinstance(cell, str):
        return cell.lower() in _MARKS or cell in marks
    return pd.isna(cell) is True


def _parse(text: str, mark: str) -> float | None:
    if not text.isascii() or "d" in text.lower():
        text = text.translate(_SPELLING)
    if not (match := _PATTERNS[mark].fullmatch(text)):
        return None
    number = float((text.replace(match[1], "") if match[1] else text).replace(",", "."))
    return number if math.isfinite(number) else None


def looks_like_number(cell: Any) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    if isinstance(cell, str):
        return any(_parse(cell, mark) is not None for mark in ".,")
    return isinstance(cell, Real | Decimal | np.bool_)


def decimal_mark(columns: Sequence[Any], lines: Sequence[int], delimiter: str | None) -> str:
    """Find the decimal mark from the cells that only one mark can explain."""
    proof: dict[str, str] = {}
    doubts: dict[str, str] = {}
    mixed = False
    for cells in columns:
        if isinstance(cells, np.ndarray):
            continue
        whole = doubtful = False
        for line, cell in zip(lines, cells, strict=True):
            if not isinstance(cell, str) or ("." in proof and "," not in cell):
                continue
            point, comma = _parse(cell, "."), _parse(cell, ",")
            if point == comma:
                whole |= point is not None
            elif point is None or comma is None:
                proof.setdefault("." if comma is None else ",", f"{cell!r} in row {line}")
            else:
                doubtful = True
                doubts.setdefault("." if "." in cell else ",", f"{cell!r} in row {line}")
        mixed |= whole and doubtful
    if len(proof) == 2:
        raise DataError(
            f"The table has decimal points ({proof['.']}) and decimal commas ({proof[',']}). "
            "Use one of them throughout."
        )
    # 1.234 is a fraction, unless semicolons or a neighbour such as 987 hint at thousands.
    if not proof and (
        "," in doubts or (doubts and delimiter != "," and (mixed or delimiter == ";"))
    ):
        raise DataError(
            f"The number {doubts.get(',') or doubts['.']} is ambiguous: its separator may mark "
            "decimals or thousands. Pass decimal='.' or decimal=',' to read_data."
        )
    return next(iter(proof), ".")


def to_numbers(
    name: str, cells: Any, lines: Sequence[int], mark: str, marks: Collection[Any]
) -> Array:
    """Return a column as floats, or as it is if it holds words only."""
    if isinstance(cells, np.ndarray):
        values = cells.astype(float)
    else:
        parsed = [_number(cell, mark, marks) for cell in cells]
        if None in parsed:
            if not any(looks_like_number(c) or re.match(r"\W*\d[\W\d]*$", str(c)) for c in cells):
                return np.array(cells, dtype=object)
            row = parsed.index(None)
            raise DataError(
                f"{cells[row]!r:.40} in row {lines[row]} of {name!r} is not a plain number. "
                "Correct it, pass missing=[...] to read_data if it marks a missing value, or leave "
                "the series out with columns=."
            )
        values = np.array(parsed, dtype=float)
    if codes := [code for code in marks if not isinstance(code, str)]:
        values[np.isin(values, codes)] = np.nan
    return values


def _number(cell: Any, mark: str, marks: Collection[Any]) -> float | None:
    if is_missing(cell, marks):
        return math.nan
    if isinstance(cell, str):
        return _parse(cell, mark)
    return float(cell) if looks_like_number(cell) else None


def refuse_codes(name: str, values: Array, lines: Sequence[int]) -> None:
    """Stop at a number such as -999 that stands far outside its series."""
    coded = np.isin(values, _CODES)
    others = np.abs(values[~coded & np.isfinite(values)])
    if coded.any() and others.size:
        row = int(coded.argmax())
        if -values[row] > 5 * others.max() or (values[~coded] < 0).sum() == 0:
            raise DataError(
                f"{values[row]:g} in row {lines[row]} of {name!r} looks like a code for a missing "
                f"value. Pass missing=[{values[row]:g}] to read_data, or missing=[] if it is real."
            )
