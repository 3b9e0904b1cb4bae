"""The functions beyond exp and log, against 50 digits of mpmath's."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from lotsweep.backends.arrays import evaluate
from lotsweep.backends.codegen import Input
from lotsweep.backends.intervals import Interval, bounds
from lotsweep.backends.program import Program
from lotsweep.graph.derivatives import derivative
from lotsweep.graph.expression import Op, arithmetic, topological, variable

X, inf, nan = variable("x"), np.inf, np.nan
SMALL = np.geomspace(1e-300, 0.5, 40)
EITHER_SIDE = np.concatenate([SMALL, -SMALL, np.linspace(-3, 3, 200), np.linspace(-37, 37, 100)])
SHARES = np.concatenate([SMALL, np.linspace(0.001, 0.999, 200), 0.5 + SMALL[:-1], [1 - 1e-15]])


def quantile(p):
    start = special.ndtri(float(p))
    return start and mp.findroot(lambda x: mp.log(mp.ncdf(x) / p), start)


# Each with its reference, some points, and its values at −∞, −1, 0, 1 and ∞ where they are exact.
FUNCTIONS = {
    Op.EXPM1: (mp.expm1, [*EITHER_SIDE, 709.7, -800], {-inf: -1, 0: 0, 710: inf, inf: inf}),
    Op.LOG1P: (mp.log1p, [*-SHARES, *SHARES, *1 / SMALL], {-2: nan, -1: -inf, 0: 0, inf: inf}),
    Op.LOG10: (mp.log10, [*SHARES, *1 / SHARES], {-1: nan, 0: -inf, 1: 0, inf: inf}),
    Op.ERF: (mp.erf, EITHER_SIDE, {-inf: -1, 0: 0, inf: 1}),
    Op.NORMAL_PDF: (mp.npdf, EITHER_SIDE, {-inf: 0, 39: 0, inf: 0}),
    Op.NORMAL_CDF: (mp.ncdf, EITHER_SIDE, {-inf: 0, 0: 0.5, inf: 1}),
    Op.NORMAL_QUANTILE: (quantile, SHARES, {-1: nan, 0: -inf, 0.5: 0, 1: inf, 2: nan}),
    Op.NORMAL_LOSS: (lambda x: mp.npdf(x) - x * mp.ncdf(-x), EITHER_SIDE, {-inf: inf, inf: 0}),
}


def values(op, points):
    return evaluate([arithmetic(op, X)], {"x": np.array(points, float)})[0]


@pytest.mark.parametrize("op", FUNCTIONS)
def test_values(op):
    reference, points, exact = FUNCTIONS[op]
    with mp.workdps(50):
        expected = [float(reference(mp.mpf(float(x)))) for x in points]
    assert_allclose(values(op, points), expected, rtol=1.5e-15)
    assert_array_equal(values(op, [*exact, nan]), [*exact.values(), nan])


def test_log10_is_exact_at_the_powers_of_ten():
    powers = range(-307, 309)
    assert_array_equal(values(Op.LOG10, [float(f"1e{n}") for n in powers]), powers)


def test_a_kernel_has_the_same_bits(backend):
    x = np.array([*EITHER_SIDE, *SHARES, inf, -inf, nan, 0, 1, -1, 1e308, 5e-324])
    wanted = {op: arithmetic(op, X) for op in FUNCTIONS}
    with backend("kernel"):
        found = Program(wanted, {}, [Input("x", (0,), "float64")], x.shape, 1).run(
            {"x": x}, x.shape
        )
    for op in FUNCTIONS:
        assert_array_equal(found[op], values(op, x), err_msg=op)


@pytest.mark.parametrize("op", FUNCTIONS)
def test_bounds_hold_over_wide_intervals(op):
    low, high = np.sort(np.random.default_rng(0).normal(0.3, 1.5, (2, 200)), axis=0)
    found = bounds(arithmetic(op, X), lambda _: Interval(low, high, np.False_))
    inside = values(op, np.linspace(low, high, 30))
    is_held = (found.low <= inside) & (inside <= found.high)
    assert np.where(np.isnan(inside), found.may_be_nan, is_held).all()


@pytest.mark.parametrize("op", FUNCTIONS)
def test_no_kink_shows_in_a_slope(op):
    slope = derivative(arithmetic(op, X), X)
    assert not {each.op for each in topological([slope])} & {Op.LESS, Op.LESS_EQUAL, Op.ABS}
