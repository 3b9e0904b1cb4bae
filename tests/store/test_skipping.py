"""A question that skips chunks gets the answer of one that reads everything."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lotsweep as ls
from lotsweep.analysis import external_sort as ordering
from lotsweep.analysis import query
from lotsweep.sources import source
from lotsweep.sources.chunk_pruning import may_have_gaps
from lotsweep.sources.names import expression
from lotsweep.sources.selection import subset
from lotsweep.store.store import Store
from lotsweep.sweep import running
from lotsweep.sweep.any_source import source_of
from lotsweep.sweep.inspection import describe_store
from lotsweep.views.stores import show_info
from lotsweep.views.terminal import Screen

H, D, M = "holding_cost", "demand", "first_credit_days"
pytestmark = pytest.mark.filterwarnings("ignore:No point meets")


@pytest.fixture(autouse=True)
def small_regions(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_POINTS", 100)
    monkeypatch.setattr(query, "BATCH_POINTS", 300)


@pytest.fixture(scope="module", params=["float64"])
def stored(request, tmp_path_factory):
    """Late first periods have no answer. `spike` has both infinities, and `step` has ties."""
    path = tmp_path_factory.mktemp("skipping") / "s"
    axes = {H: np.arange(1.0, 12), D: np.linspace(1e4, 9e4, 10), M: np.arange(5.0, 70, 7)}
    derived = {
        "spike": "(first_credit_days - 19) / (holding_cost - 4) + 0 * profit",
        "step": "floor(profit / 400000)",
    }
    outputs = ["profit", "order_quantity", *derived]
    sweep = ls.Sweep(base="paper", axes=axes, derived=derived, outputs=outputs, dtype=request.param)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "BLOCK_POINTS", 220)
        patch.setattr(running, "CHUNK_POINTS", 30)
        sweep.run(path)
    whole = sweep.compute()
    assert whole.profit.isnull().any()
    assert {-np.inf, np.inf} <= set(whole.spike.values.flat)
    return path, whole


@pytest.fixture
def decoded(monkeypatch):
    """How often each variable of each chunk has been decoded."""
    counts, read = Counter(), Store.read_chunks

    def counting(store, numbers, variable, **options):
        numbers = list(numbers)
        counts.update((variable, number) for number in numbers)
        return read(store, numbers, variable, **options)

    monkeypatch.setattr(Store, "read_chunks", counting)
    return counts


def a_condition(random, whole, depth=1):
    if depth and random.random() < 0.5:
        left, right = (a_condition(random, whole, 0) for _ in range(2))
        return f"{random.choice(['', 'not '])}(({left}) {random.choice(['and', 'or'])} ({right}))"
    profit = whole.profit.astype(float)
    sides = {
        **{name: whole[name] for name in ("profit", "spike", "step", "best_case", "flags", H)},
        "profit / demand": profit / whole[D],
        "log(spike)": np.log(whole.spike.where(whole.spike > 0)),
        "order_quantity - 100 * holding_cost": whole.order_quantity - 100 * whole[H],
    }
    text = random.choice(list(sides))
    values = np.sort(sides[text].values[np.isfinite(sides[text].values)])
    value = float(values[random.choice([0, -1, random.integers(len(values))])])
    return f"{text} {random.choice(['<', '<=', '>', '>=', '==', '!='])} {value!r}"


def a_selection(random, whole):
    selection = {}
    for axis in (H, D, M):
        labels, kind = whole[axis].values, random.integers(4)
        if kind == 0:
            selection[axis] = slice(labels[random.integers(3)], labels[-random.integers(1, 3)])
        elif kind == 1:
            selection[axis] = random.permutation(labels)[:8].tolist()
    return selection


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert found.attrs == expected.attrs


@pytest.mark.parametrize("stored", ["float64", "float32"], indirect=True)
@pytest.mark.parametrize("seed", range(6))
def test_skipping_changes_no_answer(stored, decoded, seed):
    (path, whole), random = stored, np.random.default_rng(seed)
    where, selection = a_condition(random, whole), a_selection(random, whole)
    assert_same(ls.query(path, selection, where=where), ls.query(whole, selection, where=where))
    assert max(decoded.values(), default=0) <= 2

    decoded.clear()
    options = {
        "output": ["profit", "spike", "step", "spike * step", "profit / demand"][seed % 5],
        "n": int(random.choice([1, 4, 40])),
        "by": [None, None, D, [M, H], "best_case", [D, "best_case"]][seed % 6],
        "where": where if seed % 4 else None,
        "lowest": bool(random.integers(2)),
    }
    found, expected = (ls.top(subset(source_of(s), selection), **options) for s in (path, whole))
    assert_same(found, expected)
    assert max(decoded.values(), default=0) <= 2

    where = f"({where}) or profit > 2000000"
    options = {"by": [None, M][seed % 2], "where": where, "quantiles": [0.3], "extremes": True}
    found, expected = (ls.summarize(s, "order_quantity", **options) for s in (path, whole))
    xr.testing.assert_allclose(found, expected, rtol=1e-10)
    assert found.attrs == expected.attrs


@pytest.mark.parametrize("side", ["<", "<=", "==", "!=", ">=", ">"])
@pytest.mark.parametrize("floor", ["0.9", "0.8", "9 / 10"])  # float32 rounds 0.9 down, and 0.8 up
def test_a_float32_output_meets_the_number_that_it_was_rounded_from(tmp_path, side, floor):
    sweep = ls.Sweep(base="paper", dtype="float32", axes={"min_stock_fraction": [0.8, 0.9, 0.95]})
    result, where = sweep.run(tmp_path / "s").load(), f"stock_fraction {side} {floor}"
    expected = pd.DataFrame({"stock_fraction": [0.8, 0.9, 0.95]}).query(where).stock_fraction
    for given in (sweep, tmp_path / "s", result):
        assert ls.query(given, where=where).min_stock_fraction.tolist() == expected.tolist()


def test_rare_rows_take_few_chunks(stored, decoded):
    path, whole = stored
    rows = whole.to_dataframe().reset_index()
    limit = float(rows.profit.nlargest(4).iloc[-1])
    found = ls.query(path, where=f"profit >= {limit!r}")
    assert_same(found, rows[rows.profit >= limit][list(found)].reset_index(drop=True))
    assert ls.summarize(path, where=f"profit >= {limit!r}", quantiles=[0.5])["count"] == 4
    assert len(ls.top(path, n=2, where=f"{M} < 20")) == 2
    assert 0 < len({number for _, number in decoded}) <= source_of(path).store.chunks.count / 6


def test_a_part_with_no_gaps_leaves_nothing_out(stored):
    ours, theirs = (subset(source_of(s), {M: "5:20"}) for s in stored)
    assert not may_have_gaps(ours, expression(ours, "profit"))
    assert_same(ls.top(ours), ls.top(theirs))
    assert ls.summarize(ours).attrs == ls.summarize(theirs).attrs


def test_a_condition_that_no_chunk_can_meet_reads_none(stored, decoded):
    with pytest.raises(ls.InputError, match="No point meets"):
        ls.summarize(stored[0], where="profit > 1e9 or demand < 0")
    assert not decoded


def test_a_bad_weight_is_found_in_a_chunk_that_has_no_good_one(stored):
    with pytest.raises(ls.InputError, match="negative, infinite or missing at 500 points"):
        ls.summarize(stored[0], weights="holding_cost - 6")


@pytest.mark.parametrize("most_bytes", [0, 5000, 2**27])
def test_rows_keep_their_order_through_a_temporary_file(stored, decoded, monkeypatch, most_bytes):
    path, whole = stored
    monkeypatch.setattr(ordering, "MOST_BYTES", most_bytes)
    found = ls.query(path)
    assert_same(found, whole.to_dataframe().reset_index()[list(found)])
    assert set(decoded.values()) == {1}
    assert sum(variable == "flags" for variable, _ in decoded) < source_of(path).store.chunks.count


@pytest.mark.parametrize(
    ("change", "chunks"),
    [
        (lambda d: d.transpose(M, H, D), None),
        (lambda d: d.isel({H: slice(1, None), M: [7, 0, 6, 1]}).transpose(D, M, H), None),
        (lambda d: d.isel({D: 4}).transpose(M, H), None),
        (lambda d: d.where(d[H] > 2), "auto"),
    ],
)
def test_a_changed_dataset_is_read_by_its_chunks(stored, decoded, change, chunks):
    path, whole = stored
    grid = source_of(change(ls.open_sweep(path, chunks=chunks)))
    assert grid.has_inputs  # checking that reads two corners
    decoded.clear()
    assert_same(ls.query(grid), ls.query(change(whole)))
    assert set(decoded.values()) == {1}


def test_a_transposed_variable_takes_every_kind_of_index(stored):
    lazy, whole = (d.profit.transpose(M, H, D) for d in (ls.open_sweep(stored[0]), stored[1]))
    points = xr.DataArray([3, 0, 3], dims="point")
    for key in [(1, [4, 2]), (slice(None, None, -2), 3), (points, 2, points), (points,), (1, 2, 3)]:
        xr.testing.assert_equal(lazy[key].T, whole[key].T)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_assigning_behaves_as_in_the_zarr_backend_of_xarray(stored):
    path, whole = stored
    ours, theirs = ls.open_sweep(path), xr.open_dataset(path, engine="zarr", chunks=None)
    points = xr.DataArray([1, 2], dims="point")
    for dataset in (ours, theirs):
        earlier = dataset.copy(deep=True)
        dataset.spike[5, 5, 0] = 7
        dataset.step.loc[{H: [2, 3]}] = 1e9
        dataset.order_quantity[points, points] = 0
        dataset.best_case.values[0, 0] = 3
        dataset.profit.isel({H: 0})[...] = 0  # a part that is yet to be read is a copy
        xr.testing.assert_equal(earlier.load(), whole)
    xr.testing.assert_equal(ours, theirs)
    assert len(ls.query(ours, where="step == 1e9")) == 200
    xr.testing.assert_equal(ls.open_sweep(path), whole)


def test_info_gives_each_range_without_reading_a_chunk(stored, decoded, capsys):
    path, whole = stored
    grid = source_of(path)
    info = json.loads(json.dumps(describe_store(grid.store), allow_nan=False))
    assert not decoded
    for name in ("profit", "spike"):
        own, found = whole[name], info["ranges"][name]
        assert [float(x) for x in found.values()] == [own.count(), own.min(), own.max()]
    show_info(Screen(), info, grid.scenarios)
    assert f"{float(whole.profit.max()):,.7g}" in capsys.readouterr().out
