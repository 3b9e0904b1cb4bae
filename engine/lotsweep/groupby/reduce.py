"""`reduce`: one pass of a reducer over the groups of a source."""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends import program
from lotsweep.backends.aggregates import Aggregate, Count, CountInAll
from lotsweep.backends.program import Arrays, Wanted
from lotsweep.backends.scatter import operands_of, scatter
from lotsweep.errors import InputError, counted, warn
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, as_int, is_nan, literal, where
from lotsweep.groupby.grouping import Grouping
from lotsweep.scenarios.blocks import Blocks, Region, Shape, flat_indices, shape_of
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.chunk_pruning import ChunkPruning
from lotsweep.sources.source import Mask, Source

Part = TypeVar("Part")
Total = TypeVar("Total")
Result = TypeVar("Result")

# The place of the lowest value in a group that has none.
NOWHERE = np.iinfo(np.int64).max
_LOWEST = np.dtype([("value", np.float64), ("place", np.int64)])
_CELL, _IN_SCOPE, _BAD_WEIGHTS = "<cell>", "<in scope>", "<bad weights>"
_MOST_FOLDED = 50
_EVERYWHERE = literal(True)


@dataclass(frozen=True)
class Block:
    """What a reducer needs, over a region of a grid of `shape`.

    The first `kept` axes tell groups apart, and the rest are pooled. An expression has a value at
    each point, and an aggregate a row for each group. Where groupers split each group in `splits`,
    `cells` says which of the block's groups each point is in, or −1 for none.
    """

    region: Region
    shape: Shape
    kept: int
    arrays: Arrays
    splits: int = 1
    cells: NDArray[np.intp] | None = None  # in the shape of `rows`

    @property
    def groups(self) -> NDArray[np.int64]:
        """The number that each of its groups has in the whole grid."""
        kept = flat_indices(self.region[: self.kept], self.shape[: self.kept])
        return (kept[:, None] * self.splits + np.arange(self.splits)).ravel()

    def places(self, columns: NDArray[Any]) -> NDArray[np.int64]:
        """The number that some columns of `rows` have among all of a group's points."""
        return flat_indices(self.region[self.kept :], self.shape[self.kept :], columns)

    def rows(self, name: str) -> NDArray[Any]:
        """An expression's values, with one row for each position along the kept axes."""
        return self.arrays[name].reshape(math.prod(shape_of(self.region[: self.kept])), -1)


class Reducer(ABC, Generic[Part, Total, Result]):
    """`chunk` runs on the workers. `combine` gets its parts in the order of the blocks, so no
    result depends on the number of workers."""

    label: str  # for the progress bar
    needs: Wanted
    columns: Mapping[str, Coordinate] = {}  # variables of its own, along some of the axes
    tables: Mapping[str, NDArray[Any]] = {}  # flat arrays of its own, for `lookup`

    @abstractmethod
    def initial(self, groups: int) -> Total:
        """The total of no points."""

    @abstractmethod
    def chunk(self, block: Block) -> Part:
        """What one block adds."""

    @abstractmethod
    def combine(self, total: Total, part: Part) -> Total:
        """The total with one more part. It may be the same object, changed."""

    def finalize(self, total: Total) -> Result:
        """The answer, if that is not the total itself."""
        return cast(Result, total)


def reduce(
    source: Source,
    grouping: Grouping,
    reducer: Reducer[Part, Total, Result],
    executor: Executor,
    pick: Callable[[Total, Mask], Mask] | None = None,
) -> Result:
    """Answer a question in one pass. Its aggregates count only the grouping's points.

    A store's chunks that hold none of those are not read. With `pick` the reducer does not even see
    them: given the total so far and the chunks that are left, that says which come next, if any.
    """
    wanted, kept = _needs(grouping, reducer.needs), len(grouping.by)
    total = reducer.initial(grouping.count)
    tally = Counter({_IN_SCOPE: 0} if grouping.is_filtered or grouping.groupers else {})
    # Each call sees the total as it then is.
    next_chunks = (lambda left: pick(total, left)) if pick else None
    for reader, blocks in _rounds(source.transposed(grouping.by), grouping, wanted, next_chunks):
        evaluate = reader.evaluator(
            wanted, blocks, reducer.columns, kept=kept, tables=reducer.tables
        )
        work = functools.partial(_parts, reducer, grouping, evaluate, blocks)
        # Parts of a size that grows with the groups are handed over sooner.
        few_groups = math.prod(blocks.block_shape[:kept]) * grouping.splits <= 1024
        for parts in executor.map_blocks(blocks, work, reducer.label, 8 if few_groups else 1):
            for part, counts in parts:
                total = reducer.combine(total, part)
                tally.update(counts)
    _check(grouping, tally)
    return reducer.finalize(total)


