"""Random graphs, whose operations and layouts the model may never put together."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lotsweep.backends.aggregates import Count, Maximum, Minimum
from lotsweep.backends.codegen import Input
from lotsweep.backends.program import Program
from lotsweep.graph import expression as e

STEPS = [
    lambda a, b, c: a + b,
    lambda a, b, c: a - b * c,
    lambda a, b, c: a / b,
    lambda a, b, c: 2 - abs(a) ** b,
    lambda a, b, c: e.sqrt(a) * -b,
    lambda a, b, c: e.floor(a) + e.ceil(b),
    lambda a, b, c: e.at_most(a, e.at_least(b, c)),
    lambda a, b, c: e.where((a < b) | ~(b <= c), a, c),
    lambda a, b, c: e.where(e.usually(e.is_finite(a)) & (b != 0), c, 1.5),
    lambda a, b, c: e.as_float(e.where(a < b, 1, 0) | e.where(b < c, 2, 4)),
]


@pytest.mark.parametrize("seed", range(8))
def test_a_random_graph(backend, seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.choice([1, 2, 5, 9], rng.integers(1, 4)).tolist(), [9, 13, 37, 131][seed % 4])
    kept = int(rng.integers(len(shape)))
    inputs, arrays = [], {}
    for name in "abcde":
        axes = tuple(axis for axis in range(len(shape)) if rng.random() < 0.5) or (0,)
        own = [n if axis in axes else 1 for axis, n in enumerate(shape)]
        odd = rng.choice([0, np.nan, np.inf], own)
        arrays[name] = np.where(rng.random(own) < 0.03, odd, rng.normal(2, 2, own))
        inputs.append(Input(name, axes, "float64"))
    nodes = [*map(e.variable, "abcdek"), e.number(0.7)]
    for step in rng.integers(len(STEPS), size=25):
        nodes.append(STEPS[step](*(nodes[at] for at in rng.integers(len(nodes), size=3))))
    stored = {f"y{at}": node for at, node in enumerate(nodes[-8:])}
    x, y = nodes[-2:]
    folded = {"count": Count(x < y), "min": Minimum(x), "max": Maximum(y)}

    def run(name, wanted):
        with backend(name):
            return Program(wanted, {"k": 1.25}, inputs, shape, 1, kept=kept).run(arrays, shape)

    expected, found = run("numpy", stored), run("kernel", stored | folded)
    for name in stored:
        assert_array_equal(found[name], expected[name], strict=True)
    x, y = (expected[name].reshape(len(found["count"]), -1) for name in ("y6", "y7"))
    assert_array_equal(found["count"], (x < y).sum(axis=1))
    assert_array_equal(found["min"], np.fmin.reduce(x, axis=1, initial=np.inf))
    assert_array_equal(found["max"], np.fmax.reduce(y, axis=1, initial=-np.inf))


def test_a_graph_of_any_length_is_cut_into_loops_that_all_have_a_body():
    value, inputs = e.variable("x"), [Input("x", (0,), "float64")]
    for length in range(1, 100):
        value = value + 1
        source = Program({"y": value}, {}, inputs, (300,), 300).kernel.source
        compile(source, f"<{length} additions>", "exec")
        assert source.count("+ 1.0") == length
