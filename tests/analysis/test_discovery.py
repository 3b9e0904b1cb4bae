import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import lotsweep as ls
from lotsweep.analysis.discovery import discover as discovery
from lotsweep.cli.main import lotsweep
from lotsweep.sources import source

AXES = {"demand": np.linspace(3e4, 7e4, 21), "h": np.linspace(3, 7, 17), "M": np.arange(5, 40, 3)}


def sample(n, outcome, seed=0):
    columns = dict(zip("abcd", np.random.default_rng(seed).random((4, n)), strict=True))
    coords = {name: ("draw", values) for name, values in columns.items()}
    return xr.Dataset({"y": ("draw", outcome(**columns) * 1.0)}, coords)


def assert_exact(boxes, data, is_hit, weight=1.0):
    weight = xr.ones_like(is_hit, float) * weight
    for box in boxes.to_dict("records"):
        own = weight
        for column, value in box.items():
            name, _, end = column.rpartition("_")
            if end == "in":
                own = own * data[name].isin(list(value))
            elif end == "low" and not np.isnan(value):
                own = own * ((data[name] >= value) & (data[name] <= box[f"{name}_high"]))
        hits, mass = float((own * is_hit).sum()), float(own.sum())
        expected = [hits / float((weight * is_hit).sum()), hits / mass, mass / float(weight.sum())]
        np.testing.assert_allclose([box["coverage"], box["density"], box["mass"]], expected, 1e-12)
        assert box["points"] == (own > 0).sum()
    assert boxes.mass.is_monotonic_decreasing
    assert boxes.best.sum() == 1


def test_a_planted_box_with_labels_is_recovered():
    data = xr.Dataset(coords={"a": np.arange(40), "b": np.arange(30), "kind": list("pqrs")})
    data = data.assign_coords(c=np.arange(5))
    planted = (data.a >= 7) & (data.a <= 21) & (data.b <= 11) & data.kind.isin(["q", "s"])
    data["y"] = planted + 0.0 * data.c
    boxes = ls.discover(data, "y > 0")
    assert boxes.attrs["sentence"] == (
        "Where a is from 7 to 21 and b is at most 11 and kind is q or s, y > 0 holds in 100% of "
        "scenarios. That covers 100% of those in which it holds."
    )
    assert_exact(boxes, data, data.y > 0)


@pytest.mark.parametrize("side", [0.4, 0.02])
def test_a_planted_box_is_recovered_from_a_part_of_a_sample(side, monkeypatch):
    monkeypatch.setattr(discovery, "DRAWS", 4096)
    data = sample(200_000, lambda a, b, c, d: (abs(a - 0.5) < side / 2) & (b < side))
    boxes = ls.discover(data, "y > 0")
    best = boxes[boxes.best].iloc[0]
    assert min(best.coverage, best.density) > 0.98
    found = [best.a_low, best.a_high, best.b_high]
    np.testing.assert_allclose(found, [0.5 - side / 2, 0.5 + side / 2, side], atol=0.002)
    assert (best.c_low, best.c_high) == (data.c.min(), data.c.max())


def test_every_source_gives_the_same_exact_boxes(tmp_path, monkeypatch):
    monkeypatch.setattr(discovery, "DRAWS", 600)
    monkeypatch.setattr(source, "BLOCK_POINTS", 500)
    sweep = ls.Sweep(base="paper", axes=AXES)
    data, options = sweep.compute(), {"where": "h < 6.6", "weights": "M"}
    limit = round(float(data.order_quantity.quantile(0.3)))
    boxes = ls.discover(sweep, f"order_quantity < {limit}", **options)
    weight = data.first_credit_days * (data.holding_cost < 6.6)
    assert len(boxes) > 3
    assert_exact(boxes, data, data.order_quantity < limit, weight)
    sweep.run(tmp_path / "s.zarr")
    for other in (data, tmp_path / "s.zarr"):
        found = ls.discover(other, f"order_quantity < {limit}", workers=1, **options)
        pd.testing.assert_frame_equal(found, boxes, rtol=1e-12)


