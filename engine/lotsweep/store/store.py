"""An existing store: its blocks, their receipts, and whether it is finished.

A block's receipt is written after its chunks and lists their checksums. So a chunk that is
missing, misplaced or left by another run is noticed, though zarr itself would read it.
"""

import contextlib
import itertools
import json
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import PlaceError, StoreError
from lotsweep.model.outputs import PLANES, STATUS, planes
from lotsweep.model.tally import Tally
from lotsweep.scenarios.blocks import Blocks, Shape, shape_of, view
from lotsweep.store.chunks import Chunks, DamageError, checked, chunk_key, from_record, to_record
from lotsweep.store.folder import PRIVATE_GROUP, File, Folder
from lotsweep.store.layout import ROOT_METADATA
from lotsweep.store.manifest import MANIFEST, Manifest
from lotsweep.store.ownership import PROGRESS, RECEIPTS, is_store, is_zarr
from lotsweep.version import FORMAT_VERSION

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Statistics:
    """Of each chunk: how many values are not NaN, and the least and greatest of those."""

    count: NDArray[Any]
    low: NDArray[Any]
    high: NDArray[Any]


@dataclass(frozen=True)
class Store:
    folder: Folder
    manifest: Manifest

    @classmethod
    def open(cls, folder: Folder) -> "Store":
        try:
            return cls(folder, read_manifest(folder))
        except DamageError as damage:
            if is_store(folder):
                raise StoreError(
                    f"{folder.name} is damaged, or was never begun: {MANIFEST} is {damage}. "
                    f"{run_again(folder)}"
                ) from None
        if is_zarr(folder):
            raise PlaceError(
                f"{folder.name} is a zarr, but not a lotsweep store: `lotsweep run` did not write "
                "it. Open it with xarray.open_zarr, or give it to an analysis such as summarize."
            )
        what = "is not a lotsweep store" if folder.entries() else "does not exist, or is empty"
        raise PlaceError(f"{folder.name} {what}. Check the path, or make one with `lotsweep run`.")

    @property
    def blocks(self) -> Blocks:
        return self.manifest.blocks

    @property
    def chunks(self) -> Blocks:
        return self.manifest.blocks

    def read_chunks(
        self, numbers: Iterable[int], planes: Iterable[str], *, finished: bool
    ) -> Iterator[tuple[int, Arrays]]:
        planes = tuple(planes)
        for number in numbers:
            yield number, self.read_block(number, planes, finished=finished)

    def statistics(self, plane: str, *, finished: bool) -> Statistics | None:
        return None

    @cached_property
    def planes(self) -> tuple[str, ...]:
        """In the order of writing. `best_case` is last, since its 0 means "not computed"."""
        return (*planes(self.manifest.sweep["outputs"]), *STATUS)

    def encode_block(self, number: int, arrays: Arrays) -> Iterator[File]:
        """The key and content of each of a block's files, in the order of writing."""
        position, checksums = self.blocks.position(number), {}
        for plane in self.planes:
            chunks, key = self._locate(plane, position)
            values = arrays[plane][..., None] if _case_of(plane) else arrays[plane]
            body, checksum = chunks.encode(values)
            checksums[plane] = checksum.hex()
            yield key, (body, checksum)
        tally = Tally.of(arrays["best_case"], arrays["flags"]).to_json()
        receipt = {"seal": self.manifest.seal, "block": number, "chunks": checksums, **tally}
        yield chunk_key(RECEIPTS, position), (to_record(receipt),)

    def write_block(self, number: int, arrays: Arrays) -> Tally:
        files = self.encode_block(number, arrays)
        self.folder.write_all(itertools.islice(files, len(self.planes) - 1))
        for key, parts in files:  # best_case, and then the receipt
            self.folder.write(key, *parts)
        return Tally.from_json(json.loads(parts[0]))

    def receipt(self, number: int, *, finished: bool = False) -> dict[str, Any] | None:
        """A block's receipt. Only in an unfinished store may it have none."""
        key = chunk_key(RECEIPTS, self.blocks.position(number))
        if (data := self.folder.read(key)) is None and not finished:
            return None
        with naming(key):
            receipt = from_record(data)
            if (receipt["seal"], receipt["block"]) != (self.manifest.seal, number):
                raise DamageError("from another store or block")
        return receipt

    def check_block(self, number: int, *, finished: bool = False) -> Tally | None:
        """The counts of a sound block, or None if it is not written. Damage raises."""
        if (receipt := self.receipt(number, finished=finished)) is None:
            return None
        for plane in self.planes:
            self._read_chunk(plane, number, receipt)
        return Tally.from_json(receipt)

    def read_block(self, number: int, wanted: Iterable[str], *, finished: bool) -> Arrays:
        """Some planes of a block. In an unfinished store, an unwritten block reads as fill."""
        position, shape = self.blocks.position(number), shape_of(self.blocks.region(number))
        arrays = {}
        try:
            receipt = self.receipt(number, finished=finished)
            for plane in wanted:
                chunks, _ = self._locate(plane, position)
                if receipt is None:
                    arrays[plane] = np.full(shape, chunks.fill, chunks.dtype)
                else:
                    whole = chunks.decode(self._read_chunk(plane, number, receipt))
                    arrays[plane] = view(whole.reshape(self.blocks.block_shape), map(slice, shape))
        except DamageError as damage:
            self.require_still_there()
            raise StoreError(
                f"{self.folder.name} is damaged: {damage}. {repair_it(self.folder)}"
            ) from None
        return arrays

    def written_blocks(self) -> list[int]:
        """The blocks that have a receipt, by listing: a huge store may have very few."""
        positions = (key.split("/")[3:] for key, _ in self.folder.files(RECEIPTS))
        return [
            self.blocks.number(tuple(map(int, position)))
            for position in positions
            if len(position) == len(self.blocks.shape) and all(map(str.isdecimal, position))
        ]

    def progress(self) -> dict[str, Any]:
        """`finished`, the list of `runs`, and the counts of a finished store."""
        with contextlib.suppress(DamageError):
            progress = from_record(self.folder.read(PROGRESS))
            if progress.pop("seal") == self.manifest.seal:
                return progress
        return {"finished": False, "runs": []}

    def record_progress(self, progress: Mapping[str, Any]) -> None:
        self.require_unchanged()
        self.folder.write(PROGRESS, to_record({"seal": self.manifest.seal, **progress}, indent=1))

    def require_unchanged(self) -> None:
        """Stop a writer whose store has been deleted or replaced since its run began."""
        if self._is_in_place():
            return
        raise StoreError(
            f"{self.folder.name} was removed or replaced during the run, or a worker cannot see "
            "it. Every worker needs the store at the same path, and one run at a time may write it."
        )

    def require_still_there(self) -> None:
        """Ask before blaming damage: a store that took this one's place fails the same checks."""
        if not self._is_in_place():
            raise StoreError(
                f"{self.folder.name} was removed or replaced after it was opened. Open it again."
            )

    def _is_in_place(self) -> bool:
        data = self.folder.read(MANIFEST) or b""
        marks = self.manifest.zarr["attributes"]["lotsweep_identity"], self.manifest.created
        return all(mark.encode() in data for mark in marks)

    def _locate(self, plane: str, position: Shape) -> tuple[Chunks, str]:
        chunks = self.manifest.arrays[PLANES[plane][0].name if plane in PLANES else plane]
        case = _case_of(plane)
        return chunks, chunks.key((*position, case - 1) if case else position)

    def _read_chunk(self, plane: str, number: int, receipt: Mapping[str, Any]) -> bytes:
        _, key = self._locate(plane, self.blocks.position(number))
        with naming(key):
            return checked(self.folder.read(key), receipt["chunks"][plane])


