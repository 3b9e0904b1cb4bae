"""A set of scenarios: each input is a constant, a formula, or an array over some dimensions.

Grids, catalogues, samples and plain arrays all take this one form. Formulas and factors join
the model's graph, so nothing of the whole grid's size ever exists.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.arrays import evaluate
from lotsweep.graph.expression import Expr
from lotsweep.graph.rewrite import variables
from lotsweep.model.edits import edited
from lotsweep.model.model import FACTOR, Edits, Model
from lotsweep.scenarios.blocks import Region, Shape, view
from lotsweep.scenarios.inputs import Rule, input_graph, plain_number, solve_graph, split_column
from lotsweep.solvers.decisions import START, TABLE, Options
from lotsweep.solvers.solution import Solution

Index = slice | NDArray[np.intp]
Values = dict[str, Any]


@dataclass(frozen=True)
class Coordinate:
    """Numbers or text along some dimensions. Text is held as objects, so none is ever cut."""

    dims: tuple[str, ...]
    values: NDArray[Any]
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind in "OUT"

    def aligned(self, dims: Collection[str]) -> NDArray[Any]:
        """The values with one axis for each of some dimensions, so that they broadcast."""
        order = [self.dims.index(dim) for dim in dims if dim in self.dims]
        index = tuple(slice(None) if dim in self.dims else None for dim in dims)
        aligned: NDArray[Any] = self.values.transpose(order)[(*index, ...)]
        return aligned


class _Parts(NamedTuple):
    """Scenarios, split into what shapes their graph and the values of its variables."""

    rules: tuple[Rule, ...]
    options: Options
    constants: Values
    arrays: dict[str, Coordinate]


@dataclass(frozen=True)
class Scenarios:
    """Every combination of positions along `sizes` is one scenario.

    An axis that is chosen along is not among the `sizes`, though coordinates lie along it.
    """

    sizes: Mapping[str, int]
    base: str
    fixed: Mapping[str, float | str]  # constants and formulas, the base's included
    varying: Mapping[str, str]  # for each other input, the coordinate that holds it
    coords: Mapping[str, Coordinate]
    original: Model  # before its edits
    edits: Edits = field(default_factory=Edits)

    @cached_property
    def model(self) -> Model:
        return edited(self.original, self.edits, self.input_names, [*self.coords, *self.sizes])

    def edited(self, **changes: Any) -> "Scenarios":
        """The same scenarios, with some of the model's edits changed."""
        return replace(self, edits=replace(self.edits, **changes))

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> Shape:
        return tuple(self.sizes.values())

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    def __contains__(self, name: str) -> bool:
        return name in self.fixed or name in self.varying or name in self.edits.optimized

    @property
    def input_names(self) -> set[str]:
        return {*self.fixed, *self.varying, *self.edits.optimized}

    @property
    def options(self) -> dict[str, int]:
        """The length of each axis that is chosen along."""
        sizes: dict[str, int] = {}
        for coordinate in self.coords.values():
            sizes.update(zip(coordinate.dims, coordinate.values.shape, strict=True))
        return {axis: sizes[axis] for axis in self.edits.choose}

    def values(self) -> Values:
        """Every input: each at its own size, ready to broadcast."""
        return self.evaluate(self.inputs)

    def evaluate(self, wanted: Mapping[str, Expr]) -> Values:
        """Some expressions of the inputs, each at its own size."""
        constants, arrays = self.variables
        aligned = {name: array.aligned(self.sizes) for name, array in arrays.items()}
        found = evaluate(wanted.values(), {**constants, **aligned})
        return {
            name: value if np.ndim(value) else float(value)
            for name, value in zip(wanted, found, strict=True)
        }

    def take(self, selection: Sequence[Index]) -> "Scenarios":
        """The grid that a slice or a list of positions along each dimension picks out."""
        chosen = dict(zip(self.sizes, selection, strict=True))
        sizes = {dim: length(index, self.sizes[dim]) for dim, index in chosen.items()}
        coords = {
            name: replace(
                c, values=outer_index(c.values, [chosen.get(dim, slice(None)) for dim in c.dims])
            )
            for name, c in self.coords.items()
        }
        return replace(self, sizes=sizes, coords=coords)

    def take_points(self, points: Sequence[NDArray[np.intp]], dim: str = "point") -> "Scenarios":
        """Single points along one new dimension, given their positions along each old one."""
        chosen = dict(zip(self.sizes, points, strict=True))

        def picked(c: Coordinate) -> Coordinate:
            own = [d for d in c.dims if d in chosen]
            options = [d for d in c.dims if d not in chosen]
            values = c.aligned([*own, *options])[tuple(chosen[old] for old in own)]
            return Coordinate((dim, *options), values, c.attrs) if own else c

        coords = {name: picked(c) for name, c in self.coords.items()}
        return replace(self, sizes={dim: len(points[0]) if points else 1}, coords=coords)

    def at(self, positions: Mapping[str, int]) -> "Scenarios":
        """The scenarios at one position along some dimensions, which are then gone."""
        coords = {
            name: Coordinate(
                tuple(dim for dim in c.dims if dim not in positions),
                c.values[(*(positions.get(dim, slice(None)) for dim in c.dims), ...)],
                c.attrs,
            )
            for name, c in self.coords.items()
        }
        sizes = {dim: size for dim, size in self.sizes.items() if dim not in positions}
        return replace(self, sizes=sizes, coords=coords)

    def copied(self) -> "Scenarios":
        """The same scenarios, sharing no array with anyone."""
        coords = {
            n: Coordinate(c.dims, c.values.copy(), dict(c.attrs)) for n, c in self.coords.items()
        }
        return replace(self, coords=coords)

    def along(self, dim: str, size: int) -> "Scenarios":
        """The same scenarios, repeated along a new last dimension."""
        return replace(self, sizes={**self.sizes, dim: size})

    def is_scaled(self, name: str) -> bool:
        """Whether the model takes an input otherwise than the coordinate of that name shows."""
        return name + FACTOR in self or self.varying.get(name) != name

    def varied(self, columns: Mapping[str, Coordinate]) -> "Scenarios":
        """The same scenarios with other values for some inputs, or with more inputs."""
        varying = {name: name for name in columns} | dict(self.varying)
        coords = {**self.coords, **{varying[name]: column for name, column in columns.items()}}
        return replace(self, varying=varying, coords=coords)

    def dims_of(self, name: str) -> tuple[str, ...]:
        """The dimensions that an input varies along, itself or through the names that it needs."""
        arrays = self._parts.arrays
        behind = variables([self.inputs[name]]) if name in self else ()
        dims = {dim for each in behind if each in arrays for dim in arrays[each].dims}
        return tuple(dim for dim in self.sizes if dim in dims)

    def size_of(self, name: str) -> int:
        return math.prod(self.sizes[dim] for dim in self.dims_of(name))

    def changes_from_base(self) -> dict[str, str]:
        """The constants and formulas that the base does not supply, as text."""
        usual = {name: each.default(self.base) for name, each in self.model.parameters.items()}
        # Names such as SHARED_PRICE start with "<". They are ours, and no user's change.
        return {
            name: as_text(v)
            for name, v in self.fixed.items()
            if v != usual.get(name) and name[0] != "<"
        }

    def check_formulas(self) -> None:
        """Refuse formulas that go round in a circle."""
        input_graph(self.model, self._parts.rules)

    @property
    def inputs(self) -> Mapping[str, Expr]:
        """The graph of each input, with its formulas, factors and decisions applied."""
        if self.model.decides_inputs:
            return self.solution.inputs
        return input_graph(self.model, self._parts.rules)

    @property
    def solution(self) -> Solution:
        return solve_graph(self.model, self._parts.rules, self._parts.options)

    @property
    def variables(self) -> tuple[Values, dict[str, Coordinate]]:
        """The values of the graph's variables: the constants and tables, and the arrays."""
        return self._parts.constants, self._parts.arrays

    @cached_property
    def _parts(self) -> _Parts:
        rules = [Rule(name) for name in self.edits.optimized]
        constants: Values = {}
        arrays: dict[str, Coordinate] = {}
        for name, value in self.fixed.items():
            if name in self.original.categories:
                value = float(self.original.categories[name].index(str(value)))
            if isinstance(value, str):
                rules.append(Rule(name, (value,)))
            else:
                rules.append(Rule(name))
                constants[name] = value
        for name, held in self.varying.items():
            dims = self.coords[held].dims
            rule, columns = split_column(self.original.parameter(name), self.coords[held].values)
            rules.append(rule)
            if dims:
                arrays |= {key: Coordinate(dims, values) for key, values in columns.items()}
            else:
                constants |= {key: float(values) for key, values in columns.items()}
        # An input that varies along a chosen axis becomes a table, which `choose` looks up.
        lengths = self.options if self.edits.choose else {}
        tables = []
        for name, column in list(arrays.items()):
            if lengths.keys() & column.dims:
                constants[name + TABLE], starts = _as_table(arrays.pop(name), lengths)
                if starts.dims:
                    arrays[name + START] = starts
                tables.append((name, bool(starts.dims)))
        options = Options(tuple(lengths.values()), tuple(tables))
        return _Parts(tuple(rules), options, constants, arrays)


def _as_table(column: Coordinate, options: Mapping[str, int]) -> tuple[NDArray[Any], Coordinate]:
    """A flat array with each point's options side by side, and where those start."""
    others = tuple(dim for dim in column.dims if dim not in options)
    values = column.aligned([*others, *options])
    shape, count = values.shape[: len(others)], math.prod(options.values())
    starts = np.arange(math.prod(shape), dtype=np.float64).reshape(shape) * count
    return np.broadcast_to(values, (*shape, *options.values())).ravel(), Coordinate(others, starts)


def within(array: NDArray[Any], region: Region) -> NDArray[Any]:
    """A region of an array that broadcasts along its axes of length 1."""
    parts = (slice(None) if n == 1 else part for n, part in zip(array.shape, region, strict=False))
    return view(array, parts)


def outer_index(array: NDArray[Any], selection: Iterable[Index]) -> NDArray[Any]:
    """Index each axis on its own."""
    for axis, index in enumerate(selection):
        array = array[(slice(None),) * axis + (index,)]
    return array


def length(index: Index, size: int) -> int:
    return len(range(size)[index]) if isinstance(index, slice) else len(index)


def as_text(value: float | str) -> str:
    return value if isinstance(value, str) else plain_number(value)
