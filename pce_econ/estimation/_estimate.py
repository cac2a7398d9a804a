"""The result of every point estimator."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._checks import check_number
from .._display import Tabular
from .._storage import Archive, write_archive
from .._types import Array, FilePath
from ..errors import InputError, ReliabilityWarning, warn

_VERSION = 1
_SHOWN = {
    "loglik": "Log-likelihood {:.3f}.",
    "log_posterior": "Log posterior {:.3f}.",
    "log_marginal_likelihood": "Log marginal likelihood (Laplace) {:.3f}.",
    "objective": "Weighted sum of squares {:.4g}.",
}


@dataclass(repr=False, eq=False)
class Estimate(Tabular):
    """A point estimate with its standard errors.

    `mle`, `posterior_mode`, `gmm`, `smm` and `match_responses` give one.

    Attributes
    ----------
    method : str
        The estimator.
    names : tuple of str
        The parameters, in the order of the priors.
    statistics : dict
        The numbers that apply to the estimator: ``loglik``, ``log_posterior``,
        ``log_marginal_likelihood``, ``objective``, ``j_statistic``, ``j_dof`` and ``j_pvalue``.
        Each is also an attribute.
    withheld : dict
        For each parameter whose standard error is NaN, the reason.
    converged : bool
        Whether the search ended at an optimum.
    evaluations : int
        The calls of the map that was estimated on.
    exact_evaluations : int
        The calls of the map given as ``exact=``.
    warnings : list of str
        The reasons not to trust the estimate as it stands. Each was also given as a warning.
    """

    method: str
    names: tuple[str, ...]
    _arrays: dict[str, Array]
    statistics: dict[str, float] = field(default_factory=dict)
    withheld: dict[str, str] = field(default_factory=dict)
    converged: bool = True
    evaluations: int = 0
    exact_evaluations: int = 0
    warnings: list[str] = field(default_factory=list)
    _remarks: list[str] = field(default_factory=list)
    _outputs: tuple[str, ...] = ()

    def __getattr__(self, name: str) -> float:
        try:
            return self.__dict__["statistics"][name]
        except KeyError:
            raise AttributeError(f"This estimate has no {name!r}.") from None

    @cached_property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._series(self._arrays["params"], "estimate")

    @cached_property
    def stderr(self) -> pd.Series:
        """The standard errors, NaN where `withheld`."""
        return self._series(np.sqrt(self._arrays["covariance"].diagonal()), "stderr")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates, NaN where `withheld`."""
        names = list(self.names)
        return pd.DataFrame(self._arrays["covariance"], index=names, columns=names, copy=True)

    @property
    def starts(self) -> pd.DataFrame:
        """Where each search ended and its objective there, the best first."""
        return pd.DataFrame(self._arrays["starts"], columns=[*self.names, "objective"], copy=True)

    @property
    def moments(self) -> pd.DataFrame | None:
        """Each target, its standard error and the model's value; None for a likelihood."""
        if not self._outputs:
            return None
        columns = ["target", "stderr", "fitted"]
        return pd.DataFrame(self._arrays["moments"], list(self._outputs), columns, copy=True)

    @property
    def shift(self) -> pd.Series | None:
        """The exact estimate less the surrogate's; None unless ``exact=`` was given."""
        return self._series(self._arrays["shift"], "shift") if "shift" in self._arrays else None

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Return intervals from the normal approximation.

        Parameters
        ----------
        level : float
            The probability that each interval is meant to cover.

        Returns
        -------
        DataFrame
            The columns ``lower`` and ``upper``, and a row per parameter.
        """
        if not 0 < check_number("level", level) < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
        reach = ndtri(0.5 + level / 2) * self.stderr
        return pd.DataFrame({"lower": self.params - reach, "upper": self.params + reach})

    def summary(self) -> pd.DataFrame:
        """Return the estimates, their standard errors and 95 % intervals."""
        bands = self.intervals().set_axis(["2.5%", "97.5%"], axis=1)
        return pd.concat([self.params, self.stderr, bands, self.shift], axis=1)

    def plot(self) -> Any:
        """Draw the estimates with 95 % intervals, and return the Matplotlib figure.

        An estimate from moments also shows how well each target is met. One from impulse responses
        shows only those, with a panel for each shock and variable.
        """
        from ..plots._estimates import plot_estimate, plot_matched_responses

        moments = self.moments
        if moments is not None and moments.index.str.fullmatch(r"\d+,.+,.+").all():
            return plot_matched_responses(moments)
        return plot_estimate(self.params, self.intervals(), self._arrays["bounds"], moments)

    def save(self, path: FilePath) -> None:
        """Write the estimate to a file that `pce_econ.load` opens."""
        meta = {
            "method": self.method,
            "names": self.names,
            "statistics": self.statistics,
            "withheld": self.withheld,
            "converged": self.converged,
            "evaluations": self.evaluations,
            "exact_evaluations": self.exact_evaluations,
            "warnings": self.warnings,
            "remarks": self._remarks,
            "outputs": self._outputs,
        }
        write_archive(path, Archive("estimate", _VERSION, meta, self._arrays))

    @classmethod
    def _from_archive(cls, archive: Archive) -> "Estimate":
        archive.expect("estimate", _VERSION)
        meta: Mapping[str, Any] = archive.meta
        estimate = cls(
            meta["method"],
            tuple(meta["names"]),
            dict(archive.arrays),
            dict(meta["statistics"]),
            dict(meta["withheld"]),
            meta["converged"],
            meta["evaluations"],
            meta["exact_evaluations"],
            list(meta["warnings"]),
            list(meta["remarks"]),
            tuple(meta["outputs"]),
        )
        estimate.summary()  # a damaged file fails here, not at first use
        return estimate

    def _announce(self) -> "Estimate":
        for message in self.warnings:
            warn(message, ReliabilityWarning)
        return self

    def _series(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, index=list(self.names), name=name, copy=True)

    def _title(self) -> str:
        exact = f" and {self.exact_evaluations:,} exact ones" if self.exact_evaluations else ""
        return f"{self.method}, from {self.evaluations:,} evaluations{exact}"

    def _notes(self) -> list[str]:
        known = self.statistics
        fit = [text.format(known[key]) for key, text in _SHOWN.items() if key in known]
        if "j_pvalue" in known:
            fit.append(
                f"J = {known['j_statistic']:.3f} with {known['j_dof']} degrees of freedom, "
                f"p = {known['j_pvalue']:.3f}."
            )
        return [" ".join(fit), *self._remarks, *(f"Warning: {each}" for each in self.warnings)]
