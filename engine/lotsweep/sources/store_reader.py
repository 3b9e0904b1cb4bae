"""Values from a store's chunks into arrays: over a region, or at single points."""

import copy
import itertools
import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays
from lotsweep.execution.executor import Executor
from lotsweep.scenarios.blocks import Blocks, Region
from lotsweep.sources.chunk_indexing import Placing, Runs, by_chunk
from lotsweep.sources.pruning import Mask
from lotsweep.sources.source import Positions, read_size
from lotsweep.store.chunks import Fetched
from lotsweep.store.formats.base import Statistics
from lotsweep.store.shapes import chunk_points
from lotsweep.store.store import Store


class StoreReader:
    """Reads the part of a store that lies at some `positions`, with the axes in the store's order.

    With `use_statistics`, a chunk that holds one value throughout is not read.
    """

    def __init__(self, store: Store, finished: bool, positions: Positions) -> None:
        self._store, self._finished, self._positions = store, finished, positions
        self._chunk_sizes = dict(zip(positions, store.chunks.block_shape, strict=True))
        self._needed: Mask | None = None  # the chunks whose values matter, if not all
        self._uniform: dict[str, tuple[Mask, NDArray[Any]]] = {}
        self._known_runs: dict[tuple[str, int, int], Runs] = {}

    def statistics(self, plane: str) -> Statistics | None:
        return self._store.statistics(plane, finished=self._finished)

    def sparing(self, needed: Mask) -> Self:
        """The same reader, but a chunk that is not needed may give its least value throughout."""
        other = copy.copy(self)
        other._needed = needed
        return other

    def fill_region(self, targets: Arrays, region: Region, *, use_statistics: bool) -> None:
        placing = Placing(list(map(self._runs, self._positions, region)), self._store.chunks)
        for plane, target in targets.items():
            known, values, unread = self._known(placing.numbers, plane, use_statistics)
            placing.fill(target, known, values)
            for fetched in self._fetched(unread, plane):
                placing.decode(target, self._store.format.array(plane), fetched)

    def fill_points(
        self, targets: Arrays, points: Positions, executor: Executor, *, use_statistics: bool
    ) -> None:
        chunks = self._store.chunks
        numbers, inner = self._locate(points)
        # NumPy sorts small integers by radix, which is several times as fast.
        order = np.argsort(numbers.astype(np.min_scalar_type(chunks.count)), kind="stable")
        numbers, inner = numbers[order], [at[order] for at in inner]
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        distinct = numbers[starts].tolist()
        spans = itertools.starmap(slice, itertools.pairwise([*starts.tolist(), len(order)]))
        points_in = dict(zip(distinct, spans, strict=True))  # by chunk, as slices of `order`
        size = math.prod(chunks.block_shape)
        step = max(1, read_size() // size)

        def fetch(batch: int) -> None:
            some = distinct[batch * step : (batch + 1) * step]
            for plane, target in targets.items():
                known, values, unread = self._known(some, plane, use_statistics)
                for number, value in zip(known.tolist(), values, strict=True):
                    target[order[points_in[number]]] = value
                decode = self._store.format.array(plane).decode
                for fetched in self._fetched(unread, plane):
                    for number, body in zip(fetched.numbers, fetched.bodies(), strict=True):
                        own, chunk = points_in[number], decode(body).reshape(chunks.block_shape)
                        target[order[own]] = chunk[tuple(at[own] for at in inner)]

        batches = Blocks((len(distinct) * size,), (step * size,))
        executor.for_blocks(batches, fetch, "Reading")

    def _locate(self, points: Positions) -> tuple[NDArray[np.intp], list[NDArray[np.intp]]]:
        """The chunk that each point lies in, and its place in that chunk along each axis."""
        numbers, inner = np.zeros((), np.intp), []
        counts = self._store.chunks.counts
        for (axis, size), count in zip(self._chunk_sizes.items(), counts, strict=True):
            places = self._positions[axis][points[axis]]
            outer = places // size
            numbers = numbers * count + outer
            inner.append(places - outer * size)
        return numbers, inner

    def _runs(self, axis: str, span: slice) -> Runs:
        """Regions lie in rows, so most share their spans with others."""
        if (key := (axis, span.start, span.stop)) not in self._known_runs:
            self._known_runs[key] = by_chunk(self._positions[axis][span], self._chunk_sizes[axis])
        return self._known_runs[key]

    def _known(
        self, numbers: list[int], plane: str, use_statistics: bool
    ) -> tuple[NDArray[Any], NDArray[Any], list[int]]:
        """The chunks for which one value stands, those values, and the chunks to be read."""
        uniform = self._uniform_chunks(plane) if use_statistics else None
        if uniform is None:
            return np.empty(0, np.intp), np.empty(0), numbers
        is_uniform, low = uniform
        at = np.array(numbers, np.intp)
        is_known = is_uniform.take(at)
        if self._needed is not None:
            is_known |= ~self._needed.flat[at]
        known = at[is_known]
        return known, low.take(known), at[~is_known].tolist()

    def _uniform_chunks(self, plane: str) -> tuple[Mask, NDArray[Any]] | None:
        """Whether each chunk holds one value throughout, and its least value."""
        if plane not in self._uniform and (found := self.statistics(plane)) is not None:
            count, low = found.count, found.low
            is_uniform = (count == chunk_points(self._store.chunks)) & (low == found.high)
            if low.dtype.kind == "f":  # 0 and −0 are equal, but not the same
                is_uniform = is_uniform & (low != 0) | (count == 0)
                low = np.where(count == 0, np.nan, low)
            self._uniform[plane] = np.ravel(is_uniform), np.ravel(low)
        return self._uniform.get(plane)

    def _fetched(self, numbers: list[int], plane: str) -> Iterable[Fetched]:
        return self._store.read_chunks(numbers, plane, finished=self._finished) if numbers else ()
