"""A grid of results. Lazy datasets, queries and analyses do not care if it is solved or read."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays, Wanted, variables_of
from lotsweep.errors import InputError, listed, unknown
from lotsweep.graph.expression import Expr, variable
from lotsweep.intake.values import full_name
from lotsweep.model.outputs import OUTPUTS, PLANES, STATUS, planes
from lotsweep.scenarios.blocks import Blocks, Region, Shape
from lotsweep.scenarios.scenarios import Coordinate, Index, Scenarios
from lotsweep.sweep.evaluator import Evaluator
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.reducer import Block, Part, Reducer, Result, Total

if TYPE_CHECKING:
    import xarray as xr

Names: TypeAlias = str | Sequence[str] | None
Positions: TypeAlias = Mapping[str, NDArray[np.intp]]

SLAB_POINTS = 2**18
# In a graph, `<held>profit` is a plane that is read. No input can have such a name.
_HELD = "<held>"


class Source(ABC):
    """A plane is one number at each point, such as `profit` or `case_profit_2`.

    `sizes` has the axes that an analysis keeps, `by`, moved to the front.
    """

    is_solved = False  # whether its planes are worked out, and not read

    def __init__(self, sizes: Mapping[str, int], held: Iterable[str], shown: Iterable[str]) -> None:
        self.axes = tuple(sizes)  # in their own order
        self.sizes = dict(sizes)
        self.held = tuple(held)  # the outputs that it can give
        self.shown = tuple(shown)  # the planes of a row, with `best_case` and `flags`
        self.by: tuple[str, ...] = ()

    @property
    @abstractmethod
    def dataset(self) -> "xr.Dataset":
        """The labels and attributes. Its variables may be lazy."""

    @property
    @abstractmethod
    def scenarios(self) -> Scenarios:
        """The inputs, over the axes in their own order. Raises if they are unknown."""

    @abstractmethod
    def take(self, chosen: Mapping[str, Index]) -> "Source":
        """Part of the grid, by position."""

    @abstractmethod
    def blocks(self) -> Blocks:
        """The regions that are cheapest to read."""

    @abstractmethod
    def read(self, names: Sequence[str], region: Region) -> Arrays:
        """Some planes over a region."""

    @abstractmethod
    def read_points(self, names: Sequence[str], points: Positions, executor: Executor) -> Arrays:
        """Some planes at single points, given by their positions along each axis."""

    def expression(self, plane: str) -> Expr:
        """A plane as a graph, from which a reducer builds what it needs."""
        return variable(_HELD + plane, "int" if plane in STATUS else "float")

    def reduce(self, reducer: Reducer[Part, Total, Result], executor: Executor) -> Result:
        """Answer a question in one pass."""
        blocks = self.blocks_for(reducer.needs)
        evaluate = self.evaluator(reducer.needs, blocks, reducer.columns)
        work = functools.partial(_chunks, reducer, evaluate, blocks, len(self.by))
        # Parts of a size that grows with the groups are handed over sooner.
        few_groups = math.prod(blocks.block_shape[: len(self.by)]) <= 1024
        total = reducer.initial(math.prod(self.group_shape))
        for parts in executor.map_blocks(blocks, work, reducer.label, 8 if few_groups else 1):
            for part in parts:
                total = reducer.combine(total, part)
        return reducer.finalize(total)

    def blocks_for(self, wanted: Wanted) -> Blocks:
        return self.blocks()

    def evaluator(
        self, wanted: Wanted, blocks: Blocks, columns: Mapping[str, Coordinate]
    ) -> Callable[[Region], Arrays]:
        """A function from a region to what is wanted there. `columns` are further variables."""
        names = variables_of(wanted) - columns.keys()
        held = sorted(name.removeprefix(_HELD) for name in names if name.startswith(_HELD))
        constants, inputs = self.scenarios.variables if len(held) < len(names) else ({}, {})
        evaluator = Evaluator(
            *(wanted, self.sizes, constants, {**inputs, **columns}),
            *(blocks.block_shape, blocks.points),
            held={_HELD + plane: STATUS.get(plane, "float64") for plane in held},
            kept=len(self.by),
        )
        return functools.partial(self._evaluate, evaluator, held) if held else evaluator

    def _evaluate(self, evaluator: Evaluator, held: list[str], region: Region) -> Arrays:
        # A mask will have turned `best_case` and `flags` into floats, with NaN.
        arrays = {
            _HELD + plane: np.nan_to_num(values) if plane in STATUS else values
            for plane, values in self.read(held, region).items()
        }
        return evaluator(region, arrays)

    @property
    def pooled(self) -> tuple[str, ...]:
        return tuple(self.sizes)[len(self.by) :]

    @property
    def shape(self) -> Shape:
        return tuple(self.sizes.values())

    @property
    def group_shape(self) -> Shape:
        return self.shape[: len(self.by)]

    @functools.cached_property
    def has_inputs(self) -> bool:
        try:
            return self.scenarios is not None
        except InputError:
            return False

    def is_table(self, name: str) -> bool:
        """Whether a coordinate labels the rows of a table, which are items and not amounts."""
        return self.dataset[name].attrs.get("kind") == "table"

    def axis(self, typed: Any) -> str:
        for name in (typed, full_name(typed)):
            if name in self.sizes:
                return name
        raise unknown("axis", typed, self.axes)

    def select(self, selection: Mapping[str, Any]) -> "Source":
        """Part of the grid, by value or label. An axis that is fixed stays, with one position."""
        from lotsweep.sweep.selection import positions_of  # loads xarray

        if "case" in selection:
            raise InputError(
                "case is not an axis of the sweep. One case's own optimum is an output, such as "
                "case_profit_2, and the points that it wins are where best_case == 2."
            )
        if not selection:
            return self
        labels = self.dataset.assign_coords(self._unlabelled_inputs(selection))
        return self.take(positions_of(labels, selection))

    def _unlabelled_inputs(self, typed: Iterable[str]) -> dict[str, Any]:
        """As coordinates, those of some names that a formula or a constant gives."""
        known = {*self.dataset.variables, *self.dataset.dims, "rework_return"}
        found = {}
        for name in {full_name(name) for name in typed if name not in known} - known:
            if not self.has_inputs or name not in (scenarios := self.scenarios):
                continue
            if len(dims := scenarios.dims_of(name)) > 1:
                raise InputError(
                    f"{name} varies along {listed(dims)}, so it picks no part of one axis. "
                    f'Select those, or query with a condition such as where="{name} > 1".'
                )
            values = scenarios.evaluate({name: scenarios.inputs[name]})[name]
            found[name] = dims, np.reshape(values, [scenarios.sizes[dim] for dim in dims])
        return found

    def grouped(self, by: Names) -> Self:
        names = () if by is None else by if isinstance(by, list | tuple) else [by]
        other = copy.copy(self)
        other.by = tuple(dict.fromkeys(map(self.axis, names)))
        other.sizes = {dim: self.sizes[dim] for dim in (*other.by, *self.axes)}
        return other

    def plane(self, output: object) -> str:
        """The name of one number at each point, which this source must be able to give."""
        if not isinstance(output, str):
            raise unknown("output", output, self.held)
        if output in self.held:
            return output
        if planes([output])[0] in self.held:
            raise needs_a_case(output)
        if (output in OUTPUTS or output in PLANES) and "regret" not in output:
            raise InputError(
                f"These results hold no {output}, only {listed(self.held)}. "
                "Ask the sweep itself, or solve it again with that among its outputs."
            )
        raise unknown("output", output, self.held)

    def attrs_of(self, plane: str) -> dict[str, Any]:
        if plane in PLANES:
            return {"units": PLANES[plane][0].unit, "long_name": PLANES[plane][0].meaning}
        return {"units": "1", "long_name": plane} | self.dataset[plane].attrs

    def labels(self, dims: Iterable[str]) -> "dict[Any, xr.Variable]":
        """The coordinates that lie along some of the axes."""
        coords = self.dataset.coords.variables
        return {name: c for name, c in coords.items() if set(c.dims) <= set(dims)}

    def shown_with(self, more: Iterable[str]) -> tuple[str, ...]:
        """The planes of a row that is chosen by some others."""
        return self.shown


def needs_a_case(output: str) -> InputError:
    return InputError(
        f"{output} has a value for each case. Choose one of {listed(planes([output]))}."
    )


def _chunks(
    reducer: Reducer[Part, Any, Any],
    evaluate: Callable[[Region], Arrays],
    blocks: Blocks,
    kept: int,
    numbers: range,
) -> list[Part]:
    regions = map(blocks.region, numbers)
    return [reducer.chunk(Block(at, blocks.shape, kept, evaluate(at))) for at in regions]
