"""The result of business cycle accounting, and the experiments that start from it."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_names
from .._display import Tabular
from .._storage import Archive, write_archive
from .._types import Array, FilePath, Params, Seed
from ..chaos import Surrogate, fit
from ..dsge import Model
from ..errors import InputError, ReliabilityWarning, listing, warn
from ..estimation import Estimate
from ..priors import Priors, Uniform, as_priors
from ..runs import parallel_map
from ..statespace import describe_index, rebuild_index
from ._economy import prototype
from ._estimation import Fit, Problem, estimate, spread_of
from ._policy import Policy
from ._prepare import Sample
from ._trends import trend_tests
from ._windows import Window, caveats, locate, statistics

_VERSION = 1
_MOST_POINTS = 10_000
_METHODS = {
    "two-step": "Two-step maximum likelihood",
    "conditional": "Conditional maximum likelihood",
}


class Accounting(Tabular):
    """The wedges in some national accounts, and what each contributes. `account` makes one.

    Series are log deviations from trend, so 0.01 is one per cent; net exports are deviations of
    their share in output. Wherever a `window` is taken, it is a base period and a last period,
    and the default is `window`.

    Attributes
    ----------
    window : tuple
    loglik : float
    notes, warnings : list of str
        How the data were read, and the reasons for doubt. Each of these was given as a warning.
    """

    def __init__(
        self, sample: Sample, problem: Problem, found: Fit, origins: Mapping[str, str], rows: slice
    ) -> None:
        self._sample, self._problem, self._fit, self._origins = sample, problem, found, origins
        self._economy, self._index, self._rows = problem.economy, sample.deviations.index, rows
        self.window: Window = self._index[rows][0], self._index[rows][-1]
        self.loglik, self.notes, self.warnings = found.loglik, sample.notes, sample.warnings

    @property
    def data(self) -> pd.DataFrame:
        """The observed series as the model sees them."""
        return self._sample.deviations.copy()

    @property
    def states(self) -> pd.DataFrame:
        """The wedges as the model's variables ``z_A``, ``z_N`` and so on, in which taxes rise."""
        return pd.DataFrame(self._fit.wedges, self._index, list(self._economy.states), copy=True)

    @property
    def wedges(self) -> pd.DataFrame:
        """The wedges in log deviations, to first order. A rise in one acts like a subsidy."""
        values = self._fit.wedges * self._economy.wedge_units(self._fit.parameters)
        return pd.DataFrame(values, self._index, list(self._economy.wedges))

    @property
    def calibration(self) -> pd.DataFrame:
        """Each structural parameter's value per period, its source and its meaning."""
        table = self.model.summary().loc[list(self._origins), ["value", "description"]]
        table.insert(1, "source", list(self._origins.values()))
        return table

    @property
    def model(self) -> Model:
        """The prototype economy at the estimates."""
        return self._economy.model.with_parameters(self._fit.parameters)

    @property
    def estimate(self) -> Estimate:
        """The estimated parameters under the model's names, with standard errors."""
        found, ranges = self._fit, self._problem.ranges
        names = (*ranges, *self._economy.process)
        params = np.array([found.parameters[name] for name in names])
        usual = {name: (0, 0.1) if name.startswith("stderr") else (-1, 1) for name in names}
        arrays = {
            "params": params,
            "covariance": found.covariance,
            "bounds": np.array(list({**usual, **ranges}.values()), dtype=float),
            "starts": np.array([[*params, found.loglik]]),
        }
        method, peak = _METHODS[self._problem.method], {"loglik": found.loglik}
        outcome = dict(found.withheld), found.converged, found.evaluations
        return Estimate(method, names, arrays, peak, *outcome, warnings=list(self.warnings))

    def counterfactual(
        self, wedges: str | Iterable[str], window: Window | None = None
    ) -> pd.DataFrame:
        """Return every series had only these wedges moved after the base period.

        The others keep their values, and expectations stay those of the estimated VAR. With all
        wedges the result is the data; with none, ``[]``, it is the path that deltas refer to.
        """
        found, rows = self._fit, self._locate(window)
        path, moving = found.wedges[: rows.stop].copy(), self._economy.wedge_positions(wedges)
        frozen = np.setdiff1d(np.arange(path.shape[1]), moving)
        path[rows, frozen] = path[rows.start, frozen]
        values = found.policy.series(found.stocks, path)[rows]
        return pd.DataFrame(values, self._index[rows], list(self._economy.series))

    def contributions(self, window: Window | None = None, series: str = "output") -> pd.DataFrame:
        """Return each wedge's effect on a series: its own counterfactual less that with none."""
        rows = self._locate(window)
        effects = self._fit.policy.effects(self._fit.wedges[rows])[:, self._position(series)]
        return pd.DataFrame(effects, self._index[rows], list(self._economy.wedges))

    def statistics(self, window: Window | None = None, series: str = "output") -> pd.DataFrame:
        """Return each wedge's part in the movement of a series.

        Returns
        -------
        DataFrame
            ``delta`` is the wedge's share of the gap summed over the window, and ``average_delta``
            its mean share in a period (Fehrle and Huber 2023). Both are negative for a wedge that
            works against the cycle. ``phi`` and ``sigma`` are inversely proportional to the mean
            square and the variance of the distance between the data and its counterfactual. Each of
            these sums to 1. ``delta_stderr`` is the uncertainty that the estimates leave in delta.
            ``.attrs["caveats"]`` says if a delta is not to be trusted.
        """
        rows, position, found = self._locate(window), self._position(series), self._fit
        effects = found.policy.effects(found.wedges[rows])[:, position]
        table = pd.DataFrame(statistics(effects), pd.Index(self._economy.wedges, name="wedge"))
        spread = spread_of(partial(_delta, rows, position), self._problem, found)
        table.insert(1, "delta_stderr", spread)
        table.attrs["caveats"] = caveats(effects, spread, series)
        return table

    def summary(self) -> pd.DataFrame:
        """Return the `statistics` of output."""
        return self.statistics()

    def trend_tests(self) -> pd.DataFrame:
        """Test whether the quantities share one trend, and whether hours have none.

        Returns
        -------
        DataFrame
            Statistics, critical values and p-values, by hypothesis, test and prewhitening. VF1 and
            VF2 are those of Vogelsang and Franses (2005), and HAC is a Newey-West Wald test.
        """
        return trend_tests(self._sample.logs)

    def profile(
        self,
        grid: Mapping[str, Iterable[float]] | None = None,
        window: Window | None = None,
        series: str = "output",
        *,
        n_jobs: int = 1,
    ) -> pd.DataFrame:
        """Estimate everything else again at each point of a grid of structural parameters.

        Parameters
        ----------
        grid : mapping, optional
            The values of each parameter. By default, adjustment costs from 0 to 4.
        window, series
            As in `statistics`.
        n_jobs : int
            The processes that share the points.

        Returns
        -------
        DataFrame
            A row per point, with the profile ``loglik`` and each wedge's delta.
        """
        economy = self._economy
        if grid is None:
            steps = 13 if len(economy.costs) == 1 else 5
            grid = dict.fromkeys(economy.costs, np.round(np.linspace(0, 2, steps) ** 2, 2))
        axes = {name: np.ravel(np.array(values, dtype=object)) for name, values in grid.items()}
        size = math.prod(map(len, axes.values())) if axes else 0
        check_count("The number of points", size, most=_MOST_POINTS)
        points = [
            economy.checked(dict(zip(axes, point, strict=True)))
            for point in itertools.product(*axes.values())
        ]
        task = partial(_again, self._problem, self._locate(window), self._position(series))
        rows = parallel_map(task, points, n_jobs=n_jobs, label="Profile")
        table = pd.concat([pd.DataFrame(points), pd.DataFrame(rows)], axis=1)
        return table.set_index(list(axes))

    def robustness(
        self,
        priors: Priors | Mapping[str, Any] | None = None,
        window: Window | None = None,
        series: str = "output",
        *,
        seed: Seed = 0,
        **options: Any,
    ) -> Surrogate:
        """Expand each wedge's delta in structural parameters, estimating the VAR at each run.

        Parameters
        ----------
        priors : Priors, optional
            By default, uniform: adjustment costs from 0.5 to 4, and risk aversion from 1 to 4.
        window, series
            As in `statistics`.
        seed, **options
            Those of `pce_econ.fit`. With no ``degree``, ``tol`` or ``budget``, it takes up to 200
            runs to reach an error of 10 % of each delta's standard deviation.

        Returns
        -------
        Surrogate
            With an output per wedge. Its ``sobol()`` says which parameter a delta depends on.
        """
        if priors is None:
            priors = {**dict.fromkeys(self._economy.costs, Uniform(0.5, 4)), "eta": Uniform(1, 4)}
        priors = as_priors(priors)
        check_names("structural parameter", priors.names, self._economy.structural)
        if {"degree", "tol", "budget"}.isdisjoint(options):
            options |= {"tol": 0.1, "budget": 200}
        task = partial(_deltas_again, self._problem, self._locate(window), self._position(series))
        return fit(task, priors, seed=seed, **options)

    def plot(
        self,
        window: Window | None = None,
        series: str | Iterable[str] = ("output", "hours", "investment"),
    ) -> Any:
        """Draw the data and the paths with one wedge on, and return the Matplotlib figure."""
        from ..plots._wedges import plot_changes

        wedges = self._economy.wedges
        paths = {"data": self.counterfactual(wedges, window)}
        paths |= {wedge: self.counterfactual(wedge, window) for wedge in wedges}
        if not (names := check_names("series", series, self._economy.series)):
            raise InputError("There is nothing to draw. Name a series.")
        table = pd.concat(paths, axis=1)
        return plot_changes({name: table.xs(name, axis=1, level=1) for name in names})

    def plot_wedges(self) -> Any:
        """Draw the wedges over the whole sample, and return the Matplotlib figure."""
        from ..plots._wedges import plot_wedges

        return plot_wedges(self.wedges, self._rows)

    def plot_profile(self, profile: pd.DataFrame | None = None) -> Any:
        """Draw a table from `profile`, by default the default one, and return the figure."""
        from ..plots._wedges import plot_profile

        return plot_profile(self.profile() if profile is None else profile)

    def save(self, path: FilePath) -> None:
        """Write the result to a file that `pce_econ.load` opens."""
        sample, problem, found = self._sample, self._problem, self._fit
        meta = {
            "index": describe_index(self._index),
            "rows": [self._rows.start, self._rows.stop],
            "origins": self._origins,
            "sample": {key: getattr(sample, key) for key in ("per_year", "notes", "warnings")},
            "problem": {key: getattr(problem, key) for key in ("ranges", "method", "states")},
            "fit": {
                key: getattr(found, key)
                for key in ("parameters", "loglik", "converged", "evaluations", "withheld")
            },
        }
        arrays = {key: getattr(found, key) for key in ("wedges", "stocks", "covariance")}
        arrays |= {"data": problem.data, "logs": sample.logs.to_numpy(), **vars(found.policy)}
        write_archive(path, Archive("accounting", _VERSION, meta, arrays))

    @classmethod
    def _from_archive(cls, archive: Archive) -> "Accounting":
        archive.expect("accounting", _VERSION)
        meta = archive.meta
        # Files may spell the method with an underscore.
        problem = meta["problem"] | {"method": meta["problem"]["method"].replace("_", "-")}
        arrays: dict[str, Any] = dict(archive.arrays)
        data = np.array(arrays.pop("data"), float, order="C")
        index = rebuild_index(meta["index"]).rename("date")
        economy = prototype(data.shape[1])
        deviations, logs = (
            pd.DataFrame(values, index, list(economy.observed))
            for values in (data, arrays.pop("logs"))
        )
        policy = Policy(arrays.pop("on_stocks"), arrays.pop("on_wedges"))
        found = Fit(policy=policy, **arrays, **meta["fit"])
        structural = {name: found.parameters[name] for name in economy.structural}
        loaded = cls(
            Sample(economy, deviations, logs, **meta["sample"]),
            Problem(economy, data, structural, **problem),
            found,
            meta["origins"],
            slice(*meta["rows"]),
        )
        repr(loaded)  # a damaged file fails here, not at first use
        return loaded

    def _locate(self, window: Window | None) -> slice:
        return self._rows if window is None else locate(self._index, window)

    def _position(self, series: str) -> int:
        return self._economy.series.index(check_choice("series", series, self._economy.series))

    def _title(self) -> str:
        return "Contributions of the wedges to output, {} to {}".format(*self.window)

    def _notes(self) -> Sequence[str]:
        problem = self._problem
        change = np.diff(problem.data[self._rows][[0, -1], 0]).item()
        shown = dict.fromkeys([*self._economy.costs, *problem.ranges])
        values = (f"{n} = {self._fit.parameters[n]:.3g} ({self._origins[n]})" for n in shown)
        return [
            f"Output moves by {100 * change:+.1f} % against its trend.",
            *self.summary().attrs["caveats"],
            f"{_METHODS[problem.method]} and {problem.states}, {self._index[0]} to "
            f"{self._index[-1]}: log-likelihood {self.loglik:.2f}, {listing(values)}.",
            " ".join(self.notes),
            *(f"Warning: {each}" for each in self.warnings),
        ]


def _delta(rows: slice, series: int, policy: Policy, wedges: Array) -> Array:
    return statistics(policy.effects(wedges[rows])[:, series])["delta"]


def _again(problem: Problem, rows: slice, series: int, params: Params) -> dict[str, float]:
    """Estimate with some parameters fixed, and return the log-likelihood and the deltas."""
    values = {**problem.parameters, **problem.economy.checked(params)}
    ranges = {name: ends for name, ends in problem.ranges.items() if name not in params}
    found = estimate(dataclasses.replace(problem, parameters=values, ranges=ranges))
    if not found.converged:
        warn(f"The search stopped before it converged at {dict(params)}.", ReliabilityWarning)
    deltas = _delta(rows, series, found.policy, found.wedges)
    return {"loglik": found.loglik, **dict(zip(problem.economy.wedges, deltas, strict=True))}


def _deltas_again(
    problem: Problem, rows: slice, series: int, /, **params: float
) -> dict[str, float]:
    deltas = _again(problem, rows, series, params)
    del deltas["loglik"]
    return deltas
