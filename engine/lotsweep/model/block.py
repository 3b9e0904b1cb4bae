"""Solve one block of points: NumPy arrays in, NumPy arrays out."""

from collections.abc import Iterable, Mapping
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
    shape = out["flags"].shape
    constants = _ABSENT.copy()
    stages = 0
    varying: dict[int, NDArray[np.float64]] = {}
    for name, value in inputs.items():
        if name not in _INPUT_ROW:
            continue
        stages |= _INPUT_STAGE.get(name, 0)
        if isinstance(value, np.ndarray) and value.ndim:
            varying[_INPUT_ROW[name]] = np.ascontiguousarray(value, np.float64)
        else:
            constants[_INPUT_ROW[name]] = value

    # The kernel trusts addresses, so everything that keeps it in bounds is checked here.
    shapes = tuple(array.shape for array in varying.values())
    for own in shapes:
        if len(own) != len(shape) or any(n not in (1, m) for n, m in zip(own, shape, strict=True)):
            raise ValueError(f"An input of shape {own} does not fit a block of {shape}.")
    targets = {}
    for name, array in out.items():
        if array.shape != shape or array.dtype != STATUS.get(name, "f8") or not array.flags.carray:
            raise ValueError(f"The kernel cannot write {name} in place.")
        if name not in STATUS:
            targets[_PLANE_ROW[name]] = array
            stages |= _PLANE_STAGE.get(name, 0)

    if out["flags"].size:
        walk.walk(
            plan_route(shape, shapes),
            constants,
            _addresses(varying),
            _addresses(targets),
            out["best_case"].reshape(-1),
            out["flags"].reshape(-1),
            stages,
        )


def _addresses(arrays: Mapping[int, NDArray[np.float64]]) -> NDArray[np.int64]:
    pairs = [(row, array.ctypes.data) for row, array in arrays.items()]
    return np.array(pairs, np.int64).reshape(-1, 2)
