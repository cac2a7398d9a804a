"""Compiled kernels for small dense matrices, shared by the filters and the solvers.

Numba does not vectorise loops this short, and its BLAS calls can neither add to their output nor
take strided views. So the innermost loops are written as LLVM vector instructions, which LLVM
maps to whatever the processor has.

All matrices hold float64. An output never shares memory with an input.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from ._jit import FAST, kernel
from ._types import Array

intrinsic: Any = extending.intrinsic  # whose own annotation forgets that it drops an argument

_LANES = 4
_TILE_ROWS = 4
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)
# Enough for a root within about 1e-8 of the unit circle. A closer one counts as a unit root.
_MOST_DOUBLINGS = 31


def _addresses(context: Any, builder: Any, kind: Any, value: Any) -> Callable[..., Any]:
    """Return a function that emits a pointer to an entry, or to the vector that starts there."""
    matrix = context.make_array(kind)(context, builder, value)

    def address(row: Any, column: Any, element: Any = _VECTOR) -> Any:
        pointer = cgutils.get_item_pointer(context, builder, kind, matrix, [row, column])
        return builder.bitcast(pointer, element.as_pointer())

    return address


def _spread(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), _LANES)(None))


def _fused(builder: Any, x: Any, y: Any, z: Any) -> Any:
    return builder.fadd(builder.fmul(x, y, flags=["contract"]), z, flags=["contract"])


@intrinsic
def _never_inline(_: Any) -> Any:
    """Keep the calling kernel out of line. A copy in each of its callers is slow to compile."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.function.attributes.add("noinline")

    return types.void(), emit


@intrinsic
def _tile(_: Any, a: Any, b: Any, out: Any, rows: Any, columns: Any, scale: Any, add: Any) -> Any:
    """Hold some rows and vectors of columns of ``scale * a @ b`` in registers, then write them.

    All of `out` is read before any is written, so rows may repeat and vectors may overlap.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        left, right, target = (
            _addresses(context, builder, signature.args[i], args[i]) for i in range(3)
        )
        down, across = (cgutils.unpack_tuple(builder, each) for each in args[3:5])
        depth = builder.extract_value(context.make_array(a)(context, builder, args[0]).shape, 1)
        sums = [[cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in across] for _ in down]
        with cgutils.for_range(builder, depth) as loop:
            vectors = [builder.load(right(loop.index, j), align=8) for j in across]
            for i, row in zip(down, sums, strict=True):
                factor = _spread(builder, builder.load(left(i, loop.index, ir.DoubleType())))
                for vector, total in zip(vectors, row, strict=True):
                    builder.store(_fused(builder, factor, vector, builder.load(total)), total)
        places = [target(i, j) for i in down for j in across]
        old = [builder.select(args[6], builder.load(p, align=8), _VECTOR(None)) for p in places]
        factor = _spread(builder, args[5])
        totals = [total for row in sums for total in row]
        for place, total, before in zip(places, totals, old, strict=True):
            builder.store(_fused(builder, factor, builder.load(total), before), place, align=8)

    return types.void(a, b, out, rows, columns, types.float64, types.boolean), emit


@intrinsic
def _flip(_: Any, a: Any, out: Any, row: Any, column: Any) -> Any:
    """Write the transpose of the square of vectors that starts at ``a[row, column]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        source, target = (_addresses(context, builder, signature.args[i], args[i]) for i in (0, 1))
        down, across = ([builder.add(at, at.type(i)) for i in range(_LANES)] for at in args[2:])
        vectors = [builder.load(source(i, args[3]), align=8) for i in down]
        for lane, j in enumerate(across):
            flipped = _VECTOR(None)
            for place, vector in enumerate(vectors):
                entry = builder.extract_element(vector, j.type(lane))
                flipped = builder.insert_element(flipped, entry, j.type(place))
            builder.store(flipped, target(j, args[2]), align=8)

    return types.void(a, out, types.intp, types.intp), emit


