"""The compiled equations of the RBC model's global solution.

This follows section 4.5.2 of Fehrle, Heiberger and Huber (2022). The policy is n = log(N / (1 - N))
as a polynomial in log K and z, where K is capital at the start of the period. Given n,

    Y = exp(z) K^zeta N^(1 - zeta),  C = (1 - zeta) / gamma Y exp(-n),  K' = (1 - delta) K + Y - C,

so only the Euler equation is left for collocation:

    1 = beta E[L' / L (1 - delta + zeta Y' / K')],    L = C^-eta (1 - N)^(gamma (1 - eta)).

Kernels take the coefficients with the degrees of their terms in `orders`, and `constants` in the
order of the indices below.
"""

import math
from collections.abc import Callable, Collection
from functools import cache, partial
from typing import Any

import numpy as np
from numba import carray

from .._checks import check_number
from .._jit import kernel
from .._types import Array, Params
from ..dsge import Chebyshev, Economy, Engine, Projection, Space
from ..errors import InputError, NonstationaryError, SolutionError
from ..statespace import Stage, compiled_stage, exp, log

_PARAMETERS = "zeta", "eta", "rho", "beta", "delta", "gamma", "sigma"
_VARIABLES = "Y", "C", "N", "I", "K", "z"
ZETA, ETA, RHO, BETA, DELTA, GAMMA, SIGMA, LOG_SHARE, LOG_STEADY, PER_K, PER_Z = range(11)
LENGTH, DEGREE, TABLE = range(11, 14)

# Gauss-Hermite nodes and weights for the expectation over next period's shock.
_SHOCKS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@kernel(inline="always")
def _period(
    coefficients: Array, orders: Array, constants: Array, work: Array, log_k: float, z: float
) -> tuple[float, float, float, float]:
    """Return the logs of Y, C, N and 1 - N. `work` has room for both states' polynomials."""
    x, y = (log_k - constants[LOG_STEADY]) * constants[PER_K], z * constants[PER_Z]
    work[0, 0], work[0, 1], work[1, 0], work[1, 1] = 1.0, 1.0, x, y
    for degree in range(2, len(work)):
        work[degree, 0] = 2 * x * work[degree - 1, 0] - work[degree - 2, 0]
        work[degree, 1] = 2 * y * work[degree - 1, 1] - work[degree - 2, 1]
    n = 0.0
    for term in range(len(orders)):
        n += coefficients[term, 0] * work[orders[term, 1], 1] * work[orders[term, 0], 0]
    log_leisure = -math.log(1.0 + math.exp(n))
    log_y = z + constants[ZETA] * log_k + (1 - constants[ZETA]) * (n + log_leisure)
    return log_y, constants[LOG_SHARE] + log_y - n, n + log_leisure, log_leisure


@kernel
def _euler_errors(coefficients: Array, orders: Array, constants: Array, states: Array) -> Array:
    """Return the relative change of consumption that would make the Euler equation hold."""
    errors, work = np.empty((len(states), 1)), np.empty((orders[-1, 1] + 1, 2))
    eta, kept = constants[ETA], 1 - constants[DELTA]
    for row in range(len(states)):
        k, z = states[row, 0], states[row, 1]
        log_y, log_c, _, log_l = _period(coefficients, orders, constants, work, math.log(k), z)
        log_k = math.log(kept * k + math.exp(log_y) - math.exp(log_c))
        expected = 0.0
        for node in range(len(_SHOCKS)):
            next_z = constants[RHO] * z + constants[SIGMA] * _SHOCKS[node]
            next_y, next_c, _, next_l = _period(
                coefficients, orders, constants, work, log_k, next_z
            )
            growth = eta * (log_c - next_c) + constants[GAMMA] * (1 - eta) * (next_l - log_l)
            gross_return = kept + constants[ZETA] * math.exp(next_y - log_k)
            expected += _WEIGHTS[node] * math.exp(growth) * gross_return
        errors[row, 0] = math.expm1(-math.log(constants[BETA] * expected) / eta)
    return errors


