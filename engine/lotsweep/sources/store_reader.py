"""Values from a store's chunks into arrays: over a region, or at single points."""

import copy
import functools
import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays
from lotsweep.execution.executor import Executor
from lotsweep.scenarios.blocks import Blocks, Region
from lotsweep.scenarios.scenarios import Index
from lotsweep.sources.selection import as_index
from lotsweep.sources.source import Mask, Positions, read_size
from lotsweep.store.chunks import Chunks, Fetched
from lotsweep.store.formats.base import Statistics
from lotsweep.store.shapes import chunk_points
from lotsweep.store.store import Store


class Runs(NamedTuple):
    """The chunks that some positions lie in, which of them lie in each, and where within it."""

    chunks: list[int]
    parts: list[Index]
    insides: list[Index]
    are_slices: bool


def by_chunk(positions: NDArray[np.intp], size: int) -> Runs:
    first, last = int(positions[0]), int(positions[-1]) + 1
    if last - first == len(positions) and (positions[1:] > positions[:-1]).all():
        chunks = list(range(first // size, (last - 1) // size + 1))
        spans = [(max(first, n * size), min(last, (n + 1) * size), n * size) for n in chunks]
        parts: list[Index] = [slice(a - first, b - first) for a, b, _ in spans]
        insides: list[Index] = [slice(a - at, b - at) for a, b, at in spans]
        return Runs(chunks, parts, insides, are_slices=True)
    chunk, inside = np.divmod(positions, size)
    order = np.argsort(chunk, kind="stable")
    distinct, starts = np.unique(chunk[order], return_index=True)
    groups = np.split(order, starts[1:])
    parts, insides = list(map(as_index, groups)), [as_index(inside[g]) for g in groups]
    are_slices = all(isinstance(at, slice) for at in (*parts, *insides))
    return Runs(distinct.tolist(), parts, insides, are_slices)


class ChunkIndexer:
    """The chunks that one region meets, given its runs along each of the store's axes."""

    def __init__(self, runs: list[Runs], chunks: Blocks) -> None:
        self._runs, self._shape, self.numbers = runs, chunks.block_shape, [0]
        self._are_boxes = all(run.are_slices for run in runs)
        for run, count in zip(runs, chunks.counts, strict=True):
            self.numbers = [n * count + chunk for n in self.numbers for chunk in run.chunks]
        self._order = {number: at for at, number in enumerate(self.numbers)}
        self._parts = self._combined([run.parts for run in runs])
        self._insides = self._combined([run.insides for run in runs])

    def fill(self, target: NDArray[Any], numbers: NDArray[Any], values: NDArray[Any]) -> None:
        """Give some chunks one value each. This may overwrite the other chunks' places."""
        # A chunk's rows are short, so filling everything is faster than filling many chunks.
        if len(numbers) > len(self.numbers) // 4:
            target[...] = usual = np.sort(values)[len(values) // 2]
            differs = values.view(f"u{values.itemsize}") != usual.view(f"u{values.itemsize}")
            numbers, values = numbers[differs], values[differs]
        for number, value in zip(numbers.tolist(), values, strict=True):
            target[self._parts[self._order[number]]] = value

    def decode(self, target: NDArray[Any], array: Chunks, fetched: Fetched) -> None:
        """Put some chunks in their places."""
        has_rows = self._are_boxes and target.dtype == array.dtype and _has_rows(target)
        for number, body in zip(*fetched, strict=True):
            at = self._order[number]
            part, inside = self._parts[at], self._insides[at]
            if not has_rows:
                target[part] = array.decode(body).reshape(self._shape)[inside]
            elif (place := target[part]).shape == self._shape and place.flags.c_contiguous:
                array.decode(body, out=place)
            else:  # NumPy copies a short row up to twice as fast as one item
                row = _row_type(place.shape[-1] * place.itemsize)
                place.view(row)[...] = array.decode(body).reshape(self._shape)[inside].view(row)

    def _combined(self, axes: list[list[Index]]) -> list[tuple[Any, ...]]:
        """Every combination, as an index with which NumPy takes each axis on its own."""
        if sum(not run.are_slices for run in self._runs) <= 1:
            return list(itertools.product(*axes))
        listed = ([np.r_[at] for at in own] for own in axes)
        return list(itertools.starmap(np.ix_, itertools.product(*listed)))


def _has_rows(array: NDArray[Any]) -> bool:
    return array.strides[-1:] == (array.itemsize,)


@functools.cache
def _row_type(size: int) -> np.dtype[np.void]:
    return np.dtype((np.void, size))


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

    def statistics(self, variable: str) -> Statistics | None:
        return self._store.statistics(variable, finished=self._finished)

    def pruned(self, needed: Mask) -> Self:
        """The same reader, but a chunk that is not needed may give its least value throughout."""
        other = copy.copy(self)
        other._needed = needed
        return other

    def fill_region(self, targets: Arrays, region: Region, *, use_statistics: bool) -> None:
        indexer = ChunkIndexer(list(map(self._runs, self._positions, region)), self._store.chunks)
        for variable, target in targets.items():
            known, values, unread = self._known(indexer.numbers, variable, use_statistics)
            indexer.fill(target, known, values)
            for fetched in self._fetched(unread, variable):
                indexer.decode(target, self._store.format.array(variable), fetched)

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
            for variable, target in targets.items():
                known, values, unread = self._known(some, variable, use_statistics)
                for number, value in zip(known.tolist(), values, strict=True):
                    target[order[points_in[number]]] = value
                decode = self._store.format.array(variable).decode
                for fetched in self._fetched(unread, variable):
                    for number, body in zip(*fetched, strict=True):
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
        self, numbers: list[int], variable: str, use_statistics: bool
    ) -> tuple[NDArray[Any], NDArray[Any], list[int]]:
        """The chunks for which one value stands, those values, and the chunks to be read."""
        uniform = self._uniform_chunks(variable) if use_statistics else None
        if uniform is None:
            return np.empty(0, np.intp), np.empty(0), numbers
        is_uniform, low = uniform
        at = np.array(numbers, np.intp)
        is_known = is_uniform.take(at)
        if self._needed is not None:
            is_known |= ~self._needed.flat[at]
        known = at[is_known]
        return known, low.take(known), at[~is_known].tolist()

    def _uniform_chunks(self, variable: str) -> tuple[Mask, NDArray[Any]] | None:
        """Whether each chunk holds one value throughout, and its least value."""
        if variable not in self._uniform and (found := self.statistics(variable)) is not None:
            count, low = found.count, found.low
            is_uniform = (count == chunk_points(self._store.chunks)) & (low == found.high)
            if low.dtype.kind == "f":  # 0 and −0 are equal, but not the same
                is_uniform = is_uniform & (low != 0) | (count == 0)
                low = np.where(count == 0, np.nan, low)
            self._uniform[variable] = np.ravel(is_uniform), np.ravel(low)
        return self._uniform.get(variable)

    def _fetched(self, numbers: list[int], variable: str) -> Iterable[Fetched]:
        return (
            self._store.read_chunks(numbers, variable, finished=self._finished) if numbers else ()
        )
