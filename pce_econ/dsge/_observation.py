"""How data relate to a solved model: units, measurement error and the initial state."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._checks import check_choice, check_number
from .._linalg import lyapunov, solve
from .._types import Array, Params
from ..statespace import Start, StateSpace, System, error_sizes, partly_free
from ._engine import Engine, Logs
from ._view import View, selection

_STARTS = ("unconditional", "diffuse", "unknown", "wide")
_BY_LIK_INIT = {2: "wide", 3: "diffuse", 5: "diffuse"}
_WIDE = 10.0


class Observation:
    """The measurement equation for some series. `Model.likelihood` describes the arguments.

    Attributes
    ----------
    view : View
        The observed variables.
    error_sizes : dict
        The parameters ``stderr_<series>`` that `measurement_error` adds, with their values.
    initial : str
    trending : bool
        Whether the file gives a series a linear trend.
    """

    def __init__(
        self,
        engine: Engine,
        observed: Sequence[str],
        logs: Logs,
        deviations: bool,
        measurement_error: float | Mapping[str, float] | None,
        initial: str | None,
    ) -> None:
        spec, self._engine, self._deviations = engine.spec, engine, deviations
        if logs is None:
            logs = spec.variables if spec.estimation.loglinear else False
        self._logged = engine.logged(logs, observed)
        self.view = View(engine, observed, self._logged)
        lagged = [engine.system.variables[at] for at in engine.system.lagged]
        self._states = View(engine, lagged, self._logged)
        self._observed_states = selection(observed, lagged)
        if initial is None:
            initial = _BY_LIK_INIT.get(spec.estimation.lik_init, "unconditional")
        self.initial = check_choice("initial", initial, _STARTS)

        sizes = error_sizes(observed, measurement_error)
        self.error_sizes = {f"stderr_{name}": size for name, size in sizes.items()}
        # An error that the file declares is a parameter already, and only its value changes.
        self._added = {f"stderr_{n}": observed.index(n) for n in sizes if n not in spec.measured}
        self._declared = any(name in spec.measured for name in observed)
        self._trends = selection(observed, spec.trends)
        self.trending = bool(self._trends.any())

    def bind(
        self, engine: Engine, names: Sequence[str]
    ) -> Callable[[Array], tuple[Array, Array, Array | None]]:
        """Return a function from a point to the values, the policy and the added errors' sizes."""
        declared = {n: v for n, v in self.error_sizes.items() if n not in self._added}
        own = [at for at, name in enumerate(names) if name not in self._added]
        model = engine.changed(declared, engine.source).bind([names[at] for at in own])
        if not self._added:
            return lambda point: (*model(point), None)
        start = np.zeros(len(self.view.variables))
        start[list(self._added.values())] = [self.error_sizes[name] for name in self._added]
        sources = np.setdiff1d(np.arange(len(names)), own)
        places = np.array([self._added[names[at]] for at in sources], dtype=np.int64)
        kept = np.array(own, dtype=np.int64)

        def with_errors(point: Array) -> tuple[Array, Array, Array]:
            sizes = start.copy()
            sizes[places] = point[sources]
            return *model(point[kept]), sizes

        return with_errors

    def solve(self, engine: Engine, params: Params) -> tuple[Array, Array, Array | None]:
        """Do as the function from `bind` does, for parameters by name."""
        point = np.array([check_number(*item) for item in params.items()])
        return self.bind(engine, tuple(params))(point)

    def process(self, values: Array, policy: Array, sizes: Array | None) -> System:
        """Return the system that the filters take, with the fewest states."""
        if self.initial == "unconditional":
            process = self.view.process(values, policy)
        else:  # these starts are stated for all the lagged variables, in their own units
            process, units = self.view.process(values, policy, False), self._states.scale(values)
            A, B, C = (
                process.A * units / units[:, None],
                process.B / units[:, None],
                process.C * units,
            )
            process = System(A, B, C, *process[3:])
        if self._declared or sizes is not None:
            process = System(*process[:5], self._errors(values, sizes), process.intercept)
        if self._deviations:
            process.intercept[:] = 0.0
        return process

    def loglik(self, process: System, y: Array, filter: str, presample: int) -> tuple[float, str]:
        """Return the log-likelihood by whichever filter applies, and that filter's name."""
        start, first = None, 0.0
        if self.initial == "unconditional":
            process = self.view.stationary(process)
        elif self.initial == "wide":
            start, density = self._after_wide_start(process, y[0])
            first, y, presample = 0.0 if presample else density, y[1:], max(presample - 1, 0)
        else:
            start = partly_free(self.initial, process.A, process.noise()[0])
        if not len(y):
            return first, filter
        rest = process.loglik(y, filter, presample, start, self.view.variables)
        return first + rest, rest.filter

    def state_space(
        self, values: Array, policy: Array, sizes: Array | None, states: Sequence[str] | None = None
    ) -> StateSpace:
        """Return the model whose states are these variables, or the lagged and observed ones."""
        system, observed = self._engine.system, self.view.variables
        lagged = self._states.variables
        if states is None:
            states = [name for name in system.variables if name in {*lagged, *observed}]
        view = View(self._engine, states, self._logged)
        process, columns = view.process(values, policy, False), list(map(states.index, lagged))
        transition = np.zeros((len(states), len(states)))
        transition[:, columns] = process.C * self._states.scale(values)
        kind = self.initial
        if kind == "unconditional" and not lyapunov(process.A, np.eye(len(lagged)))[1]:
            self.view.stationary(self.view.process(values, policy))
            kind = "diffuse"  # only in directions that the series do not share
        return StateSpace(
            transition,
            process.shock_cov,
            selection(observed, states),
            self._errors(values, sizes),
            None if self._deviations else self.view.means(values),
            shock_loading=process.D,
            initial="given" if kind == "wide" else kind,
            initial_cov=_WIDE * np.eye(len(states)) if kind == "wide" else None,
            states=states,
            series=observed,
            shocks=system.shocks,
        )

    def means(self, values: Array, variables: Sequence[str]) -> Array:
        """Return the steady state of some variables, or its log for those in logs."""
        return View(self._engine, variables, self._logged).means(values)

    def slopes(self, values: Array) -> Array:
        """Return the slope of each series' trend."""
        return self._trends @ values[self._engine.system.slices.trends]

    def _errors(self, values: Array, sizes: Array | None) -> Array:
        if not self._declared:
            return np.diag(np.zeros(len(self.view.variables)) if sizes is None else sizes**2)
        return self.view.errors(values) + (0.0 if sizes is None else np.diag(sizes**2))

    def _after_wide_start(self, process: System, y: Array) -> tuple[Start, float]:
        """Return the states given the first period's data, and the log density of those data.

        As in Dynare, the lagged and observed variables of that period are independent a priori.
        """
        seen = ~np.isnan(y)
        errors, design = (y - process.intercept)[seen], self._observed_states[seen]
        spread = _WIDE * np.eye(len(errors)) + process.obs_cov[seen][:, seen]
        solved = np.ascontiguousarray(np.column_stack((errors, _WIDE * design)))
        logdet = solve(np.ascontiguousarray(spread), solved)
        n = design.shape[1]
        cov = _WIDE * (np.eye(n) - design.T @ solved[:, 1:])
        start = Start("given", errors @ solved[:, 1:], cov, np.zeros((0, n)))
        return start, -0.5 * (len(errors) * math.log(2 * math.pi) + logdet + errors @ solved[:, 0])
