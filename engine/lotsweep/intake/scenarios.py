"""A set of scenarios: each input is a constant, a formula, or an array over some dimensions.

Grids, catalogues, samples and plain arrays all take this one form. Formulas and factors are
worked out for one selection at a time, so nothing of the whole grid's size ever exists.
"""

import graphlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.blocks import Region, Shape, view
from lotsweep.errors import InputError
from lotsweep.intake.formulas import Formula, parse
from lotsweep.intake.values import plain_number
from lotsweep.model.parameters import FACTOR, PARAMETERS, REWORK_RETURNS

Index = slice | NDArray[np.intp]
Values = dict[str, Any]

# `demand*` multiplies demand, as a factor does. No user can type that name.
NUDGE = "*"


@dataclass(frozen=True)
class Coordinate:
    """Numbers or text along some dimensions. Text is held as objects, so none is ever cut."""

    dims: tuple[str, ...]
    values: NDArray[Any]
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind in "OUT"


@dataclass(frozen=True)
class Scenarios:
    """Every combination of positions along `sizes` is one scenario."""

    sizes: Mapping[str, int]
    base: str
    fixed: Mapping[str, float | str]  # constants and formulas, the base's included
    varying: Mapping[str, str]  # for each other input, the coordinate that holds it
    coords: Mapping[str, Coordinate]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @property
    def shape(self) -> Shape:
        return tuple(self.sizes.values())

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def has_limits(self) -> bool:
        return "min_order" in self

    @property
    def has_policy(self) -> bool:
        return "cycle_years" in self or "order_quantity" in self

    def __contains__(self, name: str) -> bool:
        return name in self.fixed or name in self.varying

    def values(self, region: Region = ()) -> Values:
        """Every input within a region, or everywhere: each at its own size, ready to broadcast."""
        constants, rules = self._plan
        values = dict(constants)
        for rule in rules:
            values[rule.name] = rule.apply(values, region)
        return values

    def take(self, selection: Sequence[Index]) -> "Scenarios":
        """The grid that a slice or a list of positions along each dimension picks out."""
        chosen = dict(zip(self.sizes, selection, strict=True))
        sizes = {dim: length(index, self.sizes[dim]) for dim, index in chosen.items()}
        coords = {
            name: replace(c, values=select(c.values, [chosen[dim] for dim in c.dims]))
            for name, c in self.coords.items()
        }
        return replace(self, sizes=sizes, coords=coords)

    def take_points(self, points: Sequence[NDArray[np.intp]], dim: str = "point") -> "Scenarios":
        """Single points along one new dimension, given their positions along each old one."""
        chosen = dict(zip(self.sizes, points, strict=True))
        coords = {
            name: Coordinate((dim,), c.values[tuple(chosen[old] for old in c.dims)], c.attrs)
            if c.dims
            else c
            for name, c in self.coords.items()
        }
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

    def aligned(self, coordinate: Coordinate) -> NDArray[Any]:
        """A coordinate's values with one axis for each dimension, so that they broadcast."""
        order = [coordinate.dims.index(dim) for dim in self.sizes if dim in coordinate.dims]
        index = tuple(slice(None) if dim in coordinate.dims else None for dim in self.sizes)
        aligned: NDArray[Any] = coordinate.values.transpose(order)[(*index, ...)]
        return aligned

    def dims_of(self, name: str) -> tuple[str, ...]:
        """The dimensions that an input varies along, itself or through the names that it needs."""
        found: dict[str, set[str]] = {}
        for rule in self._plan[1]:
            own = self.coords[self.varying[rule.name]].dims if rule.name in self.varying else ()
            found[rule.name] = set(own).union(*(found.get(need, ()) for need in rule.needs))
        return tuple(dim for dim in self.sizes if dim in found.get(name, ()))

    def size_of(self, name: str) -> int:
        return math.prod(self.sizes[dim] for dim in self.dims_of(name))

    def changes_from_base(self) -> dict[str, str]:
        """The constants and formulas that the base does not supply, as text."""
        usual = {name: parameter.default(self.base) for name, parameter in PARAMETERS.items()}
        usual["rework_return"] = REWORK_RETURNS[0]
        return {name: as_text(v) for name, v in self.fixed.items() if v != usual.get(name)}

    def check_formulas(self) -> None:
        """Refuse formulas that go round in a circle."""
        _ = self._plan

    @cached_property
    def _plan(self) -> tuple[Values, list["_Rule"]]:
        """What is the same everywhere, and the rules for the rest, in a workable order."""
        rules = {name: self._rule(name) for name in (*self.fixed, *self.varying)}
        try:
            graph = {name: rule.needs for name, rule in rules.items()}
            order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as cycle:
            raise _cycle_error(cycle.args[1][::-1]) from None
        constants: Values = {}
        rest = []
        for rule in (rules[name] for name in order):
            single = rule.name not in self.varying or not self.coords[self.varying[rule.name]].dims
            if single and all(name in constants for name in rule.needs):
                constants[rule.name] = float(np.asarray(rule.apply(constants, ())).item())
            else:
                rest.append(rule)
        return constants, rest

    def _rule(self, name: str) -> "_Rule":
        suffixes = (FACTOR, NUDGE) if name in PARAMETERS else (NUDGE,)
        factors = tuple(name + suffix for suffix in suffixes if name + suffix in self)
        if name in self.fixed:
            value = self.fixed[name]
            if name == "rework_return":
                value = float(REWORK_RETURNS.index(str(value)))
            formula = parse(value) if isinstance(value, str) else Formula("", (value,))
            return _Rule(name, None, (formula,), factors)
        coordinate = self.coords[self.varying[name]]
        array = self.aligned(coordinate)
        if name == "rework_return":
            # Any other text is out of range.
            known = [array == option for option in (*REWORK_RETURNS, "")]
            codes = np.select(known, [0.0, 1.0, np.nan], 2.0)
            return _Rule(name, codes, (), ())
        if not coordinate.is_text:
            return _Rule(name, array.astype(np.float64, copy=False), (), factors)
        texts, codes = np.unique(array.astype(str), return_inverse=True)
        formulas = tuple(parse(str(text)) for text in texts)
        return _Rule(name, codes.reshape(array.shape), formulas, factors)


