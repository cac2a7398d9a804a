"""MATLAB's small arrays of numbers. A row is a tuple, and any other matrix a tuple of rows."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

MOST_ELEMENTS = 10_000

# A blank parts two elements, unless an operator joins them as in [a - b]. [a -b] has two.
_GAP = re.compile(r"[()]|\s*,\s*|(?<=[\w.)])\s+(?=[-+]?[\w(]|[-+]?\.\d)")


class UnknownValueError(Exception):
    """A value cannot be had without running MATLAB."""


class Mask(tuple[float, ...]):
    """A logical row, which as an index picks the place of its one."""


def cells(text: str) -> list[list[str]]:
    """Split what stands between square brackets into rows of elements."""
    rows = []
    for line in re.split(r"[;\n]", text):
        line, row, start, level = " ".join(line.split()), [], 0, 0
        for gap in _GAP.finditer(line):
            level += (gap[0] == "(") - (gap[0] == ")")
            if not level and gap[0] != ")":
                row.append(line[start : gap.start()])
                start = gap.end()
        if row := [each for each in (*row, line[start:]) if each]:
            rows.append(row)
    return rows


def matrix(rows: Iterable[Iterable[Any]]) -> Any:
    """Return rows of numbers as a number, a row or a tuple of rows."""
    table = tuple(map(tuple, rows))
    numeric = all(isinstance(each, float) for row in table for each in row)
    if not numeric or len({len(row) for row in table}) != 1:
        raise UnknownValueError("It takes MATLAB to compute.")
    return table if len(table) > 1 else table[0] if len(table[0]) != 1 else table[0][0]


def rows_of(array: Sequence[Any]) -> Sequence[Sequence[Any]]:
    """Return an array as a table, even if it is one row."""
    return array if array and isinstance(array[0], tuple) else (array,)


def pick(items: Iterable[Any], index: Any) -> Any:
    """Return an item by its place, counted from 1."""
    items = list(items)
    if isinstance(index, Mask) and sum(index) == 1:
        index = index.index(1.0) + 1.0
    if not (isinstance(index, float) and index.is_integer() and 1 <= index <= len(items)):
        raise UnknownValueError("The index is not a whole number in range.")
    return items[int(index) - 1]


def locate(array: Sequence[Any], indices: Sequence[Any]) -> tuple[int, int]:
    """Return the row and column, from 0, of an element. One index counts down the columns."""
    rows = rows_of(array)
    height, width = len(rows), len(rows[0])
    if len(indices) == 1:
        column, row = divmod(pick(range(height * width), indices[0]), height)
        return row, column
    if len(indices) != 2:
        raise UnknownValueError("It takes MATLAB to compute.")
    return pick(range(height), indices[0]), pick(range(width), indices[1])


def built_in(name: str, arguments: list[Any] | None) -> Any:
    """Return the value of a function that makes, measures or searches an array, or else None."""
    match name, arguments:
        case "strmatch", [str(text), tuple(among), "exact"] if text in among:
            return among.index(text) + 1.0
        case "strcmp" | "isequal", [str(first), str(second)]:
            return float(first == second)
        case "strcmp", [str(text), tuple(among)] | [tuple(among), str(text)]:
            return Mask(float(each == text) for each in among)
        case "find", [Mask() as mask]:
            return pick(range(len(mask)), mask) + 1.0
        case "length" | "numel", [tuple(array)]:
            shape = len(rows_of(array)), len(rows_of(array)[0])
            return float(max(shape) if name == "length" and shape[1] else shape[0] * shape[1])
        case "size", [tuple(array), axis] if array and not isinstance(array[0], str):
            return float(pick((len(rows_of(array)), len(rows_of(array)[0])), axis))
        case "linspace", [float(first), float(last), float(count)] if _fits(count - 1, 1.0):
            step = (last - first) / (count - 1)
            return (*(first + step * at for at in range(int(count) - 1)), last)
        case "zeros" | "ones", [float(height), float(width)] if _fits(height, width):
            return matrix([[float(name == "ones")] * int(width)] * int(height))
    return None


def _fits(*sizes: float) -> bool:
    return all(size.is_integer() and 1 <= size <= MOST_ELEMENTS**0.5 for size in sizes)
