"""Gather inputs from wherever they were given, check them as a whole, and make `Scenarios`."""

import math
from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import InputError, listed, nearest, warn
from lotsweep.graph.parsing import parse, renamed
from lotsweep.intake.advice import advise
from lotsweep.intake.model_checks import check_model, spell_out_model
from lotsweep.intake.values import check_range, full_name, read_choice, read_value
from lotsweep.limits import MAX_AXES, MAX_POINTS
from lotsweep.model.costs import RATES_OF_LINES
from lotsweep.model.extensions import SHARED_ORDERABLE_PRICE, SHARED_PRICE, SHARED_SLACK, Extensions
from lotsweep.model.outputs import OUTPUTS, PLANES, POLICY_SYMBOLS, RESERVED
from lotsweep.model.parameters import (
    BASES,
    FACTOR,
    LIMITS,
    MODEL,
    PARAMETERS,
    POLICY,
    REWORK_RETURNS,
    SYMBOLS,
    is_factor,
    parameter_of,
)
from lotsweep.scenarios.outputs import own_outputs
from lotsweep.scenarios.scenarios import Coordinate, Scenarios

OPTIONS = {"base": BASES, "rework_return": REWORK_RETURNS}


def attributes(name: str) -> dict[str, str]:
    """The `units` and `long_name` of an input or a label."""
    parameter = parameter_of(name)
    return {"units": parameter.stored_unit, "long_name": parameter.meaning}


def free_name(name: str, taken: Callable[[str], bool]) -> str:
    """The name under which an input appears beside the results."""
    while taken(name):
        name = f"input_{name}"
    return name


class Columns(Protocol):
    """A table, whose other columns become inputs only if a formula names them."""

    def settle(self) -> None: ...

    def supply(self, typed: str) -> str | None: ...

    def spare_names(self) -> list[str]: ...

    def close(self) -> None: ...


class ScenarioBuilder:
    """Inputs on their way to `Scenarios`, added in any order."""

    def __init__(self, *, with_policy: bool = False, also: Iterable[str] = ()) -> None:
        self.with_policy = with_policy
        self._also = {*also, *(POLICY if with_policy else ())}
        self.sizes: dict[str, int] = {}
        self.fixed: dict[str, float | str] = {}
        self.varying: dict[str, Coordinate] = {}
        self.labels: list[tuple[str, Coordinate]] = []
        self.origins: dict[str, str] = {}
        self.uses: dict[str, list[tuple[str, str]]] = {}  # by name: each owner, and its formula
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
        limited = any(name.removesuffix(FACTOR) == p.name for p in LIMITS for name in given)
        fixed = self._defaults(base, given, has_limits=limited) | self.fixed
        if model.shared:
            fixed |= dict.fromkeys((SHARED_PRICE, SHARED_ORDERABLE_PRICE, SHARED_SLACK), 0.0)
        sizes = {dim: size for dim, size in self.sizes.items() if dim not in model.choose}
        varying, coords = self._name_coordinates([*own_outputs(model, limited), *self.more_outputs])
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

    def _defaults(self, base: str, given: set[str], *, has_limits: bool) -> dict[str, float | str]:
        """A value for each input that the model needs and that was not given."""
        needed = MODEL + LIMITS if has_limits else MODEL
        defaults = {p.name: p.default(base) for p in needed if p.name not in given}
        # A cost line that the user replaces needs no rates, unless a formula reads them.
        for line in dict(self.extensions.costs).keys() & RATES_OF_LINES.keys():
            unused = (n for n in RATES_OF_LINES[line] if n not in self.uses)
            defaults |= {name: 0 for name in unused if defaults.get(name, 0) is None}
            if line == "backordering" and "min_stock_fraction" in defaults:
                defaults["min_stock_fraction"] = 0
        if missing := [name for name, value in defaults.items() if value is None]:
            other = 'start from the paper\'s example with base="paper"'
            if self.tables:
                other = f"name its column: --column 'HEADING={missing[0]}' (columns=)"
            raise InputError(
                f"No value for {listed(missing)}. Give {'it' if len(missing) == 1 else 'each'} "
                f"one, or {other}."
            )
        values = {n: v if isinstance(v, str) else float(v or 0) for n, v in defaults.items()}
        if "rework_return" in given:
            return values
        return {"rework_return": REWORK_RETURNS[0], **values}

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

        def spell_out(owner: str, text: str) -> str:
            text = renamed(text, lambda typed: self._resolve(owner, typed))
            for name in parse(text).names:
                self.uses.setdefault(name, []).append((owner, text))
            return text

        for name, value in list(self.fixed.items()):
            if isinstance(value, str) and name not in OPTIONS:
                self.fixed[name] = spell_out(name, value)
        for name, column in list(self.varying.items()):
            if column.is_text and name not in OPTIONS:
                texts = np.array([spell_out(name, text) for text in column.values], object)
                self.varying[name] = Coordinate(column.dims, texts, column.attrs)

        def input_of(typed: str) -> str | None:
            if name := self._find(typed):
                self.uses.setdefault(name, []).append(("", name))
            return name

        if self.extensions:
            self.extensions = spell_out_model(self.extensions, self.sizes, input_of, spell_out)

    def _find(self, typed: str) -> str | None:
        """The input that a formula means by a name."""
        for table in (*self.tables, *self.held):
            if supplied := table.supply(typed):
                return supplied
        name = typed if typed in self.origins else full_name(typed)
        return name if name in self._known else None

    @property
    def _known(self) -> set[str]:
        return {*(parameter.name for parameter in MODEL), *self.origins} - OPTIONS.keys()

    def _resolve(self, owner: str, typed: str) -> str:
        if name := self._find(typed):
            return name
        if typed in {*OUTPUTS, *PLANES, *POLICY_SYMBOLS, *self.extensions.formulas}:
            raise InputError(
                f"The formula for {owner} reads the output {typed}, but outputs follow from the "
                "inputs. Put what depends on the policy among the costs or the derived outputs."
            )
        name, known = full_name(typed), self._known
        spare = (table.spare_names() for table in (*self.tables, *self.held))
        match = nearest(name, known.union(*spare))
        cure = f"Did you mean {match!r}?" if match else "Give it a value."
        raise InputError(f"The formula for {owner} uses {typed!r}, which has no value. {cure}")

    def _check_names(self) -> None:
        for name in self.origins:
            if not self.takes(name) and (name not in self.uses or name in POLICY):
                raise _unused_name(name)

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


def _unused_name(name: str) -> InputError:
    symbols = [f"{s!r} ({full})" for s, full in SYMBOLS.items() if s.lower() == name.lower()]
    stem = name.removesuffix(FACTOR)
    if name in POLICY:
        cure = "To see what a policy of your own earns, use evaluate, or policy in a sweep."
    elif name == "best_per":
        cure = "To keep the best row of each group, use solve on a table."
    elif symbols:
        cure = f"Symbols keep their case: did you mean {' or '.join(symbols)}?"
    elif match := nearest(stem, [*PARAMETERS, *OPTIONS]):
        cure = f"Did you mean {match + name[len(stem) :]!r}?"
    else:
        cure = "`lotsweep parameters` lists the names."
    return InputError(f"{name!r} is not a parameter, and no formula uses it. {cure}")


def _same(label: Coordinate, column: Coordinate | None) -> bool:
    return (
        column is not None
        and label.dims == column.dims
        and np.array_equal(label.values, column.values)
    )
