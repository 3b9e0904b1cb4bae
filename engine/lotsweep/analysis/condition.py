"""A condition, bound to the outputs, inputs and labels of a source."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from lotsweep.errors import InputError, unknown
from lotsweep.graph.conditions import parse_condition, quoted_in
from lotsweep.graph.expression import Expr, as_float, variable
from lotsweep.intake.values import full_name
from lotsweep.model.outputs import OUTPUTS, PLANES, STATUS
from lotsweep.model.parameters import PARAMETERS, REWORK_RETURNS
from lotsweep.scenarios.scenarios import Coordinate
from lotsweep.sweep.source import Source


class Condition:
    """`expression` is its graph, which reads `columns` as well as the source's own variables."""

    def __init__(self, source: Source, text: str) -> None:
        formula = parse_condition(text)
        self.planes: list[str] = []  # the outputs that it needs
        self.columns: dict[str, Coordinate] = {}
        values = {name: self._value(source, name) for name in formula.names}
        texts = [each.labels.values for each in values.values() if isinstance(each, _Text)]
        for quoted in quoted_in(text) if texts and "=" in text else ():
            if not any(quoted in labels for labels in texts):
                raise unknown(
                    "label", quoted, (str(label) for t in texts for label in t.flat[:100_000])
                )
        try:
            self.expression = formula.expression(values)
        except TypeError:
            raise InputError(
                f"{formula.text!r} mixes text and numbers. Compare a label with text in "
                'quotes, as in supplier == "near", and a number with a number.'
            ) from None

    def column(self, values: xr.Variable) -> Expr:
        name = f"<column {len(self.columns)}>"
        self.columns[name] = Coordinate(tuple(map(str, values.dims)), values.values.astype(float))
        return variable(name)

    def _value(self, source: Source, name: str) -> "Expr | _Text":
        if name in source.held or name in PLANES or name in OUTPUTS:
            self.planes.append(source.plane(name))
            return source.expression(name)
        coords = {str(key).replace(" ", "_"): c for key, c in source.labels(source.axes).items()}
        label = name if name in coords else full_name(name)
        if label in coords and not (label in PARAMETERS and source.has_inputs):
            own = coords[label].to_base_variable()
            return self.column(own) if own.dtype.kind in "fiub" else _Text(self, own)
        if name in STATUS:
            return as_float(source.expression(name))
        scenarios = source.scenarios
        if full_name(name) not in scenarios:
            raise unknown("name", name, [*source.held, *STATUS, *coords, *scenarios.fixed])
        if name == "rework_return":
            return _Text(self, xr.Variable((), scenarios.fixed[name]), REWORK_RETURNS)
        return scenarios.inputs[full_name(name)]


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[["_Text", Any], Any]:
    def method(self: "_Text", other: Any) -> Expr:
        held = compare(self.own, other.own if isinstance(other, _Text) else other)
        return self.condition.column(held) == 1

    return method


class _Text:
    """Labels. Comparing them gives a column, since a graph holds only numbers."""

    def __init__(self, condition: Condition, own: xr.Variable, known: Any = None) -> None:
        self.condition, self.own = condition, own.astype(object)
        self.labels = self.own if known is None else xr.Variable("option", np.array(known, object))

    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
