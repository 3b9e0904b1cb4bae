"""Closed forms, found by algebra: unknowns are eliminated one at a time.

One that enters as ax² + bx + c, or as a/x + bx + c, is best at a bound or at its one turning point.
With any of the three put in its place, what is left often has such a form again.
"""

from collections.abc import Sequence
from typing import NamedTuple

from lotsweep.graph import algebra as terms_
from lotsweep.graph.algebra import ZERO, Algebra, Terms, atoms_in, by_power, constant
from lotsweep.graph.expression import Expr, at_least, at_most, literal, sqrt, usually, where
from lotsweep.solvers.problem import TRUE, Candidate, Piece, Unknown

# Each unknown triples the candidates.
_MOST_UNKNOWNS = 4


class _Point(NamedTuple):
    cost: Expr
    values: dict[int, Expr]
    is_allowed: Expr


def closed_form(piece: Piece) -> Candidate | None:
    """The least cost in a box, or None if the algebra finds no way to it."""
    algebra, count = Algebra(piece.nodes), len(piece.unknowns)
    terms = algebra.terms(piece.cost)
    if piece.edges or count > _MOST_UNKNOWNS or atoms_in(terms) - {*range(count)}:
        return None
    if (points := _points(algebra, terms, piece.unknowns, list(range(count)))) is None:
        return None
    first, *others = (
        (Candidate(each.cost, tuple(each.values[at] for at in range(count))), each.is_allowed)
        for each in points
    )
    best = first[0].only(first[1])
    for candidate, is_allowed in others:
        best = best.or_better(candidate, is_allowed)
    return best


def has_simple_form(powers: dict[float, Terms], unknown: Unknown) -> bool:
    return powers.keys() <= {0, 1, 2} or (powers.keys() <= {-1, 0, 1} and unknown.is_positive)


def turning_point(coefficients: dict[float, Expr], unknown: Unknown) -> tuple[Expr, Expr]:
    """A least point within the bounds, and whether the upper bound may be another."""
    linear = coefficients.get(1, ZERO)
    if 2 in coefficients:
        is_convex = coefficients[2] > 0
        x = where(usually(is_convex), linear * (-0.5 / coefficients[2]), unknown.low)
        is_alone = is_convex
    elif -1 in coefficients:
        x, is_alone = sqrt(at_least(coefficients[-1], 0) / at_least(linear, 0)), linear > 0
    else:
        return where(linear < 0, unknown.high, unknown.low), ~TRUE
    return at_most(at_least(x, unknown.low), unknown.high), ~usually(is_alone)


def _points(
    algebra: Algebra, terms: Terms, unknowns: Sequence[Unknown], free: list[int]
) -> list[_Point] | None:
    """Every point that is least among its neighbours, and perhaps some others."""
    if not free:
        return [_Point(terms.get((), ZERO), {}, TRUE)]
    for place in free:
        powers, rest = by_power(terms, place), [other for other in free if other != place]
        if has_simple_form(powers, unknowns[place]):
            if not atoms_in(terms) & {*rest}:
                return _apart(algebra, powers, unknowns, place, rest)
            if found := _on_each_face(algebra, powers, unknowns, place, rest):
                return found
    return None


def _apart(
    algebra: Algebra,
    powers: dict[float, Terms],
    unknowns: Sequence[Unknown],
    place: int,
    rest: list[int],
) -> list[_Point]:
    """For the one unknown that the cost still reads."""
    coefficients = {power: own[()] for power, own in powers.items()}
    x, has_rival = turning_point(coefficients, unknowns[place])
    idle = {other: unknowns[other].low for other in rest}
    terms: Terms = {((place, power),) if power else (): c for power, c in coefficients.items()}
    return [
        _Point(algebra.expression(terms, {place: value}), idle | {place: value}, is_allowed)
        for value, is_allowed in ((x, TRUE), (unknowns[place].high, has_rival))
    ]


def _on_each_face(
    algebra: Algebra,
    powers: dict[float, Terms],
    unknowns: Sequence[Unknown],
    place: int,
    rest: list[int],
) -> list[_Point] | None:
    unknown, found = unknowns[place], []
    for bound in (unknown.low, unknown.high)[: 1 + bool(powers.keys() - {0})]:
        face: Terms = {}
        for power, own in powers.items():
            factor = terms_.raised({(): bound}, int(power)) if power else constant(literal(1.0))
            face = terms_.add(face, terms_.multiply(own, factor))
        if (points := _points(algebra, face, unknowns, rest)) is None:
            return None
        found += [each._replace(values=each.values | {place: bound}) for each in points]
    if not powers.keys() & {2, -1}:
        return found

    leading, linear = powers.get(2) or powers[-1], powers.get(1, {})
    if 2 in powers:
        if len(leading) > 1:
            return None
        top = terms_.scaled(terms_.multiply(linear, terms_.raised(leading, -1)), literal(-0.5))
        least = terms_.scaled(terms_.multiply(top, linear), literal(0.5))
    else:
        product = terms_.multiply(leading, linear)
        if atoms_in(product):
            return None
        least = constant(2 * sqrt(product.get((), ZERO)))
    if (points := _points(algebra, terms_.add(powers.get(0, {}), least), unknowns, rest)) is None:
        return None
    for cost, values, is_allowed in points:
        a, b = (algebra.expression(own, values) for own in (leading, linear))
        x = algebra.expression(top, values) if 2 in powers else sqrt(a / b)
        is_inside = is_allowed & (a > 0) & (unknown.low < x) & (x < unknown.high)
        found.append(_Point(cost, values | {place: x}, is_inside))
    return found
