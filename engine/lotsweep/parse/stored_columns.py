"""Inputs that were read once, taken into a builder again exactly as they are."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.scenarios.scenarios import Coordinate

# In 1.250, the point may part thousands.
_PLAIN_NUMBER = re.compile(r"-?\d+(\.(\d\d?|\d{4,}))?|-?0\.\d+|")


def add_stored(
    builder: ScenarioBuilder, inputs: Mapping[str, Coordinate], labels: Mapping[str, Coordinate]
) -> None:
    """As in any table, a column that is no parameter is an input only while a formula reads it."""
    tables = {c.dims for c in labels.values() if c.attrs.get("kind") == "table"}
    spare = _SpareColumns(builder)
    for name, column in (*inputs.items(), *labels.items()):
        for dim, size in zip(column.dims, column.values.shape, strict=True):
            builder.add_dimension(dim, size)
        is_input = inputs.get(name) is column
        is_own = column.dims == (name,) or builder.takes(name)
        if column.dims in tables and not is_own:
            (spare.inputs if is_input else spare.labels)[name] = column
        elif is_input:
            builder.varying[builder.register(name, f"an input along {column.dims[0]}")] = column
        else:
            builder.labels.append((name, column))
    if tables:
        builder.stored_tables.append(spare)


class _SpareColumns:
    def __init__(self, builder: ScenarioBuilder) -> None:
        self.builder = builder
        self.inputs: dict[str, Coordinate] = {}
        self.labels: dict[str, Coordinate] = {}

    def settle(self) -> None:
        pass

    def supply(self, typed: str) -> str | None:
        builder, name = self.builder, typed.casefold()
        if typed in builder.origins:
            return None
        if typed in self.inputs:
            name, builder.varying[typed] = typed, self.inputs.pop(typed)
        else:
            matches = [label for label in self.labels if label.casefold() == name]
            if len(matches) != 1 or name in builder.model.reserved or builder.takes(name):
                return None
            if (numbers := _as_numbers(self.labels[matches[0]].values)) is None:
                return None
            dims = self.labels.pop(matches[0]).dims
            builder.varying[name] = Coordinate(dims, numbers, builder.model.parameter(name).attrs)
        builder.origins[name] = "a column"
        return name

    def spare_names(self) -> list[str]:
        return list(self.inputs)

    def close(self) -> None:
        self.builder.labels += [*self.inputs.items(), *self.labels.items()]


def _as_numbers(values: NDArray[Any]) -> NDArray[np.float64] | None:
    if values.dtype.kind in "fiu":
        return values.astype(np.float64)
    if all(isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell) for cell in values):
        return np.array([float(cell or "nan") for cell in values])
    return None
