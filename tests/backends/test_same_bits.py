"""NumPy and the compiled kernels give the same bits, whatever the inputs and their layout."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lotsweep as ls
from lotsweep.inventory.checks import FLAGS
from lotsweep.inventory.outputs import OF_A_POLICY, OF_THE_OPTIMUM, names
from lotsweep.sources import source
from lotsweep.sweep import running
from reference import ACCOUNTINGS, PAPER, wide_inputs

EVERYTHING = names(OF_THE_OPTIMUM)
ODD = [0, -0.0, 1, -1, np.nan, np.inf, -np.inf, 5e-324, 1e-300, 1e306]
CORNERS = {
    "h": [0, 5], "pi": [0, 20], "gamma": [0, 0.97, 1], "beta": [0, 0.04, 1], "F_min": [0, 0.95, 1],
    "I_e": [0, 0.12], "I_c1": [0, 0.13], "I_c2": [0, 0.2], "M": [0, 30], "N": [0, 30, 45],
    "O": [0, 100],
}  # fmt: skip


def bits(values):
    """IEEE leaves open which NaN an operation gives, so all NaNs count as one."""
    values = np.asarray(values)
    if values.dtype.kind != "f":
        return values
    return np.where(np.isnan(values), np.nan, values).view(f"i{values.itemsize}")


def assert_same_bits(found, expected):
    assert list(found.data_vars) == list(expected.data_vars)
    for name in expected.data_vars:
        assert_array_equal(bits(found[name]), bits(expected[name]), err_msg=name, strict=True)


@pytest.fixture
def both(backend):
    def compare(call):
        with backend("numpy"):
            expected = call()
        with backend("kernel"):
            assert_same_bits(call(), expected)
        return expected

    return compare


def hard_inputs(seed):
    """Ordinary points, for a kernel's short path. Then high floors, odd values and corners."""
    rng = np.random.default_rng(seed)
    ordinary = {name: value * rng.uniform(0.9, 1, 1000) for name, value in PAPER.items()}
    floors = wide_inputs(1000, seed + 100) | {"F_min": 1 - rng.random(1000) ** 3}
    odd = {
        name: np.where(rng.random(2003) < 0.03, rng.choice(ODD, 2003), values)
        for name, values in wide_inputs(2003, seed + 200).items()
    }
    rows = rng.permutation([*itertools.product(*CORNERS.values())])[:4000]
    corners = {name: np.full(len(rows), value) for name, value in PAPER.items()}
    corners |= dict(zip(CORNERS, rows.T, strict=True))
    corners["s_r"] = corners["A"] = corners["O"]
    parts = ordinary, wide_inputs(2000, seed), floors, odd, corners
    return {name: np.concatenate([part[name] for part in parts]) for name in PAPER}


def some(rng, count, values, other):
    return np.where(rng.random(count) < 0.25, rng.choice(other, count), values)


def limits(rng, count):
    least, most, pack = 10 ** rng.uniform([0, 2, -1], [4, 6, 3], (count, 3)).T
    return {
        "min_order": some(rng, count, least, [0]),
        "max_order": some(rng, count, most, [np.inf, np.inf, 0]),
        "pack_size": some(rng, count, pack, [0, 1]),
    }


@pytest.mark.parametrize("accounting", ACCOUNTINGS)
@pytest.mark.parametrize("seed", range(3))
def test_every_output_of_the_optimum(both, accounting, seed):
    inputs = hard_inputs(seed)
    inputs |= limits(np.random.default_rng(seed), len(inputs["D"]))
    result = both(lambda: ls.solve(**inputs, rework_return=accounting, outputs=EVERYTHING))

    # The inputs do reach the edges.
    assert set(np.unique(result.best_case)) == {-1, 1, 2, 3}
    raised = np.bitwise_or.reduce(result.flags.values)
    never = [flag.name for flag in FLAGS if not raised & flag.bit]
    assert never == ["below_service_floor", "not_converged", "imprecise"]  # a policy's, a search's
    assert (result.cycle_years == 0).any()
    on_a_floor = (result.stock_fraction == inputs["F_min"]) & (result.stock_fraction < 1)
    assert (on_a_floor & (inputs["F_min"] > 0.9)).sum() > 100


@pytest.mark.parametrize("accounting", ACCOUNTINGS)
def test_profit_alone_is_the_same_profit(both, accounting):
    inputs = hard_inputs(3) | {"rework_return": accounting}
    alone = both(lambda: ls.solve(**inputs, outputs=["profit"]))
    assert_same_bits(alone, ls.solve(**inputs)[list(alone.data_vars)])


