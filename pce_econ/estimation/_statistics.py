"""Sample statistics named by labels, and their covariance in a dependent sample.

A label such as ``cov(Y,N(-1))`` says all that is needed to compute its sample counterpart, so a
surrogate read from a file can be matched to data as well as the model that it came from.
"""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import DataError, EvaluationError, InputError

_SERIES = r"\s*([^\s(),]+)\s*"
_SINGLE = re.compile(rf"(mean|var|sd)\({_SERIES}\)")
_PAIR = re.compile(rf"(cov|corr)\({_SERIES},{_SERIES}(?:\(-(\d{{1,6}})\))?\s*\)")
_RESAMPLES = 400


class _Term(NamedTuple):
    kind: str
    first: str
    second: str
    lag: int


def _parse(label: str) -> _Term:
    if found := _SINGLE.fullmatch(label):
        return _Term(found[1], found[2], found[2], 0)
    if found := _PAIR.fullmatch(label):
        return _Term(found[1], found[2], found[3], int(found[4] or 0))
    raise InputError(
        f"The label {label!r} does not say what to compute from the data. Label the moments as "
        "mean(x), var(x), sd(x), cov(x,y), cov(x,y(-1)) or corr(x,y(-1)), or pass a function of "
        "the data as statistic=."
    )


class Statistics:
    """The means, variances, covariances and correlations that some labels name.

    Products are centred on each series' mean and averaged over the periods that have both terms.
    """

    def __init__(self, labels: Iterable[str]) -> None:
        self.labels = tuple(map(str, labels))
        self._terms = [_parse(label) for label in self.labels]
        self.series = list(dict.fromkeys(n for t in self._terms for n in (t.first, t.second)))
        self._longest = max((term.lag for term in self._terms), default=0)

    def __call__(self, frame: pd.DataFrame) -> dict[str, float]:
        return dict(zip(self.labels, self.of_samples(frame, 1)[0].tolist(), strict=True))

    def of_samples(self, frame: pd.DataFrame, count: int) -> Array:
        """Cut a complete table into `count` samples of equal length; gives (count, m)."""
        self._check_length(len(frame) // count)
        levels = {name: frame[name].to_numpy().reshape(count, -1) for name in self.series}
        means = {name: values.mean(axis=1) for name, values in levels.items()}
        gaps = {name: levels[name] - means[name][:, None] for name in self.series}

        def product(first: str, second: str, lag: int = 0) -> Array:
            length = gaps[first].shape[1] - lag
            return np.vecdot(gaps[first][:, lag:], gaps[second][:, :length]) / length

        values = np.empty((count, len(self._terms)))
        for column, (kind, first, second, lag) in enumerate(self._terms):
            value = means[first] if kind == "mean" else product(first, second, lag)
            if kind == "corr":
                with np.errstate(invalid="ignore"):
                    value /= np.sqrt(product(first, first) * product(second, second))
            values[:, column] = np.sqrt(value) if kind == "sd" else value
        return values

    def contributions(self, frame: pd.DataFrame) -> Array:
        """Return (periods, m) values whose column means are the statistics.

        About its mean, a column is the statistic's influence function, so the long-run covariance
        of the columns is that of the statistics. Missing values contribute nothing.
        """
        self._check_length(len(frame))
        levels = {name: frame[name].to_numpy(dtype=float) for name in self.series}
        means = {name: _spread(values, name) for name, values in levels.items()}
        gaps = {name: levels[name] - means[name][0] for name in self.series}
        for name in self.series:
            if not np.nanmax(np.abs(gaps[name])) > 1e-14 * abs(means[name][0]):
                raise DataError(f"The series {name!r} is constant. Leave its moments out.")

        def product(first: str, second: str, lag: int = 0) -> tuple[float, Array]:
            earlier = np.concatenate([np.full(lag, np.nan), gaps[second][: len(frame) - lag]])
            return _spread(gaps[first] * earlier, f"{first} with {second} at lag {lag}")

        columns = []
        for kind, first, second, lag in self._terms:
            value, influence = means[first] if kind == "mean" else product(first, second, lag)
            if kind == "sd":
                value, influence = math.sqrt(value), influence / (2 * math.sqrt(value))
            elif kind == "corr":
                (one, on_one), (two, on_two) = product(first, first), product(second, second)
                scale = math.sqrt(one * two)
                value /= scale
                influence = influence / scale - value / 2 * (on_one / one + on_two / two)
            columns.append(value + influence)
        return np.column_stack(columns)

    def _check_length(self, periods: int) -> None:
        if periods < self._longest + 3:
            raise DataError(
                f"{periods} periods are too few for moments at lag {self._longest}. Use a longer "
                "sample or fewer lags."
            )


def _spread(values: Array, what: str) -> tuple[float, Array]:
    """Return the mean of the values that are there, and each period's influence on it."""
    present = ~np.isnan(values)
    if present.sum() < 3:
        raise DataError(f"There are under 3 observations of {what}. Leave its moments out.")
    mean = float(values[present].mean())
    return mean, np.where(present, values - mean, 0.0) / present.mean()


def principal_axes(covariance: Array) -> tuple[Array, Array]:
    """Return R and P with ``R @ R.T`` the covariance and ``P @ R`` the identity.

    Directions without variance are left out. They are judged on the correlations, so that units
    do not matter.
    """
    sd = np.sqrt(covariance.diagonal())
    inverse = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 0)
    values, vectors = np.linalg.eigh(covariance * np.outer(inverse, inverse))
    kept = values > 1e-10 * values[-1]
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return sd[:, None] * vectors * roots, (inverse[:, None] * vectors / roots).T


