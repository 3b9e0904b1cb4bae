"""One shard of zarr's `sharding_indexed` codec, and what a receipt says of its chunks."""

import math
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from lotsweep.scenarios.blocks import Region, view
from lotsweep.store.chunks import Bytes, DamageError, Fetched, checksum
from lotsweep.store.filesystems.folder import Folder

SUMMARY = np.dtype([("count", "<u4"), ("low", "<f8"), ("high", "<f8")])
# A chunk beyond the grid's edge is all zeros here.
ENTRY = np.dtype([("offset", "<u8"), ("size", "<u4"), ("crc", "<u4"), *SUMMARY.descr])

_ABSENT = 2**64 - 1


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
    """The index that ends a shard. zarr finds the chunks by it, and lotsweep by the receipt."""
    pairs = np.stack([entries["offset"], entries["size"]], axis=1).astype("<u8")
    pairs[entries["size"] == 0] = _ABSENT
    return pairs.tobytes() + checksum(pairs.tobytes())


def checked_chunk(data: bytes, start: int, size: int, crc: int) -> Bytes:
    """The body of the chunk at `start` in part of a shard, if it is the one in the receipt."""
    if size <= 4 or len(data) < start + size:
        raise DamageError("cut or altered")
    body = np.frombuffer(data, np.uint8, size - 4, start)
    own = data[start + size - 4 : start + size]
    if checksum(body) != own:
        raise DamageError("cut or altered")
    if int.from_bytes(own, "little") != crc:
        raise DamageError("not the chunk that was written there")
    return body


def fetch_chunks(folder: Folder, key: str, numbers: list[int], entries: NDArray[Any]) -> Fetched:
    """Some of a shard's chunks, given their entries in the shard's order."""
    ranges: list[tuple[int, int]] = []
    spans, end = [], 0
    for offset, size in zip(entries["offset"].tolist(), entries["size"].tolist(), strict=True):
        start = ranges.pop()[0] if ranges and ranges[-1][1] == offset else offset
        ranges.append((start, offset + size))  # neighbours make one read
        spans.append((end, end + size - 4))
        end += size
    if (pieces := folder.read_ranges(key, ranges)) is None:
        raise DamageError("missing")
    data = b"".join(pieces)
    fetched = Fetched(numbers, np.frombuffer(data, np.uint8), spans)
    found = map(google_crc32c.value, fetched.bodies())
    for (start, stop), crc, wanted in zip(spans, found, entries["crc"].tolist(), strict=True):
        if crc != wanted or data[stop : stop + 4] != crc.to_bytes(4, "little"):
            checked_chunk(data, start, stop + 4 - start, wanted)  # says what is wrong
    return fetched
