"""A pass over the scenarios in which each group follows its own policy."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from lotsweep.backends.aggregates import Aggregate, Floats, is_known
from lotsweep.backends.arrays import evaluate
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, literal, variable, where
from lotsweep.groupby.reducer import Block, Part, Reducer, Result, Total
from lotsweep.inventory.closed_form.coefficients import Coefficients
from lotsweep.inventory.robust.minimax import COEFFICIENTS
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.source import Source

Facts: TypeAlias = Mapping[str, Expr]

SHARE, CYCLE = variable("<F>"), variable("<T>")


def coefficients_in(facts: Facts) -> Coefficients:
    return Coefficients(*(facts[name] for name in COEFFICIENTS))


def try_policies(
    grid: Source,
    policies: Floats,
    ask: Callable[[Facts], Reducer[Part, Total, Result]],
    executor: Executor,
) -> Result:
    """The answer of a reducer that reads `SHARE`, `CYCLE` and the facts of each scenario."""
    facts = _facts_of(grid)
    if grid.scope.keys:
        stand_ins = {name: variable(name, fact.kind) for name, fact in facts.items()}
        return grid.reduce(_ByCell(ask(stand_ins), facts, policies), executor)
    reducer = ask(facts)
    reducer.columns = {
        name.value: Coordinate(grid.by, own.reshape(grid.group_shape))
        for name, own in zip((SHARE, CYCLE), policies.T, strict=True)
    }
    return grid.reduce(reducer, executor)


def _facts_of(grid: Source) -> Facts:
    """What no policy changes. `best` is NaN at the points that do not count."""
    solution, held = grid.scenarios.solution, grid.expression(grid.plane("profit"))
    return {
        **{name: getattr(solution.problem.c, name) for name in COEFFICIENTS},
        "best": grid.selected(where(is_known(held), solution.best.profit, math.nan)),
        "own_T": solution.best.T,
        "sold_if_never_stocked": solution.point.quantity(literal(0.0), literal(1.0)),
        "sold_if_always_stocked": solution.point.quantity(literal(1.0), literal(1.0)),
        "weight": grid.scope.weight,
        "held": held,
        "flags": grid.expression("flags"),
    }


class _ByCell(Reducer[Part, Total, Result]):
    """Groups that are not axes are known only once a block is solved, so policies apply then."""

    def __init__(self, inner: Reducer[Part, Total, Result], facts: Facts, policies: Floats) -> None:
        self.inner, self.label, self.needs, self.policies = inner, inner.label, facts, policies

    def initial(self, groups: int) -> Total:
        return self.inner.initial(groups)

    def chunk(self, block: Block) -> Part:
        assert block.cells is not None
        cells, groups = block.cells.ravel(), block.groups
        values = {name: block.rows(name).ravel() for name in self.needs}
        values[SHARE.value], values[CYCLE.value] = self.policies[groups[cells]].T
        operands = {
            name: each.operands if isinstance(each, Aggregate) else (each,)
            for name, each in self.inner.needs.items()
        }
        found, arrays = iter(evaluate([o for own in operands.values() for o in own], values)), {}
        for name, each in self.inner.needs.items():
            own = [np.broadcast_to(next(found), cells.shape) for _ in operands[name]]
            if isinstance(each, Aggregate):  # the first row gathers the points in no group
                arrays[name] = each.scatter(cells + 1, len(groups) + 1, *own)[1:]
            else:
                arrays[name] = own[0]
        return self.inner.chunk(replace(block, arrays=arrays))

    def combine(self, total: Total, part: Part) -> Total:
        return self.inner.combine(total, part)

    def finalize(self, total: Total) -> Result:
        return self.inner.finalize(total)
