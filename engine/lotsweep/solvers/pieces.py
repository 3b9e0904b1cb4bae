"""Cutting a problem into smooth pieces, and turning their edges into bounds where they can be."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from lotsweep.errors import InputError
from lotsweep.graph.algebra import ZERO, Algebra, by_power, plus, value_of
from lotsweep.graph.expression import (
    Expr,
    Op,
    any_of,
    at_least,
    at_most,
    literal,
    rebuild,
    topological,
    where,
)
from lotsweep.graph.quadrature import within_integrals
from lotsweep.graph.rewrite import dependents, substitute
from lotsweep.limits import MAX_PIECES
from lotsweep.solvers.problem import FALSE, FAR, NEAR, TRUE, Edge, Piece, Problem, Unknown

_INWARDS = 1e-15


class Pieces(NamedTuple):
    """Each piece is a choice of a side for some comparisons. A loop can run over their numbers."""

    problem: Problem
    comparisons: list[Expr]
    sides: list[dict[Expr, Expr]]

    def at(self, index: Expr | int) -> Piece:
        def among(places: list[int]) -> Expr:
            if isinstance(index, int):
                return literal(index in places)
            return (
                TRUE
                if len(places) == len(self.sides)
                else any_of(index == float(p) for p in places)
            )

        problem, numbered = self.problem, list(enumerate(self.sides))
        holds, edges = {}, []
        for each in self.comparisons:
            holds[each] = among([at for at, sides in numbered if sides.get(each) is TRUE])
            applies = among([at for at, sides in numbered if each in sides])
            edges.append(Edge(each.args[0], each.args[1], ~holds[each], applies))
        edges += [Edge(limit, used, TRUE, is_tolerant=True) for used, limit in problem.constraints]
        return Piece(problem.cost, problem.unknowns, tuple(edges), problem.allowed).substituted(
            holds
        )


def split(problem: Problem) -> Pieces:
    """At every comparison that reads an unknown. A piece that allows nothing is left out."""
    nodes = [each.node for each in problem.unknowns]
    problem = problem.with_roots(with_plain_comparisons(problem.roots, nodes))
    roots = [problem.allowed, *problem.roots]
    comparisons = [each for each in kinks(roots, nodes) if each.op == Op.LESS]

    def branches(chosen: dict[Expr, Expr]) -> Iterator[dict[Expr, Expr]]:
        new = substitute([*roots, *comparisons], chosen)
        if new[0] is FALSE:
            return
        live = dependents(new[: len(roots)], nodes)
        now = zip(comparisons, new[len(roots) :], strict=True)
        if (first := next((old for old, each in now if each in live), None)) is None:
            yield chosen
            return
        yield from branches(chosen | {first: TRUE})
        yield from branches(chosen | {first: FALSE})

    found = []
    for each in branches({}):
        found.append(each)
        if len(found) > MAX_PIECES:
            raise InputError(
                f"The where, min, max, abs and comparisons that read a decision cut the policies "
                f"into more than {MAX_PIECES} pieces, which is the limit. Nest those that exclude "
                "each other, or write them as cases."
            )
    return Pieces(problem, comparisons, found)


def kinks(roots: Sequence[Expr], nodes: Sequence[Expr]) -> list[Expr]:
    """The comparisons and roundings that read an unknown, inner ones first.

    Those that an integral smooths over are not among them.
    """
    order, moving = topological(roots), dependents(roots, nodes)
    smoothed = within_integrals(roots) | {each.args[0] for each in order if each.op == Op.USUALLY}
    kinds = (Op.LESS, Op.FLOOR, Op.CEIL)
    return [each for each in order if each.op in kinds and each in moving and each not in smoothed]


def with_plain_comparisons(roots: Sequence[Expr], nodes: Sequence[Expr]) -> list[Expr]:
    """The same values wherever they are numbers, with `<` as the only test of an unknown."""
    moving, new = dependents(roots, nodes), dict[Expr, Expr]()

    def less(left: Expr, right: Expr) -> Expr:
        ends = [value_of(left), value_of(right)]
        for end, is_high in zip(ends, (False, True), strict=True):
            if end is not None and abs(end) >= FAR:  # such as a test for a finite value
                return literal((end > 0) == is_high)
        return left < right

    for each in topological(roots):
        args = [new[arg] for arg in each.args]
        if each not in moving or not args or args[0].kind != "float":
            new[each] = rebuild(each, args)
        elif each.op == Op.LESS:
            new[each] = less(*args)
        elif each.op == Op.LESS_EQUAL:
            new[each] = ~less(args[1], args[0])
        elif each.op == Op.EQUAL:
            new[each] = TRUE if args[0] is args[1] else ~less(*args) & ~less(args[1], args[0])
        elif each.op == Op.ABS:
            new[each] = where(args[0] < 0, -args[0], args[0])
        else:
            new[each] = rebuild(each, args)
    return [new[root] for root in roots]


def within_step(piece: Piece, step: Expr, whole: Expr) -> Piece:
    """The part of a piece in which a `ceil` or a `floor` has one value."""
    (inner,) = step.args
    if step.op == Op.CEIL:
        edges = Edge(whole - 1, inner, FALSE), Edge(whole, inner, TRUE)
    else:
        edges = Edge(inner, whole, TRUE), Edge(inner, whole + 1, FALSE)
    return replace(piece, edges=(*piece.edges, *edges)).substituted({step: whole})


def boxed(piece: Piece) -> Piece:
    """With finite bounds, which take in each edge that can be solved for its one unknown."""
    algebra, unknowns, edges, is_possible = Algebra(piece.nodes), [], [], piece.is_possible
    for each, is_positive in zip(piece.unknowns, _needs_positive(piece), strict=True):
        low, high = _at_least(each.low, NEAR if is_positive else -FAR), _at_most(each.high)
        unknowns.append(_narrowed(replace(each, low=low, high=high, is_positive=is_positive)))
    for edge in piece.edges:
        terms = algebra.terms(edge.left - edge.right)
        moving = [monomial for monomial in terms if monomial]
        if not moving:
            is_possible &= edge.holds | _is_near(edge) if edge.is_tolerant else edge.holds
            continue
        (place, power), *others = moving[0]
        if len(moving) > 1 or others or place >= len(unknowns):
            edges.append(edge)
        elif power == 1 or unknowns[place].is_positive:
            rate, rest = terms[moving[0]], terms.get((), ZERO)
            unknowns[place] = _bounded(unknowns[place], edge, rate, rest, power)
        else:
            edges.append(edge)
    for each in unknowns:  # rounding may part two constraints that make an equation
        slack = 1e-13 * abs(each.high) if any(e.is_tolerant for e in piece.edges) else ZERO
        is_possible &= each.low <= plus(each.high, slack)
    return Piece(piece.cost, tuple(unknowns), tuple(edges), is_possible)


def _narrowed(unknown: Unknown) -> Unknown:
    """A bound that is worked out moves a few roundings inwards. At a price of a / b, a demand of
    a − b·P may else be just below 0, and then holding stock for ever would seem to pay."""
    low, high = unknown.low, unknown.high
    if _is_rounded(high):
        high = where(low <= high, at_least(high - _INWARDS * abs(high), low), high)
    if _is_rounded(low):
        low = where(low <= high, at_most(low + _INWARDS * abs(low), high), low)
    return replace(unknown, low=low, high=high)


def _is_rounded(value: Expr) -> bool:
    return any(each.op in (Op.DIVIDE, Op.MULTIPLY, Op.POWER) for each in topological([value]))


def _is_near(edge: Edge) -> Expr:
    return edge.gap <= 1e-13 * abs(edge.left)


def _at_least(low: Expr, limit: float) -> Expr:
    value = value_of(low)
    return at_least(limit, low) if value is None else low if value >= limit else literal(limit)


def _at_most(high: Expr) -> Expr:
    value = value_of(high)
    return at_most(FAR, high) if value is None else high if value <= FAR else literal(FAR)


def _bounded(unknown: Unknown, edge: Edge, rate: Expr, rest: Expr, power: float) -> Unknown:
    """With the bound at which `rate * x ** power + rest` changes its sign."""
    is_rounded = edge.is_tolerant and abs(value_of(rate) or 0) != 1
    rate, rest = (each * where(edge.is_reversed, -1.0, 1.0) for each in (rate, rest))
    if (value := value_of(rate)) is not None:
        caps, floors = literal(value * power > 0), literal(value * power < 0)
    else:
        caps, floors = rate * power > 0, rate * power < 0
    bound = -rest / rate
    if power != 1:
        bound = 1 / at_least(bound, 0) if power == -1 else at_least(bound, 0) ** (1 / power)

    def holds_at(x: Expr) -> Expr:
        return substitute([edge.holds], {unknown.node: x})[0]

    # Rounding may leave the bound on the wrong side, and a strict one is there by nature.
    bound = at_most(FAR, at_least(-FAR, bound))
    if is_rounded:
        bound += abs(bound) * where(caps, -_INWARDS, _INWARDS)
    for share in (2e-16, 1e-15, 1e-13):
        nudge = (abs(bound) * share + NEAR) * where(caps, -1.0, 1.0)
        bound = where(holds_at(bound), bound, bound + nudge)
    low = where(edge.applies & floors, at_least(unknown.low, bound), unknown.low)
    high = where(edge.applies & caps, at_most(unknown.high, bound), unknown.high)
    # With a rate of 0, the edge holds everywhere or nowhere.
    return replace(unknown, low=where(caps | floors | holds_at(low), low, math.inf), high=high)


def _needs_positive(piece: Piece) -> list[bool]:
    """Whether each unknown may not be negative, and is divided by or under a root or a log."""
    algebra = Algebra(piece.nodes)
    bases = []
    for each in dependents(piece.roots, piece.nodes):
        if each.op == Op.DIVIDE:
            bases.append(each.args[1])
        elif each.op in (Op.LOG, Op.SQRT, Op.POWER):
            power = value_of(each.args[-1]) if each.op == Op.POWER else None
            bases += [] if power and power > 0 and power.is_integer() else [each.args[0]]
    powers = [
        [by_power(algebra.terms(base), place).keys() for base in bases]
        for place in range(len(piece.unknowns))
    ]
    return [
        not (value_of(each.low) or 0) < 0 and any(own and 0 not in own for own in found)
        for each, found in zip(piece.unknowns, powers, strict=True)
    ]
