"""Follows a file's statements in order, and gathers the model that Dynare would solve."""

import contextlib
import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import check_choice, check_number
from ..._types import FilePath, Params
from ...errors import Error, InputError, ModelFileError, listing, warn
from .._spec import ModelSpec
from .._system import System
from . import _declarations
from ._arrays import UnknownValueError
from ._equations import ModelBlock, SteadyStateBlock, observation_trends
from ._estimation import FOLLOWED, EstimatedParameters, estimation_options, is_on
from ._flow import Flow
from ._macros import expand
from ._matlab import Matlab, nest
from ._parameters import Calibration, gather
from ._shocks import Shocks
from ._source import Line, read_lines
from ._statements import Scanner, Statement
from ._syntax import Code
from ._workspace import Workspace

_OUT_OF_SCOPE = {
    **dict.fromkeys(("ramsey_model", "ramsey_policy"), "Optimal policy (Ramsey)"),
    **dict.fromkeys(("discretionary_policy", "osr"), "Optimal policy"),
    **dict.fromkeys(("occbin_constraints", "occbin_setup", "occbin_solver"), "OccBin"),
    **dict.fromkeys(("markov_switching", "ms_estimation"), "Markov switching"),
    **dict.fromkeys(("model_replace", "model_remove", "var_remove"), "Editing a model"),
}
_FORESIGHT = re.compile(r"simul|extended_path|perfect_foresight\w+")
# These only print or store something, so passing over them is not worth a warning.
_WITHOUT_EFFECT = re.compile(
    r"write_latex\w+|resid|model_info|model_diagnostics|model_local_variable|histval|"
    r"observation_trends|external_function|save_params_and_steady_state|model|steady_state_model|stoch_simul"
)


