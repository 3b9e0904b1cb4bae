"""The frame around a store's blocks: its zarr metadata and its coordinates."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import StoreError
from lotsweep.scenarios.blocks import shape_of
from lotsweep.scenarios.job import Job, from_recipe
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.store.chunks import DamageError, checked, naming
from lotsweep.store.manifest import metadata_files, values_hash
from lotsweep.store.store import Store, run_again

# What decides how zarr reads an array. Users may add attributes, or consolidate again.
_ESSENTIAL = (
    "zarr_format",
    "node_type",
    "shape",
    "data_type",
    "chunk_grid",
    "chunk_key_encoding",
    "fill_value",
    "codecs",
    "dimension_names",
)


def read_job(store: Store) -> Job:
    """The job in a store. Inputs cannot be solved again, so they must match their hashes."""
    sweep = store.manifest.sweep
    outputs = (store.manifest.metadata(name) for name in sweep["outputs"])
    own_dims = {
        dim for each in outputs for dim in each.get("dimension_names", [])[len(sweep["dims"]) :]
    }
    try:
        coords = {
            name: Coordinate(
                tuple(entry["dims"]),
                _read_coordinate(store, name),
                store.manifest.metadata(name)["attributes"],
            )
            for name, entry in sweep["coordinates"].items()
        }
    except DamageError as damage:
        store.require_still_there()
        raise StoreError(
            f"{store.folder.name} has a damaged input: {damage}. {run_again(store.folder)}"
        ) from None
    coords = {n: each for n, each in coords.items() if store.manifest.paths[n] not in own_dims}
    scenarios = from_recipe(sweep, dict(zip(sweep["dims"], sweep["shape"], strict=True)), coords)
    return Job(scenarios, tuple(sweep["outputs"]), sweep["dtype"], sweep["title"])


def damaged_coordinates(store: Store) -> dict[str, str]:
    """What is wrong with each coordinate that is not sound."""
    found = {}
    for name in store.manifest.sweep["coordinates"]:
        try:
            _read_coordinate(store, name)
        except DamageError as damage:
            found[name] = str(damage)
    return found


def damaged_metadata(store: Store) -> Iterator[str]:
    """The key of each metadata file with which plain zarr would not read what was written."""
    for key, expected in metadata_files(store.manifest.zarr).items():
        try:
            sound = _agrees(json.loads(store.folder.read(key) or b""), expected)
        except (ValueError, KeyError, TypeError, AttributeError):
            sound = False
        if not sound:
            yield key


def repair_metadata(store: Store, job: Job) -> None:
    """Write whatever part of the frame is missing or damaged. In a new store, that is all of it."""
    for name in damaged_coordinates(store):
        chunks, values = store.manifest.arrays[name], job.coords[name].values
        for number in range(chunks.grid.count):
            data = chunks.encode(values[chunks.grid.region(number)])
            store.folder.write(chunks.key(chunks.grid.position(number)), data)
    files = metadata_files(store.manifest.zarr)
    for key in damaged_metadata(store):
        store.folder.write(key, json.dumps(files[key], indent=2).encode())


def _read_coordinate(store: Store, name: str) -> NDArray[Any]:
    chunks = store.manifest.arrays[name]
    values = np.empty(chunks.grid.shape, chunks.dtype)
    for number in range(chunks.grid.count):
        key, region = chunks.key(chunks.grid.position(number)), chunks.grid.region(number)
        with naming(key):
            body = checked(store.folder.read(key))
            try:
                values[region] = chunks.decode(body)[tuple(map(slice, shape_of(region)))]
            except (ValueError, RuntimeError, StoreError):
                raise DamageError("not the chunk that was written there") from None
    if values_hash(values) != store.manifest.sweep["coordinates"][name]["sha256"]:
        raise DamageError(f"{chunks.path} does not hold the values that were solved")
    return values


def _agrees(found: Mapping[str, Any], expected: Mapping[str, Any]) -> bool:
    members = (expected.get("consolidated_metadata") or {}).get("metadata", {})
    return (
        all(found.get(key) == expected.get(key) for key in _ESSENTIAL)
        and all(found["attributes"][k] == v for k, v in expected.get("attributes", {}).items())
        and all(
            _agrees(found["consolidated_metadata"]["metadata"][path], member)
            for path, member in members.items()
        )
    )
