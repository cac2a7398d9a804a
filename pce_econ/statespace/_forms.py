"""The matrices of familiar models, as arguments for `StateSpace`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count, check_names
from .._types import Array
from ..errors import InputError
from ._inputs import labels, numbers, shaped
from ._process import Process

_MOST_STATES = 2000


def _polynomial(name: str, value: ArrayLike, size: int) -> Array:
    """Return a matrix for each lag. With one variable, a number for each lag will do."""
    array = numbers(name, value, 1)
    if not array.size or (size == 1 and array.ndim == 1):
        array = array.reshape(-1, size, size)
    return shaped(name, array, lags=None, rows=size, columns=size)


def varma(
    ar: ArrayLike, ma: ArrayLike, cov: ArrayLike, series: Sequence[str] | None
) -> dict[str, Any]:
    """Write a VARMA so that its first states are the series."""
    p = len(numbers("cov", cov, 1))
    own, moving = _polynomial("ar", ar, p), _polynomial("ma", ma, p)
    depth = max(len(own), len(moving) + 1)
    n = check_count("The number of states", depth * p, 1, _MOST_STATES)
    transition, loading = np.eye(n, k=p), np.eye(n, p)
    transition[: len(own) * p, :p] = own.reshape(-1, p)
    loading[p : (len(moving) + 1) * p] = moving.reshape(-1, p)
    names = labels("series", series, p, "y")
    return {
        "transition": transition,
        "state_cov": cov,
        "design": np.eye(p, n),
        "shock_loading": loading,
        "series": series,
        "states": [
            f"{name}_ahead{lead}" if lead else name for lead in range(depth) for name in names
        ],
        "shocks": names,
    }


def dynamic_factor(
    loadings: ArrayLike, ar: ArrayLike, error_ar: ArrayLike | None, variances: ArrayLike
) -> dict[str, Any]:
    """Stack the factors, their lags, and the series' own errors if those persist."""
    weights = numbers("loadings", loadings, 1)
    weights = weights[:, None] if weights.ndim == 1 else weights
    p, r = shaped("loadings", weights, series=None, factors=None).shape
    own = _polynomial("ar", ar, r)
    depth = max(len(own), 1)
    n = check_count("The number of states", depth * r, 1, _MOST_STATES)
    transition = np.eye(n, k=-r)
    transition[:r, : len(own) * r] = own.swapaxes(0, 1).reshape(r, -1)
    factors = labels("factors", None, r, "factor")
    states = [f"{name}(-{lag})" if lag else name for lag in range(depth) for name in factors]
    design, loading = np.pad(weights, ((0, 0), (0, n - r))), np.eye(n, r)
    errors = _each("variances", variances, p)
    shocks, state_cov = list(factors), np.ones(r)
    if error_ar is not None:
        from scipy.linalg import block_diag

        transition = block_diag(transition, np.diag(_each("error_ar", error_ar, p)))
        design, loading = np.hstack([design, np.eye(p)]), block_diag(loading, np.eye(p))
        names = labels("errors", None, p, "error")
        states, shocks = [*states, *names], [*shocks, *names]
        state_cov, errors = np.r_[state_cov, errors], 0 * errors
    return {
        "transition": transition,
        "state_cov": state_cov,
        "design": design,
        "obs_cov": errors,
        "shock_loading": loading,
        "states": states,
        "shocks": shocks,
    }


def _each(name: str, value: ArrayLike, count: int) -> Array:
    array = numbers(name, value)
    return shaped(name, array, series=count) if array.ndim else np.full(count, array)


def aggregated(model: Process, weights: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    """Add a state for each lag of a series that is a weighted sum over time."""
    if model.design.ndim == 3 or model.obs_intercept.ndim == 2:
        raise InputError("aggregate needs a design and an intercept that are constant.")
    if not isinstance(weights, Mapping):
        raise InputError('Give the weights by series, such as {"y1": [1, 1, 1]}.')
    check_names("series", weights, model.series)
    vectors = {name: shaped(f"The weights of {name}", w, lags=None) for name, w in weights.items()}
    n, states = len(model.states), list(model.states)
    lengths = [
        check_count("The number of weights", len(w), 1, _MOST_STATES) for w in vectors.values()
    ]
    extra = sum(lengths) - len(lengths)
    transition = np.pad(model.transition, (0, extra))
    design, intercept = np.pad(model.design, ((0, 0), (0, extra))), model.obs_intercept.copy()
    # A given initial state is taken to have held in the periods before it too.
    spread = np.eye(n + extra, n)
    for name, vector in vectors.items():
        i = model.series.index(name)
        source = design[i].copy()
        design[i] *= vector[0]
        intercept[i] *= vector.sum()
        for lag, weight in enumerate(vector[1:], start=1):
            j = len(states)
            states.append(f"{name}(-{lag})")
            transition[j], design[i, j], spread[j] = source, weight, model.design[i]
            source = np.eye(1, n + extra, j)[0]
    changes = {
        "transition": transition,
        "design": design,
        "obs_intercept": intercept,
        "shock_loading": np.pad(model.shock_loading, ((0, extra), (0, 0))),
        "states": states,
    }
    if model.initial_mean is not None:
        changes["initial_mean"] = spread @ model.initial_mean
    if model.initial_cov is not None:
        changes["initial_cov"] = spread @ model.initial_cov @ spread.T
    if model.free_states is not None:
        moved = spread[:, np.isin(model.states, model.free_states)].any(axis=1)
        changes["free_states"] = np.array(states)[moved].tolist()
    return changes
