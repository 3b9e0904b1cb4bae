"""The kernel: walk a block tile by tile, load what changed, solve, and copy out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.model import flags as bits
from lotsweep.model.coefficients import refresh
from lotsweep.model.jit import floats_at, kernel, stage
from lotsweep.model.lines import profit_lines
from lotsweep.model.optimum import best_policy, case_policies
from lotsweep.model.parameters import describe
from lotsweep.model.policies import given_policy, orderable_policy
from lotsweep.model.route import IN_ORDER, SAME, Route
from lotsweep.model.tile import INPUT_ROWS, RECORD, ROW_LENGTH, ROWS, TILE, Tile

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The stages that run only when an input or an output calls for them.
CASES, LINES, ORDERABLE, GIVEN_CYCLE, GIVEN_QUANTITY, GIVEN_SHARE = 1, 2, 4, 8, 16, 32

_INPUTS, _ROW_COUNT, _FAULTS = len(INPUT_ROWS), len(ROWS), ROWS.index("faults")
_LOWS = np.array([describe(name).range.low for name in INPUT_ROWS], np.float64)
_HIGHS = np.array([describe(name).range.high for name in INPUT_ROWS], np.float64)
# Loops run over a multiple of this many points, so that none ends in scalar code.
_LANES = 8


@stage
def fill(rows: Floats, row: int, value: float, n: int) -> bool:
    """Set a row to one value, and say whether it is in range. Adding 0 turns −0 into 0."""
    for i in range(n):
        rows[row, i] = value + 0.0
    return bool(_LOWS[row] <= value <= _HIGHS[row])


@stage
def load(rows: Floats, row: int, source: Any, route: Route, which: int, n: int) -> bool:
    """Copy an input's values for this tile into its row, and say whether all are in range."""
    target, offsets = floats_at(rows.ctypes.data + 8 * ROW_LENGTH * row), route.offsets
    if route.layouts[which] == IN_ORDER:
        for i in range(n):
            target[i] = source[i] + 0.0
    else:
        for i in range(n):
            target[i] = source[offsets[which, i]] + 0.0
    low, high, good = _LOWS[row], _HIGHS[row], 0
    for i in range(n):
        good += (low <= target[i]) & (target[i] <= high)
    return good == n


@stage
def find_faults(rows: Floats, suspects: int, n: int) -> None:
    """Flag the points at which one of the suspect inputs is missing or out of range."""
    for i in range(n):
        rows[_FAULTS, i] = 0.0
    for row in range(_INPUTS):
        if suspects >> row & 1:
            for i in range(n):
                value, found = rows[row, i], np.int32(rows[_FAULTS, i])
                found |= bits.MISSING_INPUT * np.isnan(value)
                found |= bits.OUT_OF_RANGE * ((value < _LOWS[row]) | (value > _HIGHS[row]))
                rows[_FAULTS, i] = np.int32(found)


@stage
def copy_out(source: Any, target: Any, n: int) -> None:
    for i in range(n):
        target[i] = source[i]


@stage
def copy_status(t: Tile, best_case: NDArray[np.int8], flags: NDArray[np.uint16]) -> None:
    for i in range(len(best_case)):
        best_case[i] = np.int32(t.best_case[i])
    for i in range(len(flags)):
        flags[i] = np.int32(t.flags[i])


@kernel
def walk(
    route: Route,
    constants: Floats,
    sources: Integers,
    targets: Integers,
    best_case: NDArray[np.int8],
    flags: NDArray[np.uint16],
    stages: int,
) -> None:
    """Solve one block.

    `constants` has a value for every input row. Each line of `sources` is a row that varies
    and the address of its values; each of `targets` is a row and the address to copy it to.
    """
    scratch = np.zeros(_ROW_COUNT * ROW_LENGTH)
    t, rows = scratch.view(RECORD)[0], scratch.reshape(_ROW_COUNT, ROW_LENGTH)
    n = min(TILE, -(-route.width // _LANES) * _LANES)

    suspects = 0
    for row in range(_INPUTS):
        suspects |= (not fill(rows, row, constants[row], n)) << row

    last_wheel = len(route.wheels) - 1
    odometer, cursors = np.zeros(last_wheel + 1, np.int64), np.zeros(len(sources), np.int64)
    done, wheel, changed = 0, 0, -1
    while done < len(flags):
        last_piece = odometer[last_wheel] == route.wheels[last_wheel] - 1
        former_suspects = suspects
        for which in range(len(sources)):
            jump = route.jumps[wheel, which] if done else 0
            if jump or not done:
                cursors[which] += jump
                row, source = sources[which, 0], floats_at(sources[which, 1] + 8 * cursors[which])
                if route.layouts[which] == SAME:
                    good = fill(rows, row, source[0], n)
                else:
                    count = route.last_widths[which] if last_piece else route.width
                    good = load(rows, row, source, route, which, count)
                suspects = suspects & ~(1 << row) | (not good) << row
                changed |= 1 << row
        if changed & (suspects | former_suspects):
            find_faults(rows, suspects, n)
            changed |= 1 << _FAULTS

        refresh(t, n, changed)
        best_policy(t, n)
        if stages & CASES:
            case_policies(t, n)
        if stages & (GIVEN_CYCLE | GIVEN_QUANTITY):
            given_policy(t, n, stages & GIVEN_QUANTITY != 0, stages & GIVEN_SHARE != 0)
        if stages & ORDERABLE:
            orderable_policy(t, n)
        if stages & LINES:
            profit_lines(t, n)

        width = route.last_width if last_piece else route.width
        for which in range(len(targets)):
            source = floats_at(scratch.ctypes.data + 8 * ROW_LENGTH * targets[which, 0])
            copy_out(source, floats_at(targets[which, 1] + 8 * done), width)
        copy_status(t, best_case[done : done + width], flags[done : done + width])

        done, wheel, changed = done + width, last_wheel, 0
        while wheel > 0 and odometer[wheel] == route.wheels[wheel] - 1:
            odometer[wheel] = 0
            wheel -= 1
        odometer[wheel] += 1