def read_manifest(folder: Folder) -> Manifest:
    """The manifest. A newer format is refused before anything else about it is believed."""
    try:
        content = from_record(folder.read(MANIFEST))
    except DamageError:
        if PRIVATE_GROUP in folder.entries():
            _require_known_format(folder, root_attributes(folder).get("lotsweep_format"))
        raise
    _require_known_format(folder, content["format_version"])
    return Manifest(**{field.name: content[field.name] for field in fields(Manifest)})


def root_attributes(folder: Folder) -> Mapping[str, Any]:
    try:
        return dict(json.loads(folder.read(ROOT_METADATA) or b"")["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def repair_it(folder: Folder) -> str:
    return f"To mend it: lotsweep verify {shlex.quote(folder.name)} --repair"


def run_again(folder: Folder) -> str:
    return f"To mend it, run its sweep again: lotsweep run SWEEP {shlex.quote(folder.name)}"


@contextlib.contextmanager
def naming(key: str) -> Iterator[None]:
    try:
        yield
    except DamageError as damage:
        raise DamageError(f"{key} is {damage}") from None


def _require_known_format(folder: Folder, version: object) -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise StoreError(
            f"{folder.name} has format version {version}, and this lotsweep reads up to version "
            f"{FORMAT_VERSION}. Upgrade lotsweep."
        )


def _case_of(plane: str) -> int | None:
    return PLANES[plane][1] if plane in PLANES else None
