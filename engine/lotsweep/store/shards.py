"""One shard of zarr's `sharding_indexed` codec, and what a receipt says of its chunks."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import StoreError
from lotsweep.store.chunks import Bytes, DamageError, checksum

SUMMARY = np.dtype([("count", "<u4"), ("low", "<f8"), ("high", "<f8")])
# A chunk beyond the grid's edge is all zeros here.
ENTRY = np.dtype([("offset", "<u8"), ("size", "<u4"), ("crc", "<u4"), *SUMMARY.descr])

_ABSENT = 2**64 - 1


def summary(values: NDArray[Any]) -> tuple[int, float, float]:
    """How many values are not NaN, and the least and greatest of those."""
    low = np.minimum.reduce(values, axis=None)
    if not np.isnan(low):
        return values.size, float(low), float(np.maximum.reduce(values, axis=None))
    if not (count := values.size - int(np.count_nonzero(np.isnan(values)))):
        return 0, np.nan, np.nan
    return count, float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def index_of(entries: NDArray[Any]) -> bytes:
    """The index that ends a shard. zarr finds the chunks by it, and lotsweep by the receipt."""
    pairs = np.stack([entries["offset"], entries["size"]], axis=1).astype("<u8")
    pairs[entries["size"] == 0] = _ABSENT
    return pairs.tobytes() + checksum(pairs.tobytes())


def checked_chunk(data: bytes | None, start: int, size: int, crc: int) -> Bytes:
    """The body of the chunk at `start` in part of a shard, if it is the one in the receipt."""
    if data is None:
        raise DamageError("missing")
    if size <= 4 or len(data) < start + size:
        raise DamageError("cut or altered")
    body, own = (
        np.frombuffer(data, np.uint8, size - 4, start),
        data[start + size - 4 : start + size],
    )
    if checksum(body) != own:
        raise DamageError("cut or altered")
    if int.from_bytes(own, "little") != crc:
        raise DamageError("not the chunk that was written there")
    return body


class Draft:
    """A shard's chunks so far. In `scratch` they wait on disk, and otherwise in memory."""

    def __init__(self, scratch: IO[bytes] | None) -> None:
        self.size, self._scratch = 0, scratch
        self._parts: list[bytes] = []
        self._places: list[tuple[int, int]] = []

    def add(self, *parts: bytes) -> int:
        """Append a chunk, and give its size."""
        size = sum(map(len, parts))
        self.size += size
        if self._scratch is None:
            self._parts += parts
        else:
            self._places.append((self._scratch.tell(), size))
            self._scratch.writelines(parts)
        return size

    def parts(self) -> Iterator[bytes]:
        yield from self._parts
        if self._scratch is not None:
            for start, size in self._places:
                self._scratch.seek(start)
                yield self._scratch.read(size)


@contextlib.contextmanager
def scratch_file(folder: Path | None) -> Iterator[IO[bytes]]:
    """A file with no name, so that a killed run leaves nothing behind."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            yield file
    except OSError as error:
        raise StoreError(
            f"Cannot write a temporary file in {folder or tempfile.gettempdir()}: "
            f"{error.strerror}. Free some space there, then run it again, without --overwrite, "
            "to resume."
        ) from None
