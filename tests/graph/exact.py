"""Formulas as graphs, and the same text worked out by mpmath."""

import functools
import re

import mpmath

from lotsweep.graph.expression import variable
from lotsweep.graph.parsing import parse

mp = mpmath.mp.clone()
mp.dps = 400
FUNCTIONS = {
    **{name: getattr(mp, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "erf", "mpf")},
    "where": lambda condition, a, b: a if condition else b,
}


def graph(text, **known):
    formula = parse(text)
    return formula.expression({name: variable(name) for name in formula.names} | known)


def exact(text, **values):
    return eval(_compiled(text), FUNCTIONS | {name: mp.mpf(x) for name, x in values.items()})


@functools.cache
def _compiled(text):
    return compile(re.sub(r"(?<![\w.])\d+\.?\d*(e-?\d+)?", r"mpf('\g<0>')", text), "<test>", "eval")


def random_formula(rng, depth, forms, leaves=("x", "y", "a", "b", "1", "2", "0.5", "3")):
    if not depth or rng.random() < 0.15:
        return rng.choice(leaves)
    parts = (f"({random_formula(rng, depth - 1, forms, leaves)})" for _ in range(3))
    return rng.choice(forms).format(*parts)
