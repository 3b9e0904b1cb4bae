"""The best of some cases' optima, and what follows from it."""

import functools
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from lotsweep.graph.derivatives import derivative
from lotsweep.graph.expression import Expr, any_of, literal, named, topological, usually, where
from lotsweep.graph.rewrite import dependents, substitute
from lotsweep.graph.rounding import error_bound
from lotsweep.graph.series import stabilized
from lotsweep.model.edits import CAP
from lotsweep.model.evaluation import Formulas
from lotsweep.model.model import Model
from lotsweep.model.parts import INFEASIBLE, TOO_MANY_POLICIES, UNBOUNDED
from lotsweep.solvers.minimize import Optimum, minimize
from lotsweep.solvers.problem import FAR, Problem

# An objective is trusted to this share of the sum of its lines' sizes.
_PRECISION = 1e-9


@dataclass(frozen=True, eq=False)
class Answer:
    optima: tuple[Optimum, ...]

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Answer":
        return cls(tuple(map(minimize, problems)))

    def of_case(self, number: int) -> "Answer":
        return Answer((self.optima[number - 1],))

    def chosen(self, by_case: Sequence[Expr]) -> Expr:
        """The winning case's. The first wins a tie."""
        found = by_case[0]
        for wins, own in zip(self._wins, by_case[1:], strict=True):
            found = where(wins, own, found)
        return found

    @cached_property
    def _wins(self) -> list[Expr]:
        """Whether each case after the first beats all before it."""
        least, found = self.optima[0].cost, []
        for each in self.optima[1:]:
            found.append(each.cost < least)
            least = where(found[-1], each.cost, least)
        return found

    @cached_property
    def policy(self) -> dict[Expr, Expr]:
        """Each unknown's value, whether or not that counts as an answer."""
        nodes = self.optima[0].values
        return {node: self.chosen([each.values[node] for each in self.optima]) for node in nodes}

    def at(self, by_case: Sequence[Expr]) -> Expr:
        """A formula of the unknowns at the answer, or NaN if there is none."""
        return self.each_at([by_case])[0]

    def each_at(self, values: Sequence[Sequence[Expr]]) -> list[Expr]:
        chosen = [self.chosen(own) if len(own) > 1 else own[0] for own in values]
        return [where(self.is_solved, each, math.nan) for each in substitute(chosen, self.policy)]

    def holds(self, by_case: Sequence[Expr]) -> Expr:
        return self.at([where(each, 1.0, 0.0) for each in by_case]) > 0

    @cached_property
    def cost(self) -> Expr:
        return self.chosen([each.cost for each in self.optima])

    @cached_property
    def is_unbounded(self) -> Expr:
        values = (self.policy[node] for node in self.optima[0].open_ended)
        is_far = any_of(abs(each) >= FAR / 2 for each in values)
        return (self.cost < -FAR) | (is_far & (self.cost < math.inf))

    @cached_property
    def is_solved(self) -> Expr:
        return usually((self.cost < math.inf) & ~self.is_unbounded)

    @property
    def is_in_doubt(self) -> Expr:
        return any_of(each.is_in_doubt for each in self.optima) & ~self.is_unbounded

    @property
    def why_none(self) -> Expr:
        has_too_many = any_of(each.has_too_many for each in self.optima)
        why = where(has_too_many, TOO_MANY_POLICIES.bit, INFEASIBLE.bit)
        return where(self.is_unbounded, UNBOUNDED.bit, why)

    @property
    def is_searched(self) -> bool:
        return any(each.method.is_search for each in self.optima)

    def explain(self, names: Mapping[Expr, str]) -> list[str]:
        """For each case, how it is solved."""
        return [each.method.in_words(names) for each in self.optima]


def constraints_of(model: Model, formulas: Formulas) -> tuple[tuple[Expr, Expr], ...]:
    """Each usage with its upper limit. A shared cap is not among them: its price stands for it."""
    found = []
    for name, each in model.constraints.items():
        if not (name == CAP and model.edits.shared):
            sides = stabilized([formulas.value(each.usage), formulas.limit(each.limit)])
            low, high = sides[:: each.sign]
            found.append((low, high + _room(name)))
    return tuple(found)


def shadow_price(worth: Expr, output: str) -> Expr:
    """The gain from one more unit of a constraint's room."""
    return (
        derivative(worth, _room(output.removeprefix("shadow_price").removeprefix("_") or CAP)) + 0.0
    )


def _room(constraint: str) -> Expr:
    return named(f"<room of {constraint}>", literal(0.0))


def is_imprecise(
    answer: Answer, objectives: Sequence[Expr], lines: Sequence[Sequence[Expr]]
) -> Expr:
    """Whether rounding may have cost an objective too many digits. There is one for each case."""
    error = answer.at(list(map(error_bound, objectives)))
    size = answer.at([functools.reduce(operator.add, map(abs, own)) for own in lines])
    return ~(error <= _PRECISION * size + 1e-50)


def is_confirmed(answer: Answer, costs: Sequence[Expr], worth: Expr) -> Expr:
    """A quicker sign of precision. A closed form works out the cost in its own way, from the same
    coefficients. So it is enough that those are precise, and that the two ways agree."""
    moving = dependents(costs, answer.policy)
    shared = (arg for each in topological(costs) if each in moving for arg in each.args)
    agrees = abs(worth + answer.cost) <= 1e-3 * _PRECISION * abs(worth)
    for each in dict.fromkeys(shared):
        if each not in moving and each.kind == "float":
            agrees &= error_bound(each) <= 1e-3 * _PRECISION * abs(each)
    return usually(agrees)