def _rounds(
    source: Source, grouping: Grouping, wanted: Wanted, pick: Callable[[Mask], Mask] | None
) -> Iterator[tuple[Source, Blocks]]:
    if (pick or grouping.is_filtered) and (pruning := ChunkPruning.of(source)):
        left = pruning.may_hold(grouping.only | grouping.has_bad_weight)
        if pick:
            while left.any() and (chosen := pick(left)).any():
                yield source, pruning.blocks(chosen)
                left = left & ~chosen
            return
        source = pruning.pruned(left)
    splits = grouping.splits if grouping.groupers else 0
    yield source, source.blocks(wanted, len(grouping.by), splits)


def _parts(
    reducer: Reducer[Part, Any, Any],
    grouping: Grouping,
    evaluate: Callable[[Region], Arrays],
    blocks: Blocks,
    numbers: range,
) -> list[tuple[Part, dict[str, int]]]:
    parts = []
    for region in map(blocks.region, numbers):
        block = Block(region, blocks.shape, len(grouping.by), evaluate(region))
        block, counts = _finish(grouping, block, reducer.needs)
        parts.append((reducer.chunk(block), counts))
    return parts


def _needs(grouping: Grouping, asked: Wanted) -> Wanted:
    """What to evaluate for a reducer."""
    if not (grouping.is_filtered or grouping.groupers):
        return asked
    counts = {_IN_SCOPE: Count(grouping.only), _BAD_WEIGHTS: Count(grouping.has_bad_weight)}
    if not grouping.groupers:
        return {name: _within(each, grouping.only) for name, each in asked.items()} | counts
    cell, split = grouping.place, _to_split(asked)
    has_cell = grouping.only & ~is_nan(cell)
    wanted = {n: _within(each, has_cell) for n, each in asked.items() if n not in split} | counts
    if _is_folded(grouping, asked):
        cells = [grouping.only & (cell == float(place)) for place in range(grouping.splits)]
        return wanted | {
            f"{name} {place}": _within(each, only)
            for name, each in split.items()
            for place, only in enumerate(cells)
        }
    wanted |= {f"<operand {n}>": each for n, each in enumerate(operands_of([*split.values()]))}
    return wanted | {_CELL: as_int(where(has_cell, cell, -1))}


def _to_split(asked: Wanted) -> dict[str, Aggregate]:
    return {name: own for name, own in asked.items() if not isinstance(own, Expr | CountInAll)}


def _is_folded(grouping: Grouping, asked: Wanted) -> bool:
    """A kernel can keep a state for each of a few groups. Otherwise the points are scattered."""
    are_aggregates = all(isinstance(each, Aggregate) for each in asked.values())
    return are_aggregates and grouping.splits * len(_to_split(asked)) <= _MOST_FOLDED


def _finish(grouping: Grouping, block: Block, asked: Wanted) -> tuple[Block, dict[str, int]]:
    """The block as its reducer asked for it, and the counts for `_check`."""
    arrays, split, splits = block.arrays, _to_split(asked), grouping.splits
    counts = {n: int(arrays.pop(n).sum()) for n in (_IN_SCOPE, _BAD_WEIGHTS) if n in arrays}
    if not grouping.groupers:
        return block, counts
    if _is_folded(grouping, asked):
        for name in split:
            parts = np.stack([arrays[f"{name} {place}"] for place in range(splits)], 1)
            arrays[name] = parts.reshape(-1, *parts.shape[2:])
        return replace(block, splits=splits), counts
    cells, aggregates = block.rows(_CELL), tuple(split.values())
    if operands := [block.rows(f"<operand {n}>") for n in range(len(operands_of(aggregates)))]:
        is_large = math.prod(block.shape) >= program.COMPILE_FROM_POINTS
        with np.errstate(all="ignore"):
            found = scatter(aggregates, cells, splits, operands, is_compiled=is_large)
        arrays.update(zip(split, found, strict=True))
    if len(cells) > 1 and any(isinstance(each, Expr) for each in asked.values()):
        cells = np.where(cells < 0, -1, cells + splits * np.arange(len(cells))[:, None])
    return replace(block, splits=splits, cells=cells), counts


def _check(grouping: Grouping, counts: Mapping[str, int]) -> None:
    weights, condition = grouping.attrs.get("weights"), grouping.attrs.get("where")
    if bad := counts.get(_BAD_WEIGHTS):
        raise InputError(
            f"The weights {weights!r} are negative, infinite or missing at "
            f"{counted(bad, 'point')}. Mend them, or leave those points out with where."
        )
    if counts.get(_IN_SCOPE, 1):
        return
    if weights and condition:
        raise InputError(
            f"No point both meets {condition!r} and has weights {weights!r} above 0. "
            "Widen the condition, or give some points a weight."
        )
    if weights:
        raise InputError(f"The weights {weights!r} are all 0. Give some points a weight.")
    message = f"No point meets {condition!r}. Widen the condition."
    if not grouping.may_be_empty:
        raise InputError(message)
    warn(message)


def _within(needed: Expr | Aggregate, only: Expr) -> Expr | Aggregate:
    return replace(needed, only=needed.only & only) if isinstance(needed, Aggregate) else needed


_Part = tuple[NDArray[np.int64], Arrays]


