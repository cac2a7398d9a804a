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
from functools import partial

import numpy as np

from .._checks import check_number
from .._jit import kernel
from .._types import Array, Params
from ..dsge import Chebyshev, Economy, Engine, Projection, Space
from ..errors import InputError, NonstationaryError, SolutionError

_PARAMETERS = "zeta", "eta", "rho", "beta", "delta", "gamma", "sigma"
_VARIABLES = "Y", "C", "N", "I", "K", "z"
ZETA, ETA, RHO, BETA, DELTA, GAMMA, SIGMA, LOG_SHARE, LOG_STEADY, PER_K, PER_Z = range(11)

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
