"""Where Newton's method starts: the best point of a coarse scan, and then any other valley."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lotsweep.graph.algebra import Algebra, atoms_in, by_power
from lotsweep.graph.expression import Expr, Op, at_least, at_most, exp, floor, log, where
from lotsweep.graph.loops import iterate
from lotsweep.graph.rewrite import dependents
from lotsweep.solvers.elimination import has_simple_form, turning_point
from lotsweep.solvers.newton import Axis, Smooth, descend, total
from lotsweep.solvers.problem import FAR, Candidate, Unknown

_MOST_STARTS = 6
# Points for each unknown in a second scan, if the first leads to no answer.
_DENSE = 256


class _Effort(NamedTuple):
    points: int  # of the scan, for each unknown
    probes: int  # along each direction from a minimum
    stride: float  # to the first probe
    growth: float  # of each stride over the one before


# A cost of powers, and of exp and log of their products, seldom has a narrow valley. Others may.
_PLAIN, _WAVY = _Effort(6, 5, 0.6, 1.6), _Effort(32, 24, 0.08, 1.12)


def search(smooth: Smooth) -> Candidate:
    """The least of the minima that are found."""
    scan = _Scan(smooth)
    n, is_idle = len(smooth.unknowns), ~smooth.piece.is_possible

    def advance(more: Expr, scans: Expr, cost: Expr, doubt: Expr, *values: Expr) -> list[Expr]:
        """The next start is the one in hand if there is `more`, and otherwise that of a scan."""
        best, rests = list(values[:n]), is_idle | is_done(more, scans, cost, doubt, *values)
        scanned = scan.best_point(rests | (more > 0), is_dense=scans > 0)
        start = [where(more > 0, a, b) for a, b in zip(values[n:], scanned, strict=True)]
        found = descend(smooth, start, cost, rests)
        (size,) = smooth.at([smooth.size], found.values)
        margin = where(doubt < found.doubt, -1e-12, 1e-12) * size
        wins = (found.cost < cost - margin) | (found.cost < -FAR) | ~(cost < math.inf)
        best = [where(wins, new, old) for new, old in zip(found.values, best, strict=True)]
        best, has_more, start = scan.look_around(best, rests | ~wins)
        cost, doubt = where(wins, found.cost, cost), where(wins, found.doubt, doubt)
        scans = where(more > 0, scans, scans + 1)
        return [where(has_more, 1.0, 0.0), scans, cost, doubt, *best, *start]

    def is_done(more: Expr, scans: Expr, cost: Expr, doubt: Expr, *values: Expr) -> Expr:
        is_sound = (cost < math.inf) & (doubt > cost) & (total(map(abs, values[:n])) < 1e-15 * FAR)
        return ~(more > 0) & ((scans > 1) | ((scans > 0) & (is_sound | is_idle)))

    first = [0, 0, math.inf, math.inf, *[math.nan] * (2 * n)]
    _, _, cost, doubt, *values = iterate(
        advance, first, until=is_done, at_most=_MOST_STARTS, usually=1
    )
    return Candidate(cost + smooth.constant, tuple(values[:n]), doubt + smooth.constant)


class _Scan:
    """One unknown is not scanned if it has a closed form, given the others."""

    def __init__(self, smooth: Smooth) -> None:
        self.smooth, piece = smooth, smooth.piece
        algebra, places = Algebra(piece.nodes), range(len(piece.unknowns))
        terms = algebra.terms(piece.cost)
        functions = [algebra.atoms[atom] for atom in atoms_in(terms) if atom not in places]
        self.effort = _PLAIN if all(_is_plain(algebra, each) for each in functions) else _WAVY
        self.solved: dict[int, Expr] = {}
        # An unknown that must be positive comes first, since its scale is the least known.
        for place in sorted(places, key=lambda place: not piece.unknowns[place].is_positive):
            unknown, powers = piece.unknowns[place], by_power(terms, place)
            others = [*functions, *piece.roots[1:]]
            is_free = len(dependents(others, [unknown.node])) == 1
            if is_free and powers.keys() & {2, -1} and has_simple_form(powers, unknown):
                coefficients = {power: algebra.expression(own) for power, own in powers.items()}
                self.solved[place] = turning_point(coefficients, unknown)[0]
                break
        self.scanned = [place for place in places if place not in self.solved]

    def best_point(self, is_idle: Expr, is_dense: Expr) -> list[Expr]:
        """Points that break an edge come after all that do not, the least broken first."""
        smooth, count = self.smooth, max(1, self.effort.points * len(self.scanned))
        most, rates = max(1, _DENSE * len(self.scanned)), _even_rates(len(self.scanned))
        breach = total(
            where(edge.holds, 0.0, abs(edge.gap) / (abs(edge.left) + abs(edge.right)) + 1e-9)
            for edge in smooth.piece.edges
        )

        def point(index: Expr) -> list[Expr]:
            x = [each.low for each in smooth.unknowns]
            for place, rate in zip(self.scanned, rates, strict=True):
                share = index * rate + 0.5
                unknown = smooth.unknowns[place]
                x[place] = _spread(unknown, share - floor(share))
                if unknown.hint is not None:
                    x[place] = where((index == 0) & (unknown.hint < FAR), unknown.hint, x[place])
                x[place] = at_most(at_least(x[place], unknown.low), unknown.high)
            return self._completed(x)

        def advance(index: Expr, winner: Expr, least: Expr, least_breach: Expr) -> list[Expr]:
            cost, own = smooth.at([smooth.safe_cost, breach], point(index))
            wins = (cost < math.inf) & (
                (own < least_breach) | ((own <= least_breach) & (cost < least))
            )
            return [
                index + 1,
                where(wins, index, winner),
                where(wins, cost, least),
                where(wins, own, least_breach),
            ]

        _, winner, *_ = iterate(
            advance,
            [0, 0, math.inf, math.inf],
            until=lambda index, *_: (index >= where(is_dense, most, count)) | is_idle,
            at_most=most,
            usually=count,
        )
        return point(winner)

    def look_around(self, x: Sequence[Expr], is_idle: Expr) -> tuple[list[Expr], Expr, list[Expr]]:
        """The minimum, whether the cost falls again along an axis from it, and where it is least.

        If the cost has only levelled off on its way to an infinite bound, the minimum goes there.
        """
        smooth, effort, axes = self.smooth, self.effort, self.smooth.axes(x)
        rays = [(place, goes_up) for place in self.scanned for goes_up in (True, False)]
        height = where(smooth.holds, smooth.safe_cost, math.inf)
        bottom, size = smooth.at([height, smooth.size], x)

        def advance(probe: Expr, stride: Expr, reach: Expr, *values: Expr) -> list[Expr]:
            reach, heights = reach * (1 + stride), []
            best = Candidate(values[0], values[1 + len(rays) :])
            for (place, goes_up), before in zip(rays, values[1:], strict=False):
                far = _probe(axes[place], reach, goes_up=goes_up)
                moved = self._completed([*x[:place], far, *x[place + 1 :]])
                (own,) = smooth.at([height], moved)
                best = best.or_better(Candidate(own, tuple(moved)), own < before - 1e-9 * size)
                heights.append(at_most(own, math.inf))
            return [probe + 1, stride * effort.growth, reach, best.cost, *heights, *best.values]

        _, _, _, least, *values = iterate(
            advance,
            [0, effort.stride, 1, math.inf, *[bottom] * len(rays), *x],
            until=lambda probe, *_: (probe >= effort.probes) | is_idle,
            at_most=effort.probes,
            usually=effort.probes,
        )
        minimum = list(x)
        for at, (place, goes_up) in enumerate(rays):
            end = axes[place].unknown.high if goes_up else axes[place].unknown.low
            ahead, behind = values[at] - bottom, values[at ^ 1] - bottom
            is_level = (ahead <= 1e-15 * size) & (behind > 1e-9 * size) & (behind < math.inf)
            minimum[place] = where(is_level & (abs(end) >= FAR), end, minimum[place])
        return minimum, least < math.inf, values[len(rays) :]

    def _completed(self, x: list[Expr]) -> list[Expr]:
        for place, best in self.solved.items():
            (x[place],) = self.smooth.at([best], x)
        return x


def _probe(axis: Axis, reach: Expr, *, goes_up: bool) -> Expr:
    """A point that is further from the axis's own as `reach` grows from 1."""
    low, high = axis.unknown.low, axis.unknown.high
    if axis.is_positive:
        far = axis.x * (reach if goes_up else 1 / reach)
    else:  # between bounds, the probes are spread more evenly
        is_bounded = high - low < 1e-3 * FAR
        span = where(is_bounded, 0.3 * (reach - 1) / (0.8 + 0.2 * reach), (reach - 1) / 4)
        far = axis.x + span * (axis.scale if goes_up else -axis.scale)
    return at_most(far, high) if goes_up else at_least(far, low)


