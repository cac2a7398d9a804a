"""The arguments that say which model, priors and data a command works on."""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, listing
from ._options import Names, assignment, count, number

if TYPE_CHECKING:
    from ..dsge import Model
    from ..priors import Priors
    from ..qoi import QoI
    from ._report import Report

_MOST_SHOWN = 9
_READING = (
    *("end", "first_obs", "nobs", "dates", "dayfirst", "fill_gaps"),
    *("missing", "decimal", "header", "sheet", "encoding"),
)


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add MODEL and the options that `load_model` and `chosen_variables` read."""
    parser.add_argument("model", metavar="MODEL", help="a .mod file, or rbc or smets_wouters")
    parser.set_defaults(subject="model")
    add = parser.add_argument_group("model").add_argument
    repeated: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME=VALUE"}
    add(
        "-D",
        "--define",
        dest="defines",
        type=assignment(_macro_value),
        help="override a macro variable; may be repeated",
        **repeated,
    )
    add(
        "--set",
        dest="parameters",
        type=assignment(number),
        help="override a parameter's calibration; may be repeated",
        **repeated,
    )
    add(
        "--variables",
        action=Names,
        help=f"to report on (default: all; past {_MOST_SHOWN}, varobs or the first {_MOST_SHOWN})",
    )


def load_model(args: argparse.Namespace) -> Model:
    """Read the model. A file wins over a bundled model of the same name."""
    from ..dsge import read_mod
    from ..models import by_name, model_file

    text, parameters = os.path.expanduser(args.model), dict(args.parameters)
    files = [Path(each) for each in (text, f"{text}.mod") if os.path.isfile(each)]
    if not files and not set(text) & {".", "/", os.sep}:
        bundled = by_name(text)
        if not args.defines:
            return bundled.with_parameters(parameters)
        files = [model_file(bundled.name)]
    model = read_mod(files[0] if files else text, defines=dict(args.defines), parameters=parameters)
    return model.with_parameters(parameters)


def chosen_variables(args: argparse.Namespace, model: Model) -> tuple[str, ...]:
    """Return the variables to report on."""
    from .._checks import check_names

    default = model.variables
    if len(default) > _MOST_SHOWN:
        default = model.observed or default[:_MOST_SHOWN]
    return check_names("variable", args.variables or default, model.variables)


def add_priors(parser: argparse.ArgumentParser) -> None:
    """Add the options that `load_priors` reads."""
    add = parser.add_argument_group("priors (default: the file's estimated_params)").add_argument
    add(
        "--uniform",
        action="append",
        default=[],
        type=assignment(_interval),
        metavar="NAME=LOW:HIGH",
        help="add or replace a prior; may be repeated",
    )
    add("--only", action=Names, help="vary these parameters alone")
    add("--fix", action=Names, help="hold these parameters at their calibration")


def load_priors(args: argparse.Namespace, report: Report, model: Model, qoi: QoI) -> Priors:
    """Return the priors of the parameters of `qoi` that vary, and report on the others."""
    from .._checks import check_names
    from ..priors import Priors, Uniform

    added = {name: Uniform(*ends) for name, ends in args.uniform}
    check_names("parameter", added, [*(qoi.names or ()), *model.priors])
    priors = Priors({**model.priors, **added})
    if not priors:
        raise InputError(
            "The model has no priors. Add an estimated_params block to its file, or give ranges "
            f"with --uniform NAME=LOW:HIGH for some of {listing(model.parameters, 40)}."
        )
    wanted = check_names("parameter with a prior", args.only or priors.names, priors.names)
    fixed = check_names("parameter with a prior", args.fix or (), priors.names)
    varying = [name for name in priors if name in wanted and name not in fixed]
    if not varying:
        raise InputError("No parameter is left to vary. Name fewer in --fix.")
    if held := [name for name in priors if name not in varying]:
        calibration = {**model.parameters, **qoi.defaults}
        values = (f"{name} = {calibration[name]:g}" for name in held)
        report.text(f"Held at the calibration: {listing(values, len(held))}.")
    if loose := [name for name, _ in args.parameters if name in varying]:
        report.text(f"Set, yet still varying for want of --fix: {listing(loose)}.")
    return priors.subset(varying)


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_data`, which `data_options` reads."""
    add = parser.add_argument_group("sample").add_argument
    # The estimators have a start= too, so messages that mention one must not point here.
    add("--start", dest="first_date", metavar="DATE", help="the first period, such as 1966Q1")
    add("--end", metavar="DATE", help="the last period")
    add("--first-obs", type=count(), metavar="N", help="the first row, counting from 1")
    add("--nobs", type=count(), metavar="N", help="the number of rows")
    add = parser.add_argument_group("reading the data (seldom needed)").add_argument
    add("--dates", metavar="COLUMN", help="the column of dates")
    add("--no-dates", dest="dates", action="store_const", const=False, help="take rows in order")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/04/1966 is in April")
    add("--fill-gaps", action="store_const", const=True, help="absent periods are missing values")
    add("--missing", nargs="*", type=_mark, metavar="MARK", help="marks of a missing value")
    add("--decimal", metavar="MARK", help="the decimal mark, a point or a comma")
    add("--header", type=count(), metavar="N", help="the row that holds the names")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the encoding of a text file")


def data_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments of `read_data` that the user gave."""
    options = {"start": args.first_date, **{name: getattr(args, name) for name in _READING}}
    return {name: value for name, value in options.items() if value is not None}


def _macro_value(text: str) -> Any:
    """Read a number, truth value, quoted string or array. Any other text is a string."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        pass
    if not text[0].isalpha():
        try:
            return number(text)
        except argparse.ArgumentTypeError:
            raise argparse.ArgumentTypeError(
                f'give a number, true, false, a word, a "string" or an [array], not {text!r:.60}'
            ) from None
    return text


def _mark(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _interval(text: str) -> tuple[float, float]:
    ends = [number(end) for end in text.split(":")]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise argparse.ArgumentTypeError(f"write LOW:HIGH, such as 0.5:0.99, not {text!r}")
    return ends[0], ends[1]
