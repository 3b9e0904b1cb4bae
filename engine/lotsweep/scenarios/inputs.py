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
from lotsweep.errors import InputError, circle_error
from lotsweep.graph.expression import Expr, named, variable, where
from lotsweep.graph.formulas import Formula
from lotsweep.graph.parsing import parse
from lotsweep.model.model import FACTOR, Model
from lotsweep.model.parts import Parameter
from lotsweep.solvers.decisions import Options
from lotsweep.solvers.dispatch import solve
from lotsweep.solvers.solution import Solution

# `demand*` multiplies demand, as a factor does. No user can type that name.
PERTURBATION = "*"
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


def constant_value(formula: Formula) -> float:
    """The value of a formula without names."""
    first = formula.steps[0]
    if len(formula.steps) == 1 and isinstance(first, float):
        return first
    return float(evaluate([formula.expression({})], {})[0])


def split_column(
    parameter: Parameter, values: NDArray[Any]
) -> tuple[Rule, dict[str, NDArray[np.float64]]]:
    """The rule for an input that varies, and the arrays that its graph reads."""
    name, count = parameter.name, len(parameter.categories)
    if count:  # any other text gets a position that is out of range
        known = [values == option for option in (*parameter.categories, "")]
        return Rule(name), {name: np.select(known, [*range(count), np.nan], count)}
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
def input_graph(model: Model, rules: tuple[Rule, ...]) -> Mapping[str, Expr]:
    by_name = {rule.name: rule for rule in rules}
    factors: dict[str, list[str]] = {}
    needs: dict[str, list[str]] = {}
    for name, rule in by_name.items():
        suffixes = (FACTOR, PERTURBATION) if model.is_factor(name + FACTOR) else (PERTURBATION,)
        factors[name] = [name + suffix for suffix in suffixes if name + suffix in by_name]
        read = [used for text in rule.formulas for used in model.formula(text).names]
        needs[name] = read + factors[name]
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as cycle:
        raise _cycle_error(model, cycle.args[1][::-1]) from None

    inputs: dict[str, Expr] = {}
    for name in order:
        value, rule = variable(name), by_name[name]
        for choice, text in enumerate(rule.formulas):
            own = model.formula(text).expression(inputs)
            value = where(variable(name + _CHOICE) == choice, own, value) if rule.is_column else own
        for factor in factors[name]:
            value = value * inputs[factor]
        inputs[name] = value if value is variable(name) else named(name, value)
    return inputs


@functools.lru_cache(maxsize=128)
def solve_graph(model: Model, rules: tuple[Rule, ...], options: Options) -> Solution:
    return solve(model, input_graph(model, rules), options)


def _cycle_error(model: Model, names: list[str]) -> InputError:
    cure = "Give one of them a number."
    if len(names) == 2 and names[0] in model.numbers:
        cure = f"To scale {names[0]}, give {names[0]}{FACTOR}."
    return circle_error(names, cure)
