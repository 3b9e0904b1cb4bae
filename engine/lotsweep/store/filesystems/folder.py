"""The place that holds a store, as keys and bytes."""

import contextlib
import errno
import os
import re
import shutil
import unicodedata
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, NoReturn, Protocol

from lotsweep.errors import PlaceError, StoreError
from lotsweep.store.filesystems.disk import Flusher, flush_all, locked, patiently

ROOT_METADATA = "zarr.json"
# Everything that is not plain zarr lies in this group.
PRIVATE_GROUP = "_lotsweep"
MANIFEST = f"{PRIVATE_GROUP}/manifest.json"
PROGRESS = f"{PRIVATE_GROUP}/progress.json"
COMMITS = f"{PRIVATE_GROUP}/receipts"
STATISTICS = f"{PRIVATE_GROUP}/statistics"
LOCK = f"{PRIVATE_GROUP}/lock"
_STAGING = f"{PRIVATE_GROUP}/partial"
STAGED_FILE = re.compile(_STAGING + "/[0-9a-f]{32}")

# A start and a stop, as in a slice. Neither is negative.
Range = tuple[int, int]
ABSENT = FileNotFoundError, NotADirectoryError, IsADirectoryError


class StagedFiles(Protocol):
    """Files that grow out of sight until they are whole."""

    def append(self, key: str, *parts: bytes | memoryview) -> None: ...

    def publish(self, keys: Iterable[str]) -> None:
        """Put some in their places, in any order."""


