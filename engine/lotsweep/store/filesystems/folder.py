"""The place that holds a store, as keys and bytes."""

import contextlib
import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Protocol

from lotsweep.errors import PlaceError, StoreError
from lotsweep.store.filesystems.flushing import Flusher, flush_all
from lotsweep.store.filesystems.lock import locked

# Everything that is not plain zarr lies in this group.
PRIVATE_GROUP = "_lotsweep"
LOCK = f"{PRIVATE_GROUP}/lock"
_PARTIAL = f"{PRIVATE_GROUP}/partial"
PARTIAL_FILE = re.compile(_PARTIAL + "/[0-9a-f]{32}")

# A key, and the parts of its content.
File = tuple[str, tuple[bytes, ...]]
# A start and a stop, as in a slice: (-16, None) is the last 16 bytes.
Range = tuple[int, int | None]


class Folder(Protocol):
    name: str  # as the user typed it

    def read(self, key: str) -> bytes | None:
        """A file's content, or None if it is not there."""

    def read_ranges(self, key: str, ranges: Iterable[Range]) -> list[bytes] | None:
        """Slices of one file, in the order asked, or None if it is not there."""

    def sync(self) -> None:
        """Make everything written so far, by any process, outlast a power cut."""

    def write(self, key: str, *parts: bytes) -> None:
        """Replace a file in one step."""

    def write_all(self, files: Iterable[File]) -> None:
        """Write several files, in any order."""

    def create(self, key: str, data: bytes) -> bool:
        """Write a file unless it is there already, and say whether it was written."""

    def entries(self) -> list[str]:
        """The names at the top level."""

    def files(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        """The key and the size of every file under a prefix."""

    def delete(self, keys: Iterable[str]) -> None: ...

    def free_space(self) -> int | None: ...

    def claimed(self) -> AbstractContextManager[None]:
        """Mark the folder as ours, and keep other runs out where that is possible."""


class LocalFolder:
    def __init__(self, path: str) -> None:
        self.name = path
        # Absolute, since a worker may have another working folder.
        self.root = Path(path).expanduser().absolute()
        self._flusher: Flusher | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_flusher": None}

    def read(self, key: str) -> bytes | None:
        with self._explained("read"):
            try:
                with self._open(key, buffering=0) as file:
                    return file.read()
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                return None

    def read_ranges(self, key: str, ranges: Iterable[Range]) -> list[bytes] | None:
        with self._explained("read"):
            try:
                with self._open(key) as file:
                    return _read_parts(file, ranges)
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                return None

    def _open(self, key: str, buffering: int = -1) -> IO[bytes]:
        """Joining paths with pathlib takes as long as reading a small file."""
        return open(f"{self.root}/{key}" if key else self.root, "rb", buffering)  # noqa: PTH123

    def size(self, key: str) -> int | None:
        with self._explained("read"):
            return (self.root / key).stat().st_size if (self.root / key).is_file() else None

    def sync(self) -> None:
        keys = [key for key, _ in self.files() if key != LOCK]
        # A file's name is kept by its folder, and the store's name by the folder above.
        folders = {key[: slash.start()] for key in keys for slash in re.finditer("/", key)}
        with self._explained("write"):
            if self._flusher:
                self._flusher.wait()
            flush_all(f"{self.root}/{key}" for key in (*keys, *folders, ".", ".."))

    def write(self, key: str, *parts: bytes) -> None:
        with self.partial_file() as partial:
            self.append(partial, parts, is_new=True)
            self.publish(partial, key)

    @contextlib.contextmanager
    def partial_file(self) -> Iterator[Path]:
        """A place to build a file, which is removed unless it has been published."""
        partial = self.root / f"{_PARTIAL}/{uuid.uuid4().hex}"
        try:
            yield partial
        except BaseException:
            with contextlib.suppress(OSError):
                partial.unlink()
            raise

    def append(self, partial: Path, parts: Iterable[bytes | memoryview], *, is_new: bool) -> None:
        # Mode "a" would begin afresh a file that a later run has cleared away.
        with self._explained("write"), partial.open("wb" if is_new else "r+b") as file:
            file.seek(0, os.SEEK_END)
            file.writelines(parts)

    def publish(self, partial: Path, key: str) -> None:
        target = self.root / key
        with self._explained("write"):
            try:
                partial.replace(target)
            except FileNotFoundError:
                target.parent.mkdir(parents=True, exist_ok=True)
                partial.replace(target)
        if self._flusher:
            self._flusher.add(str(target))

    def write_all(self, files: Iterable[File]) -> None:
        for key, parts in files:
            self.write(key, *parts)

    def create(self, key: str, data: bytes) -> bool:
        if (self.root / key).exists():  # a run that loses a race stops at its next write
            return False
        self.write(key, data)
        return True

    def entries(self) -> list[str]:
        with self._explained("read"):
            try:
                return sorted(entry.name for entry in self.root.iterdir())
            except FileNotFoundError:
                return []
            except NotADirectoryError:
                raise PlaceError(
                    f"{self.name} is a file, or lies inside one, and a store is a folder. "
                    "Give another path."
                ) from None

    def files(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        try:
            with self._explained("read"):
                entries = list(os.scandir(self.root / prefix))
        except StoreError:
            if (self.root / prefix).is_dir():
                raise
            return
        for entry in entries:
            key = f"{prefix}/{entry.name}" if prefix else entry.name
            if entry.is_dir(follow_symlinks=False):
                yield from self.files(key)
            else:
                with contextlib.suppress(FileNotFoundError):  # renamed by a run under way
                    yield key, entry.stat(follow_symlinks=False).st_size

    def delete(self, keys: Iterable[str]) -> None:
        folders: set[Path] = set()
        with self._explained("write"):
            for key in keys:
                (self.root / key).unlink(missing_ok=True)
                folders.update(Path(key).parents[:-1])
        for folder in sorted(folders - {Path(PRIVATE_GROUP), Path(_PARTIAL)}, reverse=True):
            with contextlib.suppress(OSError):  # only the empty ones go
                (self.root / folder).rmdir()

    def free_space(self) -> int | None:
        nearest = next(path for path in (self.root, *self.root.parents) if path.exists())
        return shutil.disk_usage(nearest).free

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            with self._explained("write"):
                (self.root / _PARTIAL).mkdir(parents=True, exist_ok=True)
                try:
                    alone = stack.enter_context(locked(self.root / LOCK))
                except BlockingIOError:
                    raise StoreError(
                        f"Another run is writing {self.name}. Wait for it to end, or stop it."
                    ) from None
            # Without locks these may be another run's. Receipts still show any mixing of the two.
            if alone:
                self._clear_partial_files()
            self._flusher = stack.enter_context(contextlib.closing(Flusher()))
            stack.callback(setattr, self, "_flusher", None)
            yield
            if alone:  # a lost worker leaves some
                self._clear_partial_files()

    def _clear_partial_files(self) -> None:
        self.delete([key for key, _ in self.files(_PARTIAL) if PARTIAL_FILE.fullmatch(key)])

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                cure = "Free some space, then run it again, without --overwrite, to resume."
            elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
                cure = f"Get permission to {verb} there, or give another path."
            else:
                cure = "Check the path and its disk, then run the same command again."
            raise StoreError(f"Cannot {verb} {self.name}: {error.strerror}. {cure}") from None


def _read_parts(file: IO[bytes], ranges: Iterable[Range]) -> list[bytes]:
    size, parts = os.fstat(file.fileno()).st_size, []
    for start, stop in ranges:
        first, last, _ = slice(start, stop).indices(size)
        file.seek(first)
        parts.append(file.read(max(last - first, 0)))
    return parts
