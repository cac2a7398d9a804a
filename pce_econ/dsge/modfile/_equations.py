"""The model block and the steady_state_model block, as SymEngine expressions."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import symengine as se
from lark import Token, Tree

from ...errors import listing, unknown_name
from .._spec import Equation, Expr, bundle, dated, dates, fixed, shifted
from ._algebra import FUNCTIONS, Scope, symbolic
from ._declarations import Trend
from ._statements import Statement
from ._syntax import Code, Node, as_options, depth
from ._workspace import Workspace

MOST_SHIFT = 1_000
MOST_VARIABLES = 5_000
MOST_SHOCKS = 1_000
MOST_DEPTH = 1_000
MOST_TERMS = 200_000


class _Symbols(Scope):
    """A scope in which names can stand for earlier expressions."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.names = space, space.names
        self.defined: dict[str, Any] = {}
        self._extents: dict[str, tuple[int, int]] = {}

    @contextmanager
    def reading(self, code: Code) -> Iterator[None]:
        self.code = code
        try:
            yield
        except RuntimeError:  # SymEngine's, on comparing what is not real
            raise code.error("A constant in this expression is not a real number.") from None

    def define(self, name: str, node: Node) -> None:
        levels, terms = self.measure(node)
        self.defined[name] = value = self.scalar(node)
        # What is constant in time stays shared in memory, however often it is written out.
        self._extents[name] = levels, terms if dates(symbolic(value)) else 1

    def measure(self, node: Node) -> tuple[int, int]:
        """Return the depth and size of an expression with its definitions written out."""
        tokens = Tree("all", [node]).scan_values(lambda each: each is not None)
        extents = [self._extents.get(token, (0, 1)) for token in tokens]
        levels = depth(node) + max(each[0] for each in extents)
        terms = sum(each[1] for each in extents)
        if levels > MOST_DEPTH or terms > MOST_TERMS:
            raise self.fail(
                "With its definitions written out, the expression is past the limit of "
                f"{MOST_DEPTH:,} levels or {MOST_TERMS:,} terms."
            )
        return levels, terms

    def unknown(self, token: Token) -> Exception:
        problem = unknown_name("name", str(token), [*self.names.kinds, *self.defined])
        if token in self.space.matlab:
            problem = f"{token} has a value but is not declared. Add it to 'parameters'."
        return self.fail(problem, token)


