"""Bins, fronts and shares of variance, against NumPy on the whole array or known values."""

import itertools
import warnings

import numpy as np
import polars
import pytest
import xarray as xr
from matplotlib.figure import Figure

import lotsweep as ls

EOQ = {"D": np.linspace(100, 900, 9), "O": [10, 20, 35], "h": [1, 3, 7]}


@pytest.fixture
def wide(small_blocks):
    axes = {"h": np.linspace(2, 8, 7), "D": [1e4, 5e4, 9e4, 2e5], "M": [5, 15, 30], "O": [50, 100]}
    return ls.Sweep(base="paper", axes=axes | {"c_t": [2, 2.0001]})


def unit_inputs(count, formula, order=None):
    """The keywords of `sobol` for a function of inputs that are uniform on (0, 1)."""
    model = ls.Model(
        parameters={f"x{i}": 0.5 for i in range(count)},
        decisions={"Q": {"low": 0}},
        costs={"own": "Q + 1 / Q"},
        derived={"y": formula, "all": " + ".join(f"x{i}" for i in range(count))},
    )
    laws = {f"x{i}": (0, 1) for i in (range(count) if order is None else order)}
    return {"distributions": laws, "output": "y", "model": model}


@pytest.mark.parametrize("seed", range(6))
def test_sobol_of_an_interaction_between_leading_bits(seed):
    found = ls.sobol(**unit_inputs(16, "x5 * ((x0 > 0.5) == (x4 > 0.5))"), seed=seed).sel(
        parameter="x5"
    )
    assert abs(found.total - 0.4) <= min(0.03, 1.5 * (found.total_high - found.total))


