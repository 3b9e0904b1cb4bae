"""One zarr array's chunks, to bytes and back, as its own metadata prescribes.

zarr makes the metadata, and reads these chunks like any others. They bypass its asynchronous
pipeline, which costs more for each chunk than solving and compressing it do.
"""

import contextlib
import json
import math
import struct
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import google_crc32c
import numcodecs
import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import StoreError
from lotsweep.scenarios.blocks import Blocks, Shape

# Part of a file can be an array, which is cut without a copy. google_crc32c copies a memoryview.
Bytes: TypeAlias = bytes | NDArray[np.uint8]

_SHUFFLES = ("noshuffle", "shuffle", "bitshuffle")
# Blosc's header gives the size of the values and its own, and Blosc believes both.
_SIZES = struct.Struct("<4xI4xI")


class DamageError(Exception):
    """A file is not what was written. The message completes "<key> is …"."""


@contextlib.contextmanager
def naming(key: str) -> Iterator[None]:
    try:
        yield
    except DamageError as damage:
        raise DamageError(f"{key} is {damage}") from None


class Fetched(NamedTuple):
    """Some chunks, checked but still compressed."""

    numbers: Sequence[int]
    bodies: Sequence[Bytes]


class Chunks:
    def __init__(self, path: str, metadata: Mapping[str, Any]) -> None:
        self.path = path
        layout, codecs = metadata["chunk_grid"]["configuration"], metadata["codecs"]
        self.files = Blocks(tuple(metadata["shape"]), tuple(layout["chunk_shape"]))
        if codecs[0]["name"] == "sharding_indexed":
            layout = codecs[0]["configuration"]
            codecs = layout["codecs"]
        self.grid = Blocks(self.files.shape, tuple(layout["chunk_shape"]))
        self.is_text = metadata["data_type"] == "string"
        self.dtype = np.dtype(object if self.is_text else metadata["data_type"]).newbyteorder("<")
        self.fill = np.nan if metadata["fill_value"] == "NaN" else metadata["fill_value"]
        (blosc,) = (c["configuration"] for c in codecs if c["name"] == "blosc")
        shuffle = _SHUFFLES.index(blosc["shuffle"])
        self._settings = blosc["cname"].encode(), blosc["clevel"], shuffle, blosc["blocksize"]
        self._nbytes = math.prod(self.grid.block_shape) * self.dtype.itemsize

    def key(self, position: Shape) -> str:
        return chunk_key(self.path, position)

    def encode(self, values: NDArray[Any]) -> bytes:
        """A chunk as it is stored: its compressed values, and their checksum."""
        shape = self.grid.block_shape
        if values.shape != shape:  # zarr keeps the chunks at an edge whole
            whole = np.full(shape, self.fill, self.dtype)
            whole[tuple(map(slice, values.shape))] = values
            values = whole
        flat = np.ascontiguousarray(values, self.dtype).reshape(-1)
        body = self.compress(numcodecs.VLenUTF8().encode(flat) if self.is_text else flat)
        return body + checksum(body)

    def compress(self, whole: NDArray[Any]) -> bytes:
        body: bytes = _on_one_thread(numcodecs.blosc.compress, whole, *self._settings)
        return body

    @cached_property
    def unwritten(self) -> bytes:
        """The body of a chunk that holds only the fill value."""
        return self.compress(np.full(self.grid.block_shape, self.fill, self.dtype))

    def decode(self, body: Bytes, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """A chunk's values. Numbers can go to `out`, which is contiguous and of a chunk's size."""
        if self.is_text:
            plain = _on_one_thread(numcodecs.blosc.decompress, body)
            texts: NDArray[Any] = numcodecs.VLenUTF8().decode(plain)
            return texts.reshape(self.grid.block_shape)
        header = bytes(body[: _SIZES.size])
        if len(header) < _SIZES.size or _SIZES.unpack(header) != (self._nbytes, len(body)):
            raise StoreError(
                f"A chunk does not hold the {math.prod(self.grid.block_shape):,} values that its "
                "store says it does. Run its sweep again, with --overwrite."
            )
        plain = _on_one_thread(numcodecs.blosc.decompress, body, out)
        return np.ndarray(self.grid.block_shape, self.dtype, plain) if out is None else out


def _on_one_thread(codec: Callable[..., Any], *data: Any) -> Any:
    """Unless it is told otherwise, Blosc starts threads of its own on the main thread, and its
    bytes then differ from run to run. No other thread notices that it is told so for one call."""
    blosc = numcodecs.blosc
    if blosc.use_threads is not None or threading.current_thread() is not threading.main_thread():
        return codec(*data)
    blosc.use_threads = False
    try:
        return codec(*data)
    finally:
        blosc.use_threads = None


def chunk_key(path: str, position: Shape) -> str:
    return "/".join([path, "c", *map(str, position)])


def checksum(data: Bytes) -> bytes:
    value: int = google_crc32c.value(data)
    return value.to_bytes(4, "little")


def checked(
    data: bytes | None, recorded: int | None = None, start: int = 0, size: int | None = None
) -> NDArray[np.uint8]:
    """A chunk's body, if it matches its own checksum and the one that was recorded for it."""
    if size is None:
        size = len(data := present(data))
    if not data or size <= 4 or len(data) < start + size:
        raise DamageError("cut or altered")
    body = np.frombuffer(data, np.uint8, size - 4, start)
    own = int.from_bytes(data[start + size - 4 : start + size], "little")
    if google_crc32c.value(body) != own:
        raise DamageError("cut or altered")
    if recorded not in (None, own):
        raise DamageError("not the chunk that was written there")
    return body


def present(data: bytes | None) -> bytes:
    if not data:
        raise DamageError("missing" if data is None else "empty")
    return data


def to_record(content: Mapping[str, Any], indent: int | None = None) -> bytes:
    """JSON that carries its own checksum."""
    return json.dumps({**content, "crc32c": _json_checksum(content)}, indent=indent).encode()


def from_record(data: bytes | None) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(present(data))
        if content.pop("crc32c") == _json_checksum(content):
            return content
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise DamageError("cut or altered")


def _json_checksum(content: Mapping[str, Any]) -> str:
    return checksum(json.dumps(content, separators=(",", ":")).encode()).hex()
