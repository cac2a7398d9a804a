"""What the point estimators share: bounds, starting points, counted calls and caveats."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._checks import check_count, check_names, check_number, generator
from .._types import Array, Params, Seed
from ..chaos import Surrogate
from ..errors import EvaluationError, InputError, SolutionError, listing
from ..priors import Marginal, Priors, as_priors
from ..qoi import QoI, as_qoi, derive_seeds, describe_point, split_output
from ._estimate import Estimate

Map: TypeAlias = QoI | Callable[..., Any]
Start: TypeAlias = Params | pd.Series | pd.DataFrame | Array | None

AT_BOUND = "at a bound"
AT_FAILURE = "next to a region where the model fails"
FLAT = "not determined, since the objective is flat or not smooth"

_MOST_STARTS = 10_000
_TRIES = 200
_QUARTILES = np.array([0.25, 0.5, 0.75])
# A surrogate's region ends, and its edge begins, where this much of its priors lies beyond.
_END, EDGE = 1e-6, 1e-3


def surrogate_of(qoi: QoI) -> Surrogate | None:
    """Return the surrogate that a map is, or from which its model takes the policy."""
    found = getattr(qoi, "surrogate", qoi)
    return found if isinstance(found, Surrogate) else None


class Calls:
    """A map as a function of a vector, which counts its calls and gives None where it fails.

    A noisy map is held at one seed, so that every point meets the same random numbers.
    """

    def __init__(self, qoi: QoI, names: Sequence[str], seed: int | None) -> None:
        self._function, self._seed = qoi.bind(names), seed
        self.with_gradient = qoi._bind_gradient(names) if isinstance(qoi, Surrogate) else None
        self.labels = qoi.labels
        self.shape: tuple[int, ...] = ()
        self.count, self.failure, self._worked = 0, "", False

    def __call__(self, point: Array) -> Any:
        self.count += 1
        try:
            value = self._function(point, self._seed)
        except (SolutionError, ArithmeticError, ValueError) as error:
            # Until a call has worked, a complaint about the input is not about this one point.
            if isinstance(error, InputError) and not (
                self._worked or isinstance(error, SolutionError)
            ):
                raise
            self.failure = f"{type(error).__name__}: {error}"
            return None
        if isinstance(value, float):
            finite = math.isfinite(value)
        else:
            value, labels = split_output(value)
            finite = bool(np.isfinite(value).all())
            if finite and self._worked and value.shape != self.shape:
                raise EvaluationError(
                    f"The map gave shape {self.shape} and then {value.shape}. Return the same "
                    "shape at every point."
                )
            if finite:
                self.labels, self.shape = self.labels or labels, value.shape
        if not finite:
            self.failure = getattr(value, "cause", "the value is not finite")
            return None
        self._worked = True
        return value


class Setting:
    """A map, the parameters to estimate and the box that they stay in.

    Attributes
    ----------
    bounds : ndarray of shape (k, 2)
        The priors' support, cut to the region of a surrogate.
    centre, scale : ndarray of shape (k,)
        The priors' medians and spreads, within the bounds.
    """

    def __init__(self, qoi: Map, priors: Priors | Mapping[Any, Any], seed: Seed) -> None:
        self.qoi, self.priors, self.rng = as_qoi(qoi), as_priors(priors), generator(seed)
        self.names = self.priors.names
        self.surrogate = surrogate_of(self.qoi)
        self._region: Mapping[str, Marginal] = self.surrogate.priors if self.surrogate else {}
        self._laws = [self._within_region(name) for name in self.names]
        self.bounds = np.array([law.support for law in self._laws])
        low, self.centre, high = np.array([law.ppf(_QUARTILES) for law in self._laws]).T
        self.scale = np.where(high > low, (high - low) / 1.349, 1.0)
        self._seed = derive_seeds(self.rng, 1)[0] if self.qoi.is_stochastic else None

    def calls(self, other: Map | None = None) -> Calls:
        """Bind the map, or another map of the same parameters."""
        qoi = self.qoi if other is None else as_qoi(other)
        if qoi.is_stochastic and self._seed is None:
            self._seed = derive_seeds(self.rng, 1)[0]
        return Calls(qoi, self.names, self._seed)

    def starts(self, start: Start, count: int | None) -> tuple[list[Array], list[Array]]:
        """Return the starts given (or else the defaults), and prior draws to make up `count`."""
        given = self.given(start)
        count = len(given) if count is None else check_count("starts", count, 1, _MOST_STARTS)
        if count < len(given):
            raise InputError(f"start has {len(given)} rows, but starts is {count}. Leave it out.")
        return given, [self._draw() for _ in range(count - len(given))]

    def working(self, calls: Calls, wanted: Array) -> Array:
        """Return a start as it is if the map works there, and otherwise one where it does."""
        point = next((x for x in self._fallbacks(wanted) if calls(x) is not None), None)
        if point is None:
            raise EvaluationError(
                f"The map fails at {describe_point(self.names, wanted)} and at {_TRIES} other "
                f"points from the priors ({calls.failure}). Give a start= where it works."
            )
        return point

    def confirm(self, exact: Calls, point: Array) -> Any:
        """Return the exact map's value at a surrogate's estimate, where it must work."""
        if (value := exact(point)) is None:
            raise EvaluationError(
                f"The exact map fails at the estimate {describe_point(self.names, point)} "
                f"({exact.failure}). Fit the surrogate on priors where the model works."
            )
        return value

    def report(self, estimate: Estimate) -> Estimate:
        """Add what every estimator has to say about a result, and give its warnings."""
        for reason in dict.fromkeys(estimate.withheld.values()):
            names = [name for name, each in estimate.withheld.items() if each == reason]
            if reason in (AT_BOUND, AT_FAILURE, FLAT):
                remedy = "Fix some of these, or add data" if reason == FLAT else "Check the bounds"
                estimate.warnings.append(
                    f"No standard error for {listing(names, 60)}: {reason}. {remedy}."
                )
        if not estimate.converged:
            estimate.warnings.append(
                "The search stopped before it converged. Continue with start=estimate.params."
            )
        if self.surrogate is not None:
            self._report_surrogate(estimate, self.surrogate.error)
        # Only the figure needs these, and it needs them finite.
        reach = self.centre[:, None] + np.outer(self.scale, [-3, 3])
        estimate._arrays["bounds"] = np.where(np.isfinite(self.bounds), self.bounds, reach)
        return estimate._announce()

    def _report_surrogate(self, estimate: Estimate, error: float) -> None:
        if not estimate.exact_evaluations:
            estimate._remarks.append(
                f"Estimated through a surrogate of relative error {error:.2g}. Pass exact= to "
                "check the estimate on the exact map."
            )
        edge = [
            name
            for name, value in zip(self.names, estimate._arrays["params"], strict=True)
            if name in self._region and not EDGE < self._region[name].cdf(value) < 1 - EDGE
        ]
        if edge:
            estimate.warnings.append(
                f"The estimate of {listing(edge)} lies at the edge of the surrogate's region, so "
                "it is not reliable. Fit the surrogate on wider priors."
            )

    def _within_region(self, name: str) -> Marginal:
        law = self.priors[name]
        if name not in self._region:
            return law
        region = self._region[name]
        low, high = region.support
        low = low if math.isfinite(low) else float(region.ppf(_END))
        high = high if math.isfinite(high) else float(region.isf(_END))
        if low <= law.support[0] and law.support[1] <= high:
            return law
        try:
            return law.truncated(low, high)
        except InputError:
            raise InputError(
                f"The prior of {name!r} lies outside the surrogate's region, {low:g} to {high:g}. "
                "Fit the surrogate on these priors."
            ) from None

    def given(self, start: Start) -> list[Array]:
        """Read a ``start=`` argument, and fill in what it leaves out."""
        if isinstance(start, pd.DataFrame):
            rows = [dict(row) for _, row in start.iterrows()]
        elif start is None or hasattr(start, "keys"):
            rows = [{} if start is None else dict(start)]
        elif isinstance(start, np.ndarray) and start.shape[-1:] == (len(self.names),):
            table = start.reshape(-1, len(self.names))
            rows = [dict(zip(self.names, row, strict=True)) for row in table]
        else:
            rows = []
        if not rows:
            raise InputError(
                "start takes a mapping from name to value, a DataFrame with a row per start, or "
                "rows of priors.sample."
            )
        return [self._complete(row) for row in rows]

    def _complete(self, given: Mapping[str, Any]) -> Array:
        defaults, point = self.qoi.start, self.centre.copy()
        # A model's whole calibration is a natural start, so its other parameters are passed over.
        check_names("parameter", [name for name in given if name not in defaults], self.names)
        for axis, (name, (low, high)) in enumerate(zip(self.names, self.bounds, strict=True)):
            if name in given:
                value = check_number(f"The start of {name}", given[name])
                if not low <= value <= high:
                    raise InputError(
                        f"The start {name}={value:g} is outside its bounds, {low:g} to {high:g}. "
                        "Move it inside."
                    )
                inset = 1e-3 * self.scale[axis]
                point[axis] = value + inset * (int(value == low) - int(value == high))
            elif low < defaults.get(name, math.nan) < high:
                point[axis] = defaults[name]
        return point

    def _draw(self) -> Array:
        # The outer tails of vague priors hold absurd values, which make poor starts.
        return np.array([law.ppf(self.rng.uniform(0.02, 0.98)) for law in self._laws])

    def _fallbacks(self, wanted: Array) -> Iterator[Array]:
        """Yield a point, then others between it and the usual start, then draws."""
        yield wanted
        usual = self._complete({})
        for share in 0.1, 0.3, 0.6, 1.0:
            yield wanted + share * (usual - wanted)
        for _ in range(_TRIES - 4):
            yield self._draw()


def report_starts(estimate: Estimate, ends: Array, margin: float) -> None:
    """Keep where each search ended, the best first, and say whether they agree to `margin`."""
    estimate._arrays["starts"] = ends
    if len(ends) == 1:
        return
    gaps = np.abs(ends[:, -1] - ends[0, -1])
    agreeing = int((gaps <= margin).sum())
    if agreeing == len(ends):
        estimate._remarks.append(f"All {len(ends)} searches reached the same objective.")
        return
    message = (
        f"The searches disagree: {agreeing} of {len(ends)} reached the best objective, and the "
        f"next ended {gaps[agreeing]:.3g} short of it. See .starts"
    )
    if agreeing == 1:
        estimate.warnings.append(f"{message}, and raise starts= to look for a better optimum.")
    else:
        estimate._remarks.append(f"{message}.")


def report_shift(estimate: Estimate, shift: Array, scale: Array, polished: bool) -> None:
    """Say how far the exact map moves the estimate: in standard errors, or else in `scale`."""
    estimate._arrays["shift"] = shift
    stderr = np.sqrt(estimate._arrays["covariance"].diagonal())
    known = stderr > 0
    sizes = np.nan_to_num(np.abs(shift) / np.where(known, stderr, scale))
    worst = int(sizes.argmax())
    unit = "standard errors" if known[worst] else "prior standard deviations"
    move = f"{estimate.names[worst]} by {sizes[worst]:.2g} {unit}"
    if polished:
        estimate._remarks.append(f"Polished on the exact map, which moved {move}.")
    elif sizes[worst] <= (0.25 if known[worst] else 0.05):
        estimate._remarks.append(f"Checked on the exact map, which would move {move}.")
    else:
        estimate.warnings.append(
            f"The exact map would move {move}. Use polish=True, or a more accurate surrogate."
        )
