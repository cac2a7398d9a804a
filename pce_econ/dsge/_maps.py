"""A model's policy, moments and impulse responses as maps of its parameters."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_count, check_names
from .._types import Array, Params
from ..errors import ReliabilityWarning, listing, warn
from ..qoi import Bound, QoI
from ..statespace import check_length
from ._engine import Engine, Logs
from ._view import Names, View, chosen, responses

if TYPE_CHECKING:
    from ._model import Model

_MOST_REMEMBERED = 16


class ModelMap(QoI):
    """A map of a model's parameters. Those left out keep the calibration.

    Attributes
    ----------
    model : Model
    surrogate : QoI or None
        What stands in for the solver, if the model came from `Model.with_policy`.
    """

    names: tuple[str, ...]

    def __init__(self, model: "Model") -> None:
        self.model, self.surrogate = model, model.surrogate
        self.names = tuple(model.parameters)
        self._bound: dict[tuple[str, ...], Bound] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_bound": {}}

    def __repr__(self) -> str:
        shape = tuple(map(len, self.labels or ()))
        return f"<{type(self).__name__} of {self.model.name}: parameters to an array {shape}>"

    @property
    def defaults(self) -> Params:
        """The calibration."""
        calibration = self.model._engine().calibration
        return {n: v for n, v in calibration.items() if n in self.names and not math.isnan(v)}

    @property
    def start(self) -> Params:
        """The values from which estimators start: the file's starting values, else the defaults."""
        return {**self.defaults, **self.model.start}

    def bind(self, names: Sequence[str]) -> Bound:
        names = check_names("parameter", names, names)
        engine = self.model._engine(names)
        idle = [name for name in names if name in engine.system.unused]
        if idle and len(names) < len(engine.calibration):  # to pass them all is no mistake
            warn(
                f"Nothing in the model depends on {listing(idle)}. Assignments and the shocks "
                "block are evaluated once, as in Dynare. Set stderr_<shock> for a shock's size, "
                "or define dependent parameters with # or in steady_state_model.",
                ReliabilityWarning,
            )
        return self._bind(engine, names)

    @abstractmethod
    def _bind(self, engine: Engine, names: tuple[str, ...]) -> Bound: ...

    def _raw(self, params: Params | None, named: dict[str, Any]) -> Any:
        # Checking names and values one by one would take as long as solving the model.
        if isinstance(params, pd.Series):
            params = dict(zip(params.index.tolist(), params.tolist(), strict=True))
        given = named if params is None else params
        try:
            if params is not None and named:
                given = {**params, **named}
            names, values = tuple(given), given.values()
            plain = isinstance(total := sum(values, 0.0), float) and math.isfinite(total)
        except (TypeError, AttributeError, ValueError):
            plain = False
        if not plain:
            return super()._raw(params, named)
        if (function := self._bound.get(names)) is None:
            if len(self._bound) >= _MOST_REMEMBERED:
                self._bound.clear()
            function = self._bound[names] = self.bind(names)
        return function(np.fromiter(values, float, len(names)))


def _after(solve: Callable[[Array], tuple[Array, Array]], finish: Callable[..., Array]) -> Bound:
    def function(point: Array, seed: int | None = None) -> Array:
        return finish(*solve(point))

    return function


class Policy(ModelMap):
    """The matrix of the first-order solution. See `Model.policy`."""

    def __init__(self, model: "Model", logs: Logs) -> None:
        super().__init__(model)
        self._layout = model._layout(logs)
        self.labels = self._layout.labels

    def _bind(self, engine: Engine, names: tuple[str, ...]) -> Bound:
        return _after(engine.bind(names), self._layout.encode)


