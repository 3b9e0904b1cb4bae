"""A loop at one point, as a Python function on Python's own floats. It has NumPy's bits.

A call to NumPy takes as long as twenty such operations. The source holds only the names of
operations, numbered variables and literals: what a user has typed arrives as arguments.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lotsweep.graph.expression import Expr, Op, topological
from lotsweep.graph.loops import Body
from lotsweep.graph.operations import NUMPY_CALLS, OPERATIONS, Composite, Primitive, traced

# The others are written as in a kernel if they are operators, and are left to NumPy if not.
_TEXTS = {
    Op.DIVIDE: "{0} / {1} if {1} else float(numpy_divide({0}, {1}))",
    Op.FLOOR: "{0} // 1.0 if -inf < {0} < inf else {0}",
    Op.ABS: "abs({})",
    Op.TWO_TO: "ldexp(1.0, int({0})) if -1075 < {0} < 1024 else two_to({0}).item()",
    Op.EXPONENT: "frexp({})[1] - 1.0",
    Op.NOT: "not {}",
    Op.WHERE: "{1} if {0} else {2}",
    Op.INCREMENT: "{} + {}",
}
_NAMES = {"inf": math.inf, "nan": math.nan, "ldexp": math.ldexp, "frexp": math.frexp}
_NAMES |= {"numpy_divide": np.divide, **NUMPY_CALLS}


@functools.lru_cache(maxsize=256)
def loop_function(body: Body) -> Callable[..., Sequence[Any]]:
    """From a loop's arguments to the values that it carries, once it is done."""
    source = ScalarSource(body.variables)
    carried = source.joined(body.variables[: len(body.steps)])
    lines = [*source.statements([body.is_done]), f"if {source.text(body.is_done)}: break"]
    lines += [*source.statements(body.steps), f"{carried} = {source.joined(body.steps)}"]
    loop = [f"for _ in range({body.rounds:d}):", *(f" {line}" for line in lines)]
    return source.function([*loop, f"return {carried}"])


@functools.cache
def _composite(row: Composite) -> Callable[..., Any]:
    arguments, result = traced(row)
    source = ScalarSource(arguments)
    return source.function([*source.statements([result]), f"return {source.text(result)}"])


class ScalarSource:
    def __init__(self, arguments: Sequence[Expr]) -> None:
        self.names = {each: f"v{place}" for place, each in enumerate(arguments)}
        self.heading = f"def function({self.joined(arguments)}):"
        self.scope: dict[str, Any] = dict(_NAMES)

    def text(self, expr: Expr) -> str:
        return f"({expr.value!r})" if expr.op == Op.LITERAL else self.names[expr]

    def joined(self, nodes: Sequence[Expr]) -> str:
        return "".join(f"{self.text(each)}, " for each in nodes)

    def statements(self, roots: Sequence[Expr]) -> list[str]:
        lines = []
        for each in topological(roots):
            if each.args and each not in self.names:
                name = self.names[each] = f"v{len(self.names)}"
                lines.append(f"{name} = {self._value(each, f'{name}_of')}")
        return lines

    def function(self, lines: Sequence[str]) -> Callable[..., Any]:
        exec("\n ".join([self.heading, *lines]), self.scope)
        return self.scope["function"]  # type: ignore[no-any-return]

    def _value(self, expr: Expr, callee: str) -> str:
        args, row = [self.text(arg) for arg in expr.args], OPERATIONS.get(expr.op)
        if expr.op == Op.RESULT:
            return f"{args[0]}[{expr.value:d}]"
        if isinstance(row, Primitive):
            text = _TEXTS.get(expr.op, row.kernel)
            return text.format(*args) if "{" in text else f"{expr.op}({', '.join(args)}).item()"
        self.scope[callee] = _composite(row) if row else loop_function(expr.value)
        return f"{callee}({', '.join(args)})"
