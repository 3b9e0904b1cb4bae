import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lotsweep as ls
import reference
from lotsweep.inventory.paper.figures import draw_figures
from lotsweep.inventory.paper.printed import printed_policy, printed_table
from lotsweep.inventory.parameters import SYMBOLS
from reference import PAPER

SYMBOL_OF = {name: symbol for symbol, name in SYMBOLS.items()}


@pytest.fixture(scope="module")
def frames():
    return ls.reproduce()


def searched(case, accounting="at_stockout", **changes):
    p = PAPER | changes
    ends = [1e-7, p["M"] / 360, p["N"] / 360, 1e4]
    return reference.search(p, accounting, *ends[case - 1 : case + 1])[2]


def test_the_paper_base_is_table_2_but_for_one_misprint():
    base = ls.inputs(ls.solve(base="paper"))
    differing = {}
    for _, symbol, text, _ in printed_table(2).itertuples(index=False):
        value = Fraction(text.replace(" ", "").rstrip("%")) / (100 if "%" in text else 1)
        if float(value) != base[SYMBOLS[symbol]]:
            differing[symbol] = text
    assert differing == {"beta": "0.04%"}


def test_table_3(frames):
    by_source = dict(list(frames["table3"].groupby("source")))
    assert by_source["printed"].profit.tolist() == [1204220, 1201270, 1194630]
    assert by_source["exact, at_stockout"].profit_difference_percent.abs().max() < 0.011
    assert by_source["exact, at_shortage"].profit_difference_percent.abs().max() < 0.09
    formulas = by_source["printed formulas"]
    assert formulas.cycle_years.round(4).tolist() == [0.0725, 0.0659, 0.0848]
    assert formulas.fault.tolist() == ["", "cycle_outside_its_case", "cycle_outside_its_case"]
    earned = reference.profit(PAPER, formulas.stock_fraction.values, formulas.cycle_years.values)
    assert_allclose(formulas.profit, earned, rtol=1e-13)


def test_the_printed_formulas_are_right_where_their_errors_vanish():
    """With no goodwill and no interest, nothing is dropped."""
    given = {"w": 0, "I_e": 0, "I_c1": 0, "I_c2": 0}
    F, T, _ = reference.search(PAPER | given)
    for case in (1, 2, 3):
        assert_allclose(
            printed_policy(ls.inputs(ls.solve(base="paper", **given)), case), [F, T], rtol=1e-6
        )


def test_table_4_against_a_numeric_search(frames):
    cells = frames["table4"]
    assert len(cells) == 11 * 4 * 3
    impossible = cells[cells.verdict == "impossible"]
    assert set(zip(impossible.parameter, impossible.change_percent, strict=True)) == {
        ("backorder_fraction", 25), ("backorder_fraction", 50), ("second_credit_days", -50),
    }  # fmt: skip
    for (name, case), own in cells[cells.verdict != "impossible"].groupby(["parameter", "case"]):
        symbol = SYMBOL_OF[name]
        values = PAPER[symbol] * (1 + np.append(own.change_percent, 0) / 100)
        *changed, usual = searched(case, **{symbol: values})
        expected = 100 * (np.array(changed) / usual - 1)
        assert_allclose(own.ours_percent, expected, atol=1e-9)
        close = np.abs(expected - own.printed_percent.fillna(0)) <= 0.05
        assert (own.verdict == "agrees").tolist() == close.tolist()


def test_the_table_4_sweep_file_is_the_same_design(frames, root):
    profit = ls.Sweep.from_file(root / "sweeps" / "table4.toml").compute().case_profit
    change = 100 * (profit / profit.sel(change=0) - 1)
    ours = change.drop_sel(change=0).transpose("parameter", "change", "case")
    assert_allclose(ours.values.ravel(), frames["table4"].ours_percent, atol=1e-12)


def test_the_sample_is_seeded_and_adds_up(frames):
    sample = frames["sample"].set_index("case")
    assert frames["sample"].equals(ls.reproduce()["sample"])
    reasons = sample[["no_real_cycle", "share_outside_0_to_1", "cycle_outside_its_case"]][:3]
    assert_allclose(reasons.sum(axis=1), sample.impossible[:3])
    assert 0 < sample.impossible["best"] <= sample.impossible[:3].min()
    assert ((sample.median_loss > 0) & (sample.median_loss < sample.worst_loss)).all()


def test_the_figures_draw_the_engine_and_mark_the_tables():
    figures = draw_figures()
    drawn = {
        n: {line.get_label(): line.get_xydata() for line in f.axes[0].lines}
        for n, f in figures.items()
    }
    assert drawn[6]["Table 3"][:, 1].tolist() == [1204220, 1201270, 1194630]
    assert_allclose(drawn[6]["exact, at_stockout"][:, 1], [searched(case) for case in (1, 2, 3)])
    for number, symbol in {7: "gamma", 8: "h", 9: "I_e"}.items():
        x, y = drawn[number]["case 2, exact"].T
        assert_allclose(y, searched(2, **{symbol: x}), rtol=1e-12)
        assert figures[number].axes[0].get_ylabel() == "profit (money/year)"
    assert_allclose(drawn[8]["case 3, Tables 3 and 4"][0], [7.5, 1194630 * (1 - 0.0036)])


def test_the_command(cli):
    printed = json.loads(cli("reproduce", "--format", "json", "--output", "out").stdout)
    assert [len(printed[name]) for name in ("table3", "table4", "sample")] == [12, 132, 4]
    assert len(list(Path("out").glob("*.csv"))) == 3
    assert all(Path(f"out/figure{n}.png").read_bytes().startswith(b"\x89PNG") for n in (6, 7, 8, 9))
    Path("file").touch()
    assert "Cannot write" in cli("reproduce", "--output", "file", status=2).stderr
