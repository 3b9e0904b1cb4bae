"""The memory guard: what it takes to be free, and what it takes an axis to need."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import lotsweep as ls
from lotsweep import limits
from lotsweep.parse import axes, ranges

V1, V2 = "memory.limit_in_bytes", "memory.max"
UNLIMITED = 2**63 - 4096


@pytest.mark.parametrize(
    ("own", "groups", "free"),
    [
        ("0::/", {V2: 900}, 800),
        (None, {V2: 900}, 800),
        ("0::/slurm/job:1", {f"slurm/job:1/{V2}": 500, V2: 900}, 400),
        ("0::/job/step", {f"job/step/{V2}": "max", f"job/{V2}": 600, f"other/{V2}": 200}, 500),
        ("4:memory:/docker/unseen\n0::/", {f"memory/{V1}": 700}, 600),
        ("5:cpu:/a\n4:io,memory:/b/c", {f"memory/b/c/{V1}": UNLIMITED, f"memory/b/{V1}": 300}, 200),
        ("4:memory:/", {f"memory/{V1}": UNLIMITED}, 5000),
        ("0::/", {V2: 50}, 0),
        ("nonsense", {}, 5000),
    ],
)
def test_free_memory_is_within_every_cgroup_limit(tmp_path, monkeypatch, own, groups, free):
    for name, limit in groups.items():
        file = tmp_path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{limit}\n")
        usage = "anon 100\nfile 70\n" if file.name == V2 else "rss 1\ntotal_rss 100\ncache 70\n"
        file.with_name("memory.stat").write_text(usage)
    if own:
        (tmp_path / "own").write_text(own + "\n")
    monkeypatch.setattr(limits, "_CGROUP", tmp_path)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=5000))
    assert limits.free_memory() == free


COUNT = 200_000
LAW = {"distribution": "triangular", "low": 1, "mode": 2, "high": 4}


@pytest.mark.parametrize(
    "make",
    [
        lambda n: {"h": {"start": 1 / 3, "stop": 8, "num": n}},
        lambda n: {"h": {"start": 2, "stop": 8, "num": n, "log": True}},
        lambda n: {"h": np.linspace(8, 2, n)},
        lambda n: {"h": np.geomspace(2, 8, n)},
        lambda n: {"h": np.arange(1, n, dtype=np.float32)},
        lambda n: {"h": range(1, n)},
        lambda n: {"draw": {"sample": "sobol", "num": n, "h": LAW}},
        lambda n: {"draw": {"sample": "lhs", "num": n, "h": LAW, "O": LAW, "D": LAW}},
    ],
)
def test_an_axis_takes_no_more_than_its_guard_asks_for(make, monkeypatch):
    ls.Sweep(base="paper", axes=make(8))  # imports are not the axis's
    asked, spec = [], make(COUNT)
    for module in (axes, ranges):
        monkeypatch.setattr(module, "require_memory", lambda size, *_: asked.append(size))
    tracemalloc.start()
    try:
        ls.Sweep(base="paper", axes=spec)
        assert tracemalloc.get_traced_memory()[1] <= max(asked) + 2**20
    finally:
        tracemalloc.stop()
