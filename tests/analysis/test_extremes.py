"""Questions at the ends of what numbers and memory allow, and with inputs in other forms."""

import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
from lotsweep.groupby import quantiles
from lotsweep.sources import selection

HUGE, INF = 1.7e308, np.inf


def test_many_quantiles_of_many_groups(monkeypatch):
    monkeypatch.setattr(quantiles, "_MOST_SORTED", 20_000)
    values = np.random.default_rng(0).normal(size=(50, 30, 40))
    values[0, :7], shares = np.nan, np.arange(1, 100) / 100
    tracemalloc.start()
    found = ls.summarize(
        xr.Dataset({"profit": (list("abc"), values)}), by=["c", "a"], quantiles=shares
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(found.quantiles, np.nanquantile(values, shares, axis=1).T, atol=1e-14)
    assert peak < 20 * found.quantiles.nbytes


@pytest.mark.parametrize("copies", [1, 101])
@pytest.mark.parametrize(
    ("values", "expected", "mean"),
    [
        ([-HUGE, HUGE], [-HUGE, 0, HUGE], 0),
        ([-HUGE, 3, HUGE], [-HUGE, 3, HUGE], 0),
        ([INF, 1, 2], [1, 2, INF], INF),
        ([-INF, 2, INF, np.nan], [-INF, 2, INF], np.nan),
        ([1, INF, INF], [1, INF, INF], INF),
    ],
)
def test_quantiles_of_huge_and_infinite_values(values, expected, mean, copies):
    found = ls.summarize(xr.Dataset({"profit": ("a", values * copies)}), quantiles=[0, 0.5, 1])
    assert_array_equal(found.quantiles, expected)
    assert_allclose(found["mean"], mean, atol=1e-14 * HUGE)


@pytest.mark.parametrize("high", [1e4, 1e30, 1e300])
def test_break_even_over_any_interval(high):
    found = ls.break_even("O", profit=1.2e6, between=(0, high), base="paper")
    assert found.item() == pytest.approx(275.18523, abs=1e-5)
    plain = ls.break_even("O", profit=-0.2, between=(0, high), D=100, h=1)
    assert plain.item() == pytest.approx(0.2**2 / 200, rel=1e-12)


def test_sobol_refuses_too_many_draws():
    for n, message in ((10**30, "over the limit"), (10**5000, "too large")):
        with pytest.raises(ls.InputError, match=message):
            ls.sobol({"h": (1, 9)}, n=n, base="paper")


def test_salib_model_reads_columns_by_name():
    model = ls.salib_model({"names": ["h", "demand"]}, "order_quantity", O=50)
    frame = pd.DataFrame({"D": [100, 900], "holding_cost": [4, 1]})
    assert_allclose(model(frame), [50, 300])
    assert_allclose(model(frame.iloc[1]), [300])
    assert_allclose(model(pd.DataFrame([[4, 100]])), [50])
    with pytest.raises(ls.InputError, match="one column for each name"):
        model(frame.rename(columns={"D": "price"}))


@pytest.mark.parametrize("label", [str, int, lambda at: at * 0.1])
def test_many_labels_are_found_in_one_pass(label, monkeypatch):
    labels = [label(at // 2) for at in range(2000)]
    result = ls.solve(
        D=xr.DataArray(np.arange(1.0, 2001), {"code": ("row", labels)}, "row"), O=5, h=1
    )
    scans, scan = [], selection._positions
    monkeypatch.setattr(selection, "_positions", lambda *a: scans.append(1) or scan(*a))
    picked = range(999, 0, -3)
    wanted = [at / 10 if isinstance(label(at), float) else label(at) for at in picked]
    rows = ls.query(result, code=wanted * 2)
    assert rows.demand.tolist() == [2 * at + more for at in picked for more in (1, 2)]
    assert len(scans) == 1
    with pytest.raises(ls.InputError, match="5000"):
        ls.query(result, code=[label(1), "5000"])


def test_query_by_an_input_that_a_formula_gives(tmp_path):
    formulas = {"N": "M + 15", "O": "h * M", "beta": "h * 0.1"}
    sweep = ls.Sweep(base="paper", axes={"h": [1, 3], "M": [10, 30]}, parameters=formulas)
    for source in (sweep, sweep.compute(), sweep.run(tmp_path / "s.zarr")):
        assert ls.query(source, N=45).first_credit_days.tolist() == [30, 30]
        assert ls.query(source, N=[25], beta="0.2:0.3").holding_cost.tolist() == [3]
        with pytest.raises(ls.InputError, match="nearest are 25 and 45"):
            ls.query(source, N=44)
        with pytest.raises(ls.InputError, match="where="):
            ls.query(source, O=30)


@pytest.mark.parametrize("ask", [ls.top, ls.query])
def test_rows_of_a_rescaled_result_say_that_inputs_are_missing(ask):
    result = ls.solve(D=100, O=50, h=[1, 4])
    result["profit"] /= 1000
    with pytest.warns(ls.InputWarning, match="only the inputs that are coordinates"):
        assert_allclose(ask(result).profit, [-0.1, -0.2])


@pytest.mark.parametrize("pack", ["0.1", "0.3", "1.1", "0.007", "12"])
def test_whole_packs_are_the_decimal_product(pack):
    wanted = np.array([float(Decimal(pack) * packs) for packs in range(1, 60)])
    result = ls.solve(D=wanted**2, O=0.5, h=1, pack_size=float(pack))
    assert_array_equal(result.orderable_quantity, wanted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("axes.h = " + "[" * 500 + "]" * 500, "nested"),
        ("axes.h = " + "{a = " * 100 + "1" + "}" * 100, "nested"),
        ("title" + ".a" * 1500 + " = 1", "nested"),
        ("axes.h = [" + "9" * 5000 + "]", "too large"),
        ("title = 0x" + "f" * 5000, "too large"),
        ("```toml\naxes.h = [4]\n```", "Delete the lines"),
        ("axes.h =\xa0[4]", "no-break"),
    ],
    ids=["lists", "tables", "keys", "decimal", "hexadecimal", "fence", "space"],
)
def test_an_unreadable_sweep_file_is_explained(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    with pytest.raises(ls.InputError, match=message):
        ls.Sweep.from_file(tmp_path / "s.toml")
