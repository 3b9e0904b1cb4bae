"""The reference model with a user's costs: drivers from their definitions, and nested searches."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_array_less

import reference
from reference import PAPER, peak

EMISSIONS = "60 * orders_per_year + 2 * average_stock + 0.5 * units_repaired"
SHORTEST, LONGEST = 1e-5, 1e2


def ordinary_inputs(count, seed):
    """Inputs within a factor of a few of the paper's, with every case and regime among them."""
    rng = np.random.default_rng(seed)
    p = {name: np.full(count, float(value)) for name, value in PAPER.items()}
    for name in ("D", "O", "h", "h_r", "pi", "s_r", "A", "C_s", "I_e", "I_c1", "I_c2", "M"):
        p[name] = p[name] * 10 ** rng.uniform(-0.6, 0.4, count)
    p["N"] = p["M"] * rng.uniform(1, 2, count)
    p["beta"] = rng.uniform(0, 0.08, count)
    p["gamma"] = rng.choice([0.9, 0.97, 0.99, 1], count)
    p["F_min"] = rng.choice([0, 0, 0.3, 0.7], count)
    return p


def quantities(inputs, F, T, accounting="at_shortage"):
    """The inputs, the policy and all that follows from it, as attributes."""
    p, late = SimpleNamespace(**inputs, F=F, T=T), int(accounting == "at_shortage")
    share, repaired = reference.sold(inputs, F, accounting), (p.beta * F) ** 2 * T * p.D / 2
    p.Q = share * p.D * T
    p.orders_per_year = 1 / T
    p.units_sold, p.units_lost = share * p.D, (1 - share) * p.D
    p.units_screened, p.units_repaired = F * p.D, p.beta * F * p.D
    good = ((1 - p.beta) * F) ** 2 * T * p.D / 2 + p.beta * T * (F * p.D) ** 2 / p.x
    p.average_stock = good + (1 - late) * repaired
    p.average_backlog = p.gamma * ((1 - F) ** 2 * T * p.D / 2 + late * repaired)
    p.peak_stock, p.fill_rate = F * T * p.D, F * (1 - late * p.beta)
    p.stock_value, p.order_value = p.C_u * p.average_stock, p.C_u * p.Q
    p.emissions = 60 / T + 2 * p.average_stock + 0.5 * p.units_repaired
    return p


class Model:
    """Profit less `cost(quantities)`, and without the line that it may replace."""

    def __init__(self, inputs, accounting="at_shortage", cost=lambda q: 0, replaces=None):
        self.inputs, self.accounting, self.cost, self.replaces = inputs, accounting, cost, replaces
        self.zero = sum(np.zeros(np.shape(value)) for value in inputs.values())

    def at(self, F, T):
        return quantities(self.inputs, F, T, self.accounting)

    def profit(self, F, T):
        lines = reference.lines(self.inputs, F, T, self.accounting)
        lines.pop(self.replaces, None)
        total = sum(v if name in reference.INCOME else -v for name, v in lines.items())
        return total - self.cost(self.at(F, T))

    def best_over_shares(self, cycle, zero=0, steps=44):
        """The best profit along T = cycle(F)."""
        zero = self.zero + zero
        low = self.inputs["F_min"] + zero
        return peak(lambda F: self.profit(F, cycle(F)), low, zero + 1, steps)[1]

    def best(self, shortest=SHORTEST, longest=LONGEST, steps=30):
        low, high = np.log(shortest + self.zero), np.log(longest + self.zero)
        return peak(
            lambda u: self.best_over_shares(lambda F: np.exp(u), 0 * u, steps), low, high, steps + 4
        )[1]

    def case_ends(self):
        M, N = (self.inputs[name] / self.inputs["days_per_year"] + self.zero for name in "MN")
        return np.array([self.zero + SHORTEST, M, N]), np.array([M, N, self.zero + LONGEST])

    def best_for_quantity(self, Q):
        return self.best_over_shares(lambda F: Q / self.at(F, 1.0).Q, 0 * Q)

    def assert_close(self, found, expected, share):
        """Profits agree to within a share of revenue."""
        gap = np.abs(np.asarray(found) - expected) / (self.inputs["P"] * self.inputs["D"])
        assert np.isfinite(gap).all()
        assert_array_less(gap, share)
