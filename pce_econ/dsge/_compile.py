"""Expressions compiled to a function of one flat array."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import symengine as se

from .._types import Array
from ._spec import Expr

_BACKEND = "llvm" if se.have_llvm else "lambda"


class Compiled:
    """A list of expressions, compiled through LLVM where SymEngine was built with it.

    ``into(x, out, x_offset=0, out_offset=0)`` reads the values of `symbols` from `x` and writes
    those of `expressions` to `out`. Both must be writable, contiguous float64 vectors, and
    their lengths are not checked. What has no real value comes out as NaN.
    """

    def __init__(self, symbols: Sequence[Expr], expressions: Sequence[Expr]) -> None:
        kept = [at for at, each in enumerate(expressions) if each is not se.S.Zero]
        # The covariance matrix of many shocks is mostly zeros, which are not worth compiling.
        self._kept = np.array(kept) if 0 < len(kept) < len(expressions) - 500 else None
        self._size = len(expressions)
        chosen = expressions if self._kept is None else [expressions[at] for at in kept]
        self._source = list(symbols), [each + se.S.Zero for each in chosen]
        self._load(None)

    def __getstate__(self) -> Any:
        # Machine code loads far faster than it compiles, but only LLVM's can be stored.
        code = (None, self._function) if _BACKEND == "llvm" else (self._source, None)
        return self._kept, self._size, *code

    def __setstate__(self, state: Any) -> None:
        self._kept, self._size, self._source, function = state
        self._load(function)

    def _load(self, function: Any) -> None:
        if function is None:
            symbols, expressions = self._source
            try:
                function = _lambdify(symbols, expressions)
            except RuntimeError:
                real = [each if _compiles(each) else se.Float(math.nan) for each in expressions]
                function = _lambdify(symbols, real)
        self._function = function
        self.into = function.unsafe_real if self._kept is None else self._scatter

    def _scatter(self, x: Array, out: Array, x_offset: int = 0, out_offset: int = 0) -> None:
        assert self._kept is not None
        values = np.empty(len(self._kept))
        self._function.unsafe_real(x, values, x_offset)
        out[out_offset : out_offset + self._size] = 0.0
        out[out_offset + self._kept] = values


def _lambdify(symbols: Sequence[Expr], expressions: Sequence[Expr]) -> Any:
    # The code is one straight line. Optimising it gains little, and takes quadratic time.
    options = {"opt_level": int(len(expressions) < 400)} if _BACKEND == "llvm" else {}
    return se.Lambdify(symbols, expressions, real=True, backend=_BACKEND, cse=True, **options)


def _compiles(expression: Expr) -> bool:
    """Tell whether an expression is free of complex and undefined constants."""
    return all(number.is_real for number in expression.atoms(se.Number))
