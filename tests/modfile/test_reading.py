"""What the reader makes of a file, where Dynare's numbers cannot tell."""

import codecs
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pce_econ.dsge._spec import fixed
from pce_econ.dsge.modfile import read_spec
from pce_econ.errors import InputError, ModelFileError, PceWarning
from pce_econ.priors import Uniform
from tests.modfile.helper import HEAD, MODEL, quiet_system

LABELLED = HEAD.replace("var y", "var y $\\hat y$ (long_name='Größe')") + "% café\n" + MODEL


@pytest.mark.parametrize(
    "raw",
    [
        *(LABELLED.encode(name) for name in ("latin-1", "utf-8-sig", "utf-16", "utf-16-be")),
        codecs.BOM_UTF8 + LABELLED.encode("latin-1"),
        LABELLED.replace("\n", "\r\n").encode() + b"\x1a",
        LABELLED.replace("\n", "\r").encode(),
        LABELLED.replace(" = ", "\xa0=\t").replace("-", "\u2212").rstrip().encode(),
    ],
    ids=range(8),
)
def test_encodings(write, raw):
    spec, clean = read_spec(write(raw)), read_spec(write(HEAD + MODEL))
    assert spec.equations[0].residual == clean.equations[0].residual
    assert spec.calibration == clean.calibration
    assert (spec.long_names, spec.tex_names) == ({"y": "Größe"}, {"y": "\\hat y"})


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (HEAD + "model;\ny = a*y(-1)\n + bb*e;\nend;", 8, "Did you mean 'b'"),
        (HEAD + "model;\ny = a*y(-1) + e\ny = 1;\nend;", 8, "semicolon missing"),
        (HEAD + "model;\ny = a*(y(-1) + e;\nend;", 7, "ends too early"),
        (HEAD + "model;\ny = a(y(-1) + e);\nend;", 7, r"Is a \* missing"),
        (HEAD + "model;\ny = e^a^b;\nend;", 7, "ambiguous"),
        (HEAD + "model;\ny = e/0;\nend;", 7, "divides by zero"),
        (HEAD + "model;\ny = mine(e);\nend;", 7, "external_function"),
        (HEAD + "c = 1;\nmodel;\ny = c*e;\nend;", 8, "not declared"),
        (HEAD + "model;\ny = e;\ny = a;\nend;", 6, "2 equations for 1 variables"),
        (HEAD + "model;\ny = e;\n", 6, "no 'end;'"),
        (HEAD + "model\ny = e;\nend;", 6, "semicolon is missing"),
        (HEAD + "/* open\n" + MODEL, 6, "no closing"),
        (HEAD + "a = 1\nb = 2;\n" + MODEL, 7, "semicolon missing"),
        (HEAD + "var a;\n" + MODEL, 6, "already declared"),
        (HEAD + "set_param_value('aa', 1);\n" + MODEL, 6, "not a parameter"),
        (HEAD + MODEL + "steady\na = 0.9;", 9, "semicolon is missing"),
        (HEAD + MODEL + "write_latex_static_model\na = 0.9;", 9, "semicolon is missing"),
        (HEAD + MODEL + "shocks;\nvar a = 1;\nend;", 10, "a is a parameter"),
        (HEAD + MODEL + "shocks;\nvar e = -1;\nend;", 10, "negative"),
        (HEAD + MODEL + "shocks;\nvar e;\nend;", 10, "needs a stderr"),
        (HEAD + MODEL + "steady_state_model;\ny = 2*y;\nend;", 10, "used before"),
        (HEAD + MODEL + "estimated_params\na, 1;\nend;", 9, "semicolon is missing"),
        (HEAD + MODEL + "estimated_params;\na, betta_pdf, 0.5, 0.1;\nend;", 10, "'beta_pdf'"),
        (HEAD + MODEL + "estimated_params;\na, beta, 0.5, 0.1;\nend;", 10, "'beta_pdf'"),
        (HEAD + MODEL + "estimated_params;\na, beta_pdf, 0.5, 0.9;\nend;", 10, "No beta law"),
        (HEAD + MODEL + "estimated_params;\na, 1, 0, beta_pdf, 0.5, 0.1;\nend;", 10, "fields"),
        (HEAD + MODEL + "a.prior(shape=beta, mean=0.5, stdev=0.1);", 9, "estimated_params"),
        (HEAD + MODEL + "varobs Y;", 9, "Did you mean 'y'"),
        (HEAD + MODEL + "osr_params a;\nosr;", 10, "Optimal policy"),
        (HEAD + MODEL + "simul(periods=9);", 9, "Perfect foresight"),
        (HEAD + MODEL + "stoch_simul(partial_information);", 9, "Partial information"),
        ("@#define n = 1\n@#if m\n@#endif", 2, "Unknown macro variable 'm'"),
        ("\n@#if 1\n", 2, "no @#endif"),
        ("@#for i in 1:2\n@#endif", 2, "no open"),
        ('@#error "Pick a rule"', 1, "Pick a rule"),
        ('@#include "absent.mod"', 1, "no file"),
        ('@{1 + "a"}', 1, "cannot join a real and a string"),
        (
            "var g; varexo e; trend_var(growth_factor=g) A; var(deflator=A) y;\n"
            "model;\ng = 1 + e;\ny = A + 1;\nend;",
            4,
            "trends do not cancel",
        ),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_errors_give_file_line_and_text(write, text, line, message):
    with pytest.raises(ModelFileError, match=f"model.mod, line {line}: .*{message}") as caught:
        read_spec(write(text))
    assert str(caught.value).endswith(text.split("\n")[line - 1].strip())


