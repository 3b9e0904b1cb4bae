"""`where`, `weights`, `by` and `total`, against the same questions put to plain tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
from conftest import AXES
from lotsweep.execution.executor import Executor
from lotsweep.groupby.groupers import group_by
from lotsweep.sweep.any_source import source_of

SHARES, TAILS, EDGES = [0, 0.137, 0.611, 1], [0.001, 0.3, 1], [0, 2000, 2001, 6000]
OPTIONS = {"where": "profit > 5e4 and supplier != 'far'", "weights": "h * M"}


@pytest.fixture(params=["sweep", "store", "dataset"])
def source_for(request, tmp_path):
    def make(sweep):
        if request.param == "store":
            sweep.run(tmp_path / "own.zarr")
            return tmp_path / "own.zarr"
        return sweep.compute() if request.param == "dataset" else sweep

    return make


@pytest.fixture
def rows(sweep):
    rows = sweep.compute().drop_dims("case").to_dataframe(list(AXES)).reset_index()
    return rows.dropna(subset="profit")


def tail_mean(values, weights, share):
    order = np.argsort(values)
    taken = np.diff(np.minimum(weights[order].cumsum(), share * weights.sum()), prepend=0)
    return np.average(values[order], weights=taken)


def assert_summary(found, rows, output, weights=None):
    assert found["count"] == len(rows)
    if rows.empty:
        assert found["weight"] == 0
        assert found.drop_vars(["count", "weight"]).to_dataarray().isnull().all()
        return
    values = rows[output].to_numpy()
    own = np.ones(len(rows)) if weights is None else weights.to_numpy()
    mean = np.average(values, weights=own)
    method = {} if weights is None else {"weights": own, "method": "inverted_cdf"}
    expected = {
        "mean": mean,
        "std": np.average((values - mean) ** 2, weights=own) ** 0.5,
        "min": values.min(),
        "max": values.max(),
        "case_share": [np.average(rows.best_case == c, weights=own) for c in (1, 2, 3)],
        "quantiles": np.quantile(values, SHARES, **method),
        "tail_mean": [tail_mean(values, own, share) for share in TAILS],
    }
    for name, value in expected.items():
        assert_allclose(found[name], value, rtol=1e-9, atol=1e-9, err_msg=name)


def test_filtered_weighted_outputs_by_a_category_and_an_axis(sweep, source_for, rows):
    outputs, source = ["profit", "order_quantity"], source_for(sweep)
    options = {"by": ["best_case", "D"], "quantiles": SHARES, "tails": TAILS, **OPTIONS}
    found = ls.summarize(source, outputs, workers=1, **options)
    assert found["mean"].dims == ("best_case", "demand", "output")
    rows = rows.query(OPTIONS["where"] + " and first_credit_days > 0")
    for case, demand, output in found["mean"].to_series().index:
        own = rows.query("best_case == @case and demand == @demand")
        group = found.sel(best_case=case, demand=demand, output=output)
        assert_summary(group, own, output, own.holding_cost * own.first_credit_days)
    xr.testing.assert_identical(found, ls.summarize(source, outputs, workers=3, **options))


@pytest.mark.parametrize("where", [None, "holding_cost > 4"])
def test_quantiles_and_tails_without_weights(sweep, source_for, rows, where):
    source, rows = source_for(sweep), rows.query(where) if where else rows
    options = {"where": where, "quantiles": SHARES, "tails": TAILS}
    assert_summary(ls.summarize(source, **options), rows, "profit")
    found = ls.summarize(source, by={"order_quantity": EDGES}, **options)
    bins = pd.cut(rows.order_quantity, EDGES, right=False, labels=False)
    for at in range(3):
        assert_summary(found.isel(order_quantity=at), rows[bins == at], "profit")


def test_a_share_that_ends_on_a_point_takes_that_point():
    sweep = ls.Sweep(base="paper", axes={"h": list(range(1, 11))})
    found = ls.summarize(sweep, "1 * h", weights="0.1", quantiles=[0.3, 0.5], tails=[0.3])
    assert found.quantiles.values.tolist() == [3, 5]
    assert_allclose(found.tail_mean, [2], rtol=1e-9)


def test_extremes_and_omissions_of_several_outputs(sweep, rows):
    outputs = ["profit", "order_quantity"]
    found = ls.summarize(sweep, outputs, by="best_case", extremes=True)
    assert found.attrs["left_out_points"] == 0  # a point with no answer is in no case
    for output in outputs:
        best = rows.loc[rows.groupby("best_case")[output].idxmax()]
        assert_array_equal(found.max_at_demand.sel(output=output), best.demand)
    assert ls.summarize(sweep, outputs).attrs["left_out_points"] == sweep.size - len(rows)


def test_top_by_categories_and_bins(sweep, source_for, rows):
    source = source_for(sweep)
    rows = rows.query(OPTIONS["where"]).sort_values("profit", ascending=False, kind="stable")
    found = ls.top(source, n=2, by=["best_case", "D"], where=OPTIONS["where"])
    expected = rows.groupby(["best_case", "demand"]).head(2)
    expected = expected.sort_values(["best_case", "demand"], kind="stable")
    assert_array_equal(
        found.dropna(subset="profit")[[*AXES, "profit"]], expected[[*AXES, "profit"]]
    )
    assert len(found.groupby(["best_case", "demand"])) == 15

    found = ls.top(source, n=1, by={"order_quantity": EDGES}, where=OPTIONS["where"])
    bins = pd.cut(rows.order_quantity, EDGES, right=False)
    assert found.order_quantity_low.tolist() == EDGES[:-1]
    assert_array_equal(found.profit, rows.groupby(bins, observed=False).profit.max())


@pytest.fixture
def catalogue(tmp_path, small_blocks):
    """The fan has no second quote, and the lamp has none."""
    (tmp_path / "items.csv").write_text(
        "SKU,Vendor,Demand,Price,Order cost,Quote A,Quote B\n"
        "mug,north,9000,12,90,5,4.5\npan,south,4000,45,150,22,23\npot,north,3000,50,150,28,26\n"
        "fan,south,7000,40,200,20,\nlamp,west,2000,30,100,,\n"
    )
    axes = {
        "item": {"table": tmp_path / "items.csv", "index": "SKU"},
        "supplier": {"labels": ["A", "B"], "unit_cost": ["quote_a", "quote_b"]},
        "demand_factor": [0.8, 1, 1.3],
    }
    return ls.Sweep(parameters={"holding_cost": "20% * unit_cost"}, axes=axes)


def test_totals_never_cover_different_items(catalogue, source_for):
    source, profit = source_for(catalogue), catalogue.compute().profit
    totals = profit.drop_sel(item="lamp").sum("item", skipna=False)
    assert totals.sel(supplier="B").isnull().all()
    found = ls.summarize(source, total="item", by=["supplier", "demand_factor"])
    assert_allclose(found["mean"], totals, rtol=1e-9)
    assert [found.attrs[n] for n in ("items", "items_left_out", "left_out_points")] == [4, 1, 3]

    found = ls.summarize(source, total="item", weights="demand_factor", quantiles=[0.5], tails=[1])
    mean = totals.weighted(totals.demand_factor).mean()
    assert_allclose([found["mean"], found.tail_mean[0]], [mean, mean], rtol=1e-9)
    assert_allclose(found.quantiles, totals[0, 1], rtol=1e-9)
    best = ls.top(source, n=9, total="item", where="demand_factor > 0.9")
    assert_allclose(best.profit, totals[0, :0:-1], rtol=1e-9)


def test_totals_by_a_column_and_of_some_items(catalogue, source_for):
    source, profit = source_for(catalogue), catalogue.compute().profit
    north, south = (
        profit.sel(item=items).sum("item", skipna=False)
        for items in (["mug", "pot"], ["pan", "fan"])
    )
    found = ls.summarize(source, total="item", by="Vendor")
    assert_allclose(found["mean"], [north.mean(), south.mean(), np.nan], rtol=1e-9)
    best = ls.top(source, n=1, total="item", by="Vendor")
    assert best.Vendor.tolist() == ["north", "south", "west"]
    assert_allclose(best.profit, [north.max(), south.max(), np.nan], rtol=1e-9)
    found = ls.summarize(source, total="item", where="Vendor == 'north'", quantiles=[0.3])
    assert_allclose(found.quantiles, north.quantile(0.3), rtol=1e-9)
    best = ls.top(source, n=1, by="Vendor")
    assert_array_equal(best.profit, profit.groupby("Vendor").max(...))


@pytest.mark.filterwarnings("error")
def test_totals_as_a_source_are_not_said_to_have_lost_their_inputs(catalogue):
    totals = catalogue.compute().profit.drop_sel(item="lamp").sum("item", skipna=False)
    best = ls.top(group_by(source_of(catalogue), Executor(), total="item")[0], n=3)
    assert_allclose(best.profit, totals[0, ::-1], rtol=1e-9)


def test_the_total_of_a_single_axis():
    sweep = ls.Sweep(base="paper", axes={"h": [3, 4, 5]})
    expected = sweep.compute().profit.sum()
    assert_allclose(ls.summarize(sweep, total="h", quantiles=[0.5]).quantiles, expected, rtol=1e-9)
    assert_allclose(ls.top(sweep, total="h").profit, [expected], rtol=1e-9)


def test_a_cluster_changes_no_bit(sweep):
    from distributed import Client

    options = {"by": "best_case", "quantiles": [0.5], "tails": [0.1], **OPTIONS}
    place = {"host": "127.0.0.1", "dashboard_address": None, "set_as_default": False}
    sweep = ls.Sweep(base="paper", axes=AXES | {"holding_cost": [3, 5]})
    with Client(processes=False, protocol="tcp", n_workers=1, **place) as client:
        found = ls.summarize(sweep, client=client, **options)
    xr.testing.assert_identical(found, ls.summarize(sweep, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "demand_factor - 1"}, "negative, infinite or missing"),
        ({"weights": "quote_b"}, "negative, infinite or missing"),
        ({"weights": "0 * demand_factor"}, "are all 0"),
        ({"weights": [1, 2]}, "an input, a column or a formula"),
        ({"where": "profit < -1e99"}, "No point meets"),
        ({"where": "profit < -1e99", "total": "item"}, "No point meets"),
        ({"where": "Vendor == 'west'", "total": "item"}, "No item has an answer"),
        ({"where": "unit_cost > 21", "total": "item"}, "different items"),
        ({"where": "best_case != 1", "total": "item"}, "A total has no best_case"),
        ({"by": "best_case", "total": "item"}, "A total has no best_case"),
        ({"tails": [0]}, "holds no points"),
        ({"tails": [5]}, "Tails lie between 0 and 1"),
        ({"output": []}, "list of outputs is empty"),
    ],
)
def test_bad_options_name_their_cause(catalogue, options, message):
    with pytest.raises(ls.InputError, match=message):
        ls.summarize(catalogue, **options)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: ls.query(s, were="h > 3"), "no keyword 'were'. Did you mean where="),
        (lambda s: ls.query(s, wieghts="h"), "no keyword 'wieghts'. It takes where, top, of"),
        (lambda s: ls.query(s, suplier="far"), "Unknown axis 'suplier'. Did you mean 'supplier'"),
        (lambda _: ls.solve(base="paper", outpts=["profit"]), "outputs="),
        (lambda _: ls.tornado(base="paper", chnages=[0.1]), "Did you mean changes="),
        (lambda _: ls.solve(base="paper", demnd=5), "Did you mean 'demand'"),
    ],
)
def test_a_misspelt_keyword_is_named_as_one(sweep, ask, message):
    with pytest.raises(ls.InputError, match=message):
        ask(sweep)


def test_a_derived_output_has_a_total_and_a_price_has_none():
    axes = {"item": {"demand": [100, 400]}, "h": [1, 4]}
    model = {"derived": {"spend": "3 * demand"}, "cap": "average_stock <= 1000"}
    sweep = ls.Sweep(parameters={"O": 50}, axes=axes, **model)
    assert ls.summarize(sweep, "spend", total="item", by="h")["mean"].values.tolist() == [1500] * 2
    with pytest.raises(ls.InputError, match="does not add up"):
        ls.summarize(sweep, "shadow_price", total="item")


def test_groups_by_case_say_that_they_are_of_the_order_that_can_be_placed():
    sweep = ls.Sweep(base="paper", parameters={"min_order": 8000}, axes={"h": [4, 5]})
    counts = ls.summarize(sweep, by="best_case")["count"]
    assert counts.sel(orderable_case=[1, 2, 3]).values.tolist() == [0, 0, 2]


@pytest.mark.parametrize("kind", ["sweep", "dataset", "store", "comparison"])
@pytest.mark.parametrize("output", ["fill_rate", "service", "percent", "100 * service"])
def test_a_rate_has_no_total_under_any_name(kind, output, tmp_path):
    source = ls.Sweep(
        base="paper",
        axes={"item": {"labels": ["a", "b"], "demand": [4e4, 5e4]}},
        derived={"service": "fill_rate", "percent": "100 * service", "spend": "2 * purchasing"},
        outputs=["profit", "fill_rate", "service", "percent", "spend", "purchasing"],
    )
    purchasing, end = float(source.compute().purchasing.sum()), ""
    if kind == "dataset":
        source = source.compute()
    elif kind == "store":
        source.run(tmp_path / "items.zarr")
        source = tmp_path / "items.zarr"
    elif kind == "comparison":
        source, purchasing, end = ls.compare(source, source), 0, "_change"
    with pytest.raises(ls.InputError, match="does not add up"):
        ls.summarize(source, output + end, total="item")
    total = ls.summarize(source, "spend" + end, total="item")["mean"]
    assert float(total) == pytest.approx(2 * purchasing)


@pytest.mark.parametrize("name", ["cycle_years", "shadow_price", "cap_gap", "lead_time"])
def test_an_array_with_no_recipe_adds_up_by_its_name_or_its_unit(name):
    units = {"profit": "money/year", "cap_gap": "money/year", "lead_time": "years"}
    arrays = {n: ("item", [1.0, 2.0], {"units": units.get(n, "1")}) for n in ("profit", name)}
    result = xr.Dataset(arrays | {"pallets": ("item", [3.0, 4.0])})
    assert float(ls.summarize(result, "pallets", total="item")["mean"]) == 7
    with pytest.raises(ls.InputError, match="does not add up"):
        ls.summarize(result, name, total="item")
