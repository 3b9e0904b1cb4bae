"""The kernel: walk a block tile by tile, load what changed, solve, and copy out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.model import flags as bits
from lotsweep.model.coefficients import refresh
from lotsweep.model.jit import announce_compiling, inline, kernel, stage
from lotsweep.model.lines import profit_lines
from lotsweep.model.machine import LINE, fence, floats_at, prefetch, stream_line
from lotsweep.model.optimum import best_policy, blank_unsolved, case_policies
from lotsweep.model.parameters import describe
from lotsweep.model.policies import given_policy, keep_free_optimum, orderable_policy
from lotsweep.model.route import IN_ORDER, SAME, Route
from lotsweep.model.tile import INPUT_ROWS, RECORD, ROW_LENGTH, ROWS, Rows, Tile, fill

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The stages that run only when an input or an output calls for them.
CASES, LINES, ORDERABLE, GIVEN_CYCLE, GIVEN_QUANTITY, GIVEN_SHARE = 1, 2, 4, 8, 16, 32

_INPUTS, _ROW_COUNT, _FAULTS = len(INPUT_ROWS), len(ROWS), ROWS.index("faults")
_LOWS = np.array([describe(name).range.low for name in INPUT_ROWS], np.float64)
_HIGHS = np.array([describe(name).range.high for name in INPUT_ROWS], np.float64)
# Loops run over a multiple of this many points, so that none ends in scalar code.
_LANES = 8
# Up to this many outputs stay in the cache. More are streamed, and in the order of their memory.
FEW_OUTPUTS = 4


@inline
def set_row(rows: Rows, row: int, value: float, n: int) -> bool:
    """Set a row to one value, and say whether it is in range. Adding 0 turns −0 into 0."""
    fill(rows, row, value + 0.0, n)
    return bool(_LOWS[row] <= value <= _HIGHS[row])


@stage
def copy_row(rows: Rows, row: int, source: Any, n: int) -> bool:
    """Copy an input's values into its row, and say whether all are in range."""
    target, low, high, good = rows[row], _LOWS[row], _HIGHS[row], 0
    for i in range(n):
        value = source[i] + 0.0
        target[i] = value
        good += (low <= value) & (value <= high)
    return good == n


@stage
def gather_row(rows: Rows, row: int, source: Any, offsets: NDArray[np.uint32], n: int) -> bool:
    target, low, high, good = rows[row], _LOWS[row], _HIGHS[row], 0
    for i in range(n):
        target[i] = source[offsets[i]] + 0.0
    for i in range(n):
        good += (low <= target[i]) & (target[i] <= high)
    return good == n


@stage
def find_faults(rows: Rows, suspects: int, n: int) -> None:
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


@inline
def copy_out(rows: Rows, row: int, target: Any, n: int) -> None:
    source = rows[row]
    for i in range(n):
        target[i] = source[i]


@inline
def stream_out(rows: Rows, row: int, address: int, n: int) -> None:
    """The same for outputs too large to stay in the cache. Only whole lines can be streamed."""
    source, target = rows[row], floats_at(address)
    head = min(n, -address // 8 % LINE)
    tail = n - (n - head) % LINE
    for i in range(head):
        target[i] = source[i]
    for i in range(head, tail, LINE):
        stream_line(source.ctypes.data + 8 * i, address + 8 * i)
    for i in range(tail, n):
        target[i] = source[i]


@inline
def copy_status(
    t: Tile, best_case: NDArray[np.int8], flags: NDArray[np.uint16], at: int, n: int
) -> None:
    cases, own_flags = best_case[at : at + n], flags[at : at + n]
    for i in range(n):
        cases[i] = np.int32(t.best_case[i])
    for i in range(n):
        own_flags[i] = np.int32(t.flags[i])


@inline
def load(
    rows: Rows,
    route: Route,
    sources: Integers,
    cursors: Integers,
    changed: int,
    short: bool,
    n: int,
) -> int:
    """Load the input rows that changed. Returns a bit for each that has a value out of range."""
    suspects = 0
    for which in range(len(sources)):
        row = sources[which, 0]
        if changed >> row & 1:
            address = sources[which, 1] + 8 * cursors[which]
            source = floats_at(address)
            count = route.last_widths[which] if short else route.width
            if route.layouts[which] == SAME:
                good = set_row(rows, row, source[0], n)
            elif route.layouts[which] == IN_ORDER:
                good = copy_row(rows, row, source, count)
                # The processor cannot follow dozens of columns by itself.
                for ahead in range(count, 2 * count, LINE):
                    prefetch(address + 8 * ahead)
            else:
                good = gather_row(rows, row, source, route.offsets[which], count)
            suspects |= (not good) << row
    return suspects


@stage
def solve_tile(t: Tile, n: int, stages: int) -> None:
    unsolved = best_policy(t, n, stages & CASES != 0)
    if stages & ORDERABLE:
        keep_free_optimum(t, n)
    if unsolved:
        blank_unsolved(t, n)
    if stages & CASES:
        case_policies(t, n)
    if stages & (GIVEN_CYCLE | GIVEN_QUANTITY):
        given_policy(t, n, stages & GIVEN_QUANTITY != 0, stages & GIVEN_SHARE != 0)
    if stages & ORDERABLE:
        orderable_policy(t, n)
    if stages & LINES:
        profit_lines(t, n)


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
    memory = np.zeros(_ROW_COUNT * ROW_LENGTH + LINE)
    scratch = memory[-np.int64(memory.ctypes.data) // 8 % LINE :][: _ROW_COUNT * ROW_LENGTH]
    t, rows = scratch.view(RECORD)[0], scratch.reshape(_ROW_COUNT, ROW_LENGTH)
    n = -(-route.width // _LANES) * _LANES
    odometer, cursors = np.zeros(len(route.wheels), np.int64), np.zeros(len(sources) + 1, np.int64)

    suspects, changed = 0, -1
    for row in range(_INPUTS):
        suspects |= (not set_row(rows, row, constants[row], n)) << row
    varying = 0
    for which in range(len(sources)):
        varying |= 1 << sources[which, 0]

    while True:
        short, before = odometer[route.cut] == route.wheels[route.cut] - 1, suspects
        suspects &= ~(changed & varying)
        suspects |= load(rows, route, sources, cursors, changed, short, n)
        if changed & (suspects | before):
            find_faults(rows, suspects, n)
            changed |= 1 << _FAULTS
        refresh(t, rows, n, changed, route.uniform & ~((suspects != 0) << _FAULTS))
        solve_tile(t, n, stages)

        at, width = cursors[-1], route.last_width if short else route.width
        for which in range(len(targets)):
            row, address = targets[which, 0], targets[which, 1] + 8 * at
            if len(targets) > FEW_OUTPUTS:
                stream_out(rows, row, address, width)
            else:
                copy_out(rows, row, floats_at(address), width)
        copy_status(t, best_case, flags, at, width)

        wheel = len(odometer) - 1
        while odometer[wheel] == route.wheels[wheel] - 1:
            if wheel == 0:
                fence()
                return
            odometer[wheel] = 0
            wheel -= 1
        odometer[wheel] += 1
        changed = route.moved[wheel]
        for which in range(len(cursors)):
            cursors[which] += route.jumps[wheel, which]


announce_compiling(walk)
