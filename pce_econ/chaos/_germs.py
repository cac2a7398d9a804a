"""The germ of each parameter: a standardised variable with orthonormal polynomials.

The polynomials follow b[n+1] p[n+1] = (s - a[n]) p[n] - b[n] p[n-1]. The classical families have
a and b in closed form, and every other law gets them from Lanczos steps on a fine discretisation.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .._types import Array
from ..priors import (
    Beta,
    Cut,
    Gamma,
    InverseGamma,
    LogNormal,
    Marginal,
    Normal,
    PowerGamma,
    Priors,
    marginal_from_dict,
)
from ._kernels import KIND, LINEAR, LOG, RECIPROCAL, SCORE, to_germs

MAX_NODES = 300
MAX_DEGREE = 200

# Laws are discretised at these normal scores, which leave out a probability of 1e-16 each side.
_SCORES = np.linspace(-8.2, 8.2, 4097)

Recurrence = Callable[[int], tuple[Array, Array]]


class Germ:
    """The germ of one marginal.

    Attributes
    ----------
    family : str
        The name of its polynomials.
    row : ndarray
        Its transform and support, as the kernels read them.
    reverses : bool
        Whether the germ falls as the parameter rises.
    """

    def __init__(
        self,
        marginal: Marginal,
        family: str,
        recurrence: Recurrence,
        transform: tuple[int, float, float, float],
    ) -> None:
        self.marginal, self.family, self._recurrence = marginal, family, recurrence
        self._transform, self.reverses = transform, transform[KIND] == RECIPROCAL
        support = (-math.inf, math.inf) if transform[KIND] == SCORE else marginal.support
        # Finite ends let one comparison catch infinite arguments too.
        self.row = np.array([*transform, *np.nan_to_num(support)])
        self._known = recurrence(1)
        self._rules: dict[int, tuple[Array, Array, Array]] = {}

    def recurrence(self, degree: int) -> tuple[Array, Array]:
        """Return a[0], ..., a[degree] and b[0] = 0, ..., b[degree]."""
        if len(self._known[0]) <= degree:
            self._known = self._recurrence(max(degree, 64))
        a, b = self._known
        return a[: degree + 1], b[: degree + 1]

    def rule(self, count: int) -> tuple[Array, Array, Array]:
        """Return Gauss nodes, their weights, and the polynomials there as (degree, node)."""
        if count not in self._rules:
            a, b = self.recurrence(count - 1)
            nodes = np.linalg.eigvalsh(np.diag(a) + np.diag(b[1:], -1))
            nodes[np.abs(nodes) < 1e-13] = 0.0  # so that symmetric rules share their centre
            values = np.ones((count, count))
            for n in range(1, count):
                values[n] = ((nodes - a[n - 1]) * values[n - 1] - b[n - 1] * values[n - 2]) / b[n]
            # Unlike eigenvectors, Christoffel's formula keeps the digits of tiny weights.
            with np.errstate(over="ignore"):
                weights = 1 / (values**2).sum(axis=0)
            self._rules[count] = nodes, weights / weights.sum(), values
        return self._rules[count]

    def parameter(self, germs: Array) -> Array:
        """Map values of the germ to values of the parameter."""
        kind, origin, centre, spread = self._transform
        values = centre + spread * germs
        if kind == SCORE:
            return self.marginal.from_normal(values)
        if kind != LINEAR:
            values = origin + (np.exp(values) if kind == LOG else 1 / values)
        return np.clip(values, *self.marginal.support)


def _hermite(degree: int) -> tuple[Array, Array]:
    return np.zeros(degree + 1), np.sqrt(np.arange(degree + 1.0))


def _laguerre(shape: float, degree: int) -> tuple[Array, Array]:
    n = np.arange(degree + 1.0)
    return 2 * n / math.sqrt(shape), np.sqrt(n * (n + shape - 1) / shape)


def _jacobi(p: float, q: float, degree: int) -> tuple[Array, Array]:
    """Return the recurrence of a standardised Beta(p, q)."""
    total, n = p + q, np.arange(1.0, degree + 1)
    variance, m = p * q / (total**2 * (total + 1)), 2 * n + total - 2
    a, b = np.zeros(degree + 1), np.ones(degree + 1)
    a[1:] = 2 * (q - p) * n * (n + total - 1) / (total * m * (m + 2) * math.sqrt(variance))
    n, m = n[1:], m[1:]
    squares = n * (n + p - 1) * (n + q - 1) * (n + total - 2) / (m**2 * (m + 1) * (m - 1))
    b[0], b[2:] = 0.0, np.sqrt(squares / variance)
    return a, b


def _lanczos(values: Array, weights: Array, degree: int) -> tuple[Array, Array]:
    """Return the recurrence of a discrete law."""
    a, b = np.zeros(degree + 1), np.zeros(degree + 2)
    vectors = np.empty((degree + 2, len(values)))
    vectors[0] = np.sqrt(weights)
    for n in range(degree + 1):
        step, earlier = values * vectors[n], vectors[: n + 1]
        a[n] = step @ vectors[n]
        step -= a[n] * vectors[n] + b[n] * vectors[max(n - 1, 0)]
        step -= (earlier @ step) @ earlier
        b[n + 1] = np.linalg.norm(step)
        vectors[n + 1] = step / b[n + 1]
    return a, b[:-1]


def _discretised(marginal: Marginal, kind: int, origin: float = 0.0) -> Germ:
    values = marginal.from_normal(_SCORES)
    if kind == LOG:
        with np.errstate(divide="ignore"):
            values = np.log(values - origin)
    finite = np.isfinite(values)
    values, weights = values[finite], np.exp(-0.5 * _SCORES[finite] ** 2)
    weights /= weights.sum()
    middle = values[len(values) // 2]
    centre = middle + weights @ (values - middle)
    spread = math.sqrt(weights @ (values - centre) ** 2)
    recurrence = functools.partial(_lanczos, (values - centre) / spread, weights)
    family = "own, in the log" if kind == LOG else "own"
    return Germ(marginal, family, recurrence, (kind, origin, centre, spread))


def _heavy_tailed(marginal: Marginal) -> bool:
    """Tell whether a tail falls so slowly that polynomials in the parameter would be of no use."""
    quantiles = marginal.from_normal(np.array([-7, -5, -0.7, 0, 0.7, 5, 7]))
    reach = np.abs(quantiles - quantiles[3])
    if isinstance(marginal, Cut) and np.ptp(marginal.support) < 1e4 * (reach[2] + reach[4]):
        return False
    # From score 5 to score 7, an exponential tail reaches about twice as far.
    return not (reach[0] <= 2.5 * reach[1] and reach[6] <= 2.5 * reach[5])


@functools.lru_cache(maxsize=256)
def germ_of(marginal: Marginal) -> Germ:
    """Choose the germ and polynomials of a marginal."""
    origin = marginal.support[0]
    if isinstance(marginal, Normal):
        return Germ(marginal, "Hermite", _hermite, (LINEAR, 0, marginal.mean, marginal.sd))
    if isinstance(marginal, LogNormal):
        transform = LOG, origin, marginal.mu, marginal.sigma
        return Germ(marginal, "Hermite, in the log", _hermite, transform)
    if isinstance(marginal, Beta):
        family = "Legendre" if marginal.a == marginal.b == 1 else "Jacobi"
        recurrence = functools.partial(_jacobi, marginal.a, marginal.b)
        return Germ(marginal, family, recurrence, (LINEAR, 0, marginal.mean, marginal.sd))
    if isinstance(marginal, Gamma | InverseGamma):
        shape, scale = marginal.shape, marginal.scale
        recurrence = functools.partial(_laguerre, shape)
        if isinstance(marginal, Gamma):
            return Germ(marginal, "Laguerre", recurrence, (LINEAR, 0, marginal.mean, marginal.sd))
        transform = RECIPROCAL, origin, shape / scale, math.sqrt(shape) / scale
        return Germ(marginal, "Laguerre, in the reciprocal", recurrence, transform)
    if not _heavy_tailed(marginal):
        return _discretised(marginal, LINEAR)
    base = marginal
    while isinstance(base, Cut):
        base = base.base
    if isinstance(base, PowerGamma | LogNormal):
        return _discretised(marginal, LOG, base.support[0])
    return Germ(as_saved(marginal), "Hermite, in the normal score", _hermite, (SCORE, 0, 0, 1))


def as_saved(marginal: Marginal) -> Marginal:
    """Return the marginal as a file would give it back, so that loading changes no value."""
    return marginal_from_dict(marginal.to_dict())


class Germs(Sequence[Germ]):
    """The germs of all parameters, and the maps between rows of germs and rows of parameters.

    Dependent parameters are first mapped to independent standard normals.
    """

    def __init__(self, priors: Priors) -> None:
        self.priors = priors
        self._germs = [germ_of(marginal) for marginal in priors._decoupled.values()]
        self.table = np.array([germ.row for germ in self._germs])
        self.scored = {
            axis: germ.marginal for axis, germ in enumerate(self) if germ.row[KIND] == SCORE
        }

    def __getitem__(self, axis: int) -> Germ:  # type: ignore[override]
        return self._germs[axis]

    def __len__(self) -> int:
        return len(self._germs)

    def at(self, points: Array) -> Array:
        """Map rows of parameters to rows of germs."""
        return to_germs(self.table, kernel_inputs(self.priors, self.scored, points))

    def parameters(self, germs: Array) -> Array:
        """Map rows of germs to rows of parameters."""
        columns = [germ.parameter(column) for germ, column in zip(self, germs.T, strict=True)]
        return self.priors._couple(np.column_stack(columns))


def kernel_inputs(priors: Priors, scored: dict[int, Marginal], points: Array) -> Array:
    """Take the steps from parameters to germs that kernels cannot: dependence and quantile maps."""
    inputs = np.require(priors._decouple(points), float, ["C", "W"])
    if scored:
        inputs = inputs.copy()
        for axis, marginal in scored.items():
            inputs[:, axis] = np.clip(marginal.to_normal(inputs[:, axis]), -38, 38)
    return inputs
