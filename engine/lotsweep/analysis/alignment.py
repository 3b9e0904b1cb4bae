"""The points that two sources have in common, and the inputs that differ there."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lotsweep.errors import InputError, listed, warn
from lotsweep.scenarios.scenarios import Index, Scenarios, as_text
from lotsweep.sources.source import Source

# A typed decimal and a value of a range may differ by this share and still be the same number.
_ROUNDING = 1e-13


def overlap(before: Source, after: Source) -> tuple[Source, Source]:
    """Both at their common labels, in the first one's order. One of them may have more axes."""
    dropped = [axis for axis in before.axes if axis not in after.axes]
    added = [axis for axis in after.axes if axis not in before.axes]
    if dropped and added:
        raise InputError(
            f"These have no points in common: only the first lies along {listed(dropped)}, and "
            f"only the second along {listed(added)}. Give them the same axes, or select one value."
        )
    old: dict[str, Index] = {}
    new: dict[str, Index] = {}
    for axis in (axis for axis in before.axes if axis in after.axes):
        first, second = before.dataset[axis].values, after.dataset[axis].values
        is_labelled = axis in before.dataset.coords and axis in after.dataset.coords
        if not is_labelled and len(first) != len(second):
            raise InputError(
                f"{axis} has {len(first):,} positions in the first and {len(second):,} in the "
                "second, and no labels to match them by. Label it in both."
            )
        if is_labelled and not pd.Index(first).equals(pd.Index(second)):
            old[axis], new[axis] = _matches(axis, first, second)
    return before.take(old), after.take(new)


def _matches(axis: str, first: Any, second: Any) -> tuple[Index, Index]:
    labels = pd.Index(second)
    if not labels.is_unique or not pd.Index(first).is_unique:
        raise InputError(f"{axis} repeats a label, so its points cannot be paired. Keep each once.")
    at = labels.get_indexer(pd.Index(first))
    if first.dtype.kind == second.dtype.kind == "f":
        order = np.argsort(second)
        just_under = first - _ROUNDING * abs(first.clip(-1e308, 1e308))
        near = order[np.searchsorted(second[order], just_under).clip(max=len(order) - 1)]
        is_near = np.isclose(second[near], first, _ROUNDING, 0) & ~np.isin(near, at)
        at = np.where((at < 0) & is_near, near, at)
    if not (at >= 0).any():
        raise InputError(
            f"These have no points in common: {axis} is {listed(first, 4)} in the first, and "
            f"{listed(second, 4)} in the second. Give them a value of {axis} that both have."
        )
    return np.flatnonzero(at >= 0), at[at >= 0]


def changed_inputs(before: Source, after: Source) -> dict[str, tuple[str, str]]:
    """Each input or part of the model that is given otherwise, in words, after `overlap`."""
    if not (before.has_inputs and after.has_inputs):
        warn("A result has lost its inputs, so only outputs are compared. Pass the whole Dataset.")
        return {}
    old, new = before.scenarios, after.scenarios
    names = dict.fromkeys([*old.fixed, *old.varying, *new.fixed, *new.varying])
    matched = {d for d in old.sizes if d in new.sizes and d in old.coords and d in new.coords}
    found = {
        name: (_in_words(old, name), _in_words(new, name))
        for name in names
        if name[0] != "<" and name not in matched and not _is_same(old, new, name)
    }
    for part in fields(old.extensions):
        first, second = getattr(old.extensions, part.name), getattr(new.extensions, part.name)
        if first != second:
            found[part.name] = _part_in_words(first), _part_in_words(second)
    return found


def _given(scenarios: Scenarios, name: str) -> xr.Variable:
    if name not in scenarios.varying:
        return xr.Variable((), np.array(scenarios.fixed.get(name, "not given"), object))
    column = scenarios.coords[scenarios.varying[name]]
    return xr.Variable(column.dims, column.values)


def _is_same(old: Scenarios, new: Scenarios, name: str) -> bool:
    first, second = _given(old, name), _given(new, name)
    if any(second.sizes.get(dim, size) != size for dim, size in first.sizes.items()):
        return False  # the options to choose from differ
    return bool(first.broadcast_equals(second))


def _in_words(scenarios: Scenarios, name: str) -> str:
    given = _given(scenarios, name)
    if not given.dims:
        return as_text(given.values.item())
    first = [as_text(value) for value in given.values.flat[:4]]
    more = ", …" if given.size > len(first) else ""
    return f"{', '.join(first)}{more} along {listed(given.dims)}"


def _part_in_words(part: Any) -> str:
    if not part:
        return "not given"
    if part is True:
        return "true"
    if isinstance(part[0], str):
        return " ".join(part)
    return "; ".join(f"{name} = {' to '.join(rest)}" for name, *rest in part)
