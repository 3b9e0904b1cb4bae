"""Format 2: a block is a shard of small chunks for each plane, with a binary receipt.

The receipt has each chunk's place, checksum and statistics. A finished store repeats the
statistics in one file for each plane, so that a query need not read every receipt.
"""

import contextlib
import json
import math
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.model.tally import Tally
from lotsweep.scenarios.blocks import Blocks, Region, Shape, shape_of
from lotsweep.store.chunks import Bytes, Chunks, DamageError, checked, checksum
from lotsweep.store.folder import PRIVATE_GROUP, File, Folder, LocalFolder
from lotsweep.store.formats import Arrays, Format, Solver, Statistics, naming
from lotsweep.store.manifest import Manifest
from lotsweep.store.ownership import STATISTICS
from lotsweep.store.shards import (
    ENTRY,
    SUMMARY,
    Draft,
    checked_chunk,
    index_of,
    scratch_file,
    summary,
)

# A block of more bytes than this, before compression, waits on disk until it is whole.
HELD_BYTES = 2**27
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
        self._tables: dict[int, NDArray[Any]] = {}
        self._statistics: dict[str, Statistics] = {}

    def write_block(self, number: int, solve: Solver, before_writing: Callable[[], None]) -> Tally:
        table, tally = np.zeros((len(self.planes), self._slots.count), ENTRY), Tally()
        position = self.blocks.position(number)
        with self._scratch() as scratch:
            drafts = {plane: Draft(scratch) for plane in self.planes}
            for slot, region in self._chunks_of(number):
                arrays = solve(region)
                tally.add(Tally.of(arrays["best_case"], arrays["flags"]))
                for plane, draft in drafts.items():
                    body, crc = self.encode(plane, arrays[plane])
                    place = draft.size, draft.add(body, crc), int.from_bytes(crc, "little")
                    table[self._rows[plane], slot] = (*place, *summary(arrays[plane]))

            def file(plane: str) -> File:
                index = index_of(table[self._rows[plane]])
                return self.key(plane, position), (*drafts.pop(plane).parts(), index)

            before_writing()
            # `write_all` may hold all its files at once, which large shards cannot afford.
            together = self.planes[:-1] if scratch is None else ()
            self.folder.write_all(map(file, together))
            for key, parts in map(file, self.planes[len(together) :]):
                self.folder.write(key, *parts)
        content = table.tobytes() + json.dumps(tally.to_json()).encode()
        self.folder.write(self.receipt_key(number), self._sealed(number, content))
        return tally

    def receipt(self, number: int, finished: bool) -> dict[str, Any] | None:
        key = self.receipt_key(number)
        if (data := self.folder.read(key)) is None and not finished:
            return None
        with naming(key):
            content = self._unsealed(number, data)
        table = np.frombuffer(content, ENTRY, len(self.planes) * self._slots.count)
        return {"table": table.reshape(len(self.planes), -1), **json.loads(content[table.nbytes :])}

    def check_block(self, number: int, finished: bool) -> Tally | None:
        if (receipt := self.receipt(number, finished)) is None:
            return None
        shapes = [(slot, shape_of(region)) for slot, region in self._chunks_of(number)]
        for plane in self.planes:
            key = self.key(plane, self.blocks.position(number))
            entries, shard = receipt["table"][self._rows[plane]], self.folder.read(key)
            found = np.zeros(len(entries), SUMMARY)
            with naming(key):
                if not shard:
                    raise DamageError("missing" if shard is None else "empty")
                for slot, shape in shapes:
                    offset, size, crc, *_ = entries[slot].item()
                    body = checked_chunk(shard, offset, size, crc)
                    found[slot] = summary(self._decode(self.array(plane), body, shape))
                if shard[int(entries["size"].sum()) :] != index_of(entries):
                    raise DamageError("cut or altered in its index")
            if not all(np.array_equal(found[n], entries[n], equal_nan=True) for n in _FIELDS):
                raise DamageError(f"{self.receipt_key(number)} is wrong about the values in {key}")
        return Tally.from_json(receipt)

    def read_chunks(
        self, numbers: Iterable[int], wanted: Sequence[str], finished: bool
    ) -> Iterator[tuple[int, Arrays]]:
        by_block = defaultdict(list)
        for number, block, slot, *shape in self._find(numbers):
            by_block[block].append((slot, number, tuple(shape)))
        step = max(1, _FETCHED_BYTES // (8 * math.prod(self.chunks.block_shape) * len(wanted) or 1))
        for block, members in by_block.items():
            members.sort()
            table = self._table(block, finished)
            for start in range(0, len(members), step):
                slots, chunks, shapes = zip(*members[start : start + step], strict=True)
                read = {plane: self._read(plane, block, table, slots, shapes) for plane in wanted}
                for number in chunks:
                    yield number, {plane: next(values) for plane, values in read.items()}

    def statistics(self, plane: str, finished: bool) -> Statistics:
        if not finished:
            return self._as_statistics(plane, self._gather([plane], finished)[0])
        if plane not in self._statistics:
            try:
                data = self.folder.read(self._statistics_key(plane))
                found = np.frombuffer(self._unsealed(self._rows[plane], data), SUMMARY)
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
                yield self._statistics_key(plane), self._sealed(self._rows[plane], found.tobytes())

    def _read(
        self,
        plane: str,
        block: int,
        table: NDArray[Any] | None,
        slots: Sequence[int],
        shapes: Sequence[Shape],
    ) -> Iterator[NDArray[Any]]:
        """One plane of some chunks of a block. Each is decoded only when it is asked for."""
        array = self.array(plane)
        if table is None:
            yield from (np.full(shape, array.fill, array.dtype) for shape in shapes)
            return
        key, row = self.key(plane, self.blocks.position(block)), table[self._rows[plane]]
        entries = row.take(slots).tolist()
        ranges: list[tuple[int, int]] = []
        places = []
        for offset, size, *_ in entries:  # neighbours make one read
            start = ranges.pop()[0] if ranges and ranges[-1][1] == offset else offset
            places.append((len(ranges), offset - start))
            ranges.append((start, offset + size))
        pieces = self.folder.read_ranges(key, ranges)
        for (piece, at), (_, size, crc, *_), shape in zip(places, entries, shapes, strict=True):
            data = None if pieces is None else pieces[piece]
            try:
                body = checked_chunk(data, at, size, crc)
            except DamageError as damage:
                self._tables.pop(block, None)  # a repair may bring another receipt
                raise DamageError(f"{key} is {damage}") from None
            yield self._decode(array, body, shape)

    def _decode(self, array: Chunks, body: Bytes, shape: Shape) -> NDArray[Any]:
        whole = array.decode(body).reshape(self.chunks.block_shape)
        return whole if shape == whole.shape else whole[tuple(map(slice, shape))]

    def _table(self, block: int, finished: bool) -> NDArray[Any] | None:
        table = self._tables.get(block)
        if table is None and (receipt := self.receipt(block, finished)):
            table = self._tables[block] = receipt["table"]
        return table

    def _find(self, numbers: Iterable[int]) -> Iterator[list[int]]:
        """Each chunk's number, its block, its slot there, and then its shape within the grid."""
        for number in map(int, numbers):
            rest, block, slot, shape = number, 0, 0, []
            for stride, blocks, slots, size, length in self._axes:
                index, rest = divmod(rest, stride)
                block, slot = block * blocks + index // slots, slot * slots + index % slots
                shape.append(size if (index + 1) * size <= length else length - index * size)
            yield [number, block, slot, *shape]

    @cached_property
    def _axes(self) -> list[tuple[int, int, int, int, int]]:
        strides = [math.prod(self.chunks.counts[at + 1 :]) for at in range(len(self.chunks.shape))]
        counts = strides, self.blocks.counts, self._slots.counts
        return list(zip(*counts, self.chunks.block_shape, self.chunks.shape, strict=True))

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
                found["count"][at] = self._chunk_points()
        rows = [self._rows[plane] for plane in planes]
        for block in range(self.blocks.count) if finished else self.written_blocks():
            if receipt := self.receipt(block, finished):
                group = self._groups.region(block)
                table = receipt["table"][rows].reshape(len(rows), *self._slots.counts)
                found[:, *group] = table[:, *map(slice, shape_of(group))][list(_FIELDS)]
        return found

    def _chunk_points(self) -> NDArray[Any]:
        points = np.ones((), np.int64)
        for *_, size, length in self._axes:
            points = points[..., None] * np.minimum(size, length - np.arange(0, length, size))
        return points

    def _as_statistics(self, plane: str, found: NDArray[Any]) -> Statistics:
        found, dtype = np.asarray(found).reshape(self.chunks.counts), self.array(plane).dtype
        low, high = found["low"].astype(dtype), found["high"].astype(dtype)
        return Statistics(found["count"].astype(np.int64), low, high)

    def _statistics_key(self, plane: str) -> str:
        return f"{STATISTICS}/{self._rows[plane]}"

    def _sealed(self, number: int, content: bytes) -> bytes:
        body = _HEADER.pack(self.manifest.seal.encode(), number) + content
        return body + checksum(body)

    def _unsealed(self, number: int, data: bytes | None) -> bytes:
        body = checked(data)
        if not body.startswith(_HEADER.pack(self.manifest.seal.encode(), number)):
            raise DamageError("from another store or block")
        return body[_HEADER.size :]

    def _scratch(self) -> contextlib.AbstractContextManager[Any]:
        each_point = sum(self.array(plane).dtype.itemsize for plane in self.planes)
        if each_point * math.prod(self.blocks.block_shape) <= HELD_BYTES:
            return contextlib.nullcontext()
        if isinstance(self.folder, LocalFolder):
            return scratch_file(self.folder.root / PRIVATE_GROUP / "partial")
        return scratch_file(None)
