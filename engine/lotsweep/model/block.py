"""Solve one block of points: NumPy arrays in, NumPy arrays out."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.blocks import Shape
from lotsweep.model import walk
from lotsweep.model.outputs import LINES, PLANES, STATUS
from lotsweep.model.route import plan_route
from lotsweep.model.tile import INPUT_ROWS, ROWS

Arrays = dict[str, NDArray[Any]]

_INPUT_ROW = {name: row for row, name in enumerate(INPUT_ROWS)}
_PLANE_ROW = {
    plane: ROWS.index(f"{output.row}_{case}" if case else output.row)
    for plane, (output, case) in PLANES.items()
}
_PLANE_STAGE = {
    plane: walk.CASES if case else walk.LINES if output in LINES else 0
    for plane, (output, case) in PLANES.items()
}


def allocate(shape: Shape, planes: Iterable[str]) -> Arrays:
    """Empty arrays for `planes`, and for the status that every point has."""
    return {name: np.empty(shape, STATUS.get(name, "float64")) for name in (*planes, *STATUS)}


def solve_into(inputs: Mapping[str, Any], out: Arrays) -> None:
    """Fill `out` from `inputs`, a number or an array for each parameter, which broadcast to it."""
    shape = out["flags"].shape
    constants = np.ones(len(INPUT_ROWS))
    varying: dict[int, NDArray[np.float64]] = {}
    for name, value in inputs.items():
        if name not in _INPUT_ROW:
            continue
        if isinstance(value, np.ndarray) and value.ndim:
            varying[_INPUT_ROW[name]] = np.ascontiguousarray(value, np.float64)
        else:
            constants[_INPUT_ROW[name]] = value

    # The kernel trusts addresses, so everything that keeps it in bounds is checked here.
    shapes = tuple(array.shape for array in varying.values())
    for own in shapes:
        if len(own) != len(shape) or any(n not in (1, m) for n, m in zip(own, shape, strict=True)):
            raise ValueError(f"An input of shape {own} does not fit a block of {shape}.")
    targets, stages = {}, 0
    for name, array in out.items():
        if array.shape != shape or array.dtype != STATUS.get(name, "f8") or not array.flags.carray:
            raise ValueError(f"The kernel cannot write {name} in place.")
        if name not in STATUS:
            targets[_PLANE_ROW[name]] = array
            stages |= _PLANE_STAGE[name]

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
