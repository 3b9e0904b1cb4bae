"""`group_by`: from `by`, `where`, `weights` and `total`, as they are typed, to a Grouping."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.errors import InputError, error_context, unknown
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import Expr, as_float, is_finite, is_nan, usually, where
from lotsweep.graph.parsing import is_condition
from lotsweep.groupby.bins import by_bins
from lotsweep.groupby.grouping import Grouper, Grouping
from lotsweep.groupby.total import TotalSource, varies_by_item
from lotsweep.sources.names import (
    column_of,
    column_variable,
    condition,
    expression,
    formula,
    own_name,
)
from lotsweep.sources.source import Source

Bins: TypeAlias = Mapping[str, int | Sequence[float] | None]
By: TypeAlias = str | Bins | Sequence[str | Bins] | None


def group_by(
    source: Source,
    executor: Executor,
    *,
    by: By = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
) -> tuple[Source, Grouping]:
    """The source to reduce, which with `total` is that of the totals, and its grouping."""
    groups, attrs = _read_groups(by, next(iter(source.model.numbers), "x")), dict[str, Any]()
    typed = {"where": where, "weights": weights}
    if total is not None:
        source, attrs, groups, where = _totalled(source, total, groups, where, executor)
    grouping = _grouping(source, groups, where, executor)
    if weights is not None:
        grouping = _weighted(source, grouping, weights)
    attrs |= {name: text for name, text in typed.items() if text is not None}
    return source, replace(grouping, attrs=attrs)


def _read_groups(by: Any, name: str) -> dict[Any, Any]:
    """Each name, with its bins or None. `name` serves as an example."""
    groups: dict[Any, Any] = {}
    for each in [] if by is None else by if isinstance(by, list | tuple) else [by]:
        if not isinstance(each, str | Mapping):
            raise InputError(f'by must be text, or bins as in {{"{name}": 10}}, not {each!r}.')
        groups |= each if isinstance(each, Mapping) else {each: None}
    return groups


def _grouping(
    source: Source, groups: dict[Any, Any], text: str | None, executor: Executor
) -> Grouping:
    axes, order, groupers = [], [], dict[str, Grouper]()
    for typed, bins in groups.items():
        if bins is None and isinstance(typed, str) and own_name(source, typed) in source.axes:
            axes.append(source.axis(typed))
            order.append(axes[-1])
            continue
        own = _by_value(source, typed) if bins is None else by_bins(source, typed, bins, executor)
        groupers[own.name] = own
        order.append(own.name)
    if both := groupers.keys() & axes:
        raise InputError(f"by has {both.pop()} twice, with bins and without. Keep one.")
    grouping = Grouping.of(source, axes).split(*groupers.values())
    only = grouping.only if text is None else grouping.only & condition(source, text).expression
    return replace(grouping, only=only, order=tuple(dict.fromkeys(order)))


def _weighted(source: Source, grouping: Grouping, weights: Any) -> Grouping:
    if not isinstance(weights, str):
        raise InputError(
            f"weights is an input, a column or a formula, not {type(weights).__name__}. "
            "To weigh a Dataset by an array, make that a coordinate first."
        )
    with error_context("weights"):
        bound = formula(source, weights)
    weight = bound.expression
    is_bad = grouping.only & ~usually((weight >= 0) & is_finite(weight))
    for name in bound.reads:  # a point with no answer needs no weight
        is_bad &= ~is_nan(expression(source, name))
    only = grouping.only & (weight > 0)
    return replace(grouping, only=only, weight=weight, has_bad_weight=is_bad)


def _totalled(
    source: Source, total: str, groups: dict[Any, Any], text: str | None, executor: Executor
) -> tuple[Source, dict[str, Any], dict[Any, Any], str | None]:
    """The totals, their attributes, and the groups and condition that are left to apply to them.

    Those that tell items apart, such as a vendor, go first: they say which items a total has.
    """
    axis = source.axis(total)
    labels = {axis, *source.labels([axis])}
    of_items = {name: bins for name, bins in groups.items() if own_name(source, name) in labels}
    if any(bins is None and own_name(source, name) == axis for name, bins in of_items.items()):
        raise InputError(f"{axis} is summed over, so it cannot also be in by. Leave out one.")
    winners = (f"best_{chosen}" for chosen in source.chosen)
    if cases := groups.keys() & {*source.case_variables, *winners}:
        raise InputError(
            f"A total has no {min(cases)}, since each item has its own. Leave out by or total."
        )
    picks_items = text is not None and varies_by_item(source, axis, text)
    items = _grouping(source, of_items, text if picks_items else None, executor)
    items = replace(items, attrs={"where": text} if picks_items else {})
    # The items' groups are axes of the totals, under their groupers' names and with no bins.
    names = dict(zip(of_items, items.order, strict=False))
    rest = {names.get(name, name): None if name in names else bins for name, bins in groups.items()}
    return *TotalSource.of(source, items, axis, executor), rest, None if picks_items else text


def _by_value(source: Source, typed: Any) -> Grouper:
    if not isinstance(typed, str):
        raise unknown("axis", typed, source.axes)
    name = typed.removeprefix("best_") if typed.removeprefix("best_") in source.chosen else typed
    if name in source.chosen:
        best = f"best_{name}"
        return _categorical(best, expression(source, best), source.categories(best), f"best {name}")
    if name in source.case_variables:
        case = as_float(source.case() if name == "best_case" else source.graph(name))
        place, model = where(case > 0, case - 1, math.nan), source.model
        return _categorical(source.answer(name), place, model.case_numbers, model.case_noun)
    if found := column_of(source, name):
        return _values_of_column(source, *found)
    if name in (*source.stored, *source.computable):
        if categories := source.categories(name):
            answer, meaning = source.answer(name), source.output(name).meaning
            return _categorical(answer, expression(source, answer), categories, meaning)
        raise InputError(
            f'{name} is an output with many values. Group it in bins: by={{"{name}": 10}}, '
            f"or --by {name}=10."
        )
    if source.model.is_formula(typed):
        holds = formula(source, typed).expression
        if not (typed in source.model.bits or is_condition(typed)):
            raise InputError(
                f'{typed} may have many values. Group it in bins: by={{"{typed}": 10}}, or by a '
                f'condition, such as "{typed} > 0".'
            )
        return _categorical(typed, as_float(holds), [False, True], f"whether {typed}")
    known = [*source.axes, *map(str, source.labels(source.axes)), *source.case_variables]
    raise unknown("axis", typed, known)


def _values_of_column(source: Source, name: str, column: xr.Variable) -> Grouper:
    places, values = pd.factorize(np.ravel(column.values), sort=column.dtype.kind != "O")
    if not len(values):
        raise InputError(f"{name} has no values to group by. Fill that column, or use another.")
    known = np.where(places < 0, np.nan, places).reshape(column.shape)
    labels = xr.Variable(name, values, column.attrs, fastpath=True)
    place = column_variable(source, xr.Variable(column.dims, known))
    return Grouper(name, len(values), place, {name: labels})


def _categorical(name: str, place: Expr, labels: Any, meaning: str) -> Grouper:
    values = np.array(labels, object if isinstance(labels[0], str) else None)
    own = xr.Variable(name, values, {"units": "1", "long_name": meaning}, fastpath=True)
    return Grouper(name, len(values), place, {name: own})
