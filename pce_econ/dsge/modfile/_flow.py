"""The order in which statements run under MATLAB's ``if``, ``switch`` and loops."""

import re
from collections.abc import Callable, Iterator, Sequence

from ._arrays import UnknownValueError, rows_of
from ._matlab import Control, Matlab
from ._statements import Statement
from ._syntax import Code
from ._workspace import Workspace

# Loops are followed while the statements that they have run hold fewer characters than this.
MOST_REPEATED = 100_000


class Flow:
    """Yields the statements that would run, and puts in doubt those that only might.

    `goals` returns the commands that the reader is heading for. A branch that holds one is taken
    if its condition is not known, since the file has no model to give otherwise.
    """

    def __init__(self, space: Workspace, matlab: Matlab, goals: Callable[[], set[str]]) -> None:
        self._space, self._matlab, self._goals = space, matlab, goals
        self._repeated = 0

    def walk(self, nodes: Sequence[Statement | Control]) -> Iterator[Statement]:
        for node in nodes:
            if isinstance(node, Statement):
                yield node
            elif node.branches[0][0] in ("if", "switch"):
                yield from self._choose(node)
            elif node.branches[0][0] in ("for", "parfor"):
                yield from self._loop(node)
            elif node.branches[0][0] == "try":
                self._space.skip(node.branches[0][1])
                yield from self.walk(node.branches[0][2])
            elif node.branches[0][0] == "while":
                yield from self._guess(node.branches)
            else:
                self._space.skip(node.branches[0][1])

    def _choose(self, control: Control) -> Iterator[Statement]:
        subject = control.branches[0][1]
        for at, (word, header, body) in enumerate(control.branches):
            try:
                if word == "switch":
                    continue
                if word == "case":
                    pair = [self._matlab.value(each.text, each) for each in (subject, header)]
                    taken = pair[0] == pair[1]
                elif word in ("if", "elseif"):
                    taken = self._matlab.value(header.text, header)
                    if not isinstance(taken, float):
                        raise UnknownValueError
                else:
                    taken = True
            except UnknownValueError:
                yield from self._guess(control.branches[at:])
                return
            if taken:
                yield from self.walk(body)
                return

    def _loop(self, control: Control) -> Iterator[Statement]:
        _, header, body = control.branches[0]
        goals = self._goals()
        text = header.text[1:-1] if header.text.startswith("(") else header.text
        try:
            if not (match := re.match(r"\s*(\w+)\s*=", text)):
                raise UnknownValueError
            if control.words & {"break", "continue"} and not control.words & goals:
                raise UnknownValueError
            values = self._matlab.value(text[match.end() :], header)
            if isinstance(values, tuple) and len(rows_of(values)) > 1:
                raise UnknownValueError  # MATLAB would take a column at a time
            for value in values if isinstance(values, tuple) else (values,):
                self._repeated += 10
                if self._repeated > MOST_REPEATED:
                    raise UnknownValueError
                self._space.set_variable(match[1], value)
                for statement in self.walk(body):
                    self._repeated += sum(len(c.text) for c in (statement.code, *statement.entries))
                    yield statement
                if self._goals() != goals:
                    return
        except UnknownValueError:
            yield from self._guess(control.branches)

    def _guess(
        self, branches: Sequence[tuple[str, Code, list[Statement | Control]]]
    ) -> Iterator[Statement]:
        """Go through branches of which it is not known whether, or how often, they run."""
        space, goals = self._space, self._goals()
        for _, header, _ in branches:
            self._matlab.forget(header)
        for _, header, body in branches:
            words = (node.words if isinstance(node, Control) else {node.word} for node in body)
            if any(goals & each for each in words):
                space.skip(header, "cannot be evaluated, and is taken to run")
                yield from self.walk(body)
                return
        before = space.doubt
        space.doubt = f"It depends on the MATLAB block at line {branches[0][1].lines[0].number}."
        for _, _, body in branches:
            yield from self.walk(body)
        space.doubt = before
