"""A program bound to the arrays of a grid, so that it can be run on any block of it."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from lotsweep.backends.codegen import Input
from lotsweep.backends.program import Arrays, Program, Wanted
from lotsweep.scenarios.blocks import Region, Shape, shape_of
from lotsweep.scenarios.scenarios import Coordinate, within


class Evaluator:
    """The graph's variables are `constants`, `columns` along some axes, or `stored`.

    `stored` gives the dtype of each that is read block by block. The other options are
    those of `Program`.
    """

    def __init__(
        self,
        wanted: Wanted,
        sizes: Mapping[str, int],
        constants: Mapping[str, Any],
        columns: Mapping[str, Coordinate],
        block_shape: Shape,
        points: int,
        *,
        stored: Mapping[str, str] | None = None,
        kept: int = 0,
        dtypes: Mapping[str, str] | None = None,
    ) -> None:
        axes = {dim: axis for axis, dim in enumerate(sizes)}
        inputs = [
            Input(name, tuple(sorted(axes[dim] for dim in column.dims)), "float64")
            for name, column in columns.items()
            if column.dims
        ]
        inputs += [
            Input(name, tuple(axes.values()), dtype) for name, dtype in (stored or {}).items()
        ]
        single = {name: float(column.values) for name, column in columns.items() if not column.dims}
        self.program = Program(
            wanted, {**constants, **single}, inputs, block_shape, points, kept=kept, dtypes=dtypes
        )
        used = [each.name for each in self.program.inputs]
        self._columns = {name: columns[name].aligned(sizes) for name in used if name in columns}

    def __call__(
        self, region: Region, stored: Arrays | None = None, out: Arrays | None = None
    ) -> Arrays:
        """Where the region reaches past the grid's edge, the last position repeats."""
        arrays = {name: _part(column, region) for name, column in self._columns.items()}
        return self.program.run(arrays | (stored or {}), shape_of(region), out)


def _part(column: NDArray[Any], region: Region) -> NDArray[Any]:
    part = within(column, region)
    for axis, (size, span) in enumerate(zip(column.shape, region, strict=True)):
        if 1 < size < span.stop:
            part = part.take(range(span.stop - span.start), axis, mode="clip")
    return part
