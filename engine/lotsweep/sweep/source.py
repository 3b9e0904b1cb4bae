"""A grid of results. Lazy datasets, queries and analyses do not care if it is solved or read."""

import copy
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.intervals import UNKNOWN, Interval, bounds
from lotsweep.backends.program import Arrays, Wanted, variables_of
from lotsweep.errors import InputError, listed, unknown, warn
from lotsweep.graph.expression import Expr, is_nan, variable, where
from lotsweep.graph.parsing import parse_condition
from lotsweep.intake.values import full_name
from lotsweep.model.outputs import (
    NO_OPTIMUM,
    PLANES,
    RESERVED,
    STATUS,
    Output,
    orderable_name,
    planes,
)
from lotsweep.scenarios.blocks import Blocks, Region, Shape
from lotsweep.scenarios.outputs import answer_name, is_formula, needs_a_case, possible_outputs
from lotsweep.scenarios.scenarios import Coordinate, Index, Scenarios
from lotsweep.sweep.evaluator import Evaluator
from lotsweep.sweep.executor import Executor
from lotsweep.sweep.reducer import Block, Part, Reducer, Result, Total
from lotsweep.sweep.scope import Scope
from lotsweep.sweep.tiles import Mask, Tiles

if TYPE_CHECKING:
    import xarray as xr

    from lotsweep.sweep.names import BoundFormula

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
        self.scope = Scope()
        self.columns: dict[str, Coordinate] = {}  # variables that its formulas have added
        self._formulas: dict[tuple[str, bool], BoundFormula] = {}

    @property
    @abstractmethod
    def dataset(self) -> "xr.Dataset":
        """The labels and attributes. Its variables may be lazy."""

    @property
    def coordinates(self) -> "Mapping[Any, xr.Variable]":
        """Those of `dataset`, which can take longer to build than a small query does to answer."""
        return self.dataset.coords.variables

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

    def stored(self, plane: str) -> Expr:
        """An output as a graph, as a result holds it. One that is not held is solved again."""
        if plane in self.held or plane in STATUS:
            return variable(_HELD + plane, "int" if plane in STATUS else "float")
        solution = self.scenarios.solution
        value = solution[plane]
        if "profit" in self.held:
            is_masked = is_nan(self.stored("profit")) & ~is_nan(solution["profit"])
        elif "best_case" in self.shown:
            is_masked = self.stored("best_case") == 0
        else:
            return value
        return where(is_masked, NO_OPTIMUM if value.kind == "int" else math.nan, value)

    def expression(self, plane: str) -> Expr:
        """An output or a formula as a graph, from which a reducer builds what it needs.

        It is a float, NaN where there is no answer. Only `flags` and `best_case` are integers.
        """
        if plane in STATUS:
            return self.stored(plane)
        if plane not in self.held and plane not in self.solvable:
            return self.formula(plane).expression
        value = self.stored(plane)
        return where(value < 0, math.nan, value) if self.output(plane).dtype else value

    def column(self, plane: str) -> Expr:
        """An output or a formula as it is shown in a row."""
        return self.stored(plane) if plane in self.held else self.expression(plane)

    def formula(self, text: str, *, is_condition: bool = False) -> "BoundFormula":
        from lotsweep.sweep.names import BoundFormula  # loads xarray

        parsed = parse_condition(text)
        if (key := (parsed.text, is_condition)) not in self._formulas:
            self._formulas[key] = BoundFormula(self, parsed, is_condition=is_condition)
        return self._formulas[key]

    def answer(self, name: str = "profit") -> str:
        """The output that describes the answer: with order limits, the order that can be placed."""
        if self.has_inputs:
            return answer_name(self.scenarios, name)
        return orderable_name(name) if orderable_name(name) in self.held else name

    def case(self) -> Expr:
        """The credit case of the answer. Where there is none, it is not above 0."""
        name = self.answer("best_case")
        if name == "best_case" and not self.has_inputs and self.answer() != "profit":
            warn(
                "These results have lost their inputs, so their cases are those of the free "
                "optimum. Put orderable_case among the outputs, or pass the whole result."
            )
        return self.stored(name)

    @property
    def chosen(self) -> tuple[str, ...]:
        """The axes that are decisions. The grid does not lie along them."""
        return self.scenarios.extensions.choose if self.has_inputs else ()

    @functools.cached_property
    def solvable(self) -> Mapping[str, Output]:
        """The planes that its inputs give, each with its output."""
        outputs = possible_outputs(self.scenarios) if self.has_inputs else {}
        return {plane: output for name, output in outputs.items() for plane in planes([name])}

    def output(self, plane: str) -> Output:
        """The unit and meaning of an output or a formula."""
        if own := self.solvable.get(plane) or (PLANES[plane][0] if plane in PLANES else None):
            return own
        attrs = self.dataset[plane].attrs if plane in self.held else {}
        return Output(plane, attrs.get("units", "1"), attrs.get("long_name", plane))

    def categories(self, plane: str) -> Sequence[Any] | None:
        """The labels, if an output is a place among some."""
        axis = plane.removeprefix("best_")
        if plane != axis and axis in self.chosen:
            return list(self.scenarios.coords[axis].values.tolist())
        return self.output(plane).categories or None

    @property
    def tiles(self) -> Tiles | None:
        """The least regions that can be left unread, if it knows the range of values in each."""
        return None

    def range_of(self, plane: str) -> Interval:
        """The range of a held plane in each of the `tiles`."""
        return UNKNOWN

    def sparing(self, needed: Mask) -> Self:
        """The same source, but outside some tiles it may give any values within their range."""
        return self

    def bounds(self, value: Expr) -> Interval:
        """The range of a graph in each of the `tiles`, without reading any."""
        tiles = self.tiles
        assert tiles is not None

        def of_variable(name: str) -> Interval:
            if name.startswith(_HELD):
                return self.range_of(name.removeprefix(_HELD))
            constants, inputs = self.scenarios.variables
            if column := self.columns.get(name) or inputs.get(name):
                return tiles.range_of(column.aligned(self.sizes))
            return Interval.exactly(constants[name]) if name in constants else UNKNOWN

        return Interval(*(np.broadcast_to(end, tiles.counts) for end in bounds(value, of_variable)))

    def may_have_gaps(self, value: Expr) -> bool:
        """If not, there are no points to count as left out, and no flags to read for that."""
        return self.tiles is None or bool(self.bounds(value).may_be_nan.any())

    def blocks_where(self, condition: Expr) -> Blocks:
        """Regions in the order of their first points, outside which a condition never holds."""
        if self.tiles is None:
            return self.blocks()
        return self.tiles.covering(self.bounds(condition).high > 0, read_size())

    def reduce(
        self,
        reducer: Reducer[Part, Total, Result],
        executor: Executor,
        pick: Callable[[Total, Mask], Mask] | None = None,
    ) -> Result:
        """Answer a question in one pass. Its aggregates count only the points in the scope.

        Tiles outside the scope are not read. With `pick` the reducer does not even see them: given
        the total so far and the tiles that are left, that says which come next, until none do.
        """
        scope, kept = self.scope, len(self.by)
        wanted = scope.needs(reducer.needs)
        total, tally = reducer.initial(math.prod(self.group_shape)), scope.no_counts()

        def next_tiles(left: Mask) -> Mask:
            return pick(total, left) if pick else left

        for source, blocks in self._rounds(wanted, next_tiles if pick else None):
            evaluate = source.evaluator(wanted, blocks, reducer.columns)
            work = functools.partial(_chunks, reducer, scope, evaluate, blocks, kept)
            # Parts of a size that grows with the groups are handed over sooner.
            few_groups = math.prod(blocks.block_shape[:kept]) * scope.splits <= 1024
            for parts in executor.map_blocks(blocks, work, reducer.label, 8 if few_groups else 1):
                for part, counts in parts:
                    total = reducer.combine(total, part)
                    tally.update(counts)
        scope.check(tally)
        return reducer.finalize(total)

    def _rounds(
        self, wanted: Wanted, pick: Callable[[Mask], Mask] | None
    ) -> "Iterator[tuple[Source, Blocks]]":
        scope = self.scope
        if not (pick or scope.is_filtered) or self.tiles is None:
            yield self, self.blocks_for(wanted)
            return
        left = self.bounds(scope.only | scope.has_bad_weight).high > 0
        if pick is None:
            yield self.sparing(left), self.blocks_for(wanted)
            return
        while left.any() and (chosen := pick(left)).any():
            yield self, self.tiles.covering(chosen, read_size())
            left = left & ~chosen

    def selected(self, value: Expr) -> Expr:
        """A value that is NaN at the points outside the scope."""
        return where(self.scope.only, value, math.nan)

    def blocks_for(self, wanted: Wanted) -> Blocks:
        return self.blocks()

    def evaluator(
        self,
        wanted: Wanted,
        blocks: Blocks,
        columns: Mapping[str, Coordinate],
        keep: Sequence[str] = (),
    ) -> Callable[[Region], Arrays]:
        """A function from a region to what is wanted there. `columns` are further variables.

        It also gives those planes of `keep` that it has had to read.
        """
        columns = {**self.columns, **columns}
        names = variables_of(wanted) - columns.keys()
        held = sorted(name.removeprefix(_HELD) for name in names if name.startswith(_HELD))
        constants, inputs = self.scenarios.variables if len(held) < len(names) else ({}, {})
        evaluator = Evaluator(
            *(wanted, self.sizes, constants, {**inputs, **columns}),
            *(blocks.block_shape, blocks.points),
            held={_HELD + plane: STATUS.get(plane, "float64") for plane in held},
            kept=len(self.by),
        )
        return functools.partial(self._evaluate, evaluator, held, keep) if held else evaluator

    def _evaluate(
        self, evaluator: Evaluator, held: list[str], keep: Sequence[str], region: Region
    ) -> Arrays:
        read = self.read(held, region)
        # A mask will have turned `best_case` and `flags` into floats, with NaN.
        arrays = {
            _HELD + plane: np.nan_to_num(own) if plane in STATUS and own.dtype.kind == "f" else own
            for plane, own in read.items()
        }
        return evaluator(region, arrays) | {plane: read[plane] for plane in keep if plane in read}

    @property
    def pooled(self) -> tuple[str, ...]:
        return tuple(self.sizes)[len(self.by) :]

    @property
    def shape(self) -> Shape:
        return tuple(self.sizes.values())

    @property
    def group_shape(self) -> Shape:
        return (*self.shape[: len(self.by)], *(key.size for key in self.scope.keys))

    @property
    def group_dims(self) -> tuple[str, ...]:
        """The kept axes and then the keys, as groups are numbered. Users get `scope.order`."""
        return (*self.by, *(key.name for key in self.scope.keys))

    @property
    def pooled_shape(self) -> Shape:
        return self.shape[len(self.by) :]

    def group_labels(self) -> "dict[Any, xr.Variable]":
        """The coordinates along `group_dims`."""
        own = {name: c for key in self.scope.keys for name, c in key.labels.items()}
        return self.labels(self.by) | own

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
            if name in self.chosen:
                raise _is_chosen(name)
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
        labels = {**self.coordinates, **self._unlabelled_inputs(selection)}
        positions = positions_of(labels, self.sizes, selection)
        if options := [axis for axis in self.chosen if axis in positions]:
            raise _is_chosen(options[0])
        return self.take(positions)

    def _unlabelled_inputs(self, typed: Iterable[str]) -> dict[str, Any]:
        """As coordinates, those of some names that a formula or a constant gives."""
        import xarray as xr

        known = {*self.coordinates, *self.sizes, *self.shown, "rework_return"}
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
            shape = [scenarios.sizes[dim] for dim in dims]
            found[name] = xr.Variable(dims, np.reshape(values, shape))
        return found

    def grouped(self, by: Names) -> Self:
        names = () if by is None else by if isinstance(by, list | tuple) else [by]
        other = copy.copy(self)
        other.by = tuple(dict.fromkeys(map(self.axis, names)))
        other.sizes = {dim: self.sizes[dim] for dim in (*other.by, *self.axes)}
        return other

    def plane(self, output: object = None) -> str:
        """The name or formula of one number at each point, which this source must be able to give.

        The default is the profit of the answer.
        """
        if output is None:
            # Results that hold only the free optimum can still be solved for the answer.
            name = self.answer()
            return name if name in self.solvable and "profit" in self.held else self.plane(name)
        if not isinstance(output, str):
            raise unknown("output", output, self.held)
        if output in self.held:
            return output
        if is_formula(output):
            self.formula(output)
            return output
        if planes([output])[0] in self.held:
            raise needs_a_case(output)
        if output in self.solvable or (
            output in RESERVED - STATUS.keys() and "regret" not in output
        ):
            raise InputError(
                f"These results hold no {output}, only {listed(self.held)}. "
                "Solve it again with that among its outputs: "
                f'ls.Sweep.from_store(STORE).replace(outputs=["{output}"]), or from_result(RESULT).'
            )
        raise unknown("output", output, self.held)

    def attrs_of(self, plane: str) -> dict[str, Any]:
        own = self.output(plane)
        extra = (
            self.dataset[plane].attrs
            if plane in self.held and plane not in {*self.solvable, *PLANES}
            else {}
        )
        return {"units": own.unit, "long_name": own.meaning} | extra

    def labels(self, dims: Iterable[str]) -> "dict[Any, xr.Variable]":
        """The coordinates that lie along some of the axes."""
        return {name: c for name, c in self.coordinates.items() if set(c.dims) <= set(dims)}

    def shown_with(self, more: Iterable[str]) -> tuple[str, ...]:
        """The planes of a row that is chosen by some others."""
        return self.shown


def read_size() -> int:
    """About how many points of a store are worked on at once."""
    return 2 * SLAB_POINTS


def every_tile(total: object, left: Mask) -> Mask:
    """The `pick` of a reducer to which points outside the scope add nothing."""
    return left


def _is_chosen(axis: str) -> InputError:
    return InputError(
        f"Each point holds only its best {axis}, so that is no axis to select or keep apart. Query "
        f'with a condition such as where="best_{axis} == 0", or take {axis} out of choose.'
    )


def _chunks(
    reducer: Reducer[Part, Any, Any],
    scope: Scope,
    evaluate: Callable[[Region], Arrays],
    blocks: Blocks,
    kept: int,
    numbers: range,
) -> list[tuple[Part, dict[str, int]]]:
    parts = []
    for region in map(blocks.region, numbers):
        block, counts = scope.finish(
            Block(region, blocks.shape, kept, evaluate(region)), reducer.needs
        )
        parts.append((reducer.chunk(block), counts))
    return parts
