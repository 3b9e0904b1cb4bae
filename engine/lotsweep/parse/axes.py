"""The axes of a sweep: ranges, lists, values that move together, and samples."""

import json
import numbers
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import InputError, error_context, nearest
from lotsweep.limits import require_memory
from lotsweep.model.model import Model
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.correlations import correlated, is_correlation, read_correlations
from lotsweep.parse.ranges import RANGE_KEYS, axis_values, by_pieces, check_length, read_range
from lotsweep.parse.samples import METHODS, SAMPLE_KEYS, Distribution, unit_draws
from lotsweep.parse.values import check_range, read_choice, read_count, read_value
from lotsweep.scenarios.scenarios import as_text


def add_axis(builder: ScenarioBuilder, typed: str, spec: object) -> None:
    """Add one axis to a builder. What kind it is shows in the shape of `spec`."""
    with error_context(f"Axis {typed}"):
        if not isinstance(spec, Mapping) or _is_range(builder, typed, spec):
            _add_single(builder, typed, spec)
        elif "sample" in spec:
            _add_sample(builder, group_name(builder, typed), spec)
        else:
            _add_group(builder, group_name(builder, typed), spec)


def check_distinct(values: NDArray[Any]) -> None:
    if values.dtype == object:
        repeats = [value for value, count in Counter(values).items() if count > 1]
    else:
        ordered = values if (values[1:] > values[:-1]).all() else np.sort(values)
        repeats = ordered[1:][ordered[1:] == ordered[:-1]][:1].tolist()
    if repeats:
        raise InputError(
            f"The value {as_text(repeats[0])} is repeated, so it would not name one point. "
            "List each value once."
        )


def _is_range(builder: ScenarioBuilder, typed: str, spec: Mapping[str, Any]) -> bool:
    if "sample" in spec:
        return False
    for key in spec:
        if not builder.takes(builder.model.full_name(key)) and (
            meant := nearest(key, ("table", "sample"), 0.8)
        ):
            raise InputError(f"Unknown key {key!r}. Did you mean {meant!r}?")
    if "seed" in spec or any(
        hasattr(v, "cdf") or (isinstance(v, Mapping) and ("low" in v or "distribution" in v))
        for v in spec.values()
    ):
        raise InputError('To draw values, add sample = "sobol", "lhs" or "random".')
    if any(key in spec for key in RANGE_KEYS):
        return True
    lists = any(
        isinstance(value, Mapping | Sequence | np.ndarray) and not isinstance(value, str)
        for value in spec.values()
    )
    return not lists and builder.takes(builder.model.full_name(typed))


def group_name(builder: ScenarioBuilder, typed: str) -> str:
    """The name of an axis that is not an input itself."""
    if builder.takes(builder.model.full_name(typed)):
        raise InputError(
            f"This axis holds several inputs, so it cannot have the name of one, "
            f"{builder.model.full_name(typed)}. Name it for what varies, such as supplier or item."
        )
    return typed


def _add_single(builder: ScenarioBuilder, typed: str, spec: object) -> None:
    name = builder.register(typed, "an axis")
    values = _read_values(builder.model, name, spec)
    if values.dtype == object and name not in builder.model.options:
        raise InputError(
            "An axis of one name holds numbers. Put formulas or labels in an axis of "
            f'values that move together: [axes.option] with {name} = ["…", "…"].'
        )
    check_distinct(values)
    dim = f"input_{name}" if name in builder.model.policy and builder.with_policy else name
    builder.vary(name, (builder.add_dimension(dim, len(values)),), values)


