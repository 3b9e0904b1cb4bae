"""One call of `objective` on one instance, as an optimiser makes it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import lotsweep as ls
from benchmarks.harness import Goal, Race
from benchmarks.peer_model import PAPER
from tests import reference


def in_numpy() -> Callable[[Any, Any], Any]:
    """The same profit at the paper's base, with its coefficients worked out beforehand."""
    p = PAPER
    D, beta, markup = p["D"], p["beta"], 1 + p["m"]
    M, N = p["M"] / p["days_per_year"], p["N"] / p["days_per_year"]
    z = (p["P"] + p["l"] - p["C_u"]) * (1 - p["gamma"])
    G, B = D * (p["P"] - p["C_u"] - z), p["pi"] * p["gamma"] * D / 2
    K = p["O"] + markup * (p["s_r"] + 2 * p["A"])
    H = p["h"] * D * ((1 - beta) ** 2 / 2 + beta * D / p["x"])
    H += (markup * p["h_s"] * D * D / p["R"] + B) * beta**2
    repair = beta * markup * (p["c_lm"] + 2 * p["c_t"] + p["h_s"] * p["t_T"])
    V = D * (p["C_s"] + repair + (p["u"] + p["g"]) * p["w"] - z * (1 - beta))
    b1 = p["P"] * p["I_e"] * D / 2
    b2, b3 = (p["C_u"] * p[rate] * D / 2 for rate in ("I_c1", "I_c2"))

    def profit(F: Any, T: Any) -> Any:
        late, later = np.maximum(T - M, 0.0), np.maximum(T - N, 0.0)
        each_cycle = K + (b2 - b1) * late * late + (b3 - b2) * later * later
        return G + 2 * b1 * M - each_cycle / T - T * (B * (1 - F) ** 2 + H * F * F + b1) - V * F

    return profit


def one_call(scale: float) -> Iterator[Race]:
    calls = 20_000 if scale >= 1 else 200
    F, T = np.random.default_rng(0).uniform([0, 0.01], [1, 0.2], (calls, 2)).T
    policies = list(zip(F.tolist(), T.tolist(), strict=True))
    ours, peer = ls.objective(base="paper"), in_numpy()
    contenders = {
        "lotsweep": lambda: [ours(*policy) for policy in policies],
        "the same profit in NumPy": lambda: [peer(*policy) for policy in policies],
    }
    yield Race(
        "One call of objective on one instance",
        contenders,
        [Goal("the same profit in NumPy", least=1)],
        lambda _, found: np.testing.assert_allclose(
            found, reference.profit(PAPER, F, T), rtol=1e-12
        ),
        dict.fromkeys(contenders, calls),
    )


RACES = [one_call]
