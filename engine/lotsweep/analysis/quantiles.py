"""Quantiles in flat memory: each pass narrows the interval that holds each wanted rank."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from lotsweep.analysis.kernels import COUNT, HIGH, LOW, Floats, add_to_bins
from lotsweep.analysis.places import numbers
from lotsweep.analysis.source import Block, Source
from lotsweep.blocks import Shape
from lotsweep.sweep.pool import Pool

RELATIVE_ERROR = 1e-10
_MOST_BINS, _MOST_CELLS = 4096, 2**19


def find_quantiles(
    source: Source, plane: str, moments: Floats, shares: Sequence[float], pool: Pool
) -> tuple[Floats, Floats]:
    """For each group and share: NumPy's linear quantile, and a bound on the error."""
    place = (moments[:, [COUNT]] - 1).clip(0) * np.array(shares)
    ranks = np.hstack([np.floor(place), np.ceil(place)])  # counted from the bottom of the interval
    lows, highs = (np.repeat(moments[:, [end]], ranks.shape[1], axis=1) for end in (LOW, HIGH))
    usable = np.isfinite(lows) & np.isfinite(highs)
    lows, highs = np.where(usable, lows, np.nan), np.where(usable, highs, np.nan)
    pooled = math.prod(source.shape) // len(moments)
    count = max(4, min(_MOST_BINS, _MOST_CELLS // ranks.size, 4 * pooled))

    while (open_ := highs - lows > RELATIVE_ERROR * np.minimum(abs(lows), abs(highs))).any():
        bins = _no_bins((*ranks.shape, count))
        searched = np.where(open_, highs, lows)
        reducer = functools.partial(_bin, plane, source.group_shape, lows, searched, count)
        for region, part in source.reduce([plane], reducer, pool, "Finding quantiles"):
            at = numbers(region[: len(source.by)], source.group_shape)
            bins[at, ..., 0] += part[..., 0]
            bins[at, ..., 1] = np.minimum(bins[at, ..., 1], part[..., 1])
            bins[at, ..., 2] = np.maximum(bins[at, ..., 2], part[..., 2])
        up_to = bins[..., 0].cumsum(axis=-1)
        index = (up_to > ranks[..., None]).argmax(axis=-1)[..., None]
        chosen = np.take_along_axis(bins, index[..., None], axis=2)[:, :, 0]
        below = np.take_along_axis(up_to, index, axis=2)[..., 0] - chosen[..., 0]
        ranks = np.where(open_, ranks - below, ranks)
        lows, highs = np.where(open_, chosen[..., 1], lows), np.where(open_, chosen[..., 2], highs)

    errors = (highs - lows) / 2
    under, over = np.hsplit(lows + errors, 2)
    return under + (over - under) * (place % 1), np.maximum(*np.hsplit(errors, 2))


def _bin(plane: str, shape: Shape, lows: Floats, highs: Floats, count: int, block: Block) -> Floats:
    at = numbers(block.groups, shape)
    bins = _no_bins((len(at), lows.shape[1], count))
    add_to_bins(block.rows(plane), lows[at], highs[at], bins)
    return bins


def _no_bins(shape: Shape) -> Floats:
    return np.tile([0, np.inf, -np.inf], (*shape, 1))
