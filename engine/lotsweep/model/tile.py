"""The kernel's scratch space: one row for each quantity, over a tile of neighbouring points.

The rows are fields of one record, so they lie at constant offsets. That is what lets LLVM
prove that they do not overlap, and turn each short loop over them into vector instructions.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsweep.model.jit import inline
from lotsweep.model.machine import pick
from lotsweep.model.outputs import CASES, LINES, names
from lotsweep.model.parameters import PARAMETERS, POLICY

TILE = 128
# Rows a whole page apart would evict each other from the first-level cache.
ROW_LENGTH = TILE + 8

# A numba record with the fields of ROWS, which mypy cannot see.
Tile: TypeAlias = Any
# The same memory, by the number of the row.
Rows: TypeAlias = NDArray[np.float64]

# Inputs go by their symbols. M and N are kept for the credit periods in years.
INPUT_ROWS = {
    **{name: p.symbol if p.symbol and p.unit != "days" else name for name, p in PARAMETERS.items()},
    **{name: name for name in POLICY},
    "rework_return": "at_stockout",
}

ROWS = (
    *INPUT_ROWS.values(),
    "faults",  # missing_input and out_of_range
    *("K", "B", "H", "V", "G", "kappa", "F0", "W", "D_x", "D_R", "slack"),
    *("M", "N", "per_M", "per_N", "b1", "b2", "b3", "a2", "a3", "c1", "c2", "c3"),
    *("refusals", "cautions"),
    *(
        "F_M",
        "F_N",
        "growth_M",
        "growth_N",
        "profit_M",
        "profit_N",
        "d_n",
        "growth",
        "T_squared",
        "K_a",
        "b",
        "c",
    ),
    *("F_free", "T_free", "Q_free", "profit_free"),
    *("F", "T", "Q", "profit", "best_case", "flags"),
    *(f"{row}_{case}" for row in ("F", "T", "Q", "profit") for case in CASES),
    *names(LINES),
    *("F_try", "T_try", "Q_try", "profit_try", "Q_above", "regret"),
    *("F_order", "T_order", "Q_order", "profit_order", "regret_order"),
)
RECORD = np.dtype([(row, np.float64, (ROW_LENGTH,)) for row in ROWS], align=True)


@inline
def fill(rows: Rows, row: int, value: float, n: int) -> None:
    target = rows[row]
    for i in range(n):
        target[i] = value


@inline
def clip_share(F: float, F_min: float) -> float:
    """F within [F_min, 1]. A NaN is 0/0, where profit does not depend on F: that gives 1."""
    F = pick(F < 1.0, F, 1.0)
    return pick(F_min < F, F, F_min)


@inline
def finite(value: float) -> bool:
    return abs(value) < np.inf
