"""The route that the kernel takes through a block, tile by tile.

A tile is a run of points in C order: all of the last few axes and a piece of the one before.
So short axes share a tile, and no layout leaves the vector loops short of work. Tiles are
counted like an odometer, whose fastest wheel is the axis that is cheapest to move along.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsweep.blocks import Blocks, Shape
from lotsweep.model.coefficients import cost_of_change
from lotsweep.model.tile import TILE

# How an input's values lie across a tile.
SAME, IN_ORDER, SCATTERED = 0, 1, 2
# What it costs to load a row, on the scale of `cost_of_change`.
_LOAD_COSTS = np.array([1, 3, 8])


class Route(NamedTuple):
    wheels: NDArray[np.int64]  # [wheel]: its number of positions
    moved: NDArray[np.int64]  # [wheel]: a bit for each input row that changes when it turns
    jumps: NDArray[np.int64]  # [wheel, input]: how far each moves then; the outputs come last
    layouts: NDArray[np.int64]  # [input]: SAME, IN_ORDER or SCATTERED
    offsets: NDArray[np.uint32]  # [input, point]: where each point of a tile finds its value
    last_widths: NDArray[np.int64]  # [input]: how many values it has in the last piece
    cut: int  # the wheel that counts the pieces
    width: int  # points in a tile
    last_width: int  # points in the last piece, which may be short
    uniform: int  # a bit for each input row that has one value across a tile


@functools.lru_cache(maxsize=256)
def plan_route(shape: Shape, inputs: tuple[tuple[int, Shape], ...], *, in_order: bool) -> Route:
    """The route through `shape`, given the row and the shape of each C-ordered input.

    `in_order` visits the tiles as they lie in memory, which pays when many outputs are written.
    """
    for _, own in inputs:
        if len(own) != len(shape) or any(n not in (1, m) for n, m in zip(own, shape, strict=True)):
            raise ValueError(f"An input of shape {own} does not fit a block of {shape}.")
    shape = (1, *(max(1, size) for size in shape))
    tiles, bits = Blocks.slabs(shape, TILE), np.array([1 << row for row, _ in inputs], np.int64)
    cut = max((axis for axis, count in enumerate(tiles.counts) if count > 1), default=0)
    piece, width = tiles.block_shape[cut], math.prod(tiles.block_shape)
    last_width = (shape[cut] - (tiles.counts[cut] - 1) * piece) * (width // piece)

    strides = np.array([_strides((1, *own)) for _, own in inputs] + [_strides(shape)], np.int64)
    offsets = np.zeros((len(inputs), width), np.int64)
    for axis, size in enumerate(tiles.block_shape):
        inner = math.prod(tiles.block_shape[axis + 1 :])
        offsets += strides[:-1, [axis]] * (np.arange(width) // inner % size)
    layouts = np.where((offsets == np.arange(width)).all(axis=1), IN_ORDER, SCATTERED)
    layouts = np.where(offsets.any(axis=1), layouts, SAME).astype(np.int64)
    uniform = ~int(bits[layouts != SAME].sum())

    def cost(axis: int) -> float:
        moving = strides[:-1, axis] > 0
        if in_order or tiles.counts[axis] == 1:
            return math.inf
        work = cost_of_change(int(bits[moving].sum()), uniform)
        return float(work + _LOAD_COSTS[layouts[moving]].sum()) + 30 / tiles.counts[axis]

    order = sorted(range(cut + 1), key=cost, reverse=True)
    wheels, steps = np.array(tiles.counts, np.int64)[order], (strides * tiles.block_shape).T[order]
    travelled = steps * (wheels - 1)[:, None]
    onward = travelled[::-1].cumsum(axis=0)[::-1]  # by each wheel and all the faster ones
    return Route(
        wheels=wheels,
        moved=(onward[:, :-1] > 0) @ bits,
        jumps=np.ascontiguousarray(steps - (onward - travelled)),
        layouts=layouts,
        offsets=offsets.astype(np.uint32),
        last_widths=np.where(strides[:-1, cut] > 0, last_width, width).astype(np.int64),
        cut=order.index(cut),
        width=width,
        last_width=last_width,
        uniform=uniform,
    )


def _strides(shape: Shape) -> list[int]:
    return [math.prod(shape[axis + 1 :]) if size > 1 else 0 for axis, size in enumerate(shape)]
