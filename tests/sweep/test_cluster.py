"""A dask scheduler and its workers, as processes on loopback."""

import contextlib
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import pytest
from distributed import Client
from xarray.testing import assert_identical

import lotsweep as ls
from lotsweep.execution import cluster, executor
from lotsweep.execution.executor import Executor
from lotsweep.scenarios.blocks import Blocks
from lotsweep.sources.computed import solve_all
from lotsweep.sweep import running
from lotsweep.sweep.sweep import job_of
from processes import assert_whole, free_ports, serving, wait_until

DASK = (sys.executable, "-m", "dask")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextlib.contextmanager
def worker(client, folder, *options):
    count = len(client.nthreads())
    command = (*DASK, "worker", client.scheduler.address, "--nthreads", 1, "--no-nanny", *LOOPBACK)
    with serving(*command, "--local-directory", folder, *options, cwd=folder) as process:
        wait_until(lambda: len(client.nthreads()) > count)
        yield process
    wait_until(lambda: len(client.nthreads()) == count)


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder, (port,) = tmp_path_factory.mktemp("cluster"), free_ports(1)
    with (
        serving(*DASK, "scheduler", "--port", port, *LOOPBACK, cwd=folder),
        Client(f"tcp://127.0.0.1:{port}", timeout=120, set_as_default=False) as client,
        worker(client, folder),
        worker(client, folder),
    ):
        yield client


def test_compute_on_a_cluster(sweep, client):
    assert_identical(sweep.compute(client=client), sweep.compute())


def test_workers_write_the_blocks_from_another_folder(
    sweep_file, small_blocks, client, cli, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(running.Evaluator, "__call__", None)
        patch.setattr(running.Store, "write_block", None)
        cli("run", sweep_file, "relative.zarr", "--scheduler", client.scheduler.address)
    assert_whole("relative.zarr", sweep_file)
    assert ls.verify("relative.zarr", client=client)


def test_a_killed_worker_costs_only_its_blocks(sweep_file, client, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "BLOCK_POINTS", 2)
    store = tmp_path / "s.zarr"

    def receipts():
        found = (store / "_lotsweep/receipts").glob("c/*/*/*")
        return {path: path.stat().st_mtime_ns for path in found}

    with ThreadPoolExecutor(1) as background, worker(client, tmp_path) as doomed:
        run = background.submit(ls.Sweep.from_file(sweep_file).run, store, client=client)
        wait_until(lambda: len(receipts()) > 30)
        before = receipts()
        doomed.kill()
        run.result(timeout=180)
    assert len(before) < len(receipts())
    assert before.items() <= receipts().items()
    assert_whole(store, sweep_file)


def test_a_worker_that_joins_late_is_kept_busy(client, tmp_path):
    def work(run):
        """Blocks end only once there are more under way than the first two workers are given."""
        (tmp_path / f"began-{run.start}").touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.05)
        return run.start

    def began():
        return len(list(tmp_path.glob("began-*")))

    with ThreadPoolExecutor(1) as background, pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster, "pickle", cloudpickle)  # workers cannot import this file
        results = Executor(client=client).map_blocks(Blocks((60,), (1,)), work, "Waiting")
        job = background.submit(list, results)
        try:
            wait_until(lambda: began() == 2)
            with worker(client, tmp_path, "--nthreads", 24):
                wait_until(lambda: began() > 20)
                (tmp_path / "go").touch()
                assert job.result(timeout=60) == list(range(60))
        finally:
            (tmp_path / "go").touch()


def test_a_billion_points_make_tasks_for_hundreds_of_cores(client, monkeypatch):
    monkeypatch.setattr(executor, "on_cluster", lambda client, work, runs, advance: map(work, runs))
    blocks = Blocks.cubes((1000, 1000, 1000), running.BLOCK_POINTS)

    def runs(where, *most):
        return list(where.map_blocks(blocks, list, "Counting", *most))

    tasks = runs(Executor(client=client), 64)
    assert len(tasks) >= 1000
    assert [number for task in tasks for number in task] == list(range(blocks.count))
    assert runs(Executor(client=client)) == runs(Executor(workers=1))


def test_a_worker_with_another_version(sweep, client, tmp_path):
    (tmp_path / "old.py").write_text("import lotsweep\nlotsweep.__version__ = '0.0.1'\n")
    with worker(client, tmp_path, "--preload", tmp_path / "old.py"):
        with pytest.raises(ls.StoreError, match=r"127\.0\.0\.1:\d+ has 0\.0\.1"):
            sweep.run(tmp_path / "s.zarr", client=client)
        assert not (tmp_path / "s.zarr").exists()
        with pytest.raises(ls.StoreError, match=r"joined has 0\.0\.1"):
            solve_all(job_of(sweep), Executor(client=client))  # as if it joined after the check


def test_an_unreachable_scheduler(sweep_file, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    (line,) = cli("run", sweep_file, "s.zarr", "--scheduler", address, status=1).stderr.splitlines()
    assert f"Cannot reach a dask scheduler at {address}" in line
    assert not (tmp_path / "s.zarr").exists()


def test_workers_and_a_client_are_not_both_taken(sweep, client):
    with pytest.raises(ls.InputError, match="not both"):
        sweep.compute(workers=2, client=client)


def test_questions_on_a_cluster_give_the_same_bits(sweep, store, client):
    for source in (sweep, store, sweep.compute()):
        options = {"by": "supplier", "quantiles": [0.5], "extremes": True}
        assert_identical(
            ls.summarize(source, **options, client=client), ls.summarize(source, **options)
        )
    where = "supplier == 'far' and h > 3"
    assert ls.top(sweep, where=where, client=client).equals(ls.top(sweep, where=where))
    assert_identical(ls.robust_policy(sweep, client=client), ls.robust_policy(sweep))
    ranges = {"h": (2, 8), "O": (50, 150)}
    assert_identical(ls.sobol(ranges, base="paper", client=client), ls.sobol(ranges, base="paper"))
