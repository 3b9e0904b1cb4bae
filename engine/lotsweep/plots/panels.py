"""The axes of a grid plot: one, or rows and columns that share their scales and a legend."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from lotsweep.errors import InputError
from lotsweep.plots import style
from lotsweep.plots.layout import Layout

_MOST_PANELS = 36


class Panels:
    def __init__(self, layout: Layout, ax: Any) -> None:
        self.layout, self.frame = layout, dict(layout.asked.frame)
        self.rows, self.columns = layout.captions("row"), layout.captions("col")
        self.is_single = not {"row", "col"} & layout.dims.keys()
        shape = len(self.rows), len(self.columns)
        if (count := shape[0] * shape[1]) > _MOST_PANELS:
            raise InputError(f"{count:,} panels are too many. Select fewer values, or give bins.")
        usual = style.SIZE if self.is_single else (max(7, 2.2 * shape[1]), 1.4 + 2.3 * shape[0])
        ax = style.axes_or_new(ax, self.frame.get("figsize"), usual)
        if isinstance(ax, Axes) and not self.is_single:
            ax = _divided(ax, shape)
        if np.size(ax) != count:
            raise InputError(f"This plot has {count} panels, and ax has {np.size(ax)}. Match them.")
        self.axes = np.reshape(np.array(ax, object), shape)
        self.figure = self.axes[0, 0].figure
        self.size = style.text_size(style.width_of(self.axes[0, 0]))

    def __iter__(self) -> Iterator[tuple[tuple[int, ...], Axes]]:
        return iter(np.ndenumerate(self.axes))

    def colour_bar(self, mesh: QuadMesh, text: str) -> None:
        beside = self.axes[0, 0] if self.is_single else self.axes
        bar = self.figure.colorbar(mesh, ax=beside, format=style.PlainNumbers())
        bar.set_label(text, fontsize=self.size, family=style.fonts())
        bar.ax.tick_params(labelsize=self.size)

    def add_text(
        self,
        subject: str,
        y: str = "",
        *,
        legend: Mapping[Any, Any] | None = None,
        grid: bool = False,
        pooling: str = "mean",
    ) -> Any:
        """The axes, or the array of them, with their titles, labels and legend."""
        layout = self.layout
        title = style.joined(layout.grid.dataset.attrs.get("title"), subject, by=": ")
        x: str = layout.label(layout.names["x"])
        y = style.Typeset(y or layout.label(layout.names["y"]))
        title, x, y, note = style.framed(
            self.axes.flat, self.frame, title, x, y, layout.note(pooling)
        )
        if self.is_single:
            return style.add_text(self.axes[0, 0], title, x, y, note, legend or {}, grid=grid)

        inches, family = self.figure.bbox.width / self.figure.dpi - 0.2, style.fonts()
        for (row, column), ax in self:
            is_lowest = row == len(self.rows) - 1
            style.label_axes(ax, x if is_lowest else "", "" if column else y, self.size, grid=grid)
            captions = self.rows[row], self.columns[column]
            fits = sum(map(len, captions)) < 11 * style.width_of(ax)
            caption = style.joined(*captions, by=", " if fits else "\n")
            ax.set_title(caption, fontsize=self.size, family=family)
        if title or note:
            size = self.size + 1
            text = style.wrapped([title, note], inches, size)
            self.figure.suptitle(text, x=0.01, ha="left", fontsize=size, family=family)
        if legend:
            texts = list(map(style.escaped, legend))
            look = style.legend_look(texts, inches, self.size)
            self.figure.legend(list(legend.values()), texts, loc="outside lower center", **look)
        return self.axes


def _divided(ax: Axes, shape: tuple[int, int]) -> Any:
    """Panels in the place of some axes, which go."""
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:
        raise InputError("Panels need a subplot to divide. Give ax one, or an array of axes.")
    ax.remove()
    if place.get_gridspec().get_geometry() != (1, 1):
        figure = figure.add_subfigure(place)
    return figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
