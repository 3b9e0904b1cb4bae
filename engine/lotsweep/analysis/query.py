"""`query`: the rows of a selection."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lotsweep.analysis import ranking
from lotsweep.analysis.points import Columns, warn_if_inputs_are_unknown, with_labels
from lotsweep.intake.keywords import names_misspelt_keywords
from lotsweep.limits import require_memory
from lotsweep.model.outputs import STATUS
from lotsweep.progress import Progress
from lotsweep.scenarios.blocks import Blocks, Region, shape_of
from lotsweep.scenarios.indices import flat_indices, positions
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.source import Source

BATCH_POINTS = 2**19
_RARE = 16
_HOLDS = "<holds>"


@names_misspelt_keywords
def query(
    source: AnySource,
    selection: Mapping[str, Any] | None = None,
    /,
    *,
    where: str | None = None,
    top: int | None = None,
    of: str | None = None,
    storage_options: StorageOptions = None,
    **more: Any,
) -> pd.DataFrame:
    """The selected points as rows, with their labels, outputs and varying inputs.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    selection : dict, optional
        For each axis, by name or symbol: a value, a label, a list, or a range with both ends
        included (`slice(3, 5)` or "3:5"). A value that is not on its axis is refused.
    where : str, optional
        A condition on outputs, inputs and labels, such as "order_quantity < 3000".
    top : int, optional
        Keep only this many rows, those with the highest `of`.
    of : str, optional
        The output or formula that `top` ranks by. The default is the profit of the order that can
        be placed.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.
    **more
        More of the selection, as keywords.

    Returns
    -------
    pandas.DataFrame
        A row for each point.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ls.query(sweep, h="5:6", M=30).holding_cost.tolist()
    [5.0, 6.0]
    """
    grid = source_of(source, storage_options).select({**(selection or {}), **more})
    if top is not None:
        return ranking.top(grid, of, top, where=where)
    rows, width = Selection(grid, where), len(grid.shown) + len(grid.dataset.coords) + 8

    def require_room(count: int) -> None:
        cure = "Select fewer, or use `lotsweep query --output`."
        require_memory(16 * width * count, f"{count:,} rows or more", cure)

    require_room(rows.known_count or 0)
    frames, count = [], 0
    for batch in rows:
        frames.append(pd.DataFrame(batch))
        require_room(count := count + len(frames[-1]))
    return pd.concat(frames, ignore_index=True)


class Selection:
    """The points of a source that meet a condition: in order, and a batch at a time."""

    def __init__(self, source: Source, where: str | None) -> None:
        self.source, self.blocks = source, Blocks.slabs(source.shape, BATCH_POINTS)
        self.condition = None if where is None else source.formula(where, is_condition=True)
        self.known_count = self.blocks.points if where is None else None
        warn_if_inputs_are_unknown(source)

    def __iter__(self) -> Iterator[Columns]:
        return self._batches(self._chosen())

    def up_to(self, limit: int) -> tuple[int, Iterator[Columns]]:
        """The number of rows, and their batches unless they are more than `limit`."""
        if self.known_count is not None:
            return self.known_count, iter(self)
        count, kept = 0, []
        for part in self._chosen():
            count += len(part.chosen)
            kept += [part] if count <= limit else []
        return count, self._batches(kept)

    def _chosen(self) -> Iterator["_Part"]:
        """Each region that has rows. While rows are rare, only the condition is worked out."""
        source, blocks, condition = self.source, self.blocks, self.condition
        if condition is not None:
            holds = {_HOLDS: condition.expression}
            shown = {plane: source.column(plane) for plane in source.shown}
            alone, together = (
                source.evaluator(wanted, blocks, {}) for wanted in (holds, holds | shown)
            )
        is_dense = True
        with Progress("Selecting", blocks.points) as progress:
            for region in map(blocks.region, range(blocks.count)):
                size = math.prod(shape_of(region))
                arrays = {}
                if condition is not None:
                    arrays = (together if is_dense and source.is_solved else alone)(region)
                chosen = np.flatnonzero(arrays.pop(_HOLDS)) if arrays else np.arange(size)
                is_dense = len(chosen) >= size // _RARE
                if len(chosen):
                    yield _Part(region, chosen, {n: v.ravel()[chosen] for n, v in arrays.items()})
                progress.advance(size)

    def _batches(self, parts: Iterable["_Part"]) -> Iterator[Columns]:
        """At least one batch, so that even an empty answer has its columns."""
        found = False
        for part in parts:
            found = True
            yield self._batch(*part)
        if not found:
            yield self._batch((slice(0, 1),) * len(self.blocks.shape), np.zeros(0, int), {})

    def _batch(self, region: Region, chosen: NDArray[np.intp], outputs: Columns) -> Columns:
        source = self.source
        at = positions(flat_indices(region, source.shape, chosen), source.axes, source.shape)
        if outputs:
            outputs = {
                name: own.astype(STATUS.get(name) or source.output(name).dtype or float, copy=False)
                for name, own in outputs.items()
            }
        elif 0 < len(chosen) < math.prod(shape_of(region)) // _RARE:
            outputs = source.read_points(source.shown, at, Executor(workers=1))
        else:
            outputs = {n: v.ravel()[chosen] for n, v in source.read(source.shown, region).items()}
        return with_labels(source, at, outputs, constants=False)


class _Part(NamedTuple):
    region: Region
    chosen: NDArray[np.intp]  # the rows' numbers within the region
    outputs: Columns  # at those rows, if they are known already
