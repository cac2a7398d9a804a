"""How the error and the cost of an expansion change with its degree and method."""

import inspect
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_names
from .._display import Tabular, progress_bar
from .._storage import Archive, write_archive
from .._types import FilePath, Seed
from ..errors import Error, InputError, warn
from ..priors import Priors, Uniform, as_priors
from ..qoi import QoI, as_qoi
from ._fit import METHODS, fit
from ._germs import MAX_DEGREE
from ._validation import Validation

Degrees: TypeAlias = int | Iterable[int]

_VERSION = 1
_WORDS = ("method", "output")
_PER_FIT = ("terms", "runs", "fit_seconds", "call_seconds", "break_even")
_COLUMNS = ("method", "degree", "output", "rmse", "error", "estimated", *_PER_FIT)
_AXES = {"degree": "degree", "runs": "runs", "time": "fit_seconds"}


class Convergence(Tabular):
    """What `convergence` gives. Indexing and DataFrame methods go to its `table`.

    Attributes
    ----------
    table : DataFrame
        A row per ``method``, ``degree`` and ``output``. ``rmse`` is the L2 error on the shared
        draws, ``error`` is that over the output's sd, and ``estimated`` is what the fit itself
        took ``error`` to be. ``terms``, ``runs`` and ``fit_seconds`` are the cost of the fit, and
        ``call_seconds`` that of one value in a batch. From ``break_even`` evaluations on, fitting
        and calling the surrogate is quicker than calling the map.
    draws : int
        The size of the validation sample.
    exact_seconds : float
        The cost of one value of the exact map.
    skipped : tuple of str
        Each fit that could not be made, with the reason.
    """

    def __init__(
        self, table: pd.DataFrame, draws: int, exact_seconds: float, skipped: Iterable[str] = ()
    ) -> None:
        self.table, self.draws, self.exact_seconds = table, draws, exact_seconds
        self.skipped = tuple(skipped)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "table":
            raise AttributeError(name)
        return getattr(self.table, name)

    def __getitem__(self, key: Any) -> Any:
        return self.table[key]

    def __len__(self) -> int:
        return len(self.table)

    def __iter__(self) -> Any:
        return iter(self.table)

    def summary(self) -> pd.DataFrame:
        """Return a row per method and degree, with the errors of the worst output."""
        return self._worst(self.table)

    def plot(
        self,
        against: str | Sequence[str] = tuple(_AXES),
        *,
        outputs: str | Sequence[str] | None = None,
        relative: bool = True,
    ) -> Any:
        """Draw the error of the worst output, with a line per method.

        Parameters
        ----------
        against : str or sequence of str
            A panel for each of ``"degree"``, ``"runs"`` and ``"time"``.
        outputs : str or sequence of str, optional
            The outputs to consider. By default, all.
        relative : bool
            Whether to show RMSE / sd, or the RMSE itself.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..plots._convergence import plot_convergence

        table, columns = self.table, [_AXES[each] for each in check_names("axis", against, _AXES)]
        if outputs is not None:
            known = table["output"].unique().tolist()
            table = table[table["output"].isin(check_names("output", outputs, known))]
        if table.empty or not columns:
            raise InputError("There is nothing to draw. Name at least one axis and one output.")
        worst, error = self._worst(table).reset_index(), "error" if relative else "rmse"
        return plot_convergence(worst, [(column, error) for column in columns])

    def save(self, path: FilePath) -> None:
        """Write the result to a file that `load` opens.

        Parameters
        ----------
        path : str or path
        """
        meta = {name: self.table[name].tolist() for name in _WORDS}
        meta |= {"draws": self.draws, "skipped": self.skipped}
        arrays = {name: self.table[name].to_numpy() for name in _COLUMNS if name not in _WORDS}
        arrays["exact_seconds"] = np.array(self.exact_seconds)
        write_archive(path, Archive("convergence", _VERSION, meta, arrays))

    @classmethod
    def _from_archive(cls, archive: Archive) -> "Convergence":
        archive.expect("convergence", _VERSION)
        held = {**archive.meta, **archive.arrays}
        table = pd.DataFrame({name: held[name] for name in _COLUMNS})
        return cls(table, int(held["draws"]), float(held["exact_seconds"]), held["skipped"])

    @staticmethod
    def _worst(table: pd.DataFrame) -> pd.DataFrame:
        return table.drop(columns="output").groupby(["method", "degree"], sort=False).max()

    def _title(self) -> str:
        return f"Convergence of the worst output, on {self.draws:,} draws from the priors"

    def _notes(self) -> Sequence[str]:
        timing = (
            "There are no times, since runs that come from a store take none."
            if math.isnan(self.exact_seconds)
            else f"An exact value takes {self.exact_seconds:.2g} s. A surrogate saves time from "
            "break_even evaluations on."
        )
        return ["error is RMSE / sd, and estimated is the fit's own figure.", timing, *self.skipped]


def convergence(
    qoi: QoI | Callable[..., Any],
    priors: Priors | Mapping[Any, Any],
    degrees: Degrees | Mapping[str, Degrees] = range(1, 6),
    methods: str | Iterable[str] | Mapping[str, Mapping[str, Any]] = "auto",
    *,
    draws: int = 10_000,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    executor: Any = None,
    store: FilePath | None = None,
) -> Convergence:
    """Fit a map at several degrees and by several methods, and test all on one sample.

    Parameters
    ----------
    qoi : QoI or callable
    priors : Priors
    degrees : sequence of int, or mapping
        The total degrees, or those of each method by name.
    methods : str, sequence of str, or mapping
        Methods of `fit`; or a name for each variant with its arguments of `fit`, any of which may
        be a function of the degree: ``{"fine": {"nodes": lambda degree: degree + 5}}``.
    draws : int
        The size of the validation sample. Each draw costs a run of `qoi`.
    seed, n_jobs, executor
        As for `fit`.
    store : str or path, optional
        A folder that keeps each finished run. The times are then left out.

    Returns
    -------
    Convergence
        A fit that is refused or fails is left out with a warning, and the others are kept.
    """
    qoi, priors, plan = as_qoi(qoi), as_priors(priors), _plan(degrees, methods)
    running: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "executor": executor, "store": store}
    exact = Validation(qoi, priors, draws, **running)
    for method in "tensor", "least_squares":  # load the kernels before the clock runs
        fit(lambda x: x, Priors(x=Uniform(0, 1)), 1, method=method, seed=0)
    exact_seconds = exact.seconds if store is None else math.nan
    tables, skipped = [], []
    with progress_bar(len(plan), "Fitting", unit="fit") as bar:
        for name, degree, options in plan:
            began = time.perf_counter()
            try:
                surrogate = fit(qoi, priors, degree, **{**running, **options})
            except Error as error:
                skipped.append(f"Left out {name} at degree {degree}: {error}")
                if len(skipped) == len(plan):
                    raise
                continue
            finally:
                bar.update()
            fitting = time.perf_counter() - began
            rmse, errors, call = exact.compare(surrogate)
            fitting, call = (fitting, call) if store is None else (math.nan, math.nan)
            pays = math.inf if call >= exact_seconds else np.ceil(fitting / (exact_seconds - call))
            accuracy = exact.outputs, rmse, errors, np.ravel(surrogate.errors)
            cost = len(surrogate.indices), surrogate.evaluations, fitting, call, pays
            row = dict(zip(_COLUMNS, (name, degree, *accuracy, *cost), strict=True))
            tables.append(pd.DataFrame(row))
    for reason in skipped:
        warn(reason)
    table = pd.concat(tables, ignore_index=True)
    return Convergence(table, len(exact.points), exact_seconds, skipped)


def _plan(degrees: Any, methods: Any) -> list[tuple[str, int, dict[str, Any]]]:
    """Check the request before any run, and list each fit's name, degree and arguments."""
    if not isinstance(methods, Mapping):
        names = methods if isinstance(methods, Iterable) else [methods]
        methods = {name: {"method": name} for name in check_names("method", names, METHODS)}
    if not isinstance(degrees, Mapping):
        degrees = dict.fromkeys(methods, _degrees(degrees))
    check_names("method", degrees, methods)
    known, plan = list(inspect.signature(fit).parameters)[3:], []
    for name, options in methods.items():
        if not isinstance(options, Mapping) or name not in degrees:
            raise InputError(f"The method {name!r} needs degrees and a dict of arguments of fit.")
        check_names("argument of fit", options, known)
        options = {"method": name if name in METHODS else "auto", **options}
        check_choice("method", options["method"], METHODS)
        for degree in _degrees(degrees[name]):
            chosen = {
                key: each(degree) if callable(each) else each for key, each in options.items()
            }
            plan.append((str(name), degree, chosen))
    if not plan:
        raise InputError("There is nothing to fit. Give at least one degree and one method.")
    return plan


def _degrees(degrees: Any) -> list[int]:
    several = degrees if isinstance(degrees, Iterable) else [degrees]
    return sorted({check_count("Each degree", each, 0, MAX_DEGREE) for each in several})
