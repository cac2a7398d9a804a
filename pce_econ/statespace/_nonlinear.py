"""A user's own nonlinear state-space model."""

import contextlib
import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._calls import NamedCall, as_columns, as_names
from .._checks import check_count, check_names, check_number
from .._types import Array, Params
from ..errors import DataError, InputError, SolutionError, listing, warn
from ..priors import Priors
from ..qoi import merge_params
from ..runs import fingerprint
from ._inputs import observations
from ._lanes import fill_normal
from ._model import row_labels
from ._noisy import Dynamics, ParticleLikelihood, required_errors, unsolved
from ._stages import Stage, python_stage, scalar_stage

Function: TypeAlias = Callable[..., Any]
Names: TypeAlias = str | Sequence[str]
_MOST_BURN = 10**6

# Workers get a fresh copy of the model with each task, and must not compile it each time.
_compiled: dict[str, Stage | str] = {}


class NonlinearStateSpace:
    """A state-space model written as plain functions, whose likelihood a particle filter gives.

    The equations are

        states[t] = transition(states[t-1], shocks[t]),    shocks ~ N(0, I)
        series[t] = measure(states[t]) + normal errors,    or has log_density(series[t], states[t])

    Each function takes numbers, by name, and only those that it needs. All may take states,
    parameters and inputs. Several results go in a tuple. The functions are compiled with Numba,
    which fixes the values of the global variables that they use. One that cannot be compiled is
    called with arrays of particles instead, after a warning.

    Parameters
    ----------
    transition : callable
        This period's states, from last period's and the shocks.
    states, shocks, series : str or sequence of str
        The names.
    initial : mapping or callable
        A number or a distribution, as in `Priors`, for each state in the period before the
        sample; or a function of the parameters that gives them.
    measure : callable, optional
        The series without error.
    measurement_error : float or mapping, optional
        With `measure`, the standard deviation of each series' error. Each becomes the parameter
        ``stderr_<series>``.
    log_density : callable, optional
        In place of `measure`, the log density of the series, which it also takes. A period with
        no data is skipped, and in any other a missing series is NaN.
    proposal : callable, optional
        For the guided filter, the mean and standard deviation with which to draw each shock:
        ``(mean1, sd1, mean2, sd2, ...)``. It takes last period's states and this period's series.
    parameters : mapping, optional
        The calibration of every parameter.
    inputs : str or sequence of str
        Columns of the data that are taken as given, such as a lagged series or a trend.
    burn : int
        The number of periods that are simulated between `initial` and the sample.
    """

    def __init__(
        self,
        transition: Function,
        *,
        states: Names,
        shocks: Names,
        series: Names,
        initial: Mapping[Any, Any] | Function,
        measure: Function | None = None,
        measurement_error: float | Mapping[str, float] | None = None,
        log_density: Function | None = None,
        proposal: Function | None = None,
        parameters: Params | None = None,
        inputs: Names = (),
        burn: int = 0,
    ) -> None:
        self.states, self.shocks, self.series = as_names(states), as_names(shocks), as_names(series)
        self.inputs, self._burn = as_names(inputs), check_count("burn", burn, 0, _MOST_BURN)
        self._parameters = {n: check_number(n, v) for n, v in merge_params(parameters, {}).items()}
        if transition is None or not (self.states and self.shocks and self.series):
            raise InputError("Give a transition, and at least one state, shock and series.")
        groups = self.states, self.shocks, self.series + self.inputs, tuple(self._parameters)
        everything = [name for group in groups for name in group]
        check_names("state, shock, series, input or parameter", everything, everything)
        mixed = log_density is not None and measurement_error is not None
        if mixed or (measure is None) == (log_density is None):
            raise InputError("Give either measure= with measurement_error=, or log_density= alone.")
        self._errors = {} if measure is None else required_errors(self.series, measurement_error)
        self._initial = NamedCall("initial", initial, groups[3]) if callable(initial) else initial
        try:
            start = self._start(self._parameters)(3, 0)
        except SolutionError as error:
            raise InputError(str(error)) from None

        laws = tuple(f"{part} of {shock}" for shock in self.shocks for part in ("mean", "sd"))
        roles = [
            ("transition", transition, self.shocks, self.states),
            ("measure", measure, (), self.series),
            ("log_density", log_density, self.series, ("the log density",)),
            ("proposal", proposal, self.series, laws),
        ]
        always = [*self.states, *self.inputs, *self._parameters]
        self._equations = [
            _Equation(role, NamedCall(role, function, [*always, *more]), groups, results)
            for role, function, more, results in roles
            if function is not None
        ]
        self._proposes = proposal is not None
        for equation in self._equations:
            equation.examine(start, np.array(list(self._parameters.values())))

    @property
    def parameters(self) -> dict[str, float]:
        """The calibration, and the sizes of the measurement errors."""
        return {**self._parameters, **self._errors}

    def __repr__(self) -> str:
        return (
            f"<Nonlinear state space: states {listing(self.states)}; shocks "
            f"{listing(self.shocks)}; series {listing(self.series)}>"
        )

    def likelihood(
        self,
        y: ArrayLike,
        filter: str | None = None,
        *,
        particles: int = 1000,
        resample_below: float = 0.5,
    ) -> ParticleLikelihood:
        """Return the log-likelihood as a noisy map of the parameters.

        Parameters
        ----------
        y : array, Series or DataFrame
            A row per period, with NaN for a missing value. A DataFrame is matched by name, and an
            array holds the series and then the inputs.
        filter : {"bootstrap", "guided"}, optional
            The guided filter draws the shocks given the period's data: by the model's `proposal`,
            or else by linearising `measure` in them. It is the default if there is a `proposal`.
        particles : int
        resample_below : float
            Resample once the effective share of the particles is under this.

        Returns
        -------
        ParticleLikelihood
            It goes to `pce_econ.sample`, and has the methods ``noise`` and ``filter``.
        """
        if filter is None:
            filter = "guided" if self._proposes else "bootstrap"
        if filter == "guided" and not (self._proposes or self._errors):
            raise InputError("With log_density=, the guided filter needs a proposal= as well.")
        columns = self.series + self.inputs
        values = observations(y, columns, True)
        data = pd.DataFrame(values, row_labels(y, len(values)), columns)
        if gaps := [name for name in self.inputs if data[name].isna().any()]:
            raise DataError(f"The input {listing(gaps)} has missing values. Fill or drop them.")
        return _OwnLikelihood(self, data, filter, particles, resample_below)

    def _start(self, params: Params) -> Callable[[int, int], Array]:
        """Return the function that draws initial states."""
        try:
            given = self._initial(params) if callable(self._initial) else self._initial
            if not isinstance(given, Mapping):
                raise InputError("initial must give a dict, such as {'h': pe.Normal(0, 1)}.")
            fixed = {n: check_number(n, v) for n, v in given.items() if isinstance(v, Real)}
            random = {name: law for name, law in given.items() if name not in fixed}
            laws = Priors(random) if random else None
        except (ValueError, ArithmeticError) as error:
            raise unsolved("the initial states have no distribution", str(error)) from error
        names = check_names("state", [*(laws or ()), *fixed], self.states)
        if missing := [name for name in self.states if name not in names]:
            raise InputError(f"initial leaves out {listing(missing)}. Give every state.")

        def draw(count: int, key: int) -> Array:
            columns: dict[str, Any] = dict(fixed)
            if laws is not None:
                fill_normal(key, noise := np.empty(len(laws) * count))
                drawn = laws.from_normal(noise.reshape(-1, count).T)
                columns.update(zip(laws.names, drawn.T, strict=True))
            return as_columns("initial", columns, self.states, count)

        return draw