class ModelBlock(_Symbols):
    """The equations of all model blocks, detrended and in Dynare's timing."""

    finite = True

    def __init__(self, blocks: Sequence[Statement], space: Workspace) -> None:
        super().__init__(space)
        self.equations: list[Equation] = []
        self.static: dict[int, Equation] = {}
        self.expectations: dict[str, Equation] = {}
        tables = (self.names.deflators, self.names.growth)
        # A deflator may hold a variable that has one of its own, so the last goes first.
        trends = [pair for table in tables for pair in reversed(table.items())]
        self._trends = [(name, self._formula(each), each.in_logs) for name, each in trends]
        stand_ins, dynamic = [], []
        for entry in (entry for block in blocks for entry in block.entries):
            with self.reading(entry):
                tags, equation = self._read(entry)
            if equation is not None and "static" in tags:
                stand_ins.append(equation)
            elif equation is not None:
                dynamic += [len(self.equations)] * ("dynamic" in tags)
                self.equations.append(equation)
        if len(stand_ins) != len(dynamic):
            raise blocks[0].code.error("Each [static] equation needs a [dynamic] one to pair with.")
        self.static = dict(zip(dynamic, stand_ins, strict=True))
        self._check(blocks[0].code)

    def _read(self, entry: Code) -> tuple[dict[str, str], Equation | None]:
        parts = entry.parse("equation")
        kinds = [getattr(part, "data", None) for part in parts]
        count = kinds.count("tags")
        tags = as_options([option for part in parts[:count] for option in part.children])
        if "bind" in tags or "relax" in tags:
            raise self.fail("OccBin's occasionally binding constraints are out of scope.")
        if kinds[-1] == "local":
            name, node = parts[-1].children
            if name in self.names.kinds or name in self.defined:
                raise self.fail(f"{name} is already in use. Give the local another name.", name)
            self.define(str(name), node)
            return tags, None
        for side in parts[count:] if self.defined else ():
            self.measure(side)
        left, right, *_ = (*(self._finite(self.scalar(side)) for side in parts[count:]), 0)
        return tags, Equation(self._detrended(left - right), str(entry))

    def _check(self, header: Code) -> None:
        variables = self.names.variables
        everything = [each.residual for each in (*self.equations, *self.expectations.values())]
        reach = {
            (name, shift > 0): abs(shift)
            for name, shift in sorted(dates(bundle(everything)), key=lambda date: abs(date[1]))
        }
        used = {name for name, _ in reach}
        absent = [name for name in variables if name not in used]
        if len(self.equations) != len(variables) or absent or not variables:
            raise header.error(
                f"The model has {len(self.equations)} equations for {len(variables)} variables."
                + (f" No equation holds {listing(absent)}." if absent else "")
                + " Each variable needs one equation."
            )
        if not self.names.shocks:
            raise header.error("The model has no shocks. Declare at least one with varexo.")
        if len(self.names.shocks) > MOST_SHOCKS:
            raise header.error(f"The model is past the limit of {MOST_SHOCKS:,} shocks.")
        if len(everything) + sum(max(far - 1, 0) for far in reach.values()) > MOST_VARIABLES:
            raise header.error(
                f"With its leads and lags the model is past the limit of {MOST_VARIABLES:,} "
                "variables."
            )

    def name(self, token: Token) -> Any:
        return self.defined[token] if token in self.defined else self._at(token, 0)

    def call(self, name: Token, groups: list[list[Node]]) -> Any:
        word, shape = name.lower(), [len(group) for group in groups]
        if name in self.names.kinds or name in self.defined:
            if shape != [1]:
                raise self.fail(f"{name} takes one lead or lag, as in {name}(-1).", name)
            shift = self._shift(name, groups[0][0])
            if name in self.defined:
                return shifted(symbolic(self.defined[name]), shift)
            return self._at(name, shift)
        if word == "expectation" and shape == [1, 1]:
            return self._expectation(self._shift(name, groups[0][0]), groups[1][0])
        if word in ("steady_state", "diff") and shape == [1]:
            inner = symbolic(self.scalar(groups[0][0]))
            return inner - shifted(inner, -1) if word == "diff" else self._at_rest(inner)
        if (value := self.apply(name, groups)) is not None:
            return value
        if word in ("adl", "var_expectation", "pac_expectation"):
            raise self.fail(f"The operator {name} is out of scope.", name)
        known = [*self.names.kinds, *(each for each in FUNCTIONS if FUNCTIONS[each].on_symbols)]
        hint = unknown_name("variable or function", str(name), known).partition(" Choose from")[0]
        raise self.fail(f"{hint} An external_function is MATLAB code, and is out of scope.", name)

    def _at(self, token: Token, shift: int) -> Any:
        name, kind = str(token), self.names.kinds.get(token)
        if kind is None:
            raise self.unknown(token)
        if kind == "parameter":
            return fixed(name)
        if kind == "deterministic shock":
            return self.space.initial.get(name, 0.0)
        return dated(name, shift - (name in self.names.predetermined))

    def _shift(self, name: Token, node: Node) -> int:
        shift = self.scalar(node)
        if not (isinstance(shift, float) and shift.is_integer()):
            raise self.fail(
                f"The lead or lag of {name} must be a whole number. Is a * missing?", name
            )
        if abs(shift) > MOST_SHIFT:
            raise self.fail(f"The lead or lag is past the limit of {MOST_SHIFT:,} periods.", name)
        return int(shift)

    def _expectation(self, shift: int, node: Node) -> Expr:
        inner = symbolic(self.scalar(node))
        if any(name in self.names.growth | self.names.deflators for name, _ in dates(inner)):
            raise self.fail("EXPECTATION of a variable with a trend is out of scope.")
        name = f"EXPECTATION[{len(self.expectations) + 1}]"
        self.expectations[name] = Equation(shifted(inner, -shift), str(self.code))
        return dated(name, shift)

    def _at_rest(self, inner: Expr) -> Expr:
        levels = {}
        for name, shift in dates(inner):
            if name in self.expectations:
                level = self._at_rest(self.expectations[name].residual)
            elif name in self.names.growth:
                level = symbolic(float(not self.names.growth[name].in_logs))
            elif self.names.kinds[name] == "shock":
                level = symbolic(self.space.initial.get(name, 0.0))
            else:
                level = fixed(name)
            levels[dated(name, shift)] = level
        return inner.xreplace(levels)

    def _formula(self, trend: Trend) -> Expr:
        with self.reading(trend.code):
            return self._finite(self.scalar(trend.code.parse("formula")[0]))

    def _detrended(self, residual: Expr) -> Expr:
        """Write each variable as its stationary part times its deflator, with today's trends 1."""
        today = {}
        for trending, factor, in_logs in self._trends:
            combine, swaps = se.Add if in_logs else se.Mul, {}
            for name, shift in dates(residual):
                if name == trending and name in self.names.deflators:
                    swaps[dated(name, shift)] = combine(dated(name, shift), shifted(factor, shift))
                elif name == trending:
                    today[fixed(name)] = symbolic(float(not in_logs))
                    periods = range(min(shift, 0) + 1, max(shift, 0) + 1)
                    growth = combine(today[fixed(name)], *(shifted(factor, at) for at in periods))
                    growth = growth if shift >= 0 else -growth if in_logs else 1 / growth
                    swaps[dated(name, shift)] = combine(fixed(name), growth)
            residual = residual.xreplace(swaps)
        if self._trends and any(name in self.names.growth for name, _ in dates(residual)):
            raise self.fail("A growth factor cannot hold a trend variable.")
        if today and not self._is_balanced(residual, today):
            raise self.fail("The trends do not cancel from this equation. Check the deflators.")
        return residual.xreplace(today)

    def _is_balanced(self, residual: Expr, today: dict[Expr, Expr]) -> bool:
        """Tell whether other levels of the trends only scale an equation, at two test points."""
        known = {fixed(name): x for name, x in self.space.parameters.items() if math.isfinite(x)}
        symbols, ratios = sorted(residual.free_symbols - today.keys(), key=str), []
        moved = {trend: 1.3 + 0.2 * at for at, trend in enumerate(today)}
        constants = {symbol: known.get(symbol, 0.6) for symbol in symbols if "()" in symbol.name}
        for draws in np.random.default_rng(0).uniform(0.3, 0.7, (2, len(symbols))).tolist():
            point = dict(zip(symbols, draws, strict=True)) | constants
            ratio = residual.xreplace(point | moved) / residual.xreplace(point | today)
            if not (ratio.is_Number and ratio.is_real):
                return True
            ratios.append(float(ratio))
        return not abs(ratios[0] - ratios[1]) > 1e-6 * abs(ratios[0])


