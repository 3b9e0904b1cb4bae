"""What the formats share. They differ in how a block's results lie in its files.

A block's commit record is written after its results and lists their checksums. So a chunk that is
missing, misplaced or left by another run is noticed, though zarr itself would read it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from lotsweep.backends.program import Arrays
from lotsweep.model.model import Model
from lotsweep.model.tally import Tally
from lotsweep.scenarios.blocks import Shape
from lotsweep.store.chunks import Chunks, Fetched, chunk_key, naming
from lotsweep.store.filesystems.folder import COMMITS, Folder
from lotsweep.store.manifest import Manifest

_CACHED = 512
# A block's commit record: its checksums, and its counts by case and flag.
Record = dict[str, Any]


class Solver(NamedTuple):
    """`solve(region, out=None)` gives every variable. Past the grid, the last position repeats."""

    model: Model
    solve: Callable[..., Arrays]


@dataclass(frozen=True)
class Statistics:
    """Of each chunk: how many values are not NaN, and the least and greatest of those."""

    count: NDArray[Any]
    low: NDArray[Any]
    high: NDArray[Any]


class Format(ABC):
    """The results in a store. Damage raises `DamageError`.

    Only in a store that is not `finished` may a block have no commit record. It is then unwritten.
    """

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self.blocks, self.chunks = manifest.blocks, manifest.chunks
        self.variables = tuple(manifest.variables)
        self._records: dict[int, Record] = {}

    @abstractmethod
    def write_block(self, number: int, solver: Solver, before_writing: Callable[[], None]) -> Tally:
        """Solve a block, and write its results and then its commit record."""

    @abstractmethod
    def _parse_record(self, number: int, data: bytes | None) -> Record: ...

    @abstractmethod
    def _check_files(self, number: int, record: Record) -> None: ...

    @abstractmethod
    def read_chunks(
        self, numbers: Sequence[int], variable: str, finished: bool
    ) -> Iterator[Fetched]:
        """See `Store.read_chunks`."""

    def statistics(self, variable: str, finished: bool) -> Statistics | None:
        return None

    def statistics_keys(self) -> list[str]:
        return []

    def statistics_files(self) -> Iterator[tuple[str, bytes]]:
        """The key and content of each file of statistics, as the commit records have them."""
        return iter(())

    def written_blocks(self) -> list[int]:
        """The blocks that have a commit record, by listing: a huge store may have very few."""
        # A commit record's key is _lotsweep/receipts/c/ and then its block's position.
        positions = (key.split("/")[3:] for key, _ in self.folder.files(COMMITS))
        return [
            self.blocks.number(tuple(map(int, position)))
            for position in positions
            if len(position) == len(self.blocks.shape) and all(map(str.isdecimal, position))
        ]

    def check_block(self, number: int, *, finished: bool = False) -> Tally | None:
        """The counts of a sound block, or None if it is not written."""
        if (record := self.commit_record(number, finished)) is None:
            return None
        self._check_files(number, record)
        return Tally.from_json(record)

    def commit_record(self, number: int, finished: bool) -> Record | None:
        key = self.commit_key(number)
        if (data := self.folder.read(key)) is None and not finished:
            return None
        with naming(key):
            return self._parse_record(number, data)

    def cached_commit_record(self, number: int, finished: bool) -> Record | None:
        """For a reader, who asks for it once for each variable."""
        record = self._records.get(number)
        if record is None and (record := self.commit_record(number, finished)):
            if len(self._records) >= _CACHED:
                self.forget_commit_records()
            self._records[number] = record
        return record

    def forget_commit_records(self) -> None:
        self._records.clear()

    def array(self, variable: str) -> Chunks:
        return self.manifest.variables[variable].array

    def key(self, variable: str, position: Shape) -> str:
        """The file that holds a variable of the block at a position."""
        array, place = self.manifest.variables[variable]
        return array.key((*position, *place))

    def commit_key(self, number: int) -> str:
        return chunk_key(COMMITS, self.blocks.position(number))

    def encode(self, variable: str, values: NDArray[Any]) -> bytes:
        """A variable of one chunk, as it is stored."""
        array, place = self.manifest.variables[variable]
        return array.encode(values.reshape(values.shape + (1,) * len(place)))
