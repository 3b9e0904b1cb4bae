"""A store at an address. fsspec reads it."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from lotsweep.errors import PlaceError, StoreError
from lotsweep.store.filesystems.folder import (
    ABSENT,
    Folder,
    Range,
)

# An archive says with a KeyError that it has no such file.
_ABSENT = *ABSENT, KeyError


@contextlib.contextmanager
def explained(action: str, cure: str) -> Iterator[None]:
    try:
        yield
    except StoreError:
        raise
    except Exception as error:  # file systems and their clients share no base class
        reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise StoreError(f"Cannot {action}: {reason}. {cure}") from error


class RemoteFolder(Folder):
    cure = "Check the address and the storage_options, then try again."

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.name, self.options = url, dict(options)

    def __getstate__(self) -> dict[str, Any]:
        """Each worker makes its own connection."""
        return {name: value for name, value in vars(self).items() if name != "_connection"}

    def _connect(self) -> tuple[Any, str]:
        """The file system, and the folder's path in it."""
        from fsspec.core import url_to_fs

        try:
            system, root = url_to_fs(self.name, **self.options)
        except (ImportError, ValueError) as error:
            raise PlaceError(
                f"Cannot open {self.name}: {str(error).rstrip('.')}. Give a path, a zip, or an "
                "address of a kind that fsspec knows and has the package for."
            ) from None
        return system, root.rstrip("/")

    @cached_property
    def _connection(self) -> tuple[Any, str]:
        return self._connect()

    @property
    def _fs(self) -> Any:
        return self._connection[0]

    def _path(self, key: str) -> str:
        return "/".join(filter(None, [self._connection[1], key]))

    def _explained(self, verb: str) -> contextlib.AbstractContextManager[None]:
        return explained(f"{verb} {self.name}", self.cure)

    def size(self, key: str) -> int | None:
        with self._explained("read"), contextlib.suppress(*_ABSENT):
            facts = self._fs.info(self._path(key))
            return None if facts["type"] == "directory" else int(facts["size"])
        return None

    def read(self, key: str) -> bytes | None:
        with self._explained("read"), contextlib.suppress(*_ABSENT):
            return bytes(self._fs.cat_file(self._path(key)))
        return None

    def read_ranges(self, key: str, ranges: Sequence[Range]) -> list[bytes] | None:
        asked = [(start, stop) for start, stop in ranges if start < stop]
        with self._explained("read"), contextlib.suppress(*_ABSENT):
            parts, size = dict(zip(asked, self._fetch(key, asked), strict=True)), None
            for (start, stop), part in parts.items():
                if isinstance(part, _ABSENT):
                    return None
                if not isinstance(part, BaseException) and len(part) == stop - start:
                    continue
                # File systems differ over a range that reaches past the end.
                if size is None and (size := self.size(key)) is None:
                    return None
                if start >= size:
                    parts[start, stop] = b""
                elif isinstance(part, BaseException):
                    raise part
                elif len(part) != min(stop, size) - start:
                    raise OSError("the server sent other bytes than were asked for")
            return [bytes(parts.get(span, b"")) for span in ranges]
        return None

    def _fetch(self, key: str, ranges: Sequence[Range], **options: Any) -> list[Any]:
        """The bytes of each range, or its error. Each is one request."""
        starts, stops = [start for start, _ in ranges], [stop for _, stop in ranges]
        return list(self._fs.cat_ranges([self._path(key)] * len(ranges), starts, stops, **options))

    def entries(self) -> list[str]:
        with self._explained("read"), contextlib.suppress(FileNotFoundError):
            paths = self._fs.ls(self._path(""), detail=False)
            return sorted(path.rstrip("/").rpartition("/")[2] for path in paths)
        return []

    def files(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        with self._explained("read"):
            found = self._fs.find(self._path(prefix), detail=True)
        for path, facts in found.items():
            if not path.endswith("/"):  # some tools leave an empty object for each folder
                yield path.removeprefix(self._path("")).lstrip("/"), facts["size"]
