"""Format 2: a block is a shard of small chunks for each plane, with a binary receipt.

The receipt has each chunk's place, checksum and statistics. A finished store repeats the
statistics in one file for each plane, so that a query need not read every receipt.
"""

import itertools
import json
import math
import operator
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.model.tally import Tally
from lotsweep.scenarios.blocks import Blocks, Region, shape_of, view
from lotsweep.store.chunks import DamageError, Fetched, checked, checksum
from lotsweep.store.filesystems.folder import STATISTICS, Folder
from lotsweep.store.formats.base import Format, Solver, Statistics, naming
from lotsweep.store.formats.shards import (
    ENTRY,
    SUMMARY,
    checked_chunk,
    fetch_chunks,
    index_of,
    shard_writers,
    summary,
)
from lotsweep.store.manifest import Manifest
from lotsweep.store.shapes import chunk_points

# Statistics are gathered for as many planes at once as fit in this.
_GATHERED_BYTES = 2**27
# Chunks are fetched together up to this many bytes, as decoded.
_FETCHED_BYTES = 2**23

# The seal, and the number of the block or plane.
_HEADER = struct.Struct("<32sQ")
_FIELDS = ("count", "low", "high")


class Format2(Format):
    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        super().__init__(folder, manifest)
        shard = Blocks(self.blocks.block_shape, self.chunks.block_shape)
        # The grid of chunks, cut into blocks. A chunk's slot is its number within its shard.
        self._groups, self._slots = Blocks(self.chunks.counts, shard.counts), shard
        self._rows = {plane: row for row, plane in enumerate(sorted(self.planes))}
        self._statistics: dict[str, Statistics] = {}

    def write_block(self, number: int, solve: Solver, before_writing: Callable[[], None]) -> Tally:
        table, tally = np.zeros((len(self.planes), self._slots.count), ENTRY), Tally()
        keys = {plane: self.key(plane, self.blocks.position(number)) for plane in self.planes}
        files = {plane: (keys[plane], self.array(plane)) for plane in self._rows}
        with self.folder.staging() as staged:
            writers = shard_writers(staged, files, self.chunks.block_shape)
            out = {plane: writer.values for plane, writer in writers.items()}
            for slot, region in self._chunks_of(number):
                sizes = zip(region, self.chunks.block_shape, strict=True)
                whole = tuple(slice(part.start, part.start + n) for part, n in sizes)
                values, inside = solve(whole, out=out), _inside(region)
                cases, flags = view(values["best_case"], inside), view(values["flags"], inside)
                tally.add(Tally.of(cases, flags))
                table[:, slot] = [writer.add(inside) for writer in writers.values()]
            for writer, entries in zip(writers.values(), table, strict=True):
                writer.finish(entries)
            before_writing()
            *most, last = keys.values()
            staged.publish(most)
            staged.publish([last])
        content = table.tobytes() + json.dumps(tally.to_json()).encode()
        self.folder.write(self.receipt_key(number), _sealed(self.manifest.seal, number, content))
        return tally

    def receipt(self, number: int, finished: bool) -> dict[str, Any] | None:
        key = self.receipt_key(number)
        if (data := self.folder.read(key)) is None and not finished:
            return None
        with naming(key):
            content = _unsealed(self.manifest.seal, number, data)
        table = np.frombuffer(content, ENTRY, len(self.planes) * self._slots.count)
        return {"table": table.reshape(len(self.planes), -1), **json.loads(content[table.nbytes :])}

    def check_block(self, number: int, finished: bool) -> Tally | None:
        if (receipt := self.receipt(number, finished)) is None:
            return None
        chunks = [(slot, _inside(own)) for slot, own in self._chunks_of(number)]
        for plane in self.planes:
            key = self.key(plane, self.blocks.position(number))
            entries, shard = receipt["table"][self._rows[plane]], self.folder.read(key)
            found = np.zeros(len(entries), SUMMARY)
            with naming(key):
                if not shard:
                    raise DamageError("missing" if shard is None else "empty")
                for slot, inside in chunks:
                    offset, size, crc, *_ = entries[slot].item()
                    body = checked_chunk(shard, offset, size, crc)
                    found[slot] = summary(view(self.array(plane).decode(body), inside))
                if shard[int(entries["size"].sum()) :] != index_of(entries):
                    raise DamageError("cut or altered in its index")
            if not all(np.array_equal(found[n], entries[n], equal_nan=True) for n in _FIELDS):
                raise DamageError(f"{self.receipt_key(number)} is wrong about the values in {key}")
        return Tally.from_json(receipt)

    def read_chunks(self, numbers: Sequence[int], plane: str, finished: bool) -> Iterator[Fetched]:
        array = self.array(plane)
        step = max(1, _FETCHED_BYTES // (array.dtype.itemsize * math.prod(self.chunks.block_shape)))
        for block, slots, own in self._by_block(numbers):
            if (receipt := self.remembered_receipt(block, finished)) is None:
                yield Fetched(own, [array.unwritten] * len(own))
                continue
            key = self.key(plane, self.blocks.position(block))
            entries = receipt["table"][self._rows[plane]].take(slots)
            for start in range(0, len(own), step):
                some = slice(start, start + step)
                with naming(key):
                    fetched = fetch_chunks(self.folder, key, own[some], entries[some])
                yield fetched

    def statistics(self, plane: str, finished: bool) -> Statistics:
        if not finished:
            return self._as_statistics(plane, self._gather([plane], finished)[0])
        if plane not in self._statistics:
            try:
                data = self.folder.read(self._statistics_key(plane))
                content = _unsealed(self.manifest.statistics_seal, self._rows[plane], data)
                found = np.frombuffer(content, SUMMARY)
            except DamageError:  # the receipts say the same, and `verify` reports it
                found = self._gather([plane], finished)[0]
            self._statistics[plane] = self._as_statistics(plane, found)
        return self._statistics[plane]

    def statistics_keys(self) -> list[str]:
        return [self._statistics_key(plane) for plane in self.planes]

    def statistics_files(self) -> Iterator[tuple[str, bytes]]:
        step = max(1, _GATHERED_BYTES // (self.chunks.count * SUMMARY.itemsize))
        for start in range(0, len(self.planes), step):
            some = self.planes[start : start + step]
            for plane, found in zip(some, self._gather(some, finished=True), strict=True):
                data = _sealed(self.manifest.statistics_seal, self._rows[plane], found.tobytes())
                yield self._statistics_key(plane), data

    def _by_block(self, numbers: Sequence[int]) -> Iterator[tuple[int, list[int], list[int]]]:
        """Each block that some chunks lie in, their slots there in order, and their numbers."""
        # The leading 1 is for a store with no axes, which NumPy would refuse.
        per_block = (1, *self._slots.counts)
        positions = np.unravel_index(numbers, (1, *self.chunks.counts))
        outer, inner = np.divmod(positions, np.array(per_block)[:, None])
        blocks = np.ravel_multi_index(tuple(outer), (1, *self._groups.counts)).tolist()
        slots = np.ravel_multi_index(tuple(inner), per_block).tolist()
        rows = sorted(zip(blocks, slots, numbers, strict=True))
        for block, members in itertools.groupby(rows, operator.itemgetter(0)):
            _, own_slots, own = map(list, zip(*members, strict=True))
            yield block, own_slots, own

    def _chunks_of(self, block: int) -> Iterator[tuple[int, Region]]:
        """The slot and the region of each chunk of a block."""
        group = self._groups.region(block)
        for inner in np.ndindex(shape_of(group)):
            position = tuple(part.start + at for part, at in zip(group, inner, strict=True))
            yield self._slots.number(inner), self.chunks.region(self.chunks.number(position))

    def _gather(self, planes: Sequence[str], finished: bool) -> NDArray[Any]:
        """Each plane's summary of every chunk, from the receipts."""
        found = np.empty((len(planes), *self.chunks.counts), SUMMARY)
        for at, plane in enumerate(planes):
            fill = self.array(plane).fill
            found[at] = (0, fill, fill)
            if not np.isnan(fill):
                found["count"][at] = chunk_points(self.chunks)
        rows = [self._rows[plane] for plane in planes]
        for block in range(self.blocks.count) if finished else self.written_blocks():
            if receipt := self.receipt(block, finished):
                group = self._groups.region(block)
                table = receipt["table"][rows].reshape(len(rows), *self._slots.counts)
                found[:, *group] = table[:, *_inside(group)][list(_FIELDS)]
        return found

    def _as_statistics(self, plane: str, found: NDArray[Any]) -> Statistics:
        found, dtype = np.asarray(found).reshape(self.chunks.counts), self.array(plane).dtype
        low, high = found["low"].astype(dtype), found["high"].astype(dtype)
        return Statistics(found["count"].astype(np.int64), low, high)

    def _statistics_key(self, plane: str) -> str:
        return f"{STATISTICS}/{self._rows[plane]}"


def _sealed(seal: str, number: int, content: bytes) -> bytes:
    body = _HEADER.pack(seal.encode(), number) + content
    return body + checksum(body)


def _unsealed(seal: str, number: int, data: bytes | None) -> bytes:
    body = checked(data)
    if not body.startswith(_HEADER.pack(seal.encode(), number)):
        raise DamageError("from another store or block")
    return body[_HEADER.size :]


def _inside(region: Region) -> Region:
    """The same shape, from the origin."""
    return tuple(slice(0, size) for size in shape_of(region))
