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
from ._sparse import select

_LEAST_VALIDATION, _USUAL_VALIDATION, _MOST_VALIDATION = 8, 40, 200


def regression_runs(terms: int, oversampling: float | None = None) -> int:
    """Return how many runs a regression takes. By default, enough to estimate its error too."""
    return max(3 * terms, terms + 30) if oversampling is None else math.ceil(oversampling * terms)


def regress(basis: Basis, sample: Sample, fresh: Sample | None = None) -> Outcome:
    """Fit every term of `basis`, whose first is the constant, to runs that exist.

    `fresh` holds the last runs of `sample`, if the others may flatter the fit.
    """
    check_size(len(sample.germs), len(basis))
    spread = Spread.of(sample.values, sample.weights)
    fit = least_squares(basis.matrix(sample.germs), sample.values - spread.mean, sample.weights)
    fit.coefficients[0] += spread.mean
    rmse = sample.rmse(fit)
    if fresh is not None and (count := len(fresh.weights)):
        rmse = np.maximum(rmse, root_mean_square(fit.left_out[-count:], fresh.weights))
    return Outcome("least_squares", basis.indices, fit.coefficients, rmse, spread)


def fit_least_squares(
    experiment: Experiment, truncation: Truncation, oversampling: float | None, known: int = 0
) -> Outcome:
    """Regress on draws from the induced measure, and on earlier runs that resolve `known` terms."""
    terms, have = truncation.count(), len(experiment.points)
    runs = regression_runs(terms, oversampling) - have
    if have:
        runs = max(runs, regression_runs(max(terms - known, 1), oversampling))
    runs = int(min(runs, experiment.room))
    check_size(have + runs, terms)
    basis = Basis(experiment.germs, truncation.indices())
    fresh = experiment.draw(Measure.spread(basis.indices, runs)) if runs else None
    if fresh is not None and 0 < len(fresh.weights) < runs:  # make up for dropped runs, once
        more = min(runs * (runs / len(fresh.weights) - 1), 4 * runs, experiment.room)
        if more := math.ceil(more):
            fresh = experiment.draw(Measure.spread(basis.indices, more))
    try:
        return regress(basis, experiment.sample(), fresh=fresh if have else None)
    except UndeterminedError:  # runs failed, or lie on a coarse grid
        return select(experiment.germs, experiment.sample(), truncation)


def fit_monte_carlo(
    experiment: Experiment, truncation: Truncation, oversampling: float | None
) -> Outcome:
    """Regress on draws from the priors, as Fehrle, Heiberger and Huber (2022) do.

    Such draws miss the tails, where the error is, so fresh runs validate the fit.
    """
    terms = truncation.count()
    runs = int(min(math.ceil((oversampling or 3) * terms), experiment.room))
    check_size(runs, terms)
    draws = experiment.draw(Measure.of_priors(len(experiment.germs), runs))
    outcome = regress(Basis(experiment.germs, truncation.indices()), draws)
    if experiment.room >= _LEAST_VALIDATION:
        rmse = _validate(experiment, outcome.indices, outcome.coefficients, runs)[0]
        outcome = outcome._replace(rmse=rmse)
    return outcome._replace(method="least_squares_paper")


def fit_projection(
    experiment: Experiment, method: str, truncation: Truncation, counts: Sequence[int]
) -> Outcome:
    """Project on a grid, and validate on fresh runs."""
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
        return fit_least_squares(experiment, truncation, None)  # a grid with holes is no rule
    typical = values[np.argmin(np.einsum("ij,ij->i", grid.nodes, grid.nodes))]
    coefficients = grid.project(values - typical)
    coefficients[0] += typical
    rmse, spread = _validate(experiment, indices, coefficients, len(points))
    return Outcome(method, indices, coefficients, rmse, spread)


def _validate(
    experiment: Experiment, indices: Array, coefficients: Array, fitted_on: int
) -> tuple[Array, Spread]:
    """Estimate the RMSE from fresh runs, drawn where the terms that were left out are large."""
    spread = Spread(coefficients[0], np.hypot.reduce(coefficients[1:], axis=0, initial=0.0))
    unknown = np.full(coefficients.shape[1], np.nan)
    runs = int(min(max(_USUAL_VALIDATION, fitted_on // 5), _MOST_VALIDATION, experiment.room))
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
