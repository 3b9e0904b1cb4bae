import numpy as np
import pytest
from scipy import stats
from xarray.testing import assert_identical

import lotsweep as ls


def draws(sample="sobol", num=4096, **spec):
    return ls.Sweep(base="paper", axes={"draw": {"sample": sample, "num": num, **spec}})


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
@pytest.mark.parametrize(
    ("spec", "law"),
    [
        ({"low": 2, "high": 8}, stats.uniform(2, 6)),
        ({"distribution": "log-uniform", "low": 1, "high": 100}, stats.loguniform(1, 100)),
        ({"distribution": "triangular", "low": 3, "mode": 5, "high": 9}, stats.triang(1 / 3, 3, 6)),
        ({"distribution": "normal", "mean": 1, "std": 2}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"distribution": "normal", "mean": 5, "std": 1, "high": 6}, stats.truncnorm(-5, 1, 5, 1)),
        (
            {
                "distribution": "lognormal",
                "mean": (law := stats.lognorm(0.5, scale=4)).mean(),
                "std": law.std(),
            },
            law,
        ),
    ],
)
def test_draws_follow_their_distribution(method, spec, law):
    values = draws(method, h=spec).dataset().holding_cost.values
    # Stratified points put one draw in each of 4096 equal parts.
    assert stats.kstest(values, law.cdf).statistic < (0.03 if method == "random" else 1.001 / 4096)


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
def test_a_seed_fixes_the_draws_and_a_store_keeps_them(method, tmp_path):
    h, O = {"low": 1, "high": 9}, {"low": "50", "high": 150}
    first = draws(method, 100, seed=0, h=h, O=O)
    assert_identical(draws(method, 100, seed=0, O=O, h=h).compute(), first.run(tmp_path / "s.zarr"))
    assert not draws(method, 100, seed=1, h=h, O=O).compute().profit.equals(first.compute().profit)
    assert abs(np.corrcoef(first.dataset().holding_cost, first.dataset().order_cost)[0, 1]) < 0.3


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({}, "draws nothing"),
        ({"sample": "sobel", "h": (1, 2)}, "Did you mean 'sobol'"),
        ({"sed": 1, "h": (1, 2)}, "Did you mean 'seed'"),
        ({"seed": -1, "h": (1, 2)}, "whole number"),
        ({"h": 5}, "needs a distribution"),
        ({"h": (2, 1)}, "low below high"),
        ({"beta": (1, 5)}, "outside its range"),
        ({"h": {"low": 1, "hihg": 2}}, "Did you mean 'high'"),
        ({"h": {"distribution": "normal", "mean": 1}}, "needs mean and std"),
        ({"h": {"distribution": "log-uniform", "low": 0, "high": 1}}, "above 0"),
    ],
)
def test_bad_samples(spec, message):
    with pytest.raises(ls.InputError, match=message):
        draws(**spec)


def test_two_axes_with_one_seed_draw_differently():
    axes = {name + "s": {"sample": "random", "num": 64, name: (2, 8)} for name in "hO"}
    grid = ls.Sweep(base="paper", axes=axes).dataset()
    assert abs(np.corrcoef(grid.holding_cost, grid.order_cost)[0, 1]) < 0.4