@kernel
def _paths(
    coefficients: Array, orders: Array, constants: Array, initial: Array, shocks: Array
) -> Array:
    """Return K and z along a path from each row of `initial`."""
    paths, work = np.empty((len(initial), shocks.shape[1], 2)), np.empty((orders[-1, 1] + 1, 2))
    for row in range(len(initial)):
        k, z = initial[row, 0], initial[row, 1]
        for t in range(shocks.shape[1]):
            log_y, log_c, _, _ = _period(coefficients, orders, constants, work, math.log(k), z)
            k = (1 - constants[DELTA]) * k + math.exp(log_y) - math.exp(log_c)
            z = constants[RHO] * z + constants[SIGMA] * shocks[row, t, 0]
            paths[row, t, 0], paths[row, t, 1] = k, z
    return paths


@kernel
def _measure(coefficients: Array, orders: Array, constants: Array, states: Array) -> Array:
    """Return Y, C, N, I, K' and z, with a row for each."""
    values, work = np.empty((6, len(states))), np.empty((orders[-1, 1] + 1, 2))
    for row in range(len(states)):
        k, z = states[row, 0], states[row, 1]
        log_y, log_c, log_n, _ = _period(coefficients, orders, constants, work, math.log(k), z)
        y, c = math.exp(log_y), math.exp(log_c)
        values[0, row], values[1, row], values[2, row] = y, c, math.exp(log_n)
        values[3, row], values[4, row], values[5, row] = (
            y - c,
            (1 - constants[DELTA]) * k + y - c,
            z,
        )
    return values


@kernel(fastmath={"contract"})
def _cloud_logs(packed: Array, states: Array) -> Array:
    """Do as `_period` for a column of `states` per particle, in loops that vectorise.

    Returns rows with the logs of Y, C and N. `packed` is as `_RBCEconomy.stages` lays it out.
    """
    count, degree = states.shape[1], int(packed[DEGREE])
    logs, work = np.zeros((3, count)), np.ones((2, degree + 1, count))
    zeta, share, steady = packed[ZETA], packed[LOG_SHARE], packed[LOG_STEADY]
    per_k, per_z = packed[PER_K], packed[PER_Z]
    for i in range(count):
        logs[0, i] = log_k = log(states[0, i])
        work[0, 1, i], work[1, 1, i] = (log_k - steady) * per_k, states[1, i] * per_z
    for axis in range(2):
        for order in range(2, degree + 1):
            x, last, before = work[axis, 1], work[axis, order - 1], work[axis, order - 2]
            row = work[axis, order]
            for i in range(count):
                row[i] = 2 * x[i] * last[i] - before[i]
    for first in range(degree + 1):
        for second in range(degree + 1 - first):
            coefficient = packed[TABLE + first * (degree + 1) + second]
            for i in range(count):
                logs[2, i] += coefficient * work[0, first, i] * work[1, second, i]
    for i in range(count):
        n = logs[2, i]
        logs[2, i] = log_n = n - log(1.0 + exp(n))
        logs[0, i] = log_y = states[1, i] + zeta * logs[0, i] + (1 - zeta) * log_n
        logs[1, i] = share + log_y - n
    return logs


def _transition_stage(before: Any, drawn: Any, after: Any, count: int, _: Any, fixed: Any) -> int:
    states, out = carray(before, (2, count)), carray(after, (2, count))
    logs = _cloud_logs(carray(fixed, int(fixed[LENGTH])), states)
    kept, rho, sigma = 1 - fixed[DELTA], fixed[RHO], fixed[SIGMA]
    for i in range(count):
        out[0, i] = kept * states[0, i] + exp(logs[0, i]) - exp(logs[1, i])
    for i in range(count):
        out[1, i] = rho * states[1, i] + sigma * drawn[i]
    return 1


