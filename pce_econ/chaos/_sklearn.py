"""Polynomial chaos regression as a scikit-learn estimator."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._types import Array
from ..priors import Priors, Uniform
from ._basis import Basis
from ._indices import Degree
from ._samples import fit_samples
from ._sparse import LEAST_RUNS


class PCERegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """`fit_samples` for pipelines, grid searches and cross-validation.

    Parameters
    ----------
    priors : Priors, optional
        The distribution of the features. By default each is uniform over its range in the
        training data, and `predict` warns only beyond one more such range on either side.
    degree : int or mapping, optional
    method : {"least_squares", "sparse"}, optional
    truncation : {"total", "max", "hyperbolic"} or float
        As for `fit_samples`.

    Attributes
    ----------
    surrogate_ : Surrogate
        The fitted expansion, with its error, moments and Sobol indices.
    """

    def __init__(
        self,
        priors: Priors | Mapping[Any, Any] | None = None,
        degree: Degree | None = None,
        *,
        method: str | None = None,
        truncation: str | float = "total",
    ) -> None:
        self.priors, self.degree, self.method, self.truncation = priors, degree, method, truncation

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to features of shape (n, k) and targets of shape (n,) or (n, outputs)."""
        X, y = validate_data(
            self,
            X,
            y,
            dtype=float,
            multi_output=True,
            y_numeric=True,
            ensure_min_samples=LEAST_RUNS,
        )
        priors = self.priors
        if priors is None:
            names = getattr(self, "feature_names_in_", [f"x{axis}" for axis in range(X.shape[1])])
            pads = np.where(np.ptp(X, axis=0) > 0, 0.0, 1 + np.abs(X[0]))
            laws = map(Uniform, X.min(axis=0) - pads, X.max(axis=0) + pads)
            priors = dict(zip(names, laws, strict=True))
        self.surrogate_ = fit_samples(
            self._named(X), y, priors, self.degree, method=self.method, truncation=self.truncation
        )
        return self

    def predict(self, X: Any) -> Array:
        """Evaluate at features of shape (n, k)."""
        check_is_fitted(self)
        X, surrogate = validate_data(self, X, dtype=float, reset=False), self.surrogate_
        if self.priors is None:
            # New data stray a little past the range of the old as a rule, which merits no warning.
            lower, upper = surrogate.priors.bounds.T
            if ((2 * lower - upper <= X) & (2 * upper - lower >= X)).all():
                basis = Basis(surrogate.priors, surrogate.indices)
                return basis.combine(basis.germs.at(X), surrogate.coefficients)
        points = self._named(X)
        return surrogate.batch(points if points is X else points[list(surrogate.names)])

    def _named(self, X: Array) -> Any:
        names = getattr(self, "feature_names_in_", None)
        return X if names is None else pd.DataFrame(X, columns=names)
