"""What a grid plot shows along each of its directions: x, y, hue, and the panels' row and col."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from numpy.typing import NDArray

from lotsweep.analysis.summarize import summarize
from lotsweep.errors import InputError, listed
from lotsweep.execution.executor import Executor
from lotsweep.groupby.study import study
from lotsweep.parse.values import full_name
from lotsweep.plots.axes import Scale, the_rest
from lotsweep.plots.keywords import Asked
from lotsweep.plots.style import Typeset, joined, literal, shortened
from lotsweep.plots.symbols import written
from lotsweep.sources.source import Source
from lotsweep.views.formatting import label, number, titled

Along: TypeAlias = str | Mapping[str, int | Sequence[float]] | None

_MOST_CELLS, _MOST_BINS, _FEW_BINS, _DRAWS_IN_A_CELL = 4_000_000, 20, 3, 16
_CATEGORIES = ("best_case", "orderable_case")


class View:
    """Its arrays lie along the panels' rows and columns, and then the other directions in turn."""

    def __init__(self, asked: Asked, typed: Mapping[str, Along], *, dots: bool = False) -> None:
        self.asked, self.left_out, self._scales = asked, 0, dict[str, Scale]()
        grid, options = asked.grid, asked.options
        self._scope = {name: options[name] for name in ("where", "weights", "total")}
        summed = options["total"] and grid.axis(options["total"])
        panels = {side: options[side] for side in ("row", "col") if options[side] is not None}
        chosen = _filled(grid, {**panels, **typed}, summed)
        # An input that is drawn point by point, along its own axis.
        self.dots = _column_of_numbers(grid, chosen["x"], summed) if dots else None
        if self.dots:
            chosen["x"] = str(grid.dataset[self.dots].dims[0])
        self._by = [_binned(grid, each, side) for side, each in chosen.items()]
        self.grid = study(grid, Executor(), by=self._by, **self._scope)
        if len(self.grid.scope.order) != len(chosen):
            raise _too_few(grid, len(chosen))
        self.dims = dict(zip(chosen, self.grid.scope.order, strict=True))
        if (cells := math.prod(self.grid.group_shape)) > _MOST_CELLS:
            raise InputError(
                f"{cells:,} values are too many to draw. "
                f"Select a range of {listed(self.dims.values())}."
            )
        self._labels = self.grid.group_labels()

    def name(self, side: str) -> str:
        return self.dots if side == "x" and self.dots else self.dims[side]

    def values(self, side: str) -> NDArray[Any]:
        name = self.name(side)
        own = self._labels[name] if name in self._labels else self.grid.dataset[name]
        return np.asarray(own.values)

    def _edges(self, side: str) -> NDArray[np.float64] | None:
        name = self.name(side)
        if name in self.grid.by or f"{name}_low" not in self._labels:
            return None
        return np.append(self._labels[f"{name}_low"], self._labels[f"{name}_high"].values[-1])

    def scale(self, side: str) -> Scale:
        if side not in self._scales:
            name = self.name(side)
            as_text = name in _CATEGORIES or (name in self.grid.by and self.grid.is_table(name))
            self._scales[side] = Scale(self.values(side), as_text=as_text, bins=self._edges(side))
        return self._scales[side]

    def label(self, side: str) -> Typeset:
        name = self.name(side)
        return self._with_unit(name, titled(name).removeprefix(name))

    def output_label(self, name: str) -> Typeset:
        own = self.asked.grid.solvable.get(name)
        text = titled(name) if own is None or own.unit == "1" else f"{name} ({own.unit})"
        return self._with_unit(name, text.removeprefix(name))

    def _with_unit(self, name: str, unit: str) -> Typeset:
        return Typeset(written(name, symbols=self.asked.options["symbols"]) + literal(unit))

    def captions(self, side: str) -> list[str]:
        """What each curve or panel stands for, ready to draw."""
        if side not in self.dims:
            return [""]
        if (edges := self._edges(side)) is None:
            texts = [literal(shortened(label(value))) for value in self.values(side)]
        else:
            texts = [f"{number(edges[i])} to {number(end)}" for i, end in enumerate(edges[1:])]
        return [f"{self._with_unit(self.name(side), '')} = {text}" for text in texts]

    def as_panels(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values along `dims`, with a single row or column of panels where none was asked for."""
        absent = [i for i, side in enumerate(("row", "col")) if side not in self.dims]
        return np.expand_dims(values, absent)

    def means(self, plane: str) -> NDArray[np.float64]:
        summary = summarize(self.asked.grid, plane, by=self._by, notes=False, **self._scope)
        self.left_out = max(self.left_out, summary.left_out_points)
        return self.as_panels(summary["mean"].values)

    def as_drawn(self, values: NDArray[Any]) -> NDArray[Any]:
        """One panel's values over x and y, sorted and with y first, as matplotlib takes them."""
        return values[np.ix_(self.scale("x").order, self.scale("y").order)].T

    def draw_cells(self, ax: Axes, values: NDArray[Any], **look: Any) -> QuadMesh:
        across, up = self.scale("x"), self.scale("y")
        look = {"rasterized": True, **look}
        mesh = ax.pcolormesh(across.edges, up.edges, self.as_drawn(values), **look)
        across.apply(ax, "x")
        up.apply(ax, "y")
        return mesh

    def note(self, pooling: str) -> str:
        """Which points the plot is about."""
        where, weights, total = self._scope.values()
        items_left_out = self.grid.scope.attrs.get("items_left_out")
        return joined(
            total and f"total over {total}",
            items_left_out and f"{items_left_out:,} with no answer left out",
            the_rest(self.grid, self.grid.by, pooling),
            where and f"where {where}",
            weights and f"weighted by {weights}",
            self.left_out and f"no answer at {self.left_out:,} of the points",
        )


def _known_as(grid: Source, typed: Any) -> Any:
    """The full name in a direction, with bins or without."""
    name = next(iter(typed), None) if isinstance(typed, Mapping) else typed
    is_own = not isinstance(name, str) or name in grid.axes or name in grid.dataset.coords
    return name if is_own else full_name(name)


def _varying(grid: Source) -> Iterator[str]:
    """The axes that vary, with a sample's inputs in its place."""
    for axis in (axis for axis, size in grid.sizes.items() if size > 1):
        if "sample" in grid.dataset[axis].attrs:
            yield from (str(n) for n, c in grid.labels([axis]).items() if c.dims and n != axis)
        else:
            yield axis


def _filled(grid: Source, typed: Mapping[str, Along], summed: str | None) -> dict[str, Any]:
    """What was named, and for each gap the next thing that varies."""
    named = [summed, *(_known_as(grid, each) for each in typed.values())]
    spare = (name for name in _varying(grid) if name not in named)
    chosen = {side: each or next(spare, None) for side, each in typed.items()}
    if None in chosen.values():
        raise _too_few(grid, len(typed))
    return chosen


def _too_few(grid: Source, count: int) -> InputError:
    return InputError(
        f"This plot needs {count} different axes that vary, and the selection has "
        f"{listed(_varying(grid)) or 'none'}. Select less, or choose another kind of plot."
    )


def _column_of_numbers(grid: Source, typed: Any, summed: str | None) -> str | None:
    name = _known_as(grid, typed)
    if not isinstance(typed, str) or name in grid.axes or name not in grid.dataset.coords:
        return None
    own = grid.dataset[name]
    is_along = own.ndim == 1 and own.dims[0] in grid.axes and own.dims[0] != summed
    return str(name) if is_along and own.dtype.kind in "fiu" else None


def _binned(grid: Source, typed: Any, side: str) -> Any:
    """Numbers with too many values to show one by one get bins, unless they have some."""
    name = _known_as(grid, typed)
    if not isinstance(typed, str) or name in grid.axes or name in _CATEGORIES:
        return typed
    if name in grid.dataset.coords:
        values = grid.dataset[name].values
        count = len(np.unique(values)) if values.dtype.kind in "fiu" else 0
    elif name in (*grid.held, *grid.solvable):
        count = 0 if grid.categories(name) else math.prod(grid.shape)
    else:
        count = grid.scenarios.size_of(name) if grid.has_inputs and name in grid.scenarios else 0
    is_output = name in grid.held and count
    if count <= _MOST_BINS and not is_output:
        return typed
    bins = min(_MOST_BINS, max(_FEW_BINS, math.isqrt(count // _DRAWS_IN_A_CELL)))
    return {typed: bins if side in ("x", "y") else _FEW_BINS}
