"""Errors relative to each output's spread, and outputs that have no spread."""

import numpy as np

from .._types import Array

_EPSILON = np.finfo(float).eps


def root_mean_square(values: Array, weights: Array) -> Array:
    """Return the weighted root mean square of each column, whatever its scale."""
    size = np.abs(values).max(axis=0)
    size = np.where(size > 0, size, 1.0)
    return size * np.sqrt(weights @ (values / size) ** 2 / weights.sum())


class Spread:
    """The mean and standard deviation of each output, which turn an RMSE into an error."""

    def __init__(self, mean: Array, sd: Array) -> None:
        self.mean, self.sd = mean, sd
        self.flat = sd <= 4 * _EPSILON * np.abs(mean)
        self.unit = np.where(sd > 0, sd, 1.0)

    @classmethod
    def of(cls, values: Array, weights: Array) -> "Spread":
        """Estimate it from weighted runs."""
        typical = values[np.argmax(weights)]
        mean = typical + weights @ (values - typical) / weights.sum()
        return cls(mean, root_mean_square(values - mean, weights))

    def standardised(self, values: Array) -> Array:
        """Return values less the mean, in standard deviations."""
        return (values - self.mean) / self.unit

    def constant(self, rmse: Array) -> Array:
        """Tell which outputs vary by rounding alone.

        A spread can be tiny beside the output's level or beside the other outputs and yet be
        real. It then has a pattern, which a fit finds; rounding noise has none.
        """
        level = np.abs(self.mean)
        tiny = self.sd <= np.maximum(1e-11 * level, 1e-13 * (level + self.sd).max())
        return self.flat | (tiny & ~(rmse < 0.5 * self.sd))

    def relative(self, rmse: Array) -> Array:
        """Return RMSE / sd of each output, and 0 for constant ones."""
        return np.where(self.constant(rmse), 0.0, rmse / self.unit)
