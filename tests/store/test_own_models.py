"""A user's own model in stores, on a cluster and in sweep files."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from xarray.testing import assert_identical

import lotsweep as ls
from lotsweep.store.store import Store
from lotsweep.sweep import running

GRID = {"holding_cost": np.linspace(2, 8, 20), "first_credit_days": np.linspace(0, 45, 10)}
SUPPLIER = {"labels": ["near", "far", "北京"], "C_u": [25, 24.9, "0.5 * P"], "O": [100, 400, 90]}
ITEMS = {"table": pd.DataFrame({"Vendor": ["a", "b"], "order_cost": [90, 120], "lot": [900, 2e3]})}
# Each model, as a function of a number in one of its formulas.
MODELS = {
    "derived": lambda n: {"derived": {"co2": f"{n} * average_stock"}},
    "formula output": lambda n: {"outputs": ["profit", f"{n} * profit / revenue"]},
    "exact cost": lambda n: {"costs": {"carbon": f"{n} * average_stock"}},
    "searched cost": lambda n: {"costs": {"decay": f"{n} * D * (exp(F * T) - 1)"}},
    "constant policy": lambda n: {"policy": {"order_quantity": 1000 * n}},
    "formula policy": lambda n: {"policy": {"order_quantity": f"sqrt({n} * O * D / h)"}},
    "column policy": lambda n: {"policy": {"Q": f"{n} * lot"}, "axes": {"item": ITEMS}},
    "axis policy": lambda n: {"policy": {"cycle_years": [0.02, 0.05 * n]}},
    "choose": lambda n: {
        "choose": "supplier",
        "axes": {"supplier": SUPPLIER},
        "parameters": {"x": f"{n} * D"},
    },
    "choose two": lambda n: {
        "choose": ["supplier", "N"],
        "axes": {"supplier": SUPPLIER, "N": [45, 30 * n]},
    },
    "choose a row": lambda n: {
        "choose": "item",
        "axes": {"item": ITEMS},
        "parameters": {"min_order": f"{n} * lot"},
    },
    "optimize": lambda n: {
        "optimize": {"price": (30, 40 * n)},
        "parameters": {"D": "1e5 - 1000 * price"},
    },
    "cap": lambda n: {"cap": f"average_stock <= {n} * 100"},
}


@pytest.fixture(params=MODELS)
def model(request, small_blocks):
    def make(number=2):
        spec = MODELS[request.param](number)
        return ls.Sweep(**spec | {"base": "paper", "axes": GRID | spec.get("axes", {})})

    return make


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_same(found, expected):
    assert_identical(found.load().drop_attrs(deep=False), expected.drop_attrs(deep=False))


def test_a_store_opens_resumes_and_repairs(model, tmp_path, monkeypatch):
    path, expected = tmp_path / "own.zarr", model().compute()
    assert expected.profit.notnull().all()
    monkeypatch.setattr(running, "BLOCK_POINTS", 100)
    write = Store.write_block

    def write_one(store, number, solve):
        if number:
            raise ls.StoreError("The disk is full.")
        return write(store, number, solve)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "write_block", write_one)
        with pytest.raises(ls.StoreError, match="full"):
            model().run(path, workers=1)
    assert ls.verify(path).unwritten_blocks
    assert_same(model().run(path), expected)
    plain = xr.open_zarr(path, chunks=None)
    for name in {*expected.variables} - {"2 * profit / revenue"}:
        assert_array_equal(plain[name], expected[name])

    next(file for file in (path / "profit/c").rglob("*") if file.is_file()).unlink()
    assert not ls.verify(path)
    ls.verify(path, repair=True)
    assert ls.verify(path)
    assert_same(ls.open_sweep(path), expected)
    with pytest.raises(ls.StoreError, match=r"there and|differ"):
        model(3).run(path)


@pytest.mark.slow
def test_a_cluster_gives_the_same_bits(model, client, tmp_path):
    expected = model().compute()
    assert_identical(model().compute(client=client), expected)
    assert_same(model().run(tmp_path / "own.zarr", client=client), expected)


@pytest.mark.parametrize(
    "section", ["parameters", "axes", "derived", "costs", "optimize", "policy", "axes.supplier"]
)
@pytest.mark.parametrize(
    "line", ['cap = "average_stock <= 9"', 'choose = ["h"]', 'outputs = ["profit"]']
)
def test_a_misplaced_key_gets_a_hint(tmp_path, section, line):
    (tmp_path / "s.toml").write_text(f'base = "paper"\n[{section}]\n{line}')
    with pytest.raises(ls.InputError, match=rf"stands under \[{section}\]. Move it"):
        ls.Sweep.from_file(tmp_path / "s.toml")


def test_a_users_cap_in_a_sweep_file_stays_theirs(tmp_path):
    (tmp_path / "s.toml").write_text(
        '[parameters]\nD = 100\nO = 50\nh = "cap"\n[axes]\ncap = [1, 4]'
    )
    assert_array_equal(ls.Sweep.from_file(tmp_path / "s.toml").compute().order_quantity, [100, 50])
