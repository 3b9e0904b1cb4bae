"""The paper's closed forms for T and F, as printed. Their errors are kept on purpose."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.inventory.parameters import SYMBOLS


def printed_policy(inputs: xr.Dataset, case: int) -> tuple[Any, Any]:
    """(F, T) by eq. 25 and 28, 30 and 31, or 33 and 34. T is NaN where it is not real."""
    p = SimpleNamespace(**{s: inputs[name].values for s, name in SYMBOLS.items() if name in inputs})
    D, beta, gamma, pi, h, m, C_u = p.D, p.beta, p.gamma, p.pi, p.h, p.m, p.C_u
    M, N = p.M / inputs.days_per_year.values, p.N / inputs.days_per_year.values
    C_z = p.P + p.l - C_u

    # No goodwill term, (u + g)w.
    linear = (
        p.C_s
        + beta * (1 + m) * (p.c_lm + 2 * p.c_t + p.h_s * p.t_T)
        - C_z * (1 - gamma) * (1 - beta)
    )
    stock = (
        (1 + m) * p.h_s * beta**2 * D / p.R
        + (1 - beta) ** 2 * h / 2
        + beta * h * D / p.x
        + pi * gamma * beta**2 / 2
    )
    fixed = p.O + (1 + m) * (p.s_r + 2 * p.A)
    if case == 1:
        interest = p.P * p.I_e
    elif case == 2:
        fixed = fixed + C_u * p.I_c2 * D * M**2 / 2 - p.P * p.I_e * D * M**2 / 2  # I_c2, not I_c1
        interest = C_u * p.I_c1
    else:
        fixed = fixed + C_u * p.I_c2 * D * N**2 / 2 - p.P * p.I_e * D * M**2 / 2
        fixed = fixed + C_u * p.I_c1 * D * (-(N**2) + M * N + (N - M) ** 2 / 2)
        interest = C_u * p.I_c2

    # The denominator lacks (πγ/2)(interest/2)D.
    numerator = fixed * (stock + pi * gamma / 2) - D / 4 * linear**2
    with np.errstate(invalid="ignore"):
        T = np.sqrt(numerator / ((pi * gamma / 2 + interest / 2) * stock * D))
    F = (pi * gamma * T - linear) / ((2 * stock + pi * gamma) * T)
    return F, T


def faults(inputs: xr.Dataset, case: int, F: Any, T: Any) -> dict[str, Any]:
    """Where a policy is impossible, for each reason in turn."""
    days = T * inputs.days_per_year.values
    ends = (0, inputs.first_credit_days.values, inputs.second_credit_days.values, np.inf)
    bad_share = (F < 0) | (F > 1)
    return {
        "no_real_cycle": np.isnan(T),
        "share_outside_0_to_1": bad_share,
        "cycle_outside_its_case": ~bad_share & ((days < ends[case - 1]) | (days > ends[case])),
    }
