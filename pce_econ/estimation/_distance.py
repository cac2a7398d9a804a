"""Minimum distance estimation, which GMM, SMM and the matching of responses all are.

The estimate minimises ``|R (m(x) - t)|²`` for a map m, targets t of covariance S and weights
R'R. With G the Jacobian of m and B the pseudo-inverse of R G, its covariance is B R S R' B'.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtrc

from .._types import Array
from ..errors import InputError
from ..qoi import Labels
from ..runs import parallel_map
from ._curvature import Curvature
from ._estimate import Estimate
from ._marquardt import Fit, least_squares
from ._setting import AT_BOUND, FLAT, Calls, Map, Setting, Start, report_shift, report_starts
from ._statistics import principal_axes
from ._targets import Targets, singularity, weight_root

# Steps for derivatives, in units of the priors' spread: while searching, for standard errors,
# and for a simulated map that has jumps.
_FORWARD, _CENTRAL, _WIDE = 1e-6, 1e-4, 0.1
_NO_COVARIANCE = "the targets have no covariance"


class _Errors:
    """The weighted errors of a map, and their derivatives."""

    def __init__(self, setting: Setting, calls: Calls, targets: Targets, root: Array) -> None:
        self.setting, self.calls, self.targets, self.root = setting, calls, targets, root
        self.wide = False
        self._last: tuple[Array, Array] | None = None

    def fitted(self, point: Array) -> Array | None:
        if self._last is None or self._last[0] is not point:
            if (value := self.calls(point)) is None:
                return None
            self._last = point, np.ravel(value)[self.targets.rows]
        return self._last[1]

    def __call__(self, point: Array) -> Array | None:
        fitted = self.fitted(point)
        return None if fitted is None else self.root @ (fitted - self.targets.values)

    def slopes(self, point: Array, step: float = _CENTRAL) -> Array:
        """Return the Jacobian of the map itself: analytic for a surrogate, else by differences."""
        if self.calls.with_gradient is not None:
            self.calls.count += 1
            return self.calls.with_gradient(point)[1].reshape(-1, len(point))[self.targets.rows]
        step = _WIDE if self.wide else step
        centre, (lower, upper) = self.fitted(point), self.setting.bounds.T
        assert centre is not None
        slopes = np.zeros((len(centre), len(point)))
        sizes = np.maximum(step * self.setting.scale, 1e-11 * np.abs(point))
        # Under a vague prior, the distance from a bound such as 0 is the better guide to scale.
        room = np.minimum(point - lower, upper - point)
        sizes = np.clip(min(10 * step, 0.5) * room, 1e-3 * sizes, sizes)
        for axis, move in enumerate(np.diag(sizes)):
            ends = []
            for end in point + move, point - move:
                if lower[axis] < end[axis] < upper[axis] and (y := self.calls(end)) is not None:
                    ends.append((end[axis], np.ravel(y)[self.targets.rows]))
                    if step == _FORWARD:
                        break
            if ends:
                (x1, y1), (x0, y0) = [*ends, (point[axis], centre)][:2]
                beyond_rounding = np.abs(y1 - y0) > 1e-14 * np.abs(centre)
                slopes[:, axis] = beyond_rounding * (y1 - y0) / (x1 - x0)
        return slopes

    def has_jumps(self, point: Array) -> bool:
        """Tell whether short steps miss what long ones see, as with a simulated frequency."""
        long = self.root @ self.slopes(point, _WIDE)
        missed = np.linalg.norm(self.root @ self.slopes(point) - long, axis=0)
        if not (suspect := missed > 0.1 * np.linalg.norm(long, axis=0)).any():
            return False
        # Curvature alone would account for most of the gap between a long step and half of one.
        bend = np.linalg.norm(self.root @ self.slopes(point, _WIDE / 2) - long, axis=0)
        return bool((suspect & (missed > 2 * bend)).any())

    def minimize(self, start: Array, simulated: bool, tol: float = 1e-10) -> Fit:
        search = partial(
            least_squares,
            self,
            lambda point: self.root @ self.slopes(point, _FORWARD),
            bounds=self.setting.bounds,
            scale=self.setting.scale,
        )
        fit = search(start, tol=tol)
        if simulated and self.calls.with_gradient is None and self.has_jumps(fit.point):
            self.wide = True
            fit = search(fit.point, tol=1e-5)
        return fit


@dataclass
class Distance:
    """One estimation. It finds the starts at once, which shows the map's shape and labels.

    Attributes
    ----------
    simulated : bool
        Whether the map may have jumps.
    tested : bool
        Whether to give the J test also when the weights are not optimal.
    covariance_at : callable, optional
        The covariance of the targets if the model holds at a point.
    noise_at : callable, optional
        The covariance that simulation adds, from a point and the covariance of the targets.
    """

    method: str
    setting: Setting
    start: Start
    starts: int | None
    exact: Map | None
    polish: bool
    n_jobs: int
    simulated: bool = False
    tested: bool = True
    covariance_at: Callable[[Array], Array] | None = None
    noise_at: Callable[[Array, Array], Array] | None = None

    def __post_init__(self) -> None:
        self._calls = self.setting.calls()
        given, drawn = self.setting.starts(self.start, self.starts)
        self._points = [self.setting.working(self._calls, point) for point in given + drawn]
        self.shape: tuple[int, ...] = self._calls.shape
        self.labels: Labels | None = self._calls.labels

    def estimate(self, targets: Targets, weights: str | Array) -> Estimate:
        """Minimise the distance, and work out the standard errors. No warning is given yet."""
        setting, size = self.setting, len(self.setting.names)
        if len(targets.values) < size:
            raise InputError(
                f"{len(targets.values)} targets cannot determine {size} parameters. Add targets, "
                "or fix some parameters by leaving them out of the priors."
            )
        rule = weights if isinstance(weights, str) else None
        if self.covariance_at is not None and rule in ("diagonal", "optimal"):
            targets.covariance = self.covariance_at(self._points[0])
            self._first_step(targets)
            targets.covariance = self.covariance_at(self._points[0])
        elif rule == "optimal" and targets.covariance is not None:
            self._first_step(targets)
        root = weight_root(weights, targets)
        ends = self._search(targets, root)
        errors = _Errors(setting, self._calls, targets, root)
        best, errors.wide = ends[0]
        if self.exact is not None:
            check, moved = self._on_exact(self.exact, errors, best)
            shift = moved.point - best.point
            if self.polish:
                best, errors = moved, check
        if self.covariance_at is not None:
            targets.covariance = self.covariance_at(best.point)

        estimate = self._infer(errors, best, rule == "optimal")
        estimate.warnings += targets.warnings + (singularity(targets) if rule == "optimal" else [])
        estimate.evaluations = self._calls.count
        table = np.array([[*fit.point, fit.cost] for fit, _ in ends])
        report_starts(
            estimate, table, 1e-3 * best.cost + 1e-12 * np.sum((root @ targets.values) ** 2)
        )
        if self.exact is not None:
            estimate.exact_evaluations = check.calls.count
            report_shift(estimate, shift, setting.scale, self.polish)
        return estimate

    def _first_step(self, targets: Targets) -> None:
        """Move the starts to the optimum under diagonal weights, which has fewer false minima."""
        ends = self._search(targets, weight_root("diagonal", targets))
        self._points = [fit.point for fit, _ in ends]

    def _search(self, targets: Targets, root: Array) -> list[tuple[Fit, bool]]:
        task = partial(_search, self.setting, targets, root, self.simulated)
        if len(self._points) == 1:
            return [task(self._points[0], self._calls)[:2]]
        ends = parallel_map(task, self._points, n_jobs=self.n_jobs, label="Searching")
        self._calls.count += sum(count for _, _, count in ends)
        return sorted((end[:2] for end in ends), key=lambda end: end[0].cost)

    def _on_exact(self, exact: Map, errors: _Errors, best: Fit) -> tuple[_Errors, Fit]:
        """Return the errors of the exact map, and its optimum or one Gauss-Newton step to it."""
        setting = self.setting
        check = _Errors(setting, setting.calls(exact), errors.targets, errors.root)
        setting.confirm(check.calls, best.point)
        labels = check.calls.labels
        if check.calls.shape != self.shape or (labels and self.labels and labels != self.labels):
            raise InputError(
                "exact= gives other outputs than the map. Pass the map behind the surrogate."
            )
        if self.polish:
            return check, check.minimize(best.point, self.simulated, tol=1e-6)
        here, slopes = check(best.point), errors.root @ errors.slopes(best.point)
        assert here is not None
        linear = least_squares(
            lambda point: here + slopes @ (point - best.point),
            lambda _: slopes,
            best.point,
            setting.bounds,
            setting.scale,
        )
        return check, linear

    def _infer(self, errors: _Errors, best: Fit, optimal: bool) -> Estimate:
        setting, targets = self.setting, errors.targets
        fitted, slopes = errors.fitted(best.point), errors.slopes(best.point)
        assert fitted is not None
        missed = fitted - targets.values
        inverse, withheld = _invert(errors.root @ slopes, errors.root @ missed, best.point, setting)
        statistics: dict[str, float] = {"objective": best.cost}
        remarks = []
        if (total := targets.covariance) is None:
            withheld = dict.fromkeys(range(len(best.point)), _NO_COVARIANCE) | withheld
            covariance = np.full(2 * best.point.shape, math.nan)
            stderr = np.full(len(fitted), math.nan)
            remarks.append("Standard errors need the covariance of the targets: pass covariance=.")
        else:
            stderr = np.sqrt(total.diagonal())
            if self.noise_at is not None:
                total = total + self.noise_at(best.point, total)
            response = inverse @ errors.root
            covariance = Curvature.masked(response @ total @ response.T, withheld).covariance
            np.fill_diagonal(covariance, np.abs(covariance.diagonal()))
            free = [axis for axis in range(len(inverse)) if withheld.get(axis) != AT_BOUND]
            if optimal or self.tested:
                statistics |= _j_test(missed, slopes[:, free], total, optimal)
        moments = np.column_stack([targets.values, stderr, fitted])
        return Estimate(
            self.method,
            setting.names,
            {"params": best.point, "covariance": covariance, "moments": moments},
            statistics,
            {setting.names[axis]: reason for axis, reason in sorted(withheld.items())},
            best.converged,
            _remarks=remarks,
            _outputs=targets.labels,
        )


def _search(
    setting: Setting,
    targets: Targets,
    root: Array,
    simulated: bool,
    start: Array,
    calls: Calls | None = None,
) -> tuple[Fit, bool, int]:
    errors = _Errors(setting, calls or setting.calls(), targets, root)
    return errors.minimize(start, simulated), errors.wide, errors.calls.count


def _invert(
    slopes: Array, errors: Array, point: Array, setting: Setting
) -> tuple[Array, dict[int, str]]:
    """Return the pseudo-inverse of a Jacobian, and the parameters that it does not determine."""
    lengths = np.linalg.norm(slopes, axis=0)
    effects = lengths * setting.scale
    # A parameter is at a bound if it is close to one, and on its own would go past it.
    wanted = point - errors @ slopes / (lengths**2 + 1e-300)
    room = np.abs(setting.bounds - point[:, None]).min(axis=1) / setting.scale
    pushed = (wanted < setting.bounds[:, 0]) | (wanted > setting.bounds[:, 1])
    bounded = room <= np.where(pushed, 1e-3, 1e-9)
    active = ~bounded & (effects > 1e-11 * effects.max())
    inverse, flat = np.zeros(slopes.T.shape), ~active
    if active.any():
        left, values, right = np.linalg.svd(slopes[:, active] / lengths[active], False)
        rank = int((values > 1e-7).sum())
        inverse[active] = (
            (right[:rank].T / values[:rank]) @ left[:, :rank].T / lengths[active, None]
        )
        flat[active] = (right[:rank] ** 2).sum(axis=0) < 1 - 1e-6
    return inverse, {int(axis): AT_BOUND if bounded[axis] else FLAT for axis in flat.nonzero()[0]}


def _j_test(errors: Array, slopes: Array, covariance: Array, optimal: bool) -> dict[str, float]:
    """Test the errors that no change of parameters could remove (Hansen 1982; Newey 1985).

    Taking out that change first makes the test valid under any weights.
    """
    whitener = principal_axes(covariance)[1]
    if len(whitener) < len(errors) and not optimal:
        return {}
    errors, slopes = whitener @ errors, whitener @ slopes
    lengths = np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    change, _, rank, _ = np.linalg.lstsq(slopes / lengths, errors, rcond=1e-7)
    if (dof := len(errors) - int(rank)) < 1:
        return {}
    value = float(np.sum((errors - slopes / lengths @ change) ** 2))
    return {"j_statistic": value, "j_dof": dof, "j_pvalue": float(chdtrc(dof, value))}
