"""The lines between regimes, by bisection on the model between neighbouring cells."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.root_finding import bisect
from lotsweep.plots.layout import Layout
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.evaluator import Evaluator

_HALVINGS, _MOST_CROSSINGS = 36, 4

Points = NDArray[np.float64]  # [point, (x, y)]
Regime = Callable[[Points], NDArray[np.intp]]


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
    """Segments that join the points at which a variable changes.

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
