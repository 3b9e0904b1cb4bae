"""Reading what a graph depends on, and rearranging it without changing its values."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from lotsweep.graph.expression import (
    Expr,
    Op,
    any_of,
    is_finite,
    is_nan,
    literal,
    rebuild,
    topological,
)

Mark = TypeVar("Mark")


def variables(roots: Iterable[Expr]) -> list[str]:
    return [each.value for each in topological(roots) if each.op == Op.VARIABLE]


def dependencies(
    roots: Iterable[Expr], marks: Mapping[str, Iterable[Mark]]
) -> dict[Expr, frozenset[Mark]]:
    """For every node, the marks (such as axes) of all the variables behind it."""
    found: dict[Expr, frozenset[Mark]] = {}
    for each in topological(roots):
        own = frozenset(marks.get(each.value, ()) if each.op == Op.VARIABLE else ())
        found[each] = own.union(*(found[arg] for arg in each.args))
    return found


def dependents(roots: Iterable[Expr], sources: Iterable[Expr]) -> set[Expr]:
    """The sources, and the nodes behind the roots that depend on any of them."""
    found = set(sources)
    for each in topological(roots):
        if not found.isdisjoint(each.args):
            found.add(each)
    return found


def any_is_infinite(values: Iterable[Expr]) -> Expr:
    """A test of those parts of some values that the inputs alone decide, so it makes no kink."""
    order = topological(values := list(values))
    own = (each for each in order if each.op == Op.VARIABLE and each.value.startswith("<"))
    moving = dependents(values, own)
    parts = dict.fromkeys(
        [*values, *(arg for each in order if each in moving for arg in each.args)]
    )
    fixed = (each for each in parts if each not in moving and each.kind == "float")
    return any_of(~is_finite(each) for each in fixed if variables([each]) or _has_infinity(each))


def _has_infinity(value: Expr) -> bool:
    return any(each.value in (math.inf, -math.inf) for each in topological([value]))


def substitute(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """The roots, with some nodes replaced by others of the same kind."""
    new = dict(replacements)
    for each in topological(roots):
        if each not in new:
            new[each] = rebuild(each, [new[arg] for arg in each.args])
    return [new[root] for root in roots]


def regroup(roots: Sequence[Expr], rank: Callable[[Expr], Any]) -> list[Expr]:
    """The roots, with each chain of `and` or of `or` joined in the order of its operands' ranks.

    Unlike sums of floats these are exact in any order, so what changes rarely can be joined first.
    """
    order = topological(roots)
    uses = Counter([*roots, *(arg for each in order for arg in each.args)])
    chains: dict[Expr, list[Expr]] = {}
    new: dict[Expr, Expr] = {}
    for each in order:
        if each.op not in (Op.AND, Op.OR):
            new[each] = rebuild(each, [new[arg] for arg in each.args])
            continue
        chains[each] = [
            operand
            for arg in each.args
            for operand in (chains[arg] if arg.op == each.op and uses[arg] == 1 else [arg])
        ]
        join = functools.partial(_joined, each)
        groups = itertools.groupby(sorted(chains[each], key=rank), rank)
        parts = (functools.reduce(join, (new[operand] for operand in own)) for _, own in groups)
        new[each] = functools.reduce(join, parts)
    return [new[root] for root in roots]


def _joined(like: Expr, left: Expr, right: Expr) -> Expr:
    return rebuild(like, [left, right])


def split_usual(roots: Sequence[Expr]) -> tuple[list[Expr], list[Expr], list[Expr]]:
    """The conditions that `usually` hold, the roots if they all do, and the roots in any case."""
    conditions: list[Expr] = []
    usual: dict[Expr, Expr] = {}
    general: dict[Expr, Expr] = {}
    for each in topological(roots):
        if each.op == Op.USUALLY:
            conditions += _conjuncts(usual[each.args[0]])
            usual[each], general[each] = literal(True), general[each.args[0]]
        else:
            usual[each] = rebuild(each, [usual[arg] for arg in each.args])
            general[each] = rebuild(each, [general[arg] for arg in each.args])
    checks = dict.fromkeys(conditions)
    sizes = [
        check.args[0] for check in checks if check.op == Op.LESS and check.args[0].op == Op.ABS
    ]
    implied = {literal(True), *(~is_nan(size.args[0]) for size in sizes)}  # NaN is never less
    return (
        [check for check in checks if check not in implied],
        [usual[root] for root in roots],
        [general[root] for root in roots],
    )


def _conjuncts(condition: Expr) -> list[Expr]:
    found, left = [], [condition]
    while left:
        each = left.pop()
        if each.op == Op.AND:
            left += reversed(each.args)
        else:
            found.append(each)
    return found
