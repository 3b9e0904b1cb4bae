"""The objective around an answer: as graphs of all the decisions, which may take any values."""

import math

from lotsweep.graph.expression import Expr, literal, variable, where
from lotsweep.graph.rewrite import substitute
from lotsweep.graph.series import stabilized
from lotsweep.model.evaluation import Formulas
from lotsweep.scenarios.scenarios import Scenarios


class Landscape:
    """Inputs that are optimised count as decisions. An axis that is chosen stays at its winner."""

    def __init__(self, scenarios: Scenarios) -> None:
        model, solution = scenarios.model, scenarios.solution
        self.model, inputs = model, solution.inputs
        self.nodes = {n: variable(f"<any {n}>") for n in (*model.own_decisions, *model.optimized)}
        own = {name: self.nodes[name] for name in model.own_decisions}
        self.answer = {name: solution[model.answer(name)] for name in own}
        self.answer |= {name: inputs[name] for name in model.optimized}
        freed = {inputs[name]: self.nodes[name] for name in model.optimized}
        inputs = dict(zip(inputs, substitute(list(inputs.values()), freed), strict=True))

        self._cases: list[Formulas] = [
            model.plain(model, inputs, own) if model.plain else Formulas(model, inputs | own, case)
            for case in model.cases or [None]
        ]
        self.objectives = stabilized([each.objective for each in self._cases])
        self.conditions = [
            stabilized([each.condition(case.when)])[0]
            for each, case in zip(self._cases, model.cases, strict=False)
        ] or [literal(True)]
        ends = {
            name: (model.decisions[name].low, model.decisions[name].high) for name in self.nodes
        }
        self.bounds = {name: tuple(map(self._cases[0].value, both)) for name, both in ends.items()}

    @property
    def best_case(self) -> Expr:
        """The number of the best case that a policy meets, or NaN."""
        number, best = literal(math.nan), literal(math.inf)
        for at, (own, holds) in enumerate(zip(self.objectives, self.conditions, strict=True)):
            cost = -own if self.model.maximizes else own
            wins = holds & (cost < best)
            number, best = where(wins, at + 1.0, number), where(wins, cost, best)
        return number

    def constraints(self, case: Expr) -> dict[str, Expr]:
        """Whether each one holds."""
        found = {}
        for name, each in self.model.constraints.items():
            gaps = [own.value(each.usage) - own.limit(each.limit) for own in self._cases]
            found[name] = in_case(case, stabilized(gaps)) * each.sign <= 0
        return found


def in_case(number: Expr, values: list[Expr]) -> Expr:
    found = literal(math.nan)
    for at, own in enumerate(values):
        found = where(number == at + 1.0, own, found)
    return found
