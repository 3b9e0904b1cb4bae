"""Regions that follow the edges of a store's chunks."""

import itertools
import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.intervals import Interval
from lotsweep.scenarios.blocks import Blocks, Region, Shape, shape_of
from lotsweep.sources.source import Mask


@dataclass(frozen=True)
class ChunkGrid(Blocks):
    """Chunks between some `edges` along each axis. `block_shape` is that of the largest.

    `per_shard` says how many of them, along each axis, share a shard and are best read together.
    """

    edges: tuple[Shape, ...]
    per_shard: Shape = ()

    @classmethod
    def between(cls, edges: Iterable[Sequence[int]]) -> "ChunkGrid":
        own = tuple(map(tuple, edges))
        largest = (max((b - a for a, b in itertools.pairwise(e)), default=1) for e in own)
        return cls(tuple(e[-1] for e in own), tuple(largest), own)

    @classmethod
    def over(cls, chunks: Sequence[NDArray[np.intp]], most: int) -> "ChunkGrid":
        """Given the stored chunk of each position along each axis, the least that share none.

        Shuffled axes can make those huge, so any of more than `most` points are cut.
        """
        return cls.between(map(_edges, chunks)).cut(most)

    @cached_property
    def counts(self) -> Shape:
        return tuple(len(edges) - 1 for edges in self.edges)

    def region(self, number: int) -> Region:
        return self._points_of(tuple(slice(at, at + 1) for at in self.position(number)))

    def cut(self, most: int) -> "ChunkGrid":
        """With more edges, if some chunk has more than `most` points."""
        if math.prod(self.block_shape) <= most:
            return self
        steps = Blocks.cubes(self.block_shape, most).block_shape
        return ChunkGrid.between(
            [*(at for a, b in itertools.pairwise(edges) for at in range(a, b, step)), edges[-1]]
            for edges, step in zip(self.edges, steps, strict=True)
        )

    def joined(self, points: int) -> "ChunkGrid":
        """Neighbours joined into blocks of about so many points."""
        steps = self._groups(points).block_shape
        return ChunkGrid.between(
            (*edges[:-1:step], edges[-1]) for edges, step in zip(self.edges, steps, strict=True)
        )

    def covering(self, mask: Mask, points: int) -> "Regions":
        """Few regions, of at most about so many points, that hold just the marked chunks."""
        groups = self._groups(points)
        has_some = mask
        for axis, step in enumerate(groups.block_shape):
            has_some = np.logical_or.reduceat(has_some, range(0, mask.shape[axis], step), axis)
        regions = [
            self._points_of(box)
            for group in map(groups.region, np.flatnonzero(has_some).tolist())
            for box in _boxes(mask[group], [part.start for part in group])
        ]
        regions.sort(key=lambda region: [part.start for part in region])
        return Regions(self.shape, self.joined(points).block_shape, tuple(regions))

    def extremes(self, join: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """For each chunk, the least or greatest of an array that broadcasts to the grid."""
        for axis, size in enumerate(values.shape):
            values = join.reduceat(values, self.edges[axis][:-1], axis) if size > 1 else values
        return values

    def range_of(self, values: NDArray[Any]) -> Interval:
        each = Interval.exactly(values)
        return Interval(*map(self.extremes, (np.minimum, np.maximum, np.logical_or), each))

    def _groups(self, points: int) -> Blocks:
        """The chunks to read together: whole shards, even somewhat larger ones, or parts of one."""
        most = max(1, points // math.prod(self.block_shape))
        shard = tuple(map(min, self.per_shard, self.counts)) or (1,) * len(self.counts)
        if math.prod(shard) > 2 * most:
            return Blocks(self.counts, Blocks.contiguous(shard, most).block_shape)
        shard = tuple(max(1, size) for size in shard)
        shards = Blocks.contiguous(
            Blocks(self.counts, shard).counts, max(1, most // math.prod(shard))
        )
        return Blocks(self.counts, tuple(map(operator.mul, shards.block_shape, shard)))

    def _points_of(self, box: Region) -> Region:
        return tuple(slice(e[at.start], e[at.stop]) for e, at in zip(self.edges, box, strict=True))


@dataclass(frozen=True)
class Regions(Blocks):
    """Only some regions of a grid, none larger than `block_shape`."""

    regions: tuple[Region, ...]

    @cached_property
    def count(self) -> int:
        return len(self.regions)

    @cached_property
    def points(self) -> int:
        return sum(math.prod(shape_of(region)) for region in self.regions)

    def region(self, number: int) -> Region:
        return self.regions[number]


def _edges(chunks: NDArray[np.intp]) -> list[int]:
    """The places along an axis that no chunk lies on both sides of."""
    if not len(chunks):
        return [0]
    places, last = np.arange(len(chunks)), np.zeros(chunks.max() + 1, np.intp)
    np.maximum.at(last, chunks, places)
    return [0, *(np.flatnonzero(np.maximum.accumulate(last[chunks]) == places) + 1).tolist()]


def _boxes(mask: Mask, starts: Sequence[int]) -> Iterator[Region]:
    """Boxes that make up the marked part of an array, whose corner is at `starts`."""
    if mask.all():
        yield tuple(slice(at, at + size) for at, size in zip(starts, mask.shape, strict=True))
    elif mask.any():
        at = starts[0]
        for _, alike in itertools.groupby(mask, lambda row: row.tobytes()):
            rows = list(alike)
            for box in _boxes(rows[0], starts[1:]):
                yield slice(at, at + len(rows)), *box
            at += len(rows)
