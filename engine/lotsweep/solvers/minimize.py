"""The general solver: the least cost of any problem, as a graph.

From the outside in, it takes the best of every integer, every smooth piece and the likely values of
each `ceil` or `floor`. What is left has a closed form, or is searched by Newton's method.
"""

import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lotsweep.graph.algebra import ONE, value_of
from lotsweep.graph.expression import (
    Expr,
    Op,
    any_of,
    ceil,
    floor,
    literal,
    variable,
    where,
)
from lotsweep.graph.implicit import differentiable
from lotsweep.graph.macros import frozen
from lotsweep.graph.rewrite import dependents, substitute
from lotsweep.limits import MAX_INTEGER_POLICIES
from lotsweep.solvers.elimination import closed_form
from lotsweep.solvers.method import Method
from lotsweep.solvers.newton import Smooth
from lotsweep.solvers.pieces import boxed, kinks, split, with_plain_comparisons, within_step
from lotsweep.solvers.problem import (
    FAR,
    Candidate,
    Piece,
    Problem,
    Unknown,
    cheapest,
    cheapest_of,
)
from lotsweep.solvers.scan import search

# So few closed forms are written out one by one, which is faster than a loop.
_WRITTEN_OUT = 4
# A step is tried this far either way from where it is best as a smooth slope. Two staircases are
# at their best where their steps nearly meet, which may be further off.
_REACH, _REACH_AMONG_OTHERS = 2, 12


class Optimum(NamedTuple):
    """The cost is ∞ where nothing is allowed. If it is unbounded, it is as low as was found."""

    cost: Expr
    values: dict[Expr, Expr]
    open_ended: list[Expr]  # the unknowns whose bounds may be infinite
    is_in_doubt: Expr
    has_too_many: Expr  # integer policies to try
    method: Method


def minimize(problem: Problem) -> Optimum:
    integers = [each for each in problem.unknowns if each.is_integer]
    method = Method([each.node for each in integers])
    reals = tuple(each for each in problem.unknowns if not each.is_integer)
    hints = [variable(f"<hint {place}>") for place in range(len(reals))] if integers else []
    hinted = tuple(replace(each, hint=hint) for each, hint in zip(reals, hints, strict=False))
    best = _best_piece(replace(problem, unknowns=hinted or reals), method)
    has_too_many = literal(False)
    if integers:
        best, has_too_many = _best_integers(best, integers, hints)
    whole = {
        each.node: frozen(value)
        for each, value in zip(integers, best.values[len(reals) :], strict=True)
    }
    values = with_derivatives(
        replace(problem, unknowns=reals).substituted(whole), best.values[: len(reals)]
    )
    open_ended = [each.node for each in reals if not each.is_bounded]
    values = {**values, **whole, **problem.given}
    is_in_doubt = (best.doubt <= best.cost) & (best.doubt < math.inf)
    return Optimum(frozen(best.cost), values, open_ended, is_in_doubt, has_too_many, method)


def _best_integers(
    inner: Candidate, integers: Sequence[Unknown], hints: Sequence[Expr]
) -> tuple[Candidate, Expr]:
    """`inner` reads the integers' nodes. Their values come after its own."""
    lows, highs = [ceil(each.low) for each in integers], [floor(each.high) for each in integers]
    sizes = [where(a <= b, b - a + 1, 0.0) for a, b in zip(lows, highs, strict=True)]
    count = functools.reduce(operator.mul, sizes, ONE)
    has_too_many = count > MAX_INTEGER_POLICIES
    ends = [(value_of(each.low), value_of(each.high)) for each in integers]
    usual = math.prod(
        20 if a is None or b is None else max(1, int(min(b - a + 1, 1e6))) for a, b in ends
    )

    def candidate(index: Expr) -> Candidate:
        whole = {}
        for each, low, size in reversed(list(zip(integers, lows, sizes, strict=True))):
            rest = floor(index / size)
            whole[each.node], index = low + (index - rest * size), rest
        cost, doubt, *values = substitute([inner.cost, inner.doubt, *inner.values], whole)
        return Candidate(cost, (*values, *reversed(whole.values())), doubt)

    size, count = len(inner.values) + len(integers), where(has_too_many, 0.0, count)
    return cheapest_of(candidate, count, size, MAX_INTEGER_POLICIES, usual, hints), has_too_many


def _best_piece(problem: Problem, method: Method) -> Candidate:
    pieces, size = split(problem), len(problem.unknowns)
    count = method.pieces = len(pieces.sides)
    if not count:
        return Candidate(literal(math.inf), (literal(math.nan),) * size)
    if count == 1 or (
        count <= _WRITTEN_OUT and all(_is_closed(pieces.at(at)) for at in range(count))
    ):
        return cheapest(_best_steps(pieces.at(at), (), method) for at in range(count))
    return cheapest_of(lambda at: _best_steps(pieces.at(at), (), method), count, size, count)


