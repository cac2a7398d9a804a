"""Sparse fits: choose a few terms from runs that already exist."""

import numpy as np

from ..errors import InputError
from ._accuracy import Spread, root_mean_square
from ._experiment import Experiment, Outcome, Sample
from ._germs import Germs
from ._greedy import FEW_RUNS, Search
from ._indices import Truncation, distinct, locate
from ._measure import Measure
from ._selection import Selection

LEAST_RUNS = 3
_MOST_SEPARATE = 24  # with more outputs than this, all share one choice of terms


def select(germs: Germs, sample: Sample, truncation: Truncation | None) -> Outcome:
    """Choose and fit terms: one at a time for each output, or in blocks if there are many runs."""
    if len(sample.germs) < LEAST_RUNS:
        raise InputError(f"A sparse fit needs {LEAST_RUNS} runs or more, not {len(sample.germs)}.")
    if len(sample.germs) > FEW_RUNS:
        return _select_in_blocks(germs, sample, truncation)
    spread = Spread.of(sample.values, sample.weights)
    scaled, varying = spread.standardised(sample.values), np.flatnonzero(~spread.flat)
    groups = list(varying[:, None]) if len(varying) <= _MOST_SEPARATE else [varying]
    searches = [Search(germs, sample._replace(values=scaled[:, g]), truncation) for g in groups]
    constant = np.zeros((1, len(germs)), dtype=np.int64)
    indices = distinct(np.vstack([constant, *(search.terms for search in searches)]))
    coefficients, rmse = np.zeros((len(indices), len(spread.sd))), spread.sd.copy()
    for group, search in zip(groups, searches, strict=True):
        coefficients[np.ix_(locate(search.terms, indices), group)] = search.coefficients()
        rmse[group] *= root_mean_square(search.held_out(), sample.weights)
    coefficients *= spread.sd
    coefficients[0] += spread.mean
    return Outcome("sparse", indices, coefficients, rmse, spread)


def _select_in_blocks(germs: Germs, sample: Sample, truncation: Truncation | None) -> Outcome:
    """Revise the terms until the error stops falling. A tenth of the runs only tests them."""
    order = np.random.default_rng(0).permutation(len(sample.germs))  # tables are often sorted
    held, rest = np.split(order, [len(order) // 10])
    constant = np.zeros((1, len(germs)), dtype=np.int64)
    first = Selection(germs, constant, sample.rows(rest[:FEW_RUNS])).searched(truncation)
    best = selection = Selection(germs, first.indices, sample.rows(rest))
    misses = 0
    while misses < 3 and best.errors.max() > 1e-14:
        selection = selection.revised(truncation)[0]
        misses = 0 if selection.errors.max() < 0.97 * best.errors.max() else misses + 1
        best = min(best, selection, key=lambda each: each.errors.max())
    final = Selection(germs, best.indices, sample)
    rmse = np.maximum(final.rmse, root_mean_square(final.left_out[held], sample.weights[held]))
    return Outcome("sparse", final.indices, final.coefficients, rmse, final.spread)


def sparse_measure(size: int, runs: int) -> Measure:
    """Return where to run the model when the terms are not yet known."""
    linear = np.eye(size, dtype=np.int64)
    return Measure.spread(np.vstack([degree * linear for degree in range(1, 7)]), runs, plain=0.2)


def fit_sparse(experiment: Experiment, truncation: Truncation | None, tol: float | None) -> Outcome:
    """Spend the budget on one design or, given `tol`, on one that grows until that is met."""
    size = len(experiment.germs)
    usual = max(100, 10 * size)
    if experiment.budget is None:
        experiment.budget = experiment.spent + (usual if tol is None else 10 * usual)
    while True:
        runs = experiment.room if tol is None else max(usual, len(experiment.points)) // 2
        if runs := int(min(runs, experiment.room)):
            experiment.draw(sparse_measure(size, runs))
        outcome = select(experiment.germs, experiment.sample(), truncation)
        if not experiment.room or outcome.spread.relative(outcome.rmse).max() <= (tol or 0):
            return outcome._replace(stopped="budget")
