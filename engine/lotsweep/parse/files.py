"""Text files as people save them, in any usual encoding, and perhaps compressed."""

import codecs
import importlib
import io
import re
from pathlib import Path

from lotsweep.errors import InputError, nearest

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PACKERS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\x00"}
_MOST_UNPACKED = 2**31


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        neighbours = (file.name for file in path.parent.glob("*"))
        match = nearest(path.name, neighbours, cutoff=0.8)
        cure = f"Did you mean {path.with_name(match)}?" if match else "Check the path."
        raise InputError(f"There is no file {path}. {cure}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def unpacked(data: bytes) -> bytes:
    """What a gzip, bzip2 or xz file holds. Any other file is left as it is."""
    packer = next((name for name, mark in _PACKERS.items() if re.match(mark, data)), None)
    if packer is None:
        return data
    content, module = io.BytesIO(), importlib.import_module(packer)
    try:
        with module.open(io.BytesIO(data)) as file:
            while content.tell() <= _MOST_UNPACKED and (block := file.read(2**24)):
                content.write(block)
    except Exception as error:  # each packer has errors of its own
        raise InputError(f"This compressed file is damaged ({error}). Get it again.") from None
    if content.tell() > _MOST_UNPACKED:
        raise InputError("It unpacks to more than 2 GB. If that is right, unpack it first.")
    return content.getvalue()


def as_utf8(data: bytes) -> bytes:
    """UTF-8 with no mark, from UTF-8, UTF-16 or Windows-1252."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) // 8:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if encoding is not None:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data.decode()
    except UnicodeError:
        data = _from_windows(data) if encoding is None else b"\0"
    if b"\0" in data:
        raise InputError("This is not a text file, or it is damaged. Save it again as UTF-8.")
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    return data


def _from_windows(data: bytes) -> bytes:
    try:
        return data.decode("cp1252").encode()
    except UnicodeError:
        raise InputError(
            "Its text is not UTF-8, UTF-16 or Windows-1252. Save it as UTF-8."
        ) from None
