"""A sweep written as a sweep file, with any tables that it needs beside it."""

import itertools
import json
import re
import uuid
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from lotsweep.errors import InputError, listed
from lotsweep.model.model import Model
from lotsweep.parse.axes import add_axis
from lotsweep.parse.builder import ScenarioBuilder
from lotsweep.parse.keywords import OPTION_KEYS
from lotsweep.parse.recipes import recipe_metadata
from lotsweep.parse.sweep_file import read_sweep_file
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.store.filesystems.disk import patiently
from lotsweep.store.manifest import differences, identity, job_record
from lotsweep.store.ownership import zarr_around
from lotsweep.sweep.definition import Definition, axes_of, read_definition, split_coordinates

_MARK = b"# Written by lotsweep's to_file, which may write over it.\n"
_LONGEST_LIST, _SHORTEST_RANGE = 1000, 5

Coordinates = Mapping[str, Coordinate]


def write_sweep_file(definition: Definition, path: Path, *, overwrite: bool) -> None:
    if store := zarr_around(path):
        raise InputError(f"{path} lies inside the store {store}. Give a path outside it.")
    made: list[Path] = []
    try:
        if path.exists() and not (path.is_file() and (overwrite or _is_ours(path))):
            raise InputError(
                f"{path} exists, and to_file did not write it. Give another name, or "
                "overwrite=True to replace a file."
            )
        spec, tables = _spec(definition, path)
        text = _MARK + _toml(spec).encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.resolve().with_name(f".{uuid.uuid4().hex}.partial")
        for place, data in {**tables, partial: text}.items():
            with place.open("xb") as file:
                made.append(place)
                file.write(data)
        _require_same(definition, text, path)
        patiently(Path.replace, partial, path.resolve())
        made.clear()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder and its free space."
        ) from None
    finally:
        for place in made:
            place.unlink(missing_ok=True)


def _toml(spec: Mapping[str, Any]) -> str:
    """Each axis is written as keys under [axes]. Sections would put the lists before the rest."""
    lines = ["", "[axes]"] if "axes" in spec else []
    for name, axis in spec.get("axes", {}).items():
        if isinstance(axis, dict) and "start" not in axis:
            lines += [f"{_key(name)}.{_key(key)} = {_value(own)}" for key, own in axis.items()]
        else:
            lines.append(f"{_key(name)} = {_value(axis)}")
    rest = tomli_w.dumps({key: value for key, value in spec.items() if key != "axes"})
    return rest + "".join(f"{line}\n" for line in lines)


def model_toml(definition: Mapping[str, Any]) -> str:
    """Every name keeps its place, since that numbers the cases and orders the decisions."""
    texts = {key: own for key, own in definition.items() if isinstance(own, str)}
    tables = {key: own for key, own in definition.items() if key not in (*texts, "cases")}
    tables |= {f"cases.{_key(name)}": own for name, own in definition.get("cases", {}).items()}
    sections = (
        f"\n[{key}]\n" + "".join(f"{_key(name)} = {_value(own)}\n" for name, own in table.items())
        for key, table in tables.items()
    )
    return tomli_w.dumps(texts) + "".join(sections)


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_MARK)) == _MARK


