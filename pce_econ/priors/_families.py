"""The built-in families of marginals. Each builds from its own parameters or from mean and sd."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._checks import check_number
from .._types import Array
from ..errors import InputError
from . import _density
from ._marginal import Marginal

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


class _Family(Marginal):
    """A law that its class name and `_arguments` rebuild."""

    _arguments: dict[str, float]

    def _given_moments(
        self, own: dict[str, Any], mean: Any, sd: Any, finite_sd: bool = True
    ) -> tuple[float, float] | None:
        """Return mean and sd if they define the law, and None if its `own` parameters do."""
        given = [value is not None for value in own.values()]
        if mean is None and sd is None and all(given):
            return None
        if mean is None or sd is None or any(given):
            raise InputError(
                f"{type(self).__name__} takes either {' and '.join(own)}, or mean= and sd=. "
                "Give one whole pair."
            )
        return check_number("mean", mean), check_number("sd", sd, positive=True, finite=finite_sd)

    def to_dict(self) -> dict[str, Any]:
        return {"family": type(self).__name__, **self._arguments}

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value:.6g}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({shown})"


class _Gaussian(_Family):
    """A law whose normal scores have a closed form."""

    def cdf(self, x: Any) -> Any:
        return special.ndtr(self.to_normal(x))

    def sf(self, x: Any) -> Any:
        return special.ndtr(-self.to_normal(x))

    def ppf(self, probability: Any) -> Any:
        return self.from_normal(special.ndtri(probability))

    def isf(self, probability: Any) -> Any:
        return self.from_normal(-special.ndtri(probability))


class Normal(_Gaussian):
    """The normal distribution.

    Parameters
    ----------
    mean, sd : float
        Mean and standard deviation.
    """

    def __init__(self, mean: float = 0.0, sd: float = 1.0) -> None:
        self._moments = check_number("mean", mean), check_number("sd", sd, positive=True)
        self._arguments = {"mean": self.mean, "sd": self.sd}
        self.support = (-math.inf, math.inf)

    @cached_property
    def _row(self) -> Array:
        constant = -_LOG_ROOT_2PI - math.log(self.sd)
        return np.array([_density.NORMAL, self.mean, self.sd, 0, 0, constant, *self.support])

    def from_normal(self, score: Any) -> Any:
        return self.mean + self.sd * np.asarray(score)

    def to_normal(self, x: Any) -> Any:
        return (np.asarray(x) - self.mean) / self.sd


class LogNormal(_Gaussian):
    """The law of a variable whose log is normal.

    Parameters
    ----------
    mu, sigma : float
        Mean and standard deviation of the log.
    mean, sd : float
        Instead, those of the variable itself.
    """

    def __init__(
        self,
        mu: float | None = None,
        sigma: float | None = None,
        *,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        if moments := self._given_moments({"mu": mu, "sigma": sigma}, mean, sd):
            variance = math.log1p((moments[1] / _excess(moments[0], 0.0)) ** 2)
            mu, sigma = math.log(moments[0]) - variance / 2, math.sqrt(variance)
        self.mu, self.sigma = check_number("mu", mu), check_number("sigma", sigma, positive=True)
        self._arguments = {"mu": self.mu, "sigma": self.sigma}
        self.support = (0.0, math.inf)
        with np.errstate(over="ignore"):
            centre = np.exp(self.mu + self.sigma**2 / 2)
            self._moments = float(centre), float(centre * np.sqrt(np.expm1(self.sigma**2)))

    @cached_property
    def _row(self) -> Array:
        constant = -_LOG_ROOT_2PI - math.log(self.sigma) - self.mu
        median = math.exp(self.mu)
        return np.array([_density.LOG_NORMAL, 0, median, self.sigma, 0, constant, *self.support])

    def from_normal(self, score: Any) -> Any:
        return np.exp(self.mu + self.sigma * np.asarray(score))

    def to_normal(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(x, 0.0)) - self.mu) / self.sigma


class Beta(_Family):
    """The beta distribution, stretched to an interval.

    Parameters
    ----------
    a, b : float
        The shapes: the density is proportional to (x - lower)^(a-1) (upper - x)^(b-1).
    lower, upper : float
        The ends of the support.
    mean, sd : float
        Instead of `a` and `b`, the moments of the stretched variable.
    """

    def __init__(
        self,
        a: float | None = None,
        b: float | None = None,
        lower: float = 0.0,
        upper: float = 1.0,
        *,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        self.support = lower, upper = check_number("lower", lower), check_number("upper", upper)
        self._width = width = upper - lower
        if width <= 0:
            raise InputError(f"lower ({lower:g}) must be less than upper ({upper:g}).")
        if moments := self._given_moments({"a": a, "b": b}, mean, sd):
            share = (moments[0] - lower) / width
            total = share * (1 - share) / (moments[1] / width) ** 2 - 1
            if total <= 0:
                raise InputError(
                    f"No beta law on [{lower:g}, {upper:g}] has mean {mean:g} and sd {sd:g}. The "
                    "mean must lie inside, and sd² below (mean - lower) (upper - mean)."
                )
            a, b = share * total, (1 - share) * total
        self.a = a = check_number("a", a, positive=True)
        self.b = b = check_number("b", b, positive=True)
        self._arguments = {"a": a, "b": b, "lower": lower, "upper": upper}
        spread = math.sqrt(a * b / (a + b + 1)) / (a + b)
        self._moments = lower + width * a / (a + b), width * spread

    @cached_property
    def _row(self) -> Array:
        constant = -special.betaln(self.a, self.b) - math.log(self._width)
        placing = self.support[0], self._width
        return np.array([_density.BETA, *placing, self.a, self.b, constant, *self.support])

    def cdf(self, x: Any) -> Any:
        share = np.subtract(x, self.support[0]) / self._width
        return special.betainc(self.a, self.b, np.clip(share, 0, 1))

    def sf(self, x: Any) -> Any:
        share = np.subtract(self.support[1], x) / self._width
        return special.betainc(self.b, self.a, np.clip(share, 0, 1))

    def ppf(self, probability: Any) -> Any:
        return self.support[0] + self._width * special.betaincinv(self.a, self.b, probability)

    def isf(self, probability: Any) -> Any:
        return self.support[1] - self._width * special.betaincinv(self.b, self.a, probability)


class Uniform(Beta):
    """The uniform distribution.

    Parameters
    ----------
    lower, upper : float
        The ends of the support.
    mean, sd : float
        Instead, the moments.
    """

    def __init__(
        self,
        lower: float | None = None,
        upper: float | None = None,
        *,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        if moments := self._given_moments({"lower": lower, "upper": upper}, mean, sd):
            half = math.sqrt(3) * moments[1]
            lower, upper = moments[0] - half, moments[0] + half
        super().__init__(1, 1, check_number("lower", lower), check_number("upper", upper))
        del self._arguments["a"], self._arguments["b"]


class PowerGamma(_Family):
    """A law under which ((x - lower) / scale)^power is a standard gamma of this `shape`."""

    def __init__(self, shape: Any, scale: Any, power: float, lower: float) -> None:
        self.shape = check_number("shape", shape, positive=True)
        self.scale = check_number("scale", scale, positive=True)
        self.power = power
        self.support = (check_number("lower", lower), math.inf)
        self._arguments = {"shape": self.shape, "scale": self.scale}
        if lower:
            self._arguments["lower"] = self.support[0]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        mean = self.scale * _gamma_moment(self.shape, 1 / self.power)
        return self.support[0] + mean, mean * _variation(self.shape, self.power)

    @cached_property
    def _row(self) -> Array:
        constant = math.log(abs(self.power) / self.scale) - math.lgamma(self.shape)
        form = self.support[0], self.scale, self.shape, self.power
        return np.array([_density.POWER_GAMMA, *form, constant, *self.support])

    def _tail(self, x: Any, below: bool) -> Any:
        with np.errstate(divide="ignore", over="ignore"):
            gamma = (np.maximum(np.subtract(x, self.support[0]), 0) / self.scale) ** self.power
        tail = special.gammainc if below == (self.power > 0) else special.gammaincc
        return tail(self.shape, gamma)

    def _quantile(self, probability: Any, below: bool) -> Any:
        inverse = special.gammaincinv if below == (self.power > 0) else special.gammainccinv
        gamma = inverse(self.shape, probability)
        with np.errstate(divide="ignore", over="ignore"):
            return self.support[0] + self.scale * gamma ** (1 / self.power)

    def cdf(self, x: Any) -> Any:
        return self._tail(x, below=True)

    def sf(self, x: Any) -> Any:
        return self._tail(x, below=False)

    def ppf(self, probability: Any) -> Any:
        return self._quantile(probability, below=True)

    def isf(self, probability: Any) -> Any:
        return self._quantile(probability, below=False)


class Gamma(PowerGamma):
    """The gamma distribution.

    Parameters
    ----------
    shape : float
    scale, rate : float
        One of the two, by keyword, since conventions differ. The rate is 1 / scale.
    mean, sd : float
        Instead, the moments.
    lower : float
        The start of the support, which shifts the law.
    """

    def __init__(
        self,
        shape: float | None = None,
        *,
        scale: float | None = None,
        rate: float | None = None,
        mean: float | None = None,
        sd: float | None = None,
        lower: float = 0.0,
    ) -> None:
        if rate is not None:
            if scale is not None:
                raise InputError("Gamma takes scale= or rate=, which is 1 / scale. Give one.")
            scale = 1 / check_number("rate", rate, positive=True)
        if moments := self._given_moments({"shape": shape, "scale= (or rate=)": scale}, mean, sd):
            excess = _excess(moments[0], lower)
            shape, scale = (excess / moments[1]) ** 2, moments[1] ** 2 / excess
        super().__init__(shape, scale, 1.0, lower)


class InverseGamma(PowerGamma):
    """The law of scale / g for a standard gamma g: Dynare's type 2, for a variance.

    Parameters
    ----------
    shape, scale : float
    mean, sd : float
        Instead, the moments. The sd may be infinite.
    lower : float
        The start of the support, which shifts the law.
    """

    def __init__(
        self,
        shape: float | None = None,
        scale: float | None = None,
        *,
        mean: float | None = None,
        sd: float | None = None,
        lower: float = 0.0,
    ) -> None:
        if moments := self._given_moments({"shape": shape, "scale": scale}, mean, sd, False):
            excess = _excess(moments[0], lower)
            shape = 2 + (excess / moments[1]) ** 2
            scale = excess * (shape - 1)
        super().__init__(shape, scale, -1.0, lower)


class InverseGamma1(PowerGamma):
    """The law of a standard deviation whose square is inverse gamma: Dynare's type 1.

    Parameters
    ----------
    s, nu : float
        The density is proportional to x^-(nu+1) exp(-s / (2x²)).
    mean, sd : float
        Instead, the moments. The sd may be infinite.
    lower : float
        The start of the support, which shifts the law.
    """

    def __init__(
        self,
        s: float | None = None,
        nu: float | None = None,
        *,
        mean: float | None = None,
        sd: float | None = None,
        lower: float = 0.0,
    ) -> None:
        if moments := self._given_moments({"s": s, "nu": nu}, mean, sd, False):
            excess = _excess(moments[0], lower)
            nu = 2.0
            if math.isfinite(moments[1]):
                nu += 2 * _solve(lambda more: _variation(1 + more, -2), moments[1] / excess)
            s = 2 * (excess / _gamma_moment(nu / 2, -0.5)) ** 2
        self.s = check_number("s", s, positive=True)
        self.nu = check_number("nu", nu, positive=True)
        super().__init__(self.nu / 2, math.sqrt(self.s / 2), -2.0, lower)
        del self._arguments["shape"], self._arguments["scale"]
        self._arguments = {"s": self.s, "nu": self.nu, **self._arguments}


class Weibull(PowerGamma):
    """The Weibull distribution, which ``.mod`` files may ask for."""

    def __init__(
        self,
        power: float | None = None,
        scale: float | None = None,
        *,
        mean: float | None = None,
        sd: float | None = None,
        lower: float = 0.0,
    ) -> None:
        if moments := self._given_moments({"power": power, "scale": scale}, mean, sd):
            excess = _excess(moments[0], lower)
            power = _solve(lambda trial: _variation(1.0, trial), moments[1] / excess)
            scale = excess / _gamma_moment(1.0, 1 / power)
        super().__init__(1.0, scale, check_number("power", power, positive=True), lower)
        del self._arguments["shape"]
        self._arguments = {"power": self.power, **self._arguments}


def _excess(mean: float, lower: float) -> float:
    if mean <= check_number("lower", lower):
        raise InputError(f"The mean ({mean:g}) must lie above the start of the support, {lower:g}.")
    return mean - lower


def _gamma_moment(shape: float, order: float) -> float:
    """Return the mean of g^order for a standard gamma g."""
    return float(special.poch(shape, order)) if shape + order > 0 else math.inf


def _variation(shape: float, power: float) -> float:
    """Return sd / mean of g^(1/power) for a standard gamma g."""
    if power == 1:
        return shape**-0.5
    if power == -1 and shape > 2:
        return (shape - 2) ** -0.5
    first, second = _gamma_moment(shape, 1 / power), _gamma_moment(shape, 2 / power)
    return math.inf if math.isinf(second) else math.sqrt(max(second / first / first - 1, 0))


def _solve(falling: Callable[[float], float], target: float) -> float:
    """Find the positive number at which a falling function meets `target`, by bisection."""
    low, high = 1e-15, 1e15
    for _ in range(70):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if falling(middle) > target else (low, middle)
    return high
