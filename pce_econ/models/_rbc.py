"""The real business cycle model of Fehrle, Heiberger and Huber (2022), section 4.5.1."""

import math
from collections.abc import Collection, Mapping
from functools import cache
from types import MappingProxyType

import numpy as np

from .._types import Array
from ..dsge import Engine, Layout, Logs, Model, Projection, bundled_system
from ..errors import SolutionError
from ._rbc_global import rbc_projection

_PARAMETERS = ("zeta", "eta", "rho", "beta", "delta", "gamma", "sigma")
_ROWS = ("K", "z", "Y", "C", "N", "I")


class RBC(Model):
    """The real business cycle model of Fehrle, Heiberger and Huber (2022).

    A planner maximises the discounted sum of ``(C (1 - N)^gamma)^(1 - eta) / (1 - eta)``, where
    ``Y = exp(z) K(-1)^zeta N^(1 - zeta) = C + I``, ``K = (1 - delta) K(-1) + I`` and
    ``z = rho z(-1) + sigma e``. The variables are in levels, and `e` has unit variance.

    `gamma` makes steady-state hours 0.3, unless it is given. The priors, for `beta`, `rho` and
    `sigma`, are those of the paper's Table 4.4.

    `policy` is the paper's matrix A: rows K', z', Y, C, N, I and columns K, z, where K is the
    capital that a period starts with. Everywhere else, K is the capital that it ends with.

    Parameters
    ----------
    **parameters
        Values that replace the calibration: zeta 0.37, eta 2, rho 0.95, beta 0.994, delta 0.014
        and sigma 0.01.
    """

    def __init__(self, **parameters: float) -> None:
        super().__init__(bundled_system("rbc"))
        self._calibrate(parameters)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The calibration, with the `gamma` that it implies."""
        known = dict(self._main.calibration)
        if "gamma" not in known:
            try:
                known["gamma"] = float(self._main.values({})[self._main.system.slices.derived][0])
            except SolutionError:
                known["gamma"] = math.nan
        return MappingProxyType({name: known[name] for name in _PARAMETERS})

    def projection(
        self, degree: int = 4, *, capital_range: float = 0.2, productivity_range: float = 3.0
    ) -> Projection:
        """Return the model with a global solution: hours as a Chebyshev polynomial in K and z.

        Parameters
        ----------
        degree : int
            The total degree.
        capital_range : float
            K runs from its steady state times ``1 - capital_range`` to that divided by the same.
        productivity_range : float
            z runs over this many unconditional standard deviations each way.

        Returns
        -------
        Projection
        """
        ranges = capital_range, productivity_range
        return rbc_projection(self._engine, self.parameters, degree, *ranges)

    def _engine(self, names: Collection[str] = ()) -> Engine:
        main = self._main
        if "gamma" in names and "gamma" not in main.calibration:
            return _free_hours().changed(main.calibration, main.source)
        return main

    def _layout(self, logs: Logs) -> Layout:
        return _PaperLayout(self._main, logs)


@cache
def _free_hours() -> Engine:
    return Engine(bundled_system("rbc", FIXED_HOURS=0))


class _PaperLayout(Layout):
    """The paper's A, whose second state is this period's z, not last period's and the shock."""

    scales = ("sigma",)

    def __init__(self, engine: Engine, logs: Logs) -> None:
        super().__init__(engine, logs)
        self._order = np.array([engine.spec.variables.index(name) for name in _ROWS])
        # The file declares gamma last, so sigma has one place whether or not gamma is derived.
        self._sigma = engine.system.parameter_names.index("sigma")
        rows = [self.labels[0][at] for at in self._order]
        self.labels = (rows[0].replace("K", "K'"), "z'", *rows[2:]), (rows[0], "z")

    def encode(self, values: Array, policy: Array) -> Array:
        full = super().encode(values, policy)[self._order]
        # z(-1) and e act only through z, so either column gives the response to z.
        _, rho, sigma = full[1].tolist()
        column, size = (1, rho) if rho else (2, sigma or math.nan)
        full[:, 1] = full[:, column] / size
        full[1, 1] = rho
        return full[:, :2].copy()

    def decode(self, values: Array, matrix: Array) -> Array:
        full = np.empty((6, 3))
        full[self._order, :2] = matrix
        full[self._order[1], 1] = 1.0
        full[:, 2] = full[:, 1] * values[self._sigma]
        full[:, 1] *= matrix[1, 1]
        return super().decode(values, full)
