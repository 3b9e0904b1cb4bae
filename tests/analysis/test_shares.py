"""Shares of variance equal a direct analysis of variance."""

import itertools

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import lotsweep as ls

AXES = {"demand": [2e4, 3e4, 5e4, 6e4], "h": [2, 5, 9], "M": [5, 12, 20, 28, 30], "O": [50, 400]}
SWEEP = ls.Sweep(base="paper", axes=AXES)


def check(found, values, weights=None):
    """Against the effects themselves, each of which is a margin less the lower effects."""
    weights = xr.ones_like(values) * (1 if weights is None else weights)
    dims = list(found.axis.values)

    def mean(of, *kept):
        return of.weighted(weights).mean([dim for dim in dims if dim not in kept])

    y = values - mean(values)
    for a in dims:
        rest = y - mean(y, *set(dims) - {a})
        for name, effect in {"first_order": mean(y, a), "total": rest}.items():
            assert_allclose(found[name].sel(axis=a), mean(effect**2) / mean(y**2), atol=1e-12)
        assert found.second_order.sel(axis=a, other=a).isnull().all()
    for a, b in itertools.permutations(dims, 2):
        effect = mean(y, a, b) - mean(y, a) - mean(y, b)
        share = mean(effect**2) / mean(y**2)
        assert_allclose(found.second_order.sel(axis=a, other=b), share, atol=1e-12)


def test_pairs_groups_conditions_and_weights(monkeypatch):
    monkeypatch.setattr("lotsweep.sources.source.BLOCK_POINTS", 23)
    grid = SWEEP.compute()
    values, h, M = grid.order_quantity, grid.holding_cost, grid.first_credit_days
    check(ls.variance_shares(SWEEP, "order_quantity", second_order=True), values)
    options = {"by": "demand", "where": "M > 5 and demand > 2e4", "weights": "h * M + h * demand"}
    found = ls.variance_shares(grid, "order_quantity", second_order=True, **options)
    check(found, values, (h * M + h * grid.demand) * (M > 5) * (grid.demand > 2e4))


def test_shares_of_a_total():
    items = pd.DataFrame({"demand": [1e4, 3e4, 5e4]})
    sweep = ls.Sweep(base="paper", axes={"item": items, "h": [2, 5, 9], "O": [50, 400]})
    found = ls.variance_shares(sweep, total="item", second_order=True)
    check(found, sweep.compute().profit.sum("item"))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"where": "h < M"}, "leaves out some combinations"),
        ({"weights": "h + M"}, "tie the axes together"),
        ({"by": "best_case"}, "full grid in each group"),
        ({"by": list(AXES)}, "every axis"),
    ],
)
def test_shares_that_would_mislead_are_refused(options, reason):
    with pytest.raises(ls.InputError, match=reason):
        ls.variance_shares(SWEEP, **options)
