import errno
import json
import os
import random
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_identical

import lotsweep as ls
from conftest import AXES
from lotsweep.store.filesystems.folder import LocalFolder
from lotsweep.store.store import Store
from lotsweep.sweep import running
from lotsweep.sweep.sweep import job_of
from processes import assert_whole, finish, lotsweep


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def fail_after(monkeypatch, writes, code=errno.ENOSPC):
    replace, left = Path.replace, iter(range(writes))

    def failing(source, target):
        if next(left, None) is None:
            raise OSError(code, os.strerror(code))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)


@pytest.fixture
def unfinished(sweep, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        fail_after(patch, 130)
        with pytest.raises(ls.StoreError, match=r"No space left.*resume"):
            sweep.run(tmp_path / "part.zarr", workers=1)
    return tmp_path / "part.zarr"


@pytest.mark.usefixtures("each_format")
def test_an_unfinished_store_says_so(sweep, unfinished, cli):
    with pytest.raises(ls.StoreError, match=r"unfinished: \d of 16 blocks"):
        ls.open_sweep(unfinished)
    assert "UNFINISHED" in cli("info", unfinished, status=1).stdout
    assert ls.verify(unfinished).unwritten_blocks > 0
    for part in (ls.open_sweep(unfinished, allow_incomplete=True), xr.open_zarr(unfinished)):
        written = part.best_case.values != 0
        assert 0 < written.mean() < 1
        assert np.isnan(part.profit.values[~written]).mean() > 0.9
        np.testing.assert_array_equal(
            part.profit.values[written], sweep.compute().profit.values[written]
        )


@pytest.mark.usefixtures("each_format")
def test_resuming_solves_only_what_is_missing_or_lost(sweep, unfinished, monkeypatch):
    receipts = stamps(unfinished / "_lotsweep/receipts")
    lost = min(receipts)
    (unfinished / "profit" / lost.relative_to(unfinished / "_lotsweep/receipts")).write_bytes(b"")
    monkeypatch.setattr(running, "BLOCK_POINTS", 999)  # the store's own blocks must win
    assert_identical(sweep.run(unfinished), sweep.compute())
    after = stamps(unfinished)
    assert [path for path in receipts if after[path] != receipts[path]] == [lost]

    sweep.run(unfinished)
    assert stamps(unfinished) == after


def test_failure_at_each_step_of_creation_and_overwriting(make_sweep, tmp_path, monkeypatch):
    small = {"axes": {"h": [4, 5]}, "outputs": ["profit"]}
    old, new = make_sweep(**small | {"outputs": ["holding"]}), make_sweep(**small)
    for writes in range(14):
        place = tmp_path / f"{writes}.zarr"
        old.run(place)
        with monkeypatch.context() as patch:
            fail_after(patch, writes)
            with pytest.raises(ls.StoreError):
                new.run(place, overwrite=True)
        with pytest.raises(ls.StoreError):
            ls.open_sweep(place)
        assert_identical(new.run(place), new.compute())
        assert not (place / "holding").exists()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_sigkill_at_random_moments(sweep_file, tmp_path, seed):
    chance, store = random.Random(seed), tmp_path / "s.zarr"
    for moment in (seed * 6, chance.randrange(15, 90), chance.randrange(1, 90)):
        status, _, _ = finish(
            lotsweep("run", sweep_file, store, moment=moment, signal=signal.SIGKILL)
        )
        assert status == -signal.SIGKILL
    ls.Sweep.from_file(sweep_file).run(store)
    assert_whole(store, sweep_file)
    assert not list((store / "_lotsweep/partial").iterdir())


def test_ctrl_c_is_one_line_and_can_be_resumed(sweep_file, tmp_path, cli):
    store = tmp_path / "s.zarr"
    interruptible = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    ended = finish(
        lotsweep("run", sweep_file, store, moment=60, signal=signal.SIGINT, **interruptible)
    )
    assert ended == (130, "", "Interrupted. Run the same command to resume.\n")
    assert "Solved the remaining" in cli("run", sweep_file, store).stdout
    assert_whole(store, sweep_file)
    runs = json.loads(cli("info", store, "--format", "json").stdout)["runs"]
    assert ["stopped" in runs[0], "finished" in runs[1]] == [True, True]


def test_a_second_run_at_once_is_refused(sweep_file, tmp_path):
    store = tmp_path / "s.zarr"
    first = lotsweep("run", sweep_file, store, moment=60, signal=signal.SIGSTOP)
    os.waitpid(first.pid, os.WUNTRACED)
    try:
        with pytest.raises(ls.StoreError, match="Another run"):
            ls.Sweep.from_file(sweep_file).run(store, overwrite=True)
    finally:
        first.send_signal(signal.SIGCONT)
    assert finish(first)[0] == 0
    assert_whole(store, sweep_file)


@pytest.mark.usefixtures("each_format")
def test_a_worker_left_from_an_old_run(sweep, make_sweep, store):
    old = Store.open(LocalFolder(str(store)))
    solve = running.solver_for(job_of(sweep), old)
    new = make_sweep(parameters={"O": 500})
    new.run(store, overwrite=True)
    with pytest.raises(ls.StoreError, match="replaced"):
        running.ensure_blocks(old, solve, range(1))
    assert ls.verify(store)

    # One that passed that check just before the overwrite still cannot go unnoticed.
    old.format.write_block(0, solve, lambda: None)
    with pytest.raises(ls.StoreError, match="another store"):
        ls.open_sweep(store).profit.load()
    ls.verify(store, repair=True)
    assert_identical(ls.open_sweep(store), new.compute())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"O": 120}}, "order_cost is 100 there and 120 here"),
        ({"dtype": "float32"}, "dtype is float64 there and float32 here"),
        ({"outputs": ["profit"]}, r"\[profit\] here"),
        ({"axes": AXES | {"demand": [1, 2, 3, 4, 5]}}, "values of demand differ"),
        ({"axes": AXES | {"demand": [1]}}, r"demand \(5\).* there and .*demand \(1\)"),
    ],
)
def test_another_sweep_is_refused_by_what_differs(make_sweep, store, changes, message):
    before, other = stamps(store), make_sweep(**changes)
    with pytest.raises(ls.StoreError, match=f"{message}.*--overwrite"):
        other.run(store)
    assert stamps(store) == before
    assert_identical(other.run(store, overwrite=True), other.compute())