class _OwnLikelihood(ParticleLikelihood):
    def __init__(
        self, model: NonlinearStateSpace, data: pd.DataFrame, *options: *tuple[str, int, float]
    ) -> None:
        layout, self._model = (model.states, model.shocks, model.series), model
        super().__init__(data, layout, model._parameters, model._errors, *options, model._burn)

    def _dynamics(self, given: Params) -> Dynamics:
        model = self._model
        params = {**model._parameters, **given}
        stages = [equation.stage() for equation in model._equations]
        return Dynamics(stages, np.array([*params.values(), 0.0]), model._start(params))


class _Equation:
    """One of the user's functions. `groups` names the states, shocks, data and parameters."""

    def __init__(
        self, role: str, call: NamedCall, groups: Sequence[Sequence[str]], results: tuple[str, ...]
    ) -> None:
        self._role, self._call, self._groups, self._results = role, call, groups, results
        # A copy keeps a notebook's globals as they are now, for workers that compile it later.
        with contextlib.suppress(Exception):
            call.function = cloudpickle.loads(cloudpickle.dumps(call.function))
        self._key = fingerprint((call.function, groups, results))

    def stage(self) -> Stage:
        made = self._compile()
        if isinstance(made, Stage):
            return made
        return python_stage(self._on_arrays, list(map(len, self._groups)))

    def examine(self, states: Array, constants: Array) -> None:
        """Compile the function, or else make sure that it takes arrays, and say so."""
        if isinstance(reason := self._compile(), Stage):
            return
        shocks, row = np.zeros((len(states), len(self._groups[1]))), np.ones(len(self._groups[2]))
        try:
            self._on_arrays(states, shocks, row, constants)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"Numba cannot compile {self._role} ({reason}), and on arrays of particles it "
                f"raises {error!r}. Use only arithmetic, math and NumPy in it, or write it for "
                "arrays, with np.where in place of if."
            ) from error
        warn(
            f"Numba cannot compile {self._role} ({reason}), so it runs in Python on arrays, which "
            "is slower. To compile it, use only arithmetic, math and NumPy, and return a number or "
            "a tuple."
        )

    def _compile(self) -> Stage | str:
        """Return the compiled stage, or why there is none."""
        if self._key not in _compiled:
            function = getattr(self._call.function, "py_func", self._call.function)
            places = {
                name: (source, entry)
                for source, group in enumerate(self._groups)
                for entry, name in enumerate(group)
                if name in self._call.names
            }
            try:
                _compiled[self._key] = scalar_stage(function, places, len(self._results))
            except Exception as error:  # Numba's failures have no common type
                _compiled[self._key] = _gist(error)
        return _compiled[self._key]

    def _on_arrays(self, states: Array, shocks: Array, row: Array, constants: Array) -> Array:
        names = (name for group in self._groups for name in group)
        pool = dict(zip(names, [*states.T, *shocks.T, *row, *constants], strict=True))
        return as_columns(self._role, self._call(pool), self._results, len(states))


def _gist(error: Exception) -> str:
    """Pick the line of Numba's long message that names the cause."""
    lines = [line.strip() for line in re.sub(r"\x1b\[\d*m", "", str(error)).splitlines()]
    causes = [line for line in lines if line and not line.startswith("Failed in")]
    own = [line for line in causes if "It returns" in line]
    return [*own, *causes, type(error).__name__][0].removeprefix("TypingError: ")[:160]
