"""Dynare's macro processor: the ``@#`` directives and ``@{...}``."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, ModelFileError, unknown_name
from ._macro_values import Evaluator, MacroError
from ._source import MOST_CHARACTERS, Line, read_lines
from ._syntax import Code, Node

MOST_LEVELS = 50
MOST_LINES = 100_000

_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)(.*)", re.DOTALL)
_ARGUMENT = re.compile(r'(?:"[^"]*"|(?!//|/\*|%).)*', re.DOTALL)
_INSERTION = re.compile(r'@\{((?:"[^"]*"|[^"}])*+)(\}?)')
_NAME = re.compile(r"[A-Za-z_]\w*")
_ENDS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_SINGLE = ("define", "include", "includepath", "echo", "echomacrovars", "error", "line")


@dataclass
class _Directive:
    word: str
    argument: str
    line: Line
    body: list["Line | _Directive"] = field(default_factory=list)
    alternatives: list["_Directive"] = field(default_factory=list)


def expand(path: Path, defines: Mapping[str, Any]) -> list[Line]:
    """Return the lines of a file after macro processing. `defines` win over ``@#define``."""
    expander = _Expander(path, defines)
    expander.include(path)
    for name in defines:
        if name not in expander.mentioned:
            raise InputError(unknown_name("macro variable", name, sorted(expander.mentioned)))
    return expander.output


