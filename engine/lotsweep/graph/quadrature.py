"""Integrals from 0 to 1 by Gauss-Kronrod panels, which march along and halve where they must."""

import functools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from lotsweep.graph.algebra import ONE, ZERO
from lotsweep.graph.derivatives import gradient
from lotsweep.graph.expression import (
    Expr,
    Op,
    as_float,
    at_least,
    at_most,
    is_finite,
    is_literal,
    literal,
    node,
    topological,
    where,
)
from lotsweep.graph.loops import iterate
from lotsweep.graph.macros import Macro, dummy, is_dummy
from lotsweep.graph.rewrite import dependents, substitute

# From the middle of a panel of width 1: the distance, Kronrod's weight, and that less Gauss's.
# The last node only looks for what hides between the others and the panel's end.
_RULE = (
    (0.0, 0.07472277700145845, 0.07472277700145845),
    (0.07443716949081561, 0.07386955245066924, -0.07389255990670719),
    (0.1471964313507301, 0.07138796928853004, 0.07138796928853004),
    (0.2166976970646236, 0.06735460865573667, -0.06727875099926152),
    (0.28137856733430233, 0.06174598813103292, 0.06174598813103292),
    (0.3397047841495122, 0.05469357940114882, -0.0548496018568422),
    (0.39040886329320845, 0.0465627272918488, 0.0465627272918488),
    (0.43253168334449227, 0.03751983740545998, -0.03720583716983032),
    (0.4650787456778541, 0.027377948287175997, 0.027377948287175997),
    (0.48695326425858587, 0.016279081153982362, -0.017056591000361707),
    (0.49782858151290404, 0.005847319433685937, 0.005847319433685937),
    (0.5 - 1e-12, 0.0, 1e-15),
)
# These bound the error of Gauss's rule. That of Kronrod's, which is used, is far smaller.
_TOLERANCE, _SLOPE_TOLERANCE = 1e-10, 1e-6
_MOST_PANELS, _MOST_CUTS = 5000, 4
_AROUND_A_JUMP, _AT_AN_END = 2.0**-42, 1e-9


@dataclass(frozen=True)
class Binder(Macro):
    """Its arguments read `dummy(depth)`, which goes from 0 to 1."""

    depth: int

    def at(self, place: Expr, roots: Sequence[Expr]) -> list[Expr]:
        closed = {each: each for each in _binders(roots) if each.value.depth == self.depth}
        return substitute(roots, {**closed, dummy(self.depth): place})


