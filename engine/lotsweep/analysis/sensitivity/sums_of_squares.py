"""The passes behind `variance_shares`: sums of squares between groups of points, and within."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lotsweep.backends import aggregates, program
from lotsweep.backends.aggregates import COUNT, SQUARES, WEIGHT, Floats, Moments
from lotsweep.graph.expression import Expr
from lotsweep.groupby.reduce import Block, Reducer
from lotsweep.scenarios.blocks import Region

Axes = tuple[int, ...]


@dataclass
class Lines:
    """Sums over a region. Axes go by their place in it."""

    region: Region
    margins: dict[Axes, Floats]  # the sums at each position along some axes
    within: Floats  # for each axis, the squares within the lines along it; NaN if those are cut
    means: Floats  # of each line along the last axis, while more of it is to come


class SumsOfSquares(Reducer[Lines, Lines, Lines]):
    """In one pass over deviations from the mean: some margins, and the squares within lines.

    It has those along the last axis, and along any other of `axes` that no block cuts.
    """

    label = "Sharing out"

    def __init__(self, deviation: Expr, shape: Axes, axes: Axes, margins: Sequence[Axes]) -> None:
        self.needs, self.shape, self.axes, self.margins = {"value": deviation}, shape, axes, margins

    def initial(self, groups: int) -> Lines:
        margins = {own: np.zeros([self.shape[axis] for axis in own]) for own in self.margins}
        return Lines((), margins, np.zeros(len(self.shape)), np.zeros(0))

    def chunk(self, block: Block) -> Lines:
        values, last = block.arrays["value"], len(self.shape) - 1
        every, longest = tuple(range(last + 1)), np.argsort(values.shape)[::-1].tolist()

        within, known = np.full(last + 1, np.nan), {every: values}
        for axis in self.axes:
            if values.shape[axis] == self.shape[axis] or axis == last:
                others = (*every[:axis], *every[axis + 1 :])
                known[others], within[axis] = self._along(values, axis)

        def margin(kept: Axes) -> Floats:
            wider = min((own for own in known if {*kept} <= {*own}), key=lambda n: known[n].size)
            while wider != kept:
                gone = next(axis for axis in longest if axis in wider and axis not in kept)
                less = tuple(axis for axis in wider if axis != gone)
                known[less], wider = np.einsum(known[wider], wider, less), less
            return known[kept]

        is_cut = values.shape[last] < self.shape[last]
        means = margin(every[:-1]) / values.shape[last] if is_cut else np.zeros(0)
        return Lines(block.region, {own: margin(own) for own in self.margins}, within, means)

    def _along(self, values: Floats, axis: int) -> tuple[Floats, float]:
        """The sum of each line, and all their squares. Those are taken from each line's first
        value, so that a line that does not vary gives exactly 0."""
        shape, length = values.shape, values.shape[axis]
        lines = values.reshape(math.prod(shape[:axis]), length, -1)
        if math.prod(self.shape) >= program.COMPILE_FROM_POINTS:
            sums, squares = np.zeros((2, len(lines), lines.shape[2]))
            _compiled()(lines, sums, squares)
        else:
            steps = lines - lines[:, :1]
            sums, squares = steps.sum(axis=1), steps * steps
        within = max(0.0, squares.sum() - _squares(sums) / length)
        return (sums + length * lines[:, 0]).reshape(shape[:axis] + shape[axis + 1 :]), within

    def combine(self, total: Lines, part: Lines) -> Lines:
        for own, sums in part.margins.items():
            total.margins[own][tuple(part.region[axis] for axis in own)] += sums
        total.within += part.within
        # The parts of a line along the last axis arrive one after another.
        span, means = part.region[-1], part.means
        if done := span.start:
            step, more = means - total.means, span.stop - done
            total.within[-1] += _squares(step) * done * more / (done + more)
            means = total.means + step * more / (done + more)
        total.means = means
        return total


def _add_steps(lines: Floats, sums: Floats, squares: Floats) -> None:
    for outer in range(lines.shape[0]):
        if lines.shape[2] == 1:
            total = square = 0.0
            for at in range(lines.shape[1]):
                step = lines[outer, at, 0] - lines[outer, 0, 0]
                total, square = total + step, square + step * step
            sums[outer, 0], squares[outer, 0] = total, square
            continue
        for at in range(1, lines.shape[1]):
            for inner in range(lines.shape[2]):
                step = lines[outer, at, inner] - lines[outer, 0, inner]
                sums[outer, inner] += step
                squares[outer, inner] += step * step


@functools.cache
def _compiled() -> Callable[..., None]:
    from lotsweep.backends.compiler import jit  # loads numba

    return jit(_add_steps, "void(f8[:, :, ::1], f8[:, ::1], f8[:, ::1])")


def _squares(values: Floats) -> float:
    return float(np.einsum("i,i->", np.ravel(values), np.ravel(values)))


@dataclass
class _CellMoments:
    """The moments of some cells, each of which has the points that share some axes' values."""

    region: Region
    numbers: np.typing.NDArray[np.int64]
    moments: Floats


_Split = tuple[
    Floats, _CellMoments | None
]  # the sums so far, and the cells that may have more to come


class BetweenAndWithin(Reducer[_CellMoments, _Split, Floats]):
    """Each group's squares between its cells and within them. Only one block's cells are held."""

    label = "Sharing out"

    def __init__(self, moments: Moments, means: Floats, cells: int) -> None:
        self.needs = {"moments": moments}
        self.moments, self.means, self.cells = moments, means, cells

    def initial(self, groups: int) -> _Split:
        return np.zeros((2, len(self.means))), None

    def chunk(self, block: Block) -> _CellMoments:
        return _CellMoments(block.region[: block.kept], block.groups, block.arrays["moments"])

    def combine(self, total: _Split, part: _CellMoments) -> _Split:
        # The pooled axes come last, so the parts of a cell arrive one after another.
        sums, unfinished = total
        if unfinished is None or unfinished.region != part.region:
            return self.finalize(total), part
        unfinished.moments = self.moments.combine(unfinished.moments, part.moments)
        return sums, unfinished

    def finalize(self, total: _Split) -> Floats:
        sums, last = total
        if last is not None:
            used = last.moments[:, COUNT] > 0
            groups, own = last.numbers[used] // self.cells, last.moments[used]
            steps = (own[:, aggregates.ORIGIN] - self.means[groups]) + own[:, aggregates.OFFSET]
            between, within = sums
            np.add.at(between, groups, own[:, WEIGHT] * steps**2)
            np.add.at(within, groups, own[:, SQUARES])
        return sums
