"""What the general solver is given, and what it passes between its steps."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lotsweep.graph.algebra import value_of
from lotsweep.graph.expression import Expr, as_float, at_most, floor, literal, where
from lotsweep.graph.loops import iterate
from lotsweep.graph.rewrite import substitute

# These stand for an infinite bound, and for a bound of 0 at which a cost cannot be worked out.
# An answer at the first is no answer, and nor is one whose cost is below its negative.
FAR, NEAR = 1e30, 1e-60

TRUE, FALSE = literal(True), literal(False)


@dataclass(frozen=True, eq=False)
class Unknown:
    """A variable of the graph, between bounds that read no unknown.

    One that takes only some values has `neighbours`: from any value to those on either side of it.
    """

    node: Expr
    low: Expr
    high: Expr
    is_integer: bool = False
    is_positive: bool = False  # as the cost needs it to be
    neighbours: Callable[[Expr], tuple[Expr, Expr]] | None = None
    hint: Expr | None = None  # its best value in a similar problem

    @property
    def is_bounded(self) -> bool:
        """Whatever the inputs are."""
        ends = map(value_of, (self.low, self.high))
        return all(end is not None and abs(end) < FAR for end in ends)


@dataclass(frozen=True, eq=False)
class Problem:
    """The least `cost` where `allowed` holds, and each constraint's usage is within its limit."""

    cost: Expr
    unknowns: tuple[Unknown, ...]
    allowed: Expr = TRUE
    constraints: tuple[tuple[Expr, Expr], ...] = ()
    given: Mapping[Expr, Expr] = field(default_factory=dict)  # the former unknowns' values

    @property
    def roots(self) -> list[Expr]:
        return [self.cost, self.allowed, *(side for pair in self.constraints for side in pair)]

    def with_roots(self, roots: Sequence[Expr]) -> "Problem":
        cost, allowed, *sides = roots
        constraints = tuple(zip(sides[::2], sides[1::2], strict=True))
        return replace(self, cost=cost, allowed=allowed, constraints=constraints)

    def substituted(self, replacements: Mapping[Expr, Expr]) -> "Problem":
        return self.with_roots(substitute(self.roots, replacements))

    def fixed(self, given: Mapping[Expr, Expr]) -> "Problem":
        """With some unknowns at given values, which count only if a solver could pick them."""
        allowed = self.allowed
        for each in (each for each in self.unknowns if each.node in given):
            x = each.node
            allowed &= (
                (each.low <= x) & (x <= each.high) & (floor(x) == x if each.is_integer else TRUE)
            )
        unknowns = tuple(each for each in self.unknowns if each.node not in given)
        return replace(self, unknowns=unknowns, allowed=allowed, given=given).substituted(given)


class Edge(NamedTuple):
    """`left < right` where it `applies`, or the opposite where it `is_reversed`.

    A jump in cost may lie along it, so it must hold in floats, unless it `is_tolerant`.
    """

    left: Expr
    right: Expr
    is_reversed: Expr
    applies: Expr = TRUE
    is_tolerant: bool = False

    @property
    def gap(self) -> Expr:
        """What is at most 0 where it holds."""
        return (self.left - self.right) * where(self.is_reversed, -1.0, 1.0)

    @property
    def holds(self) -> Expr:
        below, above = self.left < self.right, self.left >= self.right
        return ~self.applies | (self.is_reversed & above) | (~self.is_reversed & below)


@dataclass(frozen=True, eq=False)
class Piece:
    """A cost of some real unknowns that is smooth within its edges, if it `is_possible` at all."""

    cost: Expr
    unknowns: tuple[Unknown, ...]
    edges: tuple[Edge, ...]
    is_possible: Expr

    @property
    def nodes(self) -> list[Expr]:
        return [each.node for each in self.unknowns]

    @property
    def roots(self) -> list[Expr]:
        return [self.cost, *(side for edge in self.edges for side in edge[:2])]

    def substituted(self, replacements: Mapping[Expr, Expr]) -> "Piece":
        """An unknown that is replaced is gone, and its bounds become conditions."""
        parts = [part for edge in self.edges for part in edge[:4]]
        roots = [self.cost, self.is_possible, *parts]
        cost, is_possible, *parts = substitute(roots, replacements)
        edges = (
            Edge._make([*parts[4 * at : 4 * at + 4], edge.is_tolerant])
            for at, edge in enumerate(self.edges)
        )
        for each in self.unknowns:
            if each.node in replacements:
                value = replacements[each.node]
                is_possible &= (each.low <= value) & (value <= each.high)
        unknowns = tuple(each for each in self.unknowns if each.node not in replacements)
        edges_left = tuple(edge for edge in edges if edge.applies is not FALSE)
        return replace(
            self, cost=cost, unknowns=unknowns, edges=edges_left, is_possible=is_possible
        )


class Candidate(NamedTuple):
    """A value for each unknown, and their cost: ∞ or NaN if there are none.

    `doubt` is the least cost that a search might have reached, among those that did not settle.
    """

    cost: Expr
    values: tuple[Expr, ...]
    doubt: Expr = literal(math.inf)

    def only(self, is_allowed: Expr) -> "Candidate":
        return self._replace(cost=where(is_allowed & (self.cost < math.inf), self.cost, math.inf))

    def or_better(self, other: "Candidate", is_allowed: Expr = TRUE) -> "Candidate":
        """The first wins a tie. Its cost must not be NaN, which `only` sees to."""
        wins = is_allowed & (other.cost < self.cost)
        values = (where(wins, b, a) for a, b in zip(self.values, other.values, strict=True))
        doubt = self.doubt if other.doubt is self.doubt else at_most(self.doubt, other.doubt)
        return Candidate(where(wins, other.cost, self.cost), tuple(values), doubt)


def cheapest(candidates: Iterable[Candidate]) -> Candidate:
    return functools.reduce(Candidate.or_better, candidates)


def cheapest_of(
    candidate: Callable[[Expr], Candidate],
    count: Expr | int,
    size: int,
    most: int,
    usually: int = 0,
    hints: Sequence[Expr] = (),
) -> Candidate:
    """The best for the indices from 0 up to `count`, in a loop. Each has `size` values.

    A candidate may read `hints`, which stand for the best values so far.
    """

    def step(index: Expr, cost: Expr, doubt: Expr, *values: Expr) -> list[Expr]:
        own = candidate(index)
        roots = substitute(
            [own.cost, own.doubt, *own.values], dict(zip(hints, values, strict=False))
        )
        best = Candidate(cost, values, doubt).or_better(
            Candidate(roots[0], tuple(roots[2:]), roots[1])
        )
        return [index + 1, best.cost, best.doubt, *best.values]

    _, cost, doubt, *values = iterate(
        step,
        [0, math.inf, math.inf, *[math.nan] * size],
        until=lambda index, *_: ~(index < as_float(count)),
        at_most=most,
        usually=usually or most,
    )
    return Candidate(cost, tuple(values), doubt)
