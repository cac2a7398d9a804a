"""The result of sampling."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from .._checks import check_choice, check_count, check_names, check_number, require
from .._display import Tabular
from .._storage import Archive, write_archive
from .._types import Array, FilePath, Seed
from ..errors import EvaluationError, FormatError, InputError, ReliabilityWarning, listing, warn
from ..priors import Priors
from ..qoi import QoI, as_qoi, default_labels
from ..runs import Runner
from ._coordinates import Coordinates
from ._diagnostics import concerns, effective_size, rhat
from ._evidence import harmonic_mean

KIND, VERSION = "posterior", 1


class Posterior(Tabular):
    """Draws from a posterior, as `sample` gives them.

    Attributes
    ----------
    draws : ndarray of shape (chain, draw, parameter)
    names : tuple of str
        The parameters, in the order of the priors.
    loglik : ndarray of shape (chain, draw)
        The log-likelihood of each draw.
    priors : Priors
    method : str
    evaluations : int
        Every call of the log-likelihood, the mode search and the warm-up included.
    failures : dict
        The number of rejected evaluations under each cause.
    seconds : float
        The time that sampling took.
    """

    def __init__(
        self, priors: Priors, draws: Array, loglik: Array, facts: Mapping[str, Any]
    ) -> None:
        self.priors, self.names = priors, priors.names
        self.draws, self.loglik = np.ascontiguousarray(draws), np.ascontiguousarray(loglik)
        self.method: str = facts["method"]
        self.evaluations: int = facts["evaluations"]
        self.failures: dict[str, int] = facts["failures"]
        self.seconds: float = facts["seconds"]
        self._facts = facts

    @property
    def mean(self) -> pd.Series:
        """The posterior mean of each parameter."""
        return pd.Series(self.draws.mean(axis=(0, 1)), self.names)

    @property
    def sd(self) -> pd.Series:
        """The posterior standard deviation of each parameter."""
        return pd.Series(self.draws.std(axis=(0, 1)), self.names)

    @cached_property
    def ess(self) -> pd.Series:
        """The bulk effective sample size of each parameter."""
        return pd.Series(effective_size(self.draws), self.names)

    @cached_property
    def r_hat(self) -> pd.Series:
        """The rank-normalised split R-hat of each parameter."""
        return pd.Series(rhat(self.draws), self.names)

    @cached_property
    def warnings(self) -> list[str]:
        """The reasons to distrust the draws, which is empty if there are none."""
        return concerns(self.names, self.draws, self._facts)

    def summary(self) -> pd.DataFrame:
        """Return moments, quantiles, effective sample sizes and R-hat, a row per parameter."""
        low, median, high = np.quantile(self.draws, [0.05, 0.5, 0.95], axis=(0, 1))
        columns = {"mean": self.mean, "sd": self.sd, "5%": low, "50%": median, "95%": high}
        sizes = {"ess_bulk": self.ess, "ess_tail": effective_size(self.draws, "tail")}
        return pd.DataFrame({**columns, **sizes, "r_hat": self.r_hat})

    def to_frame(self) -> pd.DataFrame:
        """Return the draws with a column per parameter, indexed by chain and draw."""
        index = pd.MultiIndex.from_product(map(range, self.loglik.shape), names=["chain", "draw"])
        return pd.DataFrame(self.draws.reshape(len(index), -1), index, list(self.names))

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ's ``InferenceData``, or its ``DataTree`` from version 1."""
        arviz = require("arviz", "Posterior.to_arviz")
        groups = {
            "posterior": dict(zip(self.names, np.moveaxis(self.draws, 2, 0), strict=True)),
            "sample_stats": {"lp": self._log_posterior},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups)
        return arviz.from_dict(groups)

    def log_marginal_likelihood(self, method: str | None = None) -> float:
        """Return the log marginal likelihood, under priors that integrate to 1.

        Dynare does not renormalise bounded priors. Add ``priors.log_mass`` to get its figure.

        Parameters
        ----------
        method : {"smc", "harmonic", "laplace"}, optional
            By default ``"smc"`` after that sampler, and otherwise Geweke's modified harmonic mean.
            Laplace's approximation is here taken in the sampler's unbounded coordinates.

        Returns
        -------
        float
        """
        method = method or ("smc" if "log_evidence" in self._facts else "harmonic")
        if check_choice("method", method, ("smc", "harmonic", "laplace")) == "harmonic":
            value = self._harmonic_mean()
        elif method == "laplace":
            if "laplace" not in self._facts:
                raise InputError(
                    "Laplace's approximation needs a mode with a negative definite Hessian, and "
                    'this run has none. Use method="harmonic", or pe.posterior_mode.'
                )
            value = self._facts["laplace"]
        elif "log_evidence" in self._facts:
            value = logsumexp(self._facts["log_evidence"]) - math.log(len(self.draws))
        else:
            raise InputError('That estimate needs draws from pe.sample(..., method="smc").')
        return float(value - self.priors.log_mass)

    def bands(
        self,
        qoi: QoI | Callable[..., Any],
        level: float = 0.9,
        *,
        draws: int = 1000,
        seed: Seed = 0,
        n_jobs: int = 1,
    ) -> "Bands":
        """Return pointwise credible bands of any map, such as a model's impulse responses.

        Parameters
        ----------
        qoi : QoI or callable
            It gets those of the estimated parameters that it takes.
        level : float
            The posterior probability within the band.
        draws : int
            How many draws to evaluate, evenly spaced.
        seed : int, optional
            For a noisy map.
        n_jobs : int
            The processes that share the evaluations.

        Returns
        -------
        Bands
        """
        qoi = as_qoi(qoi)
        if not 0 < check_number("level", level) < 1:
            raise InputError(f"level is a probability between 0 and 1, such as 0.9, not {level}.")
        names = [name for name in self.names if qoi.names is None or name in qoi.names]
        if not names:
            raise InputError(f"The map takes none of the parameters {listing(self.names)}.")
        points = self.to_frame()[names].to_numpy()
        count = min(check_count("draws", draws), len(points))
        with Runner(qoi, names, n_jobs=n_jobs, seed=seed) as runner:
            runs = runner.run(points[np.linspace(0, len(points) - 1, count).astype(int)])
        if runs.failures:
            reason = next(iter(runs.failures.values()))
            failed = f"The map failed at {len(runs.failures)} of {count} draws ({reason})."
            if len(runs.failures) == count:
                raise EvaluationError(f"{failed} Check it at the posterior mean.")
            warn(f"{failed} The bands leave those draws out.", ReliabilityWarning)
        levels = [(1 - level) / 2, 0.5, (1 + level) / 2]
        return Bands(np.nanquantile(runs.values, levels, axis=0), runs.labels, level)

    def plot(self, kind: str = "density", parameters: Iterable[str] | None = None) -> Any:
        """Draw the posterior, and return the Matplotlib figure.

        Parameters
        ----------
        kind : {"density", "trace", "pairs"}
            Priors against posteriors, each chain's path, or the parameters two by two.
        parameters : list of str, optional
            By default all, or for ``"pairs"`` the six most correlated.
        """
        from ..plots import _draws

        check_choice("kind of plot", kind, ("density", "trace", "pairs"))
        if parameters is None:
            parameters = self._most_correlated(6) if kind == "pairs" else self.names
        names = check_names("parameter", parameters, self.names)
        draws = {name: self.draws[..., self.names.index(name)] for name in names}
        if kind == "density":
            priors = {name: self.priors._curve(name) for name in names}
            return _draws.plot_densities(priors, {"posterior": draws})
        return _draws.plot_traces(draws) if kind == "trace" else _draws.plot_pairs(draws)

    def save(self, path: FilePath) -> None:
        """Write the result to a file that `load` opens."""
        write_archive(path, self._to_archive())

    def _to_archive(self) -> Archive:
        meta = {"priors": self.priors.to_dict(), "facts": self._facts}
        return Archive(KIND, VERSION, meta, {"draws": self.draws, "loglik": self.loglik})

    @classmethod
    def _from_archive(cls, archive: Archive) -> Self:
        archive.expect(KIND, VERSION)
        if not archive.arrays["draws"].size:
            raise FormatError(
                "This checkpoint is still in its warm-up and holds no draws. Repeat the call of "
                "pe.sample to continue it."
            )
        priors, arrays = Priors.from_dict(archive.meta["priors"]), archive.arrays
        return cls(priors, arrays["draws"], arrays["loglik"], archive.meta["facts"])

    def _announce(self) -> Self:
        for message in self.warnings:
            warn(message, ReliabilityWarning)
        return self

    @property
    def _log_posterior(self) -> Array:
        points = self.draws.reshape(-1, len(self.names))
        return self.loglik + self.priors._logpdf_many(points).reshape(self.loglik.shape)

    def _harmonic_mean(self) -> float:
        failed = sum(self.failures.values()) / self.evaluations
        if failed > 0.05 and "log_evidence" not in self._facts:
            warn(
                f"The model failed at {failed:.0%} of the points tried. If that region cuts into "
                'the posterior, the harmonic mean is too high. Sample with method="smc".',
                ReliabilityWarning,
            )
        coordinates = Coordinates(self.priors)
        free = coordinates.to_free(self.draws)
        jacobian = np.log(coordinates.slopes(free)).sum(axis=2)
        return harmonic_mean(free, self._log_posterior + jacobian)

    def _most_correlated(self, count: int) -> list[str]:
        strength = self.to_frame().corr().abs().fillna(0) - np.eye(len(self.names))
        chosen = strength.max().nlargest(count).index
        return [name for name in self.names if name in chosen]

    def _title(self) -> str:
        chains, draws = self.loglik.shape
        return f"Posterior by {self.method}: {chains} chain{'s' * (chains > 1)} of {draws:,} draws"

    def _notes(self) -> Sequence[str]:
        facts = self._facts
        notes = [
            f"{self.evaluations:,} evaluations of the log-likelihood, "
            f"{facts['warm_up_evaluations']:,} of them in the warm-up; {self.seconds:.1f} s."
        ]
        if "surrogate_acceptance" in facts:
            notes.append(
                f"The exact likelihood accepted {facts['surrogate_acceptance']:.0%} of the "
                f"proposals from a surrogate of {facts['surrogate_terms']:,} terms."
            )
        if "region" in facts:
            error = facts["region"]["error"]
            notes.append(f"The log-likelihood rests on a surrogate of relative error {error:.2g}.")
        if len(islands := facts.get("log_evidence", ())) > 1:
            error = np.std(islands, ddof=1) / math.sqrt(len(islands))
            value = self.log_marginal_likelihood()
            notes.append(f"Log marginal likelihood {value:.2f}, with standard error {error:.2f}.")
        if self.failures:
            causes = listing(f"{cause} ({count:,})" for cause, count in self.failures.items())
            notes.append(f"Rejected evaluations: {causes}.")
        return [*notes, *(f"Warning: {message}" for message in self.warnings)]


