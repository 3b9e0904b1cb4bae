"""Boxes: limits on the inputs that label a grid's points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.errors import InputError, unknown
from lotsweep.parse.values import full_name
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.source import Source

Mask: TypeAlias = NDArray[np.bool_]
# The lowest and the highest value, both inside; or for each label, whether it is inside.
Limit: TypeAlias = tuple[float, float] | Mask
Box: TypeAlias = Mapping[str, Limit]

# A column with more labels than this describes single rows, and explains nothing.
_MOST_LABELS = 100


@dataclass(frozen=True)
class Feature:
    """An input, ready to broadcast over the grid. With `labels`, its values are their places."""

    values: NDArray[Any]
    labels: tuple[Any, ...] | None = None


def holds(limit: Limit, values: NDArray[Any]) -> Mask:
    """A missing value is outside every limit."""
    if isinstance(limit, tuple):
        return (limit[0] <= values) & (values <= limit[1])
    return np.asarray(limit[values])


def inside(box: Box, columns: Mapping[str, NDArray[Any]]) -> Mask:
    """Which points are in a box. The columns broadcast, and so does the answer."""
    found = np.ones((), bool)
    for name, limit in box.items():
        found = found & holds(limit, columns[name])
    return found


def features_of(grid: Source, typed: str | Sequence[str] | None) -> dict[str, Feature]:
    """The inputs that a box may limit: by default each axis, or a sample's or table's columns."""
    columns = {
        str(name): Coordinate(tuple(map(str, label.dims)), label.values, label.attrs)
        for name, label in grid.labels(grid.axes).items()
        if label.dims
    }
    described = {dim for name, c in columns.items() if name not in grid.axes for dim in c.dims}
    rows = set()  # axes that only number a sample's or a table's rows
    for axis, size in grid.sizes.items():
        own = columns.setdefault(axis, Coordinate((axis,), np.arange(size), {"kind": "table"}))
        if axis in described and ("sample" in own.attrs or own.attrs.get("kind") == "table"):
            rows.add(axis)
    if typed is not None:
        names = [_known(name, columns) for name in ([typed] if isinstance(typed, str) else typed)]
        if not names:
            raise InputError("inputs is empty. Name the inputs that a box may limit.")
        return {name: _feature(columns[name], grid) for name in names}
    found = {name: _feature(c, grid) for name, c in columns.items() if name not in rows}
    return {
        name: each
        for name, each in found.items()
        if (each.values != each.values.flat[0]).any()
        and not np.isnan(each.values).all()
        and (name in grid.axes or len(each.labels or ()) <= _MOST_LABELS)
    }


def _known(typed: Any, columns: Mapping[str, Coordinate]) -> str:
    if isinstance(typed, str):
        for name in (typed, full_name(typed)):
            if name in columns:
                return name
    raise unknown("axis or column", typed, list(columns))


def _feature(column: Coordinate, grid: Source) -> Feature:
    values = column.aligned(grid.sizes)
    if values.dtype.kind in "fiu":
        return Feature(values.astype(np.float64, copy=False))
    places, labels = pd.factorize(values.ravel(), use_na_sentinel=False)
    return Feature(places.reshape(values.shape), tuple(pd.Index(labels).tolist()))
