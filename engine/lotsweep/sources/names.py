"""What a typed name or formula means for a source: its outputs, flags, labels and inputs."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.backends.arrays import evaluate
from lotsweep.errors import InputError, listed, unknown
from lotsweep.graph.expression import (
    Expr,
    any_of,
    as_float,
    is_nan,
    literal,
    number,
    rebuild,
    topological,
    variable,
    where,
)
from lotsweep.graph.formulas import Formula
from lotsweep.graph.logic import Truth
from lotsweep.graph.parsing import parse_condition, quoted_in
from lotsweep.graph.rewrite import substitute, variables
from lotsweep.limits import require_memory
from lotsweep.model.slips import warn_of_slips
from lotsweep.scenarios.outputs import (
    needs_a_case,
    not_an_input,
    refuse_derivative_of_advantage,
)
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sources.source import Source


def resolve(source: Source, typed: object = None) -> str:
    """The variable or formula that is asked for, which the source must be able to give.

    The default is the objective at the answer.
    """
    model = source.model
    if typed is None:
        # Results that hold only the free optimum can still be solved for the answer.
        typed = source.answer()
        if typed in source.computable and model.objective in source.stored:
            return typed
    if not isinstance(typed, str):
        raise unknown("output", typed, source.stored)
    if typed in source.refusals:
        raise InputError(source.refusals[typed])
    if typed in source.stored:
        return typed
    if model.is_formula(typed):
        formula(source, typed)
        return typed
    if typed not in model.reserved and typed not in source.computable and _is_given(source, typed):
        formula(source, name := own_name(source, typed))
        return name
    if typed == "best_case" and model.cases:
        raise InputError('best_case is a category, not an amount. Use by="best_case", or regimes.')
    if model.variables_of([typed])[0] in source.stored:
        raise needs_a_case(typed, model)
    if typed in source.computable or typed in model.reserved & {*model.outputs, *model.variables}:
        raise InputError(
            f"These results hold no {typed}, only {listed(source.stored)}. "
            "Solve it again with that among its outputs: "
            f'ls.Sweep.from_store(STORE).replace(outputs=["{typed}"]), or from_result(RESULT).'
        )
    raise unknown("output", typed, source.stored)


def _is_given(source: Source, typed: str) -> bool:
    name = own_name(source, typed)
    is_input = name in source.scenarios if source.has_inputs else name in source.model.numbers
    return is_input or name in source.labels(source.axes)


def expression(source: Source, name: str) -> Expr:
    """A variable or a formula as a graph, from which a reducer builds what it needs.

    It is a float, NaN where there is no answer. Only `flags` and `best_case` are integers.
    """
    if name in source.model.status_dtypes:
        return source.graph(name)
    if name not in source.stored and name not in source.computable:
        return formula(source, name).expression
    value = source.graph(name)
    return where(value < 0, math.nan, value) if source.output(name).dtype else value


def precision_of(source: Source, *values: Expr) -> float:
    """The share of an amount that may be no more than rounding."""
    rounded = {source.graph(name) for name in source.float32}
    return 1e-14 if rounded.isdisjoint(topological(values)) else 2.0**-23


def formula(source: Source, text: str, *, is_condition: bool = False) -> "BoundFormula":
    parsed = parse_condition(text)
    if (key := (parsed.text, is_condition)) not in source.formulas:
        warn_of_slips(source.model, text)
        source.formulas[key] = BoundFormula(source, parsed, is_condition=is_condition)
    bound: BoundFormula = source.formulas[key]
    return bound


def condition(source: Source, text: str) -> "BoundFormula":
    return formula(source, text, is_condition=True)


def own_name(source: Source, typed: str) -> str:
    """The full name behind a symbol, unless the user has an axis or a column of that name."""
    is_own = typed in source.sizes or typed in source.coordinates
    return typed if is_own else source.model.full_name(typed)


def column_of(source: Source, typed: str) -> tuple[str, xr.Variable] | None:
    """A label or an input, along the axes that it varies on."""
    name, labels = own_name(source, typed), source.labels(source.axes)
    is_input = source.has_inputs and name in source.scenarios and name not in source.stored
    if is_input and name not in source.model.categories:
        scenarios = source.scenarios
        # The model may take an input otherwise than its coordinate shows.
        if name not in labels or scenarios.is_scaled(name) or scenarios.coords[name].is_text:
            size = 40 * scenarios.size_of(name)
            require_memory(size, f"The values of {name}", "Group by an axis.")
            return name, input_values(source, name)
    return (name, labels[name].to_base_variable()) if name in labels else None


def input_values(source: Source, name: str) -> xr.Variable:
    """An input as the model takes it, along the axes that it varies on."""
    scenarios = source.scenarios
    dims, values = scenarios.dims_of(name), scenarios.evaluate({name: scenarios.inputs[name]})[name]
    shape = [scenarios.sizes[dim] for dim in dims]
    return xr.Variable(dims, np.reshape(values, shape), source.model.parameter(name).attrs)


class BoundFormula:
    """`expression` is its graph, and `reads` the variables that it reads.

    As a number, it is NaN where there is no `best_case`. A condition can ask for that: −1.
    """

    def __init__(self, source: Source, formula: Formula, *, is_condition: bool) -> None:
        self.source, self.is_condition = source, is_condition
        self.reads: list[str] = []
        # A derivative needs the model behind an output, not the values that are stored.
        self._is_derivative = bool(formula.varied)
        self._labels: list[Any] = []
        values = {name: self._value(name) for name in formula.names}
        reserved = source.model.reserved
        if wrong := [n for n in formula.varied if self._input(n) is None or n in reserved]:
            raise not_an_input(wrong)
        if formula.varied:
            refuse_derivative_of_advantage(source.scenarios, formula)
        if self._labels and "=" in formula.text:
            self._require_known_labels(formula.text)
        self.expression = formula.condition(values) if is_condition else formula.expression(values)
        rounded = {source.graph(name) for name in self.reads if name in source.float32}
        if rounded:
            self.expression = _with_rounded_thresholds(self.expression, rounded)

    def _require_known_labels(self, text: str) -> None:
        for quoted in quoted_in(text):
            if not any(quoted in labels for labels in self._labels):
                known = (str(label) for labels in self._labels for label in labels.flat[:100_000])
                raise unknown("label", quoted, known)

    def _value(self, typed: str) -> Any:
        source, model = self.source, self.source.model
        coords = {str(key).replace(" ", "_"): c for key, c in source.labels(source.axes).items()}
        is_given = typed in coords or self._input(typed) is not None
        is_users = is_given and typed not in model.reserved
        name = typed if is_users else model.output_symbols.get(typed, typed)
        is_output = name in model.variables or name in model.outputs or name in model.policy_outputs
        if name in source.stored or name in source.refusals or (is_output and not is_users):
            return self._output(name)
        if name in model.bits and not is_users:
            return (expression(source, "flags") & model.bits[name]) != 0
        if name in model.status_dtypes:
            value = as_float(expression(source, name))
            is_number = name == "flags" or self.is_condition
            return value if is_number else where(value > 0, value, math.nan)
        label = name if name in coords else model.full_name(name)
        is_input = label in model.numbers or (self._is_derivative and self._input(name) is not None)
        if label in coords and not (is_input and source.has_inputs):
            own = coords[label].to_base_variable()
            if own.dtype.kind in "fiub":
                return column_variable(source, own)
            self._labels.append(own.values.astype(object))
            return _Text(source, own)
        scenarios = source.scenarios
        if name in source.chosen and name not in scenarios:
            return self._category(f"best_{name}", by_position=False)
        if (given := self._input(name)) is None:
            known = [*source.stored, *model.status_dtypes, *model.bits, *coords]
            raise unknown("name", name, [*known, *scenarios.input_names])
        if name in model.categories:
            self._labels.append(np.array(model.categories[name], object))
            return _Category(given, self._labels[-1], by_position=False)
        return given

    def _input(self, typed: str) -> Expr | None:
        if not self.source.has_inputs:
            return None
        scenarios = self.source.scenarios
        name = typed if typed in scenarios else self.source.model.full_name(typed)
        return scenarios.inputs[name] if name in scenarios else None

    def _output(self, name: str) -> Any:
        source = self.source
        if self._is_derivative and name in source.computable:
            if name in source.stored:
                self.reads.append(name)
            value = source.scenarios.solution[name]
            is_masked = not source.is_computed and name in source.stored
            return where(is_nan(expression(source, name)), math.nan, value) if is_masked else value
        self.reads.append(resolve(source, name))
        if source.categories(name) is not None:
            return self._category(name, by_position=True)
        return expression(source, name)

    def _category(self, name: str, *, by_position: bool) -> Any:
        labels = np.asarray(self.source.categories(name))
        place = expression(self.source, name)
        self._labels.append(labels.astype(object))
        return _Category(place, labels, by_position=by_position)


def _with_rounded_thresholds(root: Expr, rounded: set[Expr]) -> Expr:
    """Round a number as the output that it is compared with was, or 0.9 would be below 0.9."""
    comparisons = {
        each: rebuild(each, [arg if arg in rounded else _as_float32(arg) for arg in each.args])
        for each in topological([root])
        if each.op in ("less", "less_equal", "equal")
        and not rounded.isdisjoint(each.args)
        and not variables(set(each.args) - rounded)
    }
    return substitute([root], comparisons)[0]


def _as_float32(constant: Expr) -> Expr:
    (value,) = evaluate([constant], {})
    limits = np.finfo(np.float32)
    is_in_range = float(limits.tiny) <= abs(value) <= float(limits.max)
    return number(float(np.float32(value))) if is_in_range else constant


def column_variable(source: Source, values: xr.Variable) -> Expr:
    """A graph holds only numbers, so labels and their comparisons are variables of the source."""
    name = f"<column {len(source.columns)}>"
    source.columns[name] = Coordinate(tuple(map(str, values.dims)), values.values.astype(float))
    return variable(name)


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda self, other: self.compared(compare, other)


class _Labels:
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)


class _Text(_Labels):
    """Labels along some axes."""

    def __init__(self, source: Source, own: xr.Variable) -> None:
        self.source, self.own = source, own.astype(object)

    def compared(self, compare: Callable[[Any, Any], Any], other: Any) -> Expr:
        if not isinstance(other, _Text | str):
            raise TypeError("text beside a number")
        holds = compare(self.own, other.own if isinstance(other, _Text) else other)
        return column_variable(self.source, holds) == 1


class _Category(_Labels):
    """One of a few labels, given by its place. If `by_position`, that place is its number."""

    def __init__(self, place: Expr, labels: Any, *, by_position: bool) -> None:
        self.place, self.labels = place, labels
        self.number = place if by_position else None
        if not by_position and labels.dtype.kind in "fiu":
            self.number = literal(math.nan)
            for at, label in enumerate(labels.tolist()):
                self.number = where(place == at, number(label), self.number)

    def compared(self, compare: Callable[[Any, Any], Any], other: Any) -> Truth:
        if isinstance(other, Expr) and self.number is not None:
            return Truth(compare(self.number, other), is_nan(self.number) | is_nan(other))
        if not isinstance(other, str):
            raise TypeError("text beside a number")
        places = (at for at, label in enumerate(self.labels) if compare(str(label), other))
        return Truth(any_of(self.place == at for at in places), is_nan(self.place))
