"""The manifest: which sweep a store holds and how it is laid out. Written first, and once.

Whatever is chosen here for a new store, readers take it from the store.
"""

import hashlib
import json
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

import numcodecs
import numpy as np
from numpy.typing import NDArray

from lotsweep.errors import listed
from lotsweep.model.model import Edits, Model
from lotsweep.scenarios.blocks import Blocks, Shape
from lotsweep.scenarios.job import Job, recipe
from lotsweep.store.chunks import Chunks, to_record
from lotsweep.store.filesystems.folder import PRIVATE_GROUP, ROOT_METADATA
from lotsweep.version import FORMAT_VERSION, __version__

_COORDINATE_CHUNK = 2**20
# Formats 1 and 2 define this as the status variable of a manifest that names none.
_USUAL_STATUS = "best_case"


class StoredVariable(NamedTuple):
    array: Chunks
    place: Shape  # along the output's own dimensions


@dataclass(frozen=True)
class Manifest:
    format_version: int
    package_version: str
    created: str  # finely enough to tell a store from one that replaces it
    sweep: dict[str, Any]  # see `job_record`
    paths: dict[str, str]  # each array's name in Python, and its folder
    zarr: dict[str, Any]  # the consolidated metadata
    status: str = _USUAL_STATUS  # the variable whose fill value means "not written"

    @classmethod
    def new(cls, job: Job, chunk_shape: Shape, shard_shape: Shape | None) -> "Manifest":
        """Without shards, the store is of format 1."""
        version = 1 if shard_shape is None else FORMAT_VERSION if _is_beyond_2(job.model) else 2
        sweep = job_record(job)
        paths = _array_paths(dict.fromkeys([*job.data_vars, *job.scenarios.sizes, *job.coords]))
        marks = {"lotsweep_format": version, "lotsweep_identity": identity(sweep)}
        metadata = _zarr_metadata(job, paths, chunk_shape, shard_shape, job.attrs | marks)
        created = now("microseconds")
        return cls(version, __version__, created, sweep, paths, metadata, job.model.status)

    def to_bytes(self) -> bytes:
        content = asdict(self)
        if self.status == _USUAL_STATUS:
            del content["status"]
        return to_record(content, indent=1)

    @cached_property
    def arrays(self) -> dict[str, Chunks]:
        return {name: Chunks(path, self.metadata(name)) for name, path in self.paths.items()}

    @cached_property
    def variables(self) -> dict[str, StoredVariable]:
        """In the order of writing, with the status last. Places in a name count from 1."""
        found = {}
        for name in dict.fromkeys([*self.sweep["outputs"], "flags", self.status]):
            array = self.arrays[name]
            for place in np.ndindex(array.files.shape[len(self.sweep["dims"]) :]):
                variable = name + "".join(f"_{at + 1}" for at in place)
                found[variable] = StoredVariable(array, place)
        return found

    def metadata(self, name: str) -> Mapping[str, Any]:
        own: Mapping[str, Any] = self.zarr["consolidated_metadata"]["metadata"][self.paths[name]]
        return own

    @property
    def blocks(self) -> Blocks:
        return self.arrays[self.status].files

    @property
    def chunks(self) -> Blocks:
        return self.arrays[self.status].grid

    @cached_property
    def fingerprint(self) -> str:
        """What every commit record must bear: it stands for this sweep, in blocks of this shape."""
        inner = [self.chunks.block_shape] if self.format_version > 1 else []
        return _hash_of([identity(self.sweep), self.blocks.block_shape, *inner])[:32]

    @cached_property
    def statistics_fingerprint(self) -> str:
        """Chunks that a query skips are never checked, so statistics must be this very store's."""
        return _hash_of([self.fingerprint, self.created])[:32]


def _is_beyond_2(model: Model) -> bool:
    """Whether a release that reads up to format 2 would mistake the model for another."""
    edits = model.edits
    decides = bool(edits.choose or edits.optimize or edits.cap)
    has_more = len(edits.caps) > 1 or len(edits.optimize) > 2 or (model.has_policy and decides)
    return bool(model.definition) or has_more


def _array_paths(names: Iterable[str]) -> dict[str, str]:
    """A folder name for each array that any file system takes, and that CF can list."""
    paths: dict[str, str] = {}
    ports = (f"{port}{digit}" for port in ("com", "lpt") for digit in "0123456789¹²³")
    taken = {PRIVATE_GROUP, "con", "prn", "aux", "nul", *ports}  # Windows' names for devices
    for name in names:
        path = name
        if not re.fullmatch(r"(?!__)\w{1,60}", name):
            path = re.sub(r"\W+", "_", name)[:60].strip("_") or "column"
        while path.casefold() in taken:
            path += "_"
        taken.add(path.casefold())
        paths[name] = path
    return paths


