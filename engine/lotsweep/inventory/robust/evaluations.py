"""Passes over the scenarios in which each group follows its own policy."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Aggregate, Count, Floats, Maximum, Sum, is_known
from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, at_least, literal, variable, where
from lotsweep.groupby.counts import reasons_of
from lotsweep.groupby.grouping import Grouping
from lotsweep.groupby.reduce import Aggregation, Block, Counts, Reducer, Together, reduce
from lotsweep.inventory.closed_form.coefficients import Coefficients
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.names import expression, resolve
from lotsweep.sources.source import Source

Inputs: TypeAlias = Mapping[str, Expr]  # what no policy changes in a scenario

COEFFICIENTS = tuple(field.name for field in fields(Coefficients))
SYMBOLIC = Coefficients(*map(variable, COEFFICIENTS))
SHARE, CYCLE = variable("<F>"), variable("<T>")
MOST_PASSES = 200


@dataclass
class Evaluation:
    """What a policy does in each group."""

    policies: Floats  # [group, (F, T)]
    count: Floats
    means: dict[str, Floats]
    floors: Floats  # the lowest F that every scenario allows
    worst_regret: Floats
    worst_scenarios: NDArray[np.int64]  # the place of each in its group, if asked for
    missing: Counter[str]


@dataclass(frozen=True)
class ScenarioGroups:
    source: Source
    grouping: Grouping
    executor: Executor
    finds_worst_scenarios: bool

    def evaluate(self, policies: Floats) -> Evaluation:
        totals, missing = self.reduce(policies, self._outcomes)
        count, floors = totals["count"], totals["floor"].clip(0)
        mass = np.where(count > 0, totals["mass"], np.nan)
        means = {n.removeprefix("sum "): s / mass for n, s in totals.items() if n.startswith("sum")}
        places = totals.get("worst scenario", np.empty(0, np.int64))
        return Evaluation(policies, count, means, floors, totals["worst"], places, missing)

    def reduce(self, policies: Floats, ask: Callable[[Inputs], Reducer[Any, Any, Any]]) -> Any:
        """The answer of a reducer that reads `SHARE`, `CYCLE` and the inputs of each scenario."""
        source, grouping, solution = self.source, self.grouping, self.source.scenarios.solution
        stored = expression(source, resolve(source, "profit"))
        inputs = {
            **{name: getattr(solution.problem.c, name) for name in COEFFICIENTS},
            # It is NaN at the points that do not count.
            "best": grouping.selected(where(is_known(stored), solution.best.profit, math.nan)),
            "own_T": solution.best.T,
            "sold_if_never_stocked": solution.point.quantity(literal(0.0), literal(1.0)),
            "sold_if_always_stocked": solution.point.quantity(literal(1.0), literal(1.0)),
            "weight": grouping.weight,
            "stored": stored,
            "flags": source.graph("flags"),
        }
        if grouping.groupers:
            stand_ins = {name: variable(name, each.kind) for name, each in inputs.items()}
            return reduce(
                source, grouping, _ByCell(ask(stand_ins), inputs, policies), self.executor
            )
        reducer = ask(inputs)
        reducer.columns = {
            name.value: Coordinate(grouping.by, own.reshape(grouping.shape))
            for name, own in zip((SHARE, CYCLE), policies.T, strict=True)
        }
        return reduce(source, grouping, reducer, self.executor)

    def scenarios_at(self, groups: NDArray[Any], places: NDArray[Any]) -> dict[str, Floats]:
        """The coefficients and the best profit at some of each group's points."""
        at = self.grouping.positions(np.broadcast_to(groups, places.shape).ravel(), places.ravel())
        picked = self.source.scenarios.take_points([at[axis] for axis in self.source.axes])
        wanted = {name: getattr(picked.solution.problem.c, name) for name in COEFFICIENTS}
        found = picked.evaluate(wanted | {"best": picked.solution.best.profit})
        return {name: np.resize(values, places.shape) for name, values in found.items()}

    def _outcomes(self, inputs: Inputs) -> Together:
        c, F, T = coefficients_in(inputs), SHARE, CYCLE
        counts, profit, case = is_known(inputs["best"]), c.profit(F, T), c.case_at(T)
        regret = where(counts, at_least(inputs["best"] - profit, 0), math.nan)
        terms = {"K": c.K, "B": c.B, "H": c.H, "V": c.V, "K_a": case.K_a, "b": case.b}
        terms |= {"own_T": inputs["own_T"], "profit": profit, "regret": regret}
        terms["quantity"] = T * (
            (1 - F) * inputs["sold_if_never_stocked"] + F * inputs["sold_if_always_stocked"]
        )
        aggregates: dict[str, Aggregate] = {
            **{f"sum {name}": Sum(inputs["weight"] * term, counts) for name, term in terms.items()},
            "mass": Sum(inputs["weight"], counts),
            "count": Count(counts),
            "floor": Maximum(c.F_min, counts),
            "worst": Maximum(regret),
        }
        argmin = {"worst scenario": -regret} if self.finds_worst_scenarios else {}
        missing = Counts(reasons_of(None, inputs["stored"], inputs["flags"]))
        return Together(Aggregation("Trying a policy", aggregates, argmin=argmin), missing)


def coefficients_in(inputs: Inputs) -> Coefficients:
    return Coefficients(*(inputs[name] for name in COEFFICIENTS))


def no_convergence() -> InputError:
    return InputError(
        "No finite cycle suits all these scenarios. Look for free holding among them."
    )


class _ByCell(Reducer[Any, Any, Any]):
    """Groups that are not axes are known only once a block is solved, so policies apply then."""

    def __init__(self, inner: Reducer[Any, Any, Any], inputs: Inputs, policies: Floats) -> None:
        self.inner, self.label, self.needs, self.policies = inner, inner.label, inputs, policies

    def initial(self, groups: int) -> Any:
        return self.inner.initial(groups)

    def chunk(self, block: Block) -> Any:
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

    def combine(self, total: Any, part: Any) -> Any:
        return self.inner.combine(total, part)

    def finalize(self, total: Any) -> Any:
        return self.inner.finalize(total)
