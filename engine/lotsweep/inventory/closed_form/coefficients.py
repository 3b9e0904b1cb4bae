"""Profit per year as its coefficients:

    profit(F, T) = G − [(K + a)/T + T·(λ(F) + b) + V·F + c]        λ(F) = B(1−F)² + HF²

Floats are never reordered, so each formula multiplies what seldom varies first.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from lotsweep.graph.expression import Expr, at_least, at_most, literal, where
from lotsweep.graph.linear import plus
from lotsweep.inventory.lines import Point


class Case(NamedTuple):
    """What the credit terms add in one case. `K_a` is K + a."""

    K_a: Expr
    b: Expr
    c: Expr


@dataclass(frozen=True, eq=False)
class Coefficients:
    G: Expr
    K: Expr
    B: Expr
    H: Expr
    V: Expr
    b1: Expr
    b2: Expr
    b3: Expr
    M: Expr
    N: Expr
    F_min: Expr

    @cached_property
    def cases(self) -> tuple[Case, Case, Case]:
        K, b1, b2, b3, M, N = self.K, self.b1, self.b2, self.b3, self.M, self.N
        a2, c2 = (b2 - b1) * M**2, b2 * (-2 * M)
        a3, c3 = a2 + (b3 - b2) * N**2, c2 + (b3 - b2) * (-2 * N)
        return Case(K, b1, b1 * (-2 * M)), Case(K + a2, b2, c2), Case(K + a3, b3, c3)

    def case_where(self, in_first: Expr, in_second: Expr) -> Case:
        return Case(
            *(
                where(in_first, first, where(in_second, second, third))
                for first, second, third in zip(*self.cases, strict=True)
            )
        )

    def case_at(self, T: Expr) -> Case:
        return self.case_where(T <= self.M, T <= self.N)

    @cached_property
    def F0(self) -> Expr:
        # Exactly 1 when holding is free, or rounding would hide that the cycle is unbounded.
        return where(self.H == 0, 1.0, self.B * (1 / (self.B + self.H)))

    @cached_property
    def W(self) -> Expr:
        return self.V / 2 * (1 / (self.B + self.H))

    def lam(self, F: Expr) -> Expr:
        """λ(F): the yearly cost of stock and shortage, for each year of the cycle's length."""
        return self.B * (1 - F) ** 2 + self.H * F**2

    def clip(self, F: Expr) -> Expr:
        """F within [F_min, 1]. A NaN is 0/0, where profit does not depend on F: that gives 1."""
        return at_least(at_most(F, 1), self.F_min)

    def best_share(self, T: Expr) -> Expr:
        """F(T), the best time in stock for a given cycle."""
        return self.clip(self.F0 - self.W / T)

    def profit(self, F: Expr, T: Expr, case: Case | None = None) -> Expr:
        """Profit at any policy. `case` saves finding the one that T lies in."""
        K_a, b, c = case or self.case_at(T)
        fixed = where(K_a == 0, 0.0, K_a / T)  # nothing per cycle is nothing, even as T → 0
        return self.G - (fixed + T * (self.lam(F) + b) + self.V * F + c)


def coefficients(p: Point) -> Coefficients:
    D, beta, gamma, m = p.D, p.beta, p.gamma, p.m
    z = (p.P - p.C_u + p.l) * (1 - gamma)
    y = where(p.at_stockout, p.h_r, p.pi * gamma)
    at_shop = (1 + m) * p.h_s * (D / p.R)
    each_repair = (1 + m) * (p.c_lm + 2 * p.c_t + p.h_s * p.t_T)
    return Coefficients(
        G=D * (p.P - p.C_u - z),
        K=p.O + (1 + m) * (p.s_r + 2 * p.A),
        B=p.pi * gamma * (D / 2),
        H=D * (p.h * ((1 - beta) ** 2 / 2 + beta * (D / p.x)) + (at_shop + y / 2) * beta**2),
        V=D * (p.C_s + (p.u + p.g) * p.w + beta * each_repair - z * p.k),
        b1=p.P * p.I_e * (D / 2),
        b2=p.C_u * p.I_c1 * (D / 2),
        b3=p.C_u * p.I_c2 * (D / 2),
        M=p.M,
        N=p.N,
        F_min=p.F_min,
    )


def with_rates(base: Coefficients, p: Point, rates: Mapping[str | None, Expr]) -> Coefficients:
    """The coefficients with a further cost: a rate on each of some drivers, and a constant."""
    D, beta, gamma = p.D, p.beta, p.gamma
    held, awaited = where(p.at_stockout, beta**2, 0), where(p.at_stockout, 0, beta**2)
    adds: dict[str | None, dict[str, Expr]] = {
        None: {"G": literal(-1.0)},
        "orders_per_year": {"K": literal(1.0)},
        "units_sold": {"G": -D * gamma, "V": D * p.kappa},
        "units_lost": {"G": -D * (1 - gamma), "V": -D * p.kappa},
        "units_screened": {"V": D},
        "units_repaired": {"V": beta * D},
        "average_stock": {"H": D * ((1 - beta) ** 2 / 2 + beta * (D / p.x) + held / 2)},
        "average_backlog": {"B": gamma * (D / 2), "H": gamma * (D / 2) * awaited},
    }
    changed: dict[str, Expr] = {}
    for driver, rate in rates.items():
        for name, amount in adds[driver].items():
            changed[name] = plus(changed.get(name, getattr(base, name)), rate * amount)
    return replace(base, **changed)
