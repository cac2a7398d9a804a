"""A model reduced to one lead and one lag, with its Jacobian compiled.

With y the variables and e the shocks, the equations are E f(y(-1), y, y(+1), e) = 0. One call
maps the parameters to the steady state and to the derivatives of f there, in levels.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
import symengine as se
from scipy.linalg.blas import dasum

from .._checks import check_choice, check_number
from .._types import Array, Params
from ..errors import (
    InputError,
    ModelFileError,
    ReliabilityWarning,
    SteadyStateError,
    listing,
    warn,
)
from ._compile import Compiled
from ._spec import Equation, Expr, ModelSpec, bundle, dated, dates, derivatives, fixed, substitute
from ._steady import FromFunction, Numerical, SteadyStateFunction, from_file


class Slices(NamedTuple):
    """Where each part lies in the vector that `System.evaluate` returns. Matrices are by row."""

    parameters: slice
    derived: slice
    steady_state: slice
    jacobian: slice
    shock_cov: slice
    error_cov: slice
    trends: slice
    needed: slice
    residuals: slice
    excess: slice


class System:
    """The numbers that a first-order solution needs, as a function of the parameters.

    Parameters
    ----------
    spec : ModelSpec
    steady_state : callable, optional
        Takes a dict of the parameters, or some of them by keyword. Returns a dict of
        steady-state values, and of any parameters that it sets. Variables that it leaves out
        are found numerically.

    Attributes
    ----------
    variables : tuple of str
        The n variables: those declared, then auxiliaries. ``k(-1)`` holds last period's k,
        ``c(+1)`` the expectation of next period's c, and ``e(0)`` the shock e.
    shocks : tuple of str
    equations : tuple of Equation
        One for each variable, with one lead and lag at most, and current shocks.
    first_order_only : bool
        Whether an auxiliary moves an expectation inside a function.
    parameter_names : tuple of str
        The parameters that can be set, in the order of the vector that `evaluate` takes.
    calibration : dict
        Their values in the file, NaN where there is none.
    derived : tuple of str
        The parameters that the steady state sets.
    unused : tuple of str
        The parameters that nothing depends on once the file has been read.
    rows, columns : ndarray
        The pattern of the Jacobian [lag | current | lead | shocks], which is n by 3n + m.
    lagged, leading : ndarray
        The positions of the variables that have a lag, and of those that have a lead.
    slices : Slices
    """

    def __init__(self, spec: ModelSpec, steady_state: SteadyStateFunction | None = None) -> None:
        self.spec, self.shocks = spec, spec.shocks
        levels = {name: fixed(name) for name in spec.variables}
        levels |= {name: se.S.Zero + (spec.initial.get(name) or 0) for name in spec.shocks}
        for name, expected in spec.expectations.items():
            levels[name] = _at_rest([expected.residual], levels)[0]
        self.equations, origins = _reduce(spec)
        levels |= {name: levels[origin] for name, origin in origins.items()}
        self.variables = (*spec.variables, *spec.expectations, *origins)
        self.first_order_only = bool(spec.expectations) or any(
            name.endswith("(+1)") or (origin in spec.shocks and _leads(self.equations, name))
            for name, origin in origins.items()
        )
        slopes = _at_rest(self._differentiate(), levels)
        self._checked = [*spec.equations, *spec.static_equations.values()]
        residuals = _at_rest([each.residual for each in self._checked], levels)
        static = residuals[: len(spec.equations)]
        for row, residual in zip(spec.static_equations, residuals[len(static) :], strict=True):
            static[row] = residual
        self._choose_steady_state(steady_state, static)

        parts = [
            [levels[name] for name in self.variables[len(spec.variables) :]],
            slopes,
            _covariance(spec, spec.shocks),
            _covariance(spec, spec.measured),
            list(spec.trends.values()),
        ]
        self._find_needed([*(each for part in parts for each in part), *residuals], steady_state)
        # A missing value could hide in a comparison, so one cell is NaN if any needed one is.
        parts += [[se.atan(se.Add(*map(fixed, self._needed)))], residuals]
        parts.append(self._excess(residuals, slopes, [levels[name] for name in self.variables]))
        inputs = [fixed(name) for name in (*self.parameter_names, *self.derived, *spec.variables)]
        self._linearise = Compiled(inputs, [each for part in parts for each in part])
        sizes = [len(self.calibration), len(self.derived), len(self.variables)]
        ends = accumulate([0, *sizes, *map(len, parts[1:])])
        self.slices = Slices(*(slice(*pair) for pair in pairwise(ends)))
        self._layout = sizes[0], sum(sizes[:2]), len(inputs), len(residuals), self.slices[-1].stop
        self._warned = False

    def positions(self, names: Iterable[str]) -> Array:
        """Return where some parameters lie in the vector, or say why one cannot be set."""
        found = []
        for name in names:
            if name in self.derived:
                raise InputError(
                    f"{name} cannot be set: the model's steady state derives it from the other "
                    "parameters. Set those instead."
                )
            found.append(self._places[check_choice("parameter", name, self._places)])
        return np.array(found, dtype=np.int64)

    def vector(self, params: Params | None = None) -> Array:
        """Return the calibration as a vector, with the values in `params` in their places."""
        vector = np.array(list(self.calibration.values()), dtype=float)
        given = {} if params is None else dict(params)
        vector[self.positions(given)] = [check_number(*item) for item in given.items()]
        return vector

    def evaluate(self, parameters: Array) -> Array:
        """Return a new vector with the parts named in `slices`, all checked and finite.

        Parameters
        ----------
        parameters : ndarray
            Writable, contiguous float64, in the order of `parameter_names`.

        Raises
        ------
        SteadyStateError
            If there is no steady state, or the stated one does not solve the equations.
        ModelFileError
            If a parameter that is needed has no value.
        """
        count, start, known, checks, size = self._layout
        if len(parameters) != count:
            raise InputError(f"The model has {count} parameters, not {len(parameters)}.")
        out = np.empty(size)
        self._steady.into(parameters, out)
        self._linearise.into(out, out, 0, known)
        # BLAS sums a part of the vector several times faster than NumPy slices it.
        if dasum(out, checks, size - checks) <= 1 and dasum(out, size - start, start) < math.inf:
            return out
        return self._examine(parameters, out)

    def _examine(self, parameters: Array, out: Array) -> Array:
        """Judge a result that failed the quick check: accept it, do better, or say why not."""
        if missing := [name for name in self._needed if math.isnan(parameters[self._places[name]])]:
            causes = "".join(
                f"\n  {name}: {self._gaps[name]}" for name in missing if name in self._gaps
            )
            raise ModelFileError(
                f"{self.spec.path} gives no value for {listing(missing)}. Assign one in the file, "
                f"or pass parameters={{{missing[0]!r}: ...}} to read_mod.{causes}"
            )
        if self._second_try is not None:
            self._second_try.into(parameters, out)
            self._linearise.into(out, out, 0, self._layout[2])
        steady, slopes = out[self.slices.steady_state], out[self.slices.jacobian]
        if broken := [self.variables[at] for at in np.flatnonzero(~np.isfinite(steady))]:
            raise SteadyStateError(
                f"The steady state of {listing(broken)} is not a finite real number at these "
                f"parameters. {self._advice}"
            )
        if failures := self._failures(out):
            misses, excess = np.abs(out[self.slices.residuals]), np.abs(out[self.slices.excess])
            # Dynare passes a rounded number in an equation with small terms. So do we, if close.
            rounded = self._stated and ((excess <= 1) | (misses <= 1e-5) & (excess <= 100)).all()
            if (self._strict and not rounded) or not np.isfinite(misses).all():
                raise SteadyStateError(f"{self._advice} These equations do not hold:{failures}")
            if not self._warned:
                self._warned = True
                why = "seems to be rounded" if rounded else "is not checked, as the file asks"
                warn(
                    f"The steady state {why}, and these equations do not hold there:{failures}",
                    ReliabilityWarning,
                )
        if len(rows := self.rows[~np.isfinite(slopes)]):
            raise SteadyStateError(
                "This equation has no finite derivative at the steady state. Look for a log, "
                f"root or ratio of zero.\n  {self.equations[rows[0]].source}"
            )
        if not np.isfinite(out[self.slices.shock_cov.start : self.slices.needed.stop]).all():
            raise SteadyStateError(
                "A parameter, shock variance or observation trend is not finite."
            )
        return out

    def _excess(self, residuals: list[Expr], slopes: list[Expr], levels: list[Expr]) -> list[Expr]:
        """Return each residual as a multiple of what it is allowed to be.

        Dynare allows about 1e-5, and files with rounded numbers lean on that. Here the allowance
        shrinks for an equation whose terms are all small, and grows for one with huge terms.
        """
        sizes = [1 + abs(level) for level in levels] * 3 + [1] * len(self.shocks)
        terms: list[list[Expr]] = [[] for _ in self.equations]
        for row, column, slope in zip(self.rows, self.columns, slopes, strict=True):
            terms[row].append(abs(slope) * sizes[column])
        rows = [*range(len(self.spec.equations)), *self.spec.static_equations]
        return [
            residual / (1e-5 * scale / (1 + scale) + 1e-11 * scale + 1e-300)
            for residual, scale in zip(
                residuals, (se.Add(*terms[row]) for row in rows), strict=True
            )
        ]

    def _failures(self, out: Array) -> str:
        """List the equations that the steady state does not solve, worst first."""
        residuals = out[self.slices.residuals]
        excess = np.where(np.isfinite(residuals), np.abs(out[self.slices.excess]), np.inf)
        worst = [row for row in np.argsort(-excess, kind="stable")[:5] if excess[row] > 1]
        return "".join(
            f"\n  residual {residuals[row]:.3g} in {self._checked[row].source}" for row in worst
        )

    def _differentiate(self) -> list[Expr]:
        """Set the pattern of the Jacobian, and return its entries."""
        n = len(self.variables)
        place = {name: n + at for at, name in enumerate(self.variables)}
        place |= {name: 3 * n + at for at, name in enumerate(self.shocks)}
        entries = [
            (row, place[name] + n * shift, dated(name, shift))
            for row, equation in enumerate(self.equations)
            for name, shift in dates(equation.residual)
        ]
        entries.sort(key=lambda entry: entry[:2])
        self.rows = np.array([entry[0] for entry in entries], dtype=np.int64)
        self.columns = np.array([entry[1] for entry in entries], dtype=np.int64)
        self.lagged = np.unique(self.columns[self.columns < n])
        self.leading = np.unique(self.columns[(self.columns >= 2 * n) & (self.columns < 3 * n)]) % n
        residuals = [each.residual for each in self.equations]
        return derivatives(residuals, ((row, symbol) for row, _, symbol in entries))

    def _choose_steady_state(
        self, function: SteadyStateFunction | None, static: list[Expr]
    ) -> None:
        """Set the way to the steady state, and with it which parameters are derived."""
        spec = self.spec
        values, self._gaps = dict(spec.calibration), dict(spec.gaps)
        self._steady: Compiled | Numerical | FromFunction
        self._second_try = None
        # Only a steady state that is stated can go unchecked. A search must end at a root.
        stated = function is not None or (spec.closed_form is not None and not spec.unknowns)
        self._stated, self._strict = stated, spec.check_steady_state or not stated
        if function is not None:
            self._steady = FromFunction(function, spec, static)
            self.derived = self._steady.derived
            self._advice = "Check the steady_state function."
        else:
            self.derived = tuple(name for name in values if name in (spec.closed_form or ()))
            for name in spec.set_externally:
                values[name] = math.nan
                self._gaps[name] = f"{spec.external} sets it. Pass steady_state= in its place."
        self.calibration = {name: values[name] for name in values if name not in self.derived}
        self.parameter_names = tuple(self.calibration)
        self._places = {name: at for at, name in enumerate(self.parameter_names)}
        if function is None:
            self._steady, self._second_try = from_file(spec, self.calibration, self.derived, static)
            self._advice = (
                "Check the steady_state_model block."
                if stated
                else "No steady state was found from the first guesses. Improve them in initval, "
                "or pass a Python function as steady_state=."
            )
            if spec.external:
                warn(
                    f"{spec.external} is MATLAB code and is not run, so the steady state is found "
                    "numerically. To state it, pass a Python function as steady_state=."
                )

    def _find_needed(self, expressions: list[Expr], function: SteadyStateFunction | None) -> None:
        """Sort the parameters into those that the results depend on and the rest."""
        used = bundle(each for each in expressions if each is not se.S.Zero).free_symbols
        if function is None:
            stated = self.spec.closed_form or {}
            wanted = [
                stated[name] for name in stated if name not in self.derived or fixed(name) in used
            ]
            used |= bundle(wanted).free_symbols
        self._needed = [name for name in self.parameter_names if fixed(name) in used]
        idle = [name for name in self.parameter_names if fixed(name) not in used]
        self.unused = () if function is not None else tuple(idle)


def _reduce(spec: ModelSpec) -> tuple[tuple[Equation, ...], dict[str, str]]:
    """Return equations with one lead and lag, and the name that each new auxiliary copies."""
    equations = list(spec.equations)
    for name, expected in spec.expectations.items():
        equations.append(Equation(dated(name) - expected.residual, expected.source))
    origins: dict[str, str] = {}
    links: list[Equation] = []

    def reach(name: str, shift: int) -> Expr:
        """Return a symbol, at most one period away, that equals `name` at `shift`."""
        symbol, step = dated(name), 1 if shift > 0 else -1
        holder = name
        for at in range(0 if name in spec.shocks else step, shift, step):
            symbol = dated(holder, step) if at else symbol
            holder = f"{name}({at:+d})" if at else f"{name}(0)"
            if holder not in origins:
                origins[holder] = name
                links.append(Equation(dated(holder) - symbol, f"the definition of {holder}"))
        return dated(holder, step)

    far = {
        dated(name, shift): reach(name, shift)
        for name, shift in dates(bundle(each.residual for each in equations))
        if abs(shift) > (name not in spec.shocks)
    }
    if far:
        residuals = substitute((each.residual for each in equations), far)
        equations = [
            Equation(new, old.source) for new, old in zip(residuals, equations, strict=True)
        ]
    return (*equations, *links), origins


def _leads(equations: Sequence[Equation], name: str) -> bool:
    return any(dated(name, 1) in each.residual.free_symbols for each in equations)


def _at_rest(expressions: list[Expr], levels: dict[str, Expr]) -> list[Expr]:
    """Put every variable and shock at its steady level."""
    moving = dates(bundle(expressions))
    return substitute(expressions, {dated(name, shift): levels[name] for name, shift in moving})


def _covariance(spec: ModelSpec, names: Sequence[str]) -> list[Expr]:
    """Return the covariance matrix of some shocks or measurement errors, by row."""
    sd = {name: fixed(f"stderr_{name}") for name in names}
    cells = {(name, name): sd[name] ** 2 for name in names}
    for parameter, first, second, is_correlation in spec.covariances:
        if first in sd:
            scale = abs(sd[first] * sd[second]) if is_correlation else 1
            cells[first, second] = cells[second, first] = fixed(parameter) * scale
    zero = se.S.Zero
    return [cells.get((first, second), zero) for first in names for second in names]