@pytest.mark.parametrize("given", ["cycle_years", "order_quantity"])
@pytest.mark.parametrize("with_share", [False, True])
def test_every_output_of_a_given_policy(both, given, with_share):
    rng, inputs = np.random.default_rng(4), hard_inputs(4)
    count, size = len(inputs["D"]), {"cycle_years": 0.1, "order_quantity": 3000}[given]
    inputs[given] = some(rng, count, size * 10 ** rng.uniform(-2, 2, count), ODD)
    inputs |= {"stock_fraction": some(rng, count, rng.random(count), ODD)} if with_share else {}
    # One kernel has it all. The others are quicker to compile.
    has_all = given == "order_quantity" and not with_share
    inputs |= (
        limits(rng, count) | {"outputs": names(OF_THE_OPTIMUM + OF_A_POLICY)} if has_all else {}
    )
    for accounting in ACCOUNTINGS:
        result = both(lambda: ls.evaluate(**inputs, rework_return=accounting))  # noqa: B023
        assert (result.regret > 0).sum() > 1000


@pytest.mark.parametrize("seed", range(4))
def test_any_broadcast(both, seed):
    rng = np.random.default_rng(seed)
    shape = []
    while math.prod(shape) < 3000:
        shape.append(int(rng.choice([1, 2, 3, 5, 17, 65, 129, 300])))
    inputs = {"M": 20}  # below any N
    for number, name in enumerate(rng.choice(list(PAPER), 9, replace=False).tolist()):
        own = [n if axis == number or rng.random() < 0.3 else 1 for axis, n in enumerate(shape)]
        values = (PAPER[name] or 0.95) * rng.uniform(0.5, 1.05, own)
        inputs[name] = np.where((rng.random(own) < 0.02) & (values.size > 5), np.nan, values)
    dtype = ["float64", "float64", "float32"][seed % 3]
    result = both(lambda: ls.solve(base="paper", dtype=dtype, **inputs))
    assert result.profit.notnull().any()


AXES = {
    "holding_cost": np.linspace(0, 40, 23),
    "min_stock_fraction": [0, 0.5, 0.9, 0.99, 1],
    "rework_return": ACCOUNTINGS,
    "first_credit_days": np.linspace(0, 50, 19),
    "supplier": {
        "labels": ["near", "far", "dear"],
        "C_u": [26, "0.5 * P", "max(sqrt(h), min(M, 60)) ** 1.1"],
        "beta": [0, 0.06, 0.8],
    },
}


@pytest.mark.parametrize(("seed", "points"), [(0, 150), (1, 700), (2, 10**6)])
def test_any_order_of_axes_blocks_and_workers(backend, monkeypatch, tmp_path, seed, points):
    order = np.random.default_rng(seed).permutation(list(AXES)).tolist()
    with backend("numpy"):
        expected = ls.Sweep(base="paper", axes=AXES).compute().transpose(*order, ...)
    monkeypatch.setattr(source, "BLOCK_POINTS", points)
    monkeypatch.setattr(running, "BLOCK_POINTS", max(points, 1500))
    sweep = ls.Sweep(base="paper", axes={name: AXES[name] for name in order})
    for workers in (1, 3):
        with backend("kernel"):
            assert_same_bits(sweep.compute(workers=workers), expected)
    if seed % 2:
        with backend("kernel"):
            assert_same_bits(sweep.run(tmp_path / "s.zarr").load(), expected)


def test_every_length_around_a_vector_and_a_tile(backend):
    inputs = {name: values[3900:4500] for name, values in hard_inputs(5).items()}
    for count in [*range(8, 26), *range(120, 138), 255, 256, 257, 263, 511, 513, 600]:
        own = {name: values[:count] for name, values in inputs.items()}
        with backend("kernel"):
            found = ls.solve(**own, outputs=["profit"])
        assert_same_bits(found, ls.solve(**own, outputs=["profit"]))


def test_one_kernel_serves_other_values_and_sizes(backend):
    used = set()
    for rows, columns, price, accounting in [
        (5, 300, 50, "at_shortage"),
        (40, 257, 31.5, "at_stockout"),
        (11, 1001, 0, "at_shortage"),
    ]:
        sweep = ls.Sweep(
            base="paper",
            rework_return=accounting,
            parameters={"P": price, "h_r": f"{price / 7 + 3} * h"},
            axes={"O": np.linspace(0, 9 * rows, rows), "h": np.linspace(1, rows, columns)},
            outputs=["profit"],
        )
        with backend("kernel") as sources:
            found = sweep.compute()
        assert_same_bits(found, sweep.compute())
        used.update(sources)
    assert len(used) == 1
