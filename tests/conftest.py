import contextlib
import math
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner

import lotsweep as ls
import processes
from lotsweep.backends import program as programs
from lotsweep.cli.main import lotsweep
from lotsweep.sources import source
from lotsweep.sweep import running

AXES = {
    "holding_cost": {"start": 2.5, "stop": 7.5, "num": 11},
    "demand": [1e3, 1e4, 5e4, 1.7e5, 2e5],
    "first_credit_days": {"start": 0, "stop": 60, "step": 10},
    "supplier": {
        "labels": ["near", "far", "北京"],
        "C_u": [26, 24, "0.5 * P"],
        "beta": [0, 0.06, 0.2],
    },
}


def pytest_collection_modifyitems(items):
    """The longest files start first, so that no worker is left with one at the end."""
    longest = ("test_benchmarks.py", "test_report.py", "test_reducers.py", "test_s3.py")
    items.sort(key=lambda item: item.path.name not in longest)


def pytest_configure(config):
    """Kernels go in a folder of the run's own, which xdist's workers and subprocesses inherit."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="lotsweep-kernels-")
        config.add_cleanup(folder.cleanup)
        os.environ["LOTSWEEP_CACHE_DIR"] = folder.name


def chunk_files(path):
    return {p.relative_to(path): p.read_bytes() for p in path.glob("[!_]*/c/**/*") if p.is_file()}


def program(*names):
    """The path of an outside program. Without it a test is skipped, except in CI."""
    tools = Path(__file__).parents[1] / ".tools" / "bin"
    for name in names:
        if found := shutil.which(name) or shutil.which(name, path=tools):
            return found
    give_up = pytest.fail if os.environ.get("LOTSWEEP_TEST_EVERYTHING") else pytest.skip
    return give_up(f"{names[0]} is not installed; .ci/run shows how to get it")


@pytest.fixture
def root():
    return Path(__file__).parents[1]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_POINTS", 50)
    monkeypatch.setattr(running, "BLOCK_POINTS", 150)
    monkeypatch.setattr(running, "CHUNK_POINTS", 100)
    monkeypatch.setattr(os, "fsync", lambda _: None)  # hundreds of tiny files, for each test


@pytest.fixture
def format_1(monkeypatch):
    """New stores are of format 1."""
    plan = running.plan_store
    monkeypatch.setattr(running, "plan_store", lambda job, version=1: plan(job, 1))


@pytest.fixture(params=[1, 2], ids=["format1", "format2"])
def each_format(request):
    """Ask for it with `usefixtures`, so that it comes before `store`."""
    if request.param == 1:
        request.getfixturevalue("format_1")
    return request.param


@pytest.fixture
def backend(monkeypatch):
    """`with backend("kernel")` or `"numpy"` solves jobs of any size that way, and checks that it
    did. It gives the source of each kernel that is run."""
    from lotsweep.backends import compiler

    @contextlib.contextmanager
    def use(name):
        sources, compiled = [], compiler.compiled
        with monkeypatch.context() as patch:
            patch.setattr(programs, "COMPILE_FROM_POINTS", {"kernel": 0, "numpy": math.inf}[name])
            patch.setattr(compiler, "compiled", lambda text: sources.append(text) or compiled(text))
            yield sources
        assert bool(sources) == (name == "kernel")

    return use


@pytest.fixture
def make_sweep(small_blocks):
    """1,155 points in several ragged blocks, with every case and some points without an answer."""
    return lambda **changes: ls.Sweep(**{"base": "paper", "axes": AXES} | changes)


@pytest.fixture
def sweep(make_sweep):
    return make_sweep()


@pytest.fixture
def store(sweep, tmp_path):
    sweep.run(tmp_path / "grid.zarr")
    return tmp_path / "grid.zarr"


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(lotsweep, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def sweep_file(tmp_path):
    (tmp_path / "sweep.toml").write_text(processes.SWEEP)
    return tmp_path / "sweep.toml"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright  # only the pages' tests need it

    path = program("chromium", "chromium-browser", "google-chrome")
    quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    quiet += ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        yield browser
        browser.close()
