"""The report's live section in headless Chromium, against Python."""

import json
import math
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
from lotsweep.backends import arrays, javascript
from lotsweep.graph import expression as e
from lotsweep.graph.loops import iterate
from lotsweep.graph.operations import OPERATIONS
from lotsweep.inventory.definition import PAPER
from lotsweep.inventory.report.edition import InventoryEdition
from lotsweep.reports import what_if
from lotsweep.reports.edition import Sections
from lotsweep.sweep.any_source import source_of

HEAD = """<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
"""
NASTY = ["</script><b>it's", "<!--<script>", "__proto__"]
OWN = {
    "derived": {"co2": "60 * orders_per_year + 2 * average_stock", "size": "log(order_quantity)"},
    "costs": {"carbon": "0.37 * co2"},
}
ITEMS = pd.DataFrame(
    {"demand": [9e3, 2e4, 3e4], "unit_cost": [10, 20, math.nan], "pack_size": [24, 50, 0]},
    index=pd.Index(NASTY, name="item"),
)


def section(**spec):
    source = source_of(ls.Sweep(**{"base": "paper", "axes": {}, **spec}))
    return what_if.what_if_section(source, InventoryEdition(), Sections())


@pytest.fixture
def visit(browser, tmp_path):
    page = browser.new_page(offline=True, viewport={"width": 360, "height": 800})
    trouble, address = [], (tmp_path / "r.html").as_uri()
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda r: r.url.startswith((address, "data:")) or trouble.append(r.url))
    page.set_default_timeout(10_000)

    def visit(state="", **spec):
        (tmp_path / "r.html").write_text(HEAD + str(section(**spec)), encoding="utf-8")
        page.goto(address + state)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        return page

    yield visit
    page.close()
    assert trouble == []


def test_every_operation_has_the_bits_of_numpy(visit):
    x, y = e.variable("</script>"), e.variable("y")
    count = e.increment(e.as_int(e.where(abs(x) < 9, e.floor(x), 0.0)), e.usually(x <= y))
    roots = [x**y, x + y, x - y, x * e.number(0.123456), x / y, -x, e.sqrt(x), e.ceil(x), e.exp(x)]
    roots += [e.log(x), ~(x == y) & ((x < 1) | (y < 1)), e.as_float(count), e.named("n", x)]
    roots += [e.lookup("t", e.where(x < y, 1.0, 0.0)), e.literal(-0.0), y]
    functions = "expm1 log1p log10 erf normal_pdf normal_cdf normal_quantile normal_loss"
    roots += [e.arithmetic(e.Op(name), x) for name in functions.split()]
    roots += iterate(lambda a, b: [b, a + y], [x, 1.0], until=lambda a, b: a > 9, at_most=7)
    assert {each.op for each in e.topological(roots)} >= {*OPERATIONS, "loop"} - {
        "two_to",
        "exponent",
    }
    script = javascript.to_javascript(roots)
    assert "script" not in script.code
    assert "123456" not in script.code

    edges = [
        0.0,
        -0.0,
        1,
        -1,
        0.3,
        -2.5,
        7,
        709,
        -740,
        5e-324,
        1e308,
        math.inf,
        -math.inf,
        math.nan,
    ]
    run = f"""([size, [x, y, t], numbers, roots, edges]) => {{
      const run = {script.code}, s = new Float64Array(size), tables = {{[t[0]]: [4, 5]}};
      for (const [slot, value] of numbers) s[slot] = value;
      run(s, -1, tables);
      return edges.map(b => edges.map((a, n) => {{
        s[x[0]] = a, s[y[0]] = b;
        run(s, n ? x[1] : x[1] | y[1], tables);
        return roots.map(slot => s[slot]);
      }}));
    }}"""
    places = [list(script.variables[name]) for name in (x.value, "y", "t")]
    given = [script.size, places, [*map(list, script.numbers.items())], script.roots, edges]
    found = np.array(visit().evaluate(run, given), float).transpose(2, 0, 1)
    values = {x.value: np.array(edges), "y": np.c_[edges], "t": np.array([4.0, 5.0])}
    expected = np.array(np.broadcast_arrays(*arrays.evaluate(roots, values)), float)
    assert_allclose(found[0], expected[0], rtol=1e-15)
    assert_array_equal(found[1:], expected[1:])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("has_limits", [False, True])
