"""Shards of zarr's `sharding_indexed` codec, and what a commit record says of their chunks.

Writing them here is 2 to 3 times as fast as through zarr, and gives each chunk's place, checksum
and statistics on the way.
"""

import math
from collections.abc import Mapping
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from lotsweep.scenarios.blocks import Region, Shape, view
from lotsweep.store.chunks import Chunks, DamageError, Fetched, checked, checksum
from lotsweep.store.filesystems.folder import Folder, StagedFiles

SUMMARY = np.dtype([("count", "<u4"), ("low", "<f8"), ("high", "<f8")])
# A chunk beyond the grid's edge is all zeros here.
ENTRY = np.dtype([("offset", "<u8"), ("size", "<u4"), ("crc", "<u4"), *SUMMARY.descr])

# A shard is appended to in steps of about this size, or less if there are many variables.
BUFFER_BYTES = 2**20
_ALL_BUFFERS = 2**25
# Blosc's header, and the checksum.
_OVERHEAD = 16 + 4
# Variables of the same alignment would compete for the same few lines of the cache.
_PAGE, _STAGGER = 4096, 576
_ABSENT = 2**64 - 1


class ShardWriter:
    """Writes one variable's shard. Fill `values` with each chunk in turn, and `add` it."""

    def __init__(
        self, staged: StagedFiles, key: str, array: Chunks, values: NDArray[Any], room: int
    ) -> None:
        self._staged, self._key, self._array, self.values = staged, key, array, values
        self._buffer, self._room = np.empty(room + values.nbytes + _OVERHEAD, np.uint8).data, room
        self._buffered = self._size = 0
        self._uniform: dict[float, bytes] = {}

    def add(self, inside: Region) -> tuple[Any, ...]:
        """The chunk's entry. Its values outside the grid only repeat others."""
        count, low, high = summary(self.values, inside)
        if low == high and self.values.dtype.kind != "f":  # as most chunks of flags are
            if low not in self._uniform:
                self._uniform[low] = self._array.compress(self.values)
            body = self._uniform[low]
        else:
            body = self._array.compress(self.values)
        crc, size, offset = google_crc32c.value(body), len(body) + 4, self._size
        start, stop = self._buffered, self._buffered + size
        self._buffer[start : stop - 4] = body
        self._buffer[stop - 4 : stop] = crc.to_bytes(4, "little")
        self._buffered, self._size = stop, offset + size
        if stop >= self._room:
            self._staged.append(self._key, self._buffer[:stop])
            self._buffered = 0
        return offset, size, crc, count, low, high

    def finish(self, entries: NDArray[Any]) -> None:
        self._staged.append(self._key, self._buffer[: self._buffered], index_of(entries))


def shard_writers(
    staged: StagedFiles, files: Mapping[str, tuple[str, Chunks]], shape: Shape
) -> dict[str, ShardWriter]:
    """A writer for each variable, given its key and its array."""
    room, writers = min(BUFFER_BYTES, _ALL_BUFFERS // len(files)), {}
    for row, (variable, (key, array)) in enumerate(files.items()):
        memory = np.empty(math.prod(shape) * array.dtype.itemsize + _PAGE, np.uint8)
        start = (row * _STAGGER - memory.ctypes.data) % _PAGE
        values = np.ndarray(shape, array.dtype, memory.data, start)
        writers[variable] = ShardWriter(staged, key, array, values, room)
    return writers


def summary(values: NDArray[Any], inside: Region = ()) -> tuple[int, float, float]:
    """How many values `inside` are not NaN, and the least and greatest of those.

    The values outside only repeat those. NumPy is faster on the whole than on a part.
    """
    known = view(values, inside)
    low = float(np.minimum.reduce(values, axis=None))
    if not math.isnan(low):
        return known.size, low, float(np.maximum.reduce(values, axis=None))
    if not (count := known.size - int(np.count_nonzero(np.isnan(known)))):
        return 0, np.nan, np.nan
    return count, float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def index_of(entries: NDArray[Any]) -> bytes:
    """The index that ends a shard. zarr finds the chunks by it, and lotsweep by their entries."""
    pairs = np.stack([entries["offset"], entries["size"]], axis=1).astype("<u8")
    pairs[entries["size"] == 0] = _ABSENT
    return pairs.tobytes() + checksum(pairs.tobytes())


def fetch_chunks(folder: Folder, key: str, numbers: list[int], entries: NDArray[Any]) -> Fetched:
    """Some of a shard's chunks, given their entries in the shard's order."""
    ranges: list[tuple[int, int]] = []
    places = []
    for offset, size, crc, *_ in entries.tolist():
        start = ranges.pop()[0] if ranges and ranges[-1][1] == offset else offset
        places.append((len(ranges), crc, offset - start, size))
        ranges.append((start, offset + size))  # neighbours make one read
    if (parts := folder.read_ranges(key, ranges)) is None:
        raise DamageError("missing")
    return Fetched(numbers, [checked(parts[part], *place) for part, *place in places])
