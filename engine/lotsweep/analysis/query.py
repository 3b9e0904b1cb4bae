"""`query`: the rows of a selection."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Literal, overload

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from lotsweep.analysis.external_sort import Rows, in_order
from lotsweep.analysis.points import (
    Columns,
    frame_attrs,
    metadata_of,
    warn_if_inputs_are_unknown,
    with_labels,
)
from lotsweep.analysis.top import top as top_points
from lotsweep.execution.executor import Executor
from lotsweep.execution.progress import Progress
from lotsweep.limits import require_memory
from lotsweep.parse.keywords import takes
from lotsweep.scenarios.blocks import Blocks, Region, Shape, positions, shape_of
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.sources.chunk_grid import Regions
from lotsweep.sources.chunk_pruning import ChunkPruning
from lotsweep.sources.names import BoundFormula, condition
from lotsweep.sources.selection import subset
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

BATCH_POINTS = 2**19
_RARE = 16  # rows are rare if fewer than one point in this many is chosen
_MOST_THREADS = 4
_HOLDS = "<holds>"


@overload
def query(
    source: AnySource,
    selection: Mapping[str, Any] | None = None,
    /,
    *,
    stream: Literal[False] = False,
    **more: Any,
) -> pd.DataFrame: ...
@overload
def query(
    source: AnySource,
    selection: Mapping[str, Any] | None = None,
    /,
    *,
    stream: Literal[True],
    **more: Any,
) -> pa.RecordBatchReader: ...
@takes()
def query(
    source: AnySource,
    selection: Mapping[str, Any] | None = None,
    /,
    *,
    where: str | None = None,
    top: int | None = None,
    of: str | None = None,
    storage_options: StorageOptions = None,
    stream: bool = False,
    **more: Any,
) -> pd.DataFrame | pa.RecordBatchReader:
    """The selected points as rows, with their labels, outputs and varying inputs.

    Parameters
    ----------
    selection : dict, optional
        For each axis, by name or symbol: a value, a label, a list, or a range with both ends
        included (`slice(3, 5)` or "3:5"). A value that is not on its axis is refused.
    top : int, optional
        Keep only this many rows, those that `top` ranks first by `of`.
    of : str, optional
        The output or formula that `top` ranks by. The default is the profit of the order that can
        be placed.
    stream : bool
        Give the rows a batch at a time, for DuckDB or polars. They can be read once, and need not
        fit in memory. NaN becomes null.
    **more
        More of the selection, as keywords.

    Returns
    -------
    pandas.DataFrame or pyarrow.RecordBatchReader
        A row for each point.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ls.query(sweep, h="5:6", M=30).holding_cost.tolist()
    [5.0, 6.0]
    """
    grid = subset(source_of(source, storage_options), {**(selection or {}), **more})
    if top is not None:
        best = top_points(grid, of, top, where=where)
        return as_stream([dict(best.items())], grid) if stream else best
    rows = Selection(grid, where)
    return as_stream(rows, grid) if stream else _as_frame(rows)


def _as_frame(rows: "Selection") -> pd.DataFrame:
    width = len(rows.source.default) + len(rows.source.coordinates) + 8

    def require_room(count: int) -> None:
        cure = "Select fewer, or use `lotsweep query --output`."
        require_memory(16 * width * count, f"{count:,} rows or more", cure)

    require_room(rows.known_count or 0)
    frames, count = [], 0
    for batch in rows:
        frames.append(pd.DataFrame(batch))
        count += len(frames[-1])
        require_room(count)
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    frame.attrs.update(frame_attrs(rows.source))
    return frame


def as_stream(batches: Iterable[Mapping[Any, Any]], source: Source) -> pa.RecordBatchReader:
    """There must be a batch, if only an empty one. The first is worked out at once."""
    rest = (
        pa.record_batch({str(name): _as_arrow(values) for name, values in batch.items()})
        for batch in batches
    )
    first = next(rest)
    schema = first.schema.with_metadata(metadata_of(source))
    return pa.RecordBatchReader.from_batches(
        schema, (batch.cast(schema) for batch in itertools.chain([first], rest))
    )


def _as_arrow(column: Any) -> pa.Array:
    """NaN becomes null: SQL would rank NaN above every number, and let it spoil a mean."""
    values = np.asarray(column)
    if values.dtype.kind in "OUT":
        try:
            return pa.array(values.astype(object, copy=False), pa.string(), from_pandas=True)
        except pa.ArrowTypeError:  # labels that a user has assigned
            return pa.array(map(str, values), pa.string())
    if values.dtype.kind == "f":
        return pa.array(values.astype(np.float64, copy=False), from_pandas=True)
    return pa.array(values)


class Selection:
    """The points of a source that meet a condition: in order, and a batch at a time.

    A store is read by its chunks, each once, and `in_order` sorts their rows.
    """

    def __init__(self, source: Source, where: str | None) -> None:
        self.source = source
        self.remarks: Callable[[Scenarios], Columns] | None = None  # more columns for some points
        self.condition = None if where is None else condition(source, where)
        self.known_count = math.prod(source.shape) if where is None else None
        warn_if_inputs_are_unknown(source)

    def __iter__(self) -> Iterator[Columns]:
        return self._batches(self._parts(_Finder(self.source, self.condition)))

    def up_to(self, limit: int) -> tuple[int, Iterator[Columns]]:
        """The number of rows, and their batches unless they are more than `limit`."""
        if self.known_count is not None:
            return self.known_count, iter(self)
        count, kept, finder = 0, [], _Finder(self.source, self.condition)
        for rows, frontier in self._parts(finder):
            count += len(rows.numbers)
            finder.only_counts = count > limit
            if count <= limit and len(rows.numbers):
                kept.append((rows, frontier))
        return count, self._batches(kept)

    def _parts(self, finder: "_Finder") -> Iterator[tuple[Rows, int]]:
        """Each region's rows, and the number of the next region's first point."""
        blocks, executor = finder.blocks, Executor.ambient()
        regions = map(blocks.region, range(blocks.count))
        # Only a few regions are under way at once, since all their rows are in memory.
        most = min(_MOST_THREADS, executor.size) * 2 * BATCH_POINTS
        wave, points = list[Region](), 0
        with Progress("Selecting", blocks.points) as progress:
            for region, following in itertools.pairwise(itertools.chain(regions, [None])):
                assert region is not None
                wave.append(region)
                points += math.prod(shape_of(region))
                if points < most and following is not None:
                    continue
                own = Regions(blocks.shape, blocks.block_shape, tuple(wave))
                runner = executor if points > BATCH_POINTS else Executor(workers=1)
                work = functools.partial(finder.find_all, own)
                found = [rows for run in runner.map_blocks(own, work, "Selecting") for rows in run]
                for rows, later in zip(found, [*wave[1:], following or region], strict=True):
                    corner = tuple(part.start for part in later)
                    yield rows, Blocks(blocks.shape, (1,) * len(corner)).number(corner)
                progress.advance(points)
                wave, points = [], 0

    def _batches(self, parts: Iterable[tuple[Rows, int]]) -> Iterator[Columns]:
        """At least one batch, so that even an empty answer has its columns."""
        source, found = self.source, False
        for rows in _sorted(iter(parts), math.prod(source.shape)):
            found = True
            yield self._batch(rows)
        if not found:
            corner = source.read(source.default, (slice(0, 1),) * len(source.shape))
            outputs = {name: values.ravel()[:0] for name, values in corner.items()}
            yield self._batch(Rows(np.zeros(0, np.int64), outputs))

    def _batch(self, rows: Rows) -> Columns:
        at = positions(rows.numbers, self.source.axes, self.source.shape)
        columns = with_labels(self.source, at, rows.outputs, constants=False)
        if self.remarks and len(rows.numbers):
            more = self.remarks(self.source.scenarios.take_points(list(at.values())))
            columns |= {name: own for name, own in more.items() if name not in columns}
        return columns


class _Finder:
    """The rows of one region after another. While they are rare, outputs are taken row by row."""

    def __init__(self, source: Source, condition: BoundFormula | None) -> None:
        self.source, self.only_counts, self._is_dense = source, False, True
        if source.is_computed:
            self.blocks = Blocks.contiguous(source.shape, BATCH_POINTS)
        elif condition is not None and (pruning := ChunkPruning.of(source)):
            self.blocks = pruning.blocks(pruning.may_hold(condition.expression))
        else:
            self.blocks = source.blocks()
        # These evaluate the condition alone, and together with the outputs.
        self._alone = self._together = None
        if condition is not None:
            holds = {_HOLDS: condition.expression}
            self._alone = self._together = source.evaluator(holds, self.blocks, {}, source.default)
            if source.is_computed:
                shown = {name: source.graph(name) for name in source.default}
                self._together = source.evaluator(holds | shown, self.blocks, {})

    def find_all(self, blocks: Blocks, numbers: range) -> list[Rows]:
        return [self._find(blocks.region(number)) for number in numbers]

    def _find(self, region: Region) -> Rows:
        source, size = self.source, math.prod(shape_of(region))
        evaluate = self._together if self._is_dense and not self.only_counts else self._alone
        arrays = evaluate(region) if evaluate else {}
        chosen = np.flatnonzero(arrays.pop(_HOLDS)) if evaluate else None
        numbers = _numbers(region, source.shape, chosen)
        self._is_dense = is_dense = len(numbers) >= size // _RARE
        if self.only_counts or not len(numbers):
            return Rows(numbers, {})
        rest = [name for name in source.default if name not in arrays]
        if rest and is_dense:
            arrays |= source.read(rest, region)
        outputs = {
            n: own.ravel() if chosen is None else own.take(chosen) for n, own in arrays.items()
        }
        if rest and not is_dense:
            at = positions(numbers, source.axes, source.shape)
            outputs |= source.read_points(rest, at, Executor(workers=1))
        if source.is_computed and not rest:
            status = source.model.status_dtypes
            outputs = {
                name: own.astype(status.get(name) or source.output(name).dtype or float, copy=False)
                for name, own in outputs.items()
            }
        return Rows(numbers, {name: outputs[name] for name in source.default})


def _sorted(parts: Iterator[tuple[Rows, int]], points: int) -> Iterator[Rows]:
    """Batches of rows in order. A few rows are sorted at once, which is quicker than run by run."""
    first, count = [], 0
    for rows, frontier in parts:
        if len(rows.numbers):
            first.append((rows, frontier))
        count += len(rows.numbers)
        if count > BATCH_POINTS // 4:
            return in_order(itertools.chain(first, parts), BATCH_POINTS)
    return in_order(first, max(1, points))


def _numbers(region: Region, shape: Shape, chosen: NDArray[np.intp] | None) -> NDArray[np.int64]:
    """The number in the whole grid of each of a region's points, or of the chosen ones."""
    if chosen is not None and region:  # by the lines along the last axis, which are fewer
        length = region[-1].stop - region[-1].start
        rows = chosen // length
        if len(chosen) < math.prod(shape_of(region[:-1])) // _RARE:
            lines = _numbers(region[:-1], shape[:-1], rows)
        else:
            lines = _numbers(region[:-1], shape[:-1], None)[rows]
        return np.asarray(lines * shape[-1] + (chosen - rows * length + region[-1].start))
    numbers = np.zeros(1, np.int64)
    for part, size in zip(region, shape, strict=True):
        numbers = np.add.outer(numbers * size, np.arange(part.start, part.stop)).ravel()
    return numbers if chosen is None else numbers[chosen]
