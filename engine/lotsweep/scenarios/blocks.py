"""Cutting a grid into blocks, the unit of all work."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = TypeVar("Array")
Shape = tuple[int, ...]
Region = tuple[slice, ...]


@dataclass(frozen=True)
class Blocks:
    """A grid of `shape`, cut into blocks of `block_shape` that are numbered in C order."""

    shape: Shape
    block_shape: Shape

    @classmethod
    def contiguous(cls, shape: Shape, points: int) -> "Blocks":
        """Blocks that each lie in one piece of a C-ordered array, to be solved in place."""
        sizes = []
        for size in reversed(shape):
            sizes.append(_even_piece(size, points))
            points = points // size if 0 < size <= points else 1
        return cls(shape, tuple(reversed(sizes)))

    @classmethod
    def cubes(cls, shape: Shape, points: int) -> "Blocks":
        """Blocks that cut every axis about as often, so that any slice meets few of them."""
        sizes = list(shape)
        while math.prod(sizes) > points:
            # Cut the axis that has the fewest pieces so far, and of those the longest.
            axis = min(
                (axis for axis, size in enumerate(sizes) if size > 1),
                key=lambda axis: (-(-shape[axis] // sizes[axis]), -sizes[axis]),
            )
            sizes[axis] = _even_piece(shape[axis], sizes[axis] * 15 // 16)
        return cls(shape, tuple(sizes))

    @cached_property
    def counts(self) -> Shape:
        """The number of blocks along each axis."""
        return tuple(-(-n // size) for n, size in zip(self.shape, self.block_shape, strict=True))

    @cached_property
    def count(self) -> int:
        return math.prod(self.counts)

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    def position(self, number: int) -> Shape:
        """Where a block lies, in blocks along each axis."""
        position = []
        for count in reversed(self.counts):
            number, index = divmod(number, count)
            position.append(index)
        return tuple(reversed(position))

    def number(self, position: Shape) -> int:
        number = 0
        for index, count in zip(position, self.counts, strict=True):
            number = number * count + index
        return number

    def has(self, region: Region) -> bool:
        """Whether a region is exactly one of the blocks."""
        starts = zip(region, self.block_shape, strict=True)
        return region == self.region(self.number(tuple(part.start // n for part, n in starts)))

    def region(self, number: int) -> Region:
        """The points of a block, as a slice of each axis."""
        return tuple(
            slice(index * size, min((index + 1) * size, n))
            for index, size, n in zip(
                self.position(number), self.block_shape, self.shape, strict=True
            )
        )


def shape_of(region: Region) -> Shape:
    return tuple(part.stop - part.start for part in region)


def view(array: Array, region: Iterable[slice]) -> Array:
    """A region of an array. With no axes, plain indexing would give a copy of its one value."""
    whole: Any = array
    return cast(Array, whole[(*region, ...)])


def _even_piece(size: int, most: int) -> int:
    """The length, at most `most`, that cuts `size` into the fewest and most even pieces."""
    pieces = max(1, -(-size // max(1, most)))
    return max(1, -(-size // pieces))


def flat_indices(
    region: Region, shape: Shape, local: NDArray[Any] | None = None
) -> NDArray[np.int64]:
    """The number in the whole `shape` of every point of a region, or of its `local` points."""
    own = shape_of(region)
    rest = np.arange(np.prod(own, dtype=np.int64)) if local is None else local
    found, stride = np.zeros(rest.shape, np.int64), 1
    for part, length, size in reversed([*zip(region, own, shape, strict=True)]):
        rest, index = np.divmod(rest, length)
        found += (part.start + index) * stride
        stride *= size
    return found


def positions(
    numbers: NDArray[Any], dims: tuple[str, ...], shape: Shape
) -> dict[str, NDArray[Any]]:
    """The position along each axis of points that are given by number."""
    return dict(zip(dims, np.unravel_index(numbers, shape), strict=True)) if dims else {}
