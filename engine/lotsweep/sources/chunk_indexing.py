"""Where the chunks of a store go in an array that is read from them."""

import functools
import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsweep.scenarios.blocks import Blocks, Shape
from lotsweep.scenarios.scenarios import Index
from lotsweep.sources.selection import as_index
from lotsweep.store.chunks import Chunks, Fetched
from lotsweep.store.formats.decode import can_unpack, unpack


class Runs(NamedTuple):
    """The chunks that some positions lie in, which of them lie in each, and where within it."""

    chunks: list[int]
    parts: list[Index]
    insides: list[Index]
    length: int
    are_slices: bool


def by_chunk(positions: NDArray[np.intp], size: int) -> Runs:
    first, last = int(positions[0]), int(positions[-1]) + 1
    if last - first == len(positions) and (positions[1:] > positions[:-1]).all():
        chunks = list(range(first // size, (last - 1) // size + 1))
        spans = [(max(first, n * size), min(last, (n + 1) * size), n * size) for n in chunks]
        parts: list[Index] = [slice(a - first, b - first) for a, b, _ in spans]
        insides: list[Index] = [slice(a - at, b - at) for a, b, at in spans]
        return Runs(chunks, parts, insides, len(positions), are_slices=True)
    chunk, inside = np.divmod(positions, size)
    order = np.argsort(chunk, kind="stable")
    distinct, starts = np.unique(chunk[order], return_index=True)
    groups = np.split(order, starts[1:])
    parts, insides = list(map(as_index, groups)), [as_index(inside[g]) for g in groups]
    are_slices = all(isinstance(at, slice) for at in (*parts, *insides))
    return Runs(distinct.tolist(), parts, insides, len(positions), are_slices)


class Placing:
    """The chunks that one region meets, given its runs along each of the store's axes."""

    def __init__(self, runs: list[Runs], chunks: Blocks) -> None:
        self._runs, self._shape, self.numbers = runs, chunks.block_shape, [0]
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
        order = [self._order[number] for number in fetched.numbers]
        if target.shape == self._plain_shape and can_unpack(target, array.dtype):
            unpack(fetched, self._shape, self._boxes[order], target)
            return
        for at, body in zip(order, fetched.bodies(), strict=True):
            target[self._parts[at]] = array.decode(body).reshape(self._shape)[self._insides[at]]

    @functools.cached_property
    def _plain_shape(self) -> Shape | None:
        """The region's shape, if it takes one box from each chunk."""
        is_plain = all(run.are_slices for run in self._runs)
        return tuple(run.length for run in self._runs) if is_plain else None

    @functools.cached_property
    def _boxes(self) -> NDArray[np.int64]:
        """For each chunk and axis: where its part starts in it, and in the target, and its size."""
        counts = [len(run.chunks) for run in self._runs]
        boxes = np.empty((*counts, len(counts), 3), np.int64)
        for axis, run in enumerate(self._runs):
            spans: Iterable[tuple[Any, Any]] = zip(run.insides, run.parts, strict=True)
            own = [(inside.start, part.start, part.stop - part.start) for inside, part in spans]
            boxes[..., axis, :].swapaxes(axis, -2)[...] = own
        return boxes.reshape(-1, len(counts), 3)

    def _combined(self, axes: list[list[Index]]) -> list[tuple[Any, ...]]:
        """Every combination, as an index with which NumPy takes each axis on its own."""
        if sum(not run.are_slices for run in self._runs) <= 1:
            return list(itertools.product(*axes))
        listed = ([np.r_[at] for at in own] for own in axes)
        return list(itertools.starmap(np.ix_, itertools.product(*listed)))
