"""A store in S3, or in a service that speaks its protocol."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

from lotsweep.errors import PlaceError, StoreError
from lotsweep.store.filesystems.folder import File, Range
from lotsweep.store.filesystems.ranges import Answer, fetch_ranges

# How servers that have no conditional PUT refuse one.
_NO_CONDITIONS = {"NotImplemented", "InvalidArgument", "InvalidRequest", "BadRequest", "400", "501"}


class S3Folder:
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.name, self.options = url, dict(options)
        self.root = url.removeprefix("s3://").strip("/")
        if "/" not in self.root:
            raise PlaceError(f"{url} is not a store's address. Write s3://BUCKET/NAME.zarr.")
        self._bucket, _, self._prefix = self.root.partition("/")

    def __reduce__(self) -> tuple[Any, ...]:
        return S3Folder, (self.name, self.options)  # each worker makes its own connection

    @cached_property
    def _s3(self) -> Any:
        try:
            import s3fs
        except ImportError:
            raise PlaceError(
                f"{self.name} needs s3fs. Install lotsweep with its s3 extra, or: pip install s3fs"
            ) from None
        # Other processes write here too, so no listing may be remembered.
        return s3fs.S3FileSystem(**{**self.options, "use_listings_cache": False})

    def read(self, key: str) -> bytes | None:
        parts = self.read_ranges(key, [(0, None)])
        return None if parts is None else parts[0]

    def read_ranges(self, key: str, ranges: Iterable[Range]) -> list[bytes] | None:
        with self._explained("read"), contextlib.suppress(FileNotFoundError):
            return fetch_ranges(self._s3.loop, partial(self._get, key), ranges)
        return None

    async def _get(self, key: str, headers: dict[str, str]) -> Answer:
        """One GET. s3fs's own reads ask for the size first."""
        from s3fs.core import _error_wrapper as with_retries

        async def get() -> Answer:
            answer = await self._s3._call_s3("get_object", **self._object(key), **headers)
            async with answer["Body"]:
                return await answer["Body"].read(), answer.get("ContentRange")

        try:
            answer: Answer = await with_retries(get, retries=self._s3.retries)
        except OSError as error:
            if _code(error) == "InvalidRange":
                return b"", None
            raise
        return answer

    def size(self, key: str) -> int | None:
        with self._explained("read"), contextlib.suppress(FileNotFoundError):
            return int(self._s3.call_s3("head_object", **self._object(key))["ContentLength"])
        return None

    def _object(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": f"{self._prefix}/{key}" if key else self._prefix}

    def sync(self) -> None:
        """An object is durable once its PUT is answered."""

    def write(self, key: str, *parts: bytes) -> None:
        self.write_all([(key, parts)])

    def write_all(self, files: Iterable[File]) -> None:
        contents = {f"{self.root}/{key}": b"".join(parts) for key, parts in files}
        with self._explained("write"):
            self._s3.pipe(contents)

    def create(self, key: str, data: bytes) -> bool:
        with self._explained("write"):
            try:
                self._s3.pipe_file(f"{self.root}/{key}", data, mode="create")
            except OSError as error:  # servers word a failed condition in different ways
                if self.read(key) is not None:
                    return False
                if _code(error) not in _NO_CONDITIONS:
                    raise
                self.write(key, data)  # as on a disk, a run that loses a race stops soon after
        return True

    def entries(self) -> list[str]:
        def listing(start: str, **more: Any) -> Any:
            with self._explained("read"):
                return self._s3.call_s3(
                    "list_objects_v2", Bucket=self._bucket, Prefix=start, **more
                )

        found = listing(f"{self._prefix}/", Delimiter="/")
        keys = [entry["Key"] for entry in found.get("Contents", [])]
        # Some servers go on listing a folder after its last object is deleted.
        folders = [entry["Prefix"] for entry in found.get("CommonPrefixes", [])]
        keys += [folder for folder in folders if listing(folder, MaxKeys=1).get("Contents")]
        return sorted({key.removeprefix(f"{self._prefix}/").rstrip("/") for key in keys} - {""})

    def files(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        with self._explained("read"):
            found = self._s3.find(f"{self.root}/{prefix}".rstrip("/"), detail=True)
        for path, entry in found.items():
            if not path.endswith("/"):  # some tools leave an empty object for each folder
                yield path.removeprefix(f"{self.root}/"), entry["size"]

    def delete(self, keys: Iterable[str]) -> None:
        objects = [{"Key": f"{self._prefix}/{key}"} for key in keys]
        with self._explained("write"):
            for start in range(0, len(objects), 1000):
                batch = {"Objects": objects[start : start + 1000], "Quiet": True}
                answer = self._s3.call_s3("delete_objects", Bucket=self._bucket, Delete=batch)
                if errors := answer.get("Errors"):
                    raise OSError(f"{errors[0]['Key']}: {errors[0]['Message']}")

    def free_space(self) -> int | None:
        return None

    def claimed(self) -> contextlib.AbstractContextManager[None]:
        """There is no lock. Runs of one sweep write the same bytes, and `create` admits only one
        sweep's manifest."""
        return contextlib.nullcontext()

    @contextlib.contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise
        except Exception as error:  # s3fs, botocore and aiohttp share no base class
            reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            raise StoreError(
                f"Cannot {verb} {self.name}: {reason}. Check the bucket, the endpoint and the "
                "AWS credentials, then run the same command again."
            ) from error


def _code(error: BaseException) -> str:
    """The server's name for a refusal, which s3fs keeps as the cause."""
    response = getattr(error.__cause__, "response", None) or {}
    return str(response.get("Error", {}).get("Code", ""))