def test_labels_may_span_lines(write):
    labels = "var y (\nlong_name='output (real); the\nmodel has 100% of it')"
    spec = read_spec(write(HEAD.replace("var y", labels) + MODEL))
    assert spec.long_names["y"].endswith("100% of it")


def test_files_that_are_no_models(write, tmp_path):
    for path in (tmp_path / "absent.mod", tmp_path, write(b"PK\3\4\0\0" * 9), write("", "e.mod")):
        with pytest.raises(ModelFileError, match=re.escape(str(path))):
            read_spec(path)


SWITCHED = """@#define high = 0
@#ifndef rule
@#define rule = "plain"
@#endif
var y; varexo e; parameters a b;
@#if high == 1
a = 0.9;
@#else
a = 0.1;
@#endif
b = @{length(rule)}*a;
"""


def test_defines_win(write):
    path = write(SWITCHED + MODEL)
    assert read_spec(path).calibration["b"] == 0.5
    for high in (1, True):
        assert read_spec(path, defines={"high": high, "rule": [1, 2]}).calibration["b"] == 1.8
    with pytest.raises(InputError, match="Did you mean 'high'"):
        read_spec(path, defines={"hihg": 1})
    with pytest.raises(ModelFileError, match="compares a string to a real"):
        read_spec(path, defines={"high": "1"})


def test_parameters_win_and_reach_later_assignments(write):
    path = write(SWITCHED + MODEL)
    calibration = read_spec(path, parameters={"a": 0.2, "stderr_e": 3}).calibration
    assert calibration == {"a": 0.2, "b": 1.0, "stderr_e": 3}
    with pytest.raises(InputError, match="Unknown parameter 'aa'"):
        read_spec(path, parameters={"aa": 0.2})


@pytest.mark.parametrize(
    "lines",
    [
        "b = calibrate(a);",
        "b = table{2}';",
        "set_param_value('b', fzero(@(x) x - 1, 0))",
        "x = 3;\nx = solve_it(x);\nb = x;",
        "x = 3;\n[x, other] = deal(1, 2);\nb = x;",
        "x = 3;\nx(1) = 4;\nb = x;",
        "s.x = 3;\ns = load('file');\nb = s.x;",
        "x = 3;\nload values.mat\nb = x;",
        "x = 3;\nmy_script\nb = x;",
        "x = 3;\neval('x = 4');\nb = x;",
        "x = 3;\nif exist('f') x = 4; end\nb = x;",
        "if rand > 0.5\nb = 3;\nend",
        "if 0\nelse if rand > 0.5\nb = 3;\nend\nend",
        "while ~done\nb = b/2;\nend",
        "for i = 1:3\nif i == 2, break; end\nb = i;\nend",
        "M_.params(2) = mystery;",
        "M_.params(where) = 3;\na = 0.5;",
        "eval(['M_.params(i) = ' name]);\na = 0.5;",
        "set_param_value(names{1}, 3);\na = 0.5;",
        "b = sqrt(-1);",
    ],
)
def test_a_skipped_line_leaves_no_stale_value(write, lines):
    path = write(f"{HEAD}{lines}\n{MODEL}")
    with pytest.warns(PceWarning, match="without a value") as caught:
        read_spec(path)
    assert len(caught) == 1
    system = quiet_system(path)
    with pytest.raises(ModelFileError, match=r"no value for b\. .*parameters=.*\n.*line"):
        system.evaluate(system.vector())
    system = quiet_system(path, parameters={"b": 4})
    assert system.evaluate(system.vector())[system.slices.jacobian][-1] == -4


def test_a_skipped_variance_is_not_zero(write):
    system = quiet_system(write(HEAD + MODEL + "shocks; var e = std(x)^2; end;"))
    with pytest.raises(ModelFileError, match="no value for stderr_e"):
        system.evaluate(system.vector())


