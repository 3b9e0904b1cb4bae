"""Rows that are found chunk by chunk, put back in the order of the grid."""

import contextlib
import itertools
import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsweep.analysis.points import Columns
from lotsweep.errors import InputError

# Rows that wait for their turn go to a temporary file once they take this much memory.
MOST_BYTES = 2**27


class Rows(NamedTuple):
    numbers: NDArray[np.int64]  # of their points in the whole grid, ascending
    outputs: Columns

    @property
    def nbytes(self) -> int:
        return self.numbers.nbytes + sum(own.nbytes for own in self.outputs.values())


def in_order(regions: Iterable[tuple[Rows, int]], batch: int) -> Iterator[Rows]:
    """Batches of up to `batch` rows. No later row is below the number beside a region."""
    with contextlib.ExitStack() as files:
        waiting, ready, count = _Waiting(batch, files), list[Rows](), 0
        for parts in waiting.runs(regions):
            more = sum(len(part.numbers) for part in parts)
            if count + more > batch:
                yield _merged(ready)
                ready, count = [], 0
            ready += parts
            count += more
        if ready:
            yield _merged(ready)


class _Waiting:
    """Rows, by the run of `length` points that they lie in. Those on disk are an offset."""

    def __init__(self, length: int, files: contextlib.ExitStack) -> None:
        self.length, self.files = length, files
        self.parts: dict[int, list[Rows | int]] = defaultdict(list)
        self.bytes = self.spilled = 0
        self.file: IO[bytes] | None = None

    def runs(self, regions: Iterable[tuple[Rows, int]]) -> Iterator[list[Rows]]:
        """The parts of each run, as soon as it is complete."""
        complete = 0
        for rows, frontier in regions:
            self._add(rows)
            before, complete = complete, frontier // self.length
            if complete > before:
                yield from map(self._take, sorted(run for run in self.parts if run < complete))
        yield from map(self._take, sorted(self.parts))

    def _add(self, rows: Rows) -> None:
        numbers = rows.numbers
        if not len(numbers):
            return
        runs = np.arange(numbers[0] // self.length, numbers[-1] // self.length + 2)
        edges = numbers.searchsorted(runs * self.length).tolist()
        fits = self.bytes + rows.nbytes <= MOST_BYTES
        for run, (start, stop) in zip(runs.tolist(), itertools.pairwise(edges), strict=False):
            if start < stop:
                outputs = {name: own[start:stop] for name, own in rows.outputs.items()}
                part = Rows(numbers[start:stop], outputs)
                self.parts[run].append(part if fits else self._spill(part))
        if fits:
            self.bytes += rows.nbytes

    def _spill(self, part: Rows) -> int:
        try:
            if self.file is None:
                self.file = self.files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            if not self.spilled:
                self.file.truncate(0)
            offset = self.file.seek(0, os.SEEK_END)
            pickle.dump(part, self.file, pickle.HIGHEST_PROTOCOL)
            self.file.flush()
        except OSError as error:
            raise InputError(
                f"Putting these rows in order needs a temporary file, which failed: {error}. "
                "Set TMPDIR to a folder with more room, or select fewer rows."
            ) from None
        self.spilled += 1
        return offset

    def _take(self, run: int) -> list[Rows]:
        found = []
        for part in self.parts.pop(run):
            if isinstance(part, int):
                assert self.file is not None
                self.file.seek(part)
                found.append(pickle.load(self.file))
                self.spilled -= 1
            else:
                found.append(part)
                self.bytes -= part.nbytes
        return found


def _merged(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    numbers = np.concatenate([part.numbers for part in parts])
    order = slice(None) if (numbers[1:] > numbers[:-1]).all() else numbers.argsort(kind="stable")
    outputs = {
        name: np.concatenate([part.outputs[name] for part in parts])[order]
        for name in parts[0].outputs
    }
    return Rows(numbers[order], outputs)
