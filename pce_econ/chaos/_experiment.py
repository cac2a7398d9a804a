"""The runs of one fit: what was run, where from, what failed and what the budget leaves."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import EvaluationError
from ..qoi import Labels, describe_point, output_names
from ..runs import Runner
from ._accuracy import Spread
from ._germs import Germs
from ._measure import Measure
from ._surrogate import Surrogate

_MOST_NAMED = 5


class Sample(NamedTuple):
    """Runs that succeeded: their germs (n, k), values (n, outputs) and weights (n,)."""

    germs: Array
    values: Array
    weights: Array

    def rows(self, chosen: Array) -> "Sample":
        """Return some of the runs."""
        return Sample(*(each[chosen] for each in self))


class Outcome(NamedTuple):
    """What a method found: terms, (terms, outputs) coefficients, and each output's RMSE."""

    method: str
    indices: Array
    coefficients: Array
    rmse: Array
    spread: Spread
    stopped: str = "degree"
    noise: Array | None = None


class Experiment:
    """Runs a map for a fit, and never twice at one point.

    Attributes
    ----------
    points, values : (n, k) and (n, outputs)
        The design so far, with NaN values where a run failed.
    measure : Measure
        The law that the design follows.
    spent : int
        All runs so far, those outside the design included.
    """

    def __init__(
        self, germs: Germs, runner: Runner, budget: int | None, drop: bool, start: Surrogate | None
    ) -> None:
        self.germs, self.budget, self.drop, self._runner = germs, budget, drop, runner
        self.points, self.values = np.empty((0, len(germs))), np.empty((0, 1))
        self.measure = Measure.of_priors(len(germs), 0)
        self.shape: tuple[int, ...] | None = None
        self.labels: Labels | None = None
        self.spent = 0
        if start is not None and (history := start._history):
            self.points, self.values, self.measure = history.points, history.values, history.measure
            self.shape, self.labels, self.spent = start.shape, start.labels, history.evaluations
        # A continued fit must not draw the same points again from the same seed.
        self.rng = np.random.default_rng([*runner.rng.integers(2**32, size=4), self.spent])
        self.is_noisy = runner.qoi.is_stochastic

    @property
    def room(self) -> float:
        """The number of runs that the budget leaves."""
        return math.inf if self.budget is None else self.budget - self.spent

    @property
    def succeeded(self) -> Array:
        """Whether each run of the design has a value."""
        return ~np.isnan(self.values[:, 0])

    def earlier(self, points: Array) -> Array:
        """Return the row of the design that holds each point, or -1."""
        if not len(self.points):
            return np.full(len(points), -1)
        rows = {point.tobytes(): row for row, point in enumerate(self.points)}
        return np.array([rows.get(point.tobytes(), -1) for point in points])

    def add(self, points: Array, measure: Measure) -> Array:
        """Add the points that are new to the design, and return the values at all of them."""
        rows = self.earlier(points)
        if count := np.count_nonzero(new := rows < 0):
            values = self.run(points[new])
            rows[new] = len(self.points) + np.arange(count)
            self.points = np.vstack([self.points, points[new]])
            self.values = np.vstack([self.values, values])
            masses = measure.masses * count / measure.masses.sum()
            self.measure = self.measure.plus(Measure(measure.indices, masses))
        return self.values[rows]

    def draw(self, measure: Measure) -> Sample:
        """Run the model at draws from `measure`, and return them with that measure's weights."""
        points = measure.draw(self.germs, self.rng)
        return self._weighted(points, self.add(points, measure), measure)

    def sample(self) -> Sample:
        """Return the whole design."""
        return self._weighted(self.points, self.values, self.measure)

    def _weighted(self, points: Array, values: Array, measure: Measure) -> Sample:
        kept = ~np.isnan(values[:, 0])
        at = self.germs.at(points[kept])
        return Sample(at, values[kept], measure.weights(self.germs, at) if len(at) else at[:, 0])

    def run(self, points: Array) -> Array:
        """Run the model without adding to the design; gives (n, outputs)."""
        runs = self._runner.run(points)
        self.spent += len(points)
        values = runs.values.reshape(len(points), -1)
        if len(runs.failures) == len(points):
            values = np.full((len(points), self.values.shape[1]), np.nan)
        elif self.shape is None:
            self.shape, self.labels = runs.values.shape[1:], runs.labels
            self.values = np.empty((0, values.shape[1]))
            if not values.size:
                raise EvaluationError("The function returned no numbers. Return at least one.")
        else:
            values = self._conformed(runs.values, runs.labels)
        if runs.failures and (self.shape is None or not self.drop):
            raise self._failure(points, values, runs.failures)
        return values

    def _conformed(self, values: Array, labels: Labels | None) -> Array:
        """Check new runs against those of the surrogate that is being refined."""
        if values.shape[1:] != self.shape or (labels and self.labels and labels != self.labels):
            raise EvaluationError(
                f"The function gives shape {values.shape[1:]} and labels {labels}, but the earlier "
                f"runs have {self.shape} and {self.labels}. Refine with the map that was fitted."
            )
        return values.reshape(len(values), -1)

    def _failure(self, points: Array, values: Array, failures: dict[int, str]) -> EvaluationError:
        """Make the error for failed runs. It carries the finished ones."""
        names = list(self.germs.priors.names)
        lines = [f"The model failed at {len(failures):,} of {len(points):,} points:"]
        for row in list(failures)[:_MOST_NAMED]:
            lines.append(f"  {describe_point(names, points[row])}: {failures[row]}")
        lines.append(
            "Check the function and the priors."
            if self.shape is None
            else 'Narrow the priors, or pass on_failure="drop" to fit the others. This error\'s '
            ".points and .values hold the finished runs for pe.fit_samples, and .failures the rest."
        )
        error = EvaluationError("\n".join(lines))
        points_so_far = np.vstack([self.points, points])
        values_so_far = np.vstack([self.values, values])
        kept, outputs = ~np.isnan(values_so_far[:, 0]), output_names(self.shape or (), self.labels)
        failed = pd.DataFrame(points[list(failures)], columns=names)
        failed.insert(len(names), "reason", list(failures.values()), allow_duplicates=True)
        vars(error).update(
            points=pd.DataFrame(points_so_far[kept], columns=names),
            values=pd.DataFrame(values_so_far[kept], columns=outputs),
            failures=failed,
        )
        return error
