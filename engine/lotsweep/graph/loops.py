"""Iteration as a node of a graph, so that searches run on every back end."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from lotsweep.graph.expression import (
    Expr,
    Op,
    Value,
    as_float,
    node,
    rebuild,
    sqrt,
    topological,
    variable,
    where,
)
from lotsweep.graph.macros import expanded

_fresh = itertools.count()


@dataclass(frozen=True, eq=False, repr=False)
class Body:
    """One round of a loop, as a closed graph. `variables` stand for the loop node's arguments:
    first those that it carries, one for each of `steps`, and then those that it only reads."""

    rounds: int  # at most
    usual_rounds: int
    variables: tuple[Expr, ...]
    is_done: Expr
    steps: tuple[Expr, ...]

    def __repr__(self) -> str:
        # Equal nodes are one object, so this tells bodies apart.
        return f"Body({self.rounds}, {[id(each) for each in (self.is_done, *self.steps)]})"


def iterate(
    step: Callable[..., Sequence[Value]],
    start: Sequence[Value],
    *,
    until: Callable[..., Expr],
    at_most: int,
    usually: int | None = None,
) -> list[Expr]:
    """Some floats, after `step` has advanced them until a condition holds.

    A point that is done keeps its values, so none depends on the others that share its loop.
    How many rounds it `usually` takes only tells whether it is worth compiling.
    """
    state = [variable(f"<unbound {next(_fresh)}>") for _ in start]
    is_done = until(*state)
    steps = [
        where(is_done, old, as_float(new)) for old, new in zip(state, step(*state), strict=True)
    ]
    is_done, *steps = expanded([is_done, *steps])

    # `inside` has the body's copy of each node that changes, and `bound` the loop's arguments.
    inside = {each: variable(f"<loop {place}>") for place, each in enumerate(state)}
    bound = dict(inside)

    def local(outer: Expr) -> Expr:
        """What does not change from round to round is worked out before the loop."""
        if outer in inside or outer.op == Op.LITERAL:
            return inside.get(outer, outer)
        return bound.setdefault(outer, variable(f"<loop {len(bound)}>", outer.kind))

    for each in topological([is_done, *steps]):
        if any(arg in inside for arg in each.args):
            args = [local(arg) for arg in each.args]
            inside[each] = args[0] if each.op == Op.USUALLY else rebuild(each, args)
    own_is_done, own_steps = local(is_done), tuple(map(local, steps))
    body = Body(
        at_most, usually or max(1, at_most // 4), tuple(bound.values()), own_is_done, own_steps
    )
    only_read = [outer for outer in bound if outer not in inside]
    loop = node(Op.LOOP, "loop", (*map(as_float, start), *only_read), body)
    return [node(Op.RESULT, "float", (loop,), place) for place in range(len(state))]


def least_positive(is_enough: Callable[[Expr], Expr], low: Expr, high: Expr) -> Expr:
    """The least x in a positive interval from which a condition holds, or else `high`."""

    def step(below: Expr, above: Expr) -> list[Expr]:
        middle = sqrt(below * above)
        holds = is_enough(middle)
        return [where(holds, below, middle), where(holds, middle, above)]

    def is_done(below: Expr, above: Expr) -> Expr:
        return ~(above > below * (1 + 1e-14))

    return iterate(step, [low, high], until=is_done, at_most=128)[1]


def work(roots: Iterable[Expr]) -> int:
    """About how many operations a point takes."""
    return sum(
        each.value.usual_rounds * work(each.value.steps) if each.op == Op.LOOP else 1
        for each in topological(expanded(roots))
    )
