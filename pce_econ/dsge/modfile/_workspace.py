"""The numbers that Dynare and MATLAB would hold at a point in the file."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from lark import Token

from ...errors import ModelFileError, unknown_name
from ._algebra import Scope
from ._arrays import UnknownValueError, built_in, locate, pick, rows_of
from ._declarations import Declarations
from ._source import Line, excerpt, spans
from ._syntax import Code, Node

_CONSTANTS = {"pi": math.pi, "inf": math.inf, "nan": math.nan, "eps": 2.0**-52}
_CONSTANTS |= {"true": 1.0, "false": 0.0}


class Workspace:
    """Parameters, first guesses and MATLAB variables, and the lines that were not followed.

    A skipped line that would have set a value leaves NaN or nothing behind, never the old value.

    Attributes
    ----------
    parameters : dict
        Dynare's own table. It is apart from `matlab`, which gets a copy of each assignment.
    gaps : dict
        Why a parameter is NaN.
    deferred : dict
        For each name that a ``steady`` command has set, a function that computes the results.
    doubt : str or None
        Why it is not known whether the current statement runs at all.
    """

    def __init__(self, names: Declarations, pinned: dict[str, float]) -> None:
        self.names, self.pinned = names, pinned
        self.parameters = {name: pinned[name] for name in names.parameters if name in pinned}
        self.matlab: dict[str, Any] = dict(pinned)
        self.initial: dict[str, float] = {}
        self.gaps: dict[str, str] = {}
        self.deferred: dict[str, Callable[[], dict[str, float]]] = {}
        self.doubt: str | None = None
        self.skipped: dict[Line, str] = {}
        self._complete = True  # until a script may have made variables

    def skip(self, code: Code, remark: str = "") -> None:
        """Note a statement for the warning. A remark says how it matters."""
        for line in code.lines:
            self.skipped.setdefault(line, "")
        if remark:
            self.skipped[code.lines[0]] = remark

    def report(self, later: Iterable[Code]) -> str:
        """Word the one warning about skipped lines. Those `later` than the model get no text."""
        parts, after = [], {line for code in later for line in code.lines}
        self.skipped = {line: why for line, why in self.skipped.items() if why or line not in after}
        if self.skipped:
            parts.append(f"These lines are skipped, or need a look: {spans(self.skipped)}.")
            matter = sum(map(bool, self.skipped.values()))
            for line in sorted(self.skipped, key=lambda each: not self.skipped[each])[
                : max(matter, 10)
            ]:
                remark = self.skipped[line] and f"\n      {self.skipped[line]}"
                parts.append(f"  line {line.number}: {excerpt(line.text, 80)}{remark}")
        if after:
            parts.append(f"These lines come after the model, and are skipped: {spans(after)}.")
        return "\n".join(["Nothing in a model file is executed.", *parts]) if parts else ""

    def set_parameter(self, name: str, value: float) -> None:
        self.parameters[name] = self.pinned.get(name, value)
        self.gaps.pop(name, None)
        self.deferred.pop(name, None)

    def lose_parameters(self, names: Iterable[str], code: Code, why: object) -> None:
        """Drop the values of parameters that a skipped statement would have set."""
        lost = [name for name in names if name not in self.pinned]
        for name in lost:
            self.set_parameter(name, math.nan)
            self.gaps[name] = f"{code}\n      {why}"
        which = lost[0] if len(lost) == 1 else "every parameter"
        self.skip(code, f"leaves {which} without a value" if lost else "")

    def set_variable(self, name: str, value: Any) -> None:
        """Set a MATLAB variable. None forgets it, with its fields."""
        if name not in self.pinned:
            if value is None:
                for field in [key for key in self.matlab if key.startswith(name + ".")]:
                    self.matlab[field] = None
            self.matlab[name] = value

    def forget_variables(self) -> None:
        self.matlab = dict.fromkeys(self.matlab) | self.pinned
        self._complete = False

    def is_absent(self, name: str) -> bool:
        """Tell whether a MATLAB variable is sure not to exist when the file is run on its own."""
        dynares = name.endswith("_") or name in self.names.kinds
        return (
            self._complete
            and not dynares
            and all(each.partition(".")[0] != name for each in self.matlab)
        )

    def number(self, node: Node, code: Code) -> float:
        """Return the value of an expression in a statement that is sure to run."""
        if self.doubt:
            raise UnknownValueError(self.doubt)
        return Values(code, self, False).scalar(node)

    def read(self, name: str) -> float:
        """Return Dynare's value of a declared name."""
        if name in self.deferred:
            return self.deferred[name]()[name]
        if name not in self.names.parameters:
            value = self.initial.get(name, 0.0)
        else:
            value = self.parameters.get(name, math.nan)
        if math.isnan(value):
            raise UnknownValueError(f"{name} has no value at that point.")
        return value

    def formula(self, text: str, code: Code) -> Any:
        """Return the number, string or vector that a piece of MATLAB stands for."""
        if self.doubt:
            raise UnknownValueError(self.doubt)
        try:
            (node,) = Code(text, code.lines).parse("formula")
        except ModelFileError:
            raise UnknownValueError("It takes MATLAB to compute.") from None
        return Values(code, self, True).value(node)


class Values(Scope):
    """Expressions outside the model block, which have numbers for values."""

    def __init__(self, code: Code, workspace: Workspace, matlab: bool) -> None:
        super().__init__(code)
        self._space, self.matlab = workspace, matlab

    def fail(self, problem: str, at: Node = None) -> Exception:
        return UnknownValueError(problem)

    def name(self, token: Token) -> Any:
        space = self._space
        if token in space.names.kinds and not self.matlab:
            return space.read(str(token))
        if token in space.matlab:
            if space.matlab[token] is None:
                raise UnknownValueError(f"{token} comes from a line that was skipped.")
            return space.matlab[token]
        if token.lower() in _CONSTANTS:
            return _CONSTANTS[token.lower()]
        lists = {
            "M_.param_names": space.names.parameters,
            "M_.endo_names": space.names.variables,
            "M_.exo_names": space.names.shocks,
        }
        if token in lists:
            return tuple(lists[token])
        known = [*space.matlab, *space.names.parameters]
        hint = unknown_name("name", str(token), known).partition(" Choose from")[0]
        raise UnknownValueError(hint)

    def call(self, name: Token, groups: list[list[Node]]) -> Any:
        space = self._space
        if name not in space.matlab and (value := self.apply(name, groups)) is not None:
            return value
        array = space.matlab.get(name)
        if isinstance(array, tuple) and array and groups == [["end"]]:
            return rows_of(array)[-1][-1]
        arguments = [self.value(each) for each in groups[0]] if len(groups) == 1 else None
        match str(name), arguments:
            case _, list(indices) if isinstance(array, tuple):
                row, column = locate(array, indices)
                return rows_of(array)[row][column]
            case "M_.params", [index] | [index, 1.0]:
                return space.read(pick(space.names.parameters, index))
            case "oo_.steady_state" | "oo_.dr.ys", [index] | [index, 1.0]:
                return space.read(pick(space.names.variables, index))
            case "get_param_by_name", [str(parameter)] if parameter in space.names.parameters:
                return space.read(parameter)
            case "exist", [str(other), "var"] if other in space.pinned:
                return 1.0
            case "exist", [str(other), "var"] if space.is_absent(other):
                return 0.0
        if name not in space.matlab and (value := built_in(name, arguments)) is not None:
            return value
        raise UnknownValueError(f"It takes MATLAB to compute {name}(...).")
