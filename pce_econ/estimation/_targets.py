"""Targets, their covariance and their weights, matched to a map's outputs by label."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_names
from .._types import Array
from ..errors import EvaluationError, InputError, listing
from ..qoi import Labels, output_names, split_output
from ._statistics import principal_axes

_WEIGHTS = {name: name for name in ("identity", "diagonal", "optimal")}
_WEIGHTS |= {"hac": "optimal", "two-step": "optimal"}


@dataclass
class Targets:
    """Numbers to match: `rows` are their places among the flattened outputs of the map."""

    labels: tuple[str, ...]
    rows: Array
    values: Array
    covariance: Array | None = None
    warnings: list[str] = field(default_factory=list)


def match_targets(given: Any, shape: tuple[int, ...], labels: Labels | None) -> Targets:
    """Match targets by label if both sides have labels, and otherwise by shape."""
    values, own = as_numbers("targets", given)
    outputs = output_names(shape, labels)
    if own is not None and labels is not None:
        names = check_names("moment", output_names(values.shape, own), dict.fromkeys(outputs))
        place = {name: row for row, name in enumerate(outputs)}
        rows = np.array([place[name] for name in names], dtype=int)
    elif values.squeeze().shape == tuple(n for n in shape if n != 1):
        names = tuple(outputs if own is None else output_names(values.shape, own))
        rows = np.arange(values.size)
    else:
        raise InputError(
            f"The targets have shape {values.shape}, but the map gives {shape}. Give one target "
            "for each output, or label both so that some can be left out."
        )
    return finite_targets(names, rows, values.ravel())


def finite_targets(labels: Sequence[str], rows: Array, values: Array) -> Targets:
    """Refuse targets that are missing or infinite."""
    if not np.isfinite(values).all():
        bad = np.array(labels)[~np.isfinite(values)]
        raise InputError(f"The targets for {listing(bad)} are not finite. Leave them out.")
    return Targets(tuple(labels), rows, values)


def as_numbers(what: str, given: Any) -> tuple[Array, Labels | None]:
    """Turn an argument into a float array, and its labels if it has any."""
    try:
        return split_output(given)
    except EvaluationError:
        raise InputError(
            f"{what} must be an array, Series or dict of real numbers, not {given!r:.60}."
        ) from None


def square_matrix(what: str, given: Any, labels: Sequence[str]) -> Array:
    """Return a symmetric, positive semidefinite matrix in the order of `labels`."""
    matrix, own = as_numbers(what, given)
    size, matrix = len(labels), np.atleast_2d(matrix)
    if isinstance(given, pd.DataFrame) and not isinstance(given.index, pd.RangeIndex):
        assert own is not None
        places = [{name: row for row, name in enumerate(axis)} for axis in own]
        rows, columns = (
            [place[check_choice(f"label of {what}", name, place)] for name in labels]
            for place in places
        )
        matrix = matrix[np.ix_(rows, columns)]
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(
            f"{what} must be a finite {size} by {size} matrix, with a row for each target. For "
            "a diagonal one, use np.diag."
        )
    sd = np.sqrt(np.abs(matrix.diagonal()))
    scaled = matrix / np.outer(*[np.where(sd > 0, sd, 1.0)] * 2)
    if not (sd.any() and np.allclose(scaled, scaled.T, atol=1e-6)) or (
        np.linalg.eigvalsh(scaled)[0] < -1e-6 * size
    ):
        raise InputError(f"{what} must be symmetric, positive semidefinite and not zero.")
    return (matrix + matrix.T) / 2


def check_weights(weights: Any, targets: Targets) -> str | Array:
    """Return the name of a rule for the weights, or a matrix R for the weights ``R.T @ R``."""
    if isinstance(weights, str):
        return _WEIGHTS[check_choice("kind of weights", weights, _WEIGHTS)]
    return principal_axes(square_matrix("weights", weights, targets.labels))[0].T


def weight_root(weights: str | Array, targets: Targets) -> Array:
    """Return the matrix that multiplies the errors before they are squared."""
    if not isinstance(weights, str):
        return weights
    if weights == "identity":
        return np.eye(len(targets.values))
    if targets.covariance is None:
        raise InputError(
            f"weights={weights!r} needs the covariance of the targets. Pass covariance= or data=, "
            "or use 'identity' or a matrix."
        )
    variances = targets.covariance.diagonal()
    if not variances.any():
        raise InputError("No target has any sampling variance. Check the data and the statistic.")
    if weights == "optimal":
        return principal_axes(targets.covariance)[1]
    # A target without variance, such as a response restricted to zero, says nothing.
    varying = variances > 1e-28 * variances.max()
    return np.eye(len(variances))[varying] / np.sqrt(variances[varying, None])


def singularity(targets: Targets) -> list[str]:
    """Return a warning if the inverse of the targets' covariance is mostly noise."""
    assert targets.covariance is not None
    root = weight_root("diagonal", targets)
    values = np.linalg.eigvalsh(root @ targets.covariance @ root.T)
    if values[0] > 1e-7 * values[-1]:
        return []
    return [
        "Some targets are almost combinations of others, as when a model has fewer shocks than "
        "series, so optimal weights give standard errors that are too small. Use "
        "weights='diagonal', or fewer targets."
    ]