def test_answers_equal_pythons_at_random_and_at_the_edges(visit, has_limits):
    rng, count = np.random.default_rng(16), 300
    names = [name for name in PAPER.numbers if name not in PAPER.limit_names]
    usual = {name: PAPER.numbers[name].default("paper") or 0.3 for name in names}
    usual |= {"pack_size": 144, "min_order": 2000, "max_order": 5000} if has_limits else {}
    columns = {name: value * rng.uniform(0.3, 1.6, count) for name, value in usual.items()}
    columns["backorder_fraction"] = rng.uniform(0.8, 1, count)
    for column in columns.values():
        column[rng.choice(count, 8)] = [0, 0, 0, 1, -1, 1e300, math.inf, math.nan]
    names = ["profit", "order_quantity", "cycle_years", "holding", "repair", "carbon", "size"]
    held = [
        f"orderable_{name.replace('order_quantity', 'quantity')}" if has_limits else name
        for name in names
    ]
    expected = ls.solve(base="paper", **columns, **OWN, outputs=held)
    page = visit(parameters={"pack_size": 1} if has_limits else {}, **OWN)
    found = page.evaluate(
        "([rows, names]) => JSON.parse(rows).map(row => lotsweepWhatIf.solve("
        "Object.fromEntries(row.map(([k, v]) => [k, +v])))).map(a => names.map(n => a[n]))",
        [
            json.dumps([[[k, json.dumps(c[n])] for k, c in columns.items()] for n in range(count)]),
            [*names, "flags"],
        ],
    )
    assert 50 < np.isfinite(expected[held[0]]).sum() < count
    for own, name in zip(np.array(found, float).T, [*held, "flags"], strict=True):
        assert_allclose(own, expected[name], rtol=1e-12, err_msg=name)


def same_as_its_command(page, cli):
    words = shlex.split(page.inner_text("#wi-command"))
    told = json.loads(cli(*words[1:], "--format", "json").stdout)
    profit = told["profit"] if "regret" in told else told.get("orderable_profit", told["profit"])
    assert page.evaluate("lotsweepWhatIf.solve().profit") == pytest.approx(profit, rel=1e-12)
    sign = {"Profit a year": 1, "Cost a year": -1}[page.inner_text("#wi-outcome")]
    assert page.inner_text("#wi-profit") == f"{sign * profit:,.0f}"
    return told


def test_a_buyer_picks_types_slides_and_goes_back(visit, cli):
    page = visit(
        "#x.sort=profit",
        axes={"item": ITEMS, "demand_factor": [0.5, 1.1, 2]},
        parameters={"holding_cost": "rate * unit_cost", "rate": 0.2},
        **OWN,
    )
    item = page.get_by_label("Item", exact=True)
    cost = page.get_by_label("Purchase cost (money/unit)", exact=True)
    holding = page.get_by_label("Holding cost (money/unit/year)", exact=True)
    assert item.locator("option").all_text_contents() == NASTY
    item.focus()
    page.keyboard.press("ArrowDown")
    assert holding.input_value() == "4"
    cost.fill("30")
    cost.press("Enter")
    assert holding.input_value() == "6"
    order = same_as_its_command(page, cli)["orderable_quantity"]
    assert page.inner_text("#wi-order") == f"{order:,.0f} units"

    page.get_by_label("Holding cost (money/unit/year), slider").press("Home")
    assert holding.input_value() == "0"
    same_as_its_command(page, cli)
    page.go_back()
    page.wait_for_selector("text=Follows: rate")
    assert holding.input_value() == "6"
    page.reload()
    assert (item.input_value(), cost.input_value()) == ("1", "30")
    page.click("#wi-copy")
    page.wait_for_selector("text=Copied.")
    page.click("#wi-reset")
    assert cost.input_value() == "20"
    assert page.url.endswith("#x.sort=profit&w.at.item=1")

    cost.fill("1,5")
    assert page.is_visible("text=Type a number")
    cost.fill("-1")
    assert "Purchase cost must be 0 or more, not -1." in page.inner_text("#wi-reason")
    page.evaluate("lotsweepWhatIf.open([['item', 2]])")
    assert page.inner_text("#wi-reason") == "No answer. Purchase cost has no value."


def test_a_fault_is_told_of_the_value_that_was_typed(visit):
    page = visit(
        axes={"defect_fraction_factor": [2]},
        costs={"tax": "rate * orders_per_year"},
        parameters={"rate": 1},
    )
    page.click("summary")
    defects = page.get_by_label("Defective part of a lot (share)", exact=True)
    defects.fill("4")
    assert "not 4. For a percentage, type 4%." in page.inner_text("#wi-reason")
    defects.fill("0.75")
    assert "its factor makes it 1.5." in page.inner_text("#wi-reason")
    defects.fill("")
    page.get_by_label("Rate", exact=True).fill("-1000")
    assert "own costs is below zero" in page.inner_text("#wi-reason")


def test_with_no_price_or_credit_there_is_a_cost_and_no_tier(visit):
    page = visit(base="plain", parameters={"D": 200, "O": 50, "h": 2})
    assert page.inner_text("#wi-answer").split("\n")[-2:] == ["Cost a year", "200"]  # Wilson's
    assert page.inner_text("#wi-cases").startswith("No supplier credit.")
    assert "tier" not in page.inner_text("#wi-cases")


