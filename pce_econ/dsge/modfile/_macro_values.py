"""The values of macro expressions: booleans, reals, strings, tuples and arrays (as lists)."""

import itertools
import math
import operator
from collections import ChainMap
from collections.abc import Callable, Iterator
from typing import Any

from lark import Token

from ...errors import unknown_name
from ._algebra import FUNCTIONS
from ._syntax import Node, number

MOST_STEPS = 500_000
MOST_CALLS = 30

_COMPARISONS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_KINDS = {bool: "boolean", float: "real", str: "string", tuple: "tuple", list: "array"}
_BUILT_IN: dict[str, Callable[..., Any]] = {
    "length": lambda value: float(len(value)),
    "empty": lambda value: not len(value),
    "isempty": lambda value: not len(value),
    "sum": math.fsum,
    **{f"is{word}": lambda value, kind=kind: type(value) is kind for kind, word in _KINDS.items()},
}


class MacroError(Exception):
    """A fault in a macro expression, to which the caller adds the line."""


class Evaluator:
    """Macro variables and functions, and the budget of work that all expressions share."""

    def __init__(self, pinned: dict[str, Any]) -> None:
        self.pinned = pinned
        self.values: ChainMap[str, Any] = ChainMap(dict(pinned))
        self.functions: dict[str, tuple[list[str], Node]] = {}
        self._steps = 0.0

    def spend(self, steps: float) -> None:
        """Count work before it is done."""
        self._steps += steps
        if not self._steps <= MOST_STEPS:
            raise MacroError(f"The macros run past the limit of {MOST_STEPS:,} steps.")

    def defined(self, name: str) -> bool:
        return name in self.values or name in self.functions

    def value(self, node: Node) -> Any:
        self.spend(1)
        if not isinstance(node, Token):
            return getattr(self, f"_{node.data}", self._chain)(*node.children)
        if node.type != "NAME":
            return number(node) if node.type == "NUMBER" else node[1:-1]
        if node in self.values:
            return self.values[node]
        if node.lower() in ("true", "false"):
            return node.lower() == "true"
        raise MacroError(unknown_name("macro variable", str(node), self.values))

    def holds(self, node: Node) -> bool:
        value = self.value(node)
        if not isinstance(value, bool | float):
            raise MacroError(f"A condition must be a boolean or a real, not {_kind(value)}.")
        return bool(value)

    def loop(self, header: Node, condition: Node) -> Iterator[Any]:
        """Bind the names of ``NAMES in ARRAY`` to each element for which `condition` holds."""
        if getattr(header, "data", None) != "membership":
            raise MacroError("A loop has the form NAME in ARRAY.")
        target, elements = header.children[0], self.value(header.children[1])
        names = target.children if getattr(target, "data", None) == "tuple" else [target]
        if not isinstance(elements, list) or any(getattr(n, "type", 0) != "NAME" for n in names):
            raise MacroError("A loop has the form NAME in ARRAY.")
        for element in elements:
            self.spend(1)
            parts = [element] if len(names) == 1 else element
            if not isinstance(parts, list | tuple) or len(parts) != len(names):
                raise MacroError(f"Each element must be a tuple of {len(names)} values.")
            self.values.update(zip(map(str, names), parts, strict=True))
            if condition is None or self.holds(condition):
                yield element

    def text(self, value: Any) -> str:
        """Write a value as Dynare does."""
        self.spend(1)
        if isinstance(value, list | tuple):
            inner = ", ".join(map(self.text, value))
            self.spend(len(inner) / 20)
            return f"[{inner}]" if isinstance(value, list) else f"({inner})"
        if isinstance(value, bool):
            return str(value).lower()
        return value if isinstance(value, str) else f"{value:.15g}"

    def _weigh(self, value: Any) -> Any:
        """Pay for a new container by its whole size, so that no comparison can run away."""
        if isinstance(value, list | tuple):
            self.spend(len(value) / 4)
            for each in value:
                self._weigh(each)
        elif isinstance(value, str):
            self.spend(len(value) / 20)
        return value

    def _array(self, *items: Node) -> list[Any]:
        return [self._weigh(self.value(item)) for item in items]

    def _tuple(self, *items: Node) -> tuple[Any, ...]:
        return tuple(self._array(*items))

    def _filtered(self, header: Node, condition: Node) -> list[Any]:
        return list(self.loop(header, condition))

    def _mapped(self, result: Node, header: Node, condition: Node) -> list[Any]:
        return [self._weigh(self.value(result)) for _ in self.loop(header, condition)]

    def _expression(self, *parts: Node) -> bool:
        return any(self.holds(part) for part in parts[::2])

    def _conjunction(self, *parts: Node) -> bool:
        return all(self.holds(part) for part in parts[::2])

    def _equality(self, *parts: Node) -> bool:
        if len(parts) > 3 or not any(isinstance(p, Token) and p in self.pinned for p in parts):
            return self._chain(*parts)
        # To Dynare true is not 1. A caller's True must not pick the wrong branch for that.
        values = self._array(*parts[::2])
        left, right = (float(each) if isinstance(each, bool) else each for each in values)
        if type(left) is not type(right):
            raise MacroError(f"With defines= this compares {_kind(left)} to {_kind(right)}.")
        return self._apply(parts[1], left, right)

    def _membership(self, element: Node, collection: Node) -> bool:
        among = self._weigh(self.value(collection))
        if not isinstance(among, list | tuple):
            raise MacroError(f"'in' needs an array or a tuple, not {_kind(among)}.")
        return self.value(element) in among

    def _range(self, *parts: Node) -> list[float]:
        ends = self._array(*parts)
        if len(ends) > 3 or not all(type(each) is float for each in ends):
            raise MacroError("A range is REAL:REAL or REAL:STEP:REAL.")
        step = ends[1] if len(ends) == 3 else 1.0
        count = max((ends[-1] - ends[0]) / step + 1 + 1e-10, 0) if step else 0
        self.spend(count)
        return [ends[0] + step * at for at in range(int(count))]

    def _index(self, node: Node, *positions: Node) -> Any:
        whole, wanted = self.value(node), self._array(*positions)
        single = len(wanted) == 1 and not isinstance(wanted[0], list)
        flat = [at for each in wanted for at in (each if isinstance(each, list) else [each])]
        for at in flat:
            if not (type(at) is float and at.is_integer() and 1 <= at <= len(whole)):
                raise MacroError(f"The index {self.text(at)} is not from 1 to {len(whole)}.")
        picked = self._weigh([whole[int(at) - 1] for at in flat])
        return "".join(picked) if isinstance(whole, str) else picked[0] if single else picked

    def _call(self, name: Token, *arguments: Node) -> Any:
        if name == "defined" and len(arguments) == 1:
            return self.defined(str(arguments[0]))
        self.spend(4 * len(self.values.maps))  # each open call slows every look-up
        values = self._array(*arguments)
        if name in self.functions:
            names, body = self.functions[name]
            if len(names) != len(values):
                raise MacroError(f"{name} takes {len(names)} arguments, not {len(values)}.")
            if len(self.values.maps) > MOST_CALLS:
                raise MacroError(f"Macro functions nest past the limit of {MOST_CALLS} calls.")
            self.values = self.values.new_child(dict(zip(names, values, strict=True)))
            try:
                return self.value(body)
            finally:
                self.values = self.values.parents
        if name in _BUILT_IN:
            return _BUILT_IN[name](*values)
        if name not in FUNCTIONS:
            known = [*self.functions, *_BUILT_IN, *FUNCTIONS]
            raise MacroError(unknown_name("macro function", str(name), known))
        if len(values) not in FUNCTIONS[name].counts or {type(each) for each in values} != {float}:
            raise MacroError(f"{name} takes {FUNCTIONS[name].counts[0]} real argument(s).")
        return float(FUNCTIONS[name].on_numbers(*values))

    def _prefixed(self, sign: Token, node: Node) -> Any:
        if sign == "!":
            return not self.holds(node)
        value, kind = self.value(node), sign.strip("() \t")
        if sign.type == "SIGN":
            return self._apply(sign, 0.0, value)
        if kind == "string":
            return self.text(value)
        parts = value if isinstance(value, list | tuple) else [value]
        if kind in ("array", "tuple"):
            return list(parts) if kind == "array" else tuple(parts)
        (only,) = parts
        if kind == "bool":
            return only.lower() == "true" if only in ("true", "false") else bool(float(only))
        return float(only)

    def _chain(self, first: Node, *rest: Node) -> Any:
        result = self.value(first)
        for sign, node in zip(rest[::2], rest[1::2], strict=True):
            result = self._apply(sign, result, self.value(node))
        return result

    def _apply(self, sign: str, left: Any, right: Any) -> Any:
        self._weigh((left, right))
        if sign in ("==", "!="):
            return (type(left) is type(right) and left == right) == (sign == "==")
        match left, sign, right:
            case (float(), "<" | ">" | "<=" | ">=", float()) | (
                str(),
                "<" | ">" | "<=" | ">=",
                str(),
            ):
                return _COMPARISONS[sign](left, right)
            case (float(), "+", float()) | (str(), "+", str()) | (list(), "+", list()):
                return left + right
            case float(), "-", float():
                return left - right
            case float(), "*", float():
                return left * right
            case float(), "/", float():
                return left / right
            case float(), "^", float():
                return math.pow(left, right)
            case list(), "-" | "&" | "|", list():
                self.spend(len(left) * len(right) / 20)
                if sign == "|":
                    return left + [each for each in right if each not in left]
                return [each for each in left if (each in right) == (sign == "&")]
            case list(), "*", list():
                self.spend(len(left) * len(right))
                pairs = itertools.product(map(_as_tuple, left), map(_as_tuple, right))
                return [self._weigh(first + second) for first, second in pairs]
            case list(), "^", float() if right >= 1 and right.is_integer():
                self.spend(10 * right)
                result = left
                for _ in range(int(right) - 1):
                    result = self._apply("*", result, left)
                return result
        raise MacroError(f"{sign} cannot join {_kind(left)} and {_kind(right)}.")


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _kind(value: Any) -> str:
    return "an array" if isinstance(value, list) else f"a {_KINDS[type(value)]}"
