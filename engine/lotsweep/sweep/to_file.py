"""A sweep written as a sweep file, with any tables that it needs beside it."""

import itertools
import re
import uuid
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from lotsweep.errors import InputError, listed
from lotsweep.inventory.parameters import POLICY
from lotsweep.parse.recipes import recipe_metadata
from lotsweep.parse.sweep_file import read_sweep_file
from lotsweep.store.manifest import differences, identity, job_record
from lotsweep.store.ownership import zarr_around
from lotsweep.sweep.axis_text import typed_axis, typed_value
from lotsweep.sweep.definition import Definition, axes_of, read_sweep, split_coordinates

_MARK = b"# Written by lotsweep's to_file, which may write over it.\n"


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
        partial.replace(path.resolve())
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
    """The file's keys, and the tables that are still to be written."""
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
        if typed := typed_axis(dim, own_inputs, own_labels):
            key, axis = typed
            axes[key] = axis
            continue
        from lotsweep.tables.exact import exact_table  # loads pyarrow

        data = exact_table(own_inputs, own_labels, recipe_metadata(scenarios))
        place = _place_for(data, path, dim, tables)
        if not place.exists():
            tables[place] = data
        axes[dim] = {"table": f"./{place.name}", "exact": True}

    constants = {name: typed_value(value) for name, value in definition.constants.items()}
    spec = definition.settings | {
        "rework_return": constants.pop("rework_return", None),
        "policy": {name: constants.pop(name, name) for name in POLICY if name in scenarios},
        "parameters": constants,
        "axes": axes,
    }
    if spec["dtype"] == "float64":
        del spec["dtype"]
    return {key: value for key, value in spec.items() if value}, tables


def _place_for(data: bytes, path: Path, dim: str, taken: Mapping[Path, bytes]) -> Path:
    """A free name, or that of the same table. Another sweep file may need what is there."""
    stem = f"{path.stem}.{re.sub(r'[^A-Za-z0-9_]+', '_', dim)[:40]}"
    names = (f"{stem}.{n}.parquet" if n > 1 else f"{stem}.parquet" for n in itertools.count(1))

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
            found = job_record(read_sweep(spec).job)
        if identity(found) == identity(wanted):
            return
        problem = differences(found, wanted) or "its inputs differ"
    except InputError as error:
        problem = str(error).rstrip(".")
    raise InputError(
        f"A sweep file would not give this sweep back ({problem}). Keep it as a store."
    )
