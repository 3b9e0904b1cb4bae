"""Format 2: its shards, its statistics, and the size of its plans."""

import errno
import itertools
import math
import os
import pickle
import shutil
import threading
from unittest import mock

import numpy as np
import pytest
import tensorstore
import xarray as xr
from numpy.testing import assert_array_equal

import lotsweep as ls
from conftest import chunk_files
from lotsweep.store.chunks import checksum
from lotsweep.store.filesystems import disk, s3
from lotsweep.store.filesystems.folder import LocalFolder
from lotsweep.store.formats import shards
from lotsweep.store.formats.shards import ENTRY, SUMMARY, summary
from lotsweep.store.manifest import metadata_files
from lotsweep.store.store import Store
from lotsweep.sweep.running import plan_store
from lotsweep.sweep.sweep import job_of


@pytest.fixture
def sweep(make_sweep):
    return make_sweep(outputs=["profit", "case_profit"])


def opened(path):
    return Store.open(LocalFolder(str(path)))


def assert_true_statistics(path, finished=True):
    store, plain = opened(path), xr.open_zarr(path, chunks=None)
    for variable in ("profit", "flags"):
        found, values = store.statistics(variable, finished=finished), plain[variable].values
        for number in range(store.chunks.count):
            part = values[store.chunks.region(number)].ravel().tolist()
            known = [value for value in part if not math.isnan(value)]
            assert_array_equal(
                [each.flat[number] for each in (found.count, found.low, found.high)],
                [len(known), min(known, default=np.nan), max(known, default=np.nan)],
            )


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_tensorstore_reads_the_numbers_and_the_statistics_are_theirs(make_sweep, tmp_path, dtype):
    sweep = make_sweep(outputs=["profit", "case_profit"], dtype=dtype)
    sweep.run(tmp_path / "s")
    store = opened(tmp_path / "s")
    assert store.chunks.count > store.blocks.count > 1
    for name, expected in sweep.compute().data_vars.items():
        spec = {"driver": "zarr3", "kvstore": (tmp_path / "s" / name).as_uri()}
        assert_array_equal(tensorstore.open(spec).result().read().result(), expected, strict=True)
    assert_true_statistics(tmp_path / "s")


def test_a_store_of_one_point(tmp_path):
    sweep = ls.Sweep(base="paper", axes={})
    xr.testing.assert_identical(sweep.run(tmp_path / "s"), sweep.compute())
    assert ls.verify(tmp_path / "s")
    assert_true_statistics(tmp_path / "s")


def test_infinities_count_and_nan_does_not():
    assert summary(np.array([np.nan, -np.inf, 2, np.inf])) == (3, -np.inf, np.inf)
    assert_array_equal(summary(np.full(3, np.nan)), (0, np.nan, np.nan))


def test_unwritten_chunks_have_the_statistics_of_their_fill(store):
    (store / "_lotsweep/progress.json").unlink()
    for folder in ("_lotsweep/receipts", "profit", "flags"):
        shutil.rmtree(store / folder / "c/1")
    assert_true_statistics(store, finished=False)


def test_a_damaged_index_is_found_and_spoils_no_value(sweep, store):
    shard = store / "profit/c/0/0/0/0"
    sound = shard.read_bytes()
    swapped = sound[-20:-4] + sound[-36:-20]
    for damaged in (sound[:-9], sound + b"!", sound[:-36] + swapped + checksum(swapped)):
        shard.write_bytes(damaged)
        assert "in its index" in ls.verify(store).damaged_blocks[0]
        assert_array_equal(ls.open_sweep(store).profit, sweep.compute().profit)
    assert ls.verify(store, repair=True).repaired
    assert shard.read_bytes() == sound


def test_damaged_statistics_are_found_and_never_believed(store):
    paths = sorted((store / "_lotsweep/statistics").iterdir())
    sound = [path.read_bytes() for path in paths]
    for damaged in (
        [data[:50] + bytes([data[50] ^ 64]) + data[51:] for data in sound],
        sound[1:] + sound[:1],
        [b""] * len(paths),
    ):
        for path, data in zip(paths, damaged, strict=True):
            path.write_bytes(data)
        verdict = ls.verify(store)
        assert not verdict
        assert sorted(store / key for key in verdict.damaged_metadata) == paths
        assert_true_statistics(store)
    assert ls.verify(store, repair=True).repaired
    assert [path.read_bytes() for path in paths] == sound


def test_statistics_of_an_earlier_run_are_never_believed(sweep, store, tmp_path):
    folder = store / "_lotsweep/statistics"
    for path in folder.iterdir():  # as if that run had found other values
        body = bytearray(path.read_bytes()[:-4])
        np.frombuffer(body, SUMMARY, offset=40)["high"] = 0
        path.write_bytes(body + checksum(bytes(body)))
    earlier = shutil.copytree(folder, tmp_path / "earlier")
    sweep.run(store, overwrite=True)
    shutil.copytree(earlier, folder, dirs_exist_ok=True)
    assert_true_statistics(store)
    assert ls.verify(store).damaged_metadata


def test_a_repair_that_is_cut_short_is_finished_by_a_run(sweep, store):
    (store / "profit/c/0/0/0/0").unlink()
    stop = mock.patch.object(Store, "write_block", side_effect=KeyboardInterrupt)
    with stop, pytest.raises(KeyboardInterrupt):
        ls.verify(store, repair=True)
    sweep.run(store)
    assert ls.verify(store)


