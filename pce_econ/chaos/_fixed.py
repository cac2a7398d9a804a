"""Fits on a set of terms that is given in advance."""

import math
from collections.abc import Sequence

import numpy as np

from .._types import Array
from ..errors import InputError
from ._accuracy import Spread, root_mean_square
from ._basis import Basis
from ._experiment import Experiment, Outcome, Sample
from ._indices import Truncation
from ._measure import Measure
from ._quadrature import Grid, SmolyakGrid, SmolyakQuadrature, TensorGrid, check_points
from ._regression import UndeterminedError, check_size, least_squares

_LEAST_VALIDATION, _USUAL_VALIDATION, _MOST_VALIDATION = 8, 40, 200


def regression_runs(terms: int, oversampling: float | None = None) -> int:
    """Return how many runs a regression takes. By default, enough to estimate its error too."""
    return max(3 * terms, terms + 30) if oversampling is None else math.ceil(oversampling * terms)


def regress(basis: Basis, sample: Sample, method: str = "least_squares") -> Outcome:
    """Fit every term of `basis`, whose first is the constant, to runs that exist."""
    check_size(len(sample.germs), len(basis))
    spread = Spread.of(sample.values, sample.weights)
    fit = least_squares(basis.matrix(sample.germs), sample.values - spread.mean, sample.weights)
    fit.coefficients[0] += spread.mean
    rmse = root_mean_square(fit.left_out, sample.weights)
    return Outcome(method, basis.indices, fit.coefficients, rmse, spread)


def fit_least_squares(
    experiment: Experiment, method: str, truncation: Truncation, oversampling: float | None
) -> Outcome:
    """Regress on draws from the induced measure or, as in the paper, from the priors."""
    terms, have = truncation.count(), len(experiment.points)
    runs = int(min(regression_runs(terms, oversampling), have + experiment.room))
    check_size(max(runs, have), terms)
    indices = truncation.indices()
    if runs > have:
        plain = 1.0 if method == "least_squares_paper" else 0.05
        experiment.draw(Measure.spread(indices, runs - have, plain))
    return regress(Basis(experiment.germs, indices), experiment.sample(), method)


def fit_projection(
    experiment: Experiment, method: str, truncation: Truncation, counts: Sequence[int]
) -> Outcome | None:
    """Project on a grid, and validate on fresh runs. Return None if failures spoil the grid."""
    germs = experiment.germs
    grid: Grid
    if method == "tensor":
        check_points("tensor", math.prod(counts))
        indices = truncation.indices()
        grid = TensorGrid(germs, indices, counts)
    else:
        indices = truncation.indices()
        grid = (SmolyakGrid if method == "smolyak" else SmolyakQuadrature)(germs, indices)
    points = germs.parameters(grid.nodes)
    if (needed := np.count_nonzero(experiment.earlier(points) < 0)) > experiment.room:
        raise InputError(
            f"This {method} grid needs {needed:,} runs, and the budget leaves {experiment.room:,}. "
            'Raise the budget, lower the degree, or use method="adaptive" or "sparse".'
        )
    values = experiment.add(points, Measure.spread(indices, len(points)))
    if np.isnan(values[:, 0]).any():
        return None
    typical = values[np.argmin(np.einsum("ij,ij->i", grid.nodes, grid.nodes))]
    coefficients = grid.project(values - typical)
    coefficients[0] += typical
    runs = min(max(_USUAL_VALIDATION, len(points) // 5), _MOST_VALIDATION, experiment.room)
    rmse, spread = _validate(experiment, indices, coefficients, int(runs))
    return Outcome(method, indices, coefficients, rmse, spread)


def fit_survivors(experiment: Experiment, truncation: Truncation) -> Outcome:
    """Regress on a grid that lost some runs, with as many fresh ones as the budget allows.

    Gauss nodes alone would not show what the terms miss, since they are roots of the next ones.
    """
    indices = truncation.indices()
    check_size(max(len(experiment.points), len(indices)), len(indices))
    if runs := int(min(regression_runs(len(indices)), experiment.room)):
        experiment.draw(Measure.spread(indices, runs))
    try:
        return regress(Basis(experiment.germs, indices), experiment.sample())
    except UndeterminedError as error:
        raise UndeterminedError(f"Too many runs failed. {error}") from None


def _validate(
    experiment: Experiment, indices: Array, coefficients: Array, runs: int
) -> tuple[Array, Spread]:
    """Estimate the RMSE from fresh runs, drawn where the terms that were left out are large."""
    spread = Spread(coefficients[0], np.hypot.reduce(coefficients[1:], axis=0, initial=0.0))
    unknown = np.full(coefficients.shape[1], np.nan)
    if runs < _LEAST_VALIDATION:
        return unknown, spread
    rng = experiment.rng
    beyond = indices[rng.integers(len(indices), size=runs)]
    beyond[np.arange(runs), rng.integers(indices.shape[1], size=runs)] += 1
    fresh = experiment.draw(Measure.spread(beyond, runs, plain=0.25))
    if len(fresh.germs) < _LEAST_VALIDATION:
        return unknown, spread
    fitted = Basis(experiment.germs, indices).combine(fresh.germs, coefficients)
    rmse = root_mean_square(fresh.values - fitted, fresh.weights)
    # A poor expansion does not know the spread, so the runs must tell it.
    seen = Spread.of(fresh.values, fresh.weights).sd
    return rmse, Spread(spread.mean, np.where(rmse < 0.3 * spread.sd, spread.sd, seen))
