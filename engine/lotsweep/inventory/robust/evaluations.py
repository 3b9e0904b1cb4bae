"""Passes over the scenarios in which each group follows its own policy."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.aggregates import Count, Floats, Maximum, Sum, is_known
from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, at_least, literal, lookup, variable, where
from lotsweep.groupby.counts import missing_reasons
from lotsweep.groupby.grouping import Grouper, Grouping
from lotsweep.groupby.reduce import Aggregation, Counts, Reducer, Result, Together, reduce
from lotsweep.inventory.closed_form.coefficients import Coefficients
from lotsweep.inventory.solution import ClosedForm
from lotsweep.sources.names import expression, resolve
from lotsweep.sources.source import Source

COEFFICIENTS = tuple(field.name for field in fields(Coefficients))
SYMBOLIC = Coefficients(*map(variable, COEFFICIENTS))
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


class ScenarioGroups:
    """A grouped source, and the graphs of a scenario under its group's policy (F, T)."""

    def __init__(self, source: Source, grouping: Grouping, executor: Executor) -> None:
        self.source, self.grouping, self.executor = source, grouping, executor
        self.solution = solution = cast(ClosedForm, source.scenarios.solution)
        self.stored = expression(source, resolve(source, "profit"))
        self.counts = grouping.only & is_known(self.stored) & is_known(solution.best.profit)
        self.F, self.T = self.of_group("F"), self.of_group("T")
        self.profit = where(self.counts, solution.problem.c.profit(self.F, self.T), math.nan)

    def of_group(self, table: str) -> Expr:
        """The entry for a point's group in one of the `tables` that `reduce` is given."""
        return lookup(f"<{table}>", self.grouping.number)

    def reduce(
        self, reducer: Reducer[Any, Any, Result], tables: Mapping[str, Floats], *more: Grouper
    ) -> Result:
        """One pass. `more` groupers split each group further."""
        grouping = self.grouping
        reducer.columns = grouping.number_columns
        reducer.tables = {f"<{name}>": np.array(values) for name, values in tables.items()}
        return reduce(
            self.source, grouping.split(*grouping.groupers, *more), reducer, self.executor
        )

    def evaluate(self, policies: Floats, *, find_worst: bool = False) -> Evaluation:
        solution, counts, weight = self.solution, self.counts, self.grouping.weight
        c, F, T = solution.problem.c, self.F, self.T
        regret = where(counts, at_least(solution.best.profit - self.profit, 0), math.nan)
        terms = {
            "K": c.K,
            "B": c.B,
            "H": c.H,
            "V": c.V,
            "K_a": c.case_at(T).K_a,
            "b": c.case_at(T).b,
        }
        terms |= {"own_T": solution.best.T, "profit": self.profit, "regret": regret}
        never, always = (solution.point.quantity(literal(end), literal(1.0)) for end in (0.0, 1.0))
        terms["quantity"] = T * ((1 - F) * never + F * always)
        aggregates = {
            **{name: Sum(weight * term, counts) for name, term in terms.items()},
            "mass": Sum(weight, counts),
            "count": Count(counts),
            "floor": Maximum(c.F_min, counts),
            "worst": Maximum(regret),
        }
        argmin = {"places": -regret} if find_worst else {}
        reducer = Together(
            Aggregation("Trying a policy", aggregates, argmin=argmin),
            Counts(missing_reasons(self.source, self.stored)),
        )
        totals, missing = self.reduce(reducer, dict(zip("FT", policies.T, strict=True)))
        count, floors, places = totals["count"], totals["floor"].clip(0), totals.get("places")
        means = {name: totals[name] / np.where(count > 0, totals["mass"], np.nan) for name in terms}
        return Evaluation(policies, count, means, floors, totals["worst"], places, missing)

    def scenarios_at(self, groups: NDArray[Any], places: NDArray[Any]) -> dict[str, Floats]:
        """The coefficients and the best profit at some of each group's points."""
        at = self.grouping.positions(np.broadcast_to(groups, places.shape).ravel(), places.ravel())
        picked = self.source.scenarios.take_points([at[axis] for axis in self.source.axes])
        solution = cast(ClosedForm, picked.solution)
        wanted = {name: getattr(solution.problem.c, name) for name in COEFFICIENTS}
        found = picked.evaluate(wanted | {"best": solution.best.profit})
        return {name: np.resize(values, places.shape) for name, values in found.items()}


def no_convergence() -> InputError:
    return InputError(
        "No finite cycle suits all these scenarios. Look for free holding among them."
    )