def _add_sample(builder: ScenarioBuilder, dim: str, spec: Mapping[str, Any]) -> None:
    method = read_choice("sample", spec["sample"], METHODS)
    if "num" not in spec:
        raise InputError("A sample needs num, the number of draws.")
    count, seed = read_count("num", spec["num"]), read_count("seed", spec.get("seed", 0), least=0)
    distributions, rows = {}, []
    for typed in (key for key in spec if key not in SAMPLE_KEYS):
        if is_correlation(typed, spec[typed]):
            rows = spec[typed]
            continue
        if meant := nearest(typed, SAMPLE_KEYS, cutoff=0.75):
            raise InputError(f"Unknown key {typed!r}. Did you mean {meant!r}?")
        name = builder.register(typed, f"a distribution in axis {dim}")
        distributions[name] = Distribution.read(builder.model.parameter(name), spec[typed])
    if not distributions:
        raise InputError("It draws nothing. Add a parameter, as in demand = { low = 1, high = 2 }.")
    check_length(count)
    pairs = read_correlations(builder.model, rows, distributions)
    require_memory(
        (16 + (96 if pairs else 32) * len(distributions)) * count, f"{count:,} draws", "Draw fewer."
    )

    own_stream = zlib.crc32(" ".join(sorted(distributions)).encode())  # no two axes draw alike
    draws = unit_draws(method, len(distributions), (seed, own_stream))(count)
    # By name, so that the order in which they were typed changes no draw.
    columns = {
        name: by_pieces(distributions[name].quantiles, shares)
        for name, shares in zip(sorted(distributions), draws.T, strict=True)
    }
    attrs = {"sample": method, "seed": seed}
    if pairs:
        columns |= correlated(columns, pairs)
        attrs["correlation"] = json.dumps([[*pair, value] for pair, value in pairs.items()])
    builder.label(builder.add_dimension(dim, count), (dim,), np.arange(count), **attrs)
    for name, values in columns.items():
        builder.vary(name, (dim,), values, distribution=str(distributions[name]))


def _add_group(builder: ScenarioBuilder, dim: str, spec: Mapping[str, Any]) -> None:
    columns = {}
    for typed, values in spec.items():
        if typed == "labels":
            continue
        if not builder.takes(builder.model.full_name(typed)) and nearest(
            typed, ["labels"], cutoff=0.8
        ):
            raise InputError(f"Unknown key {typed!r}. Did you mean 'labels'?")
        name = builder.register(typed, f"a list in axis {dim}")
        columns[name] = _read_values(builder.model, name, values)
    if not columns:
        raise InputError("It is empty. Give it a list of values for at least one parameter.")

    size = len(next(iter(columns.values())))
    labels = _read_labels(spec["labels"]) if "labels" in spec else np.arange(size)
    lengths = {name: len(values) for name, values in columns.items()}
    if "labels" in spec:
        lengths["labels"] = len(labels)
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"Values that move together need lists of one length, but {found}.")
    builder.label(dim, (builder.add_dimension(dim, size),), labels)
    for name, values in columns.items():
        builder.vary(name, (dim,), values)


def _read_labels(typed: object) -> NDArray[Any]:
    items = list(_as_list("labels", typed))
    if all(isinstance(item, numbers.Real) and not isinstance(item, bool) for item in items):
        labels = np.array(items)
    else:
        labels = np.array([str(item) for item in items], object)
    check_distinct(labels)
    return labels


def _read_values(model: Model, name: str, spec: object) -> NDArray[Any]:
    """Numbers within range; or text, for an option or where there is a formula among them."""
    parameter = model.parameter(name)
    if isinstance(spec, Mapping) and name not in model.options:
        values = read_range(parameter, spec)
    else:
        items = _as_list(name, spec)
        if name in model.options:
            return np.array(
                [read_choice(name, item, model.options[name]) for item in items], object
            )
        if isinstance(items, np.ndarray) and items.dtype.kind in "fiu":
            # A float32 0.1 is meant as 0.1, not as 0.10000000149.
            if items.dtype.kind == "f" and items.itemsize < 8:
                items = by_pieces(lambda part: part.astype(str).astype(np.float64), items)
            values = axis_values(items)
        else:
            check_length(len(items), 72)  # each becomes a Python object
            read = [read_value(parameter, item) for item in items]
            if any(isinstance(value, str) for value in read):
                for value in read:
                    if isinstance(value, float):
                        check_range(parameter, value)
                return np.array([as_text(value) for value in read], object)
            values = axis_values(np.array(read, np.float64))
    check_range(parameter, values)
    return values


def _as_list(name: str, spec: object) -> Sequence[Any] | NDArray[Any]:
    items: Sequence[Any] | NDArray[Any]
    if isinstance(spec, range):
        check_length(max(0, -((spec.start - spec.stop) // spec.step)))  # len() overflows
        items = np.arange(spec.start, spec.stop, spec.step)
    elif isinstance(spec, list | tuple):
        items = spec
    elif hasattr(spec, "__array__") and np.asarray(spec).ndim == 1:
        if np.ma.is_masked(spec):
            raise InputError(f"{name} has masked values. Leave them out.")
        items = np.asarray(spec)
    else:
        raise InputError(
            f"{name} needs a list of values, or a range with start, stop and num, not {spec!r}. "
            "A single value belongs under parameters."
        )
    if not len(items):
        raise InputError(f"{name} is empty. Give it at least one value.")
    check_length(len(items))
    return items
