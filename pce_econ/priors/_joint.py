"""Laws of several dependent parameters, each a map from independent standard normals."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._types import Array
from ..errors import InputError
from ._families import Normal
from ._foreign import Tabulated, as_marginal, from_library
from ._marginal import Marginal


class Joint(ABC):
    """The law of dependent parameters. Methods take and give a row per point."""

    marginals: tuple[Marginal, ...]

    @abstractmethod
    def from_normal(self, scores: Array) -> Array:
        """Map independent standard normals to parameters."""

    @abstractmethod
    def to_normal(self, points: Array) -> Array:
        """Map parameters to independent standard normals."""

    @abstractmethod
    def logpdf(self, points: Array) -> Array:
        """Return the log density."""

    def to_dict(self) -> dict[str, Any]:
        """Describe the law in JSON types, for saved files. By default, its marginals alone."""
        marginals = [marginal.to_dict() for marginal in self.marginals]
        return {"family": "Unsaved", "description": repr(self), "marginals": marginals}


class MultivariateNormal(Joint):
    """Correlated normal parameters, given to `Priors` under a tuple of names.

    Parameters
    ----------
    mean : array_like of shape (k,)
    cov : array_like of shape (k, k)
        A symmetric, positive definite covariance matrix.

    Examples
    --------
    >>> Priors({("a", "b"): MultivariateNormal([0, 0], [[1, 0.5], [0.5, 1]])})
    """

    def __init__(self, mean: Any, cov: Any) -> None:
        try:
            self.mean, self.cov = np.array(mean, dtype=float), np.array(cov, dtype=float)
            self.factor = np.linalg.cholesky(self.cov)
            valid = self.cov.shape == 2 * self.mean.shape and np.isfinite(self.factor).all()
        except (TypeError, ValueError):
            valid = False
        if not valid or not np.allclose(self.cov, self.cov.T, rtol=1e-10, atol=0):
            raise InputError(
                "MultivariateNormal takes k means and a symmetric, positive definite k by k "
                "covariance. Drop any parameter that is a combination of the others."
            )
        self.marginals = tuple(map(Normal, self.mean, np.sqrt(np.diag(self.cov))))
        self.inverse_factor = np.linalg.inv(self.factor)

    def from_normal(self, scores: Array) -> Array:
        return self.mean + scores @ self.factor.T

    def to_normal(self, points: Array) -> Array:
        return (points - self.mean) @ self.inverse_factor.T

    def logpdf(self, points: Array) -> Array:
        constant = np.log(np.sqrt(2 * np.pi) * np.diag(self.factor)).sum()
        return -0.5 * (self.to_normal(points) ** 2).sum(axis=1) - constant

    def to_dict(self) -> dict[str, Any]:
        moments = {"mean": self.mean.tolist(), "cov": self.cov.tolist()}
        return {"family": "MultivariateNormal", **moments}

    def __repr__(self) -> str:
        return f"MultivariateNormal of {len(self.mean)}"


class _ChaospyJoint(Joint):
    """A dependent chaospy distribution, through its Rosenblatt transform."""

    def __init__(self, law: Any) -> None:
        from scipy.stats import qmc

        self.law = law
        # chaospy has no marginals of a dependent law. These serve for bounds, starts and tables.
        levels = qmc.Sobol(len(law), seed=0).random_base2(14)
        scores = np.linspace(-3, 3, 25)
        inner = np.quantile(self.from_normal(ndtri(levels)), ndtr(scores), axis=0)
        values = np.vstack([law.lower, inner, law.upper])
        self.marginals = tuple(Tabulated([-8, *scores, 8], column) for column in values.T)

    def from_normal(self, scores: Array) -> Array:
        return self.law.inv(ndtr(np.clip(scores, -8, 8)).T).T

    def to_normal(self, points: Array) -> Array:
        return np.clip(ndtri(self.law.fwd(points.T)), -8, 8).T

    def logpdf(self, points: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.law.pdf(points.T)).reshape(len(points))

    def __repr__(self) -> str:
        return str(self.law)


class Unsaved(Joint):
    """What a file keeps of a dependent chaospy law, which is code: its marginals alone."""

    def __init__(self, description: str, marginals: tuple[Marginal, ...]) -> None:
        self._description, self.marginals = description, marginals

    def from_normal(self, scores: Array) -> Array:
        raise InputError(
            f"The dependent chaospy law {self!r} is code, which files do not hold. Give it again: "
            "pe.load(path, priors=priors)."
        )

    def to_normal(self, points: Array) -> Array:
        return self.from_normal(points)

    def logpdf(self, points: Array) -> Array:
        return self.from_normal(points)

    def __repr__(self) -> str:
        return self._description


def as_joint(law: Any) -> Joint | list[Marginal]:
    """Accept a law of several parameters, and split it if they are independent."""
    if isinstance(law, Joint):
        return law
    if from_library(law, "scipy") and type(law).__name__ == "multivariate_normal_frozen":
        return MultivariateNormal(law.mean, law.cov)
    if not (from_library(law, "chaospy") and hasattr(law, "inv")):
        raise InputError(
            f"{law!r:.60} is not a joint law. Under a tuple of names, give pe.MultivariateNormal, "
            "SciPy's multivariate_normal or a chaospy distribution."
        )
    if not law.stochastic_dependent:
        return [as_marginal(law[number]) for number in range(len(law))]
    if type(law).__name__ == "MvNormal":
        # Its map from normal scores is affine, so one step along each axis gives the factor.
        steps = law.inv(ndtr(np.eye(len(law), len(law) + 1)))
        factor = steps[:, :-1] - steps[:, -1:]
        return MultivariateNormal(steps[:, -1], factor @ factor.T)
    return _ChaospyJoint(law)
