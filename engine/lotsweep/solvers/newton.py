"""Newton's method for a smooth piece, within its bounds and its edges.

Each round works out the cost, the edges and their first two derivatives at one trial point. If
that is no worse, it solves a quadratic model for the next step, and otherwise it shortens the step.
A step is in units of each unknown's own scale, and multiplies an unknown that must be positive.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lotsweep.graph.algebra import ZERO, Algebra, plus, times, value_of
from lotsweep.graph.derivatives import gradient, hessian, unguarded
from lotsweep.graph.expression import (
    Expr,
    Op,
    any_of,
    at_least,
    at_most,
    exp,
    is_finite,
    is_literal,
    literal,
    log,
    sqrt,
    topological,
    where,
)
from lotsweep.graph.linear import solve_symmetric
from lotsweep.graph.loops import iterate
from lotsweep.graph.rewrite import dependents, substitute
from lotsweep.solvers.problem import FALSE, FAR, NEAR, TRUE, Candidate, Edge, Piece, Unknown

Vector = list[Expr]

_MOST_ROUNDS = 200
# A step that promises less than this share of the cost's terms is the last.
_SETTLED = 1e-12
# A valley is given up once it is this many times the promised gain behind another.
_HOPE = 1e3
# An edge is a wall this many times as steep as the cost, and a slope in the judging of a trial.
_WALL, _SLOPE = 1e8, 30


class Smooth:
    """A boxed piece in the form that is quickest to work out: sums of terms, less the constant."""

    def __init__(self, piece: Piece) -> None:
        self.piece, self.unknowns = piece, piece.unknowns
        algebra = Algebra(piece.nodes, multiplies_out=False)
        terms = dict(algebra.terms(_with_quick_powers(piece)))
        self.constant = terms.pop((), ZERO)
        summands = algebra.summands(terms)
        self.cost = total(summands)
        self.size = total([*map(abs, summands), 1e-6 * abs(self.constant), literal(1e-100)])
        # The most that it may truly be, so that no search climbs the noise of terms that cancel.
        self.safe_cost = self.cost + 2e-15 * self.size
        self.holds = functools.reduce(Expr.__and__, map(_holds, piece.edges), TRUE)

    def at(self, roots: Sequence[Expr], x: Sequence[Expr]) -> Vector:
        return substitute(roots, dict(zip(self.piece.nodes, x, strict=True)))

    def axes(self, x: Sequence[Expr]) -> "list[Axis]":
        return list(map(Axis, self.unknowns, x))


class Axis(NamedTuple):
    """One unknown at a point, and its steps from there."""

    unknown: Unknown
    x: Expr

    @property
    def is_positive(self) -> bool:
        return self.unknown.is_positive

    @property
    def scale(self) -> Expr:
        if self.is_positive:
            return self.x
        width = self.unknown.high - self.unknown.low
        return where(width < 1e-3 * FAR, width + NEAR, 2 * abs(self.x) + 1)

    @property
    def reach(self) -> tuple[Expr, Expr]:
        """The steps that end at its bounds."""
        x, ends = self.x, (self.unknown.low, self.unknown.high)
        if self.is_positive:
            down, up = ((e - x) * (e + x) / (e * e + x * x) for e in ends)
        else:
            down, up = ((e - x) * (1 / self.scale) for e in ends)
        return down, up

    @property
    def longest_step(self) -> float:
        return 0.99 if self.is_positive else 1.6

    def moved(self, step: Expr) -> Expr:
        (down, up), low, high = self.reach, self.unknown.low, self.unknown.high
        if self.is_positive:  # to second order this is exp(step), and it solves a/x + bx at once
            x = self.x * sqrt((1 + step) / (1 - step))
        else:
            x = self.x + step * self.scale
        return where(step <= down, low, where(step >= up, high, at_most(at_least(x, low), high)))


class _Model(NamedTuple):
    """The quadratic model at a point. Each gap is at most 0 where its edge holds."""

    slopes: Vector
    curves: list[Vector]
    gaps: Vector
    normals: list[Vector]
    prices: Vector
    steepness: Vector


class _State(NamedTuple):
    """The best point so far, and the step from it. `length` is the share of that to try."""

    cost: Expr
    size: Expr
    gain: Expr  # that the step promises
    length: Expr
    calm: Expr  # rounds in a row that have promised next to nothing
    holds: Expr
    is_within_reach: Expr  # whether the step meets the edges; ½ if only within their tolerance
    x: Vector
    step: Vector
    gaps: Vector
    prices: Vector
    steepness: Vector


def descend(smooth: Smooth, start: Sequence[Expr], rival: Expr, is_idle: Expr) -> Candidate:
    """A local minimum, unless that is plainly above a `rival`. Costs are without the constant."""
    n, m = len(start), len(smooth.piece.edges)

    def unpacked(values: Sequence[Expr]) -> _State:
        vectors, at = [], 7
        for size in (n, n, m, m, m):
            vectors.append(list(values[at : at + size]))
            at += size
        return _State(*values[:7], *vectors)  # type: ignore[arg-type]

    def advance(*values: Expr) -> Vector:
        old = unpacked(values)
        x = [
            axis.moved(old.length * step)
            for axis, step in zip(smooth.axes(old.x), old.step, strict=True)
        ]
        new = _state_at(smooth, x, old)
        allowance = 1e-14 * old.size - (ZERO if m else 1e-4 * old.length * old.gain)
        is_better = _merit(new, old) <= _merit(old, old) + allowance
        if m:  # where the model curves downwards, its prices can misjudge a plain gain
            is_better |= (new.holds > 0) & (old.holds > 0) & (new.cost < old.cost - allowance)
        is_better &= is_finite(new.gain) | (new.cost < -FAR)
        stays = old._replace(length=where(old.cost < math.inf, old.length / 4, 0.0))
        return [where(is_better, a, b) for a, b in zip(_flat(new), _flat(stays), strict=True)]

    def is_settled(s: _State) -> Expr:
        return (s.calm >= 5) | ((s.calm >= 2) & (s.holds > 0)) if m else s.calm >= 1

    def is_done(*values: Expr) -> Expr:
        s = unpacked(values)
        is_hopeless = (s.holds > 0) & (s.cost - _HOPE * s.gain > rival)
        return is_settled(s) | (s.length < 1e-14) | (s.cost < -FAR) | is_hopeless | is_idle

    one = literal(1.0)
    scalars = [literal(math.inf), ZERO, ZERO, one, ZERO, ZERO, ZERO]
    first = unpacked([*scalars, *start, *[ZERO] * (n + 2 * m), *[one] * m])
    end = unpacked(iterate(advance, _flat(first), until=is_done, at_most=_MOST_ROUNDS, usually=8))

    is_sure = (
        is_settled(end) | (end.cost < -FAR) | ((end.length < 1e-14) & (end.gain < 1e-10 * end.size))
    )
    is_sure |= (end.holds <= 0) & (end.is_within_reach < 1)  # nothing near it is allowed
    x, cost = end.x, end.cost
    if not m:  # one more step doubles the digits of the policy, and needs no trial
        is_short = is_settled(end) & (total(map(abs, end.step)) < 1e-3)
        x = [
            axis.moved(where(is_short, step, 0.0))
            for axis, step in zip(smooth.axes(x), end.step, strict=True)
        ]
    hope = cost - _HOPE * end.gain
    doubt = where(is_sure | is_idle, math.inf, where(is_finite(hope), hope, -math.inf))
    return Candidate(where(end.holds > 0, cost, math.inf), tuple(x), doubt)


def total(values: Iterable[Expr]) -> Expr:
    return functools.reduce(plus, values, ZERO)


def _dot(first: Sequence[Expr], second: Sequence[Expr]) -> Expr:
    pairs = zip(first, second, strict=True)
    return total(times(a, b) for a, b in pairs if not (is_literal(a, 0) or is_literal(b, 0)))


def _flat(state: _State) -> Vector:
    return [each for part in state for each in (part if isinstance(part, list) else [part])]


def _holds(edge: Edge) -> Expr:
    """Rounding may break a constraint, or two could not make an equation."""
    is_near = edge.gap <= 1e-13 * (abs(edge.left) + abs(edge.right))
    return edge.holds | (is_near if edge.is_tolerant else FALSE)


def _with_quick_powers(piece: Piece) -> Expr:
    """A power of an unknown that is no product or root, as exp and log, which run on vectors."""
    cost, algebra = piece.cost, Algebra(piece.nodes)
    moving = dependents([cost], piece.nodes)
    powers = [each for each in topological([cost]) if each.op == Op.POWER and each in moving]
    for power in reversed(powers):
        base, exponent = power.args
        is_root = (2 * (value_of(exponent) or 0.1)).is_integer()
        if not is_root and len(algebra.terms(base)) == 1:
            (cost,) = substitute([cost], {power: exp(exponent * log(base))})
    return cost


def _merit(point: _State, by: _State) -> Expr:
    """The augmented Lagrangian, at the prices that came with the step."""
    merit = point.cost
    for gap, price, steepness in zip(point.gaps, by.prices, by.steepness, strict=True):
        gap = at_least(-price / (_SLOPE * steepness), gap)
        merit = merit + where(by.cost < math.inf, gap * (price + _SLOPE / 2 * steepness * gap), 0.0)
    return merit


def _state_at(smooth: Smooth, x: Vector, old: _State) -> _State:
    axes = smooth.axes(x)
    cost, size, holds = smooth.at([smooth.safe_cost, smooth.size, smooth.holds], x)
    # The prices that pushed towards an edge out of reach say nothing of the optimum.
    prices = [where(old.is_within_reach > 0, price, 0.0) for price in old.prices]
    model = _model_at(smooth, axes, prices, size)
    step, prices = _least_of_model(model, axes)

    left = [gap + _dot(normal, step) for gap, normal in zip(model.gaps, model.normals, strict=True)]
    reaches = (
        gap <= 1e-6 * total(map(abs, own)) for gap, own in zip(left, model.normals, strict=True)
    )
    is_within_reach = functools.reduce(Expr.__and__, reaches, TRUE)
    lingers = any_of((gap > 0) & (own > gap / 2) for own, gap in zip(left, model.gaps, strict=True))
    distances = [where(holds, at_least(-gap, 0), abs(gap)) for gap in model.gaps]
    fall = abs(_dot(model.slopes, step))
    gain = plus(fall, _dot(prices, distances))
    # Beside a pole, even the shortest step gains much.
    shortest = where(is_within_reach, where(fall <= 1e-6 * size, 1e-14, 0.0), 1e-7)
    is_calm = (gain <= _SETTLED * size) | (total(map(abs, step)) < shortest)
    for axis, own, slope in zip(axes, step, model.slopes, strict=True):
        # A cost that levels off towards an infinite bound has no least point.
        is_open = where(own > 0, axis.unknown.high, -axis.unknown.low) >= FAR
        is_calm &= ~(is_open & (abs(own) > 1e-4))
        if axis.is_positive:  # and nor has one that still falls, as a log does, next to 0
            cost = where((axis.x <= NEAR) & (slope > 1e-25) & holds, -math.inf, cost)
    return _State(
        cost=cost,
        size=size,
        gain=gain,
        length=at_most(16 * old.length, 1),
        calm=where(is_calm, old.calm + 1, 0.0),
        holds=where(holds, 1.0, 0.0),
        is_within_reach=where(is_within_reach, where(lingers, 0.5, 1.0), 0.0),
        x=x,
        step=step,
        gaps=model.gaps,
        prices=prices,
        steepness=model.steepness,
    )


def _model_at(smooth: Smooth, axes: list[Axis], prices: Vector, size: Expr) -> _Model:
    x, nodes, places = [axis.x for axis in axes], smooth.piece.nodes, range(len(axes))

    def derivatives(value: Expr) -> tuple[Vector, list[Vector]]:
        """By the steps, not by the unknowns."""
        first = unguarded(gradient(value, nodes))
        flat = smooth.at([*first, *unguarded([e for row in hessian(first, nodes) for e in row])], x)
        slopes = [_dot([flat[j]], [axes[j].scale]) for j in places]
        curves = [[ZERO] * len(axes) for _ in places]
        for i in places:
            for j in places[i:]:
                own = _dot([flat[len(axes) * (1 + i) + j]], [axes[i].scale * axes[j].scale])
                bend = slopes[j] if i == j and axes[j].is_positive else ZERO
                curves[i][j] = curves[j][i] = plus(own, bend)
        return slopes, curves

    slopes, curves = derivatives(smooth.cost)
    stiffness = [abs(curves[j][j]) + abs(slopes[j]) + 1e-4 * size for j in places]
    gaps, normals, steepness = [], [], []
    for edge, price in zip(smooth.piece.edges, prices, strict=True):
        gap, left, right = smooth.at([edge.gap, edge.left, edge.right], x)
        normal, bends = derivatives(edge.gap)
        counts = edge.applies & ~(gap < -FAR)
        normal = [each if is_literal(each, 0) else where(counts, each, 0.0) for each in normal]
        # It aims a few roundings inside, so as to end on the right side.
        lengths = [abs(axis.x) / axis.scale for axis in axes]
        margin = 1e-15 * (abs(left) + abs(right) + _dot(list(map(abs, normal)), lengths))
        gaps.append(where(counts, gap + margin, -1.0))
        normals.append(normal)
        steepness.append(
            1 / (_dot(normal, list(map(Expr.__truediv__, normal, stiffness))) + 1e-100)
        )
        for i in places:
            for j in (j for j in places if not is_literal(bends[i][j], 0)):
                curves[i][j] = plus(curves[i][j], where(price > 0, price * bends[i][j], 0.0))
    return _Model(slopes, curves, gaps, normals, prices, steepness)


def _least_of_model(model: _Model, axes: list[Axis]) -> tuple[Vector, Vector]:
    """The step and the edges' new prices, by a primal active-set method.

    Each round goes towards the least point of the face that it is on, up to the first bound or wall
    in its way. On arriving, it lets go of those that hold it back from nothing.
    """
    n, m = len(axes), len(model.gaps)
    lows = [at_least(axis.reach[0], -axis.longest_step) for axis in axes]
    highs = [at_most(axis.reach[1], axis.longest_step) for axis in axes]
    walls = [_WALL * each for each in model.steepness]
    floors = [1e-9 * (abs(model.slopes[j]) + abs(model.curves[j][j])) + 1e-200 for j in range(n)]
    columns = [[normal[j] for normal in model.normals] for j in range(n)]

    def pushes(step: Sequence[Expr]) -> Vector:
        parts = zip(model.prices, walls, model.gaps, model.normals, strict=True)
        return [price + wall * plus(gap, _dot(normal, step)) for price, wall, gap, normal in parts]

    def slopes(step: Sequence[Expr], forces: Vector) -> Vector:
        parts = zip(model.slopes, model.curves, columns, strict=True)
        return [total([g, _dot(row, step), _dot(column, forces)]) for g, row, column in parts]

    def is_pressed(j: int, step: Expr, slope: Expr) -> Expr:
        return ((step <= lows[j]) & (slope >= 0)) | ((step >= highs[j]) & (slope <= 0))

    def advance(_: Expr, *values: Expr) -> Vector:
        step, held = values[:n], [each > 0 for each in values[n : 2 * n]]
        touches, push = [each > 0 for each in values[2 * n :]], pushes(step)
        weights = [where(on, wall, 0.0) for on, wall in zip(touches, walls, strict=True)]
        slope = slopes(step, [where(on, own, 0.0) for on, own in zip(touches, push, strict=True)])
        matrix = [[ZERO] * n for _ in range(n)]
        for i in range(n):
            for j in range(i, n):
                own = plus(
                    model.curves[i][j], _dot(weights, list(map(_product, columns[i], columns[j])))
                )
                matrix[i][j] = (
                    own if i == j or is_literal(own, 0) else where(held[i] | held[j], 0.0, own)
                )
        way = solve_symmetric(
            matrix, [where(h, 0.0, -g) for h, g in zip(held, slope, strict=True)], floors
        )

        ends = [where(way[j] > 0, highs[j], lows[j]) for j in range(n)]
        shares = [where(abs(way[j]) > 0, (ends[j] - step[j]) / way[j], 2.0) for j in range(n)]
        for on, own, wall, normal in zip(touches, push, walls, model.normals, strict=True):
            rate = wall * _dot(normal, way)
            shares.append(where(~on & (rate > 0), at_least(-own / rate, 0), 2.0))
        share = functools.reduce(at_most, shares, literal(1.0))
        blocks = [each <= share for each in shares]
        has_arrived = functools.reduce(Expr.__and__, (~each for each in blocks))
        step = tuple(where(blocks[j], ends[j], step[j] + share * way[j]) for j in range(n))

        push = pushes(step)
        slope = slopes(step, [where(on, own, 0.0) for on, own in zip(touches, push, strict=True)])
        stays = [*map(is_pressed, range(n), step, slope), *(own >= 0 for own in push)]
        leaves = [has_arrived & on & ~own for on, own in zip([*held, *touches], stays, strict=True)]
        is_final = functools.reduce(Expr.__and__, (~each for each in leaves), has_arrived)
        sets = zip([*held, *touches], blocks, leaves, strict=True)
        return [
            where(is_final, 1.0, 0.0),
            *step,
            *(where((on | b) & ~gone, 1.0, 0.0) for on, b, gone in sets),
        ]

    push = pushes([ZERO] * n)
    slope = slopes([ZERO] * n, [at_least(each, 0) for each in push])
    sets = [*map(is_pressed, range(n), [ZERO] * n, slope), *(each > 0 for each in push)]
    start = [ZERO, *[ZERO] * n, *(where(each, 1.0, 0.0) for each in sets)]
    rounds = 2 * (n + m) + 2
    _, *end = iterate(advance, start, until=lambda done, *_: done > 0, at_most=rounds, usually=2)
    return end[:n], [at_least(each, 0) for each in pushes(end[:n])]


def _product(first: Expr, second: Expr) -> Expr:
    return _dot([first], [second])