def test_the_same_sweep_typed_another_way_is_the_same(make_sweep, store):
    before = stamps(store)
    make_sweep(parameters={"O": "200/2"}, title="again").run(store)
    assert stamps(store) == before


def test_no_permission_to_write(sweep_file, cli, monkeypatch):
    fail_after(monkeypatch, 0, errno.EACCES)
    (line,) = cli("run", sweep_file, "s.zarr", status=1).stderr.splitlines()
    assert "Permission denied. Get permission to write" in line


def test_a_dry_run_writes_nothing_and_estimates_the_size(cli):
    axes = "\n".join(f"{name} = {{ start = 1, stop = 9, num = 30 }}" for name in "hOAg")
    Path("s.toml").write_text(f'base = "paper"\n[axes]\n{axes}')
    plan = json.loads(cli("run", "s.toml", "s.zarr", "--dry-run", "--format", "json").stdout)
    assert not Path("s.zarr").exists()
    assert (plan["points"], plan["blocks"]) == (30**4, plan["blocks_left"])
    cli("run", "s.toml", "s.zarr")
    size = sum(path.stat().st_size for path in Path("s.zarr").rglob("*") if path.is_file())
    assert plan["bytes"] == pytest.approx(size, rel=0.05)
    assert "with 0 to solve" in cli("run", "s.toml", "s.zarr", "--dry-run").stdout


def test_a_run_that_cannot_fit_is_refused_at_the_start(cli):
    axes = "\n".join(f"{name} = {{ start = 1, stop = 9, num = 30000 }}" for name in "hOAg")
    Path("s.toml").write_text(f'base = "paper"\n[axes]\n{axes}')
    assert "would be refused" in cli("run", "s.toml", "s.zarr", "--dry-run").stdout
    assert "float32" in cli("run", "s.toml", "s.zarr", status=2).stderr
    assert not Path("s.zarr").exists()


def test_info_on_a_huge_store_reads_only_what_is_written(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(LocalFolder, "free_space", lambda _: None)
    huge = ls.Sweep(base="paper", axes=dict.fromkeys("hOAgu", range(1, 1001)), outputs=["profit"])
    fail_after(monkeypatch, 60)
    with pytest.raises(ls.StoreError):
        huge.run("s.zarr", workers=1)
    assert (
        json.loads(cli("info", "s.zarr", "--format", "json", status=1).stdout)["blocks_written"] > 0
    )


def test_a_run_whose_store_was_begun_again_cannot_finish_it(sweep, store):
    old = Store.open(LocalFolder(str(store)))
    sweep.run(store, overwrite=True)
    with pytest.raises(ls.StoreError, match="replaced"):
        old.record_progress({"finished": True})
