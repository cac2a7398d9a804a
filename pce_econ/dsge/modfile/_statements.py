"""Where each statement ends, and whether it is Dynare's or MATLAB's.

As in Dynare, the first word decides. A keyword or a declared name starts a statement that runs
to its semicolon. Anything else is MATLAB, to the end of the line.
"""

import re
from bisect import bisect_right
from collections.abc import Container, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from ._source import Line
from ._syntax import Code


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


BLOCKS = _words("""
    model steady_state_model initval endval histval shocks mshocks heteroskedastic_shocks
    estimated_params estimated_params_init estimated_params_bounds estimated_params_remove
    observation_trends deterministic_trends filter_initial_state homotopy_setup optim_weights
    osr_params_bounds ramsey_constraints occbin_constraints matched_moments shock_groups
    init2shocks conditional_forecast_paths irf_calibration moment_calibration svar_identification
    epilogue generate_irfs model_replace matched_irfs matched_irfs_weights pac_target_info
""")
COMMANDS = _words("""
    var varexo varexo_det parameters predetermined_variables trend_var log_trend_var change_type
    model_local_variable external_function varobs varexobs unit_root_vars periods dsample resid
    steady check model_info model_diagnostics stoch_simul estimation simul extended_path
    perfect_foresight_setup perfect_foresight_solver initval_file histval_file planner_objective
    perfect_foresight_with_expectation_errors_setup perfect_foresight_with_expectation_errors_solver
    evaluate_planner_objective ramsey_model ramsey_policy discretionary_policy osr osr_params
    occbin_setup occbin_solver occbin_graph occbin_write_regimes method_of_moments identification
    dynare_sensitivity model_comparison shock_decomposition realtime_shock_decomposition
    plot_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition
    calib_smoother forecast conditional_forecast plot_conditional_forecast smoother2histval
    bvar_density bvar_forecast markov_switching svar sbvar ms_estimation ms_simulation
    ms_compute_mdd ms_compute_probabilities ms_irf ms_forecast ms_variance_decomposition var_model
    trend_component_model var_expectation_model pac_model rplot dynatype dynasave set_time data
    save_params_and_steady_state load_params_and_steady_state compilation_setup prior_function
    posterior_function write_latex_dynamic_model write_latex_static_model model_options
    write_latex_original_model write_latex_steady_state_model print_bytecode_dynamic_model
    print_bytecode_static_model model_remove var_remove
""")

_NEVER_NAMES = _words("var varexo parameters varobs stoch_simul estimation set_param_value")

