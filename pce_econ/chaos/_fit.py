"""`fit`: check the request, choose a method, run it and report."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_choice, check_count, check_number
from .._types import Array, FilePath, Seed
from ..errors import InputError, ReliabilityWarning, warn
from ..priors import Priors, as_priors
from ..qoi import Labels, QoI, as_qoi
from ..runs import Runner
from ._adaptive import fit_adaptive
from ._experiment import Experiment, Outcome
from ._fixed import fit_least_squares, fit_monte_carlo, fit_projection, regression_runs
from ._germs import MAX_NODES, Germs
from ._history import History
from ._indices import Degree, Truncation, per_parameter
from ._measure import Measure
from ._quadrature import MAX_POINTS
from ._sparse import fit_sparse
from ._surrogate import Surrogate
from ._tails import divergent

DEFAULT_TOL = 1e-3
_PROJECTIONS = ("tensor", "smolyak", "smolyak_paper")
_REGRESSIONS = ("least_squares", "least_squares_paper")
METHODS = ("auto", *_PROJECTIONS, *_REGRESSIONS, "sparse", "adaptive")


def fit(
    qoi: QoI | Callable[..., Any],
    priors: Priors | Mapping[Any, Any],
    degree: Degree | None = None,
    *,
    method: str | None = None,
    tol: float | None = None,
    budget: int | None = None,
    truncation: str | float = "total",
    nodes: Degree | None = None,
    oversampling: float | None = None,
    seed: Seed = None,
    n_jobs: int | None = 1,
    executor: Any = None,
    store: FilePath | None = None,
    on_failure: str = "raise",
) -> Surrogate:
    """Replace a map by a polynomial chaos expansion over the priors.

    Parameters
    ----------
    qoi : QoI or callable
        The map, or any function of keyword parameters that returns real numbers.
    priors : Priors
        The parameters that vary, and their distribution.
    degree : int or mapping, optional
        The total degree, or a limit for each parameter by name; the largest then limits the
        total. Methods that choose their terms stay within it.
    method : str, optional
        ``"tensor"``, ``"smolyak"``, ``"least_squares"``, ``"sparse"`` or ``"adaptive"``; or
        ``"smolyak_paper"`` or ``"least_squares_paper"``, the variants of Fehrle, Heiberger and
        Huber (2022). The default is ``"adaptive"`` without a degree, and with one the method that
        suits the number of parameters and the budget.
    tol : float, optional
        The target for RMSE / sd of the worst output. A fit that misses it warns. An adaptive fit
        with neither `tol` nor `budget` aims at 1e-3.
    budget : int, optional
        The most runs of the model, validation included. Adaptive fits have 5,000 by default.
    truncation : {"total", "max", "hyperbolic"} or float
        What `degree` limits: the sum of a term's degrees, the largest, or their q-norm. A number
        gives q, and ``"hyperbolic"`` means 0.75.
    nodes : int or mapping, optional
        The nodes along each axis of a tensor grid. The default is degree + 1.
    oversampling : float, optional
        The runs per term of a least-squares fit. The default is 3.
    seed : int, optional
    n_jobs : int, optional
        The number of worker processes, or -1 for one per core.
    executor : optional
        A ``concurrent.futures`` executor or a Dask client that runs the model.
    store : str or path, optional
        A folder that keeps each finished run, so that the same call goes on after a crash.
    on_failure : {"raise", "drop"}
        What to do where the model raises or gives NaN or inf. ``"drop"`` regresses on the other
        runs, and warns with the share lost.

    Returns
    -------
    Surrogate

    Examples
    --------
    >>> surrogate = fit(lambda beta: 1 / (1 - beta), Priors(beta=Uniform(0.98, 0.995)), tol=1e-6)
    >>> round(surrogate(beta=0.99), 2)
    100.0
    """
    priors = as_priors(priors)
    request = _Request.read(priors, degree, method, tol, budget, truncation, nodes, oversampling)
    running = {"n_jobs": n_jobs, "executor": executor, "store": store, "seed": seed}
    return _carry_out(as_qoi(qoi), priors, request, None, on_failure, **running)


def refine(
    start: Surrogate,
    qoi: QoI | Callable[..., Any] | None,
    *,
    degree: Degree | None,
    tol: float | None,
    budget: int | None,
    method: str | None = None,
    truncation: str | float | None = None,
    nodes: Degree | None = None,
    oversampling: float | None = None,
    on_failure: str | None = None,
    **running: Any,
) -> Surrogate:
    """Carry out `Surrogate.refine`."""
    for option in running:
        check_choice("option", option, ("seed", "n_jobs", "executor", "store"))
    source = start.source if qoi is None else as_qoi(qoi)
    if source is None:
        raise InputError(
            "This surrogate does not hold the map that it was fitted to. Give it again: "
            "surrogate.refine(qoi, tol=...)."
        )
    if degree is None and tol is None and budget is None:
        raise InputError("Say how far to refine: give tol=, budget= or degree=.")
    if budget is not None and check_count("budget", budget) < start.evaluations:
        raise InputError(
            f"The budget counts the {start.evaluations:,} runs so far, so {budget:,} is too small. "
            f"For {budget:,} more, pass budget={start.evaluations + budget}."
        )
    earlier = start._history.truncation if start._history else None
    if truncation is None:
        norm = earlier.norm if earlier and degree is not None else 1.0
        truncation = {1.0: "total", math.inf: "max"}.get(norm, norm)
    if method is None and degree is not None:
        # Grids of different degrees share few nodes, while a regression uses every earlier run.
        method = "tensor" if nodes is not None else "least_squares"
    request = _Request.read(
        start.priors, degree, method, tol, budget, truncation, nodes, oversampling
    )
    on_failure = on_failure or ("drop" if start.failed else "raise")
    return _carry_out(source, start.priors, request, start, on_failure, **running)


@dataclass(frozen=True)
class _Request:
    """The checked arguments that decide what is fitted, and how."""

    method: str
    truncation: Truncation | None
    tol: float | None
    budget: int | None
    counts: list[int]
    oversampling: float | None

    @classmethod
    def read(
        cls,
        priors: Priors,
        degree: Degree | None,
        method: str | None,
        tol: float | None,
        budget: int | None,
        truncation: str | float,
        nodes: Degree | None,
        oversampling: float | None,
    ) -> "_Request":
        method = check_choice("method", "auto" if method is None else method, METHODS)
        tol = None if tol is None else check_number("tol", tol, positive=True)
        budget = None if budget is None else check_count("budget", budget)
        if nodes is not None:
            method = _only_for("nodes", method, ("tensor",))
        if oversampling is not None:
            method = _only_for("oversampling", method, _REGRESSIONS)
            oversampling = check_number("oversampling", oversampling, positive=True)
        terms = read_truncation(priors, degree, truncation, method)
        if terms is None:
            method = "adaptive" if method == "auto" else method
        if method == "adaptive" and tol is None and budget is None:
            tol = DEFAULT_TOL
        counts = [each + 1 for each in terms.degrees] if terms else []
        if nodes is not None:
            least, counts = counts, per_parameter("nodes", nodes, priors.names, 1, MAX_NODES)
            if np.less(counts, least).any():
                raise InputError("A tensor grid needs more nodes than the degree along each axis.")
        return cls(method, terms, tol, budget, counts, oversampling)

    def chosen_method(self, prefer_regression: bool) -> str:
        """Return the method, and choose one for a given degree if the user did not."""
        if self.method != "auto" or self.truncation is None:
            return self.method
        terms, grid = self.truncation.count(), math.prod(self.counts)
        budget = self.budget or math.inf
        if grid <= min(6 * terms, budget - 20, MAX_POINTS) and not prefer_regression:
            return "tensor"
        return "least_squares" if budget >= regression_runs(terms, 1.5) else "sparse"


def read_truncation(
    priors: Priors, degree: Degree | None, truncation: str | float, method: str
) -> Truncation | None:
    """Check ``degree=`` and ``truncation=``. Only methods that choose terms can do without."""
    if degree is not None:
        return Truncation.read(priors.names, degree, truncation)
    if method in _PROJECTIONS + _REGRESSIONS:
        raise InputError(f"The method {method!r} needs degree=. Give one, or leave out method=.")
    if truncation != "total":
        raise InputError("truncation= says what degree= limits. Give a degree too.")
    return None


def _only_for(option: str, method: str, methods: tuple[str, ...]) -> str:
    if method not in ("auto", *methods):
        raise InputError(f"{option}= belongs to method={methods[0]!r}, not to {method!r}.")
    return methods[0] if method == "auto" else method


def _carry_out(
    qoi: QoI,
    priors: Priors,
    request: _Request,
    start: Surrogate | None,
    on_failure: str,
    **running: Any,
) -> Surrogate:
    drop = check_choice("on_failure", on_failure, ("raise", "drop")) == "drop"
    method, terms = request.chosen_method(drop or qoi.is_stochastic), request.truncation
    with (
        Runner(qoi, priors.names, **running) as runner,
        Experiment(Germs(priors), runner, request.budget, drop, start) as experiment,
    ):
        if method == "adaptive":
            outcome = fit_adaptive(experiment, terms, request.tol, start)
        elif method == "sparse" or terms is None:
            outcome = fit_sparse(experiment, terms, request.tol)
        elif method == "least_squares":
            known = len(start.indices) if start else 0
            outcome = fit_least_squares(experiment, terms, request.oversampling, known)
        elif method == "least_squares_paper":
            outcome = fit_monte_carlo(experiment, terms, request.oversampling)
        else:
            outcome = fit_projection(experiment, method, terms, request.counts)

        design = experiment.points, experiment.values, experiment.measure
        surrogate = conclude(
            priors,
            outcome,
            design,
            shape=experiment.shape or (),
            labels=experiment.labels,
            truncation=terms,
            evaluations=experiment.spent,
            tol=request.tol,
            experiment=experiment,
        )
    surrogate.source = qoi
    return surrogate


def conclude(
    priors: Priors,
    outcome: Outcome,
    design: tuple[Array, Array, Measure],
    *,
    shape: tuple[int, ...],
    labels: Labels | None,
    truncation: Truncation | None,
    evaluations: int,
    tol: float | None = None,
    experiment: Experiment | None = None,
) -> Surrogate:
    """Make the surrogate of an outcome, and warn of what makes it doubtful."""
    spread, coefficients, stopped = outcome.spread, outcome.coefficients.copy(), outcome.stopped
    constant = spread.constant(outcome.rmse)
    coefficients[:, constant] = 0.0
    coefficients[0, constant] = spread.mean[constant]
    errors = spread.relative(outcome.rmse)
    noise = np.full(len(errors), np.nan)
    if outcome.noise is not None:
        noise = np.where(constant, 0.0, outcome.noise / spread.unit)
    if tol is not None and errors.max() <= tol:
        stopped = "tol"
    surrogate = Surrogate(priors, outcome.indices, coefficients.reshape(-1, *shape), labels)
    heavy = divergent(surrogate, design[0], outcome.rmse, experiment)
    if heavy:
        errors, stopped = np.where(np.any(list(heavy.values()), axis=0), np.inf, errors), "tail"
    evaluations = experiment.spent if experiment else evaluations
    surrogate._history = history = History(
        outcome.method, stopped, tol, truncation, evaluations, errors, noise, *design, tuple(heavy)
    )
    if heavy or history.failed or (tol is not None and stopped != "tol"):
        warn(" ".join(history.notes()), ReliabilityWarning)
    return surrogate
