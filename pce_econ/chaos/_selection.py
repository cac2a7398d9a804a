"""Which terms are worth their place in a regression.

A term pays if its squared coefficient exceeds the variance of its estimate. For a term at the edge
of the set, the runs alone barely tell. But a term tends to be large where those just below it are,
so their size sets a prior, whose spread is learnt from all candidates together (empirical Bayes).
"""

import numpy as np

from .._types import Array
from ._accuracy import Spread
from ._basis import Basis
from ._experiment import Sample
from ._germs import Germs
from ._greedy import Search
from ._indices import Truncation, around, locate, lowered
from ._regression import MAX_ENTRIES, least_squares, screen

_RUNS_PER_TERM = 2.0
_MOST_TERMS = 4000
_FEW_TERMS = 60
_MOST_SOURCES = 30_000  # terms times parameters from which candidates grow
_WATCHED = 6  # the worst outputs, which choose the new terms
_RATIOS = 10.0 ** np.arange(-4, 1.1, 1)  # a term's variance over its parents' size
_SURPRISES = np.array([10.0, 100.0])  # or over its estimate's variance, whatever the parents


class Selection:
    """A regression on some terms, whose first is the constant. Sizes are in units of sd²."""

    def __init__(self, germs: Germs, indices: Array, sample: Sample) -> None:
        self.germs, self.indices, self.sample = germs, indices, sample
        self.spread = spread = Spread.of(sample.values, sample.weights)
        weights = sample.weights / sample.weights.sum()
        matrix = Basis(germs, indices).matrix(sample.germs)
        # The ridge is at the level of rounding. It only keeps designs with holes solvable.
        self._fit = least_squares(matrix, spread.standardised(sample.values), weights, 1e-20)
        self.coefficients = self._fit.coefficients * spread.sd
        self.coefficients[0] += spread.mean
        self.left_out = np.nan_to_num(self._fit.left_out, nan=1.0) * spread.sd
        self.rmse = (
            np.nan_to_num(sample._replace(weights=weights).rmse(self._fit), nan=1.0) * spread.sd
        )
        self.errors = spread.relative(self.rmse)
        self._kept = max(1 - len(indices) / len(weights), 0.1)
        misfit = np.maximum(weights @ self._fit.residuals**2, 1e-32) / self._kept
        self._blur = misfit / len(weights) / self._kept  # the variance of a new term's estimate
        self._own_blur = np.outer(self._fit.variances, misfit / len(weights))
        self._sizes = self._fit.coefficients**2
        self._sizes[0] = 1.0

    def predict(self, germs: Array) -> Array:
        """Evaluate the regression at rows of germs."""
        return Basis(self.germs, self.indices).combine(germs, self.coefficients)

    def revised(self, truncation: Truncation | None) -> tuple["Selection", Array, bool]:
        """Add the terms that pay and drop those that do not.

        Returns the new regression, the best candidates left, and whether a candidate stood out.
        """
        runs, terms = len(self.sample.germs), len(self.indices)
        urgency = (self.errors / max(self.errors.max(), 1e-300)) ** 4 / self._blur
        watched = np.argsort(-self.errors, kind="stable")[:_WATCHED]
        pool, expected = self._candidates(truncation, watched, urgency[watched])
        worth = (self._sizes - self._own_blur) @ urgency
        gain, clear = np.zeros(0), False
        if len(pool):
            residuals, blur = self._fit.residuals[:, watched], self._blur[watched]
            seen = screen(
                Basis(self.germs, pool), self.sample.germs, residuals, self.sample.weights
            )
            seen /= self._kept**2
            clear = bool(seen[:, 0].max() > blur[0] * (6 + 2 * np.log(len(pool))))
            own = self._parent_sizes(self.indices, watched)
            sizes, gain = self._sizes.copy(), np.zeros(len(pool))
            for column, output in enumerate(watched):
                prior = _Prior(seen[:, column], blur[column], expected[:, column])
                gain += (prior.sizes - blur[column]) * urgency[output]
                sizes[:, output] = prior.shrink(
                    sizes[:, output], self._own_blur[:, output], own[:, column]
                )
            worth = (sizes - self._own_blur) @ urgency
        worth[0] = np.inf
        ranked = np.argsort(-gain, kind="stable")
        added = ranked[: min(np.count_nonzero(gain > 0), max(4, terms // 4))]
        most = max(1, min(int(runs / _RUNS_PER_TERM), _MOST_TERMS, MAX_ENTRIES // runs))
        scores = np.concatenate([worth, gain[added]])
        best = np.argsort(-scores, kind="stable")[:most]
        chosen = np.vstack([self.indices, pool[added]])[np.sort(best[scores[best] > 0])]
        waiting = pool[ranked[: len(added) + max(4, terms // 4)]]
        return Selection(self.germs, chosen, self.sample), waiting, clear

    def searched(self, truncation: Truncation | None) -> "Selection":
        """Choose a few terms afresh, one at a time and among distant ones too."""
        watched = np.argsort(-self.errors, kind="stable")[:_WATCHED]
        values = self.spread.standardised(self.sample.values)[:, watched]
        varying = self.sample._replace(values=values * (self.errors[watched] > 0))
        return Selection(
            self.germs, Search(self.germs, varying, truncation, _FEW_TERMS).terms, self.sample
        )

    def _candidates(
        self, truncation: Truncation | None, watched: Array, urgency: Array
    ) -> tuple[Array, Array]:
        """Return the most promising terms near the set, and their parents' sizes."""
        largest = np.argsort(-(self._sizes[:, watched] @ urgency), kind="stable")
        pool = around(self.indices[largest[: _MOST_SOURCES // len(self.germs) + 1]])
        pool = pool[locate(pool, self.indices) < 0]
        if truncation is not None:
            pool = pool[truncation.admits(pool)]
        expected = self._parent_sizes(pool, watched)
        best = np.argsort(-(expected @ urgency), kind="stable")[: 3000 + 3 * len(self.indices)]
        return pool[best], expected[best]

    def _parent_sizes(self, rows: Array, watched: Array) -> Array:
        """Return the geometric mean of the sizes of the terms just below each row."""
        below, source = lowered(rows.astype(np.uint8))
        blur = self._blur[watched]
        # The last row stands for terms that are not in the set.
        logs = np.log(np.vstack([self._sizes[:, watched] + 0.3 * blur, 0.1 * blur]))
        totals = np.zeros((len(rows), len(watched)))
        np.add.at(totals, source, logs[locate(below, self.indices)])
        return np.exp(totals / np.maximum(np.count_nonzero(rows, axis=1), 1)[:, None])


class _Prior:
    """A mixture of normal laws for the coefficients of one output, fitted to the candidates."""

    def __init__(self, seen: Array, blur: float, parents: Array) -> None:
        likelihood = self._components(seen, blur, parents)[1]
        self._shares = np.full(likelihood.shape[1], 1 / likelihood.shape[1])
        for _ in range(30):
            counts = self._shares * ((1 / (likelihood @ self._shares)) @ likelihood) + 0.1
            self._shares = counts / counts.sum()
        self.sizes = self.shrink(seen, blur, parents)

    @staticmethod
    def _components(seen: Array, blur: float | Array, parents: Array) -> tuple[Array, Array]:
        """Return the share of signal in each estimate, and its likelihood, by component."""
        noise = np.broadcast_to(blur, seen.shape)[:, None]
        signal = np.hstack([parents[:, None] * _RATIOS, noise * _SURPRISES])
        logs = -0.5 * (seen[:, None] / (signal + noise) + np.log(signal + noise))
        return signal / (signal + noise), np.exp(logs - logs.max(axis=1, keepdims=True))

    def shrink(self, seen: Array, blur: float | Array, parents: Array) -> Array:
        """Return the expected squared coefficients, given squared estimates and their variance."""
        share, likelihood = self._components(seen, blur, parents)
        odds = likelihood * self._shares
        return (
            (odds * share**2).sum(axis=1) * seen + (odds * share).sum(axis=1) * blur
        ) / odds.sum(axis=1)
