"""Numbering the groups, and the pooled points within a group, in C order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.scenarios.blocks import Region, Shape, shape_of


def flat_indices(
    region: Region, shape: Shape, local: NDArray[Any] | None = None
) -> NDArray[np.int64]:
    """The number in the whole `shape` of every point of a region, or of its `local` points."""
    own = shape_of(region)
    rest = np.arange(np.prod(own, dtype=np.int64)) if local is None else local
    found, stride = np.zeros(rest.shape, np.int64), 1
    for part, length, size in reversed([*zip(region, own, shape, strict=True)]):
        rest, index = np.divmod(rest, length)
        found += (part.start + index) * stride
        stride *= size
    return found


def positions(
    numbers: NDArray[Any], dims: tuple[str, ...], shape: Shape
) -> dict[str, NDArray[Any]]:
    """The position along each axis of points that are given by number."""
    return dict(zip(dims, np.unravel_index(numbers, shape), strict=True)) if dims else {}
