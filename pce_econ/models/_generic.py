"""The generic state-space model of Chib and Ramamurthy (2010)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_names, check_number
from .._types import Array, Params, Seed
from ..data import read_data, select_series
from ..errors import NonstationaryError
from ..priors import Normal, Priors, Uniform
from ..qoi import Bound, QoI, Rejected, merge_params
from ..statespace import FILTERS, StateSpace, Status, System, askf

_STATES, _SERIES = 5, tuple(f"y{i}" for i in range(1, 11))
# The free loadings lie below a unit diagonal, and are listed column by column.
_COLUMNS, _ROWS = np.triu_indices(_STATES, 1, len(_SERIES))
_LOADINGS = (
    *(0.5, 0.6, 0.0, -0.2, 0.0, 0.3, -0.5, 0.0, 0.0),
    *(0.0, 0.2, 0.0, 0.0, 0.2, 0.0, -0.5, 0.0),
    *(-0.1, -0.7, -0.4, 0.0, 0.0, 0.3, 0.2),
    *(0.0, -0.5, 0.0, 0.6, -0.1, 0.0),
    *(0.0, -0.3, 0.0, 0.0, -0.4),
)
_INTERCEPTS = (0.2, 1.4, 1.8, 0.1, 0.9, 1.0, 2.0, 0.1, 2.2, 1.5)
_VARIANCES = (1.0, 0.3, 1.0, 0.2, 0.6, 0.5, 1.0, 1.0, 0.75, 0.6)
_VALUES = np.r_[0.8, 0.2, 0.75, 0.6, 0.1, _INTERCEPTS, _LOADINGS, np.log(_VARIANCES)]
_PRIORS = {
    **{f"persistence_{i + 1}": Uniform(-1, 1) for i in range(_STATES)},
    **{f"intercept_{i + 1}": Normal(0.5, 5**0.5) for i in range(len(_SERIES))},
    **{f"loading_{i + 1}_{j + 1}": Normal(0, 5**0.5) for i, j in zip(_ROWS, _COLUMNS, strict=True)},
    **{f"log_variance_{i + 1}": Normal(-1, 1) for i in range(len(_SERIES))},
}
_NAMES = tuple(_PRIORS)


def _system(values: Array) -> System:
    design, identity = np.eye(len(_SERIES), _STATES), np.eye(_STATES)
    design[_ROWS, _COLUMNS] = values[15:50]
    roots, obs_cov = values[:_STATES], np.diag(np.exp(values[50:].clip(max=700)))
    return System(
        identity * roots, identity, design * roots, design, identity, obs_cov, values[5:15]
    )


class GenericStateSpace:
    """Ten series, ``y1`` to ``y10``, that load on five independent AR(1) states.

    This is the model with 60 parameters of section 4.1 in Huber (2022). The states' shocks have
    unit variance, and each series has a measurement error.

    Attributes
    ----------
    parameters : Series
        The values that generate the data: ``persistence_j``, ``intercept_i``, ``loading_i_j``
        for i > j, and ``log_variance_i``.
    priors : Priors
        The paper's. It gives none for the persistences, which are uniform from -1 to 1 here.
    """

    @property
    def parameters(self) -> pd.Series:
        """The values that generate the data."""
        return pd.Series(_VALUES, _NAMES, copy=True)

    @property
    def priors(self) -> Priors:
        """The prior of each parameter."""
        return Priors(_PRIORS)

    def __repr__(self) -> str:
        return "GenericStateSpace(10 series, 5 states, 60 parameters)"

    def state_space(self, params: Params | None = None, /, **named: float) -> StateSpace:
        """Return the model at these parameters. Those left out keep their values."""
        given, values = merge_params(params, named), _VALUES.copy()
        for name in check_names("parameter", given, _NAMES):
            values[_NAMES.index(name)] = check_number(name, given[name])
        A, _, _, design, state_cov, obs_cov, intercept = _system(values)
        return StateSpace(A, state_cov, design, obs_cov, intercept, series=_SERIES)

    def simulate(
        self, periods: int = 200, params: Params | None = None, *, seed: Seed = None
    ) -> pd.DataFrame:
        """Draw a sample, with a column per series."""
        return pd.DataFrame(self.state_space(params).simulate(periods, seed=seed), columns=_SERIES)

    def likelihood(self, data: Any, filter: str = "askf") -> QoI:
        """Return the map from the parameters to the log-likelihood.

        Parameters
        ----------
        data : DataFrame or path
            The columns ``y1`` to ``y10``, with NaN for missing values.
        filter : str
            As in `StateSpace.loglik`.
        """
        y = np.array(select_series(read_data(data), _SERIES), order="C")
        return _Likelihood(y, check_choice("filter", filter, FILTERS))


class _Likelihood(QoI):
    names = _NAMES

    def __init__(self, y: Array, filter: str) -> None:
        self._y, self._filter = y, filter

    @property
    def defaults(self) -> Params:
        return dict(zip(_NAMES, _VALUES.tolist(), strict=True))

    def bind(self, names: Sequence[str]) -> Bound:
        places = [_NAMES.index(name) for name in check_names("parameter", names, _NAMES)]
        order = np.array(places, dtype=int)
        direct = self._filter == "askf" and not np.isnan(self._y).any()

        def loglik(point: Array, seed: int | None = None) -> float:
            values = _VALUES.copy()
            values[order] = point
            system = _system(values)
            if direct:
                value, status = askf(*system, self._y, 0)
                if status == Status.OK:
                    return value
            try:
                return system.loglik(self._y, self._filter, names=_SERIES)
            except NonstationaryError as error:
                return Rejected(error.cause)

        return loglik
