"""An estimated VAR, and what it says about shocks."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_names, check_number
from .._display import Tabular
from .._storage import Archive, write_archive
from .._types import Array, FilePath
from ..errors import InputError, listing
from ..statespace import StateSpace, describe_index, following, rebuild_index
from . import _restrictions
from ._fit import Fit
from ._regression import MAX_ENTRIES, Models, Regression
from ._rotations import Structure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MATCHED = 10_000
_PATHS = 10_000  # simulated futures behind a forecast's quantiles
_BANDS = (0.05, 0.16, 0.84, 0.95)


class VAR(Tabular):
    """A vector autoregression with identified shocks, from `fit_var` or `fit_bvar`.

    Responses and decompositions are those of one model: the estimate, or under set identification
    the draw nearest to the median responses. With ``quantile=``, each entry is instead that
    quantile over the draws, so that 0.05 and 0.95 give a 90 % band.

    Attributes
    ----------
    lags : int
    series, shocks : list of str
    coefficients, stderr : DataFrame
        A row per regressor and a column per equation. In a Bayesian VAR, posterior means and sds.
    covariance, residuals : DataFrame
    criteria : DataFrame or None
        AIC, BIC and Hannan-Quinn by number of lags, if one of them chose it.
    hyperparameters : dict
    log_marginal_density : float or None
        The log density of the data given the first `lags` rows, under a Minnesota or ridge prior.
    """

    def __init__(self, fit: Fit, structure: Structure | None = None) -> None:
        self._fit, self._structure, self._regression = fit, structure, fit.regression
        regression, (coefficients,), (factor,) = fit.regression, *fit.estimate[:2]
        self.lags, self.series = regression.lags, regression.series
        self.shocks = list(structure.shocks if structure else self.series)
        self.coefficients = pd.DataFrame(
            coefficients, regression.regressors, self.series, copy=True
        )
        self.stderr = pd.DataFrame(fit.stderr, regression.regressors, self.series, copy=True)
        self.covariance = pd.DataFrame(factor @ factor.T, self.series, self.series)
        self.residuals = pd.DataFrame(
            regression.residuals(coefficients), regression.index, self.series
        )
        self.criteria, self.hyperparameters = fit.criteria, dict(fit.hyperparameters)
        self.log_marginal_density = fit.log_density

    def identify(
        self,
        scheme: str | None = None,
        *,
        order: Sequence[str] | None = None,
        zeros: Mapping[str, Mapping[str, Any]] | None = None,
        signs: Mapping[str, Mapping[str, Any]] | None = None,
        narrative: Mapping[str, Mapping[Any, int]] | None = None,
        dominant: Mapping[str, Mapping[str, Any]] | None = None,
        instrument: Mapping[str, Any] | None = None,
        tries: int = 2000,
        estimation_error: bool = True,
    ) -> Self:
        """Return the same VAR with other shocks.

        Give either a recursive `scheme`, or any mix of restrictions. Each of those is a dict by
        shock, under names that you choose. Only named shocks are reported.

        Parameters
        ----------
        scheme : {"cholesky", "long_run"}, optional
            Makes the impact, or the sum of all responses, lower triangular.
        order : list of str, optional
            The order of the series in that triangle.
        zeros : dict, optional
            ``{shock: {series: horizons}}``. A horizon counts from 0 on impact, or is "long_run"
            for the sum of all responses. Give one, or a list or range.
        signs : dict, optional
            ``{shock: {series: sign}}`` on impact, where a sign is +1 or -1; or
            ``(sign, horizons)`` in its place; or a list of such pairs.
        narrative : dict, optional
            ``{shock: {date: sign}}``: the sign of the shock itself in that period.
        dominant : dict, optional
            ``{shock: {series: date}}``: no other shock adds more, in absolute value, to the
            series' surprise then. A date may be a pair ``(first, last)``, or a list of either.
        instrument : dict, optional
            ``{shock: Series}``, positively correlated with that shock and with no other. It is
            matched by index, and may cover a part of the sample.
        tries : int
            How many rotations each draw of the reduced form gets before it is dropped.
        estimation_error : bool
            False holds the reduced form at its estimate, so that bands show the identified set.

        Returns
        -------
        VAR
        """
        names = ("zeros", "signs", "narrative", "dominant", "instrument")
        values = (zeros, signs, narrative, dominant, instrument)
        given = {
            name: value for name, value in zip(names, values, strict=True) if value is not None
        }
        if given and (scheme is not None or order is not None):
            raise InputError(f"Pass scheme and order, or {listing(given)}, but not both.")
        if given:
            wanted = _restrictions.parse(self._regression, given)
        else:
            wanted = _restrictions.recursive(self._regression, scheme or "cholesky", order)
        tries = check_count("tries", tries, 1, 10**7)
        return type(self)(self._fit, self._fit.identify(wanted, tries, estimation_error))

    def irf(
        self, periods: int = 40, *, quantile: float | None = None, cumulative: bool = False
    ) -> pd.DataFrame:
        """Return the responses to shocks of one standard deviation.

        Parameters
        ----------
        periods : int
        quantile : float, optional
        cumulative : bool
            Sum over the horizons, which gives the level of a series that enters in differences.

        Returns
        -------
        DataFrame
            Row 0 is impact, and the columns are (shock, variable), as for a model's solution.
        """
        paths = self._responses(quantile, periods)
        return self._by_shock(_at(paths.cumsum(axis=1) if cumulative else paths, quantile))

    def irf_covariance(self, periods: int = 40) -> Array:
        """Return the covariance of ``irf(periods).to_numpy().ravel()`` over the draws."""
        check_count("periods", periods, 1, _MOST_MATCHED // len(self.series) // len(self.shocks))
        paths = self._responses(0.5, periods).swapaxes(2, 3)
        return np.atleast_2d(np.cov(paths.reshape(len(paths), -1), rowvar=False))

    def variance_decomposition(
        self, periods: int = 40, *, quantile: float | None = None
    ) -> pd.DataFrame:
        """Return each shock's share of the forecast error variance.

        Row h is the forecast h + 1 periods ahead, and the columns are (variable, shock).
        """
        periods = self._length(periods, quantile)
        shares = self._each(quantile, lambda process, _: process.variance_decomposition(periods))
        return self._by_variable(_at(shares[..., : len(self.shocks)], quantile), self.shocks)

    def historical_decomposition(self, *, quantile: float | None = None) -> pd.DataFrame:
        """Split each series into the parts that the shocks caused.

        Returns
        -------
        DataFrame
            A row per period, and columns (variable, shock). After the shocks come "other shocks",
            if some are unnamed, and "baseline", from the constant and the initial conditions.
            Without `quantile`, the parts add up to the data.
        """
        self._length(len(self._regression.index), quantile)
        start, named = self._regression.state(0), len(self.shocks)
        parts = self._each(quantile, lambda process, shocks: process.contributions(shocks, start))
        names = [*self.shocks, *["other shocks"] * (named < len(self.series)), "baseline"]
        grouped = np.add.reduceat(parts, [*range(len(names) - 1), len(self.series)], axis=-1)
        return self._by_variable(_at(grouped, quantile), names).set_axis(self._regression.index)

    def structural_shocks(self, *, quantile: float | None = None) -> pd.DataFrame:
        """Return each shock's value in each period, in standard deviations."""
        values = self._each(quantile, lambda _, shocks: shocks[:, : len(self.shocks)])
        return pd.DataFrame(_at(values, quantile), self._regression.index, self.shocks)

    def forecast(self, periods: int = 12, *, quantile: float | None = None) -> pd.DataFrame:
        """Forecast from the end of the data. Quantiles count future shocks and estimation error."""
        periods, n = self._length(periods, quantile, _PATHS), len(self.series)
        models = self._fit.estimate if quantile is None else self._fit.draws
        state, rng = self._regression.state(len(self._regression.index)), self._fit.rng(2)
        futures = []
        for coefficients, factor, _ in zip(*models, strict=True):
            process = self._regression.process(coefficients, factor)
            path = process.contributions(np.zeros((periods, n)), state)[None, :, :, -1]
            if quantile is not None:
                # Each horizon's error is normal given the model, with its own variance.
                spread = np.sqrt(np.square(process.impulse_responses(periods)).sum(2).cumsum(0))
                noise = rng.standard_normal((-(-_PATHS // len(models.factor) // 2), 1, 1))
                path = path + spread * np.concatenate([noise, -noise])
            futures.append(path)
        index = following(self._regression.data.index, periods)
        return pd.DataFrame(_at(np.concatenate(futures), quantile), index, self.series)

    def state_space(self) -> StateSpace:
        """Return the estimate in companion form, starting from the first `lags` rows of data."""
        regression, fit = self._regression, self._fit.estimate
        return regression.process(fit.coefficients[0], fit.factor[0]).replace(
            initial_mean=regression.state(0), initial_cov=0, series=self.series, shocks=self.series
        )

    def summary(self) -> pd.DataFrame:
        """Return the coefficients."""
        return self.coefficients

    def _title(self) -> str:
        index = self._regression.index
        return f"VAR({self.lags}), {self._fit.method}, {index[0]} to {index[-1]}"

    def _notes(self) -> list[str]:
        root = self._regression.largest_root(self._fit.estimate.coefficients[0])
        scheme = self._structure.scheme if self._structure else "Cholesky"
        notes = [
            f"Shocks, by {scheme}: {listing(self.shocks)}.",
            f"Largest root: {root:.4f}{'' if root < 1 else ', so the VAR is not stationary'}.",
        ]
        if self._structure and (kept := len(self._structure.draws.factor)) < self._fit.count:
            notes.append(f"{kept:,} of {self._fit.count:,} draws meet the restrictions.")
        if self.hyperparameters:
            notes.append(listing(f"{k} = {v:.4g}" for k, v in self.hyperparameters.items()) + ".")
        if self.log_marginal_density is not None:
            notes.append(f"Log marginal data density: {self.log_marginal_density:.2f}.")
        return notes

    def plot(
        self,
        kind: str = "irf",
        periods: int = 20,
        *,
        shocks: str | Sequence[str] | None = None,
        series: str | Sequence[str] | None = None,
    ) -> "Figure":
        """Draw responses or forecasts with 68 % and 90 % bands, or a decomposition.

        Parameters
        ----------
        kind : {"irf", "variance_decomposition", "historical_decomposition", "forecast"}
        periods : int
        shocks, series : str or list of str, optional
            The shocks whose responses are drawn, and the series. By default the first eight.
        """
        from ..plots import _var

        kinds = ("irf", "variance_decomposition", "historical_decomposition", "forecast")
        shocks = check_names("shock", shocks or self.shocks[:8], self.shocks)
        series = check_names("series", series or self.series[:8], self.series)
        if check_choice("kind of plot", kind, kinds) == "irf":
            paths = self._responses(0.5, periods)
            bands = [self._by_shock(band) for band in np.quantile(paths, _BANDS, axis=0)]
            return _var.plot_responses(self.irf(periods), bands, shocks, series)
        if kind == "forecast":
            bands = [self.forecast(periods, quantile=level) for level in _BANDS]
            past = self._regression.data.tail(max(2 * periods, 20))
            return _var.plot_forecasts(past, self.forecast(periods), bands, series)
        if kind == "variance_decomposition":
            title = "Shares of the forecast error variance"
            return _var.plot_parts(self.variance_decomposition(periods), series, title)
        parts = self.historical_decomposition()
        return _var.plot_parts(parts, series, "Deviations from the baseline, by shock", total=True)

    def save(self, path: FilePath) -> None:
        """Write the VAR, with its data and draws, to a file that `pce_econ.load` opens."""
        fit, structure, regression = self._fit, self._structure, self._regression
        meta = {
            "series": self.series,
            "index": describe_index(regression.data.index),
            "lags": self.lags,
            "constant": regression.constant,
            "structure": structure and structure[:2],
            "criteria": None if fit.criteria is None else fit.criteria.to_dict("list"),
            **{name: getattr(fit, name) for name in _SAVED},
        }
        groups = {"estimate": fit.estimate, "posterior": fit.posterior}
        groups |= {"point": structure.point, "draws": structure.draws} if structure else {}
        arrays = {
            f"{group}_{name}": part
            for group, models in groups.items()
            for name, part in (models._asdict() if models else {}).items()
        }
        arrays |= {"data": regression.data.to_numpy(), "stderr": fit.stderr}
        write_archive(path, Archive("var", 1, meta, arrays))

    @classmethod
    def _from_archive(cls, archive: Archive) -> Self:
        archive.expect("var", 1)
        meta, arrays = archive.meta, archive.arrays

        def models(group: str) -> Models:
            return Models(*(arrays[f"{group}_{name}"] for name in Models._fields))

        data = pd.DataFrame(arrays["data"], rebuild_index(meta["index"]), meta["series"])
        if isinstance(data.index, pd.PeriodIndex):
            data.index.name = "date"
        fit = Fit(
            Regression(data, meta["lags"], meta["constant"]),
            estimate=models("estimate"),
            stderr=arrays["stderr"],
            posterior=models("posterior") if "posterior_factor" in arrays else None,
            **{name: meta[name] for name in _SAVED},
        )
        if criteria := meta["criteria"]:
            fit.criteria = pd.DataFrame(criteria).rename(lambda row: row + 1).rename_axis("lags")
        if not meta["structure"]:
            return cls(fit)
        shocks, scheme = meta["structure"]
        return cls(fit, Structure(shocks, scheme, models("point"), models("draws")))

    def _models(self, quantile: float | None) -> Models:
        if quantile is None:
            return self._structure.point if self._structure else self._fit.estimate
        return self._structure.draws if self._structure else self._fit.draws

    def _responses(self, quantile: float | None, periods: int) -> Array:
        paths = self._regression.responses(self._models(quantile), periods)
        # A restricted zero must be exact: matching would give its rounding error a huge weight.
        paths[np.abs(paths) < 1e-13 * np.sqrt(np.diag(self.covariance))[:, None]] = 0
        return paths

    def _length(self, periods: int, quantile: float | None, paths: int = 0) -> int:
        """Check that results for this many periods fit in memory."""
        n = len(self.series)
        entries = 1 if quantile is None else max(paths, self._fit.count * (n + 1))
        return check_count("periods", periods, 1, MAX_ENTRIES // (n * entries))

    def _each(self, quantile: float | None, task: Callable[[StateSpace, Array], Array]) -> Array:
        """Apply `task` to each model and its shocks, the unnamed ones last."""
        results = []
        for coefficients, factor, named in zip(*self._models(quantile), strict=True):
            rest = np.linalg.qr(named, mode="complete")[0][:, named.shape[1] :]
            impact = factor @ np.hstack([named, rest])
            shocks = np.linalg.solve(impact, self._regression.residuals(coefficients).T).T
            results.append(task(self._regression.process(coefficients, impact), shocks))
        return np.array(results)

    def _by_shock(self, values: Array) -> pd.DataFrame:
        """Label an array of (period, series, shock) as responses."""
        return _by_period(values.swapaxes(1, 2), shock=self.shocks, variable=self.series)

    def _by_variable(self, values: Array, shocks: Sequence[str]) -> pd.DataFrame:
        """Label an array of (period, series, shock) as a decomposition."""
        return _by_period(values, variable=self.series, shock=shocks)


_SAVED = ("method", "count", "seed", "hyperparameters", "log_density")


def _by_period(values: Array, **levels: Sequence[str]) -> pd.DataFrame:
    columns = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    index = pd.RangeIndex(len(values), name="period")
    return pd.DataFrame(values.reshape(len(values), -1), index, columns)


def _at(values: Array, quantile: float | None) -> Array:
    """Return the only model's values, or a quantile over the models."""
    if quantile is None:
        return values[0]
    if not 0 <= check_number("quantile", quantile) <= 1:
        raise InputError(f"quantile must be from 0 to 1, such as 0.95, not {quantile:g}.")
    return np.quantile(values, quantile, axis=0)