def test_an_unfinished_store_that_is_deleted_does_not_read_as_unwritten(store):
    (store / "_lotsweep/progress.json").unlink()
    grid = ls.open_sweep(store, allow_incomplete=True)
    shutil.rmtree(store)
    with pytest.raises(ls.StoreError, match="removed or replaced"):
        grid.profit.load()


def test_the_staged_files_of_a_lost_worker_are_cleared_away(store):
    folder = LocalFolder(str(store))
    with folder.claimed(), folder.staging() as staged:
        staged.append("lost", b"half")
    assert not list((store / "_lotsweep/partial").iterdir())


def test_verify_compares_the_statistics_with_the_values(store):
    receipt = store / "_lotsweep/receipts/c/0/0/0/0"
    body = bytearray(receipt.read_bytes()[:-4])
    np.frombuffer(body, ENTRY, 1, offset=40)["high"] -= 1
    receipt.write_bytes(body + checksum(bytes(body)))
    assert "wrong about the values" in ls.verify(store).damaged_blocks[0]
    ls.verify(store, repair=True)
    assert ls.verify(store)


def test_a_shard_written_in_steps_has_the_same_bytes(sweep, store, tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "BUFFER_BYTES", 1)
    sweep.run(tmp_path / "s")
    assert chunk_files(tmp_path / "s") == chunk_files(store) != {}
    assert not list((tmp_path / "s/_lotsweep/partial").iterdir())


@pytest.mark.parametrize("most", [1, 2**27])
def test_a_remote_shard_waits_in_memory_or_on_disk(sweep, store, tmp_path, monkeypatch, most):
    monkeypatch.setattr(shards, "BUFFER_BYTES", 1)
    monkeypatch.setattr(s3, "STAGED_BYTES", most)

    def write_all(folder, files):
        for key, data in files:
            (folder.root / key).parent.mkdir(parents=True, exist_ok=True)
            (folder.root / key).write_bytes(data)

    monkeypatch.setattr(LocalFolder, "write_all", write_all)
    monkeypatch.setattr(LocalFolder, "staging", s3.S3Folder.staging)
    sweep.run(tmp_path / "s")
    assert chunk_files(tmp_path / "s") == chunk_files(store) != {}


def test_a_staged_file_that_a_later_run_cleared_away_is_never_published(store):
    folder, key = LocalFolder(str(store)), "profit/c/0/0/0/0"
    sound = folder.read(key)
    with pytest.raises(ls.StoreError, match="again"), folder.staging() as staged:  # noqa: PT012
        staged.append(key, b"first")
        with LocalFolder(str(store)).claimed():
            staged.append(key, b"second")
    assert folder.read(key) == sound


def test_a_flush_that_fails_in_the_background_leaves_it_unfinished(sweep, tmp_path, monkeypatch):
    errors = iter([OSError(errno.EIO, "Input/output error")])

    def fsync(_):  # as Linux does, it tells only once
        if error := next(errors, None):
            raise error

    monkeypatch.setattr(disk, "_EARLY_BYTES", 0)
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(ls.StoreError, match="Input/output error"):
        sweep.run(tmp_path / "s")
    assert not opened(tmp_path / "s").progress()["finished"]


def test_a_store_is_synced_whole_before_it_is_finished(sweep, tmp_path, monkeypatch):
    seen = []

    def sync(folder, keys=()):
        seen.append((Store.open(folder).progress()["finished"], dict(folder.files()).keys()))

    monkeypatch.setattr(LocalFolder, "sync", sync)
    sweep.run(tmp_path / "s")
    assert seen[0][0] is False
    assert seen[0][1] >= dict(opened(tmp_path / "s").folder.files()).keys()


def test_reading_starts_no_thread_and_what_was_read_is_not_pickled(store, monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", None)
    store = opened(store)
    numbers = range(store.chunks.count)
    fetched = store.read_chunks(numbers, "profit", finished=True)
    assert sorted(number for each in fetched for number in each.numbers) == list(numbers)
    assert "format" not in vars(pickle.loads(pickle.dumps(store)))


def plan(shape):
    names = ["h", "O", "A", "g", "u", "D", "M", "x", "C_u"]
    axes = {name: range(1, size + 1) for name, size in zip(names, shape, strict=False)}
    return plan_store(job_of(ls.Sweep(base="paper", axes=axes)))


@pytest.mark.parametrize(
    "shape", [(1000,) * 3, (178,) * 4, (63,) * 5, (32,) * 6, (10,) * 9, (2, 5, 100, 1000, 1000)]
)
def test_a_billion_points_make_few_files_of_small_chunks(shape):
    manifest = plan(shape)
    data = sum(array.files.count for array in manifest.arrays.values())
    receipts = manifest.blocks.count
    statistics = len(Store(LocalFolder("unused"), manifest).format.statistics_keys())
    records = len(metadata_files(manifest.zarr)) + 3
    assert data + receipts + statistics + records <= 5000
    points = math.prod(manifest.chunks.block_shape)
    assert 2**14 <= points <= 2**15
    assert manifest.chunks.count * points <= 1.3 * math.prod(shape)


def test_a_small_store_has_blocks_for_several_workers():
    for side, axes in itertools.product([2e6, 1e7], [2, 4]):
        assert plan([round(side ** (1 / axes))] * axes).blocks.count >= 6
