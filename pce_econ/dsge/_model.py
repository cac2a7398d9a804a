"""A DSGE model, and the maps from its parameters to what it says."""

import copy
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd

from .._checks import check_number
from .._display import Tabular
from .._types import FilePath, Params, Seed
from ..errors import InputError, listing
from ..priors import Priors
from ..qoi import QoI, as_qoi, merge_params
from ..statespace import StateEstimates, StateSpace
from ._engine import Engine, Logs
from ._likelihood import Likelihood
from ._maps import ImpulseResponses, Moments, Policy
from ._observation import Observation
from ._policy import Layout, StandIn, logs_of
from ._solution import Solution, steady_state
from ._system import System
from ._view import Names, chosen
from .modfile import read_spec


class Model(Tabular):
    """A DSGE model, solved to first order. `read_mod` and `pce_econ.models` make one.

    A model does not change. Wherever parameters are taken, those left out keep its calibration.

    Attributes
    ----------
    name : str
    variables, shocks : tuple of str
        In the order of their declaration.
    observed : tuple of str
        The file's ``varobs``.
    priors : Priors
        The file's ``estimated_params``.
    surrogate : QoI or None
        What `with_policy` put in place of the solver.
    """

    def __init__(self, system: System) -> None:
        spec = system.spec
        self.name, self.variables, self.shocks = Path(spec.path).stem, spec.variables, spec.shocks
        self.observed: tuple[str, ...] = spec.observed
        self.priors: Priors = spec.priors
        self.surrogate: QoI | None = None
        self._main, self._start = Engine(system), dict(spec.start)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The calibration of each parameter that can be set, ``stderr_<shock>`` included."""
        return MappingProxyType(self._main.calibration)

    @property
    def start(self) -> dict[str, float]:
        """The values from which to start estimating the parameters that have priors."""
        return dict(self._start)

    def with_parameters(self, params: Params | None = None, /, **named: float) -> Self:
        """Return the model with another calibration, which also replaces the starting values."""
        other = copy.copy(self)
        other._calibrate(merge_params(params, named))
        return other

    def with_policy(self, surrogate: QoI | Callable[..., Any]) -> Self:
        """Return the model with its policy matrix taken from a surrogate.

        The steady state and the shocks' covariance stay exact. Changing a parameter that moves
        the policy, and that the surrogate does not take, is an error.

        Parameters
        ----------
        surrogate : QoI or callable
            A stand-in for `policy`, such as ``pe.fit(model.policy(), priors)``.
        """
        other = copy.copy(self)
        other.surrogate = qoi = as_qoi(surrogate)
        layout = self._layout(logs_of(qoi.labels, self.variables, self._main.spec.loglinear))
        base = self._engine(qoi.names or ()).changed({}, None)
        other._main = self._main.changed({}, StandIn(qoi, layout, base))
        return other

    def solve(self, params: Params | None = None, /, **named: float) -> Solution:
        """Find the steady state and the first-order solution.

        Raises
        ------
        SolutionError
            If there is no steady state or no unique stable solution. The message says why.
        """
        given = _given(params, named)
        engine = self._engine(given)
        for name in (f"stderr_{each}" for each in (*self.shocks, *engine.spec.measured)):
            if (size := check_number(name, given.get(name, self.parameters.get(name, 0)))) < 0:
                raise InputError(f"{name} is {size:g}. A standard deviation must be 0 or more.")
        return Solution(self, engine, *engine.solve(given))

    def steady_state(self, params: Params | None = None, /, **named: float) -> pd.Series:
        """Return the steady state in levels, whether or not the dynamics have a solution."""
        given = _given(params, named)
        return steady_state(self._engine(given), self._engine(given).values(given))

    def roots(self, params: Params | None = None, /, **named: float) -> pd.DataFrame:
        """Return the roots of the linearised model by rising modulus, as Dynare's ``check`` does.

        Returns
        -------
        DataFrame
            Columns ``modulus``, ``real``, ``imaginary`` and ``stable``. A unique stable solution
            needs as many unstable roots as ``.attrs["forward_looking"]`` names variables.
        """
        given = _given(params, named)
        engine = self._engine(given)
        roots = engine.solver.roots(engine.values(given)[engine.system.slices.jacobian])
        table = pd.DataFrame(
            {"modulus": np.abs(roots), "real": roots.real, "imaginary": roots.imag}
        )
        table["stable"] = table["modulus"] <= engine.spec.qz_criterium
        table.attrs["forward_looking"] = [
            engine.system.variables[at] for at in engine.solver.leading
        ]
        return table

    def policy(self, *, logs: Logs = None) -> Policy:
        """Return the map to the policy matrix, in deviations from the steady state.

        It has a row per variable, and columns for the lagged states and then the shocks.

        Parameters
        ----------
        logs : bool or sequence of str, optional
            The variables to put in logs. True picks all whose calibrated steady state is
            positive. The default is levels, unless the file says ``loglinear``.
        """
        return Policy(self, logs)

    def moments(
        self,
        variables: Names = None,
        lags: int | Iterable[int] = 1,
        *,
        means: bool = False,
        cross: bool = False,
        correlations: bool = False,
        measurement_error: bool = False,
        logs: Logs = None,
    ) -> Moments:
        """Return the map to a vector of unconditional moments.

        Its labels run ``mean(Y)``, ``var(Y)``, ``cov(Y,N)``, then ``cov(Y,Y(-1))`` lag by lag.

        Parameters
        ----------
        variables : str or sequence of str, optional
            The default is `observed`, or else all.
        lags : int or sequence of int
            The longest lag, or the lags themselves.
        means : bool
            Include the means.
        cross : bool
            Include covariances with lags of other variables, such as ``cov(Y,N(-1))``.
        correlations : bool
            Give ``sd`` and ``corr`` in place of ``var`` and ``cov``.
        measurement_error : bool
            Include the measurement errors that the file declares.
        logs : bool or sequence of str, optional
            As in `policy`.
        """
        return Moments(self, variables, lags, means, cross, correlations, measurement_error, logs)

    def impulse_responses(
        self, variables: Names = None, shocks: Names = None, periods: int = 40, *, logs: Logs = None
    ) -> ImpulseResponses:
        """Return the map to the matrix of `Solution.irf`, with columns ``shock,variable``."""
        return ImpulseResponses(self, variables, shocks, periods, logs)

    def likelihood(
        self,
        data: Any = None,
        observed: Names = None,
        filter: str = "askf",
        *,
        logs: Logs = None,
        deviations: bool = False,
        demean: bool | None = None,
        measurement_error: float | Mapping[str, float] | None = None,
        initial: str | None = None,
        presample: int | None = None,
        **sample: Any,
    ) -> Likelihood:
        """Return the map to the log-likelihood of some data.

        As in Dynare, the data are the variables themselves, steady state included. The value is
        ``-inf`` where the model has no unique stable and stationary solution. Options that are
        left out come from the file's ``estimation`` command.

        Parameters
        ----------
        data : path or DataFrame, optional
            Anything that `read_data` takes, with NaN for missing values.
        observed : str or sequence of str, optional
            The default is the file's ``varobs``, or else the columns that name a variable.
        filter : str
            As in `StateSpace.loglik`. The map's attribute ``filter`` says which one runs.
        logs : bool or sequence of str, optional
            The series that the data hold in logs. True picks as in `policy`.
        deviations : bool
            The data are deviations from the steady state.
        demean : bool, optional
            Subtract each series' sample mean, and take the rest as deviations.
        measurement_error : float or mapping, optional
            Standard deviations for all series or some. Each is a parameter ``stderr_<series>``.
        initial : {"unconditional", "diffuse", "unknown", "wide"}, optional
            The last is Dynare's ``lik_init=2``, and the others are those of `StateSpace`.
        presample : int, optional
            The number of first periods that inform the filter and are left out of the sum.
        **sample
            Options of `read_data`, such as ``start="1966Q1"``, ``first_obs=`` or ``nobs=``.

        Raises
        ------
        StochasticSingularityError
            If the model makes one series an exact combination of the others.
        NonstationaryError
            If a series has a unit root at the starting values, and the start is unconditional.
        """
        likelihood = Likelihood(
            self,
            data,
            observed,
            filter,
            logs=logs,
            deviations=deviations,
            demean=demean,
            measurement_error=measurement_error,
            initial=initial,
            presample=presample,
            **sample,
        )
        likelihood._examine()
        return likelihood

    def state_space(
        self,
        params: Params | None = None,
        observed: Names = None,
        *,
        logs: Logs = None,
        deviations: bool = False,
        measurement_error: float | Mapping[str, float] | None = None,
        initial: str | None = None,
    ) -> StateSpace:
        """Return the solution as a `StateSpace`, with options as in `likelihood`.

        Its states are the deviations of the lagged and the observed variables.
        """
        given = merge_params(params, {})
        engine = self._engine(given)
        names = chosen(
            "variable", (self.observed or None) if observed is None else observed, self.variables
        )
        link = Observation(engine, names, logs, deviations, measurement_error, initial)
        return link.state_space(*link.solve(engine, given))

    def simulate(
        self,
        periods: int,
        params: Params | None = None,
        *,
        seed: Seed = None,
        burn: int = 100,
        variables: Names = None,
        logs: Logs = None,
    ) -> pd.DataFrame:
        """Draw a path of the variables, steady state included, without measurement error.

        Parameters
        ----------
        periods : int
        params : mapping, optional
        seed : int, optional
            A seed gives the same standardised shocks whatever the parameters.
        burn : int
            The periods, from the steady state on, that are drawn first and dropped.
        variables : str or sequence of str, optional
        logs : bool or sequence of str, optional
            As in `policy`.
        """
        solution = self.solve(params)
        return solution.simulate(periods, seed=seed, burn=burn, variables=variables, logs=logs)

    def smooth(
        self, data: Any = None, params: Params | None = None, **options: Any
    ) -> StateEstimates:
        """Estimate every variable and shock in each period, from all the data.

        The options are those of `likelihood`. The result's ``states`` are the variables, with
        their steady state unless ``deviations=True``. Observed ones are in the terms of the data.
        """
        return Likelihood(self, data, **options)._estimates(merge_params(params, {}))

    def forecast(
        self, data: Any = None, periods: int = 8, params: Params | None = None, **options: Any
    ) -> StateEstimates:
        """Forecast every variable for `periods` after the data, with a result as in `smooth`."""
        return Likelihood(self, data, **options)._estimates(merge_params(params, {}), periods)

    def variance_decomposition(
        self, params: Params | None = None, horizon: int | None = None, *, variables: Names = None
    ) -> pd.DataFrame:
        """Return `Solution.variance_decomposition` at these parameters."""
        return self.solve(params).variance_decomposition(horizon, variables=variables)

    def historical_decomposition(
        self, data: Any = None, params: Params | None = None, **options: Any
    ) -> pd.DataFrame:
        """Split each smoothed variable's deviation into the parts of the smoothed shocks.

        The options are those of `likelihood`.

        Returns
        -------
        DataFrame
            A row per period. Columns are (variable, shock); the last shock is ``initial state``.
        """
        likelihood = Likelihood(self, data, **options)
        parts = likelihood._contributions(merge_params(params, {}))
        axes = [self.variables, [*self.shocks, "initial state"]]
        columns = pd.MultiIndex.from_product(axes, names=["variable", "shock"])
        return pd.DataFrame(parts.reshape(len(parts), -1), likelihood.data.index, columns)

    def summary(self) -> pd.DataFrame:
        """Return each parameter's calibration, prior and description."""
        described, names = self._main.spec.long_names, list(self.parameters)
        table = pd.DataFrame({"value": list(self.parameters.values())}, index=names)
        if self.priors:
            table["prior"] = [repr(self.priors[n]) if n in self.priors else "" for n in names]
        notes = [described.get(re.sub("^stderr_", "", name), "") for name in names]
        return table.assign(description=notes) if any(notes) else table

    def _title(self) -> str:
        return f"Model {self.name}"

    def _notes(self) -> Sequence[str]:
        derived = [name for name in self._main.system.derived if name not in self.parameters]
        parts = {"Variables": self.variables, "Shocks": self.shocks}
        parts |= {"Observed": self.observed, "Derived parameters": tuple(derived)}
        notes = [
            f"{kind} ({len(names)}): {listing(names)}" for kind, names in parts.items() if names
        ]
        return notes + ["The policy comes from a surrogate."] * (self.surrogate is not None)

    def _calibrate(self, params: Params) -> None:
        engine = self._engine(params)
        self._main = engine.changed(params, engine.source)
        self._start = {name: float(params.get(name, old)) for name, old in self._start.items()}

    def _engine(self, names: Collection[str] = ()) -> Engine:
        """Return the engine that takes these parameters. All of a model's share their layout."""
        return self._main

    def _layout(self, logs: Logs) -> Layout:
        return Layout(self._main, logs)


def _given(params: Params | None, named: dict[str, Any]) -> dict[str, Any]:
    """Join parameters by name, and let ``params=`` be a keyword too."""
    if params is None and (named.get("params", 0) is None or hasattr(named.get("params"), "keys")):
        params = named.pop("params")
    return merge_params(params, named)


def read_mod(
    path: FilePath,
    *,
    defines: Mapping[str, Any] | None = None,
    parameters: Params | None = None,
    steady_state: Callable[..., Any] | None = None,
) -> Model:
    """Read a Dynare ``.mod`` file. Nothing in it is executed.

    Parameters
    ----------
    path : str or path
    defines : mapping, optional
        Values of macro variables, which override the file's ``@#define``.
    parameters : mapping, optional
        Values of parameters, which override the file's or fill its gaps.
    steady_state : callable, optional
        Stands in for a ``_steadystate.m`` file. It takes a dict of the parameters, and returns a
        dict of steady-state values and of any parameters that it sets.

    Returns
    -------
    Model
        The model in force at the file's first ``stoch_simul`` or ``estimation``.
    """
    spec = read_spec(path, defines=defines, parameters=parameters)
    system = System(spec, steady_state)
    system.positions(name for name in parameters or () if name in system.derived)
    return Model(system)
