"""Maps of which case, category or option wins, and the borders between them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.patches import Patch
from numpy.typing import NDArray

from lotsweep.backends.root_finding import bisect
from lotsweep.errors import InputError, unknown
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, is_nan, literal
from lotsweep.groupby.counts import first_that_holds, missing_reasons
from lotsweep.groupby.reduce import Aggregation, reduce
from lotsweep.parse.keywords import documented
from lotsweep.plots import style
from lotsweep.plots.layout import Along, Keywords, Layout, is_case
from lotsweep.plots.panels import Panels
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.evaluator import Evaluator
from lotsweep.sources.names import expression
from lotsweep.sources.source import Source
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of
from lotsweep.tables.writers.formatting import label
from lotsweep.views.words import case_names

_GREYS = ("#3d3d3d", "#696969", "#8f8f8f", "#b3b3b3", "#d6d6d6", "#5c4b51", "#f5f5f5")
_HALVINGS, _MOST_CROSSINGS = 36, 4

Points = NDArray[np.float64]  # [point, (x, y)]
Regime = Callable[[Points], NDArray[np.intp]]


@documented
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
    """Which case wins over two axes, and why there is no optimum where there is none.

    With order limits, it is the case of the order that can be placed. Where `x` and `y` are axes
    of numbers and nothing is pooled, the lines between regions are found from the model itself.

    Parameters
    ----------
    of : str, optional
        What to map: "best_case", an output with categories such as "stock_regime", or "best_<axis>"
        for an axis that is chosen along. The default is the first of these that the model has.
    x, y : str or dict, optional
        Axes, columns, categories, or bins as in `{"M": 10}`. A sampled input is put in bins. The
        default is the first ones that vary.
    where, weights, total : str, optional
        A condition, each point's weight and an axis to sum over, as in `summarize`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Panels divide its place, or take an array of axes. The default is a new
        figure.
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
    grid = source_of(source, storage_options)
    options = {"col": col, "row": row, "where": where, "weights": weights, "total": total}
    asked = Keywords(grid, selection, QuadMesh, ["colors"], of=of, **options, symbols=symbols)
    if asked.options["total"] is not None:
        raise InputError("Each item has its own regime, and a total has none. Leave out total.")
    layout = Layout(asked, {"x": x, "y": y})
    variable, title, named = _regimes(layout.grid, asked.options["of"])
    value, look = expression(layout.grid, variable), dict(asked.look)
    reasons = _reasons(layout.grid) if is_case(grid, variable) else {"no answer": is_nan(value)}
    outcomes = first_that_holds({code: value == code for code in named} | reasons)
    found, names = _commonest(layout, list(outcomes.values())), [*named.values(), *reasons]
    colours = [*_colours(look, len(named)), *to_rgba_array([*islice(cycle(_GREYS), len(reasons))])]
    look |= {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5}

    panels = Panels(layout, ax)
    for at, own in panels:
        layout.draw_cells(own, np.ma.masked_less(found[at], 0), **look)
        if can_trace(layout):
            lines = borders(layout, at, variable, found[at], list(named))
            drawn = LineCollection(lines, colors="0.1", linewidths=1, capstyle="round")
            drawn.set_gid("borders")
            own.add_collection(drawn, autolim=False)
    alpha = look.get("alpha")
    legend = {
        names[i]: Patch(facecolor=colours[i], edgecolor="0.3", alpha=alpha)
        for i in np.unique(found[found >= 0]).tolist()
    }
    return panels.add_text(title, legend=legend, pooling="most common")


def _regimes(grid: Source, of: str | None) -> tuple[str, str, dict[Any, str]]:
    """The variable, a title, and the name of each of its values."""
    model = grid.model
    known = ["best_case"] if model.cases else []
    known += [name for name in (*grid.stored, *grid.computable) if grid.categories(name)]
    if not known:
        raise InputError(
            "This model has no cases and nothing is chosen, so there are no regimes to map. "
            "Draw a heatmap of an output, or choose along an axis."
        )
    if is_case(grid, of := of or known[0]):
        grid.case()  # warns if the answer's is lost
        return grid.answer("best_case"), f"the best {model.case_noun}", case_names(model)
    if of not in known:
        raise unknown("kind of regime", of, dict.fromkeys(known))
    return grid.answer(of), of, dict(enumerate(map(label, grid.categories(of) or ())))


def _reasons(grid: Source) -> dict[Any, Expr]:
    """Why a point is in no case."""
    reasons = missing_reasons(grid, literal(np.nan))
    flagged = {f"none: {name}": reasons[name] for name in grid.model.bits if name in reasons}
    return flagged | {"none: masked": literal(True)}


