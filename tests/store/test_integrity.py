import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from xarray.testing import assert_identical

import lotsweep as ls
from lotsweep.store.chunks import from_record, to_record


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 4] ^= 4
    path.write_bytes(data)


HARMS = {
    "deleted": Path.unlink,
    "emptied": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 3]),
    "flipped": flip,
}
harms = pytest.mark.parametrize("harm", HARMS.values(), ids=HARMS)


@pytest.fixture
def sweep(make_sweep):
    return make_sweep(outputs=["profit", "case_profit"])


@harms
@pytest.mark.parametrize(
    ("variable", "key"),
    [
        ("profit", "profit/c/0/1/0/0"),
        ("case_profit", "case_profit/c/1/0/1/1/2"),
        ("flags", "flags/c/0/0/0/0"),
        ("best_case", "_lotsweep/receipts/c/1/1/1/1"),
    ],
)
@pytest.mark.slow
def test_damaged_results_are_found_refused_and_repaired(
    each_format, sweep, store, harm, variable, key
):
    harm(store / key)
    verdict = ls.verify(store)
    assert not verdict
    assert [key in fault for fault in verdict.damaged_blocks.values()] == [True]
    for chunks in (None, "auto"):
        stored = ls.open_sweep(store, chunks=chunks, allow_incomplete=True)[variable]
        if (each_format, variable) == (2, "flags"):  # all alike there, so the statistics give them
            assert_identical(stored.load(), sweep.compute().flags)
            continue
        with pytest.raises(ls.StoreError, match=f"{key} is .* --repair"):
            stored.load()

    moved = store.rename(store.with_name("moved.zarr"))
    assert ls.verify(moved, repair=True).repaired
    assert ls.verify(moved)
    assert_identical(ls.open_sweep(moved), sweep.compute())


@harms
@pytest.mark.parametrize(
    "key", ["demand/c/0", "supplier/c/0", "defect_fraction/c/0", "unit_cost/c/0"]
)
def test_damaged_inputs_are_never_solved_from(sweep, store, harm, key):
    harm(store / key)
    assert list(ls.verify(store).damaged_inputs) == [key.split("/")[0]]
    for use in (ls.open_sweep, lambda store: ls.verify(store, repair=True)):
        with pytest.raises(ls.StoreError, match=r"damaged input.*lotsweep run"):
            use(store)
    assert_identical(sweep.run(store), sweep.compute())
    assert ls.verify(store)


@harms
@pytest.mark.parametrize("key", ["_lotsweep/manifest.json", "_lotsweep/progress.json"])
def test_a_damaged_record_is_refused_and_mended_by_a_run(sweep, store, harm, key):
    harm(store / key)
    with pytest.raises(ls.StoreError, match="lotsweep run"):
        ls.open_sweep(store)
    assert_identical(sweep.run(store), sweep.compute())


def test_a_lost_manifest_does_not_let_another_sweep_in(make_sweep, store):
    (store / "_lotsweep/manifest.json").unlink()
    with pytest.raises(ls.StoreError, match="another sweep"):
        make_sweep(parameters={"O": 1}).run(store)


@pytest.mark.parametrize("key", ["zarr.json", "profit/zarr.json"])
def test_altered_metadata_is_found_and_repaired(store, key):
    before = (store / key).read_text()
    (store / key).write_text(before.replace('"NaN"', "0.0"))
    assert ls.verify(store).damaged_metadata == [key]
    assert ls.verify(store, repair=True)
    assert (store / key).read_text() == before


@pytest.mark.usefixtures("each_format")
def test_a_chunk_with_a_good_checksum_in_the_wrong_place(store):
    shutil.copy(store / "profit/c/0/0/0/0", store / "profit/c/1/0/0/0")
    with pytest.raises(ls.StoreError, match=r"profit/c/1/0/0/0 is (not the chunk|cut or altered)"):
        ls.open_sweep(store).profit.load()
    assert np.isfinite(ls.open_sweep(store).profit[0, 0, 0, 0])


def test_an_axis_rewritten_through_zarr(store):
    zarr.open_array(store / "demand")[0] = 999
    with pytest.raises(ls.StoreError, match="does not hold the values that were solved"):
        ls.open_sweep(store)


def test_plain_xarray_checks_the_checksums_too(store):
    flip(store / "profit/c/0/0/0/0")
    with pytest.raises(ValueError, match="checksum"):
        xr.open_zarr(store).profit.load()


def test_a_newer_format_is_refused_by_name(sweep, store):
    manifest = store / "_lotsweep/manifest.json"
    manifest.write_bytes(to_record(from_record(manifest.read_bytes()) | {"format_version": 4}))
    for use in (ls.open_sweep, ls.verify, sweep.run):
        with pytest.raises(ls.StoreError, match=r"format version 4.*Upgrade"):
            use(store)


def test_the_verify_command(cli, store):
    assert "is sound" in cli("verify", store).stdout
    (store / "profit/c/0/0/0/0").unlink()
    assert "profit/c/0/0/0/0 is missing" in cli("verify", store, status=1).stdout
    assert not json.loads(cli("verify", store, "--format", "json", status=1).stdout)["sound"]
    assert "solved 1 of" in cli("verify", store, "--repair").stdout
