"""The whole report of a model of the user's own, in headless Chromium, against Python."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lotsweep as ls
from lotsweep.reports.edition import Edition, Sections
from lotsweep.reports.what_if import what_if_section
from lotsweep.sweep.any_source import source_of

MODELS = Path(__file__).parents[1] / "solvers" / "models"
NASTY = '</script></pre><b>it\'s "50%" & #1'


@pytest.fixture
def visit(browser, tmp_path):
    page, trouble = browser.new_page(offline=True, viewport={"width": 360, "height": 800}), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))

    def visit(sweep):
        ls.report(sweep, tmp_path / "r.html")
        page.goto((tmp_path / "r.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        return page

    yield visit
    page.close()
    assert trouble == []


def answer_of_command(page, cli, folder, monkeypatch):
    with page.expect_download() as download:
        page.click("#wi-file")
    download.value.save_as(folder / download.value.suggested_filename)
    monkeypatch.chdir(folder)
    words = shlex.split(page.inner_text("#wi-command"))
    return json.loads(cli(*words[1:], "--format", "json").stdout)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "columns", "outputs"),
    [
        (
            "credit",
            {"M": [0.02, 0.1, 0.3, 0.1], "h": [4, 9, 1, -50]},
            ["total_cost", "T", "Q", "earned", "charged", "best_case"],
        ),
        (
            "perishable",
            {"W": [400, 60, 90, -1], "S": [400, 400, 900, 400]},
            ["profit", "T", "P", "xi", "n", "mean_level", "shadow_price_space"],
        ),
    ],
)
def test_the_page_and_its_command_agree_with_solve(
    visit, cli, tmp_path, monkeypatch, name, columns, outputs
):
    model = MODELS / f"{name}.toml"
    expected = ls.solve(model=model, **columns, outputs=outputs)
    page = visit(ls.solve(model=model))
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    found = page.evaluate("rows => rows.map(lotsweepWhatIf.solve)", rows)
    assert np.isfinite(expected[outputs[0]]).values.tolist() == [True, True, True, False]
    for output in (*outputs, "flags"):
        assert_allclose([row[output] for row in found], expected[output], 1e-9, err_msg=output)

    for parameter, value in rows[1].items():
        page.get_by_label(parameter, exact=True).fill(str(value))
    told = answer_of_command(page, cli, tmp_path, monkeypatch)
    assert told[outputs[0]] == pytest.approx(found[1][outputs[0]], rel=1e-12)
    assert ("n is at its high" in page.inner_text("#wi-care")) == (name == "perishable")


def test_a_users_words_stay_text_and_edits_reach_the_command(visit, cli, tmp_path, monkeypatch):
    model = ls.Model(
        title=NASTY,
        parameters={"D": {"value": 1200, "about": NASTY, "unit": "<i>"}, "S": 50, "h": 3},
        decisions={"Q": {"low": 0, "about": NASTY}},
        costs={"ordering": "S * D / Q", "holding": "h * Q / 2"},
        cases={"small": {"when": "Q <= 500", "derived": {"spare": "500 - Q"}}},
    )
    edits = {"costs": {"fee": "toll * D / Q"}, "cap": "Q <= room"}
    sweep = ls.Sweep(
        model=model, axes={"h": [2, 3, 4]}, parameters={"toll": 22, "room": 120}, **edits
    )
    page = visit(sweep)
    assert page.inner_text("h1") == NASTY
    assert page.locator("b, #wi-answer i").count() == 0
    assert "[cases.small]" in page.text_content("#model-file")
    # By hand: the cap holds Q at 120, where the cost is 720 + 180, and falls by 6 − 1.5 a unit.
    assert page.locator("#wi-answer dd").all_inner_texts() == ["120", "900"]
    assert page.locator("#wi-own td").all_inner_texts()[1:] == ["380", "4.5"]
    assert answer_of_command(page, cli, tmp_path, monkeypatch)["total_cost"] == pytest.approx(900)
    assert page.is_visible("text=Lowest total cost")


def test_a_model_with_no_parameters(visit):
    model = ls.Model(decisions={"Q": {"low": 0}}, costs={"total": "60000 / Q + 1.5 * Q"})
    page = visit(ls.solve(model=model))
    assert page.locator("#wi-answer dd").all_inner_texts() == ["200", "600"]
    assert "60000 / Q" in page.text_content("#model-file")


@pytest.mark.parametrize(("power", "is_refused"), [(1, False), (1.5, True)])
def test_only_a_search_over_many_integers_is_left_out(power, is_refused):
    model = ls.Model(
        parameters={"most": 5},
        decisions={"q": {"low": 0}, "n": {"low": 1, "high": "most", "integer": True}},
        costs={"total": f"(25 + 400 / n) / q + q + n * q**{power}"},
    )
    source = source_of(ls.Sweep(model=model, axes={"most": [5, 400]}))
    text = what_if_section(source, Edition(), Sections())
    assert ("each of 400 values of its integers" in text) == is_refused
    assert ("<script" not in text) == is_refused