def _measure_stage(now: Any, drawn: Any, series: Any, count: int, _: Any, fixed: Any) -> int:
    states, packed = carray(now, (2, count)), carray(fixed, int(fixed[LENGTH]))
    logs, first = _cloud_logs(packed, states), TABLE + int(fixed[DEGREE] + 1) ** 2
    out = carray(series, ((len(packed) - first) // 2, count))
    for s in range(len(out)):
        column, logged = int(packed[first + 2 * s]), packed[first + 2 * s + 1] > 0
        row, kept = out[s], (1 - fixed[DELTA]) * (column == 4)
        if column < 3:  # Y, C or N
            for i in range(count):
                row[i] = logs[column, i] if logged else exp(logs[column, i])
            continue
        for i in range(count):  # I, K or z
            value = kept * states[0, i] + exp(logs[0, i]) - exp(logs[1, i])
            value = states[1, i] if column == 5 else value
            row[i] = log(value) if logged else value
    return 1


@cache
def _stages() -> tuple[Stage, Stage]:
    return compiled_stage(_transition_stage, cache=True), compiled_stage(_measure_stage, cache=True)


class _RBCEconomy(Economy):
    """The parameters, the steady state and the first guess all come from the model file."""

    def __init__(
        self,
        engine_for: Callable[[Collection[str]], Engine],
        reach: tuple[float, float],
        space: Space,
        given: Params,
    ) -> None:
        self._engine = engine = engine_for(given)
        system = engine.system
        self._values = values = engine.values(given)
        known = dict(zip((*system.parameter_names, *system.derived), values.tolist(), strict=False))
        params = {name: known[name] for name in _PARAMETERS}
        zeta, eta, rho, _, _, gamma, sigma = params.values()
        if not abs(rho) < 1:
            raise NonstationaryError(f"With rho={rho:g}, z has no bounded range. Keep it below 1.")
        if not (min(sigma, eta, gamma) > 0 and zeta < 1):
            raise SolutionError(
                "The global solution needs sigma, eta and gamma above 0, and zeta below 1."
            )
        steady = dict(
            zip(system.variables, values[system.slices.steady_state].tolist(), strict=True)
        )
        self._capital, self._hours = capital, _ = steady["K"], steady["N"]
        wide, high = -math.log1p(-reach[0]), reach[1] * sigma / math.sqrt(1 - rho**2)
        domain = np.array([[capital * (1 - reach[0]), capital / (1 - reach[0])], [-high, high]])
        super().__init__(space, params, domain)
        extras = math.log((1 - zeta) / gamma), math.log(capital), 1 / wide, 1 / high
        self._fixed = space.basis.orders, np.array([*params.values(), *extras])

    def guess(self, states: Array) -> Array:
        system, hours = self._engine.system, self._hours
        policy = self._engine.solver.policy(self._values[system.slices.jacobian])
        on_capital, _, on_shock = policy[system.variables.index("N")]
        change = on_capital * self._capital * np.log(states[:, :1] / self._capital)
        change += on_shock / self.params["sigma"] * states[:, 1:]
        return math.log(hours / (1 - hours)) + change / (hours * (1 - hours))

    def residuals(self, coefficients: Array, states: Array) -> Array:
        return _euler_errors(coefficients, *self._fixed, states)

    def paths(self, coefficients: Array, initial: Array, shocks: Array) -> Array:
        return _paths(coefficients, *self._fixed, initial, shocks)

    def measure(self, coefficients: Array, states: Array) -> tuple[tuple[str, ...], Array]:
        return _VARIABLES, _measure(coefficients, *self._fixed, states).T

    def stages(
        self, coefficients: Array, columns: Array, logged: Array
    ) -> tuple[Stage, Stage, Array]:
        """Pack the constants, the length, the degree, a table of coefficients and the series."""
        (orders, constants), degree = self._fixed, self.space.basis.degree
        table = np.zeros((degree + 1, degree + 1))
        table[orders[:, 0], orders[:, 1]] = coefficients[:, 0]
        series = np.column_stack([columns, logged])
        packed = np.concatenate([constants, [0, degree], table.ravel(), series.ravel()])
        packed[LENGTH] = len(packed)
        return *_stages(), packed


def rbc_projection(
    engine_for: Callable[[Collection[str]], Engine],
    parameters: Params,
    degree: int,
    capital_range: float,
    productivity_range: float,
) -> Projection:
    """Set up the projection. `engine_for` gives the equations that take some named parameters."""
    if not 0 < check_number("capital_range", capital_range) < 1:
        raise InputError(f"capital_range is a share between 0 and 1, not {capital_range}.")
    reach = capital_range, check_number("productivity_range", productivity_range, positive=True)
    states = "K", "z"
    space = Space(states, ("hours",), ("e",), np.array([True, False]), Chebyshev(states, degree))
    calibration = {name: float(parameters[name]) for name in _PARAMETERS}
    return Projection(space, partial(_RBCEconomy, engine_for, reach), calibration)
