"""A model that is solved by Chebyshev collocation (Judd 1992)."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_names, check_number
from .._types import Array, Params, Seed
from ..data import read_data
from ..errors import InputError, SolutionError, listing
from ..qoi import Bound, QoI, as_qoi, merge_params, split_output
from ..statespace import ParticleLikelihood
from ._global import BURN, Economy, GlobalSolution, Space
from ._global_likelihood import GlobalLikelihood
from ._sample import read_series


class Projection:
    """A model whose policies are polynomials that solve its equations at collocation points.

    `collocation` and ``RBC().projection()`` give one.

    Attributes
    ----------
    surrogate : QoI or None
        What `with_policy` was given.
    """

    surrogate: QoI | None = None

    def __init__(
        self, space: Space, economy: Callable[[Space, Params], Economy], parameters: Params
    ) -> None:
        self._space, self._economy, self._parameters = space, economy, dict(parameters)

    @property
    def parameters(self) -> dict[str, float]:
        """The calibration."""
        return dict(self._parameters)

    def solve(self, params: Params | None = None, /, **named: float) -> GlobalSolution:
        """Solve the model. Parameters that are left out keep their calibration.

        Returns
        -------
        GlobalSolution

        Raises
        ------
        SolutionError
            If no coefficients solve the equations.
        """
        given = merge_params(params, named)
        self._check(tuple(given))
        return GlobalSolution(*self._solve({n: check_number(n, v) for n, v in given.items()}))

    def policy(self) -> QoI:
        """Return the map from parameters to the coefficients, which `with_policy` takes back."""
        return _Coefficients(self)

    def likelihood(
        self,
        data: Any,
        observed: str | Iterable[str] | None = None,
        filter: str = "guided",
        *,
        measurement_error: float | Mapping[str, float],
        particles: int = 1000,
        logs: bool | str | Iterable[str] = False,
        deviations: bool = False,
        resample_below: float = 0.5,
        **sample: Any,
    ) -> ParticleLikelihood:
        """Return the log-likelihood by a particle filter, as a noisy map of the parameters.

        The states start from the stationary law of the transition, linearised where it rests.

        Parameters
        ----------
        data : DataFrame or path
        observed : str or sequence of str, optional
            By default, the columns that name a variable.
        filter : {"guided", "bootstrap"}
            The guided filter draws the shocks given the period's data, and needs far fewer
            particles if the measurement errors are small.
        measurement_error : float or mapping
            The standard deviation, above 0, of a normal error in each series. Each becomes the
            parameter ``stderr_<series>``.
        particles : int
        logs : bool or sequence of str
            The series that the data hold in logs.
        deviations : bool
            Whether the data are deviations from where the economy rests without shocks.
        resample_below : float
            Resample once the effective share of the particles is under this.
        **sample
            Options of `read_data`, such as ``start=``.

        Returns
        -------
        ParticleLikelihood
        """
        own, passed_on = (list(signature(each).parameters) for each in (self.likelihood, read_data))
        check_names("argument", sample, [*own[1:-1], *passed_on[2:]])
        frame = read_series(data, observed, self._variables(), sample)
        options = filter, particles, resample_below
        return GlobalLikelihood(self, frame, measurement_error, logs, deviations, *options)

    def residual(self, coefficients: Any, /, **params: float) -> Array:
        """Return the equations' errors at the collocation points, for ``pe.galerkin``.

        Parameters
        ----------
        coefficients : ndarray, Series or DataFrame
            Laid out as the value of `policy`.
        **params
            Those that are left out keep their calibration.

        Returns
        -------
        ndarray
            In the shape of the coefficients, and 0 at the solution.
        """
        self._check(tuple(params))
        space, (values, labels) = self._space, split_output(coefficients)
        if values.shape != space.shape or labels not in (None, space.labels):
            raise InputError(
                "These are not this model's coefficients. Start from policy().table()."
            )
        economy = self._economy(space, {n: check_number(n, v) for n, v in params.items()})
        nodes = economy.from_unit(space.basis.nodes)
        return economy.residuals(values.reshape(len(values), -1), nodes).reshape(space.shape)

    def with_policy(self, surrogate: QoI | Callable[..., Any]) -> "Projection":
        """Return the same model with its coefficients taken from a surrogate of `policy`.

        The domain and all other equations stay exact. Parameters that the surrogate was not
        fitted on must keep their calibration.

        Returns
        -------
        Projection
        """
        qoi = as_qoi(surrogate)
        if qoi.labels not in (None, self._space.labels):
            raise InputError(
                "The surrogate is not of this model's coefficients. Fit it on policy() of a "
                "projection with the same degree."
            )
        self._check(qoi.names or ())
        model = copy.copy(self)
        model.surrogate = qoi
        return model

    def simulate(
        self, periods: int, params: Params | None = None, *, seed: Seed = None, burn: int = BURN
    ) -> pd.DataFrame:
        """Solve at `params` and simulate, as `GlobalSolution.simulate` does."""
        return self.solve(params).simulate(periods, seed=seed, burn=burn)

    def __repr__(self) -> str:
        space, source = self._space, "" if self.surrogate is None else ", through a surrogate"
        return (
            f"Projection of {listing(space.policies)} on {listing(space.states)}: degree "
            f"{space.basis.degree}, {len(space.basis.labels)} terms{source}"
        )

    def _check(self, names: Sequence[str]) -> None:
        check_names("parameter", names, self._parameters)

    def _exact(self) -> "Projection":
        return Projection(self._space, self._economy, self._parameters)

    def _variables(self) -> tuple[str, ...]:
        coefficients = np.zeros((len(self._space.basis.labels), len(self._space.policies)))
        return GlobalSolution(self._economy(self._space, {}), coefficients).variables

    def _solve(self, given: Params) -> tuple[Economy, Array]:
        economy = self._economy(self._space, given)
        if self.surrogate is None:
            return economy, _collocate(economy)
        names = self.surrogate.names or tuple(self._parameters)
        if moved := [n for n in given if n not in names and given[n] != self._parameters[n]]:
            raise InputError(
                f"The surrogate of the policy does not depend on {listing(moved)}. Keep the "
                "calibrated value, or fit the surrogate with a prior for it."
            )
        values = split_output(self.surrogate({n: economy.params[n] for n in names}))[0]
        if values.shape != self._space.shape:
            raise InputError(
                f"The surrogate gives shape {values.shape}, and the coefficients have shape "
                f"{self._space.shape}. Fit it on this projection's policy()."
            )
        return economy, values.reshape(len(values), -1)


class _Coefficients(QoI):
    """The coefficients of a projection, as a map."""

    def __init__(self, model: Projection) -> None:
        self._model, self.surrogate = model, model.surrogate
        self.names, self.labels = tuple(model.parameters), model._space.labels

    @property
    def defaults(self) -> Params:
        return self._model.parameters

    def bind(self, names: Sequence[str]) -> Bound:
        model, shape = self._model, self._model._space.shape
        model._check(names := tuple(names))

        def coefficients(point: Array, seed: int | None = None) -> Array:
            return model._solve(dict(zip(names, point.tolist(), strict=True)))[1].reshape(shape)

        return coefficients


def _collocate(economy: Economy) -> Array:
    """Find the coefficients at which the residuals vanish on the nodes, by Powell's method."""
    from scipy.optimize import root

    basis = economy.space.basis
    nodes = economy.from_unit(basis.nodes)
    guess = economy.guess(nodes)
    # The unknowns are the policies at the nodes, shifted and scaled to start at 1, since MINPACK
    # takes its difference steps in proportion to each.
    scale = np.abs(guess).max(axis=0)
    scale = np.where(scale > 1e-8, scale, 1.0)
    offset = guess - scale

    def coefficients(unknowns: Array) -> Array:
        return basis.interpolator @ (offset + scale * unknowns.reshape(guess.shape))

    def errors(unknowns: Array) -> Array:
        return economy.residuals(coefficients(unknowns), nodes).ravel()

    unknowns = np.ones(guess.size)
    if not np.isfinite(first := np.abs(errors(unknowns)).max()):
        raise SolutionError(
            "The residuals are not finite at the guess. Give a guess that is feasible over the "
            "whole domain, or narrow the domain."
        )
    worst = first
    # A step into a region where the equations are undefined ends a run, so shorter ones follow.
    for factor in 0.3, 0.01, 1e-3, 1e-4:
        options = {"xtol": 1e-13, "factor": factor, "maxfev": 30 * (guess.size + 10)}
        result = root(errors, unknowns, method="hybr", options=options)
        if (reached := np.abs(result.fun).max()) <= worst:
            unknowns, worst = result.x, reached
        if worst <= max(1e-9 * first, 1e-12):
            return coefficients(unknowns)
    raise SolutionError(
        f"Collocation did not converge: the largest residual went from {first:.2g} to {worst:.2g}. "
        "Improve the guess, lower the degree or narrow the domain."
    )
