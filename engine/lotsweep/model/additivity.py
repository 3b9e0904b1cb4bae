"""Whether the sum of a formula over items means something, as far as its terms show.

A rate, a share or a time stays one when it is scaled, or added to its like, and so does the ratio
of two amounts. Anything else may be an amount, and is given the benefit of the doubt.
"""

from typing import NamedTuple

from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr, topological, variable
from lotsweep.graph.parsing import parse_condition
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
            left += [read for read in parse_condition(formula).names if read not in known]
        else:
            known[left.pop()] = _of_formula(formula, known)
    return known[text] != _RATIO


def _formula_of(model: Model, name: str) -> str | None:
    if name in model.outputs:
        output = model.outputs[name]
        return output.formula if output.yields and output.formula else None
    return None if name.isidentifier() else name


def _declared(model: Model, name: str) -> _Kind:
    name = model.output_symbols.get(name, name)
    if name in model.variables:
        output = model.variables[name].output
        return _Kind(True, output.unit) if output.is_additive else _RATIO
    parameter = model.parameter(model.full_name(name))
    if parameter.is_additive is None:
        return _AMOUNT
    return _Kind(True, parameter.unit) if parameter.is_additive else _RATIO


def _of_formula(text: str, known: Kinds) -> _Kind | None:
    """None for a constant or a count, such as that of the items at which a condition holds."""
    formula = parse_condition(text)
    if formula.varied:
        return _RATIO if "elasticity" in formula.text else _AMOUNT
    try:
        root = formula.expression({name: variable(name) for name in formula.names})
    except InputError:  # it compares labels
        return _AMOUNT
    kinds: dict[Expr, _Kind | None] = {}
    for each in topological([root]):
        if each.op == "variable":
            kinds[each] = known[each.value]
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