class Aggregation(Reducer[_Part, Arrays, Arrays]):
    """Each of the `aggregates` for every group.

    For each of `argmin`, it gives the first of a group's points at which that is lowest. Such an
    expression must be NaN at the points that do not count: see `Grouping.selected`.
    """

    def __init__(
        self,
        label: str,
        aggregates: Mapping[str, Aggregate],
        *,
        argmin: Mapping[str, Expr] | None = None,
        columns: Mapping[str, Coordinate] | None = None,
    ) -> None:
        self.label, self.aggregates, self.argmin = label, aggregates, argmin or {}
        self.needs, self.columns = {**aggregates, **self.argmin}, columns or {}

    def initial(self, groups: int) -> Arrays:
        totals = {name: aggregate.empty(groups) for name, aggregate in self.aggregates.items()}
        nothing = np.array((np.inf, NOWHERE), _LOWEST)
        return totals | {name: np.full(groups, nothing) for name in self.argmin}

    def chunk(self, block: Block) -> _Part:
        part = {name: block.arrays[name] for name in self.aggregates}
        for name in self.argmin:
            rows = block.rows(name)
            if block.cells is not None:
                part[name] = _lowest_by_cell(block, rows, block.cells)
                continue
            part[name] = lowest = np.empty(len(rows), _LOWEST)
            lowest["value"] = np.fmin.reduce(rows, axis=1)
            lowest["place"] = block.places((rows == lowest["value"][:, None]).argmax(axis=1))
        return block.groups, part

    def combine(self, total: Arrays, part: _Part) -> Arrays:
        groups, new = part
        for name, aggregate in self.aggregates.items():
            total[name][groups] = aggregate.combine(total[name][groups], new[name])
        for name in self.argmin:
            ours, theirs = total[name][groups], new[name]
            is_earlier = (theirs["value"] == ours["value"]) & (theirs["place"] < ours["place"])
            wins = (theirs["value"] < ours["value"]) | is_earlier
            total[name][groups[wins]] = theirs[wins]
        return total

    def finalize(self, total: Arrays) -> Arrays:
        return total | {name: total[name]["place"] for name in self.argmin}


def weigh(
    source: Source, grouping: Grouping, executor: Executor, only: Expr = _EVERYWHERE
) -> NDArray[Any]:
    """The weight of each group's points, or of `only` some. Without weights, their count."""
    weighing = Aggregation("Weighing", {"mass": grouping.mass(only)})
    return reduce(source, grouping, weighing, executor)["mass"]


def _lowest_by_cell(block: Block, rows: NDArray[Any], cells: NDArray[np.intp]) -> NDArray[Any]:
    count = len(block.groups)
    values, places = np.full(count + 1, np.inf), np.full(count, NOWHERE)  # −1 is the last
    np.fmin.at(values, cells.ravel(), rows.ravel())
    row, column = np.nonzero((rows == values[cells]) & (cells >= 0))
    np.minimum.at(places, cells[row, column], block.places(column))
    lowest = np.empty(count, _LOWEST)
    lowest["value"], lowest["place"] = values[:-1], places
    return lowest


class Counts(Reducer[Counter[str], Counter[str], Counter[str]]):
    """How many points meet each condition, in all the groups together. Zeros are left out."""

    label = "Counting"

    def __init__(self, conditions: Mapping[str, Expr]) -> None:
        self.needs = {name: CountInAll(holds) for name, holds in conditions.items()}

    def initial(self, groups: int) -> Counter[str]:
        return Counter(dict.fromkeys(self.needs, 0))

    def chunk(self, block: Block) -> Counter[str]:
        return Counter({name: int(block.arrays[name].sum()) for name in self.needs})

    def combine(self, total: Counter[str], part: Counter[str]) -> Counter[str]:
        total.update(part)
        return total

    def finalize(self, total: Counter[str]) -> Counter[str]:
        return +total


class Together(Reducer[list[Any], list[Any], list[Any]]):
    """Several reducers in one pass. Each has its own names, and its own result."""

    def __init__(self, *reducers: Reducer[Any, Any, Any]) -> None:
        self.reducers, self.label = reducers, reducers[0].label
        numbers = map(str, itertools.count())
        self._aliases = [{name: next(numbers) for name in each.needs} for each in reducers]
        self.needs = {
            alias: each.needs[name]
            for each, aliases in zip(reducers, self._aliases, strict=True)
            for name, alias in aliases.items()
        }
        self.columns = {name: c for each in reducers for name, c in each.columns.items()}
        self.tables = {name: own for each in reducers for name, own in each.tables.items()}

    def initial(self, groups: int) -> list[Any]:
        return [each.initial(groups) for each in self.reducers]

    def chunk(self, block: Block) -> list[Any]:
        return [
            each.chunk(replace(block, arrays={n: block.arrays[a] for n, a in aliases.items()}))
            for each, aliases in zip(self.reducers, self._aliases, strict=True)
        ]

    def combine(self, total: list[Any], part: list[Any]) -> list[Any]:
        return [each.combine(*own) for each, *own in zip(self.reducers, total, part, strict=True)]

    def finalize(self, total: list[Any]) -> list[Any]:
        return [each.finalize(own) for each, own in zip(self.reducers, total, strict=True)]