def _is_plain(algebra: Algebra, function: Expr) -> bool:
    """Whether it is a function of sums of products of unknowns, each to the first power.

    Within an exp or a log, an exp of that kind counts as an unknown, as a rate of decay does.
    """
    is_base = function.op in (Op.ADD, Op.SUBTRACT, Op.MULTIPLY)

    def is_simple(atom: Expr) -> bool:
        return not atom.args or (not is_base and atom.op == Op.EXP and _is_plain(algebra, atom))

    return all(
        is_simple(algebra.atoms[atom]) and abs(power) == 1
        for each in ([function] if is_base else function.args)
        for monomial in (algebra.terms(each) if each.kind == "float" else ())
        for atom, power in monomial
    )


def _even_rates(count: int) -> list[float]:
    """Multiples of these fill the unit cube evenly, modulo 1 (Roberts, 2018)."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (count + 1))
    return [root ** -(power + 1) for power in range(count)]


def _spread(unknown: Unknown, share: Expr) -> Expr:
    """A value for each share from 0 to 1: evenly between bounds, and otherwise by decades."""
    low, high = unknown.low, unknown.high
    has_low, has_high = low > -FAR, high < FAR
    if unknown.is_positive:
        first = at_least(where(has_high, high * 1e-3, 1e-4), low)
        last = where(has_high, high, at_least(low * 1e4, 1e6))
        x = first * exp(log(last / first) * (1.1 * share - 0.05))
    else:
        x = low + (high - low) * (1.2 * share - 0.1)
        if not unknown.is_bounded:
            either_way = where(has_low | has_high, share, abs(2 * share - 1))
            away = exp(23 * either_way - 9)
            free = where(has_high, high - away, where(share < 0.5, -away, away))
            x = where(has_low, where(has_high, x, low + away), free)
    return x
