"""The bootstrap and guided particle filters, compiled.

Each period resamples if the weights have grown uneven, draws shocks e, moves the states and
multiplies each weight by the density of the data. A guided filter draws e from a normal law q that
has seen the data, and corrects the weight by φ(e) / q(e). So the estimate of the likelihood is
unbiased whatever q is, and the transition needs no density.

Matrices have a column per particle. See `_stages` for the model's functions.
"""

import math

import numpy as np

from .._jit import kernel
from .._linalg import cholesky, solve_lower
from .._types import Array
from ._lanes import bits, fill_normal, from_bits, inlined, log, uniform, weight_of
from ._stages import call

TRANSITION, MEASURE, PROPOSAL = range(3)
DONE, IMPOSSIBLE, RAISED = range(3)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_summing = kernel(fastmath={"contract", "reassoc"})


@inlined
def _ordered(word: int) -> int:
    """Map a float's bits to an integer in the same order, and back. Integer maxima vectorise."""
    return word ^ ((word >> 63) & 0x7FFFFFFFFFFFFFFF)


@_summing
def _weigh(log_weights: Array, weights: Array) -> tuple[float, float, float]:
    """Fill `weights`; return their sum, the log of what it stands for, and the effective size."""
    highest = _ordered(bits(-math.inf))
    for i in range(len(weights)):
        value = log_weights[i] if log_weights[i] > -math.inf else -math.inf  # NaN weighs nothing
        log_weights[i] = value
        highest = max(highest, _ordered(bits(value)))
    top, total, squares = from_bits(_ordered(highest)), 0.0, 0.0
    for i in range(len(weights)):
        weights[i] = weight = weight_of(log_weights[i] - top)
        total += weight
        squares += weight * weight
    return total, top + math.log(total), total * total / squares


@kernel
def _resample(weights: Array, total: float, offset: float, states: Array, out: Array) -> None:
    """Resample systematically. Each particle marks its first child's place, with no branches."""
    count = len(weights)
    parents, scale, edge = np.zeros(count + 2, np.uint32), count / total, offset
    for i in range(count):
        parents[np.uint32(edge)] = i
        edge += scale * weights[i]
    parent = parents[0]
    for i in range(count):
        parent = max(parent, parents[i])
        parents[i] = parent
    for row in range(len(states)):
        for i in range(count):
            out[row, i] = states[row, parents[i]]


@_summing
def _follow_proposal(laws: Array, shocks: Array, log_weights: Array) -> None:
    """Give each shock the mean and the deviation in its two rows of `laws`, if they are valid."""
    for j in range(len(shocks)):
        for i in range(len(log_weights)):
            mean, sd, draw = laws[2 * j, i], laws[2 * j + 1, i], shocks[j, i]
            valid = (sd > 0) & (abs(mean) + sd < math.inf)
            mean, sd = (mean if valid else 0.0), (sd if valid else 1.0)
            shocks[j, i] = shock = mean + sd * draw
            log_weights[i] += 0.5 * (draw * draw - shock * shock) + log(sd)


@_summing
def _follow_data(
    probed: Array, expected: Array, row: Array, errors: Array, shocks: Array, log_weights: Array
) -> None:
    """Draw shocks given the data, as if the series were linear in them.

    `expected` holds each particle's series with no shock. `probed` holds one particle's after a
    unit of each shock, and last after none. With D the slopes and r the surprises, both over the
    errors' sizes, and L L' = I + D'D, the shocks have the mean (L L')⁻¹ D'r and that precision.
    """
    size, count = shocks.shape
    D, L, pull = np.zeros(size), np.zeros((size, size)), np.zeros((size, count))
    for j in range(size):
        L[j, j] = 1.0
    for s in range(len(errors)):
        for j in range(size):
            slope = (probed[s, j] - probed[s, size]) / errors[s]
            D[j] = slope if math.isfinite(slope + row[s]) else 0.0
            for k in range(j + 1):
                L[j, k] += D[j] * D[k]
            y, slope = row[s], D[j] / errors[s]
            for i in range(count):
                term = slope * (y - expected[s, i])
                pull[j, i] += term if abs(term) < math.inf else 0.0
    if cholesky(L, np.zeros(size)) >= 0:
        return
    solve_lower(L, pull)
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            share = L[k, j]
            for i in range(count):
                pull[j, i] -= share * shocks[k, i]
        sd, log_sd = 1 / L[j, j], -math.log(L[j, j])
        for i in range(count):
            draw = shocks[j, i]
            shocks[j, i] = shock = sd * (pull[j, i] + draw)
            log_weights[i] += 0.5 * (draw * draw - shock * shock) + log_sd


