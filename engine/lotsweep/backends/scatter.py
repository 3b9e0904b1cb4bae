"""Aggregates over groups that are too many for a kernel's registers, in one loop over the points.

The loop is written from each aggregate's own `update`.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Aggregate, Moments
from lotsweep.backends.scalars import ScalarSource
from lotsweep.graph.expression import Expr, literal, variable

_TYPES = {"float": "f8[:, ::1]", "bool": "b1[:, ::1]"}


def operands_of(aggregates: Sequence[Aggregate]) -> list[Expr]:
    """Each is stored once, however many aggregates read it."""
    return list(dict.fromkeys(operand for each in aggregates for operand in each.operands))


def scatter(
    aggregates: tuple[Aggregate, ...],
    cells: NDArray[np.int64],
    splits: int,
    operands: Sequence[NDArray[Any]],
    *,
    is_compiled: bool,
) -> list[NDArray[Any]]:
    """Each row of `cells` is split into groups. A point whose cell is −1 is in none."""
    groups = len(cells) * splits
    if not is_compiled:
        values = dict(zip(operands_of(aggregates), map(np.ravel, operands), strict=True))
        codes = np.where(cells < 0, 0, cells + np.arange(1, groups + 1, splits)[:, None]).ravel()
        return [
            a.scatter(codes, groups + 1, *map(values.__getitem__, a.operands))[1:]
            for a in aggregates
        ]
    starts = [start for each in aggregates for start in each.start]
    states = np.tile(np.array(starts, float), (len(cells), splits, 1))
    _loop(aggregates)(cells, states, *operands)
    columns = zip(states.reshape(groups, -1).T, starts, strict=True)
    lanes = (column.astype(type(start))[:, None] for column, start in columns)
    return [each.merge(*(next(lanes) for _ in each.start)) for each in aggregates]


@functools.lru_cache(maxsize=64)
def _loop(aggregates: tuple[Aggregate, ...]) -> Callable[..., None]:
    from lotsweep.backends.compiler import jit  # loads numba

    read = {own: variable(f"x{n}", own.kind) for n, own in enumerate(operands_of(aggregates))}
    before, after = list[Expr](), list[Expr]()
    for each in aggregates:
        value, *weight = (read[own] for own in each.operands)
        plain = replace(each, value=value, only=literal(True))
        plain = Moments(value, weight=weight[0]) if weight else plain
        kinds = [literal(start).kind for start in each.start]
        state = [variable(f"s{len(before) + n}", kind) for n, kind in enumerate(kinds)]
        before += state
        after += plain.update(state, literal(True))
    source = ScalarSource([*read.values(), *before])
    body = [
        "cell = cells[row, at]",
        "if cell < 0: continue",
        "cell = uint64(cell)",  # which spares every index the test for a negative one
        *(f"{source.text(own)} = {own.value}[row, at]" for own in read.values()),
        *(f"{source.text(own)} = states[row, cell, {n}]" for n, own in enumerate(before)),
        *source.statements(after),
        *(f"states[row, cell, {n}] = {source.text(own)}" for n, own in enumerate(after)),
    ]
    source.heading = f"def function(cells, states, {', '.join(x.value for x in read.values())}):"
    source.scope["uint64"] = np.uint64
    loops = ["for row in range(cells.shape[0]):", " for at in range(cells.shape[1]):"]
    function = source.function([*loops, *(f"  {line}" for line in body)])
    types = ", ".join(_TYPES[own.kind] for own in read)
    return jit(function, f"void(i8[:, ::1], f8[:, :, ::1], {types})", "\n".join(body))
