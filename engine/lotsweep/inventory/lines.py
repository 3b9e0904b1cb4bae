"""Profit per year as its lines, at a policy (F, T). Equations are numbered as in the paper."""

import math
from collections.abc import Mapping

from lotsweep.graph.expression import Expr, at_least, at_most, literal, where
from lotsweep.inventory.parameters import LIMITS, SYMBOLS


class Point:
    """Each input by its name or its symbol. Here `M` and `N` are in years."""

    def __init__(self, inputs: Mapping[str, Expr]) -> None:
        self.given = {name: value + 0.0 for name, value in inputs.items()}  # turns −0 into 0
        self._absent = {limit.name: literal(float(limit.neutral or 0)) for limit in LIMITS}
        self.M = self.first_credit_days / self.days_per_year
        self.N = self.second_credit_days / self.days_per_year
        self.at_stockout = self.rework_return == 1
        # The share of the time in stock in which demand is met at once.
        self.k = where(self.at_stockout, 1.0, 1 - self.beta)
        # The share of demand that is sold is s = γ + κF.
        self.kappa = (1 - self.gamma) * self.k

    def __getattr__(self, name: str) -> Expr:
        name = SYMBOLS.get(name, name)
        return self.given[name] if name in self.given else self._absent[name]

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def quantity(self, F: Expr, T: Expr) -> Expr:
        return (self.gamma + self.kappa * F) * self.D * T


def per_year(amount: Expr, T: Expr) -> Expr:
    """An amount per cycle, per year. Nothing per cycle is nothing per year, even as T → 0."""
    return where((T == 0) & (amount == 0), 0.0, amount / T)


def profit_lines(p: Point, F: Expr, T: Expr) -> dict[str, Expr]:
    D, beta, gamma = p.D, p.beta, p.gamma
    sold = gamma + p.kappa * F
    repaired = beta**2 * F**2 * T * D / 2
    short = (1 - F) ** 2 * T * D / 2
    each_repair = p.c_lm + 2 * p.c_t + p.h_s * (beta * F * T * (D / p.R) + p.t_T)
    # The parts of the cycle between M and N, and after N.
    t1, t2 = at_least(at_most(T, p.N) - p.M, 0), at_least(T - p.N, 0)
    owed = p.C_u * D / 2 * (p.I_c1 * t1 * (t1 + 2 * t2) + p.I_c2 * t2**2)
    return {
        "revenue": p.P * D * sold,
        # eq. 7, 8 and 10
        "interest_income": p.P * p.I_e * D * where(T <= p.M, p.M - T / 2, p.M**2 / (2 * T)),
        "purchasing": p.C_u * D * sold,
        "ordering": per_year(p.O, T),  # eq. 1
        "screening": p.C_s * F * D,  # eq. 2
        # eq. 3 and 32
        "holding": p.h * _good_stock(p) * F**2 * T * D + where(p.at_stockout, p.h_r * repaired, 0),
        "repair": (1 + p.m) * (per_year(p.s_r + 2 * p.A, T) + beta * F * D * each_repair),  # eq. 4
        "backordering": p.pi * gamma * (short + where(p.at_stockout, 0, repaired)),  # eq. 5, 32
        "lost_sales": p.l * D * (1 - gamma) * (1 - p.k * F),  # eq. 5
        "goodwill": (p.u + p.g) * p.w * F * D,  # eq. 6
        "interest_paid": where(T >= 0, per_year(owed, T), math.nan),  # eq. 9 and 11
    }


def drivers(p: Point, F: Expr, T: Expr) -> dict[str, Expr]:
    """The physical quantities that costs are rates on."""
    D, beta, gamma = p.D, p.beta, p.gamma
    held, awaited = where(p.at_stockout, beta**2, 0), where(p.at_stockout, 0, beta**2)
    return {
        "orders_per_year": 1 / T,
        "units_sold": D * (gamma + p.kappa * F),
        "units_lost": D * (1 - gamma) * (1 - p.k * F),
        "units_screened": F * D,
        "units_repaired": beta * F * D,
        "average_stock": (_good_stock(p) + held / 2) * F**2 * T * D,
        "average_backlog": gamma * ((1 - F) ** 2 + awaited * F**2) * T * D / 2,
    }


def _good_stock(p: Point) -> Expr:
    """The mean stock before repaired units come back, over F²TD."""
    return (1 - p.beta) ** 2 / 2 + p.beta * (p.D / p.x)