class Folder(ABC):
    """Any folder can be read. One that can be written replaces the methods that refuse here."""

    name: str  # as the user typed it
    write_cure = (
        "Write to a local folder or to s3://, and copy the store there afterwards. "
        "To repair or finish a store, copy it to a local folder first."
    )

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """A file's content, or None if it is not there."""

    @abstractmethod
    def read_ranges(self, key: str, ranges: Sequence[Range]) -> list[bytes] | None:
        """Slices of one file, in the order asked, or None if it is not there."""

    @abstractmethod
    def files(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        """The key and the size of every file under a prefix."""

    @abstractmethod
    def entries(self) -> list[str]:
        """The names at the top level."""

    def has(self, key: str) -> bool:
        return self.read(key) is not None

    def write(self, key: str, data: bytes) -> None:
        """Replace a file in one step."""
        self.write_all([(key, data)])

    def write_all(self, files: Iterable[tuple[str, bytes]]) -> None:
        """Write several files, in any order."""
        self._refuse()

    def create(self, key: str, data: bytes) -> bool:
        """Write a file unless it is there already, and say whether it was written."""
        self._refuse()

    def staging(self) -> AbstractContextManager[StagedFiles]:
        self._refuse()

    def delete(self, keys: Iterable[str]) -> None:
        self._refuse()

    def sync(self, keys: Sequence[str] = ()) -> None:
        """Make some files, or all that any process has written, outlast a power cut."""
        self._refuse()

    def free_space(self) -> int | None:
        self._refuse()  # only a run, or the plan of one, asks

    def claimed(self) -> AbstractContextManager[None]:
        """Mark the folder as ours, and keep other runs out where that is possible."""
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise PlaceError(f"{self.name} can only be read. {self.write_cure}")


class LocalFolder(Folder):
    def __init__(self, path: str) -> None:
        self.name = path
        # Absolute, since a worker may have another working folder.
        self.root = Path(path).expanduser().absolute()
        self._flusher: Flusher | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_flusher": None}

    def read(self, key: str) -> bytes | None:
        with self._explained("read"), contextlib.suppress(*ABSENT), self._open(key, 0) as file:
            return file.read()
        return None

    def read_ranges(self, key: str, ranges: Sequence[Range]) -> list[bytes] | None:
        with self._explained("read"), contextlib.suppress(*ABSENT), self._open(key) as file:
            parts = []
            for start, stop in ranges:
                file.seek(start)
                parts.append(file.read(max(stop - start, 0)))
            return parts
        return None

    def _open(self, key: str, buffering: int = -1) -> IO[bytes]:
        path = self._path(key)
        if not key.isascii() and not os.path.exists(path):  # noqa: PTH110
            path = self._path(unicodedata.normalize("NFD", key))  # as a copy from a Mac has it
        return open(path, "rb", buffering)  # noqa: PTH123

    def _path(self, key: str) -> str:
        """Joining with pathlib takes as long as reading a small file. Windows' long paths, which
        begin with two backslashes and a question mark, take no other separator."""
        return f"{self.root}{os.sep}{key.replace('/', os.sep)}" if key else str(self.root)

    def has(self, key: str) -> bool:
        """Without opening it: on Windows and SMB, nobody else may read a locked file."""
        return self.size(key) is not None

    def size(self, key: str) -> int | None:
        with self._explained("read"):
            return (self.root / key).stat().st_size if (self.root / key).is_file() else None

    def sync(self, keys: Sequence[str] = ()) -> None:
        keys = keys or [key for key, _ in self.files() if key != LOCK]
        # A file's name is kept by its folder, and the store's name by the folder above.
        folders = {key[: slash.start()] for key in keys for slash in re.finditer("/", key)}
        with self._explained("write"):
            if self._flusher:
                self._flusher.wait()
            flush_all([*map(self._path, (*keys, *folders, "")), str(self.root.resolve().parent)])

    def write_all(self, files: Iterable[tuple[str, bytes]]) -> None:
        with self.staging() as staged:
            for key, data in files:
                staged.append(key, data)
                staged.publish([key])

    @contextlib.contextmanager
    def staging(self) -> Iterator[StagedFiles]:
        staged = _StagedOnDisk(self.root, self._flusher)
        try:
            with self._explained("write"):
                yield staged
        except BaseException:
            for path in staged.paths.values():
                with contextlib.suppress(OSError):
                    path.unlink()
            raise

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
                with contextlib.suppress(FileNotFoundError):
                    patiently(Path.unlink, self.root / key)
                folders.update(Path(key).parents[:-1])
        for folder in sorted(folders - {Path(PRIVATE_GROUP), Path(_STAGING)}, reverse=True):
            with contextlib.suppress(OSError):  # only the empty ones go
                (self.root / folder).rmdir()

    def free_space(self) -> int | None:
        nearest = next(path for path in (self.root, *self.root.parents) if path.exists())
        return shutil.disk_usage(nearest).free

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            with self._explained("write"):
                (self.root / _STAGING).mkdir(parents=True, exist_ok=True)
                try:
                    alone = stack.enter_context(locked(self.root / LOCK))
                except BlockingIOError:
                    raise StoreError(
                        f"Another run is writing {self.name}. Wait for it to end, or stop it."
                    ) from None
            # Without locks these may be another run's. Commit records still show any mixing.
            if alone:
                self._clear_staged_files()
            self._flusher = stack.enter_context(contextlib.closing(Flusher()))
            stack.callback(setattr, self, "_flusher", None)
            yield
            if alone:  # a lost worker leaves some
                self._clear_staged_files()

    def _clear_staged_files(self) -> None:
        self.delete([key for key, _ in self.files(_STAGING) if STAGED_FILE.fullmatch(key)])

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


class _StagedOnDisk:
    """No file stays open, since every thread has one for each variable."""

    def __init__(self, root: Path, flusher: Flusher | None) -> None:
        self._root, self._flusher = root, flusher
        self.paths: dict[str, Path] = {}

    def append(self, key: str, *parts: bytes | memoryview) -> None:
        if is_new := key not in self.paths:
            self.paths[key] = self._root / f"{_STAGING}/{uuid.uuid4().hex}"
        # Mode "a" would begin afresh a file that a later run has cleared away.
        with self.paths[key].open("wb" if is_new else "r+b") as file:
            file.seek(0, os.SEEK_END)
            file.writelines(parts)

    def publish(self, keys: Iterable[str]) -> None:
        for key in keys:
            target = self._root / key
            try:
                patiently(Path.replace, self.paths[key], target)
            except FileNotFoundError:
                target.parent.mkdir(parents=True, exist_ok=True)
                patiently(Path.replace, self.paths[key], target)
            if self._flusher:
                self._flusher.add(str(target))
