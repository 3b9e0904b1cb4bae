"""Record what a release answers. Run it by hand from the root, never on the code under test:

    git worktree add ../release f05a701    # releases.py has each release's commit
    PYTHONPATH=../release/engine:tests .venv/bin/python -m release.record

A release records its own calls, and those of earlier ones whose answers it adds to or corrects, so
record the oldest first. Its stores and `inputs/wide.csv` are written only if they are absent.
"""

# The inner modules are the release's. Ruff would sort those that this tree lacks as outside ones.
# ruff: noqa: I001, RUF100
import contextlib
import gzip
import itertools
import json
import shutil
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr

import lotsweep as ls
from lotsweep.model.parameters import PARAMETERS
from lotsweep.store.store import Store
from lotsweep.sweep import running
from reference import wide_inputs
from release import calls, releases
from release.calls import COSTS, HERE, LINES
from release.comparison import Comparison
from release.releases import RELEASES, STORES

# Four blocks in either format, with several chunks to a shard in format 2.
SMALL = {"BLOCK_POINTS": 18, "CHUNK_POINTS": 9}


def write_wide(path, count=300):
    table, rng = pd.DataFrame(wide_inputs(count, seed=1)), np.random.default_rng(2)
    best = ls.solve(**{name: table[name].to_numpy() for name in table}).fillna(1)

    def near(output, decades):
        return best[output].values * 10 ** rng.uniform(-decades, decades, count)

    def sometimes(values, other):
        return np.where(rng.random(count) < 0.5, values, other)

    table["min_order"] = sometimes(near("order_quantity", 0.7) / 2, 0)
    table["max_order"] = sometimes(near("order_quantity", 0.7) * 2, np.inf)
    table["pack_size"] = sometimes(near("order_quantity", 1) / 5, 0)
    table["cycle_years"] = near("cycle_years", 0.7)
    table["order_quantity"] = near("order_quantity", 0.7)
    table["stock_fraction"] = rng.uniform(0.05, 1, count)
    table.to_csv(path, index=False, float_format="%.4g")


def write_store(folder, name):
    """The unfinished store is stopped as by Ctrl-C, after two blocks."""
    write, written = Store.write_block, itertools.count()

    def interrupted(store, number, arrays):
        if name == "unfinished" and next(written) >= 2:
            raise KeyboardInterrupt
        return write(store, number, arrays)

    with (
        mock.patch.multiple(running, create=True, **SMALL),
        mock.patch.object(Store, "write_block", interrupted),
        contextlib.suppress(KeyboardInterrupt),
    ):
        ls.Sweep.from_file(folder / "sweep.toml").run(folder / name, workers=1)


def revenues(result):
    """Each point's revenue; its costs if it sells nothing; P·D if it has no optimum."""
    if not isinstance(result, xr.Dataset) or "lotsweep_inputs" not in result.attrs:
        return None
    if "flags" not in result or "model" in json.loads(result.attrs["lotsweep_inputs"]):
        return None  # `solve` below knows nothing of the user's own model, so the call's own serves
    inputs, sizes = ls.inputs(result), result.flags.sizes
    given = {}
    for name, array in inputs.variables.items():
        if name in PARAMETERS:
            dims = [dim if dim in sizes else dim.removeprefix("input_") for dim in array.dims]
            given[name] = xr.Variable(dims, array.values).set_dims(dict(sizes)).values
    lines = result
    if not set(LINES) <= set(result):
        solved = (ls.solve(**given, rework_return=way, outputs=LINES) for way in calls.ACCOUNTINGS)
        lines = xr.concat(list(solved), "way").min("way")
    costs = sum(abs(lines[name].values) for name in COSTS)
    scale = np.where(lines.revenue.values > 0, lines.revenue.values, costs)
    scale = np.where(np.isfinite(scale), scale, given["price"] * given["demand"])
    return [float(f"{value:.3g}") for value in np.nan_to_num(scale).ravel()]


def recorded(release, make):
    with tempfile.TemporaryDirectory() as folder, calls.working_in(folder):
        shutil.copytree(release.fixtures, folder, dirs_exist_ok=True)
        found, answer = calls.answer(make)
        return answer | {"revenues": calls.answer(lambda: revenues(found))[0]}


def is_pinned(name, new, earlier):
    """Whether an earlier record says all that this one would."""
    for release in earlier:
        if old := releases.recorded(release)["calls"].get(name):
            faults = Comparison(calls.CALLS[name], old["revenues"]).faults
            a, b = old["answer"], new["answer"]
            if not any(faults(a, b)) and not any(faults(b, a)):
                return True
    return False


def main():
    versions = [release.version for release in RELEASES]
    if ls.__version__ not in versions or Path(ls.__file__).is_relative_to(HERE.parents[1]):
        raise SystemExit(f"{ls.__file__} is not the source of a release in releases.py.")
    *earlier, release = RELEASES[: versions.index(ls.__version__) + 1]
    if not (wide := HERE / "inputs" / "wide.csv").exists():
        write_wide(wide)
    for name in STORES:
        if not (release.fixtures / name).exists():
            write_store(release.fixtures, name)
    listed = releases.calls_of([*earlier, release])
    found = {name: recorded(release, call.make) for name, call in listed.items()}
    answers = {
        "calls": {name: new for name, new in found.items() if not is_pinned(name, new, earlier)},
        "stores": {
            name: recorded(release, partial(releases.open_fixture, name)) for name in STORES
        },
    }
    text = json.dumps(answers, separators=(",", ":"))
    release.answers.write_bytes(gzip.compress(text.encode(), mtime=0))
    print(f"Recorded {len(answers['calls'])} calls to {ls.__file__}.")


if __name__ == "__main__":
    main()
