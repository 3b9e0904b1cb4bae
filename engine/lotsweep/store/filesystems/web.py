"""A store on a web server, which cannot list its files, and may be busy."""

import contextlib
import email.utils
import itertools
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import quote, urlsplit

from lotsweep.errors import PlaceError
from lotsweep.store.filesystems.folder import (
    MANIFEST,
    PROGRESS,
    ROOT_METADATA,
    Folder,
    Range,
)
from lotsweep.store.filesystems.remote import RemoteFolder

_AT_ONCE = 10
_BUSY = (408, 429, 500, 502, 503, 504)
_PAUSES, _LONGEST_PAUSE = (0.1, 0.3, 1, 2, 4), 120


class WebFolder(RemoteFolder):
    """In place of a listing, it asks after each of the `possible_keys`."""

    def __init__(
        self, url: str, options: Mapping[str, Any], possible_keys: Callable[[Folder], Iterable[str]]
    ) -> None:
        super().__init__(url, options)
        self._possible_keys, self._serves_ranges = possible_keys, False

    def _connect(self) -> tuple[Any, str]:
        try:
            from fsspec.implementations.http import HTTPFileSystem
        except ImportError:
            raise PlaceError(
                f"{self.name} needs aiohttp. Install lotsweep with its http extra, or: "
                "pip install aiohttp"
            ) from None
        # Sizes and ranges must count the file's own bytes.
        headers = {**self.options.get("headers", {}), "Accept-Encoding": "identity"}
        client = {"trust_env": True, **self.options.get("client_kwargs", {})}  # for proxies
        ours = {"headers": headers, "raise_for_status": _check_answer, "client_kwargs": client}
        return HTTPFileSystem(**self.options | ours), self.name

    def _path(self, key: str) -> str:
        url = urlsplit(self.name)  # a query, such as a signature, goes with every file
        return (url._replace(path=f"{url.path.rstrip('/')}/{quote(key)}") if key else url).geturl()

    def read(self, key: str) -> bytes | None:
        with self._explained("read"), contextlib.suppress(FileNotFoundError):
            return bytes(_retried(self._fs.cat_file, self._path(key)))
        return None

    def size(self, key: str) -> int | None:
        def ask() -> Any:
            try:
                return self._fs.size(self._path(key))
            except FileNotFoundError as error:  # which fsspec makes of any failure
                raise error.__cause__ or error from None

        with self._explained("read"), contextlib.suppress(FileNotFoundError):
            size: int | None = _retried(ask)
            return len(self.read(key) or b"") if size is None else size
        return None

    def _fetch(self, key: str, ranges: Sequence[Range], **options: Any) -> list[Any]:
        parts = self._fetch_once(key, ranges)
        for pause in _PAUSES:
            if not (again := [at for at, part in enumerate(parts) if _may_pass(part)]):
                break
            _wait(pause, [parts[at] for at in again])
            for at, part in zip(
                again, self._fetch_once(key, [ranges[n] for n in again]), strict=True
            ):
                parts[at] = part
        return parts

    def _fetch_once(self, key: str, ranges: Sequence[Range]) -> list[Any]:
        # A server that ignores ranges would send the whole file for each request under way.
        parts = [] if self._serves_ranges else super()._fetch(key, ranges[:1])
        if parts and isinstance(parts[0], _OtherRangeError) and parts[0].is_whole:
            return [parts[0].cut(span) for span in ranges]
        parts += super()._fetch(key, ranges[len(parts) :], batch_size=_AT_ONCE)
        self._serves_ranges |= any(isinstance(part, bytes) for part in parts)
        return [
            part.cut(span) if isinstance(part, _OtherRangeError) else part
            for part, span in zip(parts, ranges, strict=True)
        ]

    def entries(self) -> list[str]:
        """Only those that tell a store, or another zarr, from anything else."""
        marks = MANIFEST, PROGRESS, ROOT_METADATA, ".zgroup"
        return sorted({key.partition("/")[0] for key, _ in self._present(marks)})

    def files(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        start = f"{prefix}/" if prefix else ""
        return self._present(key for key in self._possible_keys(self) if key.startswith(start))

    def _present(self, keys: Iterable[str]) -> Iterator[tuple[str, int]]:
        keys = iter(keys)
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            while batch := list(itertools.islice(keys, 10 * _AT_ONCE)):
                sizes = zip(batch, pool.map(self.size, batch), strict=True)
                yield from ((key, size) for key, size in sizes if size is not None)


class _BusyError(OSError):
    retry_after = 0.0  # seconds


def _may_pass(error: object) -> bool:
    """Whether asking again may help: the server was busy, or its reply was cut."""
    import aiohttp

    cut = aiohttp.ClientPayloadError, aiohttp.ClientConnectionError, TimeoutError
    return isinstance(error, (_BusyError, *cut)) and not isinstance(
        error, aiohttp.ClientConnectorError
    )


def _wait(pause: float, errors: Sequence[Exception]) -> None:
    if (asked := max(getattr(error, "retry_after", 0) for error in errors)) > _LONGEST_PAUSE:
        raise OSError(f"the server is busy, and asks for a pause of {asked:,.0f} seconds")
    time.sleep(max(pause, asked))


def _retried(ask: Callable[..., Any], *arguments: Any) -> Any:
    for pause in _PAUSES:
        try:
            return ask(*arguments)
        except Exception as error:
            if not _may_pass(error):
                raise
            _wait(pause, [error])
    return ask(*arguments)


class _OtherRangeError(Exception):
    """What a server sent that ignored a range, or widened it."""

    def __init__(self, body: bytes, content_range: str | None) -> None:
        self.body, self.sent, self.is_whole = body, content_range, content_range is None

    def cut(self, span: Range) -> bytes:
        found = re.match(r"bytes (\d+)-", "bytes 0-" if self.sent is None else self.sent)
        if not found or (offset := int(found[1])) > span[0]:
            raise OSError(f"the server sent other bytes than were asked for ({self.sent})")
        return self.body[span[0] - offset : span[1] - offset]


async def _check_answer(response: Any) -> None:
    """aiohttp calls this for each answer. fsspec takes any body for the range that it asked."""
    if response.status not in (200, 206):
        response.release()
        words = f"the server answered {response.status} {response.reason}"
        if response.status not in _BUSY:
            raise (FileNotFoundError if response.status in (404, 410) else OSError)(words)
        error, when = _BusyError(words), response.headers.get("Retry-After", "").strip()
        if when.isdecimal():
            error.retry_after = float(when)
        elif date := email.utils.parsedate_tz(when):
            error.retry_after = email.utils.mktime_tz(date) - time.time()
        raise error
    asked = response.request_info.headers.get("Range")
    sent = response.headers.get("Content-Range", "").strip() if response.status == 206 else None
    if asked and not (sent or "").startswith(f"{asked.replace('=', ' ')}/"):
        raise _OtherRangeError(await response.read(), sent)
