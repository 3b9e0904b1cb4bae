"""The inputs of one point, under the symbols of docs/model.md."""

from collections.abc import Mapping

from lotsweep.graph.expression import Expr, literal, where
from lotsweep.inventory.parameters import LIMITS, SYMBOLS


class Point:
    """Each input by its name or its symbol. Here `M` and `N` are in years."""

    def __init__(self, inputs: Mapping[str, Expr]) -> None:
        self.given = {name: value + 0.0 for name, value in inputs.items()}  # turns −0 into 0
        self._absent = {limit.name: literal(float(limit.neutral or 0)) for limit in LIMITS}
        self.M = self.first_credit_days / self.days_per_year
        self.N = self.second_credit_days / self.days_per_year
        self.at_stockout = self.rework_return == 1
        # The share of the time in stock in which demand is met at once.
        self.k = where(self.at_stockout, 1.0, 1 - self.beta)
        # The share of demand that is sold is s = γ + κF.
        self.kappa = (1 - self.gamma) * self.k

    def __getattr__(self, name: str) -> Expr:
        name = SYMBOLS.get(name, name)
        return self.given[name] if name in self.given else self._absent[name]

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def quantity(self, F: Expr, T: Expr) -> Expr:
        return (self.gamma + self.kappa * F) * self.D * T
