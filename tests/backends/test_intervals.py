"""Every value that a graph takes lies within the interval that is worked out for it."""

import operator

import numpy as np
import pytest

from lotsweep.backends.arrays import evaluate
from lotsweep.backends.intervals import Interval, bounds
from lotsweep.graph import expression as e
from lotsweep.graph.loops import iterate

SPECIAL = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1, -1, 2, 0.5, -3, 709.78, 1e308, -1e308, 5e-324]
UNARY = [operator.neg, abs, e.sqrt, e.floor, e.ceil, e.exp, e.log, lambda x: x * x]
BINARY = [operator.add, operator.sub, operator.mul, operator.truediv, e.power, e.at_most]
COMPARISONS = [operator.lt, operator.le, operator.eq, operator.ne]
X, Y, BITS = e.variable("x"), e.variable("y"), e.variable("bits", "int")


def pick(random, options):
    return options[random.integers(len(options))]


def a_number(random, depth):
    kind = random.integers(7) if depth else -1
    if kind in (0, 1):
        return pick(random, UNARY)(a_number(random, depth - 1))
    if kind in (2, 3, 4):
        return pick(random, BINARY)(a_number(random, depth - 1), a_number(random, depth - 1))
    if kind == 5:
        choices = a_number(random, depth - 1), a_number(random, depth - 1)
        return e.where(a_condition(random, depth - 1), *choices)
    if kind == 6:
        bits = pick(random, [operator.and_, operator.or_])(BITS, int(random.integers(20)))
        return e.as_float(e.increment(bits, a_condition(random, depth - 1)))
    return pick(random, [X, Y, X, Y, e.variable(str(pick(random, SPECIAL)))])


def a_condition(random, depth):
    kind = random.integers(4) if depth else 0
    if kind == 1:
        sides = a_condition(random, depth - 1), a_condition(random, depth - 1)
        return pick(random, [operator.and_, operator.or_])(*sides)
    if kind == 2:
        return e.usually(e.is_nan(a_number(random, depth)))
    return pick(random, COMPARISONS)(a_number(random, depth), a_number(random, depth))


def range_of(rows):
    known = ~np.isnan(rows)
    ends = rows.min(1, where=known, initial=np.inf), rows.max(1, where=known, initial=-np.inf)
    return Interval(*ends, ~known.all(1))


@pytest.mark.parametrize("seed", range(4))
def test_no_value_escapes_its_interval(seed):
    random, shape = np.random.default_rng(seed), (300, 4)
    values = {"bits": random.integers(20, size=(300, 1)) + random.integers(3, size=shape) * 1.0}
    values |= {str(value): np.full(shape, value, float) for value in SPECIAL}
    for name in "xy":
        ordinary = random.normal(0, 3, (300, 1)) + random.normal(0, 0.5, shape)
        is_special = random.random(shape) < random.choice([0, 0.3, 1], (300, 1))
        values[name] = np.where(is_special, random.choice(SPECIAL, shape), ordinary)
        values[name][::5] = values[name][::5, :1]
    for _ in range(150):
        graph = pick(random, [a_number, a_condition])(random, random.integers(1, 4))
        found = np.broadcast_to(evaluate([graph], values)[0], shape).T
        low, high, may_be_nan = bounds(graph, lambda name: range_of(values[name]))
        assert np.where(np.isnan(found), may_be_nan, (low <= found) & (found <= high)).all()


def test_intervals_are_tight_enough_to_rule_things_out():
    known = {"x": Interval.exactly(2.0)._replace(high=3.0), "bits": Interval(8.0, 11.0, np.False_)}
    assert bounds(12 / X - e.sqrt(X * X), known.get) == (1, 4, False)
    assert bounds(e.is_nan(e.log(X)) | (X > 3) | ((BITS & 4) != 0), known.get).high == 0


def test_a_search_may_give_anything():
    (found,) = iterate(lambda x: [x * 2], [X], until=lambda x: x > 100, at_most=9)
    assert bounds(found, lambda _: Interval.exactly(1.0)) == (-np.inf, np.inf, True)
