"""Lines of text that remember where they came from."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...errors import ModelFileError, listing

MOST_CHARACTERS = 2_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors, PDF viewers and joined files leave in pasted equations.
_TIDY = str.maketrans("\xa0\u2009\u202f\u2212", "   -", "\ufeff\u200b\x1a")


class Line(NamedTuple):
    """One line of a file, after macro expansion."""

    file: str
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}: {excerpt(self.text)}"

    def error(self, problem: str) -> ModelFileError:
        """Return an error that gives the file, the line and its text."""
        return ModelFileError(
            f"{self.file}, line {self.number}: {problem}\n    {excerpt(self.text)}"
        )


def excerpt(text: str, most: int = 160) -> str:
    """Shorten source text to one printable line."""
    words = " ".join(text[: 20 * most].split())
    words = "".join(each if each.isprintable() else "?" for each in words)
    return words if len(words) <= most else words[: most - 3] + "..."


def spans(lines: Iterable[Line]) -> str:
    """Word a set of lines as runs of numbers, file by file."""
    runs: dict[str, list[list[int]]] = {}
    for file, number in sorted({line[:2] for line in lines}):
        found = runs.setdefault(Path(file).name, [])
        if found and number == found[-1][1] + 1:
            found[-1][1] = number
        else:
            found.append([number, number])
    return "; ".join(
        f"{listing((a if a == b else f'{a}-{b}' for a, b in found), 40)} of {file}"
        for file, found in runs.items()
    )


def read_lines(path: Path) -> list[Line]:
    """Read a text file in whichever encoding and line ending it has."""
    try:
        if not path.is_file():
            raise ModelFileError(f"There is no file {path}. Check the name and the folder.")
        with path.open("rb") as file:
            raw = file.read(MOST_CHARACTERS + 1)
    except OSError as error:
        raise ModelFileError(f"{path} cannot be read: {error.strerror}.") from None
    if len(raw) > MOST_CHARACTERS:
        raise ModelFileError(f"{path} is past the limit of {MOST_CHARACTERS:,} bytes.")
    text = _decode(raw).translate(_TIDY)
    if "\0" in text.rstrip("\0") or text.startswith("{\\rtf"):
        raise ModelFileError(f"{path} is not plain text. Save the model as a text file.")
    pieces = re.split(r"\r*\n|\r", text.rstrip("\0"))
    return [Line(str(path), number, piece) for number, piece in enumerate(pieces, 1)]


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    for zeros, encoding in ((raw[1::2], "utf-16-le"), (raw[::2], "utf-16-be")):
        if zeros.count(0) > len(raw) / 4:
            return raw.decode(encoding, "replace")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # Only comments and labels can hold such bytes, so a wrong guess changes no number.
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
