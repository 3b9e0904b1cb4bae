"""Plots over the axes of a sweep. Axes that are not shown are fixed by selection, or pooled."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import NDArray

from lotsweep.analysis.facets import OUTCOMES, count_outcomes
from lotsweep.analysis.summary import summarize
from lotsweep.errors import InputError
from lotsweep.intake.values import full_name
from lotsweep.model.outputs import CASES, is_per_case, planes
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.source import Source
from lotsweep.views.counts import CASE_NAMES
from lotsweep.views.formatting import label, titled
from lotsweep.views.plots import style
from lotsweep.views.plots.axes import Scale, choose, the_rest
from lotsweep.views.plots.curves import draw_curves

_MOST_CURVES = 12
_GREYS = ("#3d3d3d", "#696969", "#8f8f8f", "#b3b3b3", "#d6d6d6", "#5c4b51", "#f5f5f5")
_NO_ANSWER = "#d6d6d6"


def line(
    source: AnySource,
    output: str | None = None,
    *,
    x: str | None = None,
    hue: str | None = None,
    ax: Axes | None = None,
    **selection: Any,
) -> Axes:
    """An output against `x`, with a curve for each value of `hue`, or for each case.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    output : str, optional
        An output or a formula. One like "case_profit" has a curve for each case. The default is the
        profit of the order that can be placed.
    x : str, optional
        An axis, or an input of a sample or a table, which gives dots. The default is the first axis
        that varies.
    hue : str, optional
        An axis with a curve for each of its values.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    **selection
        Values, labels or ranges of axes, as in `query`. Axes that are neither shown nor fixed are
        pooled.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ax = ls.plot.line(sweep, "profit", x="h", hue="M")
    """
    grid = source_of(source).select(selection)
    across = _input_along_an_axis(grid, x)
    shown = choose(
        grid, [str(grid.dataset[across].dims[0]) if across else x, *([hue] if hue else [])]
    )
    if x is None and "sample" in grid.dataset[shown[0]].attrs:
        across = next(str(n) for n, c in grid.labels(shown[:1]).items() if c.dims and n != shown[0])
    scale, curves, left_out = Scale.of(grid, across or shown[0]), {}, 0
    by_case = output is not None and is_per_case(output) and output not in grid.held
    subject = str(output) if by_case else grid.plane(output)
    for plane in planes([subject]) if by_case else [output]:
        summary = summarize(grid, plane, by=shown, notes=False)
        means, left_out = (
            summary["mean"].values[scale.order],
            max(left_out, summary.left_out_points),
        )
        names = [f"{shown[1]} = {label(v)}" for v in grid.dataset[shown[1]].values] if hue else [""]
        for name, values in zip(names, means.reshape(len(means), -1).T, strict=True):
            curves[style.joined(by_case and f"case {str(plane)[-1]}", name, by=", ")] = values
    if len(curves) > _MOST_CURVES:
        raise InputError(
            f"{len(curves):,} curves are too many to tell apart. Select fewer, or draw a heatmap."
        )

    ax = style.canvas(ax)
    drawn = draw_curves(ax, scale.places, curves, joined=scale.is_numeric and not across)
    scale.apply(ax, "x")
    note, x = _with_gaps(the_rest(grid, shown), left_out), across or shown[0]
    title, legend = _titled(grid, f"{subject} against {x}"), drawn if len(drawn) > 1 else []
    return style.finish(
        ax, title, style.titled(x), _with_unit(grid, subject), note=note, legend=legend
    )


def heatmap(
    source: AnySource,
    output: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    **selection: Any,
) -> Axes:
    """An output over two axes. Cells with no answer are grey.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    output : str, optional
        An output, or a formula such as "profit / revenue". The default is the profit of the order
        that can be placed. One case's own goes by a name like "case_profit_2".
    x, y : str, optional
        The axes to show. The default is the first ones that vary.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    **selection
        Values, labels or ranges of axes, as in `query`. Axes that are neither shown nor fixed are
        pooled.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ax = ls.plot.heatmap(sweep, "order_quantity", x="h", y="M")
    """
    grid = source_of(source).select(selection)
    x, y = choose(grid, [x, y])
    summary, subject = summarize(grid, output, by=[y, x], notes=False), grid.plane(output)
    ax = style.canvas(ax)
    ax.set_facecolor(_NO_ANSWER)
    mesh = _draw_cells(ax, grid, x, y, summary["mean"].values, cmap="viridis")
    bar = ax.figure.colorbar(mesh, ax=ax, format=style.PlainNumbers())
    bar.set_label(style.literal(_with_unit(grid, subject)))
    note = _with_gaps(the_rest(grid, [x, y]), summary.left_out_points)
    return style.finish(
        ax, _titled(grid, subject), style.titled(x), style.titled(y), note=note, grid=False
    )


def regimes(
    source: AnySource,
    *,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    **selection: Any,
) -> Axes:
    """Which credit case wins over two axes, and why there is no optimum where there is none.

    With order limits, it is the case of the order that can be placed.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    x, y : str, optional
        The axes to show. The default is the first ones that vary.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    **selection
        Values, labels or ranges of axes, as in `query`. Axes that are neither shown nor fixed are
        pooled.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ax = ls.plot.regimes(sweep, x="M", y="h")
    """
    grid = source_of(source).select(selection)
    x, y = choose(grid, [x, y])
    commonest = count_outcomes(grid.grouped([y, x]), Executor()).argmax(axis=-1)

    ax, colours = style.canvas(ax), (*style.COLOURS[: len(CASES)], *_GREYS)
    _draw_cells(
        ax, grid, x, y, commonest, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5
    )
    legend = [
        Patch(
            facecolor=colours[i],
            edgecolor="0.3",
            label=CASE_NAMES.get(i + 1, f"none: {OUTCOMES[i]}"),
        )
        for i in np.unique(commonest).tolist()
    ]
    title, note = _titled(grid, "the best credit case"), the_rest(grid, [x, y], "most common")
    return style.finish(
        ax, title, style.titled(x), style.titled(y), note=note, legend=legend, grid=False
    )


def _draw_cells(ax: Axes, grid: Source, x: str, y: str, values: NDArray[Any], **look: Any) -> Any:
    across, up = Scale.of(grid, x), Scale.of(grid, y)
    mesh = ax.pcolormesh(
        across.edges, up.edges, values[np.ix_(up.order, across.order)], rasterized=True, **look
    )
    across.apply(ax, "x")
    up.apply(ax, "y")
    return mesh


def _input_along_an_axis(grid: Source, typed: str | None) -> str | None:
    for name in () if typed is None or typed in grid.axes else (typed, full_name(typed)):
        if name not in grid.axes and name in grid.dataset.coords and grid.dataset[name].ndim == 1:
            return name
    return None


def _with_unit(grid: Source, name: str) -> str:
    own = grid.solvable.get(name)
    return titled(name) if own is None or own.unit == "1" else f"{name} ({own.unit})"


def _titled(grid: Source, subject: str) -> str:
    return style.joined(grid.dataset.attrs.get("title"), subject, by=": ")


def _with_gaps(note: str, left_out: int) -> str:
    return style.joined(note, left_out and f"no answer at {left_out:,} of the points")
