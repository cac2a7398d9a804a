"""The estimated parameters with their priors, and the options of ``estimation``."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError, unknown_name
from ...priors import Beta, Gamma, InverseGamma, InverseGamma1, Marginal, Normal, Uniform, Weibull
from .._spec import EstimationOptions
from ._arrays import UnknownValueError
from ._shocks import Shocks
from ._statements import Statement
from ._syntax import Code, Node
from ._workspace import Workspace

_SHAPES: dict[str, Any] = {
    "beta_pdf": Beta,
    "gamma_pdf": Gamma,
    "normal_pdf": Normal,
    "uniform_pdf": Uniform,
    "inv_gamma_pdf": InverseGamma1,
    "inv_gamma1_pdf": InverseGamma1,
    "inv_gamma2_pdf": InverseGamma,
    "weibull_pdf": Weibull,
}
_UNSUPPORTED = (
    *("dsge_var", "endogenous_prior", "heteroskedastic_filter", "heteroskedastic_shocks"),
    *("filter_initial_state", "deterministic_trends", "dsge_prior_weight", "varexobs", "dsample"),
    *("irf_calibration", "moment_calibration", "data", "prior_restrictions"),
)
# The options that the reader follows, also where a MATLAB line sets them in options_.
FOLLOWED = frozenset(
    {*EstimationOptions.__annotations__, *_UNSUPPORTED}
    | {"diffuse_filter", "kalman_algo", "order", "qz_criterium", "prior_trunc", "nocheck"}
)

Key = tuple[str, ...]  # a parameter's name; or stderr and a name; or corr and two names


@dataclass
class Estimated:
    """One line of ``estimated_params``. NaN marks a field that is left empty."""

    code: Code
    law: Marginal | None
    start: float
    lower: float
    upper: float
    start_is_own: bool = False

    def prior(self, kind: str, start: float) -> Marginal:
        """Return the prior within its bounds, or a stand-in where the line has none."""
        least, most = {"stderr": (0, math.inf), "corr": (-1, 1)}.get(kind, (-math.inf, math.inf))
        if self.law is not None and kind == "stderr":
            least = -math.inf  # Dynare squares a negative draw
        # An empty field is NaN, which loses both comparisons.
        lower, upper = max(least, self.lower), min(most, self.upper)
        try:
            if self.law is None and math.isfinite(upper - lower):
                return Uniform(lower, upper)
            if self.law is None and math.isnan(start):
                raise InputError("It needs a prior, two bounds or a starting value.")
            law = self.law or Normal(start, abs(start) or 1.0)
            cuts = lower > law.support[0] or upper < law.support[1]
            return law.bounded(lower, upper) if cuts else law
        except InputError as error:
            raise self.code.error(str(error)) from None


class EstimatedParameters:
    """What the ``estimated_params`` blocks have set so far."""

    def __init__(self, space: Workspace, shocks: Shocks) -> None:
        self._space, self._shocks = space, shocks
        self.entries: dict[Key, Estimated] = {}
        self.use_calibration = False
        self.has_dsge_weight = False

    def read(self, block: Statement) -> None:
        options, kind = block.rest.options(), block.word.removeprefix("estimated_params")
        self.use_calibration |= "use_calibration" in options
        if "overwrite" in options:
            self.entries = {}
        elif self.entries and not kind:
            self._space.skip(block.code, "adds to the earlier block, as it does from Dynare 6 on")
        for code in block.entries:
            if code.text.lower().startswith("dsge_prior_weight"):
                self.has_dsge_weight = True
                self._space.skip(code, "is the prior of a DSGE-VAR's weight, which is left out")
                continue
            key, fields = self._split(code)
            try:
                if not kind:
                    if key in self.entries:
                        self._space.skip(code, "replaces an earlier line for the same parameter")
                    self.entries[key] = self._entry(code, fields)
                elif key not in self.entries:
                    self._space.skip(code, "names what is not estimated")
                else:
                    self._amend(kind, key, code, fields)
            except UnknownValueError as why:
                self._space.skip(code, f"is left out of the priors. {why}")

    def _split(self, code: Code) -> tuple[Key, list[Node]]:
        first, second, *fields = code.parse("fields")
        if second is None:
            return (self._space.names.check(first, code, "parameter"),), fields
        if first.lower() == "stderr":
            return ("stderr", *self._shocks.check([second], code)), fields
        if first.lower() != "corr" or not fields or getattr(fields[0], "type", None) != "NAME":
            raise code.error(
                "A line starts with PARAMETER, stderr NAME or corr A, B, then a comma."
            )
        a, b = self._shocks.check([second, fields[0]], code)
        return ("corr", b, a) if ("corr", b, a) in self.entries else ("corr", a, b), fields[1:]

    def _numbers(self, fields: list[Node], code: Code, count: int) -> list[float]:
        values = [math.nan if each is None else self._space.number(each, code) for each in fields]
        return values + [math.nan] * (count - len(values))

    def _entry(self, code: Code, fields: list[Node]) -> Estimated:
        words = [each.lower() if isinstance(each, str) else "" for each in fields]
        at = next((at for at, word in enumerate(words) if word.endswith("_pdf")), len(fields))
        if at not in (0, 1, 3) or (at < len(fields) and not 2 <= len(fields) - at - 1 <= 5):
            raise code.error(
                "The fields are [START, [LOWER, UPPER,]] SHAPE, MEAN, SD [, THIRD, FOURTH, SCALE], "
                "or START [, LOWER, UPPER] with no prior."
            )
        if at == len(fields) and words and re.match("beta|gamma|norm|unif|inv_?g|weib", words[0]):
            self._check_is_no_shape(fields[0], code)
        start, lower, upper = self._numbers(fields[:at], code, 3)
        law = None
        if at < len(fields):
            if words[at] not in _SHAPES:
                raise code.error(unknown_name("prior shape", str(fields[at]), _SHAPES))
            moments = self._numbers(fields[at + 1 : at + 5], code, 4)
            try:
                law = _law(_SHAPES[words[at]], *moments)
            except (InputError, ArithmeticError) as error:
                raise code.error(f"This prior is not valid: {error}") from None
            if math.isnan(start):
                start = moments[0]
            if isinstance(law, Normal) and not all(map(math.isnan, moments[2:])):
                self._space.skip(code, "has a third or fourth field, which a normal prior ignores")
        return Estimated(code, law, start, lower, upper)

    def _check_is_no_shape(self, word: str, code: Code) -> None:
        """Refuse a shape without its ``_pdf``, which would pass for a starting value."""
        if word not in self._space.names.parameters and word not in self._space.matlab:
            raise code.error(unknown_name("prior shape", str(word), _SHAPES))

    def _amend(self, kind: str, key: Key, code: Code, fields: list[Node]) -> None:
        entry, count = self.entries[key], {"_init": 1, "_bounds": 2}.get(kind, 0)
        if len(fields) != count:
            raise code.error(f"This block takes {count} value(s) after the name.")
        values = self._numbers(fields, code, count)
        if kind == "_init":
            entry.start, entry.start_is_own = values[0], True
        elif kind == "_bounds":
            entry.lower, entry.upper = values
        else:
            del self.entries[key]


def _law(family: Any, mean: float, sd: float, third: float, fourth: float) -> Marginal:
    ends = {key: end for key, end in (("lower", third), ("upper", fourth)) if not math.isnan(end)}
    if family is Uniform:
        if len(ends) == 2 and not (math.isnan(mean) and math.isnan(sd)):
            raise InputError("give a uniform its mean and sd, or its two ends, and not both.")
        return Uniform(**ends) if len(ends) == 2 else Uniform(mean=mean, sd=sd)
    if family is not Beta:
        ends.pop("upper", None)
    if family is Normal:
        ends = {}
    if family in (InverseGamma, InverseGamma1):
        mean += ends.get("lower", 0)  # for these alone, Dynare's mean is that before the shift
    return family(mean=mean, sd=sd, **ends)


def estimation_options(options: Mapping[str, str], folder: Path) -> EstimationOptions:
    """Sort Dynare's options into those that the likelihood honours and those that it reports."""
    unsupported = [name for name in _UNSUPPORTED if name in options]
    counts: dict[str, Any] = {}
    for name in ("first_obs", "nobs", "presample", "lik_init", "order", "kalman_algo"):
        if re.fullmatch(r"[0-9]{1,9}", text := options.get(name, "").strip("[] ")):
            counts[name] = int(text)
        elif name in options:
            unsupported.append(f"{name}={options[name]}")
    if "prior_trunc" in options and not re.fullmatch(r"0\.?0*|1e-10", options["prior_trunc"]):
        unsupported.append(f"prior_trunc={options['prior_trunc']}")
    if (order := counts.pop("order", 1)) > 1:
        unsupported.append(f"order={order}")
    if counts.pop("kalman_algo", 0) in (3, 4) or is_on(options, "diffuse_filter"):
        counts["lik_init"] = 3
    datafile = options.get("datafile", "").replace("\\", "/")
    return EstimationOptions(
        datafile=str(folder / datafile) if datafile else None,
        xls_sheet=options.get("xls_sheet"),
        xls_range=options.get("xls_range", "").replace(" ", "") or None,
        prefilter=is_on(options, "prefilter"),
        loglinear=is_on(options, "loglinear"),
        logdata=is_on(options, "logdata"),
        unsupported=tuple(unsupported),
        **counts,
    )


def is_on(options: Mapping[str, str], name: str) -> bool:
    """Tell whether a switch is given, and not as 0 or false."""
    return options.get(name, "0").lower() not in ("0", "false")
