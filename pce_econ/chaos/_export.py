"""An expansion as a chaospy polynomial, which is a sum of monomials in the parameters."""

from typing import Any

import numpy as np

from .._checks import require
from .._types import Array
from ..errors import InputError, ReliabilityWarning, listing, warn
from ..priors import MultivariateNormal
from ._expansion import Expansion
from ._indices import distinct, locate
from ._kernels import CENTRE, KIND, LINEAR, SPREAD, Plan


def to_chaospy(expansion: Expansion) -> Any:
    """Carry out `Surrogate.to_chaospy`."""
    chaospy = require("chaospy", "Surrogate.to_chaospy")
    plan, priors = expansion._plan, expansion.priors
    bent = plan.germs[:, KIND] != LINEAR
    for block, joint in priors._joints:
        bent[block] = not isinstance(joint, MultivariateNormal)
    if bent.any():
        names = listing(np.array(priors.names)[bent])
        raise InputError(
            f"This surrogate is a polynomial in a transform of {names}, which chaospy cannot hold. "
            "Fit on truncated, independent priors to export it."
        )
    powers, values = expansion.indices, expansion.coefficients.reshape(len(expansion.indices), -1)
    sd = np.hypot.reduce(values[powers.any(axis=1)], axis=0, initial=0.0)
    for axis in range(len(priors)):
        powers, values = _expand_axis(plan, axis, powers, values)
    variables = chaospy.variable(len(priors), asarray=True)
    polynomial = require("numpoly", "Surrogate.to_chaospy").polynomial_from_attributes(
        powers, values.reshape(-1, *expansion.shape), variables.names, retain_names=True
    )
    if not priors.independent:
        inputs = list(variables)
        for block, joint in priors._joints:
            assert isinstance(joint, MultivariateNormal)
            centred = variables[block] - joint.mean
            inputs[block] = [chaospy.sum(row * centred) for row in joint.inverse_factor]
        polynomial = polynomial(*inputs)
    _check_cancellation(polynomial, priors.sample(20, seed=0), sd)
    return polynomial


def _expand_axis(plan: Plan, axis: int, rows: Array, values: Array) -> tuple[Array, Array]:
    """Rewrite the orthonormal polynomials along one axis as powers of its parameter."""
    steps = plan.recurrence[plan.offsets[axis] : plan.offsets[axis + 1]]
    centre, spread = plan.germs[axis, [CENTRE, SPREAD]]
    table = np.eye(len(steps))  # the coefficient of each power (column) in each polynomial (row)
    for n, (a, b, c) in enumerate(steps[1:], 1):
        times_germ = (np.roll(table[n - 1], 1) - centre * table[n - 1]) / spread
        table[n] = a * times_germ + b * table[n - 1] + c * table[max(n - 2, 0)]
    source, power = np.nonzero(table[rows[:, axis]])
    spawned = rows[source]
    factors, spawned[:, axis] = table[spawned[:, axis], power], power
    merged = distinct(spawned)
    totals = np.zeros((len(merged), values.shape[1]))
    np.add.at(totals, locate(spawned, merged), factors[:, None] * values[source])
    return merged, totals


def _check_cancellation(polynomial: Any, points: Array, sd: Array) -> None:
    """Warn if the monomials are so much larger than their sum that rounding shows."""
    columns = np.abs(points[:, [int(name[1:]) for name in polynomial.names]])
    sizes = np.abs(polynomial.coefficients).reshape(len(polynomial.exponents), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        total = np.mean([np.prod(row**polynomial.exponents, axis=1) for row in columns], axis=0)
        growth = np.max((total @ sizes)[sd > 0] / sd[sd > 0], initial=0.0)
        value_error, variance_error = np.finfo(float).eps * growth ** np.arange(1, 3)
    if not variance_error < 1e-3:
        warn(
            f"chaospy's monomials lose accuracy here: rounding can move values by "
            f"{value_error:.0e} sd, and a variance by {variance_error:.0e} times itself. Lower the "
            "degree, centre the parameters, or use the surrogate's own values and moments.",
            ReliabilityWarning,
        )
