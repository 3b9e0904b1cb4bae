"""A sweep comes back from its store, its result and its file, and can be changed."""

import tomllib

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import lotsweep as ls
from lotsweep.store.manifest import identity, job_record
from lotsweep.sweep.sweep import job_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TABLE = """SKU,Weekly demand,Holding rate,unit_cost,weight,volume,Note
007,100,20%,5,1.5,2,"=1+1"
"a ""b"" é",,25%,6,2,3,
NA,300,30%,n/a,,4,"x
y"
Total,400,,,,,
"""
DRAWS = {
    "sample": "lhs",
    "num": 20,
    "seed": 3,
    "D": {"distribution": "log-normal", "mean": 5e4, "std": 1e3},
    "h": (4, 6),
    "correlation": [["D", "h", 0.5]],
}
ITEMS = {"item": {"table": "items.csv", "index": "SKU"}}
SWEEPS = {
    "point": {"parameters": {"min_order": 0, "max_order": np.inf}, "dtype": "float32"},
    "ranges": {
        "title": 'A "title"\n[axes]\\',
        "axes": {
            "h": {"start": 1, "stop": 2, "step": 0.1},
            "D": {"start": 1e3, "stop": 1e5, "num": 7, "log": True},
            "rework_return": ["at_stockout", "at_shortage"],
        },
        "parameters": {"N": "M + extra", "extra": 1 / 3},
        "outputs": ["profit / D", "profit", "T"],
    },
    "odd step": {"axes": {"h": {"start": 1, "stop": 2, "step": 1 / 7}}},
    "long list": {"axes": {"h": np.random.default_rng(0).uniform(1, 9, 1500)}},
    "linked": {
        "axes": {
            "../who": {"labels": ["007", 'a"\n'], "unit_cost": [26, "0.48 * price"]},
            "pair": {"O": [90, 110], "h": [4, 5]},
        },
        "choose": "../who",
    },
    "sample": {"axes": {"draw": DRAWS}},
    "scipy": {"axes": {"draw": {"sample": "random", "num": 4, "h": scipy.stats.gamma(5)}}},
    "table": {"axes": ITEMS, "derived": {"load": "weight * Q"}},
    "policy": {"axes": {"h": [4, 5]}, "policy": {"Q": [900, 1000], "stock_fraction": 0.9}},
    "model": {
        "costs": {"rent": "0.1 * Q"},
        "cap": "stock_value <= 1e4",
        "optimize": {"M": (5, 40)},
    },
}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "items.csv").write_text(TABLE, encoding="utf-8")


def paper(**keys):
    return ls.Sweep(base="paper", **keys)


def mark(sweep):
    return identity(job_record(job_of(sweep))), job_of(sweep).title, job_of(sweep).outputs


@pytest.mark.parametrize("kind", SWEEPS)
def test_a_file_reads_back_as_the_same_sweep(kind, tmp_path):
    sweep = paper(**SWEEPS[kind])
    (tmp_path / "items.csv").unlink()
    sweep.to_file("out/again.toml")
    (tmp_path / "out").rename("moved")
    assert mark(ls.Sweep.from_file("moved/again.toml")) == mark(sweep) == mark(sweep.replace())
    needs_a_table = kind in ("odd step", "long list", "scipy", "table")
    assert len(list((tmp_path / "moved").iterdir())) == 1 + needs_a_table


@pytest.mark.usefixtures("each_format")
@pytest.mark.parametrize("kind", ["table", "sample", "linked"])
def test_a_store_and_a_result_give_their_sweep_back(kind, tmp_path):
    sweep = paper(**SWEEPS[kind], outputs=["profit"])
    result = sweep.run("grid.zarr")
    (tmp_path / "items.csv").unlink()
    for again in (ls.Sweep.from_store("grid.zarr"), ls.Sweep.from_result(result)):
        again.to_file("again.toml")
        assert mark(again) == mark(sweep) == mark(ls.Sweep.from_file("again.toml"))
    assert ls.Sweep.from_file("again.toml").compute().identical(result)
    assert len(list(tmp_path.glob("*.parquet"))) == (kind == "table")


