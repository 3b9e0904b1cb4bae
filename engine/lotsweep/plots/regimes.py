"""Maps of which credit case, stock regime or option wins."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.patches import Patch

from lotsweep.errors import InputError, unknown
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, is_nan
from lotsweep.groupby.facets import OUTCOMES, commonest, outcomes_of
from lotsweep.inventory.outputs import CASES
from lotsweep.plots import style
from lotsweep.plots.borders import borders, can_trace
from lotsweep.plots.keywords import read_keywords
from lotsweep.plots.panels import Panels
from lotsweep.plots.view import Along, View
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource
from lotsweep.tables.writers.formatting import label
from lotsweep.views.counts import CASE_NAMES

_GREYS = ("#3d3d3d", "#696969", "#8f8f8f", "#b3b3b3", "#d6d6d6", "#5c4b51", "#f5f5f5")


def regimes(
    source: AnySource,
    *,
    of: str | None = None,
    x: Along = None,
    y: Along = None,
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
    """Which credit case wins over two axes, and why there is no optimum where there is none.

    With order limits, it is the case of the order that can be placed. Where `x` and `y` are axes
    of numbers and nothing is pooled, the lines between regions are found from the model itself.

    Parameters
    ----------
    source : Sweep, Dataset or path
        A sweep, a result, a sweep file or a store.
    of : str, optional
        What to map: "best_case" (the default), "stock_regime", or "best_<axis>" for an axis that
        is chosen along.
    x, y : str or dict, optional
        Axes, columns, categories, or bins as in `{"M": 10}`. A sampled input is put in bins. The
        default is the first ones that vary.
    col, row : str or dict, optional
        A panel for each value of these, with shared scales and one legend.
    where, weights, total : str, optional
        A condition, each point's weight and an axis to sum over, as in `summarize`.
    symbols : bool
        Label with the paper's symbols in place of names.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Panels divide its place, or take an array of axes. The default is a new
        figure.
    storage_options : dict, optional
        Settings for reading a store at an address, as in `open_sweep`.
    **selection
        Values, labels or ranges of axes, as in `query`. Axes that are neither shown nor fixed are
        pooled. Also `figsize`, `title`, `xlabel`, `xlim`, `xscale` and those for y, and
        `colors` or `cmap` for the regions, and matplotlib's keywords for a mesh, such as `alpha`.

    Returns
    -------
    matplotlib.axes.Axes or array of them
        The axes that were drawn on: for panels, an array of rows and columns.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ax = ls.plot.regimes(sweep, x="M", y="h")
    """
    options = {
        "of": of,
        "col": col,
        "row": row,
        "where": where,
        "weights": weights,
        "total": total,
        "symbols": symbols,
    }
    asked = read_keywords(
        source, options, selection, QuadMesh, also=["colors"], storage_options=storage_options
    )
    if asked.options["total"] is not None:
        raise InputError("Each item has its own regime, and a total has none. Leave out total.")
    view = View(asked, {"x": x, "y": y})
    plane, title, names, outcomes = _outcomes(view.grid, asked.options["of"] or "best_case")
    found = view.as_panels(commonest(view.grid, outcomes, Executor()))
    count, look = len(names), dict(asked.look)
    colours = [*_colours(look, count), *to_rgba_array(_GREYS)][: len(outcomes)]
    is_case = plane.endswith("_case") and plane.removeprefix("best_") not in view.grid.chosen
    names += [f"none: {reason}" for reason in OUTCOMES[count:]] if is_case else ["no answer"]
    look |= {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}

    panels = Panels(view, ax)
    for at, own in panels:
        view.draw_cells(own, np.ma.masked_less(found[at], 0), **look)
        if can_trace(view):
            lines = borders(view, at, plane, found[at], CASES if is_case else range(count))
            drawn = LineCollection(lines, colors="0.1", linewidths=1, capstyle="round")
            drawn.set_gid("borders")
            own.add_collection(drawn, autolim=False)
    alpha = look.get("alpha")
    legend = {
        names[i]: Patch(facecolor=colours[i], edgecolor="0.3", alpha=alpha)
        for i in np.unique(found[found >= 0]).tolist()
    }
    return panels.finish(title, view.label("y"), legend=legend, pooling="most common")


def _outcomes(grid: Source, of: str) -> tuple[str, str, list[str], list[Expr]]:
    """The plane, a title, the regimes' names, and where each holds and then where none does."""
    if of in ("best_case", "orderable_case"):
        names = [CASE_NAMES[case] for case in CASES]
        return grid.answer("best_case"), "the best credit case", names, outcomes_of(grid)
    known = [name for name in (*grid.held, *grid.solvable) if grid.categories(name)]
    if of not in known:
        raise unknown("kind of regime", of, dict.fromkeys(["best_case", *known]))
    plane = grid.answer(of) if of == "stock_regime" else of
    value, names = grid.expression(plane), list(map(label, grid.categories(of) or ()))
    return plane, of, names, [*(value == i for i in range(len(names))), is_nan(value)]


def _colours(look: dict[str, Any], count: int) -> Any:
    """One for each regime. It takes `colors` and `cmap` out of the keywords."""
    given, cmap = look.pop("colors", None), look.pop("cmap", None)
    if given is not None:
        if len(colours := to_rgba_array(given)) < count:
            raise InputError(f"colors has {len(colours)} for {count} regimes. Give one for each.")
        return colours[:count]
    if cmap is None and count <= len(style.COLOURS):
        return to_rgba_array(style.COLOURS[:count])
    return colormaps.get_cmap(cmap or "turbo")(np.linspace(0.1, 0.9, count))
