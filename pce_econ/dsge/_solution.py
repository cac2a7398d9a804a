"""A model's first-order solution at one set of parameter values."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._checks import generator
from .._display import Tabular
from .._types import Array, Seed
from ..qoi import labelled
from ..statespace import System, check_length, lower_factor
from ._engine import Engine, Logs
from ._maps import Responses
from ._view import Names, View, chosen, paths, responses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ._model import Model


class Solution(Tabular):
    """The steady state of a model and its linear dynamics around it. See `Model.solve`.

    Every method takes `variables`, which default to all, and `logs` as `Model.policy` does.
    """

    def __init__(self, model: "Model", engine: Engine, values: Array, policy: Array) -> None:
        self._model, self._engine, self._values, self._policy = model, engine, values, policy

    @property
    def parameters(self) -> pd.Series:
        """The values of all parameters, the derived ones included."""
        system = self._engine.system
        names = [*system.parameter_names, *system.derived]
        return pd.Series(self._values[: len(names)].copy(), names, name="value")

    @property
    def steady_state(self) -> pd.Series:
        """The steady state of each variable, in levels."""
        return steady_state(self._engine, self._values)

    @property
    def policy(self) -> pd.DataFrame:
        """The matrix of `Model.policy`."""
        layout = self._model._layout(None)
        return labelled(layout.encode(self._values, self._policy), layout.labels)

    def irf(
        self, periods: int = 40, *, variables: Names = None, shocks: Names = None, logs: Logs = None
    ) -> pd.DataFrame:
        """Return the responses to shocks of one standard deviation.

        Correlated shocks are made orthogonal by the lower Cholesky factor, in the order of their
        declaration.

        Returns
        -------
        DataFrame
            Deviations from the steady state. Row 0 is the impact; columns are (shock, variable).
        """
        layout = Responses(self._engine, variables, shocks, periods, logs)
        return layout.frame(layout(self._values, self._policy))

    def covariance(
        self, variables: Names = None, *, lag: int = 0, logs: Logs = None
    ) -> pd.DataFrame:
        """Return the covariance of each row's variable with each column's, `lag` periods back."""
        view, process = self._process(variables, logs)
        lag = check_length("lag", lag, len(view.variables) ** 2, least=0)
        return labelled(view.autocovariances(process, lag)[lag], (view.variables, view.variables))

    def variance_decomposition(
        self, horizon: int | None = None, *, variables: Names = None
    ) -> pd.DataFrame:
        """Return each shock's share in each variable's variance, with shocks as in `irf`.

        Parameters
        ----------
        horizon : int, optional
            Decompose the error of the forecast this many periods ahead. The default is the
            unconditional variance.
        variables : str or sequence of str, optional

        Returns
        -------
        DataFrame
            A row per variable and a column per shock. A variable that never moves has NaN.
        """
        view, process = self._process(variables, False)
        shocks = chosen("shock", None, self._model.shocks)
        if horizon is None:
            process, impacts = view.stationary(process), lower_factor(process.shock_cov).T
            alone = (process._replace(shock_cov=np.outer(each, each)) for each in impacts)
            parts = np.array([view.autocovariances(each, 0)[0].diagonal() for each in alone])
        else:
            periods = check_length("horizon", horizon, 4 * self._policy.size)
            parts = np.square(responses(process, periods, np.arange(len(shocks)))).sum(axis=0)
        total = parts.sum(axis=0)
        shares = parts.clip(0) / np.where(total > 0, total, np.nan)
        return labelled(shares.T, (view.variables, shocks))

    def simulate(
        self,
        periods: int,
        *,
        seed: Seed = None,
        burn: int = 100,
        variables: Names = None,
        logs: Logs = None,
    ) -> pd.DataFrame:
        """Draw a path, as `Model.simulate` does."""
        view, process = self._process(variables, logs)
        size = 2 * sum(self._policy.shape)
        burn = check_length("burn", burn, size, least=0)
        length = burn + check_length("periods", periods, size)
        draws = generator(seed).standard_normal((length, len(process.shock_cov)))
        shocks = draws @ lower_factor(process.shock_cov).T
        levels = paths(process, shocks[:, None])[burn:, 0] + process.intercept
        return pd.DataFrame(levels, columns=list(view.variables), copy=False)

    def summary(self) -> pd.DataFrame:
        """Return the steady state beside the policy."""
        policy = self.policy
        levels = self.steady_state.reindex([row.rstrip("'") for row in policy.index])
        policy.insert(0, "steady state", levels.to_numpy())
        return policy

    def plot(
        self, periods: int = 40, *, variables: Names = None, shocks: Names = None, logs: Logs = None
    ) -> "Figure":
        """Draw the responses of `irf`: a panel per variable, a line per shock.

        The default is the observed variables, or else the first 36.
        """
        from ..plots._solutions import plot_responses

        if variables is None:
            variables = self._model.observed or self._model.variables[:36]
        return plot_responses(self.irf(periods, variables=variables, shocks=shocks, logs=logs))

    def _process(self, variables: Names, logs: Logs) -> tuple[View, System]:
        names = chosen("variable", variables, self._model.variables)
        view = View(self._engine, names, self._engine.logged(logs, names))
        return view, view.process(self._values, self._policy)

    def _title(self) -> str:
        return f"First-order solution of {self._model.name}"

    def _notes(self) -> Sequence[str]:
        units = "log" if self._engine.spec.loglinear else "level"
        return [f"Each row responds to the columns, in {units} deviations from the steady state."]


def steady_state(engine: Engine, values: Array) -> pd.Series:
    """Label the steady state of the declared variables."""
    names = list(engine.spec.variables)
    levels = values[engine.system.slices.steady_state][: len(names)]
    return pd.Series(levels.copy(), names, name="steady state")
