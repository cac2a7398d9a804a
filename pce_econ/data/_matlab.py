"""Read the series in a MATLAB ``.mat`` file, or in a ``.m`` file, which is parsed and never run."""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._types import Array
from ..errors import DataError, listing
from ._dates import DATE_NAMES, parse_dates
from ._table import Table, check_size, find_columns, fold

_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?|nan|na|inf)", re.I | re.A)
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*)\s*=(.*)", re.S)
_RANGE = r"\s*(:|\d{1,9}(?:\s*:\s*(?:\d{1,9}|end))?)\s*"
_PART = re.compile(rf"([A-Za-z]\w*)(?:\s*\({_RANGE},{_RANGE}\))?")
_HARMLESS = re.compile(r"clc|close all|format \w+|")


def mat_variables(content: bytes) -> dict[str, Any]:
    """Return the variables of a ``.mat`` file, with the fields of its structures among them."""
    import scipy.io

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
            shapes = scipy.io.whosmat(io.BytesIO(content))
            check_size(sum(math.prod(shape) for _, shape, _ in shapes))
            found = scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)
    except DataError:
        raise
    except Exception as error:  # SciPy raises errors of many types
        raise DataError(
            f"The file is not a readable .mat file ({error}). In MATLAB or Octave, save it again "
            "with the option -v7."
        ) from error
    variables = {name: value for name, value in found.items() if not name.startswith("__")}
    for name, value in list(variables.items()):
        for field, content in value.items() if isinstance(value, dict) else ():
            variables[f"{name}.{field}" if field in variables else field] = content
    return variables


def script_variables(text: str) -> dict[str, Any]:
    """Return what a ``.m`` file assigns: numbers in brackets, and parts of earlier matrices."""
    variables: dict[str, Any] = {}
    cells = 0
    for line, statement in _statements(text):
        if _HARMLESS.fullmatch(statement):
            continue
        if re.fullmatch(r"clear(vars)?( \w+)*", statement):
            names = statement.split()[1:]
            kept = [] if names in ([], ["all"]) else [n for n in variables if n not in names]
            variables = {name: variables[name] for name in kept}
            continue
        match = _ASSIGNMENT.fullmatch(statement)
        value = _value(match[2].strip(), variables) if match else None
        if match is None or value is None:
            raise DataError(
                f"Line {line} is not a plain list of numbers: {statement!r:.60}. The file is never "
                "executed, so run it in MATLAB or Octave and save the series as .mat or CSV."
            )
        check_size(cells := cells + np.size(value))
        variables[match[1]] = value
    return variables


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each statement without its comments, and the line that it starts on."""
    parts: list[str] = []
    depth = commented = start = 0
    for number, line in enumerate(text.split("\n"), start=1):
        if commented or line.strip() == "%{":
            commented += (line.strip() == "%{") - (line.strip() == "%}")
            continue
        code, continued, _ = re.split("[%#]", line, maxsplit=1)[0].partition("...")
        for piece in re.split(r"([][(){};,\n])", code + (" " if continued else "\n")):
            start = start or (number if piece.strip() else 0)
            depth += (piece in ("[", "(", "{")) - (piece in ("]", ")", "}"))
            if depth == 0 and piece in (";", ",", "\n"):
                yield start, "".join(parts).strip()
                parts, start = [], 0
            else:
                parts.append(piece)
    yield start, "".join(parts).strip()


def _value(text: str, variables: dict[str, Any]) -> Any:
    if re.fullmatch(r"'[^']*'|\"[^\"]*\"|\{[^{}]*\}", text):
        return text[1:-1]
    transposed, text = text.endswith("'"), text.removesuffix("'").strip()
    if _NUMBER.fullmatch(text) or (text.startswith("[") and text.endswith("]")):
        lines = re.split(r"[;\n]", text.removeprefix("[").removesuffix("]"))
        rows = [row for line in lines if (row := line.replace(",", " ").split())]
        if len(set(map(len, rows))) > 1 or not all(_NUMBER.fullmatch(x) for r in rows for x in r):
            return None
        spelt = [[re.sub("^[-+]?na$", "nan", x.lower()).replace("d", "e") for x in r] for r in rows]
        value = np.array(spelt, dtype=float, ndmin=2)
    elif (part := _PART.fullmatch(text)) and isinstance(variables.get(part[1]), np.ndarray):
        value = variables[part[1]]
        for axis, span in enumerate(part.groups()[1:]):
            if span not in (None, ":"):
                ends = [int(end) for end in span.replace("end", str(value.shape[axis])).split(":")]
                if not 1 <= ends[0] <= ends[-1] <= value.shape[axis]:
                    return None
                value = value.take(range(ends[0] - 1, ends[-1]), axis)
    else:
        return None
    return value.T if transposed else value


def from_variables(variables: dict[str, Any], wanted: Sequence[str] | None) -> Table:
    """Make a table of the vectors among some variables, dated by Dynare's ``INIT__`` if given."""
    series: dict[str, Array] = {}
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and 1 < value.size == max(value.shape, default=0):
            dated = fold(name) in DATE_NAMES and value.dtype.kind in "UO"
            if value.dtype.kind in "fiubc" or dated:
                series[name] = value.ravel()
    if wanted is not None:
        names = list(series)
        chosen = [names[at] for at in find_columns(names, wanted)]
        series = {n: v for n, v in series.items() if n in chosen or fold(n) in DATE_NAMES}
    lengths = {len(value) for value in series.values()}
    if not lengths:
        raise DataError(
            f"No variable is a vector of numbers (found: {listing(variables)}). Save each series "
            "as a vector under its own name."
        )
    if len(lengths) > 1:
        sizes = listing(f"{name} has {len(value)}" for name, value in series.items())
        raise DataError(
            f"The series differ in length ({sizes}), so their periods cannot be matched. Pad them "
            "with NaN, or choose some with columns= in read_data."
        )
    columns = {n: v if v.dtype.kind in "fiub" else v.tolist() for n, v in series.items()}
    lines = range(1, lengths.pop() + 1)
    if isinstance(variables.get("INIT__"), str):
        first = parse_dates([variables["INIT__"]], lines, None)[0]
        columns = {"date": [first + row for row in range(len(lines))], **columns}
    return Table(list(columns), list(columns.values()), lines)
