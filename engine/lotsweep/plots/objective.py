"""The objective of one scenario, against one decision or over two."""

import functools
import operator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lotsweep.analysis.landscape import Landscape, in_case
from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError, unknown
from lotsweep.graph.expression import literal
from lotsweep.graph.rewrite import substitute
from lotsweep.parse.keywords import BASE_KEYS, takes
from lotsweep.parse.values import Floats
from lotsweep.plots import style
from lotsweep.plots.bars import one_scenario, with_answer
from lotsweep.sweep.any_source import AnySource
from lotsweep.tables.writers.formatting import number
from lotsweep.views.words import case_names, meaning

_POINTS = 400
_CASE_LABEL: dict[str, Any] = {
    **{"textcoords": "offset points", "ha": "center", "va": "top", "fontsize": 8},
    "bbox": {"color": "w", "pad": 1},
}
_BORDER: dict[str, Any] = {"color": "0.25", "linestyle": ":", "linewidth": 1.2}


@takes(*BASE_KEYS, "storage_options")
def objective(
    source: AnySource | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    symbols: bool = False,
    ax: Axes | None = None,
    **given: Any,
) -> Axes:
    """The objective against one decision, or as contours over two, with the answer marked.

    It also shows the borders of the cases, and what the constraints forbid. Other decisions stay
    at their best values.

    Parameters
    ----------
    source : Sweep, Dataset or path, optional
        A sweep, a result, a sweep file or a store to take the scenario from.
    x, y : str, optional
        The decisions. The default is the first two that are not integers, or the only one.
    **given
        The scenario's parameters or, with a source, a value for each of its axes. Also `title`,
        `figsize`, `xlim`, `ylim` and the like.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import lotsweep as ls
    >>> ax = ls.plot.objective(model="goyal-1985", M=0.2)
    """
    frame, sides = style.take_frame(given), {"x": x, "y": y}
    given |= {side: v for side, v in sides.items() if not isinstance(v, str | None)}  # parameters
    scenario, note = one_scenario(source, given)
    model, land, best = scenario.model, Landscape(scenario), with_answer(scenario)
    typed = [model.full_name(name) for name in sides.values() if isinstance(name, str)]
    names = [model.output_symbols.get(name, name) for name in typed]
    reals = [name for name in land.nodes if model.decisions[name].kind == "real"]
    for name in (names := names or reals[:2] or [*land.nodes][:1]):
        if name not in land.nodes:
            raise unknown("decision", name, land.nodes)
    if len(set(names)) < len(names):
        raise InputError(f"x and y are both {names[0]}. Leave one out, for a curve.")

    answer = scenario.evaluate(land.answer)
    values = scenario.variables[0] | {land.nodes[name].value: answer[name] for name in answer}
    grids = []
    for name, side in zip(names, "xy", strict=False):
        bounds = substitute(land.bounds[name], {land.nodes[n]: land.answer[n] for n in answer})
        low, high = scenario.evaluate(dict(zip("ab", bounds, strict=True))).values()
        start, stop = frame.get(side + "lim") or _around(answer[name], low, high)
        places = np.linspace(max(start, low), min(stop, high), _POINTS)
        is_integer = model.decisions[name].kind == "integer"
        grids.append(np.unique(places.round()) if is_integer else np.union1d(places, answer[name]))
    mesh = np.meshgrid(*grids)
    values |= {land.nodes[name].value: own for name, own in zip(names, mesh, strict=True)}
    case = land.best_case
    allowed = functools.reduce(operator.and_, land.constraints(case).values(), literal(True))
    found = evaluate([in_case(case, land.objectives), case, allowed], values)

    ax = style.axes_or_new(ax, frame.pop("figsize", None))
    draw = _contours if names[1:] else _curve
    legend = draw(ax, grids, case_names(model), *np.broadcast_arrays(*found, mesh[0])[:3])
    value = best[model.objective]
    place = [*(answer[name] for name in names), value][:2]
    (star,) = ax.plot(*place, "*", color="0.1", markersize=14, clip_on=False, zorder=5)
    legend[f"the answer: {number(value)}"] = star
    texts = {name: f"{name} = {number(own)}" for name, own in answer.items()}
    at = "at " + ", ".join(texts.pop(name) for name in names)
    others = ", ".join(texts.values())
    note = style.joined(
        note,
        f"the answer is {at}",
        others and f"{others} throughout",
        model.has_limits and "order limits are not drawn",
    )
    labels = [style.label(model, name, symbols) for name in (*names, model.objective)]
    title = f"{meaning(model, model.objective)} against {' and '.join(names)}"
    return style.add_text(
        ax, title, labels[0], labels[1], note, legend, grid=not names[1:], frame=frame
    )


def _around(best: float, low: float, high: float) -> tuple[float, float]:
    size = abs(best) or (high - low if high - low < np.inf else 1)
    is_close = high - low <= 4 * size and low < best - size
    return (low, high) if is_close else (best - 2 / 3 * size, best + 1.5 * size)


def _curve(
    ax: Axes, grids: list[Floats], names: dict[int, str], value: Floats, case: Floats, allowed: Any
) -> dict[str, Any]:
    (x,), legend = grids, dict[str, Any]()
    for own in np.unique(case[allowed & (case > 0)]).astype(int):
        inside, colour = (
            np.where(allowed & (case == own), value, np.nan),
            style.COLOURS[(own - 1) % 8],
        )
        (line,) = ax.plot(x, inside, "o-" if len(x) < _POINTS else "-", color=colour, markersize=4)
        legend |= {names[own]: line} if names else {}
    if (~allowed & (case > 0)).any():
        legend["not allowed"] = ax.plot(x, np.where(allowed, np.nan, value), "--", color="0.6")[0]
    for at in np.flatnonzero(abs(np.diff(case)) > 0):
        legend["border of a case"] = ax.axvline(x[at : at + 2].mean(), **_BORDER)
    return legend


def _contours(
    ax: Axes, grids: list[Floats], names: dict[int, str], value: Floats, case: Floats, allowed: Any
) -> dict[str, Any]:
    if min(map(len, grids)) < 2:
        raise InputError("One of these decisions can take only one value. Leave it out.")
    finite, legend = value[np.isfinite(value)], dict[str, Any]()
    shares = np.array([0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99])
    exact = np.unique(np.quantile(finite, shares))
    step = 10 ** np.floor(np.log10(np.diff(exact).min(initial=abs(exact).max() or 1)))
    levels = np.unique((exact / step).round() * step)
    lines = ax.contour(*grids, value, levels, colors=style.COLOURS[0], linewidths=1, linestyles="-")
    ax.clabel(lines, fmt=lambda level: number(level, 12), fontsize=8)
    if len(cases := np.unique(case[case > 0]).astype(int)) > 1:
        legend["border of a case"] = Line2D([], [], **_BORDER)
        for own in cases:
            ax.contour(*grids, case == own, [0.5], colors="0.25", linestyles=":", linewidths=1.2)
            row = np.flatnonzero((case == own).any(axis=1))[-1]
            place = np.median(grids[0][case[row] == own]), grids[1][row]
            ax.annotate(f"case {own}", place, (0, -6), **_CASE_LABEL)
    if (forbidden := ~(allowed & (case > 0))).any():
        ax.contourf(*grids, forbidden, [0.5, 1.5], colors="0.85", alpha=0.7, zorder=0)
        legend["not allowed"] = Patch(color="0.85")
    return legend
