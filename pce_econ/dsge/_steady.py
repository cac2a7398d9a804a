"""The steady state: from a closed form, from the user's function, or found numerically.

Each kind has ``into(parameters, out)``, which writes the parameters, the derived parameters and
the steady state of the declared variables to the start of `out`. The caller checks the result.
"""

import inspect
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import symengine as se

from .._types import Array
from ..errors import InputError, ModelFileError, ReliabilityWarning, SteadyStateError, listing, warn
from ._compile import Compiled
from ._roots import StaticEquations, newton
from ._spec import Expr, ModelSpec, dates, fixed, substitute

SteadyStateFunction = Callable[..., Mapping[str, float]]


class Numerical:
    """Expressions for the results, in given values and in unknowns that zero the residuals.

    The root at the calibration is found once. Every other search starts from it, never from the
    last result, so the answer does not depend on what was evaluated before. Where the equations
    leave unknowns free, the first of `held` keep their guesses.
    """

    def __init__(
        self,
        given: Sequence[str],
        calibrated: Array,
        guesses: Mapping[str, float],
        results: Sequence[Expr],
        residuals: Sequence[Expr],
        must_be_unique: str | None = None,
        held: Sequence[str] = (),
    ) -> None:
        self._given = [fixed(name) for name in given]
        self._unknowns = [fixed(name) for name in guesses]
        self._calibrated, self._guess = calibrated, np.array(list(guesses.values()))
        self._results, self._residuals = results, residuals
        self._must_be_unique = must_be_unique
        place = {name: at for at, name in enumerate(guesses)}
        self._held = {place[name]: name for name in held}

    def __getstate__(self) -> dict[str, Any]:
        # Compiled anew in another process, the sums could round differently.
        ready = ("_finish", "_equations", "_anchor") if self._unknowns else ("_finish",)
        return {name: getattr(self, name) for name in ready} | vars(self)

    @cached_property
    def _equations(self) -> StaticEquations:
        return StaticEquations(self._residuals, self._unknowns, self._given)

    @cached_property
    def _finish(self) -> Compiled:
        return Compiled(self._given + self._unknowns, self._results)

    @cached_property
    def _anchor(self) -> Array | None:
        root = self._equations.search(self._calibrated, self._guess)
        if root is None or not self._held or np.array_equal(root, self._guess):
            return root
        root, chosen = self._equations.hold(self._calibrated, self._guess, root, list(self._held))
        if chosen:
            warn(
                "The model has many steady states, and initval is not one of them. This one keeps "
                f"{listing(self._held[at] for at in chosen)} at the first guess, and Dynare may "
                "pick another. To choose, state it in steady_state_model.",
                ReliabilityWarning,
            )
        return root

    def into(self, given: Array, out: Array) -> None:
        root = self._root(given) if self._unknowns else None
        if root is not None and self._must_be_unique:
            jacobian = self._equations.at(given)(root)[1]
            if np.linalg.matrix_rank(jacobian * np.maximum(np.abs(root), 1), 1e-9) < len(root):
                raise ModelFileError(
                    f"The equations do not pin down what {self._must_be_unique} returns. "
                    "Pass a Python function as steady_state=."
                )
        # With no root the guess goes out, and the caller's check names the equations it fails.
        self._finish.into(np.concatenate((given, self._guess if root is None else root)), out)

    def _root(self, given: Array) -> Array | None:
        if self._anchor is None:
            if np.array_equal(given, self._calibrated, equal_nan=True):
                return None
            return self._equations.search(given, self._guess)
        root = self._equations.follow(self._calibrated, self._anchor, given)
        return newton(self._equations.at(given), self._guess, 25, 8) if root is None else root


