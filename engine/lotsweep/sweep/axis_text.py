"""An axis as a person would type it in a sweep file, where that gives back every bit."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from lotsweep.errors import InputError
from lotsweep.inventory.parameters import POLICY
from lotsweep.parse.axes import add_axis
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.scenarios.scenarios import Coordinate

Coordinates = Mapping[str, Coordinate]

_LONGEST_LIST = 1000
_SHORTEST_RANGE = 5


def typed_axis(dim: str, inputs: Coordinates, labels: Coordinates) -> tuple[str, Any] | None:
    """Its key and its value under [axes], or None if it takes a table."""
    for name, spec in _spellings(dim, inputs, labels):
        builder = ScenarioBuilder(with_policy=bool(POLICY.keys() & inputs))
        try:
            with warnings.catch_warnings(action="ignore"):
                add_axis(builder, name, spec)
        except InputError:
            continue
        if _same(builder.varying, inputs) and _same(dict(builder.labels), labels):
            return name, spec
    return None


def typed_value(value: Any) -> Any:
    """A whole number without its point, and the text of a number as that number."""
    if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)?", value):
        value = float(value)
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value


def _spellings(dim: str, inputs: Coordinates, labels: Coordinates) -> Iterator[tuple[str, Any]]:
    if not inputs or labels.keys() - {dim}:
        return
    name, first = next(iter(inputs.items()))
    count = len(first.values)
    if not labels and count >= _SHORTEST_RANGE and not first.is_text:
        start, stop = map(typed_value, first.values[[0, -1]].tolist())
        yield name, {"start": start, "stop": stop, "num": count}
        yield name, {"start": start, "stop": stop, "num": count, "log": True}
    if labels and "sample" in labels[dim].attrs:
        yield dim, _sample(count, inputs, labels[dim].attrs)
    if count <= _LONGEST_LIST:
        lists = {n: list(map(typed_value, c.values.tolist())) for n, c in inputs.items()}
        if not labels:
            yield name, lists[name]
        else:
            yield dim, lists
            yield dim, {"labels": labels[dim].values.tolist(), **lists}


def _sample(count: int, inputs: Coordinates, attrs: Mapping[str, Any]) -> dict[str, Any]:
    spec = {"sample": attrs["sample"], "num": count, "seed": int(attrs.get("seed", 0))}
    if "correlation" in attrs:
        spec["correlation"] = json.loads(attrs["correlation"])
    for name, column in inputs.items():
        kind, _, keys = column.attrs.get("distribution", "").partition("(")
        values = {key: typed_value(text) for key, text in re.findall(r"(\w+)=([^,)]+)", keys)}
        spec[name] = {"distribution": kind, **values}
    return spec


def _same(found: Coordinates, wanted: Coordinates) -> bool:
    def content(c: Coordinate) -> tuple[Any, ...]:
        values = c.values.tolist() if c.is_text else c.values.tobytes()
        return c.dims, c.values.dtype, values, repr(sorted(c.attrs.items()))

    return found.keys() == wanted.keys() and all(
        content(found[name]) == content(wanted[name]) for name in wanted
    )
