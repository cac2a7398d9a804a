"""Marginals from SciPy and chaospy, and marginals read back from saved files."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..errors import FormatError, InputError
from . import _families as own
from ._marginal import Cut, Marginal

_SCORES = np.linspace(-7, 7, 1401)

# Standard laws that have a built-in twin, by their name in SciPy or chaospy. Each entry takes the
# location, the scale and the shapes.
_TWINS: dict[str, Callable[..., Marginal]] = {
    "norm": own.Normal,
    "uniform": lambda at, scale: own.Uniform(at, at + scale),
    "beta": lambda at, scale, a, b: own.Beta(a, b, at, at + scale),
    "gamma": lambda at, scale, a: own.Gamma(a, scale=scale, lower=at),
    "expon": lambda at, scale: own.Gamma(1, scale=scale, lower=at),
    "invgamma": lambda at, scale, a: own.InverseGamma(a, scale, lower=at),
    "lognorm": lambda at, scale, sigma: own.LogNormal(math.log(scale), sigma),
    "truncnorm": lambda at, scale, a, b: own.Normal(at, scale).truncated(
        at + a * scale, at + b * scale
    ),
    "centred_uniform": lambda at, scale: own.Uniform(at - scale, at + scale),
    "trunc_normal": lambda at, scale, a, b, mean, sd: own.Normal(mean, sd).truncated(a, b),
}
_CHAOSPY_NAMES = {
    "uniform": "centred_uniform",
    "normal": "norm",
    "beta_": "beta",
    "inverse_gamma": "invgamma",
    "log_normal": "lognorm",
}
_STORED = (own.Normal, own.LogNormal, own.Beta, own.Uniform, own.Gamma, own.InverseGamma)
_FAMILIES = {each.__name__: each for each in (*_STORED, own.InverseGamma1, own.Weibull)}


class Tabulated(Marginal):
    """A law given by its values at increasing normal scores, and interpolated between them."""

    def __init__(self, scores: Any, values: Any, description: str = "Tabulated") -> None:
        from scipy.interpolate import PchipInterpolator

        self.scores, self.values = np.asarray(scores, float), np.asarray(values, float)
        self.support = float(self.values[0]), float(self.values[-1])
        self._description = description
        self._score = PchipInterpolator(self.values, self.scores)
        self._value = PchipInterpolator(self.scores, self.values)

    @classmethod
    def of(cls, marginal: Marginal) -> "Tabulated":
        """Tabulate any marginal, to seven standard scores each way."""
        values, first = np.unique(marginal.from_normal(_SCORES), return_index=True)
        keep = np.isfinite(values) & (first >= np.maximum.accumulate(first))
        return cls(_SCORES[first[keep]], values[keep], repr(marginal))

    def from_normal(self, score: Any) -> Any:
        return self._value(np.clip(score, self.scores[0], self.scores[-1]))[()]

    def to_normal(self, x: Any) -> Any:
        return self._score(np.clip(x, *self.support))[()]

    def cdf(self, x: Any) -> Any:
        return ndtr(self.to_normal(x))

    def sf(self, x: Any) -> Any:
        return ndtr(-self.to_normal(x))

    def ppf(self, probability: Any) -> Any:
        return self.from_normal(ndtri(probability))

    def isf(self, probability: Any) -> Any:
        return self.from_normal(-ndtri(probability))

    def logpdf(self, x: Any) -> Any:
        inside = np.clip(x, *self.support)
        with np.errstate(divide="ignore"):
            stretch = np.log(np.maximum(self._score(inside, 1), 0))
        value = own.Normal().logpdf(self._score(inside)) + stretch
        return np.where(inside == x, value, -math.inf)[()]

    def to_dict(self) -> dict[str, Any]:
        table = {"scores": self.scores.tolist(), "values": self.values.tolist()}
        return {"family": "Tabulated", **table, "description": self._description}

    def __repr__(self) -> str:
        return self._description


class _Scipy(Marginal):
    """A frozen ``scipy.stats`` distribution, or one of its newer distribution objects."""

    def __init__(self, law: Any) -> None:
        self.law = law
        lower, upper = law.support()
        if np.ndim(lower) or not lower < upper:
            raise InputError(f"{self!r} is not one valid law. Check its parameters.")
        self.support = float(lower), float(upper)

    def _call(self, frozen: str, newer: str, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return getattr(self.law, frozen if hasattr(self.law, frozen) else newer)(*arguments)

    def cdf(self, x: Any) -> Any:
        return self._call("cdf", "cdf", x)

    def sf(self, x: Any) -> Any:
        return self._call("sf", "ccdf", x)

    def ppf(self, probability: Any) -> Any:
        return self._call("ppf", "icdf", probability)

    def isf(self, probability: Any) -> Any:
        return self._call("isf", "iccdf", probability)

    def logpdf(self, x: Any) -> Any:
        return self._call("logpdf", "logpdf", x)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        return float(self.law.mean()), float(self._call("std", "standard_deviation"))

    def to_dict(self) -> dict[str, Any]:
        import scipy.stats

        name, numbers = _scipy_form(self.law)
        if name and type(getattr(scipy.stats, name, None)) is type(self.law.dist):
            return {"family": "scipy", "name": name, "numbers": numbers}
        return Tabulated.of(self).to_dict()

    def __repr__(self) -> str:
        name, numbers = _scipy_form(self.law)
        if not name:
            return str(self.law)
        shapes = "".join(f"{number:g}, " for number in numbers[2:])
        return f"{name}({shapes}loc={numbers[0]:g}, scale={numbers[1]:g})"


class _Chaospy(Marginal):
    """A univariate chaospy distribution. Its support ends where chaospy cuts the tails."""

    def __init__(self, law: Any) -> None:
        self.law = law
        self.support = float(np.ravel(law.lower)[0]), float(np.ravel(law.upper)[0])

    def _call(self, method: str, x: Any) -> Any:
        with np.errstate(all="ignore"):
            values = getattr(self.law, method)(np.array(x, dtype=float).ravel())
        return np.reshape(values, np.shape(x))[()]

    def cdf(self, x: Any) -> Any:
        return self._call("fwd", np.clip(x, *self.support))

    def sf(self, x: Any) -> Any:
        return 1 - self.cdf(x)

    def ppf(self, probability: Any) -> Any:
        return np.clip(self._call("inv", probability), *self.support)

    def isf(self, probability: Any) -> Any:
        return self.ppf(1 - np.asarray(probability))

    def logpdf(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(self._call("pdf", x))

    def to_dict(self) -> dict[str, Any]:
        return Tabulated.of(self).to_dict()

    def __repr__(self) -> str:
        return str(self.law)


def from_library(law: Any, library: str) -> bool:
    """Tell whether `law` is of a class from `library`, without importing that."""
    return any(owner.__module__.split(".")[0] == library for owner in type(law).__mro__)


def as_marginal(law: Any) -> Marginal:
    """Accept a marginal of ours, SciPy's or chaospy's, and prefer a built-in twin."""
    if isinstance(law, Marginal):
        return law
    discrete = hasattr(getattr(law, "dist", None), "pmf") or getattr(
        law, "interpret_as_integer", False
    )
    if discrete:
        raise InputError("A discrete law cannot be a prior. Use a continuous one.")
    if from_library(law, "chaospy") and hasattr(law, "inv") and len(law) == 1:
        return _twin(_Chaospy(law), *_chaospy_form(law))
    if from_library(law, "scipy") and (hasattr(law, "kwds") or hasattr(law, "icdf")):
        return _twin(_Scipy(law), *_scipy_form(law))
    raise InputError(
        f"{law!r:.60} is not the law of one parameter. Use a marginal such as pe.Normal(0, 1), a "
        "frozen scipy.stats distribution or a chaospy distribution."
    )


def _scipy_form(law: Any) -> tuple[str, list[float]]:
    """Return the name of a frozen law, and its location, scale and shapes."""
    if not hasattr(law, "kwds"):
        return "", []
    shapes = (law.dist.shapes or "").replace(",", " ").split()
    given = {"loc": 0, "scale": 1, **dict(zip([*shapes, "loc", "scale"], law.args, strict=False))}
    given.update(law.kwds)
    if any(np.ndim(value) for value in given.values()):
        return "", []
    return law.dist.name, [float(given[name]) for name in ("loc", "scale", *shapes)]


def _chaospy_form(law: Any) -> tuple[str, list[float]]:
    """Read the same from chaospy's nested shifts and scales. `_twin` checks the reading."""
    at, scale = 0.0, 1.0
    try:
        while "dist" in (given := law.get_parameters(idx=0, cache={}, assert_numerical=True)):
            at += scale * np.ravel(given["shift"])[0]
            scale *= np.ravel(given["scale"])[0]
            law = given["dist"]
        shapes = [np.ravel(value)[0] for key, value in given.items() if key not in ("idx", "cache")]
    except (AttributeError, AssertionError, LookupError, TypeError, ValueError):
        return "", []
    name = type(law).__name__
    return _CHAOSPY_NAMES.get(name, name), [at, scale, *shapes]


