"""`xarray.open_dataset(..., engine="lotsweep")`."""

import subprocess
import sys

import pytest
import xarray as xr

import lotsweep as ls
from lotsweep.sources.source import JobSource


@pytest.mark.parametrize("chunks", [None, "auto"])
def test_a_store(store, sweep, chunks):
    opened = xr.open_dataset(store, engine="lotsweep", chunks=chunks, drop_variables="flags")
    assert (opened.profit.chunks is None) == (chunks is None)
    xr.testing.assert_identical(opened.load(), sweep.compute().drop_vars("flags"))


@pytest.mark.parametrize("chunks", [None, {"holding_cost": 12}])
def test_a_sweep_file(sweep_file, chunks):
    opened = xr.open_dataset(sweep_file, engine="lotsweep", chunks=chunks, drop_variables=["none"])
    xr.testing.assert_identical(opened.load(), ls.Sweep.from_file(sweep_file).compute())


def test_a_huge_sweep_is_solved_only_where_it_is_read(tmp_path):
    axes = "".join(f"{name} = {{ start = 1, stop = 9, num = 9001 }}\n" for name in "hOM")
    (tmp_path / "huge.toml").write_text(f'base = "paper"\n[axes]\n{axes}')
    profit = xr.open_dataset(tmp_path / "huge.toml", engine="lotsweep").profit[0, 0, -1]
    assert float(profit) == pytest.approx(float(ls.solve(base="paper", h=1, O=1, M=9).profit))


def test_xarray_s_keywords_for_decoding_change_nothing(store):
    keywords = ["decode_times", "decode_timedelta", "mask_and_scale", "decode_coords"]
    opened = xr.open_dataset(store, engine="lotsweep", **dict.fromkeys(keywords, False))
    xr.testing.assert_identical(opened, xr.open_dataset(store, engine="lotsweep"))


def test_damage_shows_when_it_is_read(store):
    (store / "profit/c/0/0/0/0").write_bytes(b"cut")
    opened = xr.open_dataset(store, engine="lotsweep")
    with pytest.raises(ls.StoreError, match="damaged"):
        opened.profit.load()


def test_listing_the_engines_imports_next_to_nothing():
    script = """
import sys, xarray
before = set(sys.modules)
assert not xarray.backends.list_engines()["lotsweep"].guess_can_open("a.toml")
print(*(name for name in set(sys.modules) - before if name.startswith(("lotsweep.", "numba"))))
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    light = "errors", "model", "model.default", "sweep", "sweep.xarray_engine", "version"
    assert sorted(loaded) == [f"lotsweep.{name}" for name in light]


def test_datasets_from_before_and_after_an_edit_to_a_table_differ(tmp_path):
    (tmp_path / "s.toml").write_text('[parameters]\nO = 50\nh = 3\n[axes.item]\ntable = "t.csv"')
    opened = []
    for demand in (1200, 4800):
        (tmp_path / "t.csv").write_text(f"demand\n{demand}\n300")
        opened.append(xr.open_dataset(tmp_path / "s.toml", engine="lotsweep", chunks="auto"))
    before, after = (each.order_quantity for each in opened)
    assert (after.data - before.data).compute().tolist() == pytest.approx([200, 0])
    assert (after.demand.data - before.demand.data).compute().tolist() == [3600, 0]


def test_the_variables_of_a_chunk_share_their_solving(sweep, monkeypatch):
    loads, load = [], JobSource.load
    monkeypatch.setattr(JobSource, "load", lambda *given: loads.append(given[1]) or load(*given))
    chunked = sweep.dataset(chunks={"holding_cost": 6})
    chunked.profit.compute()
    assert loads == [["profit"]] * 2
    whole = chunked.compute()
    assert len(loads) == 2 + 2 * 2
    xr.testing.assert_identical(whole, sweep.compute())
