"""The final table of parameters: calibration, shock moments, priors and starting values."""

import math
from collections import Counter
from typing import Any, NamedTuple

from ...errors import ModelFileError
from ...priors import Priors, Uniform
from .._spec import Covariance
from ._estimation import EstimatedParameters
from ._shocks import Shocks
from ._workspace import Workspace


class Calibration(NamedTuple):
    """A copy of the values that are in force at one point of the file."""

    parameters: dict[str, float]
    sds: dict[str, float]
    links: dict[Covariance, float]
    gaps: dict[str, str]

    @classmethod
    def of(cls, space: Workspace, shocks: Shocks) -> "Calibration":
        parameters = {}
        for name in space.names.parameters:
            # A plain MATLAB assignment is better than no value at all.
            value = space.parameters.get(name, space.matlab.get(name))
            parameters[name] = value if isinstance(value, float) else math.nan
        return cls(parameters, dict(shocks.sds), dict(shocks.covariances()), dict(space.gaps))

    def values(self) -> dict[str, float]:
        sds = {f"stderr_{name}": sd for name, sd in self.sds.items()}
        return self.parameters | sds | {link.parameter: x for link, x in self.links.items()}


def gather(
    stated: Calibration, estimated: EstimatedParameters, space: Workspace, simulated: bool
) -> dict[str, Any]:
    """Return the fields of a `ModelSpec` that describe its parameters.

    Starting values fill the gaps in the calibration. If the model is that of a ``stoch_simul``,
    `simulated`, a shock's moment that is not set is no gap: Dynare simulates with zero.
    """
    names, values, links = space.names, stated.values(), list(stated.links)
    priors, start, without_prior = {}, {}, []
    measured = set(stated.sds).union(*(link[1:3] for link in links))
    for key, entry in estimated.entries.items():
        name, kind = "_".join(key), key[0] if key[1:] else ""
        measured.update(key[1:])
        if kind == "corr":
            _correlate(Covariance(name, key[1], key[2], True), links, values)
        calibrated = space.pinned.get(name, values.get(name, math.nan))
        guesses = [entry.start, entry.law.mean if entry.law else calibrated]
        if estimated.use_calibration and not entry.start_is_own and (calibrated or not kind):
            guesses.insert(0, calibrated)
        first = next((guess for guess in guesses if math.isfinite(guess)), math.nan)
        priors[name] = entry.prior(kind, first)
        start[name] = priors[name].mean if math.isnan(first) else first
        if entry.law is None:
            without_prior.append(name)
            priors[name].stand_in = True
            if not isinstance(priors[name], Uniform):
                space.skip(entry.code, "has no prior: a normal stands in, which suits mle alone")
        if math.isnan(calibrated) and name not in stated.gaps and not (kind and simulated):
            values[name] = start[name]
    errors = tuple(name for name in names.variables if name in measured)
    moments = [f"stderr_{name}" for name in (*names.shocks, *errors)]
    moments += [link.parameter for link in links]
    for name, count in Counter(moments).items():
        if name in names.kinds or count > 1:
            raise ModelFileError(f"{name} is the name of a shock's moment. Rename what clashes.")
    calibration = {name: values.get(name, 0.0) for name in (*names.parameters, *moments)}
    calibration |= {name: value for name, value in space.pinned.items() if name in calibration}
    return {
        "calibration": calibration,
        "gaps": {n: why for n, why in stated.gaps.items() if math.isnan(calibration.get(n, 0))},
        "measured": errors,
        "covariances": tuple(links),
        "priors": Priors(priors),
        "start": start,
        "without_prior": tuple(without_prior),
    }


def _correlate(new: Covariance, links: list[Covariance], values: dict[str, float]) -> None:
    """Put an estimated correlation in the place of what the shocks block said of the pair."""
    for old in [link for link in links if {*link[1:3]} == {*new[1:3]}]:
        links.remove(old)
        scale = math.prod(values.get(f"stderr_{name}", 0.0) for name in old[1:3])
        value = values.pop(old.parameter)
        values[new.parameter] = value if old.is_correlation else value / scale if scale else 0.0
    links.append(new)
