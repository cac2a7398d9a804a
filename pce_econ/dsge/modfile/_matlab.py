"""The MATLAB lines of a file: the few that can be followed, and the harm that the rest can do."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ._arrays import MOST_ELEMENTS, UnknownValueError, cells, locate, matrix, pick, rows_of
from ._estimation import FOLLOWED
from ._shocks import Shocks
from ._statements import Statement, without_strings
from ._syntax import Code
from ._workspace import Workspace

MOST_LEVELS = 50

_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_BRANCHES = ("elseif", "else", "case", "otherwise", "catch")
_CLOSER = re.compile(r"end(if|for|while|switch|function|_try_catch)?")
_WORD = re.compile(r"\w*")
_ASSIGNMENT = re.compile(r"(\[[^\]=]*\]|[A-Za-z_][\w.]*+)([^=]*?)([-+*/^]?)(?<![<>~!])=(?!=)")
_SETTER = re.compile(r"set_param_value\s*\(([^,]*),(.*)\)", re.DOTALL)
_STATE = re.compile(r"M_\.(params|Sigma_e|H|Correlation_matrix\w*)|M_")
_HARMLESS = frozenset(
    """clc close clear clearvars figure tic toc format hold grid warning more pause diary dbstop
    addpath rmpath global pkg cd drawnow subplot title disp fprintf axis box legend save beep
    break end dynare_version skipline""".split()  # noqa: SIM905
)


@dataclass
class Control:
    """A MATLAB ``if``, loop or the like. Each branch has a keyword, a header and a body."""

    branches: list[tuple[str, Code, list["Statement | Control"]]] = field(default_factory=list)
    words: set[str] = field(default_factory=set)  # the first words of all that it holds


def nest(statements: Iterable[Statement]) -> list[Statement | Control]:
    """Put the statements between a MATLAB keyword and its ``end`` inside a `Control`."""
    top: list[Statement | Control] = []
    stack: list[Control] = []
    for statement in _apart(statements):
        code = statement.code
        word = statement.word or first_word(code)
        for control in stack:
            control.words.add(word)
        body = stack[-1].branches[-1][2] if stack else top
        if word in _OPENERS:
            if len(stack) == MOST_LEVELS:
                raise code.error(f"MATLAB blocks nest past the limit of {MOST_LEVELS} levels.")
            stack.append(Control())
            body.append(stack[-1])
        if stack and word in _OPENERS + _BRANCHES:
            stack[-1].branches.append((word, code.after(len(word)), []))
        elif stack and _CLOSER.fullmatch(code.text):
            stack.pop()
        else:
            body.append(statement)
    return top


def _apart(statements: Iterable[Statement]) -> Iterator[Statement]:
    """Split off the keywords that need no comma, as in ``else if x`` and ``disp(x) end``."""
    for statement in statements:
        if statement.word:
            yield statement
            continue
        code = statement.code
        if (word := first_word(code)) in ("else", "otherwise", "try"):
            yield Statement("", code._replace(text=word))
            code = code.after(len(word))
        closes = code.text.endswith((" end", "\tend")) and code.text.count("(") == code.text.count(
            ")"
        )
        for text in (code.text[:-3].rstrip(), "end") if closes else (code.text,):
            if text:
                yield Statement("", code._replace(text=text))


def first_word(code: Code) -> str:
    return _WORD.findall(code.text[:64])[0]


class Matlab:
    """Follows scalar assignments, and forgets whatever another statement might have set."""

    def __init__(self, space: Workspace, shocks: Shocks, options: dict[str, str]) -> None:
        self._space, self._shocks, self._options = space, shocks, options

    def value(self, text: str, code: Code) -> Any:
        """Return a number or string, or an array for a range or a table of plain elements."""
        text = text.strip()
        if table := re.fullmatch(r"\[([^\[\]']*)\]('?)", text):
            if ":" in table[1]:
                row = self.value(table[1], code)
                rows = [list(row) if isinstance(row, tuple) else [row]]
            else:
                rows = [[self._space.formula(x, code) for x in row] for row in cells(table[1])]
            array = matrix(rows or [[]])
            return matrix(zip(*rows, strict=True)) if table[2] else array
        if 0 < without_strings(text).count(":") < 3:
            ends = [self._space.formula(each, code) for each in text.split(":")]
            if all(isinstance(each, float) for each in ends):
                step = ends[1] if len(ends) == 3 else 1.0
                count = (ends[-1] - ends[0]) / step + 1 + 1e-10 if step else 0
                if abs(count) < MOST_ELEMENTS:
                    return tuple(ends[0] + step * at for at in range(int(count)))
        return self._space.formula(text, code)

    def follow(self, code: Code) -> None:
        space, word = self._space, first_word(code)
        if word in space.names.kinds and re.match(r"\w+\.prior\b", code.text):
            raise code.error(
                "Priors written as NAME.prior(...) are not read. Use estimated_params."
            )
        harmless = word in _HARMLESS or word in space.matlab or "latex" in word
        if setter := _SETTER.fullmatch(code.text):
            self._set_parameter(setter[1], setter[2], code)
        elif assignment := _ASSIGNMENT.match(without_strings(code.text)):
            self._assign(assignment, code)
        elif word.startswith("eval") or word in ("load", "run", "assignin", "feval"):
            self.distrust(code)
            if word == "load":
                space.skip(code, "may set MATLAB variables, so earlier ones are dropped")
        elif word == code.text.rstrip("() ") and not harmless:
            self.distrust(code)
        else:
            self.forget(code)

    def distrust(self, code: Code) -> None:
        """Skip a statement that can set anything, such as a script."""
        self._space.forget_variables()
        self._space.skip(code, "is code that could change the model; check the parameters")
        self.forget(code, code.text)

    def forget(self, code: Code, text: str | None = None) -> None:
        """Skip a statement, and drop each value that it seems to set."""
        why = "It takes MATLAB to compute."
        text = without_strings(code.text) if text is None else text
        self._space.skip(code)
        for name in re.findall(
            r"(?<![\w.])([A-Za-z_][\w.]*+)(?=\s*+(?:\([^=]{0,200}\)\s*)?=(?!=))", text
        ):
            self._lose(name, code, why)
        if "set_param_value" in text:
            named = re.findall(r"set_param_value\s*\(\s*'(\w+)'\s*,", code.text)
            known = len(named) == text.count("set_param_value")
            self._space.lose_parameters(named if known else self._space.names.parameters, code, why)

    def _set_parameter(self, name_text: str, value_text: str, code: Code) -> None:
        space = self._space
        names = list(space.names.parameters)
        try:
            literal = re.fullmatch(r"""\s*['"](\w+)['"]\s*""", name_text)
            name = literal[1] if literal else space.formula(name_text, code)
            if name not in names:
                raise code.error(f"set_param_value names {name!r}, which is not a parameter.")
            names = [name]
            space.set_parameter(name, self._number(value_text, code))
        except UnknownValueError as why:
            space.lose_parameters(names, code, why)

    def _number(self, text: str, code: Code) -> float:
        if not isinstance(value := self.value(text, code), float):
            raise UnknownValueError("The value is not a single number.")
        return value

    def _indices(self, text: str, code: Code) -> list[Any]:
        rows = cells(text[1:-1]) if text.startswith("(") and text.endswith(")") else []
        if len(rows) != 1:
            raise UnknownValueError("It takes MATLAB to compute.")
        return [self._space.formula(each, code) for each in rows[0]]

    def _set_covariance(self, value: Any, code: Code) -> None:
        names = self._space.names.shocks
        rows = rows_of(value if isinstance(value, tuple) else (value,))
        if (len(rows), len(rows[0])) != (len(names), len(names)) or isinstance(rows[0][0], str):
            raise UnknownValueError("It is not a matrix with a row and a column for each shock.")
        self._shocks.links = {
            pair: x for pair, x in self._shocks.links.items() if pair[0] not in names
        }
        for at, name in enumerate(names):
            self._shocks.set([name], "var", rows[at][at], code)
            for other, covariance in zip(names[:at], rows[at], strict=False):
                if covariance:
                    self._shocks.set([other, name], "var", covariance, code)

    def _assign(self, match: re.Match[str], code: Code) -> None:
        space, target = self._space, match[1]
        index, text = code.text[slice(*match.span(2))].strip(), code.text[match.end() :]
        if match[3]:
            text = f"{target}{index} {match[3]} ({text})"
        try:
            if target == "M_.params" and index:
                column = tuple((name,) for name in space.names.parameters)
                name = column[locate(column, self._indices(index, code))[0]][0]
                self._set_parameter(f"'{name}'", text, code)
            elif target == "M_.Sigma_e" and not index:
                self._set_covariance(self.value(text, code), code)
            elif target == "M_.Sigma_e" and len(cell := self._indices(index, code)) == 2:
                pair = [pick(space.names.shocks, at) for at in cell]
                self._shocks.set(list(dict.fromkeys(pair)), "var", self._number(text, code), code)
            elif index and isinstance(array := space.matlab.get(target), tuple):
                rows = [list(row) for row in rows_of(array)]
                row, place = locate(array, self._indices(index, code))
                rows[row][place] = self._number(text, code)
                space.set_variable(target, matrix(rows))
            elif index or target.startswith(("[", "M_.", "oo_.")) or target == "M_":
                raise UnknownValueError("It takes MATLAB to compute.")
            elif target.startswith("options_."):
                if (option := target.rpartition(".")[2]) not in FOLLOWED:
                    raise UnknownValueError
                value = self.value(text, code)
                self._options[option] = f"{value:.15g}" if isinstance(value, float) else str(value)
            else:
                space.set_variable(target, self.value(text, code))
                if target in space.names.parameters:
                    space.skip(code, f"is MATLAB to Dynare, so it overrides no value of {target}")
        except UnknownValueError as why:
            space.skip(code)
            for name in re.findall(r"[A-Za-z_][\w.]*", target):
                self._lose(name, code, why)

    def _lose(self, name: str, code: Code, why: object) -> None:
        space = self._space
        if _STATE.fullmatch(name):
            if name in ("M_", "M_.params"):
                space.lose_parameters(space.names.parameters, code, why)
            if name != "M_.params":
                self._shocks.lose(code, why)
        elif name.startswith("options_.") and (option := name.rpartition(".")[2]) in FOLLOWED:
            space.skip(code, f"sets the option {option}, which is not followed")
        elif re.fullmatch(r"oo_\.(exo_)?steady_state", name):
            space.skip(code, "sets the steady state or its first guess, which is not followed")
        else:
            space.set_variable(name.rstrip("."), None)
