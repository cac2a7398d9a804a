"""The variances and covariances of shocks and of measurement errors."""

import math
import re
from collections.abc import Iterator, Sequence

from lark import Token

from .._spec import Covariance
from ._arrays import UnknownValueError
from ._statements import Statement
from ._syntax import Code, Node
from ._workspace import Workspace

Pair = tuple[str, str]


class Shocks:
    """What the ``shocks`` blocks have set so far. NaN marks what a skipped line would have set."""

    def __init__(self, space: Workspace) -> None:
        self._space = space
        self.sds: dict[str, float] = {}
        self.links: dict[Pair, tuple[float, bool]] = {}  # the value, and if it is a correlation

    def read(self, block: Statement) -> None:
        if "overwrite" in block.rest.options():
            if self._space.doubt:
                self.lose(block.code, self._space.doubt)
            else:
                self.sds, self.links = {}, {}
        # Dynare sets a block's variances first, wherever its correlations stand.
        entries = sorted(self._entries(block.entries), key=lambda entry: len(entry[1]))
        for word, tokens, node, code in entries:
            self._evaluate(self.check(tokens, code), word, node, code)

    def read_triangle(self, rows: Sequence[Code]) -> None:
        """Take in the old ``Sigma_e = [...]``: the upper or lower triangle of the covariance."""
        names, self.links = self._space.names.shocks, {}
        codes = [rows[0].after(rows[0].text.index("[") + 1), *rows[1:]]
        table = [code._replace(text=code.text.removesuffix("]")).parse("row") for code in codes]
        lengths, lower = [len(row) for row in table], list(range(1, len(names) + 1))
        if lengths not in (lower, lower[::-1]):
            raise rows[0].error(
                "Sigma_e is the upper or lower triangle, with a row for each shock."
            )
        for at, (row, code) in enumerate(zip(table, codes, strict=True)):
            for other, node in zip(names[0 if lengths == lower else at :], row, strict=False):
                self._evaluate(tuple(dict.fromkeys((names[at], other))), "var", node, code)

    def _evaluate(self, names: Sequence[str], word: str, node: Node, code: Code) -> None:
        try:
            value = self._space.number(node, code)
        except UnknownValueError as why:
            value, kind = math.nan, {"var": "cov"}.get(word, word) if names[1:] else "stderr"
            self._lose("_".join((kind, *names)), code, why)
        self.set(names, word, value, code)

    def check(self, tokens: Sequence[Token], code: Code) -> tuple[str, ...]:
        """Return one name, or a pair of the same kind."""
        declared = self._space.names
        names = tuple(declared.check(token, code, "shock", "variable") for token in tokens)
        if len({declared.kinds[name] for name in names}) > 1 or len(set(names)) < len(names):
            raise code.error("A pair is two different shocks, or two different variables.")
        return names

    def set(self, names: Sequence[str], word: str, value: float, code: Code) -> None:
        """Set the var or stderr of one name, or the var or corr of two."""
        if len(names) == 2:
            self.links[self.pair(*names)] = value, word == "corr"
            return
        if word == "var" and value < 0:
            raise code.error(f"The variance of {names[0]} is negative: {value:g}.")
        old, new = self.sds.get(names[0], 0.0), math.sqrt(value) if word == "var" else abs(value)
        self.sds[names[0]] = new
        for pair, (link, is_correlation) in self.links.items():
            if is_correlation and names[0] in pair and 0 < new != old:
                self._space.skip(code, "keeps the covariance of an earlier corr, as Dynare does")
                self.links[pair] = link * (old / new), True

    def pair(self, first: str, second: str) -> Pair:
        """Return two names in the order in which the file first joined them."""
        return (second, first) if (second, first) in self.links else (first, second)

    def lose(self, code: Code, why: object) -> None:
        """Drop every value, because a skipped statement would have set some."""
        for name in (*self._space.names.shocks, *self.sds):
            self.sds[name] = math.nan
            self._lose(f"stderr_{name}", code, why)
        self._space.skip(code, "leaves the shocks without variances")

    def covariances(self) -> Iterator[tuple[Covariance, float]]:
        for (first, second), (value, is_correlation) in self.links.items():
            parameter = f"{'corr' if is_correlation else 'cov'}_{first}_{second}"
            yield Covariance(parameter, first, second, is_correlation), value

    def _lose(self, parameter: str, code: Code, why: object) -> None:
        self._space.gaps[parameter] = f"{code}\n      {why}"
        self._space.skip(code, f"leaves {parameter} without a value")

    def _entries(self, entries: Sequence[Code]) -> Iterator[tuple[str, list[Token], Node, Code]]:
        """Yield the keyword, names, expression and source of each stochastic entry."""
        waiting: list[Token] = []
        for entry in entries:
            word = re.split(r"\W", entry.text, maxsplit=1)[0].lower()
            code = entry.after(len(word))
            if word in ("periods", "values"):
                self._space.skip(entry, "is a deterministic shock, which no result here uses")
            elif word == "stderr" and waiting:
                yield word, waiting, code.parse("formula")[0], code
            elif word in ("var", "corr") and not waiting:
                *tokens, node = code.parse("shock")
                if node is None and word == "var" and len(tokens) == 1:
                    waiting = tokens
                    continue
                if node is None or not (word == "corr") < len(tokens) <= 2:
                    raise entry.error("Write var NAME = X, var A, B = X or corr A, B = X.")
                yield word, tokens, node, code
            else:
                raise entry.error("Expected var NAME; stderr X; or var NAME = X; or corr A, B = X.")
            waiting = []
        if waiting:
            raise entries[-1].error(f"{waiting[0]} needs a stderr after it.")
