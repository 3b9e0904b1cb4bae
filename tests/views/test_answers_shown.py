"""Summaries, rows and pictures of a user's own model, and of the order that can be placed."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import lotsweep as ls
from lotsweep.groupby import counts as care

EMISSIONS = "60 * orders_per_year + 2 * average_stock + 0.5 * units_repaired"
CARBON = {"derived": {"emissions": EMISSIONS}, "costs": {"carbon": "3 * emissions"}}
TIERS = {
    "labels": ["0+", "1000+", "2000+"],
    "unit_cost": [5, 4.8, 4.75],
    "min_order": [0, 1000, 2000],
}
BUYER = {"order_cost": 49, "holding_cost": "20% * unit_cost"}


@pytest.fixture(params=["sweep", "store", "lazy"])
def given_as(request, tmp_path):
    def convert(sweep):
        if request.param == "sweep":
            return sweep
        lazy = sweep.run(tmp_path / "store.zarr")
        return lazy if request.param == "lazy" else tmp_path / "store.zarr"

    return convert


@pytest.fixture
def report_of(tmp_path):
    def page(source):
        ls.report(source, tmp_path / "report.html")
        text = (tmp_path / "report.html").read_text("utf-8").partition("<footer>")[0]
        return re.sub(r"(?s)<script.*?</script>", "", text)

    return page


def new_axes():
    return Figure().subplots()


def star(ax):
    (found,) = (line for line in ax.lines if line.get_marker() == "*")
    return found.get_ydata()[0]


def balance(ax):
    income, costs = ax.containers
    return sum(income.datavalues) - sum(costs.datavalues)


def test_the_best_price_break_is_one_that_can_be_ordered(given_as, report_of):
    source = given_as(ls.Sweep(parameters=BUYER | {"demand": 5000}, axes={"tier": TIERS}))
    best = ls.top(source, n=1).iloc[0]
    assert best.tier == ls.query(source, top=1).tier[0] == "1000+"
    assert best.orderable_profit == pytest.approx(-(5000 * 4.8 + 49 * 5 + 0.96 * 500))
    assert ls.summarize(source)["max"].item() == pytest.approx(-24725)
    page = report_of(source)
    assert "-24,725" in page
    assert "interest tier" not in page


def test_the_case_is_that_of_the_order(given_as, report_of):
    # 8,000 units last 58 days, and interest is in its second tier from day 45.
    axes = {"h": [4, 5], "O": [90, 100]}
    source = given_as(ls.Sweep(base="paper", parameters={"min_order": 8000}, axes=axes))
    assert ls.summarize(source).case_share.values.tolist() == [0, 0, 1]
    legend = ls.plot.regimes(source, ax=new_axes()).get_legend().get_texts()
    assert [text.get_text()[:6] for text in legend] == ["case 3"]
    assert "(case 3) in 100%" in report_of(source)


def test_what_is_solved_again_keeps_a_mask():
    result = ls.solve(base="paper", h=[4, 5, 6], min_order=8000, outputs=["profit"])
    summary = ls.summarize(result.where(result.holding_cost < 6))
    placed = ls.evaluate(base="paper", h=[4, 5], order_quantity=8000).profit
    assert summary["count"] == 2
    assert summary["mean"].item() == pytest.approx(placed.mean().item())


def test_a_formula_is_a_column_of_top(given_as):
    sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "M": [10, 30]}, **CARBON)
    source, formula = given_as(sweep), "profit / emissions"
    rows = ls.query(source)
    expected = np.sort(rows.profit / rows.emissions)
    assert ls.top(source, formula, 2)[formula].tolist() == pytest.approx(expected[:-3:-1])
    assert ls.top(source, formula, 1, lowest=True)[formula][0] == pytest.approx(expected[0])
    assert ls.summarize(source, formula)["mean"].item() == pytest.approx(expected.mean())


def test_rows_show_the_winner(given_as, report_of):
    axes = {"demand": [1, 100, 5000, 500_000], "tier": TIERS}
    buyer = BUYER | {"order_cost": "where(demand > 1, 49, -1)"}  # the first point has no answer
    source = given_as(ls.Sweep(parameters=buyer, axes=axes, choose=["tier"]))
    rows = ls.query(source)
    assert rows.tier[1:].tolist() == TIERS["labels"]
    assert rows.holding_cost[1:].tolist() == pytest.approx([1, 0.96, 0.95])
    assert rows.loc[0, ["tier", "unit_cost"]].isna().all()
    assert ls.query(source, where='tier == "1000+"').demand.tolist() == [5000]
    assert ls.query(source, where="demand > 1e9").empty
    assert ls.top(source, n=1, lowest=True).unit_cost[0] == 4.75
    with pytest.raises(ls.InputError, match="only its best tier"):
        ls.query(source, tier="0+")
    assert "<td>2000+</td>" in report_of(source)


def test_a_summary_counts_the_answers_that_need_care(given_as):
    # Plain EOQ is √(100·D): 0.1 and 10 units are more than a year's demand.
    eoq = ls.Sweep(parameters={"O": 50, "h": 1}, axes={"D": [1e-4, 1, 1e4]})
    attrs = ls.summarize(given_as(eoq)).attrs
    notes = {name: count for name, count in attrs.items() if name.startswith("note")}
    assert notes == {"note_under_one_unit": 1, "note_over_a_year": 2}


def test_a_large_summary_counts_notes_on_request(monkeypatch, report_of):
    monkeypatch.setattr(care, "_FEW_POINTS", 3)
    sweep = ls.Sweep(base="paper", axes={"beta": [0.04, 0.077, 0.079, 0.2]})  # F is 0 from 7.8%
    assert ls.summarize(sweep).attrs["notes_skipped"] == 1
    assert ls.summarize(sweep, notes=True).attrs["note_free_defects"] == 2
    assert "In 2 scenarios, no stock is held" in report_of(sweep)


def test_the_profit_plot_includes_own_costs():
    ax = ls.plot.profit(base="paper", ax=new_axes(), **CARBON)
    curves = [line.get_ydata() for line in ax.lines if str(line.get_gid()).startswith("case")]
    assert np.concatenate(curves).max() == pytest.approx(1195781.400, abs=1e-3)
    assert star(ax) == pytest.approx(1195781.400, abs=1e-3)


@pytest.mark.parametrize("order", [{"min_order": 8000}, {"policy": {"order_quantity": 8000}}])
def test_plots_of_one_scenario_show_the_order(order):
    profit = pytest.approx(ls.evaluate(base="paper", order_quantity=8000).profit.item())
    assert "8,000 units" in ls.plot.stock(base="paper", ax=new_axes(), **order).get_title("left")
    assert star(ls.plot.profit(base="paper", ax=new_axes(), **order)) == profit
    assert balance(ls.plot.lines(base="paper", ax=new_axes(), **order)) == profit


@pytest.mark.parametrize(
    "model",
    [
        {"policy": {"cycle_years": 0.05}},
        {"cap": "emissions <= 2000"},
        {"optimize": {"price": (30, 90)}, "parameters": {"demand": "1e5 - 1000 * price"}},
    ],
    ids=lambda model: next(iter(model)),
)
def test_every_plot_takes_a_changed_model(model, report_of):
    sweep = ls.Sweep(base="paper", axes={"h": [4, 5], "M": [10, 30]}, **CARBON, **model)
    rows, formula = ls.query(sweep), "carbon / profit"
    expected = (rows.carbon / rows.profit).to_numpy().reshape(2, 2)
    cells = ls.plot.heatmap(sweep, formula, ax=new_axes()).collections[0].get_array()
    np.testing.assert_allclose(cells, expected.T)
    curve = ls.plot.line(sweep, formula, M=10, ax=new_axes()).lines[0].get_ydata()
    np.testing.assert_allclose(curve, expected[:, 0])
    assert formula in ls.plot.shares(sweep, formula, ax=new_axes()).get_title("left")
    assert star(ls.plot.profit(sweep, h=4, M=10, ax=new_axes())) == pytest.approx(rows.profit[0])
    assert balance(ls.plot.lines(sweep, h=4, M=10, ax=new_axes())) == pytest.approx(rows.profit[0])
    assert formula in ls.plot.tornado(sweep, formula, h=4, M=10, ax=new_axes()).get_title("left")
    assert "<td>cost carbon</td>" in report_of(sweep)