def test_a_cluster_gives_the_same_boxes():
    from distributed import Client

    data = sample(2000, lambda a, b, c, d: a + b < 0.7)
    with Client(
        processes=False, n_workers=1, dashboard_address=None, protocol="tcp", host="127.0.0.1"
    ) as client:
        found = ls.discover(data, "y > 0", client=client)
    pd.testing.assert_frame_equal(found, ls.discover(data, "y > 0"), check_exact=True)


def test_a_column_with_gaps():
    data = sample(2000, lambda a, b, c, d: a + b < 0.7)
    data = data.assign_coords(a=data.a.where(data.c < 0.9))
    assert_exact(ls.discover(data, "y > 0"), data, data.y > 0)


def test_a_table_and_its_totals(tmp_path):
    rows = [f"i{n},{3e4 + 1e3 * n},{'AB'[n % 2]}" for n in range(12)]
    (tmp_path / "items.csv").write_text("\n".join(["item,demand,Vendor", *rows]))
    table = {"table": str(tmp_path / "items.csv"), "index": "item"}
    sweep = ls.Sweep(base="paper", axes={"item": table, "h": AXES["h"], "M": AXES["M"]})
    data = sweep.compute()
    boxes = ls.discover(sweep, "profit < 8.2e5")
    assert {"Vendor_in", "demand_low"} <= set(boxes)
    assert_exact(boxes, data, data.profit < 8.2e5)
    totals = data.profit.sum("item", skipna=False)
    limit = float(totals.min() * 0.6 + totals.max() * 0.4)
    assert_exact(ls.discover(sweep, f"profit < {limit}", total="item"), data, totals < limit)


@pytest.mark.slow
def test_it_is_as_good_as_ema_workbench():
    data = sample(10_000, lambda a, b, c, d: a + 0.6 * b * b + 0.3 * c < 0.6)
    ours = ls.discover(data, "y > 0")[["coverage", "density"]].to_numpy()
    with warnings.catch_warnings(action="ignore"):
        from ema_workbench.analysis import prim

        inputs = pd.DataFrame({name: data[name].values for name in "abcd"})
        box = prim.Prim(inputs, data.y.values > 0, threshold=0.8).find_box()
    theirs = box.peeling_trajectory[["coverage", "density"]].to_numpy(float)
    assert len(theirs) > 20
    assert abs(theirs[:, None] - ours).max(axis=2).min(axis=1).max() < 0.05


def test_no_point_or_every_point_meets_the_condition():
    data = sample(100, lambda a, b, c, d: a)
    with pytest.raises(ls.InputError, match="No point meets 'y > 2'"):
        ls.discover(data, "y > 2")
    for every in (data, data.isel(draw=0)):
        boxes = ls.discover(every, "y < 2")
        assert boxes[["coverage", "density", "mass"]].to_numpy().tolist() == [[1, 1, 1]]
        assert boxes.attrs["sentence"] == "y < 2 holds at every point."


def test_only_the_named_inputs_are_limited():
    data = sample(500, lambda a, b, c, d: a + b)
    assert list(ls.discover(data, "y < 1", inputs="b"))[5:] == ["b_low", "b_high"]
    with pytest.raises(ls.InputError, match="zeta"):
        ls.discover(data, "y < 1", inputs=["zeta"])


def test_the_command(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text('base = "paper"\n[axes]\ndemand = [3e4, 4e4, 5e4]\nh = [4, 5]\n')
    arguments = ["discover", str(path), "demand < 45000"]
    assert "Where demand is at most 40,000," in CliRunner().invoke(lotsweep, arguments).output
    printed = CliRunner().invoke(lotsweep, [*arguments, "--format", "json"]).stdout
    assert [row["density"] for row in json.loads(printed)] == [4 / 6, 1]
