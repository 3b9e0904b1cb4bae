"""A workbook's sheet as the cells that hold something, so that a far cell costs no more."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')


class Percent(float):
    """A number that is shown as a percentage: 0.04 for 4%."""


class Span(NamedTuple):
    """A block of cells, counted from 1, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class Page:
    columns: dict[int, dict[int, Any]] = field(default_factory=lambda: defaultdict(dict))
    merged: list[Span] = field(default_factory=list)

    def rows(self) -> list[int]:
        return sorted(set().union(*self.columns.values()))


class Tab(NamedTuple):
    title: str
    visible: bool
    # Given a number of rows, it may stop after so many that hold something.
    read: Callable[[int | None], Page]


def shown_as(style: str) -> Callable[[Any], Any] | None:
    """What a number format makes of a number, if it changes its meaning. Dates are apart."""
    if re.fullmatch("00+", style):
        return lambda n: str(n).zfill(len(style)) if isinstance(n, int) else n
    return Percent if "%" in _LITERAL.sub("", style) else None


def whole(number: float) -> int | float:
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