@pytest.mark.parametrize("count", [2, 5, 16, 32])
def test_sobol_bounds_cover_as_often_as_they_say(count):
    """A product of factors with mean 1 has known indices. Some factors are steps."""
    sizes = 0.9 / np.arange(1, count + 1) ** 0.7
    kinds = ["(2 * (x{} > 0.5) - 1)", "(2 * x{} - 1) * sqrt(3)"]
    formula = " * ".join(f"(1 + {a} * {kinds[i % 2].format(i)})" for i, a in enumerate(sizes))
    whole = np.prod(1 + sizes**2)
    true = {"first_order": sizes**2, "total": sizes**2 * whole / (1 + sizes**2)}
    covered, random = [], np.random.default_rng(count)
    for seed in range(max(10, 120 // count)):
        asked = unit_inputs(count, formula, random.permutation(count))
        found = ls.sobol(**asked, n=1024, seed=seed).sel(parameter=[f"x{i}" for i in range(count)])
        for name, part in true.items():
            share = part / (whole - 1)
            covered += [
                *((found[f"{name}_low"] <= share) & (share <= found[f"{name}_high"])).values
            ]
    assert 0.9 <= np.mean(covered) < 0.995


def test_sobol_of_groups_several_outputs_and_a_choice():
    asked = unit_inputs(3, "x0 * x1 + x2") | {"output": ["y", "x2 * 2"]}
    asked["distributions"]["x2"] = {"values": [0, 1], "weights": [3, 1]}
    found = ls.sobol(**asked, groups={"pair": ["x0", "x1"]})
    parts = np.array([1 / 9 - 1 / 16, 3 / 16])
    assert found.parameter.values.tolist() == ["pair", "x2"]
    for name in ("first_order", "total"):
        np.testing.assert_allclose(found[name], [parts / parts.sum(), [0, 1]], atol=0.01)
    with pytest.raises(ls.InputError, match="x0 twice"):
        ls.sobol(**asked, groups={"a": ["x0"], "b": ["x0"]})


def test_a_sample_of_some_values_is_saved_and_drawn_by_weight(tmp_path):
    draws = {"sample": "sobol", "num": 64, "M": {"values": [40, 10], "weights": [1, 3]}}
    ls.Sweep(base="paper", axes={"draw": draws}).to_file(tmp_path / "s.toml")
    days = ls.Sweep.from_file(tmp_path / "s.toml").compute().first_credit_days.values
    assert sorted(days) == [10] * 48 + [40] * 16


@pytest.mark.parametrize("bins", [10, np.linspace(0, 1, 11), [n / 10 for n in range(11)]])
@pytest.mark.parametrize("name", ["backorder_fraction", "copy"])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_values_on_the_edges_fill_the_bins_evenly(bins, name, dtype, backend):
    axes = {"gamma": {"start": 0, "stop": 1, "num": 11}}
    sweep = ls.Sweep(base="paper", axes=axes, derived={"copy": "gamma"}, dtype=dtype)
    for source in (sweep, sweep.compute()):
        assert ls.summarize(source, by={name: bins})["count"].values.tolist() == [1] * 9 + [2]


@pytest.mark.parametrize("formula", ["holding / ordering", "1e17 * holding / ordering"])
def test_a_near_constant_is_in_one_bin(formula):
    counts = ls.summarize(ls.Sweep(axes=EOQ), by={formula: 10})["count"].values
    assert sorted(counts) == [0] * 9 + [81]


def test_many_groups_of_many_points():
    axes = {"M": [10, 30], "h": np.linspace(2, 8, 400), "D": np.linspace(1e4, 2e5, 300)}
    sweep = ls.Sweep(base="paper", axes=axes)
    solved, edges = sweep.compute(), np.linspace(1, 5e6, 41)
    by = ["M", {"profit": edges}]
    found = ls.summarize(sweep, "order_quantity", by=by, weights="h", quantiles=[0.3, 0.8])
    for row, cell in itertools.product(range(2), (7, 30)):
        own = solved.isel(first_credit_days=row)
        is_in = ((edges[cell] <= own.profit) & (own.profit < edges[cell + 1])).values
        values = own.order_quantity.values[is_in]
        weights = np.broadcast_to(axes["h"][:, None], is_in.shape)[is_in]
        ends = np.quantile(values, [0.3, 0.8], weights=weights, method="inverted_cdf")
        expected = [is_in.sum(), weights.sum(), np.average(values, weights=weights), values.min()]
        ours = found.isel(first_credit_days=row, profit=cell)
        got = [ours[name] for name in ("count", "weight", "mean", "min")]
        np.testing.assert_allclose([*got, *ours.quantiles], [*expected, *ends], rtol=1e-10)


def test_shares_of_second_order_on_many_points():
    spans = {"h": (2, 8, 6), "M": (5, 45, 20), "O": (50, 150, 50), "gamma": (0.8, 1, 90)}
    sweep = ls.Sweep(base="paper", axes={n: np.linspace(*own) for n, own in spans.items()})
    y, found = sweep.compute().profit.values, ls.variance_shares(sweep, second_order=True)

    def between(*kept):
        return y.mean(axis=tuple({0, 1, 2, 3} - {*kept})).var() / y.var()

    np.testing.assert_allclose(found.total, [y.var(axis=i).mean() / y.var() for i in range(4)])
    for i, j in itertools.combinations(range(4), 2):
        expected = between(i, j) - between(i) - between(j)
        assert found.second_order[i, j] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("output", ["holding - ordering", "gap"])
def test_rounding_noise_has_no_shares(output):
    gap = {"derived": {"gap": "holding - ordering"}}
    sweep = ls.Sweep(axes=EOQ, outputs=["profit", "holding", "ordering", "gap"], **gap)
    for ask in (
        lambda: ls.variance_shares(sweep, output),
        lambda: ls.variance_shares(sweep.compute(), output),
        lambda: ls.sobol({"D": (100, 900), "h": (1, 7)}, output, n=64, O=10, **gap),
    ):
        with pytest.warns(ls.InputWarning, match="is 0 at every point"):
            assert ask().first_order.isnull().all()
    small = ls.variance_shares(sweep, "holding - ordering + 1e-9 * h")
    assert small.first_order.sel(axis="holding_cost") == pytest.approx(1)


def test_each_input_of_a_solved_sample_gets_its_share():
    draws = {"sample": "random", "num": 20_000, "h": (0, 1), "O": (1, 3), "M": (10, 11)}
    solved = ls.Sweep(base="paper", axes={"draw": draws}).compute()
    found = ls.variance_shares(solved, "h + O").first_order.to_series()
    expected = {"holding_cost": 0.2, "order_cost": 0.8, "first_credit_days": 0}
    assert found.to_dict() == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("seed", range(5))
def test_discover_finds_no_box_in_noise_and_keeps_a_real_one(seed):
    draws = {"sample": "random", "num": 400, "seed": seed, "h": (2, 8), "O": (50, 150)}
    solved = ls.Sweep(base="paper", axes={"draw": draws | {"M": (5, 45)}}).compute()
    solved["noise"] = ("draw", np.random.default_rng(seed).random(400))
    boxes = ls.discover(solved, "noise < 0.2")
    assert boxes.density.tolist() == [(solved.noise < 0.2).mean()]
    assert "did no better on points that did not choose them" in boxes.attrs["sentence"]
    boxes = ls.discover(solved, "noise < 0.7 and h > 6")
    best = boxes.assign(held_out_density=boxes.attrs["held_out_density"]).query("best").iloc[0]
    assert best.holding_cost_low == pytest.approx(6, abs=0.3)
    assert best.held_out_density == pytest.approx(0.7, abs=0.15)


@pytest.mark.parametrize(
    "minimize", [["order_quantity"], ["h"], ["order_quantity", "cycle_years"], ["1 / (M - 15)"]]
)
def test_the_front_is_what_every_pair_of_points_leaves(wide, minimize, tmp_path):
    wide.run(tmp_path / "s.zarr")
    rows = ls.top(wide, n=wide.size, where="O < 75").assign(h=lambda own: own.holding_cost)
    rows["1 / (M - 15)"] = 1 / (rows.first_credit_days - 15)
    keys = np.c_[-rows.profit, rows[minimize]]
    beaten = ((keys[:, None] <= keys).all(axis=2) & (keys[:, None] < keys).any(axis=2)).any(axis=0)
    for source in (wide, wide.compute(), tmp_path / "s.zarr"):
        found = ls.pareto(source, maximize="profit", minimize=minimize, where="O < 75")
        assert found.profit.tolist() == rows.profit[~beaten].tolist()
        assert found.attrs["left_out_points"] == wide.size // 8


def test_a_small_grid_keeps_its_box():
    sweep = ls.Sweep(base="paper", axes={"D": np.linspace(3e4, 7e4, 6), "P": range(44, 57, 3)})
    assert ls.discover(sweep, "profit < 1e6").query("best").density.item() >= 0.8


def test_a_front_of_many_points_keeps_its_ties():
    x, y = np.random.default_rng(0).integers(0, 3000, (2, 50_000)).astype(float)
    solved = ls.solve(D=np.arange(1.0, 50_001), O=1, h=1)
    solved = solved.assign(x=("dim_0", x // 10), y=("dim_0", (y - x) // 50))
    least = solved.to_dataframe().groupby("x").y.min()
    stairs = least[least < least.cummin().shift(fill_value=np.inf)]
    expected = solved.demand[stairs.reindex(solved.x.values).values == solved.y.values]
    assert sorted(ls.pareto(solved, minimize=["x", "y"]).demand) == expected.values.tolist()


def test_the_plots_draw_what_numpy_finds(wide):
    quantity = wide.compute().order_quantity
    values = quantity.values[~np.isnan(quantity.values)]
    bars, cdf, line, dots = Figure().subplots(4)
    ls.plot.distribution(wide, "order_quantity", bins=8, ax=bars)
    shares, edges, _ = bars.patches[0].get_data()
    np.testing.assert_allclose(shares, np.histogram(values, 8)[0] / len(values))
    ls.plot.distribution(wide, "order_quantity", kind="cdf", hue="O", bins=edges[2:-1], ax=cdf)
    own = quantity.sel(order_cost=100)
    expected = [(own <= edge).sum() / own.count() for edge in edges[3:-1]]
    np.testing.assert_allclose(cdf.patches[1].get_data()[0], expected)
    ls.plot.line(wide, "order_quantity", x="h", band=(0.1, 0.9), ax=line)
    corners = line.collections[0].get_paths()[0].vertices
    ends = np.nanquantile(quantity.sel(holding_cost=2), [0.1, 0.9])
    np.testing.assert_allclose(np.unique(corners[corners[:, 0] == 2, 1]), ends)
    ls.plot.scatter(wide, maximize="profit", minimize="order_quantity", ax=dots)
    assert sorted(dots.collections[0].get_offsets()[:, 0]) == sorted(values)
    assert dots.lines[0].get_xdata()[0] == values.min()


def test_the_commands(wide, cli):
    wide.to_file("s.toml")
    front = cli("pareto", "s.toml", "--maximize", "profit", "--minimize", "h", "--format", "csv")
    assert polars.read_csv(front.stdout.encode())["holding_cost"].to_list() == [2]
    split = cli("summarize", "s.toml", "--by", "h >= 5", "--format", "csv").stdout.encode()
    assert polars.read_csv(split)["count"].to_list() == [3 * 36, 4 * 36]
    ranges = "--base paper h=2:8 O=50:150 --group costs=h,O --of profit,order_quantity"
    shares = cli("sobol", *ranges.split(), "M=choice(values=15 30)", "-n", 64, "--format", "csv")
    rows = polars.read_csv(shares.stdout.encode())
    assert rows["parameter"].to_list() == ["costs", "first_credit_days"] * 2


@pytest.mark.parametrize(
    ("given", "word"),
    [
        ({"max_order": "min(demand / 10, 1,500)"}, "1,500 is read as two numbers"),
        ({"max_order": "min(max(D, 2) / 10, 2,5)"}, "2,5 is read as two numbers"),
        ({"price": "unit_cost + 40%"}, r"write unit_cost * (1 + 40%)"),
        ({"derived": {"aim": "profit - 5%"}}, "no share of profit"),
        ({"max_order": "max(0,500)", "I_c2": "I_c1 + 2%", "P": "C_u + 40% * C_u + 5"}, None),
        ({"P": "C_u * (1 + 40%)"}, None),
    ],
)
def test_formulas_that_hardly_mean_what_they_say(given, word):
    with warnings.catch_warnings(record=True, action="always") as said:
        ls.solve(base="paper", **given)
    slips = [text for each in said if (text := str(each.message)).startswith("In '")]
    assert [word in text for text in slips] == [True] * bool(word)


def test_a_formula_with_no_value_is_named():
    with pytest.raises(ls.InputError, match=r"'sqrt\(-1\)' has no value"):
        ls.solve(base="paper", derived={"odd": "sqrt(-1)"})


def test_inputs_and_conditions_in_a_summary_that_is_saved(wide, tmp_path):
    profit = wide.compute().profit
    assert ls.summarize(wide, "holding_cost")["mean"] == pytest.approx(5)
    found = ls.summarize(wide, by="profit < 1e6")
    assert found["count"].values.tolist() == [(profit >= 1e6).sum(), (profit < 1e6).sum()]
    found.to_netcdf(tmp_path / "summary.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "summary.nc"), found)


def test_a_polars_table():
    table = polars.DataFrame({"demand": [1200], "order_cost": [50], "holding_cost": [3]})
    for found in (ls.solve(table), ls.Sweep(axes={"item": table}).compute()):
        assert found.order_quantity.item() == pytest.approx(200)
