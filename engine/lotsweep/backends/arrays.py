"""Evaluating a graph with NumPy. It needs no compiler, and gives the same bits as the loops."""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from lotsweep.backends.scalars import loop_function
from lotsweep.graph.expression import Expr, Op, topological
from lotsweep.graph.loops import Body
from lotsweep.graph.macros import expanded
from lotsweep.graph.operations import NUMPY_CALLS

DTYPES: dict[str, Any] = {"float": np.float64, "int": np.int64, "bool": np.bool_, "table": None}
# Up to this many points, a loop is faster at one point after another.
_FEW_POINTS = 16


def evaluate(roots: Iterable[Expr], values: Mapping[str, Any]) -> list[Any]:
    """The roots for some values of the variables, which broadcast. Each has its own least shape."""
    return _steps_of(tuple(roots)).run(values)


class _Steps:
    """A graph as a list of calls, each of which frees the values that it is the last to use."""

    def __init__(self, roots: tuple[Expr, ...]) -> None:
        roots = expanded(roots)
        places = {each: place for place, each in enumerate(topological(roots))}
        last_use = {arg: each for each in places for arg in each.args} | dict.fromkeys(roots)
        self.roots = [places[root] for root in roots]
        self.start = [
            DTYPES[each.kind](each.value) if each.op in (Op.LITERAL, Op.NUMBER) else None
            for each in places
        ]
        self.variables = [
            (place, each.value, DTYPES[each.kind])
            for each, place in places.items()
            if each.op == Op.VARIABLE
        ]
        self.calls = [
            (
                place,
                _operation(each),
                [places[arg] for arg in each.args],
                [places[arg] for arg in each.args if last_use[arg] is each],
            )
            for each, place in places.items()
            if each.args
        ]

    def run(self, values: Mapping[str, Any]) -> list[Any]:
        slots = self.start.copy()
        for place, name, dtype in self.variables:
            slots[place] = np.asarray(values[name], dtype)[()]
        with np.errstate(all="ignore"):  # a bad result is flagged at its own points
            for place, function, args, finished in self.calls:
                slots[place] = function(*[slots[arg] for arg in args])
                for arg in finished:
                    slots[arg] = None
        return [slots[root] for root in self.roots]


def _operation(expr: Expr) -> Callable[..., Any]:
    if expr.op == Op.LOOP:
        return functools.partial(_iterate, expr.value)
    return operator.itemgetter(expr.value) if expr.op == Op.RESULT else NUMPY_CALLS[expr.op]


def _iterate(body: Body, *arguments: Any) -> list[Any]:
    is_table = [each.kind == "table" for each in body.variables]
    shapes = (np.shape(each) for each, whole in zip(arguments, is_table, strict=True) if not whole)
    shape = np.broadcast_shapes(*set(shapes))
    if 0 < (size := math.prod(shape)) <= _FEW_POINTS:
        columns = [
            [each] * size if whole else np.broadcast_to(each, shape).ravel().tolist()
            for each, whole in zip(arguments, is_table, strict=True)
        ]
        found = np.array(list(map(loop_function(body), *columns)), np.float64)
        return [each.reshape(shape)[()] for each in found.T]
    names = [each.value for each in body.variables]
    values = dict(zip(names, arguments, strict=True))
    is_done, steps = _steps_of((body.is_done,)), _steps_of(body.steps)
    for _ in range(body.rounds):
        if is_done.run(values)[0].all():
            break
        values.update(zip(names, steps.run(values), strict=False))
    return list(values.values())


_steps_of = functools.lru_cache(maxsize=256)(_Steps)
