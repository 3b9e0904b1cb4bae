"""The general questions, asked of a model that minimises a cost and has no cases."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lotsweep as ls
import newsvendor
from newsvendor import AXES, MODEL, best, cost

USUAL = {"fewest": 20, "most": 120, "waste": 0.3, "miss": 0.9}
GRID = dict(zip(AXES, np.meshgrid(*AXES.values(), indexing="ij"), strict=True))


def test_a_tornado():
    found = ls.tornado(model=MODEL, changes=[-0.25, 0.5])
    assert list(found.parameter) == list(USUAL)
    for name, usual in USUAL.items():
        copies, lowest = best(**{name: usual * np.array([0.75, 1.5])})
        own = found.sel(parameter=name)
        assert_allclose(own.copies, copies)
        assert_allclose(own.total_cost_change, lowest / best()[1] - 1)


def test_a_tornado_around_a_result():
    found = ls.tornado(ls.solve(model=MODEL, most=[60, 200]), vary="miss", changes=[1])
    assert_allclose(found.total_cost.squeeze(), best(most=np.array([60, 200]), miss=1.8)[1])


def test_elasticities_at_a_given_policy():
    found = ls.elasticities(model=MODEL, policy={"copies": 70}, outputs=["total_cost"])
    for name, usual in USUAL.items():
        up, down = (cost(70, **{name: usual * factor}) for factor in (1 + 1e-6, 1 - 1e-6))
        expected = (up - down) / 2e-6 / cost(70)
        assert_allclose(found.total_cost.sel(parameter=name), expected, atol=1e-8)


def test_elasticities_of_the_optimum():
    found = ls.elasticities(model=MODEL)
    for name, usual in USUAL.items():
        up, down = (best(**{name: usual * factor})[1] for factor in (1 + 1e-6, 1 - 1e-6))
        assert_allclose(found.total_cost.sel(parameter=name), (up - down) / 2e-6 / best()[1], 1e-7)
    assert (found.copies == 0).all()


def test_sobol_indices():
    found = ls.sobol({"waste": (0.1, 0.8), "miss": (0.4, 1.7)}, n=4096, model=MODEL)
    expected = stats.sobol_indices(
        func=lambda x: best(waste=x[0], miss=x[1])[1],
        n=4096,
        dists=[stats.uniform(0.1, 0.7), stats.uniform(0.4, 1.3)],
        rng=0,
    )
    assert found.output == "total_cost"
    assert_allclose(found.first_order, expected.first_order, atol=0.01)
    assert_allclose(found.total, expected.total_order, atol=0.01)


def test_a_model_for_salib():
    run = ls.salib_model({"names": ["waste", "most"]}, model=MODEL, miss=2)
    samples = pd.DataFrame({"most": [60, 200], "waste": [0.1, 0.7]})
    assert_allclose(run(samples), best(miss=2, **samples)[1])
    with pytest.raises(ls.InputError, match="1 of 1 points have no total_cost") as refusal:
        run([[-1, 60]])
    assert "credit" not in str(refusal.value)
    with pytest.raises(ls.InputError, match="case_total_cost"):
        ls.salib_model({"names": ["waste"]}, "case_total_cost", model=MODEL)


def test_shares_of_variance():
    found, costs = ls.variance_shares(newsvendor.sweep()), best(**GRID)[1]
    for number, axis in enumerate(AXES):
        others = tuple(other for other in range(3) if other != number)
        assert_allclose(found.first_order.sel(axis=axis), costs.mean(others).var() / costs.var())
        assert_allclose(found.total.sel(axis=axis), costs.var(number).mean() / costs.var())


def test_a_boundary():
    # The 101st copy pays once the critical fractile passes 100.5 buyers.
    found = ls.boundary("miss", "copies > 100", between=(0.1, 9), model=MODEL)
    assert found.item() == pytest.approx(0.3 * 80.5 / 19.5, rel=1e-9)
    with pytest.raises(ls.InputError, match="best_case"):
        ls.boundary("miss", "best_case == 1", between=(0.1, 9), model=MODEL)


def test_break_even_takes_a_target_for_the_cost():
    target = best(waste=0.45)[1]
    found = ls.break_even("waste", profit=target, between=(0.1, 2), model=MODEL).item()
    assert found == pytest.approx(0.45, rel=1e-12)
    assert ls.solve(model=MODEL, waste=found).total_cost <= target
    low, high = best(waste=np.array([0.1, 2]))[1]
    with pytest.warns(ls.InputWarning, match=f"total cost runs from {low:.10g} to {high:.10g}"):
        assert ls.break_even("waste", profit=1, between=(0.1, 2), model=MODEL).isnull()


def test_discovery():
    boxes = ls.discover(newsvendor.sweep(), "total_cost > 15")
    box, is_dear = boxes[boxes.best].iloc[0], best(**GRID)[1] > 15
    inside = np.all([(box[f"{n}_low"] <= v) & (v <= box[f"{n}_high"]) for n, v in GRID.items()], 0)
    assert box.density == pytest.approx(is_dear[inside].mean())
    assert box.coverage == pytest.approx(inside[is_dear].mean())
    assert box.density > 2 * is_dear.mean()


def test_a_robust_policy_is_refused():
    with pytest.raises(ls.InputError, match=r"only for the built-in model.*A newsvendor"):
        ls.robust_policy(newsvendor.sweep())
