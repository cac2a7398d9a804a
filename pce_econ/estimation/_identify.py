"""Local identification from the rank of the moments' Jacobian (Iskrev 2010)."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count, check_names, check_number, generator
from .._display import Tabular
from .._storage import Archive, write_archive
from .._types import Array, FilePath, Params, Seed
from ..chaos import Surrogate
from ..errors import EvaluationError, InputError, ReliabilityWarning, listing, warn
from ..priors import Priors, as_priors
from ..qoi import QoI, as_qoi, derive_seeds, describe_point, merge_params
from ..runs import parallel_map
from ._rank import Dependence, dependence, derivative
from ._setting import Calls, surrogate_of

_VERSION = 1
_MOST_DRAWS = 100_000


@dataclass(repr=False, eq=False)
class Identification(Tabular):
    """Which parameters a set of moments can tell apart, as `identify` finds it.

    Attributes
    ----------
    names : tuple of str
        The parameters that were checked.
    unidentified : list of list of str
        Groups of parameters that can move together and leave the moments unchanged. A group of
        one has no effect at all. Over draws, the groups that appear at most of them.
    tolerance : float
        The singular value under which a direction counted as flat; over draws, the median.
    failed : int
        The draws that were passed over because the model fails there.
    """

    names: tuple[str, ...]
    unidentified: list[list[str]]
    tolerance: float
    failed: int
    _arrays: dict[str, Array]

    @property
    def identified(self) -> bool:
        """Whether every parameter is locally identified."""
        return not self.unidentified

    @property
    def points(self) -> pd.DataFrame:
        """The points that were checked, a row for each."""
        return self._frame("points")

    @property
    def independence(self) -> pd.DataFrame:
        """At each point, the share of each parameter's effect that no others can mimic.

        It is 1 for an effect like no other, small under weak identification, and 0 for none.
        """
        return self._frame("independence")

    @property
    def singular_values(self) -> Array:
        """Those of the scaled Jacobian, with a row for each point and the largest first."""
        return self._arrays["singular_values"].copy()

    def summary(self) -> pd.DataFrame:
        """Return each parameter's verdict and independence; over draws, the median of that."""
        verdicts = dict.fromkeys(self.names, "identified")
        for group in self.unidentified:
            for name in group:
                others = listing(other for other in group if other != name)
                verdicts[name] = f"confounded with {others}" if len(group) > 1 else "no effect"
        shares = self.independence
        table = pd.DataFrame({"verdict": pd.Series(verdicts), "independence": shares.median()})
        if len(shares) > 1:
            table["share of draws identified"] = (shares > 0).mean()
        return table

    def plot(self) -> Any:
        """Draw each parameter's independence, and return the Matplotlib figure."""
        from ..plots._estimates import plot_identification

        return plot_identification(self.independence.median().sort_values())

    def save(self, path: FilePath) -> None:
        """Write the result to a file that `pce_econ.load` opens."""
        meta = {key: getattr(self, key) for key in ("names", "unidentified", "tolerance", "failed")}
        write_archive(path, Archive("identification", _VERSION, meta, self._arrays))

    @classmethod
    def _from_archive(cls, archive: Archive) -> "Identification":
        archive.expect("identification", _VERSION)
        meta, arrays = archive.meta, dict(archive.arrays)
        loaded = cls(
            tuple(meta["names"]), meta["unidentified"], meta["tolerance"], meta["failed"], arrays
        )
        loaded.summary()  # a damaged file fails here, not at first use
        return loaded

    def _frame(self, key: str) -> pd.DataFrame:
        return pd.DataFrame(self._arrays[key], columns=list(self.names), copy=True)

    def _title(self) -> str:
        count = len(self._arrays["points"])
        return "Local identification at " + (f"{count:,} draws" if count > 1 else "one point")

    def _notes(self) -> Sequence[str]:
        groups = "; ".join(listing(group) for group in self.unidentified)
        verdict = f"Not identified: {groups}." if groups else "Every parameter is identified."
        skipped = f" The model fails at {self.failed:,} more draws." if self.failed else ""
        return [f"{verdict} The tolerance is {self.tolerance:.1g}.{skipped}"]


