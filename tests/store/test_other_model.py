"""Stores of a model that has no cases, and no name in common with the paper's."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import newsvendor

pytestmark = pytest.mark.usefixtures("small_blocks")

AXES = {"waste": np.linspace(0.11, 0.83, 21), "miss": np.linspace(0.35, 1.7, 19)}
COPIES, COST = newsvendor.best(waste=AXES["waste"][:, None], miss=AXES["miss"])
NOT_COMPUTED = 2**15


@pytest.fixture
def sweep():
    return newsvendor.sweep(axes=AXES)


def manifest(store):
    return json.loads((store / "_lotsweep/manifest.json").read_text())


@pytest.mark.usefixtures("each_format")
def test_it_is_stored_and_repaired_from_the_store_alone(store, cli):
    (store / "total_cost/c/0/0").write_bytes(b"cut")
    assert list(ls.verify(store, repair=True).damaged_blocks) == [0]
    for stored in (ls.open_sweep(store), xr.open_zarr(store)):
        assert_array_equal(stored.copies, COPIES)
        assert_allclose(stored.total_cost, COST, rtol=1e-12)
        assert "best_case" not in stored
    facts = json.loads(cli("info", store, "--format", "json").stdout)
    assert sum(facts["cases"].values()) == COST.size


def test_its_flags_tell_what_is_not_written(sweep, store):
    (store / "_lotsweep/progress.json").unlink()
    for folder in ("_lotsweep/receipts", "flags"):
        shutil.rmtree(store / folder / "c/1")
    part = ls.open_sweep(store, allow_incomplete=True)
    unwritten = np.isnan(part.total_cost.values)
    assert 0 < unwritten.mean() < 1
    for flags in (part.flags, xr.open_zarr(store).flags):
        assert_array_equal(flags, unwritten * NOT_COMPUTED)
    assert_allclose(sweep.run(store).total_cost, COST, rtol=1e-12)


def test_only_its_manifest_names_the_status_variable(store, tmp_path):
    ls.Sweep(base="paper", axes={}).run(tmp_path / "paper")
    assert manifest(store)["status"] == "flags"
    assert "status" not in manifest(tmp_path / "paper")


def test_a_changed_model_is_another_sweep(store):
    definition = newsvendor.KEYS
    costs = definition["costs"]
    for changed in (costs | {"overage": "2 * waste * unsold"}, dict(reversed(costs.items()))):
        other = newsvendor.sweep(axes=AXES, model=ls.Model(**definition | {"costs": changed}))
        with pytest.raises(ls.StoreError, match="its model is another"):
            other.run(store)


def test_names_that_differ_only_by_case_get_files_that_differ_by_more(tmp_path):
    derived = {"Q": "2 * copies", "q": "3 * copies", "q_": "4 * copies"}
    stored = newsvendor.sweep(axes=AXES, derived=derived).run(tmp_path / "s")
    paths = [str(path).casefold() for path in (tmp_path / "s").rglob("*")]
    assert len(set(paths)) == len(paths)
    for factor, name in enumerate(derived, start=2):
        assert_array_equal(stored[name], factor * COPIES)


def test_an_axis_may_be_called_case(tmp_path):
    sweep = newsvendor.sweep(axes={"case": [1, 8]}, parameters={"waste": "case / 10"})
    sweep.run(tmp_path / "s")
    assert ls.open_sweep(tmp_path / "s").copies.sel(case=1) == newsvendor.best(waste=0.1)[0]
