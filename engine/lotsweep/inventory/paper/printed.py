"""The paper's tables, and its closed forms for T and F, as printed. Errors are kept on purpose."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.inventory.definition import PAPER

CASES, _SYMBOLS = PAPER.case_numbers, PAPER.symbols
CITATION = "Ahmed, Moazzam, Sarkar and Rehman, Engineering 7(2), 2021"
# The accounting that comes nearest to Table 3.
NEAREST = "at_stockout"
_MISPRINTS = {"H": "h", "c_i": "c_t", "c_im": "c_lm"}


def printed_table(number: int) -> pd.DataFrame:
    """A table as text, exactly as printed."""
    here = Path(__file__).parent
    # A wheel carries the tables inside the package; a checkout has them at its top.
    folder = here / "data" if (here / "data").is_dir() else here.parents[3] / "data" / "paper"
    return pd.read_csv(folder / f"table{number}.csv", dtype=str, keep_default_na=False)


def table2_parameters() -> list[str]:
    return [_SYMBOLS[symbol] for symbol in printed_table(2)["Notation"]]


def table3() -> pd.DataFrame:
    """Each case's printed optimum. The F that is printed as 0.68% is 0.68."""
    numbers = printed_table(3).iloc[:, 1:].replace("[% ]", "", regex=True).astype(float)
    numbers.columns = pd.Index(["stock_fraction", "cycle_years", "order_quantity", "profit"])
    return numbers.set_axis(pd.Index(CASES, name="case"))


def table4() -> pd.DataFrame:
    """A row for each cell, in per cent. A dash, which says "no effect", is NaN."""
    cells = []
    for symbol, change, *row in printed_table(4).itertuples(index=False):
        name = _SYMBOLS[_MISPRINTS.get(symbol, symbol)]
        for case, cell in zip(CASES, row, strict=True):
            cells.append((name, int(change), case, float(cell.replace("—", "nan"))))
    return pd.DataFrame(cells, columns=["parameter", "change_percent", "case", "printed_percent"])


def printed_policy(inputs: xr.Dataset, case: int) -> tuple[Any, Any]:
    """(F, T) by eq. 25 and 28, 30 and 31, or 33 and 34. T is NaN where it is not real."""
    p = SimpleNamespace(
        **{s: inputs[name].values for s, name in _SYMBOLS.items() if name in inputs}
    )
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
