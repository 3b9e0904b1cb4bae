"""A solver for models whose decisions are all whole numbers: it tries every policy."""

import functools
import math
import operator
from collections.abc import Mapping, Sequence

from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr, ceil, floor, is_finite, literal, variable, where
from lotsweep.graph.loops import iterate
from lotsweep.graph.parsing import parse
from lotsweep.graph.rewrite import substitute
from lotsweep.model.model import Model
from lotsweep.model.parts import INFEASIBLE
from lotsweep.solvers.solution import Solution, flag, range_flags

_MOST_POLICIES = 100_000


class Enumeration(Solution):
    @classmethod
    def accepts(cls, model: Model, inputs: Mapping[str, Expr]) -> bool:
        are_whole = all(each.kind == "integer" for each in model.own_decisions.values())
        return are_whole and not model.cases and not model.constraints

    def __init__(
        self, model: Model, inputs: Mapping[str, Expr], decided: Mapping[str, Expr]
    ) -> None:
        super().__init__(model, inputs, decided)
        faults = (range_flags(model.parameter(name), value) for name, value in inputs.items())
        self._errors = functools.reduce(operator.or_, faults, literal(0))
        self.is_valid = self._errors == 0
        self._unknowns = {name: variable(f"<any {name}>") for name in model.own_decisions}
        self._gain = self._gain_at_unknowns()
        self._best = self._search({})
        self._policy = self._search({name: inputs[name] for name in model.fixed})

    @property
    def worth(self) -> Expr:
        return self._policy[0]

    def objective_at(self, policy: Sequence[Expr]) -> Expr:
        (gain,) = substitute([self._gain], dict(zip(self._unknowns.values(), policy, strict=True)))
        return where(self.is_valid, gain if self.model.maximizes else -gain, math.nan)

    def build(self, name: str) -> Expr:
        model, (gain, *policy) = self.model, self._policy
        if name == "flags":
            return where(self.is_valid, flag(~is_finite(gain), INFEASIBLE.bit), self._errors)
        if name == model.objective:
            return gain if model.maximizes else -gain
        if name in self._unknowns:
            return policy[list(self._unknowns).index(name)]
        if name not in model.formulas:
            return self._best[0] - gain  # regret
        formula = parse(model.formulas[name])
        is_input = self.inputs.keys() - model.reserved
        values = {n: self.inputs[n] if n in is_input else self.in_formula(n) for n in formula.names}
        return where(is_finite(gain), formula.expression(values), math.nan)

    def _gain_at_unknowns(self) -> Expr:
        known = {**self.inputs, **self._unknowns}

        def value(name: str) -> Expr:
            if name not in known:
                if name not in self.model.formulas:
                    raise InputError(f"A cost cannot read {name}, since it decides the policy.")
                formula = parse(self.model.formulas[name])
                known[name] = formula.expression({read: value(read) for read in formula.names})
            return known[name]

        terms = (value(n) if line.is_income else -value(n) for n, line in self.model.lines.items())
        return functools.reduce(operator.add, terms)

    def _search(self, given: Mapping[str, Expr]) -> list[Expr]:
        """The best gain, and its policy. Both are NaN where there is none."""
        free = [each for name, each in self.model.own_decisions.items() if name not in given]
        lows = [ceil(parse(each.low).expression(self.inputs)) for each in free]
        highs = [floor(parse(each.high).expression(self.inputs)) for each in free]
        sizes = [where(a <= b, b - a + 1, 0.0) for a, b in zip(lows, highs, strict=True)]
        count = functools.reduce(operator.mul, sizes, literal(1.0))
        count = where(self.is_valid & (count <= _MOST_POLICIES), count, 0.0)

        def policy_at(place: Expr) -> list[Expr]:
            policy = dict(given)
            for decision, low, size in zip(free, lows, sizes, strict=True):
                rest = floor(place / size)
                policy[decision.name], place = low + (place - rest * size), rest
            return [policy[name] for name in self._unknowns]

        def step(place: Expr, winner: Expr, best: Expr) -> list[Expr]:
            at = dict(zip(self._unknowns.values(), policy_at(place), strict=True))
            (gain,) = substitute([self._gain], at)
            return [place + 1, where(gain > best, place, winner), where(gain > best, gain, best)]

        _, winner, best = iterate(
            step, [0, 0, -math.inf], until=lambda place, *_: place >= count, at_most=_MOST_POLICIES
        )
        # Whole numbers stay put under a small change, so derivatives need not enter the loop.
        policy = policy_at(floor(winner))
        (gain,) = substitute([self._gain], dict(zip(self._unknowns.values(), policy, strict=True)))
        return [where(is_finite(best), value, math.nan) for value in (gain, *policy)]
