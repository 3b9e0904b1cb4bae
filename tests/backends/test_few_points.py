"""Loops over a few points run on Python's floats, or in a padded kernel, with the same bits."""

import itertools

import numpy as np
import pytest

from lotsweep.backends import program
from lotsweep.backends.arrays import evaluate
from lotsweep.backends.codegen import Input
from lotsweep.graph import expression as e
from lotsweep.graph.expression import Op
from lotsweep.graph.loops import iterate
from lotsweep.graph.operations import OPERATIONS

X, Y = e.variable("x"), e.variable("y")
AWKWARD = [0.0, -0.0, 0.3, -2.5, -1e-20, 5e-324, 710.0, -1e308, np.inf, -np.inf, np.nan]
STEPS = {
    **{
        op: lambda x, op=op: e.arithmetic(op, x)
        for op, row in OPERATIONS.items()
        if row.formula_values
    },
    Op.DIVIDE: lambda x: x / Y + 1 / x,
    Op.POWER: lambda x: x**Y,
    Op.WHERE: lambda x: e.where(~(x < Y) & (x == x) | ~(x <= -1), -x, x * Y - Y),
    Op.INCREMENT: lambda x: e.increment(e.where(x < 0, 4, 2) | 1, x < Y),
    Op.LOOKUP: lambda x: e.lookup("table", e.as_int(e.where(x < Y, 1.0, 0.0))),
}


@pytest.mark.parametrize("op", STEPS)
def test_one_point_has_the_bits_of_many(op):
    roots = iterate(lambda x, n: [STEPS[op](x), n + 1], [X, 0], until=lambda x, n: n > 0, at_most=3)
    x, y = np.array(list(itertools.product(AWKWARD, repeat=2))).T
    table = {"table": np.array([3.0, 8.0])}
    expected = evaluate(roots, {"x": x, "y": y} | table)[0]
    found = [evaluate(roots, {"x": a, "y": b} | table)[0] for a, b in zip(x, y, strict=True)]
    assert list(map(repr, found)) == list(map(repr, expected))


@pytest.mark.parametrize("shape", [(1, 1), (3, 2)])
def test_a_heavy_search_over_a_few_points_is_compiled(backend, shape):
    (doubled,) = iterate(
        lambda x: [x * 2], [X], until=lambda x: x > Y, at_most=10**8, usually=10**8
    )
    x, y = np.arange(1.0, shape[0] + 1)[:, None], np.array([[100.0, 5.0]])[:, : shape[1]]
    inputs = [Input("x", (0,), "float64"), Input("y", (1,), "float64")]
    with backend("kernel"):
        own = program.Program({"a": doubled, "b": doubled > 99}, {}, inputs, shape, x.size * y.size)
        found = own.run({"x": x, "y": y}, shape)
    expected = np.array([[128, 8], [128, 8], [192, 6]])[: shape[0], : shape[1]]
    assert found["a"].tolist() == expected.tolist()
    assert found["b"].tolist() == (expected > 99).tolist()
