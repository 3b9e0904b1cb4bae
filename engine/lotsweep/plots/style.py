"""The one style of every plot: units on the axes, plain numbers, and text shown as typed."""

import textwrap
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, MaxNLocator, ScalarFormatter
from matplotlib.transforms import ScaledTranslation

from lotsweep.escaping import escape_controls
from lotsweep.model.model import Model
from lotsweep.notation.symbols import is_symbol, symbol
from lotsweep.tables.writers.formatting import number
from lotsweep.views.words import COLOURS as COLOURS
from lotsweep.views.words import entry, with_unit

SIZE = (8.0, 4.8)
FRAME = ("figsize", "title", "xlabel", "ylabel", "xlim", "ylim", "xscale", "yscale")
_NARROW, _WIDE = 5, 6.5  # inches
_LETTER = 0.56  # a letter's mean width, as a share of the font's size
_TIGHT = {"handlelength": 1.6, "columnspacing": 1, "labelspacing": 0.3, "borderaxespad": 0.3}
_FEW_POINTS = 25
_DASHES = ("-", "--", "-.", ":")
# matplotlib's own font has no Chinese, Japanese or Korean. These fill in where installed.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "PingFang SC", "Hiragino Sans", "Microsoft YaHei"),
    *("Malgun Gothic", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Arial Unicode MS"),
)


class Typeset(str):
    """Text that is ready to draw: what a user typed in it is escaped, and the rest may be maths."""

    __slots__ = ()


class PlainNumbers(Formatter):
    """1,203,000 in full, with no offset or power of ten, and enough digits to tell ticks apart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = max(map(abs, values), default=0)
        values = [0.0 if abs(value) < 1e-12 * largest else value for value in values]
        return [number(value, 12) for value in values]


def axes_or_new(ax: Any, size: Any = None, usual: tuple[float, float] = SIZE) -> Any:
    """`size` is the user's, and holds for their own axes too."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size or usual, layout="constrained")[1]
    if size is not None:
        np.ravel(ax)[0].figure.figure.set_size_inches(size)
    return ax


def take_frame(given: dict[str, Any], taken: Container[object] = ()) -> dict[str, Any]:
    """Remove the keywords that are about the figure and its axes."""
    return {name: given.pop(name) for name in FRAME if name in given and name not in taken}


def symbol_of(model: Model, name: str, symbols: bool) -> Typeset:
    """A name that is ready to draw: its symbol, if that is wanted and it has one."""
    tex = entry(model, name).tex
    if symbols and tex and rcParams["text.usetex"]:
        return Typeset(f"${tex}$")
    has_one = symbols and (tex or (model.definition and is_symbol(name)))
    return Typeset(f"${symbol(name, tex)}$" if has_one else escaped(name))


def label(model: Model, name: str, symbols: bool) -> Typeset:
    """The same, with its unit."""
    unit = with_unit(model, name, name).removeprefix(name)
    return Typeset(symbol_of(model, name, symbols) + escaped(unit))


def lightened(colour: str, paleness: float) -> tuple[float, ...]:
    return tuple(part + (1 - part) * paleness for part in to_rgb(colour))


def joined(*parts: object, by: str = "; ") -> str:
    """The parts that are not empty, false or 0."""
    return by.join(str(part) for part in parts if part)


def shortened(text: str) -> str:
    return text if len(text) <= 30 else text[:29] + "…"


def escaped(text: str) -> str:
    """Text that matplotlib draws as typed: it would read $…$ as mathematics."""
    return text if isinstance(text, Typeset) else escape_controls(text).replace("$", r"\$")


def fonts() -> list[str]:
    installed = font_manager.get_font_names()
    return [*rcParams["font.family"], *(font for font in _FALLBACK_FONTS if font in installed)]


def width_of(ax: Axes) -> float:
    """The inches that some axes have, with their labels and legend."""
    whole, place = ax.figure.bbox.width / ax.figure.dpi, ax.get_subplotspec()
    if place is None:
        return float(whole * ax.get_position().width)
    place = place.get_topmost_subplotspec()
    return float(whole * len(place.colspan) / place.get_gridspec().ncols)


def height_of(ax: Axes) -> float:
    whole, place = ax.figure.bbox.height / ax.figure.dpi, ax.get_subplotspec()
    rows = len(place.rowspan) / place.get_gridspec().nrows if place else ax.get_position().height
    return float(whole * rows)


def text_size(inches: float) -> float:
    """Smaller where room is short, and never above the user's own setting."""
    return float(min(rcParams["font.size"], 8) if inches < _NARROW else rcParams["font.size"])


