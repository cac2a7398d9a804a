"""The form on which every filter works, and the choice among the filters."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_choice
from .._types import Array
from ..errors import ConvergenceError, InputError, StochasticSingularityError, listing
from ._askf import LOG_2PI, Status, steady_filter
from ._recursions import chandrasekhar, kalman, univariate
from ._start import Start, rank, square_root, unconditional

FILTERS = ("askf", "kalman", "steady_state", "augmented", "chandrasekhar", "univariate")
# A forecast variance below this share of the variances that it came from is rounding noise.
_SINGULAR = 1e-13
# Chandrasekhar's recursions keep every rounding error, so they give up sooner.
_FRAGILE = 1e-5


class LogLikelihood(float):
    """A log-likelihood, whose attribute `filter` names the filter that computed it."""

    filter: str


def tagged(value: float, name: str) -> LogLikelihood:
    """Mark a log-likelihood with the name of its filter."""
    result = LogLikelihood(value)
    result.filter = name
    return result


class Pass(NamedTuple):
    """What `kalman` gives. After the data sets comes a set for each free initial direction."""

    errors: Array
    logdets: Array
    whiteners: Array
    gains: Array
    means: Array
    covs: Array


class FreePart(NamedTuple):
    """The least-squares estimate of the free part of the initial state (de Jong, 1991).

    `estimate` has a row per data set, and `factor` times its transpose is the covariance. The
    columns of `unresolved` are the combinations of which the data say nothing.
    """

    estimate: Array
    factor: Array
    unresolved: Array
    logdet: float
    squares: float


def fit_free_part(errors: Array, sets: int, noise: float) -> FreePart:
    """Regress the first `sets` sets of whitened errors on the others. Below `noise` is zero."""
    columns = errors.transpose(0, 2, 1).reshape(-1, errors.shape[1])
    count = columns.shape[1] - sets
    columns = np.vstack([columns, np.zeros((count, columns.shape[1]))])  # for a full SVD
    left, values, right = np.linalg.svd(columns[:, sets:], full_matrices=False)
    rank = int((values > max(noise, 1e-14 * values.max(initial=0))).sum())
    explained = left[:, :rank].T @ columns[:, :sets]
    factor = right[:rank].T / values[:rank]
    squares = np.square(columns[:, :sets] - left[:, :rank] @ explained).sum()
    logdet = 2 * np.log(values[:rank]).sum()
    return FreePart(-(factor @ explained).T, factor, right[rank:].T, logdet, squares)


class System(NamedTuple):
    """``x_t = A x_(t-1) + B e_t`` and ``y_t = intercept + C x_(t-1) + D e_t + u_t``.

    The shocks e have covariance `shock_cov`, and the measurement errors u have `obs_cov`. All are
    writable float64 arrays in C order, and nothing is checked. C, D and the intercept may have a
    first axis for the period.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    shock_cov: Array
    obs_cov: Array
    intercept: Array

    def noise(self) -> tuple[Array, Array, Array]:
        """Return Q, G and R: the covariances of what is new in x, in y with x, and in y."""
        scaled = self.shock_cov @ self.B.T
        direct = self.D @ self.shock_cov @ self.D.swapaxes(-1, -2)
        return self.B @ scaled, self.D @ scaled, direct + self.obs_cov

    def loglik(
        self,
        y: Array,
        filter: str = "askf",
        presample: int = 0,
        start: Start | None = None,
        names: Sequence[str] | None = None,
    ) -> LogLikelihood:
        """Return the log-likelihood by `filter`, or by an exact filter that applies if it does not.

        `start` defaults to the unconditional distribution, and `names` are the series' names.
        """
        check_choice("filter", filter, FILTERS)
        start = start or unconditional(self.A, self.noise()[0])
        centred = y - self.intercept
        missing = np.isnan(centred)
        regular = self.C.ndim == 2 and not missing.any() and not len(start.directions)
        if filter in ("askf", "steady_state") and regular:
            matrices, exact = (*self[:-1], np.zeros(y.shape[1])), filter == "askf"
            value, status = steady_filter(
                *matrices, centred, presample, start.mean, start.cov, exact
            )
            if status == Status.OK:
                return tagged(value, filter)
        sets = centred[:, None]
        constant = (missing[presample:].size - missing[presample:].sum()) * LOG_2PI
        if filter == "steady_state":
            self.forward(sets, start, names)  # singularity is the better diagnosis
            raise (ConvergenceError if regular else InputError)(
                "The steady-state filter needs complete data, a constant design, no diffuse or "
                'unknown states, and a covariance that settles. Use filter="askf", which is exact.'
            )
        if filter == "augmented" or len(start.directions):
            deviance = self._augmented(sets, start, presample, names)
            return tagged(-0.5 * (constant + deviance), "augmented")
        if filter == "chandrasekhar" and regular and start.kind == "unconditional":
            _, G, R = self.noise()
            At, Ct, mean = self.A.T.copy(), self.C.T.copy(), start.mean[None]
            errors, logdets, failed = chandrasekhar(At, Ct, G, R, mean, start.cov, sets, _FRAGILE)
        elif filter == "univariate" and self.C.ndim == 2:
            errors, logdets, failed = self._univariate(sets, start)
        else:
            failed = 0
        if failed >= 0:
            filter, (errors, logdets, *_) = "kalman", self.forward(sets, start, names, keep=False)
        deviance = logdets[presample:].sum() + np.vdot(errors[presample:], errors[presample:])
        return tagged(-0.5 * (constant + deviance), filter)

    def forward(
        self, y: Array, start: Start, names: Sequence[str] | None, *, keep: bool = True
    ) -> Pass:
        """Run the Kalman filter on centred data of shape (periods, sets, series)."""
        Q, G, R = self.noise()
        C, G, R = (each if each.ndim == 3 else each[None] for each in (self.C, G, R))
        free = start.directions
        means = np.vstack([np.tile(start.mean, (y.shape[1], 1)), free])
        y = np.concatenate([y, np.zeros((len(y), len(free), y.shape[2]))], axis=1)
        At, Ct = self.A.T.copy(), C.swapaxes(1, 2).copy()
        y = np.ascontiguousarray(y)

        def run(tolerance: float) -> tuple[Any, ...]:
            return kalman(At, Ct, Q, G, R, means, start.cov, y, tolerance, keep)

        errors, logdets, *rest = self._unless_singular(run, R, y, names)
        return Pass(errors, logdets, *rest)

    def _unless_singular(
        self,
        run: Callable[[float], tuple[Any, ...]],
        R: Array,
        y: Array,
        names: Sequence[str] | None,
    ) -> tuple[Any, ...]:
        errors, logdets, failed, *rest = run(_SINGULAR)
        # Forecast errors vary at least as much as R says, so a regular R clears the suspicion.
        if failed >= 0 and (rank(R) == y.shape[2]).all():
            errors, logdets, failed, *rest = run(0.0)
            if failed >= 0:
                raise ConvergenceError(
                    "The filter lost all precision, because the initial variance dwarfs that of "
                    'the shocks. Use initial="diffuse" in place of a huge variance.'
                )
        if failed < 0:
            return errors, logdets, *rest
        period, culprit = divmod(failed, y.shape[2])
        names = names or [f"y{i + 1}" for i in range(y.shape[2])]
        seen = np.flatnonzero(~np.isnan(y[period, 0])).tolist()
        others = [names[i] for i in seen if i < culprit]
        sources = [listing(others)] * bool(others) + ["earlier data"] * bool(period)
        shocks, noisy = rank(self.shock_cov), rank(self.obs_cov)
        raise StochasticSingularityError(
            f"Stochastic singularity: in row {period} of the data, the model predicts "
            f"{names[culprit]} exactly{' from ' * bool(sources)}{' and '.join(sources)}. That row "
            f"has {len(seen)} observed series ({listing(names[i] for i in seen)}), and the model "
            f"has {shocks} shock(s) and {noisy} measurement error(s). Drop a series, or add a "
            "shock or a measurement error."
        )

    def widened(self, start: Start) -> Start:
        """Give the diffuse directions some variance too, if the series have no other noise.

        A flat prior absorbs it exactly, and the first forecast errors are no longer singular.
        """
        if start.kind != "diffuse":
            return start
        Q, _, R = self.noise()
        if (rank(R) == len(self.obs_cov)).all():
            return start
        size = Q.max(initial=0) or self.shock_cov.max(initial=0) or self.obs_cov.max()
        return start._replace(cov=start.cov + size * start.directions.T @ start.directions)

    def resolution(self, forward: Pass) -> float:
        """Return the least effect of the initial state on the errors that is not rounding."""
        return 1e-11 * np.abs(forward.whiteners @ self.C).max(initial=0)

    def _augmented(
        self, y: Array, start: Start, presample: int, names: Sequence[str] | None
    ) -> float:
        """Return minus twice the log-likelihood, less its constant (Huber, 2022, 2.4)."""
        proper = not len(start.directions)
        if proper:
            # Any split of the covariance is exact. Keeping half keeps the recursion stable.
            half = start.cov / 2
            start = start._replace(cov=half, directions=square_root(half).T)
        forward = self.forward(y, self.widened(start), names)
        noise, count = self.resolution(forward), len(start.directions)

        def deviance(rows: slice) -> float:
            errors = forward.errors[rows].transpose(0, 2, 1).reshape(-1, count + 1)
            if proper:
                errors = np.vstack([errors, np.eye(count + 1)[1:]])
            fit = fit_free_part(errors[:, :, None], 1, 0.0 if proper else noise)
            volume = 0.0 if start.kind == "unknown" else fit.logdet
            return forward.logdets[rows].sum() + fit.squares + volume

        if start.kind == "unknown":
            return deviance(slice(presample, None))
        return deviance(slice(None)) - (deviance(slice(presample)) if presample else 0.0)

    def _univariate(self, y: Array, start: Start) -> tuple[Array, Array, int]:
        n, k = self.B.shape
        variances = np.diag(self.obs_cov).copy()
        # Correlated measurement errors join the shocks.
        extra = len(variances) if (self.obs_cov != np.diag(variances)).any() else 0
        noise = np.zeros((n + k + extra, n + k + extra))
        noise[n : n + k, n : n + k] = self.shock_cov
        noise[n + k :, n + k :] = self.obs_cov[:extra, :extra]
        variances[:extra] = 0
        Tt = np.vstack([self.A.T, self.B.T, np.zeros((extra, n))]).copy()
        Z = np.hstack([self.C, self.D, np.eye(len(variances), extra)]).copy()
        return univariate(Tt, Z, noise, variances, start.mean[None], start.cov, y, _SINGULAR)
