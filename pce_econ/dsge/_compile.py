"""Expressions compiled to a function of one flat array."""

import math
from collections.abc import Sequence
from typing import Any

import symengine as se

from ._spec import Expr

_BACKEND = "llvm" if se.have_llvm else "lambda"


class Compiled:
    """A list of expressions, compiled through LLVM where SymEngine was built with it.

    ``into(x, out, x_offset=0, out_offset=0)`` reads the values of `symbols` from `x` and writes
    those of `expressions` to `out`. Both must be writable, contiguous float64 vectors, and
    their lengths are not checked. What has no real value comes out as NaN.
    """

    def __init__(self, symbols: Sequence[Expr], expressions: Sequence[Expr]) -> None:
        self._source = list(symbols), [each + se.S.Zero for each in expressions]
        try:
            self._function = _lambdify(*self._source)
        except RuntimeError:
            real = [each if _compiles(each) else se.Float(math.nan) for each in self._source[1]]
            self._function = _lambdify(symbols, real)
        self.into = self._function.unsafe_real

    def __getstate__(self) -> Any:
        # Machine code loads far faster than it compiles, but only LLVM's can be stored.
        return self._function if _BACKEND == "llvm" else self._source

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, tuple):
            Compiled.__init__(self, *state)
        else:
            self._function, self.into = state, state.unsafe_real


def _lambdify(symbols: Sequence[Expr], expressions: Sequence[Expr]) -> Any:
    # The code is one straight line, so higher levels of optimisation cost time and gain none.
    options = {"opt_level": 1} if _BACKEND == "llvm" else {}
    return se.Lambdify(symbols, expressions, real=True, backend=_BACKEND, cse=True, **options)


def _compiles(expression: Expr) -> bool:
    """Tell whether an expression is free of complex and undefined constants."""
    return all(number.is_real for number in expression.atoms(se.Number))