class Bands(Tabular):
    """Pointwise credible bands of a map.

    Attributes
    ----------
    lower, median, upper : float or ndarray
        In the shape of the map's value.
    level : float
    """

    def __init__(self, quantiles: Array, labels: Any, level: float) -> None:
        self.lower, self.median, self.upper = self._quantiles = quantiles
        self.labels, self.level = labels or default_labels(quantiles.shape[1:]), level

    def summary(self) -> pd.DataFrame:
        """Return the three quantiles, with a row per output."""
        labels = self.labels or (("value",),)
        index = pd.MultiIndex.from_product(labels) if len(labels) > 1 else list(labels[0])
        return pd.DataFrame(self._quantiles.reshape(3, -1).T, index, ["lower", "median", "upper"])

    def plot(self) -> Any:
        """Draw the bands along the value's first axis, and return the Matplotlib figure."""
        from ..plots._draws import plot_bands

        return plot_bands(self._quantiles, self.labels, self._title())

    def save(self, path: FilePath) -> None:
        """Write the bands to a file that `pce_econ.load` opens."""
        meta = {"labels": self.labels, "level": self.level}
        write_archive(path, Archive("bands", 1, meta, {"quantiles": self._quantiles}))

    @classmethod
    def _from_archive(cls, archive: Archive) -> Self:
        archive.expect("bands", 1)
        labels = tuple(map(tuple, archive.meta["labels"]))
        return cls(archive.arrays["quantiles"], labels, archive.meta["level"])

    def _title(self) -> str:
        return f"Posterior median and {100 * self.level:g} % credible band"