def _zarr_metadata(
    job: Job,
    paths: Mapping[str, str],
    chunk_shape: Shape,
    shard_shape: Shape | None,
    attrs: Mapping[str, Any],
) -> dict[str, Any]:
    """The root group's metadata, with that of every array consolidated into it."""
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    files: dict[str, Any] = {}
    root = zarr.create_group(zarr.storage.MemoryStore(files), zarr_format=3, attributes=dict(attrs))
    root.create_group(PRIVATE_GROUP)

    def add(name: str, sizes: Mapping[str, int], chunks: Shape, dtype: Any, **more: Any) -> None:
        blosc = BloscCodec(cname="lz4", clevel=1, shuffle="shuffle", blocksize=2**15)
        usual_fill = {"f": np.nan, "U": ""}.get(np.dtype(dtype).kind, 0)
        root.create_array(
            paths[name],
            shape=tuple(sizes.values()),
            chunks=chunks,
            dtype=dtype,
            dimension_names=[paths[dim] for dim in sizes],
            compressors=[blosc, Crc32cCodec()],
            fill_value=job.model.unwritten if name == job.model.status else usual_fill,
            **more,
        )

    for name, coordinate in job.coords.items():
        sizes = dict(zip(coordinate.dims, coordinate.values.shape, strict=True))
        chunks = tuple(min(size, _COORDINATE_CHUNK) for size in sizes.values())
        dtype = str if coordinate.is_text else coordinate.values.dtype
        add(name, sizes, chunks, dtype, attributes=dict(coordinate.attrs))

    beside = [paths[name] for name, c in job.coords.items() if c.dims != (name,)]
    for name, own_dtype in job.data_vars.items():
        sizes = job.sizes_of(name)
        attributes = job.attrs_of(name) | ({"coordinates": " ".join(beside)} if beside else {})
        # Each variable of an output has chunks of its own, which compress to half the size.
        ones = (1,) * (len(sizes) - len(chunk_shape))
        chunks, shards = chunk_shape + ones, None if shard_shape is None else shard_shape + ones
        add(name, sizes, chunks, own_dtype, shards=shards, attributes=attributes)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(root.store)
    metadata: dict[str, Any] = json.loads(files[ROOT_METADATA].to_bytes())
    return metadata


def metadata_files(root: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Every metadata file of a store by its key, with the root's last."""
    members = root["consolidated_metadata"]["metadata"]
    return {f"{path}/{ROOT_METADATA}": own for path, own in members.items()} | {ROOT_METADATA: root}


def job_record(job: Job) -> dict[str, Any]:
    """A job as JSON, with a hash in place of each coordinate's values."""
    return {
        "title": job.title,
        "model_version": job.model.version,
        "outputs": list(job.outputs),
        "dtype": job.dtype,
        "shape": list(job.scenarios.shape),
        **recipe(job.scenarios),
        "coordinates": {
            name: {"dims": list(coordinate.dims), "sha256": values_hash(coordinate.values)}
            for name, coordinate in job.coords.items()
        },
    }


def identity(sweep: Mapping[str, Any]) -> str:
    """A hash of all that decides a store's content. How it was typed does not count."""
    content = {key: value for key, value in sweep.items() if key not in ("title", "base")}
    if "definition" in sweep:  # its order counts, since that numbers the cases and the flags
        content["definition"] = json.dumps(sweep["definition"])
    return _hash_of(content | {"outputs": sorted(sweep["outputs"])})


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """In words, how a stored sweep differs from the one that is wanted."""

    def facts(sweep: Mapping[str, Any]) -> dict[str, str]:
        axes = (f"{dim} ({n:,})" for dim, n in zip(sweep["dims"], sweep["shape"], strict=True))
        return {
            "the model version": str(sweep["model_version"]),
            "the grid": " × ".join(axes) or "one point",
            "outputs": f"[{', '.join(sorted(sweep['outputs']))}]",
            "dtype": sweep["dtype"],
            **sweep["fixed"],
            **dict(Edits.from_json(sweep.get("model", {})).describe()),
            **dict.fromkeys(sweep["varying"], "varied"),
        }

    there, here = facts(stored), facts(wanted)
    found = [
        f"{name} is {there.get(name, 'absent')} there and {here.get(name, 'absent')} here"
        for name in there | here
        if there.get(name) != here.get(name)
    ]
    if json.dumps(stored.get("definition")) != json.dumps(wanted.get("definition")):
        found.insert(0, "its model is another")
    old, new = stored["coordinates"], wanted["coordinates"]
    changed = [name for name in old if name in new and old[name] != new[name]]
    if not changed and not found:
        changed = sorted(old.keys() ^ new.keys())
    if changed:
        found.append(f"the values of {listed(changed)} differ")
    return "; ".join(found[:6]) + ("; and more" if len(found) > 6 else "")


def values_hash(values: NDArray[Any]) -> str:
    if values.dtype.kind == "O":
        return hashlib.sha256(numcodecs.VLenUTF8().encode(values.ravel())).hexdigest()
    numbers = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return hashlib.sha256(numbers.data).hexdigest()


def now(precision: str = "seconds") -> str:
    return datetime.now(UTC).isoformat(timespec=precision)


def _hash_of(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
