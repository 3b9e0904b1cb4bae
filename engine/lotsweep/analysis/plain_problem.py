"""One case of a model at some scenarios, as its plain formulas state it. No solver has a part."""

import functools
import itertools
import math
import operator
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lotsweep.analysis.grid_search import FAR, from_cube, highest
from lotsweep.backends.arrays import evaluate
from lotsweep.graph.expression import Expr, as_float, floor, is_finite, literal, variable, where
from lotsweep.graph.rewrite import substitute
from lotsweep.graph.rounding import error_bound
from lotsweep.graph.series import stabilized
from lotsweep.model.evaluation import Formulas
from lotsweep.model.model import Model
from lotsweep.model.parts import Case
from lotsweep.parse.values import Floats
from lotsweep.scenarios.scenarios import Scenarios

_LEEWAY = 1e-9  # the share of its sides by which an answer may break a constraint


def policy_names(model: Model) -> list[str]:
    """The freed inputs come first, since the other decisions' bounds may read them."""
    return list(dict.fromkeys([*model.optimized, *model.own_decisions, *model.alternatives]))


class PlainProblem:
    """`scenarios` lie along one dimension, and have no axis to choose along.

    An outcome has a column for each scenario, and these rows: the worth, which is the objective
    with the sign at which more is better, or NaN if the policy is not allowed; how much of that may
    be rounding; the sum of the lines' sizes; and each of `policy_names`.
    """

    def __init__(self, model: Model, scenarios: Scenarios, case: Case | None) -> None:
        fixed = {**scenarios.fixed, **dict.fromkeys(model.optimized, math.nan)}
        scenarios = replace(scenarios, fixed=fixed).edited(optimize=(), choose=())
        self._constants, self._columns = scenarios.variables
        self._count, inputs = scenarios.points, scenarios.inputs
        policy = {n: inputs[n] if n in model.fixed else variable(n) for n in policy_names(model)}
        own = {name: policy[name] for name in model.own_decisions}
        if model.plain:
            plain: Formulas = model.plain(model, inputs, own)
        else:
            plain = Formulas(model, {**inputs, **own}, case)
        value, objective = plain.value, plain[model.objective] if model.plain else plain.objective

        # The least and greatest value of each decision, and its step or 0.
        spans = {
            name: (value(each.low), value(each.high), as_float(float(each.kind == "integer")))
            for name in policy
            if (each := model.decisions.get(name))
        }
        holds = [plain.condition(case.when)] if case and case.when else []
        swaps: dict[Expr, Expr] = {}
        if model.alternatives:
            quantity, cycle = model.alternatives
            if quantity in model.fixed or (model.has_limits and not model.has_policy):
                # The quantity is decided, and the cycle is in proportion to it.
                (rate,) = substitute([plain[quantity]], {policy[cycle]: literal(1.0)})
                swaps = {plain[quantity]: policy[quantity], policy[cycle]: policy[quantity] / rate}
                del spans[cycle]
            else:
                policy[quantity] = plain[quantity]
            if swaps and not model.has_policy:
                least, most, step = (
                    inputs.get(n, as_float(model.numbers[n].neutral or 0))
                    for n in model.limit_names
                )
                spans[quantity] = least, most, step
                holds.append((policy[quantity] > 0) | (step == 0))
        self._spans = {name: span for name, span in spans.items() if name not in model.fixed}
        holds += [_within(policy[name], *span) for name, span in self._spans.items()]
        holds += [is_finite(each) for each in (objective, *policy.values())]
        for name in filter(inputs.__contains__, model.numbers):
            allowed = model.numbers[name].range
            holds.append((inputs[name] >= allowed.low) & (inputs[name] <= allowed.high))

        size = functools.reduce(operator.add, (abs(plain[name]) for name in model.lines))
        sides = [
            (value(c.usage), plain.limit(c.limit))[:: c.sign] for c in model.constraints.values()
        ]
        roots = [objective, size, *holds, *policy.values(), *itertools.chain(*sides)]
        final = dict(zip(roots, stabilized(substitute(roots, swaps)), strict=True))
        worth = final[objective] if model.maximizes else -final[objective]
        holds, sides = [final[each] for each in holds], [(final[a], final[b]) for a, b in sides]
        fits = [a - b <= _LEEWAY * (abs(a) + abs(b)) + error_bound(a - b) for a, b in sides]
        # A model may value a given policy that is out of bounds, but it need not.
        given = [_within(policy[name], *spans[name]) for name in model.fixed if name in spans]
        error, shown = error_bound(worth), [final[each] for each in (size, *policy.values())]
        self._landscape = [_only(worth - error, holds + given), *(a - b for a, b in sides)]
        self._outcome = [_only(worth, holds + fits), error, *shown]

    def outcome(self, policy: Mapping[str, Floats]) -> Floats:
        """Of a policy in each scenario."""
        free = {name: policy[name][:, None] for name in self._spans}
        return self._stacked(self._outcome, self._inputs(slice(None)) | free, self._count)[..., 0]

    def best(self) -> tuple[Floats, Floats]:
        """The best outcome that is found, and whether it is more than a stop on an endless way."""
        point = highest(self._heights, self._count, len(self._spans))
        ends = np.where(abs(point - 0.5) > 0.5 - FAR, point.round(), point)
        height, excess = self._heights(slice(None), np.concatenate([point, ends], axis=-1))
        found = self._stacked(self._outcome, self._at(slice(None), point), self._count)[..., 0]
        found[:, np.isnan(height[:, 0]) | (excess[..., 0] > 0).any(axis=0)] = np.nan
        is_reached = np.isfinite(height[:, 1])
        for (place, name), end in itertools.product(enumerate(self._spans), (0.0, 1.0)):
            far = point.copy()  # a cost may be level all the way to an infinite bound
            far[place] = end
            is_open = np.isinf(self._at(slice(None), far)[name])
            far[place] = abs(end - FAR)
            is_reached &= ~(is_open & (self._heights(slice(None), far)[0] >= height[:, :1]))[:, 0]
        return found, is_reached

    def _heights(self, rows: slice, points: Floats) -> tuple[Floats, Floats]:
        found = self._stacked(self._landscape, self._at(rows, points), *points.shape[1:])
        return found[0], found[1:]

    def _at(self, rows: slice, points: Floats) -> dict[str, Any]:
        values = self._inputs(rows)
        for (name, span), share in zip(self._spans.items(), points, strict=True):
            values[name] = from_cube(share, *evaluate(span, values))
        return values

    def _inputs(self, rows: slice) -> dict[str, Any]:
        return self._constants | {n: own.values[rows, None] for n, own in self._columns.items()}

    @staticmethod
    def _stacked(roots: list[Expr], values: dict[str, Any], rows: int, points: int = 1) -> Floats:
        return np.stack([np.broadcast_to(each, (rows, points)) for each in evaluate(roots, values)])


def _within(value: Expr, low: Expr, high: Expr, step: Expr) -> Expr:
    is_whole = abs(value / step - floor(value / step + 0.5)) <= 1e-14 * abs(value / step)
    return (low <= value) & (value <= high) & ((step == 0) | is_whole)


def _only(value: Expr, conditions: list[Expr]) -> Expr:
    return where(functools.reduce(operator.and_, conditions), value, math.nan)