@intrinsic
def _add_row(_: Any, matrix: Any, target: Any, source: Any, scale: Any, first: Any) -> Any:
    """Do ``matrix[target, first:] += scale * matrix[source, first:]``, for C order only."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        at = _addresses(context, builder, matrix, args[0])
        end = builder.extract_value(context.make_array(matrix)(context, builder, args[0]).shape, 1)
        split = builder.sub(end, builder.urem(builder.sub(end, args[4]), end.type(_LANES)))

        def update(column: Any, factor: Any) -> None:
            place = at(args[1], column, factor.type)
            other = builder.load(at(args[2], column, factor.type), align=8)
            total = _fused(builder, factor, other, builder.load(place, align=8))
            builder.store(total, place, align=8)

        with cgutils.for_range_slice(builder, args[4], split, end.type(_LANES)) as (column, _):
            update(column, _spread(builder, args[3]))
        for offset in range(_LANES - 1):
            column = builder.add(split, end.type(offset))
            with builder.if_then(builder.icmp_signed("<", column, end)):
                update(column, args[3])

    if matrix.layout != "C":
        return None
    return types.void(matrix, types.intp, types.intp, types.float64, types.intp), emit


@kernel
def product(a: Array, b: Array, out: Array, scale: float, keep: float) -> None:
    """Set `out` to ``scale * a @ b + keep * out``, where `keep` is 0.0 or 1.0.

    Any of the three may be a view, and `a` may be a transpose at no cost.
    """
    _never_inline()
    m, n = out.shape
    adding = keep != 0.0
    if a.shape[0] != m or b.shape[1] != n or a.shape[1] != b.shape[0]:
        raise ValueError("The shapes of a matrix product do not agree.")
    if n < _LANES or b.strides[1] != 8 or out.strides[1] != 8:
        for i in range(m):
            for j in range(n):
                total = 0.0
                for k in range(a.shape[1]):
                    total += a[i, k] * b[k, j]
                out[i, j] = scale * total + (out[i, j] if adding else 0.0)
        return
    j, last = 0, n - _LANES
    while j < n:
        # The last vector may overlap the one before it, so these two must share a tile.
        left = (n - j + _LANES - 1) // _LANES
        wide = left == 3 or left > 4
        for i in range(0, m, _TILE_ROWS):
            rows = (i, min(i + 1, m - 1), min(i + 2, m - 1), min(i + 3, m - 1))
            if wide:
                _tile(a, b, out, rows, (j, j + _LANES, min(j + 2 * _LANES, last)), scale, adding)
            else:
                _tile(a, b, out, rows, (j, min(j + _LANES, last)), scale, adding)
        j += (3 if wide else 2) * _LANES


@kernel
def multiply(a: Array, b: Array) -> Array:
    """Return ``a @ b``."""
    _never_inline()
    out = np.empty((a.shape[0], b.shape[1]))
    product(a, b, out, 1.0, 0.0)
    return out


@kernel
def transpose(a: Array) -> Array:
    """Return the transpose as a new array in C order."""
    _never_inline()
    out = np.empty((a.shape[1], a.shape[0]))
    rows, columns = a.shape
    if min(rows, columns) < _LANES or a.strides[1] != 8:
        for i in range(rows):
            for j in range(columns):
                out[j, i] = a[i, j]
    else:
        for i in range(0, rows, _LANES):
            for j in range(0, columns, _LANES):
                _flip(a, out, min(i, rows - _LANES), min(j, columns - _LANES))
    return out


@kernel
def symmetrize(a: Array) -> None:
    """Replace a square matrix by the mean of itself and its transpose."""
    _never_inline()
    for i in range(len(a)):
        for j in range(i):
            a[i, j] = a[j, i] = 0.5 * (a[i, j] + a[j, i])


@kernel
def add(a: Array, out: Array, scale: float) -> None:
    """Add ``scale * a`` to `out`. Both are in C order."""
    _never_inline()
    source, target = a.ravel(), out.ravel()
    for i in range(len(target)):
        target[i] += scale * source[i]


@kernel(fastmath=FAST)
def inner(a: Array, b: Array) -> float:
    """Return the sum of the products of the entries of two arrays in C order."""
    _never_inline()
    left, right, total = a.ravel(), b.ravel(), 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def squared_norm(a: Array) -> float:
    """Return the sum of the squared entries of an array in C order."""
    return inner(a, a)


@kernel
def solve(a: Array, b: Array) -> float:
    """Overwrite `b` with the solution of ``a x = b``, by elimination with partial pivoting.

    Both are in C order. `a` is destroyed, but for its pivots on the diagonal. Zeros in it save
    work. Returns ``log |det a|``, which is not finite if `a` is singular or not finite.
    """
    n, width = b.shape
    logdet, pending = 0.0, 1.0
    for k in range(n):
        best, largest = k, abs(a[k, k])
        for i in range(k + 1, n):
            if abs(a[i, k]) > largest:
                best, largest = i, abs(a[i, k])
        if largest == 0.0:
            return -math.inf
        if best != k:
            for j in range(n):
                a[k, j], a[best, j] = a[best, j], a[k, j]
            for j in range(width):
                b[k, j], b[best, j] = b[best, j], b[k, j]
        pending *= largest
        if not 1e-100 < pending < 1e100:
            logdet, pending = logdet + math.log(pending), 1.0
        inverse = -1.0 / a[k, k]
        # Starting on a whole vector touches spent columns, and lets loads follow stores at once.
        first = (k + 1) // _LANES * _LANES
        for i in range(k + 1, n):
            if a[i, k] != 0.0:
                factor = a[i, k] * inverse
                _add_row(a, i, k, factor, first)
                _add_row(b, i, k, factor, 0)
    for k in range(n - 1, -1, -1):
        inverse = 1.0 / a[k, k]
        for j in range(width):
            b[k, j] *= inverse
        for i in range(k):
            if a[i, k] != 0.0:
                _add_row(b, i, k, -a[i, k], 0)
    return logdet + math.log(pending)


@kernel
def cholesky(a: Array, floor: Array) -> int:
    """Overwrite the lower triangle of `a` with its Cholesky factor.

    Returns -1, or the first row whose variance given the rows before is not above its `floor`.
    """
    for i in range(len(a)):
        for j in range(i + 1):
            total = a[i, j]
            for k in range(j):
                total -= a[i, k] * a[j, k]
            if j < i:
                a[i, j] = total / a[j, j]
            elif total > floor[i]:
                a[i, i] = math.sqrt(total)
            else:
                return i
    return -1


@kernel
def solve_lower(lower: Array, b: Array) -> None:
    """Overwrite `b`, in C order, with the solution of ``lower x = b``."""
    for i in range(len(b)):
        for k in range(i):
            _add_row(b, i, k, -lower[i, k], 0)
        inverse = 1.0 / lower[i, i]
        for j in range(b.shape[1]):
            b[i, j] *= inverse


@kernel
def lyapunov(a: Array, q: Array) -> tuple[Array, bool]:
    """Solve ``x = a x a' + q`` by doubling. Returns x, and whether `a` is stable."""
    n = len(a)
    x, power = q.copy(), transpose(a)
    spare, before = np.empty((n, n)), np.empty(n)
    for _ in range(_MOST_DOUBLINGS):
        for i in range(n):
            before[i] = x[i, i]
        product(x, power, spare, 1.0, 0.0)
        product(power.T, spare, x, 1.0, 1.0)
        size = squared_norm(power)
        if not size < 1e200:
            break
        # A small power is not enough where the states have very different units.
        settled = size < 1e-8
        for i in range(n):
            settled = settled and abs(x[i, i] - before[i]) <= 1e-6 * abs(x[i, i])
        if settled:
            symmetrize(x)
            return x, True
        product(power, power, spare, 1.0, 0.0)
        power, spare = spare, power
    return x, False
