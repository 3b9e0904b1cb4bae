"""Where in a kernel's loops each operation goes.

The last few axes of a block run along the vector lanes, a tile at a time. Each other axis is a
loop. An operation goes in the outermost loop that has every axis that it depends on.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lotsweep.graph.expression import Expr, Op, topological
from lotsweep.graph.operations import OPERATIONS
from lotsweep.graph.rewrite import dependencies, regroup, split_usual

Shape = tuple[int, ...]
Loops = frozenset[int]

# Points in a tile. The rows that the innermost loop reads should fit in the first-level cache.
TILE = 128
# Stands for the lanes among the loops.
LANES = -1

_ENOUGH_LANES = 128
_COSTS = {op: row.cost for op, row in OPERATIONS.items()} | {Op.LOOP: 10_000}
# A processor overlaps the rounds of a short loop. In a long one it waits on each root in turn.
_LONGEST_PASS = 18


@dataclass(frozen=True)
class Layout:
    """All that the loops take from a block's shape. A kernel is right for any other sizes too."""

    lengths: Shape  # of each axis that is a loop, roughly
    lane_axes: int
    kept: int  # the first axes, which tell the groups of a reduction apart

    @classmethod
    def of(cls, shape: Shape, kept: int = 0) -> "Layout":
        loops = len(shape)
        while loops > kept and math.prod(shape[loops:]) < _ENOUGH_LANES:
            loops -= 1
        lengths = tuple(16 if n >= 4 else 1 for n in shape[:loops])
        return cls(lengths, len(shape) - loops, kept)

    def loops_of(self, axes: Sequence[int]) -> Loops:
        return frozenset(axis if axis < len(self.lengths) else LANES for axis in axes)


class Level(NamedTuple):
    """What one loop works out: first what is the same along the lanes, then the rest."""

    axis: int
    uniform: list[Expr]
    along_lanes: list[Expr]


class Schedule:
    """The levels of a kernel, outermost first.

    The innermost loop first tries a tile by the `usual` roots, which are simpler. Unless
    all the `checks` held at all its points, it does the tile again by the `general` ones.
    """

    def __init__(self, roots: Sequence[Expr], marks: Mapping[str, Loops], layout: Layout) -> None:
        checks, usual, general = split_usual(roots)
        self.has_searches = any(each.op == Op.LOOP for each in topological(roots))
        if self.has_searches:  # a second copy would cost more than a shorter path saves
            checks, usual = [], general
        roots = [*usual, *general, *checks]
        # Conditions are regrouped twice: first so that the choice of an order sees what they will
        # cost, and then to suit that order.
        self.depends = dependencies(roots, marks)
        roots = regroup(roots, lambda each: (len(self.depends[each]), sorted(self.depends[each])))
        self.depends = dependencies(roots, marks)
        self.order = _order_loops(layout, self.depends)
        roots = regroup(roots, lambda each: (self._depth(each), LANES not in self.depends[each]))
        self.depends = dependencies(roots, marks)
        self.usual, self.general = roots[: len(usual)], roots[len(usual) : 2 * len(usual)]
        self.checks = roots[2 * len(usual) :]

        self.levels = [Level(axis, [], []) for axis in self.order]
        for each, loops in self.depends.items():
            if loops:
                level = self.levels[self._depth(each)]
                (level.along_lanes if LANES in loops else level.uniform).append(each)

    def innermost(self, roots: Sequence[Expr]) -> list[Expr]:
        """What the innermost loop has to work out along the lanes for some roots."""
        hot = set(self.levels[-1].along_lanes)
        return [each for each in topological(roots) if each in hot]

    def invariants(self) -> list[Expr]:
        """What the loops read that is the same at every point, other than literals."""
        operands = (arg for each, loops in self.depends.items() if loops for arg in each.args)
        read = dict.fromkeys([*self.usual, *self.general, *operands, *self.checks])
        return [each for each in read if not self.depends[each] and each.op != Op.LITERAL]

    def needed_outside(self, nodes: Iterable[Expr]) -> set[Expr]:
        """Those of some nodes that are results, or that any other node reads."""
        own = set(nodes)
        operands = (arg for each in self.depends if each not in own for arg in each.args)
        return own & {*self.usual, *self.general, *operands}

    def _depth(self, expr: Expr) -> int:
        return max(map(self.order.index, self.depends[expr]), default=-1)


def _order_loops(layout: Layout, depends: Mapping[Expr, Loops]) -> list[int]:
    """The loops, outermost first. From the inside out, each is the one that leaves least work."""
    work = [(loops, _COSTS.get(each.op, 1)) for each, loops in depends.items() if LANES in loops]
    left, inner = list(range(layout.kept, len(layout.lengths))), list[int]()

    def cost(axis: int) -> float:
        return sum(size if axis in loops else size / layout.lengths[axis] for loops, size in work)

    while left:
        # Among equals the last axis wins, since it keeps the writes close together.
        best = min(reversed(left), key=cost)
        left.remove(best)
        inner.insert(0, best)
        work = [(loops, size) for loops, size in work if best not in loops]
    return [*range(layout.kept), LANES, *inner]


def cut_into_passes(nodes: list[Expr], needed_after: Iterable[Expr]) -> list[list[Expr]]:
    """Short passes, cut where the fewest values have to be carried from one to another."""
    last_use = {arg: place for place, each in enumerate(nodes) for arg in each.args}
    last_use |= dict.fromkeys(needed_after, len(nodes))
    passes, start = [], 0

    def carried(end: int) -> int:
        return sum(last_use.get(each, 0) >= end for each in nodes[start:end])

    while len(nodes) - start > _LONGEST_PASS // 2 + 2:
        ends = range(min(len(nodes), start + _LONGEST_PASS), start + _LONGEST_PASS // 2, -1)
        end = min(ends, key=carried)
        passes.append(nodes[start:end])
        start = end
    return [*passes, nodes[start:]] if start < len(nodes) or not passes else passes
