"""Scenarios with no answer: why they have none, and which items they make unfit to compare."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Count, is_known
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, is_nan, literal, where
from lotsweep.groupby.aggregation import Aggregation
from lotsweep.groupby.missing_counts import BLANKING
from lotsweep.inventory import flags as bits
from lotsweep.inventory.parameters import PARAMETERS, parameter_of
from lotsweep.reports.words import spaced
from lotsweep.scenarios.inputs import formula_of
from lotsweep.sources.source import Source
from lotsweep.sources.total import TotalSource


def count_reasons(source: Source, plane: str, executor: Executor) -> dict[str, int]:
    """The points with no answer, each under the first reason that holds for it."""
    left, counts = ~is_known(source.expression(plane)), {}
    for words, holds in reasons(source):
        counts[words], left = Count(left & holds), left & ~holds
    found = source.reduce(Aggregation("Counting", counts), executor)
    return {words: count for words in counts if (count := int(found[words].sum()))}


def first_reason(source: Source) -> Expr:
    """The place among the `reasons` of the first that holds."""
    place = literal(math.nan)
    for at, (_, holds) in reversed(list(enumerate(reasons(source)))):
        place = where(holds, float(at), place)
    return place


def reasons(source: Source) -> Iterator[tuple[str, Expr]]:
    """Why a point may have no answer, and where that holds. The last holds everywhere."""
    if isinstance(source, TotalSource):
        yield "a part of the total has none", literal(True)
        return
    flags, inputs = source.expression("flags"), _suspects(source)
    for flag in bits.raised(BLANKING):
        is_raised = (flags & flag.bit) != 0
        for name, value in inputs.items():
            if flag.bit == bits.MISSING_INPUT:
                yield f"{spaced(name)} is missing", is_raised & is_nan(value)
            elif flag.bit == bits.OUT_OF_RANGE:
                allowed = parameter_of(name).range
                is_outside = (value < allowed.low) | (value > allowed.high)
                yield (
                    f"{spaced(name)} is outside its range ({allowed.words})",
                    is_raised & is_outside,
                )
        yield spaced(flag.words), is_raised
    yield "it is masked or undefined", literal(True)


def _suspects(source: Source) -> dict[str, Expr]:
    """The inputs that may be at fault. Causes come before the formulas that they spoil."""
    if not source.has_inputs:
        return {}
    scenarios = source.scenarios
    formulas = [name for name, value in scenarios.fixed.items() if isinstance(value, str)]

    # Where no option can be chosen, all of an option's inputs are missing.
    offered = {
        name
        for name, held in scenarios.varying.items()
        if not set(scenarios.coords[held].dims).isdisjoint(source.chosen)
    }

    def rank(name: str) -> tuple[bool, bool, bool, bool]:
        read = formula_of(str(scenarios.fixed[name])).names if name in formulas else ()
        is_implied = name in PARAMETERS and scenarios.fixed.get(name) == PARAMETERS[name].plain
        return (
            name not in PARAMETERS,
            name in formulas or name in offered,
            is_implied,
            not offered.isdisjoint(read),
        )

    names = sorted({*scenarios.varying, *formulas} - {"rework_return"})
    return {n: scenarios.inputs[n] for n in sorted(names, key=rank) if n in scenarios.inputs}


def lopsided_items(source: Source, table: str, plane: str, executor: Executor) -> NDArray[np.bool_]:
    """The items with an answer at some values of another axis, and none at a value where others do.

    A mean that has them would compare those values over different items.
    """
    found = np.zeros(source.sizes[table], bool)
    answers = Aggregation("Looking at the items", {"n": Count(is_known(source.expression(plane)))})
    for axis, size in source.sizes.items():
        if axis != table and size > 1 and "sample" not in source.dataset[axis].attrs:
            grid = source.grouped([table, axis])
            grid.scope = replace(source.scope, order=grid.by)
            has_answer = grid.reduce(answers, executor)["n"].reshape(-1, size) > 0
            found |= has_answer.any(axis=1) & (has_answer != has_answer.any(axis=0)).any(axis=1)
    return found
