"""The zarr metadata of a new store. Whatever is chosen here, readers take it from the store."""

import json
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lotsweep.scenarios.blocks import Shape
from lotsweep.scenarios.job import Job
from lotsweep.store.filesystems.folder import PRIVATE_GROUP, ROOT_METADATA

_COORDINATE_CHUNK = 2**20


def array_paths(names: Iterable[str]) -> dict[str, str]:
    """A folder name for each array that any file system takes, and that CF can list."""
    paths: dict[str, str] = {}
    taken = {PRIVATE_GROUP, *"con prn aux nul".split()}  # noqa: SIM905
    for name in names:
        path = name
        if not re.fullmatch(r"(?!__)\w{1,60}", name):
            path = re.sub(r"\W+", "_", name)[:60].strip("_") or "column"
        while path.casefold() in taken:
            path += "_"
        taken.add(path.casefold())
        paths[name] = path
    return paths


def zarr_metadata(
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
        root.create_array(
            paths[name],
            shape=tuple(sizes.values()),
            chunks=chunks,
            dtype=dtype,
            dimension_names=[paths[dim] for dim in sizes],
            compressors=[blosc, Crc32cCodec()],
            fill_value={"f": np.nan, "U": ""}.get(np.dtype(dtype).kind, 0),
            **more,
        )

    for name, coordinate in job.coords.items():
        sizes = dict(zip(coordinate.dims, coordinate.values.shape, strict=True))
        chunks = tuple(min(size, _COORDINATE_CHUNK) for size in sizes.values())
        dtype = str if coordinate.is_text else coordinate.values.dtype
        add(name, sizes, chunks, dtype, attributes=dict(coordinate.attrs))

    beside = [paths[name] for name, c in job.coords.items() if c.dims != (name,)]
    for name, variable_dtype in job.variables.items():
        sizes = job.sizes_of(name)
        attributes = job.attrs_of(name) | ({"coordinates": " ".join(beside)} if beside else {})
        # Each case has chunks of its own, which compress to half the size.
        chunks = (*chunk_shape, 1)[: len(sizes)]
        shards = None if shard_shape is None else (*shard_shape, 1)[: len(sizes)]
        add(name, sizes, chunks, variable_dtype, shards=shards, attributes=attributes)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(root.store)
    metadata: dict[str, Any] = json.loads(files[ROOT_METADATA].to_bytes())
    return metadata


def metadata_files(root: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Every metadata file of a store by its key, with the root's last."""
    members = root["consolidated_metadata"]["metadata"]
    return {f"{path}/{ROOT_METADATA}": own for path, own in members.items()} | {ROOT_METADATA: root}
