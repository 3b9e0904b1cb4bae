"""Rows as an Arrow stream, and the recipe that goes with rows."""

import json

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet

import lotsweep as ls
from lotsweep.analysis.query import as_stream
from lotsweep.sweep.any_source import source_of

# The second supplier has a holding cost out of range, and so no answer.
SWEEP = ls.Sweep(
    base="paper",
    parameters={"O": 120},
    axes={"M": [10, 20, 30], "who": {"labels": ["007", "=b"], "h": [5, "0 - price"]}},
    outputs=["profit", "order_quantity"],
)


@pytest.fixture(scope="module")
def grid():
    return SWEEP.compute()


def test_duckdb_and_polars_read_the_rows(grid):
    rows = duckdb.from_arrow(ls.query(grid, stream=True))
    found = rows.aggregate("who, count(profit), max(profit)", "who").order("who").fetchall()
    assert found == [("007", 3, float(grid.profit.max())), ("=b", 0, None)]
    frame = pl.DataFrame(ls.query(grid, where="M > 10", stream=True))
    assert frame["who"].to_list() == ["007", "=b"] * 2
    np.testing.assert_array_equal(frame["profit"].to_numpy(), grid.profit[1:].values.ravel())


def test_an_empty_or_ranked_stream_has_its_columns(grid):
    empty = ls.query(grid, where="M > 99", stream=True).read_all()
    assert (len(empty), empty.schema.field("who").type) == (0, pa.string())
    best = ls.query(grid, top=1, stream=True).read_all()
    assert best["profit"].to_pylist() == [float(grid.profit.max())]
    assert json.loads(best.schema.metadata[b"lotsweep_inputs"])["fixed"]["order_cost"] == "120"


def test_a_batch_is_made_only_when_it_is_read(grid):
    batches = iter([{"x": np.arange(3.0)}] * 9)
    reader = as_stream(batches, source_of(grid))
    assert [len(reader.read_next_batch()) for _ in range(2)] == [3, 3]
    assert len(list(batches)) == 7


@pytest.mark.parametrize(
    "command",
    [
        ["tornado", "--vary", "h"],
        ["elasticities", "--vary", "h"],
        ["sobol", "h=4:6", "-n", "64"],
        ["boundary", "M", "best_case == 1", "--between", "1:45"],
        ["break-even", "P", "--profit", "1.21e6", "--between", "40:60"],
    ],
)
def test_a_question_s_parquet_file_says_what_it_was_solved_with(tmp_path, cli, command):
    cli(*command, "O=120", "--base", "paper", "--output", rows := tmp_path / "rows.parquet")
    recipe = json.loads(parquet.read_metadata(rows).metadata[b"lotsweep_inputs"])
    assert (recipe["base"], recipe["fixed"]["order_cost"]) == ("paper", "120")


@pytest.mark.parametrize("options", [[], ["--points"]])
def test_a_comparison_s_parquet_file_has_both_recipes(tmp_path, cli, options):
    SWEEP.to_file(old := tmp_path / "old.toml")
    SWEEP.replace(parameters={"O": 150}).to_file(new := tmp_path / "new.toml")
    cli("compare", old, new, *options, "--output", rows := tmp_path / "rows.parquet")
    both = json.loads(parquet.read_metadata(rows).metadata[b"lotsweep_inputs"])
    assert [both[side]["fixed"]["order_cost"] for side in ("before", "after")] == ["120", "150"]


def test_a_winner_s_input_is_a_number_even_if_it_was_a_formula():
    offers = {"labels": ["fixed", "share"], "unit_cost": [11, "0.2 * price"]}
    sweep = ls.Sweep(base="paper", axes={"price": [45, 50, 60], "offer": offers}, choose="offer")
    rows = ls.query(sweep, stream=True).read_all()
    assert rows["unit_cost"].to_pylist() == [9, 10, 11]
    assert ls.query(sweep).unit_cost.dtype == float


def test_a_parquet_file_says_what_it_was_solved_with(tmp_path, grid, cli):
    SWEEP.to_file(sweep := tmp_path / "sweep.toml")
    rows = tmp_path / "rows.parquet"
    cli("query", sweep, "who=007", "--output", rows)
    recipe = json.loads(parquet.read_metadata(rows).metadata[b"lotsweep_inputs"])
    assert (recipe["base"], recipe["fixed"]["order_cost"]) == ("paper", "120")
    for function in (ls.solve, ls.evaluate):
        with pytest.warns(UserWarning, match=r"paper: order_cost = 120 \(here 100\)\. Give"):
            function(rows, base="paper")
        again = function(rows, base="paper", O=120)  # a warning would be an error
        np.testing.assert_allclose(again.profit, grid.profit.sel(who="007"), rtol=1e-12)
