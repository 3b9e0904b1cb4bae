from decimal import Decimal

import numpy as np
import pytest
import xarray as xr

import lotsweep as ls


def axis(spec, name="holding_cost"):
    return ls.Sweep(base="paper", axes={name: spec}).dataset()[name].values.tolist()


def decimals(start, step, count):
    return [float(Decimal(start) + Decimal(step) * i) for i in range(count)]


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"start": 2.5, "stop": 7.5, "num": 101}, decimals("2.5", "0.05", 101)),
        ({"start": 0, "stop": 0.7, "step": 0.1}, decimals("0", "0.1", 8)),
        ({"start": 1, "stop": 2, "step": 0.3}, [1, 1.3, 1.6, 1.9]),
        ({"start": "3", "stop": "1", "step": "-1"}, [3, 2, 1]),
        ({"start": 0, "stop": 1, "step": "1/3"}, [0, 1 / 3, 2 / 3, 1]),
        ({"start": 1e-3, "stop": 1e3, "num": 7, "log": True}, [1e-3, 0.01, 0.1, 1, 10, 100, 1e3]),
        (np.linspace(2, 8, 61), decimals("2", "0.1", 61)),
        (np.linspace(1, 0, 101), decimals("1", "-0.01", 101)),
        (np.array([0.1, 0.3], np.float32), [0.1, 0.3]),
        ([1 / 3, 0.1 + 0.2, "1/4"], [1 / 3, 0.3, 0.25]),
        (np.arange(2, 3, 0.05), decimals("2", "0.05", 20)),
        (range(1, 4), [1, 2, 3]),
    ],
)
def test_axis_values_are_the_decimals_a_person_would_type(spec, expected):
    assert axis(spec) == expected


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"h": []}, "empty"),
        ({"h": [1, 2, 1]}, "1 is repeated"),
        ({"beta": [0.04, "4%"]}, "0.04 is repeated"),
        ({"beta": [0.5, 4]}, "outside its range"),
        ({"h": [1, np.nan]}, "not a number"),
        ({"h": 5}, "belongs under parameters"),
        ({"h": ["P", 2]}, "move together"),
        ({"h": {"start": 1, "stop": 2, "step": 0}}, "step of 0"),
        ({"h": {"start": 2, "stop": 1, "step": 1}}, "empty"),
        ({"h": {"start": 1, "stop": 2, "nun": 3}}, "Did you mean 'num'"),
        ({"h": {"start": 1, "stop": 2}}, "either num or step"),
        ({"h": {"start": 1, "stop": 2, "num": 2.5}}, "whole number"),
        ({"h": {"start": 0, "stop": 2, "num": 3, "log": True}}, "above 0"),
        ({"h": {"start": 1, "stop": 2, "num": 10**9}}, "limit of 100,000,000"),
        ({"h": [1], "holding_cost": [2]}, "given twice"),
        ({"holding": [1]}, "Did you mean 'holding_cost'"),
        ({"base": ["paper"]}, "given twice|cannot vary"),
        ({"s": {"labels": ["a", "a"], "h": [1, 2]}}, "a is repeated"),
        ({"s": {"lables": ["a", "b"], "h": [1, 2]}}, "Did you mean 'labels'"),
        ({"s": {"O": [1], "h": [1, 2]}}, "order_cost has 1, holding_cost has 2"),
        ({"s": {}}, "empty"),
        ({"profit": {"h": [1]}}, "name of a result"),
        ({name: range(1, 10**4) for name in "hOAgu"}, r"limit of 10\^18"),
    ],
)
def test_bad_axes_are_refused(axes, message):
    with pytest.raises(ls.InputError, match=message):
        ls.Sweep(base="paper", axes=axes)


def test_31_axes_work_and_32_do_not():
    def make(count):
        axes = {f"a{i}": [1, 2] if i < 3 else [1] for i in range(count)}
        return ls.Sweep(axes=axes, parameters={"D": "+".join(axes), "O": 1, "h": 2})

    assert make(31).compute().order_quantity.max().item() == pytest.approx(34**0.5)
    with pytest.raises(ls.InputError, match="limit of 31"):
        make(32)


TEXT = 'title = "Müller"\nbase = "paper"\n[parameters]\nO = 120\n[axes]\nbeta = [0.01, "4%"]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_sweep_file_however_it_is_saved(tmp_path, encoding, ending):
    file = tmp_path / "sweep.toml"
    file.write_bytes(TEXT.replace("\n", ending).replace("120", '"120"').encode(encoding))
    same = ls.Sweep(
        title="Müller", base="paper", parameters={"O": 120}, axes={"beta": [0.01, 0.04]}
    )
    xr.testing.assert_identical(ls.Sweep.from_file(file).compute(), same.compute())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[axes]", "[axis]", "Did you mean 'axes'"),
        ("O = 120", "O = 120\nO = 130", "given twice"),
        ("O = 120", "beta = 0.1", "given twice"),
        ("O = 120", "m = 20%", "line 4.*in quotes"),
        ("O = 120", "O = 1,5", "decimal point"),
        ("[parameters]\n", "", r"under \[parameters\]"),
        ("O = 120", 'outputs = ["profit"]', "top of the file"),
        (TEXT, "", "empty"),
    ],
)
def test_bad_sweep_files_are_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(ls.InputError, match=f"bad.toml.*{message}"):
        ls.Sweep.from_file(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    "values",
    [[-1e308, -1, 0, 0.3], [-1e20, 1 / 3, 5], [-1, 0, 1e-20], [-1, 1e-20, 1], [-1e300, 1 / 3]],
)
def test_small_values_beside_huge_ones_stay(values):
    sweep = ls.Sweep(base="paper", axes={"shift": values}, parameters={"h": "5 + 0 * shift"})
    assert sweep.dataset()["shift"].values.tolist() == values


def test_a_progression_that_just_misses_zero_meets_it():
    axes = {"shift": np.append(np.arange(-0.3, 0.25, 0.1), 4)}
    sweep = ls.Sweep(base="paper", axes=axes, parameters={"h": "5 + shift"})
    assert sweep.dataset()["shift"].values.tolist() == [*decimals("-0.3", "0.1", 6), 4]


def test_the_names_that_could_be_removed_are_listed_alphabetically():
    sweep = ls.Sweep(base="paper", axes={"demand": [1, 2]})
    first = "backorder_cost, backorder_fraction, days_per_year, defect_fraction, demand"
    with pytest.raises(ls.InputError, match=f"Choose from: {first},"):
        sweep.replace(axes={"zz": None})
