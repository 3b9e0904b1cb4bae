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


def in_order(parts: Iterable[tuple[Rows, int]], batch: int) -> Iterator[Rows]:
    """Batches of up to `batch` rows. Each part comes with a number that no later row is below."""
    with contextlib.ExitStack() as files:
        waiting, ready, count = _Waiting(batch, files), list[Rows](), 0
        for pieces in waiting.runs(parts):
            more = sum(len(piece.numbers) for piece in pieces)
            if count + more > batch:
                yield _merged(ready)
                ready, count = [], 0
            ready += pieces
            count += more
        if ready:
            yield _merged(ready)


class _Waiting:
    """Rows, by the run of `length` points that they lie in. Those on disk are an offset."""

    def __init__(self, length: int, files: contextlib.ExitStack) -> None:
        self.length, self.files = length, files
        self.pieces: dict[int, list[Rows | int]] = defaultdict(list)
        self.bytes = self.spilled = 0
        self.file: IO[bytes] | None = None

    def runs(self, parts: Iterable[tuple[Rows, int]]) -> Iterator[list[Rows]]:
        """The pieces of each run, as soon as it is complete."""
        complete = 0
        for rows, frontier in parts:
            self._add(rows)
            before, complete = complete, frontier // self.length
            if complete > before:
                yield from map(self._take, sorted(run for run in self.pieces if run < complete))
        yield from map(self._take, sorted(self.pieces))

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
                piece = Rows(numbers[start:stop], outputs)
                self.pieces[run].append(piece if fits else self._spill(piece))
        if fits:
            self.bytes += rows.nbytes

    def _spill(self, piece: Rows) -> int:
        try:
            if self.file is None:
                self.file = self.files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            if not self.spilled:
                self.file.truncate(0)
            offset = self.file.seek(0, os.SEEK_END)
            pickle.dump(piece, self.file, pickle.HIGHEST_PROTOCOL)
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
        for piece in self.pieces.pop(run):
            if isinstance(piece, int):
                assert self.file is not None
                self.file.seek(piece)
                found.append(pickle.load(self.file))
                self.spilled -= 1
            else:
                found.append(piece)
                self.bytes -= piece.nbytes
        return found


def _merged(pieces: list[Rows]) -> Rows:
    if len(pieces) == 1:
        return pieces[0]
    numbers = np.concatenate([piece.numbers for piece in pieces])
    order = slice(None) if (numbers[1:] > numbers[:-1]).all() else numbers.argsort(kind="stable")
    outputs = {
        name: np.concatenate([piece.outputs[name] for piece in pieces])[order]
        for name in pieces[0].outputs
    }
    return Rows(numbers[order], outputs)
