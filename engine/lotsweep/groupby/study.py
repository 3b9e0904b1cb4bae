"""The options that questions share: `by`, `where`, `weights` and `total`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from lotsweep.errors import InputError
from lotsweep.execution.executor import Executor
from lotsweep.graph.expression import is_finite, is_nan, usually
from lotsweep.groupby.groupers import bins_of, key_of
from lotsweep.groupby.grouping import Key, Scope
from lotsweep.parse.values import error_context, full_name
from lotsweep.sources.source import Source
from lotsweep.sources.total import TotalSource, varies_by_item
from lotsweep.store.location import StorageOptions
from lotsweep.sweep.any_source import AnySource, source_of

Bins: TypeAlias = Mapping[str, int | Sequence[float] | None]
By: TypeAlias = str | Bins | Sequence[str | Bins] | None


def study(
    source: AnySource,
    executor: Executor,
    *,
    by: By = None,
    where: str | None = None,
    weights: str | None = None,
    total: str | None = None,
    storage_options: StorageOptions = None,
) -> Source:
    """A source that is grouped, and whose `scope` holds the rest. Its `reduce` obeys them all."""
    grid, groups = source_of(source, storage_options), _read_groups(by)
    attrs: dict[str, Any] = {"where": where, "weights": weights}
    if total is not None:
        grid, groups, where = _totalled(grid, grid.axis(total), groups, where, executor)
    grid = _scoped(grid, executor, groups, where, weights)
    own = {name: text for name, text in attrs.items() if text is not None}
    grid.scope = replace(grid.scope, attrs={**grid.scope.attrs, **own})
    return grid


def _read_groups(by: Any) -> dict[Any, Any]:
    """Each name, with its bins or None."""
    if by is None:
        return {}
    groups: dict[Any, Any] = {}
    for each in by if isinstance(by, list | tuple) else [by]:
        if not isinstance(each, str | Mapping):
            raise InputError(f'by must be text, or bins as in {{"demand": 10}}, not {each!r}.')
        groups |= each if isinstance(each, Mapping) else {each: None}
    return groups


def _is_axis(grid: Source, typed: Any) -> bool:
    return isinstance(typed, str) and bool({typed, full_name(typed)} & set(grid.axes))


def _scoped(
    grid: Source, executor: Executor, groups: dict[Any, Any], where: str | None, weights: Any
) -> Source:
    axes, order, keys = [], [], dict[str, Key]()
    for typed, bins in groups.items():
        if bins is None and _is_axis(grid, typed):
            axes.append(grid.axis(typed))
            order.append(axes[-1])
        else:
            key = key_of(grid, typed) if bins is None else bins_of(grid, typed, bins, executor)
            keys[key.name] = key
            order.append(key.name)
    if both := keys.keys() & axes:
        raise InputError(f"by has {both.pop()} twice, with bins and without. Keep one.")
    scope = replace(grid.scope, keys=tuple(keys.values()), order=tuple(dict.fromkeys(order)))
    if where is not None:
        scope = replace(scope, only=scope.only & grid.formula(where, is_condition=True).expression)
    if weights is not None:
        scope = _weighted(grid, scope, weights)
    grid = grid.grouped(axes)
    grid.scope = scope
    return grid


def _weighted(grid: Source, scope: Scope, weights: Any) -> Scope:
    if not isinstance(weights, str):
        raise InputError(
            f"weights is an input, a column or a formula, not {type(weights).__name__}. "
            "To weigh a Dataset by an array, make that a coordinate first."
        )
    with error_context("weights"):
        formula = grid.formula(weights)
    weight = formula.expression
    is_bad = scope.only & ~usually((weight >= 0) & is_finite(weight))
    for plane in formula.planes:  # a point with no answer needs no weight
        is_bad &= ~is_nan(grid.expression(plane))
    return replace(scope, only=scope.only & (weight > 0), weight=weight, has_bad_weight=is_bad)


def _totalled(
    grid: Source, axis: str, groups: dict[Any, Any], where: str | None, executor: Executor
) -> tuple[Source, dict[Any, Any], str | None]:
    """The totals, and the groups and the condition that are still to be applied to them.

    Those that tell items apart, such as a vendor, go first: they say which items a total has.
    """
    labels = grid.labels([axis])
    of_items = {n: b for n, b in groups.items() if {n, full_name(n)} & {axis, *map(str, labels)}}
    if any(bins is None and _is_axis(grid, name) for name, bins in of_items.items()):
        raise InputError(f"{axis} is summed over, so it cannot also be in by. Leave out one.")
    winners = (f"best_{chosen}" for chosen in grid.chosen)
    if cases := groups.keys() & {"best_case", "orderable_case", *winners}:
        raise InputError(
            f"A total has no {min(cases)}, since each item has its own. Leave out by or total."
        )
    picks_items = where is not None and varies_by_item(grid, axis, where)
    items = _scoped(grid, executor, of_items, where if picks_items else None, None)
    items.scope = replace(items.scope, attrs={"where": where} if picks_items else {})
    # The items' groups are axes of the totals, under their keys' names and with no bins to make.
    names = dict(zip(of_items, items.scope.order, strict=False))
    rest = {names.get(name, name): None if name in names else bins for name, bins in groups.items()}
    return TotalSource.of(items, axis, executor), rest, None if picks_items else where
