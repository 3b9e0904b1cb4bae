"""What a grid plot shows along each of its directions: x, y, hue, and the panels' row and col."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.ticker import FixedLocator, NullFormatter
from numpy.typing import NDArray

from lotsweep.analysis.summarize import summarize_groups
from lotsweep.errors import InputError, listed, nearest, unknown
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import is_finite
from lotsweep.groupby.counts import all_known
from lotsweep.groupby.groupers import group_by
from lotsweep.groupby.reduce import Counts, reduce, weigh
from lotsweep.plots import style
from lotsweep.plots.style import PlainNumbers, Typeset, escaped, joined, shortened, width_of
from lotsweep.sources.names import expression, own_name
from lotsweep.sources.selection import subset
from lotsweep.sources.source import Source
from lotsweep.tables.writers.formatting import label, number

Along: TypeAlias = str | Mapping[str, int | Sequence[float]] | None

_MOST_CELLS, _MOST_BINS, _FEW_BINS, _DRAWS_IN_A_CELL = 4_000_000, 20, 3, 16
_MOST_TICKS = 25


class Scale:
    """Numbers lie at their values, in log scale if they are spaced so. Labels lie in a row."""

    def __init__(self, labels: NDArray[Any], *, as_text: bool = False, bins: Any = None) -> None:
        self.bins = bins  # their edges, if each label is the middle of one
        self.is_numeric = (
            not as_text and labels.dtype.kind in "fiu" and bool(np.isfinite(labels).all())
        )
        self.order = (
            np.argsort(labels, kind="stable") if self.is_numeric else np.arange(len(labels))
        )
        self.labels = labels[self.order]
        self.places = self.labels.astype(float) if self.is_numeric else self.order.astype(float)
        self.is_log = False
        has_steps = self.is_numeric and bins is None and len(labels) > 2
        if has_steps and 0 < 10 * self.places[0] <= self.places[-1]:
            steps = np.diff(np.log(self.places))
            self.is_log = bool(np.allclose(steps, steps[0], rtol=0.01))

    @property
    def edges(self) -> NDArray[np.float64]:
        if self.bins is not None:
            return np.asarray(self.bins)
        places = np.log(self.places) if self.is_log else self.places
        steps = np.diff(places) if len(places) > 1 else np.ones(1)
        edges = np.r_[
            places[0] - steps[0] / 2, (places[1:] + places[:-1]) / 2, places[-1] + steps[-1] / 2
        ]
        return np.asarray(np.exp(edges) if self.is_log else edges)

    def apply(self, ax: Axes, side: str) -> None:
        axis = ax.xaxis if side == "x" else ax.yaxis
        if self.is_log:
            ax.set(**{f"{side}scale": "log"})
            axis.set_major_formatter(PlainNumbers())
            axis.set_minor_formatter(NullFormatter())
        elif not self.is_numeric:
            inches = width_of(ax)
            step = math.ceil(len(self.labels) / min(_MOST_TICKS, 3.5 * inches))
            texts = [escaped(shortened(label(value))) for value in self.labels[::step]]
            slanted = side == "x" and sum(map(len, texts)) > 6.25 * inches
            turn: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
            axis.set_ticks(self.places[::step], texts, **turn)
        elif (
            self.bins is None
            and len(self.places) <= 6
            and np.diff(self.places).min(initial=np.inf) > np.ptp(self.places) / 12
        ):
            axis.set_major_locator(FixedLocator(self.places.tolist()))


class Keywords:
    """A plot's `options`, and its other keywords told apart: a selection, and styling.

    A name that the source has selects from it, even if it is also a keyword.
    """

    def __init__(
        self,
        grid: Source,
        given: Mapping[str, Any],
        artist: type[Artist],
        also: Sequence[str],
        **options: Any,
    ) -> None:
        names, model = {*grid.axes, *map(str, grid.coordinates), "case"}, grid.model

        def is_input(name: str) -> bool:
            full = model.full_name(name)
            return bool({name, full} & names) or (grid.has_inputs and full in grid.scenarios)

        selection: dict[str, Any] = {}
        for name, value in options.items():
            names_another = isinstance(value, str) and is_input(value)
            if name in names and value is not None and value is not False and not names_another:
                selection[name], options[name] = value, None
        styles = [*also, *(name[4:] for name in dir(artist) if name.startswith("set_"))]
        self.look: dict[str, Any] = {}  # for the lines or the cells
        self.frame: dict[str, Any] = {}  # for the figure and its axes
        for name, value in given.items():
            if is_input(name) or model.full_name(name) in model.numbers:
                selection[name] = value
            elif name in (known := [*options, *style.FRAME, *styles]):
                (self.frame if name in style.FRAME else self.look)[name] = value
            elif nearest(name, [*names, *known]) in known:
                raise unknown("keyword", name, known)
            else:
                raise unknown("axis or keyword", name, [*sorted(names - {"case"}), *options])
        self.grid, self.options = subset(grid, selection), options


class Layout:
    """Its arrays lie along the panels' rows and columns, and then the other directions in turn."""

    def __init__(self, asked: Keywords, typed: Mapping[str, Along], *, dots: bool = False) -> None:
        self.asked, self.left_out = asked, 0
        grid, options = asked.grid, asked.options
        self._scope = {name: options[name] for name in ("where", "weights", "total")}
        summed = options["total"] and grid.axis(options["total"])
        panels = {side: options[side] for side in ("row", "col") if options[side] is not None}
        chosen = _with_defaults(grid, {**panels, **typed}, summed)
        # An input that is drawn point by point, along its own axis.
        self.dots = _column_of_numbers(grid, chosen["x"], summed) if dots else None
        if self.dots:
            chosen["x"] = str(grid.coordinates[self.dots].dims[0])
        by = [_binned(grid, each, side) for side, each in chosen.items()]
        self.grid, self.grouping = group_by(grid, Executor(), by=by, **self._scope)
        if len(self.grouping.order) != len(chosen):
            raise _too_few(grid, len(chosen))
        self.dims = dict(zip(chosen, self.grouping.order, strict=True))
        if self.grouping.count > _MOST_CELLS:
            raise InputError(
                f"{self.grouping.count:,} values are too many to draw. "
                f"Select a range of {listed(self.dims.values())}."
            )
        self._labels = {**self.grid.coordinates, **self.grouping.labels(self.grid)}
        self.names = self.dims | ({"x": self.dots} if self.dots else {})
        self.scales = {side: self._scale(self.names[side]) for side in "xy" if side in chosen}

    def _edges(self, name: str) -> NDArray[np.float64] | None:
        if name in self.grouping.by or name == self.dots or f"{name}_low" not in self._labels:
            return None
        return np.append(self._labels[f"{name}_low"], self._labels[f"{name}_high"].values[-1])

    def _scale(self, name: str) -> Scale:
        is_items = name in self.grouping.by and self.grid.is_table(name)
        as_text = is_items or is_case(self.grid, name)
        return Scale(self._labels[name].values, as_text=as_text, bins=self._edges(name))

    def label(self, name: str) -> Typeset:
        return style.label(self.grid.model, name, self.asked.options["symbols"])

    def captions(self, side: str) -> list[str]:
        """What each curve or panel stands for, ready to draw."""
        if (name := self.names.get(side)) is None:
            return [""]
        if (edges := self._edges(name)) is None:
            texts = [escaped(shortened(label(value))) for value in self._labels[name].values]
        else:
            texts = [f"{number(edges[i])} to {number(end)}" for i, end in enumerate(edges[1:])]
        symbol = style.symbol_of(self.grid.model, name, self.asked.options["symbols"])
        return [f"{symbol} = {text}" for text in texts]

    def as_panels(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values along `dims`, with a single row or column of panels where none was asked for."""
        absent = [i for i, side in enumerate(("row", "col")) if side not in self.dims]
        return np.expand_dims(values, absent)

    def means(self, name: str) -> NDArray[np.float64]:
        summary = summarize_groups(self.grid, self.grouping, Executor(), name, notes=False)
        self.left_out = max(self.left_out, summary.left_out_points)
        return self.as_panels(summary["mean"].values)

    def quantiles(self, name: str, shares: Sequence[float]) -> NDArray[np.float64]:
        found = summarize_groups(self.grid, self.grouping, Executor(), name, shares, notes=False)
        return self.as_panels(found["quantiles"].values)

    def weights(self) -> NDArray[np.float64]:
        """Of the points in each group."""
        mass = weigh(self.grid, self.grouping, Executor())
        order = [self.grouping.dims.index(dim) for dim in self.grouping.order]
        return self.as_panels(mass.reshape(self.grouping.shape).transpose(order).astype(float))

    def count_left_out(self, names: Sequence[str]) -> int:
        """Note the points that lack any of some outputs, and return how many have them all."""
        has_all = is_finite(all_known([0 * expression(self.grid, name) for name in names]))
        counting = Counts({"have": has_all, "lack": ~has_all})
        counts = reduce(self.grid, self.grouping.split().keeping(()), counting, Executor())
        self.left_out = counts["lack"]
        return counts["have"]

    def as_drawn(self, values: NDArray[Any]) -> NDArray[Any]:
        """One panel's values over x and y, sorted and with y first, as matplotlib takes them."""
        return values[np.ix_(self.scales["x"].order, self.scales["y"].order)].T

    def draw_cells(self, ax: Axes, values: NDArray[Any], **look: Any) -> QuadMesh:
        edges = (scale.edges for scale in self.scales.values())
        mesh = ax.pcolormesh(*edges, self.as_drawn(values), **{"rasterized": True, **look})
        for side, scale in self.scales.items():
            scale.apply(ax, side)
        return mesh

    @property
    def is_continuous(self) -> bool:
        """Whether there are two or more numbers along both x and y."""
        return all(scale.is_numeric and len(scale.places) > 1 for scale in self.scales.values())

    def note(self, pooling: str) -> str:
        """Which points the plot is about."""
        where, weights, total = self._scope.values()
        items_left_out = self.grouping.attrs.get("items_left_out")
        return joined(
            total and f"total over {total}",
            items_left_out and f"{items_left_out:,} with no answer left out",
            other_axes_note(self.grid, self.grouping.by, pooling),
            where and f"where {where}",
            weights and f"weighted by {weights}",
            self.left_out and f"no answer at {self.left_out:,} of the points",
        )


def other_axes_note(source: Source, shown: Sequence[str], pooling: str = "mean") -> str:
    """What became of the axes that a plot does not show."""
    fixed = [axis for axis in source.axes if source.sizes[axis] == 1 and axis not in shown]
    fixed += map(str, source.labels(()))  # a Dataset may have been sliced already
    pooled = [axis for axis in source.axes if source.sizes[axis] > 1 and axis not in shown]
    at = listed((f"{name} = {label(source.dataset[name].values.item())}" for name in fixed), 12)
    return joined(at and f"at {at}", pooled and f"{pooling} over {listed(pooled, 12)}")


def is_case(grid: Source, name: str) -> bool:
    return bool(grid.model.cases) and name in ("best_case", grid.model.twin_name("best_case"))


def _name_in(grid: Source, typed: Any) -> Any:
    """The full name in a direction, with bins or without."""
    name = next(iter(typed), None) if isinstance(typed, Mapping) else typed
    return own_name(grid, name) if isinstance(name, str) else name


def _varying(grid: Source) -> Iterator[str]:
    """The axes that vary, with a sample's inputs in its place."""
    for axis in (axis for axis, size in grid.sizes.items() if size > 1):
        if "sample" in grid.dataset[axis].attrs:
            yield from (str(n) for n, c in grid.labels([axis]).items() if c.dims and n != axis)
        else:
            yield axis


def _with_defaults(grid: Source, typed: Mapping[str, Along], summed: str | None) -> dict[str, Any]:
    """What was named, and for each gap the next thing that varies."""
    named = [summed, *(_name_in(grid, each) for each in typed.values())]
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
    name = _name_in(grid, typed)
    if not isinstance(typed, str) or name in grid.axes or name not in grid.coordinates:
        return None
    own = grid.coordinates[name]
    is_along = own.ndim == 1 and own.dims[0] in grid.axes and own.dims[0] != summed
    return str(name) if is_along and own.dtype.kind in "fiu" else None


def _binned(grid: Source, typed: Any, side: str) -> Any:
    """Numbers with too many values to show one by one get bins, unless they have some."""
    name = _name_in(grid, typed)
    if not isinstance(typed, str) or name in grid.axes or is_case(grid, name):
        return typed
    if name in grid.coordinates:
        values = grid.coordinates[name].values
        count = len(np.unique(values)) if values.dtype.kind in "fiu" else 0
    elif name in (*grid.stored, *grid.computable):
        count = 0 if grid.categories(name) else math.prod(grid.shape)
    else:
        count = grid.scenarios.size_of(name) if grid.has_inputs and name in grid.scenarios else 0
    if count <= _MOST_BINS and not (name in grid.stored and count):
        return typed
    bins = min(_MOST_BINS, max(_FEW_BINS, math.isqrt(count // _DRAWS_IN_A_CELL)))
    return {typed: bins if side in ("x", "y") else _FEW_BINS}
