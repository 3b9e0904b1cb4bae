"""The general questions, put to a model with no cases and a cost to minimise."""

import itertools

import numpy as np
import pandas as pd
import pytest

import lotsweep as ls
import newsvendor


@pytest.fixture(params=["sweep", "dataset", "lazy", "store"])
def kiosk(request, small_blocks, tmp_path):
    sweep = newsvendor.sweep()
    if request.param == "store":
        sweep.run(tmp_path / "kiosk.zarr")
        return tmp_path / "kiosk.zarr"
    return {"sweep": lambda: sweep, "dataset": sweep.compute, "lazy": sweep.dataset}[
        request.param
    ]()


@pytest.fixture
def rows():
    frame = pd.DataFrame(itertools.product(*newsvendor.AXES.values()), columns=[*newsvendor.AXES])
    copies, cost = newsvendor.best(**frame)
    return frame.assign(copies=copies, total_cost=cost)


def test_a_summary_is_of_the_cost_and_has_no_cases(kiosk, rows):
    found = ls.summarize(kiosk, by="miss", where="waste < 0.6", quantiles=[0.5])
    expected = rows[rows.waste < 0.6].groupby("miss").total_cost
    np.testing.assert_allclose(found["mean"], expected.mean(), rtol=1e-12)
    np.testing.assert_allclose(found.quantiles[:, 0], expected.median(), rtol=1e-9)
    assert "case" not in found.dims
    assert found.attrs["output"] == "total_cost"


def test_the_best_points_cost_least(kiosk, rows):
    cheapest = np.sort(rows.total_cost)
    for found in (ls.top(kiosk, n=3), ls.top(kiosk, "total_cost", 3), ls.query(kiosk, top=3)):
        np.testing.assert_allclose(found.total_cost, cheapest[:3], rtol=1e-12)
    np.testing.assert_allclose(
        ls.top(kiosk, "-total_cost", 1, lowest=True).total_cost, cheapest[-1]
    )
    np.testing.assert_allclose(ls.top(kiosk, "missed", 1).missed, ls.query(kiosk).missed.max())


def test_a_query_selects_by_value_and_condition(kiosk, rows):
    found = ls.query(kiosk, miss=0.9, where="total_cost > 10")
    expected = rows[(rows.miss == 0.9) & (rows.total_cost > 10)]
    np.testing.assert_allclose(found[[*rows]], expected, rtol=1e-12)


def test_costs_add_up(kiosk, rows):
    found = ls.top(kiosk, n=1, total="most")
    expected = rows.groupby(["waste", "miss"]).total_cost.sum().min()
    np.testing.assert_allclose(found.total_cost, expected, rtol=1e-12)


def test_a_comparison_needs_no_cases(kiosk, rows):
    change = ls.compare(kiosk, newsvendor.sweep(parameters={"fewest": 30}))
    _, after = newsvendor.best(30, rows.most, rows.waste, rows.miss)
    found = ls.query(change).total_cost_change
    np.testing.assert_allclose(found, after - rows.total_cost, rtol=1e-9)
    assert change.attrs["changed_inputs"] == ["fewest"]
    assert "case_changed" not in change
    assert "case" not in ls.summarize(change, "total_cost_change").dims


def test_points_without_an_answer_are_counted_by_reason():
    result = ls.solve(model=newsvendor.MODEL, waste=[0.3, np.nan, 0.5])
    attrs = ls.summarize(result).attrs
    assert attrs["left_out_points"] == attrs["left_out_missing_input"] == 1


def test_a_result_that_has_lost_its_inputs_keeps_its_model(rows):
    result = newsvendor.sweep().compute().sel(most=120, drop=True)
    with pytest.warns(UserWarning, match="only the inputs that are coordinates"):
        found = ls.top(result, n=1)
    np.testing.assert_allclose(found.total_cost, rows[rows.most == 120].total_cost.min())
