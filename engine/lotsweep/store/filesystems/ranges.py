"""Parts of a file on a server, through HTTP's Range header."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from typing import Any, TypeVar

from lotsweep.store.filesystems.folder import Range

# A body, and its Content-Range unless it is the whole file.
Answer = tuple[bytes, str | None]
Get = Callable[[dict[str, str]], Awaitable[Answer]]

AT_ONCE = 10
_T = TypeVar("_T")


def fetch_ranges(
    loop: asyncio.AbstractEventLoop, get: Get, ranges: Iterable[Range], at_once: int = AT_ONCE
) -> list[bytes]:
    """One request for each range, several at a time."""
    return wait_for(loop, _fetch(get, list(ranges), at_once))


def wait_for(loop: asyncio.AbstractEventLoop, work: Coroutine[Any, Any, _T]) -> _T:
    """Run on the loop that fsspec keeps in a thread of its own."""
    future = asyncio.run_coroutine_threadsafe(work, loop)
    try:
        return future.result()
    finally:
        future.cancel()  # after Ctrl-C


async def _fetch(get: Get, ranges: list[Range], at_once: int) -> list[bytes]:
    parts = [b""] * len(ranges)
    waiting = iter(enumerate(ranges))

    async def work() -> None:
        for number, (start, stop) in waiting:
            body, content_range = await get(_headers(start, stop))
            parts[number] = _cut(body, content_range, start, stop)
            if body and content_range is None:  # the whole file holds the other parts too
                for other, (first, last) in waiting:
                    parts[other] = body[first:last]

    tasks = [asyncio.ensure_future(work()) for _ in ranges[:at_once]]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
    return parts


def _headers(start: int, stop: int | None) -> dict[str, str]:
    if start < 0:
        return {"Range": f"bytes={start}"}
    if stop is None or stop < 0:
        return {"Range": f"bytes={start}-"} if start else {}
    return {"Range": f"bytes={start}-{max(start, stop - 1)}"}


def _cut(body: bytes, content_range: str | None, start: int, stop: int | None) -> bytes:
    """Go by what the server says it sent: it may ignore a range, or widen it."""
    if content_range is None:
        return body[start:stop]
    if found := re.fullmatch(r"bytes (\d+)-(\d+)/(\d+|\*)", content_range.strip()):
        offset, end = int(found[1]), int(found[2]) + 1
        first, last, _ = slice(start, stop).indices(end if found[3] == "*" else int(found[3]))
        if last <= first:
            return b""
        if offset <= first and last <= end == offset + len(body):
            return body[first - offset : last - offset]
    raise OSError(f"the server sent other bytes than were asked for ({content_range})")