def test_the_map_and_the_curve(visit):
    axes = {"holding_cost": np.linspace(0.2, 9, 7), "first_credit_days": np.linspace(1, 60, 9)}
    page = visit(axes=axes)
    given = [part for name in reversed(axes) for part in (name, axes[name].tolist())]
    found = page.evaluate("given => [...lotsweepWhatIf.map(...given)]", given)
    assert_array_equal(found, ls.Sweep(base="paper", axes=axes).compute().best_case.values.ravel())
    cycles = [0.02, 0.1, 0.3]
    expected = ls.evaluate(base="paper", h=4.6, M=30.5, cycle_years=np.array(cycles))["profit"]
    assert_allclose(page.evaluate("c => lotsweepWhatIf.curve(c)", cycles), expected, rtol=1e-12)

    for _ in range(6):
        page.press("#wi-plot", "Shift+ArrowUp")
    assert "end of free credit 60. No answer. End of the second" in page.inner_text("#wi-reading")
    page.keyboard.press("Enter")
    assert "w.set.first_credit_days=60" in page.url


@pytest.mark.parametrize(
    "spec",
    [
        {"policy": {"order_quantity": 4000}, "parameters": {"rework_return": "at_stockout"}},
        {"base": "plain", "parameters": {"D": 9e4, "O": 80, "h": 2}, "outputs": ["max(Q, 2)"]},
        {"axes": {"offer": {"labels": ["A", "B"], "h": [4, "0.1 * P"]}}, "choose": ["offer"]},
    ],
)
def test_the_command_gives_the_same_answer(visit, cli, spec):
    same_as_its_command(visit("#w.at.offer=1&w.set.demand=80000&w.x=nothing", **spec), cli)


@pytest.mark.parametrize(
    "spec",
    [
        {"costs": {"spoilage": "rate * sqrt(average_stock)"}, "parameters": {"rate": 90}},
        {"costs": {"trucks": "400 * ceil(Q / 1000) / T"}},
        {"optimize": {"price": (30, "top")}, "parameters": {"D": "1e5 - 1e3 * price", "top": 90}},
        {"optimize": {"first_credit_days": (0, 40)}, "policy": {"order_quantity": 3000}},
        {"cap": "stock_value <= budget", "parameters": {"budget": 9000}},
        {"cap": ["average_stock <= 400", "Q <= 2000"], "parameters": {"pack_size": 144}},
    ],
    ids=["smooth", "steps", "optimize", "with a policy", "cap", "caps and packs"],
)
@pytest.mark.slow
def test_a_search_runs_in_the_page(visit, cli, spec):
    page = visit("#w.set.holding_cost=4", **spec)
    told = same_as_its_command(page, cli)
    assert page.locator("#wi-legend li").count() > 0
    for name in spec.get("optimize", ()):
        assert f"{told['best_' + name]:.4g}" in page.inner_text("#wi-own")
    if "shadow_price" in told:
        price = page.evaluate("lotsweepWhatIf.solve().shadow_price")
        assert price == pytest.approx(told["shadow_price"], rel=1e-9)


def test_a_shared_cap_is_left_out_with_a_sentence():
    items = pd.DataFrame({"demand": [5e4, 2e4]})
    found = ls.solve(items, base="paper", cap="stock_value <= 15000", shared=True)
    text = what_if.what_if_section(source_of(found), InventoryEdition(), Sections())
    assert "its rows share a cap" in text
    assert "<script" not in text


def test_a_long_menu_is_cut_with_a_sentence(monkeypatch):
    monkeypatch.setattr(what_if, "MOST_INPUT_BYTES", 30_000)
    items = pd.DataFrame({"demand": np.linspace(1e3, 9e4, 3000)})
    assert "has only the first" in section(axes={"item": items})


def test_a_mistyped_number_changes_nothing(visit):
    page = visit(parameters={"M": 10})
    before = page.text_content("#wi-command")
    box = page.locator("#wi-main input[type=text]").first
    box.fill("")
    box.press_sequentially("6,5")
    box.blur()
    assert page.text_content("#wi-command") == before
    assert "NaN" not in page.url
    assert "case 2" in page.inner_text("#wi-own").casefold()


@pytest.mark.parametrize("quantity", [1234.5, 1235.5, 100.25, 1234.51])
def test_halves_round_as_in_python(visit, quantity):
    page = visit(parameters={"D": quantity**2 / 2, "O": 1, "h": 1}, base="plain")
    expected = f"{quantity:,.{int(quantity < 1000)}f}"
    assert page.text_content("#wi-order") == f"{expected} units"


def test_a_swept_category_has_one_menu(visit):
    page = visit(axes={"rework_return": list(PAPER.categories["rework_return"])})
    page.click("#wi-more summary")
    assert page.locator("#wi-menus select:visible, .wi-input select:visible").count() == 1