@dataclass(frozen=True)
class _Rule:
    """An input is an array, a formula, or formulas among which an array chooses."""

    name: str
    array: NDArray[Any] | None
    formulas: tuple[Formula, ...]
    factors: tuple[str, ...]

    @property
    def needs(self) -> list[str]:
        names = [name for formula in self.formulas for name in formula.names]
        return [*names, *self.factors]

    def apply(self, values: Values, region: Region) -> Any:
        if self.array is None:
            value = self.formulas[0](values)
        elif not self.formulas:
            value = within(self.array, region)
        else:
            codes, value = within(self.array, region), np.nan
            for code in np.unique(codes):
                value = np.where(codes == code, self.formulas[code](values), value)
        for factor in self.factors:
            with np.errstate(all="ignore"):
                value = value * values[factor]
        return value


def within(array: NDArray[Any], region: Region) -> NDArray[Any]:
    """A region of an array that broadcasts along its axes of length 1."""
    parts = (slice(None) if n == 1 else part for n, part in zip(array.shape, region, strict=False))
    return view(array, parts)


def select(array: NDArray[Any], selection: Iterable[Index]) -> NDArray[Any]:
    """Index each axis on its own."""
    for axis, index in enumerate(selection):
        array = array[(slice(None),) * axis + (index,)]
    return array


def length(index: Index, size: int) -> int:
    return len(range(size)[index]) if isinstance(index, slice) else len(index)


def as_text(value: float | str) -> str:
    return value if isinstance(value, str) else plain_number(value)


def _cycle_error(names: list[str]) -> InputError:
    cure = "Give one of them a number."
    if len(names) == 2 and names[0] in PARAMETERS:
        cure = f"To scale {names[0]}, give {names[0]}{FACTOR}."
    return InputError(f"Formulas go round in a circle: {' needs '.join(names)}. {cure}")
