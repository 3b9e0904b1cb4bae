"""Operations that no back end has. Each is expanded into others just before a back end sees it.

Until then it is one node, with a derivative of its own.
"""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lotsweep.graph.expression import Expr, Op, literal, node, rebuild, variable

_DUMMY = "<dummy "
_fresh = itertools.count(-1, -1)


class Macro(ABC):
    """The `value` of such a node. A subclass is a frozen dataclass, so equal ones are one node."""

    def __call__(self, *args: Expr) -> Expr:
        return node(Op.MACRO, "float", args, self)

    def needs(self, args: Sequence[Expr]) -> Sequence[Expr]:
        """The arguments that its value depends on. Any others only serve its derivative."""
        return args

    @abstractmethod
    def expand(self, *args: Expr) -> Expr:
        """Its value, from those that it needs."""

    @abstractmethod
    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        """From its own node, and the slope of each argument."""


@dataclass(frozen=True)
class Frozen(Macro):
    """The same value, which a derivative takes for a constant."""

    def expand(self, *args: Expr) -> Expr:
        return args[0]

    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        return literal(0.0)


frozen = Frozen()


def expanded(roots: Iterable[Expr]) -> tuple[Expr, ...]:
    """The same values, with no macro behind them."""
    return _expanded(tuple(roots))


@functools.lru_cache(maxsize=256)
def _expanded(roots: tuple[Expr, ...]) -> tuple[Expr, ...]:
    new: dict[Expr, Expr] = {}
    stack = list(roots)
    while stack:
        each = stack[-1]
        is_macro = isinstance(each.value, Macro)
        needed = each.value.needs(each.args) if is_macro else each.args
        if each in new:
            stack.pop()
        elif missing := [arg for arg in needed if arg not in new]:
            stack += missing
        else:
            args = [new[arg] for arg in needed]
            new[each] = each.value.expand(*args) if is_macro else rebuild(each, args)
    return tuple(new[root] for root in roots)


def dummy(depth: int) -> Expr:
    """The variable that an integral binds. Integrals within each other have different depths."""
    return variable(f"{_DUMMY}{depth}>")


def fresh_dummy() -> Expr:
    """One that no other integral has, to build an integrand on before its depth is known."""
    return dummy(next(_fresh))


def is_dummy(expr: Expr) -> bool:
    return expr.op == Op.VARIABLE and expr.value.startswith(_DUMMY)
