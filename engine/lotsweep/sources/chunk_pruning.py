"""Chunk pruning: what a store's statistics say of a graph, so that chunks can be left unread."""

import copy
import functools
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.intervals import UNKNOWN, Interval, bounds
from lotsweep.graph.expression import Expr
from lotsweep.scenarios.blocks import Blocks
from lotsweep.sources.source import STORED, Mask, Source, read_size
from lotsweep.sources.stored import StoreSource
from lotsweep.store.shapes import chunk_points


class ChunkPruning:
    """Masks and intervals have an entry for each of `chunks`.

    Those are the chunks of a selection. A shuffled axis can make one meet several of the store's.
    """

    def __init__(self, source: StoreSource) -> None:
        self.chunks, self._source = source.chunk_grid(), source
        self._store_axes = [source.axes.index(dim) for dim in source.sizes]

    @classmethod
    def of(cls, source: Source) -> Self | None:
        """None for a source that has no statistics, or none that are worth reading."""
        if not (isinstance(source, StoreSource) and source.axes and source.uses_statistics):
            return None
        return None if source.reader.statistics("flags") is None else cls(source)

    def bounds(self, value: Expr) -> Interval:
        """The range of a graph in each chunk, without reading any."""
        ends = bounds(value, self._range_of)
        return Interval(*(np.broadcast_to(end, self.chunks.counts) for end in ends))

    def may_hold(self, condition: Expr) -> Mask:
        return np.asarray(self.bounds(condition).high > 0)

    def blocks(self, marked: Mask) -> Blocks:
        """Regions that hold just the marked chunks, in the order of their first points."""
        return self.chunks.covering(marked, read_size())

    def pruned(self, marked: Mask) -> Source:
        """The same source, but outside the marked chunks it may give any values in their range."""
        for axis, (ours, stored) in enumerate(self._overlaps):
            rows = np.moveaxis(marked, axis, 0)
            count = self._source.store.chunks.counts[self._store_axes[axis]]
            spread = np.zeros((count, *rows.shape[1:]), bool)
            np.logical_or.at(spread, stored, rows[ours])
            marked = np.moveaxis(spread, 0, axis)
        other = copy.copy(self._source)
        other.reader = other.reader.pruned(marked.transpose(np.argsort(self._store_axes)))
        return other

    def _range_of(self, name: str) -> Interval:
        source = self._source
        if name.startswith(STORED):
            return self._stored_range(name.removeprefix(STORED))
        constants, inputs = source.scenarios.variables
        if column := source.columns.get(name) or inputs.get(name):
            return self.chunks.range_of(column.aligned(source.sizes))
        return Interval.exactly(constants[name]) if name in constants else UNKNOWN

    def _stored_range(self, name: str) -> Interval:
        if (statistics := self._source.reader.statistics(name)) is None:
            return UNKNOWN
        is_empty = statistics.count == 0
        low = np.where(is_empty, np.inf, statistics.low.astype(np.float64))
        high = np.where(is_empty, -np.inf, statistics.high.astype(np.float64))
        has_nan = statistics.count < chunk_points(self._source.store.chunks)
        joins = np.minimum, np.maximum, np.logical_or
        return Interval(*map(self._joined, joins, (low, high, has_nan)))

    def _joined(self, join: np.ufunc, by_stored_chunk: NDArray[Any]) -> NDArray[Any]:
        values = by_stored_chunk.transpose(self._store_axes)
        for axis, (ours, stored) in enumerate(self._overlaps):
            starts = np.flatnonzero(np.diff(ours, prepend=-1))
            values = join.reduceat(values.take(stored, axis), starts, axis)
        return values

    @functools.cached_property
    def _overlaps(self) -> list[tuple[NDArray[np.intp], NDArray[np.intp]]]:
        """Along each axis, those of `chunks` and of the store's that meet, in order."""
        found = []
        for stored, edges in zip(self._source.chunk_numbers(), self.chunks.edges, strict=True):
            ours = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
            count = stored.max() + 1
            found.append(np.divmod(np.unique(ours * count + stored), count))
        return found


def may_have_gaps(source: Source, value: Expr) -> bool:
    """If not, there are no points to count as missing, and no flags to read for that."""
    pruning = ChunkPruning.of(source)
    return pruning is None or bool(pruning.bounds(value).may_be_nan.any())
