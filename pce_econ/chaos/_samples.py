"""Fits to runs that were made elsewhere, and designs for making them."""

import contextlib
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_names, generator
from .._types import Array, Seed
from ..data import read_data
from ..errors import DataError, EvaluationError, InputError, listing, unknown_name
from ..priors import Priors, as_priors
from ..qoi import Labels, describe_point
from ._basis import Basis
from ._experiment import Outcome, Sample
from ._fit import conclude, read_truncation
from ._fixed import regress, regression_runs
from ._germs import Germs
from ._indices import Degree, Truncation
from ._measure import Measure
from ._quadrature import MAX_POINTS
from ._regression import MAX_ENTRIES, UndeterminedError, check_size
from ._sparse import LEAST_RUNS, select, sparse_measure
from ._surrogate import Surrogate

RUN, WEIGHT = "run", "design_weight"


def design(
    priors: Priors | Mapping[Any, Any],
    degree: Degree | None = None,
    *,
    runs: int | None = None,
    truncation: str | float = "total",
    seed: Seed = None,
) -> pd.DataFrame:
    """Choose the points at which to run a model that lives outside Python.

    Write the table with ``to_csv``, run the model at each row, and give both to `fit_samples`.

    Parameters
    ----------
    priors : Priors
    degree : int or mapping, optional
        The degree that will be fitted. Without one, the design suits a sparse fit.
    runs : int, optional
        The number of points. With a degree, the default is three per term.
    truncation : {"total", "max", "hyperbolic"} or float
        As for `fit`.
    seed : int, optional

    Returns
    -------
    DataFrame
        Indexed by ``run``, with a column per parameter and one called ``design_weight``. The
        points are not draws from the priors, so keep that column.
    """
    priors = as_priors(priors)
    if taken := {RUN, WEIGHT} & set(priors.names):
        raise InputError(f"A design has its own column called {listing(taken)}. Rename the prior.")
    terms = read_truncation(priors, degree, truncation, "auto")
    if runs is None:
        if terms is None:
            raise InputError("Say how large the design is: give degree=, runs= or both.")
        runs = regression_runs(terms.count())
        check_size(runs, terms.count())
    runs = check_count("runs", runs, LEAST_RUNS, MAX_POINTS)
    if terms is None or terms.count() > runs:
        measure = sparse_measure(len(priors), runs)
    else:
        measure = Measure.spread(terms.indices(), runs)
    germs = Germs(priors)
    points = measure.draw(germs, generator(seed))
    table = pd.DataFrame(points, pd.RangeIndex(1, runs + 1, name=RUN), list(priors.names))
    table[WEIGHT] = measure.weights(germs, germs.at(points))
    return table