def read_spec(
    path: FilePath, *, defines: Mapping[str, Any] | None = None, parameters: Params | None = None
) -> ModelSpec:
    """Read the model in force at a file's first ``stoch_simul`` or ``estimation``.

    Parameters
    ----------
    path : path
        A Dynare model file.
    defines : mapping, optional
        Macro variables. They win over the file's ``@#define``.
    parameters : mapping, optional
        Values that win over the file's assignments. Later assignments are computed from them.

    Returns
    -------
    ModelSpec
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"A model file is given by its path, not by {path!r}.")
    for name, given in (("defines", defines), ("parameters", parameters)):
        if given is not None and not hasattr(given, "keys"):
            raise InputError(f"{name} must be a dict of values by name, not {given!r}.")
    pinned = {} if parameters is None else dict(parameters)
    pinned = {name: check_number(name, value) for name, value in pinned.items()}
    file = Path(os.path.expanduser(path))
    with np.errstate(all="ignore"):
        reader = _Reader(file, expand(file, defines or {}), pinned)
        spec = reader.read()
    for message in reader.warnings:
        warn(message)
    return spec


class _Reader:
    def __init__(self, path: Path, lines: list[Line], pinned: dict[str, float]) -> None:
        self.warnings: list[str] = []
        self._path, self._lines = path, lines
        self._names = _declarations.Declarations()
        self._statements: list[Statement] = []
        # Declarations hold for the whole file, whatever MATLAB code surrounds them.
        for statement in Scanner(lines, self._names.kinds):
            if statement.word in _declarations.WORDS:
                self._names.read(statement)
            else:
                self._statements.append(statement)
        self._space = Workspace(self._names, pinned)
        self._shocks = Shocks(self._space)
        self._estimated = EstimatedParameters(self._space, self._shocks)
        self._options: dict[str, str] = {}
        self._matlab = Matlab(self._space, self._shocks, self._options)
        self._homotopy: list[Code] = []
        self._model: tuple[ModelSpec, Calibration] | None = None
        self._later: list[Statement] = []
        self._simulated = False

    def read(self) -> ModelSpec:
        space = self._space
        if not self._all("stoch_simul", "estimation"):
            for statement in self._statements:
                if _FORESIGHT.fullmatch(statement.word):
                    raise _refusal("Perfect foresight", statement)
        for statement in Flow(space, self._matlab, self._goals).walk(nest(self._statements)):
            if self._model is None or statement.word.startswith("estimat"):
                self._obey(statement)
            else:
                # Past the model, only what leads to the priors is of use.
                notes, space.skipped = space.skipped, {}
                with contextlib.suppress(ModelFileError):
                    self._obey(statement)
                space.skipped = notes
            if statement.word == "estimation":
                self._compare_calibrations(statement)
                break
        spec, calibration = self._model or self._freeze()
        for statement in self._statements:
            if statement.word in FOLLOWED:
                self._options[statement.word] = ""
        if self._estimated.has_dsge_weight:
            self._options["dsge_prior_weight"] = ""
        if self._beside("_prior_restrictions.m").is_file():
            self._options["prior_restrictions"] = ""
        trends = [entry for block in self._all("observation_trends") for entry in block.entries]
        spec = replace(
            spec,
            **gather(calibration, self._estimated, space, self._simulated),
            observed=tuple(self._names.observed),
            trends=observation_trends(trends, space),
            estimation=estimation_options(self._options, self._path.parent),
        )
        self._check_pinned(spec)
        if report := space.report(each.code for each in self._later if each.word in ("", "=")):
            self.warnings.append(report)
        return spec

    def _all(self, *words: str) -> list[Statement]:
        return [statement for statement in self._statements if statement.word in words]

    def _goals(self) -> set[str]:
        return {"estimation"} if self._model else {"stoch_simul", "estimation"}

    def _beside(self, ending: str) -> Path:
        return self._path.with_name(self._path.stem + ending)

    def _obey(self, statement: Statement) -> None:
        word = statement.word
        if word in _OUT_OF_SCOPE:
            raise _refusal(_OUT_OF_SCOPE[word], statement)
        if word == "":
            self._matlab.follow(statement.code)
        elif word == "=":
            self._assign(statement.code)
        elif word == "shocks":
            self._shocks.read(statement)
        elif word == "sigma_e":
            self._shocks.read_triangle(statement.entries)
        elif word in ("initval", "endval"):
            self._set_levels(statement)
        elif word.startswith("estimated_params"):
            self._estimated.read(statement)
        elif word == "homotopy_setup":
            self._homotopy = list(statement.entries)
        elif word == "load_params_and_steady_state":
            self._load(statement.rest)
        elif word == "unit_root_vars":
            self._options["diffuse_filter"] = ""
        elif word in ("steady", "check", "stoch_simul", "estimation"):
            self._compute(statement)
        elif not _WITHOUT_EFFECT.fullmatch(word):
            self._space.skip(statement.code)

    def _assign(self, code: Code) -> None:
        space = self._space
        name, _, text = (part.strip() for part in code.text.partition("="))
        if name not in self._names.parameters:
            self._matlab.follow(code)
            space.skip(code, f"does not set {name}, which is a {self._names.kinds[name]}")
            return
        try:
            if re.search(r"[\[{':@]", text) and "=" not in text:
                raise UnknownValueError("It takes MATLAB to compute.")
            space.set_parameter(name, space.number(code.parse("assignment")[-1], code))
            if not math.isfinite(space.parameters[name]) and text.lower().strip("+-") != "inf":
                raise UnknownValueError("The result is not a finite real number.")
            space.set_variable(name, space.parameters[name])
        except UnknownValueError as why:
            space.lose_parameters([name], code, why)
            space.set_variable(name, None)

    def _set_levels(self, block: Statement) -> None:
        for code in block.entries:
            token, *others, node = code.parse("assignment")
            if others:
                raise code.error(f"{block.word} sets one name at a time.")
            kinds = "variable", "shock", "deterministic shock", "parameter"
            self._set(self._names.check(token, code, *kinds), node, code)

    def _set(self, name: str, node: Any, code: Code) -> None:
        """Set a parameter, a first guess or a shock's level from an expression."""
        space = self._space
        try:
            value = space.number(node, code)
            if not math.isfinite(value):
                raise UnknownValueError("The result is not a finite real number.")
        except UnknownValueError as why:
            if name in self._names.parameters:
                space.lose_parameters([name], code, why)
            elif self._names.kinds[name] != "variable":
                raise code.error(f"The steady level of {name} is not known. {why}") from None
            else:
                space.skip(code, f"leaves {name} without this first guess. {why}")
        else:
            if name in self._names.parameters:
                space.set_parameter(name, value)
            else:
                space.initial[name] = value
                space.deferred.pop(name, None)

    def _load(self, code: Code) -> None:
        """Follow ``load_params_and_steady_state``, whose file has a name and a value a line."""
        name = code.text.strip("()'\" \n")
        try:
            lines = read_lines(self._path.parent / name)
        except ModelFileError as error:
            raise code.error(str(error)) from None
        for line in lines:
            if len(words := line.text.split()) == 2 and words[0] in self._names.kinds:
                value = Code(words[1], [line])
                self._set(words[0], value.parse("formula")[0], value)

    def _compute(self, statement: Statement) -> None:
        options, word = statement.rest.options(), statement.word
        if "partial_information" in options:
            raise _refusal("Partial information", statement)
        if word == "estimation":
            self._options.pop("order", None)
        if word == "stoch_simul" and self._model:
            return
        self._options |= {name: options[name] for name in options if name in FOLLOWED}
        if word == "steady":
            for code in self._homotopy:
                token, _, *values = code.parse("fields")
                if not values or values[-1] is None:
                    raise code.error("A line of homotopy_setup ends with the final value.")
                self._set(self._names.check(token, code, "parameter", "shock"), values[-1], code)
        if word in ("steady", "check"):
            self._defer_steady_state()
        elif self._model is None:
            if re.fullmatch(r"[2-9]|[1-9][0-9]+", order := self._options.get("order", "")):
                self.warnings.append(
                    f"{statement.code}\nThe file asks for order {order}. The solution here is "
                    "of first order."
                )
            self._model, self._simulated = self._freeze(), word == "stoch_simul"
            at = next(at for at, each in enumerate(self._statements) if each is statement)
            self._later = self._statements[at + 1 :]

    def _defer_steady_state(self) -> None:
        """Let later lines read the steady state, which is computed only if one does."""
        space = self._space
        then = dict(space.parameters), dict(space.initial)

        @cache
        def results() -> dict[str, float]:
            now = space.parameters, space.initial
            space.parameters, space.initial = then
            try:
                spec = self._equations()
            finally:
                space.parameters, space.initial = now
            values = {name: then[0].get(name, math.nan) for name in self._names.parameters}
            values |= {f"stderr_{name}": 0.0 for name in spec.shocks}
            try:
                system = System(replace(spec, calibration=values))
                out = system.evaluate(system.vector()).tolist()
            except Error:
                raise UnknownValueError("It needs a steady state, and none was found.") from None
            names = (*system.parameter_names, *system.derived, *system.variables)
            return dict(zip(names, out, strict=False))

        stated = (each.text for block in self._all("steady_state_model") for each in block.entries)
        targets = {name for text in stated for name in re.findall(r"\w+", text.partition("=")[0])}
        derived = [*(targets & self._names.parameters.keys()), *self._set_externally()]
        space.deferred |= dict.fromkeys((*self._names.variables, *derived), results)

    def _equations(self) -> ModelSpec:
        """Return the model as it stands, without its parameters."""
        names, space, blocks = self._names, self._space, self._all("model")
        if not blocks:
            raise ModelFileError(f"{self._path} has no model block. Is it a Dynare model file?")
        model = ModelBlock(blocks, space)
        steady: dict[str, Any] = {}
        if stated := self._all("steady_state_model"):
            block = SteadyStateBlock(stated, space)
            steady = {"closed_form": block.values, "unknowns": block.unknowns}
            steady["external"] = listing(block.external) if block.external else None
        elif (script := self._beside("_steadystate.m")).is_file():
            steady = {"external": script.name, "set_externally": self._set_externally()}
        try:
            criterium = float(self._options.get("qz_criterium", ModelSpec.qz_criterium))
        except ValueError:
            raise ModelFileError(f"In {self._path}, qz_criterium must be a number.") from None
        return ModelSpec(
            str(self._path),
            names.variables,
            names.shocks,
            {},
            tuple(model.equations),
            long_names=names.long_names,
            tex_names=names.tex_names,
            expectations=model.expectations,
            static_equations=model.static,
            check_steady_state=not any(
                is_on(self._options, name) for name in ("nocheck", "diffuse_filter")
            ),
            initial=dict(space.initial),
            linear=any("linear" in block.rest.options() for block in blocks),
            loglinear=is_on(self._options, "loglinear"),
            qz_criterium=criterium,
            **steady,
        )

    def _set_externally(self) -> tuple[str, ...]:
        """Return the parameters that a MATLAB steady-state file gives new values."""
        if (
            self._all("steady_state_model")
            or not (script := self._beside("_steadystate.m")).is_file()
        ):
            return ()
        text = "\n".join(line.text.partition("%")[0] for line in read_lines(script))
        found = set(
            re.findall(r"(?:^|;)[ \t]*(\w+)[ \t]*=(?!=)(?![^\n;]*param)", text, re.MULTILINE)
        )
        found.update(re.findall(r"set_param_value\s*\(\s*'(\w+)'", text))
        return tuple(
            n for n in self._names.parameters if n in found and n not in self._space.pinned
        )

    def _freeze(self) -> tuple[ModelSpec, Calibration]:
        return self._equations(), Calibration.of(self._space, self._shocks)

    def _compare_calibrations(self, estimation: Statement) -> None:
        """Warn if the likelihood that Dynare would compute is that of another calibration."""
        assert self._model is not None
        old, new = self._model[1].values(), Calibration.of(self._space, self._shocks).values()
        estimated = {"_".join(key) for key in self._estimated.entries}
        changed = [
            name
            for name in old | new
            if name not in estimated and repr(old.get(name, 0.0)) != repr(new.get(name, 0.0))
        ]
        if changed:
            self.warnings.append(
                f"{estimation.code}\nThe file changes {listing(changed)} between its first "
                "stoch_simul and this estimation. The model keeps the earlier values."
            )

    def _check_pinned(self, spec: ModelSpec) -> None:
        words = {word for line in self._lines for word in re.findall(r"[\w.]+", line.text)}
        for name in self._space.pinned:
            if name in (spec.closed_form or ()) and name in spec.calibration:
                raise InputError(f"{name} cannot be set: steady_state_model derives it.")
            if name not in words or name in self._names.kinds:
                check_choice("parameter", name, spec.calibration)


def _refusal(topic: str, statement: Statement) -> ModelFileError:
    return statement.code.error(
        f"{topic} ({statement.word}) is out of scope. Only stochastic models that are solved by "
        "perturbation can be read."
    )
