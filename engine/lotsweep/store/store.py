"""An existing store of any format: its blocks, their chunks, and whether it is finished."""

import contextlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from lotsweep.errors import PlaceError, StoreError
from lotsweep.escaping import shell_word
from lotsweep.model.tally import Tally
from lotsweep.scenarios.blocks import Blocks
from lotsweep.store.chunks import DamageError, Fetched, checked, from_record, to_record
from lotsweep.store.filesystems.folder import (
    MANIFEST,
    PRIVATE_GROUP,
    PROGRESS,
    ROOT_METADATA,
    Folder,
)
from lotsweep.store.formats.base import Format, Solver, Statistics
from lotsweep.store.formats.format1 import Format1
from lotsweep.store.formats.format2 import Format2
from lotsweep.store.manifest import Manifest, metadata_files
from lotsweep.store.ownership import is_store, is_zarr
from lotsweep.version import FORMAT_VERSION

_FORMATS: dict[int, type[Format]] = {1: Format1, 2: Format2, 3: Format2}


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

    def __reduce__(self) -> tuple[Any, ...]:
        """What has been read stays behind when a store goes to a worker."""
        return Store, (self.folder, self.manifest)

    @cached_property
    def format(self) -> Format:
        return _FORMATS[self.manifest.format_version](self.folder, self.manifest)

    @property
    def blocks(self) -> Blocks:
        """The units of writing."""
        return self.manifest.blocks

    @property
    def chunks(self) -> Blocks:
        """The units of reading. A block is a whole number of them along each axis."""
        return self.manifest.chunks

    @property
    def variables(self) -> tuple[str, ...]:
        return self.format.variables

    def write_block(self, number: int, solver: Solver) -> Tally:
        """Solve a block, a chunk at a time, and write it."""
        return self.format.write_block(number, solver, self.require_unchanged)

    def read_chunks(
        self, numbers: Sequence[int], variable: str, *, finished: bool
    ) -> Iterator[Fetched]:
        """A variable of some chunks, checked but not decoded, a few at a time and in any order.

        An unwritten chunk reads as fill.
        """
        with self._explaining_damage():
            yield from self.format.read_chunks(numbers, variable, finished)
        if not finished:  # in a store that is gone, every chunk would seem unwritten
            self.require_still_there()

    def statistics(self, variable: str, *, finished: bool) -> Statistics | None:
        """A variable's checked statistics, in the shape of `chunks.counts`. Format 1 has none."""
        with self._explaining_damage():
            return self.format.statistics(variable, finished)

    def damaged_statistics(self) -> list[str]:
        """The keys of a finished store's statistics that are not what its commit records say."""
        with contextlib.suppress(DamageError):
            files = self.format.statistics_files()
            return [key for key, content in files if self.folder.read(key) != content]
        damaged = []  # a commit record is damaged, so only their own checksums can tell
        for key in self.format.statistics_keys():
            try:
                checked(self.folder.read(key))
            except DamageError:
                damaged.append(key)
        return damaged

    def drop_statistics(self) -> None:
        """Before blocks are written again, so that no statistic outlives its values."""
        if keys := self.format.statistics_keys():
            self.folder.delete(keys)

    def finish(self, progress: Mapping[str, Any]) -> None:
        """Mark the store as finished, once all else is safe from a power cut."""
        self.require_unchanged()
        with self._explaining_damage():
            self.folder.write_all(self.format.statistics_files())
        self.folder.sync()
        self.record_progress({**progress, "finished": True})
        self.folder.sync([PROGRESS])

    def written_blocks(self) -> list[int]:
        return self.format.written_blocks()

    def progress(self) -> dict[str, Any]:
        """`finished`, the list of `runs`, and the counts of a finished store."""
        with contextlib.suppress(DamageError):
            progress = from_record(self.folder.read(PROGRESS))
            if progress.pop("seal") == self.manifest.fingerprint:
                return progress
        return {"finished": False, "runs": []}

    def record_progress(self, progress: Mapping[str, Any]) -> None:
        self.require_unchanged()
        content = {"seal": self.manifest.fingerprint, **progress}
        self.folder.write(PROGRESS, to_record(content, indent=1))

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

    @contextlib.contextmanager
    def _explaining_damage(self) -> Iterator[None]:
        try:
            yield
        except DamageError as damage:
            self.format.forget_commit_records()  # a repair may bring others
            self.require_still_there()
            raise StoreError(
                f"{self.folder.name} is damaged: {damage}. "
                f"To mend it: lotsweep verify {shell_word(self.folder.name)} --repair"
            ) from None


def read_manifest(folder: Folder) -> Manifest:
    """The manifest. A newer format is refused before anything else about it is believed."""
    try:
        content = from_record(folder.read(MANIFEST))
    except DamageError:
        if PRIVATE_GROUP in folder.entries():
            _require_known_format(folder, root_attributes(folder).get("lotsweep_format"))
        raise
    _require_known_format(folder, content["format_version"])
    known = {field.name for field in fields(Manifest)}
    return Manifest(**{name: value for name, value in content.items() if name in known})


def possible_keys(folder: Folder) -> Iterator[str]:
    """Each file that a store may have, for a folder that cannot be listed."""
    yield from (MANIFEST, PROGRESS)
    try:
        store = Store(folder, read_manifest(folder))
    except DamageError:
        yield ROOT_METADATA
        return
    yield from metadata_files(store.manifest.zarr)
    yield from map(store.format.commit_key, range(store.blocks.count))
    yield from store.format.statistics_keys()
    for array in store.manifest.arrays.values():
        yield from map(array.key, map(array.files.position, range(array.files.count)))


def root_attributes(folder: Folder) -> Mapping[str, Any]:
    try:
        return dict(json.loads(folder.read(ROOT_METADATA) or b"")["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def run_again(folder: Folder) -> str:
    return f"To mend it, run its sweep again: lotsweep run SWEEP {shell_word(folder.name)}"


def _require_known_format(folder: Folder, version: object) -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise StoreError(
            f"{folder.name} has format version {version}, and this lotsweep reads up to version "
            f"{FORMAT_VERSION}. Upgrade lotsweep."
        )
