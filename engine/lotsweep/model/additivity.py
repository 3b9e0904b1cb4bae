"""Whether the sum of a formula over items means something, as far as its terms show.

A rate, a share or a time stays one when it is scaled, or added to its like, and so does the ratio
of two amounts. Anything else may be an amount, and is given the benefit of the doubt.
"""

import functools
from typing import Any, NamedTuple

from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr, topological, variable
from lotsweep.graph.formulas import Formula
from lotsweep.graph.parsing import parse, parse_condition
from lotsweep.model.model import Model


class _Kind(NamedTuple):
    is_amount: bool
    unit: str = ""  # of an amount, where that is known


Kinds = dict[str, _Kind | None]
_RATIO, _AMOUNT = _Kind(is_amount=False), _Kind(is_amount=True)
_KEEP_UNITS = ("add", "subtract", "negative", "abs", "where", "floor", "ceil", "named")


def is_additive(model: Model, text: str, known: Kinds | None = None) -> bool:
    """For a name or a formula. Calls on one model may share what is `known`."""
    known = {} if known is None else known
    left = [text]
    while left:  # without recursion, since a chain of formulas may be long
        name = left[-1]
        formula = _formula_of(model, name)
        if formula is None:
            known[left.pop()] = _declared(model, name)
        elif name not in known:
            known[name] = _AMOUNT  # a circle is refused elsewhere
            left += [read for read in _reads(model, parse_condition(formula)) if read not in known]
        else:
            known[left.pop()] = _of_formula(model, formula, known)
    return known[text] != _RATIO


def _formula_of(model: Model, name: str) -> str | None:
    if name in model.outputs:
        output = model.outputs[name]
        is_users = output.yields or model.definition
        return output.formula if is_users and output.formula else None
    return None if name.isidentifier() else name


def _reads(model: Model, formula: Formula) -> list[str]:
    """Its names, and those of the functions that it calls."""
    names = [*formula.names, *formula.functions]
    for name in names:  # it grows
        if name in model.functions:
            names += [read for read in model.needs[name] if read not in names]
    return [name for name in names if name not in model.functions]


def _graph(model: Model, formula: Formula) -> Expr:
    """With its calls written out, and a variable for each name."""

    def run(formula: Formula, given: dict[str, Expr]) -> Expr:
        values: dict[str, Any] = {name: variable(name) for name in formula.names}
        calls = (name for name in formula.functions if name in model.functions)
        return formula.expression(values | {n: functools.partial(call, n) for n in calls} | given)

    @functools.cache
    def call(name: str, *values: Expr) -> Expr:
        arguments, text = model.functions[name]
        return run(parse(text), dict(zip(arguments, values, strict=False)))

    return run(formula, {})


def _declared(model: Model, name: str) -> _Kind:
    name = model.output_symbols.get(name, name)
    if name in model.variables:
        output = model.variables[name].output
        return _Kind(True, output.unit) if output.is_additive else _RATIO
    parameter = model.parameter(model.full_name(name))
    if parameter.is_additive is None:
        return _AMOUNT
    return _Kind(True, parameter.unit) if parameter.is_additive else _RATIO


def _of_formula(model: Model, text: str, known: Kinds) -> _Kind | None:
    """None for a constant or a count, such as that of the items at which a condition holds."""
    formula = parse_condition(text)
    if formula.varied:
        return _RATIO if "elasticity" in formula.text else _AMOUNT
    try:
        root = _graph(model, formula)
    except InputError:  # it compares labels
        return _AMOUNT
    kinds: dict[Expr, _Kind | None] = {}
    for each in topological([root]):
        if each.op == "variable":
            kinds[each] = known.get(each.value)  # an integral's variable has no kind
        else:
            kinds[each] = _combined(each, [kinds[arg] for arg in each.args])
    return kinds[root]


def _combined(expr: Expr, args: list[_Kind | None]) -> _Kind | None:
    kinds = [kind for kind in args if kind]
    if expr.kind == "bool" or not kinds:
        return None
    if expr.op == "divide" and (divisor := args[1]):
        if divisor == _RATIO:  # one over a cycle is a number of orders
            return _RATIO if args[0] == _RATIO else _AMOUNT
        top = args[0].unit if args[0] else ""
        # Demand over a quantity is the orders in a year, and demand over those is the quantity.
        is_count = top == f"{divisor.unit}/year" or divisor.unit == "orders/year"
        return _RATIO if top and divisor.unit and not is_count else _AMOUNT
    is_scaled = expr.op in ("multiply", "divide") and len(kinds) == 1
    if len(set(kinds)) == 1 and (kinds[0] == _RATIO or is_scaled or expr.op in _KEEP_UNITS):
        return kinds[0]
    return _AMOUNT