@dataclass(frozen=True)
class Quadrature(Binder):
    """Of an integrand, on the panels that a control needs: the integrand that it is a slope of.

    The third argument tells the control's branches apart, and the fourth moves where they meet.
    """

    must_be_precise: bool = False  # on those panels, as a slope must
    must_be_smooth: bool = False  # a slope would miss what a moving jump adds

    def group(self, args: Sequence[Expr]) -> Hashable:
        return self.depth, *map(id, args[1:])

    def expand(self, *args: Expr) -> Expr:
        return self.expand_group([(self, args)])[0]

    def expand_group(self, members: Sequence[tuple[Any, Sequence[Expr]]]) -> list[Expr]:
        _, control, branch, _ = members[0][1]
        integrands = list(dict.fromkeys([control, *(args[0] for _, args in members)]))
        found = dict(zip(integrands, self._march(integrands, branch), strict=True))
        results = []
        for macro, args in members:
            value, is_precise, jumps = found[args[0]]
            fails = (~is_precise & macro.must_be_precise) | (jumps & macro.must_be_smooth)
            results.append(where(fails, math.nan, value))
        return results

    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        # A bound on rounding moves the integrand without its control, and may be rough.
        integrand, control, _, jumps = (not is_literal(each, 0) for each in slopes)
        own = Quadrature(self.depth, self.must_be_precise or control, self.must_be_smooth or jumps)
        return own(slopes[0], *value.args[1:]) if integrand or jumps else ZERO

    def _march(self, integrands: list[Expr], branch: Expr) -> list[tuple[Expr, Expr, Expr]]:
        """Each integral, whether the panels of the first did for it too, and whether it jumps."""

        def step(*state: Expr) -> list[Expr]:
            start, width, size, largest, least, most, *sums = state
            low, high, panels = self._panel(integrands, branch, start, width)
            _, error, own = panels[0]
            largest = at_least(largest, own)  # a NaN stays, and ends the loop
            allowed = (size + own + largest * 0.01) * _TOLERANCE
            is_good = error <= allowed
            if branch is not ZERO:
                is_good = where(low < high, width < _AROUND_A_JUMP, is_good)
                least, most = at_most(low, least), at_least(high, most)
            start = where(is_good, start + width, start)
            width *= where(is_good, where(error <= allowed * 1e-3, 2.0, 1.0), 0.5)
            gains = [x for value, e, s in panels for x in (value, s * _SLOPE_TOLERANCE - e)]
            size, *sums = (
                where(is_good, total + gain, total)
                for total, gain in zip([size, *sums], [own, *gains], strict=True)
            )
            return [start, at_most(width, 1 - start), size, largest, least, most, *sums]

        def is_done(start: Expr, width: Expr, _: Expr, largest: Expr, *rest: Expr) -> Expr:
            return (width < start * 1e-15 + 1e-290) | ~is_finite(largest)

        first = [0.0, 1.0, 0.0, 0.0, math.inf, -math.inf, *[0.0] * (2 * len(integrands))]
        end, _, size, largest, least, most, *sums = iterate(
            step, first, until=is_done, at_most=_MOST_PANELS, usually=4
        )
        # A wide panel may have seen a peak that the narrow ones then missed.
        is_resolved = (end > 1 - 2e-15) & (largest <= size * 1e4) & is_finite(size)
        return [
            (where(is_resolved, total, math.nan), spare >= size * -1e-9, least < most)
            for total, spare in zip(sums[::2], sums[1::2], strict=True)
        ]

    def _panel(
        self, integrands: list[Expr], branch: Expr, start: Expr, width: Expr
    ) -> tuple[Expr, Expr, list[tuple[Expr, Expr, Expr]]]:
        """The least and the greatest branch, and each integral with its error and its size."""
        last = len(_RULE) - 1

        def step(count: Expr, low: Expr, high: Expr, *sums: Expr) -> list[Expr]:
            distance, weight, excess = (
                _entry(each, abs(count)) for each in zip(*_RULE, strict=True)
            )
            place = start + width * (0.5 + where(count < 0, -distance, distance))
            if branch is not ZERO:
                (own,) = self.at(at_least(at_most(place, 1 - _AT_AN_END), _AT_AN_END), [branch])
                low, high = at_most(own, low), at_least(own, high)
            gains = []
            for value in self.at(place, integrands):
                value = where((abs(count) < last) | is_finite(value), value, 0.0)
                gains += [value * weight, value * excess, abs(value * weight)]
            return [count + 1, low, high, *(a + b for a, b in zip(sums, gains, strict=True))]

        first = [-last, math.inf, -math.inf, *[0.0] * (3 * len(integrands))]
        _, low, high, *sums = iterate(
            step, first, until=lambda n, *_: n > last, at_most=2 * last + 1, usually=2 * last + 1
        )
        columns = zip(sums[::3], sums[1::3], sums[2::3], strict=True)
        return low, high, [(a * width, abs(b) * width, c * width) for a, b, c in columns]


class Root(Binder):
    """Where its first argument changes sign, by bisection. The second is the slope of the first."""

    def expand(self, *args: Expr) -> Expr:
        starts_below = self.at(ZERO, args[:1])[0] < 0

        def step(place: Expr, stride: Expr) -> list[Expr]:
            onwards = where(starts_below, stride, -stride)
            return [place + where(self.at(place, args[:1])[0] < 0, onwards, -onwards), stride * 0.5]

        return iterate(step, [0.5, 0.25], until=lambda _, s: s < 1e-16, at_most=52, usually=52)[0]

    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        moved, along = self.at(value, [slopes[0], value.args[1]])
        return -moved / along


