"""Rows that are decided together: the best of each group, and one cap on their sum.

A shared cap is met by one price that every row pays. That price becomes a constant of the
scenarios, so any slice of them solves to the same numbers.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.program import Arrays
from lotsweep.backends.root_finding import bisect
from lotsweep.errors import InputError, counted, warn
from lotsweep.graph.expression import Expr
from lotsweep.graph.parsing import parse
from lotsweep.graph.rewrite import variables
from lotsweep.model.edits import (
    CAP,
    HIGHEST_PRICE,
    LOWEST_PRICE,
    SHARED_ORDERABLE_PRICE,
    SHARED_PRICE,
    SHARED_SLACK,
)
from lotsweep.scenarios.scenarios import Scenarios
from lotsweep.solvers.decisions import TABLE
from lotsweep.sources.evaluator import Evaluator

if TYPE_CHECKING:
    from lotsweep.tables.table import Table

# Enough to narrow the ratio of the highest and lowest price to the last digits of a float.
_HALVINGS = 54


def read_groups(typed: object, scenarios: Scenarios, table: "Table | None") -> NDArray[np.intp]:
    """Each row's group. Groups are numbered in the order of their first rows."""
    if not isinstance(typed, str):
        raise InputError(f'best_per must name a column, such as "SKU", not {typed!r}.')
    if table is None:
        raise InputError(
            "best_per picks among the rows of a table, and no table was given. "
            "To pick along an axis, use choose."
        )
    if scenarios.model.has_policy:
        raise InputError(
            "A given policy leaves nothing to decide, so it cannot stand beside best_per. "
            "Solve once with each, and compare the two."
        )
    if scenarios.dims != (table.dim,):
        raise InputError(
            f"best_per needs one scenario for each row, and these lie along {scenarios.dims}. "
            "Solve once for each value of the other inputs, and leave the rows out of choose."
        )
    if "advantage" in scenarios.edits.formulas:
        raise InputError("advantage is an output of best_per. Give yours another name.")
    return table.groups(typed)