def _twin(wrapped: Marginal, name: str, numbers: list[float]) -> Marginal:
    """Return the built-in law with the same quantiles if there is one, else `wrapped`."""
    try:
        twin = _TWINS[name](*numbers)
    except (KeyError, TypeError, ValueError):
        return wrapped
    levels = np.array([0.01, 0.25, 0.5, 0.75, 0.99])
    theirs = wrapped.ppf(levels)
    same = np.allclose(twin.ppf(levels), theirs, rtol=1e-14, atol=1e-9 * np.ptp(theirs))
    return twin if same else wrapped


def marginal_from_dict(description: Mapping[str, Any]) -> Marginal:
    """Rebuild a marginal from what its `to_dict` gave."""
    arguments = dict(description)
    family = arguments.pop("family")
    if family == "Cut":
        return Cut(marginal_from_dict(arguments.pop("base")), **arguments)
    if family == "Tabulated":
        return Tabulated(**arguments)
    if family != "scipy":
        return _FAMILIES[family](**arguments)
    import scipy.stats

    law = getattr(scipy.stats, arguments["name"], None)
    if not isinstance(law, scipy.stats.rv_continuous):
        raise FormatError(f"SciPy has no distribution {arguments['name']!r}. Upgrade SciPy.")
    at, scale, *shapes = arguments["numbers"]
    return _Scipy(law(*shapes, loc=at, scale=scale))
