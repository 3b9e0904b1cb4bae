"""The one style of every plot: units on the axes, plain numbers, and text shown as typed."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, ScalarFormatter

from lotsweep.model.outputs import PLANES
from lotsweep.model.parameters import describe
from lotsweep.views.words import harmless, number

SIZE = (8.0, 4.8)
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")
DASHES = ("-", "--", "-.", ":")


class PlainNumbers(Formatter):
    """1,203,000 in full, with no offset or power of ten, and enough digits to tell ticks apart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = max(map(abs, values), default=0)
        values = [0.0 if abs(value) < 1e-12 * largest else value for value in values]
        return [number(value, 12) for value in values]


def titled(name: str) -> str:
    """An input's or an output's name with its unit."""
    unit = PLANES[name][0].unit if name in PLANES else describe(name).unit
    return name if unit == "1" else f"{name} ({unit})"


def literal(text: str) -> str:
    """Text that matplotlib draws as typed: it would read $…$ as mathematics."""
    return harmless(text).replace("$", r"\$")


def plain_numbers(axis: Axis) -> None:
    if isinstance(axis.get_major_formatter(), ScalarFormatter):
        axis.set_major_formatter(PlainNumbers())


def finish(ax: Axes, title: str, x: str, y: str, *, note: str = "", legend: Any = None) -> Axes:
    """Title, labels, grid and legend. `note` goes under the title; `legend` lists artists."""
    lines = [*textwrap.wrap(title, 70), *textwrap.wrap(note, 80)]
    ax.set_title("\n".join(map(literal, lines)), loc="left", fontsize=11)
    ax.set_xlabel(literal(x))
    ax.set_ylabel(literal(y))
    for axis in (ax.xaxis, ax.yaxis):
        plain_numbers(axis)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(color="0.9")
    handles = ax.get_legend_handles_labels()[0] if legend is None else legend
    if handles:
        labels = [literal(str(handle.get_label())) for handle in handles]
        ax.legend(
            handles, labels, frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1)
        )
    return ax
