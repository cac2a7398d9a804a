"""Pieces of source text, and their parse trees under the two grammars."""

import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

from lark import Lark, Token, Tree, UnexpectedInput

from ...errors import ModelFileError
from ._source import Line, excerpt

MOST_NESTING = 200
MOST_STATEMENT = 200_000

Node: TypeAlias = Any  # a Tree, a Token, or None for an optional part that is absent

_STARTS = {
    "mod": [
        "declaration",
        "equation",
        "assignment",
        "shock",
        "fields",
        "formula",
        "options",
        "row",
    ],
    "macro": ["formula", "define", "loop"],
}
_BRACKETS = re.compile(r"""'[^']*'|"[^"]*"|[()\[\]]""")
_DEPTH = {"(": 1, "[": 1, ")": -1, "]": -1}


@cache
def _parser(grammar: str) -> Lark:
    text = (files(__package__) / f"{grammar}.lark").read_text()
    return Lark(text, parser="lalr", start=_STARTS[grammar])


class Code(NamedTuple):
    """Source text without its comments, and the lines that it spans."""

    text: str
    lines: Sequence[Line]

    def __str__(self) -> str:
        return str(self.lines[0]._replace(text=self.text))

    def after(self, position: int) -> "Code":
        """Return the text from `position` on, less any blanks at its start."""
        position = len(self.text) - len(self.text[position:].lstrip())
        skipped = min(self.text.count("\n", 0, position), len(self.lines) - 1)
        return Code(self.text[position:], self.lines[skipped:])

    def error(self, problem: str, at: Any = None) -> ModelFileError:
        """Return an error located at a token, or else at the first line."""
        row = getattr(at, "line", None) or 1
        return self.lines[min(max(row, 1), len(self.lines)) - 1].error(problem)

    def parse(self, start: str, grammar: str = "mod") -> list[Node]:
        """Return the children of the tree that the text has as a `start`."""
        if len(self.text) > MOST_STATEMENT:
            raise self.error(f"The statement is past the limit of {MOST_STATEMENT:,} characters.")
        too_deep = f"The expression is nested past the limit of {MOST_NESTING} levels."
        if max(_depths(self.text), default=0) > MOST_NESTING:
            raise self.error(too_deep)
        try:
            tree = _parser(grammar).parse(self.text, start)
        except UnexpectedInput as error:
            raise self.error(self._explain(error), error) from None
        if len(self.text) > MOST_NESTING and depth(tree) > MOST_NESTING:
            raise self.error(too_deep)
        return tree.children

    def options(self) -> dict[str, str]:
        """Return the options in the brackets that the text starts with, if it does."""
        text = self.text[: self._options_end()]
        return as_options(self._replace(text=text).parse("options")) if text else {}

    def after_options(self) -> "Code":
        return self.after(self._options_end())

    def _options_end(self) -> int:
        if not self.text.startswith("("):
            return 0
        ends = zip(_BRACKETS.finditer(self.text), _depths(self.text), strict=True)
        if end := next((match.end() for match, level in ends if level == 0), None):
            return end
        raise self.error("A bracket is not closed.")

    def _explain(self, error: UnexpectedInput) -> str:
        found = getattr(error, "token", None)
        if found is not None and found.type == "$END":
            return "The statement ends too early. Look for a missing bracket or operand."
        position = error.pos_in_stream or 0
        word = excerpt(self.text[position:], 20)
        if "\n" in self.text[len(self.text[:position].rstrip()) : position]:
            return f"Unexpected {word!r}. Is a semicolon missing on the line before?"
        return f"Unexpected {word!r}. Look for a missing operator, comma or bracket before it."


def _depths(text: str) -> "accumulate[int]":
    return accumulate(_DEPTH.get(match, 0) for match in _BRACKETS.findall(text))


def depth(node: Node) -> int:
    """Count the levels of a tree, without recursion."""
    levels, layer = 0, [node]
    while layer := [each for tree in layer if isinstance(tree, Tree) for each in tree.children]:
        levels += 1
    return levels


def as_options(options: Sequence[Node]) -> dict[str, str]:
    """Return parsed options by lower-case name. A value is its text, without quotes."""
    found = {}
    for option in options:
        words = list(option.scan_values(lambda each: isinstance(each, Token)))
        quoted = len(words) == 2 and words[1].type == "STRING"
        found[words[0].lower()] = words[1][1:-1] if quoted else " ".join(words[1:])
    return found


def number(token: str) -> float:
    """Return the value of a numeral, whose exponent may be written with a d."""
    return float(token.lower().replace("d", "e"))
