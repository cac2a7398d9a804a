"""The runs of one fit: what was run, where from, what failed and what the budget leaves."""

import math
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from .._display import progress_bar
from .._types import Array
from ..errors import Error, EvaluationError
from ..qoi import Labels, describe_point, output_names
from ..runs import Runner
from ._accuracy import Spread, root_mean_square
from ._germs import Germs
from ._measure import Measure
from ._regression import Regression
from ._surrogate import Surrogate

_MOST_NAMED = 5


class Sample(NamedTuple):
    """Runs that succeeded: their germs (n, k), values (n, outputs) and weights (n,).

    It is `complete` if none failed, so that a fit must hold over the whole of the priors.
    """

    germs: Array
    values: Array
    weights: Array
    complete: bool = True

    def rows(self, chosen: Array) -> "Sample":
        """Return some of the runs."""
        return Sample(self.germs[chosen], self.values[chosen], self.weights[chosen], self.complete)

    def rmse(self, fit: Regression) -> Array:
        """Estimate the RMSE of a regression with these weights."""
        rmse = root_mean_square(fit.left_out, self.weights)
        runs, terms = len(self.weights), len(fit.variances)
        if not self.complete or runs <= terms:
            return rmse
        # Leaving one out cannot show an error where no run is. But with orthonormal terms, the
        # variances of the coefficients add up to the error that they cause anywhere.
        growth = (1 + fit.variances.sum() * self.weights.mean()) * runs / (runs - terms)
        return np.maximum(rmse, root_mean_square(fit.residuals, self.weights) * math.sqrt(growth))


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
    """Runs a map for a fit, and never twice at one point. Use it in a ``with`` block.

    An error that leaves the block carries the finished runs, as ``points`` and ``values``.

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
        self._unfiled: list[tuple[Array, Array]] = []  # a batch in which some runs failed
        self._bar = progress_bar(None, "Fitting")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._bar.close()
        if isinstance(error, Error) and self.shape is not None:
            points, values = map(
                np.vstack, zip((self.points, self.values), *self._unfiled, strict=True)
            )
            kept = ~np.isnan(values[:, 0])
            vars(error).update(
                points=pd.DataFrame(points[kept], columns=list(self.germs.priors.names)),
                values=pd.DataFrame(values[kept], columns=output_names(self.shape, self.labels)),
            )

    @property
    def room(self) -> float:
        """The number of runs that the budget leaves."""
        return math.inf if self.budget is None else self.budget - self.spent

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
        weights = measure.weights(self.germs, at) if len(at) else np.empty(0)
        return Sample(at, values[kept], weights, bool(kept.all()))

    def run(self, points: Array) -> Array:
        """Run the model without adding to the design; gives (n, outputs)."""
        runs = self._runner.run(points)
        self.spent += len(points)
        self._bar.update(len(points))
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
            self._unfiled.append((points, values))
            raise self._failure(points, runs.failures)
        return values

    def probe(self, points: Array) -> Array | None:
        """Do as `run` does where the model may fail, or return None if the budget is short."""
        if self.room < len(points):
            return None
        drop, self.drop = self.drop, True
        values, self.drop = self.run(points), drop
        return values

    def _conformed(self, values: Array, labels: Labels | None) -> Array:
        """Check new runs against those of the surrogate that is being refined."""
        if values.shape[1:] != self.shape or (labels and self.labels and labels != self.labels):
            raise EvaluationError(
                f"The function gives shape {values.shape[1:]} and labels {labels}, but the earlier "
                f"runs have {self.shape} and {self.labels}. Refine with the map that was fitted."
            )
        return values.reshape(len(values), -1)

    def _failure(self, points: Array, failures: dict[int, str]) -> EvaluationError:
        """Make the error for failed runs."""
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
        failed = pd.DataFrame(points[list(failures)], columns=names)
        failed.insert(len(names), "reason", list(failures.values()), allow_duplicates=True)
        vars(error).update(failures=failed)
        return error
