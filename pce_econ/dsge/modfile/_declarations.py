"""The names that a file declares."""

import re
from typing import NamedTuple

from lark import Token

from ...errors import unknown_name
from ._statements import Statement
from ._syntax import Code, as_options

MOST_NAMES = 10_000

_KINDS = {
    "var": "variable",
    "varexo": "shock",
    "varexo_det": "deterministic shock",
    "parameters": "parameter",
    "trend_var": "trend",
    "log_trend_var": "trend",
}
WORDS = frozenset({*_KINDS, "predetermined_variables", "varobs", "change_type"})


class Trend(NamedTuple):
    """The growth factor of a trend, or the deflator of a variable. In logs it adds."""

    code: Code
    in_logs: bool


class Declarations:
    """Each name's kind and labels, in the order declared."""

    def __init__(self) -> None:
        self.kinds: dict[str, str] = {}
        self.parameters: dict[str, None] = {}
        self.long_names: dict[str, str] = {}
        self.tex_names: dict[str, str] = {}
        self.predetermined: set[str] = set()
        self.observed: dict[str, None] = {}
        self.growth: dict[str, Trend] = {}
        self.deflators: dict[str, Trend] = {}

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(name for name, kind in self.kinds.items() if kind == "variable")

    @property
    def shocks(self) -> tuple[str, ...]:
        return tuple(name for name, kind in self.kinds.items() if kind == "shock")

    def check(self, token: Token, code: Code, *kinds: str) -> str:
        """Return a name that is declared as one of `kinds`, or say what it is instead."""
        name, wanted = str(token), " or ".join(kinds)
        if name not in self.kinds:
            known = [each for each, kind in self.kinds.items() if kind in kinds]
            raise code.error(unknown_name(wanted, name, known), token)
        if self.kinds[name] not in kinds:
            raise code.error(f"{name} is a {self.kinds[name]}, and a {wanted} is needed.", token)
        return name

    def read(self, statement: Statement) -> None:
        """Take in a statement whose keyword is one of `WORDS`."""
        word, code = statement.word, statement.rest
        tree, *declared = code.parse("declaration")
        options = as_options(tree.children) if tree else {}
        for token, tex, labels in (each.children for each in declared):
            if word == "varobs":
                self.observed[self.check(token, code, "variable")] = None
            elif word == "predetermined_variables":
                self.predetermined.add(self.check(token, code, "variable"))
            elif word == "change_type":
                if (kind := _KINDS.get(next(iter(options), ""))) is None:
                    raise code.error("change_type takes var, varexo, varexo_det or parameters.")
                self.kinds[self.check(token, code, *dict.fromkeys(_KINDS.values()))] = kind
                self.parameters = {n: None for n, k in self.kinds.items() if k == "parameter"}
            else:
                name = self._declare(token, _KINDS[word], code)
                if tex:
                    self.tex_names[name] = tex[1:-1]
                if labels and (long_name := as_options(labels.children).get("long_name")):
                    self.long_names[name] = long_name
                self._note_trend(name, options, code)

    def _declare(self, token: Token, kind: str, code: Code) -> str:
        name = str(token)
        if not re.fullmatch(r"\w+", name):
            raise code.error(f"{name} is not a name: it has a full stop.", token)
        if name in _KINDS:
            raise code.error(f"A semicolon is missing before {name!r}.", token)
        if self.kinds.setdefault(name, kind) != kind:
            raise code.error(f"{name} is already declared as a {self.kinds[name]}.", token)
        if len(self.kinds) > MOST_NAMES:
            raise code.error(f"The file declares names past the limit of {MOST_NAMES:,}.", token)
        if kind == "parameter":
            self.parameters[name] = None
        return name

    def _note_trend(self, name: str, options: dict[str, str], code: Code) -> None:
        is_trend = self.kinds[name] == "trend"
        table, key = (self.growth, "growth_factor") if is_trend else (self.deflators, "deflator")
        for option, text in options.items():
            if option in (key, f"log_{key}") and self.kinds[name] in ("trend", "variable"):
                table[name] = Trend(Code(text, code.lines), option != key)
            elif option != "log":  # var(log) changes no first-order result in levels
                raise code.error(unknown_name("option", option, [key, f"log_{key}"]))
        if is_trend and name not in table:
            raise code.error("A trend needs a growth_factor or a log_growth_factor.")
