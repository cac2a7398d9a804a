"""Statistics of simulated data as a QoI map, with the same random numbers at every point."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count, check_names, generator
from .._types import Array, Params, Seed
from ..errors import InputError
from ..qoi import Bound, FunctionQoI, QoI, derive_seeds, describe_point, split_output
from ._statistics import Statistics, covariance_over, take_rows

MAX_PERIODS = 10**8
# The covariance of a statistic comes from this many samples, each at most this long.
_SAMPLES, _LONGEST = 400, 2000


class SimulatedMoments(QoI):
    """What `simulated_moments` gives.

    Attributes
    ----------
    statistic : callable
        The function that is applied to each simulated sample, and by `smm` to the data.
    periods, replications : int
        The length and the number of the simulated samples.
    """

    def __init__(
        self,
        model: Any,
        statistic: Callable[[Any], Any],
        periods: int,
        replications: int,
        seed: int,
    ) -> None:
        self.statistic, self.periods, self.replications = statistic, periods, replications
        self._model, self._seed = model, seed
        self.surrogate = getattr(model, "surrogate", None)
        if isinstance(statistic, Statistics):
            self.labels = (statistic.labels,)
        if hasattr(model, "simulate"):
            self.names = tuple(self.defaults) or None
        elif names := self._function(periods).names:
            self.names = tuple(name for name in names if name != "periods")

    @property
    def defaults(self) -> Params:
        return dict(getattr(self._model, "parameters", {}))

    def bind(self, names: Sequence[str]) -> Bound:
        simulate = self._simulator(names, self.periods * self.replications)

        def moments(point: Array, seed: int | None = None) -> Any:
            values, labels = self._statistics(simulate(point, self._seed), self.replications)
            mean = values.mean(axis=0)
            if labels is None or self.labels is not None:
                return mean
            if mean.ndim == 2:
                return pd.DataFrame(mean, index=list(labels[0]), columns=list(labels[1]))
            return dict(zip(labels[0], mean, strict=True))

        return moments

    def _covariance(self, names: Sequence[str], periods: int, seed: int, point: Array) -> Array:
        """Return the covariance of the flattened statistic in samples of `periods` rows."""
        length = min(periods, _LONGEST)
        paths = self._simulator(names, length * _SAMPLES)(point, seed)
        samples = f"samples simulated at {describe_point(names, point)}"
        return covariance_over(self._statistics(paths, _SAMPLES)[0], samples) * length / periods

    def _function(self, periods: int) -> FunctionQoI:
        function = FunctionQoI(self._model, stochastic=True)
        if function.names is not None and "periods" not in function.names:
            raise InputError("A simulator must take a `periods` keyword. Add one to it.")
        return FunctionQoI(partial(self._model, periods=periods), stochastic=True)

    def _simulator(self, names: Sequence[str], periods: int) -> Callable[[Array, int], Any]:
        if not hasattr(self._model, "simulate"):
            return self._function(periods).bind(names)
        names = check_names("parameter", names, self.names or names)
        return lambda point, seed: self._model.simulate(
            periods, dict(zip(names, point.tolist(), strict=True)), seed=seed
        )

    def _statistics(self, paths: Any, count: int) -> tuple[Array, Any]:
        """Apply the statistic to `count` consecutive stretches of one run."""
        if isinstance(paths, Mapping):
            paths = pd.DataFrame(paths)
        length = len(paths) // count
        if not length or len(paths) % count:
            raise InputError(f"The simulator gave {len(paths)} rows. Give one for each period.")
        if isinstance(self.statistic, Statistics):
            paths = pd.DataFrame(paths)
            check_names("simulated series", self.statistic.series, paths.columns)
            return self.statistic.of_samples(paths, count), None
        samples = (take_rows(paths, slice(n * length, (n + 1) * length)) for n in range(count))
        values, labels = zip(*(split_output(self.statistic(each)) for each in samples), strict=True)
        return np.array(values), labels[0]


def simulated_moments(
    model: Any,
    statistic: Callable[[Any], Any] | Sequence[str],
    *,
    periods: int = 10_000,
    replications: int = 1,
    seed: Seed = 0,
) -> QoI:
    """Make a QoI map of statistics of simulated data, for `smm` or `fit`.

    Every point uses the same random numbers, so the map is as smooth as the model.

    Parameters
    ----------
    model : Model, Projection or callable
        Anything with ``simulate(periods, params, seed=)``, or a function that takes ``periods``,
        ``seed`` and the parameters as keywords and gives a row per period, after any burn-in.
    statistic : callable or sequence of str
        A function of one sample that gives a number, an array, a Series or a dict. Or labels
        such as ``"mean(Y)"``, ``"var(Y)"``, ``"sd(Y)"``, ``"cov(Y,N)"`` and ``"corr(Y,Y(-1))"``.
    periods : int
        The length of each simulated sample.
    replications : int
        The number of samples, which are consecutive stretches of one run. The map gives the mean
        of their statistics. Samples as long as the data have the data's small-sample bias, which
        then cancels.
    seed : int, optional

    Returns
    -------
    QoI
    """
    if not callable(statistic):
        statistic = Statistics([statistic] if isinstance(statistic, str) else statistic)
    periods, replications = (
        check_count("periods", periods),
        check_count("replications", replications),
    )
    check_count("periods times replications", periods * replications, 1, MAX_PERIODS)
    return SimulatedMoments(
        model, statistic, periods, replications, derive_seeds(generator(seed), 1)[0]
    )
