"""Rounding alone neither splits a label nor makes another sweep."""

import numpy as np
import pytest
from xarray.testing import assert_identical

import lotsweep as ls
from lotsweep.parse import axes
from lotsweep.parse.samples import Distribution


def sweep_of(spec, name="holding_cost"):
    return ls.Sweep(base="paper", axes={name: spec})


def labels(spec):
    return sweep_of(spec).dataset().holding_cost.values.tolist()


@pytest.mark.parametrize("space", [np.linspace, np.geomspace])
def test_numpy_gives_the_labels_of_the_same_range(space):
    random = np.random.default_rng(0)
    ends = (random.integers(1, 9999, (40, 2)) / 10.0 ** random.integers(0, 5, (40, 2))).tolist()
    cases = [(*pair, int(random.integers(2, 400))) for pair in ends]
    for start, stop, num in [(1e3, 1e5, 41), (2, 8, 100), (1 / 3, np.pi, 50), *cases]:
        wanted = labels({"start": start, "stop": stop, "num": num, "log": space is np.geomspace})
        values = space(start, stop, num)
        assert labels(values) == labels(values.tolist()) == wanted
        np.testing.assert_allclose(wanted, values, rtol=5e-12)


def test_logspace_gives_the_labels_of_a_log_range():
    log_range = {"start": 1e-5, "stop": 1e3, "num": 33, "log": True}
    assert labels(np.logspace(-5, 3, 33)) == labels(log_range)


@pytest.mark.parametrize(
    "values", [[1 / 3, 2 / 3, 1], [1, 2 + 1e-12, 3], [1, 1.4142135623745, 2], [1, 2**21, 2**42]]
)
def test_other_values_stay_as_they_are(values):
    assert labels(values) == values


def unfinish(store):
    for name in ("progress.json", "receipts/c/0"):
        (store / "_lotsweep" / name).unlink()


@pytest.mark.parametrize("values", [np.geomspace(1e3, 1e5, 41), np.linspace(2, 8, 100)])
def test_a_store_of_unrounded_values_resumes(values, tmp_path, small_blocks, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(axes, "axis_values", np.array)
        first = sweep_of(values).run(tmp_path / "s.zarr").load()
    assert first.holding_cost.values.tolist() != labels(values)
    unfinish(tmp_path / "s.zarr")
    assert_identical(sweep_of(values).run(tmp_path / "s.zarr"), first)
    assert ls.verify(tmp_path / "s.zarr")
    replaced = sweep_of(values).run(tmp_path / "s.zarr", overwrite=True)
    assert replaced.holding_cost.values.tolist() == labels(values)


def test_draws_from_another_processor_resume(tmp_path, small_blocks, monkeypatch):
    law = {"distribution": "log-normal", "mean": 5, "std": 1}
    spec, store = {"sample": "sobol", "num": 256, "h": law}, tmp_path / "s.zarr"
    with monkeypatch.context() as patch:
        here = Distribution.quantiles
        patch.setattr(Distribution, "quantiles", lambda *given: np.nextafter(here(*given), 0))
        first = sweep_of(spec, "draw").run(store).load()
    unfinish(store)
    assert_identical(sweep_of(spec, "draw").run(store), first)
    with pytest.raises(ls.StoreError, match="values of holding_cost differ"):
        sweep_of(spec | {"seed": 1}, "draw").run(store)


@pytest.mark.parametrize(
    ("stored", "wanted"),
    [
        ({"h": [1, 2]}, {"h": [1, 2.0000000001]}),
        ({"h": [1e-20, 1]}, {"h": [2e-20, 1]}),
        ({"max_order": [1, np.inf]}, {"max_order": [1, 1e300]}),
        ({"h": [1], "labels": [1e12]}, {"h": [1], "labels": [1e12 + 1]}),
    ],
)
def test_more_than_rounding_is_another_sweep(stored, wanted, tmp_path):
    sweep_of(stored, "option").run(tmp_path / "s.zarr")
    with pytest.raises(ls.StoreError, match="another sweep"):
        sweep_of(wanted, "option").run(tmp_path / "s.zarr")
