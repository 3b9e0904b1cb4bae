"""Races and measurements that write stores. Each store is deleted as soon as it is measured."""

import itertools
import json
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr

from benchmarks.grids import SPANS, Axes, assert_agree, five_axes, grid, sweep_of
from benchmarks.harness import Goal, Race
from benchmarks.peer_model import closed_form
from lotsweep.store.location import folder_at
from lotsweep.store.store import Store

# A command in a process of its own, which then reports its peak memory.
_WEIGHED = """
import atexit, re, sys
from pathlib import Path
from lotsweep.cli.main import main
status = Path("/proc/self/status")
peak = re.compile(r"VmHWM:\\s*(\\d+)")
atexit.register(lambda: print(peak.search(status.read_text())[1], file=sys.stderr))
main()
"""


def weighed(*arguments: object) -> tuple[str, float]:
    """A command's output, and its peak memory in MB. Linux only."""
    command = [sys.executable, "-c", _WEIGHED, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, int(done.stderr.split()[-1]) * 1024 / 1e6


def sweep_file(folder: Path, points: float) -> Path:
    lines = [
        f"{name} = {{ start = {SPANS[name][0]}, stop = {SPANS[name][1]}, num = {len(values)} }}"
        for name, values in five_axes(points).items()
    ]
    (folder / "sweep.toml").write_text("\n".join(['base = "paper"', "[axes]", *lines]))
    return folder / "sweep.toml"


def store_memory(scale: float) -> Iterator[Race]:
    facts = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for points in (1e6 * scale, 1e7 * scale, 1e8 * scale):
            output, peak = weighed(
                "run", sweep_file(folder, points), folder / "s", "--format", "json"
            )
            shutil.rmtree(folder / "s")
            run = json.loads(output)
            facts[f"{run['points']:,} points"] = f"{run['seconds']:.2f} s, peak {peak:.0f} MB"

        huge = sweep_file(folder, 1e12)

        def plan() -> dict[str, float]:
            return json.loads(
                weighed("run", huge, folder / "s", "--dry-run", "--format", "json")[0]
            )

        def check(_: str, found: dict[str, float]) -> None:
            seconds = found["seconds"] * found["threads"] / found["blocks"]
            facts["10¹² points"] = (
                f"{found['blocks']:,} blocks, {found['bytes'] / 1e12:.1f} TB, "
                f"{seconds * 1e3:.1f} ms a block to solve and compress"
            )

        yield Race("`lotsweep run` by size", {"planning 10¹² points": plan}, [], check, facts=facts)


def store_slices(scale: float) -> Iterator[Race]:
    """Count the chunks that a slice along each pair of axes really reads."""
    side = max(4, round((1e8 * scale) ** 0.25))
    sweep, facts = sweep_of(grid([side] * 4), outputs=["profit"]), {}
    with tempfile.TemporaryDirectory() as folder:
        stored = sweep.run(Path(folder, "s")).profit
        chunks = Store.open(folder_at(Path(folder, "s"))).chunks.count
        fixings = [
            dict.fromkeys(pair, side // 2) for pair in itertools.combinations(stored.dims, 2)
        ]
        reads = []
        for fixed in fixings:
            with mock.patch.object(
                Store, "read_chunks", autospec=True, side_effect=Store.read_chunks
            ) as read:
                stored.isel(fixed).load()
            assert read.called, "the count of chunks has lost its hold on the reader"
            reads.append(sum(len(call.args[1]) for call in read.call_args_list))
        facts["most chunks read by one slice"] = f"{max(reads)} of {chunks}"
        expected = [sweep.dataset().profit.isel(fixed).values for fixed in fixings]
        yield Race(
            f"Six slices along two axes of {sweep.size:,} points",
            {
                "from the store": lambda: [stored.isel(fixed).values for fixed in fixings],
                "from the sweep": lambda: [
                    sweep.dataset().profit.isel(fixed).values for fixed in fixings
                ],
            },
            [],
            lambda _, slices: np.testing.assert_array_equal(slices, expected),
            facts=facts,
        )


def numpy_to_zarr(axes: Axes, path: Path) -> None:
    """The NumPy model through xarray and dask, into zarr with its defaults."""
    names = list(closed_form({}))

    def model(*arrays: Any) -> tuple[Any, ...]:
        return tuple(closed_form(dict(zip(axes, arrays, strict=True))).values())

    # Chunks of about 10⁶ points, a size at which dask's own costs are small.
    chunks = dict.fromkeys(axes, -1) | {next(iter(axes)): 1}
    mesh = [
        xr.DataArray(values, {name: values}).chunk(chunks[name]) for name, values in axes.items()
    ]
    dtypes = ["i1" if name == "best_case" else "f8" for name in names]
    results = xr.apply_ufunc(
        model, *mesh, dask="parallelized", output_core_dims=[[]] * len(names), output_dtypes=dtypes
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        xr.Dataset(dict(zip(names, results, strict=True))).to_zarr(path)


def to_store(scale: float) -> Iterator[Race]:
    sizes = [max(2, round(size * scale**0.2)) for size in (20, 25, 25, 25, 25)]
    for names in (["h", "D", "M", "gamma", "beta"], ["P", "D", "pi", "A", "I_e"]):
        axes = {name: np.linspace(*SPANS[name], n) for name, n in zip(names, sizes, strict=True)}
        yield from store_race(f"{', '.join(names)} ({' × '.join(map(str, sizes))})", axes)


def store_race(label: str, axes: Axes) -> Iterator[Race]:
    sweep, sizes, facts = sweep_of(axes), {}, {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "s")

        def check(name: str, _: object) -> None:
            sizes[name] = sum(f.stat().st_size for f in path.rglob("*") if f.is_file()) / sweep.size
            facts["bytes a point"] = ", ".join(f"{who} {size:.1f}" for who, size in sizes.items())
            facts["size / the peer's"] = f"{sizes['lotsweep'] / sizes[name]:.2f}"
            stored = xr.open_zarr(path)
            last = sweep.dataset().isel({next(iter(sweep.sizes)): -1}).load()
            assert_agree(last, {n: v[-1].values for n, v in stored.data_vars.items()})

        contenders = {
            "lotsweep": lambda: sweep.run(path),
            "NumPy, dask and to_zarr": lambda: numpy_to_zarr(axes, path),
        }
        yield Race(
            f"To zarr: {label}",
            contenders,
            [Goal("NumPy, dask and to_zarr", least=3)],
            check,
            dict.fromkeys(contenders, sweep.size),
            facts,
            tidy=lambda: shutil.rmtree(path),
        )


RACES = [to_store, store_memory, store_slices]