def best_rows(
    groups: NDArray[np.intp], worth: NDArray[Any]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Each group's best row, and its lead over the next. Ties go to the first, and so does a group
    with no answer, where that row says why."""
    count = int(groups.max(initial=-1)) + 1
    worth = np.where(np.isnan(worth), -np.inf, worth)
    first, second = np.full((2, count), -np.inf)
    np.maximum.at(first, groups, worth)
    tied = np.flatnonzero(worth == first[groups])
    winners = np.full(count, len(groups), np.intp)
    np.minimum.at(winners, groups[tied], tied)
    worth[winners] = -np.inf
    np.maximum.at(second, groups, worth)
    return winners, first - np.where(np.isfinite(second), second, np.nan)


def with_shared_price(scenarios: Scenarios, groups: NDArray[np.intp] | None = None) -> Scenarios:
    """The scenarios at the least price that meets their cap, or at NaN if none does.

    With `groups`, only the best row of each at that price counts.
    """
    if len(scenarios.sizes) > 1:
        raise InputError(
            f"A shared cap is a sum over one list of items, and these lie along {scenarios.dims}. "
            "Solve once for each value of the other inputs."
        )
    if not scenarios.points:
        return scenarios
    limit, model = _limit(scenarios), scenarios.model
    has_limits, is_decided = model.has_limits, model.decides_inputs or groups is not None
    placed = _Usage(scenarios, groups, orderable=has_limits)
    price = placed.least_price(limit)
    used = placed.at(price)
    slack = limit - float(np.nansum(used))
    scenarios = _with(
        scenarios, {SHARED_PRICE: price, SHARED_ORDERABLE_PRICE: price, SHARED_SLACK: slack}
    )
    if has_limits and not (is_decided and math.isnan(price)):
        # Decisions follow the orders that can be placed, so the free optimum takes them as made.
        kept = scenarios
        if groups is not None:
            winners, _ = best_rows(groups, solve_each(scenarios, scenarios.solution.worth))
            kept = scenarios.take([winners])
        free = _Usage(kept, None, orderable=False).least_price(limit)
        scenarios = _with(scenarios, {SHARED_PRICE: free})

    if math.isnan(price):
        warn(f"The shared cap {model.constraints[CAP]} cannot be met: {placed.why_not()}")
    elif absent := int(np.isnan(used).sum()):
        warn(
            f"The shared cap leaves out {counted(absent, 'row')} with no answer, so the others "
            "have all of it. The flags say why."
        )
    if not has_limits and price > 0 and slack > 1e-6 * abs(limit):
        warn(
            f"The best plan moves in steps, so {slack:,.6g} of the shared cap is left unused. "
            f"Another plan could gain at most {price * slack:,.6g} a year."
        )
    return scenarios


def solve_each(scenarios: Scenarios, value: Expr) -> NDArray[Any]:
    """An expression for every row, in float64."""
    return _solve(scenarios, {"value": value}, {}, scenarios.points)["value"]


class _Usage:
    """What each row uses of the cap at a price. It never rises with the price."""

    def __init__(
        self, scenarios: Scenarios, groups: NDArray[np.intp] | None, *, orderable: bool
    ) -> None:
        self._scenarios, self._groups = scenarios, groups
        self._price = SHARED_ORDERABLE_PRICE if orderable else SHARED_PRICE
        self._wanted = {"usage": scenarios.solution.usage(orderable=orderable)}
        if groups is not None:
            self._wanted["worth"] = scenarios.solution.worth
        # A row whose stock costs nothing has no optimum until the cap puts a price on it.
        self._has_answer = ~np.isnan(self.at(0.0)) | ~np.isnan(self.at(LOWEST_PRICE))
        self._nearest = 0.0

    def at(self, price: float) -> NDArray[Any]:
        points = self._scenarios.points * _HALVINGS
        found = _solve(self._scenarios, self._wanted, {self._price: price}, points)
        if self._groups is None:
            return found["usage"]
        winners, _ = best_rows(self._groups, found["worth"])
        return found["usage"][winners]

    def total(self, price: float) -> float:
        """NaN if a row has lost its answer at this price."""
        used = self.at(price)
        return math.nan if np.isnan(used[self._has_answer]).any() else float(np.nansum(used))

    def least_price(self, limit: float) -> float:
        """By bisection, which also finds the edge of a step."""
        if not self._has_answer.any() or self.total(0.0) <= limit:
            return 0.0
        fitting = math.nan

        def is_too_low(price: Any) -> bool:
            nonlocal fitting
            total = self.total(float(price))
            fitting = float(price) if total <= limit else fitting
            return total > limit  # a price that leaves a row with no policy at all is too high

        ends = LOWEST_PRICE, HIGHEST_PRICE
        self._nearest = float(bisect(is_too_low, *ends, _HALVINGS, lambda a, b: np.sqrt(a * b))[0])
        return fitting

    def why_not(self) -> str:
        sign = self._scenarios.model.constraints[CAP].sign
        nearest = f"the nearest total is {sign * self.total(self._nearest):,.6g}"
        if self._nearest < HIGHEST_PRICE / 2 and math.isnan(self.total(2 * self._nearest)):
            nearest += ", and beyond it a row has no best policy"
        return f"{nearest}. No row has an answer under it. Loosen it, or leave rows out."


def _limit(scenarios: Scenarios) -> float:
    model, cap = scenarios.model, scenarios.model.constraints[CAP]
    sign, limit = cap.sign, parse(cap.limit)
    as_inputs = _with(scenarios, dict.fromkeys(model.optimized, math.nan))
    undecided = as_inputs.edited(optimize=(), choose=())
    constants, _ = scenarios.variables
    chosen = {name.removesuffix(TABLE) for name in constants if TABLE in name}
    decided = chosen.union(model.optimized)
    text = f"A shared cap has one limit for all rows, and {cap.limit}"
    if decided.intersection(variables([limit.expression(undecided.inputs)])):
        raise InputError(f"{text} depends on a decision. Give it one number.")
    limits = solve_each(scenarios, limit.expression(scenarios.inputs))
    limits = limits[~np.isnan(limits)]
    if not len(limits):
        raise InputError(f"{text} has no value. Give it one number.")
    if limits.min() != limits.max():
        raise InputError(
            f"{text} differs by row, from {limits.min():g} to {limits.max():g}. Give it one "
            "number, or leave out shared to cap each row on its own."
        )
    return float(limits[0]) * sign


def _solve(
    scenarios: Scenarios, wanted: Mapping[str, Expr], prices: Mapping[str, float], points: int
) -> Arrays:
    constants, columns = scenarios.variables
    solve = Evaluator(
        dict(wanted), scenarios.sizes, {**constants, **prices}, columns, scenarios.shape, points
    )
    found = solve(tuple(slice(0, size) for size in scenarios.shape))
    return {name: np.ravel(values) for name, values in found.items()}


def _with(scenarios: Scenarios, constants: Mapping[str, float]) -> Scenarios:
    return replace(scenarios, fixed={**scenarios.fixed, **constants})