def wrapped(parts: Iterable[str], inches: float, size: float) -> str:
    letters = max(16, int(inches * 72 / (_LETTER * size)))
    return "\n".join(escaped(line) for part in parts for line in textwrap.wrap(part, letters))


def legend_look(texts: Sequence[str], inches: float, size: float) -> dict[str, Any]:
    """For a legend below a plot, with as many columns as fit."""
    column = (max(map(len, texts)) * _LETTER + 3) * size / 72
    columns = max(1, min(len(texts), int(inches / column)))
    font = {"size": size, "family": fonts()}
    return {"ncols": columns, "prop": font, "frameon": False, **_TIGHT}


def label_axes(ax: Axes, x: str, y: str, size: float, *, grid: bool) -> None:
    family = fonts()
    ax.set_xlabel(escaped(x), family=family, fontsize=size)
    ax.set_ylabel(escaped(y), family=family, fontsize=size)
    ax.tick_params(labelfontfamily=family, labelsize=size)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(PlainNumbers())
    if width_of(ax) < _NARROW and isinstance(ax.xaxis.get_major_locator(), MaxNLocator):
        letters = len(number(max(map(abs, ax.get_xlim())), 2)) + 4
        fitting = int((width_of(ax) - 0.8) * 72 / (_LETTER * size * letters))
        ax.locator_params(axis="x", nbins=min(5, max(3, fitting)))
        if fitting < 2:
            ax.tick_params(axis="x", labelrotation=45)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(color="0.9")


def framed(
    axes: Iterable[Axes], frame: Mapping[str, Any], title: str, x: str, y: str, note: str
) -> tuple[str, str, str, str]:
    """Set the limits and scales that the user gave. Returns the texts, with theirs for ours."""
    for ax in axes:
        ax.set(**{name: frame[name] for name in FRAME[4:] if name in frame})
    # These are matplotlib's keywords, so they may hold its mathematics.
    x, y = (Typeset(frame[n]) if n in frame else own for n, own in (("xlabel", x), ("ylabel", y)))
    return (frame["title"] or "", x, y, "") if "title" in frame else (title, x, y, note)


def add_text(
    ax: Axes,
    title: str,
    x: str,
    y: str,
    note: str = "",
    legend: Mapping[str, Any] | None = None,
    *,
    grid: bool = True,
    frame: Mapping[str, Any] | None = None,
) -> Axes:
    """Title, labels, grid and legend. `note` goes under the title; `legend` has each text's artist.

    Where room is short, the text is smaller and the legend goes below.
    """
    title, x, y, note = framed([ax], frame or {}, title, x, y, note)
    inches = width_of(ax)
    size = text_size(inches)
    label_axes(ax, x, y, size, grid=grid)
    if inches < _NARROW:  # the labels of many bars would touch
        ax.tick_params(axis="y", labelsize=size - 2 * (len(ax.get_yticks()) > 12))
        for text in ax.texts:
            text.set_fontsize(size - 1)
    left = ax.yaxis.get_tightbbox()
    room = inches - 0.25 - (left.width / ax.figure.dpi if left else 0)
    ax.set_title(wrapped([title, note], room, size), loc="left", fontsize=size, family=fonts())
    if legend is None:
        artists, labels = ax.get_legend_handles_labels()
        legend = dict(zip(labels, artists, strict=True))
    if not legend:
        return ax
    texts = list(map(escaped, legend))
    look = legend_look(texts, room, 0.9 * size)
    if inches >= _WIDE:
        look |= {"ncols": 1, "loc": "upper left", "bbox_to_anchor": (1, 1)}
    else:
        below = ax.xaxis.get_tightbbox()
        depth = (ax.bbox.y0 - below.y0) / ax.figure.dpi if below else 0
        under = ax.transAxes + ScaledTranslation(0, -depth, ax.figure.dpi_scale_trans)
        look |= {"loc": "upper right", "bbox_to_anchor": (1, 0), "bbox_transform": under}
    ax.legend(list(legend.values()), texts, **look)
    return ax


def draw_curves(
    ax: Axes, x: Any, curves: Mapping[Any, Any], *, connected: bool = True, **look: Any
) -> list[Line2D]:
    """Each curve gets its own colour and dash, so that neither has to carry it alone."""
    lines = []
    for i, (name, y) in enumerate(curves.items()):
        own: dict[str, Any] = {
            "color": COLOURS[i % len(COLOURS)],
            "linestyle": _DASHES[i % len(_DASHES)] if connected else "none",
            "marker": "o" if len(x) <= _FEW_POINTS or not connected else "",
            "markersize": 4,
            "label": name,
        }
        lines += ax.plot(x, y, **own | normalize_kwargs(look, Line2D))
    return lines
