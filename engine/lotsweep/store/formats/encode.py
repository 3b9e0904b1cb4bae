"""A block's chunks, from their values to the bytes of their shards and their entries."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.scenarios.blocks import Region, Shape, shape_of
from lotsweep.store.chunks import Chunks
from lotsweep.store.formats import native
from lotsweep.store.formats.shards import ENTRY, summary

# A shard is handed over in pieces of about this size, or less if there are many planes.
PIECE_BYTES = 2**20
_ALL_PIECES = 2**25
# Smaller chunks are not worth compiling for.
FROM_POINTS = 2**12
# Blosc's header, and the checksum.
_OVERHEAD = 16 + 4
# Planes of the same alignment would compete for the same few lines of the cache.
_PAGE, _STAGGER = 4096, 576


class Packer:
    """Fill `values` with a chunk of every plane, `pack` it, and take the `pieces` that are due."""

    def __init__(self, planes: Mapping[str, Chunks], shape: Shape) -> None:
        self._planes = planes
        self._stacks: list[tuple[list[int], NDArray[Any]]] = []
        own: dict[int, NDArray[Any]] = {}
        for dtype in {array.dtype for array in planes.values()}:
            rows = [row for row, array in enumerate(planes.values()) if array.dtype == dtype]
            stack = _stack(len(rows), math.prod(shape), dtype)
            self._stacks.append((rows, stack))
            own |= {row: values.reshape(shape) for row, values in zip(rows, stack, strict=True)}
        self.values = {plane: own[row] for row, plane in enumerate(planes)}

        largest = max(values.nbytes for values in own.values())
        self._piece = min(PIECE_BYTES, _ALL_PIECES // len(planes))
        self._bytes = np.empty((len(planes), self._piece + largest + _OVERHEAD), np.uint8)
        self._held, self._ends = np.zeros((2, len(planes)), np.int64)

    def pack(self, inside: Region) -> NDArray[Any]:
        """Each plane's entry for the chunk. Its values outside the grid only repeat others."""
        entries = np.empty(len(self._planes), ENTRY)
        entries["count"] = math.prod(shape_of(inside))
        for rows, stack in self._stacks:
            entries["low"][rows], entries["high"][rows] = stack.min(axis=1), stack.max(axis=1)
        each = list(self.values.values())
        for row in np.flatnonzero(np.isnan(entries["low"])):
            entries[row] = (0, 0, 0, *summary(each[row], inside))

        is_compiled = each[0].size >= FROM_POINTS and native.is_available()
        sizes, entries["crc"] = self._compiled() if is_compiled else self._one_by_one()
        entries["offset"], entries["size"] = self._ends, sizes
        self._ends += sizes
        self._held += sizes
        return entries

    def pieces(self, *, is_last: bool = False) -> Iterator[tuple[str, memoryview]]:
        """What some planes' shards have gained. A piece is valid only until the next `pack`."""
        for row, (plane, held) in enumerate(zip(self._planes, self._held.tolist(), strict=True)):
            if is_last or held >= self._piece:
                self._held[row] = 0
                yield plane, self._bytes[row, :held].data

    def _one_by_one(self) -> NDArray[np.int64]:
        found = np.empty((2, len(self._planes)), np.int64)
        for row, (plane, array) in enumerate(self._planes.items()):
            body, crc = array.encode(self.values[plane].reshape(array.grid.block_shape))
            chunk = np.frombuffer(body + crc, np.uint8)
            self._bytes[row, self._held[row] :][: len(chunk)] = chunk
            found[:, row] = len(chunk), int.from_bytes(crc, "little")
        return found

    def _compiled(self) -> NDArray[np.int64]:
        found, c = np.empty((2, len(self._planes)), np.int64), native.functions()
        settings, names = self._settings
        if not native.call(
            _compress, c.compress, c.crc32c, settings, names, self._bytes, self._held, found
        ):
            return self._one_by_one()  # which says what is wrong
        return found

    @cached_property
    def _settings(self) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
        """Each plane's arguments for Blosc, and its compressor's name as C has it."""
        codecs = [array.blosc for array in self._planes.values()]
        numbers = [
            (blosc.clevel, blosc.shuffle, v.itemsize, v.nbytes, v.ctypes.data, blosc.blocksize)
            for blosc, v in zip(codecs, self.values.values(), strict=True)
        ]
        names = np.array([blosc.cname for blosc in codecs], "S16")
        return np.array(numbers, np.int64), names.view(np.uint8).reshape(len(names), -1)


def _stack(rows: int, points: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    size = points * dtype.itemsize
    stride = size + (_STAGGER - size) % _PAGE
    room = np.empty(rows * stride + _PAGE, np.uint8)
    aligned = room[-room.ctypes.data % _PAGE :][: rows * stride]
    return aligned.view(dtype).reshape(rows, -1)[:, :points]


def _compress(
    compress: Callable[..., int],
    crc32c: Callable[..., int],
    settings: NDArray[np.int64],
    names: NDArray[np.uint8],
    pieces: NDArray[np.uint8],
    held: NDArray[np.int64],
    found: NDArray[np.int64],
) -> bool:
    for row in range(len(settings)):
        level, shuffle, width, length, values, block = settings[row]
        name, free = names[row].ctypes.data, pieces[row, held[row] :]
        body, room = free.ctypes.data, length + 16
        size = compress(level, shuffle, width, length, values, body, room, name, block, 1)
        if size <= 0:
            return False
        crc = crc32c(body, size)
        for byte in range(4):
            free[size + byte] = crc >> 8 * byte & 255
        found[0, row], found[1, row] = size + 4, crc
    return True
