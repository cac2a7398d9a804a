"""The two prototype economies: their names, calibrations and solutions."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from .._checks import check_choice, check_names, check_number
from .._types import Array, Params
from ..dsge import Engine, Model, bundled_system
from ..errors import InputError
from ._policy import Deterministic, Policy

_FILES = {4: "four_wedges", 6: "six_wedges"}
WEDGES = {
    "A": "efficiency",
    "N": "labour",
    "I": "investment",
    "D": "durables",
    "E": "net_exports",
    "G": "government",
}
_UNOBSERVED = ("consumption", "capital", "durables_stock")
# The quarterly values of Chari, Kehoe and McGrattan (2007). The files hold those for Germany.
# Their adjustment costs stay, since without any the data say little about the contributions.
_US = {
    "alpha": 0.35,
    "beta": 0.9722**0.25,
    "delta_I": 1 - (1 - 0.0464) ** 0.25,
    "gamma_n": 1.015**0.25,
    **dict.fromkeys(["g_Y", "g_I", "g_D"], 1.016**0.25),
    "share_N": 0.25,
}
_FRACTIONS = ("alpha", "delta_I", "delta_D", "phi", "share_I", "share_D", "share_G", "share_N")


class Prototype:
    """A prototype economy, read from its ``.mod`` file. `prototype` gives one.

    Attributes
    ----------
    wedges, observed, series : tuple of str
        `series` are the observed ones, and then the rest that a counterfactual reports.
    states : tuple of str
        The file's variables for the wedges.
    structural, costs, process : tuple of str
        The parameters that are not the VAR's, the adjustment costs among them, and the VAR's.
    """

    def __init__(self, count: int) -> None:
        system = bundled_system(_FILES[count])
        self.model, self._engine = Model(system), Engine(system)
        letters = [shock.removeprefix("e_") for shock in system.shocks]
        self.wedges = tuple(WEDGES[letter] for letter in letters)
        self.states = tuple(f"z_{letter}" for letter in letters)
        self.observed = self.model.observed
        self.series = (*self.observed, *(n for n in _UNOBSERVED if n in system.variables))
        self._pairs = np.triu_indices(count, 1)
        self.process = (
            *(f"pi_{row}{column}" for row in letters for column in letters),
            *(f"stderr_{shock}" for shock in system.shocks),
            *(f"corr_e_{letters[a]}_e_{letters[b]}" for a, b in zip(*self._pairs, strict=True)),
        )
        self.structural = tuple(n for n in system.parameter_names if n not in self.process)
        self.costs = tuple(name for name in self.structural if name.startswith("eta_"))

        place = system.variables.index
        self._places = system.positions(self.structural)
        self._exogenous = np.array([place(name) for name in self.states])
        self._endogenous = np.setdiff1d(np.arange(len(system.variables)), self._exogenous)
        self._stocks = np.setdiff1d(system.lagged, self._exogenous)
        self._reported = np.array([*map(place, self.series), *self._stocks])

    def __reduce__(self) -> tuple[Any, ...]:
        return prototype, (len(self.wedges),)

    def calibration(self, source: str | Model | None, per_year: int) -> dict[str, float]:
        """Return the structural parameters of a model, or those of a country at this frequency."""
        given = self.model.parameters
        if isinstance(source, Model):
            if set(source.parameters) != set(given):
                raise InputError(
                    f"The calibration must be that of the economy with {len(self.wedges)} wedges, "
                    f"not of {source.name}. Pass the other economy, or change wedges=."
                )
            return {name: source.parameters[name] for name in self.structural}
        if check_choice("calibration", source, ("us", "germany")) == "us":
            given = {**given, **_US}
        values = {name: given[name] for name in self.structural}
        for name, value in values.items():
            if name.startswith(("beta", "gamma_", "g_")):
                values[name] = value ** (4 / per_year)
            elif name.startswith("delta_"):
                values[name] = 1 - (1 - value) ** (4 / per_year)
        return values

    def checked(self, params: Mapping[str, Any]) -> dict[str, float]:
        """Return some structural parameters as floats, or say which lies outside its range."""
        values = {}
        for name in check_names("structural parameter", params, self.structural):
            positive = name not in (*self.costs, "share_E")
            values[name] = value = check_number(name, params[name], positive=positive)
            if name in self.costs and value < 0:
                raise InputError(f"The adjustment cost {name} cannot be negative, as {value:g} is.")
            if name in _FRACTIONS and value >= 1:
                raise InputError(f"{name} is a fraction, so it must be below 1, not {value:g}.")
        return values

    def wedge_positions(self, names: str | Iterable[str]) -> list[int]:
        """Return where some wedges lie. The American spelling of labour is taken too."""
        given = [names] if isinstance(names, str) else names
        spelt = ["labour" if name == "labor" else name for name in given]
        return [self.wedges.index(name) for name in check_names("wedge", spelt, self.wedges)]

    def deterministic(self, params: Params) -> Deterministic:
        """Solve the model with wedges that have no persistence, and keep what P would add."""
        system, values = self._engine.system, self._values(params)[0]
        n, slopes = len(system.variables), values[system.slices.jacobian]
        on_lags = self._engine.solver.policy(slopes)[:, : len(system.lagged)]
        jacobian = np.zeros((n, 3 * n + len(self.wedges)))
        jacobian[system.rows, system.columns] = slopes
        jacobian = jacobian[~jacobian[:, 3 * n :].any(axis=1)]
        now, lead = jacobian[:, n : 2 * n], jacobian[:, 2 * n : 3 * n]
        G = on_lags[:, np.searchsorted(system.lagged, self._stocks)]
        now[:, self._stocks] += lead @ G
        euler = lead.any(axis=1)

        # The response of each variable to the wedges, and to a change in each expectation.
        count, causes = len(self.wedges), [now[:, self._exogenous], np.eye(len(now))[:, euler]]
        response = np.zeros((n, count + euler.sum()))
        response[self._exogenous, :count] = np.eye(count)
        response[self._endogenous] = -np.linalg.solve(now[:, self._endogenous], np.hstack(causes))
        expected = lead[euler] @ response
        levels = values[system.slices.steady_state][self._stocks]
        units = np.concatenate([np.ones(len(self.series)), levels])[:, None]
        response = response[self._reported] / units
        return Deterministic(
            G[self._reported] * levels / units,
            *np.hsplit(response, [count]),
            *np.hsplit(expected, [count]),
        )

    def policy(self, params: Params) -> Policy:
        """Return the solution at these values of all the parameters."""
        return self.deterministic(params).policy(self.transition(params))

    def transition(self, params: Params) -> Array:
        """Return the matrix P of the wedges' VAR."""
        count = len(self.wedges)
        return np.reshape([params[name] for name in self.process[: count**2]], (count, count))

    def process_values(self, transition: Array, covariance: Array) -> Array:
        """Return the values of the parameters in `process`."""
        sd = np.sqrt(covariance.diagonal())
        correlations = (covariance / np.outer(sd, sd))[self._pairs]
        return np.concatenate([transition.ravel(), sd, correlations])

    def wedge_units(self, params: Params) -> Array:
        """Return what turns each state into a wedge: logs of 1 - tau_N and of 1 / (1 + tau)."""
        rates = self._values(params)[1]
        units = {f"z_{tax}": -1 / (1 + rates.get(f"tau_{tax}", 0)) for tax in "ID"}
        units["z_N"] = -1 / (1 - rates["tau_N"])
        return np.array([units.get(state, 1.0) for state in self.states])

    def _values(self, params: Params) -> tuple[Array, dict[str, float]]:
        spent = sum(params.get(f"share_{letter}", 0.0) for letter in "IDEG")
        if spent >= 1:
            raise InputError(
                f"The shares of spending add up to {spent:.3g}, which leaves nothing to consume. "
                "Check share_I and share_G."
            )
        system = self._engine.system
        vector = np.zeros(len(system.calibration))
        vector[self._places] = [params[name] for name in self.structural]
        values = system.evaluate(vector)
        derived = dict(zip(system.derived, values[system.slices.derived], strict=True))
        if min(derived.get(f"tau_{tax}", 0) for tax in "ID") <= -1:
            raise InputError(
                f"The discount factor beta = {params['beta']:g} is so high that stocks have no "
                "finite value. Lower it."
            )
        return values, derived


@cache
def prototype(wedges: int) -> Prototype:
    """Return the economy with four or six wedges."""
    return Prototype(wedges)
