"""Raise the power of the likelihood as fast as a population of points can follow."""

import numpy as np

from ..._types import Array


def normalized(log_weights: Array) -> Array:
    """Turn log weights into weights that sum to 1 along the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def largest_power(log_weights: Array, most: float, share: float) -> float:
    """Return the largest power, up to `most`, that leaves the weights an effective `share`.

    Points of zero weight do not count, since no power could save them.
    """
    finite = log_weights[np.isfinite(log_weights)]

    def enough(power: float) -> bool:
        return bool(1 / (normalized(power * finite) ** 2).sum() >= share * len(finite))

    if enough(most):
        return most
    low, high = 1e-300, most
    for _ in range(25):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if enough(middle) else (low, middle)
    return float(low)
