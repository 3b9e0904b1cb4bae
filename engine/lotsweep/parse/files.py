"""Text files as people save them, in any usual encoding, and perhaps compressed."""

import io
import os
import re
from pathlib import Path

from lotsweep.errors import InputError, nearest

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_MOST_UNPACKED = 2**31
_NOT_TEXT = (
    "This is not a text file in UTF-8, UTF-16 or Windows-1252, or it is damaged. "
    "Save it again as UTF-8."
)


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
    from xopen import xopen

    blocks, room = [], max(_MOST_UNPACKED, len(data))
    try:
        with xopen(io.BytesIO(data), "rb", threads=0) as file:
            while room >= 0 and (block := file.read(max(2**24, len(data)))):
                blocks.append(block)
                room -= len(block)
    except Exception as error:  # each packer has errors of its own
        raise InputError(f"This compressed file is damaged ({error}). Get it again.") from None
    if room < 0:
        raise InputError("It unpacks to more than 2 GB. If that is right, unpack it first.")
    return b"".join(blocks)


def as_utf8(data: bytes) -> bytes:
    """UTF-8 with no mark, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    import chardet

    # UnicodeDammit misreads UTF-16 that has no mark, and charset-normalizer misreads short tables.
    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)
    try:
        # It names no encoding for a short text with a few control characters.
        text = data.decode(found["encoding"] or "utf-8")
    except UnicodeError:
        raise InputError(_NOT_TEXT) from None
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    return text.lstrip("\ufeff").encode()


def is_table(typed: object) -> bool:
    """Whether it is a table's path, to judge by its ending."""
    endings = r"\.(csv|tsv|xls[xm]?|ods|parquet)(\.(gz|bz2|xz|zst))?"
    is_path = isinstance(typed, os.PathLike) or (isinstance(typed, str) and "=" not in typed)
    return is_path and bool(re.search(endings + "$", str(typed), re.IGNORECASE))
