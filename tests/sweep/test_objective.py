import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lotsweep as ls
import reference
from reference import PAPER

F, T = np.random.default_rng(0).uniform([0, 0.01], [1, 0.3], (50, 2)).T


def test_one_instance_gives_the_sum_of_the_lines_however_it_is_called():
    profit = ls.objective(base="paper")
    together = profit(F, T)
    assert_allclose(together, reference.profit(PAPER, F, T), rtol=1e-12)
    for rows in (0, 3, 50):
        grid = F[:rows, None], T
        assert_allclose(profit(*grid), reference.profit(PAPER, *grid), rtol=1e-12)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(profit, F, T)), together)
    assert pickle.loads(pickle.dumps(profit))(F[0], np.array(T[0])) == together[0]
    assert profit(1, 1) == pytest.approx(reference.profit(PAPER, 1.0, 1.0), rel=1e-12)


def test_policies_broadcast_with_instances():
    h = np.array([3.0, 5, 7])
    profit = ls.objective(base="paper", h=h)
    for policy in [(0.5, 0.1), (F[:3], T[:3]), (F[:, None], 0.1), (F[:0, None], 0.1)]:
        assert_allclose(profit(*policy), reference.profit(PAPER | {"h": h}, *policy), rtol=1e-12)
    with pytest.raises(ls.InputError, match="do not broadcast"):
        profit(F, T)
    assert_allclose(ls.objective(base="paper", h=[5])(1, T), reference.profit(PAPER, 1.0, T))


def test_invalid_instances_and_policies_are_nan():
    profit = ls.objective(base="paper")
    for policy in [(-0.1, 1), (1.1, 1), (1, 0), (1, -1), (1, np.inf), (np.nan, 1)]:
        assert np.isnan(profit(*policy))
    found = ls.objective(base="paper", h=[5, -1, np.nan])(0.5, 0.1)
    assert np.isnan(found).tolist() == [False, True, True]
    with pytest.raises(ls.InputError, match="when it is called"):
        ls.objective(base="paper", policy={"T": 1})


def test_own_costs_count_and_decisions_stay_at_their_best():
    costs = {"fee": "60 * orders_per_year", "decay": "1000 * exp(F * T)"}
    profit = ls.objective(base="paper", costs=costs, h=xr.DataArray([9, 5], dims="s"), choose="s")
    expected = reference.profit(PAPER | {"h": 5}, F, T) - 60 / T - 1000 * np.exp(F * T)
    assert_allclose(list(map(profit, F, T)), expected, rtol=1e-12)
