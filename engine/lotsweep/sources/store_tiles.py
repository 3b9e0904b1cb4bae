"""How the tiles of a selection meet a store's chunks, and so what its statistics say of them."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.intervals import Interval
from lotsweep.sources.pruning import Mask, Tiles
from lotsweep.sources.source import Positions, read_size
from lotsweep.store.formats.base import Statistics
from lotsweep.store.shapes import chunk_points
from lotsweep.store.store import Store


class StoreTiles:
    """`positions` has the axes in the store's order. The `tiles` have them in that of `dims`."""

    def __init__(self, store: Store, positions: Positions, dims: Sequence[str]) -> None:
        self._store = store
        self._positions = [positions[dim] for dim in dims]
        self._store_axes = [list(positions).index(dim) for dim in dims]

    @functools.cached_property
    def tiles(self) -> Tiles:
        file, chunk = self._store.blocks.block_shape, self._store.chunks.block_shape
        tiles = Tiles.over(self._chunks(), max(8 * read_size(), math.prod(chunk)))
        per_file = tuple(file[axis] // chunk[axis] for axis in self._store_axes)
        return replace(tiles, per_file=per_file)

    def range_of(self, statistics: Statistics) -> Interval:
        """A plane's range in each tile, from the statistics of the chunks that the tile meets."""
        is_empty = statistics.count == 0
        low = np.where(is_empty, np.inf, statistics.low.astype(np.float64))
        high = np.where(is_empty, -np.inf, statistics.high.astype(np.float64))
        has_nan = statistics.count < chunk_points(self._store.chunks)
        return Interval(
            self._by_tile(np.minimum, low),
            self._by_tile(np.maximum, high),
            self._by_tile(np.logical_or, has_nan),
        )

    def chunks_in(self, marked: Mask) -> Mask:
        """Which of the store's chunks meet a marked tile."""
        for axis, (tile, chunk) in enumerate(self._overlaps):
            rows = np.moveaxis(marked, axis, 0)
            count = self._store.chunks.counts[self._store_axes[axis]]
            spread = np.zeros((count, *rows.shape[1:]), bool)
            np.logical_or.at(spread, chunk, rows[tile])
            marked = np.moveaxis(spread, 0, axis)
        return marked.transpose(np.argsort(self._store_axes))

    def _by_tile(self, join: np.ufunc, by_chunk: NDArray[Any]) -> NDArray[Any]:
        values = by_chunk.transpose(self._store_axes)
        for axis, (tile, chunk) in enumerate(self._overlaps):
            starts = np.flatnonzero(np.diff(tile, prepend=-1))
            values = join.reduceat(values.take(chunk, axis), starts, axis)
        return values

    def _chunks(self) -> list[NDArray[np.intp]]:
        """Along each axis, the chunk that each position lies in."""
        shape = self._store.chunks.block_shape
        return [
            positions // shape[axis]
            for positions, axis in zip(self._positions, self._store_axes, strict=True)
        ]

    @functools.cached_property
    def _overlaps(self) -> list[tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """Along each axis, the tiles and chunks that meet, in the order of the tiles."""
        found = []
        for chunk, edges in zip(self._chunks(), self.tiles.edges, strict=True):
            tile = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
            count = chunk.max() + 1
            found.append(np.divmod(np.unique(tile * count + chunk), count))
        return found