class _Expander:
    def __init__(self, path: Path, defines: Mapping[str, Any]) -> None:
        self.output: list[Line] = []
        self.mentioned: set[str] = set()
        self._folders = [path.parent]
        self._macros = Evaluator({name: _from_python(each) for name, each in dict(defines).items()})
        self._files: dict[Path, list[Line | _Directive]] = {}
        self._trees: dict[tuple[str, str], list[Node]] = {}
        self._open: list[Path] = []
        self._size = self._read = self._level = 0

    def include(self, path: Path) -> None:
        key = path.resolve()
        if key in self._open:
            raise MacroError(f"{path.name} includes itself, directly or through other files.")
        if key not in self._files:
            lines = read_lines(path)
            self._read += sum(len(line.text) + 1 for line in lines)
            if self._open and self._read > MOST_CHARACTERS:
                raise MacroError(f"The files are past the limit of {MOST_CHARACTERS:,} characters.")
            self._files[key] = self._nest(lines if self._open else [*_options(lines[0]), *lines])
        self._open.append(key)
        self._run(self._files[key])
        self._open.pop()

    def _nest(self, lines: list[Line]) -> list[Line | _Directive]:
        """Put the lines between a directive and its end inside that directive."""
        stack = [_Directive("", "", lines[0])]
        remaining = iter(lines)
        for line in remaining:
            top = stack[-1]
            body = (top.alternatives or [top])[-1].body
            if not (match := _DIRECTIVE.match(line.text)):
                body.append(line)
                for inside, _ in _INSERTION.findall(line.text):
                    self.mentioned.update(_NAME.findall(inside))
                continue
            word, parts = match[1].lower(), [_uncommented(match[2])]
            while parts[-1].endswith("\\\\"):
                parts[-1:] = (
                    parts[-1][:-2],
                    _uncommented(next(remaining, line._replace(text="")).text),
                )
            directive = _Directive(word, " ".join(parts).rstrip("; "), line)
            self.mentioned.update(_NAME.findall(directive.argument))
            if word in _ENDS or word in _SINGLE:
                body.append(directive)
                stack += [directive] * (word in _ENDS)
            elif word not in ("else", "elseif", "endif", "endfor"):
                known = [*_ENDS, *_SINGLE, "else", "elseif", "endif", "endfor"]
                raise line.error(unknown_name("macro directive", word, known))
            elif _ENDS.get(top.word) != ("endfor" if word == "endfor" else "endif"):
                raise line.error(f"This @#{word} belongs to no open @#if or @#for.")
            elif word.startswith("end"):
                stack.pop()
            elif top.alternatives and top.alternatives[-1].word == "else":
                raise line.error(f"@#{word} cannot follow @#else.")
            elif word == "else" and directive.argument:
                raise line.error("@#else takes no condition. Write @#elseif.")
            else:
                top.alternatives.append(directive)
        if len(stack) > 1:
            raise stack[-1].line.error(f"This directive has no @#{_ENDS[stack[-1].word]}.")
        return stack[0].body

    def _run(self, nodes: list[Line | _Directive]) -> None:
        self._level += 1
        if self._level > MOST_LEVELS:
            raise MacroError(f"Directives nest past the limit of {MOST_LEVELS} levels.")
        for node in nodes:
            if isinstance(node, Line):
                self._emit(node)
            else:
                with _located(node.line):
                    self._macros.spend(2)
                    self._obey(node)
        self._level -= 1

    def _obey(self, directive: _Directive) -> None:
        macros, word = self._macros, directive.word
        if word == "define":
            name, parameters, body = self._parse("define", directive.argument, directive.line)
            if parameters is not None and body is not None:
                macros.functions[str(name)] = [str(each) for each in parameters.children], body
            elif name not in macros.pinned:
                macros.values[str(name)] = 1.0 if body is None else macros.value(body)
        elif word == "for":
            for _ in macros.loop(*self._parse("loop", directive.argument, directive.line)):
                self._run(directive.body)
        elif word in _ENDS:
            for branch in (directive, *directive.alternatives):
                if self._holds(branch):
                    self._run(branch.body)
                    break
        elif word in ("include", "includepath", "error"):
            (node,) = self._parse("formula", directive.argument, directive.line)
            text = macros.text(macros.value(node))
            if word == "error":
                raise MacroError(f"The file stops itself with this message: {text}")
            macros.spend(50 * len(self._folders))
            relative = Path(text.replace("\\", "/"))
            if word == "includepath":
                self._folders.append(self._folders[0] / relative)
                return
            folders = [*self._folders, Path(directive.line.file).parent]
            found = [folder / relative for folder in folders if (folder / relative).is_file()]
            if not found:
                raise MacroError(f"There is no file {text!r} to include. Put it beside the model.")
            self.include(found[0])

    def _holds(self, branch: _Directive) -> bool:
        if branch.word == "else":
            return True
        with _located(branch.line):
            (node,) = self._parse("formula", branch.argument, branch.line)
            if branch.word in ("if", "elseif"):
                return self._macros.holds(node)
            if getattr(node, "type", None) != "NAME":
                raise MacroError(f"@#{branch.word} takes one name.")
            return self._macros.defined(node) == (branch.word == "ifdef")

    def _emit(self, line: Line) -> None:
        def insert(match: re.Match[str]) -> str:
            try:
                with _located(line):
                    if not match[2]:
                        raise MacroError("This @{ has no closing brace.")
                    node = self._parse("formula", match[1], line)[0]
                    text = self._macros.text(self._macros.value(node))
                    self._macros.spend(len(text) / 20)
                    return text
            except ModelFileError:
                if re.match(r"\s*(//|%)", line.text):
                    return match[0]
                raise

        if "@{" in line.text:
            line = line._replace(text=_INSERTION.sub(insert, line.text))
        self._size += len(line.text) + 1
        if self._size > MOST_CHARACTERS + 1 or len(self.output) == MOST_LINES:
            raise line.error(
                f"The text grows past the limit of {MOST_CHARACTERS:,} characters or "
                f"{MOST_LINES:,} lines."
            )
        self.output.append(line)

    def _parse(self, start: str, text: str, line: Line) -> list[Node]:
        if (start, text) not in self._trees:
            self._macros.spend(20 + 2 * len(text))
            self._trees[start, text] = Code(text, [line]).parse(start, "macro")
        return self._trees[start, text]


@contextmanager
def _located(line: Line) -> Iterator[None]:
    try:
        yield
    except ModelFileError:
        raise
    except MacroError as error:
        raise line.error(str(error)) from None
    except RecursionError:
        raise line.error("The macro expression nests past the limit of the stack.") from None
    except (ArithmeticError, OSError, TypeError, ValueError) as error:
        raise line.error(f"The macro expression has no value: {error}.") from None


def _uncommented(text: str) -> str:
    return "".join(_ARGUMENT.findall(text)[:1]).strip()


def _options(first: Line) -> list[Line]:
    """Turn the -D switches of a first line ``// --+ options: ... +--`` into directives."""
    switches = re.findall(r"(?<=[\s,:])-D(\w+(?:=\S*[^\s,])?)", first.text)
    if not re.match(r"\s*//\s*--\+\s*options:", first.text):
        return []
    return [first._replace(text=f"@#define {switch}") for switch in switches]


def _from_python(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | str):
        return value
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, list | tuple | range):
        return [_from_python(each) for each in value]
    raise InputError(f"A macro variable is a number, boolean, string or list, not {value!r}.")
