"""What the formats share. They differ in how a block's results lie in its files.

A block's receipt is written after its results and lists their checksums. So a chunk that is
missing, misplaced or left by another run is noticed, though zarr itself would read it.
"""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from lotsweep.backends.program import Arrays
from lotsweep.inventory.outputs import PLANES, STATUS, planes
from lotsweep.model.tally import Tally
from lotsweep.scenarios.blocks import Region, Shape
from lotsweep.store.chunks import Chunks, DamageError, Fetched, chunk_key
from lotsweep.store.filesystems.folder import COMMITS, Folder
from lotsweep.store.manifest import Manifest

_REMEMBERED = 512


class Solver(Protocol):
    def __call__(self, region: Region, *, out: Arrays | None = None) -> Arrays:
        """Every plane over a region. Past the grid's edge, the last position repeats."""


@dataclass(frozen=True)
class Statistics:
    """Of each chunk: how many values are not NaN, and the least and greatest of those."""

    count: NDArray[Any]
    low: NDArray[Any]
    high: NDArray[Any]


class Format(ABC):
    """The results in a store. Damage raises `DamageError`.

    Only in a store that is not `finished` may a block have no receipt. It is then unwritten.
    """

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self.blocks, self.chunks = manifest.blocks, manifest.chunks
        # In the order of writing. `best_case` is last, since its 0 means "not computed".
        self.planes = (*planes(manifest.sweep["outputs"]), *STATUS)
        self._receipts: dict[int, dict[str, Any]] = {}

    @abstractmethod
    def write_block(self, number: int, solve: Solver, before_writing: Callable[[], None]) -> Tally:
        """Solve a block, and write its results and then its receipt."""

    @abstractmethod
    def receipt(self, number: int, finished: bool) -> dict[str, Any] | None:
        """A block's receipt, which has its counts by case and flag."""

    @abstractmethod
    def check_block(self, number: int, finished: bool) -> Tally | None:
        """The counts of a sound block, or None if it is not written."""

    @abstractmethod
    def read_chunks(self, numbers: Sequence[int], plane: str, finished: bool) -> Iterator[Fetched]:
        """See `Store.read_chunks`."""

    def statistics(self, plane: str, finished: bool) -> Statistics | None:
        return None

    def statistics_keys(self) -> list[str]:
        return []

    def statistics_files(self) -> Iterator[tuple[str, bytes]]:
        """The key and content of each file of statistics, as the receipts have them."""
        return iter(())

    def written_blocks(self) -> list[int]:
        """The blocks that have a receipt, by listing: a huge store may have very few."""
        # A receipt's key is _lotsweep/receipts/c/ and then its block's position.
        positions = (key.split("/")[3:] for key, _ in self.folder.files(COMMITS))
        return [
            self.blocks.number(tuple(map(int, position)))
            for position in positions
            if len(position) == len(self.blocks.shape) and all(map(str.isdecimal, position))
        ]

    def remembered_receipt(self, number: int, finished: bool) -> dict[str, Any] | None:
        """For a reader, who asks for it once for each plane."""
        receipt = self._receipts.get(number)
        if receipt is None and (receipt := self.receipt(number, finished)):
            if len(self._receipts) >= _REMEMBERED:
                self.forget_receipts()
            self._receipts[number] = receipt
        return receipt

    def forget_receipts(self) -> None:
        self._receipts.clear()

    def array(self, plane: str) -> Chunks:
        return self.manifest.arrays[PLANES[plane][0].name if plane in PLANES else plane]

    def key(self, plane: str, position: Shape) -> str:
        """The file that holds a plane of the block at a position."""
        case = _case_of(plane)
        return self.array(plane).key((*position, case - 1) if case else position)

    def receipt_key(self, number: int) -> str:
        return chunk_key(COMMITS, self.blocks.position(number))

    def encode(self, plane: str, values: NDArray[Any]) -> bytes:
        """A plane of one chunk, as it is stored."""
        return self.array(plane).encode(values[..., None] if _case_of(plane) else values)


@contextlib.contextmanager
def naming(key: str) -> Iterator[None]:
    try:
        yield
    except DamageError as damage:
        raise DamageError(f"{key} is {damage}") from None


def _case_of(plane: str) -> int | None:
    return PLANES[plane][1] if plane in PLANES else None
