"""Roots of the static equations: damped Newton steps, with slower and surer methods behind."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.linalg import lapack

from .._types import Array
from ._compile import Compiled
from ._spec import Expr, derivatives

# From the unknowns to the residuals, their Jacobian, and the sum of each residual's terms in size.
Function = Callable[[Array], tuple[Array, Array, Array]]


class StaticEquations:
    """Residuals in some unknowns, given the values of other symbols."""

    def __init__(
        self, residuals: Sequence[Expr], unknowns: Sequence[Expr], given: Sequence[Expr]
    ) -> None:
        place = {symbol: column for column, symbol in enumerate(unknowns)}
        entries = sorted(
            (row, place[symbol])
            for row, residual in enumerate(residuals)
            for symbol in residual.free_symbols
            if symbol in place
        )
        slopes = derivatives(residuals, ((row, unknowns[column]) for row, column in entries))
        self._shape = len(residuals), len(unknowns)
        self._rows, self._columns = np.array(entries, dtype=np.int64).reshape(-1, 2).T
        terms = [sum(map(abs, each.args)) if each.is_Add else 0 for each in residuals]
        self._compiled = Compiled([*given, *unknowns], [*residuals, *terms, *slopes])

    def at(self, given: Array) -> Function:
        """Return the equations as a function of the unknowns alone."""
        count = self._shape[0]

        def function(x: Array) -> tuple[Array, Array, Array]:
            out, jacobian = np.empty(2 * count + len(self._rows)), np.zeros(self._shape)
            self._compiled.into(np.concatenate((given, x)), out)
            jacobian[self._rows, self._columns] = out[2 * count :]
            return out[:count], jacobian, out[count : 2 * count]

        return function

    def search(self, given: Array, guess: Array) -> Array | None:
        """Find a root from a guess that may be poor, trying the cheapest methods first."""
        function = self.at(given)
        root = newton(function, guess)
        if root is None:
            root = self._by_blocks(function, guess)
        return _persist(function, guess) if root is None else root

    def hold(
        self, given: Array, guess: Array, root: Array, order: Sequence[int]
    ) -> tuple[Array, list[int]]:
        """Where the equations leave some unknowns free, put those back at their guesses.

        The first unknowns in `order` that can move are chosen. Otherwise the search would spread
        the error of one poor guess over all that share a unit root. They are returned with the new
        root if the choice matters, as it does where the other guesses point to another root.
        """
        function, sizes = self.at(given), np.maximum(np.abs(root), 1.0)
        _, jacobian, terms = function(root)
        scales = np.abs(jacobian) @ sizes + terms
        matrix = jacobian * sizes / np.where(scales > 0, scales, 1.0)[:, None]
        if np.abs(lapack.dgetrf(matrix)[0].diagonal()).min() > 1e-9:
            return root, []
        _, values, right = np.linalg.svd(matrix)
        free, moving = right[values < 1e-11], np.ones(len(root), dtype=bool)
        shared = (np.abs(free) > 1e-6).any(axis=0) & (guess != 0)
        for at in order:
            if (length := np.linalg.norm(free[:, at])) > 1e-6:
                direction, moving[at] = free[:, at] / length, False
                free = free - np.outer(direction, direction @ free)
        x = np.where(moving, root, guess)

        def rest(values: Array) -> tuple[Array, Array, Array]:
            x[moving] = values
            residuals, jacobian, terms = function(x)
            # The held unknowns still count towards the size of their equations.
            return residuals, jacobian[:, moving], terms + np.abs(jacobian) @ (sizes * ~moving)

        if not moving.any() or (found := newton(rest, root[moving])) is None:
            return root, []
        x[moving] = found
        matters = (np.abs(x - guess) > 1e-4 * sizes)[shared].any()
        return x, np.flatnonzero(~moving).tolist() if matters else []

    def follow(self, start: Array, root: Array, given: Array) -> Array | None:
        """Carry the `root` that holds at `start` to `given`, in steps where one does not do."""
        done, step = 0.0, 1.0
        for _ in range(30):
            share = min(done + step, 1.0)
            between = given if share == 1 else start + share * (given - start)
            moved = newton(self.at(between), root, steps=12, trials=3)
            if moved is None:
                step = (share - done) / 2
                if step < 4e-3:
                    break
            elif share == 1:
                return moved
            else:
                done, root, step = share, moved, 1.5 * step
        return None

    def _by_blocks(self, function: Function, guess: Array) -> Array | None:
        """Solve the smallest simultaneous groups of equations one after another."""
        x = guess.copy()
        for rows, columns in self._blocks():

            def part(
                values: Array, rows: Array = rows, columns: Array = columns
            ) -> tuple[Array, Array, Array]:
                x[columns] = values
                residuals, jacobian, terms = function(x)
                return residuals[rows], jacobian[np.ix_(rows, columns)], terms[rows]

            if (root := _persist(part, guess[columns])) is None:
                return None
            x[columns] = root
        return newton(function, x)

    def _blocks(self) -> Iterator[tuple[Array, Array]]:
        """Yield the rows and columns of the diagonal blocks of a block triangular form."""
        from graphlib import TopologicalSorter

        from scipy.sparse import csgraph, csr_matrix

        pattern = csr_matrix((np.ones(len(self._rows)), (self._rows, self._columns)), self._shape)
        row_of = csgraph.maximum_bipartite_matching(pattern, perm_type="row")
        matched = np.flatnonzero(row_of >= 0)
        graph = pattern[row_of[matched]][:, matched]
        count, labels = csgraph.connected_components(graph, connection="strong")
        needs: dict[int, set[int]] = {label: set() for label in range(count)}
        for user, used in zip(*(labels[ends] for ends in graph.nonzero()), strict=True):
            if user != used:
                needs[user].add(used)
        for label in TopologicalSorter(needs).static_order() if count > 1 else ():
            yield row_of[matched[labels == label]], matched[labels == label]


def newton(function: Function, x: Array, steps: int = 100, trials: int = 25) -> Array | None:
    """Return a root near `x`, or None. Directions that no equation fixes stay where they are.

    Each residual is judged against the size of its own equation, so units do not matter, and a
    point far out where all terms fade is not taken for a root.
    """
    with np.errstate(all="ignore"):
        residuals, jacobian, terms = function(x)
        for remaining in range(steps, -1, -1):
            sizes = np.maximum(np.abs(x), 1.0)
            scales = np.abs(jacobian) @ sizes + terms
            weights = 1 / np.where(scales > 0, scales, 1.0)
            errors = residuals * weights
            misfit = errors @ errors
            if not math.isfinite(misfit + scales.sum()):
                return None
            if misfit < 1e-31 or not remaining:
                break
            step = sizes * _least_squares(jacobian * sizes * weights[:, None], errors)
            for halvings in range(1 if misfit < 1e-26 else trials):
                trial = x - step / 2**halvings
                result = function(trial)
                errors = result[0] * weights
                better = errors @ errors < (1 - 1e-4 / 2**halvings) * misfit
                if better and math.isfinite(result[1].sum()):
                    x, (residuals, jacobian, terms) = trial, result
                    break
            else:
                break
        # With no capital nothing is produced: a root, but one at which the slopes blow up.
        if misfit > 1e-22 or (scales.max() > 1e4 and _is_on_a_pole(function, x, scales)):
            return None
        if sizes.max() > 1e4:
            # Far out, marginal utilities are so small that they pass for zeros. Ask for more.
            rounded = np.where(np.abs(x) < 1e-10, 0.0, x)
            return next((each for each in (x, rounded) if _holds_in_scale(function, each)), None)
    return x


def _is_on_a_pole(function: Function, x: Array, scales: Array) -> bool:
    sizes = np.maximum(np.abs(x), 1.0)
    _, jacobian, terms = function(x + 1e-8 * sizes)
    return bool((scales > 10 * (np.abs(jacobian) @ sizes + terms) + 1e4).any())


def _holds_in_scale(function: Function, x: Array) -> bool:
    residuals, jacobian, terms = function(x)
    return bool((np.abs(residuals) <= 1e-6 * (np.abs(jacobian) @ np.abs(x) + terms)).all())


def _least_squares(matrix: Array, target: Array) -> Array:
    """Return the shortest vector that `matrix` maps closest to `target`."""
    if matrix.shape[0] == matrix.shape[1]:
        factors, _, solution, failed = lapack.dgesv(matrix, target)
        if not failed and np.abs(factors.diagonal()).min() > 1e-9:
            return solution
    return np.linalg.lstsq(matrix, target, rcond=1e-13)[0]


def _persist(function: Function, guess: Array) -> Array | None:
    """Try Newton's method, then a trust region, from the guess and from points around it."""
    unset = guess == 0
    starts = [guess, *(np.where(unset, value, guess) for value in (0.5, 1.0, 0.1))]
    # The seed is fixed so that the answer is a function of the parameters alone.
    noise = np.random.default_rng(0).standard_normal((40, len(guess)))
    starts = starts[: 4 if unset.any() else 1] + list(starts[1] * np.exp(noise))
    attempts = 8 if len(guess) < 100 else 2
    for start in starts:
        if not all(np.isfinite(part).all() for part in function(start)):
            continue
        root = newton(function, start)
        if root is None:
            root = newton(function, _trust_region(function, start))
        attempts -= 1
        if root is not None or not attempts:
            return root
    return None


def _trust_region(function: Function, start: Array) -> Array:
    from scipy.optimize import least_squares

    with np.errstate(all="ignore"):
        try:
            return least_squares(
                lambda x: function(x)[0],
                start,
                lambda x: function(x)[1],
                x_scale="jac",
                max_nfev=200 if len(start) < 100 else 50,
            ).x
        except ValueError:  # it stepped to a point with no finite Jacobian
            return start