_COMMENT = r"(?:%|//)[^\n]*|/\*[\s\S]*?(?:\*/|\Z)"
_BLANK = re.compile(rf"[\s;]+|{_COMMENT}")
_HEAD = re.compile(r"([A-Za-z_]\w*)\s*(=(?!=)|\.)?", re.ASCII)
_DYNARE = re.compile(rf"""({_COMMENT})|=\s*'[^']*'|'[^'\n]*'|"[^"\n]*"|\$[^$]*\$|;""")
# After a name or a closing bracket, a quote is a transpose.
_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*\""""
_MATLAB = re.compile(rf"({_COMMENT}|#[^\n]*|\.\.\.[^\n]*\n)|{_STRING}|[\n;,()\[\]{{}}]")
_MATRIX = re.compile(r"\w+\s*=\s*\[")
_NUMBERS = re.compile(r"(?:[-+\d\s.,;]|(?<=\d)[eE]){0,5000}+\]")  # the rest of a table
_VERBATIM_END = re.compile(r"^[ \t]*end\s*;", re.MULTILINE | re.IGNORECASE)
_BLOCK_COMMENT = re.compile(r"[ \t]*%\{[ \t]*\n[\s\S]*?(?:\n[ \t]*%\}|\Z)")


class Statement(NamedTuple):
    """A statement whose `word` is its keyword, "=" for an assignment or "" for MATLAB."""

    word: str
    code: Code
    entries: Sequence[Code] = ()

    @property
    def rest(self) -> Code:
        """What follows the keyword."""
        return self.code.after(len(self.word))


def without_strings(text: str) -> str:
    """Blank out what is between the quotes of MATLAB strings."""
    return re.sub(_STRING, lambda match: "'" + " " * (len(match[0]) - 2) + "'", text)


class Scanner:
    """Yields statements. The caller adds to `declared` as it meets declarations."""

    def __init__(self, lines: list[Line], declared: Container[str]) -> None:
        self._lines, self._declared = lines, declared
        self._text = "".join(line.text + "\n" for line in lines)
        self._starts = list(accumulate((len(line.text) + 1 for line in lines), initial=0))[:-1]
        self._at = 0

    def __iter__(self) -> Iterator[Statement]:
        while self._skip_blanks():
            head = _HEAD.match(self._text, self._at)
            name, sign = head.groups() if head else ("", None)
            word = name.lower()
            if name in self._declared and sign == "=":
                yield Statement("=", self._dynare())
            elif name == "Sigma_e" and _MATRIX.match(self._text, self._at):
                rows = [self._dynare()]
                while "]" not in rows[-1].text:
                    rows.append(self._dynare())
                yield Statement(word, rows[0], rows)
            elif sign is None and word in BLOCKS:
                header = self._command(word)
                yield Statement(word, header, list(self._entries(header)))
            elif sign is None and word in COMMANDS:
                yield Statement(word, self._command(word))
            elif sign is None and word == "verbatim":
                yield from self._verbatim(self._command(word))
            else:
                yield from self._matlab(len(self._text))

    def _skip_blanks(self) -> bool:
        """Move to the next statement, and tell whether there is one."""
        while blank := _BLANK.match(self._text, self._at):
            self._blanked(blank)
            self._at = blank.end()
        return self._at < len(self._text)

    def _code(self, text: str, start: int, end: int) -> Code:
        first, last = (bisect_right(self._starts, at) for at in (start, end))
        return Code(text, self._lines[first - 1 : last]).after(0)

    def _blanked(self, comment: re.Match[str]) -> str:
        """Return white space with the line breaks of a comment."""
        if comment[0].startswith("/*") and not comment[0].endswith("*/"):
            at = comment.start()
            raise self._code("", at, at).error("This comment has no closing */.")
        return " " + "\n" * comment[0].count("\n")

    def _dynare(self) -> Code:
        """Read up to the next semicolon."""
        start, pieces = self._at, []
        for match in _DYNARE.finditer(self._text, start):
            if match[1] or match[0] == ";":
                pieces.append(self._text[self._at : match.start()])
                self._at = match.end()
                if not match[1]:
                    return self._code("".join(pieces).rstrip(), start, match.start())
                pieces.append(self._blanked(match))
        raise self._code("", start, start).error("This statement has no closing semicolon.")

    def _command(self, word: str) -> Code:
        """Read a command or a block's first line, and see that it has not swallowed the next."""
        code = self._dynare()
        tail = code.after(len(word)).after_options()
        if word in BLOCKS or word in ("steady", "check", "resid", "verbatim"):
            swallowed = bool(tail.text)
        else:
            bare = re.sub(r"\([^()]*\)", "", re.sub(r"'[^']*'|\$[^$]*\$", "", tail.text))
            starts = re.findall(r"^[ \t]*(\w+)(\s*=(?!=))?", bare, re.MULTILINE)
            swallowed = any(sign or name in BLOCKS or name in _NEVER_NAMES for name, sign in starts)
        if swallowed:
            raise code.error(f"A semicolon is missing at the end of this {word} statement.")
        return code

    def _entries(self, header: Code) -> Iterator[Code]:
        while self._skip_blanks():
            if last := re.compile(r"end\s*\Z", re.IGNORECASE).match(self._text, self._at):
                self._at = last.end()
                return
            entry = self._dynare()
            if entry.text.lower() == "end":
                return
            if re.search(r"\send\Z|\Aend\s", entry.text, re.IGNORECASE):
                raise entry.error("A semicolon is missing before or after the block's 'end'.")
            yield entry
        raise header.error("This block has no 'end;'.")

    def _verbatim(self, header: Code) -> Iterator[Statement]:
        end = _VERBATIM_END.search(self._text, self._at)
        end = end or re.compile(r"\bend\s*;").search(self._text, self._at)
        if end is None:
            raise header.error("This block has no 'end;'.")
        while self._at < end.start():
            if comment := _BLOCK_COMMENT.match(self._text, self._at, end.start()):
                self._at = comment.end()
            yield from self._matlab(end.start())
        self._at = end.end()

    def _matlab(self, limit: int) -> Iterator[Statement]:
        """Read the statements of one MATLAB line, and of the lines that continue it."""
        start, depth, pieces, table_end = self._at, 0, [], 0
        for match in _MATLAB.finditer(self._text, start, limit):
            mark = match[0]
            pieces.append(self._text[self._at : match.start()])
            self._at = match.end()
            depth += (mark in "([{") - (mark in ")]}")
            if mark == "\n" and depth > 0 and self._at > table_end:
                table = _NUMBERS.match(self._text, self._at, limit)
                table_end = table.end() if table else 0
            if (mark == "\n" and self._at > table_end) or (mark in ";," and depth <= 0):
                if text := "".join(pieces).rstrip():
                    yield Statement("", self._code(text, start, match.start()))
                if mark == "\n":
                    return
                start, pieces = self._at, []
            else:
                pieces.append(self._blanked(match) if match[1] else mark)
        if text := ("".join(pieces) + self._text[self._at : limit]).rstrip():
            yield Statement("", self._code(text, start, limit))
        self._at = limit
