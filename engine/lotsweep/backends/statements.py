"""Nodes of a graph as lines of a kernel's source. `codegen` puts the loops around them."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from lotsweep.graph.expression import Expr, topological

# Any other operation is a call of its own name.
_OPERATORS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "equal": "{} == {}",
    "and": "{} & {}",
    "or": "{} | {}",
    "not": "~{}",
    "negative": "-{}",
}
_LONGEST_OPERAND = 32


class Checks(NamedTuple):
    """Conditions that usually hold, and the cell that says, lane by lane, if all have so far."""

    conditions: Sequence[Expr]
    cell: str


NO_CHECKS = Checks((), "")


class Statements:
    """The lines so far, and what each node is called in them. `read` gives a variable's text."""

    def __init__(self, read: Callable[[Expr], str]) -> None:
        self.lines: list[str] = []
        self.names: dict[Expr, str] = {}
        self.rows: dict[Expr, str] = {}
        self._read = read
        self._indent = 0
        self._count = 0

    def write(self, line: str) -> None:
        self.lines.append("    " * self._indent + line)

    @contextlib.contextmanager
    def block(self, heading: str) -> Iterator[None]:
        """An indented block, whose names end with it."""
        self.write(heading)
        outside = dict(self.names)
        self._indent += 1
        yield
        self._indent -= 1
        self.names = outside

    def assign(self, expr: Expr, name: str, text: str) -> None:
        self.write(f"{name} = {text}")
        self.names[expr] = name

    def operand(self, expr: Expr) -> str:
        if expr.op == "literal":
            return repr(expr.value)
        return self.names[expr] if expr in self.names else f"{self.rows[expr]}[j]"

    def compute(self, nodes: list[Expr], kept: set[Expr], checks: Checks = NO_CHECKS) -> None:
        """Work out some nodes. A short one that is used once and not `kept` is written inline."""
        uses = Counter(arg for each in nodes for arg in each.args)
        checked = set(checks.conditions)
        for each in nodes:
            if each.op == "loop":
                self._iterate(each)
                continue
            text = self._text(each)
            if uses[each] == 1 and each not in kept and len(text) <= _LONGEST_OPERAND:
                self.names[each] = f"({text})" if each.op in _OPERATORS else text
            else:
                self.assign(each, self._new_name("v"), text)
            if each in checked:
                self.check(each, checks.cell)

    def check(self, condition: Expr, cell: str) -> None:
        self.write(f"{cell}.value = where({self.operand(condition)}, {cell}.value, 0)")

    def keep(self, nodes: Iterable[Expr]) -> None:
        """What is needed after its pass over a tile waits in a row."""
        for each in nodes:
            row = self.rows.setdefault(each, f"r{len(self.rows)}")
            self.write(f"{row}[j] = {self.names[each]}")

    def _iterate(self, loop: Expr) -> None:
        """A loop of the graph. Its arguments are k1_0, k1_1, …, and those it carries are cells."""
        body = loop.value
        prefix = self.names[loop] = self._new_name("k")
        names = [f"{prefix}_{place}" for place in range(len(loop.args))]
        cells = names[: len(body.steps)]
        for name, arg in zip(names, loop.args, strict=True):
            value = self.operand(arg)
            self.write(f"{name} = cell({value})" if name in cells else f"{name} = {value}")
        with self.block(f"with rounds({body.rounds}) as stop_if:"):
            self.names = dict(zip(body.variables, names, strict=True))
            for cell, carried in zip(cells, body.variables, strict=False):
                self.assign(carried, f"{cell}_now", f"{cell}.value")
            test = self._unwritten([body.is_done])
            self.compute(test, kept=set(test))
            self.write(f"stop_if({self.operand(body.is_done)})")
            self.compute(self._unwritten(body.steps), kept=set(body.steps))
            for cell, step in zip(cells, body.steps, strict=True):
                self.write(f"{cell}.value = {self.operand(step)}")

    def _unwritten(self, roots: Iterable[Expr]) -> list[Expr]:
        return [each for each in topological(roots) if each.args and each not in self.names]

    def _text(self, expr: Expr) -> str:
        if expr.op == "variable":
            return self._read(expr)
        args = [self.operand(arg) for arg in expr.args]
        if expr.op == "named":
            return args[0]
        if expr.op == "result":
            return f"{args[0]}_{expr.value}.value"
        if expr.op in _OPERATORS:
            return _OPERATORS[expr.op].format(*args)
        unbracketed = (arg[1:-1] if arg.startswith("(") else arg for arg in args)
        return f"{expr.op}({', '.join(unbracketed)})"

    def _new_name(self, letter: str) -> str:
        self._count += 1
        return f"{letter}{self._count}"
