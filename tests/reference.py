"""The model a second time, from its profit lines and a numeric search.

Nothing here comes from the package: no coefficient, no closed form and no default.
"""

from types import SimpleNamespace

import numpy as np

PAPER = {
    "D": 50000, "O": 100, "h": 5, "P": 50, "C_u": 25, "x": 175200, "C_s": 0.5, "beta": 0.04,
    "R": 50000, "s_r": 100, "c_lm": 5, "m": 0.2, "A": 200, "c_t": 2, "t_T": 2 / 220, "h_s": 4,
    "h_r": 6, "gamma": 0.97, "pi": 20, "l": 0.5, "F_min": 0, "w": 0.0002, "u": 3, "g": 15,
    "I_e": 0.12, "I_c1": 0.13, "I_c2": 0.2, "M": 30, "N": 45, "days_per_year": 360,
}  # fmt: skip
MONEY = ["O", "h", "P", "C_u", "C_s", "s_r", "c_lm", "A", "c_t", "h_s", "h_r", "pi", "l", "u", "g"]
ACCOUNTINGS = ["at_shortage", "at_stockout"]
INCOME = ("revenue", "interest_income")


def sold(inputs, F, accounting):
    k = 1 if accounting == "at_stockout" else 1 - inputs["beta"]
    return inputs["gamma"] + (1 - inputs["gamma"]) * k * F


def lines(inputs, F, T, accounting="at_shortage", where=np.where):
    p, stockout = SimpleNamespace(**inputs), int(accounting == "at_stockout")
    D, M, N, s = p.D, p.M / p.days_per_year, p.N / p.days_per_year, sold(inputs, F, accounting)
    repaired = p.beta**2 * F**2 * T * D / 2
    each = p.c_lm + 2 * p.c_t + p.h_s * (p.beta * F * T * D / p.R + p.t_T)
    third = p.I_c2 * (T - N) ** 2 / 2 + p.I_c1 * (N - M) * (T - N) + p.I_c1 * (N - M) ** 2 / 2
    second = p.I_c1 * (T - M) ** 2 / 2
    return {
        "revenue": p.P * D * s,
        "interest_income": p.P * p.I_e * D * where(T <= M, M - T / 2, M**2 / (2 * T)),
        "purchasing": p.C_u * D * s,
        "ordering": p.O / T,
        "screening": p.C_s * F * D,
        "holding": p.h * ((1 - p.beta) ** 2 * F**2 * T * D / 2 + p.beta * T * (F * D) ** 2 / p.x)
        + stockout * p.h_r * repaired,
        "repair": (1 + p.m) * ((p.s_r + 2 * p.A) / T + p.beta * F * D * each),
        "backordering": p.pi * p.gamma * ((1 - F) ** 2 * T * D / 2 + (1 - stockout) * repaired),
        "lost_sales": p.l * D * (1 - s),
        "goodwill": (p.u + p.g) * p.w * F * D,
        "interest_paid": p.C_u * D / T * where(T <= M, 0, where(T <= N, second, third)),
    }


def profit(inputs, F, T, accounting="at_shortage", where=np.where):
    found = lines(inputs, F, T, accounting, where)
    return sum(value if name in INCOME else -value for name, value in found.items())


def peak(function, low, high, steps=60):
    """Golden-section search, element by element, for a function with one peak."""
    ratio = (np.sqrt(5) - 1) / 2
    ends = low, high
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    at_left, at_right = function(left), function(right)
    for _ in range(steps):
        rising = at_left < at_right
        low, high = np.where(rising, left, low), np.where(rising, high, right)
        new = np.where(rising, low + ratio * (high - low), high - ratio * (high - low))
        at_new = function(new)
        left, right = np.where(rising, right, new), np.where(rising, new, left)
        at_left, at_right = np.where(rising, at_right, at_new), np.where(rising, at_new, at_left)
    for end in ends:
        at_end = function(end)
        left, at_left = np.where(at_end >= at_left, end, left), np.maximum(at_end, at_left)
    return left, at_left


def best_share(inputs, T, accounting):
    """The best F at a given T, and its profit. Every line is at most quadratic in F."""
    low, middle, high = (profit(inputs, F, T, accounting) for F in (0.0, 0.5, 1.0))
    bend, slope = 2 * (low - 2 * middle + high), 4 * middle - 3 * low - high
    with np.errstate(all="ignore"):
        vertex = np.where(bend < 0, -slope / (2 * bend), np.where(high >= low, 1, 0))
    F = np.clip(vertex, inputs["F_min"], 1)
    return F, profit(inputs, F, T, accounting)


def search(inputs, accounting="at_shortage", shortest=1e-7, longest=1e4):
    """The best (F, T, profit) with T in an interval."""
    inputs = {name: np.asarray(value, np.longdouble) for name, value in inputs.items()}
    zero = sum(np.zeros_like(value) for value in inputs.values())
    log_T, best = peak(
        lambda log_T: best_share(inputs, np.exp(log_T), accounting)[1],
        np.log(zero + shortest),
        np.log(zero + longest),
    )
    F, _ = best_share(inputs, np.exp(log_T), accounting)
    return tuple(np.asarray(value, float) for value in (F, np.exp(log_T), best))


def wide_inputs(count, seed):
    """Inputs over several orders of magnitude, with features switched off here and there."""
    rng = np.random.default_rng(seed)

    def spread(value, decades=1.5):
        return value * 10 ** rng.uniform(-decades, decades, count)

    def sometimes(values, other, share=0.15):
        return np.where(rng.random(count) < share, other, values)

    p = {name: spread(PAPER[name]) for name in (*MONEY, "D", "R", "t_T", "w")}
    for name in ("C_s", "s_r", "A", "c_lm", "h_s", "h_r", "l", "t_T"):
        p[name] = sometimes(p[name], 0)
    p["C_u"] = p["P"] * rng.uniform(0.1, 1.1, count)
    p["x"] = sometimes(p["D"] * (1 + spread(2)), np.inf)
    p["R"] = sometimes(p["R"], np.inf)
    p["beta"] = sometimes(rng.uniform(0, 0.9, count) ** 3, 0)
    p["gamma"] = sometimes(sometimes(1 - rng.random(count) ** 3, 1), 0, 0.05)
    p["F_min"] = sometimes(0, rng.random(count), 0.3)
    p["m"] = rng.random(count)
    p["I_e"], p["I_c1"] = (sometimes(spread(0.05, 1), 0) for _ in range(2))
    p["I_c2"] = spread(0.1, 1)
    p["M"] = spread(20, 1)
    p["N"] = p["M"] * sometimes(1 + spread(1, 0.7), 1)
    p["days_per_year"] = rng.choice([360.0, 365.0], count)
    return p
