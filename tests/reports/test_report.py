"""The report's findings, and the page itself in headless Chromium."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import newsvendor
from lotsweep import reporting
from lotsweep.cli.display import report as report_command
from lotsweep.reports import contents
from lotsweep.reports import page as report_page
from lotsweep.reports.contents import thinned
from lotsweep.reports.edition import Edition
from lotsweep.sweep.any_source import source_of

NASTY = ["</script><b>", "$5 & up$", "2020-01-01", "&lt;"]
SWEEPS = {
    "one axis": {"h": np.linspace(1, 9, 500)},
    "catalogue": {"item": pd.DataFrame({"demand": np.linspace(1e3, 9e4, 300), "unit_cost": 25.0})},
    "sample": {"draw": {"sample": "sobol", "num": 1024, "D": (1e4, 9e4), "M": (5, 40)}},
    "one point": {},
    "no answer": {"N": [1, 2]},
}


def findings(source, tmp_path, **asked):
    ls.report(source, tmp_path / "r.html", **asked)
    assert (tmp_path / "r.html").stat().st_size < 10e6
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    return html.unescape(
        " ".join(
            re.findall("<li>(.*)</li>", page.partition('id="findings"')[2].partition("</ul>")[0])
        )
    )


def test_findings_are_computed_from_the_data(sweep, store, tmp_path):
    text, profit = findings(sweep, tmp_path), sweep.compute().profit
    assert f"from {profit.min():,.0f} to {profit.max():,.0f} a year" in text
    assert f"with a mean of {profit.mean():,.0f}" in text
    share = (
        profit.mean(["holding_cost", "first_credit_days", "supplier"]).var() / profit.var()
    ).item()
    assert f"most on demand, which alone explains {share:.1%}" in text
    assert "no answer for 495 of 1,155" in text
    assert findings(store, tmp_path) == text


def test_which_case_wins_where(tmp_path):
    # The best cycle is 19 to 22 days here.
    text = findings(ls.Sweep(base="paper", axes={"M": [5, 10, 30, 40]}), tmp_path)
    assert "case 2 where it is 5 to 10 and case 1 where it is 30 to 40" in text


def test_the_best_label_is_named(tmp_path):
    offers = {"labels": ["dear", "cheap", "fair"], "unit_cost": [12, 10, 11]}
    sweep = ls.Sweep(axes={"offer": offers}, parameters={"D": 200, "O": 50, "h": 2, "P": 30})
    # The margins, less Wilson's cost of 200.
    said = "highest where offer is cheap (3,800), and lowest where it is dear (3,400)"
    assert said in findings(sweep, tmp_path)


def test_a_huge_sweep_gives_a_small_report_that_says_how(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "EXACT_POINTS", 10**6)
    monkeypatch.setattr(contents, "CHART_POINTS", 10**5)
    huge = ls.Sweep(base="paper", axes=dict.fromkeys("hOAgu", range(1, 1001)))
    assert "1,000,000,000,000,000 scenarios. These findings come from" in findings(huge, tmp_path)


def test_a_thinned_sample_still_fills_its_range():
    sweep = ls.Sweep(base="paper", axes={"draw": {"sample": "sobol", "num": 4096, "h": (1, 9)}})
    part = thinned(source_of(sweep), 1024, whole=[]).dataset.holding_cost
    counts, _ = np.histogram(part, 16, (1, 9))
    assert np.ptp(counts) <= 1  # any first Sobol points fall evenly into 16 bins


def test_the_fullest_report_is_small(tmp_path):
    laws = dict.fromkeys(["h", "O", "A", "g", "u", "pi", "l", "C_s"], (1, 9))
    axes = {"draw": {"sample": "sobol", "num": 512, **laws}, "D": range(10**4, 10**4 + 70)}
    outputs = [
        "profit",
        "revenue",
        "holding",
        "repair",
        "ordering",
        "screening",
        "goodwill",
        "purchasing",
    ]
    assert "Every scenario" in findings(
        ls.Sweep(base="paper", axes=axes, outputs=outputs), tmp_path
    )


@pytest.fixture
def visit(browser, tmp_path):
    page, trouble, address = browser.new_page(offline=True), [], (tmp_path / "r.html").as_uri()
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda r: r.url.startswith((address, "data:")) or trouble.append(r.url))

    def visit(source, width=1100, **scope):
        ls.report(source, tmp_path / "r.html", **scope)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto("about:blank")
        page.goto(address)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield visit
    page.close()
    assert trouble == []


def test_the_controls_change_the_map_and_pointing_reads_it(visit, sweep):
    page, grid = visit(sweep), sweep.compute()
    for output, x, y in [
        ("profit", "demand", "supplier"),
        ("cycle_years", "holding_cost", "demand"),
    ]:
        for control, choice in {"#output": output, "#x": x, "#y": y}.items():
            page.select_option(control, choice)
        drawn = np.array(page.evaluate("document.getElementById('map').data[0].z"), float)
        expected = grid[output].mean([d for d in sweep.sizes if d not in (x, y)]).transpose(y, x)
        assert_allclose(drawn, expected, rtol=1e-8)
    page.locator("#map").scroll_into_view_if_needed()
    page.hover("#map .nsewdrag", force=True)
    told = page.locator("#map .hovertext").text_content()
    assert "holding cost = 5demand = 50,000" in told
    mean, lacking = re.search(r": (\d\.\d{6})([\d.]+)% have no answer", told).groups()
    assert float(mean) == pytest.approx(expected[2, 5].item(), rel=1e-4)
    cell = grid.profit.sel(holding_cost=5, demand=5e4)
    assert float(lacking) == pytest.approx(100 * cell.isnull().mean().item(), abs=0.05)


def test_gaps_are_told_whatever_counts(tmp_path):
    axes = {"M": [15, 30, 45, 60], "D": np.linspace(5e4, 2.5e5, 5)}
    sweep = ls.Sweep(base="paper", axes=axes)
    missing = int(sweep.compute().profit.isnull().sum())
    text = findings(sweep, tmp_path, where="profit > 1e6")
    assert f"count or not, {missing} have no answer" in text
    assert "Every scenario" not in text
    assert "screening rate does not exceed demand" in findings(sweep, tmp_path, total="M")
    tied = ls.Sweep(base="paper", axes=axes, parameters={"x": "1e5 + 4000 * M"})
    assert "means are over different scenarios" in findings(tied, tmp_path)


def test_findings_name_flags_and_the_options_that_win(tmp_path):
    supplier = {"labels": ["near", "far"], "C_u": [25, 24.5], "O": [100, 900]}
    axes = {"supplier": supplier, "D": [1e3, 3e3, 9e4, 1.7e5]}
    sweep = ls.Sweep(base="paper", axes=axes, choose="supplier")
    solved, text = sweep.compute(), findings(sweep, tmp_path)
    assert f"near in {(solved.best_supplier == 0).mean():.0%}" in text
    assert f"In {int((solved.flags > 0).sum())} scenario" in text.partition("far in")[2]


def test_a_sample_is_described(visit):
    laws = {
        name: (0.5 * usual, usual) for name, usual in zip("hOMPu", [5, 99, 30, 60, 9], strict=True)
    }
    draws = {"sample": "random", "num": 500, **laws}
    page = visit(ls.Sweep(base="paper", axes={"draw": draws}))
    text = page.inner_text("body")
    assert "holding cost: uniform(low=2.5, high=5)" in text
    assert "move together" not in text
    assert "holding cost" in page.locator("table.numbers").first.inner_text()
    assert sum(page.evaluate("document.getElementById('histogram').data[0].y")) == pytest.approx(1)


@pytest.mark.parametrize("name", SWEEPS)
@pytest.mark.slow
def test_other_shapes_of_sweep_on_a_phone(visit, name):
    page = visit(ls.Sweep(base="paper", axes=SWEEPS[name]), width=375)
    assert page.locator("#findings li").count() > 0
    if name not in ("one point", "no answer"):
        for choice in ("time between orders", "best credit case"):
            page.select_option("#output", label=choice)
            assert page.evaluate("document.getElementById('map').data.length") > 0
    if name == "sample":
        assert page.locator("#x option").all_text_contents() == ["demand", "first credit days"]


def test_text_shows_as_typed(visit):
    axes = {"<i>s": {"labels": NASTY, "D": [1e4, 2e4, 3e4, 4e4]}, "h": [4, 5]}
    page = visit(ls.Sweep(base="paper", title=NASTY[0], axes=axes))
    assert page.title() == page.inner_text("h1") == NASTY[0]
    assert page.locator("#map .xtick text").all_text_contents() == NASTY
    assert page.locator("#map .xtitle").text_content() == "<i>s"
    assert page.locator("b, i:has-text('s')").count() == 0


def test_findings_claim_no_more_than_the_data_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "CHART_POINTS", 50)
    catalogue = ls.Sweep(base="paper", axes=SWEEPS["catalogue"])
    assert "300 rows of the table that have an answer, 299 has" in findings(catalogue, tmp_path)
    assert "case" not in findings(catalogue.compute()[["profit"]], tmp_path)


def choose(page, **menus):
    for menu, choice in menus.items():
        page.select_option(f"#{menu}", choice)


def drawn(page, key, chart="map"):
    return page.evaluate(f"document.getElementById('{chart}').data[0].{key}")


def read_with_keys(page, columns, rows=1):
    """What the arrow keys read in each cell of the map, from the bottom left."""
    page.focus("#y")
    page.keyboard.press("Tab")
    read = []
    for _ in range(rows):
        for key in ["Home", *["ArrowRight"] * (columns - 1)]:
            page.keyboard.press(key)
            read.append(page.inner_text("#map-reading"))
        page.keyboard.press("ArrowUp")
    return read


def quotes(a, b):
    items = pd.DataFrame(
        {"demand": [12000.0, 8500, 21000], "price": [34.0, 29, 39], "quote_a": a, "quote_b": b},
        index=["kettle", "toaster", "fan"],
    )
    suppliers = {"labels": ["A", "B"], "unit_cost": ["quote_a", "quote_b"]}
    return ls.Sweep(
        parameters={"order_cost": 180, "holding_cost": "20% * unit_cost"},
        axes={"item": items, "supplier": suppliers},
    )


def test_suppliers_are_compared_over_the_same_items(visit):
    page = visit(quotes([17.5, 14.2, 21], [16, 13, np.nan]))
    demand, price = np.array([[12000], [8500]]), np.array([[34], [29]])
    cost = np.array([[17.5, 16], [14.2, 13]])
    profit = demand * (price - cost) - np.sqrt(2 * 180 * demand * 0.2 * cost)
    choose(page, x="supplier", y="")
    assert_allclose(drawn(page, "y"), profit.mean(axis=0), rtol=1e-8)
    shares = [profit.mean(axis=axis).var() / profit.var() for axis in (1, 0)]
    assert_allclose(drawn(page, "x", "drivers"), shares)
    assert "leave out 1 item" in page.inner_text("#caption")
    assert "in 1, unit cost is missing." in page.inner_text("#findings")
    assert "quantity" not in page.inner_text("#output")

    choose(page, y="item")
    fan = read_with_keys(page, 2, 3)[-2:]
    assert f"{21000 * 18 - (2 * 180 * 21000 * 4.2) ** 0.5:,.0f}" in fan[0]
    assert fan[1] == "supplier = B; item = fan; no answer"

    page = visit(quotes([17.5, np.nan, 21], [np.nan, 13, np.nan]))
    choose(page, x="supplier", y="")
    assert drawn(page, "y") == [None, None]
    assert page.locator("#drivers").count() == 0


def test_a_condition_does_not_tilt_the_suppliers():
    page = ls.report(quotes([17.5, 14.2, 21], [16, 13, 20]), where="unit_cost < 20.5").html
    assert "leave out 1 item with no answer that counts at some value of another axis: fan" in page


def test_an_empty_cell_has_no_scenario(visit):
    page = visit(quotes([17.5, 14.2, 21], [16, 13, 20]))
    choose(page, x="demand", y="item")
    read = read_with_keys(page, 2, 3)
    assert sum(text.endswith("no scenario") for text in read) == 3
    assert sum("mean profit" in text for text in read) == 3


def test_keys_spacing_groups_and_the_address(visit):
    holding, credit = [1, 2, 3, 5, 10, 50, 100], np.linspace(0, 40, 101)
    sweep = ls.Sweep(base="paper", axes={"h": holding, "M": credit, "O": [50, 100]})
    page = visit(sweep)
    page.evaluate("history.replaceState(null, '', '#other=a%20b')")
    choose(page, x="holding_cost", y="")
    points = page.locator("#map .point").all()
    at = np.array([point.bounding_box()["x"] for point in points])
    assert_allclose((at - at[0]) / (at[-1] - at[0]), (np.array(holding) - 1) / 99, atol=0.002)

    choose(page, y="order_cost")
    assert drawn(page, "x") == [0.5, 1.5, 2.5, 4, 7.5, 30, 75, 125]
    means = sweep.compute().profit.mean("first_credit_days")
    assert read_with_keys(page, 7, 2) == [
        f"holding cost = {h}; order cost = {cost}; "
        f"mean profit: {means.sel(holding_cost=h, order_cost=cost).item():,.0f}"
        for cost in (50, 100)
        for h in holding
    ]

    page.focus("#x")
    for key in ("Home", "ArrowDown", "ArrowDown", "ArrowUp", "ArrowUp"):
        page.keyboard.press(key)
        assert page.input_value("#y") == "order_cost"

    choose(page, output="cycle_years", x="first_credit_days")
    assert read_with_keys(page, 1)[0].startswith("first credit days = 0 to 0.4;")
    before = drawn(page, "z")
    assert "#other=a%20b&" in page.url
    page.goto("about:blank")
    page.go_back()
    menus = [page.input_value(menu) for menu in ("#output", "#x", "#y")]
    assert menus == ["cycle_years", "first_credit_days", "order_cost"]
    assert drawn(page, "z") == before


def test_many_long_labels_can_be_told_apart_on_a_phone(visit):
    labels = [f"Stainless steel kettle, model {n}, with a filter and a cord" for n in range(40)]
    axes = {"kind": {"labels": labels, "D": np.linspace(1e4, 5e4, 40)}, "h": [4, 5]}
    page = visit(ls.Sweep(base="paper", axes=axes), width=375)
    for axis, other, start, size in (("x", "y", "left", "width"), ("y", "x", "top", "height")):
        choose(page, **{axis: "kind", other: "holding_cost"})
        ticks = page.locator(f"#map .{axis}tick text")
        assert len(set(ticks.all_text_contents())) == 40
        boxes = ticks.evaluate_all(
            "all => all.map((tick) => tick.getBoundingClientRect().toJSON())"
        )
        assert np.abs(np.diff([box[start] for box in boxes])).min() >= boxes[0][size]
        key = page.inner_text("#map-key").splitlines()
        assert key == [f"kind {n}: {label}" for n, label in enumerate(labels, start=1)]
        assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_it_is_in_words_and_prints_whole(visit):
    axes = {name: [4, 5] for name in ("h", "A", "g", "u", "pi", "l")} | {"t_T": [0.01, 0.2]}
    page = visit(ls.Sweep(base="paper", axes=axes), width=1400)
    parts = "#findings, #explore, #drivers, .together"
    text = " ".join(page.locator(parts).all_inner_texts())
    assert "time between orders" in text
    assert "repaired units come back later" in text
    assert "_" not in text
    for row in page.locator(".together .numbers tbody tr").all():
        assert set(row.locator("td").all_inner_texts()) - {"", "–"}

    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.set_viewport_size({"width": 680, "height": 1000})  # A4 less its margins
    assert page.locator("#constants td").first.is_visible()
    for part in page.locator("table:visible, .chart").all():
        box = part.bounding_box()
        assert box["x"] + box["width"] <= 681
    kept = "all => all.map((one) => getComputedStyle(one).breakInside)"
    assert set(page.locator("figure:has(.chart)").evaluate_all(kept)) == {"avoid"}


def test_reasons_for_no_answer_add_up(tmp_path):
    # The paper's second credit period ends on day 45, and it screens 175,200 units a year.
    sweep = ls.Sweep(base="paper", axes={"M": [10, 50, 60], "D": [1e4, 2e5]})
    assert (
        "no answer for 5 of 6 scenarios (83.3%): in 4, second credit days is less than first "
        "credit days; in 1, screening rate does not exceed demand."
    ) in findings(sweep, tmp_path)


def test_a_scope_reaches_the_findings_and_the_charts(visit, tmp_path):
    sweep = ls.Sweep(base="paper", axes={"h": [4, 5, 6], "D": [1e4, 3e4]})
    profit = sweep.compute().profit
    page = visit(sweep, where="h > 4", weights="D / 1e6")
    choose(page, x="holding_cost", y="")
    means = profit.weighted(profit.demand).mean("demand")[1:]
    assert drawn(page, "y")[0] is None
    assert_allclose(drawn(page, "y")[1:], means, rtol=1e-8)
    assert f"with a mean of {means.mean().item():,.0f}" in page.inner_text("#findings")

    page = visit(sweep, total="D")
    assert_allclose(drawn(page, "y"), profit.sum("demand"), rtol=1e-8)

    sweep.run(tmp_path / "store")
    flags = ["--total", "D", "--where", "h > 4", "--output", str(tmp_path / "c.html")]
    assert CliRunner().invoke(report_command, [str(tmp_path / "store"), *flags]).exit_code == 0
    mean = profit.sum("demand")[1:].mean().item()
    assert f"with a mean of {mean:,.0f}" in (tmp_path / "c.html").read_text("utf-8")


def test_it_shows_in_a_notebook(visit):
    sweep = ls.Sweep(base="paper", title='"><b>', axes={"h": [4, 5], "D": [1e4, 3e4]})
    page = visit(sweep)
    page.goto("about:blank")
    page.set_content(ls.report(sweep)._repr_html_())
    frame = page.frame_locator("iframe")
    assert frame.locator("h1").inner_text() == '"><b>'
    frame.locator("#output").select_option("cycle_years")
    assert "time between orders" in frame.locator("#caption").inner_text()


def test_outputs_give_way_to_the_size_limit(monkeypatch):
    sweep = ls.Sweep(base="paper", axes={"h": range(1, 31), "O": range(1, 31)})
    most = len(ls.report(sweep).html.encode()) - 1000
    monkeypatch.setattr(report_page, "MOST_BYTES", most)
    page = ls.report(sweep).html
    assert len(page.encode()) < most
    assert "the chart leaves out order quantity." in page


def test_a_bad_place_is_refused_before_the_work(tmp_path):
    (tmp_path / "r.html").mkdir()
    with pytest.raises(ls.InputError, match="it is a folder"):
        ls.report("no such sweep.toml", tmp_path / "r.html")


# The report that any model gets

WASTE, MISS, MOST = np.ix_(*newsvendor.AXES.values())


def test_the_findings_and_the_charts_are_about_its_cost(visit):
    page = visit(newsvendor.sweep(), width=375)
    copies, cost = newsvendor.best(waste=WASTE, miss=MISS, most=MOST)
    said = f"total cost runs from {cost.min():.4g} to {cost.max():.4g}, with a mean of"
    assert said in page.inner_text("#findings")
    assert "It depends most on most buyers" in page.inner_text("#findings")
    for output, values in {"total_cost": cost, "copies": copies}.items():
        for menu, choice in {"#output": output, "#x": "miss", "#y": "waste"}.items():
            page.select_option(menu, choice)
        drawn = page.evaluate("document.getElementById('map').data[0].z")
        assert_allclose(drawn, values.mean(axis=2), rtol=1e-8)
    words = r"profit|order|credit|case|cycle|stock|supplier|a year"
    assert re.findall(words, page.inner_text("body"), re.IGNORECASE) == []


def test_the_best_scenarios_cost_least(visit):
    page = visit(newsvendor.sweep())
    costs = np.sort(newsvendor.best(waste=WASTE, miss=MISS, most=MOST)[1], axis=None)
    best, worst = page.locator(".together:has(.numbers)").all()
    for table, title, own in [(best, "Lowest", costs), (worst, "Highest", costs[::-1])]:
        assert table.locator("h3").inner_text() == f"{title} total cost"
        cells = table.locator("tr:has-text('total cost') td").all_inner_texts()
        assert_allclose(np.array(cells, float), own[:5], rtol=1e-3)


@pytest.mark.filterwarnings("ignore::lotsweep.InputWarning")
def test_gaps_are_told_by_its_own_flags(visit):
    items = pd.DataFrame({"miss": [1, np.nan]})
    page = visit(newsvendor.sweep(axes={"most": [10, 60, 90], "paper": items}))
    assert (
        "no answer for 4 of 6 scenarios (66.7%): in 3, miss is missing; "
        "in 1, no policy is allowed, or none has a value."
    ) in page.inner_text("#findings")


def test_what_if_solves_it(visit):
    page = visit(newsvendor.sweep(), width=375)
    page.get_by_label("Loss on a missed sale", exact=True).fill("2.2")
    copies, cost = newsvendor.best(miss=2.2, most=95)
    assert page.locator("#wi-answer dd").all_inner_texts() == [f"{copies:g}", f"{cost:.4g}"]
    lines = [newsvendor.cost(copies, most=95, miss=0), newsvendor.cost(copies, 20, 95, 0, 2.2)]
    told = np.array(page.locator("#wi-lines td").all_inner_texts(), float)
    assert_allclose(told, [*lines, cost], rtol=1e-3)

    given = ["waste", WASTE.ravel().tolist(), "miss", MISS.ravel().tolist()]
    found = page.evaluate("given => [...lotsweepWhatIf.map(...given)]", given)
    assert_array_equal(found, newsvendor.best(waste=WASTE, miss=MISS, most=95)[0].T.ravel())
    page.press("#wi-plot", "ArrowUp")
    assert re.search(r"Copies \d+\. Total cost [\d.]+$", page.inner_text("#wi-reading")[:-1])

    page.get_by_label("Most buyers (copies)", exact=True).fill("10")
    assert page.inner_text("#wi-reason") == "No answer. No policy is allowed, or none has a value."


def test_a_table_of_items_has_no_orders_and_can_be_totalled(visit):
    items = pd.DataFrame({"most": [60.0, 200]}, index=["daily", "weekly"])
    sweep = newsvendor.sweep(axes={"paper": items, "miss": [0.35, 1.7]})
    cost = newsvendor.best(most=np.c_[items.most], miss=np.array([0.35, 1.7]))[1]
    page = visit(sweep)
    assert page.locator("#catalogue-items, #catalogue-totals").count() == 0
    assert "copies" not in page.inner_text("#output")
    page.get_by_label("Paper", exact=True).select_option(label="weekly")
    assert page.evaluate("lotsweepWhatIf.solve().total_cost") == pytest.approx(cost[1, 0])
    page = visit(sweep, total="paper")
    assert_allclose(page.evaluate("document.getElementById('map').data[0].y"), cost.sum(axis=0))


def test_a_model_with_cases_gets_their_map_without_an_edition(visit, monkeypatch):
    monkeypatch.setattr(reporting, "InventoryEdition", Edition)
    page = visit(ls.Sweep(base="paper", axes={"M": [5, 10, 30, 40], "h": [4, 5]}))
    # The best cycle is 19 to 22 days here.
    assert "case 2 where it is 5 to 10 and case 1 where it is 30" in page.inner_text("#findings")
    assert page.evaluate("document.getElementById('cases').data.length") == 2
    assert "case 2: first interest tier" in page.inner_text("#wi-own")
    assert "Case 1: within free credit, on" in page.inner_text("#wi-legend")
