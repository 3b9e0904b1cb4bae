"""The lines between regimes, by bisection on the model between neighbouring cells."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.plots.view import View
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.evaluator import Evaluator

_HALVINGS, _MOST_CROSSINGS = 36, 4

Points = NDArray[np.float64]  # [point, (x, y)]
Model = Callable[[Points], NDArray[np.intp]]


def can_trace(view: View) -> bool:
    """Whether each cell is one scenario, and the model has scenarios between them."""
    grid = view.grid
    if not grid.has_inputs or grid.scope.keys or any(size > 1 for size in grid.pooled_shape):
        return False
    scenarios = grid.scenarios
    return all(
        view.scale(side).is_numeric
        and len(view.scale(side).places) > 1
        and (name := view.name(side)) in scenarios.varying.values()
        and [n for n, c in scenarios.coords.items() if name in c.dims] == [name]
        for side in "xy"
    )


def borders(
    view: View, panel: tuple[int, ...], plane: str, found: NDArray[np.intp], codes: Sequence[int]
) -> list[Points]:
    """Segments that join the points at which a plane changes.

    `found` has each cell's place among the plane's `codes`: past them for no answer, and −1 for a
    cell that is left out.
    """
    found = np.minimum(view.as_drawn(found).T, len(codes))
    nodes = np.stack(np.meshgrid(*(view.scale(s).places for s in "xy"), indexing="ij"), axis=-1)
    steps = []
    for side in (0, 1):
        starts = np.argwhere(np.diff(found, axis=side))
        steps.append(np.stack([starts, starts + np.eye(2, dtype=int)[side]]))
    start, end = np.concatenate(steps, axis=1)
    if not len(start):
        return []
    model = _model(view, panel, plane, codes, len(start))
    low, high = nodes[tuple(start.T)], nodes[tuple(end.T)]
    # A cell that was masked or edited says nothing of the model.
    holds = (model(low) == found[tuple(start.T)]) & (model(high) == found[tuple(end.T)])

    squares = defaultdict[Any, Any](lambda: defaultdict(list))
    for step, point, pair in _crossings(model, low, high, holds):
        sideways = (end[step] - start[step])[::-1]
        for corner in (start[step], start[step] - sideways):
            if (corner >= 0).all() and (corner + 1 < found.shape).all():
                squares[tuple(corner)][pair].append(point)
    return [segment for square in squares.values() for segment in _joined(list(square.values()))]


def _model(view: View, panel: Sequence[int], plane: str, codes: Sequence[int], count: int) -> Model:
    at = {view.dims[s]: i for s, i in zip(("row", "col"), panel, strict=True) if s in view.dims}
    scenarios, names = view.grid.scenarios, [view.name(side) for side in "xy"]
    picked = scenarios.take_points([np.full(count, at.get(dim, 0)) for dim in scenarios.sizes])
    wanted, dims = {plane: picked.solution[plane]}, tuple(picked.sizes)

    def model(points: Points) -> NDArray[np.intp]:
        moved = {name: Coordinate(dims, points[:, i].copy()) for i, name in enumerate(names)}
        constants, columns = replace(picked, coords={**picked.coords, **moved}).variables
        evaluate = Evaluator(wanted, picked.sizes, constants, columns, (count,), count)
        matches = evaluate((slice(0, count),))[plane][:, None] == np.array(codes)
        return np.where(matches.any(axis=1), matches.argmax(axis=1), len(codes))

    return model


def _crossings(
    model: Model, low: Points, end: Points, is_open: NDArray[np.bool_]
) -> Iterator[tuple[int, Points, frozenset[int]]]:
    """Each step's changes, with the regimes on both sides. A thin regime may lie within a step."""
    last = model(end)
    for _ in range(_MOST_CROSSINGS):
        before, high = model(low), end
        if not (is_open := is_open & (before != last)).any():
            return
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            same = (model(middle) == before)[:, None]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        after, low = model(high), high
        for step in np.flatnonzero(is_open).tolist():
            yield step, high[step], frozenset((before[step], after[step]))


def _joined(groups: list[list[Points]]) -> list[Points]:
    """Within one square, a border runs through. Those that do not, meet in their middle."""
    segments = [np.array(points) for points in groups if len(points) == 2]
    loose = [point for points in groups if len(points) != 2 for point in points]
    if len(loose) > 1:
        segments += [np.array([point, np.mean(loose, axis=0)]) for point in loose]
    return segments
