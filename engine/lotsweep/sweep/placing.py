"""Where the chunks of a store go in an array that is read from them."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.scenarios.scenarios import Index
from lotsweep.sweep.selection import as_index


def by_chunk(positions: NDArray[np.intp], size: int) -> tuple[list[int], list[Index], list[Index]]:
    """The chunks that some positions lie in, which of them lie in each, and where within it."""
    first, last = int(positions[0]), int(positions[-1]) + 1
    if last - first == len(positions) and (positions[1:] > positions[:-1]).all():
        chunks = list(range(first // size, (last - 1) // size + 1))
        spans = [(max(first, n * size), min(last, (n + 1) * size), n * size) for n in chunks]
        parts: list[Index] = [slice(a - first, b - first) for a, b, _ in spans]
        return chunks, parts, [slice(a - corner, b - corner) for a, b, corner in spans]
    chunk, inside = np.divmod(positions, size)
    order = np.argsort(chunk, kind="stable")
    distinct, starts = np.unique(chunk[order], return_index=True)
    groups = np.split(order, starts[1:])
    return distinct.tolist(), list(map(as_index, groups)), [as_index(inside[g]) for g in groups]


def outer_indices(axes: list[list[Index]]) -> Iterator[tuple[Any, ...]]:
    """Every combination, as an index with which NumPy takes each axis on its own."""
    if sum(not all(isinstance(at, slice) for at in own) for own in axes) <= 1:
        return itertools.product(*axes)
    listed = ([np.r_[at] for at in own] for own in axes)
    return itertools.starmap(np.ix_, itertools.product(*listed))


@functools.lru_cache(maxsize=256)
def _opaque(size: int) -> np.dtype[np.void]:
    return np.dtype((np.void, size))


def place(target: NDArray[Any], part: tuple[Any, ...], values: NDArray[Any]) -> None:
    """A chunk's rows are short, so NumPy copies them twice as fast if each is one item."""
    if values.size > 1000 and np.ndarray not in map(type, part):
        size = values.itemsize
        if target.strides[-1] == values.strides[-1] == size and target.dtype == values.dtype:
            row = _opaque(size * values.shape[-1])
            target[part].view(row)[...] = values.view(row)
            return
    target[part] = values
