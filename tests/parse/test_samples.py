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


@pytest.mark.parametrize(
    ("spec", "law"),
    [
        ({"distribution": "beta", "a": 2, "b": 5}, stats.beta(2, 5)),
        ({"distribution": "beta", "a": 2, "b": 5, "low": 3, "high": 7}, stats.beta(2, 5, 3, 4)),
        (stats.gamma(2, scale=3), stats.gamma(2, scale=3)),
        (stats.norm(5, 2), stats.truncnorm(-2.5, np.inf, 5, 2)),
        (stats.Uniform(a=2, b=5), stats.uniform(2, 3)),
        (stats.randint(1, 5), stats.randint(1, 5)),
    ],
)
def test_beta_and_scipy_distributions(spec, law):
    shares = draws(h=(0, 1)).dataset().holding_cost.values
    found = draws(h=spec).dataset().holding_cost
    np.testing.assert_allclose(found, law.ppf(shares), rtol=1e-9)
    assert "0x" not in found.distribution


THREE = {"D": (4e4, 6e4), "P": stats.gamma(50, loc=30), "h": (2, 8)}


@pytest.mark.parametrize("method", ["sobol", "lhs", "random"])
@pytest.mark.parametrize("asked", [(-0.6, 0, 0.3), (0.95, 0.9, 0.9), (-0.5,) * 3, (1, -1, -1)])
def test_rank_correlations_are_met_by_the_same_draws(method, asked):
    rows = [["D", "P", asked[0]], ["h", "D", asked[1]], ["P", "h", asked[2]]]
    found = draws(method, 1024, **THREE, correlation=rows).dataset()
    plain, names = draws(method, 1024, **THREE).dataset(), ["demand", "price", "holding_cost"]
    matrix = stats.spearmanr([found[name] for name in names], axis=1).statistic
    np.testing.assert_allclose(matrix[np.triu_indices(3, 1)], asked, atol=1e-3)
    for name in names:
        assert sorted(found[name].values) == sorted(plain[name].values)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"correlation": [["D", "P", 0.9], ["P", "h", 0.9]]}, "contradict"),
        ({"correlation": [["D", "P", 1.5]]}, "from -1 to 1"),
        ({"correlation": [["D", "O", 0.5]]}, "order_cost"),
        ({"correlation": [["D", "demand", 0.5]]}, "itself"),
        ({"correlation": [["D", "P", 0.5], ["P", "D", 0.4]]}, "twice"),
        ({"correlation": ["D", "P", 0.5]}, "two names and a number"),
        ({"correlations": [["D", "P", 0.5]]}, "Did you mean 'correlation'"),
        ({"O": {"distribution": "beta", "a": 0, "b": 1}}, "above 0"),
        ({"O": stats.gamma}, "one valid number"),
        ({"O": stats.norm([1, 2])}, "one valid number"),
        ({"O": stats.norm(-5)}, "outside the range"),
    ],
)
def test_bad_correlations_and_shapes(spec, message):
    with pytest.raises(ls.InputError, match=message):
        draws(**THREE, **spec)


def test_what_the_draws_miss_is_said():
    with pytest.warns(UserWarning, match="Too few draws"):
        draws(num=3, **THREE, correlation=[["D", "P", 0.2]])
    with pytest.warns(UserWarning, match="16% of scipy.norm"):
        draws(h=stats.norm(1, 1))


def test_a_correlated_store_resumes_and_describes_itself(tmp_path):
    spec = THREE | {"O": {"distribution": "beta", "a": 2, "b": 3, "low": 50, "high": 150}}
    path, spec = tmp_path / "s.zarr", spec | {"correlation": [["P", "D", -0.6]]}
    first = draws(num=64, **spec).run(path).load()
    assert first.draw.correlation == '[["demand", "price", -0.6]]'
    assert first.price.distribution == "scipy.gamma(50, loc=30)"
    chunk = next(p for p in (path / "profit").rglob("*") if p.is_file() and p.name != "zarr.json")
    chunk.unlink()
    ls.verify(path, repair=True)
    assert_identical(draws(num=64, **spec).run(path).load(), first)