def fit_samples(
    X: Any,
    Y: Any,
    priors: Priors | Mapping[Any, Any],
    degree: Degree | None = None,
    *,
    method: str | None = None,
    truncation: str | float = "total",
    weights: Any = None,
    on_failure: str = "raise",
) -> Surrogate:
    """Fit an expansion to runs that already exist.

    Parameters
    ----------
    X : DataFrame, path of a file that `read_data` reads, or ndarray of shape (n, k)
        The points. A table's columns are matched by name, and others are passed over. An array's
        are in the order of the priors.
    Y : ndarray of shape (n, *shape), Series, DataFrame, path, or names of columns of `X`
        The results. Tables are matched to `X` by their ``run`` column or index if they have
        one, and a run that is absent counts as failed.
    priors : Priors
    degree : int or mapping, optional
        As for `fit`.
    method : {"least_squares", "sparse"}, optional
        The default is least squares if there is a degree and enough runs for it.
    truncation : {"total", "max", "hyperbolic"} or float
        As for `fit`.
    weights : ndarray of shape (n,), optional
        The priors' density over that of the points. The default is the column ``design_weight``
        of `X`, or else 1. The error is relative to the priors only if the weights are right.
    on_failure : {"raise", "drop"}
        What to do with results that are NaN, infinite or absent.

    Returns
    -------
    Surrogate
    """
    priors = as_priors(priors)
    methods = "auto", "least_squares", "sparse"
    method = check_choice("method for existing runs", "auto" if method is None else method, methods)
    terms = read_truncation(priors, degree, truncation, method)
    table = _points_table(X, priors.names)
    points = _numbers(table[list(priors.names)], "points")
    values, labels = _results(Y, table, priors.names, by_label=not isinstance(X, np.ndarray))
    shape, values = values.shape[1:], values.reshape(len(values), -1)
    kept = np.asarray(np.isfinite(values).all(axis=1))
    values[~kept] = np.nan
    drop = check_choice("on_failure", on_failure, ("raise", "drop")) == "drop"
    if not kept.any() or not (drop or kept.all()):
        places = "; ".join(describe_point(priors.names, point) for point in points[~kept][:5])
        raise EvaluationError(
            f"{np.count_nonzero(~kept):,} of {len(kept):,} results are NaN, infinite or absent, "
            f'such as at {places}. Run them again, or pass on_failure="drop" to fit the others.'
        )
    weighted = table.get(WEIGHT) if weights is None else weights
    germs = Germs(priors)
    sample = Sample(_germs_at(germs, points), values, _weights(weighted, len(points))).rows(kept)
    sample = sample._replace(complete=bool(kept.all()))
    outcome = _regress(germs, _without_repeats(sample), terms, method)
    measure = Measure.spread(outcome.indices, len(points), plain=1.0 if weighted is None else 0.1)
    return conclude(
        priors,
        outcome,
        (points, values, measure),
        shape=shape,
        labels=labels,
        truncation=terms,
        evaluations=len(points),
    )


def _regress(germs: Germs, sample: Sample, terms: Truncation | None, method: str) -> Outcome:
    if terms is None or method == "sparse":
        return select(germs, sample, terms)
    runs, count = len(sample.germs), terms.count()
    if method == "least_squares":
        check_size(runs, count)
        return regress(Basis(germs, terms.indices()), sample)
    full = None
    if count <= runs <= MAX_ENTRIES // count:
        with contextlib.suppress(UndeterminedError):
            full = regress(Basis(germs, terms.indices()), sample)
    if full is not None and (runs >= 2 * count or runs == count or runs < LEAST_RUNS):
        return full
    sparse = select(germs, sample, terms)
    errors = [each.spread.relative(each.rmse).max() for each in (sparse, full or sparse)]
    return full if full is not None and errors[1] <= errors[0] else sparse


def _without_repeats(sample: Sample) -> Sample:
    """Merge exact copies of a run, which would vouch for each other when one is left out."""
    rows = np.hstack([sample.germs, sample.values])
    keys = rows.view(f"V{rows.strides[0]}").ravel()
    _, first, copies = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return sample.rows(first[order])._replace(weights=np.bincount(copies, sample.weights)[order])


def _read(path: Any) -> pd.DataFrame:
    return read_data(path, dates=False, missing=["inf", "-inf", "Inf", "-Inf", "Infinity"])


