"""`query`: the rows of a selection."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lotsweep.analysis import ranking
from lotsweep.analysis.condition import Condition
from lotsweep.analysis.places import numbers, positions
from lotsweep.analysis.points import Columns, output_columns, with_labels
from lotsweep.analysis.source import AnySource, Block, Source, source_of
from lotsweep.blocks import Blocks, Region, shape_of
from lotsweep.limits import require_memory
from lotsweep.progress import Progress
from lotsweep.sweep.pool import Pool

BATCH_POINTS = 2**19


def query(
    source: AnySource,
    selection: Mapping[str, Any] | None = None,
    /,
    *,
    where: str | None = None,
    top: int | None = None,
    of: str = "profit",
    **more: Any,
) -> pd.DataFrame:
    """The selected points as rows, with their labels, outputs and varying inputs.

    Select by name or symbol: a value, a label, a list, or a range with both ends included
    (`slice(3, 5)` or "3:5"). A value that is not on its axis is refused. `where` is a condition,
    and `top` keeps that many rows with the highest output `of`.
    """
    grid = source_of(source).select({**(selection or {}), **more})
    if top is not None:
        return ranking.top(grid, of, top, where=where)
    rows = Rows(grid, where)
    count, width = rows.count(), len(grid.held) + len(grid.dataset.coords) + 8
    require_memory(
        16 * width * count, f"{count:,} rows", "Select fewer, or use `lotsweep query --output`."
    )
    return pd.concat(map(pd.DataFrame, rows), ignore_index=True)


class Rows:
    """The points of a source that meet a condition: in order, and a batch at a time."""

    def __init__(self, source: Source, where: str | None) -> None:
        self.source = source
        self.condition = None if where is None else Condition(source, where)

    def count(self) -> int:
        if self.condition is None:
            return math.prod(self.source.shape)
        parts = self.source.reduce(self.condition.planes, self._count, Pool(), "Counting")
        return sum(count for _, count in parts)

    def _count(self, block: Block) -> int:
        assert self.condition is not None
        return int(np.count_nonzero(self.condition.holds(block)))

    def __iter__(self) -> Iterator[Columns]:
        """At least one batch, so that even an empty answer has its columns."""
        blocks, found = Blocks.slabs(self.source.shape, BATCH_POINTS), False
        with Progress("Selecting", blocks.points) as progress:
            for region in map(blocks.region, range(blocks.count)):
                chosen = self._chosen(region)
                if len(chosen):
                    found = True
                    yield self._batch(region, chosen)
                progress.advance(math.prod(shape_of(region)))
        if not found:
            yield self._batch((slice(0, 1),) * len(blocks.shape), np.zeros(0, int))

    def _chosen(self, region: Region) -> Any:
        if self.condition is None:
            return np.arange(math.prod(shape_of(region)))
        (arrays,) = self.source.read([region], self.condition.planes)
        return np.flatnonzero(self.condition.holds(Block(region, 0, arrays)))

    def _batch(self, region: Region, chosen: Any) -> Columns:
        source = self.source
        part = source.dataset.isel(dict(zip(source.axes, region, strict=True)))
        outputs = output_columns(part, dict(zip(source.axes, shape_of(region), strict=True)))
        at = positions(numbers(region, source.shape, chosen), source.axes, source.shape)
        return with_labels(source, at, {n: c[chosen] for n, c in outputs.items()}, constants=False)
