"""Gather inputs from wherever they were given, check them as a whole, and make `Scenarios`."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import InputError, nearest, warn
from lotsweep.inventory.advice import advise
from lotsweep.inventory.outputs import RESERVED
from lotsweep.inventory.parameters import (
    BASES,
    FACTOR,
    LIMITS,
    PARAMETERS,
    POLICY,
    is_factor,
    parameter_of,
)
from lotsweep.limits import MAX_AXES, MAX_POINTS
from lotsweep.model.edits import SHARED_ORDERABLE_PRICE, SHARED_PRICE, SHARED_SLACK, Extensions
from lotsweep.parse.defaults import default_values
from lotsweep.parse.model_checks import check_model, spell_out_model
from lotsweep.parse.names import Columns, NameResolver, Uses, unused_name
from lotsweep.parse.values import OPTIONS, check_range, full_name, read_choice, read_value
from lotsweep.scenarios.outputs import own_outputs
from lotsweep.scenarios.scenarios import Coordinate, Scenarios


def attributes(name: str) -> dict[str, str]:
    """The `units` and `long_name` of an input or a label."""
    parameter = parameter_of(name)
    return {"units": parameter.stored_unit, "long_name": parameter.meaning}


def free_name(name: str, taken: Callable[[str], bool]) -> str:
    """The name under which an input appears beside the results."""
    while taken(name):
        name = f"input_{name}"
    return name


class ScenarioBuilder:
    """Inputs on their way to `Scenarios`, added in any order."""

    def __init__(self, *, with_policy: bool = False, also: Iterable[str] = ()) -> None:
        self.with_policy = with_policy
        self._also = {*also, *(POLICY if with_policy else ())}
        self.sizes: dict[str, int] = {}
        self.fixed: dict[str, float | str] = {}
        self.varying: dict[str, Coordinate] = {}
        self.labels: list[tuple[str, Coordinate]] = []
        self.origins: dict[str, str] = {}  # where each name was given, for messages
        self.uses: Uses = {}
        self.tables: list[Columns] = []
        self.held: list[Columns] = []  # tables that were read before
        self.checks: list[Callable[[Scenarios], None]] = []  # of the finished scenarios
        self.extensions = Extensions()
        self.may_share = False  # whether the caller goes on to find the price of a shared cap
        self.more_outputs: tuple[str, ...] = ()  # that the caller adds, so no coordinate may be

    def takes(self, name: str) -> bool:
        """Whether a name means something without a formula that uses it."""
        return name in self._also or name in PARAMETERS or name in OPTIONS or is_factor(name)

    def register(self, typed: object, origin: str) -> str:
        """The full name for a typed one, which may be given only once."""
        name = full_name(typed)
        origin += f" ({typed})" if typed != name else ""
        if name in self.origins:
            raise InputError(
                f"{name} is given twice: as {self.origins[name]} and as {origin}. Keep one."
            )
        self.origins[name] = origin
        return name

    def set_constant(self, typed: object, value: object, origin: str = "a parameter") -> None:
        """Give a name one value or formula for every scenario."""
        name = self.register(typed, origin)
        if name in OPTIONS:
            self.fixed[name] = read_choice(name, value, OPTIONS[name])
            return
        self.fixed[name] = number = read_value(name, value)
        if isinstance(number, float):
            check_range(name, number)

    def set_options(self, **options: object) -> None:
        for name, value in options.items():
            if value is not None:
                self.set_constant(name, value, "an option")

    def add_dimension(self, dim: object, size: int) -> str:
        if not isinstance(dim, str) or not dim.strip():
            raise InputError(f"The name of a dimension must be text, not {dim!r}.")
        if dim in RESERVED:
            match = nearest(dim, PARAMETERS)
            cure = f"Did you mean {match!r}?" if match else "Rename it."
            raise InputError(f"{dim!r} is the name of a result, so no axis may have it. {cure}")
        if self.sizes.setdefault(dim, size) != size:
            raise InputError(
                f"Dimension {dim!r} has {self.sizes[dim]:,} values in one input and {size:,} in "
                "another. Give them one length, or different dimensions."
            )
        return dim

    def vary(self, name: str, dims: tuple[str, ...], values: NDArray[Any], **attrs: str) -> None:
        """Give a registered name numbers, or formulas, along some dimensions."""
        if name == "base":
            raise InputError(
                "base cannot vary. Use an axis of values that move together, "
                "or solve once for each base."
            )
        self.varying[name] = Coordinate(dims, values, attributes(name) | attrs)

    def label(self, name: str, dims: tuple[str, ...], values: NDArray[Any], **attrs: Any) -> None:
        """Carry values into the result that the model does not use."""
        attrs = {"units": "1", "long_name": name, **attrs}
        self.labels.append((name, Coordinate(dims, values, attrs)))

    def finish(self) -> Scenarios:
        """Read the columns that formulas use, add the defaults, and check the whole."""
        self._check_size()
        for table in self.tables:
            table.settle()
        base = str(self.fixed.pop("base", BASES[0]))
        self._spell_out_formulas()
        self._check_names()
        for table in (*self.tables, *self.held):
            table.close()
        model = self.extensions
        given = {*self.fixed, *self.varying, *model.optimized}
        if self.with_policy:
            _check_policy(given)
        has_limits = any(name.removesuffix(FACTOR) == p.name for p in LIMITS for name in given)
        defaults = default_values(
            base, given, model, self.uses, has_limits=has_limits, has_table=bool(self.tables)
        )
        fixed = defaults | self.fixed
        if model.shared:
            fixed |= dict.fromkeys((SHARED_PRICE, SHARED_ORDERABLE_PRICE, SHARED_SLACK), 0.0)
        sizes = {dim: size for dim, size in self.sizes.items() if dim not in model.choose}
        outputs = [*own_outputs(model, has_limits), *self.more_outputs]
        varying, coords = self._name_coordinates(outputs)
        for axis in model.choose:
            if not self.sizes[axis]:
                raise InputError(f"There is nothing to choose from: {axis} is empty.")
            coords.setdefault(
                axis, Coordinate((axis,), np.arange(self.sizes[axis]), attributes(axis))
            )
        scenarios = Scenarios(sizes, base, fixed, varying, coords, model)
        scenarios.check_formulas()
        if model:
            check_model(scenarios)
        for name, _ in self.labels:
            if name in PARAMETERS and name not in self.varying:
                warn(f"The coordinate {name} only labels an input. To vary {name}, pass it too.")
        advise(scenarios, given)
        for check in self.checks:
            check(scenarios)
        return scenarios

    def _check_size(self) -> None:
        if len(self.sizes) > MAX_AXES:
            raise InputError(
                f"{len(self.sizes)} axes are over the limit of {MAX_AXES}. "
                "Let some move together, or draw a sample."
            )
        if (points := math.prod(self.sizes.values())) > MAX_POINTS:
            raise InputError(
                f"{points:,} points are over the limit of 10^18. Shorten axes, or draw a sample."
            )

    def _spell_out_formulas(self) -> None:
        """Replace the symbols in formulas by names, and note which formulas use each name."""
        tables = [*self.tables, *self.held]
        names = NameResolver(self.origins, tables, self.extensions.formulas, self.uses)
        for name, value in list(self.fixed.items()):
            if isinstance(value, str) and name not in OPTIONS:
                self.fixed[name] = names.spell_out(name, value)
        for name, column in list(self.varying.items()):
            if column.is_text and name not in OPTIONS:
                texts = np.array([names.spell_out(name, text) for text in column.values], object)
                self.varying[name] = Coordinate(column.dims, texts, column.attrs)
        if self.extensions:
            self.extensions = spell_out_model(self.extensions, self.sizes, names)

    def _check_names(self) -> None:
        for name in self.origins:
            if not self.takes(name) and (name not in self.uses or name in POLICY):
                raise unused_name(name)

    def _name_coordinates(
        self, outputs: Iterable[str]
    ) -> tuple[dict[str, str], dict[str, Coordinate]]:
        """Name each coordinate. One that would clash with another name becomes `input_<name>`."""
        varying: dict[str, str] = {}
        coords: dict[str, Coordinate] = {}

        def place(name: str, coordinate: Coordinate) -> str:
            is_axis = coordinate.dims == (free_name(name, RESERVED.__contains__),)
            own_dimension = coordinate.dims[0] if is_axis else None
            if is_axis and name in outputs:
                raise InputError(f"{name} is both an axis and an output. Rename one of them.")
            taken = {*RESERVED, *outputs} | coords.keys() | (self.sizes.keys() - {own_dimension})
            name = free_name(name, taken.__contains__)
            coords[name] = coordinate
            return name

        for name, label in self.labels:
            if label.dims == (name,) and not _same(label, self.varying.get(name)):
                place(name, label)
        for name, column in self.varying.items():
            varying[name] = place(name, column)
        for name, label in self.labels:
            if label.dims != (name,) and not _same(label, self.varying.get(name)):
                place(name, label)
        return varying, coords


def _check_policy(given: set[str]) -> None:
    if len(given & {"cycle_years", "order_quantity"}) != 1:
        raise InputError(
            "A policy needs either order_quantity or cycle_years, and not both: "
            "each follows from the other. Give one, as a value or as a column."
        )


def _same(label: Coordinate, column: Coordinate | None) -> bool:
    return (
        column is not None
        and label.dims == column.dims
        and np.array_equal(label.values, column.values)
    )