def test_a_slice_gives_constants_and_shorter_axes():
    who = {"labels": ["a", "b"], "unit_cost": [26, "0.48 * price"]}
    grid = paper(axes={"h": [4, 5, 6], "who": who, "O": [90, 110]}).dataset()
    part = grid[["profit"]].sel(who="b", order_cost=90, holding_cost=[6, 4])
    wanted = paper(
        axes={"h": [6, 4]}, parameters={"O": 90, "unit_cost": "0.48 * price"}, outputs=["profit"]
    )
    assert mark(ls.Sweep.from_result(part)) == mark(wanted)
    with pytest.raises(ls.InputError, match="not a lotsweep result"):
        ls.Sweep.from_result(xr.Dataset())


H, O, PAIR = {"h": [4, 5]}, {"O": [90, 110]}, {"pair": {"O": [90, 110], "h": [4, 5]}}
LOAD = {"load": "volume * Q"}


@pytest.mark.parametrize(
    ("old", "changes", "new"),
    [
        ({"axes": H, "parameters": {"O": 9}}, {"axes": {"order_cost": O["O"]}}, {"axes": H | O}),
        ({"axes": H | O}, {"parameters": {"h": 3}}, {"axes": O, "parameters": {"h": 3}}),
        ({"axes": H | O}, {"axes": {"h": [7]}}, {"axes": {"h": [7]} | O}),
        ({"axes": H | O}, {"axes": {"h": None}}, {"axes": O}),
        ({"axes": H | O}, {"axes": PAIR}, {"axes": PAIR}),
        ({"axes": PAIR}, {"axes": H}, {"axes": {"pair": O} | H}),
        ({"parameters": {"D": 9}}, {"parameters": {"D": None}}, {}),
        ({"axes": H}, {"optimize": {"h": (1, 2)}}, {"optimize": {"h": (1, 2)}}),
        ({"optimize": {"h": (1, 2)}}, {"axes": H}, {"axes": H}),
        ({"axes": H, "choose": "h"}, {"parameters": {"h": 3}}, {"parameters": {"h": 3}}),
        ({"policy": {"Q": [8, 9]}}, {"policy": {"T": 0.1}}, {"policy": {"T": 0.1}}),
        ({"policy": {"Q": 9}}, {"policy": None}, {}),
        ({"cap": "stock_value <= 9"}, {"cap": None}, {}),
        ({"derived": {"a": "Q"}}, {"derived": {"b": "T"}}, {"derived": {"a": "Q", "b": "T"}}),
        ({"costs": {"rent": "Q"}}, {"costs": {"rent": None}}, {}),
        ({"outputs": ["profit / D"]}, {"outputs": ["profit"]}, {"outputs": ["profit"]}),
        ({"axes": ITEMS}, {"derived": LOAD}, {"axes": ITEMS, "derived": LOAD}),
    ],
)
def test_a_change_gives_the_sweep_that_one_would_type(old, changes, new):
    sweep = paper(**old)
    assert mark(sweep.replace(**changes)) == mark(paper(**new))
    assert mark(sweep) == mark(paper(**old))


def test_another_base_supplies_only_what_was_not_given():
    given = {"D": 50_000, "O": 100, "h": 5}
    assert mark(paper(parameters=given).replace(base="plain")) == mark(ls.Sweep(parameters=given))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"axis": H}, "axes"),
        ({"parameters": {"O": -1}}, "outside its range"),
        ({"axes": H, "parameters": {"h": 1}}, "given twice"),
        ({"axes": {"holding_cots": None}}, "holding_cost"),
        ({"outputs": ["proft"]}, "profit"),
    ],
)
def test_changes_are_checked(changes, message):
    with pytest.raises(ls.InputError, match=message):
        paper(axes=H).replace(**changes)


def test_no_file_of_anyone_else_is_written_over(tmp_path):
    sweep, mine, table = paper(axes=ITEMS), tmp_path / "a.toml", tmp_path / "a.item.parquet"
    mine.write_text("mine")
    table.write_text("mine")
    with pytest.raises(ls.InputError, match="overwrite=True"):
        sweep.to_file(mine)
    assert mine.read_text() == "mine"
    sweep.to_file(mine, overwrite=True)
    assert table.read_text() == "mine"
    assert tomllib.loads(mine.read_text())["axes"]["item"]["table"] == "./a.item.2.parquet"
    with pytest.raises(ls.InputError, match="leave out exact"):
        paper(axes={"item": {"table": table, "exact": True}})


def test_a_missing_output_shows_the_way():
    result = paper(axes=H, outputs=["profit"]).dataset()
    with pytest.raises(ls.InputError, match=r'from_store\(STORE\).replace\(outputs=\["holding"'):
        ls.summarize(result, "holding")
