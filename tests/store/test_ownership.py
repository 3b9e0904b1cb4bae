"""What is a store and what is not, and stores on file systems and desktops of every kind."""

import errno
import fcntl
import json
import os
import shutil
from pathlib import Path

import pytest
import xarray as xr
import zarr
from xarray.testing import assert_identical

import lotsweep as ls

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def drop(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")
    return path


@pytest.mark.parametrize("kind", ["plain", "format 2", "with our group"])
def test_a_changed_copy_is_read_as_it_is_and_never_written(cli, tmp_path, kind):
    Path("s.toml").write_text('base = "paper"\n[axes]\nh = [4, 5, 6]')
    cli("run", "s.toml", "s.zarr")
    mine = xr.open_zarr("s.zarr").load().drop_encoding()
    mine["profit"].values[:] = [10, 20, 60]
    mine.to_zarr("mine.zarr", zarr_format=2 if kind == "format 2" else 3)
    if kind == "with our group":
        zarr.open_group("mine.zarr", use_consolidated=False).create_group("_lotsweep")
    before = snapshot(tmp_path)

    assert repr(ls.summarize("mine.zarr")) == repr(ls.summarize(mine))
    rows = json.loads(cli("query", "mine.zarr", "--format", "json").stdout)
    assert [row["profit"] for row in rows] == [10, 20, 60]
    for flags in ([], ["--overwrite"]):
        assert "left alone" in cli("run", "s.toml", "mine.zarr", *flags, status=2).stderr
    for command in (["info"], ["verify", "--repair"]):
        assert "not a lotsweep store" in cli(*command, "mine.zarr", status=2).stderr
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    "key",
    [
        *("_lotsweep/notes.txt", "_lotsweep/partial/notes.txt", "_lotsweep/receipts/c/notes"),
        "profit/my Thumbs.db",
    ],
)
def test_overwrite_spares_a_stranger_anywhere(sweep, store, key):
    drop(store / key)
    before = snapshot(store)
    with pytest.raises(ls.InputError, match=key):
        sweep.run(store, overwrite=True)
    assert snapshot(store) == before


def test_a_folder_that_only_borrows_our_name(sweep, tmp_path):
    notes = drop(tmp_path / "place/_lotsweep/notes.txt")
    with pytest.raises(ls.InputError, match="left alone"):
        sweep.run(tmp_path / "place", overwrite=True)
    assert list(snapshot(tmp_path)) == [notes]


def test_an_added_array_is_spared_when_the_manifest_is_lost(sweep, store):
    zarr.create_array(store / "margin", shape=(1,), dtype="f8")[0] = 7
    (store / "_lotsweep/manifest.json").unlink()
    with pytest.raises(ls.InputError, match="margin"):
        sweep.run(store, overwrite=True)


def test_no_store_is_begun_inside_another(sweep, store):
    with pytest.raises(ls.InputError, match="inside the store"):
        sweep.run(store / "profit/inner.zarr")


def test_litter_stops_no_run_and_checkpoints_are_kept(sweep, make_sweep, store):
    for key in ("._zarr.json", "._profit", "profit/c/0/._0", "_lotsweep/receipts/c/0/0/0/._0"):
        drop(store / key)
    kept = [drop(store / at / ".ipynb_checkpoints/zarr.json") for at in ("", "case_profit")]
    assert_identical(sweep.run(store), sweep.compute())
    other = make_sweep(axes={"h": [1, 2]}, outputs=["profit"])
    for overwrite in (True, False, True):
        assert_identical(other.run(store, overwrite=overwrite), other.compute())
    assert [path.read_text() for path in kept] == ["mine", "mine"]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(sweep, tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    drop(tmp_path / "s.zarr/_lotsweep/lock").write_text("4242\nanother-host\n")
    under_way = drop(tmp_path / "s.zarr/_lotsweep/partial" / ("a" * 32))
    assert_identical(sweep.run(tmp_path / "s.zarr"), sweep.compute())
    assert under_way.exists()


@pytest.mark.parametrize("replaced", [True, False])
def test_a_store_that_goes_while_it_is_open(make_sweep, store, replaced):
    opened = ls.open_sweep(store)
    shutil.rmtree(store)
    if replaced:
        make_sweep(parameters={"O": 500}).run(store)
    with pytest.raises(ls.StoreError, match=r"replaced after it was opened\. Open it again"):
        opened.profit.load()


@pytest.mark.parametrize(
    ("name", "kind"),
    [("a.csv", "a table"), ("a.CSV.gz", "a table"), ("a.xlsx", "a table"), ("a.zip", "an archive")],
)
def test_a_file_of_another_kind_as_a_source(cli, name, kind):
    Path(name).write_text("item,demand\na,1\n")
    assert f"{name} is {kind}" in cli("summarize", name, status=2).stderr
    assert f"{name} is {kind}" in cli("run", name, "s.zarr", status=2).stderr
