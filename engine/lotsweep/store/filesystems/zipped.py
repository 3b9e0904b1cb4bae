"""A store in a zip, on this machine or another."""

import contextlib
import io
import lzma
import struct
import sys
import threading
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from lotsweep.errors import PlaceError, listed
from lotsweep.store.filesystems.folder import MANIFEST, ROOT_METADATA, Folder, LocalFolder, Range
from lotsweep.store.filesystems.remote import RemoteFolder, explained

_KEPT_BYTES, _IS_UTF8 = 2**29, 0x800
_HEADER = struct.Struct("<26xHH")  # before each file; it ends with the lengths of two more fields


class ZipFolder(Folder):
    """The `holder` is at the zip's own address, so the zip is its file with the empty key.

    `zipfile`, and so fsspec, reads a file from its start to reach a part of it.
    """

    write_cure = (
        "Write to a folder, and zip it afterwards. To repair or finish a store, unpack it first."
    )

    def __init__(self, holder: LocalFolder | RemoteFolder) -> None:
        self.name, self.holder = holder.name, holder
        self._starts: dict[str, int] = {}
        self._unpacked: dict[str, bytes] = {}  # the least recently used comes first
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return ZipFolder, (self.holder,)

    @cached_property
    def _archive(self) -> zipfile.ZipFile | None:
        if (size := self.holder.size("")) is None:
            return None
        try:
            return zipfile.ZipFile(_Seekable(self.holder, size))
        except zipfile.BadZipFile:
            raise PlaceError(
                f"{self.name} is an archive by its name, but is cut short or is no zip. "
                "Make or fetch it again."
            ) from None

    @cached_property
    def _by_name(self) -> dict[str, zipfile.ZipInfo]:
        return {_name_of(own): own for own in (self._archive.infolist() if self._archive else [])}

    @cached_property
    def inside(self) -> str:
        """The store's folder within the zip: empty, or ending in a slash."""
        names = list(self._by_name)
        stores = _folders_with(MANIFEST, names)
        if len(stores) > 1:
            raise PlaceError(
                f"{self.name} holds several stores: {listed(stores)}. Unpack it, or name one: "
                f"zip://{stores[0].rstrip('/')}::{self.name}"
            )
        zarrs = _folders_with(ROOT_METADATA, names) + _folders_with(".zgroup", names)
        if names and not (stores or zarrs):
            raise PlaceError(
                f"{self.name} is an archive with no store in it. Unpack it, and give the file "
                "that you mean."
            )
        return min(stores or zarrs, key=len, default="")

    @cached_property
    def _members(self) -> dict[str, zipfile.ZipInfo]:
        return {
            name.removeprefix(self.inside): member
            for name, member in self._by_name.items()
            if name.startswith(self.inside) and not name.endswith("/")
        }

    def read(self, key: str) -> bytes | None:
        parts = self.read_ranges(key, [(0, sys.maxsize)])
        return None if parts is None else parts[0]

    def read_ranges(self, key: str, ranges: Sequence[Range]) -> list[bytes] | None:
        with explained(f"read {self.name}", "Make or fetch the zip again, without a password."):
            if (member := self._members.get(unicodedata.normalize("NFC", key))) is None:
                return None
            is_encrypted = member.flag_bits & 1
            if member.compress_type != zipfile.ZIP_STORED or is_encrypted:
                data = self._unpack(member)
                return [data[start:stop] for start, stop in ranges]
            if key not in self._starts:
                end = member.header_offset + _HEADER.size
                if not (header := self.holder.read_ranges("", [(member.header_offset, end)])):
                    return None
                self._starts[key] = end + sum(_HEADER.unpack(header[0]))
            whole = range(self._starts[key], self._starts[key] + member.file_size)
            spans = (whole[start:stop] for start, stop in ranges)
            return self.holder.read_ranges("", [(span.start, span.stop) for span in spans])

    def _unpack(self, member: zipfile.ZipInfo) -> bytes:
        """A compressed file has no parts of its own, so it is unpacked whole, and kept a while."""
        assert self._archive is not None
        with self._lock:
            if (data := self._unpacked.pop(member.filename, None)) is None:
                try:
                    data = self._archive.read(member.filename)
                except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError):
                    return b""  # which the store's own checks report as damage to this file
                kept = self._unpacked
                while len(kept) > 256 or (kept and sum(map(len, kept.values())) > _KEPT_BYTES):
                    del kept[next(iter(kept))]
            self._unpacked[member.filename] = data
            return data

    def entries(self) -> list[str]:
        return sorted({key.partition("/")[0] for key in self._members})

    def files(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        start = f"{prefix}/" if prefix else ""
        return ((key, m.file_size) for key, m in self._members.items() if key.startswith(start))


def _name_of(member: zipfile.ZipInfo) -> str:
    """`zip` writes UTF-8 without saying so, a Mac parts accents from letters, and PowerShell
    writes backslashes."""
    name = member.filename
    if not member.flag_bits & _IS_UTF8:
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return unicodedata.normalize("NFC", name).replace("\\", "/")


def _folders_with(key: str, names: list[str]) -> list[str]:
    return sorted({name.removesuffix(key) for name in names if f"/{name}".endswith(f"/{key}")})


class _Seekable(io.RawIOBase):
    """The zip as the file that `zipfile` wants. It holds nothing open."""

    def __init__(self, holder: LocalFolder | RemoteFolder, size: int) -> None:
        self.holder, self.size, self.position = holder, size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (position := (0, self.position, self.size)[whence] + offset) < 0:
            raise OSError("a seek before the start of the zip")
        self.position = position
        return position

    def read(self, size: int = -1) -> bytes:
        stop = self.size if size < 0 else self.position + size
        parts = self.holder.read_ranges("", [(self.position, stop)]) if size else None
        data = parts[0] if parts else b""
        self.position += len(data)
        return data
