"""How outputs are spread over the points: one alone, or one against another."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.colors import LogNorm
from matplotlib.patches import StepPatch
from matplotlib.ticker import PercentFormatter

from lotsweep.analysis.pareto import Outputs, front_of, read_signs
from lotsweep.backends.aggregates import Floats
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr
from lotsweep.groupby.reduce import Block, Reducer, reduce
from lotsweep.parse.keywords import documented
from lotsweep.parse.values import read_choice
from lotsweep.plots import style
from lotsweep.plots.layout import Along, Keywords, Layout
from lotsweep.plots.panels import Panels
from lotsweep.sources.names import expression, resolve
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

_MOST_CURVES, _MOST_DOTS, _CELLS = 12, 10_000, 120


@documented
def distribution(
    source: AnySource,
    output: str | None = None,
    *,
    kind: str = "histogram",
    bins: int | Sequence[float] | None = None,
    hue: Along = None,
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
    """The distribution of an output over the points, as a histogram or a CDF.

    Parameters
    ----------
    kind : {"histogram", "cdf"}
        The share of the points in each bin, or at or below each value.
    bins : int or list of float, optional
        Their number, or their edges. The default is up to 50, and 1,000 for a CDF.
    hue : str or dict, optional
        An axis, a column, a category, a condition or bins. Each of its values gets a curve, whose
        shares are of its own points.
    where, weights, total : str, optional
        A condition, each point's weight and an axis to sum over, as in `summarize`.
    **selection
        Values, labels or ranges of axes, as in `query`. Also keywords for the figure, as in `line`.

    Returns
    -------
    matplotlib.axes.Axes or array of them
        The axes that were drawn on: for panels, an array of rows and columns.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ax = ls.plot.distribution(sweep, "order_quantity", kind="cdf", hue="M")
    """
    is_cdf = read_choice("kind", kind, ("histogram", "cdf")) == "cdf"
    grid = source_of(source, storage_options)
    options = {"col": col, "row": row, "where": where, "weights": weights, "total": total}
    asked = Keywords(grid, selection, StepPatch, ["hue", "output"], **options, symbols=symbols)
    name = resolve(asked.grid, output)
    usual = 1000 if is_cdf else min(50, max(5, math.isqrt(math.prod(asked.grid.shape))))
    # Points beyond the given edges are not drawn, but they count in the shares.
    shown, along = slice(None), {name: usual if bins is None else bins}
    if isinstance(bins, Iterable):
        finite = [edge for edge in bins if edge not in (-math.inf, math.inf)]
        shown, along = slice(1, -1), {name: [-math.inf, *finite, math.inf]}
    layout = Layout(asked, {"x": along, "hue": hue} if hue else {"x": along})
    if len(captions := layout.captions("hue")) > _MOST_CURVES:
        raise InputError(f"{len(captions):,} curves are too many to tell apart. Select fewer.")
    layout.count_left_out([name])
    masses = layout.weights() if hue else layout.weights()[..., None]
    with np.errstate(invalid="ignore"):
        shares = masses / masses.sum(axis=2, keepdims=True)
    panels, legend, edges = Panels(layout, ax), {}, layout.scales["x"].edges
    for at, own in panels:
        for i, caption in enumerate(captions):
            heights = shares[at][:, i].cumsum() if is_cdf else shares[at][:, i]
            look: dict[str, Any] = {
                "color": style.COLOURS[i % len(style.COLOURS)],
                "linewidth": 1.5,
            }
            look |= {"baseline": None} if is_cdf else {"fill": not hue}
            legend[style.Typeset(caption)] = own.stairs(
                heights[shown], edges[shown], **look | asked.look
            )
        own.yaxis.set_major_formatter(PercentFormatter(1))
    y = "share at or below" if is_cdf else "share of the points"
    title = f"distribution of {name}"
    return panels.add_text(title, y, legend=legend if hue else {}, grid=True, pooling="pooled")


@documented
def scatter(
    source: AnySource,
    x: str | None = None,
    y: str | None = None,
    *,
    maximize: Outputs = None,
    minimize: Outputs = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    symbols: bool = False,
    ax: Any = None,
    storage_options: StorageOptions = None,
    **selection: Any,
) -> Any:
    """One output against another: a dot for each point, or their density if there are over 10,000.

    Parameters
    ----------
    x, y : str, optional
        Outputs, inputs or formulas. They default to those in `minimize` and `maximize`, and then
        `y` to the objective.
    maximize, minimize : str or list of str, optional
        Draw the front of `pareto` for these.
    where, weights, total : str, optional
        A condition, each point's weight and an axis to sum over, as in `summarize`.
    **selection
        Values, labels or ranges of axes, as in `query`. Also keywords for the figure, as in `line`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]})
    >>> ax = ls.plot.scatter(sweep, maximize="profit", minimize="order_quantity")
    """
    grid = source_of(source, storage_options)
    options = {"col": None, "row": None, "where": where, "weights": weights, "total": total}
    asked = Keywords(grid, selection, PathCollection, ["s"], **options, symbols=symbols)
    signs = read_signs(asked.grid, maximize, minimize) if maximize or minimize else {}
    given = [resolve(asked.grid, each) for each in (x, y) if each is not None]
    spare = [name for name in (*signs, asked.grid.answer()) if name not in given]
    y = given[-1] if y is not None else next(iter(spare), None)
    x = given[0] if x is not None else next((name for name in spare if name != y), None)
    if x is None or y is None or x == y:
        raise InputError("A scatter plot needs two outputs: x and y, or maximize and minimize.")
    layout = Layout(asked, {"x": {x: _CELLS}, "y": {y: _CELLS}})
    panels, points = Panels(layout, ax), layout.grouping.split()
    own, legend = panels.axes[0, 0], {}
    if layout.count_left_out([x, y]) <= _MOST_DOTS:
        values = [points.selected(expression(layout.grid, name)) for name in (x, y)]
        *places, mass = reduce(layout.grid, points, _Dots(*values, points.weight), Executor())
        look = {"s": 14 * mass / mass.mean(), "color": style.COLOURS[0], "alpha": 0.5}
        own.scatter(*places, **look | {"linewidth": 0} | asked.look)
    else:
        mass = layout.weights()[0, 0]
        shares = np.where(mass > 0, 100 * mass / mass.sum(), np.nan)
        look = {"cmap": "viridis", "norm": LogNorm()} | asked.look
        look.pop("s", None)
        panels.colour_bar(layout.draw_cells(own, shares, **look), "% of the points in a cell")
    if signs:
        front = front_of(layout.grid, points, Executor(), signs)
        if absent := {x, y} - {*front}:
            raise InputError(f"The front has no {min(absent)}. Add it to maximize or minimize.")
        front = front.sort_values(x)
        look = {"marker": "o", "markersize": 4, "color": style.COLOURS[1]}
        joined = "-" if signs.keys() == {x, y} else "none"
        (legend["Pareto front"],) = own.plot(front[x], front[y], linestyle=joined, **look)
        own.use_sticky_edges = False
    return panels.add_text(f"{y} against {x}", legend=legend, pooling="points")


class _Dots(Reducer[Floats, Floats, Floats]):
    label = "Drawing"

    def __init__(self, *values: Expr) -> None:
        self.needs = {str(place): value for place, value in enumerate(values)}

    def initial(self, groups: int) -> Floats:
        return np.empty((len(self.needs), 0))

    def chunk(self, block: Block) -> Floats:
        found = np.concatenate([block.rows(name) for name in self.needs])
        return np.asarray(found[:, np.isfinite(found).all(axis=0)])

    def combine(self, total: Floats, part: Floats) -> Floats:
        return np.hstack([total, part]) if part.size else total
