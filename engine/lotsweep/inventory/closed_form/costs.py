"""Users' costs in the problem. One that is linear in the drivers only changes the coefficients."""

from collections.abc import Mapping
from dataclasses import replace

from lotsweep.graph.expression import Expr, literal, topological, variable
from lotsweep.graph.linear import linear_terms
from lotsweep.graph.series import stabilized
from lotsweep.inventory.closed_form.coefficients import Coefficients, coefficients
from lotsweep.inventory.closed_form.problems import ANY_F, ANY_T, Problem
from lotsweep.inventory.lines import Point
from lotsweep.inventory.outputs import DRIVERS
from lotsweep.inventory.quantities import Quantities
from lotsweep.model.model import Model

Rates = dict[str | None, Expr]

_UNKNOWNS = {name: variable(f"<any {name}>") for name in DRIVERS}


class AnyPolicy:
    """Formulas before the policy is known. `in_drivers` has each driver as an unknown."""

    def __init__(self, p: Point, inputs: Mapping[str, Expr], model: Model) -> None:
        policy = {"stock_fraction": ANY_F, "cycle_years": ANY_T}
        self.in_policy = Quantities(p, inputs, model, policy)
        unknowns = {name: each for name, each in _UNKNOWNS.items() if name not in model.formulas}
        self.in_drivers = Quantities(p, inputs, model, policy | unknowns)


def rates_of(amount: Expr) -> Rates | None:
    """The rate on each driver and, under None, the constant. It is None if there is more to it."""
    terms = linear_terms(amount, _UNKNOWNS.values())
    if terms is None or {ANY_F, ANY_T} & set(topological([amount])):
        return None
    name_of: dict[Expr | None, str] = {unknown: name for name, unknown in _UNKNOWNS.items()}
    return {name_of.get(key): rate for key, rate in terms.items()}


def problem_of(p: Point, model: Model, any_policy: AnyPolicy) -> tuple[Problem, list[Expr]]:
    """The problem with the costs that are linear in the drivers, and the other costs."""
    costs = [name for name, line in model.lines.items() if line.formula]
    problem, others = Problem(p, _without_lines(p, model)), []
    for name in costs:
        if (rates := rates_of(*stabilized([any_policy.in_drivers[name]]))) is None:
            others.append(any_policy.in_policy[name])
        else:
            problem = problem.priced(rates)
    return problem, others


def _without_lines(p: Point, model: Model) -> Coefficients:
    whole = coefficients(p)
    off = {
        name: literal(0.0) for line in model.lines.values() if line.formula for name in line.rates
    }
    # Interest is still owed on the unit cost, whatever replaces purchasing.
    return replace(coefficients(Point(p.given | off)), b2=whole.b2, b3=whole.b3) if off else whole
