"""Each point is solved once for each call, on no more threads than were asked for."""

import math
import threading

import dask
import numpy as np
import pytest
import zarr

import lotsweep as ls
from lotsweep.backends.program import Program


@pytest.fixture
def solved(monkeypatch):
    """The thread and the number of points of each block that is solved."""
    blocks, run = [], Program.run

    def counted(self, arrays, shape, *more, **options):
        blocks.append((threading.get_ident(), math.prod(shape)))
        return run(self, arrays, shape, *more, **options)

    monkeypatch.setattr(Program, "run", counted)
    return blocks


@pytest.fixture
def started(monkeypatch):
    """The thread that started each new thread."""
    parents, start = [], threading.Thread.start

    def noted(thread):
        parents.append(threading.get_ident())
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", noted)
    return parents


ONE_PASS = {
    "compute": lambda sweep: sweep.compute(),
    "load": lambda sweep: sweep.dataset().load(),
    "dataset compute": lambda sweep: sweep.dataset().compute(),
    "load of two": lambda sweep: sweep.dataset()[["profit", "case_profit"]].load(),
    "one variable on dask": lambda sweep: sweep.dataset(chunks={"holding_cost": 4}).profit.load(),
    "to_dataframe": lambda sweep: sweep.dataset().to_dataframe(),
    "query": ls.query,
    "query where": lambda sweep: ls.query(sweep, where="profit > 0"),
    "summarize": ls.summarize,
    "summarize by": lambda sweep: ls.summarize(sweep, by="demand", extremes=True),
}


@pytest.mark.parametrize("call", ONE_PASS)
def test_each_point_is_solved_once(sweep, solved, call):
    ONE_PASS[call](sweep)
    assert sum(points for _, points in solved) == sweep.size


def test_a_run_solves_each_chunk_once(sweep, solved, tmp_path):
    for _ in range(2):
        sweep.run(tmp_path / "s.zarr").load()
        profit = zarr.open_array(tmp_path / "s.zarr/profit")
        count = np.ceil(np.divide(profit.shape, profit.chunks)).prod()
        # A chunk at the grid's edge is solved whole, as it is stored.
        assert [points for _, points in solved] == [np.prod(profit.chunks)] * int(count)


@pytest.mark.parametrize(
    "call",
    [
        lambda sweep: sweep.dataset().sel(demand=5e4).load(),
        lambda sweep: ls.query(sweep, demand=5e4),
    ],
)
def test_a_slice_solves_only_its_own_points(sweep, solved, call):
    call(sweep)
    assert sum(points for _, points in solved) == sweep.size // sweep.sizes["demand"]


ON_WORKERS = {
    "compute": lambda sweep, **workers: sweep.compute(**workers),
    "summarize": lambda sweep, **workers: ls.summarize(sweep, quantiles=[0.5], **workers),
    "summarize lazy": lambda sweep, **workers: ls.summarize(sweep.dataset(), **workers),
    "summarize dask": lambda sweep, **workers: ls.summarize(sweep.dataset("auto"), **workers),
    "top": ls.top,
    "top lazy": lambda sweep, **workers: ls.top(sweep.dataset(), **workers),
    "variance_shares": lambda sweep, **workers: ls.variance_shares(sweep, **workers),
}


@pytest.fixture
def answered(make_sweep):
    """Several blocks, with an answer at every point."""
    return make_sweep(axes={"h": range(1, 21), "O": range(50, 80)})


@pytest.mark.parametrize("call", ON_WORKERS)
def test_one_worker_is_the_calling_thread(answered, solved, started, call):
    ON_WORKERS[call](answered, workers=1)
    assert {thread for thread, _ in solved} == {threading.get_ident()}
    assert started == []


@pytest.mark.parametrize("call", ON_WORKERS)
def test_one_worker_inside_a_dask_task(answered, solved, started, call):
    def task():
        ON_WORKERS[call](answered, workers=1)
        return threading.get_ident()

    own = dask.delayed(task)().compute(scheduler="threads")
    assert own != threading.get_ident()
    assert {thread for thread, _ in solved} == {own}
    assert own not in started


def test_a_run_with_one_worker_solves_on_the_calling_thread(sweep, solved, tmp_path):
    sweep.run(tmp_path / "s.zarr", workers=1)
    assert {thread for thread, _ in solved} == {threading.get_ident()}


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_a_dataset_on_dask_starts_no_threads_of_its_own(sweep, solved, scheduler):
    sweep.dataset(chunks="auto").profit.compute(scheduler=scheduler, num_workers=1)
    threads = {thread for thread, _ in solved}
    assert len(solved) > 1
    assert len(threads) == 1
    assert (threading.get_ident() in threads) == (scheduler == "synchronous")


def test_more_workers_are_other_threads(sweep, solved):
    sweep.compute(workers=3)
    threads = {thread for thread, _ in solved}
    assert 1 <= len(threads) <= 3
    assert threading.get_ident() not in threads