def _commonest(layout: Layout, outcomes: list[Expr]) -> NDArray[np.intp]:
    """Which outcome weighs most in each cell. An empty cell has −1."""
    grouping = layout.grouping
    masses = {str(i): grouping.mass(outcome) for i, outcome in enumerate(outcomes)}
    totals = reduce(layout.grid, grouping, Aggregation("Counting", masses), Executor())
    found = np.stack([totals[name] for name in masses], axis=-1).reshape(*grouping.shape, -1)
    commonest = np.where(found.any(axis=-1), found.argmax(axis=-1), -1)
    return layout.as_panels(commonest.transpose(list(map(grouping.dims.index, grouping.order))))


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


def can_trace(layout: Layout) -> bool:
    """Whether each cell is one scenario, and the model has scenarios between them."""
    grid, grouping = layout.grid, layout.grouping
    if not grid.has_inputs or grouping.groupers or any(size > 1 for size in grouping.pooled_shape):
        return False
    return layout.is_continuous and all(
        name in grid.scenarios.varying.values()
        and [n for n, c in grid.scenarios.coords.items() if name in c.dims] == [name]
        for name in (layout.names["x"], layout.names["y"])
    )


def borders(
    layout: Layout,
    panel: tuple[int, ...],
    variable: str,
    found: NDArray[np.intp],
    codes: Sequence[int],
) -> list[Points]:
    """Segments that join the points at which a variable changes, by bisection between cells.

    `found` has each cell's place among its `codes`: past them for no answer, and −1 for a
    cell that is left out.
    """
    found = np.minimum(layout.as_drawn(found).T, len(codes))
    nodes = np.stack(np.meshgrid(*(layout.scales[s].places for s in "xy"), indexing="ij"), axis=-1)
    steps = []
    for side in (0, 1):
        starts = np.argwhere(np.diff(found, axis=side))
        steps.append(np.stack([starts, starts + np.eye(2, dtype=int)[side]]))
    start, end = np.concatenate(steps, axis=1)
    if not len(start):
        return []
    regime = _regime_at(layout, panel, variable, codes, len(start))
    low, high = nodes[tuple(start.T)], nodes[tuple(end.T)]
    # A cell that was masked or edited says nothing of the model.
    holds = (regime(low) == found[tuple(start.T)]) & (regime(high) == found[tuple(end.T)])

    squares = defaultdict[Any, Any](lambda: defaultdict(list))
    for step, point, pair in _crossings(regime, low, high, holds):
        sideways = (end[step] - start[step])[::-1]
        for corner in (start[step], start[step] - sideways):
            if (corner >= 0).all() and (corner + 1 < found.shape).all():
                squares[tuple(corner)][pair].append(point)
    return [segment for square in squares.values() for segment in _joined(list(square.values()))]


def _regime_at(
    layout: Layout, panel: Sequence[int], variable: str, codes: Sequence[int], count: int
) -> Regime:
    at = {layout.dims[s]: i for s, i in zip(("row", "col"), panel, strict=True) if s in layout.dims}
    scenarios, names = layout.grid.scenarios, [layout.names[side] for side in "xy"]
    picked = scenarios.take_points([np.full(count, at.get(dim, 0)) for dim in scenarios.sizes])
    wanted, dims = {variable: picked.solution[variable]}, tuple(picked.sizes)

    def regime(points: Points) -> NDArray[np.intp]:
        moved = {name: Coordinate(dims, points[:, i].copy()) for i, name in enumerate(names)}
        constants, columns = replace(picked, coords={**picked.coords, **moved}).variables
        evaluate = Evaluator(wanted, picked.sizes, constants, columns, (count,), count)
        matches = evaluate((slice(0, count),))[variable][:, None] == np.array(codes)
        return np.where(matches.any(axis=1), matches.argmax(axis=1), len(codes))

    return regime


def _crossings(
    regime: Regime, low: Points, end: Points, is_open: NDArray[np.bool_]
) -> Iterator[tuple[int, Points, frozenset[int]]]:
    """Each step's changes, with the regimes on both sides. A thin regime may lie within a step."""
    last = regime(end)
    for _ in range(_MOST_CROSSINGS):
        before = regime(low)
        if not (is_open := is_open & (before != last)).any():
            return
        _, high = bisect(partial(_is_in, regime, before), low, end, _HALVINGS)
        after, low = regime(high), high
        for step in np.flatnonzero(is_open).tolist():
            yield step, high[step], frozenset((before[step], after[step]))


def _is_in(regime: Regime, expected: NDArray[np.intp], points: Points) -> NDArray[np.bool_]:
    return np.asarray(regime(points) == expected)[:, None]


def _joined(groups: list[list[Points]]) -> list[Points]:
    """Within one square, a border runs through. Those that do not, meet in their middle."""
    segments = [np.array(points) for points in groups if len(points) == 2]
    loose = [point for points in groups if len(points) != 2 for point in points]
    if len(loose) > 1:
        segments += [np.array([point, np.mean(loose, axis=0)]) for point in loose]
    return segments
