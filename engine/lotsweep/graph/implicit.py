"""The derivatives of an optimum, from its conditions and not from the search that found it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from lotsweep.graph.algebra import ONE, ZERO, plus, times
from lotsweep.graph.derivatives import gradient, hessian
from lotsweep.graph.expression import Expr, at_least, is_literal, sqrt, variable, where
from lotsweep.graph.linear import solve_symmetric
from lotsweep.graph.macros import Macro, frozen
from lotsweep.graph.rewrite import substitute, variables

# Two sides that are this near bind, and a row that keeps this little of its length adds nothing.
_TOUCHING, _DEPENDENT = 1e-9, 1e-8

Vector = list[Expr]


def differentiable(
    values: Sequence[Expr], unknowns: Sequence[Expr], cost: Expr, edges: Sequence[tuple[Expr, Expr]]
) -> list[Expr]:
    """The values of some unknowns at a minimum of `cost`, now with their derivatives.

    `edges` are the two sides of each bound, constraint or kink. Those that are equal there stay so.
    """
    sides = [side for edge in edges for side in edge]
    # Variables of its own, so that a later problem at this optimum does not take them for its own.
    depth = sum(name.startswith("<optimum") for name in variables([cost, *sides]))
    own = {each: variable(f"<optimum {depth} {at}>") for at, each in enumerate(unknowns)}
    args = (*map(frozen, values), *own.values(), *substitute([cost, *sides], own))
    return [_Optimum(place, len(values))(*args) for place in range(len(values))]


@dataclass(frozen=True)
class _Optimum(Macro):
    place: int
    count: int

    def needs(self, args: Sequence[Expr]) -> Sequence[Expr]:
        return [args[self.place]]

    def expand(self, *args: Expr) -> Expr:
        return args[0]

    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        n = self.count
        if all(is_literal(each, 0) for each in slopes):
            return ZERO
        return _moves(n, value.args, tuple(slopes[2 * n :]))[self.place]


@functools.lru_cache(maxsize=32)
def _moves(n: int, args: tuple[Expr, ...], slopes: tuple[Expr, ...]) -> list[Expr]:
    """How each unknown moves, so that the binding edges still bind and nothing pulls along them."""
    x, (cost, *sides) = args[n : 2 * n], args[2 * n :]
    scales = [where(abs(each) > 0, abs(each), 1.0) for each in x]

    def row(value: Expr, slope: Expr) -> Vector:
        """In units of the scales: the gradient, that of the slope, the Hessian, and the slope."""
        first = gradient(value, x)
        second = hessian(first, x)
        curves = [
            times(times(second[i][j], scales[i]), scales[j]) for i in range(n) for j in range(n)
        ]
        return [*map(times, first, scales), *map(times, gradient(slope, x), scales), *curves, slope]

    # Gram and Schmidt's method, on the gradients. The rest of each row follows along.
    basis: list[Vector] = []
    for at in range(0, len(sides), 2):
        (left, right), (first, second) = sides[at : at + 2], slopes[at + 1 : at + 3]
        own = row(left - right, plus(first, times(-ONE, second)))
        length = sqrt(_dot(own[:n], own[:n]))
        room = _TOUCHING * (abs(left) + abs(right) + length) + 1e-50
        for earlier in basis:
            own = _less(own, _dot(own[:n], earlier), earlier)
        rest = sqrt(_dot(own[:n], own[:n]))
        binds = (abs(left - right) < room) & (rest > _DEPENDENT * length)
        basis.append(
            [each if is_literal(each, 0) else where(binds, each / rest, 0.0) for each in own]
        )

    lagrangian = own_row = row(cost, slopes[0])
    forced = [ZERO] * n
    for each in basis:
        lagrangian = _less(lagrangian, _dot(own_row[:n], each), each)
        forced = _less(forced, each[-1], each)
    curves = [lagrangian[(2 + i) * n : (3 + i) * n] for i in range(n)]
    pull = [plus(lagrangian[n + i], _dot(curves[i], forced)) for i in range(n)]

    def along(vector: Vector) -> Vector:
        """The part of a vector that the binding edges leave free."""
        return functools.reduce(lambda v, each: _less(v, _dot(v, each), each), basis, vector)

    free = [along(list(column)) for column in zip(*map(along, curves), strict=True)]
    size = at_least(functools.reduce(plus, (abs(each) for own in curves for each in own)), 1e-100)
    across = [
        [_dot([q[i] for q in basis], [q[j] for q in basis]) for j in range(n)] for i in range(n)
    ]
    matrix = [_less(free[i], -size, across[i]) for i in range(n)]
    steps = along(solve_symmetric(matrix, along(pull), [1e-14 * size] * n))
    moves = list(map(times, _less(forced, ONE, steps), scales))
    optimum = {x[place]: _Optimum(place, n)(*args) for place in range(n)}
    return substitute(moves, optimum)


def _dot(first: Sequence[Expr], second: Sequence[Expr]) -> Expr:
    """Over the length of the first."""
    pairs = zip(first, second, strict=False)
    products = (times(a, b) for a, b in pairs if not is_literal(a, 0) and not is_literal(b, 0))
    return functools.reduce(plus, products, ZERO)


def _less(first: Vector, factor: Expr, second: Vector) -> Vector:
    """The first, less a multiple of as much of the second."""
    pairs = zip(first, second, strict=False)
    return [plus(a, times(-ONE, _dot([factor], [b]))) for a, b in pairs]