def identify(
    model: Any,
    parameters: Iterable[str] | None = None,
    *,
    params: Params | None = None,
    variables: Iterable[str] | None = None,
    lags: int | None = None,
    draws: int | None = None,
    priors: Priors | Mapping[Any, Any] | None = None,
    tol: float | None = None,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Identification:
    """Find the parameters that the moments of the observed series cannot tell apart.

    Parameters
    ----------
    model : Model, QoI or callable
        A model, whose means and autocovariances are used; or any map, such as impulse responses
        or a surrogate, which gives its analytic derivatives.
    parameters : sequence of str, optional
        Those to check. By default, those with priors, or else all.
    params : mapping, optional
        The point. Parameters left out keep their calibration, or else take the prior's median.
    variables : sequence of str, optional
        For a model, the observed series. By default its ``varobs``, or else all its variables.
    lags : int, optional
        For a model, the last lag of the autocovariances. By default 4, or more if few series
        would give few moments.
    draws : int, optional
        Check this many draws from the priors in place of one point.
    priors : Priors, optional
        By default, those of the model or the surrogate.
    tol : float, optional
        The singular value of the scaled Jacobian under which a direction is flat. By default it
        follows from the estimated error of the derivatives.
    seed : int, optional
    n_jobs : int
        The processes that share the draws.

    Returns
    -------
    Identification
    """
    priors = (getattr(model, "priors", None) or Priors()) if priors is None else as_priors(priors)
    given = {name: check_number(name, value) for name, value in merge_params(params, {}).items()}
    tol = None if tol is None else check_number("tol", tol, positive=True)
    is_model = hasattr(model, "moments") and not callable(model)
    if not is_model and (variables is not None or lags is not None):
        raise InputError("variables= and lags= choose a model's moments. Leave them out for a map.")
    known = list(dict(model.parameters) if is_model else as_qoi(model).names or {**priors, **given})
    if parameters is None:
        parameters = priors.names or known
    wanted = [parameters] if isinstance(parameters, str) else list(parameters)
    if not (names := check_names("parameter", wanted, known or wanted)):
        raise InputError("There is nothing to check. Name the parameters with parameters=.")
    qoi = _moments(model, variables, lags, len(names)) if is_model else as_qoi(model)

    rng = generator(seed)
    table = _points(qoi, names, given, priors, draws, rng)
    fixed_seed = derive_seeds(rng, 1)[0] if qoi.is_stochastic else None
    task = partial(_check, qoi, tuple(table), len(names), fixed_seed, tol)
    points = np.column_stack(list(table.values()))
    outcomes = parallel_map(task, points, n_jobs=n_jobs, label="Identification")
    worked = [not isinstance(outcome, str) for outcome in outcomes]
    results = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    if not results:
        raise EvaluationError(
            f"There are no derivatives at {describe_point(tuple(table), points[0])}"
            f"{' or at any other draw' if draws else ''} ({outcomes[0]}). Choose another point."
        )
    counts = Counter(group for result in results for group in result.groups)
    groups = sorted(group for group, count in counts.items() if 2 * count >= len(results))
    tolerance = float(np.median([result.tolerance for result in results]))
    if groups and tol is None and tolerance > 1e-4:
        warn(
            f"The derivatives are too rough to tell weak identification from none (tolerance "
            f"{tolerance:.1g}). Use the exact map, or a more accurate surrogate.",
            ReliabilityWarning,
        )
    arrays = {
        "points": points[worked, : len(names)],
        "independence": np.array([result.independence for result in results]),
        "singular_values": np.array([result.singular_values for result in results]),
    }
    unidentified = [[names[axis] for axis in group] for group in groups]
    return Identification(names, unidentified, tolerance, worked.count(False), arrays)


def _moments(model: Any, variables: Iterable[str] | None, lags: int | None, size: int) -> QoI:
    if variables is None:
        variables = model.observed or model.variables
    series = [variables] if isinstance(variables, str) else list(variables)
    if lags is None:
        lags = max(4, math.ceil(2 * size / max(len(series), 1) ** 2))
    return model.moments(series, lags, means=True, cross=True, measurement_error=True)


def _points(
    qoi: QoI,
    names: tuple[str, ...],
    given: Params,
    priors: Priors,
    draws: int | None,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Return a column of values for each parameter that is set, the checked ones first."""
    count = 1 if draws is None else check_count("draws", draws, 1, _MOST_DRAWS)
    drawn = {}
    if draws is not None:
        if not set(names) & set(priors):
            raise InputError("draws= needs priors for the parameters. Pass priors=.")
        drawn = dict(zip(priors, priors.sample(count, rng).T, strict=True))
    defaults = {name: value for name, value in qoi.defaults.items() if not math.isnan(value)}
    columns = {}
    for name in dict.fromkeys([*names, *given, *(n for n in priors if n not in defaults)]):
        if name in drawn and (name in names or name not in given):
            columns[name] = drawn[name]
        elif name in given or name in defaults:
            columns[name] = np.full(count, given[name] if name in given else defaults[name])
        elif name in priors:
            columns[name] = np.full(count, priors[name].ppf(0.5))
        else:
            raise InputError(f"There is no value for {name!r}. Give one in params=, or a prior.")
    return columns


def _check(
    qoi: QoI, names: tuple[str, ...], size: int, seed: int | None, tol: float | None, point: Array
) -> Dependence | str:
    """Judge the first `size` parameters at one point, or say why that cannot be done."""
    calls = Calls(qoi, names, seed)
    if (value := calls(point)) is None:
        return calls.failure
    if isinstance(qoi, Surrogate):
        spreads = np.array([np.ptp(qoi.priors[n].ppf(np.array([0.16, 0.84]))) / 2 for n in names])
        jacobian = (qoi._bind_gradient(names)(point)[1] * spreads).reshape(-1, len(names))[:, :size]
        errors = np.nan_to_num(qoi.errors) * qoi.sd * math.sqrt(qoi.degree) + 1e-13 * np.abs(value)
        return dependence(jacobian, np.outer(errors, np.ones(size)), tol)

    def moved(axis: int, unit: float, step: float) -> Array | None:
        found = calls(point + unit * step * (np.arange(len(point)) == axis))
        return None if found is None else np.ravel(found)

    columns = []
    for axis in range(size):
        best, least = None, math.inf
        # A value near 0 says nothing of its scale, so a step that moves little is tried longer.
        for unit in dict.fromkeys([abs(point[axis]) or 1.0, max(abs(point[axis]), 1.0)]):
            if least > 1e-8 and (found := derivative(partial(moved, axis, unit), np.ravel(value))):
                length, error = np.linalg.norm(found, axis=1).tolist()
                if (roughness := min(error / (length + 1e-300), 1.0)) < least:
                    best, least = found, roughness
        if best is None:
            return f"{calls.failure}, on both sides of {names[axis]}"
        columns.append(best)
    jacobian, errors = np.stack(columns, axis=-1)
    if (surrogate := surrogate_of(qoi)) is not None:
        errors = errors + np.nan_to_num(surrogate.error) * np.abs(jacobian)
    return dependence(jacobian, errors, tol)
