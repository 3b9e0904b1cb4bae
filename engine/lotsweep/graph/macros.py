"""Operations that no back end has. Each is expanded into others just before a back end sees it.

Until then it is one node, with a derivative of its own.
"""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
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

    def group(self, args: Sequence[Expr]) -> Hashable:
        """Nodes that give the same, other than None, share their work in `expand_group`."""
        return None

    def expand_group(self, members: Sequence[tuple["Macro", Sequence[Expr]]]) -> list[Expr]:
        return [macro.expand(*args) for macro, args in members]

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


@dataclass(frozen=True)
class _Restated(Macro):
    def needs(self, args: Sequence[Expr]) -> Sequence[Expr]:
        return args[:1]

    def expand(self, *args: Expr) -> Expr:
        return args[0]

    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        return slopes[1]


def restated(value: Expr, formula: Expr) -> Expr:
    """A value that a search has found, with the derivatives of a formula that equals it."""
    return _Restated()(frozen(value), formula)


def expanded(roots: Iterable[Expr]) -> tuple[Expr, ...]:
    """The same values, with no macro behind them."""
    return _expanded(tuple(roots))


@functools.lru_cache(maxsize=256)
def _expanded(roots: tuple[Expr, ...]) -> tuple[Expr, ...]:
    # A group holds nodes with equally many others behind them, so none waits for its own group.
    levels: dict[Expr, int] = {}
    groups: dict[tuple[int, Hashable], list[Expr]] = {}
    stack = list(roots)
    while stack:
        if (each := stack[-1]) in levels:
            stack.pop()
        elif missing := [arg for arg in _needed(each) if arg not in levels]:
            stack += missing
        else:
            group = each.value.group(each.args) if isinstance(each.value, Macro) else None
            levels[each] = max((levels[arg] for arg in _needed(each)), default=0) + bool(group)
            groups.setdefault((levels[each], group), []).append(each)
    new: dict[Expr, Expr] = {}
    for level, group in sorted(groups, key=lambda key: (key[0], not key[1])):
        nodes = groups[level, group]
        if group:
            members = [(each.value, [new[arg] for arg in _needed(each)]) for each in nodes]
            new.update(zip(nodes, nodes[0].value.expand_group(members), strict=True))
            continue
        for each in nodes:
            args, is_macro = [new[arg] for arg in _needed(each)], isinstance(each.value, Macro)
            new[each] = each.value.expand(*args) if is_macro else rebuild(each, args)
    return tuple(new[root] for root in roots)


def _needed(expr: Expr) -> Sequence[Expr]:
    return expr.value.needs(expr.args) if isinstance(expr.value, Macro) else expr.args


def dummy(depth: int) -> Expr:
    """The variable that an integral binds. Integrals within each other have different depths."""
    return variable(f"{_DUMMY}{depth}>")


def fresh_dummy() -> Expr:
    """One that no other integral has, to build an integrand on before its depth is known."""
    return dummy(next(_fresh))


def is_dummy(expr: Expr) -> bool:
    return expr.op == Op.VARIABLE and expr.value.startswith(_DUMMY)
