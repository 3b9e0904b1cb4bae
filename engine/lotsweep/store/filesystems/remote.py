"""A store at an address. fsspec reads it; S3 adds writing, and a web server cannot list files."""

import contextlib
import itertools
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import IO, Any
from urllib.parse import quote, urlsplit

from lotsweep.errors import PlaceError, StoreError
from lotsweep.store.filesystems.folder import (
    ABSENT,
    MANIFEST,
    PROGRESS,
    ROOT_METADATA,
    Folder,
    Range,
    StagedFiles,
)

# Staged files wait in memory up to this size, and then in the system's temporary folder.
STAGED_BYTES = 2**25
_AT_ONCE = 10
# An archive says with a KeyError that it has no such file.
_ABSENT = *ABSENT, KeyError
# How servers that have no conditional PUT refuse one.
_NO_CONDITIONS = {"NotImplemented", "InvalidArgument", "InvalidRequest", "BadRequest", "400", "501"}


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


class S3Folder(RemoteFolder):
    cure = (
        "Check the bucket, the endpoint and the AWS credentials, then run the same command again."
    )

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        super().__init__(url, options)
        self._bucket, _, self._prefix = url.removeprefix("s3://").strip("/").partition("/")
        if not self._prefix:
            raise PlaceError(f"{url} is not a store's address. Write s3://BUCKET/NAME.zarr.")

    def _connect(self) -> tuple[Any, str]:
        try:
            import s3fs
        except ImportError:
            raise PlaceError(
                f"{self.name} needs s3fs. Install lotsweep with its s3 extra, or: pip install s3fs"
            ) from None
        # Other processes write here too, so no listing may be remembered. To read a file in
        # concurrent parts, s3fs would first ask for its size.
        ours = {"use_listings_cache": False, "max_concurrency": 1}
        return s3fs.S3FileSystem(**self.options | ours), f"{self._bucket}/{self._prefix}"

    def entries(self) -> list[str]:
        def listing(start: str, **more: Any) -> Any:
            with self._explained("read"):
                return self._fs.call_s3(
                    "list_objects_v2", Bucket=self._bucket, Prefix=start, **more
                )

        found = listing(f"{self._prefix}/", Delimiter="/")
        keys = [entry["Key"] for entry in found.get("Contents", [])]
        # Some servers go on listing a folder after its last object is deleted.
        folders = [entry["Prefix"] for entry in found.get("CommonPrefixes", [])]
        keys += [folder for folder in folders if listing(folder, MaxKeys=1).get("Contents")]
        return sorted({key.removeprefix(f"{self._prefix}/").rstrip("/") for key in keys} - {""})

    def write_all(self, files: Iterable[tuple[str, bytes]]) -> None:
        contents = {self._path(key): data for key, data in files}
        with self._explained("write"):
            self._fs.pipe(contents)

    def create(self, key: str, data: bytes) -> bool:
        with self._explained("write"):
            try:
                self._fs.pipe_file(self._path(key), data, mode="create")
            except OSError as error:  # servers word a failed condition in different ways
                if self.read(key) is not None:
                    return False
                refusal = getattr(error.__cause__, "response", None) or {}
                if str(refusal.get("Error", {}).get("Code")) not in _NO_CONDITIONS:
                    raise
                self.write(key, data)  # as on a disk, a run that loses a race stops soon after
        return True

    @contextlib.contextmanager
    def staging(self) -> Iterator[StagedFiles]:
        try:  # the file has no name, so a killed run leaves nothing behind
            with tempfile.SpooledTemporaryFile(STAGED_BYTES) as scratch:
                yield _StagedForUpload(self, scratch)
        except OSError as error:
            raise StoreError(
                f"Cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, then run it again, without --overwrite, to resume."
            ) from None

    def delete(self, keys: Iterable[str]) -> None:
        """s3fs's `rm` says nothing of an object that it could not delete."""
        objects = [{"Key": f"{self._prefix}/{key}"} for key in keys]
        with self._explained("write"):
            for start in range(0, len(objects), 1000):
                batch = {"Objects": objects[start : start + 1000], "Quiet": True}
                answer = self._fs.call_s3("delete_objects", Bucket=self._bucket, Delete=batch)
                if errors := answer.get("Errors"):
                    raise OSError(f"{errors[0]['Key']}: {errors[0]['Message']}")

    def sync(self) -> None:
        """An object is durable once its PUT is answered."""

    def free_space(self) -> int | None:
        return None

    def claimed(self) -> contextlib.AbstractContextManager[None]:
        """There is no lock. Runs of one sweep write the same bytes, and `create` admits only one
        sweep's manifest."""
        return contextlib.nullcontext()


class _StagedForUpload:
    def __init__(self, folder: Folder, scratch: IO[bytes]) -> None:
        self._folder, self._scratch, self._size = folder, scratch, 0
        self._places: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)

    def append(self, key: str, *parts: bytes | memoryview) -> None:
        for part in parts:
            self._places[key].append((self._size, len(part)))
            self._size += self._scratch.write(part)

    def publish(self, keys: Iterable[str]) -> None:
        # `write_all` holds all its files at once, which large ones cannot afford.
        for some in [keys] if self._size <= STAGED_BYTES else [[key] for key in keys]:
            self._folder.write_all((key, b"".join(self._parts(key))) for key in some)

    def _parts(self, key: str) -> Iterator[bytes]:
        for start, size in self._places[key]:
            self._scratch.seek(start)
            yield self._scratch.read(size)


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
        ours = {"headers": headers, "raise_for_status": _check_answer}
        return HTTPFileSystem(**self.options | ours), self.name

    def _path(self, key: str) -> str:
        url = urlsplit(self.name)  # a query, such as a signature, goes with every file
        return (url._replace(path=f"{url.path.rstrip('/')}/{quote(key)}") if key else url).geturl()

    def size(self, key: str) -> int | None:
        with self._explained("read"), contextlib.suppress(FileNotFoundError):
            try:
                size: int | None = self._fs.size(self._path(key))
            except FileNotFoundError as error:  # which fsspec makes of any failure
                raise error.__cause__ or error from None
            return len(self.read(key) or b"") if size is None else size
        return None

    def _fetch(self, key: str, ranges: Sequence[Range], **options: Any) -> list[Any]:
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
        kind = FileNotFoundError if response.status in (404, 410) else OSError
        raise kind(f"the server answered {response.status} {response.reason}")
    asked = response.request_info.headers.get("Range")
    sent = response.headers.get("Content-Range", "").strip() if response.status == 206 else None
    if asked and not (sent or "").startswith(f"{asked.replace('=', ' ')}/"):
        raise _OtherRangeError(await response.read(), sent)
