import tomllib
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lotsweep as ls
from lotsweep.cli.main import lotsweep
from lotsweep.parse.library import LIBRARY


def spec_of(name):
    return tomllib.loads(LIBRARY[name].read_text("utf-8"), parse_float=Decimal)


@pytest.mark.parametrize("name", LIBRARY)
def test_the_example_holds_to_its_digits(name):
    spec, found = spec_of(name), ls.solve(model=name)
    assert spec["example"]["answer"].keys() > spec["decisions"].keys()
    assert spec["example"]["origin"].startswith(("Printed", "Computed"))
    assert found.flags == 0
    for output, shown in spec["example"]["answer"].items():
        half = 10.0 ** Decimal(shown).as_tuple().exponent / 2
        assert float(found[output]) == pytest.approx(float(shown), abs=half), output


@pytest.mark.parametrize("name", LIBRARY)
def test_an_audit_is_clean_within_half_of_the_example(name):
    usual, rng, columns = ls.inputs(ls.solve(model=name)), np.random.default_rng(1), {}
    for key, each in spec_of(name)["parameters"].items():
        drawn = float(usual[key]) * rng.uniform(0.5, 1.5, 12)
        columns[key] = drawn.clip(max=float(each.get("high", np.inf)))
    if name == "ahmed-2021":
        columns["N"] = np.maximum(columns["N"], columns["M"])
    rows = ls.audit(ls.solve(table=pd.DataFrame(columns), model=name))
    assert set(rows.verdict) <= {"ok", "no answer"}
    assert (rows.verdict == "ok").sum() >= 8
    assert not rows["flags"][rows.verdict == "ok"].any()


def test_yangs_second_example_keeps_nothing_fresh():
    found = ls.solve(model="yang-2020", b=45)
    assert (float(found.theta), round(float(found.total_cost), 3)) == (1, 330.902)


def test_goyal_is_the_papers_model_with_one_rate_and_no_margin():
    M = np.linspace(0, 0.4, 21)
    ours = ls.solve(model="goyal-1985", M=M)
    common = {"D": 1000, "O": 50, "h": 4, "P": 20, "C_u": 20, "I_e": 0.06}
    paper = ls.solve(**common, I_c1=0.09, I_c2=0.09, N=500, M=M * 360, days_per_year=360)
    assert set(ours.best_case.values) == {1, 2}
    np.testing.assert_allclose(ours["T"], paper.cycle_years, rtol=1e-12)
    np.testing.assert_allclose(ours.total_cost, -paper.profit, rtol=1e-11)


def test_backorders_are_the_papers_model_when_all_wait():
    b = [0.1, 1.1, 50]
    ours = ls.solve(model="eoq-backorders", b=b)
    paper = ls.solve(D=8000, O=12000, h=0.3, pi=b, gamma=1)
    np.testing.assert_allclose(ours.Q, paper.order_quantity, rtol=1e-12)
    np.testing.assert_allclose(1 - ours.S / ours.Q, paper.stock_fraction, rtol=1e-12)
    np.testing.assert_allclose(ours.total_cost, -paper.profit, rtol=1e-12)


def test_partial_backordering_is_the_papers_model_when_a_lot_arrives_at_once():
    waiting = np.linspace(0.3, 1, 15)
    ours = ls.solve(model="pentico-2009", P=1e18, beta=waiting)
    paper = ls.solve(D=1100, O=275, h=2, pi=3.2, l=4, gamma=waiting)
    assert ours.F.min() < ours.F.max() == 1
    np.testing.assert_allclose(ours["T"], paper.cycle_years, rtol=1e-12)
    np.testing.assert_allclose(ours.F, paper.stock_fraction, rtol=1e-12)
    np.testing.assert_allclose(ours.total_cost, -paper.profit, rtol=1e-12)


def test_the_command_lists_them_and_prints_a_file_to_edit(tmp_path):
    listing = CliRunner().invoke(lotsweep, ["models"]).output.splitlines()[2:]
    assert [line.split()[0] for line in listing] == list(ls.models().index)
    assert len(listing) == 19
    text = CliRunner().invoke(lotsweep, ["models", "finite-production"]).output
    (file := tmp_path / "mine.toml").write_text(text.replace("value = 8,", "value = 32,"))
    assert float(ls.solve(model=file).Q) == pytest.approx(2 * 626.808495)
    assert float(ls.solve(model=ls.Model(**tomllib.loads(text))).Q) == pytest.approx(626.808495)


def test_a_name_works_in_a_sweep_file(tmp_path):
    (file := tmp_path / "s.toml").write_text('model = "goyal-1985"\n[axes]\nM = [0.2]\n')
    assert ls.query(file).total_cost.item() == pytest.approx(481.110255)
    file.write_text('[axes]\nM = [0.2]\nmodel = "goyal-1985"\n')
    with pytest.raises(ls.InputError, match="Move it to the top"):
        ls.query(file)


def test_a_misspelt_name_gets_the_nearest_and_a_users_own_stays_theirs():
    with pytest.raises(ls.InputError, match="Did you mean 'goyal-1985'"):
        ls.solve(model="goyal-1986")
    found = ls.solve(D=100, h=1, O="model", model="lu-1995", lu=2045)
    assert float(found.order_quantity) == pytest.approx(100)


def test_updated_adds_replaces_and_removes():
    model = ls.Model.from_file("hua-2011")
    plain = model.updated(costs={"carbon": None}, parameters={"K": 300})
    assert float(ls.solve(model=plain).Q) == pytest.approx((2 * 300 * 60000 / 0.36) ** 0.5)
    assert round(float(ls.solve(model=model).Q)) == 7883
    with pytest.raises(ls.InputError, match="Did you mean 'carbon'"):
        model.updated(costs={"carbn": None})
    with pytest.raises(ls.InputError, match="Did you mean 'costs'"):
        model.updated(cost={"more": "Q"})
