"""Many chunks decoded and copied into an array, in one compiled call."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from lotsweep.errors import StoreError
from lotsweep.scenarios.blocks import Shape
from lotsweep.store.chunks import Fetched
from lotsweep.store.formats import native

# A smaller array is filled as fast by NumPy.
FROM_POINTS = 2**16

_Integers = NDArray[np.int64]


def can_unpack(target: NDArray[Any], dtype: np.dtype[Any]) -> bool:
    if target.size < FROM_POINTS or target.dtype != dtype or min(target.strides, default=-1) < 0:
        return False
    return native.is_available()


def unpack(fetched: Fetched, shape: Shape, boxes: _Integers, target: NDArray[Any]) -> None:
    """Copy a box of each chunk of a `shape` into `target`.

    For each chunk and axis, `boxes` has its start in the chunk, its start in `target` and its size.
    Its bounds are not checked.
    """
    size, kind = target.itemsize, f"u{target.itemsize}"
    chunk = np.empty(shape, kind)
    chunk_steps = [stride // size for stride in chunk.strides]
    target_steps = [stride // size for stride in target.strides]
    extent = 1 + sum((n - 1) * step for n, step in zip(target.shape, target_steps, strict=True))
    flat = as_strided(target.view(kind), (extent,), (size,))
    decompress = native.functions().decompress
    spans, steps = np.array(fetched.spans), np.array([chunk_steps, target_steps])
    if not native.call(_unpack, decompress, fetched.data, spans, boxes, steps, chunk.ravel(), flat):
        raise StoreError(
            f"A chunk does not hold the {math.prod(shape):,} values that its store says it does. "
            "Run its sweep again, with --overwrite."
        )


def _unpack(
    decompress: Callable[..., int],
    data: NDArray[np.uint8],
    spans: _Integers,
    boxes: _Integers,
    strides: _Integers,
    chunk: NDArray[Any],
    target: NDArray[Any],
) -> bool:
    last = boxes.shape[1] - 1
    for number in range(len(spans)):
        body = data[spans[number, 0] : spans[number, 1]]
        # Blosc reads as many bytes as its header says that it has.
        if (
            len(body) < 16
            or len(body) != body[12] | body[13] << 8 | body[14] << 16 | body[15] << 24
        ):
            return False
        if decompress(body.ctypes.data, chunk.ctypes.data, chunk.nbytes, 1) != chunk.nbytes:
            return False
        box, planes = boxes[number], 1
        for axis in range(last - 1):
            planes *= box[axis, 2]
        rows, row_steps = 1, (0, 0)
        if last:
            rows, row_steps = box[last - 1, 2], (strides[0, last - 1], strides[1, last - 1])
        length, step = np.uint64(box[last, 2]), np.uint64(strides[1, last])
        for plane in range(planes):
            rest, origin, place = plane, 0, 0
            for axis in range(last, -1, -1):
                at = 0
                if axis < last - 1:
                    rest, at = divmod(rest, box[axis, 2])
                origin += (box[axis, 0] + at) * strides[0, axis]
                place += (box[axis, 1] + at) * strides[1, axis]
            for row in range(rows):
                # Unsigned, since numba tests any other index for being negative.
                start = np.uint64(origin + row * row_steps[0])
                to = np.uint64(place + row * row_steps[1])
                if step == 1:  # the same, in vectors
                    for column in range(length):
                        target[to + column] = chunk[start + column]
                else:
                    for column in range(length):
                        target[to + column * step] = chunk[start + column]
    return True
