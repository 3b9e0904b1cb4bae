"""An output over the axes of a sweep. Those not shown are fixed by selection, or pooled."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from lotsweep.errors import InputError
from lotsweep.parse.keywords import documented
from lotsweep.parse.values import read_number
from lotsweep.plots import style
from lotsweep.plots.layout import Along, Keywords, Layout
from lotsweep.plots.panels import Panels
from lotsweep.plots.style import draw_curves
from lotsweep.sources.names import resolve
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.tables.writers.formatting import number

_MOST_CURVES = 12
_NO_ANSWER = "#d6d6d6"


@documented
def line(
    source: AnySource,
    output: str | None = None,
    *,
    x: Along = None,
    hue: Along = None,
    band: Sequence[float] | None = None,
    col: Along = None,
    row: Along = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    symbols: bool = False,
    ax: Any = None,
    storage_options: StorageOptions = None,
    **selection: Any,
) -> Any:
    """An output against `x`, with a curve for each value of `hue`, or for each case.

    Parameters
    ----------
    output : str, optional
        An output or a formula. One like "case_profit" has a curve for each case. The default is the
        objective, within any order limits.
    x : str or dict, optional
        An axis, a column, a category, or bins as in `{"M": 10}`. An input of a sample or a table
        gives dots. The default is the first axis that varies.
    hue : str or dict, optional
        Likewise, with a curve for each of its values.
    band : pair of float, optional
        Shade between two quantiles of the points behind each mean, such as (0.05, 0.95).
    where, weights, total : str, optional
        A condition, each point's weight and an axis to sum over, as in `summarize`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Panels divide its place, or take an array of axes. The default is a new
        figure.
    **selection
        Values, labels or ranges of axes, as in `query`. Axes that are neither shown nor fixed are
        pooled. Also `figsize`, `title`, `xlabel`, `xlim`, `xscale` and those for y, and
        matplotlib's keywords for lines, such as `color` and `linewidth`.

    Returns
    -------
    matplotlib.axes.Axes or array of them
        The axes that were drawn on: for panels, an array of rows and columns.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ax = ls.plot.line(sweep, "profit", x="h", hue="M")
    """
    grid = source_of(source, storage_options)
    options = {"col": col, "row": row, "where": where, "weights": weights, "total": total}
    asked = Keywords(
        grid, selection, Line2D, ["hue", "output"], band=band, **options, symbols=symbols
    )
    layout = Layout(asked, {"x": x, "hue": hue} if hue else {"x": x}, dots=True)
    by_case = output is not None and grid.model.dims_of(output) and output not in grid.stored
    subject = str(output) if by_case else resolve(layout.grid, output)
    names = grid.model.variables_of([subject]) if by_case else [subject]
    scale, hues = layout.scales["x"], layout.captions("hue")
    if (count := len(hues) * len(names)) > _MOST_CURVES:
        raise InputError(
            f"{count:,} curves are too many to tell apart. Select fewer, or draw a heatmap."
        )
    curves, bands, shares = {}, {}, _read_band(asked.options["band"])
    for case, name in enumerate(names, start=1):
        means = layout.means(name)[:, :, scale.order]
        ends = layout.quantiles(name, shares)[:, :, scale.order] if shares else None
        for i, caption in enumerate(hues):
            text = style.Typeset(style.joined(by_case and f"case {case}", caption, by=", "))
            curves[text] = means[..., i] if hue else means
            if ends is not None:
                bands[text] = ends[..., i, :] if hue else ends

    panels, connected = Panels(layout, ax), scale.is_numeric and not layout.dots
    for at, own in panels:
        here = {name: values[at] for name, values in curves.items()}
        drawn = draw_curves(own, scale.places, here, connected=connected, **asked.look)
        for curve, band_ends in zip(drawn, bands.values(), strict=False):
            shade = own.fill_between if connected else own.vlines
            look: dict[str, Any] = {"linewidth": 0 if connected else 5, "alpha": 0.2}
            shade(scale.places, *band_ends[at].T, color=curve.get_color(), **look)
        scale.apply(own, "x")
    legend = dict(zip(curves, drawn, strict=True)) if len(drawn) > 1 else {}
    title = f"{subject} against {layout.names['x']}"
    title += f", shaded from {100 * shares[0]:g}% to {100 * shares[1]:g}%" if shares else ""
    return panels.add_text(title, layout.label(subject), legend=legend, grid=True)


def _read_band(typed: Any) -> list[float]:
    if typed is None:
        return []
    shares = [read_number("band", share) for share in np.ravel(np.array(typed, object))]
    if len(shares) != 2 or not 0 <= shares[0] < shares[1] <= 1:
        raise InputError(f"band is two rising shares, such as (0.05, 0.95), not {typed!r}.")
    return shares


@documented
def heatmap(
    source: AnySource,
    output: str | None = None,
    *,
    x: Along = None,
    y: Along = None,
    contours: bool | int | Sequence[float] = False,
    col: Along = None,
    row: Along = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    symbols: bool = False,
    ax: Any = None,
    storage_options: StorageOptions = None,
    **selection: Any,
) -> Any:
    """An output over two axes. Cells with no answer are grey.

    Parameters
    ----------
    x, y : str or dict, optional
        Axes, columns, categories, or bins as in `{"M": 10}`. A sampled input is put in bins. The
        default is the first ones that vary.
    contours : bool, int or list of float
        Add labelled contour lines: a few, about so many, or at these levels.
    where, weights, total : str, optional
        A condition, each point's weight and an axis to sum over, as in `summarize`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Panels divide its place, or take an array of axes. The default is a new
        figure.
    **selection
        Values, labels or ranges of axes, as in `query`. Axes that are neither shown nor fixed are
        pooled. Also `figsize`, `title`, `xlabel`, `xlim`, `xscale` and those for y, and
        the keywords of matplotlib's `pcolormesh`, such as `cmap` and `vmin`.

    Returns
    -------
    matplotlib.axes.Axes or array of them
        The axes that were drawn on: for panels, an array of rows and columns.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ax = ls.plot.heatmap(sweep, "order_quantity", x="h", y="M", contours=True)
    """
    grid, also = source_of(source, storage_options), ["vmin", "vmax", "output"]
    options = {"col": col, "row": row, "where": where, "weights": weights, "total": total}
    asked = Keywords(grid, selection, QuadMesh, also, contours=contours, **options, symbols=symbols)
    layout = Layout(asked, {"x": x, "y": y})
    subject = resolve(layout.grid, output)
    means = layout.means(subject)
    known = means[np.isfinite(means)]
    levels = _levels(layout, asked.options["contours"], known)
    limits = _limits(asked.look)  # before drawing fills in a norm's ends

    panels, look = Panels(layout, ax), {"cmap": "viridis", **asked.look}
    for at, own in panels:
        own.set_facecolor(_NO_ANSWER)
        mesh = layout.draw_cells(own, means[at], **look)
        if at == (0, 0):  # its scale of colours serves every panel
            norm: Any = mesh.norm
            norm.vmin, norm.vmax = limits
            mesh.norm.autoscale_None(known if known.size else np.ones(1))
            look |= {"norm": mesh.norm, "vmin": None, "vmax": None}
        _draw_contours(own, layout, means[at], levels)
    panels.colour_bar(mesh, layout.label(subject))
    return panels.add_text(subject)


def _limits(look: dict[str, Any]) -> list[Any]:
    """The ends of the colour scale that the user set, or None."""
    ends = zip(("vmin", "vmax"), look.get("clim", (None, None)), strict=True)
    return [look.get(end, getattr(look.get("norm"), end, value)) for end, value in ends]


def _levels(layout: Layout, contours: Any, known: NDArray[np.float64]) -> NDArray[np.float64]:
    if contours is None or contours is False or not known.size:
        return np.empty(0)
    if not layout.is_continuous:
        raise InputError("Contours need two or more numbers along both x and y. Leave them out.")
    if isinstance(contours, int | np.integer) and contours > 0:
        locator = MaxNLocator(6 if contours is True else int(contours))
        return np.asarray(locator.tick_values(known.min(), known.max()))
    if np.ndim(contours) != 1 or np.asarray(contours).dtype.kind not in "fiu":
        raise InputError(f"contours takes True, a count or a list of levels, not {contours!r}.")
    return np.unique(np.asarray(contours, float))


def _draw_contours(ax: Axes, layout: Layout, values: NDArray[Any], levels: NDArray[Any]) -> None:
    known = values[np.isfinite(values)]
    levels = levels[(known.min(initial=np.inf) < levels) & (levels < known.max(initial=-np.inf))]
    if not levels.size:
        return
    places = (layout.scales[side].places for side in "xy")
    lines = ax.contour(*places, layout.as_drawn(values), levels, colors="0.1", linewidths=0.7)
    # A pale rim keeps them legible on dark cells.
    rim = [patheffects.withStroke(linewidth=1.8, foreground="white", alpha=0.7)]
    lines.set_path_effects([*rim])
    for text in ax.clabel(lines, fmt=lambda level: number(level, 12), fontsize=7):
        text.set_path_effects([*rim])
