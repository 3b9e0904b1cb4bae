"""Divided differences of exp and of log1p: what is left of each once its first terms cancel.

f[m, n] takes f at one point v, m times, and at another u, n times. So f[1, 1] is
(f(u) − f(v))/(u − v), and exp[2, 1] at v = 0 is (exp(u) − 1 − u)/u². All are smooth where u = v.
"""

import functools
import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from lotsweep.graph.algebra import ONE, ZERO, plus, times
from lotsweep.graph.expression import Expr, Op, arithmetic, exp, literal, where
from lotsweep.graph.macros import Macro
from lotsweep.graph.operations import scaled

_DEGREE = 18


@dataclass(frozen=True)
class Difference(Macro):
    """Its arguments are v and u. Within `reach` of each other, they get a series."""

    m: int
    n: int
    reach: ClassVar[float]

    @abstractmethod
    def taylor(self, x: Expr, order: int) -> Expr:
        """The coefficient of that order in the function's series at x."""

    @abstractmethod
    def series(self, v: Expr, gap: Expr) -> Expr: ...

    @property
    def roundings(self) -> float:
        """Each order cancels some more, just beyond the reach of the series."""
        return float(8 * (4 / self.reach) ** (self.m + self.n - 2))

    def expand(self, *args: Expr) -> Expr:
        v, u = args
        gap = plus(u, -v) if v is not ZERO else u

        @functools.cache
        def far(m: int, n: int) -> Expr:
            if m and n:
                return (far(m - 1, n) - far(m, n - 1)) * (1 / gap)
            return self.taylor(u if n else v, m + n - 1)

        return where(abs(gap) < self.reach, self.series(v, gap), far(self.m, self.n))

    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        m, n, kind = self.m, self.n, type(self)
        by_v, by_u = kind(m + 1, n)(*value.args) * m, kind(m, n + 1)(*value.args) * n
        return plus(scaled(slopes[0], by_v), scaled(slopes[1], by_u))


class ExpDifference(Difference):
    reach = 1.0

    def taylor(self, x: Expr, order: int) -> Expr:
        return times(ONE if x is ZERO else exp(x), literal(1 / math.factorial(order)))

    def series(self, v: Expr, gap: Expr) -> Expr:
        """Every order comes from the tails of one chain, so a slope adds next to nothing."""
        orders = range(self.m, self.m + self.n)
        row = [_horner([1 / math.factorial(k) for k in range(m, _DEGREE + 1)], gap) for m in orders]
        for n in range(1, self.n):
            row = [(a - b * m) * (1 / n) for m, a, b in zip(orders, row, row[1:], strict=False)]
        return times(self.taylor(v, 0), row[0])


class LogDifference(Difference):
    """Of log1p, with v = 0."""

    reach = 0.125

    def taylor(self, x: Expr, order: int) -> Expr:
        if not order:
            return x if x is ZERO else arithmetic(Op.LOG1P, x)
        factors = [] if x is ZERO else [1 / (1 + x)] * order
        return functools.reduce(times, factors, literal(-((-1) ** order) / order))

    def series(self, v: Expr, gap: Expr) -> Expr:
        orders = enumerate(range(self.m + self.n - 1, _DEGREE + 4))
        return _horner([math.comb(j + self.n - 1, j) * -((-1) ** k) / k for j, k in orders], gap)


def _horner(coefficients: Sequence[float], x: Expr) -> Expr:
    return functools.reduce(lambda tail, each: tail * x + each, map(literal, coefficients[::-1]))
