"""Estimation by matching impulse responses (Christiano, Eichenbaum and Evans 2005)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_names
from .._types import Array, Seed
from ..errors import InputError, listing
from ..priors import Priors
from ..qoi import output_names
from ._distance import Distance
from ._estimate import Estimate
from ._setting import Map, Setting, Start
from ._targets import (
    Targets,
    as_numbers,
    check_weights,
    finite_targets,
    match_targets,
    square_matrix,
)


def match_responses(
    responses: Map,
    priors: Priors | Mapping[Any, Any],
    targets: Any,
    *,
    covariance: Any = None,
    weights: Any = None,
    shocks: Mapping[str, str] | None = None,
    start: Start = None,
    starts: int | None = None,
    exact: Map | None = None,
    polish: bool = True,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Estimate:
    """Choose the parameters that bring a model's impulse responses closest to given ones.

    Parameters
    ----------
    responses : QoI or callable
        A model's impulse responses, a surrogate of them, or a function of keyword parameters that
        gives a table laid out as ``solution.irf()``.
    priors : Priors
        They name the parameters and give bounds and starts. Their density is not used.
    targets : DataFrame or VAR
        A table laid out as ``solution.irf()``, or anything with ``irf(periods)`` and
        ``irf_covariance(periods)``. The entries whose period, shock and variable are also in
        `responses` are matched, except NaN. An array needs the shape of `responses`.
    covariance : matrix, optional
        The covariance of ``targets.to_numpy().ravel()``. Without one there are no standard errors.
    weights : {"identity", "diagonal", "optimal"} or matrix, optional
        As for `gmm`; a matrix is laid out as `covariance`. The default is "diagonal" if there is a
        covariance, since that of many responses from one VAR is nearly singular.
    shocks : mapping, optional
        The name in `targets` of each of the model's shocks, such as ``{"e": "Y"}``.
    start, starts, exact, polish, seed, n_jobs
        As for `gmm`.

    Returns
    -------
    Estimate
    """
    setting = Setting(responses, priors, seed)
    # With more responses than a VAR has coefficients, J is not chi-squared.
    method = "Matched impulse responses"
    distance = Distance(method, setting, start, starts, exact, polish, n_jobs, tested=False)
    if hasattr(targets, "irf"):
        periods = _periods(distance)
        if covariance is None and hasattr(targets, "irf_covariance"):
            covariance = np.asarray(targets.irf_covariance(periods))
        targets = targets.irf(periods)
    values, labels = as_numbers("targets", targets)
    given = output_names(values.shape, labels)
    if isinstance(targets, pd.DataFrame) and distance.labels is not None:
        goals, used, unused = _by_label(distance, targets, shocks or {})
    elif shocks:
        raise InputError("shocks= needs targets and responses that are laid out as solution.irf().")
    else:
        goals, unused = match_targets(targets, distance.shape, distance.labels), []
        used = np.arange(values.size)
    if covariance is not None:
        goals.covariance = square_matrix("covariance", covariance, given)[np.ix_(used, used)]
    if weights is None:
        weights = "identity" if covariance is None else "diagonal"
    elif not isinstance(weights, str):
        weights = square_matrix("weights", weights, given)[np.ix_(used, used)]
    estimate = distance.estimate(goals, check_weights(weights, goals))
    if unused:
        estimate._remarks.append(f"Targets that the map does not give: {listing(unused)}.")
    return setting.report(estimate)


def _periods(distance: Distance) -> int:
    if distance.labels is None or not all(label.isdigit() for label in distance.labels[0]):
        raise InputError(
            "To be matched with a VAR, the responses need labels. Return a DataFrame with a row "
            "per period and (shock, variable) columns."
        )
    return 1 + max(map(int, distance.labels[0]))


def _by_label(
    distance: Distance, targets: pd.DataFrame, shocks: Mapping[str, str]
) -> tuple[Targets, Array, list[str]]:
    """Return the targets that the map also gives, their places, and the columns left over."""
    outputs = output_names(distance.shape, distance.labels)
    place = {name: row for row, name in enumerate(outputs)}
    offered = dict.fromkeys(name.partition(",")[2] for name in outputs)
    values, labels = as_numbers("targets", targets)
    assert labels is not None
    split = [column.partition(",") for column in labels[1]]
    check_names("shock of the model", shocks, {each.partition(",")[0]: 0 for each in offered})
    check_names("shock of the targets", shocks.values(), {parts[0]: 0 for parts in split})
    # A target's shock that bears the name of a renamed one must not be matched by accident.
    renamed = {name: f"{name} (of the targets)" for name in shocks}
    renamed |= {theirs: ours for ours, theirs in shocks.items()}
    columns = [renamed.get(shock, shock) + comma + rest for shock, comma, rest in split]
    names = output_names(values.shape, (labels[0], tuple(columns)))
    flat = values.ravel()
    used = np.flatnonzero(np.array([name in place for name in names], dtype=bool) & ~np.isnan(flat))
    if not len(used):
        raise InputError(
            f"No target matches a response. The map gives {listing(f'({x})' for x in offered)}, "
            f"and the targets have {listing(f'({x})' for x in labels[1])}, from period 0 on. Name "
            "the variables alike, and pair the shocks with shocks={'model shock': 'target shock'}."
        )
    chosen = check_names("response", [names[entry] for entry in used], place)
    rows = np.array([place[name] for name in chosen])
    unused = [f"({old})" for old, new in zip(labels[1], columns, strict=True) if new not in offered]
    return finite_targets(chosen, rows, flat[used]), used, unused
