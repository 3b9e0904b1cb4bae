"""The one style of every plot: units on the axes, plain numbers, and text shown as typed."""

import textwrap
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.ticker import Formatter, ScalarFormatter

from lotsweep.views.formatting import COLOURS as COLOURS
from lotsweep.views.formatting import escape_controls, number
from lotsweep.views.formatting import titled as titled

SIZE = (8.0, 4.8)
DASHES = ("-", "--", "-.", ":")
# matplotlib's own font has no Chinese, Japanese or Korean. These fill in where installed.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "PingFang SC", "Hiragino Sans", "Microsoft YaHei"),
    *("Malgun Gothic", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Arial Unicode MS"),
)


class PlainNumbers(Formatter):
    """1,203,000 in full, with no offset or power of ten, and enough digits to tell ticks apart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = max(map(abs, values), default=0)
        values = [0.0 if abs(value) < 1e-12 * largest else value for value in values]
        return [number(value, 12) for value in values]


def canvas(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def tint(colour: str, paleness: float) -> tuple[float, ...]:
    return tuple(part + (1 - part) * paleness for part in to_rgb(colour))


def joined(*parts: object, by: str = "; ") -> str:
    """The parts that are not empty, false or 0."""
    return by.join(str(part) for part in parts if part)


def shortened(text: str) -> str:
    return text if len(text) <= 30 else text[:29] + "…"


def literal(text: str) -> str:
    """Text that matplotlib draws as typed: it would read $…$ as mathematics."""
    return escape_controls(text).replace("$", r"\$")


def plain_numbers(axis: Axis) -> None:
    if isinstance(axis.get_major_formatter(), ScalarFormatter):
        axis.set_major_formatter(PlainNumbers())


def finish(
    ax: Axes, title: str, x: str, y: str, *, note: str = "", legend: Any = None, grid: bool = True
) -> Axes:
    """Title, labels, grid and legend. `note` goes under the title; `legend` lists artists."""
    installed = font_manager.get_font_names()
    fonts = [*rcParams["font.family"], *(font for font in _FALLBACK_FONTS if font in installed)]
    lines = [*textwrap.wrap(title, 75), *textwrap.wrap(note, 75)]
    ax.set_title("\n".join(map(literal, lines)), loc="left", fontsize=11, family=fonts)
    ax.set_xlabel(literal(x), family=fonts)
    ax.set_ylabel(literal(y), family=fonts)
    ax.tick_params(labelfontfamily=fonts)
    for axis in (ax.xaxis, ax.yaxis):
        plain_numbers(axis)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(color="0.9")
    handles = ax.get_legend_handles_labels()[0] if legend is None else legend
    if handles:
        labels = [literal(str(handle.get_label())) for handle in handles]
        ax.legend(
            handles,
            labels,
            frameon=False,
            prop={"size": 9, "family": fonts},
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    return ax