def _spec(definition: Definition, path: Path) -> tuple[dict[str, Any], dict[Path, bytes]]:
    """The file's keys, and the files that are still to be written."""
    scenarios = definition.job.scenarios
    if wide := [name for name, c in scenarios.coords.items() if len(c.dims) > 1]:
        raise InputError(
            f"A sweep file has no way to say {listed(wide)}, which varies along several axes. "
            "Give it a formula with replace, or keep the sweep as a store."
        )
    inputs, labels = split_coordinates(scenarios)
    axes, tables = {}, dict[Path, bytes]()
    for dim in axes_of(scenarios):
        own_inputs = {name: c for name, c in inputs.items() if c.dims == (dim,)}
        own_labels = {name: c for name, c in labels.items() if c.dims == (dim,)}
        if typed := _typed_axis(scenarios.original, dim, own_inputs, own_labels):
            key, axis = typed
            axes[key] = axis
            continue
        from lotsweep.tables.exact import exact_table  # loads pyarrow

        data = exact_table(own_inputs, own_labels, recipe_metadata(scenarios))
        place = _place_for(data, path, dim, ".parquet", tables)
        if not place.exists():
            tables[place] = data
        axes[dim] = {"table": f"./{place.name}", "exact": True}

    constants = {name: _typed_value(value) for name, value in definition.constants.items()}
    spec = definition.settings | {
        **{name: constants.pop(name) for name in OPTION_KEYS if name in constants},
        "policy": {name: constants.pop(name, name) for name in scenarios.model.fixed},
        "parameters": constants,
        "axes": axes,
    }
    if own := scenarios.original.definition:
        data = model_toml(own).encode()
        place = _place_for(data, path, "model", ".toml", tables)
        if not place.exists():
            tables[place] = data
        spec = {"model": place.name} | spec
    if spec["dtype"] == "float64":
        del spec["dtype"]
    return {key: value for key, value in spec.items() if value}, tables


def _place_for(data: bytes, path: Path, dim: str, suffix: str, taken: Mapping[Path, bytes]) -> Path:
    """A free name, or that of the same table. Another sweep file may need what is there."""
    stem = f"{path.stem}.{re.sub(r'[^A-Za-z0-9_]+', '_', dim)[:40]}"
    names = (f"{stem}.{n}{suffix}" if n > 1 else stem + suffix for n in itertools.count(1))

    def serves(place: Path) -> bool:
        if place.is_file():
            return place.stat().st_size == len(data) and place.read_bytes() == data
        return not (place in taken or place.exists() or place.is_symlink())

    return next(filter(serves, map(path.with_name, names)))


def _require_same(definition: Definition, text: bytes, path: Path) -> None:
    wanted = job_record(definition.job)
    try:
        with warnings.catch_warnings(action="ignore"):
            spec = {"dtype": "float64"} | read_sweep_file(text, path.parent)
            found = job_record(read_definition(spec).job)
        if identity(found) == identity(wanted):
            return
        problem = differences(found, wanted) or "its inputs differ"
    except InputError as error:
        problem = str(error).rstrip(".")
    raise InputError(
        f"A sweep file would not give this sweep back ({problem}). Keep it as a store."
    )


def _typed_axis(
    model: Model, dim: str, inputs: Coordinates, labels: Coordinates
) -> tuple[str, Any] | None:
    """An axis as a person would type it, where that gives back every bit: its key and its value."""
    for name, spec in _spellings(dim, inputs, labels):
        builder = ScenarioBuilder(model, with_policy=bool(model.policy.keys() & inputs))
        try:
            with warnings.catch_warnings(action="ignore"):
                add_axis(builder, name, spec)
        except InputError:
            continue
        if _same(builder.varying, inputs) and _same(dict(builder.labels), labels):
            return name, spec
    return None


def _typed_value(value: Any) -> Any:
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
        start, stop = map(_typed_value, first.values[[0, -1]].tolist())
        yield name, {"start": start, "stop": stop, "num": count}
        yield name, {"start": start, "stop": stop, "num": count, "log": True}
    if labels and "sample" in labels[dim].attrs:
        yield dim, _sample(count, inputs, labels[dim].attrs)
    if count <= _LONGEST_LIST:
        lists = {n: list(map(_typed_value, c.values.tolist())) for n, c in inputs.items()}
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
        values = {key: _typed_value(text) for key, text in re.findall(r"(\w+)=([^,)]+)", keys)}
        if kind == "choice":
            values = {key: list(map(_typed_value, str(own).split())) for key, own in values.items()}
        spec[name] = {"distribution": kind, **values}
    return spec


def _same(found: Coordinates, wanted: Coordinates) -> bool:
    def content(c: Coordinate) -> tuple[Any, ...]:
        values = c.values.tolist() if c.is_text else c.values.tobytes()
        return c.dims, c.values.dtype, values, repr(sorted(c.attrs.items()))

    return found.keys() == wanted.keys() and all(
        content(found[name]) == content(wanted[name]) for name in wanted
    )
