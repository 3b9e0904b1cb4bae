"""A part of a grid that stands for the whole."""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from lotsweep.sources.source import Source

_FEW = 8


def thinned(
    source: Source, points: int, *, whole: Collection[str | None], spared: Collection[str] = ()
) -> Source:
    """At most so many points, or as few as the `whole` axes allow. The longest axes give way.

    Those that are `spared` are thinned last.
    """
    sizes = dict(source.sizes)

    def rank(axis: str) -> tuple[bool, int]:
        return sizes[axis] > _FEW and axis not in spared, sizes[axis]

    while math.prod(sizes.values()) > points:
        if not (axes := [axis for axis, size in sizes.items() if size > 1 and axis not in whole]):
            break
        longest = max(axes, key=rank)
        sizes[longest] = sizes[longest] * 15 // 16
    if sizes == source.sizes:
        return source
    return source.take({axis: kept_positions(source, axis, size) for axis, size in sizes.items()})


def kept_positions(source: Source, axis: str, count: int) -> NDArray[np.intp]:
    """Those of an axis that is thinned to `count`."""
    # Every nth draw of a Sobol sequence is a lopsided sample, and its first draws are not.
    if "sample" in source.dataset[axis].attrs:
        return np.arange(count)
    return (2 * np.arange(count) + 1) * source.sizes[axis] // (2 * count)