def _is_closed(piece: Piece) -> bool:
    return closed_form(boxed(piece)) is not None


def _best_steps(whole: Piece, settled: Sequence[tuple[Expr, Expr]], method: Method) -> Candidate:
    """Some steps are `settled` at a value each. The outermost of the others is next."""
    piece = _within_steps(whole, settled)
    steps = [each for each in kinks(piece.roots, piece.nodes) if each.op != Op.LESS]
    if not steps:
        return _best_allowed(whole, settled, _best_smooth(piece, method), method)
    step, size = steps[-1], len(piece.unknowns)
    method.steps.add(step)

    def around_slope(side: Expr) -> Candidate:
        """A staircase lies between two slopes, and is at its best near where one of them is."""
        slope = step.args[0] + (side if step.op == Op.CEIL else -side)
        unknowns = tuple(replace(each, neighbours=None) for each in piece.unknowns)
        relaxed = _best_steps(
            replace(piece, unknowns=unknowns).substituted({step: slope}), (), method
        )
        (middle,) = substitute([step], dict(zip(piece.nodes, relaxed.values, strict=True)))
        is_near, reach = abs(middle) < 1e15, _REACH if len(steps) == 1 else _REACH_AMONG_OTHERS
        middle = where(is_near, middle, 1.0) - reach

        def at(index: Expr) -> Candidate:
            return _best_steps(whole, [*settled, (step, middle + index)], method)

        best = cheapest_of(at, 2 * reach, size, 2 * reach)
        # If even the slopes fall for ever, so does the staircase.
        is_endless = (relaxed.cost < -FAR) | any_of(abs(x) >= FAR / 2 for x in relaxed.values)
        return best.or_better(relaxed, is_endless & ~is_near)

    return cheapest_of(around_slope, 2, size, 2)


def _within_steps(piece: Piece, settled: Sequence[tuple[Expr, Expr]]) -> Piece:
    for step, value in settled:
        if step in dependents([step], piece.nodes):
            piece = within_step(piece, step, value)
    return piece


def _best_allowed(
    whole: Piece, settled: Sequence[tuple[Expr, Expr]], free: Candidate, method: Method
) -> Candidate:
    """If an unknown takes only some values, the better of the two beside its best."""
    place = next((at for at, each in enumerate(whole.unknowns) if each.neighbours), None)
    if place is None:
        return free
    unknown = whole.unknowns[place]
    assert unknown.neighbours
    found = dict(zip(whole.nodes, free.values, strict=True))
    below, above = substitute(unknown.neighbours(unknown.node), found)

    def at(index: Expr) -> Candidate:
        value = where(index > 0, above, below)
        steps = substitute([step for step, _ in settled], {unknown.node: value})
        own = list(zip(steps, (each for _, each in settled), strict=True))
        best = _best_smooth(_within_steps(whole.substituted({unknown.node: value}), own), method)
        return best._replace(values=(*best.values[:place], value, *best.values[place:]))

    is_allowed = below == free.values[place]
    count = where(is_allowed | ~(free.cost < math.inf), 0.0, 2.0)
    return free.only(is_allowed).or_better(cheapest_of(at, count, len(found), 2))


def _best_smooth(whole: Piece, method: Method) -> Candidate:
    piece = boxed(whole)
    best = closed_form(piece)
    method.note(piece, is_closed=best is not None)
    best = best or search(Smooth(piece))
    for given, own in zip(whole.unknowns, piece.unknowns, strict=True):
        if own.is_positive and value_of(given.low) is None:  # only values above 0 were tried
            best = best._replace(doubt=where(given.low < 0, -math.inf, best.doubt))
    return best.only(piece.is_possible)


def with_derivatives(problem: Problem, values: Sequence[Expr]) -> dict[Expr, Expr]:
    """The optimum of some real unknowns, however it was found, in a form that has derivatives."""
    reals, roots = problem.unknowns, problem.roots
    nodes = [each.node for each in reals]
    edges = [(each.node, end) for each in reals for end in (each.low, each.high)]
    edges = [(node, end) for node, end in edges if abs(value_of(end) or 0) < FAR]
    for each, value in zip(reals, values, strict=True):
        if each.neighbours:  # off the allowed values, a neighbour is not the value itself
            beside, _ = each.neighbours(frozen(value) * (1 + 1e-10))
            edges.append((each.node, where(beside > frozen(value), math.nan, beside)))
    for kink in kinks(with_plain_comparisons(roots, nodes), nodes):
        inner = kink.args[0]
        edges.append((inner, kink.args[1] if kink.op == Op.LESS else floor(inner + 0.5)))
    edges += problem.constraints
    return dict(zip(nodes, differentiable(values, nodes, problem.cost, edges), strict=True))
