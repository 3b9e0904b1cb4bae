"""The route that the kernel takes through a block, tile by tile.

A tile is a run of points in C order: all of the last few axes and a piece of the one before.
So short axes share a tile, and no layout leaves the vector loops short of work.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsweep.blocks import Blocks, Shape
from lotsweep.model.tile import TILE

# How an input's values lie across a tile.
SAME, IN_ORDER, SCATTERED = 0, 1, 2


class Route(NamedTuple):
    """The tiles are counted like an odometer, whose last wheel is the pieces of the cut axis."""

    wheels: NDArray[np.int64]  # the positions of each wheel
    jumps: NDArray[np.int64]  # [wheel, input]: how far an input moves when that wheel turns
    layouts: NDArray[np.int64]  # [input]: SAME, IN_ORDER or SCATTERED
    offsets: NDArray[np.uint32]  # [input, point]: where each point of a tile finds its value
    last_widths: NDArray[np.int64]  # [input]: how many values it has in the last piece
    width: int  # points in a tile
    last_width: int  # points in the last piece, which may be short


@functools.lru_cache(maxsize=256)
def plan_route(shape: Shape, input_shapes: tuple[Shape, ...]) -> Route:
    """The route through `shape`, for C-ordered inputs that broadcast to it."""
    for own in input_shapes:
        if len(own) != len(shape) or any(n not in (1, m) for n, m in zip(own, shape, strict=True)):
            raise ValueError(f"An input of shape {own} does not fit a block of {shape}.")
    shape = (1, *(max(1, size) for size in shape))
    tiles = Blocks.slabs(shape, TILE)
    cut = max((axis for axis, count in enumerate(tiles.counts) if count > 1), default=0)
    piece, wheels = tiles.block_shape[cut], np.array(tiles.counts[: cut + 1], np.int64)
    width = math.prod(tiles.block_shape)
    last_width = (shape[cut] - (int(wheels[cut]) - 1) * piece) * (width // piece)

    strides = np.zeros((len(input_shapes), len(shape)), np.int64)
    for row, own in zip(strides, input_shapes, strict=True):
        for back in range(1, len(own) + 1):
            row[-back] = math.prod(own[len(own) - back + 1 :]) if own[-back] > 1 else 0

    offsets = np.zeros((len(input_shapes), width), np.int64)
    for axis, size in enumerate(tiles.block_shape):
        inner = math.prod(tiles.block_shape[axis + 1 :])
        offsets += strides[:, [axis]] * (np.arange(width) // inner % size)
    in_order = np.where((offsets == np.arange(width)).all(axis=1), IN_ORDER, SCATTERED)

    steps = (strides * tiles.block_shape)[:, : cut + 1].T
    travelled = steps * (wheels - 1)[:, None]
    rewinds = travelled[::-1].cumsum(axis=0)[::-1] - travelled
    return Route(
        wheels=wheels,
        jumps=np.ascontiguousarray(steps - rewinds),
        layouts=np.where(offsets.any(axis=1), in_order, SAME).astype(np.int64),
        offsets=offsets.astype(np.uint32),
        last_widths=np.where(strides[:, cut] > 0, last_width, width).astype(np.int64),
        width=width,
        last_width=last_width,
    )