class FromFunction:
    """The user's function, and a numerical search for the variables that it leaves out."""

    def __init__(
        self, function: SteadyStateFunction, spec: ModelSpec, residuals: Sequence[Expr]
    ) -> None:
        if not callable(function):
            raise InputError(
                "steady_state must be a function from a dict of parameters to a dict of values."
            )
        self._function, self._calibration = function, spec.calibration
        self._keywords = _keywords(function, spec.calibration)
        first = self._call({})
        # A parameter that is merely handed back is not derived.
        self.derived = tuple(
            name for name, old in spec.calibration.items() if first.get(name, old) is not old
        )
        self._settable = [name for name in spec.calibration if name not in self.derived]
        parameters = [*self._settable, *self.derived]
        self._given = parameters + [name for name in spec.variables if name in first]
        if self._given == parameters and not self.derived:
            raise InputError("steady_state returned no variable or parameter of the model.")
        self._rest = Numerical(
            self._given,
            self._vector({**spec.calibration, **first}),
            {name: spec.initial.get(name, 0.0) for name in spec.variables if name not in first},
            [fixed(name) for name in (*parameters, *spec.variables)],
            residuals,
        )

    def into(self, parameters: Array, out: Array) -> None:
        named = dict(zip(self._settable, parameters.tolist(), strict=True))
        self._rest.into(self._vector({**named, **self._call(named)}), out)

    def _call(self, changes: dict[str, float]) -> dict[str, Any]:
        named = {**self._calibration, **changes}
        try:
            with np.errstate(all="ignore"):
                if self._keywords is None:
                    result = self._function(named)
                else:
                    result = self._function(**{name: named[name] for name in self._keywords})
        except (ArithmeticError, ValueError, RuntimeError) as error:
            raise SteadyStateError(f"The steady_state function failed: {error!r}.") from error
        if not hasattr(result, "keys"):
            raise InputError(
                f"steady_state must return a dict of values by name, not {type(result).__name__}."
            )
        return dict(result)

    def _vector(self, values: dict[str, Any]) -> Array:
        numbers = [np.asarray(values.get(name)).ravel() for name in self._given]
        for name, number in zip(self._given, numbers, strict=True):
            if len(number) != 1 or not isinstance(number[0], Real):
                raise SteadyStateError(
                    f"The steady_state function gave {name} = {values.get(name)!r}, "
                    "which is not a real number."
                )
        return np.concatenate(numbers, dtype=float)


def _keywords(function: SteadyStateFunction, names: Mapping[str, float]) -> list[str] | None:
    """Return the parameters that a function takes by keyword, or None if it takes one dict."""
    arguments = inspect.signature(function).parameters.values()
    if any(
        each.name not in names and each.default is each.empty and each.kind < each.KEYWORD_ONLY
        for each in arguments
    ):
        return None
    if any(each.kind == each.VAR_KEYWORD for each in arguments):
        return list(names)
    return [each.name for each in arguments if each.name in names] or None


def from_file(
    spec: ModelSpec, calibration: Mapping[str, float], derived: Sequence[str], static: list[Expr]
) -> tuple[Compiled | Numerical, Numerical | None]:
    """Return the way to the steady state that the file implies, and a second to try after it."""
    names, point = list(calibration), np.array(list(calibration.values()))
    own = [fixed(name) for name in names]
    guesses = {name: spec.initial.get(name, 0.0) for name in spec.variables}
    if spec.closed_form is not None:
        stated = {**guesses, **spec.closed_form}
        values = {fixed(name): stated[name] for name in (*derived, *spec.variables)}
        results = [*own, *values.values()]
        if not spec.unknowns:
            return Compiled(own, results), None
        residuals = substitute(static, values)
        return Numerical(names, point, spec.unknowns, results, residuals, spec.external), None
    unknowns = [fixed(name) for name in guesses]
    search = Numerical(names, point, guesses, own + unknowns, static, held=_by_claim(spec))
    levels = None if any(guesses.values()) else _linear_levels(static, unknowns)
    return (search, None) if levels is None else (Compiled(own, own + levels), search)


def _by_claim(spec: ModelSpec) -> list[str]:
    """Order the variables by their claim to keep their ``initval`` under a unit root.

    First come exogenous processes, then what ``initval`` names, states before the rest. A linear
    model takes the nearest root, as in Dynare.
    """
    if spec.linear:
        return []
    # The fewest variables in any equation that holds a variable's lag.
    company = dict.fromkeys(spec.variables, math.inf)
    for equation in spec.equations:
        present = [(name, shift) for name, shift in dates(equation.residual) if name in company]
        for name in (name for name, shift in present if shift < 0):
            company[name] = min(company[name], len(dict(present)))
    return sorted(company, key=lambda n: (company[n] > 1, n not in spec.initial, company[n]))


def _linear_levels(static: list[Expr], unknowns: list[Expr]) -> list[Expr] | None:
    """Solve for the steady state where it is zero but for a recursive tail of linear equations.

    That covers most linear models, whose constants sit in the measurement equations.
    """
    levels = dict.fromkeys(unknowns, se.S.Zero)
    holds = {row: each.free_symbols & levels.keys() for row, each in enumerate(static)}
    uses = Counter(symbol for symbols in holds.values() for symbol in symbols)
    tail: list[tuple[int, Expr]] = []
    at_zero = substitute(static, levels)
    size = math.inf
    while len(holds) < size and any(at_zero[row] != 0 for row in holds):
        size = len(holds)
        for row in list(holds):
            alone = [symbol for symbol in holds[row] if uses[symbol] == 1]
            if len(alone) == 1:
                tail.append((row, alone[0]))
                uses.subtract(holds.pop(row))
    if any(at_zero[row] != 0 for row in holds):
        return None
    for row, symbol in reversed(tail):
        slope = static[row].diff(symbol)
        if slope.free_symbols & levels.keys():
            return None
        known = {each: levels[each] for each in static[row].free_symbols & levels.keys()}
        levels[symbol] = -static[row].xreplace(known) / slope
    return list(levels.values())
