"""A store on a web server, which can send files but cannot list them."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any
from urllib.parse import quote, urlsplit

from lotsweep.errors import PlaceError
from lotsweep.store.chunks import DamageError, chunk_key
from lotsweep.store.filesystems.folder import Range
from lotsweep.store.filesystems.ranges import AT_ONCE, Answer, fetch_ranges, wait_for
from lotsweep.store.filesystems.read_only import ReadOnlyFolder
from lotsweep.store.layout import ROOT_METADATA
from lotsweep.store.manifest import MANIFEST
from lotsweep.store.ownership import PROGRESS, RECEIPTS, STATISTICS
from lotsweep.store.store import Store, read_manifest


class WebFolder(ReadOnlyFolder):
    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.name, self.options = url, dict(options)
        self._serves_ranges = False

    def __reduce__(self) -> tuple[Any, ...]:
        return WebFolder, (self.name, self.options)  # each worker makes its own connection

    @cached_property
    def _web(self) -> Any:
        try:
            from fsspec.implementations.http import HTTPFileSystem
        except ImportError:
            raise PlaceError(
                f"{self.name} needs aiohttp. Install lotsweep with its http extra, or: "
                "pip install aiohttp"
            ) from None
        return HTTPFileSystem(**self.options)

    def read_ranges(self, key: str, ranges: Iterable[Range]) -> list[bytes] | None:
        # A server that ignores ranges would send the whole file for each request under way.
        at_once = AT_ONCE if self._serves_ranges else 1
        with self._explained(), contextlib.suppress(FileNotFoundError):
            return fetch_ranges(self._web.loop, partial(self._get, key), ranges, at_once)
        return None

    async def _get(self, key: str, headers: dict[str, str]) -> Answer:
        response, body = await self._request("GET", key, headers)
        if response.status == 416:  # the range begins past the end
            return b"", None
        if response.status != 206:
            return body, None
        self._serves_ranges = True
        return body, response.headers.get("Content-Range", "no Content-Range")

    async def _request(self, method: str, key: str, headers: dict[str, str]) -> tuple[Any, bytes]:
        parts = urlsplit(self.name)  # a query, such as a signature, goes with every file
        url = parts._replace(path=f"{parts.path.rstrip('/')}/{quote(key)}") if key else parts
        options = dict(self._web.kwargs)
        # Sizes and ranges must count the file's own bytes.
        options["headers"] = {**options.get("headers", {}), **headers}
        options["headers"]["Accept-Encoding"] = "identity"
        session = await self._web.set_session()
        address = self._web.encode_url(url.geturl())
        async with session.request(method, address, **options) as response:
            if response.status in (404, 410):
                raise FileNotFoundError(key)
            if response.status not in (200, 206, 416):
                raise OSError(f"the server answered {response.status} {response.reason}")
            return response, await response.read()

    def size(self, key: str) -> int | None:
        with self._explained(), contextlib.suppress(FileNotFoundError):
            return wait_for(self._web.loop, self._size(key))
        return None

    async def _size(self, key: str) -> int:
        with contextlib.suppress(OSError):  # a signed address may allow only GET
            response, _ = await self._request("HEAD", key, {})
            if response.content_length is not None:
                return int(response.content_length)
        body, content_range = await self._get(key, {"Range": "bytes=0-0"})
        return len(body) if content_range is None else int(content_range.rpartition("/")[2])

    def entries(self) -> list[str]:
        """Only those that tell a store, or another zarr, from anything else."""
        marks = MANIFEST, PROGRESS, ROOT_METADATA, ".zgroup"
        return sorted({key.partition("/")[0] for key, _ in self._present(marks)})

    def files(self, prefix: str = "") -> Iterator[tuple[str, int]]:
        """Asks after each file that the manifest implies."""
        start = f"{prefix}/" if prefix else ""
        return self._present(key for key in self._possible_keys() if key.startswith(start))

    def _present(self, keys: Iterable[str]) -> Iterator[tuple[str, int]]:
        keys = iter(keys)
        with ThreadPoolExecutor(AT_ONCE) as pool:
            while batch := list(itertools.islice(keys, 10 * AT_ONCE)):
                sizes = zip(batch, pool.map(self.size, batch), strict=True)
                yield from ((key, size) for key, size in sizes if size is not None)

    def _possible_keys(self) -> Iterator[str]:
        yield from (MANIFEST, PROGRESS, ROOT_METADATA)
        try:
            store = Store(self, read_manifest(self))
        except DamageError:
            return
        yield from _chunk_keys(RECEIPTS, store.blocks.counts)
        yield from (f"{STATISTICS}/{row}" for row in range(len(store.planes)))
        for path, node in store.manifest.zarr["consolidated_metadata"]["metadata"].items():
            yield f"{path}/{ROOT_METADATA}"
            if node["node_type"] == "array":
                steps = node["chunk_grid"]["configuration"]["chunk_shape"]
                counts = (-(-n // step) for n, step in zip(node["shape"], steps, strict=True))
                yield from _chunk_keys(path, counts)


def _chunk_keys(path: str, counts: Iterable[int]) -> Iterator[str]:
    return (chunk_key(path, position) for position in itertools.product(*map(range, counts)))