def long_run_covariance(series: Array, lags: int | None = None) -> Array:
    """Estimate the sum of all autocovariances of the columns of `series`.

    With `lags` this is the estimator of Newey and West (1987). Without, a VAR(1) first takes out
    most of the persistence (Andrews and Monahan 1992), and the rule of Andrews (1991) sets the
    bandwidth for what is left.
    """
    gaps = series - series.mean(axis=0)
    if lags is not None:
        return _bartlett(gaps, lags + 1)
    root, whitener = principal_axes(gaps.T @ gaps / len(gaps))
    if not root.size:
        return root @ root.T
    scores = gaps @ whitener.T
    # With few periods for each series, a VAR would fit noise and leave too little variance.
    if len(scores) >= 10 * scores.shape[1]:
        slope = np.linalg.lstsq(scores[:-1], scores[1:])[0].T
        # The bound on the roots is that of Sul, Phillips and Choi (2005).
        radius, most = np.abs(np.linalg.eigvals(slope)).max(), 1 - len(scores) ** -0.5
        slope *= most / max(radius, most)
        scores = scores[1:] - scores[:-1] @ slope.T
        root = root @ np.linalg.inv(np.eye(len(slope)) - slope)
    return root @ _bartlett(scores, _bandwidth(scores)) @ root.T


def _bandwidth(gaps: Array) -> float:
    """Return Andrews' bandwidth for Bartlett's kernel, from an AR(1) for each column."""
    squares = np.maximum((gaps**2).sum(axis=0), 1e-300)
    rho = np.clip((gaps[1:] * gaps[:-1]).sum(axis=0) / squares, -0.97, 0.97)
    weights = ((1 + rho) / (1 - rho)) ** 2
    alpha = np.average((2 * rho / (1 - rho**2)) ** 2, weights=weights)
    return float(1.1447 * (alpha * len(gaps)) ** (1 / 3))


def _bartlett(gaps: Array, bandwidth: float) -> Array:
    total = gaps.T @ gaps
    for lag in range(1, min(math.ceil(bandwidth), len(gaps))):
        products = (1 - lag / bandwidth) * (gaps[lag:].T @ gaps[:-lag])
        total += products + products.T
    return total / len(gaps)


def covariance_over(values: Array, repetitions: str) -> Array:
    """Return the covariance of flattened statistics, given a row for each repetition."""
    if not np.isfinite(values).all():
        raise EvaluationError(
            f"The statistic is not finite in some {repetitions}, so its covariance is not known. "
            "Use a statistic that every sample has."
        )
    return np.atleast_2d(np.cov(values.reshape(len(values), -1).T))


def take_rows(sample: Any, rows: Array | slice) -> Any:
    """Return some rows of an array or a table, under the index of its first rows."""
    if not isinstance(sample, pd.DataFrame | pd.Series):
        return np.asarray(sample)[rows]
    taken = sample.iloc[rows]
    return taken.set_axis(sample.index[: len(taken)])


def bootstrap(statistic: Callable[[Any], Any], sample: Any, rng: np.random.Generator) -> list[Any]:
    """Apply a statistic to circular block resamples of the rows (Politis and Romano 1992)."""
    periods = len(sample)
    numbers = pd.DataFrame(sample).select_dtypes("number")
    gaps = (numbers - numbers.mean()).fillna(0).to_numpy(dtype=float)
    # Each join between blocks breaks the dependence that statistics with lags measure.
    length = math.ceil(min(max(2 * _bandwidth(gaps), math.sqrt(periods)), periods / 5))
    firsts = rng.integers(periods, size=(_RESAMPLES, -(-periods // length), 1))
    rows = (firsts + np.arange(length)).reshape(_RESAMPLES, -1)[:, :periods] % periods
    return [statistic(take_rows(sample, each)) for each in rows]
