"""From a parse tree to a number or a SymEngine expression.

Constants are folded here as floats, so SymEngine never computes with exact numbers that could
grow without bound. NumPy's rules hold: what has no real value is NaN.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import symengine as se
from lark import Token
from scipy import special

from .._spec import Expr
from ._syntax import Code, Node, number

MOST_EXPONENT = 1e6


class Function(NamedTuple):
    """The numbers of arguments that a function takes, and its two forms."""

    counts: tuple[int, ...]
    on_numbers: Callable[..., Any]
    on_symbols: Callable[..., Any] | None = None


def _normcdf(erfc: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, mean=0, sd=1: 0.5 * erfc((mean - x) / sd * math.sqrt(0.5))


def _normpdf(exp: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, mean=0, sd=1: exp(-0.5 * ((x - mean) / sd) ** 2) / sd / math.sqrt(2 * math.pi)


def _by_sign(x: Expr, above: Any, below: Any) -> Expr:
    # Zero has a branch of its own, which gives it the slope 0 as in Dynare.
    return se.Piecewise((above, se.Gt(x, 0)), (0, se.Ge(x, 0)), (below, True))


_SMOOTH = ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_INVERSE = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
FUNCTIONS = {
    **{name: Function((1,), getattr(np, name), getattr(se, name)) for name in _SMOOTH + _INVERSE},
    "ln": Function((1,), np.log, se.log),
    "log10": Function((1,), np.log10, lambda x: se.log(x) / math.log(10)),
    "cbrt": Function((1,), np.cbrt, lambda x: _by_sign(x, x ** (1 / 3), -((-x) ** (1 / 3)))),
    "abs": Function((1,), np.abs, lambda x: _by_sign(x, x, -x)),
    "sign": Function((1,), np.sign, lambda x: _by_sign(x, 1, -1)),
    # At a tie Dynare's derivative is that of the second argument, whatever its manual says.
    "max": Function((2,), np.maximum, lambda a, b: se.Piecewise((a, se.Gt(a, b)), (b, True))),
    "min": Function((2,), np.minimum, lambda a, b: se.Piecewise((a, se.Lt(a, b)), (b, True))),
    "erf": Function((1,), special.erf, se.erf),
    "erfc": Function((1,), special.erfc, se.erfc),
    "normcdf": Function((1, 3), _normcdf(special.erfc), _normcdf(se.erfc)),
    "normpdf": Function((1, 3), _normpdf(np.exp), _normpdf(se.exp)),
    # These are MATLAB's or the macro processor's, and have no derivative here.
    "norminv": Function((1, 3), lambda p, mean=0, sd=1: mean + sd * special.ndtri(p)),
    "logncdf": Function((3,), lambda x, mean, sd: special.ndtr((np.log(x) - mean) / sd)),
    "erfinv": Function((1,), special.erfinv),
    "gamma": Function((1,), special.gamma),
    "lgamma": Function((1,), special.gammaln),
    "gammaln": Function((1,), special.gammaln),
    "log2": Function((1,), np.log2),
    "log1p": Function((1,), np.log1p),
    "power": Function((2,), np.power),
    "mod": Function((2,), np.mod),
    "floor": Function((1,), np.floor),
    "ceil": Function((1,), np.ceil),
    "fix": Function((1,), np.trunc),
    "trunc": Function((1,), np.trunc),
    "round": Function((1,), lambda x: np.trunc(x + np.copysign(0.5, x))),
}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
# Each comparison's value where the left side is less, equal and greater. SymEngine's own test of
# equality will not do, since it tells 1 from 1.0.
_TESTS = {
    "<": (1, 0, 0),
    ">": (0, 0, 1),
    "<=": (1, 1, 0),
    ">=": (0, 1, 1),
    "==": (0, 1, 0),
    "!=": (1, 0, 1),
    "~=": (1, 0, 1),
}


def symbolic(value: Any) -> Expr:
    """Return a value as an expression. Only 0 and ±1 are exact, which lets terms cancel."""
    if not isinstance(value, float):
        return value
    return se.Integer(int(value)) if value in (-1, 0, 1) else se.Float(float(value))


class Scope:
    """Evaluates the trees of one statement. Subclasses say what names and calls mean."""

    matlab = False
    finite = False  # whether a constant that is not finite is an error at once

    def __init__(self, code: Code) -> None:
        self.code = code

    def name(self, token: Token) -> Any:
        raise NotImplementedError

    def call(self, name: Token, groups: list[list[Node]]) -> Any:
        """Return the value of a name that is followed by one or more lists of arguments."""
        raise NotImplementedError

    def fail(self, problem: str, at: Node = None) -> Exception:
        return self.code.error(problem, at)

    def value(self, node: Node) -> Any:
        if isinstance(node, Token):
            if node.type == "NAME":
                return self.name(node)
            return number(node) if node.type == "NUMBER" else node[1:-1]
        parts = node.children
        if node.data == "call":
            return self.call(parts[0], [group.children for group in parts[1:]])
        if node.data == "prefixed":
            operand = self.scalar(parts[1])
            if parts[0].type == "NOT":
                return self._join(parts[0].update(value="=="), operand, 0.0)
            return -operand if parts[0] == "-" else operand
        if node.data == "power" and len(parts) > 3 and not self.matlab:
            raise self.code.error(
                "a^b^c is ambiguous, and Dynare refuses it. Add brackets.", parts[1]
            )
        result, *operands = map(self.scalar, parts[::2])
        if node.data == "sum" and len(operands) > 8 and not isinstance(result, float):
            # Adding terms one by one takes quadratic time.
            pairs = zip(parts[1::2], map(symbolic, operands), strict=True)
            return se.Add(result, *(term if sign == "+" else -term for sign, term in pairs))
        for sign, operand in zip(parts[1::2], operands, strict=True):
            result = self._join(sign, result, operand)
        return self._bounded(result) if node.data in ("product", "power") else result

    def scalar(self, node: Node) -> Any:
        value = self.value(node)
        if isinstance(value, str | tuple):
            raise self.fail("A number is needed here, not text or a vector.")
        if not isinstance(value, float) and value.is_Number:
            return float(value) if value.is_real else math.nan
        return value

    def apply(self, name: Token, groups: list[list[Node]]) -> Any:
        """Return the value of a built-in function, or None if there is no such function."""
        function = FUNCTIONS.get(name.lower())
        if function is None:
            return None
        if len(groups) > 1 or len(groups[0]) not in function.counts:
            counts = " or ".join(map(str, function.counts))
            raise self.fail(f"{name} takes {counts} argument(s).", name)
        values = list(map(self.scalar, groups[0]))
        if all(isinstance(each, float) for each in values):
            return float(function.on_numbers(*map(np.float64, values)))
        if function.on_symbols is None:
            return None
        return function.on_symbols(*map(self._finite, values))

    def _join(self, token: Token, left: Any, right: Any) -> Any:
        sign = token.lstrip(".")
        if isinstance(left, float) and isinstance(right, float):
            if sign[0] in "|&":
                return float(bool(left or right if sign[0] == "|" else left and right))
            if sign in _TESTS and math.isnan(left) | math.isnan(right):
                return math.nan
            if sign in _TESTS:
                return float(_TESTS[sign][(left >= right) + (left > right)])
            return float(_ARITHMETIC.get(sign, operator.pow)(np.float64(left), right))
        if sign[0] in "|&":
            raise self.fail(f"{sign} is not an operator of Dynare's equations.", token)
        if sign == "/" and right == 0:
            return self._finite(math.nan)
        if sign == "^" and isinstance(right, float) and right.is_integer() and abs(right) <= 64:
            return self._finite(left) ** int(right)
        left, right = self._finite(left), self._finite(right)
        if sign in _TESTS:
            less, equal, more = _TESTS[sign]
            return se.Piecewise(
                (less, se.Lt(left, right)), (more, se.Gt(left, right)), (equal, True)
            )
        return _ARITHMETIC.get(sign, operator.pow)(left, right)

    def _finite(self, value: Any) -> Expr:
        if self.finite and isinstance(value, float) and not math.isfinite(value):
            raise self.fail(
                "A constant here divides by zero, is not real, or is past the limit of 1e308."
            )
        return symbolic(value)

    def _bounded(self, value: Any) -> Any:
        """Keep exact coefficients and exponents from growing through repeated products."""
        if isinstance(value, float):
            return value
        factors = value.args if value.is_Mul else (value,)
        for factor in factors:
            exponent = factor.args[1] if isinstance(factor, se.Pow) else se.S.One
            if exponent.is_Number and not abs(complex(exponent)) <= MOST_EXPONENT:
                raise self.fail(f"A power is past the limit of {MOST_EXPONENT:,.0f}.")
        return value * 1.0 if factors[0].is_Rational and abs(factors[0]) != 1 else value