class SteadyStateBlock(_Symbols):
    """The assignments of ``steady_state_model``, each in terms of the parameters alone."""

    def __init__(self, blocks: Sequence[Statement], space: Workspace) -> None:
        super().__init__(space)
        self.unknowns: dict[str, float] = {}
        self.external: dict[str, None] = {}
        entries = [(each, each.parse("assignment")) for block in blocks for each in block.entries]
        self._targets = {str(name) for _, parts in entries for name in parts[:-1]}
        for entry, (*targets, node) in entries:
            with self.reading(entry):
                self._assign(targets, node)
        self.values = {
            name: symbolic(value)
            for name, value in self.defined.items()
            if name in space.names.kinds
        }

    def _assign(self, targets: list[Token], node: Node) -> None:
        for name in targets:
            if name in self.names.kinds:
                self.names.check(name, self.code, "variable", "parameter")
        self._guess = self.space.initial.get(targets[0]) or 1.0
        if len(targets) == 1:
            self.define(str(targets[0]), node)
        elif getattr(node, "data", None) != "call":
            raise self.fail("Only a function can give several values at once.")
        else:
            for name in targets:
                self._guess = self.space.initial.get(name) or 1.0
                self.defined[str(name)] = self._stand_in(node.children[0])

    def name(self, token: Token) -> Any:
        name, kind = str(token), self.names.kinds.get(token)
        if name in self.defined:
            return self.defined[name]
        if kind == "parameter" and name in self._targets:
            self.space.skip(self.code, f"reads {name} before setting it, so takes its calibration")
            if name not in self.space.parameters:
                raise self.fail(f"{name} is used before it has a value.", token)
            return self.space.parameters[name]
        if kind == "parameter":
            return fixed(name)
        if kind in ("shock", "deterministic shock"):
            return self.space.initial.get(name, 0.0)
        if kind is not None or name in self._targets:
            raise self.fail(f"{name} is used before the block gives it a value.", token)
        raise self.unknown(token)

    def call(self, name: Token, groups: list[list[Node]]) -> Any:
        if name in self.names.kinds or name in self.defined:
            raise self.fail(f"{name} cannot take a lead or lag in a steady state.", name)
        if name.lower() == "steady_state" and [len(group) for group in groups] == [1]:
            return self.scalar(groups[0][0])
        value = self.apply(name, groups)
        return self._stand_in(name) if value is None else value

    def _stand_in(self, function: Token) -> Expr:
        """Return a new unknown for what a MATLAB function would give."""
        self.external[str(function)] = None
        name = f"{function}[{len(self.unknowns) + 1}]"
        self.unknowns[name] = self._guess
        return fixed(name)


def observation_trends(entries: Sequence[Code], space: Workspace) -> dict[str, Expr]:
    """Return the slope of each series in an ``observation_trends`` block."""
    scope, slopes = SteadyStateBlock([], space), {}
    for entry in entries:
        with scope.reading(entry):
            (node,) = entry.parse("formula")
            if getattr(node, "data", None) != "call" or len(node.children[1].children) != 1:
                raise entry.error("A trend is written as NAME (SLOPE).")
            name = space.names.check(node.children[0], entry, "variable")
            slopes[name] = symbolic(scope.scalar(node.children[1].children[0]))
            if scope.external:
                raise entry.error(f"{listing(scope.external)} is not a function of Dynare's.")
    return slopes
