"""Record what a release answers. Run it by hand from the root, never on the code under test:

    git worktree add ../release b58dd60    # 0.1.0
    PYTHONPATH=../release/engine:tests .venv/bin/python -m release.record

The stores in `fixtures` and `inputs/wide.csv` are written only if they are absent.
"""

import contextlib
import gzip
import itertools
import json
import shutil
import tempfile
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from lotsweep.model.parameters import PARAMETERS

import lotsweep as ls
from lotsweep.store.store import Store
from lotsweep.sweep import running
from reference import wide_inputs
from release import calls
from release.calls import ANSWERS, COSTS, FIXTURES, HERE, LINES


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


def write_store(name):
    """The unfinished store is stopped as by Ctrl-C, after two blocks."""
    write, written = Store.write_block, itertools.count()

    def interrupted(store, number, arrays):
        if name == "unfinished" and next(written) >= 2:
            raise KeyboardInterrupt
        return write(store, number, arrays)

    with (
        mock.patch.object(running, "BLOCK_POINTS", 18),
        mock.patch.object(Store, "write_block", interrupted),
        contextlib.suppress(KeyboardInterrupt),
    ):
        ls.Sweep.from_file(FIXTURES / "sweep.toml").run(FIXTURES / name, workers=1)


def revenues(result):
    """Each point's revenue; its costs if it sells nothing; P·D if it has no optimum."""
    if not isinstance(result, xr.Dataset) or "lotsweep_inputs" not in result.attrs:
        return None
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


def recorded(make):
    with tempfile.TemporaryDirectory() as folder, calls.working_in(folder):
        shutil.copytree(FIXTURES, folder, dirs_exist_ok=True)
        found, answer = calls.answer(make)
        return answer | {"revenues": calls.answer(lambda: revenues(found))[0]}


def main():
    if not ANSWERS.name.endswith(f"-{ls.__version__}.json.gz"):
        raise SystemExit(f"This is lotsweep {ls.__version__}, which did not give {ANSWERS.name}.")
    if not (wide := HERE / "inputs" / "wide.csv").exists():
        write_wide(wide)
    for name in calls.STORES:
        if not (FIXTURES / name).exists():
            write_store(name)
    answers = {
        "calls": {name: recorded(call.make) for name, call in calls.CALLS.items()},
        "stores": {name: recorded(partial(calls.open_fixture, name)) for name in calls.STORES},
    }
    text = json.dumps(answers, separators=(",", ":"))
    ANSWERS.write_bytes(gzip.compress(text.encode(), mtime=0))
    print(f"Recorded {len(calls.CALLS)} calls to {ls.__file__}.")


if __name__ == "__main__":
    main()
