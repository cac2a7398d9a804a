"""Chebyshev polynomials of bounded total degree, and points on which they interpolate.

The zeros of the polynomial of degree ``d + 1`` are put in Leja's order, and the term
``T_i(x) T_j(y)`` is paired with the point (zero ``i``, zero ``j``). There are then as many points
as terms, and interpolation on them is unique in any dimension (Dyn and Floater 2014).
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._checks import check_count
from .._types import Array
from ..errors import InputError

MAX_DEGREE = 40
MAX_TERMS = 2000


class Chebyshev:
    """The polynomials of total degree up to `degree` in the named states, on [-1, 1] each.

    Attributes
    ----------
    orders : ndarray of shape (terms, states)
        The degree of each term in each state.
    nodes : ndarray of shape (terms, states)
        The collocation points.
    labels : tuple of str
        A name for each term, such as ``"T2(K) T1(z)"``.
    """

    def __init__(self, states: Sequence[str], degree: int) -> None:
        self.degree = degree = check_count("degree", degree, 1, MAX_DEGREE)
        size = len(states)
        if (terms := math.comb(degree + size, size)) > MAX_TERMS:
            raise InputError(
                f"Degree {degree} in {size} states has {terms:,} terms, past the limit of "
                f"{MAX_TERMS:,}. Lower the degree."
            )
        factors = itertools.chain.from_iterable(
            itertools.combinations_with_replacement(range(size), total)
            for total in range(degree + 1)
        )
        self.orders = np.array([[each.count(axis) for axis in range(size)] for each in factors])
        self.nodes = _leja_zeros(degree + 1)[self.orders]
        self.labels = tuple(
            " ".join(f"T{n}({name})" for n, name in zip(row, states, strict=True) if n) or "1"
            for row in self.orders
        )
        self.interpolator = np.linalg.inv(self.matrix(self.nodes))

    def matrix(self, points: Array) -> Array:
        """Evaluate every term at each row of `points`; gives (n, terms)."""
        values = np.polynomial.chebyshev.chebvander(points, self.degree)
        return values[:, np.arange(points.shape[1]), self.orders].prod(axis=2)


def _leja_zeros(count: int) -> Array:
    """Order the zeros from the centre on, each as far as can be from those before it."""
    left = list(np.sin(np.pi * (np.arange(count) - (count - 1) / 2) / count))
    chosen = [left.pop(count // 2)]
    while left:
        distances = np.log(np.abs(np.subtract.outer(left, chosen))).sum(axis=1)
        # Mirror images tie, and rounding must not choose between them.
        chosen.append(left.pop(int(np.argmax(distances > distances.max() - 1e-9))))
    return np.array(chosen)
