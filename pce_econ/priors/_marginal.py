"""The law of one parameter, and that law cut to an interval."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._checks import check_count, check_number, generator
from .._types import Array, Seed
from ..errors import InputError
from ._density import CONSTANT, LOWER, UPPER, log_densities

MAX_VALUES = 500_000_000


class Marginal(ABC):
    """The distribution of one parameter.

    Attributes
    ----------
    support : tuple of float
        The least and the greatest value, either of which may be infinite.
    log_mass : float
        The log of what the density integrates to: 0, except after `bounded`.
    """

    support: tuple[float, float]
    log_mass: float = 0.0
    stand_in = False  # whether a model file's reader chose this law, for want of a stated prior

    @abstractmethod
    def cdf(self, x: Any) -> Any:
        """Return the probability of a value below `x`."""

    @abstractmethod
    def sf(self, x: Any) -> Any:
        """Return the probability of a value above `x`."""

    @abstractmethod
    def ppf(self, probability: Any) -> Any:
        """Return the value with this probability below it."""

    @abstractmethod
    def isf(self, probability: Any) -> Any:
        """Return the value with this probability above it."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Describe the law in JSON types, for saved files."""

    @property
    def _row(self) -> Array | None:
        """The law as a row of the compiled table, if it is of a built-in family."""
        return None

    def logpdf(self, x: Any) -> Any:
        """Return the log density at a number or an array."""
        assert self._row is not None
        points = np.array(x, dtype=float, order="C")
        return log_densities(self._row[None], points.reshape(-1, 1)).reshape(points.shape)[()]

    @property
    def mean(self) -> float:
        """The mean, which is infinite or NaN if it does not exist."""
        return self._moments[0]

    @property
    def sd(self) -> float:
        """The standard deviation, which is infinite or NaN if it does not exist."""
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return self._integrate_moments()

    def _integrate_moments(self) -> tuple[float, float]:
        # Over normal scores the integrand is smooth, and the trapezoid rule converges fast.
        scores = np.linspace(-20, 20, 2001)
        values = self.from_normal(scores)
        finite = np.isfinite(values)
        values, weights = values[finite], np.exp(-0.5 * scores[finite] ** 2)
        mean = np.average(values, weights=weights)
        return float(mean), math.sqrt(np.average((values - mean) ** 2, weights=weights))

    def from_normal(self, score: Any) -> Any:
        """Map standard normal scores to values of the same quantile, accurately in both tails."""
        score = np.asarray(score, dtype=float)
        values, low = np.empty(score.shape), score <= 0
        if low.any():
            values[low] = self.ppf(ndtr(score[low]))
        if not low.all():
            values[~low] = self.isf(ndtr(-score[~low]))
        return np.clip(values, *self.support)[()]

    def to_normal(self, x: Any) -> Any:
        """Map values to their standard normal scores: the inverse of `from_normal`."""
        below = self.cdf(x)
        return np.where(below <= 0.5, ndtri(below), -ndtri(self.sf(x)))[()]

    def sample(self, n: int, seed: Seed = None) -> Array:
        """Draw `n` values."""
        return self.from_normal(generator(seed).standard_normal(check_count("n", n, 0, MAX_VALUES)))

    def truncated(self, lower: float | None = None, upper: float | None = None) -> "Marginal":
        """Cut the law to an interval, and renormalise its density.

        Parameters
        ----------
        lower, upper : float, optional
            The ends of the interval. One that is left out stays as it was.

        Returns
        -------
        Marginal
        """
        return Cut(self, lower, upper, renormalised=True)

    def bounded(self, lower: float | None = None, upper: float | None = None) -> "Marginal":
        """Reject values outside an interval and keep the density inside, as Dynare's bounds do.

        Draws, moments and expansions are those of `truncated`.

        Parameters
        ----------
        lower, upper : float, optional
            The ends of the interval. One that is left out stays as it was.

        Returns
        -------
        Marginal
        """
        return Cut(self, lower, upper, renormalised=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Marginal) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.support)


class Cut(Marginal):
    """The law `base` on an interval: what `truncated` and `bounded` give."""

    def __init__(
        self, base: Marginal, lower: float | None, upper: float | None, renormalised: bool
    ) -> None:
        lower = -math.inf if lower is None else check_number("lower", lower, finite=False)
        upper = math.inf if upper is None else check_number("upper", upper, finite=False)
        self.base, self.renormalised = base, renormalised
        self.support = low, high = max(lower, base.support[0]), min(upper, base.support[1])
        self._below = float(base.cdf(low)), float(base.cdf(high))
        self._above = float(base.sf(low)), float(base.sf(high))
        self._mass = float(self._between(low, high))
        if not (low < high and self._mass > 0):
            raise InputError(
                f"{base!r} has no probability from {lower:g} to {upper:g}. Give a lower bound "
                "below the upper one, with part of the law between them."
            )
        self.log_mass = 0.0 if renormalised else base.log_mass + math.log(self._mass)
        self._shift = -base.log_mass - math.log(self._mass) if renormalised else 0.0

    def _between(self, start: Any, end: Any) -> Any:
        # Work in the nearer tail, where the difference keeps its digits.
        below = self.base.cdf(start)
        upper_tail = self.base.sf(start) - self.base.sf(end)
        return np.where(below > 0.5, upper_tail, self.base.cdf(end) - below)

    def _quantile(self, below: Any, above: Any) -> Any:
        low = self.base.ppf(np.minimum(below, 0.5))
        high = self.base.isf(np.minimum(above, 0.5))
        return np.clip(np.where(below <= 0.5, low, high), *self.support)[()]

    def cdf(self, x: Any) -> Any:
        return self._between(self.support[0], np.clip(x, *self.support)) / self._mass

    def sf(self, x: Any) -> Any:
        return self._between(np.clip(x, *self.support), self.support[1]) / self._mass

    def ppf(self, probability: Any) -> Any:
        mass = np.multiply(probability, self._mass)
        return self._quantile(self._below[0] + mass, np.maximum(self._above[0] - mass, 0))

    def isf(self, probability: Any) -> Any:
        mass = np.multiply(probability, self._mass)
        return self._quantile(np.maximum(self._below[1] - mass, 0), self._above[1] + mass)

    def logpdf(self, x: Any) -> Any:
        inside = np.clip(x, *self.support)
        return np.where(inside == x, self.base.logpdf(inside) + self._shift, -math.inf)[()]

    @cached_property
    def _row(self) -> Array | None:
        if self.base._row is None:
            return None
        row = self.base._row.copy()
        row[CONSTANT] += self._shift
        row[LOWER], row[UPPER] = self.support
        return row

    @cached_property
    def _moments(self) -> tuple[float, float]:
        mean, sd = self._integrate_moments()
        if all(map(math.isfinite, self.support)):
            return mean, sd
        # A tail that is left keeps the moments that it made infinite.
        return (
            mean if math.isfinite(self.base.mean) else self.base.mean,
            sd if math.isfinite(self.base.sd) else self.base.sd,
        )

    def to_dict(self) -> dict[str, Any]:
        lower, upper = (end if math.isfinite(end) else None for end in self.support)
        cut = {"lower": lower, "upper": upper, "renormalised": self.renormalised}
        return {"family": "Cut", "base": self.base.to_dict(), **cut}

    def __repr__(self) -> str:
        method = "truncated" if self.renormalised else "bounded"
        return f"{self.base!r}.{method}({self.support[0]:g}, {self.support[1]:g})"
