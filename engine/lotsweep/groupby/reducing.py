"""One pass of a reducer over a source."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from lotsweep.backends.program import Arrays, Wanted
from lotsweep.execution.executor import Executor
from lotsweep.groupby.grouping import Scope
from lotsweep.groupby.reducer import Block, Part, Reducer, Result, Total
from lotsweep.scenarios.blocks import Blocks, Region
from lotsweep.sources.pruning import Mask

if TYPE_CHECKING:
    from lotsweep.sources.source import Source


def run(
    source: "Source",
    reducer: Reducer[Part, Total, Result],
    executor: Executor,
    pick: Callable[[Total, Mask], Mask] | None,
    points: int,
) -> Result:
    """See `Source.reduce`. Tiles that are picked are read about so many `points` at a time."""
    scope, kept = source.scope, len(source.by)
    wanted = scope.needs(reducer.needs)
    total, tally = reducer.initial(math.prod(source.group_shape)), scope.no_counts()

    # Each call sees the total as it then is.
    next_tiles = (lambda left: pick(total, left)) if pick else None
    for reader, blocks in _rounds(source, wanted, next_tiles, points):
        evaluate = reader.evaluator(wanted, blocks, reducer.columns)
        work = functools.partial(_chunks, reducer, scope, evaluate, blocks, kept)
        # Parts of a size that grows with the groups are handed over sooner.
        few_groups = math.prod(blocks.block_shape[:kept]) * scope.splits <= 1024
        for parts in executor.map_blocks(blocks, work, reducer.label, 8 if few_groups else 1):
            for part, counts in parts:
                total = reducer.combine(total, part)
                tally.update(counts)
    scope.check(tally)
    return reducer.finalize(total)


def _rounds(
    source: "Source", wanted: Wanted, pick: Callable[[Mask], Mask] | None, points: int
) -> "Iterator[tuple[Source, Blocks]]":
    scope = source.scope
    if not (pick or scope.is_filtered) or source.tiles is None:
        yield source, source.blocks_for(wanted)
        return
    left = source.bounds(scope.only | scope.has_bad_weight).high > 0
    if pick is None:
        yield source.sparing(left), source.blocks_for(wanted)
        return
    while left.any() and (chosen := pick(left)).any():
        yield source, source.tiles.covering(chosen, points)
        left = left & ~chosen


def _chunks(
    reducer: Reducer[Part, Any, Any],
    scope: Scope,
    evaluate: Callable[[Region], Arrays],
    blocks: Blocks,
    kept: int,
    numbers: range,
) -> list[tuple[Part, dict[str, int]]]:
    parts = []
    for region in map(blocks.region, numbers):
        block = Block(region, blocks.shape, kept, evaluate(region))
        block, counts = scope.finish(block, reducer.needs)
        parts.append((reducer.chunk(block), counts))
    return parts
