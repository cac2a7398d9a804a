"""What a model file says, as plain data and SymEngine expressions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import symengine as se

from ..priors import Priors

Expr: TypeAlias = Any


# Every symbol ends in brackets, so none can clash with a temporary that SymEngine makes.
def dated(name: str, shift: int = 0) -> Expr:
    """Return the symbol of a variable or shock, `shift` periods ahead."""
    return se.Symbol(f"{name}({shift})")


def fixed(name: str) -> Expr:
    """Return the symbol of a parameter, or of the steady state of a variable."""
    return se.Symbol(f"{name}()")


def dates(expression: Expr) -> list[tuple[str, int]]:
    """Return the name and shift of each `dated` symbol in an expression, sorted."""
    parts = (symbol.name[:-1].rpartition("(") for symbol in expression.free_symbols)
    return sorted((name, int(shift)) for name, _, shift in parts if shift)


def shifted(expression: Expr, periods: int) -> Expr:
    """Move every variable and shock in an expression `periods` ahead."""
    moves = {dated(name, at): dated(name, at + periods) for name, at in dates(expression)}
    return expression.xreplace(moves)


def bundle(expressions: Iterable[Expr]) -> Expr:
    """Return one expression that holds many, so that a pass visits their common parts once."""
    return se.function_symbol("all", se.S.Zero, *expressions)


def substitute(expressions: Iterable[Expr], values: Mapping[Expr, Any]) -> list[Expr]:
    """Replace symbols in many expressions at once, which keeps their common parts shared."""
    return list(bundle(expressions).xreplace(dict(values)).args[1:])


def derivatives(expressions: Sequence[Expr], wanted: Iterable[tuple[int, Expr]]) -> list[Expr]:
    """Return the slope of the expression at each position in a symbol, also at a zero base.

    SymEngine gives ``(a*x)^p`` the slope ``p*(a*x)^p/x``, which is 0/0 at zero. If the base is a
    sum it lowers the exponent instead, so each base gets a term that is set to zero afterwards.
    """
    nothing = fixed("[nothing]")
    for _ in range(2):  # once more for a power within a power
        swaps = {each: (each.base + nothing) ** each.exp for each in _fragile_powers(expressions)}
        if not swaps:
            break
        expressions = substitute(expressions, swaps)
    return substitute((expressions[at].diff(symbol) for at, symbol in wanted), {nothing: 0})


def _fragile_powers(expressions: Iterable[Expr]) -> Iterator[Expr]:
    """Yield the powers with a symbolic exponent whose base is neither a sum nor a single name."""
    seen, waiting = set(), list(expressions)
    while waiting:
        node = waiting.pop()
        if node.is_Atom or node in seen:
            continue
        seen.add(node)
        parts = node.args
        waiting += parts
        if isinstance(node, se.Pow) and not parts[1].is_Number:
            base = parts[0]
            if not (base.is_Atom or base.is_Add or base is se.E):
                yield node


class Equation(NamedTuple):
    """An expression that is zero in equilibrium, and its file, line and text for messages."""

    residual: Expr
    source: str


class Covariance(NamedTuple):
    """A parameter that links two shocks, or the measurement errors of two variables."""

    parameter: str
    first: str
    second: str
    is_correlation: bool


@dataclass(frozen=True)
class EstimationOptions:
    """The options of the file's first ``estimation`` command that bear on the likelihood.

    Attributes
    ----------
    datafile : str or None
        As written, joined to the model file's folder. It may lack its extension.
    xls_sheet, xls_range : str or None
    first_obs : int
        The first row used, counted from 1.
    nobs : int or None
        The number of rows used, presample included.
    presample : int
        Rows that are filtered but left out of the sum.
    prefilter : bool
        Demean the data, and leave the steady state out of the observation equation.
    lik_init : int
        1: stationary. 2: covariance 10 I. 3: diffuse, also set by ``diffuse_filter``.
        4: the fixed point of the Riccati equation. 5: 10 I for unit roots alone.
    loglinear : bool
        The observed variables are in logs. Dynare takes logs of the data unless `logdata`.
    logdata : bool
    unsupported : tuple of str
        Other options that change the likelihood. The likelihood reports them.
    """

    datafile: str | None = None
    xls_sheet: str | None = None
    xls_range: str | None = None
    first_obs: int = 1
    nobs: int | None = None
    presample: int = 0
    prefilter: bool = False
    lik_init: int = 1
    loglinear: bool = False
    logdata: bool = False
    unsupported: tuple[str, ...] = ()


@dataclass(frozen=True)
class ModelSpec:
    """The model in force at a file's first ``stoch_simul`` or ``estimation``.

    Attributes
    ----------
    path : str
    variables, shocks : tuple of str
        In the order of declaration.
    calibration : dict
        Every declared parameter; then ``stderr_<name>`` for each shock and measurement error;
        then the `covariances`. NaN where the file gives no value.
    gaps : dict
        Why a parameter has no value, where a skipped line is the cause.
    long_names, tex_names : dict
        For the names that have them.
    equations : tuple of Equation
        In `dated` and `fixed` symbols, with any lead or lag. They are detrended and in Dynare's
        timing: a stock is dated when it is chosen.
    expectations : dict
        The expression behind each auxiliary variable that stands for an ``EXPECTATION``.
    static_equations : dict
        By position, the ``[static]`` equations that stand in for ``[dynamic]`` ones.
    closed_form : dict or None
        What ``steady_state_model`` gives each variable and parameter that it sets, in terms of
        the other parameters and of `unknowns`.
    unknowns : dict
        A first guess for each value that ``steady_state_model`` gets from a MATLAB function.
    external : str or None
        The MATLAB code that the steady state leans on, if any.
    set_externally : tuple of str
        The parameters that this code assigns.
    check_steady_state : bool
        False under ``steady(nocheck)``.
    initial : dict
        ``initval``: first guesses for variables, and the steady levels of shocks.
    measured : tuple of str
        The variables that have a measurement error.
    covariances : tuple of Covariance
    linear, loglinear : bool
        ``model(linear)``, and the ``loglinear`` option of the command.
    qz_criterium : float
        Roots up to this modulus count as stable.
    priors : Priors
        Empty without ``estimated_params``.
    without_prior : tuple of str
        The estimated parameters that have no prior. `priors` holds a stand-in for each: uniform
        between two bounds, or else normal around the starting value.
    start : dict
        Starting values of the estimated parameters.
    observed : tuple of str
        ``varobs``.
    trends : dict
        ``observation_trends``: the slope of each series that has one, in `fixed` symbols.
    estimation : EstimationOptions
    """

    path: str
    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    calibration: dict[str, float]
    equations: tuple[Equation, ...]
    gaps: dict[str, str] = field(default_factory=dict)
    long_names: dict[str, str] = field(default_factory=dict)
    tex_names: dict[str, str] = field(default_factory=dict)
    expectations: dict[str, Equation] = field(default_factory=dict)
    static_equations: dict[int, Equation] = field(default_factory=dict)
    closed_form: dict[str, Expr] | None = None
    unknowns: dict[str, float] = field(default_factory=dict)
    external: str | None = None
    set_externally: tuple[str, ...] = ()
    check_steady_state: bool = True
    initial: dict[str, float] = field(default_factory=dict)
    measured: tuple[str, ...] = ()
    covariances: tuple[Covariance, ...] = ()
    linear: bool = False
    loglinear: bool = False
    qz_criterium: float = 1 + 1e-6
    priors: Priors = field(default_factory=Priors)
    without_prior: tuple[str, ...] = ()
    start: dict[str, float] = field(default_factory=dict)
    observed: tuple[str, ...] = ()
    trends: dict[str, Expr] = field(default_factory=dict)
    estimation: EstimationOptions = EstimationOptions()
