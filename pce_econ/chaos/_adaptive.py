"""Grow the terms and the design together, until the error is small enough.

Each round revises the terms on all runs so far, and then draws a batch from the measure that the
terms and their likely successors induce. The batch had no say in the choice of terms, so it tests
them fairly before it joins the design.
"""

import math

import numpy as np

from .._types import Array
from ..errors import EvaluationError, InputError
from ._accuracy import Spread, root_mean_square
from ._experiment import Experiment, Outcome, Sample
from ._greedy import FEW_RUNS
from ._indices import Truncation, distinct
from ._measure import Measure
from ._selection import Selection
from ._surrogate import Surrogate

DEFAULT_BUDGET = 5000
_LEAST_RUNS = 6
_GROWTH = 0.15
_TEST_RUNS = 30
_MARGIN = 0.75  # of tol, since the error is only estimated
_MOST_REVISIONS = 6


def fit_adaptive(
    experiment: Experiment,
    truncation: Truncation | None,
    tol: float | None,
    start: Surrogate | None,
) -> Outcome:
    """Fit until `tol`, the budget, the noise floor or the end of `truncation`."""
    if experiment.budget is None:
        experiment.budget = experiment.spent + DEFAULT_BUDGET
    test_runs = min(_TEST_RUNS, max(experiment.budget // 8, 1))
    selection, floor = _begin(experiment, truncation, start), _NoiseFloor(experiment)
    goal = _MARGIN * (tol or 0.0)
    searched, optimism = 0, _Optimism()
    while True:
        runs = len(selection.sample.germs)
        last = experiment.room < 2 * test_runs
        if runs <= FEW_RUNS and (runs >= 1.4 * searched or last) and selection.errors.max() > goal:
            # Growth from the terms at hand misses those that stand far from the others.
            rival, searched = selection.searched(truncation), runs
            selection = rival if rival.errors.max() < 0.5 * selection.errors.max() else selection
        for _ in range(_MOST_REVISIONS):
            selection, waiting, clear = selection.revised(truncation)
            if not clear:
                break
        floor.watch(selection, goal, reserve=test_runs)
        limit = np.maximum(goal, floor.errors(selection))
        full = not len(waiting) and runs >= max(4 * len(selection.indices), 2 * _TEST_RUNS)
        hopeful = (selection.errors * optimism.factor <= limit).all()
        count = max(test_runs, runs // 20)
        if not hopeful and experiment.room >= 2 * count:
            count = int(min(max(_GROWTH * runs, test_runs / 2, 1), experiment.room - count))
        elif experiment.room < 2 * count:
            count = int(experiment.room)
        if count:
            fresh = experiment.draw(_next_measure(selection.indices, waiting, count))
            selection = Selection(experiment.germs, selection.indices, experiment.sample())
            optimism.learn(selection, fresh)
        rmse = selection.rmse * optimism.factor
        errors = selection.spread.relative(rmse)
        if hopeful and (errors <= np.maximum(goal, 1.1 * floor.errors(selection))).all():
            stopped = "noise"  # unless tol is met, which the caller checks
        elif not experiment.room or full:
            stopped = "degree" if full else "budget"
        else:
            continue
        if stopped == "budget":  # let the last runs choose terms too, but keep the tested error
            final = selection.revised(truncation)[0]
            selection = final if (final.errors <= selection.errors).all() else selection
        found = selection.indices, selection.coefficients, rmse, selection.spread
        return Outcome("adaptive", *found, stopped, floor.sd(selection, stopped == "noise"))


def _begin(
    experiment: Experiment, truncation: Truncation | None, start: Surrogate | None
) -> Selection:
    """Make the first runs, and regress on the linear terms or on those of an earlier fit."""
    size, have = len(experiment.germs), len(experiment.points)
    if have + experiment.room < _LEAST_RUNS:
        raise InputError(f"An adaptive fit needs a budget of at least {_LEAST_RUNS} runs.")
    constant, linear = np.zeros((1, size), dtype=np.int64), np.eye(size, dtype=np.int64)
    wanted = min(2 * size + 20, (have + experiment.room) * 2 // 3)
    if wanted > have:
        experiment.draw(Measure.spread(np.vstack([linear, 2 * linear]), wanted - have, plain=0.2))
    sample = experiment.sample()
    if len(sample.germs) < 3:
        raise EvaluationError(
            f"Only {len(sample.germs)} of {experiment.spent} runs succeeded. Narrow the priors."
        )
    terms = linear if 2 * (size + 1) <= len(sample.germs) else constant
    if start is not None:
        shares = start._flat / Spread(np.ravel(start.mean), np.ravel(start.sd)).unit
        terms = start.indices[np.argsort(-np.abs(shares).max(axis=1), kind="stable")]
    if truncation is not None:
        terms = terms[truncation.admits(terms)]
    terms = distinct(np.vstack([constant, terms]))[: len(sample.germs) // 2]
    return Selection(experiment.germs, terms, sample)


def _next_measure(indices: Array, waiting: Array, runs: int) -> Measure:
    """Share a batch between the terms and those that may join them next."""
    ahead = Measure.spread(waiting if len(waiting) else indices, runs / 2)
    return Measure.spread(indices, runs / 2, plain=0.2).plus(ahead)


class _Optimism:
    """The factor by which leave-one-out errors flatter terms that the same runs chose.

    Fresh runs reveal it. One batch is too few to tell, so the last ones are pooled.
    """

    _MEMORY = 0.6

    def __init__(self) -> None:
        self.factor: Array | float = 1.0
        self._squares: Array | float = 0.0
        self._runs = 0.0

    def learn(self, selection: Selection, fresh: Sample) -> None:
        """Compare the errors on `fresh`, the last runs of the selection, with those on all."""
        if runs := len(fresh.weights):
            tested = root_mean_square(selection.left_out[-runs:], fresh.weights)
            ratio = tested / np.where(selection.rmse > 0, selection.rmse, 1.0)
            self._squares = self._MEMORY * self._squares + runs * ratio**2
            self._runs = self._MEMORY * self._runs + runs
            self.factor = np.sqrt(np.maximum(self._squares / self._runs, 1.0))


class _NoiseFloor:
    """Measures noise by running the model again a hair's breadth from earlier points.

    That also finds the noise of a function that was not marked as noisy, such as that of a solver's
    tolerance. It costs runs, so it waits until the fit stalls.
    """

    _TWINS = 40
    _NEAR = 1.15  # an error within this factor of the noise is at the floor

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._gaps: list[Array] = []
        self._weights: list[Array] = []
        self._mark = 0, math.inf

    def watch(self, selection: Selection, goal: float, reserve: int) -> None:
        """Each time that the design has doubled, measure the noise if it may be what is left."""
        runs, error = len(selection.sample.germs), selection.errors.max()
        if runs < max(2 * self._mark[0], self._TWINS):
            return
        stalled, self._mark = error > 0.7 * self._mark[1], (runs, error)
        suspect = stalled or self._experiment.is_noisy
        if self._gaps:
            suspect &= self.errors(selection).max() > 0.3 * error
        count = int(min(self._TWINS, (self._experiment.room - reserve) // 3))
        if suspect and error > goal and count >= 10:
            self._measure(selection, count)

    def _measure(self, selection: Selection, count: int) -> None:
        experiment, sample = self._experiment, selection.sample
        rows = experiment.rng.choice(len(sample.germs), count, replace=False)
        # Towards the centre, which stays inside the support.
        moved = sample.germs[rows] * (1 - 1e-6 * experiment.rng.uniform(1, 2, (count, 1)))
        points = experiment.germs.parameters(moved)
        slope = selection.predict(experiment.germs.at(points)) - selection.predict(
            sample.germs[rows]
        )
        gaps = (experiment.run(points) - sample.values[rows] - slope) / math.sqrt(2)
        if (kept := ~np.isnan(gaps[:, 0])).any():
            self._gaps.append(gaps[kept])
            self._weights.append(sample.weights[rows][kept])

    def sd(self, selection: Selection, reached: bool) -> Array | None:
        """Return the noise's sd of each output, if anything is known of it."""
        if self._gaps:
            return root_mean_square(np.vstack(self._gaps), np.concatenate(self._weights))
        rounding = selection.errors.max() <= self.errors(selection).max()
        return selection.rmse if reached and rounding else None

    def errors(self, selection: Selection) -> Array:
        """Return the error of each output below which more runs would only chase noise."""
        spread, noise = selection.spread, self.sd(selection, False) if self._gaps else None
        floor = 1e-15 * np.abs(spread.mean) + 1e-14 * spread.sd
        if noise is not None:
            doubt = sum(map(len, self._gaps)) ** -0.5  # the noise is only estimated
            floor = np.maximum(floor, (self._NEAR + doubt) * noise)
        return floor / spread.unit
