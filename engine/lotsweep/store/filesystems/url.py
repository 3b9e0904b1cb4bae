"""A store in any file system that fsspec knows."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from lotsweep.errors import PlaceError
from lotsweep.store.filesystems.folder import Range
from lotsweep.store.filesystems.read_only import ReadOnlyFolder


class UrlFolder(ReadOnlyFolder):
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.name, self.options = url, dict(options)

    def __reduce__(self) -> tuple[Any, ...]:
        return UrlFolder, (self.name, self.options)  # each worker makes its own connection

    @cached_property
    def _opened(self) -> tuple[Any, str]:
        from fsspec.core import url_to_fs

        try:
            system, root = url_to_fs(self.name, **self.options)
        except (ImportError, ValueError) as error:
            raise PlaceError(
                f"Cannot open {self.name}: {str(error).rstrip('.')}. Give a path, a zip, or an "
                "address of a kind that fsspec knows and has the package for."
            ) from None
        return system, root.rstrip("/")

    @property
    def _system(self) -> Any:
        system, _ = self._opened
        return system

    def _path(self, key: str) -> str:
        _, root = self._opened
        return "/".join(filter(None, [root, key]))

    def size(self, key: str) -> int | None:
        with self._explained(), contextlib.suppress(FileNotFoundError, NotADirectoryError):
            facts = self._system.info(self._path(key))
            return None if facts["type"] == "directory" else int(facts["size"])
        return None

    def read(self, key: str) -> bytes | None:
        # An archive says with a KeyError that it has no such file.
        absent = FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError
        with self._explained(), contextlib.suppress(*absent):
            return bytes(self._system.cat_file(self._path(key)))
        return None

    def read_ranges(self, key: str, ranges: Iterable[Range]) -> list[bytes] | None:
        # File systems differ over a range that is empty, negative or past the end.
        if (size := self.size(key)) is None:
            return None
        spans = [range(size)[start:stop] for start, stop in ranges]
        asked = [span for span in spans if span]
        starts, stops = [span.start for span in asked], [span.stop for span in asked]
        with self._explained():
            paths = [self._path(key)] * len(asked)
            parts = dict(zip(asked, self._system.cat_ranges(paths, starts, stops), strict=True))
            for span, part in parts.items():
                if isinstance(part, BaseException):
                    raise part
                if len(part) != len(span):
                    raise OSError("the server sent other bytes than were asked for")
        return [bytes(parts.get(span, b"")) for span in spans]

    def entries(self) -> list[str]:
        with self._explained(), contextlib.suppress(FileNotFoundError):
            paths = self._system.ls(self._path(""), detail=False)
            return sorted(path.rstrip("/").rpartition("/")[2] for path in paths)
        return []

    def files(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        with self._explained():
            found = self._system.find(self._path(prefix), detail=True)
        for path, facts in found.items():
            yield path.removeprefix(self._path("")).lstrip("/"), facts["size"]
