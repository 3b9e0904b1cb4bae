"""All that follows from a policy, by name: the drivers, the lines, and users' own formulas."""

import functools
import math
import operator
from collections import ChainMap
from collections.abc import Callable, Mapping

from lotsweep.graph.expression import Expr, is_nan, where
from lotsweep.graph.parsing import parse
from lotsweep.inventory.lines import Point, drivers, profit_lines
from lotsweep.model.evaluation import Formulas, refuse
from lotsweep.model.model import Model
from lotsweep.model.parts import NO_OPTIMUM
from lotsweep.solvers.solution import missing_as_nan

_POLICY = ("stock_fraction", "cycle_years", "order_quantity")


class Quantities(Formulas):
    """`given` has the policy, and may stand in for anything else. `other` has all that does not
    follow from a policy alone, and gives it as formulas take it."""

    def __init__(
        self,
        p: Point,
        inputs: Mapping[str, Expr],
        model: Model,
        given: Mapping[str, Expr],
        other: Callable[[str], Expr] = refuse,
    ) -> None:
        def meaning(name: str) -> Expr:
            value = self.find(name)
            return other(name) if value is None else missing_as_nan(value)

        # A name that the user has defined is theirs.
        known = {name: value for name, value in inputs.items() if name not in model.reserved}
        known |= {name: value for name, value in given.items() if name in model.formulas}
        super().__init__(model, known, other=meaning)
        self.p, self.F, self.T = p, given["stock_fraction"], given["cycle_years"]
        self.given = {"order_quantity": p.quantity(self.F, self.T), **given}
        self._columns = {name: each for name, each in inputs.items() if name not in _POLICY}

    def limit(self, text: str) -> Expr:
        """Here an input, such as a column called revenue, wins over an output of its name."""
        return parse(text).expression(ChainMap(self._columns, self))  # type: ignore[arg-type]

    def find(self, name: str) -> Expr | None:
        """The output of a name, if it follows from the policy."""
        if name in self.texts:
            # Where there is no policy, a constant would pass for an answer.
            return where(is_nan(self.F), math.nan, self[name])
        if name in self.given:
            return self.given[name]
        if name == "inventory_cost":
            lines = (name for name, line in self.model.lines.items() if not line.is_income)
            costs: list[Expr] = [self[n] for n in lines if n != "purchasing"]
            return functools.reduce(operator.add, costs)
        return self._built_in.get(name)

    @functools.cached_property
    def _built_in(self) -> dict[str, Expr]:
        p, F, T = self.p, self.F, self.T
        found = drivers(p, F, T) | self.given
        regime = where(F >= 1, 2, where(F > p.F_min, 1, where(is_nan(F), NO_OPTIMUM, 0)))
        return {
            **profit_lines(p, F, T),
            **found,
            "peak_stock": F * T * p.D,
            "stock_value": p.C_u * found["average_stock"],
            "order_value": p.C_u * found["order_quantity"],
            # Through a driver, so that it can be capped.
            "fill_rate": p.k * (found["units_screened"] / p.D),
            "stock_regime": regime,
        }
