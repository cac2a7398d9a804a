"""Find the rotations of the Cholesky factor that meet the restrictions.

A shock is a unit vector q, with impact ``factor @ q``. Every response to it, and its value in
every period, is ``a @ q`` for some row a. So a zero is met by projecting a normal vector off that
row and off the earlier shocks (Arias, Rubio-Ramírez and Waggoner, 2018), and a sign by rejection.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..errors import InputError, ReliabilityWarning, listing, warn
from ._regression import Models, Regression
from ._restrictions import LONG_RUN, Restrictions

_ZERO = 1e-9
_BATCH = 20_000  # rotations tried at once
_PATIENCE = 200_000  # tries without a success, after which the restrictions count as impossible
_TARGET_PERIODS = 12


class Structure(NamedTuple):
    """Named shocks, the model that point results come from, and draws around it."""

    shocks: list[str]
    scheme: str
    point: Models
    draws: Models


class Conditions:
    """The restrictions as rows and quadratic forms in q, for each of some models."""

    def __init__(
        self, regression: Regression, wanted: Restrictions, models: Models, weights: Array | None
    ) -> None:
        self._wanted, n = wanted, len(regression.series)
        self._zeros: list[list[Array]] = [[] for _ in range(n)]
        self._signs: list[dict[str, Array]] = [{} for _ in range(n)]
        self._fixed: dict[int, Array] = {}
        if wanted.instrument is not None:
            models = self._instrument(regression, models, *wanted.instrument, weights)
        self.models = models
        reach = [r.horizon for r in wanted.responses] + [e.last - e.first for e in wanted.episodes]
        paths = regression.responses(models, max([0, *reach]) + 1)
        if LONG_RUN in reach:
            lagged = models.coefficients[:, : n * regression.lags].reshape(len(paths), -1, n, n)
            total = np.linalg.solve(np.eye(n) - lagged.sum(axis=1).mT, models.factor)
            paths = np.concatenate([paths, total[:, None]], axis=1)
        for shock, series, horizon, sign in wanted.responses:
            row = paths[:, horizon, series]
            row = row / np.maximum(np.linalg.norm(row, axis=1, keepdims=True), 1e-300)
            when = "in the long run" if horizon == LONG_RUN else f"at horizon {horizon}"
            if sign:
                verb = "raises" if sign > 0 else "lowers"
                self._signs[shock][f"{verb} {regression.series[series]} {when}"] = sign * row
            else:
                self._zeros[shock].append(row)
        self._forms: dict[str, tuple[int, Array]] = {}
        if wanted.events or wanted.episodes:
            errors = regression.residuals(models.coefficients) @ np.linalg.inv(models.factor).mT
            for shock, period, sign in wanted.events:
                text = f"is {'positive' if sign > 0 else 'negative'} in {regression.index[period]}"
                self._signs[shock][text] = sign * errors[:, period]
            for shock, series, first, last in wanted.episodes:
                form = paths[:, last - first :: -1, series].mT @ errors[:, first : last + 1]
                span = f"{regression.index[first]} to {regression.index[last]}"
                text = f"{wanted.shocks[shock]} moves {regression.series[series]} most, {span}"
                self._forms[text] = shock, form
        self.hits: Counter[str] = Counter()

    def _instrument(
        self, regression: Regression, models: Models, shock: int, z: Array, weights: Array | None
    ) -> Models:
        """Fix a shock's impact in proportion to the residuals' covariance with the instrument."""
        residuals, seen = regression.residuals(models.coefficients), np.isfinite(z)
        if weights is None:
            weights = np.ones((1, len(z)))
        else:  # one set of weights for both moments, whose errors are correlated
            covariance = residuals.mT @ (weights[:, :, None] * residuals)
            models = Models.recursive(models.coefficients, covariance)
        used = weights[:, seen]
        centred = z[seen] - (used @ z[seen] / used.sum(axis=1))[:, None]
        q = np.linalg.solve(models.factor, residuals[:, seen].mT @ (used * centred)[:, :, None])
        self._fixed[shock] = (q / np.linalg.norm(q, axis=1, keepdims=True))[:, :, 0]
        return models

    def attempt(self, which: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw a rotation for each model in `which`, and say whether it meets every restriction."""
        named, n = len(self._wanted.shocks), len(self._zeros)
        columns: dict[int, Array] = {}
        met: dict[str, Array] = {}
        # The most restricted shock goes first, while there is room for it.
        for shock in sorted(
            range(n if self._forms else named),
            key=lambda j: (j not in self._fixed, -len(self._zeros[j])),
        ):
            basis: list[Array] = []
            for row in [*(row[which] for row in self._zeros[shock]), *columns.values()]:
                basis.append(_off(row, basis))
            name = self._wanted.shocks[shock] if shock < named else "an unnamed shock"
            fixed = shock in self._fixed
            q = _off(
                self._fixed[shock][which] if fixed else rng.normal(size=(len(which), n)), basis
            )
            if (fixed and basis) or q.any(axis=1).mean() < 0.5:
                raise InputError(
                    f"{name} has more zero restrictions than can be met. Among {n} series, the "
                    f"most restricted shock takes {n - 1}, the next {n - 2}, and so on, and an "
                    "instrument uses up all of its shock's. Drop some."
                )
            values = {k: np.einsum("ij,ij->i", a[which], q) for k, a in self._signs[shock].items()}
            # -q is as likely as q, so turning a shock round wastes no draw and biases none.
            flip = np.sign(sum(values.values())) if values and not fixed else np.ones(len(q))
            columns[shock] = q * flip[:, None]
            met |= {f"{name} {text}": flip * value > _ZERO for text, value in values.items()}
        rotation = np.stack([columns[j] for j in sorted(columns)], axis=2)
        for text, (shock, form) in self._forms.items():
            met[text] = np.abs((rotation * (form[which] @ rotation)).sum(axis=1)).argmax(1) == shock
        for text, flags in met.items():
            self.hits[text] += int(flags.sum())
        whole = np.count_nonzero(rotation, axis=1).min(axis=1) > 0
        return rotation[:, :, :named], np.all([whole, *met.values()], axis=0)

    def search(self, rng: np.random.Generator, tries: int) -> Models:
        """Give each model the first admissible rotation of `tries`, and drop those without one."""
        count, n = self.models.factor.shape[:2]
        rotations = np.zeros((count, n, len(self._wanted.shocks)))
        pending, spent = np.arange(count), 0
        self.hits.clear()
        while pending.size and spent < tries:
            each = min(max(1, _BATCH // len(pending)), tries - spent, 2 * spent + 1)
            rotation, admissible = self.attempt(np.repeat(pending, each), rng)
            admissible = admissible.reshape(-1, each)
            done = np.flatnonzero(admissible.any(axis=1))
            rotations[pending[done]] = rotation[done * each + admissible[done].argmax(axis=1)]
            pending, spent = np.delete(pending, done), spent + each
            if len(pending) == count and spent * count >= max(_PATIENCE, tries * count / 10):
                break
        if len(pending) == count:
            rarest = sorted(self.hits.items(), key=lambda item: item[1])
            shares = (f"{text} ({hits / (spent * count):.0%})" for text, hits in rarest)
            raise InputError(
                f"No rotation among {spent * count:,} meets all the restrictions. Those that hold "
                f"least often: {listing(shares, 4)}. Look for a contradiction, drop one, or raise "
                "tries=."
            )
        found = self.models._replace(rotation=rotations)
        return found.take(np.setdiff1d(np.arange(count), pending))

    def are_exact(self, rng: np.random.Generator) -> bool:
        """Tell whether the zeros and the instrument leave each shock no freedom but its sign."""
        one, other = self.attempt(np.zeros(2, dtype=int), rng)[0]
        return bool(np.all(np.abs(one - other * np.sign((one * other).sum(axis=0))) < 1e-7))

    def unsigned(self) -> list[int]:
        """Return the shocks whose sign nothing fixes."""
        named = range(len(self._wanted.shocks))
        return [j for j in named if not self._signs[j] and j not in self._fixed]


def _off(vectors: Array, basis: list[Array]) -> Array:
    """Return each row's unit part orthogonal to the basis, or zeros if it has none."""
    for unit in basis * 2:  # the second pass removes the rounding of the first
        vectors = vectors - np.einsum("ij,ij->i", vectors, unit)[:, None] * unit
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.divide(vectors, length, out=np.zeros_like(vectors), where=length > _ZERO)


def normalise(models: Models, unsigned: list[int], like: Models | None = None) -> Models:
    """Turn shocks to resemble those of `like`, or else to raise the first series they move."""
    for shock in unsigned:
        q = models.rotation[:, :, shock]
        if like is None:
            # The factor is lower triangular, so the first entry of q decides.
            q *= np.sign(q[np.arange(len(q)), (np.abs(q) > _ZERO).argmax(axis=1)])[:, None]
        else:
            q *= np.where(q @ like.rotation[0, :, shock] < 0, -1, 1)[:, None]
    return models


def median_target(regression: Regression, draws: Models) -> Models:
    """Return the draw whose responses are nearest to the medians (Fry and Pagan, 2011)."""
    paths = regression.responses(draws, _TARGET_PERIODS)
    spread = paths.std(axis=0) + _ZERO * draws.factor[0].diagonal()[:, None]
    distance = np.square((paths - np.median(paths, axis=0)) / spread).sum(axis=(1, 2, 3))
    return draws.take([distance.argmin()])


def check_instrument(residuals: Array, z: Array) -> float:
    """Return the best first-stage F statistic among the series, and warn if it is weak."""
    seen = np.isfinite(z)
    share = np.square(np.corrcoef(z[seen], residuals[seen].T)[0, 1:]).max()
    strength = float((seen.sum() - 2) * share / max(1 - share, 1e-16))
    if strength < 10:
        warn(
            f"The instrument is weak: its best first-stage F is {strength:.1f}, below 10. The "
            "responses may be far off and their bands too narrow. Find a stronger instrument.",
            ReliabilityWarning,
        )
    return strength
