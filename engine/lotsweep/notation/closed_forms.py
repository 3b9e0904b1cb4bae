"""The solver's closed forms, as formulas: each decision where the objective's slope is 0."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy

from lotsweep.graph.algebra import Algebra
from lotsweep.graph.expression import variable
from lotsweep.model.model import Model
from lotsweep.notation.simplify import Simplifier, sqrt
from lotsweep.solvers.general import General
from lotsweep.solvers.minimize import minimize
from lotsweep.solvers.pieces import split
from lotsweep.solvers.problem import TRUE, Piece

_LONGEST = 30  # operations in a formula, past which its coefficients get names


class ClosedForm(NamedTuple):
    """Of one smooth piece. A decision's formula may read those before it, and `coefficients`."""

    condition: str
    decisions: dict[str, str]
    coefficients: dict[str, str]


def closed_forms(model: Model) -> list[list[ClosedForm] | None]:
    """For each case, or None where its optimum is searched for."""
    in_cases = {name for case in model.cases for name in case.formulas}
    # A derived name that reads no decision stays a symbol, as it would in a paper.
    constants = [
        name
        for name in model.formulas.keys() - model.lines.keys() - in_cases
        if {*model.decisions, *in_cases, model.objective}.isdisjoint(model.names_behind([name]))
    ]
    inputs = {name: variable(name) for name in (*model.parameters, *constants)}
    found: list[list[ClosedForm] | None] = []
    for problem in General(model, inputs, {}).problems:
        nodes = (each.node for each in problem.unknowns)
        simplifier = Simplifier(model, dict(zip(nodes, model.decisions, strict=True)))
        count = len((pieces := split(problem)).sides)
        forms = (_of_piece(pieces.at(at), simplifier, count > 1) for at in range(count))
        found.append(None if minimize(problem).method.is_search else list(forms))
    return found


def _of_piece(piece: Piece, simplifier: Simplifier, is_one_of_many: bool) -> ClosedForm:
    nodes = [each.node for each in piece.unknowns if not each.is_integer]
    unknowns, text = list(map(simplifier.read, nodes)), simplifier.text
    conditions, cost, named, found = [], sympy.S.Zero, dict[Any, Any](), {}
    with contextlib.suppress(KeyError):  # sympy is given no integral
        for edge in piece.edges:
            if is_one_of_many and not edge.is_tolerant:
                relation = " >= " if edge.is_reversed is TRUE else " < "
                conditions.append(relation.join(text(simplifier.read(e)) for e in edge[:2]))
        for monomial, coefficient in Algebra(nodes).terms(piece.cost).items():
            if monomial:
                powers = (unknowns[at] ** int(power) for at, power in monomial)
                cost += simplifier.name(simplifier.read(coefficient), named) * sympy.Mul(*powers)
        found = _stationary(cost, unknowns) or {}
    whole = {x: simplifier.shortest(value.xreplace(named)) for x, value in found.items()}
    if all(sympy.count_ops(each) <= _LONGEST for each in whole.values()):
        found = whole
    read = set().union(*(each.free_symbols for each in found.values()))
    return ClosedForm(
        " and ".join(conditions),
        {str(x): text(value) for x, value in found.items()},
        {str(name): text(value) for name, value in named.items() if name in read},
    )


def _stationary(cost: Any, free: Sequence[Any]) -> dict[Any, Any] | None:
    """The unknowns are eliminated one at a time, as in `solvers/elimination.py`."""
    if not free:
        return {}
    for x in free:
        rest, raised = [each for each in free if each != x], sympy.cancel(cost * x)
        if not raised.is_polynomial(x):
            continue
        by_power = {power - 1: own for (power,), own in sympy.Poly(raised, x).terms()}
        a, b, left = by_power.get(2) or by_power.get(-1, 0), by_power.get(1, 0), by_power.get(0, 0)
        if by_power.keys() - {0, 1} == {2}:
            value, left = -b / (2 * a), left - b**2 / (4 * a)
        elif by_power.keys() - {0} == {-1, 1} and not sympy.cancel(a * b).has(*rest):
            value = sqrt(a / b)
        else:
            continue
        if (others := _stationary(left, rest)) is not None:
            return others | {x: value}
    return None