class Moments(ModelMap):
    """Unconditional moments. See `Model.moments`."""

    def __init__(
        self,
        model: "Model",
        variables: Names,
        lags: int | Iterable[int],
        means: bool,
        cross: bool,
        correlations: bool,
        measurement_error: bool,
        logs: Logs,
    ) -> None:
        super().__init__(model)
        names = chosen(
            "variable",
            (model.observed or None) if variables is None else variables,
            model.variables,
        )
        engine, count = model._engine(), len(names)
        self._view = View(engine, names, engine.logged(logs, names))
        self._means, self._correlations, self._errors = means, correlations, measurement_error
        most = 10**7 // max(count**2, 100)
        if isinstance(lags, Iterable) and not isinstance(lags, str):
            steps = sorted({check_count("A lag", lag, 0, most) for lag in lags} - {0})
        else:
            steps = list(range(1, check_count("lags", lags, 0, most) + 1))
        pairs = [(i, j) for i in range(count) for j in range(count)]
        cells = [(0, i, i) for i in range(count)] + [(0, i, j) for i, j in pairs if i < j]
        cells += [(lag, i, j) for lag in steps for i, j in pairs if cross or i == j]
        self._cells, self._longest = tuple(np.array(cells).T), max(steps, default=0)
        single, double = ("sd", "corr") if correlations else ("var", "cov")
        labels = [f"mean({name})" for name in names if means] + [f"{single}({n})" for n in names]
        for lag, i, j in cells[count:]:
            labels.append(f"{double}({names[i]},{names[j]}{f'(-{lag})' if lag else ''})")
        self.labels = (tuple(labels),)

    def _bind(self, engine: Engine, names: tuple[str, ...]) -> Bound:
        return _after(engine.bind(names), self._moments)

    def _moments(self, values: Array, policy: Array) -> Array:
        process = self._view.process(values, policy)
        covs = self._view.autocovariances(process, self._longest)
        if self._errors:
            covs[0] += self._view.errors(values)
        if self._correlations:
            sd = np.sqrt(covs[0].diagonal().clip(0))
            covs /= np.outer(*2 * [np.where(sd > 0, sd, np.nan)])
            np.fill_diagonal(covs[0], sd)
        moments = covs[self._cells]
        return np.concatenate((process.intercept, moments)) if self._means else moments


class Responses:
    """Computes and labels the responses of some variables to some shocks."""

    def __init__(
        self, engine: Engine, variables: Names, shocks: Names, periods: int, logs: Logs
    ) -> None:
        system = engine.system
        variables = chosen("variable", variables, engine.spec.variables)
        shocks = chosen("shock", shocks, system.shocks)
        self._view = View(engine, variables, engine.logged(logs, variables))
        self._shocks = np.array([system.shocks.index(name) for name in shocks])
        self.periods = check_length("periods", periods, 4 * len(shocks) * len(system.variables))
        self.columns = pd.MultiIndex.from_product([shocks, variables], names=["shock", "variable"])

    def __call__(self, values: Array, policy: Array) -> Array:
        """Return a row per period."""
        process = self._view.process(values, policy)
        return responses(process, self.periods, self._shocks).reshape(self.periods, -1)

    def frame(self, array: Array) -> pd.DataFrame:
        """Put the labels on what a call gave."""
        return pd.DataFrame(array, pd.RangeIndex(self.periods, name="period"), self.columns)


class ImpulseResponses(ModelMap):
    """Responses to shocks of one standard deviation. See `Model.impulse_responses`."""

    def __init__(
        self, model: "Model", variables: Names, shocks: Names, periods: int, logs: Logs
    ) -> None:
        super().__init__(model)
        self._layout = layout = Responses(model._engine(), variables, shocks, periods, logs)
        self.labels = tuple(map(str, range(layout.periods))), tuple(map(",".join, layout.columns))

    def table(self, params: Params | None = None, /, **named: Any) -> pd.DataFrame:
        """Evaluate at one point, and lay the value out as `Solution.irf` does."""
        return self._layout.frame(self._raw(params, named))

    def _bind(self, engine: Engine, names: tuple[str, ...]) -> Bound:
        return _after(engine.bind(names), self._layout)
