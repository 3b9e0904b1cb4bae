"""Gather inputs from wherever they were given, check them as a whole, and make `Scenarios`."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import InputError, listed, nearest, warn
from lotsweep.limits import MAX_AXES, MAX_POINTS
from lotsweep.model.default import default_model
from lotsweep.model.edits import SHARED_ORDERABLE_PRICE, SHARED_PRICE, SHARED_SLACK, edited
from lotsweep.model.model import FACTOR, Edits, Model
from lotsweep.parse.names import Columns, NameResolver, Uses, spell_out_edits, unused_name
from lotsweep.parse.values import check_range, read_choice, read_value
from lotsweep.scenarios.outputs import check_edits
from lotsweep.scenarios.scenarios import Coordinate, Scenarios


def free_name(name: str, taken: Callable[[str], bool]) -> str:
    """The name under which an input appears beside the results."""
    while taken(name):
        name = f"input_{name}"
    return name


class ScenarioBuilder:
    """Inputs on their way to `Scenarios`, added in any order."""

    def __init__(
        self, model: Model, *, with_policy: bool = False, also: Iterable[str] = ()
    ) -> None:
        self.model, self.with_policy = model, with_policy
        self._known = {"base", *model.parameters, *also, *(model.policy if with_policy else ())}
        self._known |= model.optional.keys()
        self.sizes: dict[str, int] = {}
        self.fixed: dict[str, float | str] = {}
        self.varying: dict[str, Coordinate] = {}
        self.labels: list[tuple[str, Coordinate]] = []
        self.origins: dict[str, str] = {}  # where each name was given, for messages
        self._set_symbols: set[str] = set()
        self._read_symbols: set[str] = set()
        self.uses: Uses = {}
        self.tables: list[Columns] = []
        self.stored_tables: list[Columns] = []  # tables that were read before
        self.checks: list[Callable[[Scenarios], None]] = []  # of the finished scenarios
        self.edits = Edits()
        self.may_share = False  # whether the caller goes on to find the price of a shared cap
        self.more_outputs: tuple[str, ...] = ()  # that the caller adds, so no coordinate may be
        self.best_per: object = None  # the heading by which a table's rows compete
        self.lists_quotes = False  # whether the caller picks among a table's quotes unasked
        self.reads_optional = False  # whether a table's optional inputs are read unasked

    def takes(self, name: str) -> bool:
        """Whether a name means something without a formula that uses it."""
        return name in self._known or self.model.is_factor(name)

    def register(self, typed: object, origin: str) -> str:
        """The full name for a typed one, which may be given only once."""
        name = self.model.full_name(typed)
        if self.model.definition and name in default_model().options:
            raise InputError(
                f"{name} is only for the built-in model. Leave it out: your own model has its "
                "defaults under [parameters]."
            )
        if typed != name:
            origin += f" ({typed})"
            self._set_symbols.add(str(typed))
        if name in self.origins:
            raise InputError(
                f"{name} is given twice: as {self.origins[name]} and as {origin}. Keep one."
            )
        self.origins[name] = origin
        return name

    def set_constant(self, typed: object, value: object, origin: str = "a parameter") -> None:
        """Give a name one value or formula for every scenario."""
        name = self.register(typed, origin)
        if name in self.model.options:
            self.fixed[name] = read_choice(name, value, self.model.options[name])
            return
        self.fixed[name] = number = read_value(self.model.parameter(name), value)
        if isinstance(number, float):
            check_range(self.model.parameter(name), number)

    def set_options(self, **options: object) -> None:
        for name, value in options.items():
            if value is not None:
                self.set_constant(name, value, "an option")

    def add_dimension(self, dim: object, size: int) -> str:
        if not isinstance(dim, str) or not dim.strip():
            raise InputError(f"The name of a dimension must be text, not {dim!r}.")
        if dim in self.model.reserved:
            match = nearest(dim, self.model.numbers)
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
        self.varying[name] = Coordinate(dims, values, self.model.parameter(name).attrs | attrs)

    def label(self, name: str, dims: tuple[str, ...], values: NDArray[Any], **attrs: Any) -> None:
        """Carry values into the result that the model does not use."""
        attrs = {"units": "1", "long_name": name, **attrs}
        self.labels.append((name, Coordinate(dims, values, attrs)))

    def finish(self) -> Scenarios:
        """Read the columns that formulas use, add the defaults, and check the whole."""
        self._check_size()
        for table in self.tables:
            table.settle()
        base = str(self.fixed.pop("base", self.model.bases[0]))
        self._spell_out_formulas()
        self._check_names()
        for table in (*self.tables, *self.stored_tables):
            table.close()
        model, edits = self.model, self.edits
        given = {*self.fixed, *self.varying, *edits.optimized}
        if self.with_policy:
            _check_policy(model, given)
        fixed = self._defaults(base, given) | self.fixed
        if edits.shared:
            fixed |= dict.fromkeys((SHARED_PRICE, SHARED_ORDERABLE_PRICE, SHARED_SLACK), 0.0)
        sizes = {dim: size for dim, size in self.sizes.items() if dim not in edits.choose}
        theirs = model.optional_names.intersection(name for name, _ in self.labels)
        outputs = [*edited(model, edits, {*given, *fixed}, theirs).added, *self.more_outputs]
        varying, coords = self._name_coordinates(outputs)
        for axis in edits.choose:
            if not self.sizes[axis]:
                raise InputError(f"There is nothing to choose from: {axis} is empty.")
            positions = np.arange(self.sizes[axis])
            coords.setdefault(axis, Coordinate((axis,), positions, model.parameter(axis).attrs))
        scenarios = Scenarios(sizes, base, fixed, varying, coords, model, edits)
        scenarios.check_formulas()
        if edits or model.definition:
            check_edits(scenarios)
        for name, _ in self.labels:
            if name in self.model.numbers and name not in self.varying:
                warn(f"The coordinate {name} only labels an input. To vary {name}, pass it too.")
        if model.advise:
            origins = {name: self.origins.get(name, "") for name in given}
            model.advise(scenarios, origins, self._set_symbols & self._read_symbols, self.tables)
        for check in self.checks:
            check(scenarios)
        return scenarios

    def _defaults(self, base: str, given: set[str]) -> dict[str, float | str]:
        """The base's value for each parameter that is needed. Having none is an error."""
        model = self.model
        has_limits = any(name.removesuffix(FACTOR) in model.limit_names for name in given)
        unneeded = {*given, *(() if has_limits else model.limit_names)}
        defaults = {n: p.default(base) for n, p in model.parameters.items() if n not in unneeded}
        # A line that the user replaces needs no rates, unless a formula reads them.
        for line in (model.lines[name] for name, _ in self.edits.costs if name in model.lines):
            idle = [n for n in line.rates if defaults.get(n) is None and n not in self.uses]
            defaults |= {name: 0 for name in (*idle, *line.frees) if name in defaults}
        if missing := [name for name, value in defaults.items() if value is None]:
            others = [f'start from the example with base="{other}"' for other in model.bases[1:]]
            if self.tables:
                others = [f"name its column: --column 'HEADING={missing[0]}' (columns=)"]
            cure = ", or ".join([f"Give {'it' if len(missing) == 1 else 'each'} one", *others])
            raise InputError(f"No value for {listed(missing)}. {cure}.")
        return {n: v if isinstance(v, str) else float(v or 0) for n, v in defaults.items()}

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
        tables = [*self.tables, *self.stored_tables]
        names = NameResolver(self.model, self.origins, tables, self.edits.formulas, self.uses)
        for name, value in list(self.fixed.items()):
            if isinstance(value, str) and name not in self.model.options:
                self.fixed[name] = names.spell_out(name, value)
        for name, column in list(self.varying.items()):
            if column.is_text and name not in self.model.options:
                texts = np.array([names.spell_out(name, text) for text in column.values], object)
                self.varying[name] = Coordinate(column.dims, texts, column.attrs)
        if self.edits:
            self.edits = spell_out_edits(self.edits, self.sizes, names)
        self._read_symbols = names.symbols_read

    def _check_names(self) -> None:
        model = self.model
        for name in (name for name in self.origins if not self.takes(name)):
            is_defined = name in model.reserved or name in model.function_names
            if model.definition and is_defined and name not in model.policy:
                raise InputError(
                    f"The model works out {name} itself, so it cannot be given. Give the "
                    "parameters behind it, or use another name."
                )
            if name not in self.uses or name in model.policy:
                raise unused_name(model, name)

    def _name_coordinates(
        self, outputs: Iterable[str]
    ) -> tuple[dict[str, str], dict[str, Coordinate]]:
        """Name each coordinate. One that would clash with another name becomes `input_<name>`."""
        varying: dict[str, str] = {}
        coords: dict[str, Coordinate] = {}

        def place(name: str, coordinate: Coordinate) -> str:
            is_axis = coordinate.dims == (free_name(name, self.model.reserved.__contains__),)
            own_dimension = coordinate.dims[0] if is_axis else None
            if is_axis and name in outputs:
                raise InputError(f"{name} is both an axis and an output. Rename one of them.")
            taken = (
                {*self.model.reserved, *outputs}
                | coords.keys()
                | (self.sizes.keys() - {own_dimension})
            )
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


def _check_policy(model: Model, given: set[str]) -> None:
    if model.alternatives and len(given.intersection(model.alternatives)) != 1:
        raise InputError(
            f"A policy needs either {' or '.join(model.alternatives)}, and not both: "
            "each follows from the other. Give one, as a value or as a column."
        )
    if given.isdisjoint(model.policy):
        raise InputError(f"A policy needs a value for at least one of {listed(model.policy)}.")


def _same(label: Coordinate, column: Coordinate | None) -> bool:
    return (
        column is not None
        and label.dims == column.dims
        and np.array_equal(label.values, column.values)
    )
