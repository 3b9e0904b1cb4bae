"""The graph of the inputs: numbers are variables, and formulas and factors tie them together.

It depends on no number and no size, so scenarios of one kind share it, and its kernels.
"""

import functools
import graphlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError
from lotsweep.graph.expression import Expr, named, variable, where
from lotsweep.graph.formulas import Formula
from lotsweep.graph.parsing import parse
from lotsweep.inventory.parameters import FACTOR, NO_FREE_SHORTAGES, PARAMETERS, REWORK_RETURNS
from lotsweep.inventory.solution import Solution
from lotsweep.model.edits import Extensions
from lotsweep.solvers.decisions import Options

# `demand*` multiplies demand, as a factor does. No user can type that name.
NUDGE = "*"
# `demand?` says which of a column's formulas holds at each position, or −1 where it is a number.
_CHOICE = "?"


class Rule(NamedTuple):
    """An input is a variable, one formula, or a column in which formulas stand among numbers."""

    name: str
    formulas: tuple[str, ...] = ()
    is_column: bool = False


def plain_number(value: float) -> str:
    """The shortest text that reads back as exactly this float."""
    return repr(float(value)).removesuffix(".0")


def formula_of(text: str) -> Formula:
    if text == NO_FREE_SHORTAGES:
        return Formula(text, ("backorder_cost", (lambda cost: where(cost <= 0, 1.0, 0.0), 1)))
    return parse(text)


def constant_value(formula: Formula) -> float:
    """The value of a formula without names."""
    first = formula.steps[0]
    if len(formula.steps) == 1 and isinstance(first, float):
        return first
    return float(evaluate([formula.expression({})], {})[0])


def split_column(name: str, values: NDArray[Any]) -> tuple[Rule, dict[str, NDArray[np.float64]]]:
    """The rule for an input that varies, and the arrays that its graph reads."""
    if name == "rework_return":
        known = [values == option for option in (*REWORK_RETURNS, "")]
        return Rule(name), {name: np.select(known, [0.0, 1.0, np.nan], 2.0)}  # 2 is out of range
    if values.dtype.kind not in "OUT":
        return Rule(name), {name: values.astype(np.float64, copy=False)}
    texts, places = np.unique(values.astype(str), return_inverse=True)
    cells = [parse(str(text)) for text in texts]
    is_formula = np.array([bool(cell.names) for cell in cells], bool)
    numbers = np.array([np.nan if cell.names else constant_value(cell) for cell in cells])
    choices = np.where(is_formula, is_formula.cumsum() - 1.0, -1.0)
    rule = Rule(name, tuple(cell.text for cell in cells if cell.names), is_column=True)
    places = places.reshape(values.shape)
    return rule, {name: np.asarray(numbers[places]), name + _CHOICE: np.asarray(choices[places])}


@functools.lru_cache(maxsize=128)
def input_graph(rules: tuple[Rule, ...]) -> Mapping[str, Expr]:
    by_name = {rule.name: rule for rule in rules}
    factors: dict[str, list[str]] = {}
    needs: dict[str, list[str]] = {}
    for name, rule in by_name.items():
        suffixes = (FACTOR, NUDGE) if name in PARAMETERS else (NUDGE,)
        factors[name] = [name + suffix for suffix in suffixes if name + suffix in by_name]
        read = [used for text in rule.formulas for used in formula_of(text).names]
        needs[name] = read + factors[name]
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as cycle:
        raise _cycle_error(cycle.args[1][::-1]) from None

    inputs: dict[str, Expr] = {}
    for name in order:
        value, rule = variable(name), by_name[name]
        for choice, text in enumerate(rule.formulas):
            own = formula_of(text).expression(inputs)
            value = where(variable(name + _CHOICE) == choice, own, value) if rule.is_column else own
        for factor in factors[name]:
            value = value * inputs[factor]
        inputs[name] = value if value is variable(name) else named(name, value)
    return inputs


@functools.lru_cache(maxsize=128)
def solution_of(rules: tuple[Rule, ...], extensions: Extensions, options: Options) -> Solution:
    return Solution(input_graph(rules), extensions, options)


def _cycle_error(names: list[str]) -> InputError:
    cure = "Give one of them a number."
    if len(names) == 2 and names[0] in PARAMETERS:
        cure = f"To scale {names[0]}, give {names[0]}{FACTOR}."
    return InputError(f"Formulas go round in a circle: {' needs '.join(names)}. {cure}")
