"""The shapes of a new store's chunks and shards."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from lotsweep.scenarios.blocks import Blocks, Shape

# Once a store has enough blocks for the workers they grow instead, to about this many times the
# size. That keeps a billion points with the default outputs under 5,000 files.
_ENOUGH_BLOCKS = 64
_GROWTH = 16

# zarr pads the chunks at an edge. This share of the grid is borne, and so are this many points.
_PADDING = 0.25
_HARMLESS_POINTS = 2**20
# Padding is solved and written too. It is kept to this share if the chunks stay about as square.
_LITTLE = 0.1


def chunks_for(shape: Shape, points: int) -> Blocks:
    """Chunks that cut every axis about as often, unless that would leave them mostly padding."""
    cubes = Blocks.cubes(shape, points)
    padding = cubes.count * math.prod(cubes.block_shape) - cubes.points
    if padding > max(_LITTLE * cubes.points, _HARMLESS_POINTS / 2):
        snug = _with_less_padding(cubes, points, _LITTLE)
        # A query can skip less along an axis that is cut less. The last then compresses well.
        ratios = np.divide(snug.block_shape, cubes.block_shape)
        if ratios.min() > 1 / 3 and ratios[:-1].max(initial=0) <= 2:
            return snug
    if padding <= max(_PADDING * cubes.points, _HARMLESS_POINTS):
        return cubes
    return _with_less_padding(cubes, points, _PADDING)


def _with_less_padding(cubes: Blocks, points: int, share: float) -> Blocks:
    shape = cubes.shape

    def fits(axis: int, size: int) -> bool:
        return -shape[axis] % size <= shape[axis] * share / len(shape)

    sizes = [
        next(size for size in range(most, 0, -1) if fits(axis, size))
        for axis, most in enumerate(cubes.block_shape)
    ]
    # The room that this leaves goes to the axes that are cut most often.
    while True:
        longer = [
            (shape[axis] / size, axis, more)
            for axis, size in enumerate(sizes)
            for more in range(size + 1, min(shape[axis], points * size // math.prod(sizes)) + 1)
            if fits(axis, more)
        ]
        if not longer:
            return Blocks(shape, tuple(sizes))
        _, axis, more = max(longer, key=lambda option: option[:2])
        sizes[axis] = more


def shard_shape(chunks: Blocks, points: int) -> Shape:
    """Whole chunks that make about `points` points, or more in a large store."""
    most = max(_ENOUGH_BLOCKS, chunks.points // (_GROWTH * points))
    each = max(-(-points // math.prod(chunks.block_shape)), chunks.count // most)
    while (groups := Blocks.cubes(chunks.counts, each)).count > most:
        each += 1 + each // 16
    return tuple(n * size for n, size in zip(groups.block_shape, chunks.block_shape, strict=True))


@functools.lru_cache(maxsize=4)
def chunk_points(chunks: Blocks) -> NDArray[np.int64]:
    """How many points of the grid each chunk holds."""
    lengths = (
        np.minimum(size, n - np.arange(0, n, size))
        for n, size in zip(chunks.shape, chunks.block_shape, strict=True)
    )
    return np.asarray(math.prod(np.ix_(*lengths)))
