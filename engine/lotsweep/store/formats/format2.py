"""Format 2: a block is a shard of small chunks for each variable, with a binary commit record.

The commit record has each chunk's place, checksum and statistics. A finished store repeats the
statistics in one file for each variable, so that a query need not read every commit record.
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
from lotsweep.store.chunks import DamageError, Fetched, checked, checksum, naming, present
from lotsweep.store.filesystems.folder import STATISTICS, Folder
from lotsweep.store.formats.base import Format, Record, Solver, Statistics
from lotsweep.store.formats.shards import (
    ENTRY,
    SUMMARY,
    fetch_chunks,
    index_of,
    shard_writers,
    summary,
)
from lotsweep.store.manifest import Manifest
from lotsweep.store.shapes import chunk_points

# Statistics are gathered for as many variables at once as fit in this.
_GATHERED_BYTES = 2**27
# Chunks are fetched together up to this many bytes, as decoded.
_FETCHED_BYTES = 2**23

# The fingerprint, and the number of the block or variable.
_HEADER = struct.Struct("<32sQ")
_FIELDS = ("count", "low", "high")


class Format2(Format):
    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        super().__init__(folder, manifest)
        shard = Blocks(self.blocks.block_shape, self.chunks.block_shape)
        # The grid of chunks, cut into blocks. A chunk's slot is its number within its shard.
        self._groups, self._slots = Blocks(self.chunks.counts, shard.counts), shard
        self._rows = {variable: row for row, variable in enumerate(sorted(self.variables))}
        self._statistics: dict[str, Statistics] = {}

    def write_block(self, number: int, solver: Solver, before_writing: Callable[[], None]) -> Tally:
        table, tally = np.zeros((len(self.variables), self._slots.count), ENTRY), Tally()
        keys = {name: self.key(name, self.blocks.position(number)) for name in self.variables}
        files = {name: (keys[name], self.array(name)) for name in self._rows}
        with self.folder.staging() as staged:
            writers = shard_writers(staged, files, self.chunks.block_shape)
            out = {variable: writer.values for variable, writer in writers.items()}
            for slot, region in self._chunks_of(number):
                sizes = zip(region, self.chunks.block_shape, strict=True)
                whole = tuple(slice(part.start, part.start + n) for part, n in sizes)
                values, inside = solver.solve(whole, out=out), _inside(region)
                status = {name: view(values[name], inside) for name in solver.model.status_dtypes}
                tally.add(Tally.count(solver.model, status))
                table[:, slot] = [writer.add(inside) for writer in writers.values()]
            for writer, entries in zip(writers.values(), table, strict=True):
                writer.finish(entries)
            before_writing()
            *most, last = keys.values()
            staged.publish(most)
            staged.publish([last])
        content = table.tobytes() + json.dumps(tally.to_json()).encode()
        record = _with_header(self.manifest.fingerprint, number, content)
        self.folder.write(self.commit_key(number), record)
        return tally

    def _parse_record(self, number: int, data: bytes | None) -> Record:
        content = _without_header(self.manifest.fingerprint, number, data)
        table = np.frombuffer(content, ENTRY, len(self._rows) * self._slots.count)
        return {"table": table.reshape(len(self._rows), -1), **json.loads(content[table.nbytes :])}

    def _check_files(self, number: int, record: Record) -> None:
        chunks = [(slot, _inside(own)) for slot, own in self._chunks_of(number)]
        for variable in self.variables:
            key = self.key(variable, self.blocks.position(number))
            entries = record["table"][self._rows[variable]]
            found = np.zeros(len(entries), SUMMARY)
            with naming(key):
                shard = present(self.folder.read(key))
                for slot, inside in chunks:
                    offset, size, crc, *_ = entries[slot].item()
                    body = checked(shard, crc, offset, size)
                    found[slot] = summary(view(self.array(variable).decode(body), inside))
                if shard[int(entries["size"].sum()) :] != index_of(entries):
                    raise DamageError("cut or altered in its index")
            if not all(np.array_equal(found[n], entries[n], equal_nan=True) for n in _FIELDS):
                raise DamageError(f"{self.commit_key(number)} is wrong about the values in {key}")

    def read_chunks(
        self, numbers: Sequence[int], variable: str, finished: bool
    ) -> Iterator[Fetched]:
        array = self.array(variable)
        step = max(1, _FETCHED_BYTES // (array.dtype.itemsize * math.prod(self.chunks.block_shape)))
        for block, slots, own in self._by_block(numbers):
            if (record := self.cached_commit_record(block, finished)) is None:
                yield Fetched(own, [array.unwritten] * len(own))
                continue
            key = self.key(variable, self.blocks.position(block))
            entries = record["table"][self._rows[variable]].take(slots)
            for start in range(0, len(own), step):
                some = slice(start, start + step)
                with naming(key):
                    fetched = fetch_chunks(self.folder, key, own[some], entries[some])
                yield fetched

    def statistics(self, variable: str, finished: bool) -> Statistics:
        if not finished:
            return self._as_statistics(variable, self._gather([variable], finished)[0])
        if variable not in self._statistics:
            data = self.folder.read(self._statistics_key(variable))
            fingerprint, row = self.manifest.statistics_fingerprint, self._rows[variable]
            try:
                found = np.frombuffer(_without_header(fingerprint, row, data), SUMMARY)
            except DamageError:  # the commit records say the same, and `verify` reports it
                found = self._gather([variable], finished)[0]
            self._statistics[variable] = self._as_statistics(variable, found)
        return self._statistics[variable]

    def statistics_keys(self) -> list[str]:
        return [self._statistics_key(variable) for variable in self.variables]

    def statistics_files(self) -> Iterator[tuple[str, bytes]]:
        fingerprint = self.manifest.statistics_fingerprint
        step = max(1, _GATHERED_BYTES // (self.chunks.count * SUMMARY.itemsize))
        for start in range(0, len(self.variables), step):
            some = self.variables[start : start + step]
            for variable, found in zip(some, self._gather(some, finished=True), strict=True):
                data = _with_header(fingerprint, self._rows[variable], found.tobytes())
                yield self._statistics_key(variable), data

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

    def _gather(self, variables: Sequence[str], finished: bool) -> NDArray[Any]:
        """Each variable's summary of every chunk, from the commit records."""
        found = np.empty((len(variables), *self.chunks.counts), SUMMARY)
        for at, variable in enumerate(variables):
            fill = self.array(variable).fill
            found[at] = (0, fill, fill)
            if not np.isnan(fill):
                found["count"][at] = chunk_points(self.chunks)
        rows = [self._rows[variable] for variable in variables]
        for block in range(self.blocks.count) if finished else self.written_blocks():
            if record := self.commit_record(block, finished):
                group = self._groups.region(block)
                table = record["table"][rows].reshape(len(rows), *self._slots.counts)
                found[:, *group] = table[:, *_inside(group)][list(_FIELDS)]
        return found

    def _as_statistics(self, variable: str, found: NDArray[Any]) -> Statistics:
        found, dtype = np.asarray(found).reshape(self.chunks.counts), self.array(variable).dtype
        low, high = found["low"].astype(dtype), found["high"].astype(dtype)
        return Statistics(found["count"].astype(np.int64), low, high)

    def _statistics_key(self, variable: str) -> str:
        return f"{STATISTICS}/{self._rows[variable]}"


def _with_header(fingerprint: str, number: int, content: bytes) -> bytes:
    body = _HEADER.pack(fingerprint.encode(), number) + content
    return body + checksum(body)


def _without_header(fingerprint: str, number: int, data: bytes | None) -> bytes:
    body = checked(data).tobytes()
    if not body.startswith(_HEADER.pack(fingerprint.encode(), number)):
        raise DamageError("from another store or block")
    return body[_HEADER.size :]


def _inside(region: Region) -> Region:
    """The same shape, from the origin."""
    return tuple(slice(0, size) for size in shape_of(region))
