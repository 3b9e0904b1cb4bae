"""Each back end, and the derivatives, have each operation in the table."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from lotsweep.backends.arrays import evaluate
from lotsweep.backends.codegen import Input
from lotsweep.backends.intervals import Interval, bounds
from lotsweep.backends.javascript import to_javascript
from lotsweep.backends.program import Program
from lotsweep.graph import expression as e
from lotsweep.graph.derivatives import derivative
from lotsweep.graph.expression import Op
from lotsweep.graph.loops import iterate
from lotsweep.graph.macros import frozen
from lotsweep.graph.operations import OPERATIONS
from lotsweep.graph.parsing import parse

X, Y, TABLE = e.variable("x"), e.variable("y"), np.array([4.0, 5.0, 7.0])
x, y = np.linspace(0.31, 2.93, 16), np.linspace(2.2, 0.7, 16)
VALUES = {"x": x, "y": y, "table": TABLE}
WHOLE = e.as_int(e.floor(X))

# A graph with each operation, and its value. A function of one value needs no line here if NumPy
# has one of the same name.
EXAMPLES = {
    Op.ADD: (X + X * Y, x + x * y),
    Op.SUBTRACT: (Y - X, y - x),
    Op.MULTIPLY: (X * (X + Y), x * (x + y)),
    Op.DIVIDE: (X / (X + Y), x / (x + y)),
    Op.POWER: (X ** (X + Y), x ** (x + y)),
    Op.ABS: (abs(X - Y), abs(x - y)),
    Op.TWO_TO: (e.arithmetic(Op.TWO_TO, e.floor(X)), 2 ** np.floor(x)),
    Op.EXPONENT: (e.arithmetic(Op.EXPONENT, X), np.floor(np.log2(x))),
    Op.LESS: (X < Y, x < y),
    Op.LESS_EQUAL: (e.floor(X) <= 1, x < 2),
    Op.EQUAL: (e.floor(X) == 1, (x > 1) & (x < 2)),
    Op.AND: ((X > 1) & (Y > 1), (x > 1) & (y > 1)),
    Op.OR: ((X < 1) | (Y < 1), (x < 1) | (y < 1)),
    Op.NOT: (~(X < Y) & (X < 2), (x >= y) & (x < 2)),
    Op.WHERE: (e.where(X < Y, X, Y), np.minimum(x, y)),
    Op.INCREMENT: (e.increment(WHOLE, X < Y), np.floor(x) + (x < y)),
    Op.TO_FLOAT: (WHOLE, np.floor(x)),
    Op.TO_INT: (WHOLE, np.floor(x)),
    Op.LOOKUP: (e.lookup("table", e.floor(X)), TABLE[x.astype(int)]),
    Op.USUALLY: (e.usually(X < Y), x < y),
    Op.NAMED: (e.named("name", X), x),
    Op.VARIABLE: (X, x),
    Op.LITERAL: (X + 3, x + 3),
    Op.NUMBER: (X + e.number(3), x + 3),
}
_DOUBLED = iterate(lambda a: [a * 2], [Y], until=lambda a: a > 3, at_most=9)[0]
EXAMPLES[Op.LOOP] = EXAMPLES[Op.RESULT] = _DOUBLED, y * 2 ** np.ceil(np.log2(3.0001 / y))
EXAMPLES[Op.NORMAL_QUANTILE] = e.arithmetic(Op.NORMAL_QUANTILE, X / 3), special.ndtri(x / 3)
EXAMPLES[Op.MACRO] = X + frozen(Y), x + y
NOT_IN_NUMPY = {
    Op.ERF: special.erf,
    Op.NORMAL_PDF: stats.norm.pdf,
    Op.NORMAL_CDF: special.ndtr,
    Op.NORMAL_QUANTILE: special.ndtri,
    Op.NORMAL_LOSS: np.vectorize(lambda z: float(mpmath.quad(mpmath.ncdf, [-40, -9, -z]))),
}


def reference(op):
    return NOT_IN_NUMPY.get(op) or getattr(np, op)


def example(op):
    graph, values = EXAMPLES.get(op) or (e.arithmetic(op, X), reference(op)(x))
    return e.as_float(graph), values


@pytest.fixture(params=Op)
def op(request):
    return request.param


def test_all_but_leaves_loops_and_macros_have_a_row():
    others = {"variable", "literal", "number", "loop", "result", "macro"}
    assert set(Op) - set(OPERATIONS) == others


def test_numpy(op):
    graph, expected = example(op)
    assert op in {each.op for each in e.topological([graph])}
    assert_allclose(evaluate([graph], VALUES)[0], expected, rtol=1e-15)


def test_a_kernel(backend):
    wanted = {op: example(op)[0] for op in Op}
    inputs = [Input(name, (0,), "float64") for name in "xy"]
    with backend("kernel"):
        found = Program(wanted, {"table": TABLE}, inputs, x.shape, 1).run(VALUES, x.shape)
    for op, graph in wanted.items():
        assert_array_equal(found[op], evaluate([graph], VALUES)[0], err_msg=op)


def test_javascript(browser):
    graphs = [example(op)[0] for op in Op]
    script = to_javascript(graphs)
    slots = {name: slot for name, (slot, _) in script.variables.items()}
    run = f"""points => points.map(([x, y]) => {{
      const s = new Float64Array({script.size});
      for (const [slot, value] of Object.entries({script.numbers})) s[slot] = value;
      s[{slots["x"]}] = x, s[{slots["y"]}] = y;
      ({script.code})(s, -1, {{{slots["table"]}: {TABLE.tolist()}}});
      return {script.roots}.map(slot => s[slot]);
    }})"""
    with browser.new_page() as page:
        found = np.array(page.evaluate(run, np.array([x, y]).T.tolist())).T
    for op, own, expected in zip(Op, found, evaluate(graphs, VALUES), strict=True):
        assert_allclose(own, expected, rtol=1e-15 if op == Op.POWER else 0, err_msg=op)


def test_intervals(op):
    graph, _ = example(op)
    low, high, _ = bounds(graph, lambda name: Interval.exactly(VALUES[name]))
    (values,) = evaluate([graph], VALUES)
    assert ((low <= values) & (values <= high)).all()
    if op not in (Op.TWO_TO, Op.EXPONENT, Op.LOOKUP, Op.LOOP, Op.RESULT):
        assert_allclose(low, high, rtol=1e-13, atol=1e-299)


def test_derivatives(op):
    graph, step = example(op)[0], 1e-6
    above, below = (evaluate([graph], VALUES | {"x": x + own})[0] for own in (step, -step))
    (found,) = evaluate([derivative(graph, X)], VALUES)
    assert_allclose(found, (above - below) / (2 * step), rtol=1e-6)


def test_formulas_call_the_functions_of_the_table():
    functions = [op for op, row in OPERATIONS.items() if row.formula_values == 1]
    assert len(functions) >= 6
    for op in functions:
        (found,) = evaluate([parse(f"{op}(x)").expression({"x": X})], VALUES)
        assert_allclose(found, reference(op)(x), rtol=1e-15)
