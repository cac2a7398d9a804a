"""The likelihood of a model's first-order solution, and what the data say about its path."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_names
from .._types import Array, Params
from ..data import read_data
from ..errors import (
    ConvergenceError,
    InputError,
    ModelFileError,
    ReliabilityWarning,
    SolutionError,
    StochasticSingularityError,
    listing,
    warn,
)
from ..qoi import Bound, Rejected
from ..statespace import FILTERS, StateEstimates, StateSpace, Status, System, askf
from ._engine import Engine, Logs
from ._maps import ModelMap
from ._observation import Observation
from ._sample import read_sample, warn_of_scale

if TYPE_CHECKING:
    from ._model import Model

_OK = Status.OK.value
_TRIALS = 20


class Likelihood(ModelMap):
    """The log-likelihood of some data. See `Model.likelihood`.

    Attributes
    ----------
    observed : tuple of str
    filter : str
        The filter that runs at the starting values: the one asked for, or an exact one that
        applies where that does not.
    """

    def __init__(
        self,
        model: "Model",
        data: Any = None,
        observed: str | Iterable[str] | None = None,
        filter: str = "askf",
        *,
        logs: Logs = None,
        deviations: bool = False,
        demean: bool | None = None,
        measurement_error: float | Mapping[str, float] | None = None,
        initial: str | None = None,
        presample: int | None = None,
        **sample: Any,
    ) -> None:
        super().__init__(model)
        own, passed_on = (list(signature(each).parameters) for each in (Likelihood, read_data))
        check_names("argument", sample, [*own[2:-1], *passed_on[2:]])
        spec = model._engine().spec
        options = spec.estimation
        self.filter = self._filter = check_choice("filter", filter, FILTERS)
        frame, self._first = read_sample(spec, data, observed, logs is None, sample)
        demean = options.prefilter if demean is None else demean
        self._data, self._deviations = frame, deviations
        self._offsets = frame.mean().to_numpy() if demean else np.zeros(frame.shape[1])
        self._y = np.array(frame.to_numpy() - self._offsets, order="C")
        self.observed = tuple(frame.columns)
        self._presample = check_count(
            "presample", options.presample if presample is None else presample, 0
        )
        if self._presample >= len(frame):
            raise InputError(
                f"presample is {self._presample}, which leaves none of {len(frame)} periods."
            )
        if initial is None and options.lik_init == 4 and filter == "askf":
            self.filter = self._filter = "steady_state"
        self._observation = Observation(
            model._engine(),
            self.observed,
            logs,
            deviations or demean,
            measurement_error,
            initial,
        )
        self.names = tuple(dict.fromkeys([*self.names, *self._observation.error_sizes]))
        time = self._first + np.arange(len(frame), dtype=float)
        self._time = time - time.mean() if demean else time
        ignored = [
            *options.unsupported,
            *["lik_init=5"] * (options.lik_init == 5 and not initial),
        ]
        if ignored:
            warn(
                f"The file's estimation command sets {listing(ignored)}, which is not applied. "
                "The likelihood may differ from Dynare's.",
                ReliabilityWarning,
            )
        self._singular = False

    @property
    def data(self) -> pd.DataFrame:
        """The sample, with a column per observed series."""
        return self._data.copy()

    @property
    def defaults(self) -> Params:
        """The calibration, and the sizes of the measurement errors."""
        return {**super().defaults, **self._observation.error_sizes}

    def __repr__(self) -> str:
        index = self._data.index
        span = f"{index[0]} to {index[-1]}"
        if index.dtype.kind == "i":
            span = f"rows {self._first} to {self._first + len(index) - 1}"
        return (
            f"<Log-likelihood of {self.model.name} for {listing(self.observed)}: {len(index)} "
            f"periods, {span}, presample {self._presample}; {self.filter} "
            f"filter, {self._observation.initial} start>"
        )

    def _examine(self) -> None:
        """Raise for a mistake that no parameter values mend, and warn of data in odd units."""
        for start in self._trial_points():
            with contextlib.suppress(SolutionError, ModelFileError):  # other parameters may do
                process = self._process(start)
                break
        else:
            return
        try:
            self.filter = self._general(*process)[1]
        except ConvergenceError:
            return
        except StochasticSingularityError:
            self._singular = True
            idle = [n for n, v in self.defaults.items() if n.startswith("stderr_") and v == 0]
            idle = [name for name in idle if not start.get(name)]
            if not idle:
                raise
            self._general(*self._process(start | dict.fromkeys(idle, 0.01)))
        else:
            warn_of_scale(process[1], self._observation.view, process[0])

    def _trial_points(self) -> Iterator[dict[str, float]]:
        """Yield the starting values, the priors' medians, and then draws from the priors."""
        start = {**self.model.start, **self._observation.error_sizes}
        yield start
        if priors := self.model.priors:
            medians = priors.from_normal(np.zeros((1, len(priors))))
            for point in np.vstack([medians, priors.sample(_TRIALS, seed=0)]):
                yield start | dict(zip(priors.names, point.tolist(), strict=True))

    def _process(self, params: Params) -> tuple[System, Array]:
        # The exact solver, since the starting values may lie outside a surrogate's region.
        engine = self.model._engine(params).changed({}, None)
        values, policy, sizes = self._observation.solve(engine, params)
        return self._observation.process(values, policy, sizes), self._detrended(values)

    def _detrended(self, values: Array) -> Array:
        if not self._observation.trending:
            return self._y
        return self._y - np.outer(self._time, self._observation.slopes(values))

    def _bind(self, engine: Engine, names: tuple[str, ...]) -> Bound:
        observation, presample = self._observation, self._presample
        solve, build, detrended = (
            observation.bind(engine, names),
            observation.process,
            self._detrended,
        )
        quick = self._filter == "askf" and observation.initial == "unconditional"
        quick = quick and not np.isnan(self._y).any()

        def loglik(point: Array, seed: int | None = None) -> float:
            try:
                values, policy, sizes = solve(point)
                process, y = build(values, policy, sizes), detrended(values)
                if quick:
                    value, status = askf(*process, y, presample)
                    if status == _OK:
                        return value
                value = self._general(process, y)[0]
            except SolutionError as error:
                return Rejected(error.cause)
            except StochasticSingularityError:
                if self._singular:
                    raise
                return Rejected("stochastic singularity")
            except ConvergenceError:
                return Rejected("the filter failed")
            except ModelFileError:
                if np.isfinite(point).all():
                    raise
                return Rejected("a parameter is not finite")
            return value if math.isfinite(value) else Rejected("the filter failed")

        return loglik

    def _general(self, process: System, y: Array) -> tuple[float, str]:
        with np.errstate(all="ignore"):  # absurd parameters overflow, and are then rejected
            return self._observation.loglik(process, y, self._filter, self._presample)

    def _estimates(self, params: Params, ahead: int | None = None) -> StateEstimates:
        """Smooth all variables, or forecast them `ahead` periods, with their steady state."""
        space, y, values = self._whole(params)
        found = space.smooth(y) if ahead is None else space.forecast(y, ahead)
        time = self._time if ahead is None else self._time[-1] + 1 + np.arange(ahead)
        series = found.series + self._offsets + np.outer(time, self._observation.slopes(values))
        names = list(self.model.variables)
        states = found.states[names]
        if not self._deviations:
            states = states + self._observation.means(values, names)
        states[list(self.observed)] = series
        return dataclasses.replace(
            found,
            states=states,
            state_stderr=found.state_stderr[names],
            state_cov=found.state_cov[:, : len(names), : len(names)],
            series=series,
        )

    def _contributions(self, params: Params) -> Array:
        """Return (period, variable, shock): the parts of the smoothed deviations."""
        space, y, _ = self._whole(params)
        return space.historical_decomposition(y, of="states")[:, : len(self.model.variables)]

    def _whole(self, params: Params) -> tuple[StateSpace, pd.DataFrame, Array]:
        engine = self.model._engine(params)
        values, policy, sizes = self._observation.solve(engine, params)
        space = self._observation.state_space(values, policy, sizes, engine.system.variables)
        y = self._detrended(values)
        warn_of_scale(y, self._observation.view, self._observation.process(values, policy, sizes))
        return space, pd.DataFrame(y, self._data.index, self._data.columns), values