def test_one_warning_lists_the_lines(write):
    tail = "disp(a)\nx = 1; a = 0.7;\nstoch_simul;\nplot(y)\na = 0.9;\n"
    with pytest.warns(PceWarning) as caught:
        spec = read_spec(write(HEAD + MODEL + tail))
    (message,) = (str(each.message) for each in caught)
    assert re.search(r"9-10 of model.mod.*overrides no value.*disp\(a\).*12-13", message, re.DOTALL)
    assert spec.calibration["a"] == 0.5


def test_higher_order_is_reported(write):
    with pytest.warns(PceWarning, match="asks for order 3"):
        read_spec(write(HEAD + MODEL + "stoch_simul(order = 3, pruning) y;"))


def test_estimation_options(write, tmp_path):
    command = """varobs y; observation_trends; y (a/2); end; options_.presample = 2 + 2;
    estimation(optim=('MaxIter', 200), datafile=../us_data.xls, xls_range=B2:D9, first_obs=71,
        nobs=[100], prefilter=1, lik_init=2, mode_check, irf_shocks=(e), endogenous_prior) y;
    estimation(nobs=5);"""
    spec = read_spec(write(HEAD + MODEL + command))
    options = spec.estimation
    assert (options.datafile, options.xls_range) == (str(tmp_path / "../us_data.xls"), "B2:D9")
    assert (options.first_obs, options.nobs, options.presample) == (71, 100, 4)
    assert (options.prefilter, options.lik_init, options.loglinear) == (True, 2, False)
    assert options.unsupported == ("endogenous_prior",)
    assert (spec.observed, spec.trends) == (("y",), {"y": fixed("a") / 2.0})
    options = read_spec(write(HEAD + MODEL + "estimation(diffuse_filter, nobs=[9:12]);")).estimation
    assert (options.lik_init, options.unsupported) == (3, ("nobs=[ 9:12 ]",))


PRIORS = """estimated_params;
a, 0.2, 0, 1; b, 7; c, normal_pdf, 3, 1; stderr e, 0.3, inv_gamma_pdf, 0.1, 2;
end;"""


def test_starting_values_only_fill_gaps(write):
    text = HEAD + "parameters c;" + MODEL + PRIORS
    with pytest.warns(PceWarning, match="has no prior"):
        spec = read_spec(write(text))
    assert spec.calibration == {"a": 0.5, "b": 2, "c": 3, "stderr_e": 0.3}
    assert spec.start == {"a": 0.2, "b": 7, "c": 3, "stderr_e": 0.3}
    assert (spec.without_prior, spec.priors["a"]) == (("a", "b"), Uniform(0, 1))
    spec = quiet_system(write(text + "estimated_params_init(use_calibration); b, 6; end;")).spec
    assert spec.start == {"a": 0.5, "b": 6, "c": 3, "stderr_e": 0.3}


def test_priors_after_the_first_simulation_are_kept(write):
    later = "stoch_simul; parameters c; shocks; var e = 4; end; d = 1;\n" + PRIORS
    with pytest.warns(PceWarning, match="after the model"):
        spec = read_spec(write(HEAD + MODEL + later + "estimation(loglinear);"))
    assert (spec.priors.names, spec.calibration["stderr_e"]) == (("a", "b", "c", "stderr_e"), 0)
    assert (spec.loglinear, spec.estimation.loglinear) == (False, True)


@pytest.mark.filterwarnings("ignore:Nothing in a model file")
def test_a_calibration_that_changes_before_estimation_is_reported(write):
    with pytest.warns(PceWarning, match="changes b between"):
        read_spec(write(HEAD + MODEL + "stoch_simul; b = 3; estimation;"))


def arithmetic(inner):
    """Pairs of a fully bracketed expression's text and its value."""
    rules = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__}
    return st.builds(
        lambda a, sign, b: (f"({a[0]} {sign} {b[0]})", rules[sign](a[1], b[1])),
        inner,
        st.sampled_from(sorted(rules)),
        inner,
    ) | inner.map(lambda a: (f"-atan({a[0]})^2", -(math.atan(a[1]) ** 2)))


@given(st.recursive(st.sampled_from([("a", 0.5), ("b", 2.0), ("3", 3.0), ("0", 0.0)]), arithmetic))
def test_macros_assignments_and_equations_agree(tmp_path_factory, expression):
    text, value = expression
    path = tmp_path_factory.mktemp("sums") / "model.mod"
    path.write_text(
        f"@#define a = 0.5\n@#define b = 2\n{HEAD}parameters c d; c = {text}; d = @{{{text}}};"
        f"model; y = {text} + e; end;"
    )
    system = quiet_system(path)
    level = system.evaluate(system.vector())[system.slices.steady_state][0]
    assert [system.calibration["c"], system.calibration["d"], level] == pytest.approx([value] * 3)