def _by_run(table: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    return table.set_index(RUN) if RUN in table.columns and RUN not in names else table


def _points_table(points: Any, names: tuple[str, ...]) -> pd.DataFrame:
    if isinstance(points, str | PathLike):
        points = _read(points)
    if not isinstance(points, pd.DataFrame | Mapping):
        array = _numbers(points, "points")
        array = array[:, None] if array.ndim == 1 and len(names) == 1 else array
        if array.ndim != 2 or array.shape[1] != len(names):
            raise DataError(
                f"The points have shape {array.shape}. Give a row per run and {len(names)} "
                f"columns: {listing(names)}."
            )
        return pd.DataFrame(array, columns=list(names))
    table = _by_run(pd.DataFrame(points), names)
    for name in names:
        if name not in table.columns:
            raise DataError(f"The points lack a parameter. {unknown_name('column', name, table)}")
    check_names("column", [name for name in table.columns if name in names], names)
    return table


def _results(
    given: Any, table: pd.DataFrame, names: tuple[str, ...], by_label: bool
) -> tuple[Array, Labels | None]:
    """Return the results in the order of the points, and their labels."""
    if isinstance(given, str) and given in table.columns:
        given = table[given]
    elif isinstance(given, list | tuple) and given and all(isinstance(n, str) for n in given):
        given = table[list(check_names("column", given, list(table.columns)))]
    elif isinstance(given, str | PathLike | Mapping | pd.DataFrame):
        from_file = isinstance(given, str | PathLike)
        frame = _by_run(_read(given) if from_file else pd.DataFrame(given), names)
        given = _outputs(_aligned(frame, table, by_label and not from_file), table, names)
        if from_file and given.shape[1] == 1:
            given = given.iloc[:, 0]
    elif isinstance(given, pd.Series):
        given = _aligned(given, table, by_label)
    values = _numbers(given, "results")
    if values.shape[:1] != (len(table),) or not values.size:
        raise DataError(
            f"There are {len(table):,} points, but the results have shape {values.shape}. Give a "
            "row of results for each point."
        )
    return values, (tuple(map(str, given.columns)),) if isinstance(given, pd.DataFrame) else None


def _aligned(results: Any, table: pd.DataFrame, by_label: bool) -> Any:
    """Put results in the order of the points, if their index says which is which."""
    if results.index.equals(table.index):
        return results
    unique = results.index.is_unique and table.index.is_unique
    known = unique and results.index.isin(table.index).all()
    if results.index.name == table.index.name == RUN:
        if not known:
            raise DataError("The results repeat a run, or have one that the design lacks.")
        return results.reindex(table.index)
    # A plain 0, 1, 2, ... is no label, but only the order of the rows.
    labelled = by_label and not results.index.equals(pd.RangeIndex(len(results)))
    return results.reindex(table.index) if labelled and known else results


def _outputs(results: pd.DataFrame, table: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    """Drop the columns that results copy from the design, after checking that they do."""
    results = results.drop(columns=WEIGHT, errors="ignore")
    if len(results) != len(table) or not set(names) < set(results.columns):
        return results
    theirs, ours = (_numbers(each[list(names)], "points") for each in (results, table))
    if (np.abs(theirs - ours) > 1e-3 * np.ptp(ours, axis=0)).any():
        raise DataError(
            f"The results have columns {listing(names)} that differ from the points'. Keep the "
            f"column {RUN!r} in the results, or rename outputs that share a parameter's name."
        )
    return results.drop(columns=list(names))


def _numbers(given: Any, what: str) -> Array:
    try:
        array = np.asarray(given)
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        if not np.iscomplexobj(array):
            return np.array(array, dtype=float, order="C")
        reason = "some are complex"
    except (TypeError, ValueError) as error:
        reason = str(error)
    raise DataError(f"The {what} must be real numbers, with one shape in every row ({reason}).")


def _weights(given: Any, count: int) -> Array:
    weights = np.ones(count) if given is None else _numbers(given, "weights")
    if weights.shape != (count,) or not (np.isfinite(weights) & (weights > 0)).all():
        raise DataError(f"The weights must be {count:,} numbers above 0, one for each point.")
    return weights


def _germs_at(germs: Germs, points: Array) -> Array:
    lower, upper = germs.priors.bounds.T
    valid = (lower <= points) & (points <= upper) & np.isfinite(points)
    at = germs.at(points) if valid.all() else points
    for row, axis in np.argwhere(~(valid & np.isfinite(at)))[:1]:
        raise DataError(
            f"{germs.priors.names[axis]} is {points[row, axis]:.8g} in row {row} of the points, "
            f"outside its prior's support, {lower[axis]:.8g} to {upper[axis]:.8g}. Widen the "
            "prior, or drop such rows."
        )
    return at
