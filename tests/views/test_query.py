import functools
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lotsweep as ls
from lotsweep.analysis import query


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(query, "BATCH_POINTS", 200)


@pytest.mark.parametrize(
    ("selection", "same"),
    [
        ({}, {}),
        ({"h": "3.5", "supplier": "北京"}, {"holding_cost": [3.5], "supplier": ["北京"]}),
        (
            {"M": "10:30", "D": [5e4, 1e3]},
            {"first_credit_days": [10, 20, 30], "demand": [5e4, 1e3]},
        ),
        ({"h": slice(7, None), "beta": "6%"}, {"holding_cost": [7, 7.5], "supplier": ["far"]}),
        (
            {"supplier": "far,near", "h": 0.1 * 35},
            {"supplier": ["far", "near"], "holding_cost": [3.5]},
        ),
    ],
)
def test_a_selection_equals_xarrays(sweep, store, selection, same):
    grid = sweep.compute().sel(same)
    rows = grid.drop_dims("case").to_dataframe(list(sweep.sizes)).reset_index()
    rows["case_profit_2"] = grid.case_profit.sel(case=2).values.ravel()
    names = [*sweep.sizes, "profit", "case_profit_2", "flags"]
    for source in (sweep, store, sweep.compute()):
        pd.testing.assert_frame_equal(
            ls.query(source, **selection)[names], rows[names], check_dtype=False
        )
        found = ls.query(source, selection, where="best_case == 1")
        assert_array_equal(found.profit, rows.profit[rows.best_case == 1])
        assert_array_equal(ls.query(source, selection, top=2).profit, rows.profit.nlargest(2))
    assert set(found.unit_cost) <= {24, 25, 26}


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"h": 3.6}, "no value 3.6. The nearest are 3.5 and 4"),
        ({"case": 2}, "case_profit_2"),
        ({"h": 99}, "nearest are 7 and 7.5"),
        ({"h": "3.6:3.9"}, "nearest are 3.5 and 4"),
        ({"supplier": "nera"}, "Did you mean 'near'"),
        ({"holding_cots": 3}, "Did you mean 'holding_cost'"),
        ({"h": 3, "holding_cost": 3}, "twice"),
        ({"supplier": "near", "beta": 0.2}, "No position along supplier"),
    ],
)
def test_a_value_that_is_not_there_is_never_replaced(sweep, selection, message):
    with pytest.raises(ls.InputError, match=message):
        ls.query(sweep, **selection)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "json"])
def test_labels_and_numbers_from_a_table_through_a_store_to_a_file(cli, tmp_path, suffix):
    labels = ["plain", "007", "=1+1", "Müller, 北京"]
    pd.DataFrame({"SKU": labels, "demand": [1, 4, 9, None]}).to_csv("items.csv", index=False)
    (tmp_path / "s.toml").write_text(
        '[parameters]\nh = 2\n[axes]\nitem = { table = "items.csv", index = "SKU" }\n'
        "O = { start = 1, stop = 150, step = 1 }\n"
    )
    cli("run", "s.toml", "s.zarr")
    cli("query", "s.zarr", "--output", f"out.{suffix}")
    workbook = functools.partial(pd.read_excel, engine="openpyxl")
    read = {"csv": pd.read_csv, "xlsx": workbook, "json": pd.read_json}.get(suffix)
    rows = read(f"out.{suffix}", dtype={"item": str}) if read else pd.read_parquet("out.parquet")
    assert [label.lstrip("'") for label in rows["item"][::150]] == labels
    expected = np.sqrt(np.outer([1, 4, 9, np.nan], np.arange(1, 151))).ravel()
    np.testing.assert_allclose(rows.order_quantity, expected, rtol=1e-14)
    assert rows["flags"].iloc[-1] == "missing_input"
    assert "=1+1" in cli("query", "s.zarr", "item==1+1", "O=4").stdout


def test_too_many_rows_and_none(cli, tmp_path, store):
    assert "1,155 rows are too many" in cli("query", store, status=2).stderr
    assert (
        json.loads(cli("query", store, "--where", "profit > 1e99", "--format", "json").stdout) == []
    )
    axes = "\n".join(f"{name} = {{ start = 1, stop = 9, num = 1000 }}" for name in "hOAgu")
    (tmp_path / "s.toml").write_text(f'base = "paper"\n[axes]\n{axes}')
    assert (
        "do not fit in a workbook" in cli("query", "s.toml", "--output", "o.xlsx", status=2).stderr
    )
    assert "disk has" in cli("query", "s.toml", "--output", "o.csv", status=2).stderr
    assert (
        len(cli("query", "s.toml", "h=1", "O=1", "A=9", "g=9", "u=:1.05").stdout.splitlines()) == 9
    )