@dataclass(frozen=True)
class _Less(Macro):
    def expand(self, *args: Expr) -> Expr:
        return args[0] < args[1]

    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        return ZERO


def pick(left: Expr, right: Expr, if_less: Expr, otherwise: Expr) -> Expr:
    """A choice that makes no kink in the whole, so it shows a solver no comparison."""
    return where(node(Op.MACRO, "bool", (left, right), _Less()), if_less, otherwise)


def within_integrals(roots: Sequence[Expr]) -> set[Expr]:
    """The nodes that read the variable of an integral around them."""
    free: dict[Expr, set[Expr]] = {}
    for each in topological(roots):
        own = {each} if is_dummy(each) else set().union(*(free.get(arg, ()) for arg in each.args))
        if own := own - {dummy(each.value.depth)} if isinstance(each.value, Binder) else own:
            free[each] = own
    return set(free)


def reading(root: Expr, variable: Expr, *ops: Op) -> list[Expr]:
    """The nodes with some operations that read a variable, and not that of an inner integral."""
    reads = dependents([root], [variable])
    inner = {dummy(each.value.depth) for each in _binders([root])}
    return [
        each
        for each in topological([root])
        if each in reads and each.op in ops and not (inner and _free(each, inner))
    ]


def quadrature(integrand: Expr, variable: Expr) -> Expr:
    """From 0 to 1, in pieces that end where a comparison changes."""
    steps = reading(integrand, variable, Op.LESS, Op.LESS_EQUAL, Op.FLOOR, Op.CEIL)
    gaps = [each.args[0] - each.args[1] if each.kind == "bool" else each.args[0] for each in steps]
    branch = sum((as_float(each) * math.log(n + math.pi) for n, each in enumerate(steps)), ZERO)
    cuts: list[Expr] = []
    kinks = [gap for gap, each in zip(gaps, steps, strict=True) if each.kind == "bool"]
    for gap in kinks[:_MOST_CUTS]:
        depth = _depth_over([gap])
        root = Root(depth)(*substitute([gap, *gradient(gap, [variable])], {variable: dummy(depth)}))
        first, last = (substitute([gap], {variable: end})[0] < 0 for end in (ZERO, ONE))
        cut = where(first, where(last, 1.0, root), where(last, root, 1.0))
        for at, other in enumerate(cuts):
            cuts[at], cut = pick(cut, other, cut, other), pick(cut, other, other, cut)
        cuts.append(cut)
    depth, pieces = _depth_over([integrand, *cuts]), []
    for low, high in zip([ZERO, *cuts], [*cuts, ONE], strict=True):
        place = low + (high - low) * dummy(depth) if cuts else dummy(depth)
        args = substitute([integrand, integrand, branch, sum(gaps, ZERO)], {variable: place})
        pieces.append(Quadrature(depth)(*args) * (high - low if cuts else ONE))
    return functools.reduce(Expr.__add__, pieces)


def _binders(roots: Sequence[Expr]) -> list[Expr]:
    return [each for each in topological(roots) if isinstance(each.value, Binder)]


def _depth_over(roots: Sequence[Expr]) -> int:
    return max((each.value.depth + 1 for each in _binders(roots)), default=0)


def _free(root: Expr, dummies: set[Expr]) -> set[Expr]:
    bound = {dummy(each.value.depth) for each in _binders([root])}
    return dummies.intersection(topological([root])) - bound


def _entry(column: Sequence[float], place: Expr) -> Expr:
    found = literal(column[0])
    for at, value in enumerate(column[1:], 1):
        found = where(place == at, value, found)
    return found
