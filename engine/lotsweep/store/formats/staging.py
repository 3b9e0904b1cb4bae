"""Where a block's shards grow, chunk by chunk, until they are whole."""

import contextlib
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Protocol

from lotsweep.errors import StoreError
from lotsweep.store.filesystems.folder import Folder, LocalFolder

# For a remote store, a block of more bytes than this, before compression, waits on disk.
HELD_BYTES = 2**25

_Piece = bytes | memoryview


class Drafts(Protocol):
    def add(self, key: str, *parts: _Piece) -> None:
        """Append to a shard."""

    def publish(self, keys: Iterable[str]) -> None:
        """Put some shards in their places, in any order."""


@contextlib.contextmanager
def drafts_in(folder: Folder, keys: Iterable[str], size: int) -> Iterator[Drafts]:
    """Empty drafts, for a block of `size` bytes."""
    with contextlib.ExitStack() as stack:
        if isinstance(folder, LocalFolder):
            yield _Local(folder, {key: stack.enter_context(folder.partial_file()) for key in keys})
        else:
            yield _Remote(folder, stack.enter_context(_scratch()) if size > HELD_BYTES else None)


class _Local:
    """No file stays open, since every thread has one for each plane."""

    def __init__(self, folder: LocalFolder, partials: Mapping[str, Path]) -> None:
        self._folder, self._partials = folder, partials
        self._begun: set[str] = set()

    def add(self, key: str, *parts: _Piece) -> None:
        self._folder.append(self._partials[key], parts, is_new=key not in self._begun)
        self._begun.add(key)

    def publish(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._folder.publish(self._partials[key], key)


class _Remote:
    def __init__(self, folder: Folder, scratch: IO[bytes] | None) -> None:
        self._folder, self._scratch = folder, scratch
        self._held: defaultdict[str, list[bytes]] = defaultdict(list)
        self._places: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)

    def add(self, key: str, *parts: _Piece) -> None:
        if self._scratch is None:
            self._held[key] += map(bytes, parts)
        else:
            self._places[key].append((self._scratch.tell(), sum(map(len, parts))))
            self._scratch.writelines(parts)

    def publish(self, keys: Iterable[str]) -> None:
        if self._scratch is None:
            self._folder.write_all((key, tuple(self._held.pop(key))) for key in keys)
            return
        for key in keys:  # `write_all` holds all its files at once, which these cannot afford
            parts = []
            for start, size in self._places[key]:
                self._scratch.seek(start)
                parts.append(self._scratch.read(size))
            self._folder.write(key, *parts)


@contextlib.contextmanager
def _scratch() -> Iterator[IO[bytes]]:
    """A file with no name, so that a killed run leaves nothing behind."""
    try:
        with tempfile.TemporaryFile() as file:
            yield file
    except OSError as error:
        raise StoreError(
            f"Cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}. "
            "Free some space there, then run it again, without --overwrite, to resume."
        ) from None
