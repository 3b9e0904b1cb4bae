"""The solver for any model that is written as formulas."""

import contextlib
import functools
import math
import operator
from collections.abc import Mapping, Sequence
from functools import cached_property

from lotsweep.graph.expression import (
    Expr,
    any_of,
    is_finite,
    is_nan,
    literal,
    variable,
    where,
)
from lotsweep.graph.parsing import parse
from lotsweep.graph.rewrite import substitute
from lotsweep.graph.series import stabilized
from lotsweep.model.edits import CAP, SHARED_PRICE
from lotsweep.model.evaluation import Formulas, NeedsAnswerError
from lotsweep.model.model import Model
from lotsweep.model.parts import (
    IMPRECISE,
    INFEASIBLE,
    NO_OPTIMUM,
    NOT_CONVERGED,
    UNDEFINED_OUTPUT,
)
from lotsweep.solvers.answer import Answer, constraints_of, is_confirmed, is_imprecise, shadow_price
from lotsweep.solvers.problem import TRUE, Problem, Unknown
from lotsweep.solvers.solution import Solution, flag, range_flags


class General(Solution):
    """Each case is a problem of its own, and the answer is the best of their optima."""

    @classmethod
    def accepts(cls, model: Model, inputs: Mapping[str, Expr]) -> bool:
        return True

    def __init__(
        self, model: Model, inputs: Mapping[str, Expr], decided: Mapping[str, Expr]
    ) -> None:
        super().__init__(model, inputs, decided)
        self._nodes = {name: variable(f"<any {name}>") for name in model.own_decisions}
        self._cases = [Formulas(model, {**inputs, **self._nodes}, c) for c in model.cases or [None]]
        self._objectives = stabilized([each.objective for each in self._cases])
        texts = [text for each in model.constraints.values() for text in (each.usage, each.limit)]
        read = {*model.parameters, *model.fixed, *model.names_behind([*model.lines, *texts])}
        faults = (range_flags(model.parameter(n), v) for n, v in inputs.items() if n in read)
        self._errors = functools.reduce(operator.or_, faults, literal(0))
        self.is_valid = self._errors == 0

    @cached_property
    def _free_problems(self) -> list[Problem]:
        model, problems = self.model, []
        unknowns = tuple(
            Unknown(
                self._nodes[name],
                parse(each.low).expression(self.inputs),
                parse(each.high).expression(self.inputs),
                is_integer=each.kind == "integer",
            )
            for name, each in model.own_decisions.items()
        )
        for at, formulas in enumerate(self._cases):
            cost = -self._objectives[at] if model.maximizes else self._objectives[at]
            if model.edits.shared:
                cost += self.inputs[SHARED_PRICE] * self._usage(formulas)
            constraints = constraints_of(model, formulas)
            problems.append(Problem(cost, unknowns, self.is_valid & self._within(at), constraints))
        return problems

    @cached_property
    def problems(self) -> list[Problem]:
        given = {self._nodes[name]: self.inputs[name] for name in self.model.fixed}
        return [each.fixed(given) for each in self._free_problems]

    @cached_property
    def _answer(self) -> Answer:
        return Answer.of(self.problems)

    @property
    def is_searched(self) -> bool:
        return self._answer.is_searched or super().is_searched

    @property
    def worth(self) -> Expr:
        own = self[self.model.objective]
        worth = own if self.model.maximizes else -own
        if self.model.edits.shared:
            return worth - self.inputs[SHARED_PRICE] * self.usage(orderable=False)
        return worth

    def usage(self, *, orderable: bool) -> Expr:
        return self._answer.at(list(map(self._usage, self._cases)))

    def objective_at(self, policy: Sequence[Expr]) -> Expr:
        best = literal(math.nan)
        for at, own in enumerate(self._objectives):
            loses = own <= best if self.model.maximizes else own >= best
            best = where(self._within(at) & ~loses & is_finite(own), own, best)
        is_allowed = self.is_valid
        for each in self._free_problems[0].unknowns:
            is_allowed &= (each.low <= each.node) & (each.node <= each.high)
        at_policy = dict(zip(self._nodes.values(), policy, strict=True))
        return substitute([where(is_allowed, best, math.nan)], at_policy)[0]

    def explain(self) -> list[str]:
        return self._answer.explain({node: name for name, node in self._nodes.items()})

    def build(self, name: str) -> Expr:
        model, answer = self.model, self._answer
        if name in self._at_answer:
            return self._at_answer[name]
        if name in model.formulas:  # it reads the answer itself
            return where(answer.is_solved, self._of_answer[name], math.nan)
        if name == "flags":
            return where(self.is_valid, self._flags(), self._errors)
        if name == "best_case":
            numbers = [literal(number) for number in model.case_numbers]
            return where(answer.is_solved, answer.chosen(numbers), NO_OPTIMUM)
        if name == "regret":
            lost = self._best.at(self._objectives) - self[model.objective]
            return lost if model.maximizes else -lost
        output, case = model.variables[name]
        if case:
            own = self._nodes.get(output.name.removeprefix("case_"), self._objectives[case - 1])
            return answer.of_case(case).at([own])
        if model.edits.shared and name == "shadow_price":
            return where(answer.is_solved, self.inputs[SHARED_PRICE], math.nan)
        return shadow_price(self.worth, name)

    @cached_property
    def _best(self) -> Answer:
        return Answer.of(self._free_problems)

    @cached_property
    def _of_policy(self) -> list[dict[str, Expr]]:
        """In each case, all that follows from the policy alone."""
        found = []
        for formulas, objective in zip(self._cases, self._objectives, strict=True):
            own = {}
            for name, text in formulas.texts.items():
                with contextlib.suppress(NeedsAnswerError):
                    own[name] = formulas[name]
                if name in own and name in self.model.added and self._is_slope(text):
                    del own[name]
            own = dict(zip(own, stabilized(list(own.values())), strict=True))
            found.append({self.model.objective: objective, **self._nodes, **own})
        return found

    def _is_slope(self, text: str) -> bool:
        """Whether it has a derivative, which is to follow the answer as that moves."""
        edits = self.model.edits.formulas
        if not any(parse(each).varied for each in edits.values()):
            return False
        behind = (edits[name] for name in self.model.names_behind([text]) if name in edits)
        return any(parse(each).varied for each in (text, *behind))

    @cached_property
    def _at_answer(self) -> dict[str, Expr]:
        names = dict.fromkeys(name for own in self._of_policy for name in own)
        absent = literal(math.nan)
        by_case = [[own.get(name, absent) for own in self._of_policy] for name in names]
        return dict(zip(names, self._answer.each_at(by_case), strict=True))

    @cached_property
    def _of_answer(self) -> Formulas:
        return Formulas(self.model, {**self.inputs, **self._at_answer}, other=self.in_formula)

    def _flags(self) -> Expr:
        model, answer, objective = self.model, self._answer, self[self.model.objective]
        lines = [[own[name] for name in model.lines] for own in self._of_policy]
        imprecise = is_imprecise(answer, self._objectives, lines)
        if not answer.is_searched:
            imprecise &= ~is_confirmed(answer, self._objectives, self.worth)
        # A missing line would show in the objective.
        own = [n for n in model.formulas if n not in model.lines and not model.outputs[n].yields]
        gaps = [
            any_of(is_nan(each[name]) for name in own if name in each) for each in self._of_policy
        ]
        undefined, in_doubt = answer.holds(gaps), answer.is_in_doubt
        if model.has_policy:
            undefined, in_doubt = (
                undefined | ~self._best.is_solved,
                in_doubt | self._best.is_in_doubt,
            )
        cautions = flag(imprecise, IMPRECISE.bit) | flag(undefined, UNDEFINED_OUTPUT.bit)
        found = where(is_nan(objective), INFEASIBLE.bit, cautions)
        return where(answer.is_solved, found, answer.why_none) | flag(in_doubt, NOT_CONVERGED.bit)

    def _within(self, at: int) -> Expr:
        if not self.model.cases:
            return TRUE
        return stabilized([self._cases[at].condition(self.model.cases[at].when)])[0]

    def _usage(self, formulas: Formulas) -> Expr:
        cap = self.model.constraints[CAP]
        return cap.sign * stabilized([formulas.value(cap.usage)])[0]
