"""A store in a bucket, which can be written too."""

import contextlib
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any

from lotsweep.errors import PlaceError, StoreError
from lotsweep.store.filesystems.folder import (
    Folder,
    StagedFiles,
)
from lotsweep.store.filesystems.remote import RemoteFolder

# Staged files wait in memory up to this size, and then in the system's temporary folder.
STAGED_BYTES = 2**25
# How servers that have no conditional PUT refuse one.
_NO_CONDITIONS = {"NotImplemented", "InvalidArgument", "InvalidRequest", "BadRequest", "400", "501"}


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
        pages = list(self._pages(Prefix=f"{self._prefix}/", Delimiter="/"))
        keys = [entry["Key"] for page in pages for entry in page.get("Contents", [])]
        # Some servers go on listing a folder after its last object is deleted.
        for folder in (own["Prefix"] for page in pages for own in page.get("CommonPrefixes", [])):
            if any(page.get("Contents") for page in self._pages(Prefix=folder, MaxKeys=1)):
                keys.append(folder)
        return sorted({key.removeprefix(f"{self._prefix}/").rstrip("/") for key in keys} - {""})

    def _pages(self, **asked: Any) -> Iterator[Any]:
        """Any of them may be empty, though more follow."""
        while True:
            with self._explained("read"):
                page = self._fs.call_s3("list_objects_v2", Bucket=self._bucket, **asked)
                if is_cut := page.get("IsTruncated"):
                    asked["ContinuationToken"] = page["NextContinuationToken"]
            yield page
            if not is_cut:
                return

    def parents(self) -> Iterator["S3Folder"]:
        for slash in re.finditer("/", self._prefix):
            yield S3Folder(f"s3://{self._bucket}/{self._prefix[: slash.start()]}", self.options)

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

    def sync(self, keys: Sequence[str] = ()) -> None:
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
