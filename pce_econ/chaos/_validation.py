"""The true L2 error of an approximation, from exact values at draws from the priors."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count
from .._types import Array, FilePath, Seed
from ..errors import EvaluationError, InputError, listing
from ..priors import Priors, as_priors
from ..qoi import Labels, QoI, as_qoi, describe_point, labelled, output_names
from ..runs import Runner
from ._accuracy import Spread, root_mean_square
from ._surrogate import Surrogate

MAX_DRAWS = 10_000_000
_PARTS = 5


class Validation:
    """A map's exact values at draws from the priors, and the seconds that each took."""

    def __init__(self, qoi: QoI, priors: Priors, draws: int, **running: Any) -> None:
        draws = check_count("draws", draws, 2, MAX_DRAWS)
        self.names = priors.names
        with Runner(qoi, self.names, **running) as runner:
            # Fits with the same seed draw from the runner's own stream, and must not meet these.
            self.points = priors.sample(draws, seed=runner.rng.spawn(1)[0])
            values, self.labels, self.seconds = self._run(runner)
        self.shape = values.shape[1:]
        self.outputs = output_names(self.shape, self.labels)
        self._values, self._weights = values.reshape(draws, -1), np.ones(draws)
        self._spread = Spread.of(self._values, self._weights)

    def _run(self, runner: Runner) -> tuple[Array, Labels | None, float]:
        """Return the values at the draws, their labels, and the seconds that one takes."""
        values, paces = [], []
        # The median of a few parts leaves out compilation, the start of workers and other pauses.
        for points in np.array_split(self.points, min(_PARTS, len(self.points))):
            began = time.perf_counter()
            runs = runner.run(points)
            paces.append((time.perf_counter() - began) / len(points))
            values.append(runs.values)
            for row, reason in runs.failures.items():
                raise EvaluationError(
                    f"The map failed at {describe_point(self.names, points[row])}: {reason}. An L2 "
                    "error needs a value everywhere, so narrow the priors."
                )
        return np.concatenate(values), runs.labels, float(np.median(paces))

    def compare(self, approximation: QoI) -> tuple[Array, Array, float]:
        """Return each output's RMSE and RMSE / sd, and the seconds of one approximate value."""
        with Runner(approximation, self.names) as runner:
            values, labels, seconds = self._run(runner)
        shape, values = values.shape[1:], values.reshape(len(values), -1)
        outputs = output_names(shape, labels) if labels and self.labels else self.outputs
        if shape != self.shape or sorted(outputs) != sorted(self.outputs):
            raise InputError(
                f"The maps give different outputs: {listing(output_names(shape, labels))} "
                f"against {listing(self.outputs)}. Compare a surrogate with the map that it fits."
            )
        if outputs != self.outputs:
            values = values[:, pd.Index(outputs).get_indexer(self.outputs)]
        rmse = root_mean_square(values - self._values, self._weights)
        relative = self._spread.relative(rmse)
        # A constant output has no spread to compare with, yet can be missed altogether.
        missed = self._spread.constant(rmse) & (rmse > 1e-9 * np.abs(self._values).max())
        return rmse, np.where(missed, np.inf, relative), seconds


def l2_error(
    surrogate: QoI | Callable[..., Any],
    qoi: QoI | Callable[..., Any] | None = None,
    priors: Priors | Mapping[Any, Any] | None = None,
    *,
    draws: int = 10_000,
    relative: bool = False,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    executor: Any = None,
    store: FilePath | None = None,
) -> Any:
    """Measure the root mean square gap between a surrogate and the exact map.

    Parameters
    ----------
    surrogate : QoI or callable
        A surrogate, or any other approximation, such as a map of ``model.with_policy(...)``.
    qoi : QoI or callable, optional
        The exact map. By default, the one that the surrogate was fitted to.
    priors : Priors, optional
        The law of the points. By default, the surrogate's.
    draws : int
        The number of points, each of which costs a run of `qoi`.
    relative : bool
        Whether to divide by each output's standard deviation, as ``Surrogate.errors`` does.
    seed, n_jobs, executor, store
        As for `fit`.

    Returns
    -------
    float, Series or DataFrame
        The error of each output, laid out as the map's ``table``; a float for a single number.
    """
    approximation = as_qoi(surrogate)
    if qoi is None and isinstance(approximation, Surrogate):
        qoi = approximation.source
    if qoi is None:
        raise InputError("Give the exact map too: pe.l2_error(surrogate, qoi).")
    if priors is None:
        if not (fitted := [each for each in (surrogate, qoi) if isinstance(each, Surrogate)]):
            raise InputError("Neither map is a surrogate, so say where to compare: give priors=.")
        priors = fitted[0].priors
    priors = as_priors(priors)
    approximation.bind(priors.names)  # a wrong name should not wait for the runs
    running = {"seed": seed, "n_jobs": n_jobs, "executor": executor, "store": store}
    exact = Validation(as_qoi(qoi), priors, draws, **running)
    rmse, scaled, _ = exact.compare(approximation)
    errors = (scaled if relative else rmse).reshape(exact.shape)
    return labelled(errors, exact.labels) if exact.shape else errors.item()
