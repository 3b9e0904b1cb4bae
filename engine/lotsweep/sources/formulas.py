"""What the names in a formula mean for a source: its outputs, flags, labels and inputs."""

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from lotsweep.backends.arrays import evaluate
from lotsweep.errors import unknown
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
from lotsweep.graph.parsing import quoted_in
from lotsweep.graph.rewrite import substitute, variables
from lotsweep.inventory.flags import BITS
from lotsweep.inventory.outputs import OUTPUTS, PLANES, POLICY_SYMBOLS, RESERVED, STATUS
from lotsweep.inventory.parameters import PARAMETERS, REWORK_RETURNS
from lotsweep.parse.values import full_name
from lotsweep.scenarios.outputs import not_an_input, refuse_derivative_of_advantage
from lotsweep.scenarios.scenarios import Coordinate

if TYPE_CHECKING:
    from lotsweep.sources.source import Source


class BoundFormula:
    """`expression` is its graph, and `planes` the outputs that it reads.

    As a number, it is NaN where there is no `best_case`. A condition can ask for that: −1.
    """

    def __init__(self, source: "Source", formula: Formula, *, is_condition: bool) -> None:
        self.source, self.is_condition = source, is_condition
        self.planes: list[str] = []
        # A derivative needs the model behind an output, not the values that are held.
        self._is_derivative = bool(formula.varied)
        self._labels: list[Any] = []
        values = {name: self._value(name) for name in formula.names}
        if wrong := [n for n in formula.varied if self._input(n) is None or n in RESERVED]:
            raise not_an_input(wrong)
        if formula.varied:
            refuse_derivative_of_advantage(source.scenarios, formula)
        if self._labels and "=" in formula.text:
            self._require_known_labels(formula.text)
        self.expression = formula.condition(values) if is_condition else formula.expression(values)
        rounded = {source.stored(plane) for plane in self.planes if source.is_float32(plane)}
        if rounded:
            self.expression = _with_rounded_thresholds(self.expression, rounded)

    def _require_known_labels(self, text: str) -> None:
        for quoted in quoted_in(text):
            if not any(quoted in labels for labels in self._labels):
                known = (str(label) for labels in self._labels for label in labels.flat[:100_000])
                raise unknown("label", quoted, known)

    def _value(self, typed: str) -> Any:
        source = self.source
        coords = {str(key).replace(" ", "_"): c for key, c in source.labels(source.axes).items()}
        is_users = typed not in RESERVED and (typed in coords or self._input(typed) is not None)
        name = typed if is_users else POLICY_SYMBOLS.get(typed, typed)
        if name in source.held or (not is_users and (name in PLANES or name in OUTPUTS)):
            return self._output(name)
        if name in BITS and not is_users:
            return (source.expression("flags") & BITS[name]) != 0
        if name in STATUS:
            value = as_float(source.expression(name))
            is_number = name == "flags" or self.is_condition
            return value if is_number else where(value > 0, value, math.nan)
        label = name if name in coords else full_name(name)
        is_input = label in PARAMETERS or (self._is_derivative and self._input(name) is not None)
        if label in coords and not (is_input and source.has_inputs):
            own = coords[label].to_base_variable()
            if own.dtype.kind in "fiub":
                return column_variable(source, own)
            self._labels.append(own.values.astype(object))
            return _Text(source, own)
        scenarios = source.scenarios
        if name in scenarios.extensions.choose and name not in scenarios:
            return self._category(f"best_{name}", by_position=False)
        if (given := self._input(name)) is None:
            known = [*source.held, *STATUS, *BITS, *coords, *scenarios.input_names]
            raise unknown("name", name, known)
        if name == "rework_return":
            self._labels.append(np.array(REWORK_RETURNS, object))
            return _Category(given, self._labels[-1], by_position=False)
        return given

    def _input(self, typed: str) -> Expr | None:
        if not self.source.has_inputs:
            return None
        scenarios = self.source.scenarios
        name = typed if typed in scenarios else full_name(typed)
        return scenarios.inputs[name] if name in scenarios else None

    def _output(self, name: str) -> Any:
        source = self.source
        if self._is_derivative and name in source.solvable:
            if name in source.held:
                self.planes.append(name)
            value = source.scenarios.solution[name]
            is_masked = not source.is_solved and name in source.held
            return where(is_nan(source.expression(name)), math.nan, value) if is_masked else value
        self.planes.append(source.plane(name))
        if source.categories(name) is not None:
            return self._category(name, by_position=True)
        return source.expression(name)

    def _category(self, plane: str, *, by_position: bool) -> Any:
        labels = np.asarray(self.source.categories(plane))
        place = self.source.expression(plane)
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


def column_variable(source: "Source", values: xr.Variable) -> Expr:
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

    def __init__(self, source: "Source", own: xr.Variable) -> None:
        self.source, self.own = source, own.astype(object)

    def compared(self, compare: Callable[[Any, Any], Any], other: Any) -> Expr:
        if not isinstance(other, _Text | str):
            raise TypeError("text beside a number")
        held = compare(self.own, other.own if isinstance(other, _Text) else other)
        return column_variable(self.source, held) == 1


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
