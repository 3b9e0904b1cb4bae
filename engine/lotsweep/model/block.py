"""Solve one block of points: NumPy arrays in, NumPy arrays out."""

import functools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.blocks import Shape
from lotsweep.model import walk
from lotsweep.model.outputs import (
    LINES,
    ORDERABLE,
    ORDERABLE_REGRET,
    PER_CASE,
    PLANES,
    STATUS,
    names,
    planes,
)
from lotsweep.model.parameters import LIMITS
from lotsweep.model.route import plan_route
from lotsweep.model.tile import INPUT_ROWS, ROWS

Arrays = dict[str, NDArray[Any]]

_INPUT_ROW = {name: row for row, name in enumerate(INPUT_ROWS)}
_PLANE_ROW = {
    plane: ROWS.index(f"{output.row}_{case}" if case else output.row)
    for plane, (output, case) in PLANES.items()
}
_PLANE_STAGE = {
    **dict.fromkeys(planes(names(PER_CASE)), walk.CASES),
    **dict.fromkeys(names(LINES), walk.LINES),
    **dict.fromkeys(names((*ORDERABLE, ORDERABLE_REGRET)), walk.ORDERABLE),
}
_INPUT_STAGE = {
    **{limit.name: walk.ORDERABLE for limit in LIMITS},
    "cycle_years": walk.GIVEN_CYCLE,
    "order_quantity": walk.GIVEN_QUANTITY,
    "stock_fraction": walk.GIVEN_SHARE,
}
# For the inputs that may be absent: no order limits, and a policy that is in range but unused.
_ABSENT = np.ones(len(INPUT_ROWS))
_ABSENT[[_INPUT_ROW[limit.name] for limit in LIMITS]] = [limit.paper for limit in LIMITS]


def allocate(shape: Shape, wanted: Iterable[str]) -> Arrays:
    """Empty arrays for some planes, and for the status that every point has."""
    return {name: np.empty(shape, STATUS.get(name, "float64")) for name in (*wanted, *STATUS)}


def solve_into(inputs: Mapping[str, Any], out: Arrays) -> None:
    """Fill `out` from `inputs`, a number or an array for each parameter, which broadcast to it."""
    wanted = [name for name in out if name not in STATUS]
    stages = functools.reduce(operator.or_, (_PLANE_STAGE.get(name, 0) for name in wanted), 0)
    _walk(inputs, {_PLANE_ROW[name]: out[name] for name in wanted}, out, stages)


def solve_rows(inputs: Mapping[str, Any], shape: Shape, rows: Sequence[str]) -> NDArray[np.float64]:
    """Some of the kernel's own rows, such as coefficients, stacked along a first axis."""
    stack = np.empty((len(rows), *shape))
    targets = {ROWS.index(row): stack[i, ...] for i, row in enumerate(rows)}
    optimum = {name: value for name, value in inputs.items() if name not in _INPUT_STAGE}
    _walk(optimum, targets, allocate(shape, ()), 0)
    return stack


def _walk(
    inputs: Mapping[str, Any], targets: Mapping[int, NDArray[Any]], status: Arrays, stages: int
) -> None:
    shape, constants = status["flags"].shape, _ABSENT.copy()
    sources: dict[int, NDArray[np.float64]] = {}
    for name, value in inputs.items():
        if name not in _INPUT_ROW:
            continue
        stages |= _INPUT_STAGE.get(name, 0)
        if isinstance(value, np.ndarray) and value.ndim:
            sources[_INPUT_ROW[name]] = np.ascontiguousarray(value, np.float64)
        else:
            constants[_INPUT_ROW[name]] = value

    # The kernel trusts addresses, so everything that keeps it in bounds is checked first.
    route = plan_route(
        shape,
        tuple((row, array.shape) for row, array in sources.items()),
        in_order=len(targets) > walk.FEW_OUTPUTS,
    )
    written = [
        *((array, "f8") for array in targets.values()),
        *((status[n], t) for n, t in STATUS.items()),
    ]
    if not all(a.shape == shape and a.dtype == dtype and a.flags.carray for a, dtype in written):
        raise ValueError("The kernel cannot write these arrays in place.")
    if status["flags"].size:
        best_case, flags = status["best_case"].reshape(-1), status["flags"].reshape(-1)
        walk.walk(
            route, constants, _addresses(sources), _addresses(targets), best_case, flags, stages
        )


def _addresses(arrays: Mapping[int, NDArray[np.float64]]) -> NDArray[np.int64]:
    pairs = [(row, array.ctypes.data) for row, array in arrays.items()]
    return np.array(pairs, np.int64).reshape(-1, 2)
