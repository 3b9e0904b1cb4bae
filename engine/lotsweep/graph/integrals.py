"""Definite integrals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lotsweep.graph.expression import Expr, literal, topological
from lotsweep.graph.macros import Macro, dummy
from lotsweep.graph.rewrite import substitute


@dataclass(frozen=True)
class Quadrature(Macro):
    """The integral of its argument as `dummy(depth)` goes from 0 to 1."""

    depth: int

    def expand(self, *args: Expr) -> Expr:
        total = literal(0.0)
        for x, weight in zip(*np.polynomial.legendre.leggauss(16), strict=True):
            total += substitute(args, {dummy(self.depth): literal((x + 1) / 2)})[0] * (weight / 2)
        return total

    def slope(self, value: Expr, slopes: Sequence[Expr]) -> Expr:
        return self(*slopes)


def integral(integrand: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
    inner = (each.value for each in topological([integrand, low, high]))
    depth = max((each.depth + 1 for each in inner if isinstance(each, Quadrature)), default=0)
    (mapped,) = substitute([integrand], {variable: low + (high - low) * dummy(depth)})
    return Quadrature(depth)(mapped * (high - low))