@_summing
def _observe(out: Array, row: Array, errors: Array, log_weights: Array) -> None:
    """Add the log density of the data: that of normal `errors`, or else the first row of `out`."""
    if not len(errors):
        for i in range(len(log_weights)):
            log_weights[i] += out[0, i]
    for s in range(len(errors)):
        y, precision, constant = row[s], 1 / errors[s], _LOG_ROOT_TWO_PI + math.log(errors[s])
        if not math.isnan(y):
            for i in range(len(log_weights)):
                gap = (y - out[s, i]) * precision
                log_weights[i] -= 0.5 * gap * gap + constant


@kernel
def run_filter(
    stages: Array,
    constants: Array,
    errors: Array,
    guided: bool,
    least: float,
    data: Array,
    seen: Array,
    keys: Array,
    states: Array,
    shocks: Array,
    out: Array,
    log_weights: Array,
    increments: Array,
) -> tuple[int, int, Array]:
    """Filter a period for each of the random `keys`, and put its log density in `increments`.

    It resamples when the effective size is under `least`. `seen` marks the periods with data.
    Returns a status, the period reached and the states there. Those, and `log_weights`, which
    change in place, can start another call. `shocks` and `out` are left as the last period's.
    """
    size, count = shocks.shape
    spare, weights, calm = np.empty(states.shape), np.empty(count), np.zeros(shocks.shape)
    probe, moved = np.empty((len(states), size + 1)), np.empty((len(states), size + 1))
    units, probed = np.zeros((size, size + 1)), np.empty((len(out), size + 1))
    for j in range(size):
        units[j, j] = 1.0
    total, level, effective = _weigh(log_weights, weights)
    for t in range(len(keys)):
        row, fine = data[t], 1
        if effective < least:
            _resample(weights, total, uniform(keys[t], 0), states, spare)
            states, spare, level = spare, states, math.log(count)
            log_weights.fill(0.0)
        fill_normal(keys[t], shocks.reshape(size * count))
        if guided and seen[t] and stages[PROPOSAL]:
            fine &= call(stages[PROPOSAL], states, calm, out, row, constants)
            _follow_proposal(out, shocks, log_weights)
        elif guided and seen[t]:
            typical = 0
            for i in range(count):
                typical = i if log_weights[i] > log_weights[typical] else typical
            for k in range(len(states)):
                probe[k].fill(states[k, typical])
            fine &= call(stages[TRANSITION], probe, units, moved, row, constants)
            fine &= call(stages[MEASURE], moved, units, probed, row, constants)
            fine &= call(stages[TRANSITION], states, calm, spare, row, constants)
            fine &= call(stages[MEASURE], spare, calm, out, row, constants)
            _follow_data(probed, out, row, errors, shocks, log_weights)
        fine &= call(stages[TRANSITION], states, shocks, spare, row, constants)
        states, spare = spare, states
        if seen[t] or len(errors):
            fine &= call(stages[MEASURE], states, shocks, out, row, constants)
            _observe(out, row, errors, log_weights)
        if not fine:
            return RAISED, t, states
        before = level
        total, level, effective = _weigh(log_weights, weights)
        if not math.isfinite(level):
            return IMPOSSIBLE, t, states
        increments[t] = level - before
    return DONE, len(keys), states
