"""What lotsweep raises, and the helpers that word it."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType
from typing import NamedTuple

_heard: ContextVar[list[str]] = ContextVar("heard")
_PACKAGE = str(Path(__file__).parent)


class UnknownName(NamedTuple):
    """The name that an `InputError` is about, for a caller that can word a better message."""

    kind: str
    typed: object
    suggestion: str | None


class InputError(ValueError):
    """An input cannot be used. The message names it, the rule that it breaks and the cure.

    Examples
    --------
    >>> import lotsweep as ls
    >>> try:
    ...     ls.solve(base="paper", demand=-1)
    ... except ls.InputError as error:
    ...     print(error)
    demand ...
    """

    unknown_name: UnknownName | None = None


class StoreError(Exception):
    """A store cannot be read or written. The message names it and the command that mends it.

    Examples
    --------
    >>> import lotsweep as ls
    >>> try:
    ...     ls.open_sweep("absent.zarr")
    ... except ls.StoreError as error:
    ...     print("absent.zarr" in str(error))
    True
    """


class PlaceError(InputError, StoreError):
    """The place given for a store will not do: a mistake in the input, and about a store."""


class InputWarning(UserWarning):
    """An input can be used, but is probably not what was meant.

    Examples
    --------
    >>> import lotsweep as ls
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ls.InputWarning):
    ...     float(ls.break_even("demand", profit=1, between=(1, 10), O=50, h=1))
    nan
    """


def warn(message: str) -> None:
    """Give an `InputWarning` that points at the caller's line, not at ours."""
    _heard.get([]).append(message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@contextmanager
def cautions() -> Iterator[list[str]]:
    """A list that gets each warning too, for a file whose reader never saw the terminal."""
    token = _heard.set(messages := _heard.get([]))
    try:
        yield messages
    finally:
        _heard.reset(token)


@contextmanager
def error_context(subject: str) -> Iterator[None]:
    """Say where an `InputError` arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def nearest(name: object, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `name` most resembles, if any does."""
    folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not one of `known`, with the nearest that is."""
    known = list(dict.fromkeys(known))
    containing = [each for each in known if str(name) in each.split("_")]
    if match := (containing[0] if len(containing) == 1 else nearest(name, known)):
        cure = f"Did you mean {match!r}?"
    else:
        cure = f"Choose from: {listed(known, most=30)}." if known else "There are none here."
    error = InputError(f"Unknown {kind} {name!r}. {cure}")
    error.unknown_name = UnknownName(kind, name, match)
    return error


def circle_error(names: Iterable[str], cure: str = "Break the circle.") -> InputError:
    return InputError(f"Formulas go round in a circle: {' needs '.join(names)}. {cure}")


def listed(items: Iterable[object], most: int = 8) -> str:
    """Items with commas between them, cut short after `most`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str, plural: str = "") -> str:
    """`1 block`, `1,200 blocks`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
