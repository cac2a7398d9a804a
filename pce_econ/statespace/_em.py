"""Maximum likelihood by expectation maximisation (Shumway and Stoffer, 1982).

The unconditional start makes the first state's density depend on the state equation, and then the
M step has no closed form. Its gradient enters one step late (Green, 1990), so that the fixed point
is the exact maximum, and a step that would lower the likelihood is shortened. Pairs of steps are
extrapolated as in Varadhan and Roland (2008).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._display import Tabular, progress_bar
from .._linalg import lyapunov
from .._storage import Archive, write_archive
from .._types import Array, FilePath
from ..errors import InputError, ReliabilityWarning, warn
from ._entries import AXES, COVARIANCES, Entries, EntryLikelihood, entry_table
from ._regressions import Equation, equations, series_sums, state_sums, stationary_part
from ._start import inverse

if TYPE_CHECKING:
    from ._model import StateSpace


@dataclass(frozen=True, repr=False, eq=False)
class EMResult(Tabular):
    """What `StateSpace.fit_em` found.

    Attributes
    ----------
    model : StateSpace
        The model at the estimate.
    params : Series
        The free entries, under the names that `StateSpace.likelihood` takes.
    history : ndarray
        The log-likelihood at the start and after each iteration.
    converged : bool
    """

    model: "StateSpace"
    params: pd.Series
    history: Array
    converged: bool

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate."""
        return float(self.history[-1])

    def summary(self) -> pd.DataFrame:
        """Return the estimate of each free entry."""
        return self.params.to_frame("estimate")

    def plot(self) -> Any:
        """Draw the log-likelihood by iteration, and return the Matplotlib figure."""
        from ..plots._convergence import plot_curves

        curve = pd.DataFrame({"EM": self.history})
        return plot_curves(curve.rename_axis(index="iteration", columns="log-likelihood"))

    def save(self, path: FilePath) -> None:
        """Write the result, with its model, to a file that `pce_econ.load` opens."""
        settings = self.model._settings()
        matrices = {name: each for name, each in settings.items() if isinstance(each, np.ndarray)}
        meta = {
            "model": {name: each for name, each in settings.items() if name not in matrices},
            "params": self.params.to_dict(),
            "converged": bool(self.converged),
        }
        write_archive(path, Archive("em", 1, meta, {**matrices, "history": self.history}))

    @classmethod
    def _from_archive(cls, archive: Archive) -> Self:
        from ._model import StateSpace

        archive.expect("em", 1)
        meta, matrices = archive.meta, dict(archive.arrays)
        history = matrices.pop("history")
        model = StateSpace(**meta["model"] | matrices)
        return cls(model, pd.Series(meta["params"], dtype=float), history, meta["converged"])

    def _title(self) -> str:
        ending = "converged" if self.converged else "NOT converged"
        return (
            f"EM: log-likelihood {self.loglik:.4f}, {ending} in {len(self.history) - 1} iterations"
        )


def _expand(model: "StateSpace", free: Sequence[str]) -> list[str]:
    """Replace the name of a matrix by those of its entries that can be estimated."""
    noisy, names = model._noise().diagonal() > 0, []
    table = entry_table(model)
    for name in free:
        if name not in AXES:
            names.append(name)
            continue
        chosen = (getattr(model, name) != 0) | (name == "obs_intercept")
        if name == "transition":
            chosen &= noisy[:, None]
        chosen = np.tril(chosen) if name in COVARIANCES else chosen
        found = [key for key, (matrix, at) in table.items() if matrix == name and chosen[at]]
        if not found:
            raise InputError(
                f"{name} has nothing to estimate: it is zero, or varies by period. Start it at "
                "other values than zero, or name its entries."
            )
        names += found
    return names


def _initial_gradient(model: "StateSpace", mean: Array, cov: Array) -> tuple[Array, Array]:
    """Differentiate the first state's expected log density in the transition and `state_cov`."""
    keep, P = stationary_part(model)
    F, precision, gap = keep @ model.transition @ keep, inverse(P), mean - model._start.mean
    slope = precision @ keep @ (cov + np.outer(gap, gap)) @ keep @ precision - precision
    adjoint = lyapunov(F.T.copy(), keep @ slope @ keep / 2)[0]
    return 2 * adjoint @ F @ P, model.shock_loading.T @ adjoint @ model.shock_loading


def _proposal(entries: Entries, parts: Sequence[Equation], y: Array, point: Array) -> Array:
    """Take one E step and one M step."""
    model, proposal = entries.write(point), point.copy()
    assert model is not None
    found = model._smoothed(model._centred(y))
    states = found.states[:, 0]
    for part in parts:
        cov = getattr(model, part.cov_name)
        if part.of_states:
            sums = state_sums(model, states, found.covs, found.lag_covs)
            pull, cov_pull = _initial_gradient(model, states[0], found.covs[0])
        else:
            sums = series_sums(model, y, states, found.covs, None)
            pull, cov_pull = np.zeros_like(sums.uz), np.zeros_like(cov)
        information, score = part.normal_equations(model, sums)
        change = inverse(information) @ (score + pull[part.rows, part.columns])
        proposal[part.places] += change
        updated = (part.squares(sums, change) + 2 * cov @ cov_pull @ cov) / len(y)
        for block, places in part.blocks:
            proposal[places] = updated[block][:, block]
    return proposal


def _ascend(
    loglik: Callable[[Array], float], point: Array, value: float, proposal: Array
) -> tuple[Array, float]:
    for share in 0.5 ** np.arange(30):
        trial = point + share * (proposal - point)
        if (reached := loglik(trial)) >= value:
            return trial, reached
    return point, value


def fit_em(likelihood: EntryLikelihood, free: Sequence[str], tol: float, most: int) -> EMResult:
    """Iterate until the log-likelihood gains less than `tol` twice in a row."""
    entries = Entries(likelihood.model, _expand(likelihood.model, free))
    parts, loglik = equations(entries), likelihood.bind(entries.names)
    if not parts:
        raise InputError('free is empty. Name what to estimate, such as ["transition", "obs_cov"].')

    def step(point: Array, value: float) -> tuple[Array, float]:
        return _ascend(loglik, point, value, _proposal(entries, parts, likelihood.y, point))

    point = entries.read(likelihood.model)
    history, converged = [loglik(point)], False
    with progress_bar(None, "EM", unit=" iterations") as bar:
        while not converged and len(history) <= most:
            first, value = step(point, history[-1])
            second, value = step(first, value)
            slope, bend = first - point, second - 2 * first + point
            length = min(math.sqrt(slope @ slope / (bend @ bend + 1e-300)), 1e4)
            while length > 1.1:
                leap = point + 2 * length * slope + length**2 * bend
                if (reached := loglik(leap)) > value - 1:
                    leap, reached = step(leap, reached)
                    if reached > value:
                        second, value = leap, reached
                        break
                length = (length + 1) / 3
            point = second
            history.append(value)
            converged = len(history) > 2 and value - history[-3] < tol
            bar.update()
    if not converged:
        warn(
            f"EM stopped after {most} iterations, the last of which gained "
            f"{history[-1] - history[-2]:.2g}. It is slow where a variance tends to zero. Continue "
            "from the result's model, or finish with pe.mle.",
            ReliabilityWarning,
        )
    model = entries.write(point)
    assert model is not None
    return EMResult(model, pd.Series(point, entries.names), np.array(history), converged)
