"""The report's findings, and the page itself in headless Chromium."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import sync_playwright

import lotsweep as ls
from conftest import program
from lotsweep.views.report import contents

NASTY = ["</script><b>", "$5 & up$", "2020-01-01", "&lt;"]
QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"  # noqa: E501
SWEEPS = {
    "one axis": {"h": np.linspace(1, 9, 500)},
    "catalogue": {"item": pd.DataFrame({"demand": np.linspace(1e3, 9e4, 300), "unit_cost": 25.0})},
    "sample": {"draw": {"sample": "sobol", "num": 1024, "D": (1e4, 9e4), "M": (5, 40)}},
    "one point": {},
    "no answer": {"N": [1, 2]},
}


def findings(source, tmp_path):
    ls.report(source, tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 10e6
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    return html.unescape(" ".join(re.findall("<li>(.*)</li>", page.partition("<h2")[0])))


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


def test_a_huge_sweep_gives_a_small_report_that_says_how(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "EXACT_POINTS", 10**6)
    monkeypatch.setattr(contents, "CHART_POINTS", 10**5)
    huge = ls.Sweep(base="paper", axes=dict.fromkeys("hOAgu", range(1, 1001)))
    assert "1,000,000,000,000,000 scenarios. These findings come from" in findings(huge, tmp_path)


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


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET.split())
        yield browser
        browser.close()


@pytest.fixture
def visit(browser, tmp_path):
    page, trouble, address = browser.new_page(offline=True), [], (tmp_path / "r.html").as_uri()
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda r: r.url.startswith((address, "data:")) or trouble.append(r.url))

    def visit(source, width=1100):
        ls.report(source, tmp_path / "r.html")
        page.set_viewport_size({"width": width, "height": 900})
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
            page.select_option(control, label=choice)
        drawn = np.array(page.evaluate("document.getElementById('map').data[0].z"), float)
        expected = grid[output].mean([d for d in sweep.sizes if d not in (x, y)]).transpose(y, x)
        assert_allclose(drawn, expected, rtol=1e-8)
    page.hover("#map .nsewdrag", force=True)
    told = page.locator("#map .hovertext").text_content()
    assert "holding_cost = 5demand = 50,000" in told
    assert float(told.rpartition(" ")[2]) == pytest.approx(expected[2, 5].item(), rel=1e-4)


@pytest.mark.parametrize("name", SWEEPS)
def test_other_shapes_of_sweep_on_a_phone(visit, name):
    page = visit(ls.Sweep(base="paper", axes=SWEEPS[name]), width=375)
    assert page.locator("#findings li").count() > 0
    if name not in ("one point", "no answer"):
        for choice in ("order_quantity", "best credit case"):
            page.select_option("#output", label=choice)
            assert page.evaluate("document.getElementById('map').data.length") > 0
    if name == "sample":
        assert page.locator("#x option").all_text_contents() == ["demand", "first_credit_days"]


def test_text_shows_as_typed(visit):
    axes = {"<i>s": {"labels": NASTY, "D": [1e4, 2e4, 3e4, 4e4]}, "h": [4, 5]}
    page = visit(ls.Sweep(base="paper", title=NASTY[0], axes=axes))
    assert page.title() == page.inner_text("h1") == NASTY[0]
    assert page.locator("#map .xtick text").all_text_contents() == NASTY
    assert page.locator("#map .xtitle").text_content() == "<i>s"
    assert page.locator("b, i").count() == 0


def test_findings_claim_no_more_than_the_data_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "CHART_POINTS", 50)
    catalogue = ls.Sweep(base="paper", axes=SWEEPS["catalogue"])
    assert "300 rows of the table that have an answer, 299 has" in findings(catalogue, tmp_path)
    assert "case" not in findings(catalogue.compute()[["profit"]], tmp_path)
